//! The augmented Lagrangian method, for smooth equalities and inequalities on a set.

mod iteration;
mod memory;
mod scaling;
mod subproblem;

pub use memory::LagrangianMemory;

use argmin::core::{KV, Problem, Solver, State, TerminationReason, TerminationStatus};

use super::version::{Mark, kind};
use super::{Lbfgs, LocalSolver, ManifoldState, check_tolerance, counted};
use crate::linalg::Real;
use crate::manifold::Set;
use crate::objective::{
    Constrained, Constraints, ManifoldProblem, Objective, Regularized, Regularizer, SearchSpace,
};
use crate::{Error, Result};
use iteration::Parts;
use subproblem::Lagrangian;

/// The default of both tolerances. The multipliers carry the rounding of the constraints times the
/// penalty, so the other solvers' 1e-10 is often out of reach.
const TOLERANCE: f64 = 1e-8;
/// The least feasibility tolerance, in units of the precision of the scalar type.
const ROUNDING: f64 = 16.0;

/// The state of an [`AugmentedLagrangian`] run on the set `S`.
pub type LagrangianState<S> =
    ManifoldState<<S as Set>::Point, <S as Set>::Scalar, LagrangianMemory>;

/// The augmented Lagrangian method: minimises f over a set, subject to [`Constraints`].
///
/// In each outer iteration the `inner` solver minimises f(x) + Σ (yᵢ tᵢ + ρ/2 tᵢ²) over the set,
/// where tᵢ is cᵢ(x) for an equality and max(cᵢ(x), −yᵢ/ρ) for an inequality, and then y ← y + ρt.
/// The penalty ρ grows fourfold if the inner solver finished and the violation fell less than that.
/// Each constraint is first scaled by its slope at the start. The inner solver may be any
/// [`LocalSolver`], and must be [`NonsmoothAdmm`](super::NonsmoothAdmm) if the cost has a regularizer.
///
/// A [composite term](crate::objective::CompositeTerm) g(c(x)) is split as g(z) with z = c(x).
/// Minimising over z gives t = c(x) − prox(c(x) + y/ρ), and adds g(z) to the sum. The term is met once
/// its duality gap, g(c(x)) − g(z) − ⟨y, t⟩, is within the tolerance of the cost.
///
/// Reference: Liu and Boumal (2019).
///
/// The point is always in the set, but satisfies the constraints only in the limit, so the state's
/// best point is its last, and its cost is f there. A run that cannot satisfy them ends as
/// [`INFEASIBLE`](crate::solver::INFEASIBLE). Observers receive `objective`, `infeasibility`, `penalty` and `inner_iterations`.
///
/// ```
/// use manifold_admm::ndarray::{Array1, array};
/// use manifold_admm::{objective::ConstraintList, prelude::*, solver::AugmentedLagrangian};
///
/// // The lowest point of the circle with x₀ ≥ 0.6.
/// let height = Smooth::new(|x: &Array1<f64>| x[1], |_| array![0.0, 1.0]);
/// let right = ConstraintList::new().inequality(|x: &Array1<f64>| 0.6 - x[0], |_| array![-1.0, 0.0]);
/// let problem = ManifoldProblem::new(Sphere::new(2)?, height).subject_to(right);
/// let result = Executor::new(problem, AugmentedLagrangian::new(TrustRegion::new()))
///     .configure(|state| state.param(array![1.0, 0.0]))
///     .run()?;
/// assert!((result.state.get_cost() + 0.8).abs() < 1e-7);
/// assert!((result.state.memory().unwrap().multipliers()[0] - 0.75).abs() < 1e-7);
/// # Ok::<(), argmin::core::Error>(())
/// ```
#[derive(Clone, Debug)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
pub struct AugmentedLagrangian<A = Lbfgs> {
    #[cfg_attr(not(feature = "serde"), allow(dead_code))]
    version: Mark<{ kind::LAGRANGIAN }>,
    inner: A,
    tolerance: f64,
    feasibility_tolerance: Option<f64>,
    initial_tolerance: f64,
    max_inner_iters: u64,
    penalty: Option<f64>,
    multipliers: Option<Vec<f64>>,
}

impl<A> AugmentedLagrangian<A> {
    /// The method with `inner` for its subproblems. It sets the tolerance of `inner` in each outer iteration.
    pub fn new(inner: A) -> Self {
        Self {
            version: Mark(()),
            inner,
            tolerance: TOLERANCE,
            feasibility_tolerance: None,
            initial_tolerance: 1e-3,
            max_inner_iters: 10_000,
            penalty: None,
            multipliers: None,
        }
    }

    /// Sets the relative tolerance that the inner solver must meet in the last outer iteration. The default
    /// is 1e-8.
    #[must_use]
    pub fn tolerance(mut self, tolerance: f64) -> Self {
        self.tolerance = tolerance;
        self
    }

    /// Sets the largest violation of a constraint at a solution, in the constraint's own units. By
    /// default it equals the [`tolerance`](Self::tolerance), or the accuracy of an inexact gradient
    /// once the violation has stopped falling.
    #[must_use]
    pub fn feasibility_tolerance(mut self, tolerance: f64) -> Self {
        self.feasibility_tolerance = Some(tolerance);
        self
    }

    /// Sets the tolerance of the inner solver in the first outer iteration. The default is 1e-3.
    #[must_use]
    pub fn initial_tolerance(mut self, tolerance: f64) -> Self {
        self.initial_tolerance = tolerance;
        self
    }

    /// Limits the iterations of the inner solver in one outer iteration. The default is 10,000.
    #[must_use]
    pub fn max_inner_iters(mut self, iterations: u64) -> Self {
        self.max_inner_iters = iterations;
        self
    }

    /// Sets the first penalty. By default it follows from the gradients at the start.
    #[must_use]
    pub fn penalty(mut self, penalty: f64) -> Self {
        self.penalty = Some(penalty);
        self
    }

    /// Sets the first multipliers, for instance to those of an earlier run. By default they are zero.
    #[must_use]
    pub fn multipliers(mut self, multipliers: Vec<f64>) -> Self {
        self.multipliers = Some(multipliers);
        self
    }

    fn feasibility<F: Real>(&self) -> f64 {
        let tolerance = self.feasibility_tolerance.unwrap_or(self.tolerance);
        tolerance.max(ROUNDING * F::epsilon().widen())
    }

    /// As argmin's limits, but a target cost counts only at a point that satisfies the constraints.
    fn limit_reached<P: Clone, F: Real>(
        &self,
        state: &ManifoldState<P, F, LagrangianMemory>,
    ) -> TerminationStatus {
        let is_feasible =
            (state.memory()).is_some_and(|memory| memory.infeasibility <= self.feasibility::<F>());
        if state.get_iter() >= state.get_max_iters() {
            TerminationStatus::Terminated(TerminationReason::MaxItersReached)
        } else if is_feasible && state.get_cost() <= state.get_target_cost() {
            TerminationStatus::Terminated(TerminationReason::TargetCostReached)
        } else {
            TerminationStatus::NotTerminated
        }
    }

    fn check_settings(&self, count: usize) -> Result<()> {
        check_tolerance(self.tolerance)?;
        check_tolerance(self.initial_tolerance)?;
        check_tolerance(self.feasibility_tolerance.unwrap_or(0.0))?;
        if self.max_inner_iters == 0 {
            return Err(Error::invalid("max_inner_iters", "it must be at least one"));
        }
        Error::check_positive("penalty", self.penalty.unwrap_or(1.0))?;
        if let Some(multipliers) = &self.multipliers {
            Error::check_shape("the list of multipliers", &[count], &[multipliers.len()])?;
            Error::check_finite("the list of multipliers", multipliers)?;
        }
        Ok(())
    }
}

/// Implements `Solver` for a cost of the type `$cost`. `$parts` gives its smooth part and its term, and
/// `$wrap` puts that term around the augmented Lagrangian, as the inner solver's `$objective`.
macro_rules! solver_for {
    (<$($term:ident)?> $cost:ty, $parts:expr, <$life:lifetime> $objective:ty, $wrap:expr) => {
        impl<S, O, C, R, A $(, $term)?> Solver<ManifoldProblem<S, Constrained<$cost, C>, R>, LagrangianState<S>>
            for AugmentedLagrangian<A>
        where
            S: SearchSpace,
            O: Objective<Scalar = S::Scalar, Point = S::Point, Gradient = S::Gradient>,
            C: Constraints<S::Point, S::Gradient>,
            R: Clone,
            A: LocalSolver<S> + Clone,
            A: for<$life> Solver<
                    ManifoldProblem<S, $objective, R>,
                    ManifoldState<S::Point, S::Scalar, <A as LocalSolver<S>>::Memory>,
                >,
            $($term: Regularizer<S::Point>,)?
        {
            fn name(&self) -> &str {
                "Augmented Lagrangian"
            }

            fn init(
                &mut self,
                wrapper: &mut Problem<ManifoldProblem<S, Constrained<$cost, C>, R>>,
                state: LagrangianState<S>,
            ) -> Result<(LagrangianState<S>, Option<KV>), argmin::core::Error> {
                let problem = counted(wrapper, &[("gradient_count", 1)])?;
                Ok((self.begin(&$parts(problem), state)?, None))
            }

            fn next_iter(
                &mut self,
                wrapper: &mut Problem<ManifoldProblem<S, Constrained<$cost, C>, R>>,
                state: LagrangianState<S>,
            ) -> Result<(LagrangianState<S>, Option<KV>), argmin::core::Error> {
                let problem = counted(wrapper, &[])?;
                let parts = $parts(problem);
                let lagrangian = parts.lagrangian(state.memory().ok_or(Error::MissingStart)?);
                let objective = $wrap(lagrangian, &problem.objective.cost);
                let mut solved = self.solve(problem, objective, &state)?;
                let counts = std::mem::take(&mut solved.counts);
                let iterated = self.update(&parts, state, solved)?;
                counted(wrapper, &counts)?;
                Ok(iterated)
            }

            fn terminate_internal(&mut self, state: &LagrangianState<S>) -> TerminationStatus {
                self.limit_reached(state)
            }
        }
    };
}

solver_for!(<> O, smooth_parts, <'a> Lagrangian<'a, O, C>, alone);
solver_for!(<G> Regularized<O, G>, regularized_parts, <'a> Regularized<Lagrangian<'a, O, C>, &'a G>, with_term);

fn smooth_parts<S: Set, O, C, R>(
    problem: &ManifoldProblem<S, Constrained<O, C>, R>,
) -> Parts<'_, S, O, C> {
    Parts {
        set: &problem.set,
        smooth: &problem.objective.cost,
        term: None,
        constraints: &problem.objective.constraints,
    }
}

fn regularized_parts<S: Set, O, G: Regularizer<S::Point>, C, R>(
    problem: &ManifoldProblem<S, Constrained<Regularized<O, G>, C>, R>,
) -> Parts<'_, S, O, C> {
    Parts {
        set: &problem.set,
        smooth: &problem.objective.cost.smooth,
        term: Some(&problem.objective.cost.term),
        constraints: &problem.objective.constraints,
    }
}

fn alone<L, O>(lagrangian: L, _cost: &O) -> L {
    lagrangian
}

fn with_term<L, O, G>(smooth: L, cost: &Regularized<O, G>) -> Regularized<L, &G> {
    let term = &cost.term;
    Regularized { smooth, term }
}
