//! Directions of negative curvature, by Lanczos on the Riemannian Hessian.

use num_traits::Float;

use crate::Result;
use crate::linalg::lanczos::{Lanczos, SelfAdjoint, Tridiagonal};
use crate::linalg::{Real, Vector, random};
use crate::manifold::{Manifold, Retraction, TangentSpace};
use crate::objective::{Derivatives, ManifoldProblem, ObjectiveOn};

/// By default, curvature counts as negative below this share of the norm of the Hessian.
pub(super) const TOLERANCE: f64 = 1e-6;
const MAX_STEPS: usize = 1000;
/// Steps between computations of the Ritz values.
const CHECK_INTERVAL: usize = 5;
/// The search ends once an eigenvalue below the threshold would have been missed with a
/// probability under the inverse of this.
const CONFIDENCE: f64 = 1e6;

/// A unit tangent vector that does not point uphill, and the curvature along it.
pub(super) struct Direction<T> {
    pub tangent: T,
    pub curvature: f64,
}

/// The Riemannian Hessian of a problem at a point.
pub(super) struct Hessian<'a, M: Manifold, O, R> {
    problem: &'a ManifoldProblem<M, O, R>,
    point: &'a M::Point,
    derivatives: Derivatives<M>,
    input: M::Tangent,
    pub products: u64,
}

impl<M, O, R> SelfAdjoint<M::Tangent> for Hessian<'_, M, O, R>
where
    M: Manifold,
    O: ObjectiveOn<M>,
    R: Retraction<M>,
{
    fn apply(&mut self, v: &M::Tangent, out: &mut M::Tangent) -> Result<()> {
        // The recurrence amplifies rounding normal to the manifold; a transport that stays in
        // place removes it.
        self.input.copy_from(v);
        self.products += 1;
        self.problem
            .set
            .transport(self.point, self.point, &mut self.input);
        self.derivatives
            .hessian(self.problem, self.point, &self.input, out)
    }

    fn inner(&self, u: &M::Tangent, v: &M::Tangent) -> f64 {
        self.problem.set.inner(self.point, u, v).widen()
    }
}

impl<'a, M, O, R> Hessian<'a, M, O, R>
where
    M: Manifold,
    O: ObjectiveOn<M>,
    R: Retraction<M>,
{
    pub(super) fn at(problem: &'a ManifoldProblem<M, O, R>, point: &'a M::Point) -> Result<Self> {
        Ok(Self {
            problem,
            point,
            derivatives: Derivatives::at(problem, point)?,
            input: problem.set.zero_tangent(point),
            products: 0,
        })
    }

    /// A lower point along curvature under −`tolerance` times the norm of the Hessian, if any.
    pub(super) fn lower_point(&mut self, seed: u64, tolerance: f64) -> Result<Option<M::Point>> {
        let tolerance = tolerance.max(100.0 * M::Scalar::epsilon().widen());
        match self.direction(seed, |ritz| tolerance * ritz.radius())? {
            Some(direction) => self.backtrack(&self.problem.retraction, &direction, 0.0),
            None => Ok(None),
        }
    }

    /// A direction with curvature under −ε/2 and under half the smallest eigenvalue, or `None` if
    /// no eigenvalue is below −ε; both with high probability. ε is `threshold` of the Ritz values.
    pub(super) fn direction(
        &mut self,
        seed: u64,
        threshold: impl Fn(&Tridiagonal) -> f64,
    ) -> Result<Option<Direction<M::Tangent>>> {
        let set = &self.problem.set;
        let dimension = set.dimension();
        let start = set.random_tangent(self.point, &mut random::generator(seed, set.space()));
        let needed = (CONFIDENCE * (dimension as f64).sqrt()).ln();
        let mut lanczos = Lanczos::new(self, &start);
        let (curvature, epsilon) = loop {
            let mut can_continue = true;
            for _ in 0..CHECK_INTERVAL {
                can_continue = can_continue && lanczos.step(self)?;
            }
            let ritz = &lanczos.projection;
            let (smallest, epsilon) = (ritz.smallest(), threshold(ritz));
            let floor = (2.0 * smallest).min(-epsilon);
            let has_converged = ritz.log_growth(floor).is_some_and(|log| log >= needed);
            if self.problem.stopped().is_some() {
                return Ok(None);
            }
            if has_converged || !can_continue || ritz.len() >= MAX_STEPS.min(4 * dimension) {
                break (smallest, epsilon);
            }
        };
        if curvature.is_nan() || curvature >= -epsilon / 2.0 {
            return Ok(None);
        }
        let mut tangent = lanczos.lowest_vector(self, &start)?;
        set.transport(self.point, self.point, &mut tangent);
        if self.inner(&tangent, &self.derivatives.gradient) > 0.0 {
            tangent.scale(Real::of(-1.0));
        }
        Ok(Some(Direction { tangent, curvature }))
    }

    /// Whether a `decrease` of the cost would stand out from its rounding.
    pub(super) fn shows(&self, decrease: f64) -> bool {
        decrease > 4.0 * (M::Scalar::epsilon() * self.derivatives.cost).abs().widen()
    }

    /// Halves a long step, down to `shortest`, until the cost falls by a tenth of what the
    /// curvature predicts, and by more than rounding.
    pub(super) fn backtrack(
        &self,
        retraction: &impl Retraction<M>,
        direction: &Direction<M::Tangent>,
        shortest: f64,
    ) -> Result<Option<M::Point>> {
        let ManifoldProblem { set, objective, .. } = self.problem;
        let (cost, epsilon) = (self.derivatives.cost.widen(), M::Scalar::epsilon().widen());
        let (mut step, space) = (
            (set.dimension() as f64).sqrt(),
            TangentSpace::new(set, self.point),
        );
        loop {
            let decrease = -0.05 * direction.curvature * step * step;
            if step <= shortest.max(epsilon.sqrt()) || !self.shows(decrease) {
                return Ok(None);
            }
            let trial = space.retract(retraction, &direction.tangent, Real::of(step));
            if objective.cost(&trial)?.widen() <= cost - decrease {
                return Ok(Some(trial));
            }
            step /= 2.0;
        }
    }
}
