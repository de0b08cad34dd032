//! The probabilistic bound, from products alone.
//!
//! Let A be the [scaled slack](super::scaled). A run of Lanczos bounds the component of its start along any
//! eigenvector of A with an eigenvalue under −δ. A uniformly random unit vector has a component
//! under t with probability at most t√n. Rounding errors limit how small a component can be
//! excluded, so one start is not enough, and starts are drawn in pairs until they are enough.
//!
//! The first j pairs certify δ if all their bounds are under tⱼ, where (tⱼ√n)^(2j) is the share 2^(−j)
//! of [`FAILURE_PROBABILITY`]. The shares sum to less than one. So either S + δW ⪰ 0, or an event of
//! that probability has occurred, and it is one event for all j, all steps and all δ.

use super::recurrence::Recurrence;
use super::scaled::ScaledSlack;
use crate::Stop;
use crate::linalg::SymmetricOperator;
use crate::linalg::lanczos::{ComponentBound, Tridiagonal};
use crate::linalg::random::Generator;
use crate::sdp::problem::Problem;
use crate::sdp::slack::Slack;

/// The chance that one set of [`Runs`] certifies a false bound.
pub(super) const FAILURE_PROBABILITY: f64 = 1e-9;

/// Enough steps to certify a δ of 1e-9 of the spectrum's width.
const MAX_STEPS: usize = 500_000;

/// With this many pairs, each start has to exclude only an event of probability 1/8.
const MAX_PAIRS: usize = 6;

/// The steps times √(δ / the width of the spectrum).
fn step_factor(rows: f64) -> f64 {
    (rows.sqrt() / FAILURE_PROBABILITY).ln() / 2.0
}

/// About how many steps it takes to certify a shift of `delta`, if the spectrum has no gap.
pub(super) fn predicted_steps(problem: &Problem, delta: f64) -> f64 {
    step_factor(problem.total_rows) * (2.0 * problem.norm_estimate / delta).sqrt()
}

/// Runs of Lanczos on A from independent random starts.
pub(super) struct Runs<'a> {
    slack: &'a Slack<'a>,
    matrix: &'a ScaledSlack<'a>,
    /// The projection of each run, in the order in which the starts were drawn.
    projections: Vec<Tridiagonal>,
    /// The steps of all pairs so far.
    steps: usize,
}

impl<'a> Runs<'a> {
    pub(super) fn new(matrix: &'a ScaledSlack<'a>) -> Self {
        Self {
            slack: matrix.slack,
            matrix,
            projections: Vec::new(),
            steps: 0,
        }
    }

    /// Whether S + δW ⪰ 0, but for the failure probability. The answer is also no if the solve is
    /// stopped, or if `gives_up` holds for the number of steps so far.
    pub(super) fn test(
        mut self,
        delta: f64,
        rng: &mut Generator,
        mut gives_up: impl FnMut(usize) -> bool,
    ) -> bool {
        loop {
            self.add_pair(MAX_STEPS, rng, self.slack.context.stop, |runs| {
                runs.pairs_needed(delta).is_none()
                    || runs.have_converged(delta)
                    || gives_up(runs.steps)
            });
            if self.certify(delta) || !self.have_converged(delta) {
                return self.certify(delta);
            }
        }
    }

    /// Brackets −λ_min(A): from below for certain, and from above but for the failure probability.
    /// A pair ends when the two ends are close or the upper end is under `enough`, or after `max_steps`.
    pub(super) fn bracket(
        mut self,
        (enough, max_steps): (f64, usize),
        rng: &mut Generator,
        stop: &Stop,
    ) -> (f64, Option<f64>) {
        const CLOSE: f64 = 1.1;
        let (problem, space) = (self.slack.context.problem, self.slack.space());
        let resolution = step_factor(problem.total_rows) / max_steps as f64;
        let within_reach = 2.0 * problem.norm_estimate * resolution.powi(2);
        let target = |runs: &Self| enough.max(CLOSE * runs.least_shift());
        loop {
            self.add_pair(max_steps, rng, stop, |runs| {
                runs.have_converged(target(runs))
            });
            let aim = match self.have_converged(target(&self)) {
                true => target(&self),
                false => target(&self).max(within_reach),
            };
            let needs_more = self
                .pairs_needed(aim)
                .is_some_and(|pairs| pairs > self.pairs());
            if !needs_more || space.agree_to_stop(stop).is_some() {
                break;
            }
        }
        let upper = (1..=self.pairs()).filter_map(|pairs| {
            let mut runs = self.projections[..2 * pairs].iter();
            runs.try_fold(0.0, |upper: f64, run| {
                let shift = run.largest_shift(|shift| self.excludes(run, -shift, pairs))?;
                Some(upper.max(-shift))
            })
        });
        let upper = upper.filter(|upper| upper.is_finite()).reduce(f64::min);
        (self.least_shift(), upper)
    }

    /// Draws two more starts, and takes steps until `done`, or until they are stopped or can go no
    /// further.
    fn add_pair(
        &mut self,
        max_steps: usize,
        rng: &mut Generator,
        stop: &Stop,
        mut done: impl FnMut(&Self) -> bool,
    ) {
        let first = self.projections.len();
        self.projections.resize_with(first + 2, Default::default);
        let (mut recurrence, mut next_check) = (Recurrence::new(self.matrix, rng), 1);
        for step in 1..=max_steps {
            let has_room = recurrence.step(&mut self.projections[first..]);
            self.steps += 1;
            if !has_room || self.slack.space().agree_to_stop(stop).is_some() {
                return;
            }
            if step >= next_check {
                if done(self) {
                    return;
                }
                next_check += 1 + next_check / 32;
            }
        }
    }

    fn pairs(&self) -> usize {
        self.projections.len() / 2
    }

    /// The bound that the components of the starts of so many `pairs` must reach. The true probability
    /// is under 0.8 t√n, which leaves room for the rounding of t.
    fn threshold(&self, pairs: usize) -> f64 {
        let probability = FAILURE_PROBABILITY * 0.5_f64.powi(pairs as i32);
        probability.powf(0.5 / pairs as f64) / self.slack.context.problem.total_rows.sqrt()
    }

    /// What one run says of its start's component under −`delta`. One step's error is kept in
    /// reserve, for the rounding of the scales and of the shifted diagonal.
    fn component(&self, run: &Tridiagonal, delta: f64) -> Option<ComponentBound> {
        let error = self.matrix.product_error;
        run.component_bound(error - delta, error)
    }

    fn excludes(&self, run: &Tridiagonal, delta: f64, pairs: usize) -> bool {
        let bound = self.component(run, delta);
        bound.is_some_and(|bound| bound.truncation + bound.rounding <= self.threshold(pairs))
    }

    /// Whether S + δW ⪰ 0, but for the failure probability.
    fn certify(&self, delta: f64) -> bool {
        let mut runs = self.projections.iter();
        runs.all(|run| self.excludes(run, delta, self.pairs()))
    }

    /// The least number of pairs whose threshold is above the rounding errors so far. `None` if no
    /// number of steps or of pairs can certify `delta`.
    fn pairs_needed(&self, delta: f64) -> Option<usize> {
        let larger = |most: f64, run| Some(most.max(self.component(run, delta)?.rounding));
        let rounding = self.projections.iter().try_fold(0.0, larger)?;
        (self.pairs()..=MAX_PAIRS).find(|&pairs| rounding < self.threshold(pairs))
    }

    /// Whether the runs so far have done their part towards a certificate of `delta`.
    fn have_converged(&self, delta: f64) -> bool {
        let all_exclude =
            |pairs| (self.projections.iter()).all(|run| self.excludes(run, delta, pairs));
        self.pairs_needed(delta).is_some_and(all_exclude)
    }

    /// The smallest Ritz value, negated.
    fn least_shift(&self) -> f64 {
        let shifts = self.projections.iter().map(|run| -run.smallest());
        shifts.fold(f64::NEG_INFINITY, f64::max)
    }
}
