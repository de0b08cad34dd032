//! Symmetric matrices stored by their nonzero entries.

use ndarray::{ArrayView2, ArrayViewMut2};

use super::kernels::rows::SparseRows;
use super::operator::with_row_major;
use super::rounding::{RowErrors, Sum, rounding_error};
use super::{DenseMatrix, Real, Sealed, StoredOperator, SymmetricOperator};
use crate::{Error, Result};

/// A sparse symmetric matrix: both triangles by rows, with 32-bit column numbers.
#[derive(Clone, Debug, PartialEq)]
pub struct SparseMatrix<F> {
    rows: SparseRows<F>,
    /// What the sums of repeated entries may have lost.
    errors: RowErrors,
}

impl<F: Real> SparseMatrix<F> {
    /// The symmetric part (A + Aᵀ)/2 of the `size` × `size` matrix A with the given
    /// `(row, column, value)` entries. Repeats are summed.
    ///
    /// An entry off the diagonal thus puts half of its value on each side. In `f64`, the bound of
    /// an SDP with this cost holds for the exact sums. In `f32`, the matrix is those sums rounded.
    ///
    /// ```
    /// use manifold_admm::linalg::SparseMatrix;
    ///
    /// let matrix = SparseMatrix::from_entries(2, [(0, 1, 4.0), (1, 1, 3.0)])?;
    /// assert!(matrix.entries().eq([(0, 1, 2.0), (1, 0, 2.0), (1, 1, 3.0)]));
    /// # Ok::<(), manifold_admm::Error>(())
    /// ```
    ///
    /// # Errors
    /// If an index is out of range, a value or a sum is not finite, or `size` is 2³¹ or more.
    pub fn from_entries(
        size: usize,
        entries: impl IntoIterator<Item = (usize, usize, F)>,
    ) -> Result<Self> {
        Self::from_repeatable(size, Vec::from_iter(entries).iter().copied())
    }

    /// [`from_entries`](Self::from_entries) with no copy, for an iterator whose clone repeats it.
    pub(crate) fn from_repeatable<I>(size: usize, entries: I) -> Result<Self>
    where
        I: IntoIterator<Item = (usize, usize, F), IntoIter: Clone>,
    {
        if i32::try_from(size).is_err() {
            return Err(Error::too_large(format!(
                "a sparse matrix has under 2^31 rows, not {size}"
            )));
        }
        let entries = entries.into_iter();
        let mut starts = vec![0; size + 1];
        for (row, column, _) in entries.clone() {
            if row.max(column) >= size {
                let reason = format!("({row}, {column}) is outside a {size} x {size} matrix");
                return Err(Error::invalid("entry", reason));
            }
            starts[row + 1] += 1;
            starts[column + 1] += usize::from(row != column);
        }
        (0..size).for_each(|row| starts[row + 1] += starts[row]);

        let mut next = starts.clone();
        let mut columns = vec![0; starts[size]];
        let mut values = vec![F::zero(); starts[size]];
        let mut place = |row: usize, column: usize, value| {
            (columns[next[row]], values[next[row]]) = (column as u32, value);
            next[row] += 1;
        };
        entries.for_each(|(row, column, value)| {
            if row == column {
                place(row, row, value);
            } else {
                place(row, column, value * F::of(0.5));
                place(column, row, value * F::of(0.5));
            }
        });
        let mut errors = RowErrors::default();
        let rows = SparseRows::tidied(size, starts, columns, values, |row, repeats| {
            let sum = Sum::of_data(repeats.iter().map(|value| value.widen()));
            errors.add(row, sum.error());
            F::of(sum.value())
        });
        if !rows.values().iter().all(|value| value.is_finite()) {
            return Err(Error::NotFinite { name: "the matrix" });
        }
        Ok(Self { rows, errors })
    }

    /// The caller answers for the symmetry of `rows`.
    pub(crate) fn from_rows(rows: SparseRows<F>) -> Self {
        let errors = RowErrors::default();
        Self { rows, errors }
    }

    /// Adds the errors that the entries had before they were given.
    pub(crate) fn with_errors(mut self, errors: &RowErrors) -> Self {
        self.errors.add_all(errors);
        self
    }

    /// Whether no entry is an inexact sum.
    pub(crate) fn has_entries_as_given(&self) -> bool {
        self.errors.is_zero()
    }

    /// For each row, a bound on the sum of the distances of its entries from the entries that the
    /// user's data define.
    pub(crate) fn row_errors(&self) -> Vec<f64> {
        let mut sums = self.rows.absolute_sums();
        for (row, sum) in sums.iter_mut().enumerate() {
            *sum = rounding_error(*sum) + self.errors.get(row);
        }
        sums
    }

    /// The stored `(row, column, value)` entries of both triangles, row by row.
    pub fn entries(&self) -> impl Iterator<Item = (usize, usize, F)> + Clone + '_ {
        (0..self.size()).flat_map(|i| self.rows.row(i).map(move |(j, value)| (i, j, value)))
    }

    /// The number of stored entries, counting both triangles.
    pub fn stored(&self) -> usize {
        self.rows.values().len()
    }

    pub(crate) fn from_dense(matrix: &DenseMatrix<F>) -> Self {
        let mut rows = SparseRows::with_capacity(matrix.size(), 0);
        for row in matrix.view().rows() {
            rows.push(row.iter().copied().enumerate().filter(|e| !e.1.is_zero()));
        }
        Self::from_rows(rows)
    }

    pub(crate) fn widened(self) -> SparseMatrix<f64> {
        let rows = self.rows.map(F::widen);
        let errors = self.errors;
        SparseMatrix { rows, errors }
    }

    /// The matrix over `divisor`, in another precision.
    pub(crate) fn divided<G: Real>(&self, divisor: f64) -> SparseMatrix<G> {
        let rows = self
            .rows
            .with_values(|value| G::of(value.widen() / divisor));
        SparseMatrix::from_rows(rows)
    }

    pub(crate) fn scale(&mut self, factor: F) {
        self.rows.values_mut().iter_mut().for_each(|v| *v *= factor);
        self.errors.scale(factor.widen());
    }

    /// Removes the `d` × `d` diagonal blocks, and returns them one after another.
    pub(crate) fn take_diagonal_blocks(&mut self, d: usize) -> Vec<F> {
        let mut blocks = vec![F::zero(); self.size() * d];
        self.rows.retain(|row, column, value| {
            let within = column.wrapping_sub(row - row % d);
            if within < d {
                blocks[row * d + within] = value;
            }
            within >= d
        });
        blocks
    }

    pub(super) fn values_mut(&mut self) -> &mut [F] {
        self.rows.values_mut()
    }

    pub(crate) fn rows(&self) -> &SparseRows<F> {
        &self.rows
    }
}

impl<F: Real> SymmetricOperator for SparseMatrix<F> {
    type Scalar = F;

    fn size(&self) -> usize {
        self.rows.len()
    }

    fn apply(&self, x: ArrayView2<'_, F>, out: ArrayViewMut2<'_, F>) {
        let width = x.ncols();
        with_row_major(x, out, |x, out| self.rows.multiply(x, width, out));
    }

    fn row_sums(&self) -> Option<Vec<f64>> {
        Some(self.rows.absolute_sums())
    }

    fn as_sparse(&self) -> Option<&Self> {
        Some(self)
    }
}

impl<F> Sealed for SparseMatrix<F> {}

impl<F: Real> StoredOperator for SparseMatrix<F> {
    fn sparse_part(&self) -> &Self {
        self
    }
}

/// The symmetric part of a square `sprs` matrix, stored by rows or by columns.
#[cfg(feature = "sprs")]
impl<F: Real, I: sprs::SpIndex, P: sprs::SpIndex> TryFrom<&sprs::CsMatI<F, I, P>>
    for SparseMatrix<F>
{
    type Error = Error;

    fn try_from(matrix: &sprs::CsMatI<F, I, P>) -> Result<Self> {
        let size = matrix.rows();
        Error::check_shape("the matrix", &[size, size], &[size, matrix.cols()])?;
        let entry = |(&value, (row, column)): (&F, (I, I))| (row.index(), column.index(), value);
        Self::from_entries(size, matrix.iter().map(entry))
    }
}
