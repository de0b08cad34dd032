//! What the estimates and certificates so far have shown: the rate of convergence, whether the
//! rank is too small, and whether the solve has stalled.

use ndarray::Array2;

use super::schedule::Schedule;
use crate::linalg::Vector;
use crate::linalg::spectrum::Spectrum;
use crate::sdp::context::Context;
use crate::sdp::rate::Rate;
use crate::sdp::slack::Slack;
use crate::sdp::tuning;

/// What one product with the cost tells of a factor, before a certificate is tried.
pub(super) struct GapEstimate<'a> {
    pub slack: Slack<'a>,
    pub spectrum: Spectrum,
    /// What it would cost to make the dual feasible, from the Ritz values of S on range(σ).
    dual: f64,
    /// The gain ‖Sσ‖²/‖C‖ of a gradient step. At rank d the Ritz values can miss the negative eigenvalues
    /// of S, and the gain is then larger.
    primal: f64,
    /// The cost of the factor without the constant, and the largest gap that counts as optimal there.
    pub cost: f64,
    pub allowed: f64,
}

impl<'a> GapEstimate<'a> {
    /// The estimate at `factor`, unless it is not finite.
    pub(super) fn at(context: &'a Context<'a>, factor: &Array2<f64>) -> Option<Self> {
        let (problem, (slack, residual)) = (context.problem, Slack::at(context, factor));
        let spectrum = Spectrum::new(factor, &residual, problem.space())?;
        // The Ritz value is too high while σ has full numerical rank.
        let correction = 1.0 + tuning::RITZ_CORRECTION * spectrum.smallest_relative_eigenvalue();
        Some(Self {
            dual: -spectrum.values[0] * problem.total_rows * correction,
            primal: problem.space().total(residual.local_dot(&residual)) / problem.norm_estimate,
            cost: slack.cost,
            allowed: slack.allowed_gap(),
            slack,
            spectrum,
        })
    }

    pub(super) fn gap(&self) -> f64 {
        self.dual.max(self.primal)
    }
}

/// What has happened in the whole solve.
#[derive(Default)]
pub(super) struct History {
    pub at_rank: RankHistory,
    /// The latest estimate of the gap.
    pub last_gap: f64,
    /// Whether the gap has at some time fallen only as a low power of the work.
    pub sublinear: bool,
    /// The rank after it last grew. Sweeps do not go under that rank again, so that the rank cannot
    /// cycle.
    pub least_rank: usize,
    /// The cost when the rank last grew.
    cost_at_increase: Option<f64>,
    /// The times that the rank grew and the cost did not fall.
    failed_increases: u32,
}

/// What has happened since the rank last grew.
#[derive(Default)]
pub(super) struct RankHistory {
    pub failed_certificates: u32,
    /// Failed certificates that are attributed to floating-point error.
    rounding_failures: u32,
    /// The predicted seconds of the failed certificates since the last search for negative curvature.
    pub failed_seconds: f64,
    /// The searches that found no negative curvature.
    pub failed_searches: u32,
    /// The lowest gap and cost after any longest interval between estimates, and how many such
    /// intervals have passed since the gap or the cost fell.
    lowest: Option<(f64, f64)>,
    pub intervals_without_progress: u32,
    /// The smallest relative eigenvalue and the gap, at an earlier estimate.
    rank_reference: Option<(f64, f64)>,
    pub rank_too_small: bool,
    rate: Rate,
    /// Whether the gap falls slowly, late in the solve.
    pub slow: bool,
    /// Whether the gap falls too slowly ever to reach the tolerance.
    stagnated: bool,
}

impl History {
    pub(super) fn record_estimate(&mut self, estimate: &GapEstimate<'_>, schedule: &Schedule) {
        let (at_rank, gap, work) = (&mut self.at_rank, estimate.gap(), schedule.work);
        self.last_gap = gap;
        at_rank.record_spectrum(estimate);
        if let Some(power) = at_rank.rate.power(work, gap) {
            self.sublinear |= power < tuning::SUBLINEAR_POWER;
            at_rank.slow = work > tuning::SLOW_WORK && power < tuning::SLOW_POWER;
            let reachable = estimate.allowed * tuning::STAGNATION_FACTOR.powf(power.max(1.0));
            at_rank.stagnated = work > tuning::STAGNATION_WORK && gap > reachable;
        }
        // Shorter intervals end because the solver's residual has fallen, so they are no stall.
        if schedule.longest_interval_passed() {
            at_rank.record_progress(estimate);
        }
    }

    /// Records that the rank grows to `rank`. Returns false once too many increases have not
    /// lowered the cost.
    pub(super) fn record_rank_increase(&mut self, rank: usize, estimate: &GapEstimate<'_>) -> bool {
        let (cost, noticeable) = (estimate.cost, 1e-3 * estimate.allowed);
        let before = self.cost_at_increase.replace(cost);
        self.failed_increases +=
            u32::from(before.is_some_and(|before| cost >= before - noticeable));
        (self.least_rank, self.at_rank) = (rank, RankHistory::default());
        self.failed_increases <= tuning::PATIENCE
    }
}

impl RankHistory {
    pub(super) fn record_failed_certificate(&mut self, seconds: f64, by_rounding: bool) {
        self.failed_certificates += 1;
        self.failed_seconds += seconds;
        self.rounding_failures += u32::from(by_rounding);
    }

    pub(super) fn record_failed_search(&mut self) {
        self.failed_searches += 1;
        self.failed_seconds = 0.0;
    }

    /// The rank is too small if the gap has fallen a long way and is mostly the dual's, and yet
    /// the smallest singular value has not fallen, as the singular value of a spare column would.
    fn record_spectrum(&mut self, estimate: &GapEstimate<'_>) {
        let gap = estimate.gap();
        let smallest = estimate.spectrum.smallest_relative_eigenvalue();
        let (smallest_before, gap_before) = *self.rank_reference.get_or_insert((smallest, gap));
        if tuning::FULL_RANK_PROGRESS * gap < gap_before {
            let full_rank =
                tuning::FULL_RANK_EIGENVALUE.max(tuning::FULL_RANK_KEPT * smallest_before);
            self.rank_too_small = estimate.dual > 2.0 * estimate.primal && smallest > full_rank;
            self.rank_reference = Some((smallest, gap));
        }
    }

    fn record_progress(&mut self, estimate: &GapEstimate<'_>) {
        let (gap, cost) = (estimate.gap(), estimate.cost);
        let (least_gap, least_cost) = self.lowest.unwrap_or((f64::INFINITY, f64::INFINITY));
        let progress = gap < 0.9 * least_gap || cost < least_cost - 0.01 * estimate.allowed;
        self.intervals_without_progress += 1;
        if progress {
            self.intervals_without_progress = 0;
        }
        self.lowest = Some((gap.min(least_gap), cost.min(least_cost)));
    }

    pub(super) fn is_stalled(&self) -> bool {
        self.stagnated
            || self.intervals_without_progress.max(self.rounding_failures) >= tuning::PATIENCE
            || self.failed_certificates >= tuning::MAX_FAILED_CERTIFICATES
    }

    /// Forgets a stall, for a new solver.
    pub(super) fn forget_stall(&mut self) {
        (self.intervals_without_progress, self.lowest) = (0, None);
        self.rounding_failures = 0;
        (self.stagnated, self.failed_certificates) = (false, self.failed_certificates.min(1));
    }
}
