//! Matrices that are sums of squares over the edges of a graph: their factors, and proofs that they
//! stay semidefinite when diagonal blocks are added.

use std::sync::Arc;

use super::column::{Column, ExtendedColumn};
use super::{Block, BlockFactor, BlockMatrix, BlockPattern, vectorized};
use crate::Stop;

/// The margin taken off every diagonal entry in a proof, which covers all that underflow can lose.
const UNDERFLOW_MARGIN: f64 = 1e-250;

/// The quadratic form Σₖ wₖ (Axᵢ + Bxⱼ)ₖ² on one edge (i, j), with weights of zero or more.
#[derive(Clone, Copy)]
pub(crate) struct Square<const B: usize> {
    pub ends: (usize, usize),
    pub weights: [f64; B],
    /// The matrices that multiply xᵢ and xⱼ.
    pub first: Block<B>,
    pub second: Block<B>,
}

impl<const B: usize> Square<B> {
    /// The same form, in which a self-loop has only its first matrix.
    #[inline(always)]
    fn folded(mut self) -> Self {
        if self.ends.0 == self.ends.1 {
            let second = std::mem::replace(&mut self.second, [[0.0; B]; B]);
            let pairs = self.first.as_flattened_mut().iter_mut();
            (pairs.zip(second.as_flattened())).for_each(|(sum, term)| *sum += term);
        }
        self
    }
}

impl<const B: usize, C: Column<B>> BlockMatrix<B, C> {
    /// The matrix of the sum of `squares`.
    pub(crate) fn of_squares(
        pattern: &Arc<BlockPattern>,
        squares: impl Iterator<Item = Square<B>>,
    ) -> Self {
        let mut matrix = Self::zeros(pattern);
        vectorized(
            #[inline(always)]
            || {
                for square in squares {
                    let square = square.folded();
                    let ((i, j), weights) = (square.ends, &square.weights);
                    matrix.add_product((i, &square.first), weights, (i, &square.first));
                    matrix.add_product((i, &square.first), weights, (j, &square.second));
                    matrix.add_product((j, &square.second), weights, (j, &square.second));
                }
            },
        );
        matrix
    }

    /// Adds leftᵀ · diag(`weights`) · right to the block (i, j).
    #[inline(always)]
    fn add_product(
        &mut self,
        (i, left): (usize, &Block<B>),
        weights: &[f64; B],
        (j, right): (usize, &Block<B>),
    ) {
        let (stored, is_mirror) = self.stored(i, j);
        let (left, right) = if is_mirror {
            (right, left)
        } else {
            (left, right)
        };
        for (b, column) in stored.iter_mut().enumerate() {
            let mut sum = *column;
            for k in 0..B {
                sum.subtract_multiple(
                    &C::from_array(left[k]),
                    C::product(-weights[k], right[k][b]),
                );
            }
            *column = sum;
        }
    }
}

/// The factor of the [anchored](BlockMatrix::anchor) sum of `squares`, unless `stop` fires. Where
/// rounding defeats it in `f64`, as weights of very different sizes do, it is computed again by
/// [`factor_accurately`].
pub(crate) fn factor_squares<const B: usize>(
    pattern: &Arc<BlockPattern>,
    squares: impl Iterator<Item = Square<B>> + Clone,
    stop: &Stop,
) -> Option<BlockFactor<B>> {
    let mut matrix = BlockMatrix::of_squares(pattern, squares.clone());
    matrix.anchor(0);
    match matrix.factor(stop) {
        None if stop.reason().is_none() => factor_accurately(pattern, squares, stop),
        factor => factor,
    }
}

/// The Cholesky factor of a sum of squares, computed in double-double arithmetic and then rounded.
pub(crate) fn factor_accurately<const B: usize>(
    pattern: &Arc<BlockPattern>,
    squares: impl Iterator<Item = Square<B>>,
    stop: &Stop,
) -> Option<BlockFactor<B>> {
    let mut matrix = BlockMatrix::<B, ExtendedColumn<B>>::of_squares(pattern, squares);
    matrix.anchor(0);
    Some(matrix.factor(stop)?.rounded())
}

/// Whether a factorisation proves that the sum of `squares` plus blockdiag(`diagonal`) is positive
/// semidefinite, once it is [anchored](BlockMatrix::anchor) from `first_free_row` on.
///
/// A computed factor L of a matrix M has LLᵀ = M + E. Let sᵢ bound the magnitudes summed into the
/// diagonal entry of row i, and let wᵢ exceed by 8 both the terms summed into any entry of that row,
/// and the entries in that row of L + Lᵀ. Then |Eᵢⱼ| ≤ γ √(sᵢsⱼ), where γ = 8u² min(wᵢ, wⱼ)² covers
/// both forming M and factoring it, and so E ⪯ diag(8u²wᵢ³sᵢ). Twice that is taken off M first.
///
/// In `f64` the same margin would be too large. On the translation rows of a pose graph it lowers
/// the bound in proportion to the squared distances from the anchor.
pub(crate) fn is_semidefinite<const B: usize>(
    pattern: &Arc<BlockPattern>,
    squares: impl Iterator<Item = Square<B>>,
    diagonal: impl Fn(usize) -> Block<B>,
    first_free_row: usize,
    stop: &Stop,
) -> bool {
    let count = pattern.nodes.len();
    let (mut magnitudes, mut terms) = (vec![[0.0; B]; count], vec![0_usize; count]);
    let counted = squares.map(Square::folded).inspect(|square| {
        let (i, j) = square.ends;
        for (node, rows) in [(i, &square.first), (j, &square.second)] {
            terms[node] += 1;
            for (row, weight) in rows.iter().zip(square.weights) {
                for (magnitude, entry) in magnitudes[node].iter_mut().zip(row) {
                    *magnitude += weight * entry * entry;
                }
            }
        }
    });
    let mut matrix = BlockMatrix::<B, ExtendedColumn<B>>::of_squares(pattern, counted);
    matrix.anchor(first_free_row);
    for (j, &node) in pattern.nodes.iter().enumerate() {
        terms[node as usize] += pattern.column(j).len();
        for &row in pattern.column(j) {
            terms[pattern.nodes[row as usize] as usize] += 1;
        }
    }
    for node in 0..count {
        let (block, mut margins) = (diagonal(node), [[0.0; B]; B]);
        let width = (B * terms[node] + 8) as f64;
        for row in 0..B {
            // The anchor may have doubled the entry.
            let size =
                2.0 * magnitudes[node][row] + block[row].iter().map(|x| x.abs()).sum::<f64>();
            let margin = 4.0 * f64::EPSILON.powi(2) * width.powi(3) * size;
            margins[row][row] = -(margin + UNDERFLOW_MARGIN);
        }
        matrix.add(node, node, &block);
        matrix.add(node, node, &margins);
    }
    matrix.factor(stop).is_some()
}
