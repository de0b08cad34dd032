//! A tangent space as seen from the ambient space, with its types erased, and a sparse basis of it.

use std::ops::Range;

use ndarray::{Array1, Array2, Axis};

use super::{Manifold, TangentSpace};
use crate::linalg::{Entrywise, Real, SparseRectangle, Vector};

/// The most entries in a block that gets a basis. The work grows as their cube.
const LONGEST_BLOCK: usize = 400;

/// The entries of `vector`, in the order of its segments.
pub(crate) fn flattened(vector: &impl Vector) -> Array1<f64> {
    let mut entries = Vec::with_capacity(vector.entry_count());
    for index in 0..vector.segments() {
        entries.extend(vector.segment(index).iter().map(|entry| entry.widen()));
    }
    entries.into()
}

/// The [blocks](Manifold::block_lengths) of the ambient space at `point`.
pub(crate) fn blocks_of<M: Manifold>(manifold: &M, point: &M::Point) -> Vec<Range<usize>> {
    let (mut lengths, mut end) = (Vec::new(), 0);
    manifold.block_lengths(point, &mut lengths);
    let range = |length| {
        end += length;
        end - length..end
    };
    lengths.into_iter().map(range).collect()
}

type Map<'a> = Box<dyn Fn(&Array1<f64>) -> Array1<f64> + 'a>;

/// The tangent space at one point. Every vector is the list of its entries in the ambient space.
pub(crate) struct EmbeddedSpace<'a> {
    /// The point itself.
    pub position: Array1<f64>,
    pub blocks: Vec<Range<usize>>,
    /// Gives the tangent part of a vector.
    pub project: Map<'a>,
    /// Gives the Riemannian gradient from the Euclidean one. It is symmetric and semidefinite.
    pub raise: Map<'a>,
}

/// Tangent vectors that are orthonormal in the metric, each within one block.
pub(crate) struct Basis {
    /// A row for each vector.
    pub vectors: SparseRectangle,
    /// The vectors of each block.
    pub blocks: Vec<Range<usize>>,
}

impl<'a> EmbeddedSpace<'a> {
    pub(crate) fn at<M: Manifold>(manifold: &'a M, point: &'a M::Point) -> Self {
        let space = move || TangentSpace::new(manifold, point);
        let embedded = move |tangent: M::Tangent| flattened(&space().embed(&tangent));
        Self {
            position: flattened(&space().position()),
            blocks: blocks_of(manifold, point),
            project: Box::new(move |vector| embedded(space().tangent_of(vector))),
            raise: Box::new(move |vector| embedded(space().gradient(&space().ambient_of(vector)))),
        }
    }

    /// A basis, unless a block is too long. It is the pivoted Cholesky factor of `raise`, whose
    /// columns are found for all blocks at once.
    pub(crate) fn basis(&self) -> Option<Basis> {
        let longest = self.blocks.iter().map(Range::len).max()?;
        if longest > LONGEST_BLOCK {
            return None;
        }
        let square = |block: &Range<usize>| Array2::<f64>::zeros((block.len(), block.len()));
        let mut matrices = Vec::from_iter(self.blocks.iter().map(square));
        // The trace of a projection is its rank.
        let mut ranks = vec![0.0; self.blocks.len()];
        for k in 0..longest {
            let reached = || {
                self.blocks
                    .iter()
                    .enumerate()
                    .filter(|(_, block)| k < block.len())
            };
            let mut axes = Array1::zeros(self.position.len());
            reached().for_each(|(_, block)| axes[block.start + k] = 1.0);
            let (projected, raised) = ((self.project)(&axes), (self.raise)(&axes));
            for (index, block) in reached() {
                ranks[index] += projected[block.start + k];
                matrices[index]
                    .row_mut(k)
                    .assign(&raised.slice_axis(Axis(0), block.clone().into()));
            }
        }
        let (mut vectors, mut blocks) = (SparseRectangle::empty(self.position.len()), Vec::new());
        for ((block, mut matrix), rank) in self.blocks.iter().zip(matrices).zip(ranks) {
            let first = vectors.height();
            for _ in 0..rank.round() as usize {
                let pivot =
                    (0..block.len()).max_by(|&i, &j| matrix[[i, i]].total_cmp(&matrix[[j, j]]))?;
                let vector = &matrix.row(pivot) / matrix[[pivot, pivot]].sqrt();
                if !vector.all_finite() {
                    break;
                }
                for (mut row, &entry) in matrix.rows_mut().into_iter().zip(&vector) {
                    row.scaled_add(-entry, &vector);
                }
                // Rounding leaves a remainder here, which may exceed a later pivot of another scale.
                matrix.row_mut(pivot).fill(0.0);
                matrix.column_mut(pivot).fill(0.0);
                vectors.push(block.clone().zip(vector));
            }
            blocks.push(first..vectors.height());
        }
        Some(Basis { vectors, blocks })
    }
}
