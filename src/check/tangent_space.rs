//! The measures that the checks take in a tangent space.

use super::relative;
use crate::linalg::{Entrywise, Real, Vector, distance, length};
use crate::manifold::{Manifold, TangentSpace};

impl<M: Manifold> TangentSpace<'_, M> {
    /// The size of the component of `vector` along a random unit direction.
    pub(super) fn typical(&self, vector: &M::Tangent) -> f64 {
        (self.inner(vector, vector) / self.manifold.dimension().max(1) as f64).sqrt()
    }

    /// The relative size of the normal part of `vector`, allowing for the rounding error of
    /// projecting a vector of norm `source`.
    pub(super) fn normal_fraction(&self, vector: &M::Tangent, source: f64) -> f64 {
        let size = length(vector) + 100.0 * super::tolerance::<M::Scalar>() * source;
        relative(distance(&self.project(&self.embed(vector)), vector), size)
    }

    /// The trace of the tangent projection, which is its rank.
    pub(super) fn rank(&self) -> f64 {
        let mut unit = self.manifold.zero_ambient(self.point);
        let diagonal = (0..unit.entry_count()).map(|axis| {
            unit.map_entries(|index, _| Real::of(f64::from(index == axis)));
            self.embed(&self.project(&unit)).local_dot(&unit)
        });
        diagonal.sum()
    }
}
