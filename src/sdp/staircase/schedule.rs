//! When to stop iterating and estimate the gap, which costs several products.
//!
//! The gap falls as a power of the solver's residual: the second while the slow errors dominate,
//! the first in the end. The last two reviews give that power, and so the residual to wait for.

use crate::sdp::engine::Step;

/// The work before an engine's first review, in products. Easy problems need about twice this.
const FIRST_REVIEW: f64 = 16.0;
/// The work may grow by this factor before a review, whatever the residual.
const LONGEST_WAIT: f64 = 3.0;

pub(super) struct Schedule {
    /// In products, since the solve began.
    work: f64,
    residual: f64,
    /// The next review comes between these two amounts of work, once the residual is `trigger`.
    earliest: f64,
    latest: f64,
    trigger: f64,
    /// The residual and the estimate at the last review of this engine.
    last: Option<(f64, f64)>,
}

impl Schedule {
    pub(super) fn new() -> Self {
        Self {
            work: 0.0,
            residual: 0.0,
            earliest: 0.0,
            latest: 0.0,
            trigger: 0.0,
            last: None,
        }
    }

    pub(super) fn work(&self) -> f64 {
        self.work
    }

    /// Whether the last review came because the wait was over, and not for the residual.
    pub(super) fn overdue(&self) -> bool {
        self.work >= self.latest
    }

    /// For a new engine, whose residual says nothing yet.
    pub(super) fn restart(&mut self, review_work: f64) {
        let wait = FIRST_REVIEW.max(2.0 * review_work).max(0.2 * self.work);
        (self.earliest, self.latest, self.trigger) = (f64::INFINITY, self.work + wait, 0.0);
        self.last = None;
    }

    /// Records an iteration, and says whether a review is due.
    pub(super) fn record(&mut self, step: &Step) -> bool {
        self.work += step.work;
        self.residual = step.residual;
        self.overdue() || (self.work >= self.earliest && self.residual <= self.trigger)
    }

    /// After a review whose `estimate` must fall to `target`.
    pub(super) fn plan(&mut self, estimate: f64, target: f64, review_work: f64) {
        let power = match self.last.replace((self.residual, estimate)) {
            Some((residual, before)) if residual > 1.5 * self.residual && before > estimate => {
                ((before / estimate).ln() / (residual / self.residual).ln()).clamp(1.0, 2.5)
            }
            _ => 2.0,
        };
        self.trigger = self.residual * (target / estimate).min(0.8).powf(power.recip());
        self.earliest = self.work + 0.5 * review_work;
        self.latest = LONGEST_WAIT * self.work + review_work;
    }
}
