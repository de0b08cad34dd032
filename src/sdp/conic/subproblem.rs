//! The subproblem of one outer iteration: minimising the augmented Lagrangian in the factors.
//!
//! L-BFGS works on a step u, and the factors are σ = N(σ₀ + d ∘ u). N scales each group of rows onto
//! its sphere. The entries of d are the inverse roots of the diagonal of the Hessian. The factors lie
//! on their principal axes, so this Jacobi preconditioner also evens out the eigenvalues of X. Without
//! it, `theta` and matrix completion take two to five times as long.

use std::cell::RefCell;

use argmin::core::{Problem as Counted, Solver, State};
use ndarray::{Array1, Array2, Axis, Ix1};

use super::iterate::Iterate;
use super::nonnegative::Nonnegativity;
use crate::linalg::forms::row_combination;
use crate::linalg::kernels::elementwise::{block_dots, combine};
use crate::linalg::{SparsePlusLowRank, SymmetricOperator, Vector, aligned_zeros};
use crate::manifold::Euclidean;
use crate::objective::{ManifoldProblem, Objective};
use crate::sdp::constraints::{Kind, LinearConstraints};
use crate::solver::{Lbfgs, ManifoldState};
use crate::{Error, Result, Stop};

/// In one subproblem the trace of the unconstrained rows may grow about this much. Without a limit,
/// the line search overflows on an unbounded program.
const TRACE_GROWTH: f64 = 100.0;
/// A subproblem ends once its gradient has fallen to this share. With 0.1, theta2 takes twice the
/// outer iterations in the same time.
const GRADIENT_REDUCTION: f64 = 1e-2;
/// L-BFGS remembers as many steps as have this many entries, within these limits. With at most 10, a
/// maximum variance unfolding of 20 points stalls. With 3, gpp500-1 takes a fifth more gradients.
const HISTORY_ENTRIES: usize = 20_000;
const SHORTEST_HISTORY: usize = 5;
const LONGEST_HISTORY: usize = 30;

// The diagonal of the Hessian vanishes with an entry of the factor or of the slack, so each gets a floor.

/// The square of an entry is raised by this share of the mean in its row. With ten times as much, or a
/// tenth, a truss of 29 bars takes twice the iterations.
const DAMPING: f64 = 1e-2;
/// Sᵢᵢ is raised by this share of the mean in its block. With a tenth of it, the unfolding takes twice
/// the iterations.
const MEAN_SHARE: f64 = 0.1;
/// The floors for a row of zeros, relative to the mean row and to the scale of the slack.
const LEAST_SQUARE: f64 = 1e-6;
const LEAST_CURVATURE: f64 = 1e-8;
/// The share of its curvature that an inactive inequality adds, since it may become active.
pub(super) const INACTIVE_SHARE: f64 = 0.05;

/// Σ ⟨aᵢ, bᵢ⟩ over the rows of each group, and last over the unconstrained rows.
pub(super) fn group_sums(of: &LinearConstraints, a: &[Array2<f64>], b: &[Array2<f64>]) -> Vec<f64> {
    let mut sums = vec![0.0; of.groups.len() + 1];
    for ((panel, a), b) in of.panels.list.iter().zip(a).zip(b) {
        block_dots(&a.segment(0), &b.segment(0), a.ncols(), |row, dot| {
            sums[panel.groups[row]] += dot;
        });
    }
    sums
}

/// Scales each group of rows onto its sphere. Returns the scales, and the trace of the unconstrained
/// rows.
pub(super) fn normalise(of: &LinearConstraints, factors: &mut [Array2<f64>]) -> (Vec<f64>, f64) {
    let mut scales = group_sums(of, factors, factors);
    let trace = std::mem::replace(&mut scales[of.groups.len()], 1.0);
    for (scale, group) in scales.iter_mut().zip(&of.groups) {
        *scale = (group.rows.len() as f64 / *scale).sqrt();
    }
    for (panel, factor) in of
        .panels
        .list
        .iter()
        .zip(factors)
        .filter(|_| !of.groups.is_empty())
    {
        let width = factor.ncols();
        combine(factor.segment_mut(0), [], width, |row| {
            (scales[panel.groups[row]], [])
        });
    }
    (scales, trace)
}

/// The augmented Lagrangian at the multipliers and the penalty of an iterate.
pub(super) struct Subproblem<'a> {
    iterate: &'a Iterate<'a>,
    penalty: f64,
    /// For each panel, its part of the slack, and its dense term.
    matrices: RefCell<Vec<SparsePlusLowRank<f64>>>,
    pub dense_terms: Vec<Nonnegativity<'a>>,
    trace_limit: f64,
    /// d, and the unit of the cost. With them the first trial step of L-BFGS is the Jacobi step.
    steps: Vec<Array2<f64>>,
    unit: f64,
}

impl<'a> Subproblem<'a> {
    pub(super) fn new(iterate: &'a Iterate<'a>) -> Self {
        let (constraints, penalty) = (iterate.constraints, iterate.absolute_penalty());
        let dense_term = |(multipliers, weights): (&'a Array2<f64>, &Array1<f64>)| Nonnegativity {
            multipliers,
            weights: weights * penalty.sqrt(),
        };
        let trace = group_sums(constraints, &iterate.factors, &iterate.factors).pop();
        let rows = constraints.unconstrained.len().max(1) as f64;
        let entries = iterate.dual.entries.iter();
        let mut subproblem = Self {
            iterate,
            penalty,
            matrices: RefCell::new(iterate.matrices()),
            dense_terms: entries.zip(&iterate.row_weights).map(dense_term).collect(),
            trace_limit: TRACE_GROWTH * rows.max(trace.unwrap_or(0.0)),
            steps: Vec::new(),
            unit: 1.0,
        };
        subproblem.precondition();
        subproblem
    }

    /// The next multipliers y + ρt at `factors`, followed by the weight of the cost; and the value of
    /// the cost and the penalised constraints.
    pub(super) fn weights(&self, factors: &[Array2<f64>]) -> (Vec<f64>, f64) {
        let (iterate, penalty) = (self.iterate, self.penalty);
        let mut weights = iterate.values(factors);
        let cost = std::mem::replace(weights.last_mut().expect("the cost"), iterate.cost_weight);
        let mut value = 0.0;
        let constraints = iterate
            .constraints
            .penalised
            .iter()
            .zip(&iterate.dual.penalised);
        for (weight, (constraint, &multiplier)) in weights.iter_mut().zip(constraints) {
            let mut term = *weight - constraint.value;
            *weight = multiplier + penalty * term;
            if constraint.is_inequality && *weight < 0.0 {
                (term, *weight) = (-multiplier / penalty, 0.0);
            }
            value += term * (multiplier + 0.5 * penalty * term);
        }
        (weights, value + iterate.cost_weight * cost)
    }

    /// The value at normalised `factors` whose unconstrained rows have this `trace`; Mσ, where M is the
    /// gradient in X; and the multiple of the identity in M − S for each group and for the other rows.
    fn evaluate(&self, factors: &[Array2<f64>], trace: f64) -> (f64, Vec<Array2<f64>>, Vec<f64>) {
        let (iterate, constraints) = (self.iterate, self.iterate.constraints);
        let (weights, mut value) = self.weights(factors);
        let mut products = Vec::from_iter(factors.iter().map(Vector::zeros_like));
        for (at, matrix) in self.matrices.borrow_mut().iter_mut().enumerate() {
            constraints.panels.list[at].forms.fill(&weights, matrix);
            matrix.apply(factors[at].view(), products[at].view_mut());
        }
        for (at, term) in self.dense_terms.iter().enumerate() {
            value += term.add_gradient(&factors[at], &mut products[at]);
        }
        for (at, weight, vector) in &iterate.dual.face {
            let overlap = row_combination(vector, &factors[*at]);
            value += weight * overlap.local_dot(&overlap);
        }
        let mut multiples = iterate.group_multipliers(factors, &products);
        let (excess, slope) = (
            (trace / self.trace_limit - 1.0).max(0.0),
            iterate.slack_scale(),
        );
        value += 0.5 * slope * self.trace_limit * excess * excess - iterate.shift * trace;
        multiples.push(iterate.shift - slope * excess);
        (value, products, multiples)
    }

    /// Sets d from 2|Sᵢᵢ| + 4ρ Σₖ Σⱼ Aₖ(i, j)² σⱼ², which is about the diagonal of the Hessian.
    fn precondition(&mut self) {
        let (iterate, constraints) = (self.iterate, self.iterate.constraints);
        let (_, _, multiples) = self.evaluate(&iterate.factors, 0.0);
        let (mut weights, _) = self.weights(&iterate.factors);
        for (weight, constraint) in weights.iter_mut().zip(&constraints.penalised) {
            let is_active = *weight > 0.0 || !constraint.is_inequality;
            *weight = self.penalty * if is_active { 1.0 } else { INACTIVE_SHARE };
        }
        weights[constraints.penalised.len()] = 0.0;
        let least_square = LEAST_SQUARE * iterate.errors.trace / iterate.rows();
        for (at, panel) in constraints.panels.list.iter().enumerate() {
            let factor = &iterate.factors[at];
            let mut squares = factor * factor;
            for mut row in squares.outer_iter_mut() {
                row += (DAMPING * row.sum() + least_square) / row.len() as f64;
            }
            let mut curvature = factor.zeros_like();
            panel
                .forms
                .squares(&weights)
                .apply(squares.view(), curvature.view_mut());
            if let Some(term) = self.dense_terms.get(at) {
                term.add_curvature(factor, &squares, &mut curvature);
            }
            let mut diagonal = self.matrices.borrow()[at].diagonal();
            for (entry, &group) in diagonal.iter_mut().zip(&panel.groups) {
                *entry = (*entry - multiples[group]).abs();
            }
            for block in diagonal
                .chunks_mut(panel.order)
                .filter(|_| panel.kind != Kind::Free)
            {
                let mean = block.iter().sum::<f64>() / block.len() as f64;
                block
                    .iter_mut()
                    .for_each(|entry| *entry += MEAN_SHARE * mean);
            }
            let (least, diagonal) = (
                LEAST_CURVATURE * iterate.slack_scale(),
                Array1::from(diagonal),
            );
            curvature.zip_mut_with(&diagonal.insert_axis(Axis(1)), |entry, own| {
                *entry = (4.0 * *entry + 2.0 * own + least).sqrt().recip();
            });
            self.steps.push(curvature);
        }
        let mut gradient = self.no_step();
        self.value_and_gradient(&self.no_step(), &mut gradient);
        let length = gradient.local_dot(&gradient).sqrt();
        if (length * length).is_normal() {
            self.steps.iter_mut().for_each(|step| step.scale(length));
            self.unit = length * length;
        }
    }

    fn no_step(&self) -> Array1<f64> {
        aligned_zeros(Ix1(self.steps.iter().map(Array2::len).sum()))
    }

    /// The factors after the `step`, with what [`normalise`] returns.
    fn moved(&self, step: &Array1<f64>) -> (Vec<Array2<f64>>, Vec<f64>, f64) {
        let (step, mut factors, mut first) = (step.segment(0), Vec::new(), 0);
        for (base, scales) in self.iterate.factors.iter().zip(&self.steps) {
            let (mut factor, base, scales) =
                (base.zeros_like(), base.segment(0), scales.segment(0));
            let terms = base.iter().zip(&*scales).zip(&step[first..]);
            for (out, ((base, scale), step)) in factor.segment_mut(0).iter_mut().zip(terms) {
                *out = base + scale * step;
            }
            first += factor.len();
            factors.push(factor);
        }
        let (scales, trace) = normalise(self.iterate.constraints, &mut factors);
        (factors, scales, trace)
    }

    fn value_and_gradient(&self, step: &Array1<f64>, out: &mut Array1<f64>) -> f64 {
        let (factors, scales, trace) = self.moved(step);
        let (value, products, multiples) = self.evaluate(&factors, trace);
        let (out, mut first) = (out.segment_mut(0), 0);
        for (at, mut product) in products.into_iter().enumerate() {
            let (groups, width) = (
                &self.iterate.constraints.panels.list[at].groups,
                product.ncols(),
            );
            let product = product.segment_mut(0);
            combine(product, [&factors[at].segment(0)], width, |row| {
                let scale = 2.0 * scales[groups[row]] / self.unit;
                (scale, [-scale * multiples[groups[row]]])
            });
            let steps = self.steps[at].segment(0);
            for (out, (slope, step)) in out[first..].iter_mut().zip(product.iter().zip(&*steps)) {
                *out = slope * step;
            }
            first += product.len();
        }
        value / self.unit
    }

    /// The factors after at most so many `iterations` of L-BFGS, and the gradients that it took.
    pub(super) fn minimise(&self, iterations: u64, stop: &Stop) -> Result<(Vec<Array2<f64>>, u64)> {
        let start = self.no_step();
        let history = (HISTORY_ENTRIES / start.len()).clamp(SHORTEST_HISTORY, LONGEST_HISTORY);
        let mut solver = Lbfgs::new().history(history).tolerance(0.0);
        let mut problem = Counted::new(ManifoldProblem::new(Euclidean::like(&start)?, self));
        let (mut state, _) = solver.init(&mut problem, ManifoldState::new().param(start))?;
        // At the rounding floor, each line search would take dozens of gradients.
        let work = |problem: &Counted<_>| problem.counts.values().copied().max().unwrap_or(1);
        for _ in 0..iterations {
            let norm = state.memory().ok_or(Error::MissingStart)?.gradient_norm();
            let is_spent = work(&problem) > 2 * iterations || stop.reason().is_some();
            if norm < GRADIENT_REDUCTION || state.terminated() || is_spent {
                break;
            }
            (state, _) = solver.next_iter(&mut problem, state)?;
        }
        let (factors, ..) = self.moved(state.get_param().ok_or(Error::MissingStart)?);
        Ok((factors, work(&problem)))
    }
}

impl Objective for &Subproblem<'_> {
    type Scalar = f64;
    type Point = Array1<f64>;
    type Gradient = Array1<f64>;

    fn cost(&self, step: &Array1<f64>) -> Result<f64> {
        Ok(self.value_and_gradient(step, &mut self.no_step()))
    }

    fn gradient(&self, step: &Array1<f64>, out: &mut Array1<f64>) -> Result<()> {
        self.cost_and_gradient(step, out).map(drop)
    }

    fn cost_and_gradient(&self, step: &Array1<f64>, out: &mut Array1<f64>) -> Result<f64> {
        Ok(self.value_and_gradient(step, out))
    }
}
