//! Longer steps than ADMM's own, from the history of its fixed-point residual.

use std::collections::VecDeque;

use crate::Result;
use crate::linalg::{Entrywise, Real, Vector, length};
use crate::manifold::Projection;
use crate::objective::{ManifoldProblem, SplittingObjective};
use crate::solver::descent::two_loop;
use crate::solver::{ARMIJO, COST_ROUNDING, FormatVersion};

/// A step is lengthened while this share of the slope is left at its end, as in the Wolfe conditions.
const CURVATURE: f64 = 0.9;
/// The gradients that one accelerated step may take.
const TRIALS: u64 = 12;
/// After n refusals in a row the next 2ⁿ⁺¹ iterations are plain ones, up to this n.
const MOST_REFUSALS: u32 = 6;

/// Proposes steps towards a fixed point of ADMM.
///
/// From z = x an iteration maps x to T(x) = Project(x − ∇f(x)/ρ), so the residual R(x) = ρ(x − T(x))
/// is zero exactly at the stationary points. The solver searches along the projection of the proposed
/// step. If no length lowers the cost enough, it takes plain iterations instead, so a poor rule costs
/// time alone.
///
/// The solver asks for no proposals if the cost
/// [is bilinear](crate::objective::SplittingObjective::is_bilinear), if the penalty forbids
/// backtracking, or over several processes.
pub trait Acceleration {
    /// Whether the rule proposes steps at all. By default it does.
    fn is_active(&self) -> bool {
        true
    }

    /// Forgets all earlier points: at the start of a run, and when ρ changes.
    fn reset(&mut self);

    /// Overwrites `step`, which is −`residual`/ρ on entry. Each slice has the entries of a point.
    fn propose(&mut self, point: &[f64], residual: &[f64], step: &mut [f64]);
}

impl<A: Acceleration + ?Sized> Acceleration for Box<A> {
    fn is_active(&self) -> bool {
        (**self).is_active()
    }

    fn reset(&mut self) {
        (**self).reset();
    }

    fn propose(&mut self, point: &[f64], residual: &[f64], step: &mut [f64]) {
        (**self).propose(point, residual, step);
    }
}

/// Every iteration is a plain one.
#[derive(Clone, Copy, Debug, Default)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
pub struct NoAcceleration;

impl Acceleration for NoAcceleration {
    fn is_active(&self) -> bool {
        false
    }

    fn reset(&mut self) {}

    fn propose(&mut self, _point: &[f64], _residual: &[f64], _step: &mut [f64]) {}
}

/// The default: limited-memory BFGS on the residual.
#[derive(Clone, Debug)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
pub struct QuasiNewton {
    #[cfg_attr(not(feature = "serde"), allow(dead_code))]
    version: FormatVersion,
    history: usize,
    /// The point and the residual of the last proposal.
    last: Option<[Vec<f64>; 2]>,
    /// Their changes between proposals, oldest first.
    secants: VecDeque<[Vec<f64>; 2]>,
}

impl QuasiNewton {
    /// Remembers `history` steps, at two vectors each. The default is 8.
    pub fn new(history: usize) -> Self {
        Self {
            version: FormatVersion,
            history,
            last: None,
            secants: VecDeque::new(),
        }
    }
}

impl Default for QuasiNewton {
    fn default() -> Self {
        Self::new(8)
    }
}

impl Acceleration for QuasiNewton {
    fn reset(&mut self) {
        *self = Self::new(self.history);
    }

    fn propose(&mut self, point: &[f64], residual: &[f64], step: &mut [f64]) {
        let (point, residual) = (point.to_vec(), residual.to_vec());
        let mut direction = residual.clone();
        if let Some([mut s, mut y]) = self.last.take() {
            s.axpby(1.0, &point, -1.0);
            y.axpby(1.0, &residual, -1.0);
            if s.local_dot(&y) > 0.0 {
                self.secants.push_back([s, y]);
            }
            (self.secants).drain(..self.secants.len().saturating_sub(self.history));
        }
        self.last = Some([point, residual]);
        if self.secants.is_empty() {
            return;
        }
        let secants = Vec::from_iter(self.secants.iter().map(|[s, y]| (s, y, s.local_dot(y))));
        two_loop(&secants, &mut direction, Vector::local_dot);
        direction.scale(-1.0);
        step.copy_from_slice(&direction);
    }
}

/// When accelerated steps and the test of stationarity are tried.
#[derive(Clone, Debug, Default)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
pub(super) struct Schedule {
    /// The ρ of the last plain iteration; zero before the first.
    pub penalty: f64,
    /// Whether the last iteration was accelerated, so that z and y are out of date.
    pub is_ahead: bool,
    refusals: u32,
    /// The plain iterations before the next attempt.
    wait: u32,
    /// The tests that have failed in a run that takes no Newton steps.
    pub failed_tests: i32,
}

impl Schedule {
    /// The relative length of a step that asks for the test. Each failure asks for a tenth of the last.
    pub(super) fn short_step(&self, tolerance: f64) -> f64 {
        tolerance * 0.1_f64.powi(self.failed_tests)
    }

    pub(super) fn is_due(&self) -> bool {
        self.wait == 0 && self.penalty.is_normal()
    }

    pub(super) fn record_plain(&mut self, penalty: f64) {
        (self.penalty, self.is_ahead) = (penalty, false);
        self.wait = self.wait.saturating_sub(1);
    }

    pub(super) fn record_accelerated(&mut self) {
        // Only a second step in a row shows that the rule works here.
        if std::mem::replace(&mut self.is_ahead, true) {
            self.refusals = 0;
        }
    }

    pub(super) fn record_refusal(&mut self) {
        self.refusals = (self.refusals + 1).min(MOST_REFUSALS);
        self.wait = 2 << self.refusals;
    }
}

/// A feasible point with its cost, its gradient and its residual.
pub(super) struct Evaluated<V> {
    pub point: V,
    pub cost: f64,
    gradient: V,
    /// The part of the step −∇f/ρ that the projection undoes.
    normal: V,
    /// R, and whether the projection holds the entry in place, entry by entry.
    residual: Vec<f64>,
    is_held: Vec<bool>,
}

impl<F: Real, V: Vector<Scalar = F>> Evaluated<V> {
    pub(super) fn at<S, O, R>(
        problem: &ManifoldProblem<S, O, R>,
        point: V,
        rho: f64,
    ) -> Result<Self>
    where
        S: Projection<Scalar = F, Point = V>,
        O: SplittingObjective<Scalar = F, Point = V>,
    {
        let mut gradient = point.zeros_like();
        let cost = problem
            .objective
            .cost_and_gradient(&point, &mut gradient)?
            .widen();
        let mut normal = point.clone();
        if gradient.all_finite() {
            normal.axpy(Real::of(-rho.recip()), &gradient);
        }
        let mut image = normal.clone();
        problem.set.project(&mut image);
        normal.axpy(Real::of(-1.0), &image);
        // In this form the residual of a free entry is its gradient, without the rounding of x.
        let (moved, forces) = (point.entries().zip(image.entries()), gradient.entries());
        let entries = moved.zip(forces.zip(normal.entries()));
        let (residual, is_held) = entries
            .map(
                |((x, image), (slope, normal))| match x == image && normal.widen() != 0.0 {
                    true => (0.0, true),
                    false => (slope.widen() + rho * normal.widen(), false),
                },
            )
            .unzip();
        Ok(Self {
            point,
            cost,
            gradient,
            normal,
            residual,
            is_held,
        })
    }

    pub(super) fn residual_norm(&self) -> f64 {
        length(&self.residual)
    }

    /// A lower point along the step that `rule` proposes, if there is one, and the gradients taken.
    pub(super) fn accelerate<S, O, R>(
        &self,
        problem: &ManifoldProblem<S, O, R>,
        rule: &mut impl Acceleration,
        rho: f64,
    ) -> Result<(Option<Self>, u64)>
    where
        S: Projection<Scalar = F, Point = V>,
        O: SplittingObjective<Scalar = F, Point = V>,
    {
        let entries = Vec::from_iter(self.point.entries().map(Real::widen));
        let mut step = Vec::from_iter(self.residual.iter().map(|entry| -entry / rho));
        rule.propose(&entries, &self.residual, &mut step);
        (step.iter_mut().zip(&self.is_held)).for_each(|(entry, &held)| *entry *= f64::from(!held));
        let slope = step.local_dot(&self.residual);
        let rounding = COST_ROUNDING * F::epsilon().widen() * self.cost.abs();

        let (mut best, mut gradients) = (None::<Self>, 0);
        let (mut length, mut has_failed) = (1.0, false);
        while gradients < TRIALS && slope < 0.0 {
            // The normal part keeps the point on the face that the gradient presses it to.
            let mut point = self.normal.clone();
            point.map_entries(|i, normal| normal + Real::of(entries[i] + length * step[i]));
            if !point.all_finite() {
                break;
            }
            problem.set.project(&mut point);
            let trial = Self::at(problem, point, rho)?;
            gradients += 1;
            let moved = trial.point.plus(-1.0, &self.point);
            let predicted = moved.local_dot(&self.gradient).min(0.0).max(length * slope);
            let rise = trial.cost - self.cost;
            let is_lower = if rise.abs() <= rounding {
                trial.residual_norm() < CURVATURE * self.residual_norm()
            } else {
                rise < ARMIJO * predicted
            };
            let is_best = best.as_ref().is_none_or(|best| trial.cost < best.cost);
            if is_lower && is_best && (rise + trial.residual_norm()).is_finite() {
                let is_short = step.local_dot(&trial.residual) < CURVATURE * slope;
                best = Some(trial);
                if has_failed || !is_short {
                    break;
                }
                // The factor grows, so that the trials can undo any error in the scale of ρ.
                length *= 4.0_f64.powi(gradients as i32);
            } else if best.is_some() || -length * slope <= rounding {
                break;
            } else {
                // The minimum of the parabola through the trial, or a tenth if that is NaN.
                let share = -0.5 * length * slope / (rise - length * slope);
                let share = if share > 0.1 { share.min(0.5) } else { 0.1 };
                (length, has_failed) = (length * share, true);
            }
        }
        Ok((best, gradients))
    }
}
