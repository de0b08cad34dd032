//! The end of a solve, and the snapshots that are saved on the way.

use std::time::Duration;

use ndarray::Array2;

use super::Staircase;
use super::history::GapEstimate;
use crate::sdp::certificate::{Search, lanczos_seconds, tightest};
use crate::sdp::local_solver::RunningSolver;
use crate::sdp::slack::Slack;
use crate::sdp::{Certificate, Phase, Problem, Solution, Status, tuning};
use crate::{Result, Stop, StopReason};

/// A stop that fires early enough to leave the time for a certificate before the `deadline`.
pub(in crate::sdp) fn with_time_reserved(problem: &Problem, deadline: &Stop) -> Stop {
    let Some(left) = deadline.remaining() else {
        return deadline.clone();
    };
    let gap = tuning::RESERVED_GAP * problem.norm_estimate * problem.total_rows;
    let wanted = (lanczos_seconds(problem, gap) - tuning::GRACE_SECONDS).max(0.0);
    let reserved = Duration::from_secs_f64(wanted.min(tuning::RESERVED_SHARE * left.as_secs_f64()));
    deadline.clone().after(left - reserved)
}

impl Staircase<'_, '_> {
    pub(super) fn optimal(
        self,
        factor: Array2<f64>,
        at: &GapEstimate<'_>,
        proof: Certificate,
    ) -> Solution {
        self.reporter
            .finish(Status::Optimal, factor, (at.cost, at.allowed), Some(proof))
    }

    /// Ends at `factor`, with the best bound that the time left allows. That bound may yet show the
    /// factor to be optimal.
    pub(super) fn stop(mut self, mut status: Status, factor: Array2<f64>) -> Result<Solution> {
        self.solver = None;
        let space = self.context.problem.space();
        let stop = self.context.final_stop(status, &self.deadline);
        let (slack, _) = Slack::at(self.context, &factor);
        self.reporter.report(Phase::Certifying, slack.cost);
        let best = self.best_bound(&slack, factor.ncols(), &stop);
        if space.agree_to_stop(&self.deadline) == Some(StopReason::Interrupted) {
            status = Status::Interrupted;
        } else if best.as_ref().is_some_and(|best| slack.is_optimal(best)) {
            status = Status::Optimal;
        }
        Ok(self
            .reporter
            .finish(status, factor, (slack.cost, slack.allowed_gap()), best))
    }

    pub(super) fn snapshot_if_due(&mut self, solver: &dyn RunningSolver) -> Result<()> {
        if let Some(period) = self.reporter.snapshot_due() {
            let limit = period.mul_f64(tuning::SNAPSHOT_SHARE);
            let (stop, status) = (self.context.stop.clone().after(limit), Status::Interrupted);
            let factor = solver.best_factor()?;
            let (slack, _) = Slack::at(self.context, &factor);
            let best = self.best_bound(&slack, factor.ncols(), &stop);
            let snapshot =
                self.reporter
                    .finish(status, factor, (slack.cost, slack.allowed_gap()), best);
            self.reporter.snapshot(&snapshot);
        }
        Ok(())
    }

    /// The best certificate that is known when `stop` fires, after a search at this `slack`.
    fn best_bound(&mut self, slack: &Slack<'_>, rank: usize, stop: &Stop) -> Option<Certificate> {
        let (problem, cost, first) = (self.context.problem, slack.cost, &self.first_certificate);
        if problem.space().agree_to_stop(stop).is_none() {
            let proved = first.as_ref().map_or(0.0, |first| problem.gap(cost, first));
            let guess = self.history.last_gap;
            self.prover.held_bytes = self.policy.solver_bytes(rank);
            let limits = Search {
                guess,
                proved,
                stop,
            };
            let search = || self.prover.best_effort(slack, limits);
            let found = self.reporter.certifying(search);
            self.best_certificate = tightest(problem, cost, [self.best_certificate.take(), found]);
        }
        let best = tightest(
            problem,
            cost,
            [first.clone(), self.best_certificate.clone()],
        )?;
        Some(self.prover.counting_all_starts(best))
    }
}
