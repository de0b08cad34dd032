//! The communities of a graph with the highest modularity: two of them, or any number.

mod any;
mod bound;
mod component;
mod leiden;
mod modularity;
mod network;
mod search;

use indexmap::IndexSet;
use ndarray::Array1;

use super::answer::{Answer, Assignment, RoundingOptions};
use super::application::{Application, Description};
use super::signs::{self, Spacing};
use super::{Graph, limits};
use crate::linalg::rounding::rounding_error;
use crate::linalg::{SparseMatrix, SparsePlusLowRank};
use crate::sdp::{Control, Problem, Settings};
use crate::{Error, Result};
pub use any::{AnyCommunities, Partition};
use modularity::Modularity;
#[cfg(feature = "cli")]
pub(crate) use modularity::check_resolution;
use network::{Labels, label_count};

/// What a solve takes for a node at the least rank. A graph with no edges peaks at 320 bytes.
const NODE_BYTES: f64 = 400.0;

/// Splits the nodes in two so that the modularity is highest; [`any_parts`](Self::any_parts) allows
/// any number of communities. The modularity is the sum of (Aᵢⱼ − γkᵢkⱼ/2m)/2m over the i and j that
/// are together, where k holds the weighted degrees and m is the total weight.
///
/// As in NetworkX, a self-loop counts once in m and twice in its degree, and a directed graph has
/// the directed modularity: kkᵀ becomes kkᵀ − ddᵀ, where d is the out-degree less the in-degree.
///
/// The term kkᵀ is never formed, so memory is linear in the edges. The rounding is that of
/// [`MaxCut`](super::MaxCut). Where no split is better than none, one side is empty.
///
/// ```
/// use manifold_admm::problems::{Application, Communities, Graph};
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
    resolution: f64,
    given: Option<Labels>,
    options: RoundingOptions,
}

impl<'a> Communities<'a> {
    /// The problem of splitting `graph`. Solving it fails if a weight is negative.
    pub fn new(graph: &'a Graph) -> Self {
        Self {
            graph,
            resolution: 1.0,
            given: None,
            options: RoundingOptions::default(),
        }
    }

    /// γ, from 0 to 1e15. A higher value favours smaller communities. Default: 1.
    pub fn resolution(mut self, resolution: f64) -> Self {
        self.resolution = resolution;
        self
    }

    /// A partition that the answer is to be at least as good as: a label for each node, in order.
    /// Solving fails if there are more than two labels, unless [`any_parts`](Self::any_parts) follows.
    pub fn partition(mut self, labels: impl IntoIterator<Item: Eq + std::hash::Hash>) -> Self {
        let mut seen = IndexSet::new();
        let number = |label| seen.insert_full(label).0 as u32;
        self.given = Some(labels.into_iter().map(number).collect());
        self
    }

    /// The modularity of the [`partition`](Self::partition), if there is one.
    ///
    /// # Errors
    /// If the partition does not have a label for each node, or a weight or the resolution is out of
    /// range.
    pub fn given(&self) -> Result<Option<f64>> {
        let value = |labels: &Labels| Ok(self.matrix()?.of(labels));
        self.given_labels()?.map(value).transpose()
    }

    /// The same problem, with any number of communities.
    pub fn any_parts(self) -> AnyCommunities<'a> {
        AnyCommunities(self)
    }

    fn matrix(&self) -> Result<Modularity<'a>> {
        Modularity::new(self.graph, self.resolution)
    }

    fn given_labels(&self) -> Result<Option<&Labels>> {
        if let Some(labels) = &self.given {
            Error::check_shape("the partition", &[self.graph.node_count()], &[labels.len()])?;
        }
        Ok(self.given.as_ref())
    }
}

impl Application for Communities<'_> {
    type Rounded = Assignment;

    const DESCRIPTION: Description = Description {
        name: "communities",
        about: "Find two communities or any number with a high modularity, and bound the highest",
        example: "karate.gml --parts any --output communities.csv",
        maximize: true,
        value: "Modularity",
        answer: "two-way split",
        heading: "community",
    };

    fn rounding_mut(&mut self) -> &mut RoundingOptions {
        &mut self.options
    }

    fn solve_with(&self, settings: &Settings, control: Control<'_>) -> Result<Answer<Assignment>> {
        limits::check_memory(self.graph.node_count(), NODE_BYTES)?;
        let (modularity, given) = (self.matrix()?, self.given_labels()?);
        if let Some(count @ 3..) = given.map(|labels| label_count(labels)) {
            let reason = format!(
                "it has {count} communities, and the bound would hold for two only; give --parts any, or \
                 parts=\"any\" in Python"
            );
            return Err(Error::invalid("partition", reason));
        }
        let interpret = |signs: Vec<i8>| {
            let found = Vec::from_iter(signs.iter().map(|&sign| u32::from(sign != signs[0])));
            let candidates = given.into_iter().chain([&found]);
            let valued = candidates.map(|labels| (labels, modularity.of(labels)));
            let (labels, value) = valued
                .max_by(|a, b| a.1.total_cmp(&b.1))
                .expect("one is found");
            (
                Array1::from_iter(labels.iter().map(|&label| [1, -1][label as usize])),
                value,
            )
        };
        let (problem, spacing) = (two_way(&modularity)?, || Spacing::UNKNOWN);
        signs::solve(
            &problem,
            settings,
            control,
            self.options,
            spacing,
            interpret,
        )
    }
}

/// The relaxation for signs x, whose modularity is (xᵀBx + 1 − γ)/2. The constant is spread over the
/// diagonal in proportion to the degrees.
fn two_way(modularity: &Modularity<'_>) -> Result<Problem> {
    let (u, rest) = (&modularity.u, 1.0 - modularity.resolution);
    let constant =
        (u.iter().enumerate().filter(|_| rest != 0.0)).map(|(i, share)| (i, i, rest * share));
    let halves = (modularity.edges().chain(constant)).map(|(i, j, value)| (i, j, -value / 2.0));
    let sparse = SparseMatrix::from_repeatable(u.len(), halves)?;
    let terms = modularity
        .terms()
        .map(|(weight, vector)| (-weight / 2.0, vector.clone()));
    // The error of a row of B is at least 1 + γ times that of uᵢ, so it covers that of (1 − γ)uᵢ
    // but for the digits of γ and the roundings.
    let errors = modularity
        .row_errors
        .iter()
        .zip(u)
        .map(|(&error, share)| match rest {
            0.0 => error / 2.0,
            _ => error + rounding_error((1.0 + modularity.resolution) * share),
        });
    let problem = Problem::minimize(SparsePlusLowRank::new(sparse, terms)?, 1)?;
    Ok(problem.with_cost_error(errors.collect()).reported_negated())
}
