//! Studentized residuals: each measurement's error, relative to the spread that it has if all kept
//! measurements are true.
//!
//! To first order, the statistic is the rise in χ² from adding the measurement to the others, whether
//! or not it is kept now. The spread comes from a parametric bootstrap of the linearised fit, which
//! takes a fixed number of solves for all the measurements together.

use std::array::from_fn;

use rand::RngCore;

use super::Search;
use crate::linalg::cholesky::blocks::{Block, Square, factor_squares};
use crate::linalg::random::Generator;
use crate::problems::information::factor;
use crate::problems::poses::chi_squared::Residual;
use crate::problems::poses::cost::PoseCost;
use crate::problems::poses::newton::Point;

/// The samples are solved for in so many batches of so many. With 64, a standard deviation is known to
/// about a tenth.
const BATCHES: usize = 8;
const WIDTH: usize = 8;

/// The variance that is added to each residual, whose own is 1 before the fit. That of a bridge is 0.
const LEAST_SPREAD: f64 = 1e-6;

/// The others check a measurement if they predict it to within about this multiple of its variance.
const CHECKED_WITHIN: f64 = 4.0;

/// The same for a kept measurement, whose residual must keep this share of its variance.
const LEAST_REDUNDANCY: f64 = 1e-3;

/// A measurement may raise χ² by this multiple of the threshold on its own term. One closure of
/// kitti_05 raises it by 93, and has a term of 10.
const RISE_OVER_TERM: f64 = 4.0;

pub(super) struct Studentized {
    /// What is compared with the threshold: the term of χ² that the measurement has if it is kept, or
    /// a share of the statistic if that is more.
    pub misfit: f64,
    /// eᵀS⁻¹e, where S is the covariance of the error e.
    pub statistic: f64,
    /// ln det S.
    pub log_determinant: f64,
    /// Whether the other measurements predict this one well enough to check it.
    pub is_checked: bool,
}

type Samples<const B: usize> = [[f64; WIDTH]; B];

/// The studentized residual of every edge at `point`, which minimises the χ² of those with `weights`
/// of 1. `None` after a stop.
pub(super) fn studentize<const B: usize>(
    search: &Search<'_, B>,
    cost: &PoseCost,
    weights: &[f64],
    point: &Point<B>,
    rng: &mut Generator,
) -> Option<Vec<Studentized>> {
    let network = &search.network;
    let linearized = |edge| Residual::at(search.graph, edge, point).linearized(network, edge);
    let (squares, errors): (Vec<Square<B>>, Vec<_>) = network.edges.iter().map(linearized).unzip();
    let kept = squares.iter().zip(weights).filter(|it| *it.1 > 0.0);
    let normal = factor_squares(&cost.pattern, kept.map(|it| *it.0), search.stop)?;
    let roots = Vec::from_iter(squares.iter().map(|square| square.weights.map(f64::sqrt)));

    let mut covariances = vec![[[0.0; B]; B]; squares.len()];
    for _ in 0..BATCHES {
        // Each bit gives a whitened error of ±1.
        let bits = Vec::from_iter(squares.iter().map(|_| rng.next_u64()));
        let noise = |k: usize| -> Samples<B> {
            from_fn(|a| from_fn(|s| (bits[k] >> (a * WIDTH + s) & 1) as f64 * 2.0 - 1.0))
        };
        let mut fitted = vec![[[0.0; WIDTH]; B]; network.nodes];
        for (k, square) in squares.iter().enumerate().filter(|it| weights[it.0] > 0.0) {
            let noise = noise(k);
            for (node, rows) in [
                (square.ends.0, &square.first),
                (square.ends.1, &square.second),
            ] {
                add_product(&mut fitted[node], |a, b| roots[k][b] * rows[b][a], &noise);
            }
        }
        normal.solve(&mut fitted);
        for (k, square) in squares.iter().enumerate() {
            let mut residual = noise(k);
            for (node, rows) in [
                (square.ends.0, &square.first),
                (square.ends.1, &square.second),
            ] {
                add_product(
                    &mut residual,
                    |a, b| -roots[k][a] * rows[a][b],
                    &fitted[node],
                );
            }
            for a in 0..B {
                for b in 0..=a {
                    let products = (0..WIDTH).map(|s| residual[a][s] * residual[b][s]);
                    covariances[k][a][b] += products.sum::<f64>() / (BATCHES * WIDTH) as f64;
                }
            }
        }
    }
    let test = |k: usize| {
        let n = search.freedoms(search.class_of(k));
        let whitened = from_fn(|a| roots[k][a] * errors[k][a]);
        let (solved, spread) = solve(n, &covariances[k], whitened);
        let dot = |u: &[f64; B], v: &[f64; B]| (0..n).map(|a| u[a] * v[a]).sum::<f64>();
        // Keeping a measurement would turn its whitened error e into S⁻¹e.
        let kept = if weights[k] > 0.0 { &whitened } else { &solved };
        let statistic = dot(&whitened, &solved);
        let mean_variance = (spread / n as f64).exp();
        Studentized {
            misfit: dot(kept, kept).max(statistic / RISE_OVER_TERM),
            statistic,
            log_determinant: spread - (0..n).map(|a| squares[k].weights[a].ln()).sum::<f64>(),
            is_checked: (LEAST_REDUNDANCY..CHECKED_WITHIN).contains(&mean_variance),
        }
    };
    Some((0..squares.len()).map(test).collect())
}

/// `sum ← sum + matrix · samples`.
#[inline(always)]
fn add_product<const B: usize>(
    sum: &mut Samples<B>,
    matrix: impl Fn(usize, usize) -> f64,
    samples: &Samples<B>,
) {
    for (a, row) in sum.iter_mut().enumerate() {
        for (b, other) in samples.iter().enumerate() {
            let entry = matrix(a, b);
            *row = from_fn(|s| row[s] + entry * other[s]);
        }
    }
}

/// S⁻¹e and ln det S, for the first n entries of `error` and the lower triangle of `covariance`.
fn solve<const B: usize>(n: usize, covariance: &Block<B>, mut error: [f64; B]) -> ([f64; B], f64) {
    let entry = |a: usize, b: usize| match a == b {
        true => covariance[a][a] * (1.0 + 1e-12) + LEAST_SPREAD,
        false => covariance[a][b],
    };
    let Some(l) = factor::<B>(n, entry) else {
        return ([0.0; B], f64::INFINITY);
    };
    for a in 0..n {
        error[a] -= (0..a).map(|b| l[a][b] * error[b]).sum::<f64>();
    }
    for a in (0..n).rev() {
        error[a] = error[a] / l[a][a] - (a + 1..n).map(|b| l[b][a] * error[b]).sum::<f64>();
    }
    (error, (0..n).map(|a| l[a][a].ln()).sum())
}
