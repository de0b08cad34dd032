//! One sweep of block coordinate descent on ⟨C, x xᵀ⟩, in place.

use std::iter::empty;
use std::ops::Range;
use std::slice::{from_raw_parts, from_raw_parts_mut};
use std::sync::Arc;

use pulp::Simd;

use super::elementwise::{block_add_product, block_symmetric_product, row_combine, row_dot};
use super::polar::{is_safe, project_block};
use super::rows::{MAX_PACKS, SparseRows, with_packs};
use super::simd::{for_rows, kernel, lanes, load, store, sum_each};
use crate::linalg::colouring::Colouring;
use crate::linalg::parallel::{Items, Loop};
use crate::linalg::{Communicator, Halo, Local, Real};

/// The most blocks in one call of a kernel, and about the most entries: enough to hide the call. Hubs
/// fall in small classes, which only pieces of few blocks can share among threads.
const PIECE: (usize, usize) = (128, 2048);
/// The pieces between two calls that let MPI move its messages: about a millisecond.
const SLAB: usize = 128;
/// Unit rows that go through each stage of their update together. One row's stages are a chain of
/// about a hundred cycles, too long for the processor to overlap with the next rows' by itself.
const BATCH: usize = 16;

/// How a block moves, given its pull g = −Σⱼ Cᵢⱼxⱼ.
#[derive(Clone, Copy)]
pub(crate) enum Relaxation<'a, F> {
    /// Past the minimiser among orthonormal blocks, by this share of the way to it.
    Over(F),
    /// To `project(i, x + g · steps[i])`.
    Projected {
        steps: &'a [F],
        project: &'a (dyn Fn(usize, &mut [F]) + Sync),
    },
}

/// A cost arranged for sweeps.
///
/// Threads rely on an invariant that only [`Sweeper::new`] sets up: `order` lists no block twice,
/// and no row of a block has an entry in another block of its class. An early class has no entry
/// in the halo's rows of the colour before its own.
#[derive(Clone, Debug)]
pub(crate) struct Sweeper<F> {
    /// −C / `scale`, with its rows in the order of the sweep.
    pulls: SparseRows<F>,
    /// The low-rank terms of −C / `scale`.
    terms: Vec<(F, Vec<F>)>,
    order: Vec<u32>,
    /// Runs of `order` that lie within one class.
    pieces: Vec<Range<usize>>,
    classes: Vec<Class>,
    d: usize,
    scale: f64,
    bipartite_entries: usize,
    /// The rows of the point, including the rows of any halo.
    rows: usize,
    halo: Option<Arc<dyn Halo>>,
}

/// Blocks that share no entry.
#[derive(Clone, Debug)]
struct Class {
    colour: usize,
    /// Whether there is a halo, and the class reads none of its rows of the colour before.
    is_early: bool,
    /// Where the class lies among the pieces.
    pieces: Range<usize>,
    /// The operations for each column of a piece, in the mean.
    work: usize,
}

/// The matrix being swept, which the threads of one class share.
#[derive(Clone, Copy)]
struct Shared<F> {
    entries: *mut F,
    width: usize,
}

// SAFETY: within a class each block is written by one thread and read by no other, and classes
// run one after another.
unsafe impl<F: Send> Sync for Shared<F> {}

impl<F: Real> Sweeper<F> {
    /// Arranges the symmetric `matrix` plus `terms` for blocks of `d` rows. Its diagonal blocks
    /// are left out unless `keep_diagonal`. With a `halo`, the matrix is the halo's, and has no terms.
    pub(crate) fn new(
        matrix: &SparseRows<F>,
        terms: Vec<(F, Vec<F>)>,
        d: usize,
        keep_diagonal: bool,
        halo: Option<Arc<dyn Halo>>,
    ) -> Self {
        let n = matrix.len();
        let larger = |a: F, b: &F| if b.abs() > a { b.abs() } else { a };
        let largest = |values: &[F]| values.iter().fold(F::zero(), larger);
        let outer = terms.iter().map(|(w, u)| w.abs() * largest(u) * largest(u));
        let scale = outer
            .fold(largest(matrix.values()), F::max)
            .max(F::min_positive_value());
        let shrink = -scale.recip();
        let Colouring {
            order,
            classes,
            bipartite_entries,
        } = match &halo {
            Some(halo) => Colouring::given(matrix, d, &**halo),
            None => Colouring::new(matrix, d),
        };
        let mut pulls = SparseRows::with_capacity(n, matrix.values().len());
        for first in order.iter().map(|&block| block as usize * d) {
            for row in first..first + d {
                let kept = |&(j, _): &(usize, F)| keep_diagonal || j.wrapping_sub(first) >= d;
                pulls.push(matrix.row(row).filter(kept).map(|(j, v)| (j, v * shrink)));
            }
        }
        let mut pieces = Vec::new();
        let cut = |(number, (colour, blocks)): (usize, (usize, Range<usize>))| {
            let (first, mut begin, mut entries, mut work) = (pieces.len(), blocks.start, 0, 0);
            for at in blocks.clone() {
                entries += (at * d..(at + 1) * d)
                    .map(|row| pulls.columns(row).len() + 2)
                    .sum::<usize>();
                if entries >= PIECE.1 || at + 1 == blocks.end.min(begin + PIECE.0) {
                    work += std::mem::take(&mut entries) + 2 * d.pow(3) * (at + 1 - begin);
                    pieces.push(std::mem::replace(&mut begin, at + 1)..at + 1);
                }
            }
            let pieces = first..pieces.len();
            let work = work / pieces.len().max(1);
            Class {
                colour,
                is_early: halo.is_some() && number % 2 == 0,
                pieces,
                work,
            }
        };
        let classes = classes.into_iter().enumerate().map(cut).collect();
        Self {
            pulls,
            pieces,
            terms: terms.into_iter().map(|(w, u)| (w * shrink, u)).collect(),
            order,
            classes,
            d,
            scale: scale.widen(),
            bipartite_entries,
            rows: n,
            halo,
        }
    }

    /// The processes that share the sweep.
    pub(crate) fn space(&self) -> &dyn Communicator {
        self.halo.as_ref().map_or(&Local, |halo| halo.space())
    }

    /// The rows that a sweep updates, over all processes.
    pub(crate) fn total_rows(&self) -> f64 {
        self.space().total(self.pulls.len() as f64)
    }

    /// The factor by which pulls are smaller than the cost's own.
    pub(crate) fn scale(&self) -> f64 {
        self.scale
    }

    /// Updates every block once. Returns the fall of the cost, which is meaningful under
    /// [`Relaxation::Over`] alone, and the squared length of the step.
    ///
    /// `sketch` becomes a short linear image of the step: a row for each piece, in which the
    /// changes of the piece's blocks are added with alternating signs.
    pub(crate) fn sweep(
        &self,
        x: &mut [F],
        width: usize,
        rule: Relaxation<'_, F>,
        sketch: &mut Vec<F>,
    ) -> [f64; 2] {
        self.sweep_classes(self.classes.iter(), x, width, rule, sketch)
    }

    /// Moves each orthonormal block to its minimiser, colour by colour and then in the reverse order.
    /// It turns at the second colour, which is the second largest and is thus passed only once. Returns
    /// the sum of the squared lengths of the moves.
    ///
    /// A minimiser does not depend on the block's own value. So if `another_follows`, the last pass over
    /// the first colour is left out: the next sweep begins by overwriting those blocks. Only a low-rank
    /// term would read them before that.
    pub(crate) fn symmetric_sweep(&self, x: &mut [F], width: usize, another_follows: bool) -> f64 {
        let first = usize::from(another_follows && self.terms.is_empty());
        let forward = self.classes.iter().filter(|class| class.colour != 1);
        let turn = self.classes.iter().filter(|class| class.colour == 1);
        let back = forward.clone().rev().filter(|class| class.colour >= first);
        let (classes, rule) = (forward.chain(turn).chain(back), Relaxation::Over(F::zero()));
        self.sweep_classes(classes, x, width, rule, &mut Vec::new())[1]
    }

    /// The share of the entries that lie in rows of the first two colours.
    pub(crate) fn bipartite_share(&self) -> f64 {
        let mut counts = [self.bipartite_entries, self.pulls.values().len()].map(|n| n as f64);
        self.space().sum(&mut counts);
        counts[0] / counts[1].max(1.0)
    }

    fn sweep_classes<'a>(
        &self,
        classes: impl Iterator<Item = &'a Class>,
        x: &mut [F],
        width: usize,
        rule: Relaxation<'_, F>,
        sketch: &mut Vec<F>,
    ) -> [f64; 2] {
        assert_eq!(x.len(), self.rows * width, "the point's shape");
        let mut overlaps = vec![F::zero(); self.terms.len() * width];
        for ((_, vector), overlap) in self.terms.iter().zip(overlaps.chunks_exact_mut(width)) {
            super::elementwise::add_weighted_rows(overlap, vector, x, width);
        }
        sketch.clear();
        sketch.resize(self.pieces.len() * width, F::zero());
        let (mut sums, entries) = ([0.0; 2], x.as_mut_ptr());
        let shared = &Shared { entries, width };
        let mut relax_pieces = |pieces: Range<usize>, work: usize| {
            let mut add = |part: [f64; 2]| sums = [sums[0] + part[0], sums[1] + part[1]];
            let rows = &mut sketch[pieces.start * width..pieces.end * width];
            let pieces = &self.pieces[pieces];
            // A process may have no block of a colour that others have.
            if self.terms.is_empty() && !pieces.is_empty() {
                let each = Loop::new(pieces.len(), width, work).in_pieces_of(1);
                add(each.sum(Items(rows, width), |index, row| {
                    relax(
                        self,
                        pieces[index.start].clone(),
                        *shared,
                        rule,
                        &mut [],
                        row.0,
                    )
                }));
            } else {
                // A low-rank term couples every pair of blocks, so they go one at a time.
                for (piece, row) in pieces.iter().zip(rows.chunks_exact_mut(width)) {
                    add(relax(
                        self,
                        piece.clone(),
                        *shared,
                        rule,
                        &mut overlaps,
                        row,
                    ));
                }
            }
        };
        let mut unsent = None;
        for Class {
            colour,
            is_early,
            pieces,
            work,
        } in classes
        {
            match unsent.replace(*colour).filter(|_| self.halo.is_some()) {
                Some(last) if *is_early && last + 1 == *colour => {
                    let slabs = pieces.clone().step_by(SLAB);
                    let mut slabs =
                        slabs.map(|at| relax_pieces(at..pieces.end.min(at + SLAB), *work));
                    // SAFETY: this is an early class of the colour after `last`.
                    unsafe { self.refresh(last, *shared, &mut slabs) };
                    continue;
                }
                // SAFETY: there is no work.
                Some(last) if last != *colour => unsafe {
                    self.refresh(last, *shared, &mut empty())
                },
                _ => {}
            }
            relax_pieces(pieces.clone(), *work);
        }
        if let Some(last) = unsent {
            // SAFETY: there is no work.
            unsafe { self.refresh(last, *shared, &mut empty()) };
        }
        sums[0] *= 2.0 * self.scale;
        self.space().sum(&mut sums);
        sums
    }

    /// Updates the halo's copies of the blocks of `colour`, if there is a halo, and meanwhile does `work`.
    ///
    /// # Safety
    /// `x` must be a whole point that nothing but `work` uses, and `work` must not touch those copies.
    unsafe fn refresh(&self, colour: usize, x: Shared<F>, work: &mut dyn Iterator<Item = ()>) {
        let Some(halo) = &self.halo else { return };
        let (words, rows) = (x.entries.cast::<u32>(), halo.rows_of(colour));
        let row_words = x.width * size_of::<F>() / size_of::<u32>();
        assert!(rows.start <= rows.end && rows.end <= self.rows);
        // SAFETY: both slices lie within the point. The first is dead before `work` begins, and `work`
        // does not touch the second.
        unsafe {
            halo.pack(
                colour,
                from_raw_parts(words, self.rows * row_words),
                row_words,
            );
            let copies = words.add(rows.start * row_words);
            halo.exchange(from_raw_parts_mut(copies, rows.len() * row_words), work);
        }
    }

    /// Unit rows that fill `N` registers: x ← ((1 + β) g − β a x) / s, where a = ⟨g, x⟩ and s is
    /// the length. The cost falls by 2⟨g, Δx⟩, which is (s − βa)/(1 + β) ‖Δx‖² with no cancellation.
    #[inline(always)]
    fn relax_unit_rows<S: Simd, const N: usize>(
        &self,
        simd: S,
        piece: Range<usize>,
        x: *mut F,
        beta: F,
        sketch: &mut [F],
    ) -> [f64; 2] {
        let (step, zero) = (lanes::<F, S>(), F::pack(simd, F::zero()));
        let (width, reach) = (N * step, F::pack(simd, F::one() + beta));
        let (mut gain, mut moved, mut changes) = (zero, zero, [zero; N]);
        let (mut targets, mut terms) = ([[zero; N]; BATCH], [zero; BATCH]);
        let row = |block: u32| {
            x.wrapping_add(block as usize * width)
                .cast::<[F::Pack<S>; N]>()
        };
        let distant = self.pulls.is_beyond_cache(width);
        for (batch, blocks) in self.order[piece.clone()].chunks(BATCH).enumerate() {
            let (first, count) = (piece.start + batch * BATCH, blocks.len().min(BATCH));
            if distant {
                (first..first + count).for_each(|at| self.pulls.prefetch(at, x, width));
            }
            // SAFETY: `x` has a row of `N` registers for each column. The rows of `blocks` are ours
            // alone, and those that they read belong to other classes.
            unsafe {
                for b in 0..count {
                    let pull = (self.pulls).gather::<S, N>(simd, first + b, x, width, width - step);
                    terms[b] = packed_dot::<F, S, N>(simd, &pull, &row(blocks[b]).read_unaligned());
                    targets[b] = pull;
                }
                let mut along = sum_each::<F, S>(simd, &terms);
                for along in &mut along {
                    *along *= -beta;
                }
                for b in 0..count {
                    let (old, back) = (row(blocks[b]).read_unaligned(), F::pack(simd, along[b]));
                    let mut new = targets[b];
                    for k in 0..N {
                        new[k] = F::pack_fma(simd, back, old[k], F::pack_mul(simd, reach, new[k]));
                    }
                    (targets[b], terms[b]) = (new, packed_dot::<F, S, N>(simd, &new, &new));
                }
                let squares = sum_each::<F, S>(simd, &terms);
                let (mut weights, mut shrinks, mut all_safe) = (along, along, true);
                for b in 0..BATCH {
                    let length = squares[b].sqrt();
                    weights[b] += length;
                    shrinks[b] = length.recip();
                    all_safe &= is_safe(squares[b]);
                }
                // A row with no pull stays where it is.
                for b in (0..count).take_while(|_| !all_safe) {
                    if !is_safe(squares[b]) {
                        targets[b] = row(blocks[b]).read_unaligned();
                        (weights[b], shrinks[b]) = (F::zero(), F::one());
                    }
                }
                for b in 0..count {
                    let (old, shrink) =
                        (row(blocks[b]).read_unaligned(), F::pack(simd, shrinks[b]));
                    let (mut new, mut square) = (targets[b], zero);
                    for k in 0..N {
                        new[k] = F::pack_mul(simd, shrink, new[k]);
                        let change = F::pack_sub(simd, new[k], old[k]);
                        square = F::pack_fma(simd, change, change, square);
                        changes[k] = F::pack_sub(simd, change, changes[k]);
                    }
                    moved = F::pack_add(simd, moved, square);
                    gain = F::pack_fma(simd, F::pack(simd, weights[b]), square, gain);
                    row(blocks[b]).write_unaligned(new);
                }
            }
        }
        finish::<F, S, N>(simd, [gain, moved], beta, &changes, sketch)
    }

    /// [`relax_unit_rows`](Self::relax_unit_rows) with low-rank terms, through which each row depends
    /// on the row before it. Only the sparse parts of the pulls are gathered in a batch. `overlaps`
    /// holds uᵀx for each term, and is kept up to date.
    #[inline(always)]
    fn relax_coupled_rows<S: Simd, const N: usize>(
        &self,
        simd: S,
        piece: Range<usize>,
        x: *mut F,
        beta: F,
        overlaps: &mut [F],
        sketch: &mut [F],
    ) -> [f64; 2] {
        let (step, zero) = (lanes::<F, S>(), F::pack(simd, F::zero()));
        let (width, reach) = (N * step, F::pack(simd, F::one() + beta));
        let (mut gain, mut moved, mut changes) = (zero, zero, [zero; N]);
        let mut pulls = [[zero; N]; BATCH];
        for (batch, blocks) in self.order[piece.clone()].chunks(BATCH).enumerate() {
            let first = piece.start + batch * BATCH;
            for (at, pull) in (first..first + blocks.len()).zip(&mut pulls) {
                // SAFETY: `x` has a row of `N` registers for each column, and no thread writes it.
                *pull = unsafe { self.pulls.gather::<S, N>(simd, at, x, width, width - step) };
            }
            for (&block, pull) in blocks.iter().zip(&pulls) {
                let (block, mut new) = (block as usize, *pull);
                let row = x.wrapping_add(block * width).cast::<[F::Pack<S>; N]>();
                // SAFETY: this row is ours alone.
                let old = unsafe { row.read_unaligned() };
                for (term, (weight, u)) in self.terms.iter().enumerate() {
                    let (own, scale) =
                        (F::pack(simd, -u[block]), F::pack(simd, *weight * u[block]));
                    for k in 0..N {
                        let all = load::<F, S>(overlaps, term * width + k * step);
                        new[k] =
                            F::pack_fma(simd, scale, F::pack_fma(simd, own, old[k], all), new[k]);
                    }
                }
                let along = -beta * F::pack_sum(simd, packed_dot::<F, S, N>(simd, &new, &old));
                for k in 0..N {
                    let back = F::pack(simd, along);
                    new[k] = F::pack_fma(simd, back, old[k], F::pack_mul(simd, reach, new[k]));
                }
                let square = F::pack_sum(simd, packed_dot::<F, S, N>(simd, &new, &new));
                if !is_safe(square) {
                    continue;
                }
                let (shrink, mut change) = (F::pack(simd, square.sqrt().recip()), old);
                for k in 0..N {
                    new[k] = F::pack_mul(simd, shrink, new[k]);
                    change[k] = F::pack_sub(simd, new[k], old[k]);
                    changes[k] = F::pack_sub(simd, change[k], changes[k]);
                }
                for (term, (_, u)) in self.terms.iter().enumerate() {
                    for (k, &change) in change.iter().enumerate() {
                        let (at, own) = (term * width + k * step, F::pack(simd, u[block]));
                        let sum = F::pack_fma(simd, own, change, load::<F, S>(overlaps, at));
                        store::<F, S>(overlaps, at, sum);
                    }
                }
                let length = packed_dot::<F, S, N>(simd, &change, &change);
                moved = F::pack_add(simd, moved, length);
                gain = F::pack_fma(simd, F::pack(simd, square.sqrt() + along), length, gain);
                // SAFETY: this row is ours alone.
                unsafe { row.write_unaligned(new) };
            }
        }
        finish::<F, S, N>(simd, [gain, moved], beta, &changes, sketch)
    }

    /// Blocks of any shape. `overlaps` holds uᵀx for each low-rank term, and is kept up to date.
    #[inline(always)]
    fn relax_blocks<S: Simd>(
        &self,
        simd: S,
        piece: Range<usize>,
        Shared { entries, width }: Shared<F>,
        rule: Relaxation<'_, F>,
        overlaps: &mut [F],
        sketch: &mut [F],
    ) -> [f64; 2] {
        let (d, len, mut sums) = (self.d, self.d * width, [0.0; 2]);
        let mut scratch = vec![F::zero(); 2 * len + d * d];
        let (pull, rest) = scratch.split_at_mut(len);
        let (new, small) = rest.split_at_mut(len);
        for at in piece {
            let block = self.order[at] as usize;
            // SAFETY: `entries` has a row for each column, and those that this block reads are its
            // own or belong to other classes. No reference to its own is alive yet.
            unsafe {
                self.pulls
                    .multiply_unchecked(simd, at * d..(at + 1) * d, entries, width, pull)
            };
            // SAFETY: this block is ours alone.
            let old = unsafe { from_raw_parts_mut(entries.add(block * len), len) };

            let over = matches!(rule, Relaxation::Over(_));
            for ((weight, vector), overlap) in self.terms.iter().zip(overlaps.chunks_exact(width)) {
                let own = &vector[block * d..][..d];
                for (pull, &u) in pull.chunks_exact_mut(width).zip(own) {
                    row_combine(simd, pull, F::one(), [overlap], [*weight * u]);
                    for (row, &v) in old.chunks_exact(width).zip(own).filter(|_| over) {
                        row_combine(simd, pull, F::one(), [row], [-*weight * u * v]);
                    }
                }
            }
            match rule {
                Relaxation::Over(_) if !is_safe(row_dot(simd, pull, pull)) => continue,
                Relaxation::Over(beta) => over_relax(simd, old, pull, beta, (d, width), small, new),
                Relaxation::Projected { steps, project } => {
                    new.copy_from_slice(old);
                    row_combine(simd, new, F::one(), [pull], [steps[block]]);
                    project(block, new);
                }
            }

            row_combine(simd, old, -F::one(), [new], [F::one()]);
            sums[0] += row_dot(simd, pull, old).widen();
            sums[1] += row_dot(simd, old, old).widen();
            row_combine(simd, sketch, -F::one(), [old], [F::one()]);
            for ((_, vector), overlap) in self.terms.iter().zip(overlaps.chunks_exact_mut(width)) {
                for (change, &u) in old.chunks_exact(width).zip(&vector[block * d..]) {
                    row_combine(simd, overlap, F::one(), [change], [u]);
                }
            }
            old.copy_from_slice(new);
        }
        sums
    }
}

/// Stores the `changes` of a piece of unit rows as its `sketch`, and returns the sums of the piece.
#[inline(always)]
fn finish<F: Real, S: Simd, const N: usize>(
    simd: S,
    [gain, moved]: [F::Pack<S>; 2],
    beta: F,
    changes: &[F::Pack<S>; N],
    sketch: &mut [F],
) -> [f64; 2] {
    for (k, &change) in changes.iter().enumerate() {
        store::<F, S>(sketch, k * lanes::<F, S>(), change);
    }
    let gain = F::pack_sum(simd, gain).widen() / (2.0 + 2.0 * beta.widen());
    [gain, F::pack_sum(simd, moved).widen()]
}

/// A register whose lanes sum to ⟨a, b⟩.
#[inline(always)]
fn packed_dot<F: Real, S: Simd, const N: usize>(
    simd: S,
    a: &[F::Pack<S>; N],
    b: &[F::Pack<S>; N],
) -> F::Pack<S> {
    let mut sum = F::pack_mul(simd, a[0], b[0]);
    for k in 1..N {
        sum = F::pack_fma(simd, a[k], b[k], sum);
    }
    sum
}

/// `new ← Project((1 + β) g − β sym(g xᵀ) x)`, or `Project(g)` if that would raise the cost.
#[inline(always)]
fn over_relax<F: Real, S: Simd>(
    simd: S,
    old: &[F],
    pull: &[F],
    beta: F,
    (d, width): (usize, usize),
    multiplier: &mut [F],
    new: &mut [F],
) {
    block_symmetric_product(simd, pull, old, d, width, multiplier);
    let before: F = multiplier.iter().step_by(d + 1).copied().sum();
    let rounding = F::of(32.0) * F::epsilon() * before.abs();
    for beta in [beta, F::zero()] {
        row_combine(simd, new, F::zero(), [pull], [F::one() + beta]);
        block_add_product(simd, new, -beta, multiplier, old, d, width);
        project_block(simd, new, d, width);
        if d == 1 || row_dot(simd, pull, new) >= before - rounding {
            return;
        }
    }
}

kernel! {
    /// Updates the blocks at these positions of the order.
    fn relax<'a, F>(
        sweeper: &'a Sweeper<F>, piece: Range<usize>, x: Shared<F>, rule: Relaxation<'a, F>,
        overlaps: &'a mut [F], sketch: &'a mut [F],
    ) -> [f64; 2], on for_rows::<F>(x.width), |simd| {
        let packs = x.width / lanes::<F, S>();
        let in_registers = x.width == packs * lanes::<F, S>() && packs <= MAX_PACKS;
        match rule {
            Relaxation::Over(beta) if in_registers && sweeper.d == 1 && overlaps.is_empty() => {
                with_packs!(packs, N => sweeper.relax_unit_rows::<S, N>(simd, piece, x.entries, beta, sketch))
            }
            Relaxation::Over(beta) if in_registers && sweeper.d == 1 => {
                with_packs!(packs, N => sweeper.relax_coupled_rows::<S, N>(simd, piece, x.entries, beta, overlaps, sketch))
            }
            _ => sweeper.relax_blocks(simd, piece, x, rule, overlaps, sketch),
        }
    }
}
