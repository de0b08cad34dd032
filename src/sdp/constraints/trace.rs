//! Finds the constraints that bound the trace of groups of rows of X.

use super::{Constraint, Relation};
use crate::linalg::forms::Forms;
use crate::{Result, Stop};

/// Σ aᵢXᵢᵢ = `total` or ≤ `total`, with positive aᵢ, as a consequence of the constraints.
#[derive(Clone, Debug)]
pub(super) struct TraceConstraint {
    /// The rows, each with its aᵢ.
    pub rows: Vec<(usize, f64)>,
    pub total: f64,
    pub is_inequality: bool,
    /// The constraints of which this one is a combination, with their weights.
    pub combination: Vec<(usize, f64)>,
}

/// Trace constraints on disjoint groups of rows, which cover as many of the `wanted` rows as can be
/// found.
pub(super) fn partition(
    wanted: &[bool],
    constraints: &[Constraint],
    stop: &Stop,
) -> Result<Vec<TraceConstraint>> {
    let mut diagonal = Vec::from_iter(constraints.iter().enumerate().filter_map(as_given));
    diagonal.sort_by_key(|each| (each.rows.len(), each.is_inequality));
    let (mut found, rest) = disjoint(wanted, diagonal.iter());
    if !rest.contains(&true) {
        return Ok(found);
    }
    let (from_largest, left) = disjoint(wanted, diagonal.iter().rev());
    if !left.contains(&true) {
        return Ok(from_largest);
    }
    if let Some(whole) = of_identity(wanted, constraints, stop)?.or_else(|| sum(wanted, &diagonal))
    {
        return Ok(vec![whole]);
    }
    if !found.is_empty() {
        found.extend(of_identity(&rest, constraints, stop)?);
    }
    Ok(found)
}

/// The constraint itself, if it bounds a weighted trace.
fn as_given((index, constraint): (usize, &Constraint)) -> Option<TraceConstraint> {
    let (entries, sign) = (&constraint.form.entries, constraint.value.signum());
    let is_diagonal = entries.iter().all(|&(i, j, a)| i == j && sign * a > 0.0);
    let fits = is_diagonal && constraint.form.terms.is_empty() && constraint.value != 0.0;
    if !fits || entries.is_empty() || !constraint.relation.allows(sign) {
        return None;
    }
    let row =
        |same: &[(usize, usize, f64)]| (same[0].0, sign * same.iter().map(|e| e.2).sum::<f64>());
    Some(TraceConstraint {
        rows: (entries.chunk_by(|a, b| a.0 == b.0).map(row)).collect(),
        total: constraint.value.abs(),
        is_inequality: constraint.relation != Relation::Equal,
        combination: vec![(index, sign)],
    })
}

/// Takes each candidate that is disjoint from the candidates already taken. Also tells which rows
/// are left.
fn disjoint<'a>(
    wanted: &[bool],
    candidates: impl Iterator<Item = &'a TraceConstraint>,
) -> (Vec<TraceConstraint>, Vec<bool>) {
    let (mut taken, mut is_left) = (Vec::new(), wanted.to_vec());
    for candidate in candidates {
        if candidate.rows.iter().all(|&(row, _)| is_left[row]) {
            for &(row, _) in &candidate.rows {
                is_left[row] = false;
            }
            taken.push(candidate.clone());
        }
    }
    (taken, is_left)
}

/// The trace of the rows that are `wanted`, if Σ wₖAₖ is the identity on them and zero elsewhere:
/// for the equalities, or failing that with the inequalities too.
fn of_identity(
    wanted: &[bool],
    constraints: &[Constraint],
    stop: &Stop,
) -> Result<Option<TraceConstraint>> {
    let mut is_missing = wanted.to_vec();
    for &(i, j, _) in constraints.iter().flat_map(|each| &each.form.entries) {
        is_missing[i] &= i != j;
    }
    if is_missing.contains(&true) {
        return Ok(None);
    }
    let forms = Forms::new(wanted.len(), constraints.iter().map(|each| &each.form));
    let has_inequality = constraints
        .iter()
        .any(|each| each.relation != Relation::Equal);
    for is_inequality in [false, true]
        .into_iter()
        .filter(|&it| !it || has_inequality)
    {
        let scale = |each: &Constraint| {
            let is_allowed = is_inequality || each.relation == Relation::Equal;
            let is_sparse = each.form.terms.is_empty() && !each.form.entries.is_empty();
            match is_allowed && is_sparse {
                true => each.form.norm().recip(),
                false => 0.0,
            }
        };
        let scales = Vec::from_iter(constraints.iter().map(scale));
        let Some(weights) = forms.identity_weights(wanted, &scales, stop)? else {
            continue;
        };
        let weighted = || constraints.iter().zip(&weights);
        let total: f64 = weighted().map(|(each, weight)| weight * each.value).sum();
        if total > 0.0 && weighted().all(|(each, &weight)| each.relation.allows(weight)) {
            let rows = (0..wanted.len()).filter(|&row| wanted[row]);
            let combination = weights.into_iter().enumerate();
            return Ok(Some(TraceConstraint {
                rows: rows.map(|row| (row, 1.0)).collect(),
                total,
                is_inequality,
                combination: combination.filter(|&(_, weight)| weight != 0.0).collect(),
            }));
        }
    }
    Ok(None)
}

/// The sum of overlapping trace constraints, if it has every `wanted` row.
fn sum(wanted: &[bool], parts: &[TraceConstraint]) -> Option<TraceConstraint> {
    let (mut rows, mut combination) = (
        Vec::from_iter((0..wanted.len()).map(|row| (row, 0.0))),
        Vec::new(),
    );
    for part in parts {
        for &(row, coefficient) in &part.rows {
            rows[row].1 += coefficient / part.total;
        }
        combination.extend(part.combination.iter().map(|&(k, w)| (k, w / part.total)));
    }
    rows.retain(|row| wanted[row.0]);
    let has_every_row = rows.iter().all(|row| row.1 > 0.0);
    has_every_row.then(|| TraceConstraint {
        rows,
        total: parts.len() as f64,
        is_inequality: parts.iter().any(|part| part.is_inequality),
        combination,
    })
}
