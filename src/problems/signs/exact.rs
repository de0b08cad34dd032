//! From the rounded signs to a proved optimum, by [branch and cut](crate::exact).

use super::Spacing;
use super::search::Search;
use crate::exact::{Goal, Proof, Tree};
use crate::linalg::{
    Communicator, SparseMatrix, SparsePlusLowRank, SymmetricOperator, compensated_sum,
};
use crate::memory::Memory;
use crate::problems::answer::StopCheck;
use crate::sdp::{Problem, Settings, Solution};
use crate::{Error, Result};

/// What is proved of some signs.
#[derive(Default)]
pub(super) struct Proved {
    /// How far the optimum can be from their value.
    pub(super) gap: f64,
    /// Whether that gap is zero for whole weights, or else within the tolerance.
    pub(super) is_optimal: bool,
    pub(super) tree_nodes: Option<u64>,
    pub(super) proof: Option<Proof>,
    pub(super) warning: Option<String>,
}

/// A problem whose relaxation is solved.
pub(super) struct Relaxed<'a> {
    pub(super) problem: &'a Problem,
    pub(super) relaxation: &'a Solution,
    pub(super) settings: &'a Settings,
    pub(super) spacing: Spacing,
}

/// Whether every process gives the same `value`. Each must call this once before the tree, also if it
/// has failed, so that none is left waiting.
pub(super) fn is_unanimous(space: &dyn Communicator, value: f64) -> bool {
    let mut extremes = [value, -value];
    space.max(&mut extremes);
    extremes[0] == -extremes[1]
}

impl Relaxed<'_> {
    /// A bound on what the errors in the cost can change in the difference of two values.
    fn data_error(&self) -> f64 {
        2.0 * self.problem.cost_error.iter().sum::<f64>()
    }

    /// About the least gap that floating point can prove: 70ε times the sum of the entries of the cost.
    fn resolution(&self) -> f64 {
        self.problem.rounding_floor() / 64.0
    }

    /// The gap within which signs of this `value` are optimal, for weights that are not whole.
    fn allowed_gap(&self, value: f64) -> f64 {
        let negligible = self.spacing.negligible_gap(self.problem, value);
        negligible.max(self.settings.tolerance * value.abs())
    }

    /// Replaces `signs` by the best of all.
    pub(super) fn by_enumeration(
        &self,
        cost: &SparsePlusLowRank<f64>,
        signs: &mut Vec<i8>,
        check: &mut StopCheck<'_>,
    ) -> Proved {
        let tie = match self.spacing.step() {
            Some(step) => step as f64 / 2.0,
            None if cost.terms.is_empty() => self.resolution(),
            // The sparse part may cancel the other terms.
            None => self.problem.rounding_floor() / 4.0,
        };
        let mut search = Search::new(cost, std::mem::take(signs));
        search.descend(check);
        let value = self.problem.constant + search.enumerate(tie);
        *signs = search.signs;
        let gap = match self.spacing.step() {
            Some(_) => 0.0,
            None => 2.0 * tie + self.data_error(),
        };
        Proved {
            gap,
            is_optimal: gap <= self.allowed_gap(value),
            ..Proved::default()
        }
    }

    /// Replaces `signs` by the optimum of the off-diagonal `cost`, or by the best that are found before
    /// a stop. Every process of `space` must call it, and gets the same answer.
    pub(super) fn by_branch_and_cut(
        &self,
        cost: &SparseMatrix<f64>,
        signs: &mut Vec<i8>,
        keeps_proof: bool,
        space: &dyn Communicator,
        check: &mut StopCheck<'_>,
    ) -> Result<Proved> {
        let mix = |hash: u64, (_, j, entry): (_, usize, f64)| {
            (hash.rotate_left(7) ^ entry.to_bits()).wrapping_mul(2 * j as u64 + 3)
        };
        if !is_unanimous(
            space,
            (cost.entries().fold(cost.size() as u64, mix) >> 12) as f64,
        ) {
            let reason = "another process has failed, or was given another problem";
            return Err(Error::invalid("exact search", reason));
        }
        let (problem, tolerance) = (self.problem, self.settings.tolerance);
        let certificate =
            (self.relaxation.certificate.as_ref()).filter(|found| found.evidence.is_proof());
        // The processes may have rounded differently, and may have different limits.
        let root_bound = certificate.map_or(f64::MIN, |found| problem.sign * found.bound);
        let mut shared = vec![root_bound, Memory::new(self.settings.memory_limit).limit()];
        shared.extend(signs.iter().map(|&sign| f64::from(sign)));
        space.follow_first(&mut shared);
        let (root_bound, memory) = (shared[0], shared[1]);
        *signs = Vec::from_iter(shared[2..].iter().map(|&sign| sign as i8));

        let (constant, floor) = (problem.constant, problem.rounding_floor());
        let term = |(i, j, entry): (usize, usize, f64)| entry * f64::from(signs[i] * signs[j]);
        let first_value = constant + compensated_sum(cost.entries().map(term));
        let goal = match self.spacing.step() {
            Some(step) => Goal::Exact(step as f64),
            None => Goal::Within {
                tolerance,
                constant,
                floor: (self.spacing.negligible_gap(problem, first_value)).max(self.resolution()),
                error: self.data_error(),
            },
        };
        let mut tree = Tree::new(
            cost,
            signs,
            goal,
            keeps_proof,
            memory,
            self.settings.seed,
            space,
        );
        let (gap, is_optimal, by_root) = loop {
            let value = constant + tree.cost();
            let (root_gap, allowed) = match goal {
                Goal::Exact(step) => (step * ((value - root_bound + floor) / step).floor(), 0.0),
                // The sum that gave the value may have cancelled.
                Goal::Within { .. } => (
                    value - root_bound + self.resolution() / 8.0,
                    self.allowed_gap(value),
                ),
            };
            let gap = tree.gap().min(root_gap).max(0.0);
            check.report_tree(
                tree.nodes,
                problem.sign * value,
                problem.sign * (value - gap),
            );
            if root_gap <= allowed || tree.is_finished() || check.should_all_stop(space) {
                break (
                    gap,
                    gap <= allowed && (tree.is_finished() || root_gap <= allowed),
                    root_gap <= allowed,
                );
            }
            tree.step(check.stop());
        };
        *signs = tree.signs();
        let is_finished = tree.is_finished();
        let (tree_nodes, too_large) = (
            Some(tree.nodes.max(1)),
            tree.too_large.filter(|_| !is_optimal),
        );
        let proof = match certificate.filter(|_| by_root && keeps_proof) {
            Some(found) => Some(Proof::of_relaxation(&Vec::from_iter(
                found.dual.iter().flatten().map(|entry| -entry),
            ))),
            None => {
                // Sums of whole weights are exact.
                let errors = self.spacing.step().map_or(&problem.cost_error[..], |_| &[]);
                let error = |row: usize| errors.get(row).copied().unwrap_or(0.0);
                let diagonal = problem
                    .diagonal
                    .iter()
                    .enumerate()
                    .map(|(row, entry)| error(row) - entry);
                tree.into_proof(&Vec::from_iter(diagonal))
                    .filter(|_| is_optimal)
            }
        };
        let warning = match too_large {
            Some(rows) => Some(format!(
                "branch and cut needs dense matrices of {rows} rows, which do not fit in memory"
            )),
            None if keeps_proof && is_optimal && proof.is_none() => {
                Some("the proof was dropped, since it did not fit in memory".to_owned())
            }
            None if is_finished && !is_optimal => Some(format!(
                "the weights span too many orders of magnitude to prove a gap under {gap:.1e}"
            )),
            None => None,
        };
        Ok(Proved {
            gap,
            is_optimal,
            tree_nodes,
            proof,
            warning,
        })
    }
}
