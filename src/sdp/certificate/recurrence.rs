//! The Lanczos recurrence on the scaled slack A, for two starts at once.
//!
//! A step is limited by the cache and not by arithmetic, so it makes only two passes over its
//! vectors, and two starts cost little more than one. Four starts cost twice as much as two.

use std::array::from_fn;

use ndarray::{Array2, ArrayView2, ArrayViewMut2};

use super::scaled::{Form, ScaledSlack, Stored};
use crate::linalg::SymmetricOperator;
use crate::linalg::kernels::rows::SUMMED_TERMS;
use crate::linalg::lanczos::Tridiagonal;
use crate::linalg::parallel::{Items, Loop};
use crate::linalg::random::{self, Generator};

/// One row of the vectors of both starts.
type Pair = [f64; 2];

/// The rows in one piece of a pass.
const PIECE: usize = 512;

/// The rows between two calls that let MPI move its messages: under a millisecond.
const SLAB: usize = 1 << 15;

/// Two runs of Lanczos from independent random starts.
///
/// A Lanczos vector is the exact product of a stored column and a scale, which saves the pass that
/// would normalise the column.
pub(super) struct Recurrence<'a> {
    matrix: &'a ScaledSlack<'a>,
    /// The rows of this process, and then room for those of its halo.
    current: Vec<Pair>,
    previous: Vec<Pair>,
    /// The scales of `current`. The scale of a run that has ended is zero.
    scales: Pair,
    /// The last off-diagonal entries of the projections, times the scales of `previous`.
    behind: Pair,
    /// The rows to send if A is stored, and otherwise the operand and the product of the slack.
    buffers: [Vec<Pair>; 2],
}

impl<'a> Recurrence<'a> {
    pub(super) fn new(matrix: &'a ScaledSlack<'a>, rng: &mut Generator) -> Self {
        let (mut start, rows) = (
            Array2::<f64>::zeros((matrix.size(), 2)),
            matrix.extended_size(),
        );
        random::fill_normal(&mut start, rng);
        let mut current = Vec::from_iter(start.outer_iter().map(|row| [row[0], row[1]]));
        let previous = vec![[0.0; 2]; rows];
        let mut squares = subtract(&mut current, [0.0; 2], &previous);
        current.resize(rows, [0.0; 2]);
        matrix.slack.space().sum(&mut squares);
        Self {
            matrix,
            current,
            previous,
            scales: squares.map(|square| square.sqrt().recip()),
            behind: [0.0; 2],
            buffers: Default::default(),
        }
    }

    /// Extends the `projections` of both runs by a step, and says whether either has room for another.
    pub(super) fn step(&mut self, projections: &mut [Tridiagonal]) -> bool {
        let (space, scales) = (self.matrix.slack.space(), self.scales);
        let mut overlaps = self.multiply();
        space.sum(&mut overlaps);
        let diagonal: Pair = from_fn(|k| scales[k] * overlaps[k]);
        let along = from_fn(|k| scales[k] * diagonal[k]);
        let mut squares = subtract(
            &mut self.previous[..self.matrix.size()],
            along,
            &self.current,
        );
        space.sum(&mut squares);
        std::mem::swap(&mut self.previous, &mut self.current);
        for k in (0..2).filter(|&k| scales[k] != 0.0) {
            let beside = squares[k].sqrt();
            (self.scales[k], self.behind[k]) =
                match projections[k].push(diagonal[k], beside, f64::EPSILON) {
                    true => (beside.recip(), beside * scales[k]),
                    false => (0.0, 0.0),
                };
        }
        self.scales != [0.0; 2]
    }

    /// `previous ← scales · A current − behind · previous`. Returns the inner products of the result
    /// with `current`, over the rows of this process.
    fn multiply(&mut self) -> Pair {
        let (matrix, factors) = (self.matrix, [self.scales, self.behind]);
        let (x, next) = (&self.current, &mut self.previous);
        let scales = match &matrix.form {
            Form::Stored(stored) => return self.multiply_stored(stored),
            Form::Scales(scales) => scales,
        };
        let [operand, product] = self.buffers.each_mut().map(|buffer| {
            buffer.resize(x.len(), [0.0; 2]);
            &mut buffer[..]
        });
        pass(x.len(), 1).run(Items(operand, 1), |rows, Items(out, _)| {
            for (out, row) in out.iter_mut().zip(rows) {
                *out = x[row].map(|entry| scales[row] * entry);
            }
        });
        (matrix.slack).apply(
            ArrayView2::from(&*operand),
            ArrayViewMut2::from(&mut *product),
        );
        recur(next, x, factors, 1, |row| {
            product[row].map(|p| scales[row] * p)
        })
    }

    /// The inner rows are multiplied while the halo is exchanged.
    fn multiply_stored(&mut self, stored: &Stored) -> Pair {
        let Stored {
            inner,
            outer,
            sent,
            terms,
        } = stored;
        let (own, factors) = (self.matrix.size(), [self.scales, self.behind]);
        let (x, copies) = self.current.split_at_mut(own);
        let (x, (first, last)) = (&*x, self.previous[..own].split_at_mut(inner.len()));
        let overlaps = terms.iter().map(|(w, u)| overlap(u, x).map(|sum| w * sum));
        let (overlaps, mut sums) = (Vec::from_iter(overlaps), [0.0; 2]);
        let mut add = |part: Pair| sums = from_fn(|k| sums[k] + part[k]);
        let mut multiply_inner = |(begin, next): (usize, &mut [Pair])| {
            add(recur(
                next,
                &x[begin..],
                factors,
                inner.work_per_row(),
                #[inline(always)]
                |row| {
                    let mut sum = inner.row_times_pairs(begin + row, x);
                    for (along, (_, u)) in overlaps.iter().zip(terms) {
                        sum = from_fn(|k| sum[k] + along[k] * u[begin + row]);
                    }
                    sum
                },
            ));
        };
        let Some(halo) = self.matrix.slack.context.problem.cost.halo() else {
            multiply_inner((0, first));
            return sums;
        };
        let packed = &mut self.buffers[0];
        packed.clear();
        packed.extend(sent.iter().map(|&row| x[row as usize]));
        let slabs = (0..).step_by(SLAB).zip(first.chunks_mut(SLAB));
        halo.exchange_pairs(packed, copies, &mut slabs.map(multiply_inner));
        let x = &self.current;
        add(recur(
            last,
            &x[inner.len()..],
            factors,
            outer.work_per_row(),
            #[inline(always)]
            |row| outer.row_times_pairs(row, x),
        ));
        sums
    }
}

fn pass(rows: usize, work: usize) -> Loop {
    Loop::new(rows, 2, 2 * work + 2).in_pieces_of(PIECE)
}

/// `next ← scales · product − behind · next`, row by row. Returns ⟨`x`, `next`⟩.
fn recur(
    next: &mut [Pair],
    x: &[Pair],
    [scales, behind]: [Pair; 2],
    work: usize,
    product: impl Fn(usize) -> Pair + Sync,
) -> Pair {
    pass(next.len(), work).sum(Items(next, 1), |rows, Items(next, _)| {
        let mut sums = [0.0; 2];
        for ((row, next), x) in rows.clone().zip(next).zip(&x[rows]) {
            let product = product(row);
            *next = from_fn(|k| scales[k] * product[k] - behind[k] * next[k]);
            sums = from_fn(|k| sums[k] + x[k] * next[k]);
        }
        sums
    })
}

/// `next ← next − along · x`. Returns the squared lengths of the result.
fn subtract(next: &mut [Pair], along: Pair, x: &[Pair]) -> Pair {
    pass(next.len(), 1).sum(Items(next, 1), |rows, Items(next, _)| {
        let mut sums = [0.0; 2];
        for (next, x) in next.iter_mut().zip(&x[rows]) {
            *next = from_fn(|k| next[k] - along[k] * x[k]);
            sums = from_fn(|k| sums[k] + next[k] * next[k]);
        }
        sums
    })
}

/// uᵀx.
fn overlap(u: &[f64], x: &[Pair]) -> Pair {
    let parts = pass(x.len(), 1).in_pieces_of(SUMMED_TERMS);
    parts.sum((), |rows, ()| {
        let terms = u[rows.clone()].iter().zip(&x[rows]);
        terms.fold([0.0; 2], |sum, (u, x)| from_fn(|k| sum[k] + u * x[k]))
    })
}
