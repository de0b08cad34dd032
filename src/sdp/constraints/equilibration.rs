//! Scales for the rows of X that no bound on the trace gives a scale.
//!
//! With Xᵢⱼ = sᵢsⱼX̂ᵢⱼ, the scales make the coefficients of each form about as large as each other and
//! as its right-hand side, in the mean over each row. That is Sinkhorn's balancing, and its result does
//! not depend on how the user has scaled the constraints or the rows.

use std::collections::BTreeMap;

use super::Statement;
use crate::linalg::LinearForm;

/// The means are power means, with each of these powers for so many passes. A low power removes a bad
/// scale quickly, and a high one ignores tiny coefficients, of which SDPLIB's `truss` has many.
const POWERS: [f64; 4] = [0.03, 0.1, 0.3, 1.0];
const PASSES: usize = 16;
/// A number under this share of the largest of its kind is a rounding error, and suggests no scale.
const NOISE: f64 = 1e-15;
/// A row within this factor of the median scale of its block gets that median. The user's own
/// scaling is then kept, which is usually the natural one.
const SAME_SCALE: f64 = 8.0;
/// The weight of the cost of a diagonal entry that is in no constraint, against all other evidence
/// for its row. The cost alone bounds such an entry, and a certificate shifts all rows alike.
const DIAGONAL_COST_WEIGHT: f64 = 3.0;

/// A power of the magnitudes in one form.
struct Magnitudes {
    /// A term w uuᵀ is represented by its diagonal.
    entries: Vec<(usize, usize, f64)>,
    /// The right-hand side, per entry.
    side: Option<f64>,
}

impl Magnitudes {
    fn new(form: &LinearForm, side: Option<f64>) -> Self {
        let mut entries = form.entries.clone();
        for (weight, u) in &form.terms {
            entries.extend(u.iter().enumerate().map(|(i, u)| (i, i, weight * u * u)));
        }
        let largest = entries.iter().fold(0.0, |most, it| it.2.abs().max(most));
        entries.retain(|entry| entry.2.abs() > NOISE * largest);
        entries.iter_mut().for_each(|it| it.2 = it.2.abs());
        let side = side.map(|side| side.abs() / (entries.len() as f64).sqrt());
        Self { entries, side }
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
        let scaled = |&(i, j, entry): &(usize, usize, f64)| entry * scales[i] * scales[j];
        let mean = self.entries.iter().map(scaled).sum::<f64>() / self.entries.len() as f64;
        let level = self.side.map_or(mean, |side| (mean + side) / 2.0);
        for entry in &self.entries {
            for row in [entry.0, entry.1] {
                sums[row].0 += weight(row) * scaled(entry) / level;
                sums[row].1 += weight(row);
            }
        }
    }
}

/// The scale of each row, of which some are `known`. The others are powers of two. `blocks` has the
/// block of each row whose scale should be like that of the rest of its block.
pub(super) fn scales(program: &Statement, known: &[Option<f64>], blocks: &[usize]) -> Vec<f64> {
    let sides = program.constraints.iter().map(|each| each.value.abs());
    let least_side = NOISE * sides.fold(0.0, f64::max);
    let sides = program.constraints.iter().map(|each| Some(each.value));
    let sides = sides.map(|side| side.filter(|side| side.abs() > least_side));
    let forms = program.forms().zip(sides.chain([None]));
    let mut forms = Vec::from_iter(forms.map(|(form, side)| Magnitudes::new(form, side)));
    forms.retain(|form| form.entries.len() + usize::from(form.side.is_some()) > 1);

    let mut is_constrained = vec![false; known.len()];
    for each in &program.constraints {
        let entries = Magnitudes::new(&each.form, None).entries;
        entries
            .iter()
            .for_each(|it| is_constrained[it.0] |= it.0 == it.1);
    }
    let mut diagonal_cost = Magnitudes::new(&program.cost, None);
    (diagonal_cost.entries).retain(|it| it.0 == it.1 && !is_constrained[it.0]);

    let mut logarithms = Vec::from_iter(known.iter().map(|scale| scale.map_or(0.0, f64::log2)));
    let mut last_power = 1.0;
    for power in POWERS {
        let change = power / std::mem::replace(&mut last_power, power);
        (forms.iter_mut().chain([&mut diagonal_cost])).for_each(|form| form.raise(change));
        for _ in 0..PASSES {
            let scales = Vec::from_iter(logarithms.iter().map(|it| (power * it).exp2()));
            let mut sums = vec![(0.0, 0.0); known.len()];
            for form in &forms {
                let weight = (form.entries.len() as f64).recip();
                form.add_ratios(&scales, |_| weight, &mut sums);
            }
            let weights = Vec::from_iter(sums.iter().map(|sum| DIAGONAL_COST_WEIGHT * sum.1 / 2.0));
            diagonal_cost.add_ratios(&scales, |row| weights[row], &mut sums);
            for (row, (ratios, weight)) in sums.into_iter().enumerate() {
                if known[row].is_none() && ratios.is_normal() {
                    logarithms[row] -= (ratios / weight).log2() / (2.0 * power);
                }
            }
        }
    }
    if super::super::conic::knob("TRACE", 0.0) > 0.0 {
        eprintln!("{:.1?}", &logarithms[..logarithms.len().min(40)]);
    }

    let mut medians = BTreeMap::<usize, Vec<f64>>::new();
    for row in (0..known.len()).filter(|&row| known[row].is_none()) {
        medians
            .entry(blocks[row])
            .or_default()
            .push(logarithms[row]);
    }
    medians
        .values_mut()
        .for_each(|all| all.sort_by(f64::total_cmp));
    let scale = |row: usize| {
        let (own, all) = (logarithms[row], &medians[&blocks[row]]);
        let median = all[all.len() / 2];
        let is_usual = (own - median).abs() < SAME_SCALE.log2();
        if is_usual { median } else { own }.round().exp2()
    };
    Vec::from_iter((0..known.len()).map(|row| known[row].unwrap_or_else(|| scale(row))))
}
