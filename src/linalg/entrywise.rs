//! The entries of any vector, one by one, for work that has no kernel.

use super::Vector;

/// Entries are numbered through the runs in order.
pub(crate) trait Entrywise: Vector {
    fn entry_count(&self) -> usize {
        (0..self.segments()).map(|i| self.segment(i).len()).sum()
    }

    fn entries(&self) -> impl Iterator<Item = Self::Scalar> {
        let runs = (0..self.segments()).map(|i| self.segment(i));
        runs.flat_map(|run| (0..run.len()).map(move |k| run[k]))
    }

    /// Replaces each entry by `map` of its number and its value.
    fn map_entries(&mut self, mut map: impl FnMut(usize, Self::Scalar) -> Self::Scalar) {
        let mut numbers = 0..;
        for run in 0..self.segments() {
            for (entry, index) in self.segment_mut(run).iter_mut().zip(&mut numbers) {
                *entry = map(index, *entry);
            }
        }
    }
}

impl<V: Vector> Entrywise for V {}
