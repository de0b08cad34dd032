//! argmin solvers for a [`ManifoldProblem`](crate::objective::ManifoldProblem), and their state.
//!
//! # Tolerances
//!
//! A run is called converged only at a point that passes one test, whatever the solver. The test
//! measures δ = ½⟨∇f, H⁻¹∇f⟩, the decrease that a Newton step still promises, on the face of the set
//! that holds the point. Moving the origin or scaling the variables does not change δ. To a tolerance
//! τ, the point is stationary if the cost changes around it as the gradient says, and
//!
//! 1. δ is at most (10τ)² times both |f| and the decrease of the whole run, or
//! 2. no step lowers the cost, and δ is within the rounding of the cost or of the point.
//!
//! Each solver asks for the test by a cheap rule of its own, such as a short step, and also when it
//! makes no more progress. If the point fails, Newton steps take over until one passes, or the run ends
//! as [`STALLED`]. [`ManifoldState::stationarity`] gives δ, and the manual's `solvers.md` has the details.
//!
//! A tolerance of zero turns all of this off. The run then takes only the solver's own steps, and
//! ends as [`STALLED`] when they gain nothing more.
//!
//! The works that the solvers cite are listed in the manual's `references.md`.

pub mod admm;
pub mod coordinate;
mod curvature;
mod curve;
pub mod descent;
pub mod lagrangian;
pub mod least_squares;
mod local;
pub mod nelder_mead;
pub mod nonsmooth;
mod scratch;
mod state;
mod stationarity;
pub mod stochastic;
mod stopping;
pub mod trust_region;
mod version;

pub use admm::Admm;
pub use coordinate::CoordinateDescent;
pub use descent::{ConjugateGradient, GradientDescent, Lbfgs};
pub use lagrangian::AugmentedLagrangian;
pub use least_squares::LevenbergMarquardt;
pub use local::{LocalSolver, Residuals};
pub use nelder_mead::NelderMead;
pub use nonsmooth::NonsmoothAdmm;
pub use state::ManifoldState;
pub use stationarity::{Stationarity, confirmed};
pub use stochastic::{Adam, StochasticGradient};
pub use trust_region::TrustRegion;
pub(crate) use version::FormatVersion;

use argmin::core::{Problem, TerminationReason};

use crate::{Error, Result};

/// The text of the [`TerminationReason::SolverExit`] with which a solver ends, at its last good
/// point, when the cost or a derivative is NaN or infinite.
pub const NOT_FINITE: &str = "the cost or its gradient is not finite";

/// The text of the [`TerminationReason::SolverExit`] with which a solver ends when it can make no
/// more progress although its tolerance is not met.
pub const STALLED: &str = "no further progress is possible";

/// The text of the [`TerminationReason::SolverExit`] with which [`AugmentedLagrangian`] ends when the
/// violation of the constraints no longer falls. A feasible point may still exist elsewhere.
pub const INFEASIBLE: &str = "the constraints could not be satisfied";

/// Every solver's own tolerance unless it is given one.
pub(crate) const DEFAULT_TOLERANCE: f64 = 1e-10;

/// The share of the predicted decrease that a step must achieve: the usual Armijo constant.
const ARMIJO: f64 = 1e-4;
/// The error allowed for in a cost, in units of its last place.
const COST_ROUNDING: f64 = 32.0;

pub(crate) fn exit(text: &str) -> TerminationReason {
    TerminationReason::SolverExit(text.to_owned())
}

/// Whether `reason` is one that a [`Stop`](crate::Stop) gives.
pub(crate) fn is_stop(reason: &TerminationReason) -> bool {
    matches!(
        reason,
        TerminationReason::Interrupt | TerminationReason::Timeout
    )
}

pub(crate) fn check_tolerance(tolerance: f64) -> Result<()> {
    if tolerance >= 0.0 {
        return Ok(());
    }
    Err(Error::invalid("tolerance", "it must not be negative"))
}

/// The problem inside argmin's wrapper, after adding to the wrapper's evaluation `counts`.
pub(crate) fn counted<'a, P>(
    problem: &'a mut Problem<P>,
    counts: &[(&'static str, u64)],
) -> Result<&'a P> {
    for &(name, count) in counts {
        *problem.counts.entry(name).or_default() += count;
    }
    let taken = || Error::invalid("problem", "it has been taken out of argmin's wrapper");
    problem.problem.as_ref().ok_or_else(taken)
}
