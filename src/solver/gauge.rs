//! How the Riemannian solvers judge a point: stationary, still improving, or stuck.

use argmin::core::KV;
use num_traits::Float;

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
        (self.cost, self.gradient_norm) = (here.cost.widen(), norm);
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

    /// The norm of the gradient at which a point is stationary.
    pub(super) fn target(&self, tolerance: f64) -> f64 {
        let rounding = GRADIENT_ROUNDING * self.epsilon;
        (tolerance * self.scale()).max(rounding * self.euclidean_norm)
    }

    pub(super) fn is_stationary(&self, tolerance: f64) -> bool {
        self.gradient_norm <= self.target(tolerance)
    }

    pub(super) fn report(&self) -> KV {
        argmin::kv!("objective" => self.cost; "gradient_norm" => self.gradient_norm;)
    }
}
