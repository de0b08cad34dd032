//! Communities in any number.

use std::cmp::Reverse;
use std::time::Instant;

use ndarray::Array1;

use super::Communities;
use super::bound::Relaxation;
use super::component::Component;
use super::network::{Labels, label_count, members, renumbered};
use super::search::Search;
use crate::linalg::{Local, parallel};
use crate::problems::{Answer, Application, Description, RoundingOptions, limits, signs};
use crate::sdp::{Control, Evidence, Progress, Settings, Status};
use crate::{Error, Result};

/// What a solve takes for a node. Each may be a component of its own.
const NODE_BYTES: f64 = 900.0;

/// Divides the nodes into any number of connected communities with a high modularity, and bounds
/// the modularity of every partition. [`Communities::any_parts`] makes one.
///
/// The bound is that of the relaxation with X ⪰ 0, X ≥ 0 and a unit diagonal, for each connected
/// component. A component that is too large for it gets a weaker bound, and the status is then
/// [`Status::SizeLimit`]. The default tolerance is [`TOLERANCE`](Self::TOLERANCE).
///
/// In the relaxation, Xᵢⱼ is the product of two rows of the factor if i and j are in one component,
/// and zero otherwise. Where the relaxation with X ≥ 0 was not needed or not solved, the rows of a
/// component are all equal, and X is the matrix of the partition there.
///
/// [`rounds`](Application::rounds) are runs of the Leiden algorithm, and
/// [`polish`](Application::polish) limits its iterations on the best of them.
///
/// ```
/// use manifold_admm::problems::{Application, Communities, Graph};
/// use manifold_admm::sdp::Settings;
///
/// // Three triangles in a ring.
/// let triangles = (0..9).map(|i| (i, i / 3 * 3 + (i + 1) % 3, 1.0));
/// let graph = Graph::new(9, triangles.chain([(2, 3, 1.0), (5, 6, 1.0), (8, 0, 1.0)]))?;
/// let answer = Communities::new(&graph).any_parts().solve(&Settings::default())?;
/// let found = answer.rounded.unwrap();
/// assert_eq!(found.labels.to_vec(), [0, 0, 0, 1, 1, 1, 2, 2, 2]);
/// assert!((found.value - 5.0 / 12.0).abs() < 1e-12 && found.bound < 0.44);
/// # Ok::<(), manifold_admm::Error>(())
/// ```
#[derive(Clone, Debug)]
#[must_use]
pub struct AnyCommunities<'a>(pub(super) Communities<'a>);

/// A division of the nodes into connected communities.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Partition {
    /// The community of each node, counted from 0 by falling size, and then by first node.
    pub labels: Array1<usize>,
    /// The number of communities.
    pub parts: usize,
    /// Its modularity.
    pub value: f64,
    /// No partition has a higher modularity.
    pub bound: f64,
    /// Why no partition is better, if `value` meets `bound` to rounding.
    pub optimality: Option<Evidence>,
}

impl AnyCommunities<'_> {
    /// The tolerance, unless the settings state one. The relaxation itself is usually a few percent
    /// above the best partition, so more digits would cost much and show nothing.
    pub const TOLERANCE: f64 = 1e-3;

    fn solve_in_pool(
        &self,
        settings: &Settings,
        mut control: Control<'_>,
    ) -> Result<Answer<Partition>> {
        let (began, options) = (Instant::now(), self.0.options);
        let (modularity, given) = (self.0.matrix()?, self.0.given_labels()?);
        let network = modularity.network();
        let stop = control.stop.clone();
        let mut search = Search {
            options,
            rng: signs::generator(settings.seed),
            stop: &stop,
        };
        // The partition comes first, so that a limit cuts the bound short and not the answer.
        let incumbent = given.map(|labels| network.connected(labels));
        let labels = (options.rounds != Some(0)).then(|| search.best(&network, incumbent, None));
        let mut round_time = began.elapsed();

        let components = Component::all(&modularity, &network);
        let whole = vec![0; network.len()];
        let mut relaxation =
            Relaxation::new(&components, labels.as_ref().unwrap_or(&whole), settings);
        relaxation.solve(&mut control)?;
        let (dense, relaxation) = (relaxation.dense_components(), relaxation.finish());
        let Some(mut labels) = labels else {
            return Ok(relaxation.into());
        };
        if let Some(hook) = &mut control.on_progress {
            hook(&Progress::before_rounding(&relaxation, began));
        }

        let rounding_began = Instant::now();
        for component in dense.into_iter().take_while(|_| stop.reason().is_none()) {
            let (nodes, factor) = (&component.nodes, component.rows_of(&relaxation.factor));
            let incumbent = renumbered(nodes.iter().map(|&node| labels[node]).collect());
            let found = search.best(&component.network(), Some(incumbent), Some(factor.view()));
            // A label may also be in use in another component, until the communities are connected.
            (nodes.iter().zip(found)).for_each(|(&node, label)| labels[node] = label);
        }
        let labels = by_falling_size(network.connected(&labels));
        round_time += rounding_began.elapsed();

        // Splitting the given communities where they are not connected can lose a rounding error.
        let least = given.map_or(f64::MIN, |given| modularity.of(given));
        let value = modularity.of(&labels).max(least);
        let certificate = relaxation
            .certificate
            .as_ref()
            .expect("dominance gives one");
        let is_optimal = certificate.bound - value <= relaxation.rounding_floor;
        let partition = Partition {
            parts: label_count(&labels),
            labels: labels.into_iter().map(|label| label as usize).collect(),
            value,
            bound: certificate.bound,
            optimality: is_optimal.then_some(certificate.evidence),
        };
        Ok(Answer {
            status: stop.reason().map_or(relaxation.status, Status::from),
            relaxation,
            rounded: Some(partition),
            round_time,
        })
    }
}

impl Application for AnyCommunities<'_> {
    type Rounded = Partition;

    const DESCRIPTION: Description = Description {
        answer: "partition",
        ..Communities::DESCRIPTION
    };

    fn rounding_mut(&mut self) -> &mut RoundingOptions {
        &mut self.0.options
    }

    fn solve_with(
        &self,
        settings: &Settings,
        mut control: Control<'_>,
    ) -> Result<Answer<Partition>> {
        let nodes = self.0.graph.node_count();
        limits::check_memory(nodes, NODE_BYTES)?;
        if let Some(start) = &control.start {
            Error::check_shape("the start", &[nodes, start.ncols()], start.shape())?;
        }
        control
            .multipliers
            .take_if(|multipliers| multipliers.len() != nodes);
        control.stop = settings.limited(&control.stop);
        let settings = &settings.with_default_tolerance(Self::TOLERANCE);
        let job = || self.solve_in_pool(settings, control);
        parallel::in_pool(settings.threads, 0, &Local, job)?
    }
}

/// Renumbers communities that are in the order of their first nodes, which then breaks the ties.
fn by_falling_size(labels: Labels) -> Labels {
    let (starts, _) = members(&labels);
    let mut order = Vec::from_iter(0..label_count(&labels));
    order.sort_by_key(|&label| Reverse(starts[label + 1] - starts[label]));
    let mut ranks = vec![0; order.len()];
    (order.into_iter().zip(0..)).for_each(|(label, rank)| ranks[label] = rank);
    labels.iter().map(|&label| ranks[label as usize]).collect()
}
