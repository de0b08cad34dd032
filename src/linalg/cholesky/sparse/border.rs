//! A rank-one term as a last row of a sparse matrix, so that the factor stays sparse.
//!
//! M + w uuᵀ is the Schur complement of the corner of K = [M, su; suᵀ, −s²/w]. By Haynsworth's
//! formula it is therefore definite if K has no more negative eigenvalues than that corner, and the
//! pivots of a factorisation LDLᵀ count them. There is no pivoting, so its entries may grow; the
//! margins then grow with them.

use faer::Par;
use faer::sparse::linalg::cholesky::SymbolicCholeskyRaw;
use ndarray::Array1;

use super::{Form, Raises, SparseAnalysis};
use crate::Stop;
use crate::linalg::compensated_sum;

/// The row of a term w uuᵀ.
pub(super) struct Border {
    /// su. The scale s is a power of two, which rounds nothing.
    pub entries: Vec<f64>,
    /// −s²/w, rounded once.
    pub corner: f64,
    /// |w| ‖u‖₁ / s. The term is dominated by the diagonal matrix of this times |`entries`|.
    reach: f64,
}

/// What the columns of L √|D| hold in the last row.
#[derive(Default)]
struct LastRow {
    /// The square of each entry, with the sign of its pivot.
    squares: Vec<f64>,
    /// The sum of this row of |L||D||Lᵀ|, without the corner.
    beside: f64,
    negative_pivots: usize,
}

impl Border {
    /// `None` if the term is zero, or its scale is out of range.
    pub(super) fn new((weight, u): &(f64, Array1<f64>)) -> Option<Self> {
        // At this scale the entries are as large as the row sums of the term.
        let natural = weight.abs() * compensated_sum(u.iter().map(|entry| entry.abs()));
        let scale = f64::from_bits(natural.to_bits() & f64::INFINITY.to_bits());
        let corner = -(scale / weight) * scale;
        let is_in_range = [scale, scale / weight, corner].map(f64::is_normal) == [true; 3];
        is_in_range.then(|| Self {
            entries: u.iter().map(|entry| scale * entry).collect(),
            corner,
            reach: natural / scale,
        })
    }

    /// [`SparseAnalysis::margins`], for the `analysis` that ends with this row.
    pub(super) fn margins(
        &self,
        analysis: &SparseAnalysis,
        diagonal: &[f64],
        stop: &Stop,
    ) -> Option<Vec<f64>> {
        let (lower, last) = signed_factor(analysis, diagonal, stop)?;
        if last.negative_pivots != usize::from(self.corner < 0.0) {
            return None;
        }
        // The usual bound would charge the corner a rounding for every row, so its error is measured.
        let mut bound = analysis.rounding(&lower);
        bound.leave_out_corner(last.beside);
        let mut margins = analysis.in_given_order(bound.margins()?)?;
        // The pivots, and their roots, give each term up to four more roundings than in LLᵀ.
        margins.iter_mut().for_each(|margin| *margin *= 2.0);
        let terms = last.squares.iter().copied();
        let error = compensated_sum(terms.clone().chain([-self.corner])).abs();
        let doubt = f64::EPSILON + (terms.len() as f64 * f64::EPSILON).powi(2);
        let on_corner = margins.pop()? + 2.0 * (error + doubt * terms.map(f64::abs).sum::<f64>());

        // A corner that is off by a share r ≤ 1/4 stands for a weight that is off by at most 4r/3.
        // Taking 2r leaves room for the rounding of the corner, of `reach` and of these products.
        let share = on_corner / self.corner.abs() + f64::EPSILON;
        let excess = (share <= 0.25).then_some(2.0 * share * self.reach)?;
        for (margin, entry) in margins.iter_mut().zip(&self.entries) {
            *margin += excess * entry.abs();
        }
        Some(margins)
    }
}

/// L √|D| of a factorisation LDLᵀ. It takes one thread, since the error of the corner would show
/// the last bits that more threads change.
fn signed_factor(
    analysis: &SparseAnalysis,
    diagonal: &[f64],
    stop: &Stop,
) -> Option<(Vec<f64>, LastRow)> {
    let mut lower = analysis.numeric(diagonal, (Form::Ldlt, &Raises::new(0.0)), Par::Seq, stop)?;
    let mut last = LastRow::default();
    let stretch = |ends: &[u32]| ends[0] as usize..ends[1] as usize;
    match analysis.symbolic.raw() {
        SymbolicCholeskyRaw::Simplicial(pattern) => {
            let columns = pattern.col_ptr().windows(2).map(stretch);
            columns.for_each(|column| last.take(&mut lower[column]));
        }
        SymbolicCholeskyRaw::Supernodal(pattern) => {
            let panels = pattern.col_ptr_for_val().windows(2).map(stretch);
            for (node, panel) in panels.enumerate() {
                let width = pattern.supernode_end()[node] - pattern.supernode_begin()[node];
                let height = panel.len() / width as usize;
                let columns = lower[panel].chunks_exact_mut(height).enumerate();
                columns.for_each(|(j, column)| last.take(&mut column[j..]));
            }
        }
    }
    Some((lower, last))
}

impl LastRow {
    /// Scales a `column` of L that begins with its pivot. The last row is full, so it ends there.
    fn take(&mut self, column: &mut [f64]) {
        let pivot = std::mem::replace(&mut column[0], 1.0);
        let root = pivot.abs().sqrt();
        column.iter_mut().for_each(|entry| *entry *= root);
        let (above, end) = (&column[..column.len() - 1], column[column.len() - 1]);
        self.squares.push((end * end).copysign(pivot));
        self.beside += end.abs() * above.iter().map(|entry| entry.abs()).sum::<f64>();
        self.negative_pivots += usize::from(pivot < 0.0);
    }
}

#[cfg(test)]
mod tests {
    use ndarray::Array2;
    use rand::{Rng, SeedableRng};

    use super::*;
    use crate::linalg::cholesky::{BlockGraph, Ordering};
    use crate::linalg::{SparseMatrix, SparsePlusLowRank, SymmetricOperator, dense};

    #[test]
    fn a_bordered_matrix_passes_just_above_its_lowest_eigenvalue_and_not_just_below() {
        let (mut rng, mut kinds) = (rand::rngs::StdRng::seed_from_u64(1), [0; 2]);
        for (n, degree) in [(2, 1), (30, 1), (30, 4), (300, 10)] {
            for weight in [-3.0, -1e-3, 1e-3, 3.0] {
                let mut edge = |k| (k % n, (k + rng.random_range(1..n)) % n, -1.0);
                let sparse = SparseMatrix::from_entries(n, (0..n * degree).map(&mut edge)).unwrap();
                let u = Array1::from_shape_simple_fn(n, || f64::from(rng.random_range(0..3)) + 0.1);
                let ordering = Ordering::new(&BlockGraph::new(&sparse, 1).unwrap(), 1).unwrap();
                let matrix = SparsePlusLowRank::new(sparse, [(weight, u)]).unwrap();
                let analysis = SparseAnalysis::new(&matrix, 1, &ordering).unwrap();
                let kind = analysis.symbolic.raw();
                kinds[usize::from(matches!(kind, SymbolicCholeskyRaw::Simplicial(_)))] += 1;

                let mut full = Array2::zeros((n, n));
                matrix.apply(Array2::eye(n).view(), full.view_mut());
                let values = dense::symmetric_eigen(full.view()).0;
                let small = 1e-9 * (values[n - 1] - values[0]);
                let margins = |above| {
                    analysis.margins(&vec![above - values[0]; n], 0.0, Par::Seq, &Stop::new())
                };
                assert!(margins(-small).is_none() && margins(-1e6 * small).is_none());
                let is_slight = |margin: &f64| 0.0 < *margin && *margin < small;
                let margins = margins(small).unwrap();
                assert!(
                    margins.iter().all(is_slight),
                    "{n} {weight} {small} {margins:?}"
                );
            }
        }
        assert!(!kinds.contains(&0));
    }
}
