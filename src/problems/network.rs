//! A pose graph as the solvers see it: measurements between nodes, with no priors, fixed vertices
//! or sensors, and the way back from a solution to the frame of the input.
//!
//! Moving a whole connected component changes no relative measurement. So one fixed vertex or one
//! prior is met exactly by moving its component afterwards, and the solvers never see it. Where a
//! component has several, the world becomes one more node. Priors are then measurements from that
//! node, and the fixed vertices merge into it.

use glam::{DMat3, DVec3};

use super::measurement::{Pose, usual_rotation_error};
use super::pose_graph::Vertex;
use super::{PoseGraph, PoseMeasurement, limits};
use crate::Result;

/// The term κ‖Rⱼ − Rᵢ A‖² + τ‖tⱼ + Rⱼ b − tᵢ − Rᵢ a‖². Both ends are the world if the measurement
/// joins two fixed vertices, and the term is then a constant.
#[derive(Clone, Debug)]
pub(super) struct Edge {
    pub ends: (usize, usize),
    /// A and a.
    pub pose: Pose,
    /// The frame that is measured, if it is offset from node j. Its translation is b.
    pub head: Option<Box<Pose>>,
    pub kappa: f64,
    pub tau: f64,
    /// The index of the measurement in the graph, and the factor on its information matrix.
    pub measurement: usize,
    pub weight: f64,
    /// Bounds on the errors in A, and in each of a and b, against the digits of the input.
    pub rotation_error: f64,
    pub translation_error: f64,
}

impl Edge {
    /// The measurement with this `index` as an edge between the two frames that it relates.
    pub fn unattached(measurement: &PoseMeasurement, index: usize) -> Self {
        Self {
            ends: measurement.ends,
            pose: measurement.pose,
            head: None,
            kappa: measurement.kappa,
            tau: measurement.tau,
            measurement: index,
            weight: 1.0,
            rotation_error: measurement.rotation_error,
            translation_error: 0.0,
        }
    }

    /// The residual Rⱼ − Rᵢ A.
    #[inline]
    pub fn rotation_residual(&self, rotations: &[DMat3]) -> DMat3 {
        rotations[self.ends.1] - rotations[self.ends.0] * self.pose.rotation
    }

    /// The offset b.
    #[inline]
    pub fn head_offset(&self) -> DVec3 {
        self.head.as_ref().map_or(DVec3::ZERO, |it| it.translation)
    }

    pub fn is_loop(&self) -> bool {
        self.ends.0 == self.ends.1
    }
}

/// The nodes are the poses, then perhaps the world, and then the landmarks.
#[derive(Clone, Debug)]
pub(super) struct Network {
    pub dimension: usize,
    pub poses: usize,
    /// The nodes that have a rotation, and all nodes.
    pub rotating: usize,
    pub nodes: usize,
    pub edges: Vec<Edge>,
    /// The median squared length of the measured translations, or 1 if all are zero.
    pub squared_length: f64,
    /// The least positive κ or τ, in the units of κ: each τ is multiplied by `squared_length`.
    pub least_weight: f64,
}

/// The rigid motion that takes a solved component to the frame of the input.
#[derive(Clone, Copy)]
struct Anchor {
    /// This node, offset by `offset`, is given the position of `target`.
    node: usize,
    offset: DVec3,
    /// This node is given the rotation of `target`.
    turned: usize,
    target: Pose,
}

/// The connected components of a pose graph, and what holds each of them in place.
pub(super) struct Components {
    /// The component of each vertex. They are numbered by their first vertices.
    pub labels: Vec<usize>,
    /// The anchor of each component, which is shared by all that are tied to the world.
    anchors: Vec<Anchor>,
    /// The node of the world, if there is one.
    world: Option<usize>,
    /// Whether some component of poses has neither a prior nor a fixed vertex.
    has_floating: bool,
}

/// A fixed vertex with its pose, or the index of a prior.
#[derive(Clone, Copy)]
enum Hold {
    Fixed(Vertex, Pose),
    Prior(usize),
}

impl Network {
    /// The network of the measurements that are not `rejected`. Without `translations`, it is that of
    /// the rotations alone, and has no landmarks.
    pub fn new(
        graph: &PoseGraph,
        translations: bool,
        rejected: &[usize],
    ) -> Result<(Self, Components)> {
        let (dimension, poses) = (graph.dimension(), graph.node_count());
        let vertices = poses + usize::from(translations) * graph.landmark_count();
        limits::check_room(vertices * dimension, graph.measurements().len() * dimension)?;
        let is_used = |&(index, each): &(usize, &PoseMeasurement)| {
            (translations || each.kappa > 0.0) && rejected.binary_search(&index).is_err()
        };
        let used = || graph.measurements().iter().enumerate().filter(is_used);
        let mut sets = DisjointSets::new(vertices);
        for (_, each) in used().filter(|(_, each)| !each.is_prior()) {
            sets.join(each.ends.0, graph.row(each.head()));
        }
        let labels = sets.labels();
        let mut holds = vec![Vec::new(); labels.iter().max().map_or(0, |last| last + 1)];
        for (&vertex, &pose) in graph.fixed.iter().filter(|it| graph.row(*it.0) < vertices) {
            holds[labels[graph.row(vertex)]].push(Hold::Fixed(vertex, pose));
        }
        for (index, each) in used().filter(|(_, each)| each.is_prior()) {
            holds[labels[graph.row(each.head())]].push(Hold::Prior(index));
        }
        let is_tied = |vertex| holds[labels[graph.row(vertex)]].len() > 1;

        // Map coordinates would cost the solve its digits, so the world node is at the heaviest hold.
        let weight = |hold: &Hold| match *hold {
            Hold::Fixed(..) => 0.0,
            Hold::Prior(index) => graph.measurements()[index].tau,
        };
        let tied = holds.iter().filter(|holds| holds.len() > 1).flatten();
        let centre = tied.copied().max_by(|a, b| weight(a).total_cmp(&weight(b)));
        let builder = Builder {
            graph,
            world: centre.map(|_| poses),
            centre,
        };
        let mut edges = Vec::with_capacity(graph.measurements().len());
        for (index, each) in used() {
            let is_tied = is_tied(each.head());
            if is_tied || !each.is_prior() {
                edges.push(builder.edge(index, is_tied, translations));
            }
        }
        let mut anchors = Vec::with_capacity(holds.len());
        let mut has_floating = false;
        for (first, &label) in graph.vertices().zip(&labels) {
            if label == anchors.len() {
                has_floating |= holds[label].is_empty() && graph.row(first) < poses;
                anchors.push(builder.anchor(first, &holds[label]));
            }
        }

        let steps = used().filter(|(_, each)| translations && !each.is_prior());
        let lengths = steps.map(|(_, each)| each.pose.translation.length_squared());
        let squared_length = quantile(lengths.filter(|&it| it > 0.0), 0.5).unwrap_or(1.0);
        let weights = (edges.iter()).flat_map(|edge| [edge.kappa, edge.tau * squared_length]);
        let network = Self {
            dimension,
            poses,
            rotating: poses + builder.world.iter().len(),
            nodes: vertices + builder.world.iter().len(),
            squared_length,
            least_weight: (weights.filter(|&it| it > 0.0).reduce(f64::min)).unwrap_or(0.0),
            edges,
        };
        let components = Components {
            labels,
            anchors,
            world: builder.world,
            has_floating,
        };
        Ok((network, components))
    }

    /// The network with each edge scaled by its weight, and without the edges of weight zero.
    pub fn reweighted(&self, weights: &[f64]) -> Self {
        let kept = self.edges.iter().zip(weights).filter(|it| *it.1 > 0.0);
        let scaled = kept.map(|(edge, &weight)| Edge {
            kappa: weight * edge.kappa,
            tau: weight * edge.tau,
            weight,
            ..edge.clone()
        });
        Self {
            edges: scaled.collect(),
            ..*self
        }
    }

    /// The sets of nodes that are joined by the edges with a certain property.
    pub fn joined_by(&self, has_property: impl Fn(usize, &Edge) -> bool) -> DisjointSets {
        let mut sets = DisjointSets::new(self.nodes);
        for (_, edge) in (self.edges.iter().enumerate()).filter(|it| has_property(it.0, it.1)) {
            sets.join(edge.ends.0, edge.ends.1);
        }
        sets
    }

    /// The `weight` of each edge, with zeros replaced on a spanning forest of what the positive weights
    /// leave apart. A least-squares fit meets those edges exactly, so no minimum changes.
    pub fn bridged(&self, weight: impl Fn(&Edge) -> f64) -> Vec<f64> {
        let weights = self.edges.iter().map(&weight);
        let least = weights
            .filter(|&it| it > 0.0)
            .reduce(f64::min)
            .unwrap_or(1.0);
        let mut sets = self.joined_by(|_, edge| weight(edge) > 0.0);
        let bridged = |edge: &Edge| match weight(edge) {
            0.0 if sets.join(edge.ends.0, edge.ends.1) => least,
            own => own,
        };
        self.edges.iter().map(bridged).collect()
    }

    /// The nodes with a rotation in each connected component.
    pub fn members(&self) -> Vec<Vec<usize>> {
        let mut members = Vec::new();
        for (node, &label) in self.joined_by(|_, _| true).labels()[..self.rotating]
            .iter()
            .enumerate()
        {
            members.resize(members.len().max(label + 1), Vec::new());
            members[label].push(node);
        }
        members
    }
}

/// Turns the measurements and the holds of a graph into edges and anchors.
struct Builder<'a> {
    graph: &'a PoseGraph,
    world: Option<usize>,
    /// The hold at whose position the world node is.
    centre: Option<Hold>,
}

impl Builder<'_> {
    fn node(&self, vertex: Vertex) -> usize {
        match vertex {
            Vertex::Pose(index) => index,
            Vertex::Landmark(_) => self.graph.row(vertex) + self.world.iter().len(),
        }
    }

    fn origin(&self) -> DVec3 {
        match self.centre {
            Some(Hold::Fixed(_, pose)) => pose.translation,
            Some(Hold::Prior(index)) => self.graph.measurements()[index].pose.translation,
            None => DVec3::ZERO,
        }
    }

    /// The edge of a measurement, whose component may be tied to the world.
    fn edge(&self, index: usize, is_tied: bool, translations: bool) -> Edge {
        let (graph, origin) = (self.graph, self.origin());
        let each = &graph.measurements()[index];
        // The origin stands for the digits of its hold. Each position is read to half a unit in its
        // last place, and the difference is rounded once more.
        let mut centring_error = 0.0_f64;
        let mut centred = |pose: Pose| {
            let translation = pose.translation - origin;
            let magnitudes =
                pose.translation.length() + origin.length() + 2.0 * translation.length();
            centring_error = centring_error.max(0.5 * f64::EPSILON * magnitudes);
            Pose {
                translation,
                ..pose
            }
        };
        let mut pose = each.pose;
        if each.is_prior() {
            pose = centred(pose);
        }
        // The node of an end, and the frame that is measured in the frame of that node.
        let mut end = |vertex: Option<Vertex>, sensor: Option<Pose>| {
            let fixed = vertex
                .filter(|_| is_tied)
                .and_then(|it| graph.fixed.get(&it));
            match (vertex, fixed.copied().map(&mut centred)) {
                (Some(vertex), None) => (self.node(vertex), sensor),
                (_, Some(fixed)) => (
                    graph.node_count(),
                    Some(sensor.map_or(fixed, |it| fixed.then(it))),
                ),
                (None, None) => (graph.node_count(), None),
            }
        };
        let [tail_sensor, head_sensor] = graph.offsets(each);
        let (i, tail) = end(each.tail(), tail_sensor);
        let (j, mut head) = end(Some(each.head()), head_sensor);
        if matches!(self.centre, Some(Hold::Prior(centre)) if centre == index && j != i) {
            centring_error = 0.0;
        }
        let mut rotation_error = each.rotation_error;
        let mut translation_error = f64::EPSILON * pose.translation.length();
        if tail.is_some() || head.is_some() {
            // Up to two offsets are composed with the measurement, at each end.
            let sensor = tail_sensor.or(head_sensor).unwrap_or(Pose::IDENTITY);
            let error = 16.0 * usual_rotation_error(graph.dimension());
            rotation_error = 4.0 * rotation_error + error;
            let [tail, head] = [tail, head].map(|it| it.unwrap_or(Pose::IDENTITY));
            let lengths = [pose, sensor, tail, head].map(|it| it.translation.length());
            translation_error =
                error * (lengths[0] + lengths[1]) + 4.0 * f64::EPSILON * (lengths[2] + lengths[3]);
            pose.translation = tail.translation + tail.rotation * pose.translation;
            pose.rotation = tail.rotation * pose.rotation * head.rotation.transpose();
        }
        translation_error += centring_error;
        if !translations {
            (pose.translation, head, translation_error) = (DVec3::ZERO, None, 0.0);
        }
        Edge {
            ends: (i, j),
            pose,
            head: head.map(Box::new),
            tau: if translations { each.tau } else { 0.0 },
            rotation_error,
            translation_error,
            ..Edge::unattached(each, index)
        }
    }

    /// The anchor of the component with this `first` vertex and these `holds`.
    fn anchor(&self, first: Vertex, holds: &[Hold]) -> Anchor {
        let (graph, first_node) = (self.graph, self.node(first));
        let guess = graph.initial.get(&first).copied().unwrap_or(Pose::IDENTITY);
        let whole = |node, target| Anchor {
            node,
            offset: DVec3::ZERO,
            turned: node,
            target,
        };
        // One position leaves the component free to turn, so its first pose keeps its rotation.
        let pivot = |vertex, offset, translation| Anchor {
            node: self.node(vertex),
            offset,
            turned: first_node,
            target: Pose {
                translation,
                ..guess
            },
        };
        match *holds {
            [] => whole(first_node, guess),
            [Hold::Fixed(Vertex::Pose(node), pose)] => whole(node, pose),
            [Hold::Fixed(landmark, pose)] => pivot(landmark, DVec3::ZERO, pose.translation),
            [Hold::Prior(index)] => {
                let prior = &graph.measurements()[index];
                let sensor = graph.offsets(prior)[1].unwrap_or(Pose::IDENTITY);
                match graph.measures_rotation(index) {
                    true => whole(prior.ends.1, prior.pose.then(sensor.inverse())),
                    false => pivot(prior.head(), sensor.translation, prior.pose.translation),
                }
            }
            _ => whole(graph.node_count(), Pose::at(self.origin())),
        }
    }
}

impl Components {
    /// The pose of each vertex in the frame of the input, from the poses of the nodes.
    pub fn anchored(
        &self,
        graph: &PoseGraph,
        rotations: &[DMat3],
        translations: Option<&[DVec3]>,
    ) -> Vec<Pose> {
        let position = |node: usize| translations.map_or(DVec3::ZERO, |all| all[node]);
        let place = |(vertex, &label): (Vertex, &usize)| {
            let (anchor, row) = (&self.anchors[label], graph.row(vertex));
            let node = row + usize::from(self.world.is_some_and(|world| row >= world));
            let turn = anchor.target.rotation * rotations[anchor.turned].transpose();
            let pivot = position(anchor.node) + rotations[anchor.node] * anchor.offset;
            graph.fixed.get(&vertex).copied().unwrap_or(Pose {
                rotation: match node == anchor.turned {
                    true => anchor.target.rotation,
                    false => turn * rotations[node],
                },
                translation: anchor.target.translation + turn * (position(node) - pivot),
            })
        };
        graph.vertices().zip(&self.labels).map(place).collect()
    }

    /// Gives the poses that have merged into the world their blocks of the relaxation's `factor`.
    pub fn fill_fixed_blocks(&self, graph: &PoseGraph, factor: &mut ndarray::Array2<f64>) {
        let (Some(world), d) = (self.world, graph.dimension()) else {
            return;
        };
        let rows = |node: usize| ndarray::s![node * d..(node + 1) * d, ..];
        for (&vertex, pose) in &graph.fixed {
            if let Vertex::Pose(node) = vertex
                && self.anchors[self.labels[node]].node == world
            {
                let rotation = super::so3::view(&pose.rotation, d);
                let block = rotation.t().dot(&factor.slice(rows(world)));
                factor.slice_mut(rows(node)).assign(&block);
            }
        }
    }

    /// The warning for a graph whose poses are not all related to each other.
    pub fn warning(&self, graph: &PoseGraph) -> Option<String> {
        let count = self.labels[..graph.node_count()].iter().max()? + 1;
        (count > 1 && self.has_floating).then(|| {
            format!(
                "the measurements form {count} connected components, which nothing relates to each \
                 other; one with no prior or fixed vertex is anchored at the initial guess of its \
                 first pose, or else at the identity"
            )
        })
    }
}

/// A union–find structure, in which each set is represented by its least member.
pub(super) struct DisjointSets(Vec<usize>);

impl DisjointSets {
    pub fn new(count: usize) -> Self {
        Self((0..count).collect())
    }

    pub fn find(&mut self, mut member: usize) -> usize {
        while self.0[member] != member {
            self.0[member] = self.0[self.0[member]];
            member = self.0[member];
        }
        member
    }

    /// Merges the sets of `a` and `b`, and returns whether they were apart.
    pub fn join(&mut self, a: usize, b: usize) -> bool {
        let (a, b) = (self.find(a), self.find(b));
        self.0[a.max(b)] = a.min(b);
        a != b
    }

    /// The number of each member's set. The sets are numbered by their least members.
    pub fn labels(self) -> Vec<usize> {
        let (mut labels, mut count) = (self.0, 0);
        // A parent comes before its child, and so has its label already.
        for member in 0..labels.len() {
            let is_first = labels[member] == member;
            labels[member] = if is_first {
                count
            } else {
                labels[labels[member]]
            };
            count += usize::from(is_first);
        }
        labels
    }
}

/// The value that has this `share` of the `values` below it, unless there are none.
pub(super) fn quantile(values: impl Iterator<Item = f64>, share: f64) -> Option<f64> {
    let mut values = Vec::from_iter(values);
    let rank = (share * values.len().checked_sub(1)? as f64) as usize;
    Some(*values.select_nth_unstable_by(rank, f64::total_cmp).1)
}
