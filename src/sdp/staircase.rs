//! The outer loop: iterate, estimate the gap, and then certify, change the rank or go on.

use ndarray::Array2;

use super::certificate::Prover;
use super::engine::{Engine, Workshop};
use super::policy::Policy;
use super::record::Record;
use super::schedule::Schedule;
use super::slack::{Slack, Spectrum};
use super::{
    Certificate, Control, Method, Phase, Problem, Settings, Solution, Status, rank, start,
};
use crate::linalg::Vector;
use crate::linalg::random::{self, Generator};
use crate::{Result, Stop};

/// A certificate is tried when the estimate is under this share of the allowed gap. Near the
/// optimum the estimate is within about 10% of the truth.
const RIPE: f64 = 0.8;
/// The share of the mean weight under which a column counts as dead.
const DEAD: f64 = 1e-3;
/// Reviews, or changes of rank, that may pass without progress.
const PATIENCE: u32 = 3;
/// The time that a stopped solve may still spend on its bound.
const GRACE: std::time::Duration = std::time::Duration::from_millis(300);

pub(super) fn solve(
    problem: &Problem,
    settings: &Settings,
    mut control: Control<'_>,
) -> Result<Solution> {
    let limited = settings.time_limit.into_iter();
    let stop = &limited.fold(control.stop.clone(), Stop::after);
    let given = control.start.take();
    let mut staircase = Staircase {
        problem,
        settings,
        stop,
        record: Record::new(problem, settings, control),
        policy: Policy::new(Workshop {
            problem,
            settings,
            stop,
        }),
        prover: Prover::new(problem, settings)?,
        schedule: Schedule::new(),
        rng: random::generator(settings.seed, problem.space()),
        watch: Watch::default(),
    };
    let (factor, promising) = match given {
        Some(given) => {
            let (factor, warning) = start::given(problem, &given)?;
            staircase.policy.accept(factor.ncols())?;
            staircase.record.warnings.extend(warning);
            (factor, true)
        }
        None => staircase.policy.start(&mut staircase.rng)?,
    };
    staircase.climb(factor, promising)
}

struct Staircase<'a, 'c> {
    problem: &'a Problem,
    settings: &'a Settings,
    stop: &'a Stop,
    record: Record<'a, 'c>,
    policy: Policy<'a>,
    prover: Prover<'a>,
    schedule: Schedule,
    rng: Generator,
    watch: Watch,
}

/// What the reviews so far have seen.
#[derive(Default)]
struct Watch {
    /// Certificates that failed since the rank last grew. Each halves the estimate to wait for.
    failures: i32,
    /// The lowest estimate and cost at a review, and the reviews since either fell.
    lowest: Option<(f64, f64)>,
    idle: u32,
    /// The cost when the rank last grew, and the times that growing did not lower it.
    widened_at: Option<f64>,
    fruitless: u32,
    /// The rank does not shrink under this, so that it cannot cycle.
    least_rank: usize,
    /// What the last iterations of trust regions say is left to gain.
    expected_fall: f64,
}

/// The outcome of a review.
enum Verdict {
    GoOn,
    /// With a new engine, from this factor or else the present one.
    Restart(Option<Array2<f64>>),
    Optimal(f64, Certificate),
    GiveUp(Status),
}

impl Staircase<'_, '_> {
    /// Runs from `factor`, which is reviewed first if it is `promising`.
    fn climb(mut self, mut factor: Array2<f64>, promising: bool) -> Result<Solution> {
        let mut verdict = Verdict::GoOn;
        self.record.begin(self.policy.method, &factor);
        if promising {
            verdict = self.review(&factor, false)?;
        }
        let mut age = 0.0;
        loop {
            match verdict {
                Verdict::Optimal(cost, certificate) => {
                    return Ok(self.record.finish(
                        Status::Optimal,
                        factor,
                        cost,
                        Some(certificate),
                    ));
                }
                Verdict::GiveUp(status) => return self.give_up(status, factor),
                Verdict::Restart(Some(next)) => factor = next,
                Verdict::Restart(None) | Verdict::GoOn => {}
            }
            if let Some(status) = self.limit() {
                return self.give_up(status, factor);
            }
            let rank = factor.ncols();
            let mut engine = self.policy.engine(factor, age)?;
            self.record.switch(self.policy.method, rank);
            self.schedule.restart(self.policy.review_work(rank));
            (factor, verdict) = self.drive(&mut *engine)?;
            age = engine.age();
        }
    }

    /// Iterates until a review or a limit calls for something else.
    fn drive(&mut self, engine: &mut dyn Engine) -> Result<(Array2<f64>, Verdict)> {
        let (newton, mut last_fall) = (self.policy.method == Method::TrustRegion, 0.0);
        loop {
            let before = engine.cost();
            let step = engine.step()?;
            self.record
                .iteration(engine, self.prover.dominance.as_ref())?;
            let due = self.schedule.record(&step);
            if let Some(status) = self.limit() {
                let last = self.policy.method == Method::AdmmPaper;
                let factor = if last {
                    engine.point()
                } else {
                    engine.best_point()
                };
                return Ok((factor?.into_owned(), Verdict::GiveUp(status)));
            }
            self.watch.expected_fall = 0.0;
            if newton && !step.ended {
                let fall = (before - engine.cost()).max(0.0);
                self.watch.expected_fall = fall * (fall / last_fall).min(1.0);
                last_fall = fall;
            }
            if due || newton || step.ended {
                let factor = engine.point()?;
                match self.review(&factor, step.ended)? {
                    Verdict::GoOn => {}
                    verdict => return Ok((factor.into_owned(), verdict)),
                }
            }
        }
    }

    fn limit(&self) -> Option<Status> {
        let spent = self
            .settings
            .max_iters
            .is_some_and(|max| self.record.iterations() >= max);
        let stopped = self
            .problem
            .space()
            .agree_to_stop(self.stop)
            .map(Status::from);
        stopped.or(spent.then_some(Status::IterationLimit))
    }

    /// Judges `factor`. `ended` says that the solver can take it no further.
    fn review(&mut self, factor: &Array2<f64>, ended: bool) -> Result<Verdict> {
        let (problem, rank) = (self.problem, factor.ncols());
        let (slack, residual) = Slack::at(problem, factor);
        let allowed = problem.allowed_gap(slack.cost, self.settings.tolerance);
        let dominance = self.prover.dominance.as_ref();
        if let Some(enough) = dominance.filter(|c| self.prover.gap(c, slack.cost) <= allowed) {
            return Ok(Verdict::Optimal(slack.cost, enough.clone()));
        }
        let Some(spectrum) = Spectrum::new(factor, &residual, problem.space()) else {
            return Ok(Verdict::GiveUp(Status::Stalled));
        };
        // Each of these three understates the gap, in different cases.
        let gradient_fall =
            problem.space().total(residual.local_dot(&residual)) / problem.stiffness;
        let estimate = (-spectrum.values[0] * problem.total_rows)
            .max(gradient_fall)
            .max(self.watch.expected_fall);
        drop(residual);
        self.record.estimate(estimate, slack.cost);
        let live = spectrum.axes_above(crate::knob("DEAD", DEAD));
        if crate::knob("LOG", 0.0) > 0.0 {
            eprintln!(
                "review t={:.2}ms it={} work={} rank={rank} live={live} minw={:.1e} est/allowed={:.3} (grad {:.3}, fall {:.3}) ended={ended} {:?}",
                self.record.elapsed().as_secs_f64() * 1e3,
                self.record.iterations(),
                self.schedule.work(),
                spectrum.weights[rank - 1] / spectrum.weights.sum() * rank as f64,
                estimate / allowed,
                gradient_fall / allowed,
                self.watch.expected_fall / allowed,
                self.policy.method
            );
        }

        if self.schedule.overdue() {
            self.watch.observe(estimate, slack.cost, allowed);
        }
        let target = crate::knob("RIPE", RIPE) * allowed * 0.5_f64.powi(self.watch.failures);
        let stuck = ended || self.watch.idle >= PATIENCE;
        let ripe = estimate <= target || (stuck && estimate <= allowed);
        if ripe {
            self.record.report(Phase::Certifying, slack.cost);
            self.policy.plan().inspect(|plan| self.prover.adopt(plan));
            let fits = |bytes| self.policy.fits(rank, bytes);
            let attempt = || self.prover.attempt(&slack, allowed, &fits, self.stop);
            match self.record.certifying(attempt)? {
                Some(certificate) => return Ok(Verdict::Optimal(slack.cost, certificate)),
                None => self.watch.failures += 1,
            }
        }
        if let Some(status) = problem.space().agree_to_stop(self.stop) {
            return Ok(Verdict::GiveUp(status.into()));
        }
        if (ended || self.watch.idle > 0) && self.policy.promote() {
            self.watch.idle = 0;
            return Ok(Verdict::Restart(None));
        }

        // A failure says that the slack has a negative direction which the columns do not show.
        let hidden = ripe && (live == rank || estimate < 0.1 * allowed);
        let crowded = live == rank
            && spectrum.axes_above(crate::knob("CROWD", 0.1)) == rank
            && estimate < crate::knob("NEAR", 100.0) * allowed
            && self.policy.wider_rank(rank, 1, rank) > rank;
        if (hidden || stuck || crowded)
            && let Some(verdict) = self.widen(
                &slack,
                (factor, &spectrum),
                estimate,
                allowed,
                hidden || stuck,
            )?
        {
            return Ok(verdict);
        }
        if stuck || self.watch.failures > 8 * PATIENCE as i32 {
            return Ok(Verdict::GiveUp(Status::Stalled));
        }

        let escalated = self.policy.escalate(self.schedule.work(), live, rank);
        let narrower = self.policy.narrower_rank(live, rank);
        // Shrinking disturbs the factor, so it waits for nothing but must not come at the very end.
        let far = estimate > crate::knob("FAR", 30.0) * allowed;
        if let Some(narrower) =
            narrower.filter(|&r| escalated || (far && r >= self.watch.least_rank))
        {
            let shrunk = rank::shrink(problem, factor, &spectrum, narrower)?;
            return Ok(Verdict::Restart(Some(shrunk)));
        }
        let shortfall = if ripe { 2.0 } else { estimate / target };
        self.schedule.plan(
            shortfall * crate::knob("AIM", 1.2),
            self.policy.review_work(rank),
        );
        Ok(if escalated {
            Verdict::Restart(None)
        } else {
            Verdict::GoOn
        })
    }

    /// Looks for negative directions of the slack that matter and that iterating would not mend,
    /// and steps along them in new columns. `None` if there are none.
    fn widen(
        &mut self,
        slack: &Slack<'_>,
        (factor, spectrum): (&Array2<f64>, &Spectrum),
        estimate: f64,
        allowed: f64,
        thorough: bool,
    ) -> Result<Option<Verdict>> {
        let (rows, rank) = (self.problem.total_rows, factor.ncols());
        let delta = allowed.max(2.0 * estimate) / rows;
        let budget = match thorough {
            true => {
                (self.schedule.work() + 100.0)
                    * f64::from(1 + self.watch.failures + self.watch.idle as i32).powi(2)
            }
            false => 0.25 * self.schedule.work() + 12.0,
        };
        let found = rank::search(slack, delta, budget, &mut self.rng, self.stop)?;
        if crate::knob("LOG", 0.0) > 0.0 {
            eprintln!(
                "search t={:.2}ms {:.2?}",
                self.record.elapsed().as_secs_f64() * 1e3,
                found
                    .as_ref()
                    .map(|f| Vec::from_iter(f.values.iter().map(|v| v * rows / allowed)))
            );
        }
        let Some(directions) = found.filter(|found| found.values[0] < -delta) else {
            return Ok(None);
        };
        let negative = directions
            .values
            .iter()
            .filter(|&&value| value < -0.5 * delta)
            .count();
        let live = spectrum.axes_above(DEAD * DEAD);
        let wider = self.policy.wider_rank(
            live,
            (negative + 1).max(if negative >= rank::DIRECTIONS - 1 {
                live / 2
            } else {
                0
            }),
            rank,
        );
        let before = self.watch.widened_at.replace(slack.cost);
        let gained = before.is_none_or(|before| slack.cost < before - 1e-3 * allowed);
        self.watch.fruitless += u32::from(!gained);
        if wider == live || self.policy.method == Method::AdmmPaper {
            let status = if live == rank {
                Status::RankLimit
            } else {
                Status::Stalled
            };
            return Ok(thorough.then_some(Verdict::GiveUp(status)));
        }
        if self.watch.fruitless > PATIENCE {
            return Ok(Some(Verdict::GiveUp(Status::Stalled)));
        }
        let widened = rank::widen(
            slack,
            (factor, spectrum),
            (live, wider),
            &directions,
            &mut self.rng,
        )?;
        self.watch.begin_stair(wider);
        self.policy.reconsider(wider);
        Ok(Some(Verdict::Restart(Some(widened))))
    }

    /// Ends at `factor` with the best bound that little effort finds, which may yet be enough.
    fn give_up(mut self, status: Status, factor: Array2<f64>) -> Result<Solution> {
        let (slack, _) = Slack::at(self.problem, &factor);
        let allowed = self
            .problem
            .allowed_gap(slack.cost, self.settings.tolerance);
        let grace = Stop::new().after(GRACE);
        let stopped = matches!(status, Status::Interrupted | Status::TimeLimit);
        let stop = if stopped { &grace } else { self.stop };
        self.record.report(Phase::Certifying, slack.cost);
        self.policy.plan().inspect(|plan| self.prover.adopt(plan));
        let fits = |bytes| self.policy.fits(factor.ncols(), bytes);
        let attempt = || self.prover.best_effort(&slack, allowed, &fits, stop);
        let certificate = self.record.certifying(attempt)?;
        let gap = certificate
            .as_ref()
            .map(|found| self.prover.gap(found, slack.cost));
        let status = match self.problem.space().agree_to_stop(self.stop) {
            Some(crate::StopReason::Interrupted) => Status::Interrupted,
            _ if gap.is_some_and(|gap| gap <= allowed) => Status::Optimal,
            _ => status,
        };
        Ok(self.record.finish(status, factor, slack.cost, certificate))
    }
}

impl Watch {
    fn observe(&mut self, estimate: f64, cost: f64, allowed: f64) {
        let (least_estimate, least_cost) = self.lowest.unwrap_or((f64::INFINITY, f64::INFINITY));
        let progress = estimate < 0.9 * least_estimate || cost < least_cost - 0.01 * allowed;
        self.idle = if progress { 0 } else { self.idle + 1 };
        self.lowest = Some((estimate.min(least_estimate), cost.min(least_cost)));
    }

    fn begin_stair(&mut self, rank: usize) {
        (self.failures, self.lowest, self.idle, self.least_rank) = (0, None, 0, rank);
    }
}
