//! Checks of a manifold and of its retractions.

use super::difference::{Estimate, Order};
use super::{Property, Report, TRIALS, Verdict, generator, length, mismatch, noise, relative};
use super::{distance, gradient, hessian, tolerance};
use crate::Result;
use crate::linalg::random::Generator;
use crate::linalg::{Entrywise, Real, Vector};
use crate::manifold::{DefaultRetraction, Manifold, Retraction, TangentSpace};
use crate::objective::{ManifoldProblem, Objective};

/// The rank of the tangent projection takes one projection for each entry of a point, so it is not
/// computed for larger points.
const MAX_ENTRIES_FOR_RANK: usize = 2000;

/// Checks, at random points, every method of a manifold against the others: the tangent projection,
/// dimension, metric, transport and default retraction, and the conversion of gradients and
/// Hessians, for which it uses a random quadratic cost.
///
/// A Lie group may store twists as its tangent vectors, and even as its ambient ones. In that case
/// `embed_point` gives the logarithm of the point, or zero, and the conversions are not checked,
/// since no cost has a known gradient. [`gradient`] checks them with a cost of yours.
///
/// # Errors
/// If the manifold accepts a point once and refuses it later.
pub fn manifold<M: Manifold + Clone>(manifold: &M) -> Result<Report> {
    let (mut report, mut rng) = (Report::new(), generator());
    for trial in 0..TRIALS {
        let point = manifold.random_point(&mut rng);
        let error = manifold.check_point(&point).err();
        if !report.require(Property::RandomPointIsOnManifold, error) {
            break;
        }
        let space = TangentSpace::new(manifold, &point);
        tangents(&space, &mut rng, &mut report);
        if trial == 0 {
            dimension(&space, &mut report);
        }
        curves(&space, &DefaultRetraction, &mut rng, &mut report)?;
        // The check of the conversions relies on the other methods, and would repeat their failures.
        if trial + 1 == TRIALS && has_twists(&space, &DefaultRetraction) {
            let detail = "the ambient vectors are twists, so check a cost of your own".to_owned();
            report.record(Property::GradientMatchesCost, Verdict::Skipped, detail);
        } else if trial + 1 == TRIALS && report.passed() {
            let [linear, squared] = [(); 2].map(|()| noise(&space.position(), &mut rng));
            let cost = RandomQuadratic {
                manifold,
                linear,
                squared,
            };
            let problem = ManifoldProblem::new(manifold.clone(), cost);
            report.merge(gradient(&problem, &point)?);
            report.merge(hessian(&problem, &point)?);
        } else if trial + 1 == TRIALS {
            let detail =
                "the conversions of derivatives are checked once the rest has passed".to_owned();
            report.record(Property::GradientMatchesCost, Verdict::Skipped, detail);
        }
    }
    Ok(report)
}

/// Checks that `retraction` starts at `point`, with the right velocity, and stays on the manifold.
///
/// # Errors
/// If `point` is not on the manifold.
pub fn retraction<M: Manifold>(
    manifold: &M,
    retraction: &impl Retraction<M>,
    point: &M::Point,
) -> Result<Report> {
    manifold.check_point(point)?;
    let (mut report, mut rng) = (Report::new(), generator());
    for _ in 0..TRIALS {
        let space = TangentSpace::new(manifold, point);
        curves(&space, retraction, &mut rng, &mut report)?;
    }
    Ok(report)
}

fn tangents<M: Manifold>(space: &TangentSpace<'_, M>, rng: &mut Generator, report: &mut Report) {
    let TangentSpace { manifold, point } = *space;
    let tolerance = tolerance::<M::Scalar>();
    let [a, b] = [(); 2].map(|()| noise(&space.position(), rng));
    let (u, v) = (space.project(&a), space.project(&b));
    let skew = (space.embed(&u).local_dot(&b) - a.local_dot(&space.embed(&v))).abs();
    for error in [space.normal_fraction(&u, length(&a)), skew / length(&a)] {
        report.bound(Property::TangentProjectionIsOrthogonal, error, tolerance);
    }
    if manifold.dimension() == 0 {
        return;
    }

    let mut sum = u.clone();
    sum.axpy(Real::of(2.0), &v);
    let (uu, vv) = (space.inner(&u, &u), space.inner(&v, &v));
    for product in [space.inner(&u, &v), space.inner(&v, &u)] {
        let error = (space.inner(&sum, &sum) - uu - 4.0 * (product + vv)).abs();
        let size = 9.0 * uu.sqrt().hypot(vv.sqrt()).powi(2);
        report.bound(Property::MetricIsInnerProduct, error / size, tolerance);
    }

    let end = space.retract(&DefaultRetraction, &v, Real::of(0.5 / vv.sqrt()));
    let [in_place, moved] = [point, &end].map(|to| {
        let mut transported = u.clone();
        manifold.transport(point, to, &mut transported);
        transported
    });
    let normal = TangentSpace::new(manifold, &end).normal_fraction(&moved, length(&u));
    let mut together = [v, u.clone()];
    manifold.transport_all(point, &end, &mut together.each_mut());
    for error in [
        mismatch(&in_place, &u),
        normal,
        mismatch(&together[1], &moved),
    ] {
        report.bound(Property::TransportIsTangent, error, tolerance);
    }
}

fn dimension<M: Manifold>(space: &TangentSpace<'_, M>, report: &mut Report) {
    if space.position().entry_count() > MAX_ENTRIES_FOR_RANK {
        let detail = format!("points of more than {MAX_ENTRIES_FOR_RANK} entries take too long");
        return report.record(Property::DimensionMatches, Verdict::Skipped, detail);
    }
    let (claimed, rank) = (space.manifold.dimension(), space.rank());
    let failure = (rank.round() != claimed as f64)
        .then(|| format!("it is given as {claimed}, and the projection has rank {rank:.1}"));
    report.require(Property::DimensionMatches, failure);
}

/// Checks `retraction` along one random direction.
pub(super) fn curves<M: Manifold>(
    space: &TangentSpace<'_, M>,
    retraction: &impl Retraction<M>,
    rng: &mut Generator,
    report: &mut Report,
) -> Result<()> {
    let (manifold, start) = (space.manifold, space.position());
    let v = manifold.random_tangent(space.point, rng);
    let position = |t| TangentSpace::new(manifold, &space.retract(retraction, &v, t)).position();
    let (velocity, size) = (space.embed(&v), length(&start));

    let drift = relative(
        distance(&position(Real::of(0.0)), &start),
        size + length(&velocity),
    );
    report.bound(
        Property::RetractionStartsAtPoint,
        drift,
        tolerance::<M::Scalar>(),
    );
    for step in [0.1, -1.0] {
        let end = space.retract(retraction, &v, Real::of(step));
        report.require(
            Property::RetractionStaysOnManifold,
            manifold.check_point(&end).err(),
        );
    }
    if manifold.dimension() == 0 {
        return Ok(());
    }
    let property = Property::RetractionFollowsTangent;
    let identity = has_twists(space, retraction).then(|| identity(space, retraction));
    match identity.flatten() {
        None => initial_velocity(space, retraction, (&v, rng), report),
        Some(_) if size == 0.0 => {
            report.record(
                property,
                Verdict::Skipped,
                "`embed_point` is constant".to_owned(),
            );
            Ok(())
        }
        // A twist is the derivative of the logarithm at the identity alone.
        Some(identity) => {
            let v = manifold.random_tangent(&identity, rng);
            initial_velocity(
                &TangentSpace::new(manifold, &identity),
                retraction,
                (&v, rng),
                report,
            )
        }
    }
}

/// Checks that the position along `retraction` has the derivative `v`.
fn initial_velocity<M: Manifold>(
    space: &TangentSpace<'_, M>,
    retraction: &impl Retraction<M>,
    (v, rng): (&M::Tangent, &mut Generator),
    report: &mut Report,
) -> Result<()> {
    let (start, velocity) = (space.position(), space.embed(v));
    // An error in the velocity shows along a random axis.
    let axis = noise(&start, rng);
    let mut height = |t| {
        let end = space.retract(retraction, v, t);
        Ok(TangentSpace::new(space.manifold, &end)
            .position()
            .local_dot(&axis))
    };
    let speed = length(&velocity);
    let sizes = (4.0 * length(&start).max(speed), speed);
    let estimate = Estimate::new(Order::First, sizes, &mut height)?;
    let claimed = velocity.local_dot(&axis);
    estimate.compare::<M::Scalar>(claimed, Property::RetractionFollowsTangent, report);
    Ok(())
}

/// The point whose position is zero, if a step back by the position leads there, as it does where
/// positions are the logarithms of a Lie group. A rigid motion may take a step for each of its parts.
fn identity<M: Manifold>(
    space: &TangentSpace<'_, M>,
    retraction: &impl Retraction<M>,
) -> Option<M::Point> {
    let mut point = space.point.clone();
    for _ in 0..2 {
        let here = TangentSpace::new(space.manifold, &point);
        point = here.retract(retraction, &here.project(&here.position()), Real::of(-1.0));
    }
    let left = length(&TangentSpace::new(space.manifold, &point).position());
    (left <= tolerance::<M::Scalar>() * length(&space.position())).then_some(point)
}

/// Whether the ambient vectors are twists: they have one entry for each dimension, the positions are
/// logarithms, and a tangent vector is not the derivative of the position.
fn has_twists<M: Manifold>(space: &TangentSpace<'_, M>, retraction: &impl Retraction<M>) -> bool {
    if space.position().entry_count() != space.manifold.dimension()
        || identity(space, retraction).is_none()
    {
        return false;
    }
    let (mut report, mut rng) = (Report::new(), generator());
    rng.jump();
    let v = space.manifold.random_tangent(space.point, &mut rng);
    initial_velocity(space, retraction, (&v, &mut rng), &mut report).is_ok() && !report.passed()
}

/// f(x) = ⟨a, x⟩ + ½⟨b, x⟩², on any manifold.
struct RandomQuadratic<'a, M: Manifold> {
    manifold: &'a M,
    linear: M::Ambient,
    squared: M::Ambient,
}

impl<M: Manifold> Objective for RandomQuadratic<'_, M> {
    type Scalar = M::Scalar;
    type Point = M::Point;
    type Gradient = M::Ambient;

    fn cost(&self, point: &M::Point) -> Result<M::Scalar> {
        let x = TangentSpace::new(self.manifold, point).position();
        let (linear, squared) = (self.linear.local_dot(&x), self.squared.local_dot(&x));
        Ok(Real::of(linear + 0.5 * squared * squared))
    }

    fn gradient(&self, point: &M::Point, out: &mut M::Ambient) -> Result<()> {
        let x = TangentSpace::new(self.manifold, point).position();
        self.hessian(point, &x, out)?;
        out.axpy(Real::of(1.0), &self.linear);
        Ok(())
    }

    fn hessian(&self, _: &M::Point, direction: &M::Ambient, out: &mut M::Ambient) -> Result<bool> {
        out.copy_from(&self.squared);
        out.scale(Real::of(self.squared.local_dot(direction)));
        Ok(true)
    }
}
