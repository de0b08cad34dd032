//! The measured rotations around each node, and what they predict for it.

use std::collections::VecDeque;

use glam::DMat3;

use crate::problems::network::{Edge, Network};
use crate::problems::so3;

/// The edges of a [`Network`] that measure a rotation and are not constant, as adjacency lists.
pub(in crate::problems) struct Adjacency<'a> {
    dimension: usize,
    /// The edges of node i are `incident[starts[i]..starts[i + 1]]`.
    starts: Vec<usize>,
    incident: Vec<&'a Edge>,
}

impl<'a> Adjacency<'a> {
    pub(in crate::problems) fn new(network: &'a Network) -> Self {
        let edges = (network.edges.iter()).filter(|edge| edge.kappa > 0.0 && !edge.is_loop());
        let mut ends = Vec::from_iter(edges.flat_map(|it| [(it.ends.0, it), (it.ends.1, it)]));
        ends.sort_by_key(|end| end.0);
        let start = |node| ends.partition_point(|end| end.0 < node);
        Self {
            dimension: network.dimension,
            starts: (0..=network.nodes).map(start).collect(),
            incident: ends.iter().map(|end| end.1).collect(),
        }
    }

    fn around(&self, node: usize) -> impl Iterator<Item = &Edge> {
        let incident = &self.incident[self.starts[node]..self.starts[node + 1]];
        incident.iter().copied()
    }

    /// The rotations from composing the measurements along a breadth-first forest. They are exact if
    /// the measurements are consistent.
    pub(in crate::problems) fn composed(&self) -> Vec<DMat3> {
        let nodes = self.starts.len() - 1;
        let (mut rotations, mut is_seen) = (vec![DMat3::IDENTITY; nodes], vec![false; nodes]);
        let mut queue = VecDeque::new();
        for root in 0..nodes {
            queue.extend((!std::mem::replace(&mut is_seen[root], true)).then_some(root));
            while let Some(node) = queue.pop_front() {
                for edge in self.around(node) {
                    let other = edge.ends.0 + edge.ends.1 - node;
                    if !std::mem::replace(&mut is_seen[other], true) {
                        let predicted = predict(edge, other, &rotations);
                        rotations[other] = so3::nearest_rotation(predicted, self.dimension);
                        queue.push_back(other);
                    }
                }
            }
        }
        rotations
    }

    /// The rotation of `node` that best fits those of its neighbours.
    pub(super) fn best_fit(&self, node: usize, rotations: &[DMat3]) -> DMat3 {
        let weighted = |edge: &Edge| predict(edge, node, rotations) * edge.kappa;
        so3::nearest_rotation(self.around(node).map(weighted).sum(), self.dimension)
    }

    /// The cost of the measurements within the component of `nodes`.
    pub(super) fn cost(&self, nodes: &[usize], rotations: &[DMat3]) -> f64 {
        let leaving = |&node: &usize| self.around(node).filter(move |edge| edge.ends.0 == node);
        let edges = nodes.iter().flat_map(leaving);
        edges
            .map(|edge| edge.kappa * so3::squared_norm(edge.rotation_residual(rotations)))
            .sum()
    }
}

/// The rotation of `node`, which is one end of `edge`, according to that of the other end.
fn predict(edge: &Edge, node: usize, rotations: &[DMat3]) -> DMat3 {
    match edge.ends {
        (i, j) if j == node => rotations[i] * edge.pose.rotation,
        (_, j) => rotations[j] * edge.pose.rotation.transpose(),
    }
}
