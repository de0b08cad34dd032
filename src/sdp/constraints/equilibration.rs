//! Scales for the rows of X whose trace no constraint fixes.
//!
//! With Xᵢⱼ = sᵢsⱼX̂ᵢⱼ, the scales make the coefficients of each form about as large as each other and
//! as its right-hand side, in the mean over each row. That is Sinkhorn's balancing, and its result does
//! not depend on how the user has scaled the constraints or the rows. Ruiz's equilibration first shows
//! which coefficients are too small to say anything about a scale.

use std::collections::BTreeMap;

use super::{Constraint, Relation, Statement, trace};
use crate::linalg::LinearForm;

/// The means are power means, with each of these powers for so many passes. A low power removes a bad
/// scale quickly, and a high power gives small coefficients little say.
const POWERS: [f64; 4] = [0.03, 0.1, 0.3, 1.0];
const PASSES: usize = 16;
/// A coefficient under this share of the largest in its form is ignored. A truss whose directions
/// have errors of 1e-7 would otherwise get scales that are wrong by 1e9.
const SMALL_COEFFICIENT: f64 = 1e-5;
/// A right-hand side under this share of the largest is a rounding error.
const SMALL_SIDE: f64 = 1e-15;
/// The say of the cost and of an inequality, which may be far from binding, against an equality's.
const WEAK_SAY: f64 = 0.25;
/// The say of the cost of a diagonal entry that is in no constraint, against all other evidence for its
/// row. The cost alone bounds such an entry, and a certificate shifts all rows alike.
const DIAGONAL_COST_SAY: f64 = 3.0;
/// A row within this factor of the median scale of its block gets that median. The user's own
/// scaling is then kept, which is usually the natural one.
const SAME_SCALE: f64 = 8.0;

/// A power of the magnitudes in one form.
struct Magnitudes {
    /// A term w uuᵀ is represented by its diagonal.
    entries: Vec<(usize, usize, f64)>,
    /// The right-hand side, per entry.
    side: Option<f64>,
    /// The weight of each entry. The entries of a row have about the say of the form between them.
    weight: f64,
}

impl Magnitudes {
    fn new(form: &LinearForm, side: Option<f64>, say: f64) -> Self {
        let mut entries = Vec::from_iter(form.entries.iter().map(|&(i, j, a)| (i, j, a.abs())));
        for (weight, u) in &form.terms {
            entries.extend(
                u.iter()
                    .enumerate()
                    .map(|(i, u)| (i, i, weight.abs() * u * u)),
            );
        }
        entries.retain(|entry| entry.2 > 0.0);
        let mut rows = Vec::from_iter(entries.iter().flat_map(|entry| [entry.0, entry.1]));
        rows.sort_unstable();
        rows.dedup();
        let count = entries.len() as f64;
        Self {
            entries,
            side: side.map(|side| side / count.sqrt()),
            weight: say * rows.len() as f64 / count,
        }
    }

    fn scaled<'a>(&'a self, scales: &'a [f64]) -> impl Iterator<Item = (usize, usize, f64)> {
        (self.entries.iter()).map(|&(i, j, entry)| (i, j, entry * scales[i] * scales[j]))
    }

    fn largest(&self, scales: &[f64]) -> f64 {
        self.scaled(scales)
            .fold(0.0, |most, entry| entry.2.max(most))
    }

    fn raise(&mut self, power: f64) {
        let all = self
            .entries
            .iter_mut()
            .map(|entry| &mut entry.2)
            .chain(&mut self.side);
        all.for_each(|magnitude| *magnitude = magnitude.powf(power));
    }

    /// Adds to each row's `sums` each of its entries over the level of the form, with a `weight`, and
    /// that weight. `scales` has the same power of each row's scale as the form has.
    fn add_ratios(&self, scales: &[f64], weight: impl Fn(usize) -> f64, sums: &mut [(f64, f64)]) {
        let mean =
            self.scaled(scales).map(|entry| entry.2).sum::<f64>() / self.entries.len() as f64;
        let level = self.side.map_or(mean, |side| (mean + side) / 2.0);
        for (i, j, entry) in self.scaled(scales) {
            for row in [i, j] {
                sums[row].0 += weight(row) * entry / level;
                sums[row].1 += weight(row);
            }
        }
    }
}

/// The scale of each row, of which some are `known`. The others are powers of two. `blocks` has the
/// block of each row, whose rows should have like scales.
pub(super) fn scales(program: &Statement, known: &[Option<f64>], blocks: &[usize]) -> Vec<f64> {
    let sides = program.constraints.iter().map(|each| each.value.abs());
    let least_side = SMALL_SIDE * sides.fold(0.0, f64::max);
    let of_constraint = |each: &Constraint| {
        let say = if each.relation == Relation::Equal {
            1.0
        } else {
            WEAK_SAY
        };
        Magnitudes::new(
            &each.form,
            Some(each.value.abs()).filter(|&it| it > least_side),
            say,
        )
    };
    let mut forms = Vec::from_iter(program.constraints.iter().map(of_constraint));
    let mut is_constrained = vec![false; known.len()];
    for &(i, j, _) in forms.iter().flat_map(|form| &form.entries) {
        is_constrained[i] |= i == j;
    }
    let mut diagonal_cost = Magnitudes::new(&program.cost, None, 1.0);
    (diagonal_cost.entries).retain(|it| it.0 == it.1 && !is_constrained[it.0]);
    forms.push(Magnitudes::new(&program.cost, None, WEAK_SAY));
    drop_small_coefficients(&mut forms, known);
    if diagonal_cost.entries.len() == 1 {
        diagonal_cost.entries.clear();
    }
    forms.retain(|form| form.entries.len() + usize::from(form.side.is_some()) > 1);
    let limits = trace::limits(&program.constraints, known.len());
    let logarithms = balance(forms, diagonal_cost, known, &limits);

    let mut sorted = BTreeMap::<usize, Vec<f64>>::new();
    for row in (0..known.len()).filter(|&row| known[row].is_none()) {
        sorted.entry(blocks[row]).or_default().push(logarithms[row]);
    }
    sorted
        .values_mut()
        .for_each(|all| all.sort_by(f64::total_cmp));
    let scale = |row: usize| {
        let (own, all) = (logarithms[row], &sorted[&blocks[row]]);
        let median = all[all.len() / 2];
        let is_usual = (own - median).abs() < SAME_SCALE.log2();
        if is_usual { median } else { own }.round().exp2()
    };
    Vec::from_iter((0..known.len()).map(|row| known[row].unwrap_or_else(|| scale(row))))
}

/// Drops the coefficients that are small even when each row has the largest coefficient of some form. A row
/// keeps its diagonal coefficients if all are small, since nothing else limits its scale.
fn drop_small_coefficients(forms: &mut [Magnitudes], known: &[Option<f64>]) {
    let mut scales = Vec::from_iter(known.iter().map(|scale| scale.unwrap_or(1.0)));
    for _ in 0..PASSES {
        let mut shares = vec![0.0_f64; known.len()];
        for form in forms.iter().filter(|form| form.entries.len() > 1) {
            let largest = form.largest(&scales);
            for (i, j, entry) in form.scaled(&scales) {
                (shares[i], shares[j]) = (
                    shares[i].max(entry / largest),
                    shares[j].max(entry / largest),
                );
            }
        }
        for row in (0..known.len()).filter(|&row| known[row].is_none() && shares[row] > 0.0) {
            scales[row] /= shares[row].sqrt();
        }
    }
    let least = Vec::from_iter(
        forms
            .iter()
            .map(|it| SMALL_COEFFICIENT * it.largest(&scales)),
    );
    let mut has_diagonal = vec![false; known.len()];
    for (form, &least) in forms.iter().zip(&least) {
        for (i, j, entry) in form.scaled(&scales) {
            has_diagonal[i] |= i == j && entry >= least;
        }
    }
    for (form, least) in forms.iter_mut().zip(least) {
        let is_large =
            |&(i, j, entry): &(usize, usize, f64)| entry * scales[i] * scales[j] >= least;
        (form.entries).retain(|it| is_large(it) || (it.0 == it.1 && !has_diagonal[it.0]));
    }
}

/// The binary logarithm of each row's scale. An inequality has little say because it may be loose, but no
/// scale exceeds the `limits` on the diagonal of X.
fn balance(
    mut forms: Vec<Magnitudes>,
    mut diagonal_cost: Magnitudes,
    known: &[Option<f64>],
    limits: &[f64],
) -> Vec<f64> {
    let mut logarithms = Vec::from_iter(known.iter().map(|scale| scale.map_or(0.0, f64::log2)));
    let mut last_power = 1.0;
    for power in POWERS {
        let change = power / std::mem::replace(&mut last_power, power);
        (forms.iter_mut().chain([&mut diagonal_cost])).for_each(|form| form.raise(change));
        for _ in 0..PASSES {
            let scales = Vec::from_iter(logarithms.iter().map(|it| (power * it).exp2()));
            let mut sums = vec![(0.0, 0.0); known.len()];
            (forms.iter()).for_each(|form| form.add_ratios(&scales, |_| form.weight, &mut sums));
            let weights = Vec::from_iter(sums.iter().map(|sum| DIAGONAL_COST_SAY * sum.1 / 2.0));
            diagonal_cost.add_ratios(&scales, |row| weights[row], &mut sums);
            for (row, (ratios, weight)) in sums.into_iter().enumerate() {
                if known[row].is_none() && ratios.is_normal() {
                    logarithms[row] -= (ratios / weight).log2() / (2.0 * power);
                    logarithms[row] = logarithms[row].min(limits[row].log2() / 2.0);
                }
            }
        }
    }
    logarithms
}
