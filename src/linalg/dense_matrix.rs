//! Symmetric matrices stored in full.

use ndarray::linalg::general_mat_mul;
use ndarray::{Array2, ArrayView2, ArrayViewMut2, s};

use super::operator::with_row_major;
use super::parallel::{Items, Loop};
use super::{Real, SymmetricOperator, Vector};
use crate::{Error, Result};

/// Rows per call of the matrix product: enough to pay for packing the other factor.
const PANEL: usize = 128;

/// A dense symmetric matrix.
#[derive(Clone, Debug, PartialEq)]
pub struct DenseMatrix<F> {
    entries: Array2<F>,
}

impl<F: Real> DenseMatrix<F> {
    /// The symmetric part (A + Aᵀ)/2 of `matrix`, which has the same quadratic form.
    ///
    /// # Errors
    /// If `matrix` is not square or not finite.
    pub fn new(mut matrix: Array2<F>) -> Result<Self> {
        let (n, half) = (matrix.nrows(), F::of(0.5));
        Error::check_shape("the matrix", &[n, n], matrix.shape())?;
        if !matrix.all_finite() {
            return Err(Error::NotFinite { name: "the matrix" });
        }
        for (i, j) in (0..n).flat_map(|i| (0..i).map(move |j| (i, j))) {
            let mean = half * matrix[[i, j]] + half * matrix[[j, i]];
            (matrix[[i, j]], matrix[[j, i]]) = (mean, mean);
        }
        Ok(Self { entries: matrix })
    }

    /// The entries.
    pub fn view(&self) -> ArrayView2<'_, F> {
        self.entries.view()
    }
}

impl<F: Real> SymmetricOperator for DenseMatrix<F> {
    type Scalar = F;

    fn size(&self) -> usize {
        self.entries.nrows()
    }

    fn apply(&self, x: ArrayView2<'_, F>, out: ArrayViewMut2<'_, F>) {
        let (n, width) = out.dim();
        with_row_major(x, out, |_, out| {
            let panels = Loop::new(n, width, n).in_pieces_of(PANEL);
            panels.run(Items(out, width), |rows, out| {
                let mut out = ArrayViewMut2::from_shape((rows.len(), width), out.0)
                    .expect("the piece holds whole rows");
                let panel = self.entries.slice(s![rows, ..]);
                general_mat_mul(F::one(), &panel, &x, F::zero(), &mut out);
            });
        });
    }

    fn row_sums(&self) -> Option<Vec<f64>> {
        let rows = self.entries.rows().into_iter();
        Some(Vec::from_iter(rows.map(|row| {
            row.iter().map(|entry| entry.abs().widen()).sum::<f64>()
        })))
    }
}
