//! The left-looking supernodal factorisation, in pieces of bounded work between which it can be stopped.
//!
//! A supernode takes its updates from earlier supernodes in a fixed order, and writes only its own
//! columns. So threads can share the subtrees of the elimination tree and the columns of a wide
//! supernode in any way, without changing the order of any sum of updates.

use std::ops::Range;
use std::sync::Mutex;

use faer::sparse::linalg::cholesky::supernodal::SymbolicSupernodalCholesky;
use faer::{Accum, MatMut, MatRef, Par};
use rayon::prelude::*;

use super::narrow::{Raises, factor_narrow, subtract_column};
use super::panels::{Form, PANEL, factor_trapezoid};
use super::schedule::{Schedule, Supernode};
use crate::Stop;

/// The columns of a supernode that take all their updates together, and so stay in the cache.
const UPDATED: usize = 128;

/// A supernode of up to this many columns is factored in plain loops.
const NARROW: usize = 16;

/// An update is formed in plain loops if it has up to this many terms in each entry, or in all.
const PLAIN_UPDATE: (usize, usize) = (2, 2000);

/// A range of supernodes is halved this many times more than it takes to give each thread a part,
/// because the halves are uneven.
const EXTRA_HALVINGS: u32 = 7;

/// One factorisation.
pub(super) struct Elimination<'a> {
    pub pattern: &'a SymbolicSupernodalCholesky<u32>,
    pub schedule: &'a Schedule,
    /// The values of the matrix.
    pub values: &'a [f64],
    pub form: Form,
    pub raises: &'a Raises,
    pub par: Par,
    pub stop: &'a Stop,
}

/// Finished values of the factor, after the place at which they begin.
type Finished<'a> = (usize, &'a [f64]);

/// Arrays with an entry for each row, which no thread is using.
type Spare = Mutex<Vec<Vec<u32>>>;

impl Elimination<'_> {
    /// Factors the matrix into `lower`, which must be zero. `None` if a pivot does not suit the form and
    /// cannot be raised, or if the stop fires.
    pub(super) fn run(&self, lower: &mut [f64]) -> Option<()> {
        let depth = match self.par.degree() {
            1 => 0,
            threads => threads.ilog2() + EXTRA_HALVINGS,
        };
        let all = 0..self.pattern.n_supernodes();
        self.factor_range(all, lower, &[], (depth, &Spare::default()))
    }

    /// Factors the supernodes of `range`, whose values are `own`. Any other supernodes that update them
    /// lie in the ascending parts of `finished`.
    fn factor_range(
        &self,
        range: Range<usize>,
        own: &mut [f64],
        finished: &[Finished<'_>],
        (depth, spare): (u32, &Spare),
    ) -> Option<()> {
        let offsets = self.pattern.col_ptr_for_val();
        let (base, split) = (offsets[range.start] as usize, || {
            self.schedule.split(range.clone())
        });
        if let Some((middle, end)) = (depth > 0).then(split).flatten() {
            let (both, rest) = own.split_at_mut(offsets[end] as usize - base);
            let (left, right) = both.split_at_mut(offsets[middle] as usize - base);
            let deeper = (depth - 1, spare);
            let (left, right) = rayon::join(
                || self.factor_range(range.start..middle, left, finished, deeper),
                || self.factor_range(middle..end, right, finished, deeper),
            );
            left.and(right)?;
            let finished = [finished, &[(base, &*both)]].concat();
            return self.factor_range(end..range.end, rest, &finished, deeper);
        }

        // The place in the present supernode of each of its rows.
        let places = spare.lock().ok()?.pop();
        let mut places = places.unwrap_or_else(|| vec![0; self.pattern.nrows()]);
        let mut product = Vec::new();
        for index in range {
            let node = Supernode::new(self.pattern, index);
            let (before, rest) = own.split_at_mut(node.offset - base);
            let (height, width) = (node.height(), node.width);
            let panel = &mut rest[..height * width];
            let rows = (node.first as u32..).take(width);
            for (place, row) in (0..).zip(rows.chain(node.below.iter().copied())) {
                places[row as usize] = place;
            }
            let assemble = |product: &mut Vec<f64>, (part, columns): (usize, &mut [f64])| {
                // Reading the clock would cost the smallest supernodes as much as their arithmetic.
                if width > NARROW || index % NARROW == 0 {
                    self.stop.reason().is_none().then_some(())?;
                }
                let first = node.first + part * UPDATED;
                self.load((first, height, columns), &places);
                self.schedule
                    .sources
                    .of(index)
                    .iter()
                    .try_for_each(|&source| {
                        let source = Supernode::new(self.pattern, source as usize);
                        let parts = finished.iter().copied().chain([(base, &*before)]);
                        let (begin, values) = parts.rev().find(|part| part.0 <= source.offset)?;
                        let values =
                            &values[source.offset - begin..][..source.height() * source.width];
                        self.update((first, height, columns), &source, values, &places, product)
                    })
            };
            if width > UPDATED && self.par != Par::Seq {
                let parts = panel.par_chunks_mut(UPDATED * height).with_max_len(1);
                parts.enumerate().try_for_each_init(Vec::new, assemble)?;
            } else {
                let mut parts = panel.chunks_mut(UPDATED * height).enumerate();
                parts.try_for_each(|part| assemble(&mut product, part))?;
            }
            if width <= NARROW {
                factor_narrow((panel, height), node.first, self.form, self.raises)?;
            } else {
                let panel = MatMut::from_column_major_slice_mut(panel, height, width);
                let par = if height > PANEL { self.par } else { Par::Seq };
                factor_trapezoid(panel, self.form, par, self.stop)?;
            }
        }
        spare.lock().ok()?.push(places);
        Some(())
    }

    /// Writes the entries of the matrix into `columns` of `height` rows that begin with column `first`.
    fn load(&self, (first, height, columns): (usize, usize, &mut [f64]), places: &[u32]) {
        // A page that is read before it is written faults twice.
        const PAGE: usize = 4096 / size_of::<f64>();
        let pages = columns.iter_mut().step_by(PAGE);
        pages.for_each(|entry| *entry = std::hint::black_box(0.0));
        for (j, column) in (first..).zip(columns.chunks_exact_mut(height)) {
            for &[row, at] in self.schedule.entries.of(j) {
                column[places[row as usize] as usize] = self.values[at as usize];
            }
        }
    }

    /// Subtracts the terms of `source`, whose panel is `values`, from `columns` of `height` rows that
    /// begin with column `first`. `product` is scratch space.
    fn update(
        &self,
        (first, height, columns): (usize, usize, &mut [f64]),
        source: &Supernode<'_>,
        values: &[f64],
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
        let (len, top) = (rows.len() * count, source.width + skipped);
        product.resize(product.len().max(len), 0.0);
        let product = &mut product[..len];
        if source.width <= PLAIN_UPDATE.0 || source.width * len <= PLAIN_UPDATE.1 {
            product.fill(0.0);
            for (j, terms) in product.chunks_exact_mut(rows.len()).enumerate() {
                subtract_column(
                    &mut terms[j..],
                    (values, source.height()),
                    top + j,
                    self.form,
                );
            }
        } else {
            let values = MatRef::from_column_major_slice(values, source.height(), source.width);
            let terms = MatMut::from_column_major_slice_mut(product, rows.len(), count);
            (self.form).subtract_gram(
                terms,
                Accum::Replace,
                values.get(top.., ..),
                values,
                Par::Seq,
            );
        }
        for (j, terms) in product.chunks_exact(rows.len()).enumerate() {
            let column = &mut columns[(rows[j] as usize - first) * height..][..height];
            for (&row, term) in rows[j..].iter().zip(&terms[j..]) {
                column[places[row as usize] as usize] += term;
            }
        }
        Some(())
    }
}
