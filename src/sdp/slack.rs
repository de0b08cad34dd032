//! The dual slack of a problem with identity diagonal blocks, and the weights of its shifts.

use std::iter::{repeat, successors};

use ndarray::{Array2, ArrayView2, ArrayViewMut2};

use super::context::Context;
use super::factorization::Factorization;
use super::free_rows::Inverse;
use super::problem::{Problem, add_to_diagonal, trace};
use super::solution::Certificate;
use super::tuning;
use crate::linalg::kernels::elementwise::{add_block_products, block_dots, symmetric_products};
use crate::linalg::parallel::{Items, Loop};
use crate::linalg::{Communicator, SymmetricOperator, Vector};

/// S = C − blockdiag(Λ). Any δ with S + δI ⪰ 0 makes tr Λ − nδ a bound on the cost.
pub(super) struct Slack<'a> {
    pub context: &'a Context<'a>,
    /// The blocks of Λ, one after another, for the cost without its diagonal blocks.
    pub multipliers: Vec<f64>,
    /// tr Λ. For the multipliers at a factor, it is the cost of that factor without the constant.
    pub cost: f64,
    /// The norm of each block of rows of Sσ, if the multipliers come from a factor σ.
    residual_norms: Option<Vec<f64>>,
}

impl<'a> Slack<'a> {
    /// The slack for Λᵢ = sym((Cσ)ᵢ σᵢᵀ), where σ is `factor`; and Sσ, half the Riemannian gradient.
    pub(super) fn at(context: &'a Context<'a>, factor: &Array2<f64>) -> (Self, Array2<f64>) {
        let (problem, d, width) = (context.problem, context.problem.block, factor.ncols());
        let mut residual = factor.zeros_like();
        problem.cost.apply(factor.view(), residual.view_mut());
        let (mut multipliers, x) = (vec![0.0; problem.size() * d], factor.segment(0));
        let mut norms = vec![0.0; problem.size() / d];
        let products = Items(residual.segment_mut(0), d * width);
        let written = (
            products,
            (Items(&mut multipliers, d * d), Items(&mut norms, 1)),
        );
        blocks(problem, width).run(written, |range, (product, (small, norms))| {
            let x = &x[range.start * d * width..range.end * d * width];
            symmetric_products(product.0, x, d, width, small.0);
            add_block_products(product.0, -1.0, small.0, x, d, width);
            block_dots(product.0, product.0, d * width, |i, square| {
                norms.0[i] = square.sqrt()
            });
        });
        let slack = Self {
            context,
            cost: problem.space().total(trace(&multipliers, d)),
            multipliers,
            residual_norms: Some(norms),
        };
        (slack, residual)
    }

    /// The cost with its diagonal blocks, less the matrix whose leading entries are `diagonal`.
    pub(super) fn of(context: &'a Context<'a>, diagonal: &[f64]) -> Self {
        let problem = context.problem;
        let mut multipliers = Vec::from_iter(problem.diagonal.iter().map(|entry| -entry));
        add_to_diagonal(&mut multipliers, problem.block, diagonal.iter().copied());
        Self {
            context,
            cost: problem.space().total(trace(&multipliers, problem.block)),
            multipliers,
            residual_norms: None,
        }
    }

    /// The distance from tr Λ down to the bound of `certificate`.
    pub(super) fn gap(&self, certificate: &Certificate) -> f64 {
        self.context.problem.gap(self.cost, certificate)
    }

    /// The largest gap that counts as optimal at this cost.
    pub(super) fn allowed_gap(&self) -> f64 {
        self.context.allowed_gap(self.cost)
    }

    /// Whether `certificate` shows that this cost is optimal to the tolerance.
    pub(super) fn is_optimal(&self, certificate: &Certificate) -> bool {
        self.gap(certificate) <= self.allowed_gap()
    }

    /// Whether the bound depends only on the sum of a shift. Under a constraint on a trace, all its rows
    /// pay for the largest shift among them.
    pub(super) fn has_free_weights(&self) -> bool {
        self.residual_norms.is_some()
    }

    /// Weights W for a shift δW, which are larger on the rows that are far from stationary. On real
    /// graphs the negative eigenvectors of S are concentrated on a few such rows. The mean weight
    /// is 1, so the shift lowers the bound by nδ, as a uniform shift does.
    pub(super) fn residual_weights(&self) -> Vec<f64> {
        let mut weights = vec![1.0; self.size()];
        if let Some(norms) = &self.residual_norms {
            self.redistribute(&mut weights, tuning::RESIDUAL_SHARE, norms);
        }
        weights
    }

    /// The residual weights, with another share in proportion to the diagonal of S. The spectrum of
    /// W^(−1/2) S W^(−1/2) then does not widen with the largest degree, which suits Lanczos.
    pub(super) fn scaling_weights(&self) -> Vec<f64> {
        let (mut weights, d) = (self.residual_weights(), self.context.problem.block);
        if self.residual_norms.is_some() {
            let size = |block: &[f64]| block.iter().map(|entry| entry.abs()).sum();
            let sizes = Vec::from_iter(self.multipliers.chunks_exact(d * d).map(size));
            self.redistribute(&mut weights, tuning::DIAGONAL_SHARE, &sizes);
        }
        weights
    }

    /// Makes a `share` of the total of the `weights` proportional to the `values` of the blocks.
    fn redistribute(&self, weights: &mut [f64], share: f64, values: &[f64]) {
        let (problem, d) = (self.context.problem, self.context.problem.block);
        let mean = problem.space().total(values.iter().sum()) * d as f64 / problem.total_rows;
        for (row, weight) in weights.iter_mut().enumerate().filter(|_| mean.is_normal()) {
            *weight += share * (values[row / d] / mean - 1.0);
        }
    }

    /// The diagonal blocks of S + diag(`shifts`).
    pub(super) fn shifted_diagonal(&self, shifts: impl Iterator<Item = f64>) -> Vec<f64> {
        let mut diagonal = Vec::from_iter(self.multipliers.iter().map(|entry| -entry));
        add_to_diagonal(&mut diagonal, self.context.problem.block, shifts);
        diagonal
    }

    /// The least δ among `first` times the powers of `step` for which S + δI can be factored, and
    /// the inverse of that matrix.
    pub(super) fn least_shifted_inverse(
        &self,
        factorization: &Factorization,
        first: f64,
        step: f64,
    ) -> Option<(f64, Inverse)> {
        // No eigenvalue of the slack is below minus twice the sum of the cost's magnitudes.
        let enough = 2.0 * step * self.context.problem.l1_norm;
        let shifts = successors(Some(first), |shift| Some(step * shift));
        let is_tried =
            |&shift: &f64| 0.0 < shift && shift.is_finite() && shift <= enough.max(first);
        let mut shifts = shifts.take_while(is_tried);
        shifts.find_map(|shift| {
            let diagonal = self.shifted_diagonal(repeat(shift));
            Some((shift, factorization.factor(diagonal, self.context.stop)?))
        })
    }
}

fn blocks(problem: &Problem, width: usize) -> Loop {
    let d = problem.block;
    Loop::new(problem.size() / d, d * width, 6 * d)
}

impl SymmetricOperator for Slack<'_> {
    type Scalar = f64;

    fn size(&self) -> usize {
        self.context.problem.size()
    }

    fn apply(&self, x: ArrayView2<'_, f64>, mut out: ArrayViewMut2<'_, f64>) {
        let (problem, d, width) = (self.context.problem, self.context.problem.block, x.ncols());
        problem.cost.apply(x, out.view_mut());
        let (x, out) = x.to_slice().zip(out.into_slice()).expect("row-major");
        blocks(problem, width).run(Items(out, d * width), |range, Items(out, _)| {
            let small = &self.multipliers[range.start * d * d..range.end * d * d];
            let x = &x[range.start * d * width..];
            add_block_products(out, -1.0, small, x, d, width);
        });
    }

    fn space(&self) -> &dyn Communicator {
        self.context.problem.space()
    }
}
