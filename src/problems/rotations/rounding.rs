//! Rounding a factor to proper rotations, one connected component at a time.

use ndarray::{Array2, ArrayView2, Axis, s};

use super::network::Network;
use super::turn::Turn;
use crate::linalg::{Local, dense, random};
use crate::problems::answer::{Effort, Watch};
use crate::sdp::Solution;

const DEFAULT_ROUNDS: u64 = 16;
const DEFAULT_SWEEPS: u64 = 200;

/// Descent ends when a sweep gains less than this share of the cost.
const SETTLED: f64 = 1e-10;

/// The rotations of lowest cost that `effort` finds, with each component anchored.
pub(super) fn round(
    network: &Network,
    relaxation: &Solution,
    effort: Effort,
    seed: u64,
    watch: &mut Watch<'_>,
) -> Vec<Turn> {
    let (factor, d) = (relaxation.factor.view(), network.dimension);
    let mut best = Best::new(network);
    best.offer(|nodes, turns| {
        let basis = principal_directions(factor, nodes, d);
        project(factor, basis.view(), nodes, turns);
    });
    // Exact for a tree or consistent measurements, and often the best after an early stop.
    best.offer(|nodes, turns| {
        for &node in nodes {
            let parent = network.parent(node);
            turns[node] = parent.map_or(Turn::IDENTITY, |link| link.predict(node, turns));
            turns[node] = turns[node].nearest_rotation(d);
        }
    });

    // No rotations cost less than the optimum of the relaxation.
    let bound = relaxation.bound().unwrap_or(0.0);
    let enough = bound + super::tight_gap(bound, relaxation);
    let mut rng = random::generator(!seed, &Local);
    for _ in 1..effort.rounds.unwrap_or(DEFAULT_ROUNDS) {
        if factor.ncols() == d || best.cost() <= enough || watch.should_stop() {
            break;
        }
        let mut normals = Array2::zeros((factor.ncols(), d));
        random::fill_normal(&mut normals, &mut rng);
        let (basis, _, _) = dense::svd(normals.view());
        best.offer(|nodes, turns| project(factor, basis.view(), nodes, turns));
    }
    for _ in 0..effort.polish.unwrap_or(DEFAULT_SWEEPS) {
        let before = best.cost();
        if before <= enough || watch.should_stop() {
            break;
        }
        best.descend();
        if best.cost() >= before * (1.0 - SETTLED) {
            break;
        }
    }
    best.anchored()
}

/// The best rotations so far for each component, and their costs.
struct Best<'a> {
    network: &'a Network,
    turns: Vec<Turn>,
    costs: Vec<f64>,
    trial: Vec<Turn>,
}

impl<'a> Best<'a> {
    fn new(network: &'a Network) -> Self {
        let turns = vec![Turn::IDENTITY; network.node_count()];
        Self {
            network,
            costs: vec![f64::INFINITY; network.components().len()],
            trial: turns.clone(),
            turns,
        }
    }

    fn cost(&self) -> f64 {
        self.costs.iter().sum()
    }

    /// Lets `propose` change the rotations of each component, and keeps those that are better.
    fn offer(&mut self, propose: impl Fn(&[usize], &mut [Turn])) {
        self.trial.copy_from_slice(&self.turns);
        for (nodes, lowest) in self.network.components().zip(&mut self.costs) {
            if nodes.len() > 1 {
                propose(nodes, &mut self.trial);
            }
            let cost = self.network.cost(nodes, &self.trial);
            if cost < *lowest {
                *lowest = cost;
                nodes.iter().for_each(|&i| self.turns[i] = self.trial[i]);
            }
        }
    }

    /// Gives each node in turn the rotation that best fits its neighbours.
    fn descend(&mut self) {
        let network = self.network;
        self.offer(|nodes, turns| {
            for &node in nodes {
                let pull = network.around(node).fold(Turn::ZERO, |sum, link| {
                    sum.plus(link.weight, link.predict(node, turns))
                });
                turns[node] = pull.nearest_rotation(network.dimension);
            }
        });
    }

    fn anchored(mut self) -> Vec<Turn> {
        for nodes in self.network.components() {
            let inverse = std::mem::replace(&mut self.turns[nodes[0]], Turn::IDENTITY).transposed();
            for &node in &nodes[1..] {
                self.turns[node] = inverse * self.turns[node];
            }
        }
        self.turns
    }
}

/// The `d` orthonormal columns that hold the most of the blocks of `nodes`.
fn principal_directions(factor: ArrayView2<'_, f64>, nodes: &[usize], d: usize) -> Array2<f64> {
    if factor.ncols() == d {
        return Array2::eye(d);
    }
    let rows = Vec::from_iter(nodes.iter().flat_map(|node| node * d..(node + 1) * d));
    let rows = factor.select(Axis(0), &rows);
    let (_, vectors) = dense::symmetric_eigen(rows.t().dot(&rows).view());
    vectors.slice_move(s![.., factor.ncols() - d..])
}

/// Sets each Rᵢᵀ to the rotation nearest to block i times `basis`, which is first mirrored if most
/// of those products are reflections.
fn project(
    factor: ArrayView2<'_, f64>,
    basis: ArrayView2<'_, f64>,
    nodes: &[usize],
    turns: &mut [Turn],
) {
    let d = basis.ncols();
    let mut votes = 0.0;
    for &node in nodes {
        turns[node] = Turn::from_fn(d, |a, b| factor.row(node * d + b).dot(&basis.column(a)));
        votes += turns[node].determinant().signum();
    }
    for &node in nodes {
        turns[node].0[0] = turns[node].0[0].map(|entry| entry * votes.signum());
        turns[node] = turns[node].nearest_rotation(d);
    }
}
