//! From a factor of the relaxation to poses, and from those to a minimum of χ².

use std::cell::Cell;

use glam::DMat3;
use ndarray::{Array2, ArrayView2};

use super::chi_squared::{ChiSquared, Residual};
use super::chordal::{self, Chordal};
use super::cost::PoseCost;
use super::newton::{Model, Newton, Point};
use crate::Stop;
use crate::linalg::{Local, random};
use crate::problems::answer::{RoundingOptions, StopCheck};
use crate::problems::network::{Components, Edge, Network};
use crate::problems::rotations::projection::{principal_directions, project, random_directions};
use crate::problems::rotations::{DEFAULT_ROUNDS, DEFAULT_SWEEPS};
use crate::problems::tightness::{is_solved, tight_gap};
use crate::problems::{PoseGraph, Refinement, Trajectory};
use crate::sdp::{Method, Settings, Solution, Status};

/// A local minimisation ends when its next step would gain less than this share of the cost.
const LEAST_GAIN: f64 = 1e-10;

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
    let network = &cost.network;
    let principal = |nodes: &[usize]| principal_directions(factor, nodes, network.dimension);
    let mut newton = Chordal::newton::<B>(
        cost,
        projected(factor, network, &network.members(), principal),
    );
    newton.minimize(LEAST_STEPS, 1e-3, stop, || stop.reason().is_some());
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
    let members = cost.network.members();
    let enough = match relaxation.bound() {
        Some(bound) => bound + tight_gap(bound, relaxation),
        None => 0.0,
    };
    // No poses are better than those that reach the value of a solved relaxation.
    let is_solved = is_solved(&cost.network, relaxation, settings);
    let reached = relaxation.objective
        + relaxation
            .rounding_floor
            .min(tight_gap(relaxation.objective, relaxation));
    let is_best = |value: f64| value <= enough || (is_solved && value <= reached);
    // At rank d, trust regions are Newton's method, which has left nothing to polish.
    let is_polished = factor.ncols() == d && relaxation.method == Method::TrustRegion;
    let (affordable, taken) = (affordable_steps(cost), Cell::new(0));
    let steps = match relaxation.status {
        Status::Stalled => affordable.clamp(LEAST_STEPS, DEFAULT_SWEEPS),
        _ => DEFAULT_SWEEPS,
    };
    let polished = |rotations, check: &mut StopCheck<'_>| {
        let mut newton = Chordal::newton::<B>(cost, rotations);
        if !(is_polished && is_best(newton.point.cost)) {
            taken
                .set(taken.get() + minimize(&mut newton, options.polish.unwrap_or(steps), check).0);
        }
        newton.point
    };
    let principal = |nodes: &[usize]| principal_directions(factor, nodes, d);
    let mut best = polished(projected(factor, &cost.network, &members, principal), check);
    let mut rng = random::generator(!settings.seed, &Local);
    for round in 1..options.rounds.unwrap_or(DEFAULT_ROUNDS) {
        let is_spent = options.rounds.is_none() && taken.get() >= affordable;
        if is_best(best.cost)
            || (round > 1 && (factor.ncols() == d || is_spent))
            || check.should_stop()
        {
            break;
        }
        let rotations = if round == 1 {
            chordal::start(cost, check.stop())
        } else {
            let basis = random_directions(factor.ncols(), d, &mut rng);
            projected(factor, &cost.network, &members, |_| basis.clone())
        };
        let candidate = polished(rotations, check);
        if candidate.cost < best.cost {
            best = candidate;
        }
    }
    best
}

/// The rotations from projecting each component's blocks on its `basis`.
fn projected(
    factor: ArrayView2<'_, f64>,
    network: &Network,
    members: &[Vec<usize>],
    basis: impl Fn(&[usize]) -> Array2<f64>,
) -> Vec<DMat3> {
    let mut rotations = vec![DMat3::IDENTITY; network.nodes];
    for nodes in members {
        project(factor, basis(nodes).view(), nodes, &mut rotations);
    }
    rotations
}

/// Takes up to `steps` steps, and returns how many, and whether they reached a minimum.
fn minimize<M: Model<B>, const B: usize>(
    newton: &mut Newton<'_, M, B>,
    steps: u64,
    check: &mut StopCheck<'_>,
) -> (u64, bool) {
    let stop = check.stop().clone();
    newton.minimize(steps, LEAST_GAIN, &stop, || check.should_stop())
}

/// Minimises χ² from the poses of `start`. If they are those of a relaxation that `was_given_up`, the
/// residuals are large, Gauss–Newton is slow, and its steps are limited by their work.
pub(super) fn refine<const B: usize>(
    graph: &PoseGraph,
    cost: &PoseCost,
    components: &Components,
    start: Point<B>,
    was_given_up: bool,
    check: &mut StopCheck<'_>,
) -> Refinement {
    let mut newton = ChiSquared::newton(graph, cost, start);
    let initial_chi_squared = newton.point.cost;
    let steps = match was_given_up {
        true => affordable_steps(cost).clamp(LEAST_STEPS, REFINEMENT_STEPS),
        false => REFINEMENT_STEPS,
    };
    let (iterations, converged) = minimize(&mut newton, steps, check);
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
