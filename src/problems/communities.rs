//! The two-way split of a graph with the highest modularity.

use ndarray::Array1;

use super::Graph;
use super::answer::{Answer, Assignment, Effort};
use super::application::application_methods;
use super::signs::{self, Spacing};
use crate::linalg::{SparseMatrix, SparsePlusLowRank, compensated_sum};
use crate::sdp::{Control, Problem, Settings};
use crate::{Error, Result};

/// Splits the nodes in two so that the modularity xᵀ(A − kkᵀ/2m)x / 4m is highest, where x is ±1,
/// k holds the weighted degrees and m is the total weight.
///
/// The term kkᵀ is never formed, so memory is linear in the edges. The rounding is that of
/// [`MaxCut`](super::MaxCut). Where no split has a positive modularity, one side is empty.
///
/// ```
/// use manifold_admm::problems::{Communities, Graph};
/// use manifold_admm::sdp::Settings;
///
/// // Two triangles and a bridge.
/// let pairs = [(0, 1), (1, 2), (0, 2), (3, 4), (4, 5), (3, 5), (2, 3)];
/// let graph = Graph::new(6, pairs.map(|(i, j)| (i, j, 1.0)))?;
/// let split = Communities::new(&graph).solve(&Settings::default())?.rounded.unwrap();
/// assert_eq!(split.labels.to_vec(), [1, 1, 1, -1, -1, -1]);
/// assert!((split.value - 5.0 / 14.0).abs() < 1e-12);
/// # Ok::<(), manifold_admm::Error>(())
/// ```
#[derive(Clone, Debug)]
#[must_use]
pub struct Communities<'a> {
    graph: &'a Graph,
    effort: Effort,
}

impl<'a> Communities<'a> {
    /// The problem of splitting `graph`. Solving it fails if a weight is negative.
    pub fn new(graph: &'a Graph) -> Self {
        let effort = Effort::default();
        Self { graph, effort }
    }

    application_methods!(Assignment);

    fn run(&self, settings: &Settings, control: Control<'_>) -> Result<Answer<Assignment>> {
        // With the weights as shares of m, and u = k/2m, the cost is −A/4 + uuᵀ/2.
        let total = self.total_weight()?;
        let edges = || self.graph.edges().map(|(i, j, w)| (i, j, w / total));
        let shares = Array1::from(self.graph.degrees()) / total / 2.0;
        let halves = edges().map(|(i, j, share)| (i, j, -share / 2.0));
        let sparse = SparseMatrix::from_repeatable(shares.len(), halves)?;
        let cost = SparsePlusLowRank::new(sparse, [(0.5, shares.clone())])?;
        let problem = Problem::minimize(cost, 1)?.reported_negated();

        let spacing = || Spacing::UNKNOWN;
        signs::solve(&problem, settings, control, self.effort, spacing, |signs| {
            let volume = |side| {
                let members = shares.iter().zip(&signs).filter(|node| *node.1 == side);
                compensated_sum(members.map(|node| *node.0))
            };
            let cut = edges().filter(|&(i, j, _)| signs[i] != signs[j]);
            let modularity = 2.0 * volume(1) * volume(-1) - compensated_sum(cut.map(|edge| edge.2));
            (signs::first_positive(signs), modularity)
        })
    }

    /// m, or 1 for a graph with no weight, where every split has a modularity of zero.
    fn total_weight(&self) -> Result<f64> {
        if let Some((i, j, weight)) = self.graph.edges().find(|edge| edge.2 < 0.0) {
            let [i, j] = [i, j].map(|node| self.graph.names().name(node).to_string());
            let reason = format!(
                "the edge between {i:?} and {j:?} weighs {weight}, and modularity needs weights of \
                 0 or more"
            );
            return Err(Error::invalid("graph", reason));
        }
        let total = compensated_sum(self.graph.edges().map(|edge| edge.2));
        if !total.is_finite() {
            let name = "the sum of the weights";
            return Err(Error::NotFinite { name });
        }
        Ok(if total == 0.0 { 1.0 } else { total })
    }
}
