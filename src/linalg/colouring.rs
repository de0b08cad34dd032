//! Classes of blocks that share no entry of a matrix, and so can be updated at once.

use std::ops::Range;

use super::Real;
use super::kernels::rows::SparseRows;

/// Blocks are sorted by length within windows of this many. Runs of equal lengths let the processor
/// predict where a row ends, and the windows keep neighbours close in memory.
const WINDOW: usize = 2048;

/// A greedy colouring of the blocks of a symmetric matrix.
pub(crate) struct Colouring {
    /// Every block, class by class.
    pub order: Vec<u32>,
    /// Where each class lies in `order`.
    pub classes: Vec<Range<usize>>,
}

impl Colouring {
    pub(crate) fn new<F: Real>(matrix: &SparseRows<F>, d: usize) -> Self {
        let count = matrix.len() / d;
        let mut members: Vec<Vec<u32>> = Vec::new();
        // By row, counted from one; zero is no colour yet.
        let mut colours = vec![0_u32; matrix.len()];
        // For each colour, the last block that had a neighbour of it.
        let mut seen_by = vec![usize::MAX];
        for block in 0..count {
            let rows = block * d..(block + 1) * d;
            for &column in rows.clone().flat_map(|row| matrix.columns(row)) {
                seen_by[colours[column as usize] as usize] = block;
            }
            let free = seen_by[1..].iter().position(|&last| last != block);
            let class = free.unwrap_or_else(|| {
                seen_by.push(usize::MAX);
                members.push(Vec::new());
                members.len() - 1
            });
            members[class].push(block as u32);
            colours[rows].fill(class as u32 + 1);
        }

        let (mut order, mut classes) = (Vec::with_capacity(count), Vec::new());
        for mut class in members {
            for window in class.chunks_mut(WINDOW) {
                window.sort_by_key(|&block| matrix.columns(block as usize * d).len());
            }
            classes.push(order.len()..order.len() + class.len());
            order.append(&mut class);
        }
        Self { order, classes }
    }
}
