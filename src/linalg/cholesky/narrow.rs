//! Panels of few columns, in plain loops. Most supernodes are so narrow that a call to faer would cost
//! more than their arithmetic.

use std::sync::{Mutex, PoisonError};

use super::panels::Form;
use super::rounded_up;

/// A raised pivot is at least this share of the allowance. It pays for the rows that have nothing below.
const LEAST_RAISE: f64 = 1e-3;

/// Additions to the diagonal that mend pivots of LLᵀ which are not positive, as in a modified Cholesky
/// factorisation. A negative eigenvalue whose vector lies on a few rows then costs a bound those rows
/// alone, where a shift would cost it all rows.
pub(super) struct Raises {
    /// The most that the additions may sum to.
    allowance: f64,
    /// The rows with their additions, and the sum of those.
    made: Mutex<(Vec<(usize, f64)>, f64)>,
}

impl Raises {
    pub(super) fn new(allowance: f64) -> Self {
        let made = Mutex::default();
        Self { allowance, made }
    }

    /// The addition for the `pivot` of a `row`, unless it would exceed the allowance. The new pivot
    /// dominates the entries `below` it, so that they lower no later pivot by more than their own size.
    fn raise(&self, row: usize, pivot: f64, below: &[f64]) -> Option<f64> {
        let wanted: f64 = below.iter().map(|entry| entry.abs()).sum();
        let addition = rounded_up(wanted.max(LEAST_RAISE * self.allowance) - pivot)?;
        let (rows, sum) = &mut *self.made.lock().ok()?;
        rows.push((row, addition));
        // The additions have few bits, so their sum is exact in any order.
        *sum += addition;
        (*sum < self.allowance).then_some(addition)
    }

    /// Adds the additions to the `margins` of their rows, with a little more for the rounding error of
    /// a pivot that was as large as its addition.
    pub(super) fn add_to(self, margins: &mut [f64]) {
        let made = self.made.into_inner();
        for (row, addition) in made.unwrap_or_else(PoisonError::into_inner).0 {
            margins[row] += 1.001 * addition;
        }
    }
}

/// Subtracts column `row` of LDLᵀ, from its diagonal down, from `target`. L is made of the finished
/// `columns` of a panel, each of `height` rows.
#[inline]
pub(super) fn subtract_column(
    target: &mut [f64],
    (columns, height): (&[f64], usize),
    row: usize,
    form: Form,
) {
    for (k, column) in columns.chunks_exact(height).enumerate() {
        let weight = match form {
            Form::Llt => column[row],
            Form::Ldlt => column[row] * column[k],
        };
        for (entry, other) in target.iter_mut().zip(&column[row..]) {
            *entry -= weight * other;
        }
    }
}

/// Factors a `panel` of `height` rows, whose first column is column `first` of the whole. `None` if a
/// pivot does not suit the `form` and cannot be raised.
pub(super) fn factor_narrow(
    (panel, height): (&mut [f64], usize),
    first: usize,
    form: Form,
    raises: &Raises,
) -> Option<()> {
    for j in 0..panel.len() / height {
        let (finished, rest) = panel.split_at_mut(j * height);
        subtract_column(&mut rest[j..height], (finished, height), j, form);
        let (pivot, below) = rest[j..height].split_first_mut()?;
        if form == Form::Llt {
            if *pivot <= 0.0 {
                *pivot += raises.raise(first + j, *pivot, below)?;
            }
            *pivot = pivot.sqrt();
        }
        let reciprocal = pivot.is_normal().then(|| pivot.recip())?;
        below.iter_mut().for_each(|entry| *entry *= reciprocal);
    }
    Some(())
}
