//! The measurements around each node, and the connected components that they form.

use glam::DMat3;

use crate::problems::network::{Edge, Network};
use crate::problems::so3;

/// The rotation of `node`, which is one end of `edge`, according to that of the other end.
pub(super) fn predict(edge: &Edge, node: usize, rotations: &[DMat3]) -> DMat3 {
    match edge.ends {
        (i, j) if j == node => rotations[i] * edge.pose.rotation,
        (_, j) => rotations[j] * edge.pose.rotation.transpose(),
    }
}

/// The edges of a [`Network`] that are not constant, as adjacency lists with a spanning forest.
pub(super) struct Adjacency<'a> {
    pub(super) dimension: usize,
    edges: Vec<&'a Edge>,
    /// The edges of node i are `incident[starts[i]..starts[i + 1]]`.
    starts: Vec<usize>,
    incident: Vec<usize>,
    /// The nodes in breadth-first order, and where each component begins and ends in it.
    order: Vec<usize>,
    borders: Vec<usize>,
    /// The edge by which the search reached each node. The first node of a component has none.
    parents: Vec<Option<usize>>,
}

impl<'a> Adjacency<'a> {
    pub(super) fn new(network: &'a Network) -> Self {
        let nodes = network.nodes;
        let edges = Vec::from_iter(network.edges.iter().filter(|edge| !edge.is_loop()));
        let ends = || edges.iter().flat_map(|edge| [edge.ends.0, edge.ends.1]);
        let mut starts = vec![0; nodes + 1];
        for node in ends() {
            starts[node] += 1;
        }
        for node in 0..nodes {
            starts[node + 1] += starts[node];
        }
        let mut incident = vec![0; starts[nodes]];
        for (end, node) in ends().enumerate() {
            starts[node] -= 1;
            incident[starts[node]] = end / 2;
        }
        let mut adjacency = Self {
            dimension: network.dimension,
            edges,
            starts,
            incident,
            order: Vec::with_capacity(nodes),
            borders: vec![0],
            parents: vec![None; nodes],
        };
        adjacency.search_breadth_first();
        adjacency
    }

    fn search_breadth_first(&mut self) {
        let mut is_seen = vec![false; self.node_count()];
        for root in 0..is_seen.len() {
            if std::mem::replace(&mut is_seen[root], true) {
                continue;
            }
            let mut next = self.order.len();
            self.order.push(root);
            while let Some(&node) = self.order.get(next) {
                for &edge in &self.incident[self.starts[node]..self.starts[node + 1]] {
                    let (i, j) = self.edges[edge].ends;
                    let other = i + j - node;
                    if !std::mem::replace(&mut is_seen[other], true) {
                        self.parents[other] = Some(edge);
                        self.order.push(other);
                    }
                }
                next += 1;
            }
            self.borders.push(next);
        }
    }

    pub(super) fn node_count(&self) -> usize {
        self.parents.len()
    }

    /// The nodes of each component: its first node, then each after its parent.
    pub(super) fn components(&self) -> impl ExactSizeIterator<Item = &[usize]> {
        self.borders.windows(2).map(|at| &self.order[at[0]..at[1]])
    }

    pub(super) fn around(&self, node: usize) -> impl Iterator<Item = &Edge> {
        let incident = &self.incident[self.starts[node]..self.starts[node + 1]];
        incident.iter().map(|&edge| self.edges[edge])
    }

    /// The edge that joins `node` to a spanning tree of its component.
    pub(super) fn parent(&self, node: usize) -> Option<&Edge> {
        self.parents[node].map(|edge| self.edges[edge])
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
