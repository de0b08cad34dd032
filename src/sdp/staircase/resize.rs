//! The factors that the staircase itself makes: the user's start, and factors of another rank.

use ndarray::{Array2, s};
use rand::Rng;

use super::Staircase;
use super::history::GapEstimate;
use crate::linalg::spectrum::Spectrum;
use crate::linalg::subspace::Eigenpairs;
use crate::linalg::{Vector, random, tall};
use crate::sdp::context::Context;
use crate::sdp::{Method, rank, tuning};
use crate::{Error, Result};

/// The user's `factor`, checked and projected. There is a warning if the projection moves it.
pub(super) fn user_start(
    context: &Context<'_>,
    method: Method,
    factor: &Array2<f64>,
    warnings: &mut Vec<String>,
) -> Result<Array2<f64>> {
    // A longer move of an entry is more than the rounding of single precision.
    const NOTICEABLE: f64 = 1e-6;
    let (problem, space, rank) = (context.problem, context.problem.space(), factor.ncols());
    let (name, shape) = ("the start", [problem.size(), rank.max(problem.block)]);
    let has_shape = Error::check_shape(name, &shape, factor.shape());
    let checked = has_shape.and_then(|()| Error::check_finite(name, factor));
    let any_refused = space.any(checked.is_err());
    let columns_differ = space.largest(rank as f64) != -space.largest(-(rank as f64));
    checked?;
    if any_refused || columns_differ {
        let reason = "another process refused its rows, or has other columns";
        return Err(Error::invalid("start", reason));
    }
    if context.settings.max_rank.is_some_and(|max| rank > max) {
        let reason = format!("its {rank} columns are more than the maximum rank");
        return Err(Error::invalid("start", reason));
    }
    rank::check_memory(context, method, rank)?;
    let mut start = rank::padded(factor, rank);
    problem.project(&mut start)?;
    let moves = start.iter().zip(factor).map(|(a, b)| (a - b).abs());
    let moved = space.largest(moves.fold(0.0, f64::max));
    let warning =
        format!("the start was not feasible; projecting it moved an entry by {moved:.1e}");
    warnings.extend((moved > NOTICEABLE).then_some(warning));
    Ok(start)
}

/// `factor` on its first `kept` principal axes, in the first of `rank` columns.
fn on_axes(factor: &Array2<f64>, spectrum: &Spectrum, kept: usize, rank: usize) -> Array2<f64> {
    let mut axes = Array2::zeros((factor.ncols(), rank));
    let leading = s![.., ..kept];
    axes.slice_mut(leading)
        .assign(&spectrum.axes.slice(leading));
    tall::times(factor, &axes)
}

impl Staircase<'_, '_> {
    /// Reaches `rank` by dropping the last principal axes, or by adding small random columns, which
    /// the solver grows if they are of use.
    pub(super) fn resize(
        &mut self,
        rank: usize,
        factor: &Array2<f64>,
        estimate: &GapEstimate<'_>,
    ) -> Result<Array2<f64>> {
        self.solver = None;
        let mut resized = if rank < factor.ncols() {
            on_axes(factor, &estimate.spectrum, rank, rank)
        } else {
            self.history.record_rank_increase(rank, estimate);
            let size = tuning::RANDOM_COLUMN_SIZE * (3.0 / rank as f64).sqrt();
            let mut wider = rank::padded(factor, rank);
            let added = wider.slice_mut(s![.., factor.ncols()..]).into_iter();
            added.for_each(|entry| *entry = self.rng.random_range(-size..size));
            wider
        };
        self.context.problem.project(&mut resized)?;
        Ok(resized)
    }

    /// Keeps `kept` principal axes and fills up to `rank` columns with the `directions`, which is a
    /// step along negative curvature. The step is halved until it gains a quarter of the decrease that
    /// the curvature predicts, or has become negligible.
    pub(super) fn add_directions(
        &mut self,
        factor: &Array2<f64>,
        estimate: &GapEstimate<'_>,
        (kept, rank): (usize, usize),
        directions: &Eigenpairs,
    ) -> Result<Array2<f64>> {
        const MAX_HALVINGS: usize = 20;
        let (problem, lowest) = (self.context.problem, directions.values[0]);
        let relative = (-lowest / problem.norm_estimate).sqrt();
        let length = problem.total_rows.sqrt();
        let mut added = Array2::zeros((problem.size(), rank - kept));
        random::fill_normal(&mut added, &mut self.rng);
        added *= tuning::SPARE_COLUMN_SIZE * relative.min(1.0) / length;
        let negative = directions.values.iter().take_while(|&&value| value < 0.0);
        for (k, value) in negative.take(rank - kept).enumerate() {
            let (share, direction) = ((value / lowest).sqrt(), directions.vectors.column(k));
            added.column_mut(k).scaled_add(share, &direction);
        }

        let base = on_axes(factor, &estimate.spectrum, kept, rank);
        let (mut trial, mut step) = (base.zeros_like(), 0.5 * length);
        for _ in 0..MAX_HALVINGS {
            trial.copy_from(&base);
            trial.slice_mut(s![.., kept..]).scaled_add(step, &added);
            self.context.problem.project(&mut trial)?;
            if problem.cost_of(&trial) <= estimate.cost + 0.25 * lowest * step * step {
                break;
            }
            step /= 2.0;
        }
        Ok(trial)
    }
}
