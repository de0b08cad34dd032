//! The choice of solver and precision, from the structure of the cost and the progress made.

mod sizing;

use std::rc::Rc;

use ndarray::Array2;

use super::certificate::plan::{Allowance, Plan, Purpose, product_seconds};
use super::condense::Core;
use super::engine::{Engine, Workshop};
use super::memory::Memory;
use super::preconditioner::SlackInverse;
use super::{Method, start};
use crate::Result;
use crate::linalg::cholesky::{BlockGraph, SparseFactor};
use crate::linalg::random::Generator;

/// A factorisation is cheap if it costs at most this many products of one register's width.
/// Sweeps need several hundred on any graph that is not an expander.
const CHEAP_FACTOR: f64 = 500.0;

/// The preconditioner misjudges about r²/2 directions, so it pays only up to this many columns
/// beyond the rows of a block.
const LOW_RANK: usize = 8;

/// Decides how one solve iterates.
pub(super) struct Policy<'a> {
    workshop: Workshop<'a>,
    memory: Memory,
    /// The solver in use; never [`Method::Auto`].
    pub method: Method,
    /// Whether sweeps run in single precision.
    single: bool,
    /// Whether sweeps have been given up for good.
    rescued: bool,
    /// What sweeps work on in place of the whole cost, once it has been looked for.
    core: Option<Option<Rc<Core>>>,
    /// The sparse factorisation for trust regions, once it has been looked for.
    plan: Option<Option<Plan>>,
    /// A factor that the next trust regions can begin with.
    factor: Option<SparseFactor>,
}

impl<'a> Policy<'a> {
    pub(super) fn new(workshop: Workshop<'a>) -> Self {
        let Workshop {
            problem, settings, ..
        } = workshop;
        let fixed = settings.penalty.or(settings.proximal_weight).is_some();
        let method = match settings.method {
            Method::Auto if fixed || problem.coupling.explicit().is_none() => Method::Admm,
            Method::Auto => Method::CoordinateDescent,
            method => method,
        };
        Self {
            workshop,
            memory: Memory::new(settings),
            method,
            single: method == Method::CoordinateDescent,
            rescued: false,
            core: None,
            plan: None,
            factor: None,
        }
    }

    /// Whether the policy may change the solver.
    pub(super) fn is_free(&self) -> bool {
        self.workshop.settings.method == Method::Auto && self.method != Method::Admm
    }

    pub(super) fn plan(&self) -> Option<&Plan> {
        self.plan.as_ref()?.as_ref()
    }

    /// A start, and whether it may already be optimal.
    pub(super) fn start(&mut self, rng: &mut Generator) -> Result<(Array2<f64>, bool)> {
        let Workshop {
            problem,
            settings,
            stop,
        } = self.workshop;
        let rank = self.first_rank()?;
        let informed = match (self.is_free(), problem.block) {
            (true, 1) => start::unfrustrated(problem),
            (true, d) => self.cheap_plan().and_then(|plan| {
                let roots = BlockGraph::new(problem.coupling.sparse()?, d)?
                    .search()
                    .roots;
                let (start, factor) = start::spectral(problem, &plan, &roots, stop)?;
                (self.method, self.factor) = (Method::TrustRegion, Some(factor));
                Some(start)
            }),
            (false, _) => None,
        };
        if let Some(start) = informed {
            return Ok((
                start::padded(&start, settings.rank.unwrap_or(start.ncols())),
                true,
            ));
        }
        let low = if self.method == Method::AdmmPaper {
            0.0
        } else {
            -1.0
        };
        Ok((
            start::random(problem, rank, low, rng)?,
            problem.stiffness == 0.0,
        ))
    }

    /// The sparse factorisation for trust regions, if there is a cheap one.
    fn cheap_plan(&mut self) -> Option<Plan> {
        let Workshop { problem, stop, .. } = self.workshop;
        if self.plan.is_none() {
            let seconds = CHEAP_FACTOR * product_seconds(problem.coupling.explicit()?, 16);
            let fits = &|bytes| self.fits(4 * problem.block, 2.0 * bytes);
            self.plan = Some(Plan::new(
                problem,
                Allowance { seconds, fits },
                Purpose::Solving,
                stop,
            ));
        }
        self.plan().cloned()
    }

    pub(super) fn engine(
        &mut self,
        start: Array2<f64>,
        horizon: f64,
    ) -> Result<Box<dyn Engine + 'a>> {
        let Workshop { problem, stop, .. } = self.workshop;
        match self.method {
            Method::CoordinateDescent => {
                let core = self
                    .core
                    .get_or_insert_with(|| Core::new(problem).map(Rc::new));
                self.workshop
                    .sweeps(start, core.clone(), self.single, horizon)
            }
            Method::TrustRegion => {
                let plan = self
                    .cheap_plan()
                    .filter(|_| start.ncols() <= self.low_rank());
                let inverse = SlackInverse::new(problem, stop, plan, self.factor.take());
                self.workshop.newton(start, inverse)
            }
            method => self.workshop.plain(method, start),
        }
    }

    /// Whether the solver's points are worth [cooling](Self::cooled), given whether a certificate
    /// has `failed`.
    pub(super) fn runs_hot(&self, failed: bool) -> bool {
        self.rescued || (failed && self.method == Method::CoordinateDescent)
    }

    /// `factor` after a few sweeps with little over-relaxation. Long steps leave a rough error,
    /// which hardly shows in the cost but lowers the eigenvalues of the slack in proportion.
    pub(super) fn cooled(&self, factor: Array2<f64>) -> Result<Array2<f64>> {
        // From 20 to 60 did equally well on geometric graphs and unions of cliques.
        const SWEEPS: usize = 30;
        let core = self.core.clone().flatten();
        let mut engine = self.workshop.sweeps(factor, core, false, 0.0)?;
        for _ in 0..SWEEPS {
            if self.workshop.stop.reason().is_some() || engine.step()?.ended {
                break;
            }
        }
        Ok(engine.point()?.into_owned())
    }

    fn low_rank(&self) -> usize {
        LOW_RANK + self.workshop.problem.block
    }

    /// Whether solves by `plan` find an eigenvalue of the slack at −`delta` sooner than products.
    pub(super) fn prefers_solves(&self, plan: &Plan, delta: f64) -> bool {
        // Several shifts are tried, and the directions are usually far below −δ.
        const FACTORS: f64 = 8.0;
        let problem = self.workshop.problem;
        let product = problem
            .coupling
            .explicit()
            .map_or(0.0, |c| product_seconds(c, 16));
        plan.can_solve() && FACTORS * plan.seconds() < product * (problem.stiffness / delta).sqrt()
    }

    /// The estimate under which sweeps must leave single precision if they are to reach `target`.
    pub(super) fn estimate_for_promotion(&self, target: f64) -> f64 {
        // Rounding in single precision leaves a gap of a quarter of this share of Σ|Cᵢⱼ|.
        const NOISE: f64 = 1e-7;
        let problem = self.workshop.problem;
        let noise = NOISE * problem.stiffness * problem.total_rows;
        let limited = self.single && self.method == Method::CoordinateDescent && target < noise;
        if limited { 5.0 * noise } else { 0.0 }
    }

    /// Moves sweeps to double precision. Returns whether they were in single.
    pub(super) fn promote(&mut self) -> bool {
        std::mem::take(&mut self.single) && self.method == Method::CoordinateDescent
    }

    /// Moves from sweeps to trust regions, if the `work` so far would have paid for a whole run of
    /// them on the `live` columns. Returns whether it did.
    pub(super) fn escalate(&mut self, work: f64, live: usize, rank: usize) -> bool {
        // What runs of preconditioned trust regions took on cycles and thin tori.
        const FACTORS: f64 = 10.0;
        const PRODUCTS_PER_SOLVE: f64 = 4.0;
        let solves = 100.0 + 20.0 * (live * live) as f64;
        let matrix = self.workshop.problem.coupling.explicit();
        let sweeping = self.is_free() && self.method == Method::CoordinateDescent;
        let Some(matrix) =
            matrix.filter(|_| sweeping && work > CHEAP_FACTOR && live < self.low_rank())
        else {
            return false;
        };
        let spent = work * product_seconds(matrix, rank);
        let newton = |plan: Plan| {
            FACTORS * plan.seconds()
                + solves
                    * (plan.solve_seconds(live)
                        + PRODUCTS_PER_SOLVE * product_seconds(matrix, live))
        };
        let pays = self.cheap_plan().is_some_and(|plan| newton(plan) < spent);
        if pays && self.fits(4 * (live + 1), 0.0) {
            self.method = Method::TrustRegion;
        }
        self.method == Method::TrustRegion
    }

    /// Moves from sweeps that get nowhere to trust regions, which converge where the optimum is
    /// degenerate or badly scaled. Returns whether it did.
    pub(super) fn rescue(&mut self, rank: usize) -> bool {
        if !self.is_free() || self.method != Method::CoordinateDescent {
            return false;
        }
        self.method = Method::TrustRegion;
        self.rescued = self.fits(rank, 0.0);
        if !self.rescued {
            self.method = Method::CoordinateDescent;
        }
        self.rescued
    }

    /// Goes back to sweeps if the rank has grown too high for the preconditioner.
    pub(super) fn reconsider(&mut self, rank: usize) {
        if self.is_free() && !self.rescued && rank > self.low_rank() {
            self.method = Method::CoordinateDescent;
        }
    }

    /// About how many of the solver's products a review costs.
    pub(super) fn review_work(&self, rank: usize) -> f64 {
        let problem = self.workshop.problem;
        let entries = problem.coupling.explicit().map_or(0, |c| c.sparse.stored());
        let per_row = 5.0 + entries as f64 / problem.total_rows.max(1.0);
        let wide = 2.0 + (10.0 + rank as f64) / per_row;
        match self.method {
            Method::CoordinateDescent if self.single => 2.0 * wide,
            _ => wide,
        }
    }
}
