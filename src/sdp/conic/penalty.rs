//! The rule for the penalty, and the detection of a stall.

use super::errors::Errors;
use crate::sdp::rate::Rate;

/// The first penalty, for a trace of 1 and matrices of unit Frobenius norm, and its range.
const FIRST_PENALTY: f64 = 1.0;
const LEAST_PENALTY: f64 = 1e-10;
const HIGHEST_PENALTY: f64 = 1e12;
/// The penalty falls by [`PENALTY_STEP`] if the dual error is [`DUAL_LEAD`] times the primal error. It
/// rises if the primal error is the larger, and fell by less than [`EXPECTED_PROGRESS`].
const PENALTY_STEP: f64 = 2.0;
const DUAL_LEAD: f64 = 3.0;
const EXPECTED_PROGRESS: f64 = 4.0;
/// It takes two steps at once if the primal error leads by this much, which saves a truss of 29 bars a
/// third of its iterations.
const FAR_LEAD: f64 = 100.0;
/// The penalty rises no further once the constraints account for less than this share of the
/// allowed gap.
const FEASIBLE_SHARE: f64 = 0.01;
/// An outer iteration is idle unless the largest error falls to this share of its least, as it is or
/// relative to the value. The value of a long truss grows a thousandfold on the way, and its errors too.
const PROGRESS: f64 = 0.7;
/// The method has stagnated if, after this many gradients, its rate of convergence would need this many
/// times as many. SDPLIB's qap7 then ends after a second.
const STAGNATION_WORK: f64 = 2e4;
const STAGNATION_FACTOR: f64 = 30.0;

#[derive(Clone)]
pub(super) struct Penalty {
    pub value: f64,
    last_primal_error: f64,
    /// Those two errors when each last fell markedly, and the outer iterations since either did.
    least_errors: [f64; 2],
    pub idle_iterations: u32,
    rate: Rate,
    /// Whether the errors fall too slowly ever to reach the tolerance.
    pub has_stagnated: bool,
}

impl Default for Penalty {
    fn default() -> Self {
        Self {
            value: FIRST_PENALTY,
            last_primal_error: f64::INFINITY,
            least_errors: [f64::INFINITY; 2],
            idle_iterations: 0,
            rate: Rate::from_work(STAGNATION_WORK / 81.0),
            has_stagnated: false,
        }
    }
}

impl Penalty {
    /// Balances the `errors` of an outer iteration. A higher penalty makes the constraints converge
    /// faster, and the subproblem harder, which shows in the dual error.
    pub(super) fn update(&mut self, errors: &Errors, tolerance: f64) {
        let in_gap = errors.gap(0.0) / errors.allowed;
        let is_feasible_enough = in_gap.max(errors.infeasibility / tolerance) < FEASIBLE_SHARE;
        let is_slow = EXPECTED_PROGRESS * errors.primal > self.last_primal_error;
        // Large multipliers make small violations cost much. Without the gap, long trusses stall.
        let (primal, dual) = (errors.primal.max(errors.gap(0.0)), errors.dual);
        if dual > DUAL_LEAD * primal {
            self.value /= PENALTY_STEP;
        } else if primal > dual && is_slow && !is_feasible_enough {
            let is_far = primal > FAR_LEAD * dual.max(errors.gradient);
            self.value *= PENALTY_STEP.powi(1 + i32::from(is_far));
        }
        self.value = self.value.clamp(LEAST_PENALTY, HIGHEST_PENALTY);
        self.last_primal_error = errors.primal;

        let error = primal.max(errors.dual).max(errors.gradient);
        self.idle_iterations += 1;
        let relative = error / errors.cost.abs().max(errors.dual_value.abs());
        for (error, least) in [error, relative].into_iter().zip(&mut self.least_errors) {
            if error < PROGRESS * *least {
                (*least, self.idle_iterations) = (error, 0);
            }
        }
    }

    /// Records the `work` so far and the `excess` of the best errors over the tolerance. Each time that
    /// the work has tripled, the rate of convergence is extrapolated.
    pub(super) fn record_rate(&mut self, work: f64, excess: f64) {
        if let Some(power) = self.rate.power(work, excess) {
            let reachable = STAGNATION_FACTOR.powf(power.max(0.5));
            self.has_stagnated = work >= STAGNATION_WORK && excess > reachable;
        }
    }

    /// Keeps the penalty, for another cost.
    pub(super) fn forget_progress(&mut self) {
        let value = self.value;
        *self = Self {
            value,
            ..Self::default()
        };
    }
}
