//! The Lanczos recurrence on the scaled slack A, for two starts at once.
//!
//! A step is limited by the cache and not by arithmetic, so it makes only two passes over its
//! vectors, and two starts cost little more than one. Four starts cost twice as much as two.

use std::array::from_fn;

use ndarray::{Array2, Ix2};

use super::scaled::{Form, ScaledSlack};
use crate::linalg::kernels::rows::SUMMED_TERMS;
use crate::linalg::lanczos::Tridiagonal;
use crate::linalg::parallel::{Items, Loop};
use crate::linalg::random::{self, Generator};
use crate::linalg::{SymmetricOperator, Vector, aligned_zeros};

/// One row of the vectors of both starts.
type Pair = [f64; 2];

/// The rows in one piece of a pass.
const PIECE: usize = 512;

/// Two runs of Lanczos from independent random starts.
///
/// A Lanczos vector is the exact product of a stored column and a scale, which saves the pass that
/// would normalise the column.
pub(super) struct Recurrence<'a> {
    matrix: &'a ScaledSlack<'a>,
    current: Array2<f64>,
    previous: Array2<f64>,
    /// The scales of `current`. The scale of a run that has ended is zero.
    scales: Pair,
    /// The last off-diagonal entries of the projections, times the scales of `previous`.
    behind: Pair,
    /// The operand and the product of the slack, unless A is stored.
    buffers: Option<[Array2<f64>; 2]>,
}

impl<'a> Recurrence<'a> {
    pub(super) fn new(matrix: &'a ScaledSlack<'a>, rng: &mut Generator) -> Self {
        let mut current = aligned_zeros(Ix2(matrix.size(), 2));
        random::fill_normal(&mut current, rng);
        let previous = current.zeros_like();
        let mut squares = subtract(&mut current, [0.0; 2], pairs(&previous));
        matrix.slack.space().sum(&mut squares);
        Self {
            matrix,
            current,
            previous,
            scales: squares.map(|square| square.sqrt().recip()),
            behind: [0.0; 2],
            buffers: None,
        }
    }

    /// Extends the `projections` of both runs by a step, and says whether either has room for another.
    pub(super) fn step(&mut self, projections: &mut [Tridiagonal]) -> bool {
        let (space, scales) = (self.matrix.slack.space(), self.scales);
        let mut overlaps = self.multiply();
        space.sum(&mut overlaps);
        let diagonal: Pair = from_fn(|k| scales[k] * overlaps[k]);
        let along = from_fn(|k| scales[k] * diagonal[k]);
        let mut squares = subtract(&mut self.previous, along, pairs(&self.current));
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
        let (x, factors) = (pairs(&self.current), [self.scales, self.behind]);
        let next = self.previous.segment_mut(0).as_chunks_mut().0;
        match &self.matrix.form {
            Form::Stored { rows, terms } => {
                let term = |(w, u): &'a (f64, Vec<f64>)| (overlap(u, x).map(|sum| w * sum), &u[..]);
                let terms = Vec::from_iter(terms.iter().map(term));
                recur(
                    next,
                    x,
                    factors,
                    rows.work_per_row(),
                    #[inline(always)]
                    |row| {
                        let mut sum = rows.row_times_pairs(row, x);
                        for (along, u) in &terms {
                            sum = from_fn(|k| sum[k] + along[k] * u[row]);
                        }
                        sum
                    },
                )
            }
            Form::Scales(scales) => {
                let zeros = || from_fn(|_| self.current.zeros_like());
                let [operand, product] = self.buffers.get_or_insert_with(zeros);
                let scaled = Items(operand.segment_mut(0).as_chunks_mut().0, 1);
                pass(x.len(), 1).run(scaled, |rows, Items(out, _)| {
                    for ((out, x), scale) in out.iter_mut().zip(&x[rows.clone()]).zip(&scales[rows])
                    {
                        *out = x.map(|entry| scale * entry);
                    }
                });
                self.matrix.slack.apply(operand.view(), product.view_mut());
                let product = pairs(product);
                recur(next, x, factors, 1, |row| {
                    product[row].map(|p| scales[row] * p)
                })
            }
        }
    }
}

fn pairs(columns: &Array2<f64>) -> &[Pair] {
    columns.as_slice().expect("row-major").as_chunks().0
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
    pass(x.len(), work).sum(Items(next, 1), |rows, Items(next, _)| {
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
fn subtract(next: &mut Array2<f64>, along: Pair, x: &[Pair]) -> Pair {
    let next: &mut [Pair] = next.segment_mut(0).as_chunks_mut().0;
    pass(x.len(), 1).sum(Items(next, 1), |rows, Items(next, _)| {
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
