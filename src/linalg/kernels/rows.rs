//! Compressed sparse rows, and their product with a row-major matrix.

use std::ops::Range;

use pulp::Simd;

use super::simd::{kernel, lanes, prefetch_line, store, widest};
use crate::linalg::Real;
use crate::linalg::parallel::{Items, Loop};

/// The most registers that one pass over a row accumulates in. Wider rows take several passes.
pub(super) const MAX_PACKS: usize = 8;

/// Rows per call of the kernel: enough to hide the call, few enough to share out.
const PIECE: usize = 256;

/// Operands smaller than this stay in the last-level cache, where prefetching only costs time.
const CACHED_BYTES: usize = 12 << 20;

/// Rows are sorted by length within windows of this many. Runs of equal lengths let the processor
/// predict where a row ends, and the windows keep neighbours close in memory.
const WINDOW: usize = 2048;

/// Long sums for two columns are taken in parts of this many terms, which keeps the bound on their
/// error small. It is even.
pub(crate) const SUMMED_TERMS: usize = 128;

/// How many rows ahead to prefetch.
const PREFETCH_ROWS: usize = 6;

/// Evaluates `$body` with the constant `$N` equal to `$packs`, from 1 to [`MAX_PACKS`].
macro_rules! with_packs {
    ($packs:expr, $N:ident => $body:expr) => {
        with_packs!($packs, $N => $body, 1 2 3 4 5 6 7 8)
    };
    ($packs:expr, $N:ident => $body:expr, $($count:literal)*) => {
        match $packs {
            $($count => {
                const $N: usize = $count;
                $body
            })*
            _ => unreachable!("a pass has at most MAX_PACKS registers"),
        }
    };
}
pub(super) use with_packs;

/// A sparse matrix, not necessarily square.
///
/// The kernels rely on two invariants, which only this file can break: `starts` rises from zero to
/// the length of `columns` and `values`, and every column is below `column_count`.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct SparseRows<F> {
    column_count: usize,
    starts: Vec<usize>,
    columns: Vec<u32>,
    values: Vec<F>,
}

impl<F: Real> SparseRows<F> {
    /// A matrix with no rows yet, and room for `stored` entries.
    pub(crate) fn with_capacity(column_count: usize, stored: usize) -> Self {
        assert!(u32::try_from(column_count).is_ok());
        Self {
            column_count,
            starts: vec![0],
            columns: Vec::with_capacity(stored),
            values: Vec::with_capacity(stored),
        }
    }

    /// Appends a row of `(column, value)` entries.
    pub(crate) fn push(&mut self, entries: impl IntoIterator<Item = (usize, F)>) {
        for (column, value) in entries {
            assert!(column < self.column_count);
            self.columns.push(column as u32);
            self.values.push(value);
        }
        self.starts.push(self.columns.len());
    }

    /// Takes rows in any order of columns: sorts them, merges repeats and drops zeros.
    ///
    /// `merge` is given the row and the repeats in their first order, so that the two sides of a
    /// symmetric matrix stay equal.
    pub(crate) fn tidied(
        column_count: usize,
        mut starts: Vec<usize>,
        mut columns: Vec<u32>,
        mut values: Vec<F>,
        mut merge: impl FnMut(usize, &[F]) -> F,
    ) -> Self {
        assert!(starts[0] == 0 && columns.iter().all(|&c| (c as usize) < column_count));
        let (mut begin, mut kept, mut sorted) = (0, 0, Vec::new());
        for (number, end) in starts[1..].iter_mut().enumerate() {
            let row = std::mem::replace(&mut begin, *end)..*end;
            if !columns[row.clone()].is_sorted() {
                sorted.clear();
                sorted.extend(row.clone().map(|at| (columns[at], values[at])));
                sorted.sort_by_key(|entry| entry.0);
                for (at, &entry) in row.clone().zip(&sorted) {
                    (columns[at], values[at]) = entry;
                }
            }
            let mut first = row.start;
            for at in row.clone() {
                if at + 1 == row.end || columns[at + 1] != columns[at] {
                    let value = match &values[first..=at] {
                        [only] => *only,
                        repeats => merge(number, repeats),
                    };
                    (columns[kept], values[kept]) = (columns[at], value);
                    kept += usize::from(!value.is_zero());
                    first = at + 1;
                }
            }
            *end = kept;
        }
        columns.truncate(kept);
        values.truncate(kept);
        Self {
            column_count,
            starts,
            columns,
            values,
        }
    }

    /// The number of rows.
    pub(crate) fn len(&self) -> usize {
        self.starts.len() - 1
    }

    pub(crate) fn column_count(&self) -> usize {
        self.column_count
    }

    pub(crate) fn values(&self) -> &[F] {
        &self.values
    }

    pub(crate) fn values_mut(&mut self) -> &mut [F] {
        &mut self.values
    }

    /// The same pattern with other values.
    pub(crate) fn map<G>(self, convert: impl Fn(F) -> G) -> SparseRows<G> {
        SparseRows {
            column_count: self.column_count,
            starts: self.starts,
            columns: self.columns,
            values: self.values.into_iter().map(convert).collect(),
        }
    }

    /// A copy of the pattern with other values.
    pub(crate) fn with_values<G>(&self, convert: impl Fn(F) -> G) -> SparseRows<G> {
        SparseRows {
            column_count: self.column_count,
            starts: self.starts.clone(),
            columns: self.columns.clone(),
            values: self.values.iter().copied().map(convert).collect(),
        }
    }

    /// Keeps the entries whose `(row, column, value)` passes `keep`.
    pub(crate) fn retain(&mut self, mut keep: impl FnMut(usize, usize, F) -> bool) {
        let (mut begin, mut kept) = (0, 0);
        for (row, end) in self.starts[1..].iter_mut().enumerate() {
            for at in std::mem::replace(&mut begin, *end)..*end {
                let (column, value) = (self.columns[at], self.values[at]);
                (self.columns[kept], self.values[kept]) = (column, value);
                kept += usize::from(keep(row, column as usize, value));
            }
            *end = kept;
        }
        self.columns.truncate(kept);
        self.values.truncate(kept);
    }

    /// The columns of one row's entries.
    pub(crate) fn columns(&self, row: usize) -> &[u32] {
        &self.columns[self.starts[row]..self.starts[row + 1]]
    }

    /// The `(column, value)` entries of one row.
    pub(crate) fn row(&self, row: usize) -> impl Iterator<Item = (usize, F)> + Clone + '_ {
        self.row_from(row, 0)
    }

    /// The entries of one row after its first `skipped`.
    pub(crate) fn row_from(
        &self,
        row: usize,
        skipped: usize,
    ) -> impl Iterator<Item = (usize, F)> + Clone + '_ {
        let range = self.starts[row] + skipped..self.starts[row + 1];
        let entries = self.columns[range.clone()].iter().zip(&self.values[range]);
        entries.map(|(&column, &value)| (column as usize, value))
    }

    /// The most entries in a row.
    pub(crate) fn longest_row(&self) -> usize {
        let lengths = self.starts.windows(2).map(|ends| ends[1] - ends[0]);
        lengths.max().unwrap_or(0)
    }

    /// Σⱼ |Aᵢⱼ| for every row.
    pub(crate) fn absolute_sums(&self) -> Vec<f64> {
        let sum = |row| self.row(row).map(|(_, v)| v.abs().widen()).sum::<f64>();
        (0..self.len()).map(sum).collect()
    }

    /// The mean number of entries in a row, rounded up, plus the overhead of a row in entries.
    pub(crate) fn work_per_row(&self) -> usize {
        self.values.len().div_ceil(self.len().max(1)) + 2
    }

    /// `out ← A x`, for row-major `x` and `out` with `width` columns.
    pub(crate) fn multiply(&self, x: &[F], width: usize, out: &mut [F]) {
        assert_eq!(out.len(), self.len() * width, "the product's shape");
        self.multiply_from(0, x, width, out);
    }

    /// The product for as many rows as fill `out`, beginning with row `first`.
    pub(crate) fn multiply_from(&self, first: usize, x: &[F], width: usize, out: &mut [F]) {
        Loop::new(out.len() / width.max(1), width, self.work_per_row())
            .in_pieces_of(PIECE)
            .run(Items(out, width), |rows, out| {
                multiply_rows(self, first + rows.start..first + rows.end, x, width, out.0);
            });
    }

    /// The given rows of A x. A row that does not end on a register's edge has its last register
    /// overlap the previous register, which computes a few entries twice and needs no mask.
    ///
    /// # Safety
    /// `width` must be zero or fill a register, and the rows of `x` that these rows have entries
    /// for must be readable and not being written.
    #[inline(always)]
    pub(super) unsafe fn multiply_unchecked<S: Simd>(
        &self,
        simd: S,
        rows: Range<usize>,
        x: *const F,
        width: usize,
        out: &mut [F],
    ) {
        let (step, mut done, distant) = (lanes::<F, S>(), 0, self.is_beyond_cache(width));
        while done < width {
            let first = done.min(width - step);
            let len = (width - first).min(MAX_PACKS * step);
            let (source, last) = (x.wrapping_add(first), len - step);
            with_packs!(len.div_ceil(step), N => {
                for (index, row) in rows.clone().enumerate() {
                    if distant {
                        self.prefetch(row, x, width);
                    }
                    // SAFETY: by the caller's promise, since `first + len <= width`.
                    let sums = unsafe { self.gather::<S, N>(simd, row, source, width, last) };
                    for (k, &sum) in sums.iter().enumerate() {
                        let column = first + if k + 1 < N { k * step } else { last };
                        store::<F, S>(out, index * width + column, sum);
                    }
                }
            });
            done = first + len;
        }
    }

    /// Whether an operand of `width` columns is too large for the cache.
    pub(super) fn is_beyond_cache(&self, width: usize) -> bool {
        self.column_count * width * size_of::<F>() >= CACHED_BYTES
    }

    /// Asks for the rows of `x` that a later row will gather.
    #[inline(always)]
    pub(super) fn prefetch(&self, row: usize, x: *const F, width: usize) {
        let bytes = width * size_of::<F>();
        if row + PREFETCH_ROWS >= self.len() {
            return;
        }
        for &column in self.columns(row + PREFETCH_ROWS) {
            let source = x.wrapping_add(column as usize * width).cast::<u8>();
            for line in 0..bytes.div_ceil(64) {
                prefetch_line(source.wrapping_add(64 * line));
            }
        }
    }

    /// Σⱼ Aᵢⱼ xⱼ over `N` registers of each row xⱼ: consecutive ones from `x + j * width`, but
    /// for the last, which starts `last` scalars in.
    ///
    /// # Safety
    /// For every column j of this row, those registers must be readable and not being written.
    #[inline(always)]
    pub(super) unsafe fn gather<S: Simd, const N: usize>(
        &self,
        simd: S,
        row: usize,
        x: *const F,
        width: usize,
        last: usize,
    ) -> [F::Pack<S>; N] {
        let (mut at, end) = (self.starts[row], self.starts[row + 1]);
        let mut sums = [F::pack(simd, F::zero()); N];
        // SAFETY: `at` stays below `end`, and the caller vouches for `x`.
        unsafe {
            // Narrow rows take two entries at a time, to hide the latency of the multiply-add.
            if N <= 3 {
                let mut others = sums;
                while at + 1 < end {
                    self.add_entry(simd, at, x, width, last, &mut sums);
                    self.add_entry(simd, at + 1, x, width, last, &mut others);
                    at += 2;
                }
                for k in 0..N {
                    sums[k] = F::pack_add(simd, sums[k], others[k]);
                }
            }
            while at < end {
                self.add_entry(simd, at, x, width, last, &mut sums);
                at += 1;
            }
        }
        sums
    }

    /// # Safety
    /// `at` must index an entry, and the conditions of [`gather`](Self::gather) hold for it.
    #[inline(always)]
    unsafe fn add_entry<S: Simd, const N: usize>(
        &self,
        simd: S,
        at: usize,
        x: *const F,
        width: usize,
        last: usize,
        sums: &mut [F::Pack<S>; N],
    ) {
        // SAFETY: by the caller's promise.
        unsafe {
            let value = F::pack(simd, *self.values.get_unchecked(at));
            let source = x.add(*self.columns.get_unchecked(at) as usize * width);
            for (k, sum) in sums.iter_mut().enumerate() {
                let offset = if k + 1 < N { k * lanes::<F, S>() } else { last };
                let pack = source.add(offset).cast::<F::Pack<S>>().read_unaligned();
                *sum = F::pack_fma(simd, value, pack, *sum);
            }
        }
    }
}

impl<F: Real> SparseRows<F> {
    /// One row of A x, for an `x` of two columns. The sum is taken in parts of [`SUMMED_TERMS`].
    #[inline(always)]
    pub(crate) fn row_times_pairs(&self, row: usize, x: &[[F; 2]]) -> [F; 2] {
        assert_eq!(x.len(), self.column_count, "the operand's shape");
        let add = |a: [F; 2], b: [F; 2]| [a[0] + b[0], a[1] + b[1]];
        let term = |at: usize| {
            // SAFETY: `at` lies within a row, and `x` has a row for every column.
            let (value, x) = unsafe {
                let column = *self.columns.get_unchecked(at) as usize;
                (*self.values.get_unchecked(at), x.get_unchecked(column))
            };
            [value * x[0], value * x[1]]
        };
        let (mut at, end, mut total) = (self.starts[row], self.starts[row + 1], [F::zero(); 2]);
        while at + 1 < end {
            // Adding the terms two by two hides the latency of the sum.
            let (last, mut sum) = ((end - 1).min(at + SUMMED_TERMS), [F::zero(); 2]);
            while at < last {
                sum = add(sum, add(term(at), term(at + 1)));
                at += 2;
            }
            total = add(total, sum);
        }
        if at < end {
            add(total, term(at))
        } else {
            total
        }
    }
}

/// Sorts `rows` by their `length`, within each [`WINDOW`].
pub(crate) fn sort_by_length(rows: &mut [u32], length: impl Fn(usize) -> usize + Sync) {
    let windows = Loop::new(rows.len(), 1, 30).in_pieces_of(WINDOW);
    windows.run(Items(rows, 1), |_, Items(window, _)| {
        window.sort_by_key(|&row| length(row as usize));
    });
}

kernel! {
    /// The given rows of A x.
    fn multiply_rows<'a, F>(
        matrix: &'a SparseRows<F>, rows: Range<usize>, x: &'a [F], width: usize, out: &'a mut [F],
    ) -> (), on widest::<F>(|lanes| width >= lanes), |simd| {
        assert_eq!(x.len(), matrix.column_count * width, "the operand's shape");
        // SAFETY: `x` has a row for every column, and a row fills a register.
        unsafe { matrix.multiply_unchecked(simd, rows, x.as_ptr(), width, out) };
    }
}
