//! The bilinear-splitting ADMM of Chen and Goulart, and the strategies that plug into it.

mod escape;
mod memory;
mod monitor;
mod penalty;
mod presets;
mod proximal;
mod signals;

pub use escape::{Escape, NegativeCurvature, NoEscape, PaperEscape};
pub use memory::AdmmMemory;
pub use penalty::{AdaptivePenalty, ConstantPenalty, Penalty};
pub use presets::Parameters;
pub use proximal::{ConstantProximal, Inertial, Proximal, ProximalTerm};
pub use signals::{Block, Coupling, Progress};

use argmin::core::{KV, Problem, Solver, State, TerminationReason};

use super::{FormatVersion, ManifoldState, NOT_FINITE, STALLED, check_tolerance, counted, exit};
use crate::linalg::{Real, Vector};
use crate::manifold::{Projection, Set, check_feasible};
use crate::objective::{ManifoldProblem, SplittingObjective};
use crate::{Error, Result};

/// Iterations with neither a lower cost nor a shorter step after which a run ends. The safeguards
/// have reached their most cautious values long before.
const PATIENCE: u64 = 500;

/// The state of an [`Admm`] run on the set `S`.
pub type AdmmState<S> =
    ManifoldState<<S as Set>::Point, <S as Set>::Scalar, AdmmMemory<<S as Set>::Point>>;

/// Minimises F(x, z) subject to x = z and x in a set, by alternating on the augmented Lagrangian
/// L = F(x, z) + ⟨y, x − z⟩ + ρ/2 ‖x − z‖².
///
/// It needs a [`Projection`] and a [`SplittingObjective`]; the default escape also needs a
/// [`Manifold`](crate::manifold::Manifold). An iteration takes one partial gradient of each kind.
///
/// The cost may rise on the way. Where a step meets a cost that is not finite, or the run settles
/// above its best point, it retreats to that point and goes on with shorter steps. That takes a
/// penalty that follows [`Block::coupling`], as the default does. Under a constant one the run ends
/// there, and it is the last point that is stationary, not always the best.
///
/// Observers receive `objective`, `lagrangian`, `primal_residual` (‖x − z‖), `dual_residual`
/// (ρ times the length of the step), `penalty` (the mean ρ) and `escapes`.
///
/// ```
/// use manifold_admm::prelude::*;
/// use rand::SeedableRng;
///
/// // Three unit vectors, as far apart as they can be.
/// let cost = SparseMatrix::from_entries(3, [(0, 1, 1.0_f64), (1, 2, 1.0), (0, 2, 1.0)])?;
/// let manifold = Oblique::new(3, 2)?;
/// let start = manifold.random_point(&mut rand::rngs::StdRng::seed_from_u64(1));
/// let result = Executor::new(ManifoldProblem::new(manifold, Quadratic::new(cost)), Admm::new())
///     .configure(|state| state.param(start).max_iters(1000))
///     .run()?;
/// assert!((result.state.get_best_cost() + 1.5).abs() < 1e-12);
/// # Ok::<(), argmin::core::Error>(())
/// ```
#[derive(Clone, Debug)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
pub struct Admm<P = AdaptivePenalty, X = Inertial, E = NegativeCurvature> {
    #[cfg_attr(not(feature = "serde"), allow(dead_code))]
    version: FormatVersion,
    penalty: P,
    proximal: X,
    escape: E,
    tolerance: f64,
}

impl<P, X, E> Admm<P, X, E> {
    fn with(penalty: P, proximal: X, escape: E, tolerance: f64) -> Self {
        Self {
            version: FormatVersion,
            penalty,
            proximal,
            escape,
            tolerance,
        }
    }

    /// Replaces the rule for ρ.
    #[must_use]
    pub fn penalty<T: Penalty>(self, penalty: T) -> Admm<T, X, E> {
        Admm::with(penalty, self.proximal, self.escape, self.tolerance)
    }

    /// Replaces the proximal term.
    #[must_use]
    pub fn proximal<T: Proximal>(self, proximal: T) -> Admm<P, T, E> {
        Admm::with(self.penalty, proximal, self.escape, self.tolerance)
    }

    /// Replaces what happens at a stationary point.
    #[must_use]
    pub fn escape<T>(self, escape: T) -> Admm<P, X, T> {
        Admm::with(self.penalty, self.proximal, escape, self.tolerance)
    }

    /// A point is stationary after two steps shorter than `tolerance` times its norm, were it not
    /// for the proximal term, or too short for the scalar type to tell. The default is 1e-10. A ρ or
    /// a Lipschitz constant that is far too large shortens every step, and loosens this as much.
    #[must_use]
    pub fn tolerance(mut self, tolerance: f64) -> Self {
        self.tolerance = tolerance;
        self
    }
}

impl<P: Penalty, X: Proximal, E> Admm<P, X, E> {
    /// One iteration, from `feasible` into `iterates.previous`. Returns the new cost.
    fn step<S, O>(
        &self,
        (set, objective): (&S, &O),
        feasible: &S::Point,
        iterates: &mut AdmmMemory<S::Point>,
    ) -> Result<(S::Scalar, Progress)>
    where
        S: Projection,
        O: SplittingObjective<Scalar = S::Scalar, Point = S::Point>,
    {
        let Self {
            penalty, proximal, ..
        } = self;
        let spare = iterates.gradient.0.take();
        let mut gradient = spare.unwrap_or_else(|| feasible.zeros_like());

        // x ← Project(z − (y + ∇ₓF(z))/ρ), pulled by the proximal term.
        objective.gradient_in_x(&iterates.free, &mut gradient)?;
        iterates.update_feasible(set, (feasible, &gradient), |block| {
            let rho = penalty.penalty(block);
            (rho, proximal.term(block, rho))
        });

        // z ← x + (y − ∇_zF(x))/ρ, and y ← y + ρ(x − z), which is ∇_zF(x).
        let cost = objective.gradient_in_z(&iterates.previous, &mut gradient)?;
        let sums = iterates.update_free_and_dual(set, feasible, gradient);
        let progress = iterates.monitor.record(cost, &sums, self.tolerance);
        Ok((cost, progress))
    }

    /// Whether overstating the coupling would shorten the steps.
    fn can_be_restrained(&self) -> bool {
        let [low, high] = [1.0, 2.0].map(|coupling| {
            self.penalty.penalty(&Block {
                index: 0,
                coupling,
                multiplier: 0.0,
            })
        });
        high > low
    }
}

impl<S, O, R, P, X, E> Solver<ManifoldProblem<S, O, R>, AdmmState<S>> for Admm<P, X, E>
where
    S: Projection,
    O: SplittingObjective<Scalar = S::Scalar, Point = S::Point>,
    P: Penalty,
    X: Proximal,
    E: Escape<S, O, R>,
{
    fn name(&self) -> &str {
        "Bilinear-splitting ADMM"
    }

    fn init(
        &mut self,
        problem: &mut Problem<ManifoldProblem<S, O, R>>,
        mut state: AdmmState<S>,
    ) -> Result<(AdmmState<S>, Option<KV>), argmin::core::Error> {
        check_tolerance(self.tolerance)?;
        let ManifoldProblem { set, objective, .. } = counted(problem, &[("gradient_count", 1)])?;
        let start = state.point()?;
        check_feasible(set, start)?;
        objective.check_domain(start)?;

        let mut iterates = AdmmMemory::new(set, start);
        let cost = iterates.anchor(set, objective, start)?;
        iterates.monitor.restart(cost.widen());
        let norm = || objective.coupling_norm();
        let coupling = iterates.measure_coupling(set, objective, start, &norm)?;
        self.penalty.init(&coupling)?;
        self.proximal.init(&coupling)?;
        self.escape.init(&coupling)?;

        let finite = cost.widen().is_finite();
        state.memory = Some(iterates);
        state.restart(cost);
        state.reserve_best();
        if !finite {
            state = state.terminate_with(exit(NOT_FINITE));
        }
        Ok((state, None))
    }

    fn next_iter(
        &mut self,
        problem: &mut Problem<ManifoldProblem<S, O, R>>,
        mut state: AdmmState<S>,
    ) -> Result<(AdmmState<S>, Option<KV>), argmin::core::Error> {
        let problem = counted(problem, &[("gradient_count", 2)])?;
        let ManifoldProblem { set, objective, .. } = problem;
        let mut iterates = state.memory.take().ok_or(Error::MissingStart)?;
        let point = state.point()?;
        set.check_shape(point)?;
        iterates.check_blocks(set)?;

        let before = iterates.monitor;
        let (mut cost, mut progress) = self.step((set, objective), point, &mut iterates)?;
        if progress.penalty < 0.0 {
            return Err(Error::invalid("penalty", "a strategy gave a negative ρ or μ").into());
        }
        let (mut ending, mut setback) = (None, None);
        if !(progress.lagrangian + progress.dual_residual).is_finite() {
            (ending, setback) = (Some(exit(NOT_FINITE)), Some(NOT_FINITE));
        } else if self.escape.is_due(&progress) {
            // As in Algorithm 2, the search starts from the point before the step.
            if let Some(lower) = self.escape.escape(problem, point)? {
                let faulty = |_| Error::invalid("escape", "it returned a point outside the set");
                check_feasible(set, &lower).map_err(faulty)?;
                cost = iterates.anchor(set, objective, &lower)?;
                iterates.monitor.restart(cost.widen());
                progress = iterates
                    .monitor
                    .record_escape(progress, state.get_cost().widen());
            } else {
                // The step is not taken, so the other variables go back to the point.
                iterates.anchor(set, objective, point)?;
                ending = problem
                    .stopped()
                    .or(Some(TerminationReason::SolverConverged));
                let (best, monitor) = (state.get_best_cost(), &iterates.monitor);
                setback = monitor
                    .is_above(best, progress.penalty, self.tolerance)
                    .then_some(STALLED);
            }
        }
        if let Some(cause) = setback.filter(|_| self.can_be_restrained()) {
            state.return_to_best();
            iterates.anchor(set, objective, state.point()?)?;
            let goes_on = iterates.monitor.retreat(before, state.get_cost());
            progress = progress.undone(state.get_cost().widen());
            ending = problem.stopped().or((!goes_on).then(|| exit(cause)));
        } else if ending.is_none() {
            state.advance(&mut iterates.previous, cost)?;
            if progress.escaped {
                iterates.previous.copy_from(state.point()?);
            }
            self.penalty.update(&progress);
            self.proximal.update(&progress);
            let stalled = (progress.stalled_for >= PATIENCE).then(|| exit(STALLED));
            ending = problem.stopped().or(stalled);
        }

        let report = progress.report(state.get_cost().widen());
        state.memory = Some(iterates);
        Ok((state.ended_by(ending), Some(report)))
    }
}
