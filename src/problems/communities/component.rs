//! The rows of the modularity matrix that belong to one connected component, and their relaxations.
//!
//! Bᵢⱼ ≤ 0 where i and j are not adjacent, so some best partition keeps the components apart, and
//! the sum of their bounds holds for the graph. Each bound is Σyᵢ for a y with Diag(y) − B − Z ⪰ 0,
//! where Z ≥ 0 in every entry.

use ndarray::{Array1, Array2, Axis};

use super::modularity::Modularity;
use super::network::{Network, members};
use crate::Result;
use crate::linalg::rounding::{Sum, rounding_error};
use crate::linalg::{LinearForm, SparseMatrix, SparsePlusLowRank, compensated_sum};
use crate::sdp::{Certificate, Cone, Control, Evidence, Problem, Program, Settings, Solution};

pub(super) struct Component<'a> {
    modularity: &'a Modularity<'a>,
    /// Its nodes in the graph, in ascending order.
    pub nodes: Vec<usize>,
    /// The [edges](Modularity::edges), between places in `nodes`.
    edges: Vec<(usize, usize, f64)>,
}

impl<'a> Component<'a> {
    /// The components of the `network` of `modularity`, in the order of their first nodes.
    pub(super) fn all(modularity: &'a Modularity<'a>, network: &Network) -> Vec<Self> {
        let labels = network.components(|_, _| true);
        let ((starts, nodes), mut places) = (members(&labels), vec![0; labels.len()]);
        let mut components = Vec::from_iter(starts.windows(2).map(|range| Self {
            modularity,
            nodes: nodes[range[0]..range[1]].to_vec(),
            edges: Vec::new(),
        }));
        for (place, &node) in components.iter().flat_map(|it| it.nodes.iter().enumerate()) {
            places[node] = place;
        }
        for (i, j, share) in modularity.edges().filter(|edge| edge.2 > 0.0) {
            (components[labels[i] as usize].edges).push((places[i], places[j], share));
        }
        components
    }

    pub(super) fn len(&self) -> usize {
        self.nodes.len()
    }

    pub(super) fn network(&self) -> Network {
        let volumes = self.nodes.iter().map(|&node| self.modularity.volume(node));
        Network::new(volumes.collect(), self.edges.iter().copied())
    }

    fn terms(&self) -> impl Iterator<Item = (f64, Array1<f64>)> {
        let terms = self.modularity.terms();
        terms.map(|(weight, vector)| (weight, vector.select(Axis(0), &self.nodes)))
    }

    fn row_errors(&self) -> Vec<f64> {
        Vec::from_iter(
            self.nodes
                .iter()
                .map(|&node| self.modularity.row_errors[node]),
        )
    }

    /// Its part of the modularity, for `labels` of all the nodes of the graph.
    pub(super) fn value(&self, labels: &[u32]) -> f64 {
        let label = |place: usize| labels[self.nodes[place]];
        let mut places = Vec::from_iter(0..self.len());
        places.sort_by_key(|&place| label(place));
        let mut value = Sum::default();
        for edge in self.edges.iter().filter(|it| label(it.0) == label(it.1)) {
            value.add(edge.2, 0.0);
        }
        for community in places.chunk_by(|&i, &j| label(i) == label(j)) {
            for (weight, u) in self.modularity.terms() {
                let total = compensated_sum(community.iter().map(|&place| u[self.nodes[place]]));
                value.add(weight * total * total, 0.0);
            }
        }
        value.value()
    }

    /// The gap that is put down to rounding: a share of the magnitudes of the terms of B.
    pub(super) fn rounding_floor(&self) -> f64 {
        let share: f64 = self.nodes.iter().map(|&node| self.modularity.u[node]).sum();
        1e-12 * share * (1.0 + self.modularity.resolution * share)
    }

    /// The bound in which Z cancels the negative entries of B off its diagonal. What is left of
    /// Diag(y) − B is then a Laplacian, which is diagonally dominant.
    pub(super) fn by_dominance(&self) -> Certificate {
        let terms = Vec::from_iter(self.terms());
        let outer = |i: usize, j: usize| terms.iter().map(move |(weight, u)| weight * u[i] * u[j]);
        let mut rows = vec![Sum::default(); self.len()];
        for (i, error) in self.row_errors().into_iter().enumerate() {
            rows[i].add(0.0, error);
            outer(i, i).for_each(|term| rows[i].add(term, rounding_error(term)));
        }
        for &(i, j, share) in &self.edges {
            if i == j {
                rows[i].add(share, 0.0);
                continue;
            }
            let mut entry = Sum::default();
            (outer(i, j).chain([share / 2.0]))
                .for_each(|term| entry.add(term, rounding_error(term)));
            rows[i].add(entry.value().max(0.0), entry.error());
            rows[j].add(entry.value().max(0.0), entry.error());
        }
        certificate(
            rows.into_iter().map(upper_end).collect(),
            Evidence::Dominance,
        )
    }

    /// Solves the relaxation with a unit diagonal alone, in which Z is zero. It takes sparse products
    /// only, and is about twice the best modularity of two communities.
    pub(super) fn solve_sparse(
        &self,
        settings: &Settings,
        control: Control<'_>,
    ) -> Result<Solution> {
        let sparse = SparseMatrix::from_repeatable(self.len(), self.edges.iter().copied())?;
        let problem = Problem::maximize(SparsePlusLowRank::new(sparse, self.terms())?, 1)?;
        let mut solution =
            (problem.with_cost_error(self.row_errors())).solve_with(settings, control)?;
        solution.certificate = solution.certificate.and_then(|found| {
            let multipliers = found.dual?.into_iter().map(|entry| -entry);
            Some(certificate(multipliers.collect(), found.evidence))
        });
        Ok(solution)
    }

    /// Solves the relaxation with a unit diagonal and X ≥ 0.
    pub(super) fn solve_dense(
        &self,
        settings: &Settings,
        control: Control<'_>,
    ) -> Result<Solution> {
        let sparse = LinearForm::new(self.edges.iter().copied());
        let cost = self
            .terms()
            .fold(sparse, |form, (weight, u)| form.plus_outer(weight, u));
        let builder = Program::maximize(self.len(), cost).with_cost_error(self.row_errors());
        let builder = builder.cones([Cone::DoublyNonnegative(self.len())]);
        let entry = |i| LinearForm::new([(i, i, 1.0)]);
        let builder = (0..self.len()).fold(builder, |builder, i| builder.equal(entry(i), 1.0));
        builder.build()?.solve_with(settings, control)
    }

    /// Its rows of `factor`.
    pub(super) fn rows_of(&self, factor: &Array2<f64>) -> Array2<f64> {
        factor.select(Axis(0), &self.nodes)
    }
}

/// The certificate with these `multipliers` of the unit diagonal.
pub(super) fn certificate(multipliers: Array1<f64>, evidence: Evidence) -> Certificate {
    let mut sum = Sum::default();
    multipliers.iter().for_each(|&y| sum.add(y, 0.0));
    Certificate {
        bound: upper_end(sum),
        dual: None,
        multipliers: Some(multipliers),
        entry_multipliers: Vec::new(),
        evidence,
    }
}

/// A number that the true `sum` does not exceed.
fn upper_end(sum: Sum) -> f64 {
    match sum.error() {
        0.0 => sum.value(),
        error => (sum.value() + error).next_up(),
    }
}
