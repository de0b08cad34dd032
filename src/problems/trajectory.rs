//! The poses or rotations found, and how well they fit the measurements.

use ndarray::{Array1, Array2, Array3, Axis};

use super::measurement::{Pose, embedded};
use super::pose_graph::Vertex;
use super::{PoseGraph, so3};
use crate::sdp::Evidence;

/// The poses and landmarks of a [`PoseGraph`], and the residual of each of its measurements.
///
/// That of [`Rotations`](super::Rotations) has no translations and no landmarks.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Trajectory {
    /// The q × d × d rotations Rᵢ, from the frame of each node to the world's.
    pub rotations: Array3<f64>,
    /// The q × d positions tᵢ, or a q × 0 array if only the rotations were solved for.
    pub translations: Array2<f64>,
    /// The position of each landmark, as a row.
    pub landmarks: Array2<f64>,
    /// For each measurement, in order, the angle in radians between Rⱼ and Rᵢ Rᵢⱼ. It is zero if
    /// only a position is measured.
    pub rotation_residuals: Vec<f64>,
    /// For each measurement, in order, the distance ‖tⱼ − tᵢ − Rᵢ tᵢⱼ‖. It is empty if only the
    /// rotations were solved for.
    pub translation_residuals: Vec<f64>,
}

/// What [`Poses`](super::Poses) or [`Rotations`](super::Rotations) found, and how far from the best
/// it can be.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct PoseEstimate {
    /// The poses. They are in the frame of the priors and the fixed vertices. In a component with
    /// neither, the first pose is its initial guess, or else the identity.
    pub trajectory: Trajectory,
    /// Their cost: Σ κ‖Rⱼ − Rᵢ Rᵢⱼ‖², and with translations also Σ τ‖tⱼ − tᵢ − Rᵢ tᵢⱼ‖². The
    /// outliers are left out of it, as they are of the bound and of χ².
    pub value: f64,
    /// No poses cost less than this: the bound of the relaxation.
    pub bound: Option<f64>,
    /// For each node, its connected component. They are numbered from zero by their first nodes.
    pub components: Vec<usize>,
    /// Why these are the global optimum, if the relaxation is tight: `value` is within a relative
    /// 1e-6 of its bound, or 1e-4 where rounding errors allow no better, or every measurement is met
    /// exactly. [`Evidence::is_proof`] says whether that leaves anything to chance.
    pub optimality: Option<Evidence>,
    /// The poses that minimise χ² nearby, unless those were [left out](super::Poses::no_refine).
    pub refinement: Option<Refinement>,
    /// The ascending indices of the measurements that a [robust](super::Poses::robust) solve rejected.
    pub outliers: Option<Vec<usize>>,
    /// The places of the outliers among the measurements of their file.
    pub(crate) outlier_places: Option<Array1<i64>>,
}

/// A local minimum of g2o's χ². No certificate covers it.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Refinement {
    /// The poses, anchored like those that they were refined from.
    pub trajectory: Trajectory,
    /// Their χ².
    pub chi_squared: f64,
    /// The term eᵀΩe of each measurement, in order, outliers included.
    pub terms: Vec<f64>,
    /// The χ² of the poses that they were refined from.
    pub initial_chi_squared: f64,
    /// The Gauss–Newton steps taken.
    pub iterations: u64,
    /// Whether those reached a minimum, and were not ended by a stop or by their limit.
    pub converged: bool,
}

impl Trajectory {
    /// The trajectory with a pose for each vertex, or without `translations` for each of the poses.
    pub(super) fn new(graph: &PoseGraph, poses: &[Pose], translations: bool) -> Self {
        let (d, columns) = (
            graph.dimension(),
            usize::from(translations) * graph.dimension(),
        );
        let (nodes, landmarks) = poses.split_at(graph.node_count());
        let positions = |poses: &[Pose]| {
            Array2::from_shape_fn((poses.len(), columns), |(row, a)| poses[row].translation[a])
        };
        let mut trajectory = Self {
            rotations: so3::stack(&Vec::from_iter(nodes.iter().map(|it| it.rotation)), d),
            translations: positions(nodes),
            landmarks: positions(landmarks),
            rotation_residuals: Vec::new(),
            translation_residuals: Vec::new(),
        };
        for (index, each) in graph.measurements().iter().enumerate() {
            let (mut angle, mut distance) = (0.0, 0.0);
            if translations || !each.is_of_landmark() {
                let [tail, head] = graph.frames(each, poses);
                if graph.measures_rotation(index) {
                    let residual = head.rotation - tail.rotation * each.pose.rotation;
                    angle = so3::angle_between(so3::squared_norm(residual));
                }
                let step = tail.rotation * each.pose.translation;
                distance = (head.translation - tail.translation).distance(step);
            }
            trajectory.rotation_residuals.push(angle);
            (trajectory.translation_residuals).extend(translations.then_some(distance));
        }
        trajectory
    }

    /// Whether the translations were solved for, and not only the rotations.
    pub fn has_translations(&self) -> bool {
        self.translations.ncols() > 0
    }

    /// The pose of `vertex`. There must be translations.
    pub(crate) fn pose(&self, vertex: Vertex) -> Pose {
        match vertex {
            Vertex::Landmark(index) => Pose::at(embedded(self.landmarks.row(index))),
            Vertex::Pose(index) => Pose {
                rotation: so3::from_view(self.rotations.index_axis(Axis(0), index)),
                translation: embedded(self.translations.row(index)),
            },
        }
    }

    /// The indices of the `count` measurements with the largest rotation residuals, worst first.
    /// False loop closures show up here.
    pub fn worst_rotations(&self, count: usize) -> Vec<usize> {
        largest(
            &self.rotation_residuals,
            0..self.rotation_residuals.len(),
            count,
        )
    }

    /// The indices of the `count` measurements with the largest translation residuals, worst first.
    pub fn worst_translations(&self, count: usize) -> Vec<usize> {
        largest(
            &self.translation_residuals,
            0..self.translation_residuals.len(),
            count,
        )
    }

    /// The angle of each rotation in [−π, π], if they are in the plane.
    pub fn angles(&self) -> Option<Array1<f64>> {
        let rotations = self.rotations.outer_iter().map(so3::from_view);
        (self.rotations.dim().1 == 2).then(|| rotations.map(so3::to_angle).collect())
    }

    /// A unit quaternion `[x, y, z, w]` with w ≥ 0 for each rotation. One in the plane is about z.
    pub fn quaternions(&self) -> Array2<f64> {
        let rotations = self.rotations.outer_iter().map(so3::from_view);
        Array2::from(Vec::from_iter(rotations.map(so3::to_quaternion)))
    }
}

/// The indices of the `count` largest values `among` some indices, in descending order of value.
pub(crate) fn largest(
    values: &[f64],
    among: impl Iterator<Item = usize>,
    count: usize,
) -> Vec<usize> {
    let descending = |&a: &usize, &b: &usize| values[b].total_cmp(&values[a]).then(a.cmp(&b));
    let mut order = Vec::from_iter(among);
    if count < order.len() {
        order.select_nth_unstable_by(count, descending);
        order.truncate(count);
    }
    order.sort_unstable_by(descending);
    order
}

impl PoseEstimate {
    /// The refined poses if there are any, and otherwise those that the bound is for.
    pub fn final_trajectory(&self) -> &Trajectory {
        self.refinement
            .as_ref()
            .map_or(&self.trajectory, |refined| &refined.trajectory)
    }

    /// Whether the measurement with this index was rejected.
    pub fn is_outlier(&self, index: usize) -> bool {
        (self.outliers.as_ref()).is_some_and(|all| all.binary_search(&index).is_ok())
    }

    /// The number of connected components.
    pub fn component_count(&self) -> usize {
        self.components.iter().max().map_or(0, |last| last + 1)
    }
}
