//! Changing the number of columns of a factor.

use ndarray::{Array2, Ix2, s};
use rand::Rng;

use super::Problem;
use super::certificate::plan::Plan;
use super::slack::{Slack, Spectrum};
use crate::linalg::lanczos::{Columns, Lanczos};
use crate::linalg::random::{self, Generator};
use crate::linalg::{SymmetricOperator, Vector, aligned_zeros, tall};
use crate::manifold::Projection;
use crate::{Result, Stop};

/// Directions sought at once: one register of doubles.
pub(super) const DIRECTIONS: usize = 8;

/// Approximate eigenvectors at the bottom of the slack's spectrum.
pub(super) struct Directions {
    /// Their Rayleigh quotients, ascending.
    pub values: Vec<f64>,
    vectors: Array2<f64>,
}

/// Looks for eigenvalues of `slack` below −`delta` by Chebyshev filtering of random columns, with
/// at most about `budget` products. Returns the lowest directions found, negative or not.
pub(super) fn search_by_products(
    slack: &Slack<'_>,
    delta: f64,
    budget: f64,
    rng: &mut Generator,
    stop: &Stop,
) -> Result<Option<Directions>> {
    const FIRST_DEGREE: usize = 6;
    // A degree of this many times √(‖S‖/δ) lifts an eigenvalue at −δ clear of all the others.
    const RESOLUTION: f64 = 4.0;
    let (space, top) = (slack.space(), top_of_spectrum(slack, rng)?);
    let budget = budget.min(RESOLUTION * (top / delta).sqrt() + 4.0 * FIRST_DEGREE as f64);
    let mut block = aligned_zeros(Ix2(slack.size(), DIRECTIONS));
    random::fill_normal(&mut block, rng);
    let (mut degree, mut spent, mut lowest) = (FIRST_DEGREE, 0.0, f64::INFINITY);
    loop {
        // The recurrence of Tₖ(I − 2S/top), which stays within ±1 on the positive spectrum.
        let (mut before, mut product) = (block.zeros_like(), block.zeros_like());
        for k in 0..degree {
            if space.agree_to_stop(stop).is_some() {
                return Ok(None);
            }
            slack.apply(block.view(), product.view_mut());
            let twice = if k == 0 { 1.0 } else { 2.0 };
            before.axpby(twice, &block, -1.0);
            before.axpy(-2.0 * twice / top, &product);
            std::mem::swap(&mut before, &mut block);
        }
        slack.apply(block.view(), product.view_mut());
        let Some(spectrum) = Spectrum::new(&block, &product, space) else {
            return Ok(None);
        };
        block = tall::times(&block, &spectrum.vectors);
        let earlier = std::mem::replace(&mut lowest, spectrum.values[0]);
        spent += degree as f64;
        let settled = lowest < -delta && earlier < 0.7 * lowest;
        if settled || spent >= budget {
            let (values, vectors) = (spectrum.values.to_vec(), block);
            return Ok(Some(Directions { values, vectors }));
        }
        degree = (2 * degree).min((budget - spent).ceil() as usize);
    }
}

/// The same by inverse iteration, whose speed does not depend on the width of the spectrum.
/// `None` also if a factorisation shows that there is no such eigenvalue.
pub(super) fn search_by_solves(
    slack: &Slack<'_>,
    delta: f64,
    plan: &Plan,
    rng: &mut Generator,
    stop: &Stop,
) -> Option<Directions> {
    // The shift ends within this factor of the lowest eigenvalue, whose vector each solve then
    // amplifies by at least 4/3 against those at zero.
    const SHIFT_STEP: f64 = 4.0;
    const SOLVES: usize = 10;
    let (shift, factor) = plan.least_shifted_factor(slack, delta, SHIFT_STEP, stop)?;
    let mut block = (shift > delta).then(|| aligned_zeros(Ix2(slack.size(), DIRECTIONS)))?;
    random::fill_normal(&mut block, rng);
    let mut values = Vec::new();
    for _ in 0..SOLVES {
        block.scale(shift);
        factor.solve(&mut block);
        let mut product = block.zeros_like();
        slack.apply(block.view(), product.view_mut());
        let spectrum =
            Spectrum::new(&block, &product, slack.space()).filter(|_| stop.reason().is_none())?;
        (block, values) = (
            tall::times(&block, &spectrum.vectors),
            spectrum.values.to_vec(),
        );
    }
    Some(Directions {
        values,
        vectors: block,
    })
}

/// A little more than the largest eigenvalue.
fn top_of_spectrum(slack: &Slack<'_>, rng: &mut Generator) -> Result<f64> {
    const STEPS: usize = 24;
    let mut map = Columns(slack);
    let start = map.random(rng);
    let mut lanczos = Lanczos::new(&map, &start);
    while lanczos.step(&mut map)? && lanczos.projection.len() < STEPS {}
    Ok(lanczos.projection.largest().max(0.0) + 0.05 * lanczos.projection.radius())
}

/// `factor` on its first `kept` principal axes, in the first of `rank` columns.
fn on_axes(factor: &Array2<f64>, spectrum: &Spectrum, kept: usize, rank: usize) -> Array2<f64> {
    let mut axes = Array2::zeros((factor.ncols(), rank));
    axes.slice_mut(s![.., ..kept])
        .assign(&spectrum.axes.slice(s![.., ..kept]));
    tall::times(factor, &axes)
}

/// Drops all but the first `rank` principal axes.
pub(super) fn shrink(
    problem: &Problem,
    factor: &Array2<f64>,
    spectrum: &Spectrum,
    rank: usize,
) -> Result<Array2<f64>> {
    let mut shrunk = on_axes(factor, spectrum, rank, rank);
    problem.manifold(rank)?.project(&mut shrunk);
    Ok(shrunk)
}

/// Adds faint random columns up to `rank`, which the solver grows if they are of use.
pub(super) fn pad(
    problem: &Problem,
    factor: &Array2<f64>,
    rank: usize,
    rng: &mut Generator,
) -> Result<Array2<f64>> {
    // Against an entry of the other columns. Fainter ones take longer to grow than these to fade.
    const FAINT: f64 = 0.1;
    let size = FAINT * (3.0 / rank as f64).sqrt();
    let mut wider = super::start::padded(factor, rank);
    let added = wider.slice_mut(s![.., factor.ncols()..]).into_iter();
    added.for_each(|entry| *entry = rng.random_range(-size..size));
    problem.manifold(rank)?.project(&mut wider);
    Ok(wider)
}

/// Keeps `kept` principal axes and fills up to `rank` columns with the `directions`, which is a
/// step along negative curvature. It is halved until it lowers the cost.
pub(super) fn widen(
    slack: &Slack<'_>,
    (factor, spectrum): (&Array2<f64>, &Spectrum),
    (kept, rank): (usize, usize),
    directions: &Directions,
    rng: &mut Generator,
) -> Result<Array2<f64>> {
    // Columns with no negative direction get a seed from which the solver can grow them.
    const SEED: f64 = 1e-3;
    const MAX_HALVINGS: usize = 20;
    let (problem, lowest) = (slack.problem, directions.values[0]);
    let mut added = Array2::zeros((problem.size(), rank - kept));
    random::fill_normal(&mut added, rng);
    added *= SEED * (-lowest / problem.stiffness).sqrt().min(1.0) / problem.total_rows.sqrt();
    let negative = directions.values.iter().take_while(|&&value| value < 0.0);
    for (k, value) in negative.take(rank - kept).enumerate() {
        added
            .column_mut(k)
            .scaled_add((value / lowest).sqrt(), &directions.vectors.column(k));
    }

    let (base, manifold) = (
        on_axes(factor, spectrum, kept, rank),
        problem.manifold(rank)?,
    );
    let (mut trial, mut step) = (base.zeros_like(), 0.5 * problem.total_rows.sqrt());
    for _ in 0..MAX_HALVINGS {
        trial.copy_from(&base);
        trial.slice_mut(s![.., kept..]).scaled_add(step, &added);
        manifold.project(&mut trial);
        if problem.coupled_cost(&trial) <= slack.cost + 0.25 * lowest * step * step {
            break;
        }
        step /= 2.0;
    }
    Ok(trial)
}
