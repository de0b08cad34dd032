//! Rigid motions, and single measurements of them.

use glam::{DMat3, DVec3};
use ndarray::{ArrayView1, ArrayView2, aview1};

use super::so3;

/// A bound on the sum of the errors in a row or a column of a rotation matrix, against the rotation
/// that the digits of an angle (d = 2) or of a quaternion define.
pub(crate) fn usual_rotation_error(d: usize) -> f64 {
    f64::EPSILON * if d == 2 { 16.0 } else { 64.0 }
}

/// A rotation and a translation.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Pose {
    pub(crate) rotation: DMat3,
    pub(crate) translation: DVec3,
}

impl Pose {
    pub(crate) const IDENTITY: Self = Self::at(DVec3::ZERO);

    /// The pose at this position with no rotation.
    pub(crate) const fn at(translation: DVec3) -> Self {
        Self {
            rotation: DMat3::IDENTITY,
            translation,
        }
    }

    /// The pose that is `relative` in the frame of this one.
    pub(crate) fn then(self, relative: Self) -> Self {
        Self {
            rotation: so3::reorthogonalized(self.rotation * relative.rotation),
            translation: self.translation + self.rotation * relative.translation,
        }
    }

    pub(crate) fn inverse(self) -> Self {
        let rotation = self.rotation.transpose();
        Self {
            rotation,
            translation: -(rotation * self.translation),
        }
    }
}

/// What a [`PoseMeasurement`] relates.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum MeasurementKind {
    /// Pose j in the frame of pose i: odometry or a loop closure.
    Relative,
    /// The position of landmark j in the frame of pose i.
    Sighting,
    /// Pose j, or only its position, in the world frame.
    Prior,
    /// The position of landmark j in the world frame.
    LandmarkPrior,
}

/// One term κ‖Rⱼ − Rᵢ Rᵢⱼ‖² + τ‖tⱼ − tᵢ − Rᵢ tᵢⱼ‖² of the cost of a [`PoseGraph`](super::PoseGraph).
///
/// For a prior, (Rᵢ, tᵢ) is the identity. For a landmark, tⱼ is its position and κ is zero.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct PoseMeasurement {
    pub(super) dimension: u8,
    pub(crate) kind: MeasurementKind,
    pub(crate) ends: (usize, usize),
    pub(crate) pose: Pose,
    pub(super) kappa: f64,
    pub(super) tau: f64,
    /// The index of the sensor that made a sighting or a prior, if it is offset from its pose.
    pub(crate) sensor: Option<u32>,
    /// Its place among the measurements of its file, of which some may have been left out.
    pub(crate) place: u32,
    /// As for [`usual_rotation_error`].
    pub(crate) rotation_error: f64,
}

impl PoseMeasurement {
    /// What the measurement relates.
    pub fn kind(&self) -> MeasurementKind {
        self.kind
    }

    /// The indices (i, j), each among the poses or among the landmarks as the [kind](Self::kind)
    /// says. A prior has only j, which is given twice.
    pub fn ends(&self) -> (usize, usize) {
        self.ends
    }

    /// The d × d rotation Rᵢⱼ, or the identity if only a position is measured.
    pub fn rotation(&self) -> ArrayView2<'_, f64> {
        so3::view(&self.pose.rotation, self.dimension.into())
    }

    /// The translation tᵢⱼ.
    pub fn translation(&self) -> ArrayView1<'_, f64> {
        aview1(&self.pose.translation.as_ref()[..self.dimension.into()])
    }

    /// The weight κ of the rotation, or zero if some axis of it is not measured.
    pub fn rotation_weight(&self) -> f64 {
        self.kappa
    }

    /// The weight τ of the translation, or zero if some axis of it is not measured.
    pub fn translation_weight(&self) -> f64 {
        self.tau
    }

    /// Whether it joins consecutive poses.
    pub(crate) fn is_odometry(&self) -> bool {
        self.kind == MeasurementKind::Relative && self.ends.0.abs_diff(self.ends.1) == 1
    }

    /// Whether it is taken in the world frame.
    pub(crate) fn is_prior(&self) -> bool {
        use MeasurementKind::{LandmarkPrior, Prior};
        matches!(self.kind, Prior | LandmarkPrior)
    }

    /// Whether j is a landmark.
    pub(crate) fn is_of_landmark(&self) -> bool {
        use MeasurementKind::{LandmarkPrior, Sighting};
        matches!(self.kind, Sighting | LandmarkPrior)
    }
}

/// A vector of two or three entries, in space.
pub(super) fn embedded(vector: ArrayView1<'_, f64>) -> DVec3 {
    DVec3::new(vector[0], vector[1], vector.get(2).copied().unwrap_or(0.0))
}
