//! The start of a run, and one outer iteration.

use argmin::core::{Executor, KV, Solver, State, TerminationReason};

use num_traits::Float;

use super::scaling::{
    PENALTY_RATIO, constraint_slope, constraint_units, random_signs, term_penalty,
};
use super::subproblem::Lagrangian;
use super::{AugmentedLagrangian, LagrangianMemory, LagrangianState};
use crate::linalg::Real;
use crate::manifold::Set;
use crate::objective::{Constraints, ManifoldProblem, Objective, Regularizer, SearchSpace};
use crate::solver::{
    INFEASIBLE, LocalSolver, ManifoldState, NOT_FINITE, STALLED, Stationarity, exit, is_stop,
};
use crate::{Error, Result};

/// A run ends after this many outer iterations, if they allowed the inner solver this many in all.
const MOST_ITERATIONS: (u64, u64) = (200, 1_000_000);
/// Around a point whose norm is under the first, the constraints must hold more closely in proportion,
/// down to a norm of the second. Otherwise any point would pass among variables in tiny units.
const SMALL_POINT: (f64, f64) = (1e-2, 1e-8);
/// The duality gap of a composite term is relative to the cost, or to this for a cost that vanishes.
const VANISHING_COST: f64 = 1e-16;
/// The error allowed for in that gap, in units of the rounding of the point.
const GAP_ROUNDING: f64 = 1e3;

/// The parts of a constrained problem.
pub(super) struct Parts<'a, S: Set, O, C> {
    pub set: &'a S,
    pub smooth: &'a O,
    pub term: Option<&'a dyn Regularizer<S::Point>>,
    pub constraints: &'a C,
}

/// The result of the inner solver.
pub(super) struct Solved<P> {
    point: P,
    reason: TerminationReason,
    measure: Option<Stationarity>,
    gradient_norm: Option<f64>,
    iterations: u64,
    pub counts: Vec<(&'static str, u64)>,
}

impl<'a, S, O, C> Parts<'a, S, O, C>
where
    S: SearchSpace,
    O: Objective<Scalar = S::Scalar, Point = S::Point, Gradient = S::Gradient>,
    C: Constraints<S::Point, S::Gradient>,
{
    pub(super) fn lagrangian(&self, memory: &'a LagrangianMemory) -> Lagrangian<'a, O, C> {
        Lagrangian {
            cost: self.smooth,
            constraints: self.constraints,
            multipliers: &memory.multipliers,
            penalty: memory.penalty,
            units: &memory.units.0,
        }
    }

    /// About how much the rounding of `point` changes the composite terms, whose subgradients follow
    /// the multipliers of the constraints in `weights`. Random signs keep the parts from cancelling.
    fn gap_rounding(&self, point: &S::Point, weights: &[f64]) -> Result<f64> {
        let (mut weights, mut slope) = (&weights[self.constraints.count()..], 0.0);
        for term in self.constraints.composites() {
            let mut signed = random_signs(term.image(point)?.len());
            (signed.iter_mut().zip(weights)).for_each(|(sign, weight)| *sign *= weight);
            weights = &weights[signed.len()..];
            let mut gradient = self.set.zero_gradient(point);
            term.add_adjoint(point, &signed, &mut gradient)?;
            slope += self.set.space().norm(&gradient) * self.set.norm_of(point);
        }
        Ok(GAP_ROUNDING * S::Scalar::epsilon().widen() * slope)
    }

    fn nonsmooth(&self, point: &S::Point) -> Result<f64> {
        self.term.map_or(Ok(0.0), |term| term.value(point))
    }
}

impl<A> AugmentedLagrangian<A> {
    pub(super) fn begin<S, O, C>(
        &self,
        parts: &Parts<'_, S, O, C>,
        mut state: LagrangianState<S>,
    ) -> Result<LagrangianState<S>>
    where
        S: SearchSpace,
        O: Objective<Scalar = S::Scalar, Point = S::Point, Gradient = S::Gradient>,
        C: Constraints<S::Point, S::Gradient>,
    {
        let (
            &Parts {
                set,
                smooth,
                constraints,
                ..
            },
            start,
        ) = (parts, state.point()?);
        if smooth.is_riemannian() {
            let reason = "constraints need its Euclidean gradient, not its Riemannian one";
            return Err(Error::invalid("objective", reason));
        }
        set.check_start(start)?;
        smooth.check_domain(start)?;
        let composites = constraints.composites();
        let images: Vec<_> =
            (composites.iter().map(|term| term.image(start))).collect::<Result<_>>()?;
        let count = constraints.count() + images.iter().map(Vec::len).sum::<usize>();
        self.check_settings(count)?;

        let tolerance = self.initial_tolerance.max(self.tolerance);
        let mut memory = LagrangianMemory::new(vec![0.0; count], tolerance);
        // A penalty that is given belongs to the constraints as they are.
        if self.penalty.is_none() {
            memory.units.0 = constraint_units(set, constraints, start)?;
        }
        let terms = parts.lagrangian(&memory).terms(start)?;
        let mut gradient = set.zero_gradient(start);
        let value = smooth.cost_and_gradient(start, &mut gradient)?.widen();
        let slope = constraint_slope(set, constraints, start, &memory.units.0)?;
        // The cost changes by about ‖∇f‖ · d on the way to the feasible set, taken to be d ≥ 1 away.
        memory.scale = slope.max(terms.scaled_infeasibility);
        let nonsmooth = parts.nonsmooth(start)?;
        let mut cost_slope = set.space().norm(&gradient);
        if nonsmooth.is_normal() {
            cost_slope = cost_slope.max(nonsmooth.abs() / set.norm_of(start).max(1.0));
        }
        let balanced = PENALTY_RATIO * cost_slope / (slope * memory.scale);
        memory.penalty =
            (self.penalty).unwrap_or(if balanced.is_normal() { balanced } else { 1.0 });
        for (&term, image) in composites
            .iter()
            .zip(&images)
            .filter(|_| self.penalty.is_none())
        {
            let unit =
                (memory.penalty / term_penalty(set, term, (start, image), cost_slope)?).sqrt();
            memory
                .units
                .0
                .extend(std::iter::repeat_n(unit, image.len()));
        }
        let composite = parts.lagrangian(&memory).gap(start)?.value;

        if let Some(multipliers) = &self.multipliers {
            memory.multipliers.clone_from(multipliers);
        }
        memory.infeasibility = terms.infeasibility;
        state.memory = Some(memory);
        state.restart(Real::of(value + nonsmooth + composite));
        let is_finite = (value + terms.sum).is_finite();
        Ok(state.ended_by((!is_finite).then(|| exit(NOT_FINITE))))
    }

    /// Runs the inner solver on `objective`, from the point of `state`.
    pub(super) fn solve<S: SearchSpace, W, T, R: Clone>(
        &self,
        problem: &ManifoldProblem<S, W, R>,
        objective: T,
        state: &LagrangianState<S>,
    ) -> Result<Solved<S::Point>>
    where
        A: LocalSolver<S> + Clone,
        A: Solver<
                ManifoldProblem<S, T, R>,
                ManifoldState<S::Point, S::Scalar, <A as LocalSolver<S>>::Memory>,
            >,
    {
        let tolerance = state.memory().ok_or(Error::MissingStart)?.inner_tolerance;
        let is_tested = tolerance <= self.tolerance && self.tolerance > 0.0;
        let (start, inner) = (
            state.point()?.clone(),
            self.inner.clone().with_tolerance(tolerance),
        );
        let mut run = Executor::new(problem.subproblem(objective, is_tested), inner)
            .configure(|state| state.param(start).max_iters(self.max_inner_iters))
            .ctrlc(false)
            .run()?;
        Ok(Solved {
            point: run.state.take_result()?.0,
            reason: run
                .state
                .get_termination_reason()
                .cloned()
                .unwrap_or_default(),
            measure: run.state.stationarity(),
            gradient_norm: run.state.gradient_norm(),
            iterations: run.state.get_iter(),
            counts: Vec::from_iter(run.problem.counts),
        })
    }

    /// Updates the multipliers and the penalty after the inner solver has `solved` a subproblem.
    pub(super) fn update<S, O, C>(
        &self,
        parts: &Parts<'_, S, O, C>,
        mut state: LagrangianState<S>,
        solved: Solved<S::Point>,
    ) -> Result<(LagrangianState<S>, Option<KV>)>
    where
        S: SearchSpace,
        O: Objective<Scalar = S::Scalar, Point = S::Point, Gradient = S::Gradient>,
        C: Constraints<S::Point, S::Gradient>,
    {
        let mut memory = state.memory.take().ok_or(Error::MissingStart)?;
        let Solved { point, reason, .. } = solved;
        let mut terms = parts.lagrangian(&memory).terms(&point)?;
        let has_diverged = reason == exit(NOT_FINITE) || memory.has_diverged(&terms);
        let mut cost = f64::NAN;
        if !has_diverged {
            if self.feasibility_tolerance.is_none() && self.tolerance > 0.0 {
                terms.residual *= SMALL_POINT.0
                    / parts
                        .set
                        .norm_of(&point)
                        .clamp(SMALL_POINT.1, SMALL_POINT.0);
            }
            let gap = parts.lagrangian(&memory).gap(&point)?;
            let own = parts.smooth.cost(&point)?.widen() + parts.nonsmooth(&point)?;
            let initial = state.confirmation.initial_cost.map_or(1.0, f64::abs);
            let scale = (own.abs().max(gap.value.abs())).max(VANISHING_COST * initial.min(1.0));
            terms.residual = terms
                .residual
                .max((gap.gap - parts.gap_rounding(&point, &terms.weights)?) / scale)
                .max(gap.distance);
            cost = own + gap.value;
        }

        let mut feasibility = self.feasibility::<S::Scalar>();
        // Below the accuracy of an inexact gradient, a higher penalty would only ruin the multipliers.
        if self.feasibility_tolerance.is_none() && memory.is_slow(&terms) {
            feasibility = feasibility.max(parts.smooth.gradient_accuracy());
        }
        let mut ending = is_stop(&reason).then(|| reason.clone());
        if has_diverged {
            memory.reject();
        } else {
            state.descend(Real::of(cost));
            *state.point_mut()? = point;
            (state.confirmation.measure, memory.gradient_norm) =
                (solved.measure, solved.gradient_norm);
            if ending.is_some() {
                // An unfinished subproblem says too little of the multipliers.
                memory.infeasibility = terms.infeasibility;
            } else {
                let was_solved = reason != TerminationReason::MaxItersReached;
                let is_last = memory.inner_tolerance <= self.tolerance;
                if was_solved && is_last && terms.residual <= feasibility {
                    ending = Some(reason.clone());
                }
                memory.accept(terms, was_solved, self.tolerance, feasibility);
            }
        }
        let most = MOST_ITERATIONS
            .0
            .max(MOST_ITERATIONS.1 / self.max_inner_iters);
        if ending.is_none() && (memory.has_stalled() || state.get_iter() >= most) {
            ending = Some(if reason == exit(NOT_FINITE) {
                reason
            } else if memory.infeasibility > feasibility {
                exit(INFEASIBLE)
            } else {
                exit(STALLED)
            });
        }

        let report = memory.report(state.get_cost().widen(), solved.iterations);
        state.memory = Some(memory);
        Ok((state.ended_by(ending), Some(report)))
    }
}
