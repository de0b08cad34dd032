//! The steps between multipliers and a bound that must allow for every rounding error: the cost of the
//! Lagrangian relaxation, and the dual repair, in which the trace constraints take the place of −Λ.

use ndarray::{Array1, Array2};

use super::{LinearConstraints, Minorant};
use crate::Result;
use crate::linalg::rounding::{Sum, rounding_error};
use crate::linalg::{SparsePlusLowRank, SymmetricOperator};
use crate::sdp::solution::Certificate;

/// Covers underflow in a row, given the limits on the data, the scales and the multipliers.
const UNDERFLOW: f64 = 1e-120;
const MAX_MULTIPLIER: f64 = 1e70;

/// The first step aims at equality, and each later step adds more than is missing.
const MAX_CORRECTIONS: i32 = 10;

/// A dual point, whose slack is θC + Σ yₖAₖ − Z.
#[derive(Clone)]
pub(in crate::sdp) struct Multipliers {
    /// θ, which is 1 for a bound and 0 for a Farkas ray.
    pub cost_weight: f64,
    /// y, for each of the user's constraints.
    pub values: Vec<f64>,
    /// Z ≥ 0 for each doubly nonnegative block, in the scaled variable. It may be empty if all are zero.
    pub entries: Vec<Array2<f64>>,
}

impl LinearConstraints {
    pub(in crate::sdp) fn no_multipliers(&self, cost_weight: f64) -> Multipliers {
        Multipliers {
            cost_weight,
            values: vec![0.0; self.right_sides.len()],
            entries: Vec::new(),
        }
    }

    /// The slack of the `multipliers` plus the minorant of the `face`, and for each row a bound on its
    /// distance from the matrix that the user's data and the reported multipliers define.
    pub(in crate::sdp) fn relaxed_cost(
        &self,
        multipliers: &Multipliers,
        face: Minorant,
    ) -> Result<(SparsePlusLowRank<f64>, Vec<f64>)> {
        let weights = [&multipliers.values[..], &[multipliers.cost_weight]].concat();
        let mut errors = self.forms.combination_errors(&weights);
        for (error, given) in errors.iter_mut().zip(&self.cost_error) {
            *error += multipliers.cost_weight * given + face.error + UNDERFLOW;
        }
        let mut entries = Vec::new();
        for (z, rows) in multipliers
            .entries
            .iter()
            .zip(&self.row_map.doubly_nonnegative)
        {
            for ((i, j), &entry) in z.indexed_iter().filter(|it| *it.1 != 0.0) {
                // Z is symmetric. Its entries are rounded again when they are scaled for the user.
                entries.extend((i < j).then_some((rows[i].0, rows[j].0, -2.0 * entry)));
                errors[rows[i].0] += rounding_error(entry);
            }
        }
        let SparsePlusLowRank { sparse, terms } = self.forms.combination(&weights, &entries)?;
        let matrix = SparsePlusLowRank::new(sparse, terms.into_iter().chain(face.terms))?;
        Ok((matrix, errors))
    }

    /// The certificate of the program, from a certificate `of` the relaxation at the `multipliers`.
    /// There is none if the relaxation has a negative Λ on an unconstrained row.
    pub(in crate::sdp) fn certificate(
        &self,
        multipliers: &Multipliers,
        of: &Certificate,
    ) -> Option<Certificate> {
        let y = self.dual_repair(&multipliers.values, of.dual.as_ref()?.as_slice()?)?;
        let mut bound = Sum::default();
        for (&y, &(relation, value)) in y.iter().zip(&self.right_sides) {
            if !(relation.allows(y) && y.abs() <= MAX_MULTIPLIER) {
                return None;
            }
            bound.add(-y * value, rounding_error(y * value));
        }
        let bound = (bound.value() - bound.error() - UNDERFLOW).next_down();
        Some(Certificate {
            bound: self.sign * bound,
            dual: None,
            multipliers: Some(Array1::from(y)),
            entry_multipliers: self.entry_multipliers(multipliers),
            evidence: of.evidence,
        })
    }

    /// Z for each doubly nonnegative block, in the user's variable.
    pub(in crate::sdp) fn entry_multipliers(&self, multipliers: &Multipliers) -> Vec<Array2<f64>> {
        let restored = |(block, rows): (usize, &Vec<(usize, f64)>)| {
            let z = multipliers.entries.get(block);
            let entry =
                |(i, j): (usize, usize)| z.map_or(0.0, |z| z[[i, j]] / (rows[i].1 * rows[j].1));
            Array2::from_shape_fn((rows.len(), rows.len()), entry)
        };
        let blocks = self.row_map.doubly_nonnegative.iter();
        blocks.enumerate().map(restored).collect()
    }

    /// Lets the trace constraints take the place of −Λ in the multipliers `y`, with no proof. Λ is
    /// `of_groups` times the identity on each group.
    pub(in crate::sdp) fn absorb(&self, of_groups: &[f64], y: &mut [f64]) {
        for (group, &multiplier) in self.groups.iter().zip(of_groups) {
            (group.combination.iter()).for_each(|&(k, weight)| y[k] -= multiplier * weight);
        }
    }

    /// Multipliers y′ near `y` for which Λ + Σ (y′ₖ − yₖ)Aₖ is diagonally dominant, Λ being
    /// `diagonal`. Dominance is checked on y′ as it is stored, so the groups' weights need not be exact.
    fn dual_repair(&self, y: &[f64], diagonal: &[f64]) -> Option<Vec<f64>> {
        if diagonal[self.unconstrained.clone()]
            .iter()
            .any(|&entry| entry < 0.0)
        {
            return None;
        }
        let mut shifts = vec![0.0; self.groups.len()];
        let mut missing = Vec::from_iter(diagonal.iter().map(|entry| -entry));
        for correction in 0..MAX_CORRECTIONS {
            let mut moved = y.to_vec();
            for (group, shift) in self.groups.iter().zip(&mut shifts) {
                let own = &missing[group.rows.clone()];
                let most = own.iter().copied().fold(f64::MIN, f64::max);
                if correction == 0 {
                    *shift = most;
                } else if most > 0.0 {
                    *shift += f64::from(correction).exp2() * most;
                }
                for &(constraint, weight) in &group.combination {
                    moved[constraint] += *shift * weight;
                }
            }
            let change = moved.iter().zip(y).map(|(moved, y)| moved - y);
            missing = self.lack_of_dominance(&Vec::from_iter(change.chain([0.0])), diagonal)?;
            if missing.iter().all(|&lack| lack <= 0.0) {
                return Some(moved);
            }
        }
        None
    }

    /// For each row of `diagonal` + Σ weightsₖ Aₖ, at least what its diagonal lacks for dominance.
    fn lack_of_dominance(&self, weights: &[f64], diagonal: &[f64]) -> Option<Vec<f64>> {
        let mut matrix = self.forms.combination(weights, &[]).ok()?;
        let own = matrix.sparse.take_diagonal_blocks(1);
        let (beside, errors) = (matrix.row_sums()?, self.forms.combination_errors(weights));
        let lack = |row: usize| {
            // Twice the other entries is more than their sum with all its roundings.
            let needed = 2.0 * (beside[row] + errors[row]) + UNDERFLOW;
            needed + rounding_error(own[row].abs() + diagonal[row].abs())
                - (own[row] + diagonal[row])
        };
        Some((0..own.len()).map(lack).collect())
    }
}
