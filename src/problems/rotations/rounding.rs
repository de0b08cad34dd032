//! Rounding a factor to proper rotations, one connected component at a time.

use glam::DMat3;

use super::adjacency::Adjacency;
use super::projection::projections;
use super::{DEFAULT_ROUNDS, DEFAULT_SWEEPS, LEAST_GAIN};
use crate::problems::answer::{RoundingOptions, StopCheck};
use crate::problems::network::Network;
use crate::problems::tightness::optimal_below;
use crate::sdp::Solution;

/// The rotations of lowest cost that the `options` find.
pub(super) fn round(
    network: &Network,
    relaxation: &Solution,
    options: RoundingOptions,
    seed: u64,
    check: &mut StopCheck<'_>,
) -> Vec<DMat3> {
    let (adjacency, enough) = (Adjacency::new(network), optimal_below(relaxation));
    let members = network.members();
    let mut best = Best {
        rotations: vec![DMat3::IDENTITY; network.nodes],
        costs: vec![f64::INFINITY; members.len()],
        adjacency: &adjacency,
        members,
    };
    let mut candidates = projections(relaxation.factor.view(), network, seed);
    // The composed measurements are often the best after an early stop.
    (candidates.next().into_iter().chain([adjacency.composed()])).for_each(|it| best.offer(&it));
    for _ in 1..options.rounds.unwrap_or(DEFAULT_ROUNDS) {
        let is_done = best.cost() <= enough || check.should_stop();
        match (!is_done).then(|| candidates.next()).flatten() {
            Some(candidate) => best.offer(&candidate),
            None => break,
        }
    }
    for _ in 0..options.polish.unwrap_or(DEFAULT_SWEEPS) {
        let before = best.cost();
        if before <= enough || check.should_stop() {
            break;
        }
        // One sweep of block coordinate descent.
        let mut swept = best.rotations.clone();
        for node in 0..swept.len() {
            swept[node] = adjacency.best_fit(node, &swept);
        }
        best.offer(&swept);
        if best.cost() >= before * (1.0 - LEAST_GAIN) {
            break;
        }
    }
    best.rotations
}

/// The best rotations so far for each component, and their costs.
struct Best<'a> {
    adjacency: &'a Adjacency<'a>,
    members: Vec<Vec<usize>>,
    rotations: Vec<DMat3>,
    costs: Vec<f64>,
}

impl Best<'_> {
    fn cost(&self) -> f64 {
        self.costs.iter().sum()
    }

    /// Keeps the rotations of `candidate` in each component where they are better.
    fn offer(&mut self, candidate: &[DMat3]) {
        for (nodes, lowest) in self.members.iter().zip(&mut self.costs) {
            let cost = self.adjacency.cost(nodes, candidate);
            if cost < *lowest {
                *lowest = cost;
                nodes
                    .iter()
                    .for_each(|&node| self.rotations[node] = candidate[node]);
            }
        }
    }
}
