//! The search direction of each descent method.

use std::collections::VecDeque;
use std::mem::discriminant;

use super::secants::Secants;
use crate::linalg::{Entrywise, Real, Vector};
use crate::manifold::Manifold;
use crate::solver::curve::{Evaluator, Sample};
use crate::{Error, Result};

/// A trial step is at most this many times as long as the step before, which is also its length
/// where the cost was not convex.
const GROWTH: f64 = 10.0;
/// A first secant must change the slope by this share. The next step extrapolates it by the inverse of
/// that, errors included: finite differences 5e6 from a minimum on SE(2) sent the rotation the wrong way.
const LEAST_FIRST_SECANT: f64 = 0.01;
/// From this many entries the secants leave the second-level cache, and fused passes over them pay.
const FUSED_ENTRIES: usize = 1 << 14;

#[derive(Clone, Copy, Debug)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
pub(super) enum Rule {
    Steepest,
    Conjugate,
    QuasiNewton { history: usize },
}

impl Rule {
    /// The three methods are stored alike, so one could be resumed from a checkpoint of another.
    pub(super) fn check_is(self, expected: Self) -> Result<()> {
        if discriminant(&self) == discriminant(&expected) {
            return Ok(());
        }
        Err(Error::invalid("checkpoint", "another method wrote it"))
    }
}

/// What becomes of earlier vectors when the point moves.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum History {
    /// By [`Manifold::carry_all`].
    Carried,
    /// They stay in the ambient space of an embedded manifold, and only the direction is projected.
    Ambient,
}

/// The next direction, and what it was built from.
#[derive(Clone, Debug)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
pub(super) struct Direction<T> {
    pub tangent: T,
    /// The multiple of `tangent` to try first.
    #[cfg_attr(feature = "serde", serde(rename = "unit"))]
    pub initial_step: f64,
    /// Whether `tangent` is the negative gradient.
    pub is_steepest: bool,
    secants: Secants<T>,
}

impl<F: Real, T: Vector<Scalar = F>> Direction<T> {
    /// The negative gradient, with a trial step of length one.
    pub(super) fn steepest(gradient: &T, norm: f64) -> Self {
        let mut tangent = gradient.zeros_like();
        tangent.axpy(-F::one(), gradient);
        Self {
            tangent,
            initial_step: norm.recip(),
            is_steepest: true,
            secants: Secants(VecDeque::new()),
        }
    }

    /// Computes the direction at `point`, just reached by the step `taken` from a slope of `slope`.
    pub(super) fn update<M: Manifold<Scalar = F, Tangent = T>>(
        &mut self,
        rule: Rule,
        (manifold, point): (&M, &M::Point),
        evaluator: &mut Evaluator<M>,
        (slope, taken): (f64, Sample),
        kept: History,
    ) {
        let is_ambient = kept == History::Ambient;
        let inner = |u: &T, v: &T| manifold.inner(point, u, v).widen();
        let (gradient, change) = (
            &evaluator.current.gradient,
            &mut evaluator.at_trial.gradient,
        );
        if !matches!(rule, Rule::Steepest) {
            if !is_ambient {
                manifold.transport(&evaluator.trial, point, change);
            }
            change.axpby(F::one(), gradient, -F::one());
        }
        let slope_change = taken.slope - slope;
        if is_ambient {
            let least = if self.is_steepest {
                -LEAST_FIRST_SECANT * slope
            } else {
                0.0
            };
            if let (Rule::QuasiNewton { history }, true) = (rule, slope_change > least) {
                let secant = self
                    .secants
                    .push(history, change, taken.step * slope_change);
                std::mem::swap(&mut secant.step, &mut self.tangent);
                std::mem::swap(&mut secant.change, change);
                if taken.step != 1.0 {
                    secant.step.scale(F::of(taken.step));
                }
                if manifold.space().largest(gradient.entry_count() as f64) >= FUSED_ENTRIES as f64 {
                    (self.secants).descend(manifold.space(), gradient, &mut self.tangent);
                } else {
                    self.tangent.copy_from(gradient);
                    self.tangent.scale(-F::one());
                    self.secants.apply(&mut self.tangent, inner);
                }
                manifold.transport(point, point, &mut self.tangent);
                (self.initial_step, self.is_steepest) = (1.0, false);
                return;
            }
            self.secants.0.clear();
            std::mem::swap(&mut evaluator.velocity, &mut self.tangent);
            manifold.transport(&evaluator.trial, point, &mut evaluator.velocity);
        }

        let velocity = &evaluator.velocity;
        self.tangent.copy_from(gradient);
        self.tangent.scale(-F::one());
        self.is_steepest = true;
        match rule {
            Rule::Conjugate if slope_change > 0.0 => {
                // Dai and Yuan's hybrid of their own β with that of Hestenes and Stiefel.
                let beta = inner(gradient, change).min(inner(gradient, gradient)) / slope_change;
                if beta > 0.0 {
                    self.tangent.axpy(F::of(beta), velocity);
                    self.is_steepest = false;
                }
            }
            Rule::QuasiNewton { history } if !is_ambient => {
                let secants = self.secants.0.iter_mut();
                let mut stored = Vec::from_iter(secants.flat_map(|s| [&mut s.step, &mut s.change]));
                manifold.carry_all(&evaluator.trial, point, &mut stored);
                let product = taken.step * inner(velocity, change);
                if product > 0.0 {
                    let secant = self.secants.push(history, change, product);
                    secant.step.copy_from(velocity);
                    secant.step.scale(F::of(taken.step));
                    secant.change.copy_from(change);
                    self.secants.apply(&mut self.tangent, inner);
                    manifold.transport(point, point, &mut self.tangent);
                    (self.initial_step, self.is_steepest) = (1.0, false);
                    return;
                }
                self.secants.0.clear();
            }
            _ => {}
        }

        // The minimum along the new direction, if it curves as the last one did.
        let (before, square) = (
            inner(velocity, velocity),
            inner(&self.tangent, &self.tangent),
        );
        let longest = GROWTH * taken.step * (before / square).sqrt();
        let curvature = slope_change / (taken.step * before);
        let minimum = -inner(gradient, &self.tangent) / (curvature * square);
        self.initial_step = if minimum > 0.0 {
            minimum.min(longest)
        } else {
            longest
        };
    }
}
