//! Cholesky factorisations of the cost plus any block diagonal matrix. The start, the
//! preconditioner and the certificate all share one symbolic analysis.

use std::sync::{Arc, Mutex, OnceLock, PoisonError};

use faer::Par;

use super::cost_model::{FactorCost, ordering_seconds};
use super::free_rows::{FreeRows, Inverse};
use super::problem::{Problem, Structure};
use super::tuning;
use crate::Stop;
use crate::linalg::SymmetricOperator;
use crate::linalg::cholesky::{BlockGraph, Ordering, SparseAnalysis, factor_dense};
use crate::linalg::parallel::abandonable;

/// The time and memory that a factorisation may take.
#[derive(Clone, Copy)]
pub(super) struct Budget<'a> {
    pub seconds: f64,
    /// The seconds that are at stake if no factorisation is found. They decide whether a graph with a
    /// large separator is worth ordering.
    pub at_stake: f64,
    /// Whether a factor of so many bytes fits in memory.
    pub fits: &'a dyn Fn(f64) -> bool,
}

/// What a factorisation is for.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Purpose {
    /// Solving linear systems, which only a sparse factor does.
    Solve,
    Prove,
    /// A proof without a bordered factorisation, which holds a rank-one term of the cost as one more
    /// row of a sparse LDLᵀ factorisation without pivoting, and so can round far more.
    ProveAccurately,
}

/// The symbolic analysis of one problem. Each stage is computed when it is first needed.
pub(super) struct Analysis<'a> {
    problem: &'a Problem,
    /// The mean degree of the graph of the blocks, and the size of a separator.
    shape: OnceLock<Option<(f64, usize)>>,
    ordering: Cached<Ordering>,
    symbolic: Cached<SparseAnalysis>,
}

/// The result of a long job, once the job has run to its end. A job that failed leaves `None`.
struct Cached<T>(Mutex<OnceLock<Option<Arc<T>>>>);

impl<T> Cached<T> {
    /// The result, from running `job` unless that has been done. A `job` that was stopped returns
    /// `None`, and is run again by the next call.
    fn get_or_run(&self, job: impl FnOnce() -> Option<Option<T>>) -> Option<Arc<T>> {
        let cell = self.0.lock().unwrap_or_else(PoisonError::into_inner);
        if cell.get().is_none() {
            cell.set(job()?.map(Arc::new)).ok()?;
        }
        cell.get()?.clone()
    }
}

impl<'a> Analysis<'a> {
    pub(super) fn new(problem: &'a Problem) -> Self {
        Self {
            problem,
            shape: OnceLock::new(),
            ordering: Cached(Mutex::default()),
            symbolic: Cached(Mutex::default()),
        }
    }

    /// Whether the cost is implicit: each product with it solves a linear system. Lanczos cannot bound
    /// the error of such a product, and a factorisation takes no longer than a few products.
    pub(super) fn is_implicit(&self) -> bool {
        matches!(self.problem.structure, Structure::Schur(_))
    }

    /// The cheapest factorisation within the `budget`, unless there is none or `stop` fires first.
    pub(super) fn cheapest(
        &self,
        budget: Budget<'_>,
        purpose: Purpose,
        stop: &Stop,
    ) -> Option<Factorization> {
        let matrix = match &self.problem.structure {
            Structure::BlockDiagonal | Structure::FixedDiagonal(_) => {
                self.problem.cost.explicit()?
            }
            // Every product with the cost rests on this analysis, so it is always worth its time.
            Structure::Schur(rows) => {
                let cost = FactorCost::sparse(rows.operation_count());
                let kind = Kind::Implicit(rows.clone());
                return Some(Factorization { kind, cost });
            }
            // The pattern of the slack is not that of the cost, so each certificate has its own
            // analysis.
            Structure::Conic(_) => return None,
        };
        let (kind, cost) = (Kind::Dense, FactorCost::dense(matrix.size()));
        let may_be_dense = purpose != Purpose::Solve && budget.allows(&cost);
        let dense = may_be_dense.then_some(Factorization { kind, cost });
        let dense_seconds = dense.as_ref().map_or(f64::INFINITY, |_| cost.seconds);
        let may_be_sparse = match matrix.terms.len() {
            0 => true,
            1 => purpose == Purpose::Prove && dense_seconds >= tuning::QUICK_DENSE_SECONDS,
            _ => false,
        };
        let sparse = may_be_sparse.then(|| self.sparse(budget, dense_seconds, stop));
        sparse.flatten().or(dense)
    }

    /// The sparse factorisation, if it is within the `budget` and no slower than `dense_seconds`.
    fn sparse(&self, budget: Budget<'_>, dense_seconds: f64, stop: &Stop) -> Option<Factorization> {
        let (matrix, d) = (self.problem.cost.explicit()?, self.problem.block);
        let (graph, blocks) = (|| BlockGraph::new(&matrix.sparse, d), matrix.size() / d);

        // Ordering is itself slow where there is no small separator, so look for a separator first.
        let (degree, separator) = (*self.shape.get_or_init(|| {
            let graph = graph()?;
            let separator = graph.search().separator.min(graph.core_estimate());
            Some((graph.mean_degree(), separator))
        }))?;
        let core = FactorCost::dense(separator * d);
        let is_too_large = !(core.seconds <= budget.at_stake && (budget.fits)(core.bytes))
            && ordering_seconds(blocks) > tuning::ORDERING_SHARE * budget.at_stake;
        let is_core = separator as f64 > tuning::DENSE_FACTOR_CORE * blocks as f64;
        if is_too_large || (is_core && degree > tuning::DENSE_FACTOR_DEGREE) {
            return None;
        }

        let ordering = self.ordering.get_or_run(|| {
            let (graph, usual) = (graph()?, ordering_seconds(blocks) / 10.0);
            abandonable(usual, stop, move || Ordering::new(&graph, d))
        })?;
        let cost = FactorCost::sparse(match matrix.terms.len() {
            0 => ordering.count,
            _ => ordering.count.bordered(matrix.size()),
        });
        if !budget.allows(&cost) || dense_seconds < cost.seconds {
            return None;
        }
        let symbolic = self.symbolic.get_or_run(|| {
            let copy = matrix.clone();
            let job = move || SparseAnalysis::new(&copy, d, &ordering);
            abandonable(cost.seconds, stop, job)
        })?;
        let kind = Kind::Sparse(symbolic);
        Some(Factorization { kind, cost })
    }
}

impl<'a> Budget<'a> {
    pub(super) fn of(seconds: f64, fits: &'a dyn Fn(f64) -> bool) -> Self {
        Self {
            seconds,
            at_stake: seconds,
            fits,
        }
    }

    /// What a proof is worth, however quick Lanczos may be.
    pub(super) fn for_proof(fits: &'a dyn Fn(f64) -> bool) -> Self {
        Self {
            seconds: tuning::PROOF_SECONDS,
            at_stake: tuning::PROOF_ORDERING_SECONDS / tuning::ORDERING_SHARE,
            fits,
        }
    }

    fn allows(&self, cost: &FactorCost) -> bool {
        cost.seconds <= self.seconds && (self.fits)(cost.bytes)
    }
}

/// A way to factor the cost plus any block diagonal matrix.
#[derive(Clone)]
pub(super) struct Factorization {
    kind: Kind,
    pub cost: FactorCost,
}

#[derive(Clone)]
enum Kind {
    Dense,
    Sparse(Arc<SparseAnalysis>),
    Implicit(Arc<dyn FreeRows>),
}

impl Factorization {
    /// The sparse factor of the cost plus `diagonal`, with the same bits at any thread count.
    pub(super) fn factor(&self, diagonal: Vec<f64>, stop: &Stop) -> Option<Inverse> {
        match &self.kind {
            _ if stop.reason().is_some() => None,
            Kind::Dense => None,
            Kind::Sparse(analysis) => {
                let factor = analysis.factor(&diagonal, Par::Seq, stop)?;
                Some(Box::new(move |x| factor.solve(x)))
            }
            Kind::Implicit(rows) => rows.inverse(&diagonal, stop),
        }
    }

    pub(super) fn can_solve(&self) -> bool {
        match &self.kind {
            Kind::Dense => false,
            Kind::Sparse(analysis) => analysis.can_solve(),
            Kind::Implicit(_) => true,
        }
    }

    pub(super) fn is_bordered(&self) -> bool {
        matches!(self.kind, Kind::Sparse(_)) && !self.can_solve()
    }

    /// If the cost plus `diagonal` can be factored, margins whose addition to its diagonal makes the
    /// sum provably semidefinite. The list is empty if no margin is needed. A sparse factorisation may spend
    /// the `allowance` on margins for pivots that are not positive.
    pub(super) fn margins(
        &self,
        problem: &Problem,
        diagonal: &[f64],
        allowance: f64,
        stop: &Stop,
    ) -> Option<Vec<f64>> {
        let (par, d) = (self.cost.count.parallelism(), problem.block);
        match &self.kind {
            _ if stop.reason().is_some() => None,
            Kind::Dense => factor_dense(problem.cost.explicit()?, diagonal, d, par, stop),
            Kind::Sparse(analysis) => analysis.margins(diagonal, allowance, par, stop),
            Kind::Implicit(rows) => rows.is_semidefinite(diagonal, stop).then(Vec::new),
        }
    }
}
