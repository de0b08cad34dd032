//! The start of a solve, and the hooks that observe or end it.

use std::fmt;
use std::sync::Arc;
use std::time::Duration;

use ndarray::{Array1, Array2};

use super::settings::Method;
use super::solution::Solution;
use crate::Stop;
use crate::linalg::Communicator;

type Hook<'a, T> = Box<dyn FnMut(&T) + Send + 'a>;

/// What belongs to one solve rather than to its [`Settings`](super::Settings). The library prints
/// nothing; these hooks are how to watch a solve.
///
/// ```
/// use manifold_admm::sdp::{Control, Problem, Settings, Status};
/// use manifold_admm::{Stop, linalg::SparseMatrix};
///
/// let stop = Stop::new();
/// let control = Control::new().stop_on(stop.clone()).on_progress(|at| {
///     if at.iteration == 3 {
///         stop.interrupt();
///     }
/// });
/// let cycle = SparseMatrix::from_entries(99, (0..99).map(|i| (i, (i + 1) % 99, 1.0)))?;
/// let solution = Problem::minimize(cycle, 1)?.solve_with(&Settings::default(), control)?;
/// assert_eq!((solution.status, solution.iterations), (Status::Interrupted, 3));
/// # Ok::<(), manifold_admm::Error>(())
/// ```
#[derive(Default)]
#[must_use]
pub struct Control<'a> {
    pub(crate) start: Option<Array2<f64>>,
    pub(crate) multipliers: Option<Array1<f64>>,
    pub(crate) entry_multipliers: Vec<Array2<f64>>,
    pub(crate) stop: Stop,
    /// The processes that each hold the whole problem, and share the tree of an exact search.
    pub(crate) tree_processes: Option<Arc<dyn Communicator>>,
    pub(crate) on_progress: Option<Hook<'a, Progress>>,
    pub(crate) on_snapshot: Option<(Duration, Hook<'a, Solution>)>,
}

impl<'a> Control<'a> {
    /// No hooks, and a start that the solver chooses.
    pub fn new() -> Self {
        Self::default()
    }

    /// Starts from an n × r factor. A factor that is not feasible is projected, with a warning.
    pub fn start(mut self, factor: Array2<f64>) -> Self {
        self.start = Some(factor);
        self
    }

    /// Starts a [`Program`](super::Program) from the [multipliers](super::Certificate::multipliers)
    /// of an earlier solve, one for each constraint. A list of another length is ignored with a
    /// warning, and a [`Problem`](super::Problem) ignores multipliers.
    pub fn multipliers(mut self, multipliers: Array1<f64>) -> Self {
        self.multipliers = Some(multipliers);
        self
    }

    /// Starts from these [multipliers of X ≥ 0](Solution::entry_multipliers).
    pub fn entry_multipliers(mut self, multipliers: Vec<Array2<f64>>) -> Self {
        self.entry_multipliers = multipliers;
        self
    }

    /// Returns the best answer so far, with a valid bound, soon after `stop` fires.
    pub fn stop_on(mut self, stop: Stop) -> Self {
        self.stop = stop;
        self
    }

    /// Calls `hook` at the start, after every iteration, and before a certificate is computed.
    pub fn on_progress(mut self, hook: impl FnMut(&Progress) + Send + 'a) -> Self {
        self.on_progress = Some(Box::new(hook));
        self
    }

    /// Calls `hook` about once a `period` with the answer that an interrupt would give. Its bound
    /// is the best so far, and up to a twentieth of the period is spent on a better bound.
    pub fn on_snapshot(
        mut self,
        period: Duration,
        hook: impl FnMut(&Solution) + Send + 'a,
    ) -> Self {
        self.on_snapshot = Some((period, Box::new(hook)));
        self
    }
}

impl fmt::Debug for Control<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Control")
            .field("start", &self.start.as_ref().map(Array2::dim))
            .field("stop", &self.stop)
            .finish_non_exhaustive()
    }
}

/// Where a solve stands.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Progress {
    /// What the solve is doing.
    pub phase: Phase,
    /// The iterations done, over all ranks and methods.
    pub iteration: u64,
    /// The time since the solve began.
    pub elapsed: Duration,
    /// The value of the present factor, in the problem's own sense. Early sweeps track it in
    /// single precision.
    pub objective: f64,
    /// The bound that has been proved, once the relaxation is solved.
    pub bound: Option<f64>,
    /// The latest estimate of the relative gap. It may understate the gap, and is not a bound.
    pub estimated_gap: Option<f64>,
    /// The columns of the factor.
    pub rank: usize,
    /// The solver at work.
    pub method: Method,
}

/// What a solve is doing.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Phase {
    /// Improving the factor. There is one report for each iteration, and one for the start.
    Iterating,
    /// About to try a certificate.
    Certifying,
    /// About to round the finished relaxation of an application.
    Rounding,
    /// Branch and cut. The iterations are nodes of the tree, and the objective is that of the
    /// incumbent.
    Branching,
}
