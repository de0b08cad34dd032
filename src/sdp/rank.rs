//! The rank to start with, and the limits on any rank.

use ndarray::{Array2, Ix2, s};

use super::context::Context;
use super::cost_model::solver_bytes;
use super::problem::Problem;
use super::settings::Method;
use super::tuning;
use crate::linalg::aligned_zeros;
use crate::linalg::cholesky::BlockGraph;
use crate::memory::amount;
use crate::{Error, Result};

/// The rank that the user asked to start at, or else the `default`. It is checked against the limits.
pub(super) fn initial(
    context: &Context<'_>,
    method: Method,
    default: impl FnOnce() -> usize,
) -> Result<usize> {
    let (settings, d) = (context.settings, context.problem.block);
    let mut given = [settings.rank, settings.max_rank].into_iter().flatten();
    if let Some(rank) = given.find(|&rank| rank < d) {
        let reason = format!("{rank} columns cannot hold a block of {d} orthonormal rows");
        return Err(Error::invalid("rank", reason));
    }
    let rank = settings.rank.unwrap_or_else(default);
    check_memory(context, method, rank).map(|()| rank)
}

/// The largest rank from `least` to `wanted` that the user allows and that fits in memory.
pub(super) fn within_limits(
    context: &Context<'_>,
    method: Method,
    least: usize,
    wanted: usize,
) -> usize {
    let mut rank = wanted.min(context.settings.max_rank.unwrap_or(wanted));
    rank = rank.min(context.problem.total_rows as usize);
    while rank > least && !context.fits(method, rank) {
        rank -= 1;
    }
    rank.max(least)
}

/// Refuses a `rank` at which `method` does not fit in memory.
pub(super) fn check_memory(context: &Context<'_>, method: Method, rank: usize) -> Result<()> {
    if context.fits(method, rank) {
        return Ok(());
    }
    Err(Error::too_large(format!(
        "a factor of {} rows and {rank} columns needs about {} with this method, and {} may be \
         used; lower the rank or raise the memory limit",
        context.problem.total_rows,
        amount(solver_bytes(context.problem, method, rank)),
        amount(context.memory.limit()),
    )))
}

/// A rank that some optimum has at most, by the bound of Barvinok and Pataki on the largest
/// component. Components can be rotated independently, so a factor may have full rank even when
/// each component needs fewer columns.
pub(super) fn sufficient(problem: &Problem) -> usize {
    let d = problem.block;
    let graph = problem.cost.sparse().and_then(|c| BlockGraph::new(c, d));
    let rows = graph.map_or(problem.total_rows as usize, |g| g.search().largest * d);
    (rows * (d + 1)).isqrt()
}

/// A guess at the rank that `tolerance` needs.
///
/// For random costs the optimum has about 0.42 √(n(d + 1)/2) columns. A sparse cost needs fewer:
/// in proportion to its mean degree under about eight, and no more than the dense core of its graph.
pub(super) fn expected(problem: &Problem, tolerance: f64) -> f64 {
    let (rows, d) = (problem.total_rows, problem.block as f64);
    let matrix = problem.cost.explicit();
    let graph = matrix.and_then(|matrix| BlockGraph::new(&matrix.sparse, problem.block));
    let mut share = tuning::RANDOM_RANK;
    if let Some((matrix, graph)) = matrix.zip(graph.as_ref()) {
        // Sparse blocks have more neighbours than their rows have entries.
        let per_row = matrix.sparse.stored() as f64 / rows.max(1.0);
        let degree = graph.mean_degree().min(per_row);
        let core = graph.core_estimate() as f64 / graph.len().max(1) as f64;
        share = (0.05 * degree).max(0.1).min(share * core.sqrt());
    }
    let guess = share * (rows * (d + 1.0) / 2.0).sqrt() + 1.0;

    let planar = if tolerance >= tuning::PLANAR_TOLERANCE {
        tuning::PLANAR_RANK
    } else {
        tuning::REFERENCE_RANK
    };
    // Over several processes, the largest halo is a separator.
    let separator = || match problem.cost.halo() {
        Some(halo) => Some(halo.largest_halo()).filter(|&rows| rows > 0),
        None => (problem.cost.sparse().and(graph.as_ref())).map(|graph| graph.search().separator),
    };
    let is_small = |separator: usize| separator as f64 <= tuning::PLANAR_SEPARATOR * rows.sqrt();
    if guess > planar && problem.block == 1 && separator().is_some_and(is_small) {
        return planar;
    }
    let reference = tuning::REFERENCE_RANK;
    let for_tolerance = reference * (tuning::REFERENCE_TOLERANCE / tolerance).powf(0.25);
    let most = for_tolerance.min(tuning::INITIAL_FACTOR_ENTRIES / rows);
    guess.min(most.max(reference))
}

/// `factor` with zero columns added up to `rank`.
pub(super) fn padded(factor: &Array2<f64>, rank: usize) -> Array2<f64> {
    let mut wider = aligned_zeros(Ix2(factor.nrows(), rank));
    wider.slice_mut(s![.., ..factor.ncols()]).assign(factor);
    wider
}
