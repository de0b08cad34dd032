//! The entries of any vector, one by one, for work that has no kernel.

use super::{Real, Vector};

/// Entries are numbered through the segments in order.
pub(crate) trait Entrywise: Vector {
    fn entry_count(&self) -> usize {
        (0..self.segments()).map(|i| self.segment(i).len()).sum()
    }

    fn entries(&self) -> impl Iterator<Item = Self::Scalar> {
        let segments = (0..self.segments()).map(|i| self.segment(i));
        segments.flat_map(|segment| (0..segment.len()).map(move |k| segment[k]))
    }

    /// The sum of this vector and `factor` times the `other`.
    fn plus(&self, factor: f64, other: &Self) -> Self {
        let mut sum = self.clone();
        sum.axpy(Real::of(factor), other);
        sum
    }

    /// Replaces each entry by `map` of its number and its value.
    fn map_entries(&mut self, mut map: impl FnMut(usize, Self::Scalar) -> Self::Scalar) {
        let mut numbers = 0..;
        for segment in 0..self.segments() {
            for (entry, index) in self.segment_mut(segment).iter_mut().zip(&mut numbers) {
                *entry = map(index, *entry);
            }
        }
    }
}

impl<V: Vector> Entrywise for V {}

/// The Euclidean norm of the entries that this process holds.
pub(crate) fn length(vector: &impl Vector) -> f64 {
    vector.local_dot(vector).sqrt()
}

/// The Euclidean distance over the entries that this process holds.
pub(crate) fn distance<V: Vector>(a: &V, b: &V) -> f64 {
    length(&a.plus(-1.0, b))
}
