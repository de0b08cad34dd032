//! X ≥ 0 in every entry, as one dense term of the augmented Lagrangian.
//!
//! The entry (i, j) has the penalty ρwᵢwⱼ. For multipliers Z, the next multipliers are
//! W = max(Z − ρwᵢwⱼXᵢⱼ, 0), and the term is Σ (Wᵢⱼ² − Zᵢⱼ²) / 2ρwᵢwⱼ. Its gradient in X is −W.

use ndarray::{Array1, Array2, ArrayView2, Axis, Ix2, s};

use crate::linalg::kernels::elementwise::dot;
use crate::linalg::{SymmetricOperator, Vector, aligned_zeros, dense};
use crate::sdp::context::Context;
use crate::{Error, Result};

/// The copies of the multipliers, and the slack that a certificate stores and factors.
const BYTES_PER_ENTRY: f64 = 100.0;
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
        .map(|order| BYTES_PER_ENTRY * (order as f64).powi(2))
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

/// The weights w, which have a mean of 1. A row with a larger `cost` has larger multipliers.
pub(super) fn row_weights(cost: &impl SymmetricOperator) -> Array1<f64> {
    let sums = Array1::from(cost.row_sums().expect("the cost is stored"));
    let least = 0.1 * sums.mean().unwrap_or(0.0) + f64::MIN_POSITIVE;
    let weights = sums.mapv(|sum| sum.max(least).powf(super::knob("WPOW", 0.5)));
    &weights / weights.mean().unwrap_or(1.0)
}

impl Nonnegativity<'_> {
    /// Calls `visit` with the first row of each tile of W, and that tile.
    fn for_tiles(&self, factor: &Array2<f64>, mut visit: impl FnMut(usize, ArrayView2<'_, f64>)) {
        let n = factor.nrows();
        let weighted = factor * &self.weights.view().insert_axis(Axis(1));
        let mut buffer = aligned_zeros(Ix2(TILE.min(n), n));
        for first in (0..n).step_by(TILE) {
            let rows = s![first..n.min(first + TILE), ..];
            let mut tile = buffer.slice_mut(s![..TILE.min(n - first), ..]);
            dense::set_product(tile.view_mut(), weighted.slice(rows), weighted.t());
            tile.zip_mut_with(&self.multipliers.slice(rows), |x, &z| {
                *x = if z > *x { z - *x } else { 0.0 };
            });
            visit(first, tile.view());
        }
    }

    /// Subtracts Wσ from `product`, and returns the value of the term.
    pub(super) fn add_gradient(&self, factor: &Array2<f64>, product: &mut Array2<f64>) -> f64 {
        let inverse = self.weights.recip().to_vec();
        let (mut value, mut terms) = (0.0, inverse.clone());
        self.for_tiles(factor, |first, tile| {
            let rows = product.slice_mut(s![first..first + tile.nrows(), ..]);
            dense::add_product(rows, -1.0, tile, factor.view());
            for (i, next) in (first..).zip(tile.outer_iter()) {
                let pairs = next
                    .to_slice()
                    .into_iter()
                    .zip(self.multipliers.row(i).to_slice());
                for (next, old) in pairs {
                    for ((term, w), z) in terms.iter_mut().zip(next).zip(old) {
                        *term = (w - z) * (w + z);
                    }
                }
                value += 0.5 * inverse[i] * dot(&terms, &inverse);
            }
        });
        value
    }

    /// W, made exactly symmetric; and the norm of the step to it, in the units of X.
    pub(super) fn next_multipliers(&self, factor: &Array2<f64>) -> (Array2<f64>, f64) {
        let (mut next, mut squares) = (self.multipliers.zeros_like(), 0.0);
        self.for_tiles(factor, |first, tile| {
            for (i, row) in (first..).zip(tile.outer_iter()) {
                for (j, &entry) in row.iter().enumerate().take(i) {
                    (next[[i, j]], next[[j, i]]) = (entry, entry);
                    let penalty = self.weights[i] * self.weights[j];
                    squares += 2.0 * ((entry - self.multipliers[[i, j]]) / penalty).powi(2);
                }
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
        let inactive = super::knob("INACTIVE", 0.05);
        self.for_tiles(factor, |first, tile| {
            let penalty = |(i, j): (usize, usize)| {
                let share = if tile[[i, j]] > 0.0 { 1.0 } else { inactive };
                share * self.weights[first + i] * self.weights[j]
            };
            let rows = out.slice_mut(s![first..first + tile.nrows(), ..]);
            let penalties = Array2::from_shape_fn(tile.dim(), penalty);
            dense::add_product(rows, 0.5, penalties.view(), squares.view());
        });
    }
}
