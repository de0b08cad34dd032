//! The dual slack of an iterate, and the errors in its conditions of optimality.

use ndarray::{Array2, ArrayView2, ArrayViewMut2, s};

use super::iterate::{Iterate, products};
use super::ranks::Curvature;
use crate::linalg::kernels::elementwise::combine;
use crate::linalg::{SparsePlusLowRank, SymmetricOperator, Vector, dense};
use crate::sdp::constraints::Kind;
use crate::{Result, Stop};

/// Estimates, none of which is a proof. Errors are in the units of the cost.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Errors {
    /// θ⟨C, X⟩.
    pub cost: f64,
    /// tr Λ − bᵀy, which is a bound if the slack is semidefinite.
    pub dual_value: f64,
    /// The gap that counts as optimal.
    pub allowed: f64,
    /// The measure that the tolerance bounds.
    pub infeasibility: f64,
    /// The trace of X, in which a free scalar counts by its magnitude.
    pub trace: f64,
    /// The mean diagonal entry of the unconstrained rows. It is at least 1 if there is a group, or if
    /// X = 0 is feasible.
    pub size: f64,
    /// Minus the lowest eigenvalue of the slack, or zero.
    pub deficit: f64,
    /// The violations times the norm of the cost, the deficit on the range of X times the trace, and
    /// the gradient times the root of the trace.
    pub primal: f64,
    pub dual: f64,
    pub gradient: f64,
    /// Whether negative curvature was found for which the rank may not grow.
    pub lacks_rank: bool,
}

impl Errors {
    /// The gap that a certificate would leave, if raising the slack by δI costs δ times `price`.
    pub(super) fn gap(&self, price: f64) -> f64 {
        (self.cost - self.dual_value).abs() + self.deficit * price
    }

    /// The larger of the gap and the infeasibility, each over what is allowed.
    pub(super) fn excess(&self, tolerance: f64) -> f64 {
        (self.gap(self.trace) / self.allowed).max(self.infeasibility / tolerance)
    }
}

/// The slack S = θC + Σ yₖAₖ − Z − Λ − εU on one panel.
pub(super) struct PanelSlack<'a> {
    matrix: SparsePlusLowRank<f64>,
    entries: Option<&'a Array2<f64>>,
    /// The diagonal of Λ + εU.
    diagonal: Vec<f64>,
}

impl PanelSlack<'_> {
    /// The magnitude of each diagonal entry of the matrix, plus that of Λ + εU.
    pub(super) fn diagonal_sizes(&self) -> impl Iterator<Item = f64> {
        let own = self.matrix.diagonal().into_iter().zip(&self.diagonal);
        own.map(|(own, multiplier)| own.abs() + multiplier.abs())
    }
}

impl SymmetricOperator for PanelSlack<'_> {
    type Scalar = f64;

    fn size(&self) -> usize {
        self.matrix.size()
    }

    fn apply(&self, x: ArrayView2<'_, f64>, mut out: ArrayViewMut2<'_, f64>) {
        self.matrix.apply(x, out.view_mut());
        if let Some(entries) = self.entries {
            dense::add_product(out.view_mut(), -1.0, entries.view(), x);
        }
        let (width, rows) = (x.ncols(), x.to_slice().zip(out.into_slice()));
        let (x, out) = rows.expect("row-major");
        combine(out, [x], width, |row| (1.0, [-self.diagonal[row]]));
    }
}

impl Iterate<'_> {
    /// The slack on each panel, where the `groups` have these multipliers.
    pub(super) fn slacks(&self, groups: &[f64]) -> Vec<PanelSlack<'_>> {
        let multiplier = |&group: &usize| groups.get(group).copied().unwrap_or(self.shift);
        let slack = |(at, matrix): (usize, _)| PanelSlack {
            matrix,
            entries: self.dual.entries.get(at),
            diagonal: Vec::from_iter(
                self.constraints.panels.list[at]
                    .groups
                    .iter()
                    .map(multiplier),
            ),
        };
        Vec::from_iter(self.matrices().into_iter().enumerate().map(slack))
    }

    /// Renews the multipliers of the groups and of the face, the errors, and the next factors. The
    /// step of the multipliers over the penalty had the norm `residual`. Unless `is_warm`, the
    /// factors are random, and no negative curvature is sought.
    pub(super) fn measure(&mut self, residual: f64, is_warm: bool, stop: &Stop) -> Result<()> {
        let (constraints, panels) = (self.constraints, &self.constraints.panels);
        let no_groups = vec![0.0; constraints.groups.len()];
        let without_groups = products(&self.slacks(&no_groups), &self.factors);
        self.dual.groups = self.group_multipliers(&self.factors, &without_groups);
        if !constraints.face.basis.is_empty() {
            // At a penalty of 1, the face adds an eigenvalue as large as the cost's. A lower penalty
            // would make its two terms cancel.
            let weight = self.penalty.value.max(1.0) * self.slack_scale();
            self.dual.face.clear();
            let slacks = self.slacks(&self.dual.groups);
            let product = |x: &Array2<f64>| panels.join(&products(&slacks, &panels.split(x)));
            let terms = constraints.face.terms(product, weight).into_iter();
            let located = terms.filter_map(|(w, u)| panels.locate(&u).map(|(at, u)| (at, w, u)));
            self.dual.face = located.collect();
        }

        let mut errors = self.primal_errors(residual);
        let mut rng = self.rng.clone();
        let slacks = self.slacks(&self.dual.groups);
        let gradients = products(&slacks, &self.factors);
        let squares: f64 = gradients.iter().map(|it| it.local_dot(it)).sum();
        errors.gradient = (squares * errors.trace).sqrt();
        let mut next_factors = self.factors.clone();
        errors.deficit = f64::INFINITY;
        if is_warm {
            let mut curvature = Curvature::new(self, errors, &mut rng, stop);
            for (at, next) in next_factors.iter_mut().enumerate() {
                *next = curvature.adapt(at, &slacks[at], &gradients[at])?;
            }
            (errors.deficit, errors.lacks_rank) = (curvature.deficit, curvature.lacks_rank);
            errors.dual = curvature.deficit_in_range * errors.trace;
        }
        (self.errors, self.next_factors, self.rng) = (errors, next_factors, rng);
        Ok(())
    }

    /// The errors that need no product with the slack.
    fn primal_errors(&self, residual: f64) -> Errors {
        let (constraints, problem, factor) =
            (self.constraints, self.context.problem, self.factor());
        let mut diagonal = Vec::from_iter(factor.outer_iter().map(|row| row.dot(&row)));
        for panel in constraints
            .panels
            .list
            .iter()
            .filter(|it| it.kind == Kind::Free)
        {
            panel
                .rows
                .iter()
                .for_each(|&row| diagonal[row] = factor.slice(s![row, 0]).into_scalar().abs());
        }
        let least = f64::from(constraints.allow_zero());
        let others = &diagonal[constraints.unconstrained.clone()];
        let mean = others.iter().sum::<f64>() / others.len().max(1) as f64;
        let size = mean
            .max(least)
            .max(f64::from(!constraints.groups.is_empty()));

        // The rounding floor follows X down, except for a cost that is zero to that floor.
        let cost = self.cost_weight * self.values(&self.factors)[self.dual.penalised.len()];
        let whole = problem.rounding_floor();
        let floor = size.min(1.0) * whole;
        let floor = if cost.abs() <= floor { whole } else { floor };
        let of_groups = constraints.groups.iter().zip(&self.dual.groups);
        let of_penalised = constraints.penalised.iter().zip(&self.dual.penalised);
        // In these units the face adds half the penalty times its squared violation to the cost.
        let face_unit = (2.0 * self.slack_scale() * self.rows() * constraints.cost_norm).sqrt();
        Errors {
            cost,
            dual_value: of_groups
                .map(|(it, multiplier)| it.rows.len() as f64 * multiplier)
                .sum::<f64>()
                - of_penalised
                    .map(|(it, multiplier)| it.value * multiplier)
                    .sum::<f64>(),
            allowed: floor.max(self.context.settings.tolerance * cost.abs()),
            infeasibility: constraints.strict_infeasibility(&factor),
            trace: diagonal
                .iter()
                .sum::<f64>()
                .max(least * self.rows())
                .max(f64::MIN_POSITIVE),
            size,
            primal: (residual * constraints.cost_norm)
                .hypot(face_unit * constraints.face.violation(&factor)),
            ..Errors::default()
        }
    }
}
