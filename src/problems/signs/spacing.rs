//! The granularity of an objective: what the sizes of its coefficients add to a bound.

use crate::sdp::Problem;

/// Up to this total, sums of quarters of integers are exact in an `f64`.
const EXACT_TOTAL: f64 = (1u64 << 48) as f64;

/// Rounding errors excuse a gap of at most the first share of the value. A value under the second share
/// of the smallest coefficient counts as zero, and may have a gap of that size.
const NEGLIGIBLE: (f64, f64) = (1e-9, 1e-3);

/// How finely the possible values are spaced.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Spacing {
    /// A whole number that every possible value is a multiple of, if one is known.
    step: Option<u64>,
    /// The smallest coefficient that is not zero.
    smallest: f64,
}

impl Spacing {
    pub(crate) const UNKNOWN: Self = Self {
        step: None,
        smallest: f64::INFINITY,
    };
    pub(crate) const WHOLE: Self = Self {
        step: Some(1),
        smallest: 1.0,
    };

    /// The spacing of the sums of subsets of `coefficients`, whose step is their greatest common divisor.
    pub(crate) fn of(coefficients: impl Iterator<Item = f64>) -> Self {
        let (mut divisor, mut total, mut smallest, mut is_whole) = (0, 0.0, f64::INFINITY, true);
        for size in coefficients.map(f64::abs).filter(|&size| size != 0.0) {
            (total, smallest) = (total + size, smallest.min(size));
            let mut other = size as u64;
            is_whole &= other as f64 == size && total <= EXACT_TOTAL;
            while is_whole && other != 0 && divisor != 1 {
                (divisor, other) = (other, divisor % other);
            }
        }
        let step = is_whole.then_some(divisor.max(1));
        Self { step, smallest }
    }

    /// Forgets the step unless the coefficients are `as_given`. An inexact sum that comes out whole need
    /// not be.
    pub(crate) fn only_if(self, as_given: bool) -> Self {
        let step = self.step.filter(|_| as_given);
        Self { step, ..self }
    }

    /// The whole number that every value is a multiple of, if it is known.
    pub(crate) fn step(self) -> Option<u64> {
        self.step
    }

    /// The gap that rounding errors excuse in an answer of this `value`. Beside huge penalties, the
    /// rounding floor of `problem` can exceed all the coefficients that decide the answer.
    pub(super) fn negligible_gap(self, problem: &Problem, value: f64) -> f64 {
        let zero = NEGLIGIBLE.1 * self.smallest;
        let most = if value.abs() <= zero {
            zero
        } else {
            NEGLIGIBLE.0 * value.abs()
        };
        problem.rounding_floor().min(most)
    }

    /// The best multiple that does not pass `bound`, allowing for rounding in the bound.
    pub(crate) fn tighten(self, problem: &Problem, bound: f64) -> Option<f64> {
        let step = self.step()? as f64;
        let least = problem.sign * bound - problem.rounding_floor();
        // Adding zero turns −0 into 0.
        Some(problem.sign * step * (least / step).ceil() + 0.0)
    }
}
