//! X ≥ 0 in every entry, as one dense term of the augmented Lagrangian.
//!
//! The entry (i, j) has the penalty ρwᵢwⱼ. For multipliers Z, the next multipliers are
//! W = max(Z − ρwᵢwⱼXᵢⱼ, 0), and the term is Σ (Wᵢⱼ² − Zᵢⱼ²) / 2ρwᵢwⱼ. Its gradient in X is −W.

use ndarray::{Array1, Array2, ArrayViewMut2, Axis, Ix1, s};

use super::subproblem::INACTIVE_SHARE;
use crate::linalg::kernels::clipping::clip_steps;
use crate::linalg::{SymmetricOperator, Vector, aligned_zeros, dense};
use crate::sdp::context::Context;
use crate::{Error, Result};

/// The bytes for each entry: the copies of its multiplier, and the slack that a certificate stores and
/// factors.
pub(crate) const DENSE_BYTES: f64 = 100.0;
/// The rows of X that are formed at once, so that they stay in the cache.
const TILE: usize = 64;

/// The term of one block at one penalty.
pub(super) struct Nonnegativity<'a> {
    pub multipliers: &'a Array2<f64>,
    /// √ρ wᵢ for each row.
    pub weights: Array1<f64>,
}

/// Refuses blocks of these `orders` if their dense terms do not fit in memory.
pub(super) fn check_memory(
    context: &Context<'_>,
    orders: impl Iterator<Item = usize>,
) -> Result<()> {
    let bytes: f64 = orders
        .map(|order| DENSE_BYTES * (order as f64).powi(2))
        .sum();
    if context.memory.fits(bytes) {
        return Ok(());
    }
    Err(Error::too_large(format!(
        "X ≥ 0 in every entry needs about {:.0} MB at this size, and {:.0} MB may be used",
        bytes / 1e6,
        context.memory.limit() / 1e6,
    )))
}

/// The predicted seconds of one gradient of the term, for a `factor` of this shape.
pub(super) fn gradient_seconds(factor: &Array2<f64>) -> f64 {
    1.5e-10 * (factor.nrows() as f64).powi(2) * (factor.ncols() + 16) as f64
}

/// The weights w, which have a mean of 1. A row with a larger `cost` has larger multipliers.
pub(super) fn row_weights(cost: &impl SymmetricOperator) -> Array1<f64> {
    let sums = Array1::from(cost.row_sums().expect("the cost is stored"));
    let least = 0.1 * sums.mean().unwrap_or(0.0) + f64::MIN_POSITIVE;
    let weights = sums.mapv(|sum| sum.max(least).sqrt());
    &weights / weights.mean().unwrap_or(1.0)
}

impl Nonnegativity<'_> {
    /// Forms the part of the symmetric matrix ρwᵢwⱼXᵢⱼ that is below the diagonal, a tile of rows at a
    /// time, and lets `map` change each row i of it, given that row of Z. The result M is symmetric with a zero diagonal.
    /// Given a `product` (c, V, P), adds cMV to P.
    fn map_entries(
        &self,
        factor: &Array2<f64>,
        mut product: Option<(f64, &Array2<f64>, &mut Array2<f64>)>,
        mut map: impl FnMut(usize, &mut [f64], &[f64]),
    ) {
        let (n, multipliers) = (factor.nrows(), self.multipliers.segment(0));
        let weighted = factor * &self.weights.view().insert_axis(Axis(1));
        let mut buffer: Array1<f64> = aligned_zeros(Ix1(TILE.min(n) * n));
        for first in (0..n).step_by(TILE) {
            let end = n.min(first + TILE);
            let (rows, columns) = (s![first..end, ..], s![..end, ..]);
            let entries = &mut buffer.segment_mut(0)[..(end - first) * end];
            let mut tile = ArrayViewMut2::from_shape((end - first, end), entries).expect("it fits");
            dense::set_product(
                tile.view_mut(),
                weighted.slice(rows),
                weighted.slice(columns).t(),
            );
            for (i, row) in (first..).zip(tile.outer_iter_mut()) {
                let (below, rest) = row.into_slice().expect("row-major").split_at_mut(i);
                map(i, below, &multipliers[i * n..][..i]);
                rest.fill(0.0);
            }
            if let Some((scale, vectors, out)) = &mut product {
                dense::add_product(
                    out.slice_mut(rows),
                    *scale,
                    tile.view(),
                    vectors.slice(columns),
                );
                dense::add_product(
                    out.slice_mut(columns),
                    *scale,
                    tile.t(),
                    vectors.slice(rows),
                );
            }
        }
    }

    /// Subtracts Wσ from `product`, and returns the value of the term.
    pub(super) fn add_gradient(&self, factor: &Array2<f64>, product: &mut Array2<f64>) -> f64 {
        let (inverse, mut value) = (self.weights.recip().to_vec(), 0.0);
        self.map_entries(factor, Some((-1.0, factor, product)), |i, row, old| {
            value += inverse[i] * clip_steps(row, old, &inverse);
        });
        value
    }

    /// W, and the norm of the step to it in the units of X.
    pub(super) fn next_multipliers(&self, factor: &Array2<f64>) -> (Array2<f64>, f64) {
        let (mut next, mut squares) = (self.multipliers.zeros_like(), 0.0);
        self.map_entries(factor, None, |i, row, old| {
            for (j, (entry, z)) in row.iter().zip(old).enumerate() {
                let entry = (z - entry).max(0.0);
                (next[[i, j]], next[[j, i]]) = (entry, entry);
                squares += 2.0 * ((entry - z) / (self.weights[i] * self.weights[j])).powi(2);
            }
        });
        (next, f64::sqrt(squares))
    }

    /// Adds to `out` a quarter of the Gauss–Newton part of the diagonal of the Hessian, given the
    /// `squares` of the entries of the `factor`.
    pub(super) fn add_curvature(
        &self,
        factor: &Array2<f64>,
        squares: &Array2<f64>,
        out: &mut Array2<f64>,
    ) {
        self.map_entries(factor, Some((0.5, squares, out)), |i, row, old| {
            for ((entry, z), weight) in row.iter_mut().zip(old).zip(&self.weights) {
                let share = if *z > *entry { 1.0 } else { INACTIVE_SHARE };
                *entry = share * self.weights[i] * weight;
            }
        });
    }
}
