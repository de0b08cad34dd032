//! The bilinear-splitting ADMM of Chen and Goulart, and the strategies that plug into it.

mod acceleration;
mod escape;
mod iteration;
mod memory;
mod monitor;
mod penalty;
mod presets;
mod proximal;
mod strategy_inputs;
mod updates;

pub use acceleration::{Acceleration, NoAcceleration, QuasiNewton};
pub use escape::{Escape, NegativeCurvature, NoEscape, PaperEscape};
pub use memory::AdmmMemory;
pub use penalty::{AdaptivePenalty, ConstantPenalty, Penalty};
pub use presets::Parameters;
pub use proximal::{ConstantProximal, Inertial, Proximal, ProximalTerm};
pub use strategy_inputs::{Block, Coupling, Progress};

use argmin::core::{KV, Problem, Solver, State, TerminationReason};

use super::stationarity::{Test, on_set};
use super::version::{Mark, kind};
use super::{ManifoldState, NOT_FINITE, STALLED, check_tolerance, counted, exit};
use crate::linalg::{Entrywise, Real};
use crate::manifold::{Projection, Set, check_feasible};
use crate::objective::{ManifoldProblem, SplittingObjective};

/// The state of an [`Admm`] run on the set `S`.
pub type AdmmState<S> =
    ManifoldState<<S as Set>::Point, <S as Set>::Scalar, AdmmMemory<<S as Set>::Point>>;

/// Minimises F(x, z) subject to x = z and x in a set, by alternating on the augmented Lagrangian
/// L = F(x, z) + ⟨y, x − z⟩ + ρ/2 ‖x − z‖². The method is that of Chen and Goulart:
///
/// ```text
/// x ← Project((ρz − y − ∇ₓF(z) + μx + ν(x − x_previous)) / (ρ + μ))
/// z ← x + (y − ∇_z F(x)) / ρ
/// y ← y + ρ(x − z)
/// ```
///
/// A [`Penalty`] chooses ρ, and a [`Proximal`] chooses μ and ν. On a cost that is not bilinear,
/// an [`Acceleration`] replaces these iterations by longer steps for as long as they lower the cost.
///
/// It needs a [`Projection`] and a [`SplittingObjective`]; the default escape also needs a
/// [`Manifold`](crate::manifold::Manifold). An iteration takes one partial gradient of each kind.
///
/// Observers receive `objective`, `lagrangian`, `primal_residual` (‖x − z‖), `dual_residual`
/// (ρ times the length of the step), `penalty` (the mean ρ) and `escapes`. On unit rows they also
/// receive `mean_gradient`: about the norm of the Riemannian gradient halfway along the step.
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
///
/// # The safeguard
///
/// The cost may rise on the way. The solver backtracks if twenty iterations bring no sufficient
/// decrease of the lowest cost, if a step is not finite, or if the run settles above its best point:
/// it starts again from that point with twice the penalty, which relaxes as the cost falls. On
/// the paper's problems this makes the default reach a stationary point; `docs/admm.md` has
/// the proof.
///
/// A [`ConstantPenalty`] turns off the safeguard, the acceleration and all Newton steps. A step that is not finite then ends the run, and
/// it is the last point that is stationary, not always the best.
#[derive(Clone, Debug)]
#[cfg_attr(
    feature = "serde",
    derive(serde::Serialize, serde::Deserialize),
    serde(bound(
        deserialize = "P: serde::Deserialize<'de>, X: serde::Deserialize<'de>, \
        E: serde::Deserialize<'de>, A: serde::Deserialize<'de> + Default"
    ))
)]
pub struct Admm<P = AdaptivePenalty, X = Inertial, E = NegativeCurvature, A = QuasiNewton> {
    #[cfg_attr(feature = "serde", serde(rename = "version"))]
    acceleration: Mark<{ kind::ADMM }, A>,
    penalty: P,
    proximal: X,
    escape: E,
    tolerance: f64,
}

impl<P, X, E, A> Admm<P, X, E, A> {
    fn with(penalty: P, proximal: X, escape: E, acceleration: A, tolerance: f64) -> Self {
        Self {
            acceleration: Mark(acceleration),
            penalty,
            proximal,
            escape,
            tolerance,
        }
    }

    /// Replaces the rule for ρ.
    #[must_use]
    pub fn penalty<T: Penalty>(self, penalty: T) -> Admm<T, X, E, A> {
        Admm::with(
            penalty,
            self.proximal,
            self.escape,
            self.acceleration.0,
            self.tolerance,
        )
    }

    /// Replaces the proximal term.
    #[must_use]
    pub fn proximal<T: Proximal>(self, proximal: T) -> Admm<P, T, E, A> {
        Admm::with(
            self.penalty,
            proximal,
            self.escape,
            self.acceleration.0,
            self.tolerance,
        )
    }

    /// Replaces what happens at a stationary point.
    #[must_use]
    pub fn escape<T>(self, escape: T) -> Admm<P, X, T, A> {
        Admm::with(
            self.penalty,
            self.proximal,
            escape,
            self.acceleration.0,
            self.tolerance,
        )
    }

    /// Replaces the rule for accelerated steps.
    #[must_use]
    pub fn acceleration<T: Acceleration>(self, acceleration: T) -> Admm<P, X, E, T> {
        Admm::with(
            self.penalty,
            self.proximal,
            self.escape,
            acceleration,
            self.tolerance,
        )
    }

    /// Sets the [tolerance](crate::solver#tolerances) to which a point is stationary. It is tested
    /// after two steps shorter than this share of its norm. The default is 1e-10.
    #[must_use]
    pub fn tolerance(mut self, tolerance: f64) -> Self {
        self.tolerance = tolerance;
        self
    }
}

impl<S, O, R, P, X, E, A> Solver<ManifoldProblem<S, O, R>, AdmmState<S>> for Admm<P, X, E, A>
where
    S: Projection,
    O: SplittingObjective<Scalar = S::Scalar, Point = S::Point>,
    P: Penalty,
    X: Proximal,
    E: Escape<S, O, R>,
    A: Acceleration,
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

        let mut memory = AdmmMemory::new(set, start);
        let cost = memory.reset_to(set, objective, start)?;
        memory.monitor.restart(cost.widen());
        let norm = || objective.coupling_norm();
        let coupling = memory.measure_coupling(set, objective, start, &norm)?;
        self.penalty.init(&coupling)?;
        self.proximal.init(&coupling)?;
        self.escape.init(&coupling)?;
        self.acceleration.0.reset();

        let finite = cost.widen().is_finite();
        state.memory = Some(memory);
        state.restart(cost);
        state.reserve_best();
        if !finite {
            state = state.terminate_with(exit(NOT_FINITE));
        }
        Ok((state, None))
    }

    fn next_iter(
        &mut self,
        wrapper: &mut Problem<ManifoldProblem<S, O, R>>,
        mut state: AdmmState<S>,
    ) -> Result<(AdmmState<S>, Option<KV>), argmin::core::Error> {
        let problem = counted(wrapper, &[])?;
        problem.set.check_shape(state.point()?)?;
        let tolerance = problem.attainable(self.tolerance);
        let is_prescribed = !self.penalty.allows_backtracking();
        let variables = (state
            .get_param()
            .filter(|_| Test::applies(problem, tolerance)))
        .map(|point| problem.set.space().total(point.entry_count() as f64) as usize);
        let test = match Test::new(tolerance, variables) {
            _ if is_prescribed => Test::without_steps(tolerance),
            test if problem.objective.is_bilinear() => test.delayed(),
            test => test,
        };

        let mut is_short = state.is_finishing();
        let mut report = None;
        if !state.is_finishing() {
            let mut progress = self.accelerate(wrapper, &mut state)?;
            if let Some(progress) = &progress {
                report = Some(progress.report(state.get_cost().widen()));
                state = state.ended_by(counted(wrapper, &[])?.stopped());
            } else {
                (state, report) = self.iterate(wrapper, state, &mut progress)?;
            }
            // An escape that is due before the tolerance is met, as in Algorithm 2, has its own.
            let has_converged =
                state.get_termination_reason() == Some(&TerminationReason::SolverConverged);
            is_short = has_converged;
            if has_converged && progress.is_some_and(|progress| !progress.stationary) {
                return Ok((state, report));
            }
        }
        let (mut state, report) = test.conclude(
            wrapper,
            (state, report),
            |problem, point, target| on_set(problem, &problem.objective, None, point, target),
            |problem, point| problem.with_cost(self.escape_from(problem, point)?),
        )?;
        // Prescribed steps go on from a point that fails, for as long as they can become shorter.
        let has_failed = state.get_termination_reason() == Some(&exit(STALLED));
        if let (true, Some(memory)) = (is_prescribed && is_short && has_failed, &mut state.memory) {
            let schedule = &mut memory.schedule.0;
            if schedule.short_step(tolerance) > f64::EPSILON {
                schedule.failed_tests += 1;
                state.confirmation.measure = None;
                state.reopen(false);
            }
        }
        Ok((state, report))
    }
}
