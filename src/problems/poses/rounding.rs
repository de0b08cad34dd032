//! From a factor of the relaxation to poses, and from those to a minimum of χ².

use ndarray::ArrayView2;

use super::chi_squared::{ChiSquared, Residual};
use super::chordal::{self, Chordal};
use super::cost::PoseCost;
use super::newton::Point;
use crate::Stop;
use crate::problems::answer::{RoundingOptions, StopCheck};
use crate::problems::network::{Components, Edge};
use crate::problems::rotations::projection::projections;
use crate::problems::rotations::{DEFAULT_ROUNDS, DEFAULT_SWEEPS};
use crate::problems::tightness::{is_solved, optimal_below, tight_gap};
use crate::problems::{PoseGraph, Refinement, Trajectory};
use crate::sdp::{Method, Settings, Solution, Status};

/// The most Gauss–Newton steps on χ².
const REFINEMENT_STEPS: u64 = 500;

/// Where the relaxation is loose, random roundings are tried by default while Newton's method has taken
/// fewer multiply-adds than this, about a second's work. As much again goes to the refinement.
const LOOSE_OPERATIONS: f64 = 1e9;

/// The Newton steps that a rounding or a refinement is given, however much they cost.
const LEAST_STEPS: u64 = 20;

/// The Newton steps that take the work of [`LOOSE_OPERATIONS`].
fn affordable_steps(cost: &PoseCost) -> u64 {
    let (factoring, rest) = cost.step_operations();
    (LOOSE_OPERATIONS / (factoring + rest)) as u64
}

/// About the cost of the first candidate of [`round`].
pub(super) fn quick_cost<const B: usize>(
    cost: &PoseCost,
    factor: ArrayView2<'_, f64>,
    stop: &Stop,
) -> f64 {
    let principal = projections(factor, &cost.network, 0).next();
    let mut newton = Chordal::newton::<B>(cost, principal.expect("there is a first projection"));
    newton.minimize(LEAST_STEPS, 1e-3, stop);
    newton.point.cost
}

/// The poses of lowest cost that the `options` find.
///
/// The first candidate is the projection of the factor on its principal directions. If that is not
/// near the bound, the chordal start and random projections follow. Newton's method polishes each.
pub(super) fn round<const B: usize>(
    cost: &PoseCost,
    relaxation: &Solution,
    options: RoundingOptions,
    settings: &Settings,
    check: &mut StopCheck<'_>,
) -> Point<B> {
    let (factor, d) = (relaxation.factor.view(), cost.network.dimension);
    let enough = optimal_below(relaxation);
    // No poses are better than those that reach the value of a solved relaxation.
    let is_solved = is_solved(&cost.network, relaxation, settings);
    let reached = relaxation.objective
        + relaxation
            .rounding_floor
            .min(tight_gap(relaxation.objective, relaxation));
    let is_best = |value: f64| value <= enough || (is_solved && value <= reached);
    // At rank d, trust regions are Newton's method, which has left nothing to polish.
    let is_polished = factor.ncols() == d && relaxation.method == Method::TrustRegion;
    let affordable = affordable_steps(cost);
    let steps = match relaxation.status {
        Status::Stalled => affordable.clamp(LEAST_STEPS, DEFAULT_SWEEPS),
        _ => DEFAULT_SWEEPS,
    };
    let mut projections = projections(factor, &cost.network, settings.seed);
    let (mut best, mut taken) = (None::<Point<B>>, 0);
    for round in 0..options.rounds.unwrap_or(DEFAULT_ROUNDS) {
        let candidate = match round {
            1 => Some(chordal::start(cost, check.stop())),
            _ => projections.next(),
        };
        let Some(rotations) = candidate else { break };
        let mut newton = Chordal::newton::<B>(cost, rotations);
        if !(is_polished && is_best(newton.point.cost)) {
            taken += newton.polish(options.polish.unwrap_or(steps), check).0;
        }
        best.take_if(|best| newton.point.cost < best.cost);
        let is_spent = round > 0 && options.rounds.is_none() && taken >= affordable;
        if is_best(best.get_or_insert(newton.point).cost) || is_spent || check.should_stop() {
            break;
        }
    }
    best.expect("there is at least one round")
}

/// Minimises χ² from the poses of `start`. If they are rounded from a relaxation that stalled, the
/// residuals are large, Gauss–Newton is slow, and its steps are limited by their work.
pub(super) fn refine<const B: usize>(
    graph: &PoseGraph,
    cost: &PoseCost,
    components: &Components,
    start: Point<B>,
    relaxed: &Solution,
    check: &mut StopCheck<'_>,
) -> Refinement {
    let mut newton = ChiSquared::newton(graph, cost, start);
    let initial_chi_squared = newton.point.cost;
    // Only the poses of a relaxation that is solved at rank d are in the frame of its last factor.
    let is_in_frame = relaxed.status == Status::Optimal && relaxed.rank() == graph.dimension();
    if let Some(factor) = cost.take_kept_factor().filter(|_| is_in_frame) {
        newton.inherit(factor);
    }
    let steps = match relaxed.status == Status::Stalled {
        true => affordable_steps(cost).clamp(LEAST_STEPS, REFINEMENT_STEPS),
        false => REFINEMENT_STEPS,
    };
    let (iterations, converged) = newton.polish(steps, check);
    let point = &newton.point;
    let poses = components.anchored(graph, &point.rotations, Some(&point.translations));
    let term = |index: usize| {
        let each = &graph.measurements()[index];
        Residual::<B>::new(
            graph,
            &Edge::unattached(each, index),
            graph.frames(each, &poses),
        )
        .term()
    };
    Refinement {
        trajectory: Trajectory::new(graph, &poses, true),
        chi_squared: point.cost,
        terms: (0..graph.measurements().len()).map(term).collect(),
        initial_chi_squared,
        iterations,
        converged,
    }
}
