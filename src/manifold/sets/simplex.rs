//! Probability vectors.

use ndarray::Array1;

use crate::linalg::{Entrywise, Real, Vector};
use crate::manifold::Projection;
use crate::manifold::origin::{Origin, set_of_any_shape};

/// The points whose entries are nonnegative and sum to one. Solve on it with
/// [`Admm::first_order`](crate::solver::Admm::first_order).
#[derive(Clone, Debug)]
pub struct Simplex<V = Array1<f64>>(Origin<V>);

set_of_any_shape!(Simplex);

impl<V: Vector> Projection for Simplex<V> {
    fn project(&self, point: &mut V) {
        // The answer is max(x − level, 0). Entries are measured from the largest, so that a far
        // point loses no digits; those more than one below it are certainly cut.
        let top = point.entries().map(Real::widen).fold(f64::MIN, f64::max);
        let heights = point.entries().map(|entry| entry.widen() - top);
        let mut heights = Vec::from_iter(heights.filter(|&height| height > -1.0));
        heights.sort_unstable_by(|a, b| b.total_cmp(a));
        let (mut excess, mut level) = (-1.0, -1.0_f64);
        for (index, height) in heights.into_iter().enumerate() {
            excess += height;
            level = level.max(excess / (index + 1) as f64);
        }
        point.map_entries(|_, entry| {
            Real::of(num_traits::clamp_min(entry.widen() - top - level, 0.0))
        });
    }
}
