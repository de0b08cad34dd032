//! The factor that a solve starts from.

use ndarray::{Array2, Ix2, s};
use rand::Rng;

use super::Problem;
use super::certificate::dominance::dominant_diagonal;
use super::certificate::plan::Plan;
use super::slack::add_to_diagonal;
use crate::linalg::cholesky::SparseFactor;
use crate::linalg::random::Generator;
use crate::linalg::{Vector, aligned_zeros};
use crate::manifold::Projection;
use crate::{Error, Result, Stop};

/// The user's factor, made feasible, and a warning if it was not.
pub(super) fn given(
    problem: &Problem,
    factor: &Array2<f64>,
) -> Result<(Array2<f64>, Option<String>)> {
    // Further than this from feasible, per row, is more than the rounding of single precision.
    const NOTICEABLE: f64 = 1e-6;
    let (name, space, d) = ("the start", problem.space(), problem.block);
    let checked = Error::check_shape(
        name,
        &[problem.size(), factor.ncols().max(d)],
        factor.shape(),
    )
    .and_then(|()| Error::check_finite(name, factor));
    let any_refused = space.largest(f64::from(checked.is_err())) > 0.0;
    let columns = factor.ncols() as f64;
    let columns_differ = space.largest(columns) != -space.largest(-columns);
    checked?;
    if any_refused || columns_differ {
        let reason = "another process refused its rows, or has other columns";
        return Err(Error::invalid("start", reason));
    }
    let mut start = padded(factor, factor.ncols());
    problem.manifold(start.ncols())?.project(&mut start);
    let moves = start.iter().zip(factor).map(|(a, b)| (a - b).abs());
    let moved = space.largest(moves.fold(0.0, f64::max));
    let warning =
        format!("the start was not feasible; projecting it moved an entry by {moved:.1e}");
    Ok((start, (moved > NOTICEABLE).then_some(warning)))
}

/// The projection of entries uniform on [`low`, 1].
pub(super) fn random(
    problem: &Problem,
    rank: usize,
    low: f64,
    rng: &mut Generator,
) -> Result<Array2<f64>> {
    let mut start = aligned_zeros(Ix2(problem.size(), rank));
    let entries = start.segment_mut(0).iter_mut();
    entries.for_each(|entry| *entry = low + (1.0 - low) * rng.random::<f64>());
    problem.manifold(rank)?.project(&mut start);
    Ok(start)
}

/// `factor` with zero columns added up to `rank`.
pub(super) fn padded(factor: &Array2<f64>, rank: usize) -> Array2<f64> {
    let mut wider = aligned_zeros(Ix2(factor.nrows(), rank));
    wider.slice_mut(s![.., ..factor.ncols()]).assign(factor);
    wider
}

/// Signs that make every term of the cost negative, if there are any, as on a bipartite graph.
/// They meet the bound from dominance.
pub(super) fn unfrustrated(problem: &Problem) -> Option<Array2<f64>> {
    let rows = problem
        .coupling
        .sparse()
        .filter(|_| problem.block == 1)?
        .rows();
    let (mut signs, mut queue) = (vec![0.0; rows.len()], std::collections::VecDeque::new());
    for root in 0..rows.len() {
        if signs[root] == 0.0 {
            signs[root] = 1.0;
            queue.push_back(root);
        }
        while let Some(node) = queue.pop_front() {
            for (other, value) in rows.row(node) {
                let wanted = -value.signum() * signs[node];
                match std::mem::replace(&mut signs[other], wanted) {
                    0.0 => queue.push_back(other),
                    sign if sign == wanted => {}
                    _ => return None,
                }
            }
        }
    }
    Array2::from_shape_vec((signs.len(), 1), signs).ok()
}

/// A start of d columns for a cost that resembles a connection Laplacian, and the factor of that
/// Laplacian. `None` if the cost is too frustrated for this to be a good start.
///
/// The columns come from inverse iteration that begins at the `roots` of the components. Its first
/// step is the chordal estimate, and it tends to the lowest eigenvectors.
pub(super) fn spectral(
    problem: &Problem,
    plan: &Plan,
    roots: &[usize],
    stop: &Stop,
) -> Option<(Array2<f64>, SparseFactor)> {
    // Makes a noise-free Laplacian definite. Relative to each row's own diagonal.
    const REGULARISATION: f64 = 1e-10;
    // The share of the cost's greatest possible fall that may be lost. Rotations with 25° of noise
    // lose about this much, and are then seldom of rank d.
    const MAX_FRUSTRATION: f64 = 0.1;
    // The second step is a fraction of a Newton step's cost, and often saves that step.
    const STEPS: usize = 2;
    let d = problem.block;
    let mut diagonal = dominant_diagonal(problem)?;
    let ideal = -super::problem::trace(&diagonal, d);
    diagonal
        .iter_mut()
        .for_each(|entry| *entry *= 1.0 + REGULARISATION);
    let floor = REGULARISATION.powi(2) * problem.stiffness;
    add_to_diagonal(&mut diagonal, d, std::iter::repeat(floor));
    let factor = plan.factor(diagonal, stop)?;

    let mut start = aligned_zeros(Ix2(problem.size(), d));
    for &root in roots {
        start
            .slice_mut(s![root * d..(root + 1) * d, ..])
            .diag_mut()
            .fill(1.0);
    }
    for _ in 0..STEPS {
        start.scale(problem.stiffness);
        factor.solve(&mut start);
    }
    problem.manifold(d).ok()?.project(&mut start);
    let good = problem.coupled_cost(&start) <= (1.0 - MAX_FRUSTRATION) * ideal;
    good.then_some((start, factor))
}
