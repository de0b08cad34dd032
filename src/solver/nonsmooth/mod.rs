//! ADMM for a smooth cost plus a nonsmooth term, on any set with a projection.

mod iteration;
mod parameters;

pub use iteration::NonsmoothMemory;

use argmin::core::{KV, Problem, Solver, State};

use super::stationarity::{Term, Test, no_escape, on_set};
use super::version::{Mark, kind};
use super::{DEFAULT_TOLERANCE, ManifoldState, NOT_FINITE, check_tolerance, counted, exit};
use crate::Error;
use crate::linalg::{Entrywise, Real};
use crate::manifold::{Projection, Set, check_feasible};
use crate::objective::{ManifoldProblem, Objective, Regularized, Regularizer};

/// The state of a [`NonsmoothAdmm`] run on the set `S`.
pub type NonsmoothState<S> =
    ManifoldState<<S as Set>::Point, <S as Set>::Scalar, NonsmoothMemory<<S as Set>::Point>>;

/// Linearised ADMM for a smooth cost f plus a [`Regularizer`] g.
///
/// It minimises f(x) + g(z) subject to x = z and x in a set, the splitting of Kovnatsky, Glashoff
/// and Bronstein (2015). As in Li, Ma and Srivastava (2022), an iteration takes a single gradient
/// step in x:
///
/// 1. x ← Project((τx + ρz − y − ∇f(x))/(τ + ρ)),
/// 2. z ← the proximal point of g at x + y/ρ, with step 1/ρ,
/// 3. y ← y + ρ(x − z).
///
/// τ follows the curvature of f, ρ doubles if the run cycles, and x and z have Nesterov's momentum.
/// This variant has no proof of convergence. It evaluates f on the set alone.
///
/// During a run the state's point is x. A run that ends by itself ends at z, which has the exact
/// zeros of the proximal operator, and is off the set by at most 0.1√ε of its norm, or ε^⅓ after a
/// stall. Observers receive `objective`,
/// `primal_residual` (‖x − z‖), `dual_residual` and `penalty` (ρ).
///
/// ```
/// use manifold_admm::ndarray::{Array1, array};
/// use manifold_admm::{objective::L1, prelude::*, solver::NonsmoothAdmm};
///
/// // The least of ⟨c, x⟩ + ‖x‖₁ on the sphere is along −c, shrunk by one.
/// let c = array![4.0, 0.5, -5.0];
/// let height = Smooth::new(|x: &Array1<f64>| c.dot(x), |_| c.clone());
/// let problem = ManifoldProblem::new(Sphere::new(3)?, height).with_regularizer(L1::new(1.0)?);
/// let result = Executor::new(problem, NonsmoothAdmm::new())
///     .configure(|state| state.param(array![0.0, 1.0, 0.0]))
///     .run()?;
/// assert!((result.state.get_best_cost() + 5.0).abs() < 1e-8);
/// assert_eq!(result.state.get_best_param().unwrap()[1], 0.0);
/// # Ok::<(), argmin::core::Error>(())
/// ```
#[doc(alias = "MADMM")]
#[derive(Clone, Debug)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
pub struct NonsmoothAdmm {
    #[cfg_attr(not(feature = "serde"), allow(dead_code))]
    version: Mark<{ kind::NONSMOOTH }>,
    tolerance: f64,
}

impl NonsmoothAdmm {
    /// The solver with its default tolerance.
    pub fn new() -> Self {
        Self {
            version: Mark(()),
            tolerance: DEFAULT_TOLERANCE,
        }
    }

    /// Sets the [tolerance](crate::solver#tolerances) to which a point is stationary. It is tested
    /// once the relative residuals of ADMM are this small. The default is 1e-10.
    #[must_use]
    pub fn tolerance(mut self, tolerance: f64) -> Self {
        self.tolerance = tolerance;
        self
    }
}

impl Default for NonsmoothAdmm {
    fn default() -> Self {
        Self::new()
    }
}

impl<S, O, G, R> Solver<ManifoldProblem<S, Regularized<O, G>, R>, NonsmoothState<S>>
    for NonsmoothAdmm
where
    S: Projection,
    O: Objective<Scalar = S::Scalar, Point = S::Point, Gradient = S::Point>,
    G: Regularizer<S::Point>,
{
    fn name(&self) -> &str {
        "ADMM for a nonsmooth term"
    }

    fn init(
        &mut self,
        wrapper: &mut Problem<ManifoldProblem<S, Regularized<O, G>, R>>,
        mut state: NonsmoothState<S>,
    ) -> Result<(NonsmoothState<S>, Option<KV>), argmin::core::Error> {
        check_tolerance(self.tolerance)?;
        let problem = counted(wrapper, &[("cost_count", 1), ("gradient_count", 2)])?;
        let (smooth, start) = (&problem.objective.smooth, state.point()?);
        if smooth.is_riemannian() {
            let reason = "a nonsmooth term needs its Euclidean gradient, not its Riemannian one";
            return Err(Error::invalid("objective", reason).into());
        }
        problem.set.space().check_local("a nonsmooth term")?;
        check_feasible(&problem.set, start)?;
        smooth.check_domain(start)?;

        let (memory, cost) = NonsmoothMemory::at(problem, start)?;
        let ending = (!memory.is_finite()).then(|| exit(NOT_FINITE));
        state.memory = Some(memory);
        state.restart(cost);
        Ok((state.ended_by(ending), None))
    }

    fn next_iter(
        &mut self,
        wrapper: &mut Problem<ManifoldProblem<S, Regularized<O, G>, R>>,
        mut state: NonsmoothState<S>,
    ) -> Result<(NonsmoothState<S>, Option<KV>), argmin::core::Error> {
        let problem = counted(wrapper, &[])?;
        problem.set.check_shape(state.point()?)?;
        let tolerance = (self.tolerance).max(problem.objective.smooth.gradient_accuracy());
        let variables = Test::applies(problem, tolerance).then_some(state.point()?.entry_count());
        let test = Test::new(tolerance, variables).delayed();
        let mut report = None;
        if !state.is_finishing() {
            let mut memory = state.memory.take().ok_or(Error::MissingStart)?;
            let mut ending = memory.iterate(problem, &mut state, tolerance)?;
            if ending.is_some() || test.is_overdue(&state) {
                ending = Some(memory.end_at_proximal_point(problem, &mut state, ending)?);
            }
            report = Some(memory.report(state.get_cost().widen()));
            state.memory = Some(memory);
            state = state.ended_by(ending.or_else(|| problem.stopped()));
            counted(wrapper, &[("cost_count", 1), ("gradient_count", 1)])?;
        }
        if !state.terminated() && !state.is_finishing() {
            return Ok((state, report));
        }
        let subgradient = state.memory().ok_or(Error::MissingStart)?.dual().clone();
        Ok(test.conclude(
            wrapper,
            (state, report),
            |problem, point, target| {
                let Regularized { smooth, term } = &problem.objective;
                let term = Term {
                    regularizer: term,
                    subgradient,
                };
                on_set(problem, smooth, Some(term), point, target)
            },
            no_escape,
        )?)
    }
}
