//! General linear constraints and cones, by an augmented Lagrangian method on low-rank factors.
//!
//! This file has the loop, which decides how a run ends. `iterate` has one outer iteration, and
//! `dual_point` turns its multipliers into a proof.

mod auxiliary;
mod backward_error;
mod dual_point;
mod errors;
mod iterate;
mod nonnegative;
mod penalty;
mod ranks;
mod start;
mod subproblem;

use super::certificate::{Prover, tightest};
use super::constraints::LinearConstraints;
use super::context::Context;
use super::cost_model::solver_bytes;
use super::reporter::Reporter;
use super::{Certificate, Control, Evidence, Method, Phase, Solution, Status, tuning};
use crate::{Error, Result, Stop, StopReason};
use auxiliary::{Feasibility, RAY_REACH};
use dual_point::DualPoint;
use iterate::Iterate;
pub(crate) use nonnegative::DENSE_BYTES;

/// The method has stalled after so many idle outer iterations. It waits less long if the errors are
/// within the tolerance or at the rounding floor, and only a proof is missing.
const PATIENCE: u32 = 60;
const SHORT_PATIENCE: u32 = 25;
/// A program may be infeasible if its dual value is this many times what the cost can be at the
/// present trace, and unbounded if its trace is this many times what the data suggest.
const SUSPECT_DUAL: f64 = 10.0;
const SUSPECT_TRACE: f64 = 1e3;
/// The backward error of the slack may be this many times the tolerance, as that of one constraint may.
const DUAL_BACKWARD_ERROR: f64 = 10.0;

/// Solves until the stop of `control` fires. The context's stop, for the iterations, fires earlier.
pub(super) fn solve(
    context: &Context<'_>,
    constraints: &LinearConstraints,
    mut control: Control<'_>,
) -> Result<Solution> {
    let settings = context.settings;
    if settings.fixes_admm() || !matches!(settings.method, Method::Auto | Method::Lbfgs) {
        let reason = "general constraints are solved by an augmented Lagrangian with L-BFGS; \
                      choose auto or lbfgs, and no rho or mu";
        return Err(Error::invalid("method", reason));
    }
    let blocks = constraints.row_map.doubly_nonnegative.iter();
    nonnegative::check_memory(context, blocks.map(Vec::len))?;
    let multipliers = control.multipliers.take().unwrap_or_default().to_vec();
    let entries = std::mem::take(&mut control.entry_multipliers);
    let entries = constraints.first_entry_multipliers(&entries)?;
    let start = control.start.take();
    // The clock of the report must cover the search for a start.
    let (deadline, reporter) = (control.stop.clone(), Reporter::new(context, control));
    let start = start.or_else(|| start::by_sweeps(context, constraints));
    let iterate = Iterate::new(context, constraints, start.as_ref(), (multipliers, entries))?;
    let (interior, best_certificate) = DualPoint::by_dominance(context, constraints, 1.0).unzip();
    let mut run = Run {
        deadline,
        reporter,
        prover: Prover::new(context)?,
        interior: interior.filter(|point| point.margin() > 0.0),
        has_sought_interior: constraints.unconstrained.is_empty(),
        best_certificate,
        dense_seconds: 0.0,
        is_feasible: None,
        has_sought_ray: constraints.unconstrained.is_empty(),
    };
    run.reporter.switch(Method::Lbfgs, iterate.rank());
    run.reporter.report(Phase::Iterating, iterate.errors.cost);
    match constraints.has_cost {
        true => run.minimise(iterate),
        false => run.satisfy(iterate),
    }
}

/// The state of one solve, apart from its iterates.
struct Run<'a, 'c> {
    /// When the whole solve must end.
    deadline: Stop,
    reporter: Reporter<'a, 'c>,
    prover: Prover,
    /// The best interior point of the dual that is known.
    interior: Option<DualPoint<'a>>,
    has_sought_interior: bool,
    best_certificate: Option<Certificate>,
    /// The predicted time of the work on the dense terms so far.
    dense_seconds: f64,
    /// Whether a feasible point was found, once one has been sought.
    is_feasible: Option<bool>,
    has_sought_ray: bool,
}

impl<'a> Run<'a, '_> {
    fn minimise(mut self, mut iterate: Iterate<'a>) -> Result<Solution> {
        let (context, mut best) = (iterate.context, iterate.clone());
        let tolerance = context.settings.tolerance;
        loop {
            if let Some(solution) = self.conclude(&mut iterate)? {
                return Ok(solution);
            }
            let errors = iterate.errors;
            if excess(&iterate) <= excess(&best)
                || (best.iterations == 0 && errors.cost.is_finite())
            {
                best = iterate.clone();
            }
            iterate
                .penalty
                .record_rate(iterate.work as f64, excess(&best));
            let is_close = excess(&best) <= 1.0
                || errors.gradient.max(errors.primal)
                    < context.problem.rounding_floor().min(errors.allowed);
            let has_stalled = iterate.penalty.idle_iterations
                > if is_close { SHORT_PATIENCE } else { PATIENCE }
                || iterate.penalty.has_stagnated
                || iterate.failures >= tuning::MAX_FAILED_CERTIFICATES;
            // A low first penalty sends X to zero, as in a large completion, which is no evidence.
            let highest = iterate.constraints.cost_norm * errors.trace.max(iterate.rows());
            let may_be_infeasible =
                errors.dual_value - errors.deficit * errors.trace > SUSPECT_DUAL * highest;
            let may_be_unbounded =
                errors.trace > SUSPECT_TRACE * iterate.rows() && errors.cost < 0.0;
            if best.errors.infeasibility <= tolerance {
                self.is_feasible = Some(true);
            }
            let is_lost = has_stalled && excess(&best) > 1.0;
            if let Some(solution) = self.diagnose(
                &iterate,
                may_be_infeasible || is_lost,
                may_be_unbounded || is_lost,
            )? {
                return Ok(solution);
            }
            if has_stalled || !self.step(&mut iterate)? {
                let status = self.limit(context).unwrap_or(match errors.lacks_rank {
                    true => Status::RankLimit,
                    false => Status::Stalled,
                });
                return self.stop(status, &best);
            }
            self.snapshot_if_due(&iterate);
        }
    }

    /// Solves a program that has no cost. Any feasible point is optimal, with multipliers of zero.
    fn satisfy(mut self, mut iterate: Iterate<'a>) -> Result<Solution> {
        let (constraints, tolerance) = (iterate.constraints, iterate.context.settings.tolerance);
        let status = match self.seek_feasible_point(&mut iterate, tolerance)? {
            Feasibility::Infeasible(proof) => return Ok(self.infeasible(&iterate, proof)),
            Feasibility::Feasible => Status::Optimal,
            Feasibility::Unknown => self.limit(iterate.context).unwrap_or(Status::Stalled),
        };
        let zeros = constraints.no_multipliers(0.0);
        let certificate = Certificate {
            bound: 0.0,
            dual: None,
            entry_multipliers: constraints.entry_multipliers(&zeros),
            multipliers: Some(zeros.values.into()),
            evidence: Evidence::Dominance,
        };
        Ok(self.finish(status, &iterate, Some(certificate)))
    }

    fn limit(&self, context: &Context<'_>) -> Option<Status> {
        let is_spent =
            (context.settings.max_dense_seconds).is_some_and(|most| self.dense_seconds > most);
        (self.reporter.limit(context)).or(is_spent.then_some(Status::IterationLimit))
    }

    /// Takes and reports an outer iteration. Returns false at a limit, or if the iterate overflows.
    fn step(&mut self, iterate: &mut Iterate<'a>) -> Result<bool> {
        if self.limit(iterate.context).is_some() {
            return Ok(false);
        }
        let before = iterate.work;
        iterate.step(iterate.context.stop)?;
        let dense = iterate.factors.iter().take(iterate.dual.entries.len());
        self.dense_seconds +=
            (iterate.work - before) as f64 * dense.map(nonnegative::gradient_seconds).sum::<f64>();
        let errors = iterate.errors;
        self.prover.held_bytes =
            solver_bytes(iterate.context.problem, Method::Lbfgs, iterate.rank());
        self.reporter.switch(Method::Lbfgs, iterate.rank());
        self.reporter
            .estimate(errors.gap(errors.trace), errors.cost);
        self.reporter.iteration(errors.cost);
        Ok((errors.gap(errors.trace) + errors.infeasibility).is_finite())
    }

    /// What it costs the bound of `iterate` to raise its slack by the identity, if there is a way.
    fn price(&self, iterate: &Iterate<'a>) -> Option<f64> {
        match iterate.constraints.unconstrained.is_empty() {
            true => Some(iterate.rows()),
            false => Some(
                self.interior
                    .as_ref()?
                    .price(iterate.errors.dual_value)
                    .max(iterate.errors.trace),
            ),
        }
    }

    /// Looks for an interior point, unless that has been done or the known one is good.
    fn seek_interior(&mut self, iterate: &Iterate<'a>, stop: &Stop) -> Result<()> {
        let price = self.price(iterate).unwrap_or(f64::INFINITY);
        if !self.has_sought_interior && price > 4.0 * iterate.errors.trace {
            let found = self.find_interior(iterate, stop)?;
            self.has_sought_interior = stop.reason().is_none();
            if let Some(found) = found.filter(|it| it.price(iterate.errors.dual_value) < price) {
                self.interior = Some(found);
            }
        }
        Ok(())
    }

    /// The solution, if `iterate` is shown to be optimal, or has converged and can have no bound.
    fn conclude(&mut self, iterate: &mut Iterate<'a>) -> Result<Option<Solution>> {
        let (errors, stop) = (iterate.errors, iterate.context.stop);
        let threshold = tuning::certification_threshold(iterate.failures) * errors.allowed;
        if self.is_proved(iterate, self.best_certificate.as_ref()) {
            return Ok(Some(self.finish(
                Status::Optimal,
                iterate,
                self.best_certificate.clone(),
            )));
        }
        let is_near = errors.infeasibility <= iterate.context.settings.tolerance
            && errors.gap(errors.trace) <= threshold;
        if !is_near {
            return Ok(None);
        }
        self.seek_interior(iterate, stop)?;
        let Some(price) = self.price(iterate) else {
            let has_converged = self.has_converged(iterate, stop)?;
            iterate.failures += u32::from(!has_converged);
            return Ok(has_converged.then(|| self.finish(Status::Converged, iterate, None)));
        };
        if errors.gap(price) > threshold {
            return Ok(None);
        }
        self.reporter.report(Phase::Certifying, errors.cost);
        let left =
            tuning::SHIFT_SHARE * (errors.allowed - (errors.cost - errors.dual_value).max(0.0));
        let (point, interior) = (DualPoint::of(iterate), self.interior.as_ref());
        let delta = (left / price).min(interior.map_or(f64::INFINITY, DualPoint::margin));
        let found = self
            .reporter
            .certifying(|| point.certify(interior, delta, &mut self.prover, stop));
        let is_proved = self.is_proved(iterate, found.as_ref());
        iterate.failures += u32::from(!is_proved);
        Ok(is_proved.then(|| self.finish(Status::Optimal, iterate, found)))
    }

    /// The objective of a point that is only nearly feasible may lie on either side of the bound.
    fn is_proved(&self, iterate: &Iterate<'a>, by: Option<&Certificate>) -> bool {
        let (context, errors) = (iterate.context, iterate.errors);
        errors.infeasibility <= context.settings.tolerance
            && by.is_some_and(|found| {
                context.problem.gap(errors.cost, found).abs() <= errors.allowed
            })
    }

    /// Whether the slack is shown to be so near to semidefinite that, at the present trace, the gap is
    /// within the tolerance; and is that near in each row's own terms too.
    fn has_converged(&mut self, iterate: &Iterate<'a>, stop: &Stop) -> Result<bool> {
        let (errors, point) = (iterate.errors, DualPoint::of(iterate));
        let tolerance = iterate.context.settings.tolerance;
        let delta = (errors.allowed - errors.gap(0.0)) / errors.trace;
        let (share, value) = (DUAL_BACKWARD_ERROR * tolerance, errors.allowed / tolerance);
        Ok(excess(iterate) <= 1.0
            && iterate.has_backward_error_under(share, value, stop)?
            && (self.reporter).certifying(|| point.is_within(delta, &mut self.prover, stop)))
    }

    /// Tests each suspicion once. Returns the solution of a program that is infeasible or unbounded.
    fn diagnose(
        &mut self,
        iterate: &Iterate<'a>,
        may_be_infeasible: bool,
        may_be_unbounded: bool,
    ) -> Result<Option<Solution>> {
        let mut ray = None;
        if may_be_unbounded && !self.has_sought_ray && self.interior.is_none() {
            (ray, self.has_sought_ray) = (self.find_ray(iterate)?, true);
        }
        if ray.is_some() || (may_be_infeasible && self.is_feasible.is_none()) {
            // A ray shows nothing without a point that is as accurate.
            let tolerance = iterate.context.settings.tolerance;
            let tolerance = tolerance.min(ray.as_ref().map_or(tolerance, |_| RAY_REACH.recip()));
            let zeros = (
                vec![0.0; iterate.dual.penalised.len()],
                iterate.constraints.first_entry_multipliers(&[])?,
            );
            let mut search = match iterate.errors.trace > SUSPECT_TRACE * iterate.rows() {
                true => Iterate::new(iterate.context, iterate.constraints, None, zeros)?
                    .auxiliary(0.0, 0.0),
                false => iterate.auxiliary(0.0, 0.0),
            };
            self.is_feasible = Some(match self.seek_feasible_point(&mut search, tolerance)? {
                Feasibility::Infeasible(proof) => return Ok(Some(self.infeasible(&search, proof))),
                Feasibility::Feasible => true,
                Feasibility::Unknown => false,
            });
        }
        let unbounded = |ray: Solution| {
            let cost = -1.0;
            let blank = self
                .reporter
                .finish(Status::Unbounded, ray.factor, (cost, 0.0), None);
            Solution {
                objective: iterate.constraints.cost_along(&blank.factor),
                scalars: ray.scalars,
                infeasibility: ray.infeasibility,
                ..blank
            }
        };
        Ok(ray
            .filter(|_| self.is_feasible == Some(true))
            .map(unbounded))
    }

    fn infeasible(&self, iterate: &Iterate<'a>, mut proof: Option<Certificate>) -> Solution {
        proof
            .iter_mut()
            .for_each(|it| it.bound = iterate.constraints.sign * f64::INFINITY);
        self.finish(Status::Infeasible, iterate, proof)
    }

    /// Ends at `iterate`, with the best bound that the time left allows. That bound may yet show the
    /// iterate to be optimal.
    fn stop(mut self, mut status: Status, iterate: &Iterate<'a>) -> Result<Solution> {
        let (context, errors) = (iterate.context, iterate.errors);
        let stop = context.final_stop(status, &self.deadline);
        self.reporter.report(Phase::Certifying, errors.cost);
        if iterate.iterations > 0 {
            self.seek_interior(iterate, &stop)?;
        }
        let mut best = self.best_bound(iterate, &stop);
        if self.deadline.reason() == Some(StopReason::Interrupted) {
            status = Status::Interrupted;
        } else if self.is_proved(iterate, best.as_ref()) {
            status = Status::Optimal;
        } else if !iterate.constraints.unconstrained.is_empty()
            && self.has_converged(iterate, &stop)?
        {
            (status, best) = (Status::Converged, None);
        }
        let mut solution = self.finish(status, iterate, best);
        if status == Status::Stalled {
            let cause = match errors.infeasibility > context.settings.tolerance {
                true => {
                    "the constraints were not met to the tolerance; the program is ill-conditioned, \
                         barely infeasible, or has no strictly feasible point"
                }
                false => "the gap stopped falling; the program is ill-conditioned",
            };
            let advice =
                "An interior-point solver such as Clarabel or CSDP suits it, if it is small";
            solution.warnings.push(format!("{cause}. {advice}"));
        }
        Ok(solution)
    }

    fn snapshot_if_due(&mut self, iterate: &Iterate<'a>) {
        if let Some(period) = self.reporter.snapshot_due() {
            let stop = iterate
                .context
                .stop
                .clone()
                .after(period.mul_f64(tuning::SNAPSHOT_SHARE));
            let best = self.best_bound(iterate, &stop);
            self.reporter
                .snapshot(&self.finish(Status::Interrupted, iterate, best));
        }
    }

    /// The best certificate that is known when `stop` fires, after a search at `iterate`.
    fn best_bound(&mut self, iterate: &Iterate<'a>, stop: &Stop) -> Option<Certificate> {
        let (errors, point) = (iterate.errors, DualPoint::of(iterate));
        let least = 0.5 * errors.allowed / self.price(iterate)?;
        let guess = if errors.deficit.is_finite() {
            least.max(1.3 * errors.deficit)
        } else {
            least
        };
        let search = || point.best_effort(self.interior.as_ref(), guess, &mut self.prover, stop);
        let found = stop
            .reason()
            .is_none()
            .then(|| self.reporter.certifying(search))
            .flatten();
        let candidates = [self.best_certificate.take(), found];
        self.best_certificate = tightest(iterate.context.problem, errors.cost, candidates);
        let best = self.best_certificate.clone()?;
        Some(self.prover.counting_all_starts(best))
    }

    /// The solution at `iterate`. Without a `certificate`, its multipliers are the iterate's.
    fn finish(
        &self,
        status: Status,
        iterate: &Iterate<'a>,
        certificate: Option<Certificate>,
    ) -> Solution {
        let (errors, constraints) = (iterate.errors, iterate.constraints);
        let cost = iterate.values(&iterate.factors)[constraints.penalised.len()];
        let mut solution = self.reporter.finish(
            status,
            iterate.factor(),
            (cost, errors.allowed),
            certificate,
        );
        if solution.certificate.is_none() {
            let size = match status {
                Status::Infeasible => errors.dual_value,
                _ => errors
                    .cost
                    .abs()
                    .max(errors.allowed / iterate.context.settings.tolerance),
            };
            let delta = errors
                .deficit
                .max(errors.allowed / errors.trace)
                .min(iterate.slack_scale());
            let multipliers = DualPoint::of(iterate).estimate(delta);
            solution.entry_multipliers = constraints.entry_multipliers(&multipliers);
            solution.multipliers = Some(multipliers.values.into());
            solution.dual_infeasibility =
                Some(errors.deficit * errors.trace / size).filter(|it| it.is_finite());
        }
        solution
    }
}

/// The errors of an iterate over those that count as converged.
fn excess(iterate: &Iterate<'_>) -> f64 {
    let tolerance = iterate.context.settings.tolerance;
    iterate.errors.excess(tolerance)
}
