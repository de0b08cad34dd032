//! The entries that join this process's rows to those of others, and the product with them.
//!
//! The rows of other processes that these entries multiply are this process's *halo*.

use std::sync::{Mutex, PoisonError};

use super::Cluster;
use super::exchange::{Exchange, SendBuffers};
use super::partition::Partition;
use super::transfer::resize;
use crate::linalg::Communicator;
use crate::linalg::kernels::rows::SparseRows;
use crate::linalg::rounding::{RowErrors, Sum};
use crate::{Error, Result};

/// The rows multiplied at a time, between two calls that let MPI move the messages. That takes
/// about a millisecond, and is enough to share among threads.
const SLAB: usize = 1 << 15;

/// Rows are sorted by length within windows of this many, so that the processor can predict where
/// each ends.
const WINDOW: usize = 2048;

/// A halo with more numbers than this is exchanged in panels of [`PANEL`] columns. On a random
/// graph the buffers for all columns would otherwise be as large as two more factors.
const LARGEST_WHOLE: usize = 1 << 20;

/// The columns in a panel: one cache line.
const PANEL: usize = 8;

/// A row of this process counted from its first, a column of the whole matrix, and a value's bits.
pub(super) type Record = [u64; 3];

pub(super) struct HaloEntries {
    /// The rows that have such entries.
    rows: Vec<u32>,
    /// Their entries. A column is a position in `halo`.
    entries: SparseRows<f64>,
    /// The rows of the halo, ascending, by their numbers in the whole matrix.
    halo: Vec<usize>,
    /// The most rows in the halo of any process.
    largest_halo: usize,
    exchange: Exchange,
    buffers: Mutex<Buffers>,
}

#[derive(Default)]
struct Buffers {
    sent: SendBuffers<f64>,
    received: Vec<f64>,
    product: Vec<f64>,
}

impl HaloEntries {
    /// The most entries in a row.
    pub(super) fn longest_row(&self) -> usize {
        self.entries.longest_row()
    }

    /// Repeats are summed in the order given, and what that loses is added to `errors`. The process
    /// on the other side must have the mirror images in the same order: both then know what to
    /// exchange without asking. Collective.
    pub(super) fn new(
        cluster: &Cluster,
        partition: &Partition,
        records: &mut [Record],
        errors: &mut RowErrors,
    ) -> Result<Self> {
        records.sort_by_key(|record| (record[0], record[1]));
        let halo = distinct(records.iter().map(|record| record[1] as usize));
        let largest_halo = cluster.largest(halo.len() as f64) as usize;
        if i32::try_from(largest_halo).is_err() {
            return Err(Error::too_large(
                "a process has a halo of 2^31 rows or more",
            ));
        }
        let destination = |record: &Record| partition.owner(record[1] as usize) as u32;
        let sent = distinct(records.iter().map(|r| (destination(r), r[0] as u32)));
        let exchange = Exchange::new(
            cluster.processes(),
            sent.into_iter().map(|(to, row)| (to as usize, row)),
            halo.iter().map(|&row| partition.owner(row)),
        );

        let mut by_row = Vec::from_iter(records.chunk_by(|a, b| a[0] == b[0]));
        for window in by_row.chunks_mut(WINDOW) {
            window.sort_by_key(|row| row.len());
        }
        // A binary search of the whole halo for each entry was a tenth of a run on a random graph.
        let stride = partition
            .total()
            .div_ceil(halo.len() / 4 + 1)
            .max(1)
            .next_power_of_two();
        let mut firsts = vec![0; partition.total() / stride + 2];
        halo.iter().for_each(|row| firsts[row / stride + 1] += 1);
        (1..firsts.len()).for_each(|at| firsts[at] += firsts[at - 1]);
        let position_of = |row: usize| {
            let (first, end) = (firsts[row / stride], firsts[row / stride + 1]);
            first + halo[first..end].partition_point(|&other| other < row)
        };
        let mut entries = SparseRows::<f64>::with_capacity(halo.len(), records.len());
        for row in &by_row {
            entries.push(row.chunk_by(|a, b| a[1] == b[1]).map(|repeats| {
                let [row, column, value] = repeats[0];
                let position = position_of(column as usize);
                if repeats.len() == 1 {
                    return (position, f64::from_bits(value));
                }
                let sum = Sum::of_data(repeats.iter().map(|record| f64::from_bits(record[2])));
                errors.add(row as usize, sum.error());
                (position, sum.value())
            }));
        }
        if !entries.values().iter().all(|value| value.is_finite()) {
            return Err(Error::NotFinite { name: "the matrix" });
        }
        Ok(Self {
            rows: by_row.iter().map(|row| row[0][0] as u32).collect(),
            entries,
            halo,
            largest_halo,
            exchange,
            buffers: Mutex::default(),
        })
    }

    /// The rows of the halo, ascending, by their numbers in the whole matrix.
    pub(super) fn halo(&self) -> &[usize] {
        &self.halo
    }

    pub(super) fn largest_halo(&self) -> usize {
        self.largest_halo
    }

    pub(super) fn exchange(&self) -> &Exchange {
        &self.exchange
    }

    /// `interior` with these entries added, in a matrix of `columns` columns. `own_column` renumbers
    /// the columns of `interior`, and `halo_column` gives one to each position in the halo.
    pub(super) fn joined_to(
        &self,
        interior: &SparseRows<f64>,
        columns: usize,
        own_column: impl Fn(usize) -> usize,
        halo_column: impl Fn(usize) -> usize,
    ) -> SparseRows<f64> {
        let mut stored_at = vec![None; interior.len()];
        for (at, &row) in self.rows.iter().enumerate() {
            stored_at[row as usize] = Some(at as u32);
        }
        let stored = interior.values().len() + self.entries.values().len();
        let mut joined = SparseRows::with_capacity(columns, stored);
        for (row, at) in stored_at.into_iter().enumerate() {
            let own = interior.row(row).map(|(j, value)| (own_column(j), value));
            let across = at.into_iter().flat_map(|at| self.entries.row(at as usize));
            joined.push(own.chain(across.map(|(j, value)| (halo_column(j), value))));
        }
        joined
    }

    /// The row, the position in the halo and the value of each entry.
    pub(super) fn entries(&self) -> impl Iterator<Item = (usize, usize, f64)> + Clone + '_ {
        self.rows.iter().enumerate().flat_map(|(at, &row)| {
            let entries = self.entries.row(at);
            entries.map(move |(position, value)| (row as usize, position, value))
        })
    }

    pub(super) fn scale(&mut self, factor: f64) {
        for value in self.entries.values_mut() {
            *value *= factor;
        }
    }

    /// `out ← interior · x` while the halo is exchanged, and then adds the halo's part. Collective.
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
        let is_small = self.largest_halo * width <= LARGEST_WHOLE;
        let panel = if is_small { width } else { PANEL };
        for first in (0..width).step_by(panel) {
            let count = panel.min(width - first);
            resize(received, self.halo.len() * count);
            let slabs = out.chunks_mut(SLAB * width).enumerate();
            let work = (slabs.filter(|_| first == 0))
                .map(|(slab, out)| interior.multiply_from(slab * SLAB, x, width, out));
            let columns = (x, width, first..first + count);
            self.exchange.pack(sent, columns);
            sent.send(cluster, received, work);

            for (slab, rows) in self.rows.chunks(SLAB).enumerate() {
                product.resize(rows.len() * count, 0.0);
                (self.entries).multiply_from(slab * SLAB, received, count, product);
                add_rows(&mut out[first..], width, rows, product);
            }
        }
    }
}

/// Adds the rows of `terms` to the beginnings of the given `rows` of `out`.
fn add_rows(out: &mut [f64], width: usize, rows: &[u32], terms: &[f64]) {
    let count = terms.len() / rows.len();
    for (terms, &row) in terms.chunks_exact(count).zip(rows) {
        for (sum, term) in out[row as usize * width..].iter_mut().zip(terms) {
            *sum += term;
        }
    }
}

/// The items in ascending order, each once.
pub(super) fn distinct<T: Ord>(items: impl Iterator<Item = T>) -> Vec<T> {
    let mut items = Vec::from_iter(items);
    items.sort_unstable();
    items.dedup();
    items.shrink_to_fit();
    items
}
