//! argmin solvers for a [`ManifoldProblem`](crate::objective::ManifoldProblem), and their state.
//!
//! # Tolerances
//!
//! The descent methods and [`TrustRegion`] call a point stationary when the norm of its Riemannian
//! gradient is at most the tolerance times that of the Euclidean gradient, or is lost in the rounding
//! of the latter; or when both that gradient and the last step are at most the tolerance times the
//! largest in the run. A step that changes the cost by rounding alone has no length. Scaling the
//! cost thus changes nothing, and a steep start does not end a run early. With a tolerance that
//! cannot be met, zero included, a run ends by itself.

pub mod admm;
pub mod coordinate;
mod curvature;
mod curve;
pub mod descent;
mod gauge;
mod scratch;
mod state;
pub mod trust_region;
mod version;

pub use admm::Admm;
pub use coordinate::CoordinateDescent;
pub use descent::{ConjugateGradient, GradientDescent, Lbfgs};
pub use state::ManifoldState;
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

/// Every solver's own tolerance unless it is given one.
pub(crate) const DEFAULT_TOLERANCE: f64 = 1e-10;

pub(crate) fn exit(text: &str) -> TerminationReason {
    TerminationReason::SolverExit(text.to_owned())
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
