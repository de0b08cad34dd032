//! A sparse matrix plus a few outer products, which are never formed.

use ndarray::{Array1, ArrayView2, ArrayViewMut2};

use super::kernels::elementwise;
use super::operator::with_row_major;
use super::{Real, Sealed, SparseMatrix, StoredOperator, SymmetricOperator, Vector};
use crate::{Error, Result};

/// Columns handled at once, so that uᵀx fits on the stack.
const TILE: usize = 128;

/// uᵀx is summed in pieces of this many rows, which keeps the bound on its rounding error small.
const SUMMED_ROWS: usize = 512;

/// The symmetric matrix A + Σₖ wₖ uₖ uₖᵀ, with A sparse.
#[derive(Clone, Debug, PartialEq)]
pub struct SparsePlusLowRank<F> {
    pub(crate) sparse: SparseMatrix<F>,
    pub(crate) terms: Vec<(F, Array1<F>)>,
}

impl<F: Real> SparsePlusLowRank<F> {
    /// `sparse` plus `weight · vector · vectorᵀ` for each of the `terms`.
    ///
    /// # Errors
    /// If a term has the wrong length or is not finite.
    pub fn new(
        sparse: SparseMatrix<F>,
        terms: impl IntoIterator<Item = (F, Array1<F>)>,
    ) -> Result<Self> {
        let name = "a low-rank term";
        let terms = Vec::from_iter(terms);
        for (weight, vector) in &terms {
            Error::check_shape(name, &[sparse.size()], vector.shape())?;
            if !(weight.is_finite() && vector.all_finite()) {
                return Err(Error::NotFinite { name });
            }
        }
        Ok(Self { sparse, terms })
    }

    pub(crate) fn diagonal(&self) -> Vec<F> {
        let mut diagonal = vec![F::zero(); self.sparse.size()];
        let on_diagonal = self.sparse.entries().filter(|entry| entry.0 == entry.1);
        on_diagonal.for_each(|(row, _, value)| diagonal[row] = value);
        for (weight, vector) in &self.terms {
            (diagonal.iter_mut().zip(vector)).for_each(|(entry, &u)| *entry += *weight * u * u);
        }
        diagonal
    }

    pub(crate) fn negate(&mut self) {
        self.sparse.scale(-F::one());
        self.terms.iter_mut().for_each(|term| term.0 = -term.0);
    }

    /// The matrix over `divisor`, in another precision.
    pub(crate) fn divided<G: Real>(&self, divisor: f64) -> SparsePlusLowRank<G> {
        let term = |(weight, vector): &(F, Array1<F>)| {
            let largest = vector.fold(f64::MIN_POSITIVE, |a, b| a.max(b.abs().widen()));
            let weight = G::of(weight.widen() * largest * largest / divisor);
            (weight, vector.mapv(|entry| G::of(entry.widen() / largest)))
        };
        SparsePlusLowRank {
            sparse: self.sparse.divided(divisor),
            terms: self.terms.iter().map(term).collect(),
        }
    }

    /// The most roundings that any term of a product goes through.
    pub(crate) fn product_roundings(&self) -> usize {
        let (rows, longest) = (self.sparse.size(), self.sparse.rows().longest_row());
        match self.terms.len() {
            0 => longest,
            terms => longest.max(rows.min(SUMMED_ROWS) + rows / SUMMED_ROWS + 3) + terms,
        }
    }

    /// A lower bound on Σ|Cᵢⱼ| that is exact with at most one term, and never forms the matrix.
    pub(crate) fn l1_norm_lower_bound(&self) -> f64 {
        let values = self.sparse.rows().values().iter();
        if self.terms.is_empty() {
            return values.map(|value| value.abs().widen()).sum();
        }
        let (mut stored, mut covered) = (0.0, 0.0);
        for (i, j, value) in self.sparse.entries() {
            let low: F = self.terms.iter().map(|(w, u)| *w * u[i] * u[j]).sum();
            stored += (value + low).abs().widen();
            covered += low.abs().widen();
        }
        let l1_norm = |u: &Array1<F>| u.iter().map(|entry| entry.abs().widen()).sum::<f64>();
        let term_norms = self
            .terms
            .iter()
            .map(|(w, u)| w.abs().widen() * l1_norm(u).powi(2));
        let (total, largest) = term_norms.fold((0.0, 0.0), |(t, l), m| (t + m, m.max(l)));
        stored + (2.0 * largest - total - covered).max(0.0)
    }
}

impl<F: Real> SymmetricOperator for SparsePlusLowRank<F> {
    type Scalar = F;

    fn size(&self) -> usize {
        self.sparse.size()
    }

    fn apply(&self, x: ArrayView2<'_, F>, out: ArrayViewMut2<'_, F>) {
        let width = x.ncols();
        with_row_major(x, out, |x, out| {
            self.sparse.rows().multiply(x, width, out);
            for (weight, vector) in &self.terms {
                let vector = vector.segment(0);
                for first in (0..width).step_by(TILE) {
                    let overlap = &mut [F::zero(); TILE][..TILE.min(width - first)];
                    let pieces = x[first..].chunks(SUMMED_ROWS * width);
                    for (weights, rows) in vector.chunks(SUMMED_ROWS).zip(pieces) {
                        let sum = &mut [F::zero(); TILE][..overlap.len()];
                        elementwise::add_weighted_rows(sum, weights, rows, width);
                        overlap.iter_mut().zip(sum).for_each(|(a, b)| *a += *b);
                    }
                    overlap.iter_mut().for_each(|entry| *entry *= *weight);
                    elementwise::add_outer(&mut out[first..], width, &vector, overlap);
                }
            }
        });
    }

    fn row_sums(&self) -> Option<Vec<f64>> {
        let mut sums = self.sparse.row_sums()?;
        for (weight, vector) in &self.terms {
            let magnitudes = || vector.iter().map(|entry| entry.abs().widen());
            let scale = weight.abs().widen() * magnitudes().sum::<f64>();
            for (sum, magnitude) in sums.iter_mut().zip(magnitudes()) {
                *sum += scale * magnitude;
            }
        }
        Some(sums)
    }

    fn as_sparse(&self) -> Option<&SparseMatrix<F>> {
        self.terms.is_empty().then_some(&self.sparse)
    }
}

impl<F> Sealed for SparsePlusLowRank<F> {}

impl<F: Real> StoredOperator for SparsePlusLowRank<F> {
    fn sparse_part(&self) -> &SparseMatrix<F> {
        &self.sparse
    }

    fn low_rank_terms(&self) -> &[(F, Array1<F>)] {
        &self.terms
    }
}
