//! When to stop iterating and estimate the gap, which costs several products.
//!
//! Every iteration reports a residual, such as the length of its step. The gap is about proportional
//! to a power of the residual. That power is 2 at first and 1 near the optimum. The last two estimates
//! give the power, and so the residual at which the gap should reach its target.

use crate::sdp::local_solver::Step;
use crate::sdp::tuning;

#[derive(Default)]
pub(super) struct Schedule {
    /// The products with the cost since the solve began.
    pub work: f64,
    residual: f64,
    /// The next estimate comes between these two amounts of work, once the residual is `trigger`.
    earliest: f64,
    latest: f64,
    trigger: f64,
    /// The work at which an estimate comes whatever the residual, because the gap may be at its target.
    hoped: f64,
    /// The residual and the gap at the last estimate for this solver.
    last: Option<(f64, f64)>,
}

impl Schedule {
    /// Whether the longest interval has passed, so that an estimate is due whatever the residual.
    pub(super) fn longest_interval_passed(&self) -> bool {
        self.work >= self.latest
    }

    /// Begins again for a new solver, whose residual has no known relation to the gap yet.
    pub(super) fn restart(&mut self, estimate_work: f64) {
        let interval = tuning::FIRST_ESTIMATE.max(2.0 * estimate_work);
        let interval = interval.max(0.2 * self.work);
        (self.earliest, self.latest, self.trigger) = (f64::INFINITY, self.work + interval, 0.0);
        (self.hoped, self.last) = (f64::INFINITY, None);
    }

    /// Records an iteration, and says whether an estimate is due.
    pub(super) fn record(&mut self, step: &Step) -> bool {
        self.work += step.work;
        self.residual = step.residual;
        self.longest_interval_passed() || self.is_triggered() || self.work >= self.hoped
    }

    fn is_triggered(&self) -> bool {
        self.work >= self.earliest && self.residual <= self.trigger
    }

    /// Times the next estimate for when the `gap` should have fallen to `target`.
    pub(super) fn plan(&mut self, gap: f64, target: f64, estimate_work: f64) {
        // An estimate that came only by hope must not put off the detection of a stall.
        if self.longest_interval_passed() || self.is_triggered() || self.work < self.hoped {
            self.latest = tuning::LONGEST_INTERVAL * self.work + estimate_work;
        }
        // The shortest such interval balances the cost of the estimates against that of ending late.
        let soonest = self.work + (4.0 * self.work * estimate_work).sqrt();
        self.hoped = soonest.max(self.work * (gap / target).powf(tuning::HOPED_POWER.recip()));
        let power = match self.last.replace((self.residual, gap)) {
            Some((residual, before)) if residual > 1.5 * self.residual && before > gap => {
                ((before / gap).ln() / (residual / self.residual).ln()).clamp(1.0, 2.5)
            }
            _ => 2.0,
        };
        self.trigger = self.residual * (target / gap).min(0.8).powf(power.recip());
        self.earliest = self.work + 0.5 * estimate_work;
    }
}
