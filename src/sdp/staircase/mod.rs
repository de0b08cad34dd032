//! The outer loop: iterate, estimate the gap, and then certify, change the rank or go on.

mod record;
mod review;
mod schedule;
mod watch;

use std::borrow::Cow;
use std::time::Duration;

use ndarray::Array2;

use super::certificate::{Ahead, Prover};
use super::engine::{Engine, Workshop};
use super::policy::Policy;
use super::slack::Slack;
use super::{
    Certificate, Certifier, Control, Method, Phase, Problem, Settings, Solution, Status, start,
};
use crate::linalg::random::{self, Generator};
use crate::{Result, Stop};
use record::Record;
use schedule::Schedule;
use watch::Watch;

/// The time that a stopped solve may still spend on its bound. It is longer after an interrupt,
/// unless there may be other processes: their launcher kills them a second after the signal.
const GRACE: (Duration, Duration) = (Duration::from_millis(300), Duration::from_millis(900));

pub(super) fn solve(
    problem: &Problem,
    settings: &Settings,
    mut control: Control<'_>,
) -> Result<Solution> {
    let limited = settings.time_limit.into_iter();
    let stop = &limited.fold(control.stop.clone(), Stop::after);
    let (given, ahead) = (control.start.take(), Ahead::new(problem, stop));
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
        prover: Prover::new(problem, settings, &ahead)?,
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
    let has_plan = staircase.policy.plan().is_some();
    let climb = || staircase.climb(factor, promising);
    match promising || has_plan || settings.certifier == Certifier::Lanczos {
        true => climb(),
        false => ahead.beside(climb),
    }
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
        let mut horizon = 0.0;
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
            self.policy.plan().inspect(|plan| self.prover.adopt(plan));
            let fits = |bytes| self.policy.fits(rank, bytes);
            let check = || self.prover.check_demand(&fits, self.stop);
            self.record.certifying(check)?;
            let mut engine = self.policy.engine(factor, horizon)?;
            self.record.switch(self.policy.method, rank);
            self.schedule.restart(self.policy.review_work(rank));
            (factor, verdict) = self.drive(&mut *engine)?;
            horizon = engine.horizon();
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
                let mut factor = engine.point()?;
                if self.policy.runs_hot(self.watch.all_failures > 0) {
                    factor = Cow::Owned(self.policy.cooled(factor.into_owned())?);
                }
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

    /// Ends at `factor` with the best bound that little effort finds, which may yet be enough.
    fn give_up(mut self, status: Status, factor: Array2<f64>) -> Result<Solution> {
        let (mut slack, _) = Slack::at(self.problem, &factor);
        let allowed = self
            .problem
            .allowed_gap(slack.cost, self.settings.tolerance);
        slack.mend_pairs(allowed);
        let patient = status == Status::Interrupted && self.problem.coupling.explicit().is_some();
        let grace = Stop::new().after(if patient { GRACE.1 } else { GRACE.0 });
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
