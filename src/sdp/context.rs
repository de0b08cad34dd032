//! What all the steps of one solve share.

use std::sync::OnceLock;
use std::time::Duration;

use super::cost_model::solver_bytes;
use super::factorization::{Analysis, Budget, Factorization, Purpose};
use super::presolve::Reduced;
use super::problem::Problem;
use super::settings::{Certifier, Method, Settings};
use super::solution::Status;
use super::{cost_model, tuning};
use crate::linalg::tall;
use crate::memory::Memory;
use crate::{Stop, StopReason};

/// The problem, the limits, the symbolic analysis and the presolved problem of one solve.
pub(super) struct Context<'a> {
    pub problem: &'a Problem,
    pub settings: &'a Settings,
    /// Fires when the iterations must end.
    pub stop: &'a Stop,
    pub memory: Memory,
    pub analysis: Analysis<'a>,
    reduced: OnceLock<Option<Reduced>>,
}

impl<'a> Context<'a> {
    pub(super) fn new(problem: &'a Problem, settings: &'a Settings, stop: &'a Stop) -> Self {
        Self {
            problem,
            settings,
            stop,
            memory: Memory::new(settings.memory_limit),
            analysis: Analysis::new(problem),
            reduced: OnceLock::new(),
        }
    }

    /// Why the iterations must end, if any process has been stopped.
    pub(super) fn stopped(&self) -> Option<StopReason> {
        self.problem.space().agree_to_stop(self.stop)
    }

    /// The stop for the last certificate of a run that ends with this `status`, before or after its
    /// `deadline`.
    pub(super) fn final_stop(&self, status: Status, deadline: &Stop) -> Stop {
        let grace = |seconds| Stop::new().after(Duration::from_secs_f64(seconds));
        let has_time = |left: Duration| left.as_secs_f64() > tuning::GRACE_SECONDS;
        // The launcher of several processes kills them a second after a signal.
        let is_one_process = self.problem.space().total(1.0) == 1.0;
        match status {
            Status::Interrupted if is_one_process => grace(tuning::INTERRUPT_GRACE_SECONDS),
            Status::Interrupted => grace(tuning::GRACE_SECONDS),
            _ if deadline.remaining().is_none_or(has_time) => deadline.clone(),
            _ => grace(tuning::GRACE_SECONDS),
        }
    }

    /// The gap that counts as optimal at a `cost` without the constant.
    pub(super) fn allowed_gap(&self, cost: f64) -> f64 {
        let relative = self.settings.tolerance * self.problem.reported(cost).abs();
        relative.max(self.problem.rounding_floor())
    }

    /// Runs `job`, which holds `held_bytes`, while another thread makes the symbolic analysis for the
    /// certificate. That analysis is serial, and the same whenever it is made, so threads change no answer.
    pub(super) fn while_analysing<T>(&self, held_bytes: f64, job: impl FnOnce() -> T) -> T {
        let has_spare_thread =
            rayon::current_thread_index().is_some() && rayon::current_num_threads() > 1;
        if !has_spare_thread || self.settings.certifier == Certifier::Lanczos {
            return job();
        }
        rayon::in_place_scope(|scope| {
            scope.spawn(|_| {
                tall::warm_up();
                let fits = &|bytes| self.memory.fits(held_bytes + bytes);
                // A factorisation somewhat over the budget is still likely to be quicker than Lanczos.
                let budget = Budget::of(Budget::for_proof(fits).at_stake, fits);
                self.analysis.cheapest(budget, Purpose::Prove, self.stop);
            });
            job()
        })
    }

    /// The presolved problem, if presolve applies and `rank` columns can hold its closed forms.
    pub(super) fn reduced(&self, rank: usize) -> Option<&Reduced> {
        let reduced = self.reduced.get_or_init(|| Reduced::new(self.problem));
        reduced.as_ref().filter(|found| found.least_rank() <= rank)
    }

    /// Whether `method` can work on a presolved and rescaled copy of the cost, and so in `f32`.
    pub(super) fn can_rescale(&self, method: Method) -> bool {
        match method {
            Method::CoordinateDescent => true,
            Method::Admm => !self.settings.fixes_admm() && self.problem.cost.explicit().is_some(),
            _ => false,
        }
    }

    /// Whether `method` fits in the memory of every process at `rank`.
    pub(super) fn fits(&self, method: Method, rank: usize) -> bool {
        let fits = self.memory.fits(solver_bytes(self.problem, method, rank));
        !self.problem.space().any(!fits)
    }

    /// A sparse factorisation that is cheap enough for a start or a preconditioner, if there is one.
    pub(super) fn cheap_factorization(&self) -> Option<Factorization> {
        let problem = self.problem;
        let held = solver_bytes(problem, Method::CoordinateDescent, 4 * problem.block);
        let seconds = tuning::CHEAP_FACTORIZATION * cost_model::product_seconds(problem, 16);
        // The preconditioner and the certificate each hold a factor.
        let fits = &|bytes| self.memory.fits(held + 2.0 * bytes);
        (self.analysis).cheapest(Budget::of(seconds, fits), Purpose::Solve, self.stop)
    }
}
