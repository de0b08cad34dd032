//! One iteration of [`NonsmoothAdmm`](super::NonsmoothAdmm).

use argmin::core::{KV, TerminationReason};

use super::parameters::Parameters;
use crate::Result;
use crate::linalg::{Entrywise, Local, Real, Vector, length, random};
use crate::manifold::Projection;
use crate::objective::{ManifoldProblem, Objective, Regularized, Regularizer};
use crate::solver::{FormatVersion, ManifoldState, NOT_FINITE, STALLED, exit};

/// The least tolerance, and the shortest step that shows curvature, in units of the precision.
const ROUNDING: f64 = 64.0;
/// Residuals are relative to the norm of the point, or to this share of the largest so far, so that a
/// run can converge to zero.
const LEAST_SIZE: f64 = 1e-6;
/// The most alternating projections that bring z to the set after a stall.
const ALTERNATIONS: usize = 500;

/// What [`NonsmoothAdmm`](super::NonsmoothAdmm) carries between iterations.
#[derive(Clone, Debug)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
pub struct NonsmoothMemory<V> {
    #[cfg_attr(not(feature = "serde"), allow(dead_code))]
    version: FormatVersion,
    /// x and z as the last step left them, before momentum was added.
    feasible: V,
    proximal: V,
    /// z with momentum. x with momentum is the state's point.
    proximal_ahead: V,
    dual: V,
    /// ∇f at the state's point.
    gradient: V,
    parameters: Parameters,
    /// The rate at which ∇f changed over the last step.
    secant: f64,
    largest_norm: f64,
    initial_cost: f64,
    primal_residual: f64,
    dual_residual: f64,
}

impl<V> NonsmoothMemory<V> {
    /// The multiplier y of the constraint x = z. It is a subgradient of g at z.
    pub fn dual(&self) -> &V {
        &self.dual
    }

    pub(super) fn report(&self, cost: f64) -> KV {
        argmin::kv!(
            "objective" => cost;
            "primal_residual" => self.primal_residual;
            "dual_residual" => self.dual_residual;
            "penalty" => self.parameters.penalty;
        )
    }
}

/// Σ factor · vector.
fn combine<V: Vector, const N: usize>(terms: [(f64, &V); N]) -> V {
    let mut sum = terms[0].1.zeros_like();
    for (factor, vector) in terms {
        sum.axpy(Real::of(factor), vector);
    }
    sum
}

impl<F: Real, V: Vector<Scalar = F>> NonsmoothMemory<V> {
    /// The memory at `start`, and the cost there.
    pub(super) fn at<S: Projection<Scalar = F, Point = V>, O, R>(
        problem: &ManifoldProblem<S, Regularized<O, impl Regularizer<V>>, R>,
        start: &V,
    ) -> Result<(Self, F)>
    where
        O: Objective<Scalar = F, Point = V, Gradient = V>,
    {
        let Regularized { smooth, term } = &problem.objective;
        let mut gradient = start.zeros_like();
        let value = term.value(start)?;
        let smooth_cost = smooth.cost_and_gradient(start, &mut gradient)?;
        // An indicator function is infinite at a start outside its set, and the first step mends that.
        let nonsmooth = if value == f64::INFINITY { 0.0 } else { value };

        // The first τ is the rate at which ∇f changes towards a random point of the set nearby.
        let size = if length(start) > 0.0 {
            length(start)
        } else {
            1.0
        };
        let (mut nearby, mut changed) = (start.zeros_like(), start.zeros_like());
        random::fill_normal(&mut nearby, &mut random::generator(0, &Local));
        let distance = F::epsilon().widen().cbrt() * size;
        nearby.axpby(F::one(), start, F::of(distance / length(&nearby)));
        problem.set.project(&mut nearby);
        smooth.gradient(&nearby, &mut changed)?;
        let secant = length(&changed.plus(-1.0, &gradient)) / distance;
        let secant = if secant.is_finite() { secant } else { 0.0 };

        let memory = Self {
            version: FormatVersion,
            feasible: start.clone(),
            proximal: start.clone(),
            proximal_ahead: start.clone(),
            dual: start.zeros_like(),
            parameters: Parameters::new(
                secant,
                (length(&gradient) + nonsmooth.abs() / size) / size,
            ),
            gradient,
            secant,
            largest_norm: length(start),
            initial_cost: smooth_cost.widen() + nonsmooth,
            primal_residual: 0.0,
            dual_residual: 0.0,
        };
        Ok((memory, smooth_cost + F::of(value)))
    }

    pub(super) fn is_finite(&self) -> bool {
        self.initial_cost.is_finite() && self.gradient.all_finite()
    }

    /// Moves the point of `state`, and says why the run should end, if it should.
    pub(super) fn iterate<S: Projection<Scalar = F, Point = V>, O, R>(
        &mut self,
        problem: &ManifoldProblem<S, Regularized<O, impl Regularizer<V>>, R>,
        state: &mut ManifoldState<V, F, Self>,
        tolerance: f64,
    ) -> Result<Option<TerminationReason>>
    where
        O: Objective<Scalar = F, Point = V, Gradient = V>,
    {
        let (set, Regularized { smooth, term }) = (&problem.set, &problem.objective);
        let (tau, rho) = (self.parameters.curvature, self.parameters.penalty);
        let (point, epsilon) = (state.point()?, F::epsilon().widen());

        // x ← Project((τx + ρz − y − ∇f(x))/(τ + ρ)), z ← prox(x + y/ρ), and y ← y + ρ(x − z).
        let step = (tau + rho).recip();
        let mut x = combine([
            (tau * step, point),
            (rho * step, &self.proximal_ahead),
            (-step, &self.dual),
            (-step, &self.gradient),
        ]);
        set.project(&mut x);
        let mut z = x.plus(rho.recip(), &self.dual);
        term.prox(rho.recip(), &mut z)?;
        x.check_like(&z, "the result of the proximal operator")?;
        let gap = x.plus(-1.0, &z);
        let y = self.dual.plus(rho, &gap);

        // ∇f + y + τΔx + ρΔz is normal to the set, so the last two terms measure stationarity.
        let (x_step, z_step) = (x.plus(-1.0, point), z.plus(-1.0, &self.proximal_ahead));
        let dual_residual = length(&combine([(tau, &x_step), (rho, &z_step)]));
        let primal_residual = length(&gap);

        // Momentum goes on while the step agrees with the last by more than x and z disagree.
        let velocity = x.plus(-1.0, &self.feasible);
        let beta = self
            .parameters
            .momentum(x_step.local_dot(&velocity) > primal_residual.powi(2));
        let mut ahead = x.plus(beta, &velocity);
        if beta > 0.0 {
            set.project(&mut ahead);
        }
        let mut gradient = ahead.zeros_like();
        let smooth_cost = smooth.cost_and_gradient(&ahead, &mut gradient)?.widen();
        let cost = smooth_cost + term.value(&ahead)?;
        // An indicator function is infinite at x until x = z, so progress is then judged at z.
        let merit = if cost == f64::INFINITY {
            smooth_cost + term.value(&z)?
        } else {
            cost
        };

        let (moved, change) = (ahead.plus(-1.0, point), gradient.plus(-1.0, &self.gradient));
        let norms = length(&x) + length(&y) + length(&gradient) + length(&change) + dual_residual;
        let is_finite = (merit + norms).is_finite();
        let is_measurable = length(&moved) > ROUNDING * epsilon * length(&x);
        let curvature = change.local_dot(&moved) / moved.local_dot(&moved);
        if !is_finite || (is_measurable && self.parameters.has_overshot(curvature)) {
            let cause = if is_finite { STALLED } else { NOT_FINITE };
            return Ok((!self.parameters.reject()).then(|| exit(cause)));
        }
        if is_measurable {
            self.secant = length(&change) / length(&moved);
        }
        self.parameters.accept(if is_measurable && curvature > 0.0 {
            self.secant
        } else {
            0.0
        });
        self.proximal_ahead = combine([(1.0 + beta, &z), (-beta, &self.proximal)]);
        self.largest_norm = self.largest_norm.max(length(&x)).max(length(&z));
        (self.feasible, self.proximal, self.dual, self.gradient) = (x, z, y, gradient);
        (self.primal_residual, self.dual_residual) = (primal_residual, dual_residual);
        state.advance(&mut ahead, F::of(cost))?;
        Ok(self.ending(merit, tolerance))
    }

    /// Tests the residuals after a step to a point of this `cost`, and updates the penalty.
    fn ending(&mut self, cost: f64, tolerance: f64) -> Option<TerminationReason> {
        let epsilon = F::epsilon().widen();
        let tolerance = tolerance.max(ROUNDING * epsilon);
        let size = length(&self.feasible).max(LEAST_SIZE * self.largest_norm);
        let scale = length(&self.gradient)
            .max(length(&self.dual))
            .max(self.secant * size);
        // Steps that a large τ or ρ has shortened below rounding must not pass for convergence.
        let rounding = (self.parameters.curvature + self.parameters.penalty) * epsilon * size;
        let is_stationary = self.dual_residual + rounding <= tolerance * scale || scale == 0.0;
        // A start may be off its set by √ε, so z is then one.
        let is_in_set = self.primal_residual <= 0.1 * epsilon.sqrt() * size;
        let has_converged = is_stationary && is_in_set && self.primal_residual <= tolerance * size;

        let residual = (self.primal_residual / size).max(self.dual_residual / scale);
        let goes_on = self.parameters.record_progress(cost, residual, epsilon);
        if goes_on && !has_converged {
            let normal = length(&self.gradient.plus(1.0, &self.dual));
            self.parameters.update_penalty(normal / self.largest_norm);
            return None;
        }
        Some(if has_converged {
            TerminationReason::SolverConverged
        } else {
            exit(STALLED)
        })
    }

    /// Moves `state` to a point of the set with the zeros of z, and returns how the run ends.
    ///
    /// After a stall z may be off the set. With y fixed, the projection and the proximal operator
    /// are then alternating projections between the set and the face of the term that holds z. If the
    /// two only touch, that is slow, and z is taken once it is on the set to a third of its digits.
    pub(super) fn end_at_proximal_point<S: Projection<Scalar = F, Point = V>, O, R>(
        &mut self,
        problem: &ManifoldProblem<S, Regularized<O, impl Regularizer<V>>, R>,
        state: &mut ManifoldState<V, F, Self>,
        ending: Option<TerminationReason>,
    ) -> Result<TerminationReason>
    where
        O: Objective<Scalar = F, Point = V>,
    {
        let Regularized { smooth, term } = &problem.objective;
        let (epsilon, step) = (F::epsilon().widen(), self.parameters.penalty.recip());
        let size = length(&self.feasible).max(LEAST_SIZE * self.largest_norm);
        let (mut z, mut last) = (self.proximal.clone(), self.proximal.clone());
        let (mut nearest, mut least, near) =
            (z.clone(), f64::INFINITY, 0.1 * epsilon.sqrt() * size);
        for round in 0..ALTERNATIONS {
            let mut x = z.clone();
            problem.set.project(&mut x);
            let distance = length(&x.plus(-1.0, &z));
            if distance < least {
                (nearest, least) = (z.clone(), distance);
            }
            if distance <= near {
                break;
            }
            let momentum = round as f64 / (round + 3) as f64;
            x = combine([(1.0 + momentum, &z), (-momentum, &last)]);
            problem.set.project(&mut x);
            x.axpy(F::of(step), &self.dual);
            term.prox(step, &mut x)?;
            last = std::mem::replace(&mut z, x);
        }

        let mut has_moved = false;
        if least <= epsilon.cbrt() * size {
            let cost = smooth.cost(&nearest)? + F::of(term.value(&nearest)?);
            // A wrong gradient leads to a fixed point too, and often to one above the start.
            let initial_cost = state.confirmation.initial_cost.unwrap_or(f64::INFINITY);
            let error = epsilon.sqrt() * (initial_cost.abs() + length(&self.gradient) * size);
            has_moved = cost.is_finite() && cost.widen() <= initial_cost + error;
            if has_moved {
                state.point_mut()?.copy_from(&nearest);
                state.descend(cost);
            }
        }
        Ok(match ending {
            Some(ending) if has_moved || ending == exit(NOT_FINITE) => ending,
            _ => exit(STALLED),
        })
    }
}
