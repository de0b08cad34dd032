//! When a Riemannian solver asks for the [test of stationarity](super#tolerances).
//!
//! To a tolerance τ it does so if the Euclidean gradient is normal to the manifold, or if the
//! Riemannian gradient and the last step are both at most τ times the largest in the run.

use argmin::core::{KV, TerminationReason};
use num_traits::Float;

use super::{COST_ROUNDING, NOT_FINITE, STALLED, exit};
use crate::linalg::{Real, Vector};
use crate::manifold::{Manifold, TangentSpace};
use crate::objective::Derivatives;

/// The error of a projected gradient, in units of the rounding of the Euclidean one.
const GRADIENT_ROUNDING: f64 = 8.0;

/// What a run has seen of its costs and gradients. Checkpoints fix the stored names and their order.
#[derive(Clone, Debug, Default)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
pub(super) struct StoppingCriterion {
    epsilon: f64,
    cost: f64,
    pub gradient_norm: f64,
    /// See [`euclidean_scale`].
    #[cfg_attr(feature = "serde", serde(rename = "euclidean_norm"))]
    euclidean_scale: f64,
    /// The largest norm of the gradient in the run, capped by what the recent curvature explains.
    #[cfg_attr(feature = "serde", serde(rename = "largest_gradient"))]
    reference_gradient: f64,
    smallest_gradient: f64,
    lowest_cost: f64,
    /// The decrease of the cost over the last step, divided by the norm of the gradient before it.
    /// That is about half the length of the step, and zero if the decrease is within rounding.
    #[cfg_attr(feature = "serde", serde(rename = "stride"))]
    last_step: f64,
    #[cfg_attr(feature = "serde", serde(rename = "longest_stride"))]
    longest_step: f64,
    /// The error last measured in the cost. Cancellation can put it far above the last place.
    pub noise: f64,
    /// Points in a row with neither the lowest cost nor the smallest gradient so far.
    pub stalled_for: u64,
}

impl StoppingCriterion {
    pub(super) fn at<M: Manifold>(manifold: &M, point: &M::Point, start: &Derivatives<M>) -> Self {
        let mut criterion = Self {
            epsilon: M::Scalar::epsilon().widen(),
            smallest_gradient: f64::MAX,
            lowest_cost: f64::MAX,
            ..Self::default()
        };
        criterion.record(manifold, point, start, 0.0);
        criterion
    }

    /// Takes in the next iterate.
    pub(super) fn record<M: Manifold>(
        &mut self,
        manifold: &M,
        point: &M::Point,
        derivatives: &Derivatives<M>,
        tolerance: f64,
    ) {
        let (cost_before, norm_before) = (self.cost, self.gradient_norm);
        let norm = manifold.norm(point, &derivatives.gradient).widen();
        self.cost = derivatives.cost.widen();
        self.gradient_norm = norm;
        self.euclidean_scale = euclidean_scale(manifold, point, derivatives, norm);

        // The quotient is not finite at the start, nor after a step from a saddle.
        let step = (cost_before - self.cost - self.cost_error()) / norm_before;
        self.last_step = if step.is_finite() { step.max(0.0) } else { 0.0 };
        self.longest_step = self.longest_step.max(self.last_step);
        if self.last_step > 0.0 {
            // Without this cap every gradient looks small after a steep start: from X = 10¹²I,
            // tr(XC) − log det X would pass for stationary wherever rounding first stops a step.
            let curvature = norm_before / self.last_step;
            let cap = curvature * self.longest_step / tolerance.sqrt();
            self.reference_gradient = self.reference_gradient.min(cap);
        }
        self.reference_gradient = self.reference_gradient.max(norm);

        self.stalled_for += 1;
        if self.cost < self.lowest_cost - self.cost_error() {
            // The gradient may well be larger at a lower point, as it is beyond a saddle.
            (self.lowest_cost, self.smallest_gradient, self.stalled_for) = (self.cost, norm, 0);
        } else if norm < 0.99 * self.smallest_gradient {
            (self.smallest_gradient, self.stalled_for) = (norm, 0);
        }
    }

    pub(super) fn is_finite(&self) -> bool {
        (self.cost + self.gradient_norm + self.euclidean_scale).is_finite()
    }

    /// How far apart two costs near the present one can be by rounding alone.
    pub(super) fn cost_error(&self) -> f64 {
        self.noise + COST_ROUNDING * self.epsilon * self.cost.abs()
    }

    /// What a tolerance is relative to.
    pub(super) fn scale(&self) -> f64 {
        self.reference_gradient.max(self.euclidean_scale)
    }

    /// The norm of the gradient under which the Euclidean gradient is normal to the manifold.
    fn normality_threshold(&self, tolerance: f64) -> f64 {
        tolerance.max(GRADIENT_ROUNDING * self.epsilon) * self.euclidean_scale
    }

    fn has_small_gradient(&self, tolerance: f64) -> bool {
        self.gradient_norm <= tolerance * self.reference_gradient
    }

    /// The norm of the gradient that the next step should aim for.
    pub(super) fn target(&self, tolerance: f64) -> f64 {
        let threshold = self.normality_threshold(tolerance);
        if self.has_small_gradient(tolerance) {
            threshold
        } else {
            threshold.max(tolerance * self.reference_gradient)
        }
    }

    /// Why the run should end at the present point, given how many iterations without progress the
    /// solver allows.
    pub(super) fn ending(&self, tolerance: f64, patience: u64) -> Option<TerminationReason> {
        let is_normal = self.gradient_norm <= self.normality_threshold(tolerance);
        let has_short_step = self.last_step <= tolerance * self.longest_step;
        if !self.is_finite() {
            Some(exit(NOT_FINITE))
        } else if is_normal || (self.has_small_gradient(tolerance) && has_short_step) {
            Some(TerminationReason::SolverConverged)
        } else {
            (self.stalled_for >= patience).then(|| exit(STALLED))
        }
    }

    pub(super) fn report(&self) -> KV {
        argmin::kv!("objective" => self.cost; "gradient_norm" => self.gradient_norm;)
    }
}

/// The length of the Euclidean gradient ∇f, for comparison with `norm`, that of the Riemannian one.
///
/// The ratio of the two says how nearly ∇f is normal to the manifold only if the metric is the
/// Euclidean one. Under any other, the result is lowered until the tangent part of ∇f is no larger a
/// share of ∇f than `norm` is of the result.
fn euclidean_scale<M: Manifold>(
    manifold: &M,
    point: &M::Point,
    derivatives: &Derivatives<M>,
    norm: f64,
) -> f64 {
    let (gradient, euclidean) = (&derivatives.gradient, &derivatives.euclidean);
    let mut squares = [gradient.local_dot(gradient), euclidean.local_dot(euclidean)];
    manifold.space().sum(&mut squares);
    let [gradient_length, euclidean_length] = squares.map(f64::sqrt);
    let rounding = GRADIENT_ROUNDING * M::Scalar::epsilon().widen();
    if (gradient_length - norm).abs() <= rounding * norm {
        return euclidean_length;
    }
    let tangent_part = TangentSpace::new(manifold, point).project(euclidean);
    euclidean_length * (norm / manifold.space().norm(&tangent_part)).min(1.0)
}
