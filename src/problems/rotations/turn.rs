//! Arithmetic on 2 × 2 and 3 × 3 matrices.

use std::array::from_fn;
use std::ops::Mul;

use ndarray::{ArrayView2, aview2};

use crate::linalg::dense;
use crate::linalg::kernels::polar;

/// A 3 × 3 matrix, or a 2 × 2 one in the corner of the identity.
#[derive(Clone, Copy, Debug)]
pub(super) struct Turn(pub(super) [[f64; 3]; 3]);

impl Turn {
    pub(super) const ZERO: Self = Self([[0.0; 3]; 3]);
    pub(super) const IDENTITY: Self = Self([[1.0, 0.0, 0.0], [0.0, 1.0, 0.0], [0.0, 0.0, 1.0]]);

    pub(super) fn from_fn(d: usize, entry: impl Fn(usize, usize) -> f64) -> Self {
        let padded = |a: usize, b: usize| match a.max(b) < d {
            true => entry(a, b),
            false => Self::IDENTITY.0[a][b],
        };
        Self(from_fn(|a| from_fn(|b| padded(a, b))))
    }

    pub(super) fn from_view(matrix: ArrayView2<'_, f64>) -> Self {
        Self::from_fn(matrix.nrows(), |a, b| matrix[[a, b]])
    }

    pub(super) fn transposed(self) -> Self {
        Self::from_fn(3, |a, b| self.0[b][a])
    }

    /// `self + weight · other`.
    pub(super) fn plus(self, weight: f64, other: Self) -> Self {
        Self::from_fn(3, |a, b| self.0[a][b] + weight * other.0[a][b])
    }

    pub(super) fn squared_norm(self) -> f64 {
        self.0.as_flattened().iter().map(|x| x * x).sum()
    }

    pub(super) fn determinant(self) -> f64 {
        let [u, v, w] = self.0;
        let cross = |a: usize, b: usize| v[a] * w[b] - v[b] * w[a];
        u[0] * cross(1, 2) + u[1] * cross(2, 0) + u[2] * cross(0, 1)
    }

    /// The member of SO(d) that is nearest to the d × d corner.
    pub(super) fn nearest_rotation(self, d: usize) -> Self {
        let m = self.0;
        if d == 2 {
            let (cos, sin) = (m[0][0] + m[1][1], m[1][0] - m[0][1]);
            let length = cos.hypot(sin);
            let corner = [[cos, -sin], [sin, cos]];
            return match length.is_normal() {
                true => Self::from_fn(2, |a, b| corner[a][b] / length),
                false => Self::IDENTITY,
            };
        }
        let mut orthogonal = self;
        polar::project(orthogonal.0.as_flattened_mut(), 3, 3);
        if orthogonal.determinant() > 0.0 {
            return orthogonal;
        }
        // That is a reflection, which is cheapest to undo along the least singular direction.
        let (_, _, v) = dense::svd(aview2(&m));
        let mirror = |a: usize, b: usize| Self::IDENTITY.0[a][b] - 2.0 * v[[a, 2]] * v[[b, 2]];
        orthogonal * Self::from_fn(3, mirror)
    }
}

impl Mul for Turn {
    type Output = Self;

    fn mul(self, other: Self) -> Self {
        Self::from_fn(3, |a, b| (0..3).map(|k| self.0[a][k] * other.0[k][b]).sum())
    }
}

/// The angle θ between two rotations whose squared distance, 8 sin²(θ/2), is `misfit`.
pub(super) fn angle_of_misfit(misfit: f64) -> f64 {
    2.0 * (misfit / 8.0).sqrt().min(1.0).asin()
}
