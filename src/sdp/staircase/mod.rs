//! The Riemannian staircase: iterate at one rank, estimate the duality gap, and then certify it,
//! change the rank or the solver, or go on. [`decide`] has the conditions for each.

mod actions;
mod decide;
mod ending;
mod history;
mod policy;
mod resize;
mod schedule;

use ndarray::Array2;

use super::certificate::{Prover, lanczos_seconds};
use super::context::Context;
use super::cost_model::search_seconds;
use super::formulation::{Formulation, Start};
use super::local_solver::{NextEstimate, RunningSolver};
use super::reporter::Reporter;
use super::{Certificate, Control, Solution, Status, rank, tuning};
use crate::linalg::random::{self, Generator};
use crate::{Result, Stop};
use actions::Escape;
use decide::{Action, Situation, decide};
pub(super) use ending::with_time_reserved;
use history::{GapEstimate, History};
use policy::Policy;
use schedule::Schedule;

/// Solves until the stop of `control` fires. The context's stop, for the iterations, fires earlier.
pub(super) fn solve(formulation: &dyn Formulation, mut control: Control<'_>) -> Result<Solution> {
    let (context, method) = (formulation.context(), formulation.method());
    let (deadline, user_factor) = (control.stop.clone(), control.start.take());
    let mut reporter = Reporter::new(context, control);
    rank::check_memory(context, method, context.problem.block)?;
    let prover = Prover::new(context)?;
    let mut rng = random::generator(context.settings.seed, context.problem.space());
    let start = match user_factor {
        Some(factor) => Start {
            factor: resize::user_start(context, method, &factor, &mut reporter.warnings)?,
            method,
            may_be_optimal: true,
        },
        None => formulation.start(&mut rng)?,
    };
    reporter.begin(start.method, &start.factor);
    let staircase = Staircase {
        context,
        formulation,
        deadline,
        policy: Policy::new(formulation, start.method),
        solver: None,
        solver_ended: false,
        last_decrease: f64::INFINITY,
        prover,
        first_certificate: formulation.first_certificate(),
        best_certificate: None,
        schedule: Schedule::default(),
        history: History::default(),
        reporter,
        rng,
    };
    if start.may_be_optimal {
        return staircase.run(start.factor, true);
    }
    let held_bytes = staircase.policy.solver_bytes(start.factor.ncols());
    context.while_analysing(held_bytes, || staircase.run(start.factor, false))
}

/// The state of one solve.
struct Staircase<'a, 'c> {
    context: &'a Context<'a>,
    formulation: &'a dyn Formulation,
    /// When the whole solve must end.
    deadline: Stop,
    policy: Policy<'a>,
    /// The running solver. It is absent just after a change of rank or method.
    solver: Option<Box<dyn RunningSolver + 'a>>,
    solver_ended: bool,
    /// How far the last iteration lowered the cost.
    last_decrease: f64,
    prover: Prover,
    /// The certificate that needs no factor, and the best certificate that snapshots have found.
    first_certificate: Option<Certificate>,
    best_certificate: Option<Certificate>,
    schedule: Schedule,
    history: History,
    reporter: Reporter<'a, 'c>,
    rng: Generator,
}

impl<'a> Staircase<'a, '_> {
    /// Solves from `factor`, whose gap is estimated before any iteration if it `may_be_optimal`.
    fn run(mut self, mut factor: Array2<f64>, mut may_be_optimal: bool) -> Result<Solution> {
        loop {
            if !may_be_optimal {
                factor = self.iterate(factor)?;
                if let Some(status) = self.limit() {
                    return self.stop(status, factor);
                }
            }
            may_be_optimal = false;
            let Some(estimate) = self.estimate_gap(&factor) else {
                return self.stop(Status::Stalled, factor);
            };
            let mut situation = self.situation(&estimate, factor.ncols());
            // A certificate or a search that fails changes the situation, and is followed by
            // another decision at the same factor.
            factor = loop {
                match decide(&situation) {
                    Action::Continue if self.gives_up(&factor, &estimate) => {
                        return self.stop(Status::Stalled, factor);
                    }
                    Action::Continue => break self.schedule_next(factor, &estimate),
                    Action::Switch(switch) => break self.switch(switch, factor, &estimate)?,
                    Action::Resize(rank) => break self.resize(rank, &factor, &estimate)?,
                    Action::Certify => match self.certify(&estimate, factor.ncols()) {
                        Some(found) => return Ok(self.optimal(factor, &estimate, found)),
                        None => situation = self.after_failure(&estimate, factor.ncols()),
                    },
                    Action::Escape => match self.escape(&factor, &estimate)? {
                        Escape::To(wider) => break wider,
                        Escape::NoneFound => situation.search_failed_here = true,
                        Escape::Impossible(status) => return self.stop(status, factor),
                    },
                    Action::Stop(status) => return self.stop(status, factor),
                }
                if let Some(reason) = self.context.stopped() {
                    return self.stop(reason.into(), factor);
                }
            };
        }
    }

    /// Runs the local solver until an estimate is due or a limit is reached. If no solver is running,
    /// a new solver starts from `factor`.
    fn iterate(&mut self, factor: Array2<f64>) -> Result<Array2<f64>> {
        if self.limit().is_some() {
            return Ok(factor);
        }
        let mut solver = match self.solver.take() {
            Some(solver) => {
                drop(factor);
                solver
            }
            None => self.start_solver(factor)?,
        };
        if self.history.sublinear {
            solver.accelerate();
        }
        let mut cost = solver.cost();
        loop {
            let step = solver.step()?;
            let cost_before = std::mem::replace(&mut cost, solver.cost());
            self.last_decrease = cost_before - cost;
            self.reporter.iteration(cost);
            self.snapshot_if_due(&*solver)?;
            let is_due = self.schedule.record(&step);
            self.solver_ended = step.ended;
            if self.limit().is_some() {
                return solver.best_factor();
            }
            let is_wanted = step.next_estimate == NextEstimate::Now || is_due || step.ended;
            if is_wanted && step.next_estimate != NextEstimate::Later {
                self.policy.choice.over_relaxation = solver.over_relaxation();
                return self.solver.insert(solver).factor();
            }
        }
    }

    fn start_solver(&mut self, factor: Array2<f64>) -> Result<Box<dyn RunningSolver + 'a>> {
        let rank = factor.ncols();
        self.prover.held_bytes = self.policy.solver_bytes(rank);
        let check = || self.prover.check_cholesky_fits(self.context);
        self.reporter.certifying(check)?;
        self.reporter.switch(self.policy.choice.method, rank);
        self.schedule.restart(self.policy.estimate_work(rank));
        self.formulation.local_solver(self.policy.choice, factor)
    }

    fn gives_up(&self, factor: &Array2<f64>, estimate: &GapEstimate<'_>) -> bool {
        (self.formulation).gives_up(
            factor,
            estimate.cost,
            self.last_decrease,
            self.schedule.work,
        )
    }

    fn limit(&self) -> Option<Status> {
        self.reporter.limit(self.context)
    }

    fn estimate_gap(&mut self, factor: &Array2<f64>) -> Option<GapEstimate<'a>> {
        let estimate = GapEstimate::at(self.context, factor)?;
        self.history.record_estimate(&estimate, &self.schedule);
        self.reporter.estimate(estimate.gap(), estimate.cost);
        Some(estimate)
    }

    /// The certificate that needs no factor, if it shows that the factor of `estimate` is optimal.
    fn known_proof(&self, estimate: &GapEstimate<'_>) -> Option<&Certificate> {
        let first = self.first_certificate.as_ref();
        first.filter(|found| estimate.slack.is_optimal(found))
    }

    /// The estimate of the gap at which the next certificate is tried.
    fn target(&self, estimate: &GapEstimate<'_>) -> f64 {
        tuning::certification_threshold(self.history.at_rank.failed_certificates) * estimate.allowed
    }

    fn situation(&self, estimate: &GapEstimate<'_>, rank: usize) -> Situation {
        let (policy, history, work) = (&self.policy, &self.history.at_rank, self.schedule.work);
        let numerical_rank = estimate.spectrum.numerical_rank(tuning::SMALL_EIGENVALUE);
        let makes_no_progress =
            self.solver_ended || history.intervals_without_progress > 0 || history.is_stalled();
        let precision_limit = policy.precision_limit(self.target(estimate));
        let larger_rank =
            || policy.larger_rank(rank, estimate.spectrum.smallest_relative_eigenvalue());
        let smaller_rank = policy.smaller_rank(numerical_rank, rank);
        let search_seconds = search_seconds(self.context.problem, self.search_products());
        let preconditioning_is_cheaper =
            policy.preconditioning_is_cheaper(work, numerical_rank, rank);
        Situation {
            gap: estimate.gap() / estimate.allowed,
            already_proved: self.known_proof(estimate).is_some(),
            failed_certificates: history.failed_certificates,
            certificate_failed_here: false,
            failures_are_costly: history.failed_seconds > search_seconds,
            search_failed_here: false,
            cost_has_settled: self.last_decrease < estimate.allowed,
            stalled: self.solver_ended || history.is_stalled(),
            slow: history.slow,
            limited_by_precision: policy.is_in_single_precision()
                && (makes_no_progress || estimate.gap() < precision_limit),
            larger_rank: history.rank_too_small.then(larger_rank).flatten(),
            smaller_rank: smaller_rank.filter(|&smaller| smaller >= self.history.least_rank),
            trust_region_allowed: policy.allows_trust_region(rank),
            preconditioning_is_cheaper,
        }
    }

    /// The situation after a certificate has failed at the present factor.
    fn after_failure(&mut self, estimate: &GapEstimate<'_>, rank: usize) -> Situation {
        let (prover, history) = (&self.prover, &mut self.history.at_rank);
        let seconds = match &prover.factorization {
            Some(factorization) => factorization.cost.seconds,
            None => lanczos_seconds(self.context.problem, estimate.allowed),
        };
        history.record_failed_certificate(seconds, prover.limited_by_rounding);
        Situation {
            certificate_failed_here: true,
            ..self.situation(estimate, rank)
        }
    }
}
