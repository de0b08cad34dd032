//! How the rows of the user's X relate to the scaled rows.

use std::ops::Range;

use ndarray::{Array1, Array2};

use crate::linalg::LinearForm;
use crate::{Error, Result};

/// A diagonal entry of X that occurs in one equality alone, and turns it into an inequality.
#[derive(Debug)]
pub(super) struct SlackVariable {
    pub row: usize,
    pub constraint: usize,
    pub coefficient: f64,
}

/// In the user's factor, a scalar has only its root in the first column, with the sign of the scalar.
#[derive(Debug)]
pub(in crate::sdp) struct RowMap {
    /// For each of the user's rows that is kept, its scaled row and what to multiply that row by.
    pub(super) targets: Vec<Option<(usize, f64)>>,
    pub(super) slacks: Vec<SlackVariable>,
    pub(super) scaled_size: usize,
    /// The user's rows of all scalars, and of the free scalars among them.
    pub(super) scalars: Vec<Range<usize>>,
    pub(super) free: Vec<Range<usize>>,
    /// The scaled row o, if there are free scalars X(j, o).
    pub unit_row: Option<usize>,
    /// The targets of the rows of each doubly nonnegative block.
    pub doubly_nonnegative: Vec<Vec<(usize, f64)>>,
}

impl RowMap {
    /// The user's factor, where the constraints have these `residuals` without their slacks.
    pub(super) fn restored(&self, factor: &Array2<f64>, residuals: &[f64]) -> Array2<f64> {
        let mut restored = Array2::zeros((self.targets.len(), factor.ncols()));
        for (mut row, target) in restored.outer_iter_mut().zip(&self.targets) {
            if let Some((scaled, scale)) = *target {
                row.scaled_add(scale, &factor.row(scaled));
            }
        }
        for slack in &self.slacks {
            let value = -residuals[slack.constraint] / slack.coefficient;
            restored[[slack.row, 0]] = value.max(0.0).sqrt();
        }
        for at in self.scalars.iter().cloned().flatten() {
            let mut row = restored.row_mut(at);
            let value = match self.unit_row.filter(|_| self.is_free(at)) {
                Some(unit) => row.dot(&factor.row(unit)),
                None => row.dot(&row),
            };
            row.fill(0.0);
            row[0] = value.abs().sqrt().copysign(value);
        }
        restored
    }

    fn is_free(&self, row: usize) -> bool {
        let block = self.free.partition_point(|rows| rows.end <= row);
        self.free.get(block).is_some_and(|rows| rows.contains(&row))
    }

    /// The values of the scalars in a `factor` of the user's.
    pub(super) fn scalars(&self, factor: &Array2<f64>) -> Array1<f64> {
        let roots = self
            .scalars
            .iter()
            .cloned()
            .flatten()
            .map(|row| factor[[row, 0]]);
        roots.map(|root| root * root.abs() + 0.0).collect()
    }

    /// The scaled rows of a start of the user's.
    pub(in crate::sdp) fn scaled(&self, factor: &Array2<f64>) -> Result<Array2<f64>> {
        let shape = [self.targets.len(), factor.ncols().max(1)];
        Error::check_shape("the start", &shape, factor.shape())?;
        let mut scaled = Array2::zeros((self.scaled_size, factor.ncols()));
        for (at, (row, target)) in factor.outer_iter().zip(&self.targets).enumerate() {
            match *target {
                Some((to, scale)) if self.is_free(at) => {
                    scaled[[to, 0]] = row[0] * row[0].abs() / scale
                }
                Some((to, scale)) => scaled.row_mut(to).scaled_add(scale.recip(), &row),
                None => {}
            }
        }
        if let Some(unit) = self.unit_row {
            scaled[[unit, 0]] = 1.0;
        }
        Ok(scaled)
    }

    /// The norm of a `form` of the user's in the scaled variable.
    pub(super) fn scaled_norm(&self, form: &LinearForm) -> f64 {
        let mut scaled = form.clone();
        for entry in scaled.entries.iter_mut().filter(|it| self.is_free(it.0)) {
            entry.2 /= self.targets[entry.0].map_or(1.0, |target| target.1);
        }
        scaled.substituted(&self.targets, self.scaled_size).norm()
    }
}
