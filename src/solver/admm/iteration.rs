//! One iteration of [`Admm`]: the step of the algorithm with its safeguard, or an accelerated step.

use argmin::core::{KV, Problem, State, TerminationReason};

use super::acceleration::Evaluated;
use super::memory::feasible_norm;
use super::monitor::{Monitor, Step};
use super::{
    Acceleration, Admm, AdmmMemory, AdmmState, Block, Escape, Penalty, Progress, Proximal,
};
use crate::linalg::{Real, Vector, distance};
use crate::manifold::{Projection, check_feasible};
use crate::objective::{ManifoldProblem, Objective, SplittingObjective};
use crate::solver::stationarity::Test;
use crate::solver::{NOT_FINITE, STALLED, counted, exit};
use crate::{Error, Result};

/// A run ends after this many iterations with neither a lower cost nor a shorter step.
const STALL_ITERATIONS: u64 = 500;
/// The same on a cost that is not bilinear, if Newton steps may go on from the point.
const TESTED_STALL_ITERATIONS: u64 = 100;

/// What becomes of a step.
enum Action<V> {
    Accept,
    /// Move to this point instead.
    Escape(V),
    /// Go back to the best point, or end for this reason if the penalty scale is at its limit.
    Backtrack(&'static str),
    /// End at the point before the step.
    Stop(TerminationReason),
}

impl<P: Penalty, X: Proximal, E, A: Acceleration> Admm<P, X, E, A> {
    /// One step of the algorithm, from the feasible point `current` to `next`.
    fn step<S, O, R>(
        &self,
        ManifoldProblem { set, objective, .. }: &ManifoldProblem<S, O, R>,
        memory: &mut AdmmMemory<S::Point>,
        current: &S::Point,
        next: &mut S::Point,
    ) -> Result<Step<S::Scalar>>
    where
        S: Projection,
        O: SplittingObjective<Scalar = S::Scalar, Point = S::Point>,
    {
        let (penalty, proximal) = (&self.penalty, &self.proximal);
        let scale = memory.monitor.penalty_scale();
        let choose = move |block: &Block| {
            let rho = match penalty.penalty(block) {
                // Only a block that the cost ignores has no penalty, and any ρ leaves it in place.
                0.0 => 1.0,
                rho => scale * rho,
            };
            (rho, proximal.term(block, rho))
        };

        // x ← Project((ρz − y − ∇ₓF(z) + μx + ν(x − x_previous)) / (ρ + μ))
        let weights = memory.update_feasible(set, objective, current, next, choose)?;
        // z ← x + (y − ∇_z F(x)) / ρ
        // y ← y + ρ(x − z)
        let (cost, sums) = memory.update_free_and_dual(set, objective, current, next)?;

        Ok(Step {
            cost,
            norm: feasible_norm(set, next),
            weights,
            sums,
        })
    }

    /// Decides on a `step` from the state's point, which the `monitor` has recorded as `progress`.
    fn decide<S, O, R>(
        &mut self,
        problem: &ManifoldProblem<S, O, R>,
        state: &AdmmState<S>,
        monitor: &Monitor,
        step: &Step<S::Scalar>,
        progress: &Progress,
    ) -> Result<Action<S::Point>>
    where
        O: Objective<Point = S::Point>,
        S: Projection,
        E: Escape<S, O, R>,
    {
        let safeguarded = self.penalty.allows_backtracking();
        if !step.is_finite() {
            return Ok(if safeguarded {
                Action::Backtrack(NOT_FINITE)
            } else {
                Action::Stop(exit(NOT_FINITE))
            });
        }
        if self.escape.is_due(progress) {
            // As in Algorithm 2, the search starts from the point before the step.
            if let Some(lower) = self.escape_from(problem, state.point()?)? {
                return Ok(Action::Escape(lower));
            }
            let best = state.get_best_cost();
            if safeguarded
                && monitor.is_above(best, progress.penalty, problem.attainable(self.tolerance))
            {
                return Ok(Action::Backtrack(STALLED));
            }
            return Ok(Action::Stop(TerminationReason::SolverConverged));
        }
        if safeguarded && monitor.is_decrease_overdue() {
            return Ok(Action::Backtrack(STALLED));
        }
        Ok(Action::Accept)
    }

    pub(super) fn escape_from<S: Projection, O, R>(
        &mut self,
        problem: &ManifoldProblem<S, O, R>,
        point: &S::Point,
    ) -> Result<Option<S::Point>>
    where
        E: Escape<S, O, R>,
    {
        let lower = self.escape.escape(problem, point)?;
        if let Some(lower) = &lower {
            let faulty = |_| Error::invalid("escape", "it returned a point outside the set");
            check_feasible(&problem.set, lower).map_err(faulty)?;
        }
        Ok(lower)
    }

    /// Takes an accelerated step if one is due and lowers the cost. Otherwise it leaves the variables
    /// ready for a plain iteration.
    pub(super) fn accelerate<S, O, R>(
        &mut self,
        wrapper: &mut Problem<ManifoldProblem<S, O, R>>,
        state: &mut AdmmState<S>,
    ) -> Result<Option<Progress>>
    where
        S: Projection,
        O: SplittingObjective<Scalar = S::Scalar, Point = S::Point>,
    {
        let (problem, rule) = (counted(wrapper, &[])?, &mut self.acceleration.0);
        let ManifoldProblem { set, objective, .. } = problem;
        let is_due = state
            .memory()
            .is_some_and(|memory| memory.schedule.0.is_due());
        let applies =
            rule.is_active() && self.penalty.allows_backtracking() && !objective.is_bilinear();
        if !(is_due && applies && set.space().is_local()) {
            return Ok(None);
        }
        let mut memory = state.memory.take().ok_or(Error::MissingStart)?;
        let (rho, is_ahead) = (memory.schedule.0.penalty, memory.schedule.0.is_ahead);
        if !is_ahead {
            rule.reset();
        }
        let (current, mut gradients) = match memory.evaluated.0.take() {
            Some(current) => (current, 0),
            None => (Evaluated::at(problem, state.point()?.clone(), rho)?, 1),
        };
        let (lower, trials) = current.accelerate(problem, rule, rho)?;
        gradients += trials;
        let mut progress = None;
        if let Some(lower) = lower {
            let norm = feasible_norm(set, &lower.point);
            let mut record = memory.monitor.record_acceleration(lower.cost, norm, rho);
            record.dual_residual = lower.residual_norm();
            self.penalty.update(&record);
            self.proximal.update(&record);
            let mut before = lower.point.clone();
            state.advance(&mut before, Real::of(lower.cost))?;
            memory.schedule.0.record_accelerated();
            // Only plain iterations can end a run.
            if distance(&before, &lower.point) <= problem.attainable(self.tolerance) * norm.min(1.0)
            {
                memory.schedule.0.record_refusal();
            } else {
                memory.evaluated.0 = Some(lower);
            }
            progress = Some(record);
        } else {
            memory.schedule.0.record_refusal();
        }
        if memory.schedule.0.is_ahead && !memory.schedule.0.is_due() {
            memory.reset_to(set, objective, state.point()?)?;
            gradients += 1;
            if memory.monitor.estimating {
                memory.estimate_lipschitz(set, objective, state.point()?)?;
                gradients += 1;
            }
        }
        state.memory = Some(memory);
        counted(wrapper, &[("gradient_count", gradients)])?;
        Ok(progress)
    }

    /// A plain iteration, whose progress is left in `record`.
    pub(super) fn iterate<S, O, R>(
        &mut self,
        problem: &mut Problem<ManifoldProblem<S, O, R>>,
        mut state: AdmmState<S>,
        record: &mut Option<Progress>,
    ) -> Result<(AdmmState<S>, Option<KV>)>
    where
        S: Projection,
        O: SplittingObjective<Scalar = S::Scalar, Point = S::Point>,
        E: Escape<S, O, R>,
    {
        let problem = counted(problem, &[("gradient_count", 2)])?;
        let ManifoldProblem { set, objective, .. } = problem;
        let mut memory = state.memory.take().ok_or(Error::MissingStart)?;
        let current = state.point()?;
        memory.check_blocks(set)?;

        let mut next = (memory.next.0.take()).unwrap_or_else(|| current.zeros_like());
        let step = self.step(problem, &mut memory, current, &mut next)?;
        let mut progress = memory.monitor.record(
            &step,
            memory
                .schedule
                .0
                .short_step(problem.attainable(self.tolerance)),
        );
        let is_tested = Test::applies(problem, self.tolerance);
        let patience =
            if is_tested && self.penalty.allows_backtracking() && !objective.is_bilinear() {
                TESTED_STALL_ITERATIONS
            } else {
                STALL_ITERATIONS
            };
        let mut ending = None;
        match self.decide(problem, &state, &memory.monitor, &step, &progress)? {
            Action::Accept => {
                state.advance(&mut next, step.cost)?;
                std::mem::swap(&mut memory.previous, &mut next);
                if progress.stalled_for >= patience {
                    ending = Some(exit(STALLED));
                }
            }
            Action::Escape(lower) => {
                let before = state.get_cost().widen();
                let cost = memory.reset_to(set, objective, &lower)?;
                progress = memory.monitor.record_escape(progress, before, cost.widen());
                next.copy_from(&lower);
                state.advance(&mut next, cost)?;
            }
            Action::Backtrack(cause) => {
                state.return_to_best();
                memory.reset_to(set, objective, state.point()?)?;
                if memory.monitor.estimating {
                    memory.estimate_lipschitz(set, objective, state.point()?)?;
                }
                progress = (memory.monitor).record_backtrack(progress, state.get_cost().widen());
                if !memory.monitor.raise_penalty_scale::<S::Scalar>() {
                    ending = Some(exit(cause));
                }
            }
            Action::Stop(reason) => {
                memory.reset_to(set, objective, current)?;
                ending = Some(reason);
            }
        }
        memory.schedule.0.record_plain(progress.penalty);
        *record = Some(progress);
        self.penalty.update(&progress);
        self.proximal.update(&progress);

        let mut report = progress.report(state.get_cost().widen());
        let has_unit_rows = (set.blocks()).is_some_and(|b| b.is_orthonormal() && b.shape.rows == 1);
        (memory.dual_residual, memory.mean_gradient) = (progress.dual_residual, 0.0);
        if has_unit_rows && step.is_finite() {
            memory.mean_gradient = step.sums.mean_gradient.sqrt();
            report.insert("mean_gradient", memory.mean_gradient.into());
        }
        memory.next.0 = Some(next);
        state.memory = Some(memory);
        // The test sees a stop too, and a resumed run then repeats only the test.
        if !(is_tested && progress.stationary && ending.is_some()) {
            ending = problem.stopped().or(ending);
        }
        Ok((state.ended_by(ending), Some(report)))
    }
}
