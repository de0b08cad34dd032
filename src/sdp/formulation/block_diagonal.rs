//! Identity diagonal blocks. Every point of the manifold is feasible, and gives its own multipliers.

use std::cell::Cell;

use ndarray::{Array2, Ix2, s};

use super::{Formulation, Start};
use crate::Result;
use crate::linalg::cholesky::BlockGraph;
use crate::linalg::random::Generator;
use crate::linalg::{Vector, aligned_zeros};
use crate::manifold::Projection;
use crate::sdp::certificate::dominance::dominant_diagonal;
use crate::sdp::context::Context;
use crate::sdp::free_rows::Inverse;
use crate::sdp::local_solver::{Builder, Built, Choice};
use crate::sdp::presolve::Reduced;
use crate::sdp::problem::{add_to_diagonal, trace};
use crate::sdp::{Method, rank, tuning};

pub(in crate::sdp) struct BlockDiagonal<'a> {
    pub context: &'a Context<'a>,
    /// The Cholesky factor behind a spectral start, which preconditions the first trust regions.
    pub preconditioner: Cell<Option<Inverse>>,
}

impl Formulation for BlockDiagonal<'_> {
    fn context(&self) -> &Context<'_> {
        self.context
    }

    fn method(&self) -> Method {
        let (problem, settings) = (self.context.problem, self.context.settings);
        match settings.method {
            Method::Auto if settings.fixes_admm() || !problem.cost.allows_sweeps() => Method::Admm,
            Method::Auto => Method::CoordinateDescent,
            method => method,
        }
    }

    /// A start from the structure of the cost if the method is automatic, and otherwise a random
    /// start.
    fn start(&self, rng: &mut Generator) -> Result<Start> {
        let (context, method) = (self.context, self.method());
        let (problem, d) = (context.problem, context.problem.block);
        let rank = rank::initial(context, method, || {
            let expected = rank::expected(problem, context.settings.tolerance).ceil() as usize;
            let wanted = expected.max(d + 1).next_multiple_of(tuning::RANK_MULTIPLE);
            rank::within_limits(context, method, d, wanted)
        })?;
        if context.settings.method == Method::Auto && method == Method::CoordinateDescent {
            if let Some(factor) = context.reduced(rank).and_then(Reduced::solution) {
                return Ok(Start::padded(context, &factor, method));
            }
            if let Some((factor, cholesky)) = spectral_start(context) {
                self.preconditioner.set(Some(cholesky));
                return Ok(Start::padded(context, &factor, Method::TrustRegion));
            }
        }
        Start::random(self, rank, -1.0, rng)
    }

    fn local_solver(&self, choice: Choice, start: Array2<f64>) -> Built<'_> {
        Builder(self.context).build(choice, self.preconditioner.take(), start)
    }
}

/// A start of d columns for a cost that resembles a connection Laplacian, and the factor of that
/// Laplacian. `None` if the cost is too frustrated for this to be a good start.
///
/// The columns come from inverse iteration that begins at one block of each component. Its first
/// step is the chordal estimate, and it tends to the lowest eigenvectors.
fn spectral_start(context: &Context<'_>) -> Option<(Array2<f64>, Inverse)> {
    let (problem, d) = (context.problem, context.problem.block);
    let matrix = problem.cost.sparse().filter(|_| d > 1)?;
    let factorization = context.cheap_factorization()?;
    let mut diagonal = dominant_diagonal(problem)?;
    let ideal = -trace(&diagonal, d);
    diagonal.scale(1.0 + tuning::SPECTRAL_REGULARISATION);
    let floor = tuning::SPECTRAL_REGULARISATION.powi(2) * problem.norm_estimate;
    add_to_diagonal(&mut diagonal, d, std::iter::repeat(floor));
    let factor = factorization.factor(diagonal, context.stop)?;

    let mut start = aligned_zeros(Ix2(problem.size(), d));
    for root in BlockGraph::new(matrix, d)?.search().roots {
        let mut block = start.slice_mut(s![root * d..(root + 1) * d, ..]);
        block.diag_mut().fill(1.0);
    }
    for _ in 0..tuning::SPECTRAL_STEPS {
        start.scale(problem.norm_estimate);
        factor(&mut start);
    }
    problem.manifold(start.dim()).ok()?.project(&mut start);
    let is_good = problem.cost_of(&start) <= (1.0 - tuning::SPECTRAL_MAX_GAP) * ideal;
    is_good.then_some((start, factor))
}
