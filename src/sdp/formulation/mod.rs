//! What the staircase needs of a kind of problem, and the kinds that there are.

mod block_diagonal;
mod paper;
mod schur;

use ndarray::{Array2, Ix2};
use rand::Rng;

use super::certificate;
use super::context::Context;
use super::local_solver::{Built, Choice};
use super::rank;
use super::settings::Method;
use super::solution::Certificate;
use crate::Result;
use crate::linalg::aligned_zeros;
use crate::linalg::random::Generator;
pub(super) use {block_diagonal::BlockDiagonal, paper::Paper, schur::Schur};

/// A semidefinite program as a problem in its factor σ, for one solve.
pub(super) trait Formulation {
    fn context(&self) -> &Context<'_>;

    /// The local solver to begin with; never [`Method::Auto`].
    fn method(&self) -> Method;

    /// The factor to begin with, if the user gives none.
    fn start(&self, rng: &mut Generator) -> Result<Start>;

    /// The local solver of `choice`, at the factor `start`.
    fn local_solver(&self, choice: Choice, start: Array2<f64>) -> Built<'_>;

    fn may_change_rank(&self) -> bool {
        true
    }

    /// Whether to end as stalled at `factor`, since a better factor would be of no use. `decrease` is
    /// that of the `cost` in the last iteration, and `products` is the work so far.
    fn gives_up(&self, _factor: &Array2<f64>, _cost: f64, _decrease: f64, _products: f64) -> bool {
        false
    }

    /// A certificate that needs no factor and no iteration.
    fn first_certificate(&self) -> Option<Certificate> {
        certificate::by_dominance(self.context().problem)
    }
}

/// A factor on the manifold to start from.
pub(super) struct Start {
    pub factor: Array2<f64>,
    pub method: Method,
    /// Whether to estimate the gap before the first iteration.
    pub may_be_optimal: bool,
}

impl Start {
    /// The projection of `rank` columns whose entries are uniform on [`low`, 1].
    fn random(of: &impl Formulation, rank: usize, low: f64, rng: &mut Generator) -> Result<Self> {
        let problem = of.context().problem;
        let mut factor = aligned_zeros(Ix2(problem.size(), rank));
        factor.mapv_inplace(|_| low + (1.0 - low) * rng.random::<f64>());
        problem.project(&mut factor)?;
        Ok(Self {
            factor,
            method: of.method(),
            may_be_optimal: problem.norm_estimate == 0.0,
        })
    }

    /// A start from a `factor` that may be optimal, padded to the rank that the user asked for.
    fn padded(context: &Context<'_>, factor: &Array2<f64>, method: Method) -> Self {
        let rank = context.settings.rank.unwrap_or(factor.ncols());
        Self {
            factor: rank::padded(factor, rank),
            method,
            may_be_optimal: true,
        }
    }
}
