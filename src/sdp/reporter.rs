//! The counts and times of a solve, its reports to the hooks, and its solution.

use std::time::{Duration, Instant};

use ndarray::{Array1, Array2};

use super::context::Context;
use super::{Certificate, Control, Method, Phase, Problem, Progress, Solution, Status};

pub(super) struct Reporter<'a, 'c> {
    problem: &'a Problem,
    control: Control<'c>,
    began: Instant,
    last_snapshot: Instant,
    certify_time: Duration,
    progress: Progress,
    pub warnings: Vec<String>,
}

impl<'a, 'c> Reporter<'a, 'c> {
    pub(super) fn new(context: &'a Context<'a>, control: Control<'c>) -> Self {
        let now = Instant::now();
        Self {
            problem: context.problem,
            control,
            began: now,
            last_snapshot: now,
            certify_time: Duration::ZERO,
            progress: Progress {
                phase: Phase::Iterating,
                iteration: 0,
                elapsed: Duration::ZERO,
                objective: 0.0,
                bound: None,
                estimated_gap: None,
                rank: 0,
                method: context.settings.method,
            },
            warnings: Vec::new(),
        }
    }

    /// The limit that has been reached, if any.
    pub(super) fn limit(&self, context: &Context<'_>) -> Option<Status> {
        let spent = (context.settings.max_iters).is_some_and(|max| self.progress.iteration >= max);
        let stopped = context.stopped().map(Status::from);
        stopped.or(spent.then_some(Status::IterationLimit))
    }

    /// Reports the start.
    pub(super) fn begin(&mut self, method: Method, factor: &Array2<f64>) {
        self.switch(method, factor.ncols());
        // The product is collective, so all processes must agree to compute it.
        if self.problem.space().any(self.control.on_progress.is_some()) {
            self.report(Phase::Iterating, self.problem.cost_of(factor));
        }
    }

    pub(super) fn switch(&mut self, method: Method, rank: usize) {
        (self.progress.method, self.progress.rank) = (method, rank);
    }

    /// Notes an estimate of the gap at a point of cost `cost`.
    pub(super) fn estimate(&mut self, gap: f64, cost: f64) {
        let size = self.problem.reported(cost).abs();
        self.progress.estimated_gap = (size > self.problem.rounding_floor()).then(|| gap / size);
    }

    pub(super) fn report(&mut self, phase: Phase, cost: f64) {
        self.progress.phase = phase;
        self.progress.elapsed = self.began.elapsed();
        self.progress.objective = self.problem.reported(cost);
        if let Some(hook) = &mut self.control.on_progress {
            hook(&self.progress);
        }
    }

    /// Counts and reports an iteration that has reached `cost`.
    pub(super) fn iteration(&mut self, cost: f64) {
        self.progress.iteration += 1;
        self.report(Phase::Iterating, cost);
    }

    /// The period of the snapshots, if a snapshot is due.
    pub(super) fn snapshot_due(&self) -> Option<Duration> {
        let (period, _) = self.control.on_snapshot.as_ref()?;
        let due = self.last_snapshot.elapsed() >= *period;
        self.problem.space().any(due).then_some(*period)
    }

    pub(super) fn snapshot(&mut self, solution: &Solution) {
        if let Some((_, hook)) = &mut self.control.on_snapshot {
            hook(solution);
        }
        self.last_snapshot = Instant::now();
    }

    /// Runs `job`, and counts its time as time spent on certificates.
    pub(super) fn certifying<T>(&mut self, job: impl FnOnce() -> T) -> T {
        let began = Instant::now();
        let result = job();
        self.certify_time += began.elapsed();
        result
    }

    /// The solution at `factor`, which has this `cost` and this `allowed_gap`.
    pub(super) fn finish(
        &self,
        status: Status,
        factor: Array2<f64>,
        (cost, allowed_gap): (f64, f64),
        certificate: Option<Certificate>,
    ) -> Solution {
        Solution {
            infeasibility: None,
            dual_infeasibility: None,
            scalars: Array1::zeros(0),
            multipliers: None,
            entry_multipliers: Vec::new(),
            status,
            objective: self.problem.reported(cost),
            factor,
            certificate,
            allowed_gap,
            iterations: self.progress.iteration,
            method: self.progress.method,
            solve_time: self.began.elapsed().saturating_sub(self.certify_time),
            certify_time: self.certify_time,
            warnings: self.warnings.clone(),
            rounding_floor: self.problem.rounding_floor(),
        }
    }
}
