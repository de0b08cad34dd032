//! How the staircase carries out each of its decisions.

use ndarray::Array2;

use super::Staircase;
use super::decide::Switch;
use super::history::GapEstimate;
use crate::Result;
use crate::linalg::Vector;
use crate::linalg::subspace::{self, DIRECTIONS, Eigenpairs};
use crate::sdp::factorization::Factorization;
use crate::sdp::slack::Slack;
use crate::sdp::{Certificate, Method, Phase, Status, cost_model, tuning};

/// The outcome of a search for negative curvature.
pub(super) enum Escape {
    /// A factor of lower cost, with the directions found as new columns.
    To(Array2<f64>),
    NoneFound,
    /// There is negative curvature, but the rank cannot grow, or a higher rank has not helped.
    Impossible(Status),
}

impl Staircase<'_, '_> {
    /// Times the next estimate, and leaves the solver as it is.
    pub(super) fn schedule_next(
        &mut self,
        factor: Array2<f64>,
        estimate: &GapEstimate<'_>,
    ) -> Array2<f64> {
        let target = self.target(estimate);
        let aim = tuning::SCHEDULE_MARGIN * target.max(self.policy.precision_limit(target));
        let work = self.policy.estimate_work(factor.ncols());
        self.schedule.plan(estimate.gap(), aim, work);
        factor
    }

    pub(super) fn switch(
        &mut self,
        switch: Switch,
        factor: Array2<f64>,
        estimate: &GapEstimate<'_>,
    ) -> Result<Array2<f64>> {
        self.solver = None;
        self.history.at_rank.forget_stall();
        match switch {
            Switch::DoublePrecision => self.policy.choice.single_precision = false,
            Switch::TrustRegion => {
                self.policy.choice.method = Method::TrustRegion;
                self.policy.sweeps_failed = true;
            }
            Switch::PreconditionedTrustRegion => {
                self.policy.choice.method = Method::TrustRegion;
                let numerical_rank = estimate.spectrum.numerical_rank(tuning::SMALL_EIGENVALUE);
                if let Some(rank) = self.policy.smaller_rank(numerical_rank, factor.ncols()) {
                    return self.resize(rank, &factor, estimate);
                }
            }
        }
        Ok(factor)
    }

    /// A certificate that shows the factor of `rank` columns to be optimal, unless the attempt fails.
    pub(super) fn certify(
        &mut self,
        estimate: &GapEstimate<'_>,
        rank: usize,
    ) -> Option<Certificate> {
        if let Some(found) = self.known_proof(estimate) {
            return Some(found.clone());
        }
        self.reporter.report(Phase::Certifying, estimate.cost);
        self.prover.held_bytes = self.policy.solver_bytes(rank);
        self.prover.work = self.schedule.work;
        let attempt = || {
            let found = self.prover.attempt(&estimate.slack, estimate.allowed)?;
            Some(self.prover.tighten(found, &estimate.slack))
        };
        self.reporter.certifying(attempt)
    }

    /// The products that a search for negative curvature may take: as many as the solve so far,
    /// and more after each search that found nothing.
    pub(super) fn search_products(&self) -> f64 {
        let history = &self.history.at_rank;
        let failures = history.failed_searches + history.intervals_without_progress;
        (self.schedule.work + tuning::SEARCH_PRODUCTS) * f64::from(2 + failures).powi(2) / 4.0
    }

    /// Looks for negative eigenvalues of the slack that matter and that iterating would not remove,
    /// and steps along their eigenvectors in new columns.
    pub(super) fn escape(
        &mut self,
        factor: &Array2<f64>,
        estimate: &GapEstimate<'_>,
    ) -> Result<Escape> {
        let (problem, slack, rank) = (self.context.problem, &estimate.slack, factor.ncols());
        // A smaller eigenvalue may vanish as the solver goes on.
        let delta = estimate.allowed.max(3.0 * estimate.gap()) / problem.total_rows;
        let found = self.lowest_directions(slack, delta)?;
        let Some(directions) = found.filter(|found| found.values[0] < -delta) else {
            self.history.at_rank.record_failed_search();
            return Ok(Escape::NoneFound);
        };

        let kept = (estimate.spectrum).numerical_rank(tuning::NEGLIGIBLE_EIGENVALUE);
        let negative = directions.values.partition_point(|&v| v < -0.5 * delta);
        // If nearly all the directions that were sought are negative, there are many more.
        let added = match negative + 1 < DIRECTIONS {
            true => negative + 1,
            false => negative.max(kept / 2),
        };
        let larger = self.policy.rank_for(kept + added, rank);
        let is_capped = larger == kept || !self.policy.may_change_rank();
        if is_capped && kept == rank {
            return Ok(Escape::Impossible(Status::RankLimit));
        }
        let has_helped = self.history.record_rank_increase(larger, estimate);
        if is_capped || !has_helped {
            return Ok(Escape::Impossible(Status::Stalled));
        }
        self.solver = None;
        self.policy.choose_method_for(larger);
        let wider = self.add_directions(factor, estimate, (kept, larger), &directions)?;
        Ok(Escape::To(wider))
    }

    /// Looks for eigenvalues of the `slack` below −`delta`, and returns the lowest directions found,
    /// negative or not. Uses inverse iteration if that is predicted to be quicker, and otherwise a
    /// Chebyshev filter.
    fn lowest_directions(&mut self, slack: &Slack<'_>, delta: f64) -> Result<Option<Eigenpairs>> {
        // The shift ends within this factor of the lowest eigenvalue, whose vector each solve then
        // amplifies by at least 4/3 against the eigenvectors at zero.
        const SHIFT_STEP: f64 = 4.0;
        const SOLVES: usize = 10;
        let (context, problem, stop) = (self.context, self.context.problem, self.context.stop);
        let degree = (problem.norm_estimate / delta).sqrt();
        let by_filter = cost_model::product_seconds(problem, 16) * degree;
        let is_quicker = |found: &Factorization| {
            let by_solves = tuning::SEARCH_FACTORIZATIONS * found.cost.seconds;
            context.analysis.is_implicit() || by_solves < by_filter
        };
        let used = self.prover.factorization.clone().filter(|f| f.can_solve());
        let factorization = used.or_else(|| context.cheap_factorization());
        let Some(factorization) = factorization.filter(is_quicker) else {
            return subspace::by_chebyshev_filter(
                slack,
                delta,
                self.search_products(),
                &mut self.rng,
                stop,
            );
        };
        // A factorisation at the first shift shows that no eigenvalue is below it.
        let inverse = slack.least_shifted_inverse(&factorization, delta, SHIFT_STEP);
        let Some((shift, inverse)) = inverse.filter(|found| found.0 > delta) else {
            return Ok(None);
        };
        let solve = |block: &mut Array2<f64>| {
            block.scale(shift);
            inverse(block);
        };
        let found = subspace::by_inverse_iteration(slack, solve, SOLVES, &mut self.rng, stop);
        Ok(found)
    }
}
