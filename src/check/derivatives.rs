//! Checks of gradients and Hessians against differences of the cost.

use num_traits::Float;

use super::difference::{Estimate, Order};
use super::{Property, Report, TRIALS, Verdict, generator, length, mismatch, relative, tolerance};
use crate::Result;
use crate::linalg::{Real, Vector};
use crate::manifold::{DefaultRetraction, Euclidean, Manifold, Retraction, TangentSpace};
use crate::objective::{Derivatives, ManifoldProblem, ObjectiveOn, SplittingObjective};

/// Checks that the problem's Riemannian gradient at `point` is tangent and gives the slope of the
/// cost. Take a random point: at a stationary one, a wrong factor cannot show.
///
/// If a [complex gradient](crate::manifold#complex-points) fails, the report says whether its
/// conjugate would pass.
///
/// # Errors
/// If `point` is not a valid start for the problem, or the objective fails there.
pub fn gradient<M: Manifold>(
    problem: &ManifoldProblem<M, impl ObjectiveOn<M>, impl Retraction<M>>,
    point: &M::Point,
) -> Result<Report> {
    let here = Derivatives::at_start(problem, point)?;
    let space = TangentSpace::new(&problem.set, point);
    let cost = |x: &M::Point| problem.objective.cost(x);
    let source = length(&here.euclidean);
    let test = |gradient: &M::Tangent| {
        gradient_report(&space, &problem.retraction, &cost, (gradient, source))
    };
    let mut report = test(&here.gradient)?;
    if report.verdict(Property::GradientMatchesCost) != Some(Verdict::Failed) {
        return Ok(report);
    }
    let wirtinger = "twice its conjugate passes, so it is the Wirtinger derivative ∂f/∂z";
    for (factor, cause) in [(1.0, "its conjugate passes"), (2.0, wirtinger)] {
        if let Some(mended) = scaled_conjugate(&here.euclidean, factor)
            && test(&space.gradient(&mended))?.passed()
        {
            report.require(Property::GradientIsNotConjugated, Some(cause));
        }
    }
    Ok(report)
}

/// `vector` with each complex entry z replaced by `factor` · z̄, if it has any.
fn scaled_conjugate<V: Vector>(vector: &V, factor: f64) -> Option<V> {
    let mut result = None;
    for index in (0..vector.segments()).filter(|&index| vector.segment_is_complex(index)) {
        let parts = result
            .get_or_insert_with(|| vector.clone())
            .segment_mut(index);
        for (part, sign) in parts.iter_mut().zip([1.0, -1.0].into_iter().cycle()) {
            *part *= V::Scalar::of(sign * factor);
        }
    }
    result
}

/// Checks a Riemannian gradient of your own: that `gradient` is that of `cost` at `point`.
///
/// # Errors
/// If `point` is not on the manifold, or `gradient` has the wrong shape.
pub fn riemannian_gradient<M: Manifold>(
    manifold: &M,
    cost: impl Fn(&M::Point) -> M::Scalar,
    point: &M::Point,
    gradient: &M::Tangent,
) -> Result<Report> {
    manifold.check_point(point)?;
    (manifold.zero_tangent(point)).check_like(gradient, "the gradient")?;
    let (cost, gradient) = (|x: &M::Point| Ok(cost(x)), (gradient, length(gradient)));
    let space = TangentSpace::new(manifold, point);
    gradient_report(&space, &DefaultRetraction, &cost, gradient)
}

/// `euclidean` is the norm of the Euclidean gradient, which sets the size of the rounding errors.
fn gradient_report<M: Manifold>(
    space: &TangentSpace<'_, M>,
    retraction: &impl Retraction<M>,
    cost: &dyn Fn(&M::Point) -> Result<M::Scalar>,
    (gradient, euclidean): (&M::Tangent, f64),
) -> Result<Report> {
    let (mut report, normal) = (Report::new(), space.normal_fraction(gradient, euclidean));
    report.bound(
        Property::GradientIsTangent,
        normal,
        tolerance::<M::Scalar>(),
    );
    let (gradient, property) = ((gradient, euclidean), Property::GradientMatchesCost);
    slopes(space, retraction, cost, gradient, property, &mut report)?;
    Ok(report)
}

/// Records as `property` whether `gradient` gives the directional derivatives of `cost`.
pub(super) fn slopes<M: Manifold>(
    space: &TangentSpace<'_, M>,
    retraction: &impl Retraction<M>,
    cost: &dyn Fn(&M::Point) -> Result<M::Scalar>,
    (gradient, euclidean): (&M::Tangent, f64),
    property: Property,
    report: &mut Report,
) -> Result<()> {
    let sizes = (
        euclidean * length(&space.position()),
        space.typical(gradient),
    );
    let mut rng = generator();
    for _ in 0..TRIALS.min(space.manifold.dimension()) {
        let v = space.manifold.random_tangent(space.point, &mut rng);
        let mut curve = |t| Ok(cost(&space.retract(retraction, &v, t))?.widen());
        let claimed = space.inner(gradient, &v);
        let estimate = Estimate::new(Order::First, sizes, &mut curve)?;
        estimate.compare::<M::Scalar>(claimed, property, report);
    }
    Ok(())
}

/// Checks that the problem's Riemannian Hessian at `point` is tangent and symmetric, and gives the
/// curvature of the cost. It is skipped if the objective or the manifold has none.
///
/// The curvature is measured both by second differences of the cost, which needs a retraction of
/// second order, and by differences of transported gradients, which needs a transport that follows
/// the connection. Agreement with either is enough.
///
/// # Errors
/// If `point` is not a valid start for the problem, or the objective fails there.
pub fn hessian<M: Manifold>(
    problem: &ManifoldProblem<M, impl ObjectiveOn<M>, impl Retraction<M>>,
    point: &M::Point,
) -> Result<Report> {
    let (mut report, mut here) = (Report::new(), Derivatives::at_start(problem, point)?);
    let (space, mut rng) = (TangentSpace::new(&problem.set, point), generator());
    let tolerance = tolerance::<M::Scalar>();
    for _ in 0..TRIALS.min(problem.set.dimension()) {
        let [u, v] = [(); 2].map(|()| problem.set.random_tangent(point, &mut rng));
        let (mut hu, mut hv) = (u.zeros_like(), v.zeros_like());
        if !(here.exact_hessian(problem, point, &u, &mut hu)?
            && here.exact_hessian(problem, point, &v, &mut hv)?)
        {
            let detail = "none is given, so solvers take finite differences".to_owned();
            report.record(Property::HessianMatchesCost, Verdict::Skipped, detail);
            break;
        }
        let normal = space.normal_fraction(&hv, length(&here.euclidean));
        report.bound(Property::HessianIsTangent, normal, tolerance);
        let skew = (space.inner(&u, &hv) - space.inner(&hu, &v)).abs();
        let size = space.typical(&hu) + space.typical(&hv) + space.typical(&here.gradient);
        report.bound(
            Property::HessianIsSymmetric,
            relative(skew, size),
            tolerance,
        );
        curvature(problem, (&space, &here), (&v, &hv), &mut report)?;
    }
    Ok(report)
}

fn curvature<M: Manifold>(
    problem: &ManifoldProblem<M, impl ObjectiveOn<M>, impl Retraction<M>>,
    (space, here): (&TangentSpace<'_, M>, &Derivatives<M>),
    (v, product): (&M::Tangent, &M::Tangent),
    report: &mut Report,
) -> Result<()> {
    let (property, claimed) = (Property::HessianMatchesCost, space.inner(v, product));
    let retract = |t| space.retract(&problem.retraction, v, t);
    let mut cost = |t| Ok(problem.objective.cost(&retract(t))?.widen());

    let (centre, slope) = (here.cost.widen(), space.inner(&here.gradient, v));
    let rounding =
        64.0 * M::Scalar::epsilon().widen() * (centre.abs() + slope.abs() + claimed.abs());
    let is_modelled = |t: f64| {
        let model = centre + t * slope + 0.5 * t * t * claimed;
        cost(Real::of(t)).is_ok_and(|cost: f64| (cost - model).abs() <= rounding)
    };
    // If a constant term dominates the cost, its rounding error would let any model pass.
    let is_resolved = rounding <= 1e-3 * (slope.abs() + claimed.abs());
    if is_resolved && [1.0, -0.5].into_iter().all(is_modelled) {
        report.record(property, Verdict::Exact, String::new());
        return Ok(());
    }

    let (euclidean, typical) = (length(&here.euclidean), space.typical(product));
    let mut slope = |t| {
        let end = retract(t);
        let mut gradient = Derivatives::at(problem, &end)?.gradient;
        problem.set.transport(&end, space.point, &mut gradient);
        Ok(space.inner(&gradient, v))
    };
    let radius = length(&space.position());
    let magnitude = euclidean + typical * radius;
    let estimates = [
        Estimate::new(Order::First, (magnitude, typical), &mut slope)?,
        Estimate::new(Order::Second, (euclidean * radius, typical), &mut cost)?,
    ];
    let agrees = estimates[1].verdict::<M::Scalar>(claimed) == Verdict::Passed;
    estimates[usize::from(agrees)].compare::<M::Scalar>(claimed, property, report);
    Ok(())
}

/// Checks that the two partial gradients that ADMM uses are those of the objective at `point`, and
/// that its gradient gives the slope of its cost in every direction. It needs no manifold.
///
/// # Errors
/// If the objective fails there.
pub fn splitting<O: SplittingObjective>(objective: &O, point: &O::Point) -> Result<Report> {
    objective.check_domain(point)?;
    let [mut whole, mut sum, mut second] = [(); 3].map(|()| point.zeros_like());
    objective.gradient(point, &mut whole)?;
    objective.gradient_in_x(point, &mut sum)?;
    let claimed = objective.gradient_in_z(point, &mut second)?.widen();
    sum.axpy(Real::of(1.0), &second);
    let cost = objective.cost(point)?.widen();
    let size = cost.abs() + length(&whole) * length(point);

    let flat = ManifoldProblem::new(Euclidean::like(point)?, objective);
    let mut report = gradient(&flat, point)?;
    for error in [
        mismatch(&sum, &whole),
        relative((claimed - cost).abs(), size),
    ] {
        report.bound(
            Property::SplittingMatchesCost,
            error,
            tolerance::<O::Scalar>(),
        );
    }
    Ok(report)
}
