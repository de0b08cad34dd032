//! The test that every solver's last point must pass before the run is called converged. The
//! [parent module](super#tolerances) states it.

mod chart;
mod krylov;
mod model;
mod normal_map;
mod probe;
mod verdict;

pub(super) use normal_map::Term;

use argmin::core::{KV, Problem, State, TerminationReason};

use super::{ManifoldState, NOT_FINITE, STALLED, counted, exit};
use crate::linalg::Real;
use crate::manifold::{Manifold, Projection, Retraction, Set};
use crate::objective::{ManifoldProblem, Objective, ObjectiveOn};
use crate::{Error, Result};
use chart::{ChartOf, Counts, TangentChart};
use normal_map::NormalMap;
use verdict::{FEW_ENTRIES, Outcome, Target, Verdict, examine};

/// Newton steps take over from a solver that has not ended after a period of this many iterations for
/// every [`FEW_ENTRIES`] variables, and after this many periods at most.
const PERIOD: u64 = 1_000;
const MOST_PERIODS: usize = 20;
/// A delayed handover comes this many times later. Newton steps find the face of a nonsmooth term slowly,
/// and a lasso in 60 variables needs over 20,000 iterations from a start at 10⁶.
const DELAY: u64 = 40;
/// The Newton steps, and their gradients, after which a run ends as stalled.
const MOST_STEPS: u64 = 5_000;
const MOST_GRADIENTS: u64 = 200_000;

/// How far a point is from being stationary. See [the tolerances](super#tolerances).
#[derive(Clone, Copy, Debug, PartialEq)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
#[non_exhaustive]
pub struct Stationarity {
    /// The decrease of the cost that a Newton step still promises, ½⟨∇f, H⁻¹∇f⟩. It is infinite if the
    /// cost does not change as the gradient says.
    pub remaining_decrease: f64,
    /// The norm of the Riemannian gradient, or of the projected gradient at a boundary.
    pub gradient_norm: f64,
}

/// What a state remembers for the test.
#[derive(Clone, Debug, Default)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
pub(super) struct Confirmation {
    /// The first finite cost of the run.
    pub initial_cost: Option<f64>,
    /// The measure at the present point, if it has been tested.
    pub measure: Option<Stationarity>,
    /// Present once Newton steps have taken over from the solver.
    finishing: Option<Finishing>,
}

#[derive(Clone, Debug)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
struct Finishing {
    /// Why the run ends if no point is confirmed.
    failure: TerminationReason,
    steps: u64,
    gradients: u64,
}

type StateOn<S, M> = ManifoldState<<S as Set>::Point, <S as Set>::Scalar, M>;
type Iterated<S, M, E = Error> = Result<(StateOn<S, M>, Option<KV>), E>;

/// Runs one iteration of a solver on a manifold, under the test that this crate's solvers use.
///
/// `iterate` is the body of the solver's `next_iter`. It ends the state as converged or as
/// [`STALLED`] by any cheap rule. That ending then stands only if the point
/// [is stationary](super#tolerances). Otherwise this and later calls take Newton steps in place of
/// `iterate`, until a point passes or no step lowers the cost.
///
/// # Errors
/// Those of `iterate` and of the objective.
pub fn confirmed<M, O, R, Memory>(
    problem: &mut Problem<ManifoldProblem<M, O, R>>,
    state: StateOn<M, Memory>,
    tolerance: f64,
    iterate: impl FnOnce(
        &mut Problem<ManifoldProblem<M, O, R>>,
        StateOn<M, Memory>,
    ) -> Iterated<M, Memory, argmin::core::Error>,
) -> Iterated<M, Memory, argmin::core::Error>
where
    M: Manifold,
    O: ObjectiveOn<M>,
    R: Retraction<M>,
{
    let (state, report) = if state.is_finishing() {
        (state, None)
    } else {
        iterate(problem, state)?
    };
    let test = Test::on_manifold(counted(problem, &[])?, state.get_iter(), tolerance);
    Ok(test.conclude(problem, (state, report), on_manifold, no_escape)?)
}

/// The outcome of a test, with its trial point and its evaluations.
pub(super) struct Examined<P> {
    /// Absent if the run was stopped.
    outcome: Option<Outcome>,
    trial: P,
    counts: Counts,
}

fn run<P>(mut chart: impl ChartOf<P>, target: &Target) -> Result<Examined<P>> {
    let outcome = (chart.centre()).and_then(|centre| examine(&mut chart, centre, target));
    let outcome = match outcome {
        Err(Error::Stopped(_)) => None,
        outcome => Some(outcome?),
    };
    let (trial, counts) = chart.finish();
    Ok(Examined {
        outcome,
        trial,
        counts,
    })
}

/// Tests `point` in its tangent space.
pub(super) fn on_manifold<M: Manifold>(
    problem: &ManifoldProblem<M, impl ObjectiveOn<M>, impl Retraction<M>>,
    point: &M::Point,
    target: &Target,
) -> Result<Examined<M::Point>> {
    run(TangentChart::new(problem, point), target)
}

/// Tests `point` on the face of the set, and of any `term`, that holds it.
pub(super) fn on_set<S: Projection, C, R>(
    problem: &ManifoldProblem<S, C, R>,
    smooth: &impl Objective<Scalar = S::Scalar, Point = S::Point, Gradient = S::Point>,
    term: Option<Term<'_, S::Point>>,
    point: &S::Point,
    target: &Target,
) -> Result<Examined<S::Point>> {
    run(NormalMap::new(problem, smooth, term, point), target)
}

/// The escape of a solver that ends at the first stationary point.
pub(super) fn no_escape<Q, P, F>(_problem: &Q, _point: &P) -> Result<Option<(P, F)>> {
    Ok(None)
}

/// How a solver is supervised.
#[derive(Clone, Copy)]
pub(super) struct Test {
    /// The solver's own. Zero turns the test off, and no run is then called converged.
    pub tolerance: f64,
    /// The iteration at which Newton steps take over from a solver that has not ended.
    handover: u64,
    /// Whether Newton steps may move the point. If not, a point that fails ends the run as stalled.
    may_move: bool,
}

impl Test {
    pub(super) fn on_manifold<M: Manifold, R>(
        problem: &ManifoldProblem<M, impl ObjectiveOn<M>, R>,
        iteration: u64,
        tolerance: f64,
    ) -> Self {
        let tolerance = problem.attainable(tolerance);
        // The dimension may take an allocation, so it is asked for only when it can matter.
        let matters = Self::applies(problem, tolerance) && iteration.is_multiple_of(PERIOD);
        Self::new(tolerance, matters.then(|| problem.set.dimension()))
    }

    /// Without a number of `variables`, Newton steps wait for the solver to end.
    pub(super) fn new(tolerance: f64, variables: Option<usize>) -> Self {
        let periods = |count: usize| count.div_ceil(FEW_ENTRIES).clamp(1, MOST_PERIODS) as u64;
        let handover = variables.map_or(u64::MAX, |count| PERIOD * periods(count));
        Self {
            tolerance,
            handover,
            may_move: true,
        }
    }

    /// For a solver that does better than Newton steps even in a long run.
    pub(super) fn delayed(self) -> Self {
        let handover = self.handover.saturating_mul(DELAY);
        Self { handover, ..self }
    }

    /// For a solver whose every step is prescribed.
    pub(super) fn without_steps(tolerance: f64) -> Self {
        Self {
            may_move: false,
            ..Self::new(tolerance, None)
        }
    }

    /// Whether the solver's ending will be tested, so that it may give up early.
    pub(super) fn applies<S: Set, O, R>(
        problem: &ManifoldProblem<S, O, R>,
        tolerance: f64,
    ) -> bool {
        tolerance > 0.0 && problem.confirms_ending
    }

    /// Whether Newton steps should take over from a solver that is still running.
    pub(super) fn is_overdue<P, F: Real, M>(&self, state: &ManifoldState<P, F, M>) -> bool {
        state.get_iter() >= self.handover
    }

    /// Tests the point of `state` if its solver has ended or is overdue, or if Newton steps have taken
    /// over. `escape` looks for a lower point than a stationary one that those steps have reached.
    pub(super) fn conclude<S: Set, O, R, M>(
        self,
        wrapper: &mut Problem<ManifoldProblem<S, O, R>>,
        (mut state, report): (StateOn<S, M>, Option<KV>),
        test: impl FnOnce(&ManifoldProblem<S, O, R>, &S::Point, &Target) -> Result<Examined<S::Point>>,
        escape: impl FnOnce(
            &ManifoldProblem<S, O, R>,
            &S::Point,
        ) -> Result<Option<(S::Point, S::Scalar)>>,
    ) -> Iterated<S, M> {
        let problem = counted(wrapper, &[])?;
        let has_converged =
            state.get_termination_reason() == Some(&TerminationReason::SolverConverged);
        if !Self::applies(problem, self.tolerance) {
            let ending = (has_converged && self.tolerance == 0.0).then(|| exit(STALLED));
            return Ok((state.ended_by(ending), report));
        }
        let failure = match state.get_termination_reason() {
            _ if has_converged => exit(STALLED),
            Some(reason) if [STALLED, NOT_FINITE].map(exit).contains(reason) => reason.clone(),
            None if state.is_finishing() || self.is_overdue(&state) => exit(STALLED),
            _ => return Ok((state, report)),
        };
        let mut finishing = state.confirmation.finishing.take().unwrap_or(Finishing {
            failure,
            steps: 0,
            gradients: 0,
        });

        let cost = state.get_cost().widen();
        let target = Target {
            tolerance: self.tolerance,
            initial_cost: *state.confirmation.initial_cost.get_or_insert(cost),
            cost,
            has_failed: !has_converged,
        };
        let Examined {
            outcome,
            trial,
            counts,
        } = test(problem, state.point()?, &target)?;
        let mut lower = None;
        let mut ending = match outcome.as_ref().map(|outcome| outcome.verdict) {
            Some(Verdict::Stationary) => {
                if self.may_move && (finishing.steps > 0 || !has_converged) {
                    lower = escape(problem, state.point()?)?;
                }
                Some(TerminationReason::SolverConverged)
            }
            Some(Verdict::Lower(cost)) => {
                lower = Some((trial, Real::of(cost)));
                None
            }
            Some(Verdict::Unconfirmed) | None => Some(finishing.failure.clone()),
        };
        // The solver may have left a lower point behind. Newton steps then begin from that one.
        let best = state.get_best_cost().widen();
        let is_beaten = |outcome: &Outcome| match outcome.verdict {
            Verdict::Stationary => state.is_above_best(cost - outcome.resolution),
            Verdict::Lower(lower) => best < lower,
            Verdict::Unconfirmed => true,
        };
        let may_return = self.may_move && finishing.steps == 0 && best < cost;
        let is_outdone = may_return && outcome.as_ref().is_some_and(is_beaten);
        let measure = outcome.map(|outcome| Stationarity {
            remaining_decrease: outcome.decrease,
            gradient_norm: outcome.gradient_norm,
        });
        state.confirmation.measure = measure;
        let is_spent = finishing.steps >= MOST_STEPS || finishing.gradients >= MOST_GRADIENTS;
        let stop = problem.stopped();
        let is_stopped = stop.is_some();
        state.reopen(is_stopped);
        if is_stopped {
            ending = stop;
        } else if is_outdone {
            state.return_to_best();
            (ending, state.confirmation.measure) = (None, None);
        } else if lower.is_some() && (is_spent || !self.may_move) {
            ending = Some(finishing.failure.clone());
        } else if let Some((mut point, cost)) = lower {
            state.advance(&mut point, cost)?;
            (ending, state.confirmation.measure) = (None, None);
            finishing.steps += 1;
            finishing.gradients += counts.gradients;
        }
        state.confirmation.finishing = (self.may_move || is_stopped).then_some(finishing);

        let counts = [
            ("cost_count", counts.costs),
            ("gradient_count", counts.gradients),
        ];
        counted(wrapper, &counts)?;
        let mut report = report.unwrap_or_default();
        report.insert("objective", state.get_cost().widen().into());
        if let Some(measure) = measure {
            report.insert("gradient_norm", measure.gradient_norm.into());
            report.insert("remaining_decrease", measure.remaining_decrease.into());
        }
        Ok((state.ended_by(ending), Some(report)))
    }
}

impl<P, F, M> ManifoldState<P, F, M> {
    /// Whether Newton steps have taken over from the solver.
    pub(super) fn is_finishing(&self) -> bool {
        self.confirmation.finishing.is_some()
    }

    /// The measure of stationarity at the present point. It is there once the run has ended by
    /// itself, unless the tolerance is zero.
    pub fn stationarity(&self) -> Option<Stationarity> {
        self.confirmation.measure
    }
}
