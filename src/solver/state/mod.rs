//! The argmin state that all the solvers share.

#[cfg(feature = "serde")]
mod checkpoint;

use std::collections::HashMap;
use std::time::Duration;

use argmin::core::{Problem, State, TerminationReason, TerminationStatus};

use super::stationarity::Confirmation;
use super::{Residuals, is_stop};
use crate::linalg::Real;
use crate::{Error, Result};

/// The progress of a run, over points `P` and scalars `F`. `M` is what the solver remembers.
///
/// Its parameter always lies in the set. Unlike argmin's `IterState`, it copies a point only when an
/// iteration moves uphill from the best one so far.
#[derive(Clone, Debug)]
pub struct ManifoldState<P, F, M = ()> {
    point: Option<P>,
    cost: F,
    /// The best point, whenever that is not `point`.
    best: Option<P>,
    best_cost: F,
    at_best: bool,
    last_best_iter: u64,
    iter: u64,
    max_iters: u64,
    target_cost: Option<F>,
    counts: HashMap<String, u64>,
    /// How much of the executor's own counts, which restart from zero on resuming, is in `counts`.
    counted: HashMap<&'static str, u64>,
    time: Option<Duration>,
    termination: TerminationStatus,
    /// Whether a stop cut the last iteration short, so that it changed nothing.
    is_abandoned: bool,
    pub(crate) memory: Option<M>,
    pub(super) confirmation: Confirmation,
}

impl<P: Clone, F: Real, M> ManifoldState<P, F, M> {
    /// Sets the start, which must be feasible. A state that has been used begins a new run, and
    /// keeps only its limits.
    #[must_use]
    pub fn param(self, start: P) -> Self {
        Self {
            point: Some(start),
            max_iters: self.max_iters,
            target_cost: self.target_cost,
            ..Self::new()
        }
    }

    /// Ends the run after this many iterations. There is no limit by default. A run that has
    /// reached its limit goes on under a higher one.
    #[must_use]
    pub fn max_iters(mut self, iterations: u64) -> Self {
        self.max_iters = iterations;
        self.reopen_after(&TerminationReason::MaxItersReached)
    }

    /// Ends the run once the cost is at most `target`. A run that has reached its target goes on
    /// under a lower one.
    #[must_use]
    pub fn target_cost(mut self, target: F) -> Self {
        self.target_cost = Some(target);
        self.reopen_after(&TerminationReason::TargetCostReached)
    }

    /// Lets a run that ended for `reason` go on in a new executor, whose counts start from zero.
    fn reopen_after(mut self, reason: &TerminationReason) -> Self {
        if self.get_termination_reason() == Some(reason) {
            self.termination = TerminationStatus::NotTerminated;
            self.counted.clear();
        }
        self
    }

    /// Moves the best point out, for instance to start another solver.
    pub fn take_best_param(&mut self) -> Option<P> {
        if self.at_best {
            self.point.take()
        } else {
            self.best.take()
        }
    }

    /// Moves out the result with its cost: the point that passed the test, or else the best point.
    pub(crate) fn take_result(&mut self) -> Result<(P, F)> {
        let has_converged =
            self.get_termination_reason() == Some(&TerminationReason::SolverConverged);
        if !(self.at_best || (has_converged && self.stationarity().is_some())) {
            self.return_to_best();
            self.confirmation.measure = None;
        }
        Ok((self.point.take().ok_or(Error::MissingStart)?, self.cost))
    }

    /// The norm of the gradient at the present point, from the test or from the solver.
    pub(crate) fn gradient_norm(&self) -> Option<f64>
    where
        M: Residuals,
    {
        match self.stationarity() {
            Some(measure) => Some(measure.gradient_norm),
            None if self.is_finishing() => None,
            None => self.memory().and_then(M::gradient_norm),
        }
    }

    /// What the solver carries between iterations, once it has started.
    pub fn memory(&self) -> Option<&M> {
        self.memory.as_ref()
    }

    /// The place for that memory, which a solver fills in `init`.
    pub fn memory_mut(&mut self) -> &mut Option<M> {
        &mut self.memory
    }

    /// The present point.
    ///
    /// # Errors
    /// [`Error::MissingStart`] if no start was given.
    pub fn point(&self) -> Result<&P> {
        self.point.as_ref().ok_or(Error::MissingStart)
    }

    /// The point, for a solver that never moves uphill to change in place before [`Self::restart`]
    /// or [`Self::descend`].
    pub(crate) fn point_mut(&mut self) -> Result<&mut P> {
        self.point.as_mut().ok_or(Error::MissingStart)
    }

    /// Makes the present point, of cost `cost`, the best of a new run. A solver calls it in `init`.
    pub fn restart(&mut self, cost: F) {
        self.confirmation = Confirmation::default();
        self.termination = TerminationStatus::NotTerminated;
        self.descend(cost);
    }

    /// Records that the present point has cost `cost` and is the best so far.
    pub(crate) fn descend(&mut self, cost: F) {
        if self.confirmation.initial_cost.is_none() && cost.is_finite() {
            self.confirmation.initial_cost = Some(cost.widen());
        }
        (self.cost, self.best_cost, self.at_best) = (cost, cost, true);
        self.last_best_iter = self.iter;
    }

    /// Withdraws an ending. If the iteration `is_abandoned`, a resumed run repeats it.
    pub(super) fn reopen(&mut self, is_abandoned: bool) {
        (self.termination, self.is_abandoned) = (TerminationStatus::NotTerminated, is_abandoned);
    }

    /// Ends the run if there is a reason to.
    pub(crate) fn ended_by(self, reason: Option<TerminationReason>) -> Self {
        match reason {
            Some(reason) => self.terminate_with(reason),
            None => self,
        }
    }

    /// Records an iteration of a solver that never moves uphill, and that changes nothing in an
    /// iteration that is stopped.
    pub(crate) fn after_descent_step(mut self, cost: F, ending: Option<TerminationReason>) -> Self {
        self.is_abandoned = ending.as_ref().is_some_and(is_stop);
        if !self.is_abandoned {
            self.descend(cost);
        }
        self.ended_by(ending)
    }

    /// The same for a solver that trusts the slopes where the cost seems noisy. If a wrong gradient has led
    /// it uphill, the state keeps its best point, provided that it is given the `previous` one.
    pub(super) fn after_step_by_slopes(
        mut self,
        previous: Option<&P>,
        cost: F,
        ending: Option<TerminationReason>,
    ) -> Self {
        let Some(previous) = previous.filter(|_| self.is_above_best(cost.widen())) else {
            return self.after_descent_step(cost, ending);
        };
        self.is_abandoned = ending.as_ref().is_some_and(is_stop);
        self.ascend(previous, cost);
        self.ended_by(ending)
    }

    /// Whether `cost` is above the best by more than a negligible share of that cost, and of the
    /// progress of the run.
    pub(super) fn is_above_best(&self, cost: f64) -> bool {
        let best = self.best_cost.widen();
        let progress = (self.confirmation.initial_cost).map_or(0.0, |initial| initial - best);
        let digits = F::epsilon().widen().sqrt();
        cost - best > digits * best.abs().max(progress)
    }

    /// Records that the point has moved from `previous`, and that its `cost` is above the best.
    fn ascend(&mut self, previous: &P, cost: F) {
        match &mut self.best {
            _ if !self.at_best => {}
            Some(best) => best.clone_from(previous),
            None => self.best = Some(previous.clone()),
        }
        (self.cost, self.at_best) = (cost, false);
    }

    /// The same state with another `memory`, and the memory that it had.
    pub(crate) fn with_memory<T>(self, memory: Option<T>) -> (ManifoldState<P, F, T>, Option<M>) {
        let state = ManifoldState {
            point: self.point,
            cost: self.cost,
            best: self.best,
            best_cost: self.best_cost,
            at_best: self.at_best,
            last_best_iter: self.last_best_iter,
            iter: self.iter,
            max_iters: self.max_iters,
            target_cost: self.target_cost,
            counts: self.counts,
            counted: self.counted,
            time: self.time,
            termination: self.termination,
            is_abandoned: self.is_abandoned,
            confirmation: self.confirmation,
            memory,
        };
        (state, self.memory)
    }

    /// Takes the storage for the best point now, so that no iteration has to.
    pub(crate) fn reserve_best(&mut self) {
        self.best = self.point.clone();
    }

    /// Goes back to the best point.
    pub(crate) fn return_to_best(&mut self) {
        if !self.at_best {
            std::mem::swap(&mut self.point, &mut self.best);
            (self.cost, self.at_best) = (self.best_cost, true);
        }
    }

    /// Moves to `next`, of cost `cost`, and leaves the point before in `next`. The best point
    /// is kept if the step leads uphill.
    ///
    /// # Errors
    /// [`Error::MissingStart`] if no start was given.
    pub fn advance(&mut self, next: &mut P, cost: F) -> Result<()> {
        std::mem::swap(self.point_mut()?, next);
        if cost <= self.best_cost {
            self.descend(cost);
        } else {
            self.ascend(next, cost);
        }
        Ok(())
    }
}

impl<P, F: Real, M> State for ManifoldState<P, F, M> {
    type Param = P;
    type Float = F;

    fn new() -> Self {
        Self {
            point: None,
            cost: F::infinity(),
            best: None,
            best_cost: F::infinity(),
            at_best: true,
            last_best_iter: 0,
            iter: 0,
            max_iters: u64::MAX,
            target_cost: None,
            counts: HashMap::new(),
            counted: HashMap::new(),
            time: None,
            termination: TerminationStatus::NotTerminated,
            is_abandoned: false,
            memory: None,
            confirmation: Confirmation::default(),
        }
    }

    /// Does nothing: the solvers record the best point as they move.
    fn update(&mut self) {}

    fn get_param(&self) -> Option<&P> {
        self.point.as_ref()
    }

    fn get_best_param(&self) -> Option<&P> {
        if self.at_best {
            &self.point
        } else {
            &self.best
        }
        .as_ref()
    }

    fn get_max_iters(&self) -> u64 {
        self.max_iters
    }

    fn increment_iter(&mut self) {
        self.iter += 1;
    }

    fn get_iter(&self) -> u64 {
        self.iter
    }

    fn get_cost(&self) -> F {
        self.cost
    }

    fn get_best_cost(&self) -> F {
        self.best_cost
    }

    fn get_target_cost(&self) -> F {
        self.target_cost.unwrap_or(F::neg_infinity())
    }

    fn func_counts<O>(&mut self, problem: &Problem<O>) {
        for (&name, &count) in &problem.counts {
            let before = self.counted.insert(name, count).unwrap_or(0);
            let fresh = count.checked_sub(before).unwrap_or(count);
            match self.counts.get_mut(name) {
                Some(known) => *known += fresh,
                None => drop(self.counts.insert(name.to_owned(), fresh)),
            }
        }
    }

    fn get_func_counts(&self) -> &HashMap<String, u64> {
        &self.counts
    }

    fn time(&mut self, time: Option<Duration>) -> &mut Self {
        self.time = time;
        self
    }

    fn get_time(&self) -> Option<Duration> {
        self.time
    }

    fn get_last_best_iter(&self) -> u64 {
        self.last_best_iter
    }

    fn is_best(&self) -> bool {
        self.at_best && self.last_best_iter == self.iter
    }

    fn terminate_with(mut self, reason: TerminationReason) -> Self {
        self.termination = TerminationStatus::Terminated(reason);
        self
    }

    fn get_termination_status(&self) -> &TerminationStatus {
        &self.termination
    }

    fn get_termination_reason(&self) -> Option<&TerminationReason> {
        match &self.termination {
            TerminationStatus::Terminated(reason) => Some(reason),
            TerminationStatus::NotTerminated => None,
        }
    }
}
