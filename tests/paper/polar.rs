//! The projection of a block on the matrices with orthonormal rows.

use approx::assert_abs_diff_eq;
use manifold_admm::linalg::Real;
use manifold_admm::prelude::*;
use ndarray::{Array1, Array2};

use crate::plain::{inner, project_blocks};
use crate::support::uniform;

/// A block with the given singular values must project to orthonormal rows Q that attain
/// max ⟨Q, B⟩, the sum of those values.
fn assert_nearest<F: Real>(values: &Array1<f64>, width: usize, scale: f64) {
    let (d, accuracy) = (values.len(), 200.0 * F::epsilon().widen());
    let left = project_blocks(uniform((d, d), 1), d);
    let block = (left * values).dot(&project_blocks(uniform((d, width), 2), d));
    let mut nearest = block.mapv(|entry| F::of(scale * entry));
    StiefelProduct::new(1, d, width)
        .unwrap()
        .project(&mut nearest);
    let nearest = nearest.mapv(F::widen);
    assert_abs_diff_eq!(
        nearest.dot(&nearest.t()),
        Array2::eye(d),
        epsilon = accuracy
    );
    assert_abs_diff_eq!(inner(&nearest, &block), values.sum(), epsilon = accuracy);
}

#[test]
fn blocks_of_any_rank_and_scale_project_to_a_nearest_frame() {
    for (d, extra) in (1..=6).flat_map(|d| [0, 1, 19].map(|extra| (d, extra))) {
        for (rank, rest) in (0..=d).flat_map(|k| [0.0, 1e-9, 1e-4, 0.03].map(|rest| (k, rest))) {
            let values = Array1::from_shape_fn(d, |i| if i < rank { 1.0 } else { rest });
            for scale in [1e-200, 1.0, 1e200] {
                assert_nearest::<f64>(&values, d + extra, scale);
            }
            for scale in [1e-25, 1.0, 1e25] {
                assert_nearest::<f32>(&values, d + extra, scale);
            }
        }
    }
}
