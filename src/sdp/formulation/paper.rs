//! Chen and Goulart's experiments: their ADMM at a fixed rank from their start, and then a
//! certificate.

use ndarray::Array2;

use super::{Formulation, Start};
use crate::Result;
use crate::linalg::random::Generator;
use crate::sdp::context::Context;
use crate::sdp::local_solver::{Builder, Built, Choice};
use crate::sdp::slack::Slack;
use crate::sdp::{Certificate, Method, rank};
use crate::solver::admm::{ConstantPenalty, ConstantProximal};

/// Replaces the start and the solver of a formulation with identity diagonal blocks.
pub(in crate::sdp) struct Paper<'a>(pub Box<dyn Formulation + 'a>);

impl Formulation for Paper<'_> {
    fn context(&self) -> &Context<'_> {
        self.0.context()
    }

    fn method(&self) -> Method {
        Method::AdmmPaper
    }

    fn start(&self, rng: &mut Generator) -> Result<Start> {
        let (context, problem) = (self.context(), self.context().problem);
        let rank = ((2.0 * problem.total_rows).sqrt().ceil() as usize).max(problem.block);
        let rank = rank.min(context.settings.max_rank.unwrap_or(rank));
        let rank = rank::initial(context, Method::AdmmPaper, || rank)?;
        Start::random(self, rank, 0.0, rng)
    }

    fn local_solver(&self, _: Choice, start: Array2<f64>) -> Built<'_> {
        let (context, problem) = (self.context(), self.context().problem);
        let penalty = Box::new(ConstantPenalty::times_norm(1.0));
        let proximal = Box::new(ConstantProximal::times_norm(f64::from(problem.block > 1)));
        let cost = match problem.diagonal_given {
            true => (Box::new(Slack::of(context, &[])) as _, -problem.constant),
            false => (Box::new(&problem.cost) as _, 0.0),
        };
        Builder(context).admm(cost, (penalty, proximal), start)
    }

    fn may_change_rank(&self) -> bool {
        false
    }

    fn first_certificate(&self) -> Option<Certificate> {
        self.0.first_certificate()
    }
}
