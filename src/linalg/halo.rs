//! What sweeps need of a sparse matrix whose rows are spread over processes.

use std::fmt::Debug;
use std::ops::Range;
use std::panic::RefUnwindSafe;

use ndarray::{Array2, s};

use super::kernels::rows::SparseRows;
use super::{Communicator, Real, SparseMatrix, Vector, aligned_zeros};

/// The halo of a process: its copies of the other processes' blocks that are joined to its own blocks.
///
/// A sweep works on an *extended* point, which has this process's rows and then the rows of the halo.
/// The blocks of all processes are coloured so that no two of one colour are joined. Each process
/// updates its blocks of one colour, and then all refresh their copies of that colour. That is
/// exactly a sweep of the whole matrix in the order of the colours. Blocks of the next colour that read
/// none of those copies are updated while the messages are on their way.
pub(crate) trait Halo: Debug + Send + Sync + RefUnwindSafe {
    /// The processes that share the rows.
    fn space(&self) -> &dyn Communicator;

    /// The entries of the matrix, over all processes.
    fn total_entries(&self) -> f64;

    /// The most entries in one of this process's rows.
    fn longest_row(&self) -> usize;

    /// The rows of an extended point.
    fn extended_rows(&self) -> usize;

    /// This process's rows of the matrix, with a column for each row of an extended point. Empty
    /// rows for the halo make it square, but not symmetric.
    fn matrix(&self) -> SparseMatrix<f64>;

    /// The colour of each of this process's own blocks.
    fn colours(&self) -> &[u32];

    /// The number of colours over all processes.
    fn colour_count(&self) -> usize;

    /// The rows of an extended point that hold the copies of the blocks of `colour`.
    fn rows_of(&self, colour: usize) -> Range<usize>;

    /// Sets aside the blocks of `colour` that other processes copy, from a `point` that is given as
    /// words, `row_words` to a row.
    fn pack(&self, colour: usize, point: &[u32], row_words: usize);

    /// Sends what was packed, and receives the `copies` of the same colour. Meanwhile it drives `work` to
    /// its end. Collective.
    fn exchange(&self, copies: &mut [u32], work: &mut dyn Iterator<Item = ()>);

    /// The most rows that any process reads of the others.
    fn largest_halo(&self) -> usize;

    /// This process's rows for a product, which needs no colours. The columns after its own are the
    /// copies that [`exchange_pairs`](Self::exchange_pairs) receives.
    fn uncoloured_rows(&self) -> SparseRows<f64>;

    /// The rows that this process sends for a product, in their order.
    fn sent_rows(&self) -> Vec<usize>;

    /// Sends a pair of numbers for each of the [`sent_rows`](Self::sent_rows), and receives the `copies`
    /// in one round. Meanwhile it drives `work` to its end. Collective.
    fn exchange_pairs(
        &self,
        sent: &[[f64; 2]],
        copies: &mut [[f64; 2]],
        work: &mut dyn Iterator<Item = ()>,
    );
}

impl dyn Halo + '_ {
    /// The extended point, in the precision `F`, of this process's rows of a factor. Collective.
    pub(crate) fn extend<F: Real>(&self, own: &Array2<f64>) -> Array2<F> {
        let (rows, width) = own.dim();
        let mut point: Array2<F> = aligned_zeros(ndarray::Dim([self.extended_rows(), width]));
        (point.slice_mut(s![..rows, ..])).zip_mut_with(own, |to, &from| *to = F::of(from));
        let words: &mut [u32] = bytemuck::cast_slice_mut(point.segment_mut(0));
        let row_words = width * size_of::<F>() / size_of::<u32>();
        for colour in 0..self.colour_count() {
            self.pack(colour, words, row_words);
            let rows = self.rows_of(colour);
            let copies = &mut words[rows.start * row_words..rows.end * row_words];
            self.exchange(copies, &mut std::iter::empty());
        }
        point
    }

    /// The first `rows` rows of an extended `point`, which are this process's own.
    pub(crate) fn own_rows<F: Real>(point: &Array2<F>, rows: usize) -> Array2<f64> {
        let mut own: Array2<f64> = aligned_zeros(ndarray::Dim([rows, point.ncols()]));
        own.zip_mut_with(&point.slice(s![..rows, ..]), |to, &from| *to = from.widen());
        own
    }
}
