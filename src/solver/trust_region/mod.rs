//! Riemannian trust regions, with truncated conjugate gradients.

mod iteration;
mod preconditioner;
mod truncated_cg;

pub use iteration::TrustRegionMemory;
pub use preconditioner::{NoPreconditioner, Preconditioner};
pub(super) use truncated_cg::Lengths;

use argmin::core::{KV, Problem, Solver, State};

use super::curvature::{self, Hessian};
use super::stationarity::{Test, on_manifold};
use super::version::{Mark, kind};
use super::{DEFAULT_TOLERANCE, ManifoldState, NOT_FINITE, check_tolerance, counted, exit};
use crate::Error;
use crate::manifold::{Manifold, Retraction, Set};
use crate::objective::{ManifoldProblem, ObjectiveOn};
use iteration::Workspace;

/// The state of a [`TrustRegion`] run on the manifold `M`.
pub type TrustRegionState<M> =
    ManifoldState<<M as Set>::Point, <M as Set>::Scalar, TrustRegionMemory<M>>;

/// Minimises a quadratic model of the cost within a radius that follows the model's accuracy.
/// See Absil, Baker and Gallivan (2007).
///
/// It needs an [`Objective`](crate::objective::Objective) with its gradient, and of a [`Manifold`]
/// the metric, the dimension, the conversion of gradients, a retraction and the transport. It takes
/// finite differences if either has no Hessian.
///
/// A step that lowers the cost by less than a tenth of what the model predicts is shortened until it
/// does, so every iteration moves. At a stationary point it looks for negative curvature, by at most
/// 1,000 Lanczos steps, and goes on if there is any.
///
/// Observers receive `objective`, `gradient_norm`, `radius` and `hessian_products`.
///
/// ```
/// use manifold_admm::prelude::*;
///
/// // Two unit vectors that start at the maximum, where the gradient is zero.
/// let cost = Quadratic::new(SparseMatrix::from_entries(2, [(0, 1, 1.0_f64)])?);
/// let result = Executor::new(ManifoldProblem::new(Oblique::new(2, 2)?, cost), TrustRegion::new())
///     .configure(|state| state.param(ndarray::array![[1.0, 0.0], [1.0, 0.0]]))
///     .run()?;
/// assert!((result.state.get_best_cost() + 1.0).abs() < 1e-12);
/// # Ok::<(), argmin::core::Error>(())
/// ```
#[derive(Clone, Debug)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
pub struct TrustRegion<P = NoPreconditioner> {
    #[cfg_attr(not(feature = "serde"), allow(dead_code))]
    version: Mark<{ kind::TRUST_REGION }>,
    tolerance: f64,
    max_inner_iters: u64,
    preconditioner: P,
}

impl TrustRegion {
    /// Without a preconditioner.
    pub fn new() -> Self {
        Self {
            version: Mark(()),
            tolerance: DEFAULT_TOLERANCE,
            max_inner_iters: 1000,
            preconditioner: NoPreconditioner,
        }
    }
}

impl Default for TrustRegion {
    fn default() -> Self {
        Self::new()
    }
}

impl<P> TrustRegion<P> {
    /// Preconditions the inner iteration, and measures the radius in the norm that goes with it.
    #[must_use]
    pub fn preconditioner<T>(self, preconditioner: T) -> TrustRegion<T> {
        TrustRegion {
            version: Mark(()),
            tolerance: self.tolerance,
            max_inner_iters: self.max_inner_iters,
            preconditioner,
        }
    }

    /// Sets the [tolerance](crate::solver#tolerances) to which a point is stationary. The default
    /// is 1e-10.
    #[must_use]
    pub fn tolerance(mut self, tolerance: f64) -> Self {
        self.tolerance = tolerance;
        self
    }

    /// Limits the products with the Hessian in one step. The default is 1,000.
    #[must_use]
    pub fn max_inner_iters(mut self, iterations: u64) -> Self {
        self.max_inner_iters = iterations;
        self
    }
}

impl<M, O, R, P> Solver<ManifoldProblem<M, O, R>, TrustRegionState<M>> for TrustRegion<P>
where
    M: Manifold,
    O: ObjectiveOn<M>,
    R: Retraction<M>,
    P: Preconditioner<M>,
{
    fn name(&self) -> &str {
        "Riemannian trust regions"
    }

    fn init(
        &mut self,
        wrapper: &mut Problem<ManifoldProblem<M, O, R>>,
        mut state: TrustRegionState<M>,
    ) -> Result<(TrustRegionState<M>, Option<KV>), argmin::core::Error> {
        check_tolerance(self.tolerance)?;
        if self.max_inner_iters == 0 {
            return Err(Error::invalid("max_inner_iters", "it must be at least one").into());
        }
        let (problem, start) = (counted(wrapper, &[])?, state.point()?);
        let mut work = Workspace::at(problem, start, &mut self.preconditioner)?;
        let mut memory = TrustRegionMemory::at(&problem.set, start, &work.evaluator.current);
        counted(wrapper, &work.evaluator.take_counts())?;
        let ending = (!memory.criterion.is_finite()).then(|| exit(NOT_FINITE));
        state.restart(work.evaluator.current.cost);
        memory.work.0 = Some(work);
        state.memory = Some(memory);
        Ok((state.ended_by(ending), None))
    }

    fn next_iter(
        &mut self,
        wrapper: &mut Problem<ManifoldProblem<M, O, R>>,
        state: TrustRegionState<M>,
    ) -> Result<(TrustRegionState<M>, Option<KV>), argmin::core::Error> {
        let test = Test::on_manifold(counted(wrapper, &[])?, state.get_iter(), self.tolerance);
        let iterated = if state.is_finishing() {
            (state, None)
        } else {
            self.step(wrapper, state)?
        };
        let escape = |problem: &ManifoldProblem<M, O, R>, point: &M::Point| {
            let lower = Hessian::at(problem, point)?.lower_point(0, curvature::TOLERANCE)?;
            problem.with_cost(lower)
        };
        Ok(test.conclude(wrapper, iterated, on_manifold, escape)?)
    }
}

impl<P> TrustRegion<P> {
    fn step<M: Manifold, O: ObjectiveOn<M>, R: Retraction<M>>(
        &mut self,
        wrapper: &mut Problem<ManifoldProblem<M, O, R>>,
        mut state: TrustRegionState<M>,
    ) -> crate::Result<(TrustRegionState<M>, Option<KV>)>
    where
        P: Preconditioner<M>,
    {
        let problem = counted(wrapper, &[])?;
        let mut memory = state.memory.take().ok_or(Error::MissingStart)?;
        let point = state.point_mut()?;
        let mut work = match memory.work.0.take() {
            Some(work) => work,
            None => Workspace::at(problem, point, &mut self.preconditioner)?,
        };
        let ending = self.iterate(problem, point, &mut memory, &mut work)?;
        let cost = work.evaluator.current.cost;
        let is_tested = Test::applies(problem, problem.attainable(self.tolerance));
        let previous = is_tested.then_some(&work.evaluator.trial);
        state = state.after_step_by_slopes(previous, cost, ending);

        let products = std::mem::take(&mut work.products);
        counted(wrapper, &work.evaluator.take_counts())?;
        counted(wrapper, &[("hessian_count", products)])?;
        let report = memory.criterion.report().merge(argmin::kv!(
            "radius" => memory.radius.unwrap_or(0.0);
            "hessian_products" => products;
        ));
        memory.work.0 = Some(work);
        state.memory = Some(memory);
        Ok((state, Some(report)))
    }
}
