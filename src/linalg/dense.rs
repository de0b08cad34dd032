//! Factorisations of small dense matrices, computed in `f64`.
//!
//! Input that is not finite gives output full of NaN, which the solvers report as such.

use faer::{Mat, MatRef, Side};
use ndarray::{Array1, Array2, ArrayView2};

use super::Real;

/// The eigenvalues, ascending, and the eigenvectors, as columns, of a symmetric matrix.
pub(crate) fn symmetric_eigen<F: Real>(matrix: ArrayView2<'_, F>) -> (Array1<F>, Array2<F>) {
    let n = matrix.nrows();
    let factors = to_faer(matrix).and_then(|m| m.self_adjoint_eigen(Side::Lower).ok());
    match factors {
        Some(eigen) => (
            Array1::from_shape_fn(n, |i| F::of(eigen.S()[i])),
            from_faer(eigen.U()),
        ),
        None => (Array1::from_elem(n, F::nan()), failed(n, n)),
    }
}

/// The thin decomposition U diag(s) Vᵀ, as `(U, s, V)` with `s` descending.
pub(crate) fn svd<F: Real>(matrix: ArrayView2<'_, F>) -> (Array2<F>, Array1<F>, Array2<F>) {
    let (rows, columns) = matrix.dim();
    let k = rows.min(columns);
    match to_faer(matrix).and_then(|m| m.thin_svd().ok()) {
        Some(svd) => (
            from_faer(svd.U()),
            Array1::from_shape_fn(k, |i| F::of(svd.S()[i])),
            from_faer(svd.V()),
        ),
        None => (
            failed(rows, k),
            Array1::from_elem(k, F::nan()),
            failed(columns, k),
        ),
    }
}

/// The matrix exponential, by scaling and squaring a Taylor series.
pub(crate) fn exponential<F: Real>(matrix: ArrayView2<'_, F>) -> Array2<F> {
    // At a norm of one half, this many terms leave an error under the rounding of an `f64`.
    const TERMS: usize = 15;
    let (matrix, n) = (matrix.mapv(F::widen), matrix.nrows());
    let norm = matrix.pow2().sum().sqrt();
    if !norm.is_finite() {
        return failed(n, n);
    }
    let squarings = (2.0 * norm).log2().ceil().max(0.0);
    let (small, identity) = (matrix / squarings.exp2(), Array2::<f64>::eye(n));
    let horner = |sum: Array2<f64>, k| small.dot(&sum) / k as f64 + &identity;
    let series = (1..=TERMS).rev().fold(identity.clone(), horner);
    let power = (0..squarings as usize).fold(series, |power, _| power.dot(&power));
    power.mapv(F::of)
}

fn to_faer<F: Real>(matrix: ArrayView2<'_, F>) -> Option<Mat<f64>> {
    let finite = matrix.iter().all(|entry| entry.is_finite());
    finite.then(|| {
        Mat::from_fn(matrix.nrows(), matrix.ncols(), |i, j| {
            matrix[[i, j]].widen()
        })
    })
}

fn from_faer<F: Real>(matrix: MatRef<'_, f64>) -> Array2<F> {
    Array2::from_shape_fn(matrix.shape(), |(i, j)| F::of(matrix[(i, j)]))
}

fn failed<F: Real>(rows: usize, columns: usize) -> Array2<F> {
    Array2::from_elem((rows, columns), F::nan())
}
