//! The sparse factorisation, analysed once and then repeated for different diagonals.

mod border;

use std::sync::Arc;

use faer::dyn_stack::{MemBuffer, MemStack};
use faer::perm::PermRef;
use faer::sparse::linalg::amd;
use faer::sparse::linalg::cholesky::supernodal::SupernodalLltRef;
use faer::sparse::linalg::cholesky::{
    CholeskySymbolicParams, LltRef, SymbolicCholesky, SymbolicCholeskyRaw, SymmetricOrdering,
    factorize_symbolic_cholesky,
};
use faer::sparse::{SparseColMatRef, SymbolicSparseColMat, SymbolicSparseColMatRef};
use faer::{Conj, MatMut, MatRef, Par, Side};
use ndarray::Array2;

use super::narrow::Raises;
use super::panels::Form;
use super::schedule::Schedule;
use super::supernodal::Elimination;
use super::{BlockGraph, OperationCount, RoundingBound};
use crate::Stop;
use crate::linalg::{SparsePlusLowRank, SymmetricOperator, Vector};
use border::Border;

/// An order of elimination that keeps the factor sparse, by approximate minimum degree.
pub(crate) struct Ordering {
    /// The block at each position.
    pub(super) blocks: Vec<u32>,
    pub count: OperationCount,
}

impl Ordering {
    /// Orders the blocks of `d` rows. `None` if memory runs out.
    pub(crate) fn new(graph: &BlockGraph, d: usize) -> Option<Self> {
        let (count, BlockGraph { starts, neighbours }) = (graph.len(), graph);
        let pattern =
            SymbolicSparseColMatRef::new_unsorted_checked(count, count, starts, None, neighbours);
        let needed = amd::order_maybe_unsorted_scratch::<u32>(count, neighbours.len());
        let mut scratch = MemBuffer::try_new(needed).ok()?;
        let (mut blocks, mut places) = (vec![0; count], vec![0; count]);
        let (control, stack) = (amd::Control::default(), MemStack::new(&mut scratch));
        let counts = amd::order_maybe_unsorted(&mut blocks, &mut places, pattern, control, stack);
        let (counts, d) = (counts.ok()?, d as f64);
        let count = OperationCount {
            operations: (counts.n_mult_subs_ldl + counts.n_div + count as f64) * d.powi(3),
            entries: (counts.n_div + count as f64) * d * d,
        };
        Some(Self { blocks, count })
    }

    /// Dense panels pay at shorter columns than faer assumes: they save a third on a map of ten
    /// thousand poses. But the first panel costs a process over a millisecond, so small factors go
    /// without.
    fn parameters(&self) -> CholeskySymbolicParams<'static> {
        const LARGE: f64 = 50_000.0;
        const SHARE_OF_USUAL: f64 = 0.4;
        let mut parameters = CholeskySymbolicParams::default();
        if self.count.entries > LARGE {
            parameters.supernodal_flop_ratio_threshold.0 *= SHARE_OF_USUAL;
        }
        parameters
    }
}

/// The upper triangle of a matrix, with room for its diagonal blocks, and its factor's pattern.
pub(crate) struct SparseAnalysis {
    pattern: SymbolicSparseColMat<u32>,
    /// Each column ends with its part of the diagonal block, left as zeros.
    values: Vec<f64>,
    symbolic: SymbolicCholesky<u32>,
    /// Present if the factor is supernodal.
    schedule: Option<Schedule>,
    d: usize,
    /// The last row, if the matrix has a rank-one term.
    border: Option<Border>,
}

impl SparseAnalysis {
    /// The sparse part of `whole` must have nothing in its diagonal blocks. `None` if the factor is
    /// too large, or there is more than one low-rank term.
    pub(crate) fn new(
        whole: &SparsePlusLowRank<f64>,
        d: usize,
        ordering: &Ordering,
    ) -> Option<Self> {
        let border = match &whole.terms[..] {
            [] => None,
            [term] => Some(Border::new(term)?),
            _ => return None,
        };
        let (matrix, n, added) = (&whole.sparse, whole.size(), whole.terms.len());
        let (size, stored) = (
            n + added,
            matrix.stored() / 2 + n * (d + 1) / 2 + (n + 1) * added,
        );
        let (mut rows, mut values) = (Vec::with_capacity(stored), Vec::with_capacity(stored));
        let mut starts = vec![0];
        for j in 0..n {
            let first = j - j % d;
            let above = matrix.rows().row(j).take_while(|&(i, _)| i < first);
            for (i, value) in above.chain((first..=j).map(|i| (i, 0.0))) {
                rows.push(i as u32);
                values.push(value);
            }
            starts.push(rows.len() as u32);
        }
        if let Some(border) = &border {
            rows.extend(0..=n as u32);
            values.extend(border.entries.iter().chain([&border.corner]));
            starts.push(rows.len() as u32);
        }
        let pattern = SymbolicSparseColMat::new_checked(size, size, starts, None, rows);

        let expand = |&block: &u32| block * d as u32..(block + 1) * d as u32;
        let order = ordering.blocks.iter().flat_map(expand);
        let order = Vec::from_iter(order.chain(n as u32..size as u32));
        let mut places = vec![0; size];
        (0..size).for_each(|at| places[order[at] as usize] = at as u32);
        let order = SymmetricOrdering::Custom(PermRef::new_checked(&order, &places, size));
        let parameters = ordering.parameters();
        let symbolic =
            factorize_symbolic_cholesky(pattern.as_ref(), Side::Upper, order, parameters).ok()?;
        let (places, columns) = (symbolic.perm()?.arrays().1, pattern.as_ref());
        let entries = (0..size).flat_map(|j| {
            columns.col_range(j).map(move |at| {
                let (i, j) = (places[columns.row_idx()[at] as usize], places[j]);
                (i.min(j), [i.max(j), at as u32])
            })
        });
        let schedule = match symbolic.raw() {
            SymbolicCholeskyRaw::Simplicial(_) => None,
            SymbolicCholeskyRaw::Supernodal(supernodes) => Some(Schedule::new(supernodes, entries)),
        };
        Some(Self {
            symbolic,
            schedule,
            pattern,
            values,
            d,
            border,
        })
    }

    /// Whether [`factor`](Self::factor) can succeed: a rank-one term allows only a proof.
    pub(crate) fn can_solve(&self) -> bool {
        self.border.is_none()
    }

    fn values_with(&self, diagonal: &[f64]) -> Vec<f64> {
        let (mut values, ends) = (self.values.clone(), &self.pattern.col_ptr()[1..]);
        for (j, (&end, row)) in ends.iter().zip(diagonal.chunks_exact(self.d)).enumerate() {
            let (len, end) = (j % self.d + 1, end as usize);
            values[end - len..end].copy_from_slice(&row[..len]);
        }
        values
    }

    /// Factors the matrix plus blockdiag(`diagonal`). `None` if it cannot, or if `stop` fires.
    pub(crate) fn factor(
        self: &Arc<Self>,
        diagonal: &[f64],
        par: Par,
        stop: &Stop,
    ) -> Option<SparseFactor> {
        if !self.can_solve() {
            return None;
        }
        let lower = self.numeric(diagonal, (Form::Llt, &Raises::new(0.0)), par, stop)?;
        let analysis = self.clone();
        Some(SparseFactor { analysis, lower })
    }

    /// The values of the factor of the matrix plus blockdiag(`diagonal`), plus any `raises`.
    fn numeric(
        &self,
        diagonal: &[f64],
        (form, raises): (Form, &Raises),
        par: Par,
        stop: &Stop,
    ) -> Option<Vec<f64>> {
        let values = &self.values_with(diagonal);
        let mut lower = vec![0.0; self.symbolic.len_val()];
        match (self.symbolic.raw(), &self.schedule) {
            (SymbolicCholeskyRaw::Supernodal(pattern), Some(schedule)) => {
                let elimination = Elimination {
                    pattern,
                    schedule,
                    values,
                    form,
                    raises,
                    par,
                    stop,
                };
                elimination.run(&mut lower)?;
            }
            _ => self.factor_at_once(values, &mut lower, form, par)?,
        }
        Some(lower)
    }

    fn factor_at_once(
        &self,
        values: &[f64],
        lower: &mut [f64],
        form: Form,
        par: Par,
    ) -> Option<()> {
        let (symbolic, side) = (&self.symbolic, Side::Upper);
        let matrix = SparseColMatRef::new(self.pattern.as_ref(), values);
        let mut scratch = MemBuffer::new(match form {
            Form::Llt => symbolic.factorize_numeric_llt_scratch::<f64>(par, Default::default()),
            Form::Ldlt => symbolic.factorize_numeric_ldlt_scratch::<f64>(par, Default::default()),
        });
        let stack = MemStack::new(&mut scratch);
        if form == Form::Llt {
            let (exact, tuning) = Default::default();
            symbolic
                .factorize_numeric_llt(lower, matrix, side, exact, par, stack, tuning)
                .ok()?;
        } else {
            let (exact, tuning) = Default::default();
            symbolic
                .factorize_numeric_ldlt(lower, matrix, side, exact, par, stack, tuning)
                .ok()?;
        }
        Some(())
    }

    /// If the matrix plus blockdiag(`diagonal`) can be factored, what to add to each diagonal entry
    /// for it to be provably semidefinite. Pivots may be raised, by up to `allowance` in all.
    pub(crate) fn margins(
        &self,
        diagonal: &[f64],
        allowance: f64,
        par: Par,
        stop: &Stop,
    ) -> Option<Vec<f64>> {
        if let Some(border) = &self.border {
            return border.margins(self, diagonal, stop);
        }
        let raises = Raises::new(allowance);
        let lower = self.numeric(diagonal, (Form::Llt, &raises), par, stop)?;
        let mut margins = self.rounding(&lower).margins()?;
        raises.add_to(&mut margins);
        self.in_given_order(margins)
    }

    fn in_given_order(&self, eliminated: Vec<f64>) -> Option<Vec<f64>> {
        let places = self.symbolic.perm()?.arrays().1;
        Some(places.iter().map(|&at| eliminated[at as usize]).collect())
    }

    /// Bounds the rounding error of the Cholesky factor `lower`.
    fn rounding(&self, lower: &[f64]) -> RoundingBound {
        let symbolic = &self.symbolic;
        let mut bound = RoundingBound::new(symbolic.nrows());
        match symbolic.raw() {
            SymbolicCholeskyRaw::Simplicial(pattern) => {
                for ends in pattern.col_ptr().windows(2) {
                    let range = ends[0] as usize..ends[1] as usize;
                    let column = &lower[range.clone()];
                    let rows = pattern.row_idx()[range].iter().map(|&row| row as usize);
                    bound.add_panel(
                        MatRef::from_column_major_slice(column, column.len(), 1),
                        rows,
                    );
                }
            }
            SymbolicCholeskyRaw::Supernodal(pattern) => {
                let factor = SupernodalLltRef::new(pattern, lower);
                for node in (0..pattern.n_supernodes()).map(|index| factor.supernode(index)) {
                    let own = node.start()..node.start() + node.val().ncols();
                    let below = node.pattern().iter().map(|&row| row as usize);
                    bound.add_panel(node.val(), own.chain(below));
                }
            }
        }
        bound
    }
}

/// A computed Cholesky factor.
pub(crate) struct SparseFactor {
    analysis: Arc<SparseAnalysis>,
    lower: Vec<f64>,
}

impl SparseFactor {
    /// `x ← M⁻¹ x`, where M is the factored matrix.
    pub(crate) fn solve(&self, x: &mut Array2<f64>) {
        let ((rows, columns), symbolic) = (x.dim(), &self.analysis.symbolic);
        let x = MatMut::from_row_major_slice_mut(x.segment_mut(0), rows, columns);
        let mut scratch = MemBuffer::new(symbolic.solve_in_place_scratch::<f64>(columns, Par::Seq));
        let factor = LltRef::new(symbolic, &self.lower);
        factor.solve_in_place_with_conj(Conj::No, x, Par::Seq, MemStack::new(&mut scratch));
    }
}

#[cfg(test)]
mod tests {
    use rand::{Rng, SeedableRng};

    use super::*;
    use crate::linalg::SparseMatrix;
    use crate::linalg::cholesky::schedule::Supernode;

    #[test]
    fn the_factorisation_in_pieces_agrees_with_that_of_faer() {
        let mut rng = rand::rngs::StdRng::seed_from_u64(1);
        let threads = rayon::ThreadPoolBuilder::new()
            .num_threads(3)
            .build()
            .unwrap();
        // The last matrix is banded, so that its elimination tree has large subtrees to share.
        for (n, d, reach) in [(900, 1, 899), (600, 3, 597), (3000, 1, 60)] {
            let mut edge = |k| {
                (
                    k % n,
                    (k + rng.random_range(d..reach)) % n,
                    rng.random_range(-1.0..1.0),
                )
            };
            let sparse = SparseMatrix::from_entries(n, (0..4 * n).map(&mut edge)).unwrap();
            let ordering = Ordering::new(&BlockGraph::new(&sparse, d).unwrap(), d).unwrap();
            let matrix = SparsePlusLowRank::new(sparse, []).unwrap();
            let analysis = SparseAnalysis::new(&matrix, d, &ordering).unwrap();
            let SymbolicCholeskyRaw::Supernodal(pattern) = analysis.symbolic.raw() else {
                panic!("the factor is not supernodal");
            };
            let factors = |form: Form, shift: f64| {
                let entry = |k: usize| if k / d % d == k % d { shift } else { 0.1 };
                let diagonal = Vec::from_iter((0..n * d).map(entry));
                let mut theirs = vec![0.0; analysis.symbolic.len_val()];
                let par = if shift < 0.0 { Par::Seq } else { Par::rayon(3) };
                let (raises, stop) = (Raises::new(0.0), Stop::new());
                let ours =
                    threads.install(|| analysis.numeric(&diagonal, (form, &raises), par, &stop));
                let values = analysis.values_with(&diagonal);
                let at_once = analysis.factor_at_once(&values, &mut theirs, form, Par::Seq);
                (ours, at_once.and(Some(theirs)))
            };
            assert_eq!(factors(Form::Llt, 1.0), (None, None));
            for (form, shift) in [(Form::Llt, 3.0), (Form::Ldlt, 3.0), (Form::Ldlt, -3.0)] {
                let (ours, theirs) = factors(form, shift);
                let (ours, theirs) = (ours.unwrap(), theirs.unwrap());
                // faer leaves intermediate values above the diagonal.
                let places = (0..pattern.n_supernodes()).flat_map(|index| {
                    let node = Supernode::new(pattern, index);
                    let (offset, height) = (node.offset, node.height());
                    (0..node.width)
                        .flat_map(move |j| offset + j * height + j..offset + (j + 1) * height)
                });
                for (a, b) in places.map(|at| (ours[at], theirs[at])) {
                    assert!((a - b).abs() < 1e-13, "{a} and {b} at a shift of {shift}");
                }
            }
        }
    }

    /// The Laplacian of a clique with stems, each of which ends in twins. An edge of weight
    /// −(1 + depth)/2 between the twins gives it the eigenvalue −depth, with a vector on those two rows.
    #[test]
    fn raised_pivots_pay_for_local_eigenvalues_within_their_allowance() {
        let (core, stems, length, depth) = (150, 3, 20, 1e-3);
        let n = core + stems * (length + 2);
        let mut edges = Vec::from_iter((0..core).flat_map(|i| (0..i).map(move |j| (i, j, 1.0))));
        for first in (core..n).step_by(length + 2) {
            let end = first + length - 1;
            edges.extend((first..end).map(|i| (i, i + 1, 1.0)));
            edges.extend([(0, first, 1.0), (end, end + 1, 1.0), (end, end + 2, 1.0)]);
            edges.push((end + 1, end + 2, -(1.0 + depth) / 2.0));
        }
        let (mut diagonal, mut full) = (vec![0.1 * depth; n], Array2::zeros((n, n)));
        for &(i, j, weight) in &edges {
            (diagonal[i], diagonal[j]) = (diagonal[i] + weight, diagonal[j] + weight);
            (full[[i, j]], full[[j, i]]) = (-weight, -weight);
        }
        let entries = edges.iter().map(|&(i, j, weight)| (i, j, -2.0 * weight));
        let sparse = SparseMatrix::from_entries(n, entries).unwrap();
        let ordering = Ordering::new(&BlockGraph::new(&sparse, 1).unwrap(), 1).unwrap();
        let matrix = SparsePlusLowRank::new(sparse, []).unwrap();
        let analysis = SparseAnalysis::new(&matrix, 1, &ordering).unwrap();
        let margins = |allowance| analysis.margins(&diagonal, allowance, Par::Seq, &Stop::new());
        assert!(margins(0.0).is_none() && margins(stems as f64 * depth).is_none());

        // A uniform shift would cost 0.9 n depth.
        let allowance = 0.1 * n as f64 * depth;
        let margins = margins(allowance).unwrap();
        assert!(margins.iter().sum::<f64>() < allowance);
        (0..n).for_each(|i| full[[i, i]] = diagonal[i] + margins[i]);
        assert!(crate::linalg::dense::symmetric_eigen(full.view()).0[0] > 0.0);
    }
}
