//! Sets that are products of small sets, one for each block of rows.

use std::fmt;
use std::marker::PhantomData;

use ndarray::{Array2, ArrayViewMut2};

use super::{Blockwise, Projection, Set};
use crate::linalg::kernels::polar;
use crate::linalg::parallel::{Items, Loop};
use crate::linalg::{Real, Vector};
use crate::{Error, Result};

/// The nearest point of one factor of a [`BlockProduct`].
pub trait BlockProjection<F>: Sync {
    /// Moves `block`, the one numbered `index`, to a nearest point of its set.
    fn project_block(&self, index: usize, block: ArrayViewMut2<'_, F>);
}

/// Matrices whose blocks of rows each lie in a set of their own.
///
/// ```
/// use manifold_admm::manifold::{BlockProduct, BlockProjection, Projection};
/// use ndarray::{ArrayViewMut2, array};
///
/// /// Rows of length at most one.
/// struct ShortRow;
///
/// impl BlockProjection<f64> for ShortRow {
///     fn project_block(&self, _index: usize, mut row: ArrayViewMut2<f64>) {
///         row /= row.pow2().sum().sqrt().max(1.0);
///     }
/// }
///
/// let set = BlockProduct::new(ShortRow, 2, 1, 2)?;
/// let mut point = array![[3.0, 4.0], [0.1, 0.2]];
/// set.project(&mut point);
/// assert_eq!(point, array![[0.6, 0.8], [0.1, 0.2]]);
/// # Ok::<(), manifold_admm::Error>(())
/// ```
#[derive(Clone, Debug)]
pub struct BlockProduct<B, F = f64> {
    factor: B,
    shape: Shape,
    scalar: PhantomData<F>,
}

impl<F: Real, B: BlockProjection<F>> BlockProduct<B, F> {
    /// `count` blocks of `rows` × `columns`, stacked into a matrix.
    ///
    /// # Errors
    /// If a block is empty.
    pub fn new(factor: B, count: usize, rows: usize, columns: usize) -> Result<Self> {
        Ok(Self {
            factor,
            shape: Shape::new(count, rows, columns)?,
            scalar: PhantomData,
        })
    }

    fn factors(&self) -> Blocks<'_, F> {
        Blocks {
            custom: Some(&self.factor),
            shape: self.shape,
        }
    }
}

impl<F: Real, B: BlockProjection<F>> Set for BlockProduct<B, F> {
    type Scalar = F;
    type Point = Array2<F>;

    fn check_shape(&self, point: &Array2<F>) -> Result<()> {
        self.shape.check(point)
    }
}

impl<F: Real, B: BlockProjection<F>> Projection for BlockProduct<B, F> {
    fn project(&self, point: &mut Array2<F>) {
        self.factors().project_all(point.segment_mut(0));
    }

    fn blocks(&self) -> Option<Blocks<'_, F>> {
        Some(self.factors())
    }
}

impl<F: Real, B: BlockProjection<F>> Blockwise for BlockProduct<B, F> {}

/// A stack of `count` blocks of `rows` × `columns`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Shape {
    pub(crate) count: usize,
    pub(crate) rows: usize,
    pub(crate) columns: usize,
}

impl Shape {
    pub(crate) fn new(count: usize, rows: usize, columns: usize) -> Result<Self> {
        if rows == 0 || columns == 0 {
            let reason = format!("a block of {rows} x {columns} is empty");
            return Err(Error::invalid("block shape", reason));
        }
        let mut factors = [rows, columns, 2 * size_of::<f64>()].into_iter();
        if factors.try_fold(count.max(1), usize::checked_mul).is_none() {
            let size = format!("{count} blocks of {rows} x {columns} cannot be addressed");
            return Err(Error::too_large(size));
        }
        Ok(Self {
            count,
            rows,
            columns,
        })
    }

    /// The scalars in one block.
    pub(crate) fn block_len(self) -> usize {
        self.rows * self.columns
    }

    pub(crate) fn matrix(self) -> [usize; 2] {
        [self.count * self.rows, self.columns]
    }

    pub(crate) fn check<F>(self, point: &Array2<F>) -> Result<()> {
        Error::check_shape("the point", &self.matrix(), point.shape())
    }

    /// A loop over the blocks that makes about `passes` passes over each.
    pub(crate) fn each(self, passes: usize) -> Loop {
        Loop::new(self.count, self.block_len(), passes * self.rows)
    }
}

/// A set's structure as a product of blocks, as [`Projection::blocks`] hands it to a solver.
#[derive(Clone, Copy)]
pub struct Blocks<'a, F> {
    /// `None` for blocks with orthonormal rows.
    custom: Option<&'a dyn BlockProjection<F>>,
    pub(crate) shape: Shape,
}

impl<F: Real> Blocks<'_, F> {
    pub(crate) fn orthonormal(shape: Shape) -> Self {
        let custom = None;
        Self { custom, shape }
    }

    pub(crate) fn is_orthonormal(&self) -> bool {
        self.custom.is_none()
    }

    /// Projects consecutive blocks, of which the first is numbered `first`.
    pub(crate) fn project(&self, first: usize, blocks: &mut [F]) {
        let Shape { rows, columns, .. } = self.shape;
        let Some(factor) = self.custom else {
            return polar::project(blocks, rows, columns);
        };
        for (index, block) in (first..).zip(blocks.chunks_exact_mut(rows * columns)) {
            let block = ArrayViewMut2::from_shape((rows, columns), block).expect("a whole block");
            factor.project_block(index, block);
        }
    }

    pub(crate) fn project_all(&self, point: &mut [F]) {
        let point = Items(point, self.shape.block_len());
        let project = |range: std::ops::Range<usize>, blocks: Items<'_, F>| {
            self.project(range.start, blocks.0);
        };
        self.shape.each(4).run(point, project);
    }
}

impl<F> fmt::Debug for Blocks<'_, F> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("Blocks").field(&self.shape).finish()
    }
}
