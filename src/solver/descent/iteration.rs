//! The loop that the three descent methods share.

use argmin::core::{KV, Problem, TerminationReason};

use super::direction::{Direction, Rule};
use super::line_search::find_step;
use super::{DescentState, ScalarLineSearch};
use crate::manifold::{Manifold, Retraction};
use crate::objective::{ManifoldProblem, ObjectiveOn};
use crate::solver::curve::{Curve, Walker};
use crate::solver::gauge::Gauge;
use crate::solver::scratch::Scratch;
use crate::solver::{
    DEFAULT_TOLERANCE, FormatVersion, NOT_FINITE, STALLED, check_tolerance, counted, exit,
};
use crate::{Error, Result};

/// Iterations without progress after which a run ends. On an ill-conditioned problem the norm of
/// the gradient can stay above its lowest for about half as long.
const PATIENCE: u64 = 200;

/// What a descent method carries between iterations.
#[derive(Clone, Debug)]
#[cfg_attr(
    feature = "serde",
    derive(serde::Serialize, serde::Deserialize),
    serde(bound(
        serialize = "M::Tangent: serde::Serialize",
        deserialize = "M::Tangent: serde::Deserialize<'de>"
    ))
)]
pub struct DescentMemory<M: Manifold> {
    #[cfg_attr(not(feature = "serde"), allow(dead_code))]
    version: FormatVersion,
    gauge: Gauge,
    direction: Direction<M::Tangent>,
    #[cfg_attr(feature = "serde", serde(skip))]
    walker: Scratch<Walker<M>>,
}

impl<M: Manifold> DescentMemory<M> {
    /// The norm of the Riemannian gradient at the state's point.
    pub fn gradient_norm(&self) -> f64 {
        self.gauge.gradient_norm
    }
}

#[derive(Clone, Debug)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
pub(super) struct Descent<L> {
    #[cfg_attr(not(feature = "serde"), allow(dead_code))]
    version: FormatVersion,
    pub rule: Rule,
    pub tolerance: f64,
    line_search: L,
}

impl<L: ScalarLineSearch> Descent<L> {
    pub(super) fn new(rule: Rule, line_search: L) -> Self {
        Self {
            version: FormatVersion,
            rule,
            tolerance: DEFAULT_TOLERANCE,
            line_search,
        }
    }

    pub(super) fn line_search<T: ScalarLineSearch>(self, line_search: T) -> Descent<T> {
        let tolerance = self.tolerance;
        Descent {
            tolerance,
            ..Descent::new(self.rule, line_search)
        }
    }

    pub(super) fn init<M: Manifold, R>(
        &self,
        wrapper: &mut Problem<ManifoldProblem<M, impl ObjectiveOn<M>, R>>,
        mut state: DescentState<M>,
    ) -> Result<(DescentState<M>, Option<KV>)> {
        check_tolerance(self.tolerance)?;
        if let Rule::QuasiNewton { history: 0 } = self.rule {
            return Err(Error::invalid("history", "it must hold at least one step"));
        }
        let (problem, start) = (counted(wrapper, &[])?, state.point()?);
        let mut walker = Walker::at(problem, start)?;
        let gauge = Gauge::at(&problem.set, start, &walker.here);
        counted(wrapper, &walker.take_counts())?;
        let ending = self.ending(&gauge);
        state.restart(walker.here.cost);
        state.memory = Some(DescentMemory {
            version: FormatVersion,
            direction: Direction::steepest(&walker.here.gradient, gauge.gradient_norm),
            gauge,
            walker: Scratch(Some(walker)),
        });
        Ok((state.ended_by(ending), None))
    }

    pub(super) fn next_iter<M: Manifold>(
        &self,
        wrapper: &mut Problem<ManifoldProblem<M, impl ObjectiveOn<M>, impl Retraction<M>>>,
        mut state: DescentState<M>,
    ) -> Result<(DescentState<M>, Option<KV>)> {
        let problem = counted(wrapper, &[])?;
        let mut memory = state.memory.take().ok_or(Error::MissingStart)?;
        let mut walker = match memory.walker.0.take() {
            Some(walker) => walker,
            None => Walker::at(problem, state.point()?)?,
        };
        let mut ending = self.ending(&memory.gauge);
        if ending.is_none() {
            ending = self.step(problem, state.point_mut()?, &mut memory, &mut walker)?;
            state.descend(walker.here.cost);
        }
        counted(wrapper, &walker.take_counts())?;
        let report = memory.gauge.report();
        memory.walker.0 = Some(walker);
        state.memory = Some(memory);
        Ok((state.ended_by(ending), Some(report)))
    }

    /// Searches along the direction, or failing that the negative gradient, and turns.
    fn step<M: Manifold>(
        &self,
        problem: &ManifoldProblem<M, impl ObjectiveOn<M>, impl Retraction<M>>,
        point: &mut M::Point,
        DescentMemory {
            gauge, direction, ..
        }: &mut DescentMemory<M>,
        walker: &mut Walker<M>,
    ) -> Result<Option<TerminationReason>> {
        let taken = loop {
            let mut curve = Curve::new(problem, (point, &direction.tangent), walker, gauge);
            curve.unit = direction.unit;
            if curve.slope < 0.0
                && let Some(sample) = find_step(&self.line_search, &mut curve)?
            {
                break (curve.slope, sample);
            }
            if direction.is_steepest || problem.stopped().is_some() {
                let ending = curve.dead_end();
                return Ok(Some(gauge.judge(ending, self.tolerance)));
            }
            *direction = Direction::steepest(&walker.here.gradient, gauge.gradient_norm);
        };
        walker.accept(point);
        gauge.record(&problem.set, point, &walker.here);
        direction.turn(self.rule, (&problem.set, point), walker, taken);
        Ok(self.ending(gauge).or_else(|| problem.stopped()))
    }

    fn ending(&self, gauge: &Gauge) -> Option<TerminationReason> {
        if !gauge.is_finite() {
            Some(exit(NOT_FINITE))
        } else if gauge.is_stationary(self.tolerance) {
            Some(TerminationReason::SolverConverged)
        } else {
            (gauge.stalled_for >= PATIENCE).then(|| exit(STALLED))
        }
    }
}
