//! General linear constraints, in the form in which they are solved.
//!
//! Each constraint is treated in one of three ways. An equality for the trace of a group of rows is kept
//! exactly, and those rows are scaled to a mean diagonal entry of 1. A constraint such as uᵀXu = 0
//! confines X to a face of the cone. The other constraints are penalised in an augmented Lagrangian.
//!
//! A row that is in no group is **unconstrained** in norm, and takes its scale from the data.
//! A nonnegative scalar is a block of one row. A free scalar is an entry X(j, o), where the row o is
//! added with X(o, o) = 1.

mod dual;
mod equilibration;
mod face;
mod infeasibility;
mod panels;
mod presolve;
mod row_map;
mod statement;
mod trace;

use std::ops::Range;
use std::sync::Arc;

use ndarray::{Array1, Array2};

use super::solution::{Solution, Status};
use crate::linalg::forms::Forms;
use crate::{Error, Result};
pub(super) use dual::Multipliers;
use face::Face;
pub(super) use face::Minorant;
pub(super) use panels::{Kind, Panel, Panels};
use row_map::RowMap;
pub use statement::Cone;
pub(super) use statement::{Constraint, Relation, Statement};

/// A number under this share of the size of its neighbours is taken for zero.
const NEGLIGIBLE: f64 = 1e-12;

/// Consecutive rows whose mean diagonal entry is 1.
#[derive(Clone, Debug)]
pub(super) struct Group {
    pub rows: Range<usize>,
    /// Weights wₖ for which Σ wₖAₖ is the identity on these rows, to rounding, and zero elsewhere.
    combination: Vec<(usize, f64)>,
}

/// A constraint of the augmented Lagrangian: ⟨Â, X⟩ − `value` is zero, or at most zero. Â has a norm
/// of 1. It is `scale` times the user's A, perhaps less multiples of the traces that groups fix.
#[derive(Clone, Debug)]
pub(super) struct Penalised {
    pub index: usize,
    pub scale: f64,
    pub value: f64,
    pub is_inequality: bool,
    /// Each group whose trace was taken out of A, with its multiple.
    pub traces: Vec<(usize, f64)>,
}

/// The constraints of a program, and its cost to minimise, in the scaled variable.
#[derive(Debug)]
pub(super) struct LinearConstraints {
    /// The relation and the right-hand side of each of the user's constraints.
    pub right_sides: Vec<(Relation, f64)>,
    /// The forms of the constraints, and then the cost.
    pub forms: Forms,
    /// −1 for a maximisation, whose cost is stored negated.
    pub sign: f64,
    /// The errors of the statement's cost, for the scaled rows.
    cost_error: Vec<f64>,
    pub penalised: Vec<Penalised>,
    pub panels: Panels,
    pub face: Face,
    pub groups: Vec<Group>,
    /// The rows that are in no group. They follow the others.
    pub unconstrained: Range<usize>,
    /// Each constraint that bounds diagonal entries of those rows, with the least weight for which its
    /// matrix is at least the identity on them.
    pub bounds: Vec<(usize, f64)>,
    pub row_map: RowMap,
    /// ‖C‖_F, or 1/n for a cost of zero.
    pub cost_norm: f64,
    pub has_cost: bool,
    /// The program as it was given, if it has unconstrained rows, and so may be unbounded.
    pub statement: Option<Arc<Statement>>,
}

impl LinearConstraints {
    /// Whether the constraints do no more than fix each diagonal entry of X.
    pub(super) fn only_fix_diagonal(&self) -> bool {
        self.panels.list.is_empty()
    }

    /// Whether X = 0 is feasible. The data then give X no scale but its bounds.
    pub(super) fn allow_zero(&self) -> bool {
        (self.right_sides.iter()).all(|&(relation, b)| relation.violation(-b) == 0.0)
    }

    /// Turns the `solution` of the scaled program into a solution of the user's program. The `dual`
    /// of a fixed diagonal becomes multipliers.
    pub(super) fn restore(&self, solution: &mut Solution) {
        if let Some(of_blocks) = solution.certificate.take_if(|found| found.dual.is_some()) {
            solution.certificate = self.certificate(&self.no_multipliers(1.0), &of_blocks);
            let is_close = (solution.gap()).is_some_and(|gap| gap <= solution.allowed_gap);
            if solution.status == Status::Optimal && !is_close {
                solution.status = Status::Stalled;
            }
        }
        if let Some(found) = &solution.certificate {
            solution.multipliers = found.multipliers.clone();
            solution.entry_multipliers = found.entry_multipliers.clone();
        }
        // A ray comes from a program of its own, and is in the user's variable already.
        if solution.status != Status::Unbounded {
            let residuals = self.residuals(&solution.factor);
            let negative = self.negative_entries(&solution.factor, None);
            solution.infeasibility = Some(self.infeasibility(&residuals, &negative));
            solution.factor = self.row_map.restored(&solution.factor, &residuals);
            solution.scalars = self.row_map.scalars(&solution.factor);
        }
    }

    /// The multipliers of the penalised constraints to start from, out of the user's. A list of the
    /// wrong length gives zeros and a warning.
    pub(super) fn first_multipliers(
        &self,
        given: Option<Array1<f64>>,
        warnings: &mut Vec<String>,
    ) -> Result<Array1<f64>> {
        let count = self.right_sides.len();
        let mut given = given.unwrap_or(Array1::zeros(count));
        if given.len() != count {
            warnings.push(format!(
                "the start has {} multipliers for {count} constraints, so only its factor is used",
                given.len()
            ));
            given = Array1::zeros(count);
        }
        Error::check_finite("the start's list of multipliers", &given)?;
        let scaled = |each: &Penalised| match given[each.index] / each.scale {
            ..0.0 if each.is_inequality => 0.0,
            multiplier => multiplier,
        };
        Ok(self.penalised.iter().map(scaled).collect())
    }

    /// Z for each doubly nonnegative block to start from: the user's, or zeros if none is `given`.
    pub(super) fn first_entry_multipliers(
        &self,
        given: &[Array2<f64>],
    ) -> Result<Vec<Array2<f64>>> {
        let name = "the start's multipliers of X ≥ 0";
        let scaled = |(block, rows): (usize, &Vec<(usize, f64)>)| {
            let Some(z) = given.get(block) else {
                return Ok(Array2::zeros((rows.len(), rows.len())));
            };
            Error::check_shape(name, &[rows.len(); 2], z.shape())?;
            Error::check_finite(name, z)?;
            let entry =
                |(i, j): (usize, usize)| z[[i.min(j), i.max(j)]].max(0.0) * (rows[i].1 * rows[j].1);
            Ok(Array2::from_shape_fn(z.dim(), entry))
        };
        let blocks = self.row_map.doubly_nonnegative.iter();
        blocks.enumerate().map(scaled).collect()
    }

    /// The user's objective at a `ray` in the user's variable.
    pub(super) fn cost_along(&self, ray: &Array2<f64>) -> f64 {
        let value = |scaled| self.sign * self.forms.values(&scaled)[self.right_sides.len()];
        self.row_map.scaled(ray).map_or(f64::NAN, value)
    }

    /// A program without a cost whose feasible points are the rays along which this program is
    /// unbounded. Its constraints, and the cost that must fall by 1, have unit norms in the scaled
    /// variable. So its infeasibility is the violation along the ray, relative to the gain.
    pub(super) fn recession(&self) -> Option<Statement> {
        let mut program = Statement::clone(self.statement.as_ref()?);
        let is_bounded = |&(row, _): &(usize, f64)| !self.unconstrained.contains(&row);
        let targets = &self.row_map.targets[..program.size];
        let kept =
            Vec::from_iter((0..).zip(targets).map(|(row, target)| {
                (!target.as_ref().is_some_and(is_bounded)).then_some((row, 1.0))
            }));
        let size = program.size;
        for form in program.forms_mut() {
            *form = form.substituted(&kept, size);
            let norm = self.row_map.scaled_norm(form);
            form.scale(if norm > 0.0 { norm.recip() } else { 1.0 });
        }
        (program.constraints.iter_mut()).for_each(|each| each.value = 0.0);
        program.constraints.push(Constraint {
            form: std::mem::take(&mut program.cost),
            relation: Relation::Equal,
            value: -self.sign,
        });
        program.cost_error.clear();
        Some(program)
    }
}
