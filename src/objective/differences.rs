//! Costs whose gradient is taken by finite differences.

use std::fmt;

use argmin::core::CostFunction;
use num_traits::Float;

use super::{Closures, Objective, SearchSpace, SplittingObjective};
use crate::Result;
use crate::linalg::{Real, Vector};
use crate::manifold::{Manifold, Projection, Set};

/// The accuracy claimed for the gradient, in units of √ε. One difference is accurate to ε^⅔ of the
/// cost, so in `f64` this allows for a thousand entries and a cost a hundred times its gradient.
const ACCURACY: f64 = 10.0;
/// The factor between the steps that are tried. A power of two keeps them exact.
const RATIO: f64 = 16.0;
/// A step must bend the cost by this many units in its last place, or else change half of its digits.
const RESOLUTION: f64 = 1e3;
/// The cost is nearly quadratic over a step if its cubic term is under the first share of its quadratic
/// one. The step then still shrinks while that share falls, down to the second.
const CUBIC_SHARE: (f64, f64) = (1e-2, 2e-4);

/// A cost whose gradient is taken by central differences, with at least two evaluations for every
/// entry.
///
/// On a manifold the differences follow the retraction, so the cost is evaluated on the manifold
/// alone, except by ADMM. Each entry has its own step, which grows until the cost changes by more than
/// rounding, and shrinks until the cost is nearly quadratic over it. So the variables may have any
/// units. Solvers aim for a tolerance of at least 10√ε, or 1.5e-7 in `f64`.
///
/// ```
/// use manifold_admm::{ndarray::array, objective::FiniteDifferences, prelude::*};
///
/// let circle = Sphere::new(2)?;
/// let height = FiniteDifferences::new(circle.clone(), |x| 3.0_f64 * x[0] + 4.0 * x[1]);
/// let result = Executor::new(ManifoldProblem::new(circle, height), Lbfgs::new())
///     .configure(|state| state.param(array![1.0, 0.0]))
///     .run()?;
/// assert!((result.state.get_best_cost() + 5.0).abs() < 1e-12);
/// # Ok::<(), argmin::core::Error>(())
/// ```
#[derive(Clone)]
pub struct FiniteDifferences<S, P> {
    set: S,
    problem: P,
}

impl<S: SearchSpace, C> FiniteDifferences<S, Closures<S::Point, C, ()>> {
    /// The cost `cost` on `set`.
    pub fn new(set: S, cost: C) -> Self
    where
        C: Fn(&S::Point) -> S::Scalar,
    {
        let problem = Closures::new(cost, ());
        Self { set, problem }
    }

    pub(crate) fn into_cost(self) -> C {
        self.problem.cost
    }
}

impl<S: SearchSpace, P: CostFunction<Param = S::Point>> FiniteDifferences<S, P> {
    /// The cost of a type with argmin's `CostFunction`. Its errors end the run as [`Error::User`](crate::Error::User).
    pub fn from_argmin(set: S, problem: P) -> Self {
        Self { set, problem }
    }
}

impl<S, P> Objective for FiniteDifferences<S, P>
where
    S: SearchSpace,
    P: CostFunction<Param = S::Point, Output = S::Scalar>,
{
    type Scalar = S::Scalar;
    type Point = S::Point;
    type Gradient = S::Gradient;

    fn cost(&self, point: &S::Point) -> Result<S::Scalar> {
        Ok(self.problem.cost(point)?)
    }

    fn gradient(&self, point: &S::Point, out: &mut S::Gradient) -> Result<()> {
        self.set.central_differences(&|x| self.cost(x), point, out)
    }

    fn check_domain(&self, _point: &S::Point) -> Result<()> {
        self.set.space().check_local("a cost without a gradient")
    }

    fn gradient_accuracy(&self) -> f64 {
        ACCURACY * S::Scalar::epsilon().widen().sqrt()
    }
}

/// ADMM takes gradients off the set too, where there is no retraction to follow.
impl<S, P> SplittingObjective for FiniteDifferences<S, P>
where
    S: Projection + SearchSpace<Gradient = <S as Set>::Point>,
    P: CostFunction<Param = S::Point, Output = S::Scalar>,
{
    fn gradient_in_x(&self, z: &S::Point, out: &mut S::Point) -> Result<()> {
        along_axes(&|x| self.cost(x), z, out)?;
        out.scale(Real::of(0.5));
        Ok(())
    }

    fn gradient_in_z(&self, x: &S::Point, out: &mut S::Point) -> Result<S::Scalar> {
        self.gradient_in_x(x, out)?;
        self.cost(x)
    }
}

impl<S, P> fmt::Debug for FiniteDifferences<S, P> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("FiniteDifferences").finish_non_exhaustive()
    }
}

/// `out ← ∇cost(point)`, by moving one entry at a time.
pub(super) fn along_axes<V: Vector>(
    cost: &dyn Fn(&V) -> Result<V::Scalar>,
    point: &V,
    out: &mut V,
) -> Result<()> {
    let (mut moved, centre) = (point.clone(), cost(point)?);
    for segment in 0..point.segments() {
        for (index, &entry) in point.segment(segment).iter().enumerate() {
            out.segment_mut(segment)[index] = derivative(Steps::new(1.0, entry), centre, |t| {
                moved.segment_mut(segment)[index] = entry + t;
                cost(&moved)
            })?;
            moved.segment_mut(segment)[index] = entry;
        }
    }
    Ok(())
}

/// `out ←` the tangent part of ∇cost(point). Its entry i is the slope along the tangent part of the
/// i-th unit vector, because the projection on the tangent space is symmetric.
pub(super) fn along_retraction<M: Manifold>(
    manifold: &M,
    cost: &dyn Fn(&M::Point) -> Result<M::Scalar>,
    point: &M::Point,
    out: &mut M::Ambient,
) -> Result<()> {
    let (mut axis, mut embedded) = (out.zeros_like(), out.zeros_like());
    let (mut tangent, mut moved) = (manifold.zero_tangent(point), point.clone());
    manifold.embed_point(point, &mut embedded);
    out.set_zero();
    let centre = cost(point)?;
    for segment in 0..embedded.segments() {
        for (index, &entry) in embedded.segment(segment).iter().enumerate() {
            axis.segment_mut(segment)[index] = Real::of(1.0);
            manifold.project_tangent(point, &axis, &mut tangent);
            axis.segment_mut(segment)[index] = Real::of(0.0);
            if tangent.local_dot(&tangent).sqrt() <= M::Scalar::epsilon().widen() {
                continue;
            }
            let speed = manifold.norm(point, &tangent).widen();
            out.segment_mut(segment)[index] = derivative(Steps::new(speed, entry), centre, |t| {
                manifold.retract(point, &tangent, t, &mut moved);
                cost(&moved)
            })?;
        }
    }
    Ok(())
}

/// The steps that may be tried for one entry.
pub(crate) struct Steps {
    first: f64,
    shortest: f64,
    longest: f64,
    /// The step that suits a variable of the size of the entry.
    proportional: f64,
}

impl Steps {
    /// The first step covers a distance of about ε^⅓ at `speed`, where truncation and rounding errors
    /// are alike for a variable of size one, but it changes at least half of the digits of `entry`.
    pub(crate) fn new<F: Real>(speed: f64, entry: F) -> Self {
        let (epsilon, size) = (F::epsilon().widen(), entry.abs().widen());
        let first = (epsilon.cbrt() / speed).max(epsilon.sqrt() * size);
        Self {
            first: first.log2().round().exp2(),
            proportional: epsilon.cbrt() * size,
            shortest: (epsilon * size).max(epsilon.powi(2) * first),
            longest: speed.recip().max(size) / 4.0,
        }
    }
}

/// A central difference.
#[derive(Clone, Copy)]
struct Difference {
    step: f64,
    slope: f64,
    /// φ(h) − 2φ(0) + φ(−h). It is not finite if the step leaves the domain of φ.
    bend: f64,
}

/// φ′(0), where φ(0) is `centre`. The difference is one-sided at the edge of the domain of φ.
pub(crate) fn derivative<F: Real>(
    steps: Steps,
    centre: F,
    mut phi: impl FnMut(F) -> Result<F>,
) -> Result<F> {
    let (epsilon, centre) = (F::epsilon().widen(), centre.widen());
    let mut difference = |step: f64| -> Result<Difference> {
        let ahead = phi(F::of(step))?.widen() - centre;
        let behind = phi(F::of(-step))?.widen() - centre;
        let slope = match (ahead.is_finite(), behind.is_finite()) {
            (true, false) => ahead / step,
            (false, true) => -behind / step,
            _ => (ahead - behind) / (2.0 * step),
        };
        let bend = ahead + behind;
        Ok(Difference { step, slope, bend })
    };
    if !centre.is_finite() {
        return Ok(F::nan());
    }
    let rounding = RESOLUTION * epsilon * centre.abs();
    let is_lost = |d: &Difference| {
        d.bend.abs() <= rounding && (d.slope * d.step).abs() <= epsilon.sqrt() * centre.abs()
    };

    let mut first = difference(steps.first)?;
    if is_lost(&first) {
        while is_lost(&first) && RATIO * first.step <= steps.longest {
            let longer = difference(RATIO * first.step)?;
            if !longer.bend.is_finite() {
                break;
            }
            first = longer;
        }
        return Ok(F::of(first.slope));
    }
    // A cost that bends this little has a negligible cubic term, unless the step spans a feature.
    if first.bend.abs() <= epsilon.sqrt() * centre.abs() {
        return Ok(F::of(first.slope));
    }
    // The best slope so far, and the share of its cubic term.
    let (mut long, mut best) = (first, None::<(f64, f64)>);
    while long.step / RATIO >= steps.shortest {
        let short = difference(long.step / RATIO)?;
        let (linear, quadratic) = ((long.slope * long.step).abs(), long.bend.abs());
        let cubic = ((long.slope - short.slope) * long.step).abs();
        // Richardson's extrapolation removes the cubic term.
        let slope = short.slope + (short.slope - long.slope) / (RATIO * RATIO - 1.0);
        let share = cubic / quadratic;
        if best.is_some_and(|(_, before)| share.is_nan() || share > 0.25 * before) {
            break;
        }
        if cubic <= epsilon.cbrt() * linear && quadratic <= linear {
            return Ok(F::of(slope));
        }
        let scales = (long.bend - RATIO * RATIO * short.bend).abs() <= 0.5 * quadratic;
        if share <= CUBIC_SHARE.0 && scales {
            best = Some((slope, share));
        }
        if best.is_some_and(|(_, share)| share <= CUBIC_SHARE.1) || is_lost(&short) {
            break;
        }
        long = short;
    }
    if let Some((slope, _)) = best {
        // A quadratic is exact over any step, but over one far longer than a variable in tiny units its
        // values are so large that their rounding hides the slope.
        let curvature = long.bend / long.step.powi(2);
        let error = 4.0 * epsilon * long.bend.abs() / long.step;
        let step = (centre / curvature).abs().sqrt().max(steps.proportional);
        if error > epsilon.sqrt() * slope.abs() && step > 0.0 && RATIO * step < long.step {
            let short = difference(step.log2().round().exp2())?;
            let scales = (short.bend / short.step.powi(2) / curvature - 1.0).abs() <= 0.5;
            if scales && (short.slope - slope).abs() <= RATIO * error {
                return Ok(F::of(short.slope));
            }
        }
        return Ok(F::of(slope));
    }
    // No step shows a smooth cost. Under noise the longest is the best.
    Ok(F::of(if first.slope.is_finite() {
        first.slope
    } else {
        long.slope
    }))
}
