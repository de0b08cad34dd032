//! The loop that the three descent methods share.

use argmin::core::{KV, Problem, TerminationReason};

use super::direction::{Direction, History, Rule};
use super::line_search::find_step;
use super::{DescentState, ScalarLineSearch};
use crate::manifold::{Manifold, Retraction};
use crate::objective::{ManifoldProblem, ObjectiveOn};
use crate::solver::curve::{Curve, Evaluator};
use crate::solver::scratch::Scratch;
use crate::solver::stationarity::Test;
use crate::solver::stopping::StoppingCriterion;
use crate::solver::version::{Mark, kind};
use crate::solver::{DEFAULT_TOLERANCE, FormatVersion, NOT_FINITE, check_tolerance, counted, exit};
use crate::{Error, Result};

/// Iterations without progress after which a run ends. On an ill-conditioned problem the norm of
/// the gradient can stay above its lowest for about half as long.
const PATIENCE: u64 = 200;
/// The same if the ending is tested, since Newton steps then go on from a point that fails.
const TESTED_PATIENCE: u64 = 12;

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
    #[cfg_attr(feature = "serde", serde(rename = "gauge"))]
    criterion: StoppingCriterion,
    direction: Direction<M::Tangent>,
    #[cfg_attr(feature = "serde", serde(skip))]
    evaluator: Scratch<Evaluator<M>>,
}

impl<M: Manifold> DescentMemory<M> {
    /// The norm of the Riemannian gradient at the state's point.
    pub fn gradient_norm(&self) -> f64 {
        self.criterion.gradient_norm
    }
}

#[derive(Clone, Debug)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
pub(super) struct Descent<L> {
    #[cfg_attr(not(feature = "serde"), allow(dead_code))]
    version: Mark<{ kind::DESCENT }>,
    pub rule: Rule,
    pub tolerance: f64,
    line_search: L,
}

impl<L: ScalarLineSearch> Descent<L> {
    pub(super) fn new(rule: Rule, line_search: L) -> Self {
        Self {
            version: Mark(()),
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
        let mut evaluator = Evaluator::at(problem, start)?;
        let criterion = StoppingCriterion::at(&problem.set, start, &evaluator.current);
        let ending = (!criterion.is_finite()).then(|| exit(NOT_FINITE));
        counted(wrapper, &evaluator.take_counts())?;
        state.restart(evaluator.current.cost);
        state.memory = Some(DescentMemory {
            version: FormatVersion,
            direction: Direction::steepest(&evaluator.current.gradient, criterion.gradient_norm),
            criterion,
            evaluator: Scratch(Some(evaluator)),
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
        let mut evaluator = match memory.evaluator.0.take() {
            Some(evaluator) => evaluator,
            None => Evaluator::at(problem, state.point()?)?,
        };
        let mut ending = self.ending(problem, &memory.criterion);
        if ending.is_none() {
            ending = self.step(problem, state.point_mut()?, &mut memory, &mut evaluator)?;
        }
        let cost = evaluator.current.cost;
        let is_tested = Test::applies(problem, problem.attainable(self.tolerance));
        state = state.after_step_by_slopes(is_tested.then_some(&evaluator.trial), cost, ending);
        counted(wrapper, &evaluator.take_counts())?;
        let report = memory.criterion.report();
        memory.evaluator.0 = Some(evaluator);
        state.memory = Some(memory);
        Ok((state, Some(report)))
    }

    fn ending<M: Manifold, R>(
        &self,
        problem: &ManifoldProblem<M, impl ObjectiveOn<M>, R>,
        criterion: &StoppingCriterion,
    ) -> Option<TerminationReason> {
        let tolerance = problem.attainable(self.tolerance);
        let is_tested = Test::applies(problem, tolerance);
        criterion.ending(
            tolerance,
            if is_tested { TESTED_PATIENCE } else { PATIENCE },
        )
    }

    /// Searches along the direction, or failing that the negative gradient, and updates the
    /// direction. A search that is stopped leaves `point` and `memory` as they were before it.
    fn step<M: Manifold>(
        &self,
        problem: &ManifoldProblem<M, impl ObjectiveOn<M>, impl Retraction<M>>,
        point: &mut M::Point,
        memory: &mut DescentMemory<M>,
        evaluator: &mut Evaluator<M>,
    ) -> Result<Option<TerminationReason>> {
        let (criterion, direction) = (&mut memory.criterion, &mut memory.direction);
        let tolerance = problem.attainable(self.tolerance);
        let kept = match problem.set.is_embedded() {
            false => History::Carried,
            true => History::Ambient,
        };
        let taken = loop {
            let noise = criterion.noise;
            let mut curve = Curve::new(problem, (point, &direction.tangent), evaluator, criterion);
            (curve.initial_step, curve.keeps_velocity) =
                (direction.initial_step, kept != History::Ambient);
            let sample = if curve.slope < 0.0 {
                find_step(&self.line_search, &mut curve)?
            } else {
                None
            };
            if let Some(reason) = problem.stopped() {
                criterion.noise = noise;
                return Ok(Some(reason));
            }
            if let Some(sample) = sample {
                break (curve.slope, sample);
            }
            if direction.is_steepest {
                return Ok(Some(curve.failure_reason()));
            }
            *direction = Direction::steepest(&evaluator.current.gradient, criterion.gradient_norm);
        };
        evaluator.accept(point);
        criterion.record(&problem.set, point, &evaluator.current, tolerance);
        direction.update(self.rule, (&problem.set, point), evaluator, taken, kept);
        Ok(self.ending(problem, criterion))
    }
}
