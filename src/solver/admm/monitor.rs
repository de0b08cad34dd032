//! The running totals from which ADMM judges its progress.

use super::Progress;
use crate::linalg::Real;

/// The estimate of a Lipschitz constant forgets this share of itself each iteration, so that a
/// steep start does not slow the whole run.
const FORGETTING: f64 = 0.05;
/// It is halved if a step of this share of the point's norm shows under [`FLAT`] of it. The first
/// estimate is that far too high at a start near zero, since it keeps the step as short as the point.
const LONG_STEP: f64 = 0.05;
const FLAT: f64 = 1e-3;

/// A retreat raises the coupling by the first factor, and each new lowest cost lowers it by the second.
const RESTRAINT: (f64, f64) = (4.0, 0.99);

/// Sums over all the blocks, on every process, after a step.
pub(super) struct Sums {
    /// ‖x − x_before‖².
    pub step: f64,
    /// Σ ρᵢ² ‖xᵢ − x_beforeᵢ‖².
    pub dual_residual: f64,
    /// ‖y − y_before‖².
    pub dual_step: f64,
    /// ‖x − z‖².
    pub primal_residual: f64,
    /// Σ ρᵢ/2 ‖xᵢ − zᵢ‖².
    pub penalty_term: f64,
    /// The mean of ρᵢ.
    pub penalty: f64,
    /// The mean of (ρᵢ + μᵢ)/ρᵢ, by which the proximal term shortens a step.
    pub damping: f64,
    /// ‖x‖².
    pub size: f64,
}

#[derive(Clone, Copy, Debug, Default)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
pub(super) struct Monitor {
    /// A Lipschitz constant of the partial gradients, where there are no row sums.
    pub lipschitz: f64,
    /// Whether that is an estimate, to be revised.
    pub estimating: bool,
    /// The factor on the coupling that retreats have left, less one.
    excess: f64,
    cost: f64,
    lagrangian: f64,
    lowest_cost: f64,
    shortest_step: f64,
    last_step: f64,
    /// The largest ‖x‖ so far.
    radius: f64,
    short_steps: u64,
    stalled_for: u64,
    steady_for: u64,
    escapes: u64,
}

impl Monitor {
    /// Begins again at a point of cost `cost`, with x = z.
    pub(super) fn restart(&mut self, cost: f64) {
        (self.cost, self.lagrangian, self.lowest_cost) = (cost, cost, cost);
        (self.shortest_step, self.short_steps, self.stalled_for) = (f64::MAX, 0, 0);
    }

    /// The factor by which the strategies are told that the coupling is larger than it is.
    pub(super) fn restraint(&self) -> f64 {
        1.0 + self.excess
    }

    /// Forgets the last step, which was taken from `before`, and begins again at a point of cost
    /// `cost` with shorter ones. Returns whether it could: very short steps would pass for convergence.
    pub(super) fn retreat<F: Real>(&mut self, before: Self, cost: F) -> bool {
        *self = before;
        self.restart(cost.widen());
        let raised = RESTRAINT.0 * self.restraint();
        let is_allowed = raised.powi(3) * F::epsilon().widen() < 1.0;
        if is_allowed {
            self.excess = raised - 1.0;
        }
        is_allowed
    }

    /// Whether the run has settled further above the `best` cost than its `tolerance` explains.
    pub(super) fn is_above<F: Real>(&self, best: F, penalty: f64, tolerance: f64) -> bool {
        let (best, epsilon) = (best.widen(), F::epsilon().widen());
        let range = penalty * self.radius.powi(2) + epsilon.sqrt().sqrt() * best.abs();
        self.cost - best > tolerance.max(epsilon.sqrt()) * range
    }

    pub(super) fn record<F: Real>(&mut self, cost: F, sums: &Sums, tolerance: f64) -> Progress {
        let (cost, step, epsilon) = (cost.widen(), sums.step.sqrt(), F::epsilon().widen());
        self.radius = self.radius.max(sums.size.sqrt());
        let damping = sums.damping * self.restraint();
        let short = step <= (tolerance / damping).max(4.0 * epsilon) * self.radius;
        self.short_steps = if short { self.short_steps + 1 } else { 0 };

        // A cycle between equal points must not pass for progress by rounding.
        let lower = cost < self.lowest_cost - 4.0 * epsilon * cost.abs();
        let shorter = step < (1.0 - epsilon.sqrt()) * self.shortest_step;
        self.stalled_for = if lower || shorter {
            0
        } else {
            self.stalled_for + 1
        };
        if lower {
            self.lowest_cost = cost;
            self.excess = (RESTRAINT.1 * self.restraint() - 1.0).max(0.0);
        }
        if shorter {
            self.shortest_step = step;
        }
        // A step this short changes the cost by less than its rounding, so its length must tell.
        let last_step = std::mem::replace(&mut self.last_step, step);
        let steady = if step <= epsilon.sqrt() * self.radius {
            step < last_step
        } else {
            cost < self.cost
        };
        self.steady_for = if steady { self.steady_for + 1 } else { 0 };
        // The ratio of two differences means nothing once they are mostly rounding.
        if self.estimating && step > 100.0 * epsilon * self.radius {
            let secant = sums.dual_step.sqrt() / step;
            let is_idle = step > LONG_STEP * self.radius && secant < FLAT * self.lipschitz;
            let kept = if is_idle { 0.5 } else { 1.0 - FORGETTING };
            self.lipschitz = secant.max(kept * self.lipschitz);
        }

        let lagrangian = cost + sums.penalty_term;
        Progress {
            decrease: std::mem::replace(&mut self.cost, cost) - cost,
            lagrangian,
            lagrangian_decrease: std::mem::replace(&mut self.lagrangian, lagrangian) - lagrangian,
            primal_residual: sums.primal_residual.sqrt(),
            dual_residual: sums.dual_residual.sqrt(),
            penalty: sums.penalty,
            stalled_for: self.stalled_for,
            steady_for: self.steady_for,
            stationary: self.short_steps >= 2,
            escaped: false,
            escapes: self.escapes,
        }
    }

    /// Amends the record of a step that an escape, followed by [`Self::restart`], has replaced.
    pub(super) fn record_escape(&mut self, step: Progress, cost_before: f64) -> Progress {
        self.escapes += 1;
        Progress {
            decrease: cost_before - self.cost,
            lagrangian: self.cost,
            lagrangian_decrease: step.lagrangian + step.lagrangian_decrease - self.cost,
            primal_residual: 0.0,
            stalled_for: 0,
            stationary: false,
            escaped: true,
            escapes: self.escapes,
            ..step
        }
    }
}
