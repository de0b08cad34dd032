//! The auxiliary solves: for an interior point of the dual, for a feasible point or a Farkas ray, and
//! for a ray along which the cost falls without end.

use super::dual_point::DualPoint;
use super::iterate::Iterate;
use super::{PATIENCE, Run};
use crate::sdp::{Certificate, Control, Program, Solution, Status};
use crate::{Result, Stop};

/// The first shift of a search for an interior point, relative to the slack; the factor by which it
/// falls after a failure; and the number of shifts.
const FIRST_SHIFT: f64 = 0.1;
const SHIFT_STEP: f64 = 30.0;
const SHIFTS: i32 = 3;
/// A shift is given up after so many outer iterations, or once the trace has grown this much.
const SHIFT_ITERATIONS: u32 = 15;
const SHIFT_DIVERGENCE: f64 = 50.0;
/// The share of the shift by which the slack of an interior point may fall short of it.
const SHIFT_ERROR: f64 = 0.3;

/// A ray that is not proved must rule out every point whose norm is up to this many times the scale of
/// the program. Interior-point solvers use the same threshold.
pub(super) const RAY_REACH: f64 = 1e8;
/// Its slack must also be semidefinite to this share of the terms of each row.
const RAY_BACKWARD_ERROR: f64 = 1e-6;
/// A proof of a Farkas ray is tried once the ray rules out traces this many times the present trace.
const PROVABLE_REACH: f64 = 30.0;

/// The outcome of a search for a feasible point.
pub(super) enum Feasibility {
    Feasible,
    /// The multipliers of the iterate are a Farkas ray, and this is its proof, if one was found.
    Infeasible(Option<Certificate>),
    Unknown,
}

impl<'a> Run<'a, '_> {
    /// A dual point whose slack is definite on the unconstrained rows. It comes from a rough solve with
    /// the cost lowered by a multiple of the identity on those rows, as in VSDP. That program is
    /// unbounded if the shift is too large, or the dual has no interior.
    pub(super) fn find_interior(
        &mut self,
        from: &Iterate<'a>,
        stop: &Stop,
    ) -> Result<Option<DualPoint<'a>>> {
        if from.constraints.row_map.unit_row.is_some() {
            return Ok(None);
        }
        let (errors, rows) = (from.errors, from.constraints.unconstrained.len() as f64);
        let by_value = errors.dual_value.abs() / errors.trace.max(rows * errors.size);
        let scale = match from.cost_weight > 0.0 {
            true => by_value.clamp(0.1 * from.slack_scale(), from.slack_scale()),
            false => errors.dual_value.abs() / errors.trace.max(from.rows()),
        };
        for shift in (0..SHIFTS).map(|step| FIRST_SHIFT * scale / SHIFT_STEP.powi(step)) {
            let mut shifted = from.auxiliary(from.cost_weight, shift);
            for _ in 0..SHIFT_ITERATIONS {
                if stop.reason().is_some() {
                    return Ok(None);
                }
                shifted.step(stop)?;
                if shifted.errors.deficit < 0.7 * SHIFT_ERROR * shift {
                    let (point, delta) = (DualPoint::of(&shifted), SHIFT_ERROR * shift);
                    if self
                        .reporter
                        .certifying(|| point.is_within(delta, &mut self.prover, stop))
                    {
                        return Ok(Some(point.lowered(delta)));
                    }
                    shifted.failures += 1;
                }
                let limit = SHIFT_DIVERGENCE * errors.trace.max(from.rows());
                if shifted.errors.trace.is_nan() || shifted.errors.trace > limit {
                    break;
                }
            }
        }
        Ok(None)
    }

    /// Iterates without a cost until the point is feasible to the `tolerance`, or the multipliers grow along a ray.
    pub(super) fn seek_feasible_point(
        &mut self,
        iterate: &mut Iterate<'a>,
        tolerance: f64,
    ) -> Result<Feasibility> {
        let (constraints, stop) = (iterate.constraints, iterate.context.stop);
        let known = DualPoint::by_dominance(iterate.context, constraints, 0.0).map(|found| found.0);
        let mut interior = known.map(Some);
        iterate.tolerance = tolerance;
        while iterate.errors.infeasibility > tolerance {
            if iterate.penalty.idle_iterations > PATIENCE || !self.step(iterate)? {
                return Ok(Feasibility::Unknown);
            }
            let (errors, trace) = (iterate.errors, iterate.errors.trace.max(iterate.rows()));
            if errors.dual_value <= PROVABLE_REACH * errors.deficit * trace {
                continue;
            }
            if interior.is_none() {
                interior = Some(self.find_interior(iterate, stop)?);
            }
            let (point, interior) = (
                DualPoint::of(iterate),
                interior.as_ref().and_then(Option::as_ref),
            );
            let price = interior.map_or(0.0, |it| it.price(point.value)).max(trace);
            let delta =
                (0.5 * point.value / price).min(interior.map_or(f64::INFINITY, DualPoint::margin));
            let proof = self
                .reporter
                .certifying(|| point.certify(interior, delta, &mut self.prover, stop));
            if let Some(proof) = proof.filter(|found| constraints.sign * found.bound > 0.0) {
                return Ok(Feasibility::Infeasible(Some(proof)));
            }
            let delta = point.value / (RAY_REACH * trace);
            let may_be_ray = !constraints.unconstrained.is_empty() && errors.deficit < delta;
            if may_be_ray
                && iterate.has_backward_error_under(RAY_BACKWARD_ERROR, point.value, stop)?
                && self
                    .reporter
                    .certifying(|| point.is_within(delta, &mut self.prover, stop))
            {
                return Ok(Feasibility::Infeasible(None));
            }
        }
        Ok(Feasibility::Feasible)
    }

    /// A solution whose factor is a ray along which the cost falls, if one is found.
    pub(super) fn find_ray(&self, from: &Iterate<'a>) -> Result<Option<Solution>> {
        let Some(recession) = from.constraints.recession() else {
            return Ok(None);
        };
        let mut settings = from.context.settings.clone();
        (settings.tolerance, settings.time_limit) = (RAY_REACH.recip(), None);
        let control = Control::new().stop_on(from.context.stop.clone());
        // An error here is a stop, or a scale that is out of range for the rays alone.
        let found = Program::from_statement(recession)
            .solve_with(&settings, control)
            .ok();
        Ok(found.filter(|found| found.status == Status::Optimal))
    }
}
