//! The halo exchange: each process sends the others the rows of an array that they need.

use std::ops::Range;

use mpi::traits::Equivalence;

use super::Cluster;
use super::transfer::{Layout, resize};
use crate::linalg::parallel::{Items, Loop};

/// Which rows go to each process, and how many come from each. A row may stand for a whole block.
#[derive(Debug)]
pub(super) struct Exchange {
    /// The rows to send, to one process after another.
    sent: Vec<u32>,
    leaving: Vec<usize>,
    arriving: Vec<usize>,
}

/// The buffers of an [`Exchange`], which are kept from one to the next.
#[derive(Default)]
pub(super) struct SendBuffers<T> {
    packed: Vec<T>,
    from: Layout,
    to: Layout,
}

impl Exchange {
    /// `sent` has the destination and the number of each row to send, and `sources` the owner of
    /// each row to receive. Both must be in the order of the processes, and match their exchanges.
    pub(super) fn new(
        processes: usize,
        sent: impl Iterator<Item = (usize, u32)>,
        sources: impl Iterator<Item = usize>,
    ) -> Self {
        let mut exchange = Self {
            sent: Vec::new(),
            leaving: vec![0; processes],
            arriving: vec![0; processes],
        };
        for (destination, row) in sent {
            exchange.sent.push(row);
            exchange.leaving[destination] += 1;
        }
        for source in sources {
            exchange.arriving[source] += 1;
        }
        exchange
    }

    /// The destination and the number of each row that is sent.
    pub(super) fn sent(&self) -> impl Iterator<Item = (usize, u32)> + '_ {
        let counts = self.leaving.iter().enumerate();
        let destinations = counts.flat_map(|(to, &count)| std::iter::repeat_n(to, count));
        destinations.zip(self.sent.iter().copied())
    }

    /// Puts `columns` of the rows to send into `buffers`, from an `x` whose rows are `width` long.
    ///
    /// # Panics
    /// If a buffer would hold 2³¹ values, which MPI cannot count.
    pub(super) fn pack<T: Copy + Default + Send + Sync>(
        &self,
        buffers: &mut SendBuffers<T>,
        (x, width, columns): (&[T], usize, Range<usize>),
    ) {
        let SendBuffers { packed, from, to } = buffers;
        let count = columns.len();
        let arranged = (to.arrange(&self.arriving, count)).and(from.arrange(&self.leaving, count));
        resize(packed, arranged.unwrap_or_else(|error| panic!("{error}")));
        Loop::new(self.sent.len(), count, 2).run(Items(packed, count), |range, packed| {
            let starts = (self.sent[range].iter()).map(|&row| row as usize * width + columns.start);
            for (to, start) in packed.0.chunks_exact_mut(count).zip(starts) {
                to.copy_from_slice(&x[start..][..count]);
            }
        });
    }

    /// Sends rows of `width` values that the caller has `packed`, and fills `halo`. Meanwhile it drives
    /// `work` to its end. It panics as [`pack`](Self::pack) does. Collective.
    pub(super) fn send_packed(
        &self,
        cluster: &Cluster,
        (packed, halo): (&[f64], &mut [f64]),
        width: usize,
        work: impl Iterator<Item = ()>,
    ) {
        let [(from, sent), (to, received)] = [&self.leaving, &self.arriving].map(|rows| {
            let mut layout = Layout::default();
            let len = layout.arrange(rows, width);
            (layout, len.unwrap_or_else(|error| panic!("{error}")))
        });
        assert_eq!((packed.len(), halo.len()), (sent, received));
        // Two empty slices may have one address, which MPI takes for an exchange in place.
        let packed = if sent == 0 { &[0.0] } else { packed };
        cluster.exchange((packed, &from), (halo, &to), work);
    }
}

impl<T: Equivalence> SendBuffers<T> {
    /// Sends what was packed, and fills `halo` with the rows of the other processes. Meanwhile it
    /// drives `work` to its end. Collective.
    pub(super) fn send(&self, cluster: &Cluster, halo: &mut [T], work: impl Iterator<Item = ()>) {
        cluster.exchange((&self.packed, &self.from), (halo, &self.to), work);
    }
}
