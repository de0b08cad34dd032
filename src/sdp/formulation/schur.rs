//! Pose graphs: identity diagonal blocks, and a cost that is the Schur complement of a sum of squares.

use std::cell::Cell;

use ndarray::Array2;

use super::{Formulation, Start};
use crate::linalg::random::Generator;
use crate::sdp::certificate::dual_certificate;
use crate::sdp::context::Context;
use crate::sdp::free_rows::{FreeRows, NewtonMethod};
use crate::sdp::local_solver::{Builder, Built, Choice, NextEstimate, RunningSolver, Step};
use crate::sdp::problem::add_to_diagonal;
use crate::sdp::{Certificate, Certifier, Evidence, Method, rank, tuning};
use crate::{Error, Result};

/// A relaxation is always given this many multiply-adds, about a second's work.
const PATIENCE: f64 = 4e8;

/// It is loose if rounding its factor costs this share more than the factor.
const LOOSE: f64 = 0.01;

/// It has settled if two iterations each gain under this share of the loss from rounding.
const SETTLED: f64 = 0.02;

pub(in crate::sdp) struct Schur<'a> {
    context: &'a Context<'a>,
    rows: &'a dyn FreeRows,
    /// The decrease in the iteration before the last.
    earlier_decrease: Cell<f64>,
    /// The least cost of a rounded factor, and the work after which to round again.
    rounded: Cell<(f64, f64)>,
}

impl<'a> Schur<'a> {
    pub(in crate::sdp) fn new(context: &'a Context<'a>, rows: &'a dyn FreeRows) -> Result<Self> {
        if context.settings.certifier == Certifier::Lanczos {
            let reason = "a product with the cost of a pose graph solves a linear system, whose \
                          error Lanczos cannot bound; Cholesky always applies to it";
            return Err(Error::invalid("certificate", reason));
        }
        Ok(Self {
            context,
            rows,
            earlier_decrease: Cell::new(f64::INFINITY),
            rounded: Cell::new((f64::INFINITY, 0.0)),
        })
    }
}

impl Formulation for Schur<'_> {
    fn context(&self) -> &Context<'_> {
        self.context
    }

    fn method(&self) -> Method {
        match self.context.settings.method {
            Method::Auto if !self.context.settings.fixes_admm() => Method::TrustRegion,
            Method::Auto => Method::Admm,
            method => method,
        }
    }

    fn start(&self, _: &mut Generator) -> Result<Start> {
        let (context, method) = (self.context, self.method());
        rank::initial(context, method, || context.problem.block)?;
        let mut start = Start::padded(context, &self.rows.start(context.stop), method);
        start.may_be_optimal = false;
        Ok(start)
    }

    fn local_solver(&self, choice: Choice, start: Array2<f64>) -> Built<'_> {
        if choice.method == Method::TrustRegion && start.ncols() == self.context.problem.block {
            return Ok(Box::new(Newton(self.rows.newton(&start), self.context)));
        }
        Builder(self.context).build(choice, None, start)
    }

    /// The last digits of a loose relaxation take most of its time, and prove nothing of the poses.
    /// On a path of 3,000 rotations with 100 noisy closures, they take nine tenths.
    fn gives_up(&self, factor: &Array2<f64>, cost: f64, decrease: f64, products: f64) -> bool {
        let (context, rank) = (self.context, factor.ncols());
        let decrease = decrease.max(self.earlier_decrease.replace(decrease));
        let work = products * rank as f64 * self.rows.operations_per_column();
        let is_chosen = context.settings.method == Method::Auto && !context.settings.fixes_admm();
        if !is_chosen || rank == context.problem.block || work < PATIENCE {
            return false;
        }
        let is_futile = |rounded: f64| rounded - cost > (LOOSE * cost).max(decrease / SETTLED);
        // The factor of a tight relaxation rounds better and better, so it is rounded once more.
        let (least, due) = self.rounded.get();
        if least.is_finite() && (!is_futile(least) || work < due) {
            return is_futile(least);
        }
        if decrease > SETTLED * cost {
            return false;
        }
        let least = least.min(self.rows.rounded_cost(factor, context.stop));
        self.rounded.set((least, 2.0 * work));
        is_futile(least)
    }

    /// A sum of squares is semidefinite as it is. A quarter of the rounding floor is added so that the
    /// dual can also be checked in floating point.
    fn first_certificate(&self) -> Option<Certificate> {
        let problem = self.context.problem;
        let (d, n) = (problem.block, problem.size());
        let (mut diagonal, room) = (vec![0.0; n * d], 0.25 * problem.rounding_floor() / n as f64);
        add_to_diagonal(&mut diagonal, d, std::iter::repeat(room));
        Some(dual_certificate(problem, diagonal, Evidence::Dominance))
    }
}

/// Newton's method at rank d, as a local solver.
struct Newton<'a>(Box<dyn NewtonMethod + 'a>, &'a Context<'a>);

impl RunningSolver for Newton<'_> {
    fn step(&mut self) -> Result<Step> {
        let Self(method, context) = self;
        let predicted = method.step(context.stop);
        let decrement = predicted.unwrap_or(0.0);
        let allowed = context.allowed_gap(method.cost());
        let is_far = tuning::NEWTON_DECREMENT_MARGIN * decrement > allowed;
        let mut next_estimate = NextEstimate::Later;
        if !is_far {
            // A certificate is likely to follow, and its Cholesky factor is as large as Newton's.
            method.free_memory();
            next_estimate = NextEstimate::Now;
        }
        Ok(Step {
            work: 1.0,
            residual: decrement.sqrt(),
            ended: predicted.is_none(),
            next_estimate,
        })
    }

    fn cost(&self) -> f64 {
        self.0.cost()
    }

    fn factor(&self) -> Result<Array2<f64>> {
        Ok(self.0.factor())
    }
}
