//! The rotations found, and how well they fit the measurements.

use ndarray::{Array1, Array2, Array3, aview1};

use super::turn::Turn;
use crate::problems::quaternion::to_quaternion;
use crate::sdp::Evidence;

/// A rotation for each node.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Orientations {
    /// The q × d × d rotations Rᵢ. The first node of each component has the identity.
    pub rotations: Array3<f64>,
    /// Σ κ‖Rⱼ − Rᵢ Rᵢⱼ‖².
    pub value: f64,
    /// No rotations cost less than this: the bound of the relaxation.
    pub bound: Option<f64>,
    /// For each measurement, in order, the angle in radians between Rⱼ and Rᵢ Rᵢⱼ.
    pub residuals: Vec<f64>,
    /// For each node, its connected component. They are numbered from zero by their first nodes.
    pub components: Vec<usize>,
    /// Why these are the global optimum, if the relaxation is tight: `value` is within a relative
    /// 1e-6 of its bound, or 1e-4 where rounding errors allow no better, or every measurement is met
    /// exactly. [`Evidence::is_proof`] says whether that leaves anything to chance.
    pub optimality: Option<Evidence>,
}

impl Orientations {
    /// The number of connected components.
    pub fn component_count(&self) -> usize {
        self.components.iter().max().map_or(0, |last| last + 1)
    }

    /// The indices of the `count` measurements with the largest residuals, worst first. Bad loop
    /// closures show up here.
    pub fn worst(&self, count: usize) -> Vec<usize> {
        let mut order = Vec::from_iter(0..self.residuals.len());
        order.sort_by(|&a, &b| self.residuals[b].total_cmp(&self.residuals[a]));
        order.truncate(count);
        order
    }

    /// The angle of each rotation in [−π, π], if they are in the plane.
    pub fn angles(&self) -> Option<Array1<f64>> {
        let rotations = self.rotations.outer_iter();
        let angles = rotations.map(|turn| turn[[1, 0]].atan2(turn[[0, 0]]) + 0.0);
        (self.rotations.dim().1 == 2).then(|| angles.collect())
    }

    /// A unit quaternion `[x, y, z, w]` with w ≥ 0 for each rotation. One in the plane turns
    /// about z.
    pub fn quaternions(&self) -> Array2<f64> {
        let mut quaternions = Array2::zeros((self.rotations.dim().0, 4));
        for (mut row, turn) in quaternions
            .outer_iter_mut()
            .zip(self.rotations.outer_iter())
        {
            let parts = to_quaternion(ndarray::aview2(&Turn::from_view(turn).0));
            row.scaled_add(parts[3].signum(), &aview1(&parts));
        }
        quaternions
    }
}
