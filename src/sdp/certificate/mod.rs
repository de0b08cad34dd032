//! Dual feasible points, from a slack matrix alone. Nothing here trusts the factor: a bad factor only
//! gives a weak bound.

pub(super) mod dominance;
mod lanczos;
mod recurrence;
mod scaled;

use std::iter::successors;

use ndarray::Array3;

use super::context::Context;
use super::cost_model::{FactorCost, product_seconds};
use super::factorization::{Budget, Factorization, Purpose};
use super::problem::{Problem, add_to_diagonal, trace};
use super::settings::Certifier;
use super::slack::Slack;
use super::solution::{Certificate, Evidence};
use super::tuning;
use crate::linalg::random::{self, Generator};
use crate::{Error, Result, Stop};
use lanczos::Runs;
use scaled::ScaledSlack;

/// Makes the certificates of one solve. An [attempt](Self::attempt) certifies the allowed gap or
/// fails. A [best effort](Self::best_effort), for a run that is stopped, finds whatever bound it can.
pub(super) struct Prover {
    /// The bytes that the local solver holds. A Cholesky factor must fit beside them.
    pub held_bytes: f64,
    /// The products with the factor that the solve has taken, if they are known. Lanczos is quick where
    /// the local solver was.
    pub work: f64,
    /// The predicted seconds after which Lanczos last gave way to a factorisation.
    lanczos_patience: f64,
    /// The factorisation that the last attempt used, unless it used Lanczos.
    pub factorization: Option<Factorization>,
    purpose: Purpose,
    border_failures: u32,
    /// Whether the last failure is attributed to rounding, with no other factorisation to turn to.
    pub limited_by_rounding: bool,
    /// Lanczos has two streams of random starts, because the number of best efforts depends on the
    /// clock, which must not change an attempt.
    attempt_starts: RandomStarts,
    best_effort_starts: RandomStarts,
}

/// The limits of a [best effort](Prover::best_effort).
pub(super) struct Search<'a> {
    /// A first guess at the gap, and a gap that is already proved.
    pub guess: f64,
    pub proved: f64,
    pub stop: &'a Stop,
}

/// A source of starts for Lanczos, which counts the sets of starts that were drawn.
struct RandomStarts {
    rng: Generator,
    count: u32,
}

impl RandomStarts {
    /// The solver uses stream 0 of the seed, and the rounding uses stream 1.
    fn new(context: &Context<'_>, stream: usize) -> Self {
        let mut rng = random::generator(context.settings.seed, context.problem.space());
        (0..stream).for_each(|_| rng.long_jump());
        Self { rng, count: 0 }
    }

    fn next(&mut self) -> &mut Generator {
        self.count += 1;
        &mut self.rng
    }
}

impl Prover {
    pub(super) fn new(context: &Context<'_>) -> Result<Self> {
        let has_entries = context.problem.cost.explicit().is_some();
        if demands_proof(context) && !has_entries && !context.analysis.is_implicit() {
            let reason =
                "a Cholesky factorisation needs all the entries of the cost in one process";
            return Err(Error::invalid("certificate", reason));
        }
        dominance::check_row_sums(context.problem)?;
        Ok(Self {
            held_bytes: 0.0,
            work: f64::INFINITY,
            lanczos_patience: 0.0,
            factorization: None,
            purpose: Purpose::Prove,
            border_failures: 0,
            limited_by_rounding: false,
            attempt_starts: RandomStarts::new(context, 2),
            best_effort_starts: RandomStarts::new(context, 3),
        })
    }

    /// Refuses now, and not after all the iterations, if a factorisation is demanded and none fits.
    pub(super) fn check_cholesky_fits(&self, context: &Context<'_>) -> Result<()> {
        let chosen = || self.choose(context, 0.0, self.purpose, context.stop);
        if demands_proof(context) && chosen().is_none() && context.stop.reason().is_none() {
            let reason = "the Cholesky factor does not fit in memory; allow a Lanczos certificate";
            return Err(Error::too_large(reason));
        }
        Ok(())
    }

    /// The factorisation with which to prove a gap of `gap`. `None` leaves the certificate to Lanczos.
    fn choose(
        &self,
        context: &Context<'_>,
        gap: f64,
        purpose: Purpose,
        stop: &Stop,
    ) -> Option<Factorization> {
        let fits = &|bytes| context.memory.fits(self.held_bytes + bytes);
        let within = |budget, purpose| context.analysis.cheapest(budget, purpose, stop);
        match context.settings.certifier {
            Certifier::Lanczos => None,
            Certifier::Cholesky => within(Budget::of(f64::INFINITY, fits), purpose),
            // A large bordered factor is likely to fail by rounding, so it must be quick.
            Certifier::Auto => within(Budget::for_proof(fits), purpose)
                .filter(|found| !is_long_shot(context.problem, found, gap))
                .or_else(|| {
                    let mut budget = Budget::for_proof(fits);
                    let expected = self.expected_lanczos_seconds(context.problem, gap);
                    let worst = lanczos_seconds(context.problem, gap) / tuning::ORDERING_SHARE;
                    budget.seconds = budget.seconds.max(expected);
                    budget.at_stake = budget.at_stake.max(worst).max(expected);
                    within(budget, Purpose::ProveAccurately)
                }),
        }
    }

    /// The seconds that Lanczos is likely to take for a gap of `gap`, in the light of the solve so far.
    fn expected_lanczos_seconds(&self, problem: &Problem, gap: f64) -> f64 {
        let by_work = tuning::LANCZOS_STEPS_PER_WORK * self.work * product_seconds(problem, 1);
        let seconds = lanczos_seconds(problem, gap).min(by_work);
        seconds.max(self.lanczos_patience)
    }

    /// A certificate of `gap` by Lanczos. If the runs take as long as some factorisation would, they
    /// end, and that becomes the [`factorization`](Self::factorization). A wrong prediction thus at
    /// most doubles the time.
    fn by_lanczos(&mut self, slack: &Slack<'_>, gap: f64) -> Option<Certificate> {
        let (context, problem) = (slack.context, slack.context.problem);
        let (matrix, delta) = (
            ScaledSlack::new(slack, self.held_bytes),
            gap / problem.total_rows,
        );
        let (mut rng, mut replacement) = (self.attempt_starts.next().clone(), None);
        let gives_up = |steps: usize| {
            let seconds = steps as f64 * product_seconds(problem, 1);
            if context.settings.certifier == Certifier::Auto && seconds > tuning::PROOF_SECONDS {
                let fits = &|bytes| context.memory.fits(self.held_bytes + bytes);
                let (budget, purpose) = (Budget::of(seconds, fits), Purpose::ProveAccurately);
                let found = context.analysis.cheapest(budget, purpose, context.stop);
                replacement = found.map(|found| (found, seconds));
            }
            replacement.is_some()
        };
        let holds = Runs::new(&matrix).test(delta, &mut rng, gives_up);
        self.attempt_starts.rng = rng;
        if let Some((factorization, seconds)) = replacement {
            (self.factorization, self.lanczos_patience) = (Some(factorization), seconds);
        }
        holds.then(|| shifted(&matrix, delta, self.attempt_starts.count))
    }

    /// A certificate of a gap of at most `allowed`, unless that fails or the solve is stopped.
    pub(super) fn attempt(&mut self, slack: &Slack<'_>, allowed: f64) -> Option<Certificate> {
        let (context, stop) = (slack.context, slack.context.stop);
        let gap = tuning::SHIFT_SHARE * allowed;
        let is_enough = |found: &Certificate| slack.gap(found) <= allowed;
        self.factorization = self.choose(context, gap, self.purpose, stop);
        if self.factorization.is_none()
            && !demands_proof(context)
            && let Some(found) = self.by_lanczos(slack, gap)
        {
            return Some(found).filter(is_enough);
        }
        let factorization = self.factorization.as_ref()?;
        let allowance = self.allowance(factorization, slack, allowed - gap);
        let mut found = by_cholesky(factorization, slack, (gap, allowance), stop);
        // Near the rounding floor, the bound on the rounding errors can take more than its share.
        let excess = found.as_ref().map_or(allowed, |found| slack.gap(found)) - allowed;
        if excess > 0.0 {
            let smaller = tuning::SHIFT_SHARE * (gap - excess);
            found = by_cholesky(factorization, slack, (smaller, allowance), stop);
        }
        let found = found.filter(is_enough);
        let border_failed = found.is_none() && factorization.is_bordered();
        if border_failed && self.abandon_bordered(context, gap, excess > 0.0) {
            return self.attempt(slack, allowed);
        }
        found
    }

    /// How much of the gap that the shift leaves `spare` may go to raised pivots. They let a
    /// factorisation that would have failed early run to its end, so a costly one gets none.
    fn allowance(&self, factorization: &Factorization, slack: &Slack<'_>, spare: f64) -> f64 {
        let solve = self.work * product_seconds(slack.context.problem, 1);
        let is_cheap = factorization.cost.seconds < solve;
        match is_cheap && slack.has_free_weights() {
            true => tuning::RAISED_SHARE * spare,
            false => 0.0,
        }
    }

    /// Records that a bordered factorisation failed to prove `gap`. If rounding may be the cause and
    /// another method can take over, gives up bordered factorisations and returns true. Rounding shows
    /// in margins that are `too_large`, but it can also make a pivot negative, as a poor point does.
    fn abandon_bordered(&mut self, context: &Context<'_>, gap: f64, too_large: bool) -> bool {
        let problem = context.problem;
        self.border_failures += 1;
        let by_rounding = too_large
            || gap / problem.total_rows < tuning::BORDER_RESOLUTION * problem.norm_estimate;
        let with_dense = self.held_bytes + FactorCost::dense(problem.size()).bytes;
        let has_fallback = !demands_proof(context) || context.memory.fits(with_dense);
        self.limited_by_rounding = by_rounding && !has_fallback;
        if has_fallback && (by_rounding || self.border_failures > tuning::BORDER_PATIENCE) {
            self.purpose = Purpose::ProveAccurately;
        }
        self.purpose == Purpose::ProveAccurately
    }

    /// If the gap of `found` is under the rounding floor but above tolerance · |objective|, retries
    /// twice with a smaller shift.
    pub(super) fn tighten(&self, mut found: Certificate, slack: &Slack<'_>) -> Certificate {
        let context = slack.context;
        let asked = context.settings.tolerance * context.problem.reported(slack.cost).abs();
        for _ in 0..2 {
            let gap = slack.gap(&found);
            let smaller = tuning::SHIFT_SHARE * asked.max(gap / tuning::TIGHTENING_STEP);
            let factorization = self.factorization.as_ref().filter(|_| gap > asked);
            match factorization
                .and_then(|used| by_cholesky(used, slack, (smaller, 0.0), context.stop))
            {
                Some(closer) if slack.gap(&closer) < gap => found = closer,
                _ => break,
            }
        }
        found
    }

    /// The best certificate that moderate effort finds within the limits of `search`.
    pub(super) fn best_effort(
        &mut self,
        slack: &Slack<'_>,
        search: Search<'_>,
    ) -> Option<Certificate> {
        let (context, problem, stop) = (slack.context, slack.context.problem, search.stop);
        let least = tuning::SHIFT_SHARE * context.allowed_gap(slack.cost);
        // A short run of Lanczos goes first, since there may be no time for anything else.
        let (needed, found) = match context.analysis.is_implicit() {
            true => (0.0, None),
            false => self.bracket(slack, least, tuning::SHORT_LANCZOS_STEPS, stop),
        };
        let first = least.max(search.guess).max(1.05 * needed);
        let in_time = |factorization: &Factorization| {
            let seconds = tuning::BEST_EFFORT_FACTORIZATIONS * factorization.cost.seconds;
            let left = stop.remaining();
            demands_proof(context) || left.is_none_or(|left| seconds < left.as_secs_f64())
        };
        let chosen = self.choose(context, first, Purpose::Prove, stop);
        if let Some(chosen) = chosen.filter(in_time) {
            let tried = successors(Some(first), |gap| Some(tuning::BEST_EFFORT_STEP * gap));
            let mut tried = tried.take_while(|&gap| 0.0 < gap && gap < search.proved);
            let proof = tried.find_map(|gap| by_cholesky(&chosen, slack, (gap, 0.0), stop));
            proof.or(found.filter(|_| stop.reason().is_some()))
        } else if !demands_proof(context) && problem.space().agree_to_stop(stop).is_none() {
            let (_, longer) = self.bracket(slack, least, tuning::LONG_LANCZOS_STEPS, stop);
            tightest(problem, slack.cost, [found, longer])
        } else {
            found
        }
    }

    /// `best` with the evidence that is due to the best of all attempts and best efforts so far. A bound
    /// from Lanczos may be false if any of their starts was unlucky.
    pub(super) fn counting_all_starts(&self, mut best: Certificate) -> Certificate {
        if !best.evidence.is_proof() {
            let starts = self.attempt_starts.count + self.best_effort_starts.count;
            best.evidence = lanczos_evidence(starts);
        }
        best
    }

    /// From one run of Lanczos, a gap that the shift must reach; and a certificate, if a
    /// probabilistic certificate is allowed.
    fn bracket(
        &mut self,
        slack: &Slack<'_>,
        enough: f64,
        steps: usize,
        stop: &Stop,
    ) -> (f64, Option<Certificate>) {
        let (matrix, rows) = (
            ScaledSlack::new(slack, self.held_bytes),
            slack.context.problem.total_rows,
        );
        let (limits, starts) = ((enough / rows, steps), &mut self.best_effort_starts);
        let (lower, upper) = Runs::new(&matrix).bracket(limits, starts.next(), stop);
        let upper = upper.filter(|_| !demands_proof(slack.context));
        let found = upper.map(|delta| shifted(&matrix, delta, starts.count));
        (lower * rows, found)
    }
}

/// Whether the factorisation is bordered by a term so large that it is likely to fail by rounding, and
/// costs too much to be tried before Lanczos.
fn is_long_shot(problem: &Problem, factorization: &Factorization, gap: f64) -> bool {
    let terms = problem
        .cost
        .low_rank()
        .into_iter()
        .flat_map(|cost| &cost.terms);
    let norm: f64 = terms.map(|(weight, u)| weight.abs() * u.dot(u)).sum();
    factorization.is_bordered()
        && norm > tuning::LARGE_BORDER * problem.norm_estimate
        && factorization.cost.seconds > lanczos_seconds(problem, gap).max(tuning::LONG_SHOT_SECONDS)
}

/// Whether a bound from Lanczos will not do.
fn demands_proof(context: &Context<'_>) -> bool {
    context.settings.certifier == Certifier::Cholesky || context.analysis.is_implicit()
}

/// The predicted seconds for Lanczos to certify a gap of `gap`, if the spectrum has no gap.
pub(super) fn lanczos_seconds(problem: &Problem, gap: f64) -> f64 {
    lanczos::predicted_steps(problem, gap / problem.total_rows) * product_seconds(problem, 1)
}

/// The candidate that leaves the smaller gap at `cost`.
pub(super) fn tightest(
    problem: &Problem,
    cost: f64,
    candidates: [Option<Certificate>; 2],
) -> Option<Certificate> {
    let by_gap = |a: &_, b: &_| problem.gap(cost, a).total_cmp(&problem.gap(cost, b));
    candidates.into_iter().flatten().min_by(by_gap)
}

/// The certificate from diagonal dominance, if the row sums of the cost are known.
pub(super) fn by_dominance(problem: &Problem) -> Option<Certificate> {
    let diagonal = dominance::dominant_diagonal(problem)?;
    Some(dual_certificate(problem, diagonal, Evidence::Dominance))
}

/// A certificate of about `gap`, if the slack can be factored after a shift that costs so much, with
/// pivots raised by up to `allowance`.
fn by_cholesky(
    factorization: &Factorization,
    slack: &Slack<'_>,
    (gap, allowance): (f64, f64),
    stop: &Stop,
) -> Option<Certificate> {
    let (problem, weights) = (slack.context.problem, slack.residual_weights());
    let delta = gap / problem.total_rows;
    let mut diagonal = slack.shifted_diagonal(weights.into_iter().map(|weight| delta * weight));
    let margins = factorization.margins(problem, &diagonal, allowance, stop)?;
    add_to_diagonal(&mut diagonal, problem.block, margins);
    Some(dual_certificate(problem, diagonal, Evidence::Cholesky))
}

/// The certificate for S + δW, once Lanczos has found `matrix` + δI to be semidefinite.
fn shifted(matrix: &ScaledSlack<'_>, delta: f64, starts: u32) -> Certificate {
    let ScaledSlack { slack, weights, .. } = matrix;
    let diagonal = slack.shifted_diagonal(weights.iter().map(|weight| delta * weight));
    dual_certificate(slack.context.problem, diagonal, lanczos_evidence(starts))
}

/// The evidence after so many sets of `starts`, any of which could have been unlucky.
fn lanczos_evidence(starts: u32) -> Evidence {
    Evidence::Lanczos {
        failure_probability: f64::from(starts) * lanczos::FAILURE_PROBABILITY,
    }
}

/// The certificate for `blocks` that make the cost semidefinite when they replace its diagonal
/// blocks. Every rounding on the way to the bound is made to fall on the safe side.
pub(super) fn dual_certificate(
    problem: &Problem,
    mut blocks: Vec<f64>,
    evidence: Evidence,
) -> Certificate {
    let d = problem.block;
    add_to_diagonal(&mut blocks, d, problem.cost_error.iter().copied());
    let rows = blocks.chunks_exact(d).zip(problem.diagonal.chunks_exact(d));
    let magnitude = |(a, b): (&[f64], &[f64])| a.iter().chain(b).map(|x| x.abs()).sum::<f64>();
    let magnitudes = Vec::from_iter(rows.map(magnitude));
    for (entry, own) in blocks.iter_mut().zip(&problem.diagonal) {
        *entry = own - *entry;
    }
    let roundings = magnitudes.iter().map(|sum| -2.0 * f64::EPSILON * sum);
    add_to_diagonal(&mut blocks, d, roundings);

    let mut sums = [trace(&blocks, d), magnitudes.iter().sum(), 1.0];
    problem.space().sum(&mut sums);
    // The trace is compensated within a process, and rounds once more for each other process.
    let [trace, magnitude, processes] = sums;
    let bound = trace - (3.0 + processes) * f64::EPSILON * magnitude;
    let dual = Array3::from_shape_vec((problem.size() / d, d, d), blocks);
    Certificate {
        bound: problem.sign * bound + 0.0,
        dual: Some(dual.expect("a block for every d rows")),
        multipliers: None,
        entry_multipliers: Vec::new(),
        evidence,
    }
}
