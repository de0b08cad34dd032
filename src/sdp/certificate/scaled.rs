//! The matrix A on which Lanczos runs, for which A + δI ⪰ 0 implies S + δW ⪰ 0.
//!
//! Some short rows that share no entry are eliminated first. Their block of S is a positive diagonal D,
//! and W is zero on them. So S + δW = [D, Bᵀ; B, R + δW] is semidefinite exactly when its Schur
//! complement K + δW is, where K = R − BD⁻¹Bᵀ. Then A = W^(−1/2) K W^(−1/2).

use crate::linalg::kernels::rows::{SUMMED_TERMS, SparseRows, sort_by_length};
use crate::linalg::{SparsePlusLowRank, SymmetricOperator, compensated_sum};
use crate::sdp::slack::Slack;

/// The elimination of a row with at most this many entries adds no more entries than it removes. Two
/// thirds of the rows of p2p-Gnutella31 are so short.
const ELIMINATED_LENGTH: usize = 3;

/// A pivot must be this share of the sum of the magnitudes in its row. The magnitudes of K are then at
/// most twice those of S.
const LEAST_PIVOT: f64 = 0.5;

/// The matrix A, with a bound on the rounding error of its products.
pub(super) struct ScaledSlack<'a> {
    pub slack: &'a Slack<'a>,
    /// The diagonal of W, whose mean is 1.
    pub weights: Vec<f64>,
    pub form: Form,
    /// A bound on the norm of the error in a product with a unit vector.
    pub product_error: f64,
}

pub(super) enum Form {
    /// The entries of A, with rows of equal lengths brought together. That reordering halves the time
    /// of a step on p2p-Gnutella31, and a random start does not notice it. A position may be stored
    /// more than once.
    Stored {
        rows: SparseRows<f64>,
        terms: Vec<(f64, Vec<f64>)>,
    },
    /// The diagonal of W^(−1/2), to be applied before and after each product with the slack. No row is
    /// eliminated.
    Scales(Vec<f64>),
}

impl<'a> ScaledSlack<'a> {
    /// Stores the entries if they are known, and fit in memory beside `held_bytes`.
    pub(super) fn new(slack: &'a Slack<'a>, held_bytes: f64) -> Self {
        let (context, problem, d) = (
            slack.context,
            slack.context.problem,
            slack.context.problem.block,
        );
        let mut weights = slack.scaling_weights();
        // For each row, a bound on the sum of the magnitudes of the terms of K, in which nothing cancels.
        let sums = problem.cost.row_sums();
        let mut sums = sums.unwrap_or_else(|| vec![problem.norm_estimate; slack.size()]);
        for (sum, multipliers) in sums.iter_mut().zip(slack.multipliers.chunks_exact(d)) {
            *sum += multipliers.iter().map(|entry| entry.abs()).sum::<f64>();
        }
        let fits = |matrix: &&SparsePlusLowRank<f64>| {
            let entries = matrix.sparse.stored() + slack.multipliers.len();
            context.memory.fits(held_bytes + 12.0 * entries as f64)
        };
        let (form, roundings) = match problem.cost.explicit().filter(fits) {
            Some(matrix) => {
                let mut eliminated = vec![false; slack.size()];
                if d == 1 && matrix.terms.is_empty() && slack.has_free_weights() {
                    eliminate(
                        matrix.sparse.rows(),
                        slack,
                        &mut eliminated,
                        &mut weights,
                        &mut sums,
                    );
                }
                stored(matrix, slack, &weights, &eliminated)
            }
            None => (
                Form::Scales(scales(&weights)),
                problem.cost.product_roundings(),
            ),
        };

        // The largest row sum of W⁻¹|K| bounds the norm of |A|. Beside the roundings of its sums, a term
        // of a product has up to twelve from its pivot and its scales.
        let kept = sums.iter().zip(&weights).filter(|row| *row.1 != 0.0);
        let norm = kept.map(|(sum, weight)| sum / weight).fold(0.0, f64::max);
        let mut largest = [norm, (roundings + d + 12) as f64];
        problem.space().max(&mut largest);
        Self {
            slack,
            weights,
            form,
            product_error: 0.5 * f64::EPSILON * largest[0] * largest[1],
        }
    }

    /// The rows of A that this process holds.
    pub(super) fn size(&self) -> usize {
        match &self.form {
            Form::Stored { rows, .. } => rows.len(),
            Form::Scales(scales) => scales.len(),
        }
    }
}

fn scales(weights: &[f64]) -> Vec<f64> {
    weights.iter().map(|weight| weight.sqrt().recip()).collect()
}

/// Marks the rows of the `cost` that are `eliminated`, shortest first. An eigenvector near zero is about
/// as large on such a row as on its neighbours, so those take over its share of the `weights`. Their `sums`
/// grow by what the elimination may add to them.
fn eliminate(
    cost: &SparseRows<f64>,
    slack: &Slack<'_>,
    eliminated: &mut [bool],
    weights: &mut [f64],
    sums: &mut [f64],
) {
    for length in 1..=ELIMINATED_LENGTH {
        for i in (0..cost.len()).filter(|&i| cost.columns(i).len() == length) {
            let sum: f64 = cost.row(i).map(|(_, entry)| entry.abs()).sum();
            let is_stable = sum.is_normal() && -slack.multipliers[i] >= LEAST_PIVOT * sum;
            if is_stable && cost.row(i).all(|(j, _)| !eliminated[j]) {
                eliminated[i] = true;
                let weight = std::mem::take(&mut weights[i]);
                for (j, entry) in cost.row(i) {
                    weights[j] += weight * (entry.abs() / sum);
                    sums[j] += entry.abs() * (LEAST_PIVOT.recip() - 1.0);
                }
            }
        }
    }
}

/// The stored form of A, and the most roundings that the sums of a product give any term.
fn stored(
    matrix: &SparsePlusLowRank<f64>,
    slack: &Slack<'_>,
    weights: &[f64],
    eliminated: &[bool],
) -> (Form, usize) {
    let (cost, d, scales) = (
        matrix.sparse.rows(),
        slack.context.problem.block,
        scales(weights),
    );
    // The terms that an entry (i, j) of the cost becomes, if row j is eliminated.
    let through = |(j, entry): (usize, f64)| {
        let ratio = entry / slack.multipliers[j];
        cost.row(j).map(move |(k, other)| (k, ratio * other))
    };
    let length = |i: usize| -> usize {
        let terms = |(j, _)| {
            if eliminated[j] {
                cost.columns(j).len() - 1
            } else {
                1
            }
        };
        cost.row(i).map(terms).sum()
    };
    let lengths = Vec::from_iter((0..cost.len()).map(length));
    let mut order = Vec::from_iter((0..cost.len() as u32).filter(|&i| !eliminated[i as usize]));
    sort_by_length(&mut order, |i| lengths[i]);
    let (n, mut places) = (order.len(), vec![0; cost.len()]);
    for (place, &row) in (0_u32..).zip(&order) {
        places[row as usize] = place;
    }

    let order = || order.iter().map(|&row| row as usize);
    let mut rows = SparseRows::with_capacity(n, order().map(|i| lengths[i] + d).sum());
    let (mut beside, mut diagonal) = (Vec::new(), Vec::new());
    for i in order() {
        let block = (i - i % d..).zip(slack.multipliers[i * d..][..d].iter().map(|entry| -entry));
        let mut add = |(j, entry)| match j == i {
            true => diagonal.push(entry),
            false => beside.push((j, entry)),
        };
        block.for_each(&mut add);
        for entry in cost.row(i) {
            match eliminated[entry.0] {
                true => through(entry).for_each(&mut add),
                false => add(entry),
            }
        }
        beside.push((i, compensated_sum(diagonal.drain(..))));
        let scaled = |(j, entry): (usize, f64)| (places[j] as usize, scales[i] * entry * scales[j]);
        rows.push(beside.drain(..).map(scaled));
    }
    let terms = matrix.terms.iter();
    let terms =
        Vec::from_iter(terms.map(|(w, u)| (*w, order().map(|i| scales[i] * u[i]).collect())));

    let longest = rows.longest_row();
    let mut roundings = longest.min(SUMMED_TERMS) + longest / SUMMED_TERMS;
    if !terms.is_empty() {
        // The parts of an inner product are added up a binary tree.
        let of_overlap = n.min(SUMMED_TERMS) + (n / SUMMED_TERMS + 1).ilog2() as usize + 4;
        roundings = roundings.max(of_overlap) + terms.len();
    }
    (Form::Stored { rows, terms }, roundings)
}
