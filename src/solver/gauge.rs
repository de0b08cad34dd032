//! How the Riemannian solvers judge a point: stationary, still improving, or stuck.

use argmin::core::{KV, TerminationReason};
use num_traits::Float;

use super::{NOT_FINITE, STALLED, exit};
use crate::linalg::{Real, Vector};
use crate::manifold::Manifold;
use crate::objective::Derivatives;

/// The error of a projected gradient, in units of the rounding of the Euclidean one.
const GRADIENT_ROUNDING: f64 = 8.0;
/// The error allowed for in a cost, in units of its last place.
const COST_ROUNDING: f64 = 32.0;

#[derive(Clone, Debug, Default)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
pub(super) struct Gauge {
    epsilon: f64,
    cost: f64,
    pub gradient_norm: f64,
    /// The length of the Euclidean gradient, in the units of the metric.
    euclidean_norm: f64,
    largest_gradient: f64,
    smallest_gradient: f64,
    lowest_cost: f64,
    /// The last step and the longest, each as its fall in cost over the gradient that it left. That
    /// is about half its length, and zero where rounding hides the fall.
    stride: f64,
    longest_stride: f64,
    /// The error last measured in the cost. Cancellation can put it far above the last place.
    pub noise: f64,
    /// Points in a row with neither the lowest cost nor the smallest gradient so far.
    pub stalled_for: u64,
}

impl Gauge {
    pub(super) fn at<M: Manifold>(manifold: &M, point: &M::Point, here: &Derivatives<M>) -> Self {
        let mut gauge = Self {
            epsilon: M::Scalar::epsilon().widen(),
            smallest_gradient: f64::MAX,
            lowest_cost: f64::MAX,
            ..Self::default()
        };
        gauge.record(manifold, point, here);
        gauge
    }

    pub(super) fn record<M: Manifold>(
        &mut self,
        manifold: &M,
        point: &M::Point,
        here: &Derivatives<M>,
    ) {
        let (gradient, euclidean) = (&here.gradient, &here.euclidean);
        let mut squares = [gradient.local_dot(gradient), euclidean.local_dot(euclidean)];
        manifold.space().sum(&mut squares);
        let norm = manifold.norm(point, gradient).widen();
        let units = if norm > 0.0 {
            squares[0].sqrt() / norm
        } else {
            1.0
        };
        let cost_before = std::mem::replace(&mut self.cost, here.cost.widen());
        let fall = cost_before - self.cost - self.cost_error();
        let stride = fall / std::mem::replace(&mut self.gradient_norm, norm);
        // The start has no step before it, and one from a saddle has no gradient.
        self.stride = if stride.is_finite() {
            stride.max(0.0)
        } else {
            0.0
        };
        self.longest_stride = self.longest_stride.max(self.stride);
        self.euclidean_norm = squares[1].sqrt() * units;
        self.largest_gradient = self.largest_gradient.max(norm);

        self.stalled_for += 1;
        if self.cost < self.lowest_cost - self.cost_error() {
            // The gradient may well be larger at a lower point, as it is beyond a saddle.
            (self.lowest_cost, self.smallest_gradient, self.stalled_for) = (self.cost, norm, 0);
        } else if norm < 0.99 * self.smallest_gradient {
            (self.smallest_gradient, self.stalled_for) = (norm, 0);
        }
    }

    pub(super) fn is_finite(&self) -> bool {
        (self.cost + self.gradient_norm + self.euclidean_norm).is_finite()
    }

    /// How far apart two costs near the present one can be by rounding alone.
    pub(super) fn cost_error(&self) -> f64 {
        self.noise + COST_ROUNDING * self.epsilon * self.cost.abs()
    }

    /// What a tolerance is relative to.
    pub(super) fn scale(&self) -> f64 {
        self.largest_gradient.max(self.euclidean_norm)
    }

    fn local_target(&self, tolerance: f64) -> f64 {
        tolerance.max(GRADIENT_ROUNDING * self.epsilon) * self.euclidean_norm
    }

    fn is_flat(&self, tolerance: f64) -> bool {
        self.gradient_norm <= tolerance * self.largest_gradient
    }

    /// The norm of the gradient that the next step should aim for.
    pub(super) fn target(&self, tolerance: f64) -> f64 {
        match self.is_flat(tolerance) {
            true => self.local_target(tolerance),
            false => self
                .local_target(tolerance)
                .max(tolerance * self.largest_gradient),
        }
    }

    /// After a steep start every gradient looks small, so the steps must have shrunk as well.
    pub(super) fn is_stationary(&self, tolerance: f64) -> bool {
        self.gradient_norm <= self.local_target(tolerance)
            || (self.is_flat(tolerance) && self.stride <= tolerance * self.longest_stride)
    }

    /// `ending`, unless it is a stall that only shows that the next step would have had no length,
    /// or comes of a gradient that has faded until it underflows, as that of e⁻ˣ does.
    pub(super) fn judge(&self, ending: TerminationReason, tolerance: f64) -> TerminationReason {
        let is_settled = ending == exit(STALLED) && self.is_flat(tolerance);
        let has_faded = ending == exit(NOT_FINITE) && self.is_flat(tolerance * self.epsilon);
        match is_settled || has_faded {
            true => TerminationReason::SolverConverged,
            false => ending,
        }
    }

    pub(super) fn report(&self) -> KV {
        argmin::kv!("objective" => self.cost; "gradient_norm" => self.gradient_norm;)
    }
}
