//! When the relaxation of a pose graph counts as solved, and when poses count as optimal.
//!
//! The rounding floor of a relaxation grows with its largest entries. One very long or very heavy
//! measurement can lift that floor above the whole cost, so a gap under it proves nothing by itself.

use super::network::{Components, Network};
use super::{Answer, PoseEstimate, PoseGraph, Trajectory};
use crate::linalg::compensated_sum;
use crate::sdp::{Settings, Solution, Status};

/// The relative gap within which poses count as optimal, however loose the tolerance is.
const TIGHT_GAP: f64 = 1e-6;

/// The most that a relative gap may be where the rounding floor keeps the bound from coming closer.
const LARGEST_TIGHT_GAP: f64 = 1e-4;

/// Measurements with a squared residual under this, 4e-4 degrees, are met as exactly as files give
/// them.
const EXACT_FIT: f64 = 1e-10;

/// The share of the rounding floor by which the objective of a stored matrix may itself be off.
const OBJECTIVE_ERROR: f64 = 1e-3;

/// A cost that is too small to matter: that of an exact fit, if every measurement had the least weight.
/// Neither long nor heavy measurements change it.
pub(super) fn negligible_cost(network: &Network) -> f64 {
    EXACT_FIT * network.edges.len() as f64 * network.least_weight
}

/// Whether the gap of a relaxation is small beside its objective, or is negligible.
pub(super) fn is_solved(network: &Network, relaxed: &Solution, settings: &Settings) -> bool {
    // A sum of squares is not negative, whatever the bound says.
    let gap = relaxed.objective - relaxed.bound().map_or(0.0, |bound| bound.max(0.0));
    let gap = gap.abs().max(OBJECTIVE_ERROR * relaxed.rounding_floor);
    let is_small = gap <= settings.tolerance.max(LARGEST_TIGHT_GAP) * relaxed.objective;
    relaxed.status == Status::Optimal && (is_small || gap <= negligible_cost(network))
}

/// Ends an `answer` as stalled if only the rounding floor made it optimal. Returns whether it did.
pub(super) fn withdraw_false_optimum(
    network: &Network,
    answer: &mut Answer<PoseEstimate>,
    settings: &Settings,
) -> bool {
    let relaxed = &mut answer.relaxation;
    if relaxed.status != Status::Optimal || is_solved(network, relaxed, settings) {
        return false;
    }
    relaxed.status = Status::Stalled;
    if answer.status == Status::Optimal {
        answer.status = Status::Stalled;
    }
    relaxed.warnings.push(
        "some measurements are so heavy or so long beside the others that rounding errors keep the \
         bound from the cost; lower the largest weights"
            .to_owned(),
    );
    true
}

/// How far from the bound of `relaxed` poses of about this `cost` may be, and count as optimal.
pub(super) fn tight_gap(cost: f64, relaxed: &Solution) -> f64 {
    (TIGHT_GAP * cost).max(relaxed.rounding_floor.min(LARGEST_TIGHT_GAP * cost))
}

/// The cost under which poses count as optimal, so that rounding can end.
pub(super) fn optimal_below(relaxed: &Solution) -> f64 {
    (relaxed.bound()).map_or(0.0, |bound| bound + tight_gap(bound, relaxed))
}

/// The estimate of this `trajectory`, with its cost without the `outliers`, and what `relaxed`
/// proves of it.
pub(super) fn estimate(
    graph: &PoseGraph,
    (network, components): (&Network, &Components),
    trajectory: Trajectory,
    outliers: Option<&[usize]>,
    relaxed: &Solution,
) -> PoseEstimate {
    let measurements = graph.measurements();
    let is_kept = |index: &usize| outliers.is_none_or(|all| all.binary_search(index).is_err());
    let mut is_exact_fit = true;
    let value = compensated_sum((0..measurements.len()).filter(is_kept).map(|index| {
        let each = &measurements[index];
        let turn = 8.0 * (trajectory.rotation_residuals[index] / 2.0).sin().powi(2);
        let offset = (trajectory.translation_residuals.get(index)).map_or(0.0, |x| x * x);
        is_exact_fit &= (each.kappa == 0.0 || turn <= EXACT_FIT)
            && (each.tau == 0.0 || offset <= EXACT_FIT * network.squared_length);
        each.kappa * turn + each.tau * offset
    }));
    let is_tight = |bound: f64| {
        let is_negligible =
            value - bound.max(0.0) <= negligible_cost(network).min(relaxed.rounding_floor);
        value - bound <= tight_gap(value, relaxed) || (is_exact_fit && is_negligible)
    };
    let tight = (relaxed.certificate.as_ref()).filter(|found| is_tight(found.bound));
    PoseEstimate {
        trajectory,
        value,
        bound: relaxed.bound(),
        components: components.labels[..graph.node_count()].to_vec(),
        optimality: tight.map(|found| found.evidence),
        refinement: None,
        outliers: outliers.map(<[_]>::to_vec),
        outlier_places: outliers.map(|all| {
            all.iter()
                .map(|&at| measurements[at].place.into())
                .collect()
        }),
    }
}
