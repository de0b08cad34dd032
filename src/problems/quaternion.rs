//! Rotations as angles, quaternions and matrices.

use ndarray::{ArrayView2, aview2, s};

/// A rotation in space. One in the plane turns about the third axis.
pub(crate) type Matrix = [[f64; 3]; 3];

/// The d × d rotation that a [`Matrix`] holds.
pub(crate) fn view(matrix: &Matrix, dimension: usize) -> ArrayView2<'_, f64> {
    aview2(matrix).slice_move(s![..dimension, ..dimension])
}

pub(crate) fn from_angle(angle: f64) -> Matrix {
    let (sin, cos) = angle.sin_cos();
    [[cos, -sin, 0.0], [sin, cos, 0.0], [0.0, 0.0, 1.0]]
}

/// The rotation of the finite quaternion `[x, y, z, w]`, of any length but zero.
pub(crate) fn from_quaternion(quaternion: [f64; 4]) -> Option<Matrix> {
    let largest = quaternion
        .iter()
        .fold(0.0, |most, part| part.abs().max(most));
    (largest > 0.0).then(|| {
        let [x, y, z, w] = quaternion.map(|part| part / largest);
        let s = 2.0 / (x * x + y * y + z * z + w * w);
        [
            [
                1.0 - s * (y * y + z * z),
                s * (x * y - z * w),
                s * (x * z + y * w),
            ],
            [
                s * (x * y + z * w),
                1.0 - s * (x * x + z * z),
                s * (y * z - x * w),
            ],
            [
                s * (x * z - y * w),
                s * (y * z + x * w),
                1.0 - s * (x * x + y * y),
            ],
        ]
    })
}

/// The unit quaternion `[x, y, z, w]` of a 3 × 3 rotation.
pub(crate) fn to_quaternion(rotation: ArrayView2<'_, f64>) -> [f64; 4] {
    let r = |a: usize, b: usize| rotation[(a, b)];
    let trace = r(0, 0) + r(1, 1) + r(2, 2);
    let square = |a: usize| 1.0 + 2.0 * r(a, a) - trace;
    let [xy, xz, yz] = [r(0, 1) + r(1, 0), r(0, 2) + r(2, 0), r(1, 2) + r(2, 1)];
    let [xw, yw, zw] = [r(2, 1) - r(1, 2), r(0, 2) - r(2, 0), r(1, 0) - r(0, 1)];
    // This is 4qqᵀ. The row with the largest diagonal entry gives q without cancellation.
    let outer = [
        [square(0), xy, xz, xw],
        [xy, square(1), yz, yw],
        [xz, yz, square(2), zw],
        [xw, yw, zw, 1.0 + trace],
    ];
    let best = (0..3).fold(3, |best, k| {
        if outer[k][k] > outer[best][best] {
            k
        } else {
            best
        }
    });
    let length = outer[best]
        .iter()
        .map(|part| part * part)
        .sum::<f64>()
        .sqrt();
    outer[best].map(|part| part / length)
}
