//! Right-looking Cholesky factorisations in pieces of bounded work, between which they can be
//! stopped. faer's factorisations cannot be stopped, and a large one takes minutes.

use faer::dyn_stack::{MemBuffer, MemStack};
use faer::linalg::cholesky::{ldlt, llt};
use faer::linalg::matmul::matmul;
use faer::linalg::matmul::triangular::{self, BlockStructure};
use faer::linalg::triangular_solve::{
    solve_lower_triangular_in_place, solve_unit_lower_triangular_in_place,
};
use faer::reborrow::{Reborrow, ReborrowMut};
use faer::{Accum, Mat, MatMut, MatRef, Par};

use crate::Stop;

/// The columns that are eliminated together, and the columns that one product updates. Products of
/// this size run at the processor's peak, and take a fraction of a second at 30,000 rows.
pub(super) const PANEL: usize = 256;
const UPDATED: usize = 512;
/// A matrix of up to this many rows is factored in one piece, in a few hundredths of a second.
const ONE_PIECE: usize = 1500;

/// The form of a factorisation.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Form {
    /// LLᵀ, whose pivots must be positive.
    Llt,
    /// LDLᵀ without pivoting, whose pivots must not be zero. D is stored on the unit diagonal of L.
    Ldlt,
}

impl Form {
    /// Factors the `diagonal` block of a panel, and turns the rows `below` it into rows of L.
    fn factor_panel(
        self,
        mut diagonal: MatMut<'_, f64>,
        mut below: MatMut<'_, f64>,
        par: Par,
        stack: &mut MemStack,
    ) -> Option<()> {
        let block = diagonal.rb_mut();
        if self == Self::Llt {
            let (exact, tuning) = Default::default();
            llt::factor::cholesky_in_place(block, exact, par, stack, tuning).ok()?;
            solve_lower_triangular_in_place(diagonal.rb(), below.transpose_mut(), par);
            return Some(());
        }
        let (exact, tuning) = Default::default();
        ldlt::factor::cholesky_in_place(block, exact, par, stack, tuning).ok()?;
        solve_unit_lower_triangular_in_place(diagonal.rb(), below.rb_mut().transpose_mut(), par);
        for (j, column) in below.col_iter_mut().enumerate() {
            // faer leaves intermediate values above the diagonal.
            diagonal.rb_mut().get_mut(..j, j).fill(0.0);
            let pivot = diagonal[(j, j)];
            column.iter_mut().for_each(|entry| *entry /= pivot);
        }
        Some(())
    }

    /// Subtracts the first columns of `rows · D · rowsᵀ` from the lower trapezoid `target`, or from
    /// zero. D is the identity for LLᵀ, and otherwise the diagonal of `pivots`.
    pub(super) fn subtract_gram(
        self,
        target: MatMut<'_, f64>,
        accumulate: Accum,
        rows: MatRef<'_, f64>,
        pivots: MatRef<'_, f64>,
        par: Par,
    ) {
        let width = target.ncols();
        let ((square, below), (top, bottom)) =
            (target.split_at_row_mut(width), rows.split_at_row(width));
        let scaled = (self == Self::Ldlt)
            .then(|| Mat::from_fn(width, top.ncols(), |i, j| top[(i, j)] * pivots[(j, j)]));
        let right = scaled.as_ref().map_or(top, Mat::as_ref).transpose();
        let (lower, full) = (BlockStructure::TriangularLower, BlockStructure::Rectangular);
        triangular::matmul(square, lower, accumulate, top, full, right, full, -1.0, par);
        matmul(below, accumulate, bottom, right, -1.0, par);
    }
}

/// Replaces the first columns of a symmetric matrix, stored as a lower trapezoid, by those of its
/// factor. `None` if a pivot does not suit the `form`, or if `stop` fires.
pub(super) fn factor_trapezoid(
    mut rest: MatMut<'_, f64>,
    form: Form,
    par: Par,
    stop: &Stop,
) -> Option<()> {
    let widest = ONE_PIECE.min(rest.ncols());
    let mut scratch = MemBuffer::new(match form {
        Form::Llt => llt::factor::cholesky_in_place_scratch::<f64>(widest, par, Default::default()),
        Form::Ldlt => {
            ldlt::factor::cholesky_in_place_scratch::<f64>(widest, par, Default::default())
        }
    });
    while rest.ncols() > 0 {
        let most = if rest.nrows() <= ONE_PIECE {
            ONE_PIECE
        } else {
            PANEL
        };
        let width = most.min(rest.ncols());
        let (mut diagonal, _, mut below, mut trailing) = rest.split_at_mut(width, width);
        let stack = MemStack::new(&mut scratch);
        form.factor_panel(diagonal.rb_mut(), below.rb_mut(), par, stack)?;
        for first in (0..trailing.ncols()).step_by(UPDATED) {
            stop.reason().is_none().then_some(())?;
            let columns = first..trailing.ncols().min(first + UPDATED);
            let target = trailing.rb_mut().get_mut(first.., columns);
            let rows = below.rb().get(first.., ..);
            form.subtract_gram(target, Accum::Add, rows, diagonal.rb(), par);
        }
        rest = trailing;
    }
    Some(())
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Entry (i, j) of LDLᵀ, where L is the lower triangle of ones, is the sum of the first
    /// min(i, j) + 1 pivots.
    #[test]
    fn a_trapezoid_of_several_panels_has_the_known_factor_unless_it_is_stopped() {
        for (form, pivots) in [(Form::Llt, [1.0; 3]), (Form::Ldlt, [2.0, -4.0, 8.0])] {
            let sum = |k: usize| {
                (k / 3) as f64 * pivots.iter().sum::<f64>() + pivots[..=k % 3].iter().sum::<f64>()
            };
            let matrix = Mat::from_fn(ONE_PIECE + 300, UPDATED + 400, |i, j| sum(i.min(j)));
            let (mut lower, stop) = (matrix.clone(), Stop::new());
            factor_trapezoid(lower.as_mut(), form, Par::Seq, &stop).unwrap();
            for j in 0..lower.ncols() {
                assert_eq!(lower[(j, j)], pivots[j % 3]);
                assert!((j + 1..lower.nrows()).all(|i| lower[(i, j)] == 1.0));
            }
            stop.interrupt();
            assert!(factor_trapezoid(matrix.clone().as_mut(), form, Par::Seq, &stop).is_none());
        }
    }
}
