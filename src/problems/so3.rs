//! Rotations as matrices, angles and quaternions. The plane is embedded in space, so that its
//! rotations are those about z.

use glam::{DMat3, DQuat, DVec3};
use ndarray::{Array3, ArrayView2, ShapeBuilder, s};

use super::limits::SMALLEST_ACCURATE;
use crate::linalg::dense;
use crate::linalg::kernels::polar;

/// How far an entry of RᵀR may be from the identity's: enough for a matrix printed to six digits.
const ORTHOGONALITY: f64 = 1e-5;

/// The identity, with the given entries in its d × d corner.
#[inline]
pub(crate) fn from_corner(d: usize, entry: impl Fn(usize, usize) -> f64) -> DMat3 {
    let mut matrix = DMat3::IDENTITY;
    for b in 0..d {
        for a in 0..d {
            matrix.col_mut(b)[a] = entry(a, b);
        }
    }
    matrix
}

pub(crate) fn from_view(matrix: ArrayView2<'_, f64>) -> DMat3 {
    from_corner(matrix.nrows(), |a, b| matrix[[a, b]])
}

/// The d × d corner.
pub(crate) fn view(matrix: &DMat3, d: usize) -> ArrayView2<'_, f64> {
    let whole = ArrayView2::from_shape((3, 3).f(), matrix.as_ref());
    whole.expect("it has nine entries").slice_move(s![..d, ..d])
}

/// The d × d corners of `matrices`, as one array.
pub(crate) fn stack(matrices: &[DMat3], d: usize) -> Array3<f64> {
    Array3::from_shape_fn((matrices.len(), d, d), |(i, a, b)| matrices[i].col(b)[a])
}

/// The skew-symmetric matrix v̂ with v̂x = v × x.
#[inline]
pub(crate) fn hat(v: DVec3) -> DMat3 {
    DMat3::from_cols_array(&[0.0, v.z, -v.y, -v.z, 0.0, v.x, v.y, -v.x, 0.0])
}

/// The vector v with v̂ = M − Mᵀ, for which ⟨M, ŵ⟩ = v · w.
#[inline]
pub(crate) fn axial(matrix: DMat3) -> DVec3 {
    let skew = matrix - matrix.transpose();
    DVec3::new(skew.y_axis.z, skew.z_axis.x, skew.x_axis.y)
}

/// exp v̂: the rotation about v by its length.
pub(crate) fn exp(v: DVec3) -> DMat3 {
    DMat3::from_quat(DQuat::from_scaled_axis(v))
}

/// The inverse J of the left Jacobian of [`exp`] at v, and the derivative of Ju with respect to v.
/// The logarithm of the pose (exp v̂, u) is (v, Ju).
pub(crate) fn inverse_jacobian(v: DVec3, u: DVec3) -> (DMat3, DMat3) {
    // J = I − v̂/2 + c v̂², where c depends on the square of the angle, with the derivative `slope`/2.
    let (square, half) = (v.length_squared(), v.length() / 2.0);
    let (c, slope) = if square < 1e-3 {
        (
            1.0 / 12.0 + square / 720.0 + square * square / 30240.0,
            1.0 / 360.0 + square / 7560.0,
        )
    } else {
        let c = (1.0 - half / half.tan()) / square;
        (
            c,
            ((half / half.sin()).powi(2) - 1.0 - c * square) / (square * square),
        )
    };
    let twice = hat(v) * hat(v);
    let product_rule = DMat3::IDENTITY * v.dot(u) + outer(v, u) - outer(u, v) * 2.0;
    let derivative = hat(u) * 0.5 + product_rule * c + outer(twice * u, v) * slope;
    (DMat3::IDENTITY - hat(v) * 0.5 + twice * c, derivative)
}

/// uvᵀ.
#[inline]
pub(crate) fn outer(u: DVec3, v: DVec3) -> DMat3 {
    DMat3::from_cols(u * v.x, u * v.y, u * v.z)
}

/// The square of the Frobenius norm.
#[inline]
pub(crate) fn squared_norm(matrix: DMat3) -> f64 {
    matrix.x_axis.length_squared() + matrix.y_axis.length_squared() + matrix.z_axis.length_squared()
}

/// A matrix that is orthogonal but for rounding errors, with those errors squared.
pub(crate) fn reorthogonalized(matrix: DMat3) -> DMat3 {
    matrix * (DMat3::IDENTITY * 1.5 - matrix.transpose() * matrix * 0.5)
}

/// Whether a matrix is orthogonal with a positive determinant. One with a NaN is not.
pub(super) fn is_rotation(matrix: DMat3) -> bool {
    (matrix.transpose() * matrix).abs_diff_eq(DMat3::IDENTITY, ORTHOGONALITY)
        && matrix.determinant() > 0.0
}

/// The member of SO(d) that is nearest to the d × d corner.
pub(crate) fn nearest_rotation(matrix: DMat3, d: usize) -> DMat3 {
    if d == 2 {
        let (cos, sin) = (matrix.x_axis.x + matrix.y_axis.y, axial(matrix).z);
        let (corner, length) = ([[cos, -sin], [sin, cos]], cos.hypot(sin));
        if !length.is_normal() {
            return DMat3::IDENTITY;
        }
        return from_corner(2, |a, b| corner[a][b] / length);
    }
    // The polar factor commutes with transposition, so the order of the entries does not matter.
    let mut orthogonal = matrix;
    polar::project(&mut orthogonal.as_mut()[..], 3, 3);
    if orthogonal.determinant() > 0.0 {
        return orthogonal;
    }
    // The polar factor is a reflection, which is cheapest to undo along the least singular direction.
    let (_, _, v) = dense::svd(view(&matrix, 3));
    let normal = DVec3::new(v[[0, 2]], v[[1, 2]], v[[2, 2]]);
    orthogonal * (DMat3::IDENTITY - outer(normal, normal) * 2.0)
}

/// The angle θ between two rotations whose squared chordal distance is 8 sin²(θ/2).
pub(crate) fn angle_between(squared_distance: f64) -> f64 {
    2.0 * (squared_distance / 8.0).sqrt().min(1.0).asin()
}

/// The angle of a rotation about z, in [−π, π].
pub(crate) fn to_angle(rotation: DMat3) -> f64 {
    // Adding zero turns −0 into 0.
    rotation.x_axis.y.atan2(rotation.x_axis.x) + 0.0
}

/// The rotation of the finite quaternion `[x, y, z, w]`, unless its length is zero or so
/// small that its parts have lost digits.
pub(crate) fn from_quaternion(parts: [f64; 4]) -> Option<DMat3> {
    let largest = parts.iter().fold(0.0, |most, part| part.abs().max(most));
    let scaled = DQuat::from_array(parts) / largest;
    (largest >= SMALLEST_ACCURATE).then(|| DMat3::from_quat(scaled.normalize()))
}

/// The unit quaternion `[x, y, z, w]` of a rotation, with w ≥ 0.
pub(crate) fn to_quaternion(rotation: DMat3) -> [f64; 4] {
    let unit = DQuat::from_mat3(&rotation).normalize();
    unit.to_array().map(|part| part * unit.w.signum() + 0.0)
}
