//! What the reviews of a solve have seen, so that one that gets nowhere ends.

/// Long waits, changes of rank or failed certificates that may pass without progress.
const PATIENCE: u32 = 3;
/// Failed certificates at one rank after which the estimate has lost all meaning.
const MAX_FAILURES: u32 = 24;

#[derive(Default)]
pub(super) struct Watch {
    /// Certificates that failed at this rank.
    pub failures: u32,
    /// The same, at all ranks.
    pub all_failures: u32,
    /// Those of this solver and rank that are put down to rounding, which a better point may not cure.
    roundings: u32,
    /// The lowest estimate and cost after a long wait, and the long waits since either fell.
    lowest: Option<(f64, f64)>,
    pub idle: u32,
    /// The lightest column's share and the estimate at an earlier review, and whether they showed
    /// the rank to be too small.
    reference: Option<(f64, f64)>,
    pub cramped: bool,
    /// The work and the estimate at an earlier review, and whether the estimate then fell too slowly.
    milestone: Option<(f64, f64)>,
    pub crawling: bool,
    /// Whether at that pace the solve would take for ever.
    pub hopeless: bool,
    /// The cost when the rank last grew, and the times that growing did not lower it.
    widened_at: Option<f64>,
    fruitless: u32,
    /// The rank does not shrink under this, so that it cannot cycle.
    pub least_rank: usize,
    /// What the last iterations of trust regions say is left to gain.
    pub expected_fall: f64,
}

impl Watch {
    /// Takes note of a review that came after the longest wait.
    pub(super) fn observe(&mut self, estimate: f64, cost: f64, allowed: f64) {
        let (least_estimate, least_cost) = self.lowest.unwrap_or((f64::INFINITY, f64::INFINITY));
        let progress = estimate < 0.9 * least_estimate || cost < least_cost - 0.01 * allowed;
        self.idle = if progress { 0 } else { self.idle + 1 };
        self.lowest = Some((estimate.min(least_estimate), cost.min(least_cost)));
    }

    /// The rank looks too small if the estimate has fallen a long way, further iterations are not
    /// what it lacks (it is `settled`), and yet the `lightest` column keeps a large share of the
    /// weight. A spare one would have faded.
    pub(super) fn observe_rank(&mut self, lightest: f64, estimate: f64, settled: bool) {
        const LONG_WAY: f64 = 8.0;
        const KEPT: f64 = 0.9;
        const LARGE_SHARE: f64 = 0.03;
        let (share, before) = *self.reference.get_or_insert((lightest, estimate));
        if LONG_WAY * estimate < before {
            self.cramped = settled && lightest > LARGE_SHARE.max(KEPT * share);
            self.reference = Some((lightest, estimate));
        }
    }

    /// The solver crawls if, late in a run, tripling its `work` did little for the estimate, or
    /// certificates keep failing. That is hopeless if, much later still, the pace would need many
    /// times the work so far to reach the `allowed` gap.
    pub(super) fn observe_pace(&mut self, work: f64, estimate: f64, allowed: f64) {
        const LATE: f64 = 1000.0;
        const MANY: f64 = 100.0;
        // Sweeps on tori, the slowest of the ordinary graphs, gain nine times or more.
        const LEAST_GAIN: f64 = 4.0;
        let (earlier, before) = *self.milestone.get_or_insert((work, estimate));
        if work >= 3.0 * earlier {
            self.crawling = work > LATE && LEAST_GAIN * estimate > before;
            let power = (before / estimate).ln() / (work / earlier).ln();
            self.hopeless = self.crawling
                && work > MANY * LATE
                && estimate > allowed * MANY.powf(power.max(1.0));
            self.milestone = Some((work, estimate));
        }
        self.crawling |= work > LATE && self.all_failures >= PATIENCE;
    }

    /// Takes note of a certificate that failed, perhaps `by_rounding`.
    pub(super) fn observe_failure(&mut self, by_rounding: bool) {
        self.failures += 1;
        self.all_failures += 1;
        self.roundings += u32::from(by_rounding);
    }

    pub(super) fn is_stuck(&self) -> bool {
        self.idle.max(self.roundings) >= PATIENCE || self.failures >= MAX_FAILURES
    }

    /// For another solver, which has yet to show what it can do.
    pub(super) fn forget_stall(&mut self) {
        (self.idle, self.lowest, self.failures) = (0, None, self.failures.min(1));
        self.roundings = 0;
    }

    /// How much lower the estimate must be for the next certificate: half for each failure.
    pub(super) fn caution(&self) -> f64 {
        (-f64::from(self.failures)).exp2()
    }

    /// How much longer the next search may be than the first.
    pub(super) fn persistence(&self) -> f64 {
        f64::from(1 + self.failures + self.idle).powi(2)
    }

    /// Starts afresh at a wider `rank`, from a point of cost `cost`. Returns whether that is still
    /// worth doing.
    pub(super) fn begin_stair(&mut self, rank: usize, cost: f64, allowed: f64) -> bool {
        let gained = self
            .widened_at
            .is_none_or(|before| cost < before - 1e-3 * allowed);
        *self = Self {
            widened_at: Some(cost),
            fruitless: self.fruitless + u32::from(!gained),
            least_rank: rank,
            all_failures: self.all_failures,
            ..Self::default()
        };
        self.fruitless <= PATIENCE
    }
}
