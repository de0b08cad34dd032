//! The rules for self-loops and repeated pairs, shared by every format.

use super::message::counted;
use super::text::Text;
use crate::problems::{Entries, Graph, NodeNames, Triplet, limits, merge_pairs};
use crate::{Error, Result, Stop};

/// The most room taken on a header's word alone: 16 MB, untouched until the data fills it.
const TRUSTED: u64 = 1 << 20;

/// Edges, or entries of a matrix, as a file lists them.
#[derive(Debug, Default)]
pub(crate) struct Pairs {
    pub(super) triplets: Vec<Triplet>,
    weighted: bool,
}

/// Decides the weights of repeated pairs, and counts what became of them and of self-loops.
#[derive(Debug, Default)]
pub(crate) struct Repeats {
    loops: u64,
    identical: u64,
    mirrored: u64,
    summed: u64,
}

impl Repeats {
    /// The weight of a pair that is listed several times. Unweighted, they are one edge.
    /// Weighted, i–j and j–i of equal weight are one edge, and the rest are summed.
    fn merge(&mut self, repeats: &mut [Triplet], weighted: bool) -> f64 {
        if !weighted {
            self.identical += repeats.len() as u64 - 1;
            return 1.0;
        }
        repeats.sort_unstable_by(|a, b| a.2.total_cmp(&b.2));
        let (mut sum, mut terms) = (0.0, 0);
        for equal in repeats.chunk_by(|a, b| a.2 == b.2) {
            let backward = equal.iter().filter(|edge| edge.0 > edge.1).count();
            let copies = backward.max(equal.len() - backward);
            sum += copies as f64 * equal[0].2;
            terms += copies;
        }
        self.mirrored += (repeats.len() - terms) as u64;
        self.summed += terms as u64 - 1;
        sum
    }

    /// Replaces every count.
    #[cfg(feature = "mpi")]
    pub(crate) fn map(self, new: impl Fn(u64) -> u64) -> Self {
        Self {
            loops: new(self.loops),
            identical: new(self.identical),
            mirrored: new(self.mirrored),
            summed: new(self.summed),
        }
    }

    pub(crate) fn warnings(&self) -> impl Iterator<Item = String> + use<> {
        let both_ways = "listed in both directions with equal weight counted once";
        let fates = [
            (self.loops, "self-loop", "dropped"),
            (self.identical, "repeated pair", "counted once"),
            (self.mirrored, "pair", both_ways),
            (self.summed, "repeated pair", "summed"),
        ];
        let met = fates.into_iter().filter(|fate| fate.0 > 0);
        met.map(|(count, noun, fate)| format!("{} {fate}", counted(count, noun)))
    }
}

impl Pairs {
    pub(super) fn expecting(count: u64) -> Result<Self> {
        let mut pairs = Self::default();
        limits::reserve(&mut pairs.triplets, count.min(TRUSTED) as usize)?;
        Ok(pairs)
    }

    /// Adds a pair. One with no weight has weight 1.
    #[inline]
    pub(crate) fn push(&mut self, i: u32, j: u32, weight: Option<f64>) -> Result<()> {
        self.weighted |= weight.is_some();
        limits::push(&mut self.triplets, (i, j, weight.unwrap_or(1.0)))
    }

    pub(super) fn is_weighted(&self) -> bool {
        self.weighted
    }

    /// Replaces every index.
    pub(crate) fn renumber(&mut self, mut new: impl FnMut(u32) -> u32) {
        for (i, j, _) in &mut self.triplets {
            (*i, *j) = (new(*i), new(*j));
        }
    }

    fn merged(mut self, repeats: &mut Repeats, stop: &Stop) -> Result<Vec<Triplet>> {
        merge_pairs(&mut self.triplets, stop, |listed| {
            repeats.merge(listed, self.weighted)
        })?;
        Ok(self.triplets)
    }

    pub(crate) fn drop_loops(&mut self, repeats: &mut Repeats) {
        let listed = self.triplets.len();
        self.triplets.retain(|edge| edge.0 != edge.1);
        repeats.loops += (listed - self.triplets.len()) as u64;
    }

    pub(crate) fn into_graph(mut self, names: NodeNames, text: &mut Text<'_>) -> Result<Graph> {
        let mut repeats = Repeats::default();
        self.drop_loops(&mut repeats);
        let edges = self.merged(&mut repeats, text.stop())?;
        repeats.warnings().for_each(|warning| text.warn(warning));
        Ok(Graph::from_merged(names, edges))
    }

    /// The matrix of which each pair gives one entry.
    pub(crate) fn into_general(self, size: usize) -> Entries {
        Entries::from_triplets(size, self.triplets)
    }

    /// [`mirrored`](Self::mirrored), with its warnings.
    pub(crate) fn into_symmetric(self, size: usize, text: &mut Text<'_>) -> Result<Entries> {
        let mut repeats = Repeats::default();
        let entries = self.mirrored(size, &mut repeats, text.stop())?;
        repeats.warnings().for_each(|warning| text.warn(warning));
        Ok(entries)
    }

    /// The symmetric matrix of which each pair gives both (i, j) and (j, i).
    pub(crate) fn mirrored(
        self,
        size: usize,
        repeats: &mut Repeats,
        stop: &Stop,
    ) -> Result<Entries> {
        let mut triplets = self.merged(repeats, stop)?;
        for (_, _, value) in triplets.iter_mut().filter(|entry| entry.0 != entry.1) {
            *value *= 2.0;
        }
        if triplets.iter().any(|entry| !entry.2.is_finite()) {
            let name = "the sum of the matrix and its transpose";
            return Err(Error::NotFinite { name });
        }
        Ok(Entries::from_triplets(size, triplets))
    }
}
