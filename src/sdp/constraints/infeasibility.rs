//! How far a factor is from satisfying the constraints.

use ndarray::{Array2, Axis};

use super::{LinearConstraints, NEGLIGIBLE};
use crate::linalg::{Vector, dense};

/// One relative violation may be this many times the tolerance. At 1e-2, `theta` on the power grid
/// goes on until it is within 0.02% of its value if every violation must meet the tolerance.
const WORST_VIOLATION: f64 = 10.0;

/// A diagonal entry of the scaled X counts as at most this. A start that is far too large would otherwise
/// make any violation look small.
const LARGEST_DIAGONAL: f64 = 1e3;

/// The entries of the doubly nonnegative blocks that are below zero.
#[derive(Default)]
pub(super) struct NegativeEntries {
    /// The sum of their squares in the user's variable, over one triangle.
    squares: f64,
    /// The largest magnitude, relative to the root of the product of the two diagonal entries.
    worst: f64,
}

impl LinearConstraints {
    /// ⟨Aₖ, σσᵀ⟩ − bₖ for each constraint.
    pub(super) fn residuals(&self, factor: &Array2<f64>) -> Vec<f64> {
        let values = self.forms.values(factor).into_iter().zip(&self.right_sides);
        values.map(|(value, side)| value - side.1).collect()
    }

    fn violations(&self, residuals: &[f64]) -> impl Iterator<Item = f64> {
        let pairs = residuals.iter().zip(&self.right_sides);
        pairs.map(|(&residual, side)| side.0.violation(residual))
    }

    /// The relative measure needs the `diagonal` of X.
    pub(super) fn negative_entries(
        &self,
        factor: &Array2<f64>,
        diagonal: Option<&[f64]>,
    ) -> NegativeEntries {
        let mut found = NegativeEntries::default();
        for block in &self.row_map.doubly_nonnegative {
            let (rows, scales): (Vec<_>, Vec<_>) = block.iter().copied().unzip();
            let own = factor.select(Axis(0), &rows);
            let unit = |&row: &usize| diagonal.map_or(1.0, |it| it[row].sqrt().recip());
            let units = Vec::from_iter(rows.iter().map(unit));
            for (i, row) in dense::product(own.view(), own.t()).outer_iter().enumerate() {
                for (j, entry) in row.iter().take(i).enumerate().filter(|it| *it.1 < 0.0) {
                    found.squares += (entry * scales[i] * scales[j]).powi(2);
                    found.worst = found.worst.max(-entry * units[i] * units[j]);
                }
            }
        }
        found
    }

    /// The norm of the violations, over 1 + ‖b‖₂.
    pub(super) fn infeasibility(&self, residuals: &[f64], negative: &NegativeEntries) -> f64 {
        let violated: f64 = self.violations(residuals).map(|it| it * it).sum();
        let given: f64 = self.right_sides.iter().map(|side| side.1 * side.1).sum();
        (violated + negative.squares).sqrt() / (1.0 + given.sqrt())
    }

    /// What the tolerance bounds: the infeasibility, the root mean square of the backward errors, and
    /// a share of the worst backward error.
    ///
    /// The backward error of a constraint is its violation over the size of its terms, |b| + ‖DAD‖_F,
    /// where D² is the diagonal of X. Scaling a constraint, the data or the rows of X does not change it.
    /// If b is zero, all the terms may vanish at the optimum, so Xᵢᵢ then counts as at least the mean of
    /// its group, or for an unconstrained row the mean of all rows.
    pub(in crate::sdp) fn strict_infeasibility(&self, factor: &Array2<f64>) -> f64 {
        let [diagonal, raised] = self.diagonals(factor);
        let (residuals, sizes) = (self.residuals(factor), self.term_sizes(&diagonal, &raised));
        let negative = self.negative_entries(factor, Some(&raised));
        let errors = self.violations(&residuals).zip(sizes);
        let errors = Vec::from_iter(errors.map(|(it, size)| it / size.max(f64::MIN_POSITIVE)));
        let mean_square = errors.local_dot(&errors) / errors.len().max(1) as f64;
        let worst = errors.into_iter().fold(negative.worst, f64::max);
        let backward_error = mean_square.sqrt().max(worst / WORST_VIOLATION);
        // `max` ignores a NaN, which must not pass for feasibility.
        match residuals.all_finite() && factor.all_finite() {
            true => backward_error.max(self.infeasibility(&residuals, &negative)),
            false => f64::INFINITY,
        }
    }

    /// The diagonal of X, and the same with no entry under the mean of its neighbours.
    fn diagonals(&self, factor: &Array2<f64>) -> [Vec<f64>; 2] {
        let entries = factor.outer_iter().map(|row| row.dot(&row));
        let mut diagonal = Vec::from_iter(entries);
        (diagonal[self.unconstrained.clone()].iter_mut())
            .for_each(|it| *it = it.min(LARGEST_DIAGONAL));
        let mut raised = diagonal.clone();
        let of_groups = (self.groups.iter()).map(|it| (it.rows.clone(), it.rows.clone()));
        for (rows, among) in of_groups.chain([(self.unconstrained.clone(), 0..diagonal.len())]) {
            let mean = diagonal[among.clone()].iter().sum::<f64>() / among.len() as f64;
            (raised[rows].iter_mut()).for_each(|entry| *entry = entry.max(mean).max(NEGLIGIBLE));
        }
        [diagonal, raised]
    }

    /// The size of the terms of each constraint at `factor`, against which its violation is judged.
    pub(in crate::sdp) fn sizes_of_terms(&self, factor: &Array2<f64>) -> Vec<f64> {
        let [diagonal, raised] = self.diagonals(factor);
        self.term_sizes(&diagonal, &raised)
    }

    /// |b| + ‖DAD‖_F for each constraint. A penalised constraint counts without its fixed traces.
    fn term_sizes(&self, diagonal: &[f64], raised: &[f64]) -> Vec<f64> {
        let size = |value: f64, square: f64, raised: f64| {
            let is_homogeneous = value.abs() <= NEGLIGIBLE * raised.sqrt();
            value.abs() + if is_homogeneous { raised } else { square }.sqrt()
        };
        let [squares, at_raised] = [diagonal, raised].map(|diagonal| {
            let mut squares = vec![0.0; self.right_sides.len() + 1];
            self.forms.add_squared_norms(diagonal, &mut squares);
            squares
        });
        let sides = self.right_sides.iter().enumerate();
        let mut sizes =
            Vec::from_iter(sides.map(|(k, side)| size(side.1, squares[k], at_raised[k])));
        if self.penalised.iter().any(|each| !each.traces.is_empty()) {
            let [squares, at_raised] = [diagonal, raised].map(|diagonal| {
                let mut squares = vec![0.0; self.penalised.len() + 1];
                for panel in &self.panels.list {
                    let own = Vec::from_iter(panel.rows.iter().map(|&row| diagonal[row]));
                    panel.forms.add_squared_norms(&own, &mut squares);
                }
                squares
            });
            for (k, each) in self.penalised.iter().enumerate() {
                sizes[each.index] = size(each.value, squares[k], at_raised[k]) / each.scale.abs();
            }
        }
        sizes
    }
}
