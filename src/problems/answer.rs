//! What the applications return, and the order of their two steps.

use std::time::{Duration, Instant};

use ndarray::Array1;

use crate::exact::Proof;
use crate::linalg::{Communicator, parallel};
use crate::sdp::{Control, Evidence, Phase, Problem, Progress, Settings, Solution, Status};
use crate::{Result, Stop, StopReason};

/// A solved relaxation, and apart from it the answer to the original problem.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Answer<T> {
    /// The semidefinite relaxation. Its bound holds for the original problem too.
    pub relaxation: Solution,
    /// The answer rounded from it. It is absent only if zero rounds were asked for.
    pub rounded: Option<T>,
    /// The status of the relaxation, unless an interrupt or the time limit cut the rounding short.
    pub status: Status,
    /// The time spent rounding.
    pub round_time: Duration,
}

/// A relaxation that was not rounded.
impl<T> From<Solution> for Answer<T> {
    fn from(relaxation: Solution) -> Self {
        Self {
            status: relaxation.status,
            relaxation,
            rounded: None,
            round_time: Duration::ZERO,
        }
    }
}

/// One of two labels for each node or variable.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Assignment {
    /// The sides ±1 of a cut or a split, the first being +1; or the 0/1 vector of a QUBO or of an
    /// independent set.
    pub labels: Array1<i8>,
    /// The weight of the cut, the modularity of the split, xᵀQx, or the size of the set.
    pub value: f64,
    /// No assignment does better than this. It is the bound of the relaxation, moved to the
    /// nearest possible value where the weights are integers; or that of an exact search.
    pub bound: Option<f64>,
    /// Why no assignment is better, if `value` meets `bound`: exactly, or for weights that are not
    /// whole, to the tolerance of an exact search. [`Evidence::is_proof`] says whether that leaves
    /// anything to chance.
    pub optimality: Option<Evidence>,
    /// The nodes of the tree that were solved, after an [exact](super::BinaryQuadratic::exact) search.
    pub tree_nodes: Option<u64>,
    /// The proof of optimality, if it was [asked for](super::BinaryQuadratic::proof) and the search finished.
    pub proof: Option<Proof>,
}

impl Assignment {
    /// `labels` of this `value`, rounded from `relaxation`. `tightened` is its bound moved to a
    /// possible value, if those are known.
    pub(super) fn new(
        labels: Array1<i8>,
        value: f64,
        relaxation: &Solution,
        tightened: Option<f64>,
    ) -> Self {
        let evidence = relaxation.certificate.as_ref().map(|found| found.evidence);
        Self {
            labels,
            value,
            bound: tightened.or(relaxation.bound()),
            optimality: evidence.filter(|_| tightened == Some(value)),
            tree_nodes: None,
            proof: None,
        }
    }
}

/// How much rounding to do. `None` leaves the choice to the application.
#[derive(Clone, Copy, Debug, Default)]
#[non_exhaustive]
pub struct RoundingOptions {
    /// The roundings to take the best of.
    pub rounds: Option<u64>,
    /// The sweeps of local search.
    pub polish: Option<u64>,
    /// What the methods of [`BinaryQuadratic`](super::BinaryQuadratic) set.
    pub(crate) search: Option<Duration>,
    pub(crate) exact: bool,
    pub(crate) proof: bool,
}

type ProgressHook<'a> = &'a mut (dyn FnMut(&Progress) + Send);

/// Polls a [`Stop`] for the rounding of a problem, and remembers whether it fired.
pub(crate) struct StopCheck<'a> {
    space: &'a dyn Communicator,
    stop: Stop,
    fired: Option<StopReason>,
    /// When a snapshot is due, and the call that takes it. One is enough: the relaxation is final.
    snapshot: Option<(Stop, Box<dyn FnOnce() + Send + 'a>)>,
    /// The hook for progress, the last report, and when the solve began.
    progress: Option<(ProgressHook<'a>, Progress, Instant)>,
}

impl StopCheck<'_> {
    /// Whether to skip the work that comes next. Every process must ask at the same points.
    pub(crate) fn should_stop(&mut self) -> bool {
        self.should_all_stop(self.space)
    }

    /// The same, for work that the processes of `space` share.
    pub(super) fn should_all_stop(&mut self, space: &dyn Communicator) -> bool {
        if let Some((_, take)) = self
            .snapshot
            .take_if(|(due, _)| self.space.agree_to_stop(due).is_some())
        {
            take();
        }
        self.fired = space.agree_to_stop(&self.stop).or(self.fired);
        self.fired.is_some()
    }

    /// Reports the incumbent and the bound of branch and cut, after so many `nodes`.
    pub(super) fn report_tree(&mut self, nodes: u64, value: f64, bound: f64) {
        if let Some((hook, last, began)) = &mut self.progress {
            hook(&Progress {
                phase: Phase::Branching,
                iteration: nodes,
                elapsed: began.elapsed(),
                objective: value,
                bound: Some(bound),
                estimated_gap: (value != 0.0).then(|| ((bound - value) / value).abs()),
                ..*last
            });
        }
    }

    /// The stop itself, for work that polls it in one process.
    pub(super) fn stop(&self) -> &Stop {
        &self.stop
    }
}

/// `stop`, which also fires when the time limit of `settings` has passed from now.
pub(super) fn with_time_limit(stop: &Stop, settings: &Settings) -> Stop {
    match settings.time_limit {
        Some(limit) => stop.clone().after(limit),
        None => stop.clone(),
    }
}

impl Progress {
    /// The report of a finished `relaxation`, whose solve `began` then.
    pub(super) fn before_rounding(relaxation: &Solution, began: Instant) -> Self {
        Self {
            phase: Phase::Rounding,
            iteration: relaxation.iterations,
            elapsed: began.elapsed(),
            objective: relaxation.objective,
            bound: relaxation.bound(),
            estimated_gap: relaxation.relative_gap(),
            rank: relaxation.rank(),
            method: relaxation.method,
        }
    }
}

/// Solves `problem` and then calls `round`, under one time limit and one limit on threads.
pub(crate) fn relax_and_round<T: Send>(
    problem: &Problem,
    settings: &Settings,
    mut control: Control<'_>,
    options: RoundingOptions,
    round: impl FnOnce(&Solution, &mut StopCheck<'_>) -> Result<T> + Send,
) -> Result<Answer<T>> {
    if options.rounds == Some(0) {
        return problem.solve_with(settings, control).map(Answer::from);
    }
    let solve_began = Instant::now();
    let stop = with_time_limit(&control.stop, settings);
    // The solve only borrows the hooks, because the rounding needs them afterwards.
    let (mut on_progress, snapshots) = (control.on_progress.take(), control.on_snapshot.take());
    let mut on_snapshot = None;
    let mut control = control;
    if let Some(hook) = &mut on_progress {
        control = control.on_progress(hook);
    }
    if let Some((period, hook)) = snapshots {
        let (_, hook) = on_snapshot.insert((Stop::new().after(period), hook));
        control = control.on_snapshot(period, hook);
    }
    let relaxation = problem.solve_with(settings, control)?;
    let progress = Progress::before_rounding(&relaxation, solve_began);
    if let Some(hook) = &mut on_progress {
        hook(&progress);
    }

    let began = Instant::now();
    let job = || {
        let relaxation = &relaxation;
        let mut check = StopCheck {
            space: problem.space(),
            stop,
            fired: None,
            progress: on_progress
                .as_mut()
                .map(|hook| (&mut **hook as _, progress, solve_began)),
            snapshot: on_snapshot
                .map(|(due, mut hook)| (due, Box::new(move || hook(relaxation)) as _)),
        };
        round(relaxation, &mut check).map(|rounded| (rounded, check.fired))
    };
    // Most rounding is serial, so this starts no threads that were not asked for.
    let (rounded, fired) = parallel::in_pool(settings.threads, 0, problem.space(), job)??;
    Ok(Answer {
        status: fired.map_or(relaxation.status, Status::from),
        relaxation,
        rounded: Some(rounded),
        round_time: began.elapsed(),
    })
}
