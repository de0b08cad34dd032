//! The matrix A on which Lanczos runs, for which A + δI ⪰ 0 implies S + δW ⪰ 0.
//!
//! Some short rows that share no entry are eliminated first. Their block of S is a positive diagonal D,
//! and W is zero on them. So S + δW = [D, Bᵀ; B, R + δW] is semidefinite exactly when its Schur
//! complement K + δW is, where K = R − BD⁻¹Bᵀ. Then A = W^(−1/2) K W^(−1/2).

use std::borrow::Cow;

use ndarray::Array1;

use crate::linalg::kernels::rows::{SUMMED_TERMS, SparseRows, sort_by_length};
use crate::linalg::{Halo, SymmetricOperator, compensated_sum};
use crate::sdp::cost_model::own_entries;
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
    Stored(Stored),
    /// The diagonal of W^(−1/2), to be applied before and after each product with the slack. No row is
    /// eliminated.
    Scales(Vec<f64>),
}

/// The entries of A, with rows of equal lengths brought together. That reordering halves the time of a
/// step on p2p-Gnutella31, and a random start does not notice it. A position may be stored more than once.
pub(super) struct Stored {
    /// The first rows, which read no row of another process.
    pub inner: SparseRows<f64>,
    /// The other rows. The columns after this process's own are those of its halo.
    pub outer: SparseRows<f64>,
    /// The rows that other processes read, in the order in which they are sent.
    pub sent: Vec<u32>,
    pub terms: Vec<(f64, Vec<f64>)>,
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
        let (halo, explicit) = (
            problem.cost.halo().map(|halo| &**halo),
            problem.cost.explicit(),
        );
        // Over several processes, the rows are first joined in a copy.
        let entries = (1 + usize::from(halo.is_some())) as f64 * own_entries(problem);
        let bytes = 12.0 * (entries + slack.multipliers.len() as f64);
        let fits = !problem
            .space()
            .any(!context.memory.fits(held_bytes + bytes));
        let cost = match halo {
            _ if !fits => None,
            Some(halo) => Some(Cow::Owned(halo.uncoloured_rows())),
            None => explicit.map(|matrix| Cow::Borrowed(matrix.sparse.rows())),
        };
        let (form, roundings) = match cost {
            Some(cost) => {
                let terms = explicit.map_or(&[][..], |matrix| &matrix.terms);
                let mut eliminated = vec![false; cost.column_count()];
                if d == 1 && terms.is_empty() && slack.has_free_weights() {
                    eliminate(&cost, slack, &mut eliminated, &mut weights, &mut sums);
                }
                let stored = Stored::new((&cost, terms), halo, slack, &weights, &eliminated);
                let roundings = stored.roundings();
                (Form::Stored(stored), roundings)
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
            Form::Stored(stored) => stored.inner.column_count(),
            Form::Scales(scales) => scales.len(),
        }
    }

    /// The rows of a vector, with those of any halo.
    pub(super) fn extended_size(&self) -> usize {
        match &self.form {
            Form::Stored(stored) => stored.outer.column_count(),
            Form::Scales(scales) => scales.len(),
        }
    }
}

fn scales(weights: &[f64]) -> Vec<f64> {
    weights.iter().map(|weight| weight.sqrt().recip()).collect()
}

/// Marks the rows of the `cost` that are `eliminated`, shortest first. All their neighbours are this
/// process's rows. An eigenvector near zero is about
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
            if is_stable && cost.row(i).all(|(j, _)| j < cost.len() && !eliminated[j]) {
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

impl Stored {
    fn new(
        (cost, terms): (&SparseRows<f64>, &[(f64, Array1<f64>)]),
        halo: Option<&dyn Halo>,
        slack: &Slack<'_>,
        weights: &[f64],
        eliminated: &[bool],
    ) -> Self {
        let (own, d, mut scales) = (cost.len(), slack.context.problem.block, scales(weights));
        let sent = halo.map(|halo| halo.sent_rows()).unwrap_or_default();
        let mut copies = vec![[0.0; 2]; cost.column_count() - own];
        if let Some(halo) = halo {
            let packed = Vec::from_iter(sent.iter().map(|&row| [scales[row]; 2]));
            halo.exchange_pairs(&packed, &mut copies, &mut std::iter::empty());
            scales.extend(copies.iter().map(|pair| pair[0]));
        }

        let length = |i: usize| -> usize {
            let terms = |(j, _): (usize, f64)| match eliminated[j] {
                true => cost.columns(j).len() - 1,
                false => 1,
            };
            cost.row(i).map(terms).sum()
        };
        let lengths = Vec::from_iter((0..own).map(length));
        let is_inner = |&i: &u32| cost.columns(i as usize).iter().all(|&j| (j as usize) < own);
        let kept = (0..own as u32).filter(|&i| !eliminated[i as usize]);
        let (mut inner, mut outer): (Vec<u32>, Vec<u32>) = kept.partition(is_inner);
        sort_by_length(&mut inner, |i| lengths[i]);
        sort_by_length(&mut outer, |i| lengths[i]);
        let order = || inner.iter().chain(&outer).map(|&row| row as usize);
        let (n, mut places) = (inner.len() + outer.len(), vec![0; cost.column_count()]);
        for (place, row) in (0_u32..).zip(order().chain(own..cost.column_count())) {
            places[row] = place;
        }

        // The terms that an entry (i, j) of the cost becomes, if row j is eliminated.
        let through = |(j, entry): (usize, f64)| {
            let ratio = entry / slack.multipliers[j];
            cost.row(j).map(move |(k, other)| (k, ratio * other))
        };
        let scaled_rows = |order: &[u32], columns: usize| {
            let order = order.iter().map(|&row| row as usize);
            let entries = order.clone().map(|i| lengths[i] + d).sum();
            let mut rows = SparseRows::with_capacity(columns, entries);
            let (mut beside, mut diagonal) = (Vec::new(), Vec::new());
            for i in order {
                let block = slack.multipliers[i * d..][..d].iter().map(|entry| -entry);
                let mut add = |(j, entry)| match j == i {
                    true => diagonal.push(entry),
                    false => beside.push((j, entry)),
                };
                (i - i % d..).zip(block).for_each(&mut add);
                for entry in cost.row(i) {
                    match eliminated[entry.0] {
                        true => through(entry).for_each(&mut add),
                        false => add(entry),
                    }
                }
                beside.push((i, compensated_sum(diagonal.drain(..))));
                let scaled =
                    |(j, entry): (usize, f64)| (places[j] as usize, scales[i] * entry * scales[j]);
                rows.push(beside.drain(..).map(scaled));
            }
            rows
        };
        let scaled_term =
            |(w, u): &(f64, Array1<f64>)| (*w, order().map(|i| scales[i] * u[i]).collect());
        Self {
            inner: scaled_rows(&inner, n),
            outer: scaled_rows(&outer, n + copies.len()),
            sent: sent.into_iter().map(|row| places[row]).collect(),
            terms: terms.iter().map(scaled_term).collect(),
        }
    }

    /// The most roundings that the sums of a product give any term.
    fn roundings(&self) -> usize {
        let longest = self.inner.longest_row().max(self.outer.longest_row());
        let of_row = longest.min(SUMMED_TERMS) + longest / SUMMED_TERMS;
        // The parts of an inner product are added up a binary tree.
        let n = self.inner.len();
        let of_overlap = n.min(SUMMED_TERMS) + (n / SUMMED_TERMS + 1).ilog2() as usize + 4;
        match self.terms.len() {
            0 => of_row,
            terms => of_row.max(of_overlap) + terms,
        }
    }
}
