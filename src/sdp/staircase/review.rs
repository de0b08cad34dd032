//! Judging a factor: certify it, change its rank or its solver, or go on.

use ndarray::Array2;

use super::{Staircase, Verdict};
use crate::linalg::Vector;
use crate::sdp::slack::{Slack, Spectrum};
use crate::sdp::{Certificate, Method, Phase, Status, rank};
use crate::{Error, Result};

/// A certificate is tried when the estimate is under this share of the allowed gap. Near the
/// optimum the estimate is within about 10% of the truth.
const RIPE: f64 = 0.85;
/// The next review is timed for this share of that, because one that comes early costs another.
const AIM: f64 = 0.8;
/// Shares of the mean weight: under the first a column is dying, and under the second it is dead.
const DYING: f64 = 1e-3;
const DEAD: f64 = 1e-6;
/// Until some column is dying, the columns miss the lowest eigenvectors. On tori and random graphs
/// the gap then exceeded the Ritz estimate, and the fall that the gradient promises, by up to these
/// many times the lightest column's share.
const UNDERSTATEMENTS: (f64, f64) = (12.0, 20.0);
/// Within this many times the allowed gap, the end is too near for a smaller rank to pay.
const NEAR: f64 = 30.0;

/// What one product says of a factor.
struct Reading<'a> {
    factor: &'a Array2<f64>,
    slack: Slack<'a>,
    spectrum: Spectrum,
    /// Of the gap.
    estimate: f64,
    allowed: f64,
}

impl Staircase<'_, '_> {
    /// Judges `factor`. `ended` says that the solver can take it no further.
    pub(super) fn review(&mut self, factor: &Array2<f64>, ended: bool) -> Result<Verdict> {
        let (problem, space) = (self.problem, self.problem.space());
        let (mut slack, residual) = Slack::at(problem, factor);
        let allowed = problem.allowed_gap(slack.cost, self.settings.tolerance);
        let dominance = self.prover.dominance.as_ref();
        if let Some(enough) = dominance.filter(|c| self.prover.gap(c, slack.cost) <= allowed) {
            return Ok(Verdict::Optimal(slack.cost, enough.clone()));
        }
        let Some(spectrum) = Spectrum::new(factor, &residual, space) else {
            return Ok(Verdict::GiveUp(Status::Stalled));
        };
        // The Ritz value is blind where the rank is d, and what is left to gain then says more.
        let gradient_fall = space.total(residual.local_dot(&residual)) / problem.stiffness;
        let lightest = spectrum.lightest_share();
        let by_ritz =
            -spectrum.values[0] * problem.total_rows * (1.0 + UNDERSTATEMENTS.0 * lightest);
        let by_gradient = match self.policy.method {
            Method::TrustRegion => gradient_fall.max(self.watch.expected_fall),
            _ => gradient_fall * (1.0 + UNDERSTATEMENTS.1 * lightest),
        };
        let estimate = by_ritz.max(by_gradient);
        self.watch
            .observe_rank(lightest, estimate, by_ritz > 2.0 * by_gradient);
        drop(residual);
        self.watch
            .observe_pace(self.schedule.work(), estimate, allowed);
        self.record.estimate(estimate, slack.cost);
        if self.schedule.overdue() {
            self.watch.observe(estimate, slack.cost, allowed);
        }
        if estimate <= allowed {
            slack.mend_pairs(allowed);
        }
        self.judge(
            &Reading {
                factor,
                slack,
                spectrum,
                estimate,
                allowed,
            },
            ended,
        )
    }

    fn judge(&mut self, reading: &Reading<'_>, ended: bool) -> Result<Verdict> {
        let &Reading {
            factor,
            estimate,
            allowed,
            ..
        } = reading;
        let (rank, live) = (factor.ncols(), reading.spectrum.axes_above(DYING));
        let target = RIPE * self.watch.caution() * allowed;
        let stuck =
            ended || self.watch.is_stuck() || (self.watch.hopeless && !self.policy.is_free());
        let ripe = estimate <= target || (stuck && estimate <= allowed);
        let lightest = reading.spectrum.lightest_share();
        if self.watch.cramped
            && !ripe
            && let Some(wider) = self.policy.roomier_rank(rank, lightest)
        {
            self.watch.begin_stair(wider, reading.slack.cost, allowed);
            let padded = rank::pad(self.problem, factor, wider, &mut self.rng)?;
            return Ok(Verdict::Restart(Some(padded)));
        }
        if ripe && let Some(certificate) = self.certify(reading)? {
            return Ok(Verdict::Optimal(reading.slack.cost, certificate));
        }
        if let Some(reason) = self.problem.space().agree_to_stop(self.stop) {
            return Ok(Verdict::GiveUp(reason.into()));
        }
        let switch = self.policy.estimate_for_promotion(target);
        if (ended || self.watch.idle > 0 || estimate < switch) && self.policy.promote() {
            self.watch.idle = 0;
            return Ok(Verdict::Restart(None));
        }

        if (self.watch.crawling || stuck) && self.policy.rescue(rank) {
            self.watch.forget_stall();
            return Ok(Verdict::Restart(None));
        }

        // The slack then has a negative direction that the columns do not show.
        // At a start, the estimate has too little to go on to say so.
        let hidden = ripe
            && self.record.iterations() > 0
            && (self.watch.failures > 1 || self.watch.cramped || estimate < 0.1 * allowed);
        if (hidden || stuck)
            && let Some(verdict) = self.widen(reading)?
        {
            return Ok(verdict);
        }
        if stuck {
            return Ok(Verdict::GiveUp(Status::Stalled));
        }

        let escalated = self.policy.escalate(self.schedule.work(), live, rank);
        let near = estimate <= NEAR * allowed;
        let pays = |&narrower: &usize| escalated || (!near && narrower >= self.watch.least_rank);
        if let Some(narrower) = self.policy.narrower_rank(live, rank).filter(pays) {
            let shrunk = rank::shrink(self.problem, factor, &reading.spectrum, narrower)?;
            return Ok(Verdict::Restart(Some(shrunk)));
        }
        if escalated {
            return Ok(Verdict::Restart(None));
        }
        let aim = AIM * switch.max(RIPE * self.watch.caution() * allowed);
        self.schedule
            .plan(estimate, aim, self.policy.review_work(rank));
        Ok(Verdict::GoOn)
    }

    fn certify(&mut self, reading: &Reading<'_>) -> Result<Option<Certificate>> {
        self.record.report(Phase::Certifying, reading.slack.cost);
        self.policy.plan().inspect(|plan| self.prover.adopt(plan));
        let fits = |bytes| self.policy.fits(reading.factor.ncols(), bytes);
        let Reading { slack, allowed, .. } = reading;
        let asked = self.settings.tolerance * self.problem.reported(slack.cost).abs();
        let attempt = || {
            let found = self.prover.attempt(slack, *allowed, &fits, self.stop)?;
            Ok::<_, Error>(found.map(|found| self.prover.sharpen(found, slack, asked, self.stop)))
        };
        let found = self.record.certifying(attempt)?;
        if found.is_none() {
            self.watch.observe_failure(self.prover.at_resolution);
        }
        Ok(found)
    }

    /// Looks for negative directions of the slack that matter and that iterating would not mend,
    /// and steps along them in new columns. `None` if it finds none.
    fn widen(&mut self, reading: &Reading<'_>) -> Result<Option<Verdict>> {
        // Products that resolve a direction about 1e-3 of the spectrum's width below zero.
        const SHORT_SEARCH: f64 = 90.0;
        let Reading {
            factor,
            slack,
            spectrum,
            estimate,
            allowed,
        } = reading;
        let delta = allowed.max(3.0 * estimate) / self.problem.total_rows;
        let budget = (self.schedule.work() + SHORT_SEARCH) * self.watch.persistence();
        let plan = self.policy.plan().or(self.prover.chosen_plan());
        let found = match plan.filter(|plan| self.policy.prefers_solves(plan, delta)) {
            Some(plan) => rank::search_by_solves(slack, delta, plan, &mut self.rng, self.stop),
            None => rank::search_by_products(slack, delta, budget, &mut self.rng, self.stop)?,
        };
        let Some(directions) = found.filter(|found| found.values[0] < -delta) else {
            return Ok(None);
        };

        let (rank, live) = (factor.ncols(), spectrum.axes_above(DEAD));
        let negative = directions
            .values
            .iter()
            .filter(|&&value| value < -0.5 * delta)
            .count();
        // Where nearly all that were sought are negative, there are many more.
        let more = if negative + 1 < rank::DIRECTIONS {
            negative + 1
        } else {
            negative.max(live / 2)
        };
        let wider = self.policy.wider_rank(live, more, rank);
        if wider == live || self.policy.method == Method::AdmmPaper {
            let status = if live == rank {
                Status::RankLimit
            } else {
                Status::Stalled
            };
            return Ok(Some(Verdict::GiveUp(status)));
        }
        if !self.watch.begin_stair(wider, slack.cost, *allowed) {
            return Ok(Some(Verdict::GiveUp(Status::Stalled)));
        }
        self.policy.reconsider(wider);
        let widened = rank::widen(
            slack,
            (factor, spectrum),
            (live, wider),
            &directions,
            &mut self.rng,
        )?;
        Ok(Some(Verdict::Restart(Some(widened))))
    }
}
