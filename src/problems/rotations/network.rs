//! The measurements around each node, and the connected components that they form.

use super::turn::Turn;
use crate::problems::RotationGraph;

/// A measurement Rⱼ ≈ Rᵢ · `turn`.
pub(super) struct Link {
    pub(super) ends: (usize, usize),
    turn: Turn,
    pub(super) weight: f64,
}

impl Link {
    /// ‖Rⱼ − Rᵢ Rᵢⱼ‖².
    pub(super) fn misfit(&self, turns: &[Turn]) -> f64 {
        let j = self.ends.1;
        turns[j].plus(-1.0, self.predict(j, turns)).squared_norm()
    }

    /// The rotation of `node`, one of the ends, according to that of the other.
    pub(super) fn predict(&self, node: usize, turns: &[Turn]) -> Turn {
        match self.ends {
            (i, j) if j == node => turns[i] * self.turn,
            (_, j) => turns[j] * self.turn.transposed(),
        }
    }
}

/// A [`RotationGraph`], arranged for walking.
pub(super) struct Network {
    pub(super) dimension: usize,
    pub(super) links: Vec<Link>,
    /// The links of node i are `incident[starts[i]..starts[i + 1]]`.
    starts: Vec<usize>,
    incident: Vec<usize>,
    /// The nodes in breadth-first order, and where each component begins and ends in it.
    order: Vec<usize>,
    borders: Vec<usize>,
    /// The link by which the search reached each node. The first node of a component has none.
    parents: Vec<Option<usize>>,
}

impl Network {
    pub(super) fn new(graph: &RotationGraph) -> Self {
        let nodes = graph.node_count();
        let links = Vec::from_iter(graph.measurements().iter().map(|measurement| Link {
            ends: measurement.ends(),
            turn: Turn::from_view(measurement.rotation()),
            weight: measurement.weight(),
        }));
        let ends = || links.iter().flat_map(|link| [link.ends.0, link.ends.1]);
        let mut starts = vec![0; nodes + 1];
        ends().for_each(|node| starts[node] += 1);
        (0..nodes).for_each(|node| starts[node + 1] += starts[node]);
        let mut incident = vec![0; starts[nodes]];
        for (end, node) in ends().enumerate() {
            starts[node] -= 1;
            incident[starts[node]] = end / 2;
        }
        let mut network = Self {
            dimension: graph.dimension(),
            links,
            starts,
            incident,
            order: Vec::with_capacity(nodes),
            borders: vec![0],
            parents: vec![None; nodes],
        };
        network.search();
        network
    }

    fn search(&mut self) {
        let mut is_seen = vec![false; self.node_count()];
        for root in 0..is_seen.len() {
            if std::mem::replace(&mut is_seen[root], true) {
                continue;
            }
            let mut next = self.order.len();
            self.order.push(root);
            while let Some(&node) = self.order.get(next) {
                for &link in &self.incident[self.starts[node]..self.starts[node + 1]] {
                    let (i, j) = self.links[link].ends;
                    let other = i + j - node;
                    if !std::mem::replace(&mut is_seen[other], true) {
                        self.parents[other] = Some(link);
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

    pub(super) fn around(&self, node: usize) -> impl Iterator<Item = &Link> {
        let incident = &self.incident[self.starts[node]..self.starts[node + 1]];
        incident.iter().map(|&link| &self.links[link])
    }

    /// The link that joins `node` to a spanning tree of its component.
    pub(super) fn parent(&self, node: usize) -> Option<&Link> {
        self.parents[node].map(|link| &self.links[link])
    }

    /// The cost of the measurements within the component of `nodes`.
    pub(super) fn cost(&self, nodes: &[usize], turns: &[Turn]) -> f64 {
        let leaving = |&node: &usize| self.around(node).filter(move |link| link.ends.0 == node);
        let links = nodes.iter().flat_map(leaving);
        links.map(|link| link.weight * link.misfit(turns)).sum()
    }
}
