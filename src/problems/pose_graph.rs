//! Noisy measurements of poses and landmarks, relative to each other or to the world.

use std::collections::BTreeMap;

use glam::DMat3;
use ndarray::{Array2, ArrayView1, ArrayView2};

use super::information::Information;
use super::measurement::{MeasurementKind, Pose, PoseMeasurement, embedded, usual_rotation_error};
use super::{NodeName, NodeNames, limits, so3};
use crate::{Error, Result};

/// Measurements of unknown poses (Rᵢ, tᵢ) and landmarks in the plane or in space: relative poses
/// Rᵢⱼ ≈ RᵢᵀRⱼ and tᵢⱼ ≈ Rᵢᵀ(tⱼ − tᵢ), sightings of landmarks, and priors in the world frame.
///
/// A pair may be measured in either direction, and any number of times.
///
/// ```
/// use manifold_admm::ndarray::{Array2, array};
/// use manifold_admm::problems::PoseGraph;
///
/// // One step forward and a quarter turn left. The information is on x, y and the angle.
/// let (rotation, step) = (array![[0.0, -1.0], [1.0, 0.0]], array![1.0, 0.0]);
/// let information = Array2::from_diag(&array![50.0, 50.0, 400.0]);
/// let mut graph = PoseGraph::new(2, 2)?;
/// graph.add(0, 1, rotation.view(), step.view(), information.view())?;
///
/// let measurement = graph.measurements()[0];
/// assert_eq!((measurement.translation_weight(), measurement.rotation_weight()), (50.0, 400.0));
/// # Ok::<(), manifold_admm::Error>(())
/// ```
#[derive(Clone, Debug, PartialEq)]
pub struct PoseGraph {
    dimension: usize,
    names: NodeNames,
    landmarks: NodeNames,
    pub(crate) measurements: Vec<PoseMeasurement>,
    /// The upper triangles of the information matrices, one after another.
    information: Vec<f64>,
    /// The pose of each offset sensor in the frame of the pose that carries it.
    pub(crate) sensors: Vec<Pose>,
    /// The vertices that keep their poses.
    pub(crate) fixed: BTreeMap<Vertex, Pose>,
    /// The initial guesses, which only choose the frame of the answer.
    pub(crate) initial: BTreeMap<Vertex, Pose>,
    pub(super) has_logarithmic_errors: bool,
    /// Where the first measurement is whose information on the translation is not valid.
    first_with_bad_translation: Option<String>,
    /// Where the first other measurement is whose information is not semidefinite as a whole.
    pub(crate) first_indefinite: Option<String>,
}

/// An unknown of a pose graph, by its index among the poses or among the landmarks.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Vertex {
    Pose(usize),
    Landmark(usize),
}

impl PoseMeasurement {
    /// The vertex in whose frame the measurement is taken, unless that is the world.
    pub(crate) fn tail(&self) -> Option<Vertex> {
        (!self.is_prior()).then_some(Vertex::Pose(self.ends.0))
    }

    /// The vertex that is measured.
    pub(crate) fn head(&self) -> Vertex {
        match self.is_of_landmark() {
            true => Vertex::Landmark(self.ends.1),
            false => Vertex::Pose(self.ends.1),
        }
    }
}

impl PoseGraph {
    /// A graph on the poses `0..nodes`, with no landmarks or measurements yet.
    ///
    /// # Errors
    /// [`Error::Invalid`] unless `dimension` is 2 or 3, and [`Error::TooLarge`] past the limit on
    /// nodes.
    pub fn new(dimension: usize, nodes: usize) -> Result<Self> {
        if !(2..=3).contains(&dimension) {
            let reason = format!("it is {dimension}, and must be 2 or 3");
            return Err(Error::invalid("dimension", reason));
        }
        limits::check_nodes(nodes.saturating_mul(dimension))?;
        Ok(Self {
            dimension,
            names: NodeNames::range(0, nodes),
            landmarks: NodeNames::range(0, 0),
            measurements: Vec::new(),
            information: Vec::new(),
            sensors: Vec::new(),
            fixed: BTreeMap::new(),
            initial: BTreeMap::new(),
            has_logarithmic_errors: false,
            first_with_bad_translation: None,
            first_indefinite: None,
        })
    }

    /// Gives the poses the user's own names.
    ///
    /// # Errors
    /// [`Error::Shape`] unless there is one name for each pose.
    pub fn with_names(mut self, names: NodeNames) -> Result<Self> {
        Error::check_shape("the list of names", &[self.node_count()], &[names.len()])?;
        self.names = names;
        Ok(self)
    }

    /// Gives the graph a landmark for each of these `names`, which are apart from those of the poses.
    ///
    /// # Errors
    /// [`Error::Invalid`] if it has more landmarks already, and [`Error::TooLarge`] past the limit
    /// on nodes.
    pub fn with_landmarks(mut self, names: NodeNames) -> Result<Self> {
        if names.len() < self.landmark_count() {
            return Err(Error::invalid("landmarks", "none can be removed"));
        }
        limits::check_nodes(names.len())?;
        self.landmarks = names;
        Ok(self)
    }

    /// Makes the error of a measurement in χ² the logarithm of its pose, as in GTSAM. In space, the
    /// information on a rotation is then that on its rotation vector. The weights τ and κ stay.
    #[must_use]
    pub fn with_logarithmic_errors(mut self) -> Self {
        self.has_logarithmic_errors = true;
        self
    }

    /// Adds the measurement that pose j has this rotation and translation in the frame of pose i.
    ///
    /// `information` is as in g2o: 3 × 3 for x, y and the angle, or 6 × 6 for x, y, z and the vector
    /// part of the quaternion. From its two diagonal blocks come τ = d / tr(Ωₜ⁻¹), and κ = Ωᵣ in the
    /// plane or 3 / (2 tr(Ωᵣ⁻¹)) in space. A singular block has the weight zero.
    ///
    /// # Errors
    /// [`Error::Shape`] or [`Error::NotFinite`] for an array. [`Error::Invalid`] unless `rotation` is
    /// one to within 1e-5, i and j are different poses, and `information` is symmetric, not zero, and
    /// either positive semidefinite or positive definite in both blocks.
    pub fn add(
        &mut self,
        i: usize,
        j: usize,
        rotation: ArrayView2<'_, f64>,
        translation: ArrayView1<'_, f64>,
        information: ArrayView2<'_, f64>,
    ) -> Result<()> {
        let kind = MeasurementKind::Relative;
        self.add_any(kind, (i, j), Some(rotation), translation, information)
    }

    /// Adds the measurement that `landmark` has this `position` in the frame of `pose`, with a d × d
    /// `information` matrix.
    ///
    /// # Errors
    /// As for [`add`](Self::add).
    pub fn add_sighting(
        &mut self,
        pose: usize,
        landmark: usize,
        position: ArrayView1<'_, f64>,
        information: ArrayView2<'_, f64>,
    ) -> Result<()> {
        let kind = MeasurementKind::Sighting;
        self.add_any(kind, (pose, landmark), None, position, information)
    }

    /// Adds the measurement that `pose` has this `position`, and perhaps this `rotation`, in the
    /// world frame. With no rotation, `information` is d × d.
    ///
    /// # Errors
    /// As for [`add`](Self::add).
    pub fn add_prior(
        &mut self,
        pose: usize,
        rotation: Option<ArrayView2<'_, f64>>,
        position: ArrayView1<'_, f64>,
        information: ArrayView2<'_, f64>,
    ) -> Result<()> {
        let kind = MeasurementKind::Prior;
        self.add_any(kind, (pose, pose), rotation, position, information)
    }

    /// Adds the measurement that `landmark` has this `position` in the world frame, with a d × d
    /// `information` matrix.
    ///
    /// # Errors
    /// As for [`add`](Self::add).
    pub fn add_landmark_prior(
        &mut self,
        landmark: usize,
        position: ArrayView1<'_, f64>,
        information: ArrayView2<'_, f64>,
    ) -> Result<()> {
        let kind = MeasurementKind::LandmarkPrior;
        self.add_any(kind, (landmark, landmark), None, position, information)
    }

    /// Adds the measurement `rotation` ≈ RᵢᵀRⱼ with the weight κ, which says nothing of the
    /// translations.
    ///
    /// # Errors
    /// [`Error::Shape`] unless `rotation` is d × d. [`Error::Invalid`] unless it is a rotation to
    /// within 1e-5, i and j are different poses, and the weight is positive and finite.
    pub fn add_rotation(
        &mut self,
        i: usize,
        j: usize,
        rotation: ArrayView2<'_, f64>,
        weight: f64,
    ) -> Result<()> {
        let (d, origin) = (self.dimension, [0.0; 3]);
        let origin = ArrayView1::from(&origin[..d]);
        let (mut measurement, ends) =
            self.checked(MeasurementKind::Relative, (i, j), Some(rotation), origin)?;
        if !(weight > 0.0 && weight.is_finite()) {
            let reason = format!("the weight {weight} for {ends} is not positive and finite");
            return Err(Error::invalid("measurement", reason));
        }
        measurement.kappa = weight;
        let information = Information::isotropic(d, 0.0, weight * (d - 1) as f64);
        self.store(measurement, &information)
    }

    /// Adds a measurement of any kind. With no `rotation`, `information` is on the position alone.
    pub(crate) fn add_any(
        &mut self,
        kind: MeasurementKind,
        ends: (usize, usize),
        rotation: Option<ArrayView2<'_, f64>>,
        translation: ArrayView1<'_, f64>,
        information: ArrayView2<'_, f64>,
    ) -> Result<()> {
        let (name, d) = ("the information matrix", self.dimension);
        let size = rotation.map_or(d, |_| 3 * (d - 1));
        let (measurement, ends) = self.checked(kind, ends, rotation, translation)?;
        Error::check_shape(name, &[size; 2], information.shape())?;
        if !information.iter().all(|entry| entry.is_finite()) {
            return Err(Error::NotFinite { name });
        }
        let refusal =
            |fault| Error::invalid("measurement", format!("{name} for {ends} is {fault}"));
        let information = Information::from_symmetric(d, information)
            .ok_or_else(|| refusal("not symmetric; give both of its triangles"))?;
        let weights = information.weights();
        if weights.contains(&None) {
            return Err(refusal("zero, not positive definite, or under 1e-290"));
        }
        self.push(measurement, (&information, weights), || {
            format!("for {ends}")
        })
    }

    /// A measurement with no weights yet, and its ends for a message.
    fn checked(
        &self,
        kind: MeasurementKind,
        (i, j): (usize, usize),
        rotation: Option<ArrayView2<'_, f64>>,
        translation: ArrayView1<'_, f64>,
    ) -> Result<(PoseMeasurement, String)> {
        let pose = self.checked_shapes(rotation, translation)?;
        let measurement = self.unweighted(kind, (i, j), pose);
        let name = |vertex @ (Vertex::Pose(index) | Vertex::Landmark(index))| {
            self.name(vertex)
                .map_or(index.to_string(), |it| it.to_string())
        };
        let (tail, head) = (measurement.tail(), measurement.head());
        let ends = format!("({}, {})", tail.map_or("world".into(), name), name(head));
        let is_missing = |vertex| self.name(vertex).is_none();
        let reason = if tail == Some(head) || tail.is_some_and(is_missing) || is_missing(head) {
            let (nodes, landmarks) = (self.node_count(), self.landmark_count());
            format!("{ends} are not two of the {nodes} nodes and {landmarks} landmarks")
        } else if !so3::is_rotation(pose.rotation) {
            format!("the matrix for {ends} is not orthogonal with determinant +1")
        } else {
            return Ok((measurement, ends));
        };
        Err(Error::invalid("measurement", reason))
    }

    fn checked_shapes(
        &self,
        rotation: Option<ArrayView2<'_, f64>>,
        translation: ArrayView1<'_, f64>,
    ) -> Result<Pose> {
        let (name, d) = ("the translation", self.dimension);
        (rotation.iter())
            .try_for_each(|it| Error::check_shape("the rotation", &[d; 2], it.shape()))?;
        Error::check_shape(name, &[d], translation.shape())?;
        let pose = Pose {
            rotation: rotation.map_or(DMat3::IDENTITY, so3::from_view),
            translation: embedded(translation),
        };
        (pose.translation.is_finite().then_some(pose)).ok_or(Error::NotFinite { name })
    }

    /// The next measurement, with no weights yet.
    pub(crate) fn unweighted(
        &self,
        kind: MeasurementKind,
        ends: (usize, usize),
        pose: Pose,
    ) -> PoseMeasurement {
        PoseMeasurement {
            dimension: self.dimension as u8,
            kind,
            ends,
            pose,
            kappa: 0.0,
            tau: 0.0,
            sensor: None,
            place: self.measurements.last().map_or(0, |last| last.place + 1),
            rotation_error: usual_rotation_error(self.dimension),
        }
    }

    /// Adds a measurement with the weights of its `information`, which is valid on the rotation.
    /// Messages will say that it is at `place`, such as "on line 7".
    pub(crate) fn push(
        &mut self,
        mut measurement: PoseMeasurement,
        (information, [tau, kappa]): (&Information, [Option<f64>; 2]),
        place: impl FnOnce() -> String,
    ) -> Result<()> {
        (measurement.tau, measurement.kappa) = (tau.unwrap_or(0.0), kappa.unwrap_or(0.0));
        if tau.is_none() {
            self.first_with_bad_translation.get_or_insert_with(place);
        } else if self.first_indefinite.is_none() && !information.is_semidefinite() {
            self.first_indefinite = Some(place());
        }
        self.store(measurement, information)
    }

    fn store(&mut self, measurement: PoseMeasurement, information: &Information) -> Result<()> {
        let length = Information::triangle_length(self.dimension);
        limits::reserve(&mut self.information, length)?;
        self.information.extend(information.upper_triangle());
        limits::push(&mut self.measurements, measurement)
    }

    /// Removes each measurement of which `skips` accepts a class: `landmarks` or `priors`.
    #[cfg(feature = "python")]
    pub(crate) fn leave_out(&mut self, skips: impl Fn(&str) -> bool) {
        let length = Information::triangle_length(self.dimension);
        let (all, information) = (
            std::mem::take(&mut self.measurements),
            std::mem::take(&mut self.information),
        );
        for (each, triangle) in all.into_iter().zip(information.chunks(length)) {
            if each.is_of_landmark() && skips("landmarks") {
                self.landmarks = NodeNames::range(0, 0);
            } else if !(each.is_prior() && skips("priors")) {
                self.measurements.push(each);
                self.information.extend(triangle);
            }
        }
        let vertices = self.node_count() + self.landmark_count();
        let fixed = std::mem::take(&mut self.fixed).into_iter();
        self.fixed = fixed.filter(|it| self.row(it.0) < vertices).collect();
    }

    /// Gives the graph its poses and landmarks, after its measurements.
    pub(crate) fn set_names(&mut self, poses: NodeNames, landmarks: NodeNames) -> Result<()> {
        limits::check_nodes(poses.len().saturating_mul(self.dimension) + landmarks.len())?;
        (self.names, self.landmarks) = (poses, landmarks);
        Ok(())
    }

    /// Holds pose `node` at this rotation and translation. Any number of poses may be fixed.
    ///
    /// # Errors
    /// [`Error::Shape`] or [`Error::NotFinite`] for an array. [`Error::Invalid`] unless `rotation` is
    /// one to within 1e-5, and `node` exists.
    pub fn fix(
        &mut self,
        node: usize,
        rotation: ArrayView2<'_, f64>,
        translation: ArrayView1<'_, f64>,
    ) -> Result<()> {
        let pose = self.checked_pose(Vertex::Pose(node), Some(rotation), translation)?;
        self.fixed.insert(Vertex::Pose(node), pose);
        Ok(())
    }

    /// Holds `landmark` at this `position`.
    ///
    /// # Errors
    /// As for [`fix`](Self::fix).
    pub fn fix_landmark(&mut self, landmark: usize, position: ArrayView1<'_, f64>) -> Result<()> {
        let pose = self.checked_pose(Vertex::Landmark(landmark), None, position)?;
        self.fixed.insert(Vertex::Landmark(landmark), pose);
        Ok(())
    }

    /// Gives pose `node` an initial guess, as a vertex line does. It only chooses the frame of the
    /// answer: the first pose of a component with no prior and no fixed vertex keeps its guess.
    ///
    /// # Errors
    /// As for [`fix`](Self::fix).
    pub fn set_initial(
        &mut self,
        node: usize,
        rotation: ArrayView2<'_, f64>,
        translation: ArrayView1<'_, f64>,
    ) -> Result<()> {
        let pose = self.checked_pose(Vertex::Pose(node), Some(rotation), translation)?;
        self.initial.insert(Vertex::Pose(node), pose);
        Ok(())
    }

    fn checked_pose(
        &self,
        vertex: Vertex,
        rotation: Option<ArrayView2<'_, f64>>,
        translation: ArrayView1<'_, f64>,
    ) -> Result<Pose> {
        let mut pose = self.checked_shapes(rotation, translation)?;
        if self.name(vertex).is_none() || !so3::is_rotation(pose.rotation) {
            let reason =
                "it needs a vertex of the graph, and an orthogonal matrix with determinant +1";
            return Err(Error::invalid("fixed or initial pose", reason));
        }
        pose.rotation = so3::nearest_rotation(pose.rotation, self.dimension);
        Ok(pose)
    }

    /// The d of SE(d): 2 or 3.
    pub fn dimension(&self) -> usize {
        self.dimension
    }

    /// The number of poses, unmeasured ones included.
    pub fn node_count(&self) -> usize {
        self.names.len()
    }

    /// The number of landmarks, unmeasured ones included.
    pub fn landmark_count(&self) -> usize {
        self.landmarks.len()
    }

    /// The number of distinct pairs of vertices that have a measurement. It sorts them on every call.
    pub fn edge_count(&self) -> usize {
        let ends = |each: &PoseMeasurement| Some((self.row(each.tail()?), self.row(each.head())));
        let ends = self.measurements.iter().filter_map(ends);
        let mut pairs = Vec::from_iter(ends.map(|(i, j)| (i.min(j), i.max(j))));
        pairs.sort_unstable();
        pairs.dedup();
        pairs.len()
    }

    /// The names of the poses.
    pub fn names(&self) -> &NodeNames {
        &self.names
    }

    /// The names of the landmarks.
    pub fn landmark_names(&self) -> &NodeNames {
        &self.landmarks
    }

    pub(crate) fn name(&self, vertex: Vertex) -> Option<NodeName<'_>> {
        match vertex {
            Vertex::Pose(index) => self.names.get(index),
            Vertex::Landmark(index) => self.landmarks.get(index),
        }
    }

    /// The poses, and then the landmarks.
    pub(crate) fn vertices(&self) -> impl Iterator<Item = Vertex> + use<> {
        let landmarks = (0..self.landmark_count()).map(Vertex::Landmark);
        (0..self.node_count()).map(Vertex::Pose).chain(landmarks)
    }

    /// The place of `vertex` among the [vertices](Self::vertices).
    pub(crate) fn row(&self, vertex: Vertex) -> usize {
        match vertex {
            Vertex::Pose(index) => index,
            Vertex::Landmark(index) => self.node_count() + index,
        }
    }

    /// The measurements, in the order they were added.
    pub fn measurements(&self) -> &[PoseMeasurement] {
        &self.measurements
    }

    /// The offsets of the frames that `measurement` relates from the poses of its tail and its head.
    pub(crate) fn offsets(&self, measurement: &PoseMeasurement) -> [Option<Pose>; 2] {
        let sensor = measurement.sensor.map(|at| self.sensors[at as usize]);
        match measurement.is_prior() {
            true => [None, sensor],
            false => [sensor, None],
        }
    }

    /// The two frames that `measurement` relates, given the `poses` of the vertices.
    pub(super) fn frames(&self, measurement: &PoseMeasurement, poses: &[Pose]) -> [Pose; 2] {
        let tail = measurement
            .tail()
            .map_or(Pose::IDENTITY, |it| poses[self.row(it)]);
        let (ends, offsets) = (
            [tail, poses[self.row(measurement.head())]],
            self.offsets(measurement),
        );
        [0, 1].map(|end| offsets[end].map_or(ends[end], |offset| ends[end].then(offset)))
    }

    /// The 3 × 3 or 6 × 6 information matrix of the measurement with this index. It is zero on a
    /// rotation that is not measured.
    ///
    /// # Panics
    /// If there is no such measurement.
    pub fn information(&self, index: usize) -> Array2<f64> {
        self.information_of(index).to_array()
    }

    /// Whether the measurement with this index says anything of a rotation.
    pub(crate) fn measures_rotation(&self, index: usize) -> bool {
        self.measurements[index].kappa > 0.0 || self.information_of(index).has_rotation()
    }

    pub(crate) fn information_of(&self, index: usize) -> Information {
        let start = index * Information::triangle_length(self.dimension);
        Information::from_upper_triangle(self.dimension, &self.information[start..])
    }

    /// A pose for each of the [vertices](Self::vertices): the given one, or else that from composing
    /// the measurements in their order.
    pub(crate) fn dead_reckoning(&self) -> Vec<Pose> {
        let given = |vertex| {
            self.fixed
                .get(&vertex)
                .or(self.initial.get(&vertex))
                .copied()
        };
        let mut poses = Vec::from_iter(self.vertices().map(given));
        for each in &self.measurements {
            let (i, j) = (each.tail().map(|it| self.row(it)), self.row(each.head()));
            let [tail, head] = self.offsets(each).map(|it| it.unwrap_or(Pose::IDENTITY));
            let relative = tail.then(each.pose).then(head.inverse());
            match (i, poses[j]) {
                (Some(i), Some(end)) => _ = poses[i].get_or_insert(end.then(relative.inverse())),
                (Some(i), None) => {
                    poses[j] = Some(poses[i].get_or_insert(Pose::IDENTITY).then(relative));
                }
                (None, _) => _ = poses[j].get_or_insert(relative),
            }
        }
        Vec::from_iter(poses.into_iter().map(|pose| pose.unwrap_or(Pose::IDENTITY)))
    }

    /// Refuses a measurement with no valid weight τ, and if the poses must be refined, an
    /// information matrix with which χ² has no lower bound.
    pub(super) fn check_information(&self, must_refine: bool) -> Result<()> {
        let reason = if let Some(place) = &self.first_with_bad_translation {
            format!(
                "in the one {place}, the information on the translation is negative or not \
                 positive semidefinite, or is under 1e-290; correct it, or remove the measurement"
            )
        } else if let Some(place) = self.first_indefinite.as_ref().filter(|_| must_refine) {
            format!(
                "the one {place} is not positive semidefinite, so χ² cannot be minimised; correct \
                 it, or do not refine"
            )
        } else {
            return Ok(());
        };
        Err(Error::invalid("information matrix", reason))
    }
}
