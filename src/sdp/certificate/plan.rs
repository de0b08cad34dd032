//! The choice between a sparse factorisation, a dense one and none, by predicted time and memory.
//!
//! The predictions come from a fixed model, not from a clock, so the choice is repeatable.

use std::sync::Arc;
use std::sync::mpsc::{RecvTimeoutError, channel};
use std::time::Duration;

use faer::Par;

use super::krylov;
use crate::Stop;
use crate::linalg::cholesky::{
    BlockGraph, Effort, Ordering, SparseAnalysis, SparseFactor, factor_dense,
};
use crate::linalg::{SparsePlusLowRank, SymmetricOperator};
use crate::sdp::Problem;
use crate::sdp::slack::Slack;

/// Seconds per multiply-add in a dense factorisation, on one core with AVX-512.
const PER_OPERATION: f64 = 2.5e-11;
/// Seconds per entry of a sparse factor, for its analysis and its indexing.
const PER_FACTOR_ENTRY: f64 = 1.5e-8;
/// Seconds per stored entry in a product with one column.
const PER_PRODUCT_ENTRY: f64 = 1e-9;
/// Seconds per block that the ordering may take on a graph with no small separator.
const PER_ORDERED_BLOCK: f64 = 3e-5;
/// A proof is worth this many seconds, or this many times the time of Lanczos.
pub(super) const WORTH_OF_PROOF: (f64, f64) = (3.0, 3.0);
/// Jobs predicted to take longer than this many seconds run where they can be abandoned.
pub(super) const LONG_JOB: f64 = 0.1;
/// A dense factorisation of under this many seconds is not worth avoiding by a bordered one.
const QUICK: f64 = 0.01;
/// Random graphs of a higher mean degree fill so much that ordering them costs more than it saves.
const FILLING_DEGREE: f64 = 30.0;

/// A factorisation of the cost plus any block diagonal.
#[derive(Clone)]
pub(in crate::sdp) struct Plan {
    /// Absent for a dense one.
    sparse: Option<Arc<SparseAnalysis>>,
    pub effort: Effort,
}

/// What a factorisation may take.
#[derive(Clone, Copy)]
pub(in crate::sdp) struct Allowance<'a> {
    pub seconds: f64,
    pub fits: &'a dyn Fn(f64) -> bool,
}

/// The seconds of one product with `columns` columns.
pub(in crate::sdp) fn product_seconds(matrix: &SparsePlusLowRank<f64>, columns: usize) -> f64 {
    let entries = matrix.sparse.stored() + matrix.size() * (5 + 2 * matrix.terms.len());
    PER_PRODUCT_ENTRY * entries as f64 * (1.0 + columns as f64 / 32.0)
}

/// The seconds that a proof of S + δI ⪰ 0 may take before Lanczos is preferred.
pub(super) fn worth_of_proof(
    problem: &Problem,
    matrix: &SparsePlusLowRank<f64>,
    delta: f64,
) -> f64 {
    let width = 2.0 * problem.stiffness;
    let steps = krylov::predicted_steps(problem.total_rows, width, delta);
    (WORTH_OF_PROOF.1 * steps * product_seconds(matrix, 1)).max(WORTH_OF_PROOF.0)
}

fn seconds(effort: Effort, sparse: bool) -> f64 {
    let indexing = if sparse { PER_FACTOR_ENTRY } else { 0.0 };
    PER_OPERATION * effort.operations + indexing * effort.entries
}

fn bytes(effort: Effort, sparse: bool) -> f64 {
    // Dense panels in a sparse factor store their upper triangles too.
    effort.entries * if sparse { 16.0 } else { 8.0 }
}

/// Which factorisations will do.
#[derive(Clone, Copy, PartialEq)]
pub(in crate::sdp) enum Purpose {
    /// Sparse ones that can solve.
    Solving,
    /// Any.
    Proving,
    /// Any without a border for a rank-one term, whose margins can be far wider.
    ProvingTightly,
}

impl Plan {
    /// The cheapest factorisation within the `allowance`, if there is one and `stop` lets it be
    /// found.
    pub(in crate::sdp) fn new(
        problem: &Problem,
        allowance: Allowance<'_>,
        purpose: Purpose,
        stop: &Stop,
    ) -> Option<Self> {
        let (matrix, d) = (problem.coupling.explicit()?, problem.block);
        let allowed = |effort: Effort, sparse: bool| {
            seconds(effort, sparse) <= allowance.seconds && (allowance.fits)(bytes(effort, sparse))
        };
        let full = Some(Self::dense(matrix.size()))
            .filter(|full| purpose != Purpose::Solving && allowed(full.effort, false));
        let is_quick = full.as_ref().is_some_and(|full| full.seconds() < QUICK);
        let may_be_sparse = match matrix.terms.len() {
            0 => true,
            1 => purpose == Purpose::Proving && !is_quick,
            _ => false,
        };
        let graph = may_be_sparse.then(|| BlockGraph::new(&matrix.sparse, d));
        let Some(graph) = graph.flatten() else {
            return full;
        };

        // Ordering is itself slow where there is no small separator, so look before ordering.
        let separator = graph.search().separator;
        let ordering_seconds = PER_ORDERED_BLOCK * graph.len() as f64;
        let hopeless = !allowed(Effort::dense(separator * d), false)
            && ordering_seconds > allowance.seconds / WORTH_OF_PROOF.1;
        if hopeless || (graph.mean_degree() > FILLING_DEGREE && 2 * separator > graph.len()) {
            return full;
        }
        let ordering = abandonable(ordering_seconds / 10.0, stop, move || {
            Ordering::new(&graph, d)
        })??;
        let effort = match matrix.terms.is_empty() {
            true => ordering.effort,
            false => ordering.effort.bordered(matrix.size()),
        };
        let time = seconds(effort, true);
        if !allowed(effort, true) || full.as_ref().is_some_and(|full| full.seconds() < time) {
            return full;
        }
        let copy = matrix.clone();
        let analysis = abandonable(time, stop, move || SparseAnalysis::new(&copy, d, &ordering))?;
        let sparse = analysis.map(|analysis| Some(Arc::new(analysis)));
        sparse.map(|sparse| Self { sparse, effort }).or(full)
    }

    pub(super) fn dense(rows: usize) -> Self {
        Self {
            sparse: None,
            effort: Effort::dense(rows),
        }
    }

    /// The predicted time of one factorisation.
    pub(in crate::sdp) fn seconds(&self) -> f64 {
        seconds(self.effort, self.sparse.is_some())
    }

    /// The memory of one factor.
    pub(super) fn bytes(&self) -> f64 {
        bytes(self.effort, self.sparse.is_some())
    }

    /// The predicted time of a solve with `columns` right-hand sides.
    pub(in crate::sdp) fn solve_seconds(&self, columns: usize) -> f64 {
        PER_PRODUCT_ENTRY * self.effort.entries * (2.0 + columns as f64 / 4.0)
    }

    /// The sparse factor of the cost plus `diagonal`, with the same bits at any thread count.
    pub(in crate::sdp) fn factor(&self, diagonal: Vec<f64>, stop: &Stop) -> Option<SparseFactor> {
        let analysis = self.sparse.clone()?;
        abandonable(self.seconds(), stop, move || {
            analysis.factor(&diagonal, Par::Seq)
        })?
    }

    /// The sparse factor of S + δI for the first δ that has one, of `first` times the powers of
    /// `step`; and that δ.
    pub(in crate::sdp) fn least_shifted_factor(
        &self,
        slack: &Slack<'_>,
        first: f64,
        step: f64,
        stop: &Stop,
    ) -> Option<(f64, SparseFactor)> {
        // No eigenvalue of the slack is below minus twice the sum of the cost's magnitudes.
        let enough = 2.0 * step * slack.problem.mass;
        std::iter::successors(Some(first), |shift| Some(step * shift))
            .take_while(|&shift| 0.0 < shift && shift <= enough.max(first))
            .find_map(|shift| Some((shift, self.factor(slack.shifted_diagonal(shift), stop)?)))
    }

    pub(in crate::sdp) fn can_solve(&self) -> bool {
        self.sparse
            .as_ref()
            .is_some_and(|sparse| sparse.can_solve())
    }

    pub(super) fn has_border(&self) -> bool {
        self.sparse.is_some() && !self.can_solve()
    }

    /// If the cost plus `diagonal` can be factored, margins whose addition to its diagonal make it
    /// provably semidefinite.
    pub(super) fn margins(
        &self,
        problem: &Problem,
        diagonal: &[f64],
        stop: &Stop,
    ) -> Option<Vec<f64>> {
        let (own, par, d) = (diagonal.to_vec(), self.effort.parallelism(), problem.block);
        if let Some(analysis) = self.sparse.clone() {
            let job = move || analysis.margins(&own, par);
            return abandonable(self.seconds(), stop, job)?;
        }
        let matrix = problem.coupling.explicit()?;
        let copy = matrix.clone();
        let mut margins = abandonable(self.seconds(), stop, move || {
            factor_dense(&copy, &own, d, par)
        })??;
        if !matrix.terms.is_empty() {
            // Forming an entry took two roundings for each term, and one for the diagonal.
            let rounding = (matrix.terms.len() + 2) as f64 * f64::EPSILON;
            let sums = matrix.row_sums()?.into_iter().zip(diagonal.chunks_exact(d));
            for (margin, (sum, own)) in margins.iter_mut().zip(sums) {
                *margin += rounding * (sum + own.iter().map(|entry| entry.abs()).sum::<f64>());
            }
        }
        Some(margins)
    }
}

/// The result of `job`, or `None` if `stop` fires first. A long job cannot be cancelled, so it runs
/// on threads of its own and is then left to finish unheard.
fn abandonable<T: Send + 'static>(
    seconds: f64,
    stop: &Stop,
    job: impl FnOnce() -> T + Send + 'static,
) -> Option<T> {
    if stop.reason().is_some() {
        return None;
    }
    if seconds < LONG_JOB {
        return Some(job());
    }
    let (sender, receiver) = channel();
    // The present pool would be a thread short, since this one waits.
    let pool = rayon::ThreadPoolBuilder::new().num_threads(rayon::current_num_threads());
    let Ok(pool) = pool.build() else {
        return Some(job());
    };
    pool.spawn(move || drop(sender.send(job())));
    loop {
        match receiver.recv_timeout(Duration::from_millis(20)) {
            Err(RecvTimeoutError::Timeout) if stop.reason().is_none() => {}
            received => return received.ok(),
        }
    }
}
