//! Which local solver is in use, and which other solvers and ranks are open to the staircase.

use std::cell::OnceCell;

use crate::sdp::context::Context;
use crate::sdp::cost_model::{
    estimate_products, product_seconds, solver_bytes, trust_region_seconds,
};
use crate::sdp::formulation::Formulation;
use crate::sdp::local_solver::Choice;
use crate::sdp::{Method, rank, tuning};

pub(super) struct Policy<'a> {
    context: &'a Context<'a>,
    formulation: &'a dyn Formulation,
    /// The solver in use.
    pub choice: Choice,
    /// Whether sweeps were too slow, so that trust regions stay for the rest of the solve.
    pub sweeps_failed: bool,
    /// The [sufficient](rank::sufficient) rank, which takes a search of the graph.
    sufficient_rank: OnceCell<usize>,
}

impl<'a> Policy<'a> {
    pub(super) fn new(formulation: &'a dyn Formulation, method: Method) -> Self {
        let choice = Choice {
            method,
            single_precision: true,
            over_relaxation: 0.0,
        };
        Self {
            context: formulation.context(),
            formulation,
            choice,
            sweeps_failed: false,
            sufficient_rank: OnceCell::new(),
        }
    }

    /// Whether `method` is in use, and the user has left the choice to the solver.
    fn has_chosen(&self, method: Method) -> bool {
        self.context.settings.method == Method::Auto && self.choice.method == method
    }

    pub(super) fn may_change_rank(&self) -> bool {
        self.formulation.may_change_rank()
    }

    pub(super) fn is_in_single_precision(&self) -> bool {
        self.choice.single_precision && self.context.can_rescale(self.choice.method)
    }

    /// The gap under which the solver must switch to `f64` if it is to reach `target`.
    pub(super) fn precision_limit(&self, target: f64) -> f64 {
        let problem = self.context.problem;
        let noise = tuning::SINGLE_PRECISION_GAP * problem.norm_estimate * problem.total_rows;
        if self.is_in_single_precision() && target < noise {
            5.0 * noise
        } else {
            0.0
        }
    }

    /// About how many of the solver's products an estimate of the gap costs.
    pub(super) fn estimate_work(&self, rank: usize) -> f64 {
        let products = estimate_products(self.context.problem, rank);
        match self.is_in_single_precision() {
            true => 2.0 * products,
            false => products,
        }
    }

    /// The bytes that the solver holds at `rank`.
    pub(super) fn solver_bytes(&self, rank: usize) -> f64 {
        solver_bytes(self.context.problem, self.choice.method, rank)
    }

    /// Whether trust regions may replace sweeps at `rank`.
    pub(super) fn allows_trust_region(&self, rank: usize) -> bool {
        self.has_chosen(Method::CoordinateDescent) && self.context.fits(Method::TrustRegion, rank)
    }

    /// Whether the `work` of the sweeps at `rank` would have paid for a whole run of
    /// preconditioned trust regions at the `numerical_rank`.
    pub(super) fn preconditioning_is_cheaper(
        &self,
        work: f64,
        numerical_rank: usize,
        rank: usize,
    ) -> bool {
        let (context, problem) = (self.context, self.context.problem);
        self.has_chosen(Method::CoordinateDescent)
            && work > tuning::CHEAP_FACTORIZATION
            && numerical_rank < tuning::PRECONDITIONED_COLUMNS + problem.block
            && context.cheap_factorization().is_some_and(|factorization| {
                trust_region_seconds(problem, &factorization.cost, numerical_rank)
                    < work * product_seconds(problem, rank)
            })
            && context.fits(Method::TrustRegion, numerical_rank + 1)
    }

    /// Goes back to sweeps if `rank` is too high for the preconditioner.
    pub(super) fn choose_method_for(&mut self, rank: usize) {
        let too_high = rank > tuning::PRECONDITIONED_COLUMNS + self.context.problem.block;
        let can_sweep = self.context.problem.cost.allows_sweeps();
        if self.has_chosen(Method::TrustRegion) && can_sweep && !self.sweeps_failed && too_high {
            self.choice.method = Method::CoordinateDescent;
        }
    }

    /// The number that ranks are multiples of. Rows should fill registers, but each column costs
    /// preconditioned trust regions a solve.
    fn rank_multiple(&self) -> usize {
        match self.choice.method {
            Method::TrustRegion if self.context.cheap_factorization().is_some() => 1,
            _ => tuning::RANK_MULTIPLE,
        }
    }

    /// The rank nearest to `wanted` that is allowed, and at least the present `rank`.
    pub(super) fn rank_for(&self, wanted: usize, rank: usize) -> usize {
        let wanted = wanted.next_multiple_of(self.rank_multiple());
        rank::within_limits(self.context, self.choice.method, rank, wanted)
    }

    /// A larger rank for a factor with this `smallest` relative eigenvalue. With a preconditioner the
    /// rank grows only along negative curvature.
    pub(super) fn larger_rank(&self, rank: usize, smallest: f64) -> Option<usize> {
        let may_grow = self.may_change_rank() && self.rank_multiple() > 1;
        let larger = self.rank_for(rank + (smallest * rank as f64).ceil() as usize, rank);
        let sufficient = || rank::sufficient(self.context.problem);
        let is_short = || rank < *self.sufficient_rank.get_or_init(sufficient);
        (may_grow && larger > rank && is_short()).then_some(larger)
    }

    /// A smaller rank that holds the `numerical_rank` with a column to spare.
    pub(super) fn smaller_rank(&self, numerical_rank: usize, rank: usize) -> Option<usize> {
        let wanted = (numerical_rank + 1).max(self.context.problem.block);
        let wanted = wanted.next_multiple_of(self.rank_multiple());
        (self.may_change_rank() && wanted < rank).then_some(wanted)
    }
}
