//! Rounding a relaxation to a vector x of ±1 with a low xᵀCx: hyperplanes, local search, and if asked for, branch and cut.

mod exact;
mod hyperplanes;
mod polish;
mod search;
mod spacing;

use ndarray::Array1;

use super::answer::{Answer, Assignment, RoundingOptions, relax_and_round};
use crate::linalg::{Local, random};
use crate::sdp::{Control, Evidence, Problem, Settings, Status};
use crate::{Error, Result};
use exact::Relaxed;
use polish::Budget;
pub(crate) use spacing::Spacing;

/// Hyperplanes by default. The best of 64 is within a few tenths of a percent of the best of
/// thousands, and local search gains far more than that.
pub(super) const DEFAULT_ROUNDS: u64 = 64;

/// With this many rows, trying all signs takes under a millisecond.
const ENUMERATED_ROWS: usize = 16;

/// Solves `problem`, whose blocks are single rows, and rounds it. `interpret` turns the signs of
/// this process's rows into the user's labels and their value. Values differ by multiples of `spacing`.
///
/// A cost whose entries are not known, such as one spread over processes, gets hyperplanes alone.
pub(crate) fn solve(
    problem: &Problem,
    settings: &Settings,
    mut control: Control<'_>,
    options: RoundingOptions,
    spacing: impl FnOnce() -> Spacing + Send,
    interpret: impl FnOnce(Vec<i8>) -> (Array1<i8>, f64) + Send,
) -> Result<Answer<Assignment>> {
    if options.rounds == Some(0) && (options.exact || options.search.is_some()) {
        let reason = "--exact and --search start from a rounding, and --rounds 0 asks for none";
        return Err(Error::usage(reason));
    }
    let (mut processes, mut warning) = (
        control.tree_processes.take().filter(|_| options.exact),
        None,
    );
    let answer = relax_and_round(problem, settings, control, options, |relaxation, check| {
        let (factor, spacing) = (relaxation.factor.view(), spacing());
        let rounds = options.rounds.unwrap_or(DEFAULT_ROUNDS);
        let mut signs = hyperplanes::best(problem, factor, rounds, settings.seed, check);
        let relaxed = Relaxed {
            problem,
            relaxation,
            settings,
            spacing,
        };
        let (step, mut proved) = (spacing.step().map(|step| step as f64), None);
        if let Some(cost) = problem.cost.explicit() {
            let polishes = options.polish != Some(0) || options.search.is_some();
            if polishes && signs.len() <= ENUMERATED_ROWS {
                let found = relaxed.by_enumeration(cost, &mut signs, check);
                proved = Some((found, Evidence::Enumeration));
            } else if polishes {
                let least = relaxation
                    .bound()
                    .map(|bound| problem.sign * bound - problem.constant);
                let margin = step.map_or(relaxation.allowed_gap, |step| {
                    step - problem.rounding_floor()
                });
                let budget = Budget {
                    sweeps: options.polish,
                    time: options.search,
                    precedes_tree: options.exact,
                    enough: least.map_or(f64::NEG_INFINITY, |least| (least + margin).next_down()),
                    tie: step.map_or(problem.rounding_floor(), |step| step / 2.0),
                };
                signs = polish::polish(cost, factor, signs, budget, settings.seed, check);
            }
            if options.exact {
                let processes = processes.take();
                let space = processes.as_deref().unwrap_or(&Local);
                let found = relaxed.by_branch_and_cut(
                    &cost.sparse,
                    &mut signs,
                    options.proof,
                    space,
                    check,
                );
                proved = Some((found?, Evidence::Cholesky));
            }
        }
        let (labels, value) = interpret(signs);
        let gap = relaxation
            .bound()
            .and_then(|bound| spacing.tighten(problem, bound - value));
        let mut found = Assignment::new(labels, value, relaxation, gap.map(|gap| value + gap));
        if let Some((proved, evidence)) = proved {
            let bound = value - problem.sign * proved.gap;
            if found
                .bound
                .is_none_or(|other| problem.sign * bound > problem.sign * other)
            {
                found.bound = Some(bound);
            }
            // The tree ignores a probabilistic bound, so only its own verdict counts.
            let earlier = found.optimality.filter(|_| !options.exact);
            found.optimality = earlier
                .filter(|evidence| evidence.is_proof())
                .or(proved.is_optimal.then_some(evidence))
                .or(earlier);
            (found.tree_nodes, found.proof, warning) =
                (proved.tree_nodes, proved.proof, proved.warning);
        }
        Ok(found)
    });
    if let Some(waiting) = processes {
        exact::is_unanimous(&*waiting, -1.0);
    }
    let mut answer = answer?;
    answer.relaxation.warnings.extend(warning);
    let is_proved = (answer.rounded.as_ref()).is_some_and(|found| found.optimality.is_some());
    if options.exact && matches!(answer.status, Status::Optimal | Status::Stalled) {
        answer.status = if is_proved {
            Status::Optimal
        } else {
            Status::Stalled
        };
    }
    Ok(answer)
}

/// The same two sides, with the first node on side +1.
pub(crate) fn first_positive(signs: Vec<i8>) -> Array1<i8> {
    let first = signs.first().copied().unwrap_or(1);
    Array1::from(signs) * first
}

/// The random numbers of a rounding. They are not correlated with a start drawn from the same seed.
pub(super) fn generator(seed: u64) -> random::Generator {
    let mut rng = random::generator(seed, &Local);
    rng.long_jump();
    rng
}

/// A vector of standard normal entries.
pub(super) fn direction(size: usize, rng: &mut random::Generator) -> Array1<f64> {
    let mut direction = Array1::zeros(size);
    random::fill_normal(&mut direction, rng);
    direction
}

/// The nodes from the highest score to the lowest.
pub(super) fn descending(scores: &Array1<f64>) -> Vec<usize> {
    let mut nodes = Vec::from_iter(0..scores.len());
    nodes.sort_by(|&a, &b| scores[b].total_cmp(&scores[a]));
    nodes
}
