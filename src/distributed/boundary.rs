//! The entries that join one process's rows to another's, and the rows exchanged to apply them.

use std::sync::{Mutex, PoisonError};

use super::Cluster;
use super::partition::Partition;
use super::transfer::Parcels;
use crate::linalg::Space;
use crate::linalg::kernels::rows::SparseRows;
use crate::linalg::parallel::{Items, Loop};
use crate::{Error, Result};

/// The rows multiplied at a time, between two calls that let MPI move the messages. That takes
/// about a millisecond, and is enough to share among threads.
const SLAB: usize = 1 << 15;

/// A row of this process counted from its first, a column of the whole matrix, and a value's bits.
pub(super) type Record = [u64; 3];

pub(super) struct Boundary {
    /// The rows that have such entries, ascending.
    rows: Vec<u32>,
    /// Their entries. A column is a position among the rows that are received.
    entries: SparseRows<f64>,
    /// The rows to send, to one process after another.
    sent_rows: Vec<u32>,
    /// How many rows go to each process, and come from each.
    leaving: Vec<usize>,
    arriving: Vec<usize>,
    buffers: Mutex<Buffers>,
}

struct Buffers {
    sent: Parcels<f64>,
    received: Parcels<f64>,
    product: Vec<f64>,
}

impl Boundary {
    /// Repeats are summed in the order given. The process on the other side must have the mirror
    /// images in the same order: both then know what to exchange without asking.
    pub(super) fn new(
        cluster: &Cluster,
        partition: &Partition,
        records: &mut [Record],
    ) -> Result<Self> {
        records.sort_by_key(|record| (record[0], record[1]));
        let received = distinct(records.iter().map(|record| record[1] as usize));
        if u32::try_from(received.len()).is_err() {
            let excess = format!("process {} borders on 2^32 rows or more", cluster.process());
            return Err(Error::too_large(excess));
        }
        let owner = |record: &Record| partition.owner(record[1] as usize) as u32;
        let sent = distinct(records.iter().map(|r| (owner(r), r[0] as u32)));
        let mut leaving = vec![0; cluster.processes()];
        let mut arriving = leaving.clone();
        sent.iter().for_each(|&(to, _)| leaving[to as usize] += 1);
        (received.iter()).for_each(|&row| arriving[partition.owner(row)] += 1);

        let mut entries = SparseRows::<f64>::with_capacity(received.len(), records.len());
        let mut rows = Vec::new();
        for row in records.chunk_by(|a, b| a[0] == b[0]) {
            rows.push(row[0][0] as u32);
            entries.push(row.chunk_by(|a, b| a[1] == b[1]).map(|repeats| {
                let position = received.partition_point(|&row| row < repeats[0][1] as usize);
                (position, repeats.iter().map(|r| f64::from_bits(r[2])).sum())
            }));
        }
        if !entries.values().iter().all(|value| value.is_finite()) {
            return Err(Error::NotFinite { name: "the matrix" });
        }
        Ok(Self {
            rows,
            entries,
            sent_rows: sent.into_iter().map(|(_, row)| row).collect(),
            leaving,
            arriving,
            buffers: Mutex::new(Buffers {
                sent: Parcels::new(),
                received: Parcels::new(),
                product: Vec::new(),
            }),
        })
    }

    /// The row and the value of each entry.
    pub(super) fn values(&self) -> impl Iterator<Item = (usize, f64)> + '_ {
        let rows = self.rows.iter().enumerate();
        rows.flat_map(|(at, &row)| self.entries.row(at).map(move |e| (row as usize, e.1)))
    }

    pub(super) fn scale(&mut self, factor: f64) {
        (self.entries.values_mut().iter_mut()).for_each(|value| *value *= factor);
    }

    /// `out ← interior · x` while the rows travel, and then adds their part. Collective.
    pub(super) fn multiply(
        &self,
        cluster: &Cluster,
        interior: &SparseRows<f64>,
        (x, width): (&[f64], usize),
        out: &mut [f64],
    ) {
        let mut buffers = self.buffers.lock().unwrap_or_else(PoisonError::into_inner);
        let Buffers {
            sent,
            received,
            product,
        } = &mut *buffers;
        let arranged = sent.arrange(&self.leaving, width);
        if let Err(error) = arranged.and(received.arrange(&self.arriving, width)) {
            panic!("{error}");
        }
        let packing = Loop::new(self.sent_rows.len(), width, 2);
        packing.run(Items(&mut sent.data, width), |range, packed| {
            for (to, &row) in packed.0.chunks_exact_mut(width).zip(&self.sent_rows[range]) {
                to.copy_from_slice(&x[row as usize * width..][..width]);
            }
        });

        let slabs = out.chunks_mut(SLAB * width).enumerate();
        let work = slabs.map(|(slab, out)| interior.multiply_from(slab * SLAB, x, width, out));
        cluster.exchange(sent, received, work);

        for (slab, rows) in self.rows.chunks(SLAB).enumerate() {
            product.resize(rows.len() * width, 0.0);
            (self.entries).multiply_from(slab * SLAB, &received.data, width, product);
            for (terms, &row) in product.chunks_exact(width).zip(rows) {
                let sums = out[row as usize * width..].iter_mut();
                sums.zip(terms).for_each(|(sum, term)| *sum += term);
            }
        }
    }
}

fn distinct<T: Ord>(items: impl Iterator<Item = T>) -> Vec<T> {
    let mut items = Vec::from_iter(items);
    items.sort_unstable();
    items.dedup();
    items
}
