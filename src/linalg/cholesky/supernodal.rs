//! The left-looking supernodal factorisation, in pieces of bounded work between which it can be stopped.
//!
//! A supernode takes its updates from earlier supernodes in a fixed order, and writes only its own
//! columns. So threads can share the subtrees of the elimination tree and the columns of a wide
//! supernode in any way, without changing the order of any sum of updates.

use std::cmp::Reverse;
use std::collections::BinaryHeap;
use std::ops::Range;
use std::sync::Mutex;

use faer::sparse::linalg::cholesky::supernodal::SymbolicSupernodalCholesky;
use faer::{Accum, MatMut, MatRef, Par};
use rayon::prelude::*;

use super::panels::{Form, PANEL, factor_trapezoid};
use crate::Stop;

/// The columns of a supernode that take all their updates together, and so stay in the cache.
const UPDATED: usize = 128;

/// The multiply-adds under which a range of supernodes is not shared with another thread.
const SHARED_WORK: f64 = 1e6;

/// An entry of the factor costs as much as this many multiply-adds, for its indexing.
const ENTRY_WORK: usize = 200;

/// A range of supernodes is halved this many times more than it takes to give each thread a part,
/// because the halves are uneven.
const EXTRA_HALVINGS: u32 = 7;

/// Factors the matrix with these lower triangular `(row, column, value)` entries into `lower`, which
/// must be zero, in the layout of `pattern`. `None` as for [`factor_trapezoid`].
pub(super) fn factor_supernodal(
    pattern: &SymbolicSupernodalCholesky<u32>,
    entries: impl Iterator<Item = (usize, usize, f64)>,
    lower: &mut [f64],
    form: Form,
    par: Par,
    stop: &Stop,
) -> Option<()> {
    let count = pattern.n_supernodes();
    let mut nodes = Vec::from_iter((0..count).map(|index| Supernode::new(pattern, index)));
    let owners = (0..).zip(&nodes);
    let owners: Vec<u32> = owners
        .flat_map(|(index, node)| std::iter::repeat_n(index, node.width))
        .collect();
    for (row, column, value) in entries {
        let node = &nodes[owners[column] as usize];
        lower[node.offset + (column - node.first) * node.height() + node.place(row)] = value;
    }

    let mut work = vec![0.0; count + 1];
    for source in 0..count {
        let (mut rows, width) = (nodes[source].below, nodes[source].width);
        nodes[source].parent = rows
            .first()
            .map_or(count, |&row| owners[row as usize] as usize);
        work[source + 1] +=
            work[source] + (width * nodes[source].height() * (ENTRY_WORK + width / 2)) as f64;
        while let Some(&row) = rows.first() {
            let target = owners[row as usize] as usize;
            let node = &mut nodes[target];
            let within = rows.partition_point(|&row| (row as usize) < node.first + node.width);
            node.sources.push(source as u32);
            work[target + 1] += (width * within * rows.len()) as f64;
            rows = &rows[within..];
        }
    }
    let (rows, spare) = (owners.len(), Mutex::default());
    let elimination = Elimination {
        nodes,
        work,
        rows,
        spare,
        form,
        par,
        stop,
    };
    let depth = match par.degree() {
        1 => 0,
        threads => threads.ilog2() + EXTRA_HALVINGS,
    };
    elimination.factor_range(0..count, lower, &[], depth)
}

/// One factorisation.
struct Elimination<'a> {
    nodes: Vec<Supernode<'a>>,
    /// The work of the supernodes before each, and then that of all.
    work: Vec<f64>,
    rows: usize,
    /// Arrays with an entry for each row, which no thread is using.
    spare: Mutex<Vec<Vec<u32>>>,
    form: Form,
    par: Par,
    stop: &'a Stop,
}

/// Finished values of the factor, after the place at which they begin.
type Finished<'a> = (usize, &'a [f64]);

impl Elimination<'_> {
    /// Factors the supernodes of `range`, whose values are `own`. Any other supernodes that update them
    /// lie in the ascending parts of `finished`.
    fn factor_range(
        &self,
        range: Range<usize>,
        own: &mut [f64],
        finished: &[Finished<'_>],
        depth: u32,
    ) -> Option<()> {
        let Some(base) = self.nodes[range.clone()].first().map(|node| node.offset) else {
            return Some(());
        };
        if let Some((middle, end)) = (depth > 0).then(|| self.split(range.clone())).flatten() {
            let place = |index: usize| match index < range.end {
                true => self.nodes[index].offset - base,
                false => own.len(),
            };
            let (middle_place, end_place) = (place(middle), place(end));
            let (both, rest) = own.split_at_mut(end_place);
            let (left, right) = both.split_at_mut(middle_place);
            let (left, right) = rayon::join(
                || self.factor_range(range.start..middle, left, finished, depth - 1),
                || self.factor_range(middle..end, right, finished, depth - 1),
            );
            left.and(right)?;
            let finished = [finished, &[(base, &*both)]].concat();
            return self.factor_range(end..range.end, rest, &finished, depth - 1);
        }

        // The place in the present supernode of each of its rows.
        let places = self.spare.lock().ok()?.pop();
        let (mut places, mut product) = (places.unwrap_or_else(|| vec![0; self.rows]), Vec::new());
        for node in &self.nodes[range] {
            let (before, rest) = own.split_at_mut(node.offset - base);
            let panel = &mut rest[..node.height() * node.width];
            let rows = (node.first as u32..)
                .take(node.width)
                .chain(node.below.iter().copied());
            (0..)
                .zip(rows)
                .for_each(|(place, row)| places[row as usize] = place);
            let values_of = |source: &Supernode<'_>| {
                let parts = finished.iter().copied().chain([(base, &*before)]);
                let (begin, values) = parts.rev().find(|part| part.0 <= source.offset)?;
                let values = &values[source.offset - begin..][..source.height() * source.width];
                Some(MatRef::from_column_major_slice(
                    values,
                    source.height(),
                    source.width,
                ))
            };
            let update = |product: &mut Vec<f64>, (part, columns): (usize, &mut [f64])| {
                self.stop.reason().is_none().then_some(())?;
                let first = node.first + part * UPDATED;
                node.sources.iter().try_for_each(|&source| {
                    let source = &self.nodes[source as usize];
                    let target = (first, node.height(), &mut *columns);
                    self.update(target, source, values_of(source)?, &places, product)
                })
            };
            let len = UPDATED * node.height();
            if node.width > UPDATED && self.par != Par::Seq {
                let parts = panel.par_chunks_mut(len).with_max_len(1).enumerate();
                parts.try_for_each_init(Vec::new, update)?;
            } else {
                let mut parts = panel.chunks_mut(len).enumerate();
                parts.try_for_each(|part| update(&mut product, part))?;
            }
            let panel = MatMut::from_column_major_slice_mut(panel, node.height(), node.width);
            let par = if node.height() > PANEL {
                self.par
            } else {
                Par::Seq
            };
            factor_trapezoid(panel, self.form, par, self.stop)?;
        }
        self.spare.lock().ok()?.push(places);
        Some(())
    }

    /// The `(middle, end)` for which the supernodes of `range` before `middle` update none from there to
    /// `end`, and the lighter of those two parts is heaviest. `None` if it is not worth a thread.
    fn split(&self, range: Range<usize>) -> Option<(usize, usize)> {
        // A supernode updates only its ancestors, of which its parent comes first.
        let mut parents = BinaryHeap::from([Reverse(range.end)]);
        let (mut best, mut most) = (None, SHARED_WORK);
        for middle in range.start + 1..range.end {
            parents.push(Reverse(self.nodes[middle - 1].parent));
            while parents.peek()?.0 < middle {
                parents.pop();
            }
            let end = parents.peek()?.0;
            let [start, at_middle, at_end] = [range.start, middle, end].map(|at| self.work[at]);
            let lighter = (at_middle - start).min(at_end - at_middle);
            if lighter > most {
                (best, most) = (Some((middle, end)), lighter);
            }
        }
        best
    }

    /// Subtracts the terms of `source`, whose panel is `values`, from `columns` of `height` rows that
    /// begin with column `first`. `product` is scratch space.
    fn update(
        &self,
        (first, height, columns): (usize, usize, &mut [f64]),
        source: &Supernode<'_>,
        values: MatRef<'_, f64>,
        places: &[u32],
        product: &mut Vec<f64>,
    ) -> Option<()> {
        let skipped = source.below.partition_point(|&row| (row as usize) < first);
        let (rows, end) = (&source.below[skipped..], first + columns.len() / height);
        let count = rows.partition_point(|&row| (row as usize) < end);
        if count == 0 {
            return Some(());
        }
        if source.width > UPDATED {
            self.stop.reason().is_none().then_some(())?;
        }
        product.resize(product.len().max(rows.len() * count), 0.0);
        let product = &mut product[..rows.len() * count];
        let terms = MatMut::from_column_major_slice_mut(product, rows.len(), count);
        let below = values.get(source.width + skipped.., ..);
        (self.form).subtract_gram(terms, Accum::Replace, below, values, Par::Seq);
        for (j, terms) in product.chunks_exact(rows.len()).enumerate() {
            let column = &mut columns[(rows[j] as usize - first) * height..][..height];
            for (&row, term) in rows[j..].iter().zip(&terms[j..]) {
                column[places[row as usize] as usize] += term;
            }
        }
        Some(())
    }
}

/// Consecutive columns of the factor that have the same rows, stored as one dense panel.
struct Supernode<'a> {
    first: usize,
    width: usize,
    /// The rows after its own, ascending.
    below: &'a [u32],
    /// Where the panel begins among the factor's values.
    offset: usize,
    /// The supernodes that update this one, ascending, and the first that this one updates.
    sources: Vec<u32>,
    parent: usize,
}

impl<'a> Supernode<'a> {
    fn new(pattern: &'a SymbolicSupernodalCholesky<u32>, index: usize) -> Self {
        let first = pattern.supernode_begin()[index] as usize;
        Self {
            first,
            width: pattern.supernode_end()[index] as usize - first,
            below: pattern.supernode(index).pattern(),
            offset: pattern.col_ptr_for_val()[index] as usize,
            sources: Vec::new(),
            parent: 0,
        }
    }

    fn height(&self) -> usize {
        self.width + self.below.len()
    }

    /// Where one of its rows lies within a column.
    fn place(&self, row: usize) -> usize {
        if row < self.first + self.width {
            return row - self.first;
        }
        let found = self.below.binary_search(&(row as u32));
        self.width + found.expect("the symbolic factorisation has every row")
    }
}
