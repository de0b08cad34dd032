//! Finds the constraints that fix or bound the trace of groups of rows of X.

use super::{Constraint, Relation};
use crate::linalg::forms::Forms;
use crate::{Result, Stop};

/// Σ aᵢXᵢᵢ = `total`, with positive aᵢ, as a consequence of the constraints.
#[derive(Clone, Debug)]
pub(super) struct TraceConstraint {
    /// The rows, each with its aᵢ.
    pub rows: Vec<(usize, f64)>,
    pub total: f64,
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
    let equalities = (constraints.iter().enumerate()).filter(|it| it.1.relation == Relation::Equal);
    let mut diagonal = Vec::from_iter(equalities.filter_map(as_given));
    diagonal.sort_by_key(|each| each.rows.len());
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

/// The constraints that bound diagonal entries of the rows from `first` on, each with the least weight
/// for which its matrix is at least the identity on those rows.
///
/// An inequality gives no group, because it may be far from binding, and would then set a false scale.
pub(super) fn bounds(constraints: &[Constraint], first: usize) -> Vec<(usize, f64)> {
    let weighted = |trace: TraceConstraint| {
        let (index, sign) = trace.combination[0];
        let rows = trace.rows.iter().filter(|row| row.0 >= first);
        Some((index, sign / rows.map(|row| row.1).reduce(f64::min)?))
    };
    let traces = constraints.iter().enumerate().filter_map(as_given);
    traces.filter_map(weighted).collect()
}

/// The most that each of the `size` diagonal entries can be under any one of the `constraints`.
pub(super) fn limits(constraints: &[Constraint], size: usize) -> Vec<f64> {
    let mut limits = vec![f64::INFINITY; size];
    for trace in constraints.iter().enumerate().filter_map(as_given) {
        for (row, coefficient) in trace.rows {
            limits[row] = limits[row].min(trace.total / coefficient);
        }
    }
    limits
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

/// The trace of the rows that are `wanted`, if Σ wₖAₖ is the identity on them and zero elsewhere,
/// for weights on the equalities.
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
    let scale = |each: &Constraint| {
        let is_sparse = each.form.terms.is_empty() && !each.form.entries.is_empty();
        match each.relation == Relation::Equal && is_sparse {
            true => each.form.norm().recip(),
            false => 0.0,
        }
    };
    let scales = Vec::from_iter(constraints.iter().map(scale));
    let Some(weights) = forms.identity_weights(wanted, &scales, stop)? else {
        return Ok(None);
    };
    let total: f64 = constraints
        .iter()
        .zip(&weights)
        .map(|(each, weight)| weight * each.value)
        .sum();
    let (rows, combination) = (
        (0..wanted.len()).filter(|&row| wanted[row]),
        weights.into_iter().enumerate(),
    );
    Ok((total > 0.0).then(|| TraceConstraint {
        rows: rows.map(|row| (row, 1.0)).collect(),
        total,
        combination: combination.filter(|&(_, weight)| weight != 0.0).collect(),
    }))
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
    has_every_row.then_some(TraceConstraint {
        rows,
        total: parts.len() as f64,
        combination,
    })
}
