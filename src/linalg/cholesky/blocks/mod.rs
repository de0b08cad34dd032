//! Sparse Cholesky factorisations of matrices with a small dense block for each node and edge of a
//! graph, such as the normal equations of a pose graph.
//!
//! Unlike the general sparse factorisation, these share one symbolic analysis between block sizes,
//! work in place, can be stopped, and can run in double-double arithmetic.

mod column;
mod least_squares;
mod pattern;
#[cfg(test)]
mod tests;

use std::sync::Arc;

use crate::Stop;
use column::Column;
pub(crate) use least_squares::{Square, factor_accurately, factor_squares, is_semidefinite};
pub(crate) use pattern::BlockPattern;
use pattern::NONE;

/// Block products between two polls of the [`Stop`]: a few hundredths of a second. Smaller
/// factorisations always finish.
const UNINTERRUPTED_PRODUCTS: usize = 1 << 20;

/// A dense block, by rows.
pub(crate) type Block<const B: usize> = [[f64; B]; B];

/// The lower triangle of a symmetric matrix of `B` × `B` blocks, with room for its Cholesky factor.
pub(crate) struct BlockMatrix<const B: usize, C = [f64; B]> {
    pattern: Arc<BlockPattern>,
    /// Each block is stored by columns.
    blocks: Vec<[C; B]>,
}

/// A Cholesky factor. The diagonal entries are stored as their reciprocals.
pub(crate) struct BlockFactor<const B: usize, C = [f64; B]>(BlockMatrix<B, C>);

impl<const B: usize, C: Column<B>> BlockMatrix<B, C> {
    pub(crate) fn zeros(pattern: &Arc<BlockPattern>) -> Self {
        Self {
            pattern: pattern.clone(),
            blocks: vec![[C::from_array([0.0; B]); B]; pattern.rows.len()],
        }
    }

    /// Whichever of the blocks (i, j) and (j, i) is stored, and whether that is (j, i).
    #[inline(always)]
    fn stored(&mut self, i: usize, j: usize) -> (&mut [C; B], bool) {
        let (row, column) = (self.pattern.positions[i], self.pattern.positions[j]);
        let index = self.pattern.index(row.max(column), row.min(column));
        (&mut self.blocks[index], row < column)
    }

    /// Adds to the block (i, j) and to its mirror image. A block on the diagonal must be symmetric.
    #[inline(always)]
    pub(crate) fn add(&mut self, i: usize, j: usize, block: &Block<B>) {
        let (stored, is_mirror) = self.stored(i, j);
        for (b, column) in stored.iter_mut().enumerate() {
            let entries = if is_mirror {
                block[b]
            } else {
                std::array::from_fn(|a| block[a][b])
            };
            column.subtract_multiple(&C::from_array(entries), C::product(-1.0, 1.0));
        }
    }

    /// Makes a matrix definite that is singular along each connected component, as a Laplacian is.
    /// At one node of each component, it doubles the diagonal entries from `first_row` on.
    ///
    /// That only adds a penalty on those unknowns. If they can be moved to zero at no cost, as the
    /// origin of a pose graph can, it is the same as fixing them there.
    pub(crate) fn anchor(&mut self, first_row: usize) {
        let pattern = self.pattern.clone();
        for root in pattern.anchors.iter().map(|&node| node as usize) {
            let (stored, mut penalty) = (*self.stored(root, root).0, [[0.0; B]; B]);
            for row in first_row..B {
                let entry = stored[row].to_array()[row];
                penalty[row][row] = if entry > 0.0 { entry } else { 1.0 };
            }
            self.add(root, root, &penalty);
        }
    }

    /// The Cholesky factor. `None` if a pivot is not positive, or if `stop` fires.
    pub(crate) fn factor(mut self, stop: &Stop) -> Option<BlockFactor<B, C>> {
        let is_definite = vectorized(
            #[inline(always)]
            || eliminate(&self.pattern, &mut self.blocks, stop),
        );
        is_definite.then_some(BlockFactor(self))
    }
}

/// Runs `job` with the widest instruction set of the processor. The job and all that it calls must
/// be inlined. The bound on its type makes the call direct, since a shim would prevent inlining.
fn vectorized<T>(job: impl FnOnce() -> T) -> T {
    pulp::Arch::new().dispatch(job)
}

/// The left-looking factorisation: each column in turn is updated by the earlier columns that have a
/// block in its row, and then divided by its diagonal block.
#[inline(always)]
fn eliminate<const B: usize, C: Column<B>>(
    pattern: &BlockPattern,
    blocks: &mut [[C; B]],
    stop: &Stop,
) -> bool {
    let BlockPattern { starts, rows, .. } = pattern;
    let count = pattern.nodes.len();
    // Each finished column waits in the list of the next row in which it has a block.
    let (mut first_waiting, mut next_waiting) = (vec![NONE; count], vec![NONE; count]);
    let mut next_block = starts.clone();
    let (mut offsets, mut products) = (vec![0_u32; count], 0);
    for j in 0..count {
        let (finished, column) = blocks[..starts[j + 1]].split_at_mut(starts[j]);
        for (offset, &row) in pattern.column(j).iter().enumerate() {
            offsets[row as usize] = offset as u32;
        }
        // The column itself goes last, where it only joins a list.
        let mut waiting = first_waiting[j];
        loop {
            let k = if waiting == NONE { j } else { waiting as usize };
            waiting = next_waiting[k];
            let (first, end) = (next_block[k], starts[k + 1]);
            next_block[k] += 1;
            if let Some(&row) = rows[..end].get(first + 1) {
                next_waiting[k] = std::mem::replace(&mut first_waiting[row as usize], k as u32);
            }
            if k == j {
                break;
            }
            let in_row = finished[first];
            for (block, &row) in finished[first..end].iter().zip(&rows[first..end]) {
                subtract_product(&mut column[offsets[row as usize] as usize], block, &in_row);
            }
            products += end - first;
        }
        let (diagonal, below) = column.split_first_mut().expect("it has a diagonal block");
        if !factor_block(diagonal) {
            return false;
        }
        for block in below {
            divide(block, diagonal);
        }
        if products >= UNINTERRUPTED_PRODUCTS {
            if stop.reason().is_some() {
                return false;
            }
            products = 0;
        }
    }
    true
}

/// `target ← target − left · rightᵀ`.
#[inline(always)]
fn subtract_product<const B: usize, C: Column<B>>(
    target: &mut [C; B],
    left: &[C; B],
    right: &[C; B],
) {
    let left = *left;
    for (b, column) in target.iter_mut().enumerate() {
        let mut sum = *column;
        for k in 0..B {
            sum.subtract_multiple(&left[k], right[k].get(b));
        }
        *column = sum;
    }
}

/// Replaces the lower triangle of a diagonal block by its Cholesky factor, if it has one.
#[inline(always)]
fn factor_block<const B: usize, C: Column<B>>(block: &mut [C; B]) -> bool {
    for b in 0..B {
        let mut column = block[b];
        for earlier in &block[..b] {
            column.subtract_multiple(earlier, earlier.get(b));
        }
        if !column.pivot_on(b) {
            return false;
        }
        block[b] = column;
    }
    true
}

/// `block ← block · L⁻ᵀ`, for the factor L of a diagonal block.
#[inline(always)]
fn divide<const B: usize, C: Column<B>>(block: &mut [C; B], lower: &[C; B]) {
    for b in 0..B {
        let mut column = block[b];
        for k in 0..b {
            column.subtract_multiple(&block[k], lower[k].get(b));
        }
        column.scale(lower[b].get(b));
        block[b] = column;
    }
}

impl<const B: usize, C: Column<B>> BlockFactor<B, C> {
    /// The factor in `f64`.
    fn rounded(self) -> BlockFactor<B> {
        let BlockMatrix { pattern, blocks } = self.0;
        let round = |block: [C; B]| block.map(|column| column.to_array());
        let mut blocks = Vec::from_iter(blocks.into_iter().map(round));
        blocks.shrink_to_fit();
        BlockFactor(BlockMatrix { pattern, blocks })
    }
}

impl<const B: usize> BlockFactor<B> {
    /// `x ← M⁻¹ x`, where M is the factored matrix, and `x` has `W` columns and `B` rows to a node.
    pub(crate) fn solve<const W: usize>(&self, x: &mut [[[f64; W]; B]]) {
        vectorized(
            #[inline(always)]
            || {
                self.substitute_forward(x);
                self.substitute_back(x, |_, _| {});
            },
        );
    }

    /// `x ← L⁻¹ x`.
    #[inline(always)]
    fn substitute_forward<const W: usize>(&self, x: &mut [[[f64; W]; B]]) {
        let BlockMatrix { pattern, blocks } = &self.0;
        for (j, &node) in pattern.nodes.iter().enumerate() {
            let column = &blocks[pattern.starts[j]..pattern.starts[j + 1]];
            let mut own = x[node as usize];
            for b in 0..B {
                own[b].scale(column[0][b][b]);
                let solved = own[b];
                for (a, entry) in own.iter_mut().enumerate().skip(b + 1) {
                    entry.subtract_multiple(&solved, column[0][b][a]);
                }
            }
            x[node as usize] = own;
            for (block, &row) in column.iter().zip(pattern.column(j)).skip(1) {
                let stored = &mut x[pattern.nodes[row as usize] as usize];
                let mut other = *stored;
                for b in 0..B {
                    for a in 0..B {
                        other[a].subtract_multiple(&own[b], block[b][a]);
                    }
                }
                *stored = other;
            }
        }
    }

    /// `x ← L⁻ᵀ x`. Each node's part is passed to `adjust` before other nodes depend on it, along
    /// with whether it is the first of its connected component to be found.
    #[inline(always)]
    pub(crate) fn substitute_back<const W: usize>(
        &self,
        x: &mut [[[f64; W]; B]],
        adjust: impl Fn(&mut [[f64; W]; B], bool),
    ) {
        let BlockMatrix { pattern, blocks } = &self.0;
        for (j, &node) in pattern.nodes.iter().enumerate().rev() {
            let column = &blocks[pattern.starts[j]..pattern.starts[j + 1]];
            let mut own = x[node as usize];
            for (block, &row) in column.iter().zip(pattern.column(j)).skip(1) {
                let other = x[pattern.nodes[row as usize] as usize];
                for b in 0..B {
                    let mut sum = [0.0; W];
                    for a in 0..B {
                        sum.subtract_multiple(&other[a], block[b][a]);
                    }
                    own[b].subtract_multiple(&sum, -1.0);
                }
            }
            for b in (0..B).rev() {
                for a in b + 1..B {
                    let solved = own[a];
                    own[b].subtract_multiple(&solved, column[0][b][a]);
                }
                own[b].scale(column[0][b][b]);
            }
            adjust(&mut own, column.len() == 1);
            x[node as usize] = own;
        }
    }
}
