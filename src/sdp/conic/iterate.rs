//! The state of the augmented Lagrangian method, and one outer iteration.

use ndarray::{Array1, Array2};

use super::errors::Errors;
use super::nonnegative::row_weights;
use super::penalty::Penalty;
use super::ranks;
use super::subproblem::{Subproblem, group_sums, normalise};
use crate::linalg::random::{self, Generator};
use crate::linalg::{Local, SparsePlusLowRank, SymmetricOperator, Vector};
use crate::sdp::constraints::LinearConstraints;
use crate::sdp::context::Context;
use crate::{Result, Stop};

/// The iterations of L-BFGS in the first outer iteration, and how many more each later one may take.
const INNER_ITERATIONS: u64 = 100;
const INNER_GROWTH: u64 = 4;

/// Estimates of the multipliers, in the scaled program. They do not depend on the ranks.
#[derive(Clone)]
pub(super) struct Dual {
    /// y, for each penalised constraint.
    pub penalised: Vec<f64>,
    /// Z, for each doubly nonnegative block.
    pub entries: Vec<Array2<f64>>,
    /// Λ, for each group of rows.
    pub groups: Vec<f64>,
    /// The terms w uuᵀ that stand for the multiplier of the face, each with its panel.
    pub face: Vec<(usize, f64, Array1<f64>)>,
}

/// A point of the method, which minimises ⟨θC − εU, X⟩. U is the identity on the unconstrained rows.
#[derive(Clone)]
pub(super) struct Iterate<'a> {
    pub context: &'a Context<'a>,
    pub constraints: &'a LinearConstraints,
    /// θ and ε. They are 1 and 0, except in a search for a ray or for an interior point of the dual.
    pub cost_weight: f64,
    pub shift: f64,
    /// The infeasibility at which the penalty need rise no further.
    pub tolerance: f64,
    /// The factor of each panel.
    pub factors: Vec<Array2<f64>>,
    /// The same on their principal axes and with any negative curvature added, for the next subproblem.
    pub next_factors: Vec<Array2<f64>>,
    pub dual: Dual,
    /// The weights of the penalties of each doubly nonnegative block.
    pub row_weights: Vec<Array1<f64>>,
    pub penalty: Penalty,
    pub errors: Errors,
    /// The outer iterations and the gradients so far.
    pub iterations: u64,
    pub work: u64,
    /// The certificates that have failed. Each makes the searches for negative curvature longer.
    pub failures: u32,
    pub rng: Generator,
}

impl<'a> Iterate<'a> {
    /// The iterate at a `start` or at random factors, with these multipliers of the `penalised`
    /// constraints and of the `entries`.
    pub(super) fn new(
        context: &'a Context<'a>,
        constraints: &'a LinearConstraints,
        start: Option<&Array2<f64>>,
        (penalised, entries): (Vec<f64>, Vec<Array2<f64>>),
    ) -> Result<Self> {
        let mut rng = random::generator(context.settings.seed, &Local);
        let mut factors = ranks::first_factors(context, constraints, start, &mut rng)?;
        normalise(constraints, &mut factors);
        let blocks = &constraints.panels.list[..constraints.row_map.doubly_nonnegative.len()];
        let mut only_cost = vec![0.0; penalised.len()];
        only_cost.push(1.0);
        let mut iterate = Self {
            context,
            constraints,
            cost_weight: f64::from(constraints.has_cost),
            shift: 0.0,
            tolerance: context.settings.tolerance,
            next_factors: Vec::new(),
            factors,
            dual: Dual {
                penalised,
                entries,
                groups: Vec::new(),
                face: Vec::new(),
            },
            row_weights: Vec::from_iter(
                blocks
                    .iter()
                    .map(|it| row_weights(&it.forms.matrix(&only_cost))),
            ),
            penalty: Penalty::default(),
            errors: Errors::default(),
            iterations: 0,
            work: 0,
            failures: 0,
            rng,
        };
        // The multipliers of the groups and those of a face depend on each other. Without this
        // pass, a bisection that starts at its optimum takes two iterations.
        if start.is_some() && !constraints.face.basis.is_empty() {
            iterate.measure(0.0, false, context.stop)?;
        }
        iterate.measure(0.0, start.is_some(), context.stop)?;
        Ok(iterate)
    }

    /// A copy that minimises ⟨θC − εU, X⟩ for this `cost_weight` θ and `shift` ε.
    pub(super) fn auxiliary(&self, cost_weight: f64, shift: f64) -> Self {
        let mut copy = self.clone();
        (copy.cost_weight, copy.shift) = (cost_weight, shift);
        copy.penalty.forget_progress();
        if cost_weight != self.cost_weight {
            copy.dual.penalised.fill(0.0);
            copy.dual.entries.iter_mut().for_each(|z| z.fill(0.0));
            copy.penalty = Penalty::default();
            copy.dual.face.clear();
        }
        copy
    }

    /// One outer iteration: minimises the augmented Lagrangian, and updates the multipliers and the
    /// penalty.
    pub(super) fn step(&mut self, stop: &Stop) -> Result<()> {
        self.factors = std::mem::take(&mut self.next_factors);
        normalise(self.constraints, &mut self.factors);
        let subproblem = Subproblem::new(self);
        let length = INNER_ITERATIONS + INNER_GROWTH * self.iterations;
        let (factors, work) = subproblem.minimise(length, stop)?;
        let (mut penalised, _) = subproblem.weights(&factors);
        penalised.pop();
        let steps = penalised
            .iter()
            .zip(&self.dual.penalised)
            .map(|(new, old)| (new - old).powi(2));
        let mut residual = steps.sum::<f64>().sqrt() / self.absolute_penalty();
        let mut entries = Vec::new();
        for (term, factor) in subproblem.dense_terms.iter().zip(&factors) {
            let (next, step) = term.next_multipliers(factor);
            residual = residual.hypot(step);
            entries.push(next);
        }
        (self.factors, self.dual.penalised, self.dual.entries) = (factors, penalised, entries);
        (self.iterations, self.work) = (self.iterations + 1, self.work + work);
        self.measure(residual, true, stop)?;
        self.penalty.update(&self.errors, self.tolerance);
        Ok(())
    }

    pub(super) fn rows(&self) -> f64 {
        self.context.problem.total_rows
    }

    pub(super) fn rank(&self) -> usize {
        self.factors.iter().map(Array2::ncols).max().unwrap_or(1)
    }

    /// The factor of the whole of X.
    pub(super) fn factor(&self) -> Array2<f64> {
        self.constraints.panels.join(&self.factors)
    }

    /// ρ, for constraints of unit norm.
    pub(super) fn absolute_penalty(&self) -> f64 {
        self.penalty.value * self.constraints.cost_norm / self.rows()
    }

    /// About the size of the eigenvalues of the slack.
    pub(super) fn slack_scale(&self) -> f64 {
        self.context.problem.norm_estimate
    }

    /// The forms of the penalised constraints at `factors`, and then the cost.
    pub(super) fn values(&self, factors: &[Array2<f64>]) -> Vec<f64> {
        let mut values = vec![0.0; self.dual.penalised.len() + 1];
        for (panel, factor) in self.constraints.panels.list.iter().zip(factors) {
            panel.forms.add_values(factor, &mut values);
        }
        values
    }

    /// θC + Σ yₖAₖ on each panel, with the terms of the face.
    pub(super) fn matrices(&self) -> Vec<SparsePlusLowRank<f64>> {
        let weights = [&self.dual.penalised[..], &[self.cost_weight]].concat();
        let panels = self.constraints.panels.list.iter();
        let mut matrices = Vec::from_iter(panels.map(|panel| panel.forms.matrix(&weights)));
        for (at, weight, vector) in &self.dual.face {
            matrices[*at].terms.push((*weight, vector.clone()));
        }
        matrices
    }

    /// Λ for each group, where `products` is Mσ at the `factors` σ.
    pub(super) fn group_multipliers(
        &self,
        factors: &[Array2<f64>],
        products: &[Array2<f64>],
    ) -> Vec<f64> {
        let groups = &self.constraints.groups;
        if groups.is_empty() {
            return Vec::new();
        }
        let sums = group_sums(self.constraints, factors, products)
            .into_iter()
            .zip(groups);
        sums.map(|(sum, group)| sum / group.rows.len() as f64)
            .collect()
    }
}

/// The product of each panel's operator with its part of `x`.
pub(super) fn products(
    operators: &[impl SymmetricOperator<Scalar = f64>],
    x: &[Array2<f64>],
) -> Vec<Array2<f64>> {
    let product = |(operator, x): (_, &Array2<f64>)| {
        let mut out = x.zeros_like();
        SymmetricOperator::apply(operator, x.view(), out.view_mut());
        out
    };
    operators.iter().zip(x).map(product).collect()
}
