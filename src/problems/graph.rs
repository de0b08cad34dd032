//! An undirected weighted graph.

use super::matrix::{checked_triplets, widen};
use super::{NodeNames, Triplet};
use crate::{Error, Result};

/// An undirected graph with finite weights of either sign, no self-loops and no repeated edges.
///
/// ```
/// use manifold_admm::problems::Graph;
///
/// let triangle = Graph::new(3, [(0, 1, 1.0), (1, 2, 1.0), (2, 0, 1.0)])?;
/// assert_eq!(triangle.edge_count(), 3);
/// # Ok::<(), manifold_admm::Error>(())
/// ```
#[derive(Clone, Debug, PartialEq)]
pub struct Graph {
    names: NodeNames,
    edges: Vec<Triplet>,
}

impl Graph {
    /// A graph on the nodes `0..nodes`, from `(i, j, weight)` edges in any order and direction.
    /// The weights of a repeated pair are summed, and self-loops are dropped.
    ///
    /// # Errors
    /// [`Error::Invalid`] for an end that is not a node, [`Error::NotFinite`] for a weight that is
    /// NaN or infinite, and [`Error::TooLarge`] past the limits on nodes and edges.
    pub fn new(nodes: usize, edges: impl IntoIterator<Item = (usize, usize, f64)>) -> Result<Self> {
        let edges = checked_triplets("edge list", nodes, edges)?;
        Self::merging(NodeNames::range(0, nodes), edges, |repeats| {
            repeats.iter().map(|edge| edge.2).sum()
        })
    }

    /// A graph from edges that are in range and finite. `merge` is given all the edges of a pair
    /// that occurs more than once, in their own directions and order, and returns its weight.
    pub(crate) fn merging(
        names: NodeNames,
        mut edges: Vec<Triplet>,
        mut merge: impl FnMut(&mut [Triplet]) -> f64,
    ) -> Result<Self> {
        let pair = |&(i, j, _): &Triplet| (i.min(j), i.max(j));
        edges.retain(|edge| edge.0 != edge.1);
        edges.sort_by_key(pair);
        let (mut kept, mut next) = (0, 0);
        while let Some(edge) = edges.get(next) {
            let ((i, j), mut weight) = (pair(edge), edge.2);
            let same_pair = |other: &&Triplet| pair(other) == (i, j);
            let repeats = edges[next + 1..].iter().take_while(same_pair).count();
            if repeats > 0 {
                weight = merge(&mut edges[next..=next + repeats]);
                if !weight.is_finite() {
                    let name = "the sum of a repeated edge";
                    return Err(Error::NotFinite { name });
                }
            }
            edges[kept] = (i, j, weight);
            kept += 1;
            next += 1 + repeats;
        }
        edges.truncate(kept);
        edges.shrink_to_fit();
        Ok(Self { names, edges })
    }

    /// Gives the nodes the user's own names.
    ///
    /// # Errors
    /// [`Error::Shape`] unless there is one name for each node.
    pub fn with_names(mut self, names: NodeNames) -> Result<Self> {
        Error::check_shape("the list of names", &[self.node_count()], &[names.len()])?;
        self.names = names;
        Ok(self)
    }

    /// The number of nodes, isolated ones included.
    pub fn node_count(&self) -> usize {
        self.names.len()
    }

    /// The number of edges: distinct pairs of different nodes.
    pub fn edge_count(&self) -> usize {
        self.edges.len()
    }

    /// The `(i, j, weight)` edges, with i < j, ordered by i and then by j.
    pub fn edges(&self) -> impl ExactSizeIterator<Item = (usize, usize, f64)> + Clone + '_ {
        widen(&self.edges)
    }

    /// The names of the nodes.
    pub fn names(&self) -> &NodeNames {
        &self.names
    }
}
