//! Cholesky factors of A + blockdiag(D) for one matrix A and many D, with bounds on their rounding.

pub(crate) mod blocks;
mod dense;
mod graph;
mod narrow;
mod panels;
mod schedule;
mod shifted;
mod sparse;
mod supernodal;

pub(crate) use dense::{factor_dense, factor_in_place};
pub(crate) use graph::BlockGraph;
pub(crate) use shifted::ShiftedCholesky;
pub(crate) use sparse::{Ordering, SparseAnalysis, SparseFactor};

use faer::{MatRef, Par};

/// The predicted size of a factorisation.
#[derive(Clone, Copy, Debug)]
pub(crate) struct OperationCount {
    /// Multiply-adds.
    pub operations: f64,
    /// Entries of the factor, as stored.
    pub entries: f64,
}

impl OperationCount {
    pub(crate) fn dense(n: usize) -> Self {
        let n = n as f64;
        Self {
            operations: n.powi(3) / 6.0,
            entries: n * n,
        }
    }

    /// With a full row after the `n` others.
    pub(crate) fn bordered(self, n: usize) -> Self {
        Self {
            operations: self.operations + self.entries,
            entries: self.entries + n as f64,
        }
    }

    /// Threads pay from about a millisecond of work: a dense matrix of 600 rows.
    pub(crate) fn parallelism(self) -> Par {
        const THREADED: f64 = 3e7;
        match (self.operations > THREADED).then(rayon::current_num_threads) {
            Some(threads @ 2..) => Par::rayon(threads),
            _ => Par::Seq,
        }
    }
}

/// Bounds how far a computed factor L is from an exact one.
///
/// LLᵀ = M + E, where |Eᵢⱼ| ≤ γ(kᵢ + 1) (|L||Lᵀ|)ᵢⱼ if row i of L has kᵢ entries, in any order of
/// summation (Higham, Accuracy and Stability of Numerical Algorithms, Theorem 10.3). Adding the row
/// sums of that bound to the diagonal of M makes it dominate E, so the sum is semidefinite.
struct RoundingBound {
    /// |L||Lᵀ| times a vector of ones.
    sums: Vec<f64>,
    counts: Vec<f64>,
    panel_sums: Vec<f64>,
}

impl RoundingBound {
    fn new(n: usize) -> Self {
        Self {
            sums: vec![0.0; n],
            counts: vec![0.0; n],
            panel_sums: Vec::new(),
        }
    }

    /// Accounts for columns of L stored as a lower trapezoid, with its rows numbered by `rows`.
    fn add_panel(&mut self, panel: MatRef<'_, f64>, rows: impl Iterator<Item = usize>) {
        self.panel_sums.clear();
        self.panel_sums.resize(panel.nrows(), 0.0);
        for (j, column) in panel.col_iter().enumerate() {
            let column = column.try_as_col_major().expect("a stored column");
            super::kernels::elementwise::add_magnitudes(
                &mut self.panel_sums[j..],
                &column.as_slice()[j..],
            );
        }
        for (i, (row, sum)) in rows.zip(&self.panel_sums).enumerate() {
            self.sums[row] += sum;
            self.counts[row] += panel.ncols().min(i + 1) as f64;
        }
    }

    /// Makes the last margin cover only the entries of E beside the corner, where |L||Lᵀ| has the
    /// given `sum`. Each such entry has no more terms than the other row that it lies in.
    fn leave_out_corner(&mut self, sum: f64) {
        let last = self.sums.len() - 1;
        self.counts[last] = self.counts[..last].iter().copied().fold(0.0, f64::max);
        self.sums[last] = sum;
    }

    /// What to add to each diagonal entry, or `None` if the factor is not finite.
    fn margins(self) -> Option<Vec<f64>> {
        // Multiplying by a reciprocal instead of dividing costs a few more roundings.
        const EXTRA: f64 = 4.0;
        // Covers the denominator of γ and the rounding of these sums.
        const UNIT: f64 = 0.51 * f64::EPSILON;
        let margin = |(sum, count): (f64, f64)| rounded_up((count + EXTRA) * UNIT * sum);
        self.sums.into_iter().zip(self.counts).map(margin).collect()
    }
}

/// The next larger number of five significant bits, if `value` is finite. That hides the last bits of L,
/// which threads may change.
fn rounded_up(value: f64) -> Option<f64> {
    let bits = (value.to_bits() | (u64::MAX >> 16)).wrapping_add(1);
    value.is_finite().then(|| f64::from_bits(bits))
}
