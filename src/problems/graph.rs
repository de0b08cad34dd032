//! A weighted graph.

use super::matrix::{checked_triplets, widen};
use super::{CooMatrix, NodeNames, Pairs, Repeats, Rule, Triplet, limits};
use crate::linalg::rounding::{RowErrors, Sum, rounding_error};
use crate::{Error, Result, Stop};

/// A graph with finite weights of either sign.
///
/// Parallel edges, and arcs in either direction, are held as one undirected edge with their total
/// weight, which is what they add to a cut. Self-loops and direction matter only to
/// [`Communities`](super::Communities).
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
    /// What the sums of repeated pairs may have lost, by node.
    errors: RowErrors,
    loops: Vec<Triplet>,
    /// The out-degree less the in-degree of each node. It is empty if there are no arcs.
    imbalances: Vec<Sum>,
    /// If there are arcs, a pair that was listed with a negative weight, which a sum may hide.
    negative_arc: Option<Triplet>,
    has_node_weights: bool,
}

impl Graph {
    /// An undirected multigraph on the nodes `0..nodes`, from `(i, j, weight)` edges in any order.
    /// Every edge counts, so for a symmetric matrix use [`from_adjacency`](Self::from_adjacency).
    ///
    /// # Errors
    /// [`Error::Invalid`] for an end that is not a node, [`Error::NotFinite`] for a weight that is
    /// NaN or infinite, and [`Error::TooLarge`] past the limits on nodes and edges.
    pub fn new(nodes: usize, edges: impl IntoIterator<Item = (usize, usize, f64)>) -> Result<Self> {
        let edges = checked_triplets("edge list", nodes, edges)?;
        Ok(Self::numbered(nodes, Pairs::weighted(Rule::Multigraph, edges))?.0)
    }

    /// A directed multigraph on the nodes `0..nodes`, from `(tail, head, weight)` arcs.
    ///
    /// # Errors
    /// As for [`new`](Self::new).
    pub fn directed(
        nodes: usize,
        arcs: impl IntoIterator<Item = (usize, usize, f64)>,
    ) -> Result<Self> {
        let mut pairs = Pairs::new(Rule::Multigraph);
        pairs.arcs = checked_triplets("edge list", nodes, arcs)?;
        Ok(Self::numbered(nodes, pairs)?.0)
    }

    /// The graph of a plain list of edges, read as an edge list in a file is, and the warnings.
    ///
    /// If every pair that is listed in both directions has weights that agree, each such pair is one
    /// edge. Otherwise all entries are summed. A list with no weights is a simple graph.
    ///
    /// ```
    /// use manifold_admm::problems::Graph;
    ///
    /// let (graph, warnings) = Graph::from_list(2, [(0, 1, Some(5.0)), (1, 0, Some(5.0))])?;
    /// assert!(graph.edges().eq([(0, 1, 5.0)]) && warnings.len() == 1);
    /// # Ok::<(), manifold_admm::Error>(())
    /// ```
    ///
    /// # Errors
    /// As for [`new`](Self::new).
    pub fn from_list(
        nodes: usize,
        edges: impl IntoIterator<Item = (usize, usize, Option<f64>)>,
    ) -> Result<(Self, Vec<String>)> {
        let mut pairs = Pairs::new(Rule::List);
        let edges = edges.into_iter().map(|(i, j, weight)| {
            pairs.is_weighted |= weight.is_some();
            (i, j, weight.unwrap_or(1.0))
        });
        pairs.triplets = checked_triplets("edge list", nodes, edges)?;
        Self::numbered(nodes, pairs)
    }

    /// The undirected graph of an adjacency matrix, read as a matrix in a file is, and the warnings.
    ///
    /// The entries (i, j) and (j, i) give their mean. An entry whose mirror is not listed keeps its
    /// value, so one triangle is enough. A listed zero is an edge.
    ///
    /// # Errors
    /// [`Error::NotFinite`] if a sum of repeated entries overflows.
    pub fn from_adjacency(matrix: &CooMatrix) -> Result<(Self, Vec<String>)> {
        let triplets = checked_triplets("matrix", matrix.size(), matrix.iter())?;
        let mut pairs = Pairs::weighted(Rule::Matrix, triplets);
        pairs.errors = matrix.errors().clone();
        Self::numbered(matrix.size(), pairs)
    }

    fn numbered(nodes: usize, pairs: Pairs) -> Result<(Self, Vec<String>)> {
        Self::from_pairs(pairs, NodeNames::range(0, nodes), &Stop::new())
    }

    /// The graph of `pairs`, whose ends must be in range, and the warnings.
    pub(crate) fn from_pairs(
        mut pairs: Pairs,
        names: NodeNames,
        stop: &Stop,
    ) -> Result<(Self, Vec<String>)> {
        limits::check_room(names.len(), pairs.len())?;
        let (mut repeats, has_node_weights) = (Repeats::default(), pairs.has_node_weights);
        let loops = pairs.take_loops(&mut repeats)?;
        let (mut imbalances, mut negative_arc) = (Vec::new(), None);
        if !pairs.arcs.is_empty() {
            let mut listed = pairs.arcs.iter().chain(&pairs.triplets);
            negative_arc = listed.find(|pair| pair.2 < 0.0).copied();
            limits::reserve(&mut imbalances, names.len())?;
            imbalances.resize(names.len(), Sum::default());
        }
        for (tail, head, weight) in widen(&pairs.arcs) {
            imbalances[tail].add_datum(weight);
            imbalances[head].add_datum(-weight);
        }
        let (edges, errors) = pairs.sorted(stop)?.merged(&mut repeats)?;
        let graph = Self {
            names,
            edges,
            errors,
            loops,
            imbalances,
            negative_arc,
            has_node_weights,
        };
        Ok((graph, repeats.warnings()))
    }

    /// Records that the nodes have these `weights`. Unless they are all equal, the applications whose
    /// answer they would change refuse the graph.
    #[must_use]
    pub fn with_node_weights(mut self, weights: &[f64]) -> Self {
        self.has_node_weights = weights.iter().any(|weight| *weight != weights[0]);
        self
    }

    /// Refuses node weights, which would change the answer of `application`.
    pub(super) fn check_no_node_weights(&self, application: &str) -> Result<()> {
        if !self.has_node_weights {
            return Ok(());
        }
        let reason = format!(
            "its nodes have weights, which {application} does not use; give --ignore node-weights              to count every node as 1"
        );
        Err(Error::invalid("graph", reason))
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

    /// The `(node, weight)` of each self-loop, ordered by node.
    pub fn loops(&self) -> impl ExactSizeIterator<Item = (usize, f64)> + Clone + '_ {
        widen(&self.loops).map(|(node, _, weight)| (node, weight))
    }

    /// The out-degree less the in-degree of each node, or nothing for a graph with no arcs.
    pub(super) fn imbalances(&self) -> &[Sum] {
        &self.imbalances
    }

    /// An edge, an arc or a self-loop with a negative weight, if there is one.
    pub(super) fn negative_edge(&self) -> Option<(usize, usize, f64)> {
        let all = [self.negative_arc.as_slice(), &self.edges, &self.loops];
        all.into_iter().flat_map(widen).find(|edge| edge.2 < 0.0)
    }

    /// The names of the nodes.
    pub fn names(&self) -> &NodeNames {
        &self.names
    }

    #[cfg(feature = "mpi")]
    pub(crate) fn errors(&self) -> &RowErrors {
        &self.errors
    }

    /// Whether no weight is an inexact sum.
    pub(super) fn has_weights_as_given(&self) -> bool {
        self.errors.is_zero()
    }

    /// The total weight of the edges at each node, without self-loops. The error of a degree is at
    /// least the sum of the errors of those weights.
    pub(super) fn degrees(&self) -> Vec<Sum> {
        let mut degrees = vec![Sum::default(); self.node_count()];
        for (node, degree) in degrees.iter_mut().enumerate() {
            degree.add(0.0, self.errors.get(node));
        }
        for (i, j, weight) in self.edges() {
            let error = rounding_error(weight);
            degrees[i].add(weight, error);
            degrees[j].add(weight, error);
        }
        degrees
    }
}
