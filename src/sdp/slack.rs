//! The dual slack S = C − blockdiag(Λ) at a factor, and what the factor's own columns say of it.

use ndarray::{Array1, Array2, ArrayView2, ArrayViewMut2, Axis, s};

use super::Problem;
use crate::linalg::kernels::elementwise::{add_block_products, symmetric_products};
use crate::linalg::parallel::{Items, Loop};
use crate::linalg::{Space, SymmetricOperator, Vector, dense, tall};

/// Directions whose squared singular value is under this share of the largest are rounding.
const INDEPENDENT: f64 = 1e-11;

/// S for the multipliers Λᵢ = sym((Cσ)ᵢ σᵢᵀ). The trace of Λ is the cost of σ, so any δ with
/// S + δI ⪰ 0 bounds the gap by nδ.
pub(super) struct Slack<'a> {
    pub problem: &'a Problem,
    /// The blocks of Λ, one after another, for the cost without its diagonal blocks.
    pub multipliers: Vec<f64>,
    /// The cost of σ without the constant.
    pub cost: f64,
    /// How far [`Self::mend_pairs`] has put the trace of Λ under the cost.
    pub spent: f64,
}

impl<'a> Slack<'a> {
    /// The slack at `factor`, and Sσ, which is half the Riemannian gradient.
    pub(super) fn at(problem: &'a Problem, factor: &Array2<f64>) -> (Self, Array2<f64>) {
        let (d, width) = (problem.block, factor.ncols());
        let mut residual = factor.zeros_like();
        problem.coupling.apply(factor.view(), residual.view_mut());
        let (mut multipliers, x) = (vec![0.0; problem.size() * d], factor.segment(0));
        let written = (
            Items(residual.segment_mut(0), d * width),
            Items(&mut multipliers, d * d),
        );
        blocks(problem, width).run(written, |range, (product, small)| {
            let x = &x[range.start * d * width..range.end * d * width];
            symmetric_products(product.0, x, d, width, small.0);
            add_block_products(product.0, -1.0, small.0, x, d, width);
        });
        let cost = problem
            .space()
            .total(super::problem::trace(&multipliers, d));
        let slack = Self {
            problem,
            multipliers,
            cost,
            spent: 0.0,
        };
        (slack, residual)
    }

    /// The cost with its diagonal blocks, which is the slack of their negatives.
    pub(super) fn whole_cost(problem: &'a Problem) -> Self {
        Self {
            problem,
            multipliers: problem.diagonal.iter().map(|entry| -entry).collect(),
            cost: -problem.constant,
            spent: 0.0,
        }
    }

    /// Lowers the multipliers of neighbours whose own 2 × 2 part of S is indefinite, if that takes
    /// little of the `allowed` gap.
    ///
    /// Two joined nodes with the same neighbours have an eigenvector of S to themselves. Its value
    /// is often the lowest, and δ would pay for it on every row.
    pub(super) fn mend_pairs(&mut self, allowed: f64) {
        const SHARE: f64 = 0.25;
        // Twice the pair's eigenvalue also covers vectors that reach a little beyond it.
        const EXCESS: f64 = 2.0;
        let (problem, own) = (self.problem, &self.multipliers);
        let Some(matrix) = problem.coupling.sparse().filter(|_| problem.block == 1) else {
            return;
        };
        let cut = |i: usize| {
            let pairs = matrix.rows().row(i).map(|(j, c)| (own[i], own[j], c));
            let highest = |(a, b, c): (f64, f64, f64)| 0.5 * (a + b) + c.hypot(0.5 * (a - b));
            let indefinite = pairs.filter(|(a, b, c)| a * b < c * c);
            EXCESS * indefinite.map(highest).fold(0.0, f64::max)
        };
        let cuts = Vec::from_iter((0..own.len()).map(cut));
        let total: f64 = cuts.iter().sum();
        if total <= SHARE * allowed {
            self.spent += total;
            let both = self.multipliers.iter_mut().zip(cuts);
            both.for_each(|(multiplier, cut)| *multiplier -= cut);
        }
    }

    /// The blocks of δI − Λ: the diagonal of S + δI.
    pub(super) fn shifted_diagonal(&self, delta: f64) -> Vec<f64> {
        let d = self.problem.block;
        let mut diagonal = Vec::from_iter(self.multipliers.iter().map(|entry| -entry));
        add_to_diagonal(&mut diagonal, d, std::iter::repeat(delta));
        diagonal
    }
}

/// Adds one term to each diagonal entry of `d` × `d` blocks that lie one after another.
pub(super) fn add_to_diagonal(blocks: &mut [f64], d: usize, terms: impl Iterator<Item = f64>) {
    let entries = blocks
        .chunks_exact_mut(d * d)
        .flat_map(|block| block.iter_mut().step_by(d + 1));
    entries.zip(terms).for_each(|(entry, term)| *entry += term);
}

fn blocks(problem: &Problem, width: usize) -> Loop {
    let d = problem.block;
    Loop::new(problem.size() / d, d * width, 6 * d)
}

impl SymmetricOperator for Slack<'_> {
    type Scalar = f64;

    fn size(&self) -> usize {
        self.problem.size()
    }

    fn apply(&self, x: ArrayView2<'_, f64>, mut out: ArrayViewMut2<'_, f64>) {
        let (d, width) = (self.problem.block, x.ncols());
        self.problem.coupling.apply(x, out.view_mut());
        let (x, out) = x
            .to_slice()
            .zip(out.into_slice())
            .expect("row-major storage");
        blocks(self.problem, width).run(Items(out, d * width), |range, Items(out, _)| {
            let small = &self.multipliers[range.start * d * d..range.end * d * d];
            let x = &x[range.start * d * width..];
            if d * width == 1 {
                let terms = small.iter().zip(x);
                out.iter_mut()
                    .zip(terms)
                    .for_each(|(out, (l, x))| *out -= l * x);
            } else {
                add_block_products(out, -1.0, small, x, d, width);
            }
        });
    }

    fn space(&self) -> &dyn Space {
        self.problem.space()
    }
}

/// The principal axes of a tall matrix X, and the Ritz pairs of S on its columns.
pub(super) struct Spectrum {
    /// The squared singular values of X, descending.
    pub weights: Array1<f64>,
    /// Its right singular vectors, as columns.
    pub axes: Array2<f64>,
    /// The Ritz values, ascending. The first is never below the smallest eigenvalue of S.
    pub values: Array1<f64>,
    /// X times this has the Ritz vectors as columns.
    pub vectors: Array2<f64>,
}

impl Spectrum {
    /// `None` if X is zero or not finite.
    pub(super) fn new(x: &Array2<f64>, sx: &Array2<f64>, space: &dyn Space) -> Option<Self> {
        // Processors of different kinds could find eigenvectors of different signs.
        let eigen = |matrix: &Array2<f64>| {
            let (mut values, mut vectors) = dense::symmetric_eigen(matrix.view());
            space.follow_first(values.segment_mut(0));
            space.follow_first(vectors.segment_mut(0));
            (values, vectors)
        };
        let (mut weights, mut axes) = eigen(&tall::gram(x, x, space));
        weights.invert_axis(Axis(0));
        axes.invert_axis(Axis(1));
        let kept = weights
            .iter()
            .filter(|&&w| w > INDEPENDENT * weights[0])
            .count();
        let whiten = &axes.slice(s![.., ..kept]) / &weights.slice(s![..kept]).sqrt();
        let projected = whiten.t().dot(&tall::gram(x, sx, space)).dot(&whiten);
        let (values, vectors) = eigen(&projected);
        values.first()?.is_finite().then(|| Self {
            vectors: whiten.dot(&vectors),
            weights,
            axes,
            values,
        })
    }

    /// The weight of the lightest axis, over the mean.
    pub(super) fn lightest_share(&self) -> f64 {
        let lightest = self.weights.last().map_or(0.0, |weight| weight.max(0.0));
        lightest * self.weights.len() as f64 / self.weights.sum()
    }

    /// The number of axes that carry more than `share` of the mean weight.
    pub(super) fn axes_above(&self, share: f64) -> usize {
        let least = share * self.weights.sum() / self.weights.len() as f64;
        self.weights
            .iter()
            .filter(|&&weight| weight > least)
            .count()
    }
}
