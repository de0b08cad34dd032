//! The analysis for a proof, which a spare thread can make while the solver iterates.

use std::sync::OnceLock;

use super::plan::{Allowance, Plan, Purpose, WORTH_OF_PROOF};
use crate::Stop;
use crate::linalg::tall;
use crate::sdp::Problem;

/// Larger problems keep every thread busy, and need their memory for the iterates.
const MAX_BLOCKS: usize = 30_000;

/// The cheapest factorisation, if it is worth its time at any tolerance. It is the same whether it
/// is made early or on demand, so threads change no answer.
pub(in crate::sdp) struct Ahead<'a> {
    problem: &'a Problem,
    stop: &'a Stop,
    plan: OnceLock<Option<Plan>>,
}

impl<'a> Ahead<'a> {
    pub(in crate::sdp) fn new(problem: &'a Problem, stop: &'a Stop) -> Self {
        let plan = OnceLock::new();
        Self {
            problem,
            stop,
            plan,
        }
    }

    /// Runs `job`, and offers the analysis to another thread meanwhile.
    pub(in crate::sdp) fn beside<T>(&self, job: impl FnOnce() -> T) -> T {
        if rayon::current_thread_index().is_none() || rayon::current_num_threads() == 1 {
            return job();
        }
        rayon::in_place_scope(|scope| {
            scope.spawn(|_| {
                tall::warm_up();
                self.plan();
            });
            job()
        })
    }

    /// Waits for the analysis, or makes it. Whether its factor fits in memory is not considered.
    pub(super) fn plan(&self) -> Option<&Plan> {
        let Self { problem, stop, .. } = self;
        let (seconds, fits) = (WORTH_OF_PROOF.0, &|_| true);
        let small = problem.size() / problem.block <= MAX_BLOCKS;
        let make = || {
            small
                .then(|| Plan::new(problem, Allowance { seconds, fits }, Purpose::Proving, stop))?
        };
        self.plan.get_or_init(make).as_ref()
    }
}
