//! argmin solvers for a [`ManifoldProblem`](crate::objective::ManifoldProblem), and their state.

pub mod admm;
mod state;
mod version;

pub use admm::Admm;
pub use state::ManifoldState;
pub(crate) use version::FormatVersion;

use argmin::core::{Problem, TerminationReason};

use crate::{Error, Result};

/// The text of the [`TerminationReason::SolverExit`] with which a solver ends, at its last good
/// point, when the cost or a derivative is NaN or infinite.
pub const NOT_FINITE: &str = "the cost or its gradient is not finite";

/// The text of the [`TerminationReason::SolverExit`] with which a solver ends when it can make no
/// more progress although its tolerance is not met.
pub const STALLED: &str = "no further progress is possible";

pub(crate) fn exit(text: &str) -> TerminationReason {
    TerminationReason::SolverExit(text.to_owned())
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
