//! Scales for the rows of X that no bound on the trace gives a scale.
//!
//! With Xᵢⱼ = sᵢsⱼX̂ᵢⱼ, the scales make the coefficients of each form about as large as each other and
//! as its right-hand side, by least squares on their logarithms. That is geometric scaling, and its
//! result does not depend on how the user has scaled the constraints or the rows.

use std::collections::BTreeMap;

use super::Statement;
use crate::linalg::LinearForm;

/// Each pass removes a quarter to a half of what is left of a bad scale.
const PASSES: usize = 40;
/// A number under this share of the largest of its kind is a rounding error, and suggests no scale.
const NOISE: f64 = 1e-15;
/// A row within this factor of the median scale of its block gets that median. The user's own
/// scaling is then kept, which is usually the natural one.
const SAME_SCALE: f64 = 8.0;
/// The weight of the cost of a diagonal entry that is in no constraint, against all other evidence
/// for its row. The cost alone bounds such an entry, and a certificate shifts all rows alike.
const DIAGONAL_COST_WEIGHT: f64 = 3.0;

/// The logarithms of the magnitudes in one form.
struct Logarithms {
    /// A term w uuᵀ is represented by its diagonal.
    entries: Vec<(usize, usize, f64)>,
    /// The right-hand side, per entry.
    side: Option<f64>,
}

impl Logarithms {
    fn new(form: &LinearForm, side: Option<f64>) -> Self {
        let mut entries = form.entries.clone();
        for (weight, u) in &form.terms {
            entries.extend(u.iter().enumerate().map(|(i, u)| (i, i, weight * u * u)));
        }
        let largest = entries.iter().fold(0.0, |most, it| it.2.abs().max(most));
        entries.retain(|entry| entry.2.abs() > NOISE * largest);
        entries.iter_mut().for_each(|it| it.2 = it.2.abs().log2());
        let side = side.map(|side| (side.abs() / (entries.len() as f64).sqrt()).log2());
        Self { entries, side }
    }

    /// Adds to each row's `sums` the weighted excess of its entries over the level of the form, and
    /// their `weight`.
    fn add_excess(&self, scales: &[f64], weight: impl Fn(usize) -> f64, sums: &mut [(f64, f64)]) {
        let scaled = |&(i, j, entry): &(usize, usize, f64)| entry + scales[i] + scales[j];
        let mean = self.entries.iter().map(scaled).sum::<f64>() / self.entries.len() as f64;
        let level = self.side.map_or(mean, |side| (mean + side) / 2.0);
        for entry in &self.entries {
            for row in [entry.0, entry.1] {
                sums[row].0 += weight(row) * (scaled(entry) - level);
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
    let mut forms = Vec::from_iter(forms.map(|(form, side)| Logarithms::new(form, side)));
    forms.retain(|form| form.entries.len() + usize::from(form.side.is_some()) > 1);

    let mut is_constrained = vec![false; known.len()];
    for each in &program.constraints {
        let entries = Logarithms::new(&each.form, None).entries;
        entries
            .iter()
            .for_each(|it| is_constrained[it.0] |= it.0 == it.1);
    }
    let mut diagonal_cost = Logarithms::new(&program.cost, None);
    (diagonal_cost.entries).retain(|it| it.0 == it.1 && !is_constrained[it.0]);

    let mut logarithms = Vec::from_iter(known.iter().map(|scale| scale.map_or(0.0, f64::log2)));
    for _ in 0..PASSES {
        let mut sums = vec![(0.0, 0.0); known.len()];
        for form in &forms {
            let weight = (form.entries.len() as f64).recip();
            form.add_excess(&logarithms, |_| weight, &mut sums);
        }
        let weights = Vec::from_iter(sums.iter().map(|sum| DIAGONAL_COST_WEIGHT * sum.1 / 2.0));
        diagonal_cost.add_excess(&logarithms, |row| weights[row], &mut sums);
        for (row, (excess, weight)) in sums.into_iter().enumerate() {
            if known[row].is_none() && weight > 0.0 {
                logarithms[row] -= excess / weight / 2.0;
            }
        }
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
