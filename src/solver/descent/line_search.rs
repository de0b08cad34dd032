//! Runs an argmin line search on t ↦ f(R(x, tv)), and checks the Armijo condition on its result.

use std::cell::RefCell;
use std::fmt;

use argmin::core::{CostFunction, Executor, Gradient, IterState, LineSearch, Solver, State};
use argmin::solver::linesearch::MoreThuenteLineSearch;

use crate::manifold::{Manifold, Retraction};
use crate::objective::ObjectiveOn;
use crate::solver::curve::{Curve, Sample};
use crate::solver::{ARMIJO, FormatVersion};
use crate::{Error, Result};

/// Calls of φ or φ′ that a search may make. Hager–Zhang has a loop that nothing else ends.
const MAX_EVALUATIONS: u64 = 60;
/// Trial steps from this many times the expected one are answered by a parabola. Hager–Zhang
/// assumes that the cost rises at 10⁵, which on a compact manifold it need not.
const FAR: f64 = 1e4;
/// Enough contractions to cross the range of an `f64`'s digits several times.
const CONTRACTIONS: usize = 60;

type ScalarState = IterState<f64, f64, (), (), (), f64>;

/// The problem that a line search solves: the cost along the retraction, as a function of one
/// `f64`, scaled so that φ(0) = 0, φ′(0) = −1 and the expected step is 1.
///
/// It has argmin's `CostFunction` and `Gradient`, which fail after 60 calls in all.
pub struct Pullback<'a>(RefCell<&'a mut dyn FnMut(f64) -> Option<(f64, f64)>>);

impl Pullback<'_> {
    fn at(&self, step: f64) -> Result<(f64, f64), argmin::core::Error> {
        let ended = || argmin::core::Error::msg("the line search was cut short");
        (self.0.borrow_mut())(step).ok_or_else(ended)
    }
}

impl CostFunction for Pullback<'_> {
    type Param = f64;
    type Output = f64;

    fn cost(&self, step: &f64) -> Result<f64, argmin::core::Error> {
        Ok(self.at(*step)?.0)
    }
}

impl Gradient for Pullback<'_> {
    type Param = f64;
    type Gradient = f64;

    fn gradient(&self, step: &f64) -> Result<f64, argmin::core::Error> {
        Ok(self.at(*step)?.1)
    }
}

impl fmt::Debug for Pullback<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Pullback").finish_non_exhaustive()
    }
}

/// A line search for the descent methods. Every argmin line search over `f64` is one.
///
/// The solver verifies the decrease. If the search fails or its step does not lower the cost enough, the solver takes
/// the best step that was tried, or backtracks.
#[diagnostic::on_unimplemented(
    message = "`{Self}` is not a line search over `f64`",
    note = "a search sees the cost along the retraction, so its parameter, gradient and float are all `f64`"
)]
pub trait ScalarLineSearch {
    /// A step that lowers `pullback`, or `None`.
    fn search(&self, pullback: Pullback<'_>) -> Option<f64>;
}

impl<L> ScalarLineSearch for L
where
    L: Clone + LineSearch<f64, f64> + for<'a> Solver<Pullback<'a>, ScalarState>,
{
    fn search(&self, pullback: Pullback<'_>) -> Option<f64> {
        let mut search = self.clone();
        search.search_direction(1.0);
        search.initial_step_length(1.0).ok()?;
        let start = |state: ScalarState| state.param(0.0).cost(0.0).gradient(-1.0);
        let executor = Executor::new(pullback, search).ctrlc(false);
        let result = executor
            .configure(|state| start(state).max_iters(MAX_EVALUATIONS))
            .run();
        result.ok()?.state.get_param().copied()
    }
}

/// The default line search: argmin's Moré–Thuente, for the strong Wolfe conditions, with a
/// curvature constant that suits the method.
#[derive(Clone, Copy, Debug)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
pub struct StrongWolfe {
    #[cfg_attr(not(feature = "serde"), allow(dead_code))]
    version: FormatVersion,
    curvature: f64,
}

impl StrongWolfe {
    pub(super) fn new(curvature: f64) -> Self {
        let version = FormatVersion;
        Self { version, curvature }
    }
}

impl ScalarLineSearch for StrongWolfe {
    fn search(&self, pullback: Pullback<'_>) -> Option<f64> {
        let search = MoreThuenteLineSearch::<f64, f64, f64>::new();
        let search = search.with_c(ARMIJO, self.curvature).ok()?;
        search.with_bounds(0.0, 0.5 * FAR).ok()?.search(pullback)
    }
}

/// A step along `curve` with sufficient decrease, which is left as its last sample; or `None` if
/// there is none or the run is stopped.
pub(super) fn find_step<M: Manifold, O: ObjectiveOn<M>, R: Retraction<M>>(
    search: &impl ScalarLineSearch,
    curve: &mut Curve<'_, M, O, R>,
) -> Result<Option<Sample>> {
    let (unit, descent) = (curve.initial_step, -curve.slope);
    let suffices = |sample: &Sample| sample.change < -ARMIJO * sample.step * descent;
    let (mut calls, mut failure) = (0, None::<Error>);
    let (mut best, mut shortest) = (None::<Sample>, unit);
    let is_sampled = |step: f64| step > 4.0 * f64::EPSILON && step < FAR;
    let mut scaled = |step: f64| {
        calls += 1;
        if calls > MAX_EVALUATIONS || step.is_nan() || failure.is_some() {
            return None;
        }
        if !is_sampled(step) {
            return Some((step * (0.5 * step - 1.0), step - 1.0));
        }
        if curve.problem.stopped().is_some() {
            return None;
        }
        let sample = curve
            .sample(step * unit)
            .map_err(|error| failure = Some(error))
            .ok()?;
        shortest = shortest.min(sample.step);
        if suffices(&sample) && best.is_none_or(|best| sample.change < best.change) {
            best = Some(sample);
        }
        if sample.change.is_nan() {
            // Answer with a parabola whose minimum is at a quarter of the step.
            return Some((step, 3.0));
        }
        Some((sample.change / (unit * descent), sample.slope / descent))
    };
    let proposed = search.search(Pullback(RefCell::new(&mut scaled)));
    if let Some(error) = failure {
        return Err(error);
    }

    let proposed = proposed
        .filter(|&step| is_sampled(step))
        .map(|step| step * unit);
    for step in proposed.into_iter().chain(best.map(|best| best.step)) {
        let sample = curve.sample(step)?;
        if suffices(&sample) {
            return Ok(Some(sample));
        }
    }
    let mut step = shortest;
    for _ in 0..CONTRACTIONS {
        if curve.problem.stopped().is_some() {
            break;
        }
        let sample = curve.sample(step)?;
        if suffices(&sample) {
            return Ok(Some(sample));
        }
        // The minimum of the parabola through the sample. `max` also replaces a NaN.
        let share = 0.5 * descent * step / (sample.change + descent * step);
        step *= share.max(0.1);
    }
    Ok(None)
}
