//! Predicted time and memory. Choices between algorithms are made from these predictions and not
//! from measured times, so they are the same on every run that no time limit or interrupt ends.

use super::problem::Problem;
use super::settings::Method;
use crate::linalg::cholesky::OperationCount;
use crate::linalg::subspace::DIRECTIONS;

// Seconds on one core with AVX-512.

/// A multiply-add in a dense factorisation.
const PER_OPERATION: f64 = 2.5e-11;
/// An entry of a sparse factor, for its analysis and its indexing.
const PER_FACTOR_ENTRY: f64 = 1.5e-8;
/// A stored entry in a product with one column.
const PER_PRODUCT_ENTRY: f64 = 1e-9;
/// A block in the minimum degree ordering of a graph with no small separator.
const PER_ORDERED_BLOCK: f64 = 3e-5;

/// The entries of the cost over all processes, which must all make the same predictions of time.
fn stored_entries(problem: &Problem) -> f64 {
    match problem.cost.halo() {
        Some(halo) => halo.total_entries(),
        None => problem.cost.explicit().map_or(0, |c| c.sparse.stored()) as f64,
    }
}

/// About the entries of the cost that this process holds.
pub(super) fn own_entries(problem: &Problem) -> f64 {
    stored_entries(problem) * (problem.size() as f64 / problem.total_rows.max(1.0))
}

/// The seconds of a product of the cost with `columns` columns. A matrix-free cost takes longer.
pub(super) fn product_seconds(problem: &Problem, columns: usize) -> f64 {
    let terms = problem.cost.low_rank().map_or(0, |c| c.terms.len());
    let entries = stored_entries(problem) + problem.total_rows * (5 + 2 * terms) as f64;
    PER_PRODUCT_ENTRY * entries * (1.0 + columns as f64 / 32.0)
}

/// The seconds of a search for negative curvature by a Chebyshev filter of so many `products`. Each
/// product comes with three more passes over its columns.
pub(super) fn search_seconds(problem: &Problem, products: f64) -> f64 {
    4.0 * products * product_seconds(problem, DIRECTIONS)
}

/// The most seconds that ordering `blocks` blocks may take.
pub(super) fn ordering_seconds(blocks: usize) -> f64 {
    PER_ORDERED_BLOCK * blocks as f64
}

/// The predicted cost of one Cholesky factorisation.
#[derive(Clone, Copy, Debug)]
pub(super) struct FactorCost {
    pub count: OperationCount,
    pub seconds: f64,
    pub bytes: f64,
}

impl FactorCost {
    pub(super) fn dense(rows: usize) -> Self {
        let count = OperationCount::dense(rows);
        Self {
            count,
            seconds: PER_OPERATION * count.operations,
            bytes: 8.0 * count.entries,
        }
    }

    pub(super) fn sparse(count: OperationCount) -> Self {
        Self {
            count,
            seconds: PER_OPERATION * count.operations + PER_FACTOR_ENTRY * count.entries,
            // Dense panels in a sparse factor store their upper triangles too.
            bytes: 16.0 * count.entries,
        }
    }

    /// The seconds of a solve with `columns` right-hand sides.
    pub(super) fn solve_seconds(&self, columns: usize) -> f64 {
        PER_PRODUCT_ENTRY * self.count.entries * (2.0 + columns as f64 / 4.0)
    }
}

/// The seconds of a whole run of preconditioned trust regions at `rank`. The numbers of steps come
/// from runs on long cycles and thin tori.
pub(super) fn trust_region_seconds(problem: &Problem, factor: &FactorCost, rank: usize) -> f64 {
    let (factorizations, solves) = (10.0, 100.0 + 20.0 * (rank * rank) as f64);
    let per_solve = factor.solve_seconds(rank) + 4.0 * product_seconds(problem, rank);
    factorizations * factor.seconds + solves * per_solve
}

/// The cost of one estimate of the gap, in products in double precision.
pub(super) fn estimate_products(problem: &Problem, rank: usize) -> f64 {
    let per_row = 5.0 + stored_entries(problem) / problem.total_rows.max(1.0);
    2.0 + (10.0 + rank as f64) / per_row
}

/// The bytes that a solve holds on this process, apart from any Cholesky factor.
pub(super) fn solver_bytes(problem: &Problem, method: Method, rank: usize) -> f64 {
    // The arrays the size of the factor, counting the arrays of an estimate of the gap.
    let arrays = match method {
        Method::CoordinateDescent => 4.0,
        Method::Admm | Method::AdmmPaper => 9.0,
        Method::Lbfgs => 24.0,
        _ => 16.0,
    };
    // The other terms are the vectors of a certificate, the cost with its copies, and r × r matrices.
    let per_row = 8.0 * arrays * rank as f64 + 100.0 * problem.block as f64;
    let small = 8.0 * 8.0 * (rank as f64).powi(2);
    let rows = problem.size() as f64;
    // Sweeps hold a copy of the halo, and a product of that length.
    let halo = (problem.cost.halo()).map_or(0.0, |halo| halo.extended_rows() as f64 - rows);
    rows * per_row + 32.0 * own_entries(problem) + 16.0 * halo * rank as f64 + small
}
