//! The Steihaug–Toint method for the quadratic model within a radius.

use super::Preconditioner;
use crate::linalg::{Real, Vector};
use crate::manifold::{Manifold, Retraction};
use crate::objective::{Derivatives, ManifoldProblem, ObjectiveOn};
use crate::{Error, Result};

/// The first radius, in steps to the minimum along the first direction. Too long a step costs only
/// a few evaluations to shorten, whereas too short a radius costs whole iterations.
const FIRST_RADIUS: f64 = 100.0;
/// The first step is at most this long, for a cost that is flat along it: ten contractions from 1.
const FIRST_LENGTH: f64 = 1e6;
/// While each product cuts the residual to this share, more of them are cheaper than a new step.
const RAPID: f64 = 0.3;

/// When to stop.
pub(super) struct Limits {
    /// In the preconditioner's norm. Chosen at the first product if absent.
    pub radius: Option<f64>,
    /// A residual that is small enough, unless it is still falling rapidly.
    pub loose_residual: f64,
    /// A residual that is small enough in any case.
    pub tight_residual: f64,
    pub products: u64,
}

/// What is known of the step η.
#[derive(Default)]
pub(super) struct Outcome {
    /// The radius that was in force.
    pub radius: f64,
    /// ‖η‖, in the preconditioner's norm.
    pub length: f64,
    /// ⟨η, Hess η⟩.
    pub curvature: f64,
    pub products: u64,
}

/// ⟨η, η⟩, ⟨η, δ⟩ and ⟨δ, δ⟩ in the preconditioner's norm, for the step η and the direction δ. Their
/// recurrences need no product with the inverse of the preconditioner.
#[derive(Default)]
pub(in crate::solver) struct Lengths {
    step: f64,
    overlap: f64,
    direction: f64,
}

impl Lengths {
    /// Records δ ← βδ − z, where z is the preconditioned residual r, and `weight` is ⟨r, z⟩.
    pub(in crate::solver) fn turn(&mut self, weight: f64, beta: f64) {
        self.overlap *= beta;
        self.direction = weight + beta * beta * self.direction;
    }

    /// Records η ← η + αδ, for the α that minimises the model within `radius`. `curvature` is ⟨δ, Hess δ⟩.
    /// Returns α, and whether the step ends inside the region.
    pub(in crate::solver) fn advance(
        &mut self,
        weight: f64,
        curvature: f64,
        radius: f64,
    ) -> (f64, bool) {
        let room = (radius.powi(2) - self.step).max(0.0);
        let root = self.overlap.hypot(self.direction.sqrt() * room.sqrt());
        let (to_boundary, to_minimum) = (room / (self.overlap + root), weight / curvature);
        let is_inside = curvature > 0.0 && to_minimum < to_boundary;
        let alpha = if is_inside { to_minimum } else { to_boundary };
        self.step += alpha * (2.0 * self.overlap + alpha * self.direction);
        self.overlap += alpha * self.direction;
        (alpha, is_inside)
    }

    /// ‖η‖.
    pub(in crate::solver) fn step(&self) -> f64 {
        self.step.sqrt()
    }
}

/// The step, and the vectors of the recurrence.
pub(super) struct TruncatedCg<T> {
    pub step: T,
    residual: T,
    direction: T,
    /// The Hessian times the direction, and then the preconditioned residual.
    product: T,
}

impl<F: Real, T: Vector<Scalar = F>> TruncatedCg<T> {
    pub(super) fn like(tangent: &T) -> Self {
        Self {
            step: tangent.zeros_like(),
            residual: tangent.zeros_like(),
            direction: tangent.zeros_like(),
            product: tangent.zeros_like(),
        }
    }

    /// Minimises ⟨grad, η⟩ + ½⟨η, Hess η⟩ into `step`.
    pub(super) fn solve<M: Manifold<Scalar = F, Tangent = T>>(
        &mut self,
        problem: &ManifoldProblem<M, impl ObjectiveOn<M>, impl Retraction<M>>,
        (point, current): (&M::Point, &mut Derivatives<M>),
        preconditioner: &mut impl Preconditioner<M>,
        limits: &Limits,
    ) -> Result<Outcome> {
        let Self {
            step,
            residual,
            direction,
            product,
        } = self;
        let set = &problem.set;
        let inner = |u: &T, v: &T| set.inner(point, u, v).widen();
        let length = |v: &T| set.norm(point, v).widen();
        step.set_zero();
        direction.set_zero();
        residual.copy_from(&current.gradient);
        // A small gradient has a normal part of the size of the Euclidean one's rounding.
        set.transport(point, point, residual);

        let mut outcome = Outcome {
            radius: limits.radius.unwrap_or(0.0),
            ..Outcome::default()
        };
        let mut norm = length(residual);
        let (mut lengths, mut weight) = (Lengths::default(), f64::INFINITY);
        while outcome.products < limits.products {
            preconditioner.apply(set, point, residual, product)?;
            set.transport(point, point, product);
            let before = std::mem::replace(&mut weight, inner(residual, product));
            if weight < 0.0 && outcome.products == 0 {
                return Err(Error::invalid(
                    "preconditioner",
                    "it is not positive definite",
                ));
            }
            if weight <= 0.0 {
                break;
            }
            let beta = weight / before;
            direction.axpby(-F::one(), product, F::of(beta));
            lengths.turn(weight, beta);

            current.hessian(problem, point, direction, product)?;
            let curvature = inner(direction, product);
            if outcome.products == 0 && limits.radius.is_none() {
                // ‖Hess δ‖, unlike the curvature, cannot vanish by cancellation.
                let natural = FIRST_RADIUS * norm / length(product);
                // Near a saddle that step is as short as the gradient, and there is no minimum.
                let unit = length(direction).recip();
                let least = if curvature > 0.0 { 0.0 } else { unit };
                outcome.radius = weight.sqrt() * natural.min(FIRST_LENGTH * unit).max(least);
            }
            outcome.products += 1;

            let (alpha, is_inside) = lengths.advance(weight, curvature, outcome.radius);
            step.axpy(F::of(alpha), direction);
            // The directions are conjugate, so their curvatures add up.
            outcome.curvature += alpha * alpha * curvature;
            if !is_inside || problem.stopped().is_some() {
                break;
            }

            residual.axpy(F::of(alpha), product);
            let before = std::mem::replace(&mut norm, length(residual));
            if norm <= limits.tight_residual
                || (norm <= limits.loose_residual && norm > RAPID * before)
            {
                break;
            }
        }
        // An inexact Hessian can turn the step uphill; its opposite has the same curvature.
        if inner(&current.gradient, step) > 0.0 {
            step.scale(-F::one());
        }
        outcome.length = lengths.step();
        Ok(outcome)
    }
}
