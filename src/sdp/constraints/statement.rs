//! A program as the user gave it.

use std::ops::Range;

use crate::linalg::LinearForm;

/// The cone of a diagonal block of X, with the rows of that block. A scalar is the diagonal entry of
/// its row, as in an SDPA file.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Cone {
    /// A positive semidefinite matrix.
    Semidefinite(usize),
    /// A positive semidefinite matrix with no negative entry.
    DoublyNonnegative(usize),
    /// Scalars that are zero or more.
    Nonnegative(usize),
    /// Scalars of any sign.
    Free(usize),
}

impl Cone {
    /// The rows of X that the block takes.
    pub fn rows(self) -> usize {
        let (Self::Semidefinite(rows)
        | Self::DoublyNonnegative(rows)
        | Self::Nonnegative(rows)
        | Self::Free(rows)) = self;
        rows
    }

    pub(in crate::sdp) fn has_scalars(self) -> bool {
        matches!(self, Self::Nonnegative(_) | Self::Free(_))
    }
}

/// How ⟨A, X⟩ compares with its right-hand side.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(in crate::sdp) enum Relation {
    Equal,
    AtMost,
    AtLeast,
}

impl Relation {
    /// Whether y(⟨A, X⟩ − b) ≤ 0 at every feasible X, for this `multiplier` y.
    pub(super) fn allows(self, multiplier: f64) -> bool {
        self == Self::Equal || self.sign() * multiplier >= 0.0
    }

    /// The factor that turns an inequality into one of the form ≤.
    pub(super) fn sign(self) -> f64 {
        if self == Self::AtLeast { -1.0 } else { 1.0 }
    }

    /// How far a constraint is from being met, where ⟨A, X⟩ − b is `residual`.
    pub(super) fn violation(self, residual: f64) -> f64 {
        match self {
            Self::Equal => residual.abs(),
            _ => (self.sign() * residual).max(0.0),
        }
    }
}

/// A comparison of ⟨A, X⟩ with `value`.
#[derive(Clone, Debug)]
pub(in crate::sdp) struct Constraint {
    pub form: LinearForm,
    pub relation: Relation,
    pub value: f64,
}

#[derive(Clone, Debug, Default)]
pub(in crate::sdp) struct Statement {
    pub size: usize,
    /// The diagonal blocks of X, in order.
    pub cones: Vec<Cone>,
    pub cost: LinearForm,
    /// For each row, a bound on the errors that the cost had before it was given. It may be empty.
    pub cost_error: Vec<f64>,
    pub maximize: bool,
    pub constraints: Vec<Constraint>,
}

impl Statement {
    /// Each cone with its rows.
    pub(in crate::sdp) fn blocks(&self) -> impl Iterator<Item = (Cone, Range<usize>)> {
        self.cones.iter().scan(0, |end, &cone| {
            *end += cone.rows();
            Some((cone, *end - cone.rows()..*end))
        })
    }

    /// The rows of each block whose cone is `wanted`.
    pub(super) fn rows_of(&self, wanted: fn(Cone) -> bool) -> Vec<Range<usize>> {
        let blocks = self.blocks().filter(|block| wanted(block.0));
        blocks.map(|block| block.1).collect()
    }

    /// The forms of the constraints, and then the cost.
    pub(super) fn forms(&self) -> impl Iterator<Item = &LinearForm> {
        let forms = self.constraints.iter().map(|each| &each.form);
        forms.chain([&self.cost])
    }

    pub(super) fn forms_mut(&mut self) -> impl Iterator<Item = &mut LinearForm> {
        let forms = self.constraints.iter_mut().map(|each| &mut each.form);
        forms.chain([&mut self.cost])
    }
}
