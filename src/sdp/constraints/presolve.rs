//! From the user's program to the scaled program.

use std::collections::BTreeMap;
use std::sync::Arc;

use super::row_map::{RowMap, SlackVariable};
use super::trace::{self, TraceConstraint};
use super::{
    Cone, Constraint, Face, Group, LinearConstraints, NEGLIGIBLE, Panels, Penalised, Relation,
    Statement, equilibration, panels,
};
use crate::linalg::LinearForm;
use crate::linalg::forms::Forms;
use crate::{Error, Result, Stop};

/// The scale of a row must lie within this factor of one, so that no product overflows.
const MAX_ROW_SCALE: f64 = 1e25;

/// A constraint is centred if this share of its norm is multiples of fixed traces. Its rest is then under
/// a seventh of it.
const MOSTLY_FIXED: f64 = 0.99;

impl LinearConstraints {
    /// The scaled form of the `given` program.
    pub(in crate::sdp) fn new(given: Arc<Statement>, stop: &Stop) -> Result<Self> {
        let (mut program, size) = (Statement::clone(&given), given.size);
        let sign = if program.maximize { -1.0 } else { 1.0 };
        program.cost.scale(sign);
        let is_free = lift_free_scalars(&mut program);
        let (is_used, slacks) = remove_slacks(&mut program);
        let wanted = Vec::from_iter(
            is_used
                .iter()
                .zip(&is_free)
                .map(|(used, free)| used & !free),
        );
        let mut traces = trace::partition(&wanted, &program.constraints, stop)?;
        if program.size > size {
            traces.push(TraceConstraint {
                rows: vec![(size, 1.0)],
                total: 1.0,
                combination: Vec::new(),
            });
        }
        let (groups, mut targets) = group_rows(&traces, program.size);
        let bounded = groups.last().map_or(0, |group| group.rows.end);
        let n =
            bounded + place_unconstrained(&program, (&is_used, &is_free), bounded, &mut targets);
        check_scales(&targets)?;

        // A constraint that is part of a trace constraint must cancel the entries of the other parts,
        // so it is not compressed. If it is the only part, its group keeps it.
        let mut is_part = vec![false; program.constraints.len()];
        let mut is_kept = is_part.clone();
        for trace in &traces {
            for &(k, _) in &trace.combination {
                (is_part[k], is_kept[k]) = (true, trace.combination.len() == 1);
            }
        }
        program.cost.compress(program.size);
        program.cost = program.cost.substituted(&targets, n);
        let (mut face, mut penalised, mut forms) = (Face::default(), Vec::new(), Vec::new());
        for (index, constraint) in program.constraints.iter_mut().enumerate() {
            let is_face = !is_kept[index] && face.take(index, constraint, &targets, n);
            if !is_part[index] {
                constraint.form.compress(program.size);
            }
            constraint.form = constraint.form.substituted(&targets, n);
            if !is_kept[index] && !is_face {
                let (each, form) = normalised(index, constraint, &groups);
                penalised.push(each);
                forms.push(form);
            }
        }
        forms.push(program.cost.clone());

        let of_block = |rows: std::ops::Range<usize>| rows.filter_map(|row| targets[row]).collect();
        let blocks = given.rows_of(is_doubly_nonnegative).into_iter();
        let row_map = RowMap {
            slacks,
            scaled_size: n,
            scalars: given.rows_of(Cone::has_scalars),
            free: given.rows_of(|cone| matches!(cone, Cone::Free(_))),
            unit_row: targets.get(size).copied().flatten().map(|target| target.0),
            doubly_nonnegative: blocks.map(of_block).collect(),
            targets: targets[..size].to_vec(),
        };
        let is_plain = penalised.is_empty() && face.basis.is_empty() && groups.len() == n;
        let mut panels = Panels::default();
        if !is_plain || !row_map.doubly_nonnegative.is_empty() || row_map.unit_row.is_some() {
            let rows = |block: &Vec<(usize, f64)>| block.iter().map(|target| target.0).collect();
            let blocks = panels::blocks(
                n,
                program.forms(),
                row_map.doubly_nonnegative.iter().map(rows),
            );
            panels = Panels::new(&blocks, &row_map, &groups, &forms);
        }
        let cost_norm = program.cost.norm();
        let bounds = trace::bounds(&program.constraints, bounded);
        Ok(Self {
            right_sides: Vec::from_iter(program.constraints.iter().map(|c| (c.relation, c.value))),
            forms: Forms::new(n, program.forms()),
            cost_error: scaled_errors(&program.cost_error, &targets, n),
            penalised,
            panels,
            sign,
            face,
            groups,
            unconstrained: bounded..n,
            bounds,
            row_map,
            // The norm also vanishes for repeats whose digits do not quite cancel.
            has_cost: given.cost != LinearForm::default(),
            cost_norm: if cost_norm > 0.0 {
                cost_norm
            } else {
                (n as f64).recip()
            },
            statement: (bounded < n).then_some(given),
        })
    }
}

fn is_doubly_nonnegative(cone: Cone) -> bool {
    matches!(cone, Cone::DoublyNonnegative(_))
}

/// Moves each free scalar to the column of one more row, if any is used. Returns whether each row is
/// that of a free scalar or the added row.
fn lift_free_scalars(program: &mut Statement) -> Vec<bool> {
    let (unit, mut is_free) = (program.size, vec![false; program.size + 1]);
    let free = program.rows_of(|cone| matches!(cone, Cone::Free(_)));
    free.into_iter()
        .flatten()
        .for_each(|row| is_free[row] = true);
    for entry in program.forms_mut().flat_map(|form| &mut form.entries) {
        if is_free[entry.0] {
            (entry.1, is_free[unit]) = (unit, true);
        }
    }
    if is_free[unit] {
        program.size += 1;
        for (_, vector) in program.forms_mut().flat_map(|form| &mut form.terms) {
            *vector = vector.iter().copied().chain([0.0]).collect();
        }
    }
    is_free.truncate(program.size);
    is_free
}

/// The penalised constraint for the `constraint` numbered `index`, and its form.
fn normalised(index: usize, constraint: &Constraint, groups: &[Group]) -> (Penalised, LinearForm) {
    let as_given = || (constraint.form.clone(), constraint.value, Vec::new());
    let (mut form, value, traces) = centred(constraint, groups).unwrap_or_else(as_given);
    // A form with no entries takes its scale from its right-hand side.
    let norm = [form.norm(), value.abs()]
        .into_iter()
        .find(|&norm| norm > 0.0);
    let scale = constraint.relation.sign() / norm.unwrap_or(1.0);
    form.scale(scale);
    let penalised = Penalised {
        index,
        scale,
        value: scale * value,
        is_inequality: constraint.relation != Relation::Equal,
        traces,
    };
    (penalised, form)
}

/// Groups, each with a multiple of its trace.
type Multiples = Vec<(usize, f64)>;

/// The form and the right-hand side of `constraint` without the multiples of the traces that groups
/// fix, if those are nearly all of it; and those multiples. Beside them, any violation of the rest would
/// look small.
fn centred(constraint: &Constraint, groups: &[Group]) -> Option<(LinearForm, f64, Multiples)> {
    let mut means = BTreeMap::<usize, f64>::new();
    for &(row, _, entry) in constraint
        .form
        .entries
        .iter()
        .filter(|entry| entry.0 == entry.1)
    {
        let number = groups.partition_point(|group| group.rows.end <= row);
        if number < groups.len() {
            *means.entry(number).or_default() += entry / groups[number].rows.len() as f64;
        }
    }
    let size = |number: usize| groups[number].rows.len() as f64;
    let fixed: f64 = means
        .iter()
        .map(|(&number, mean)| size(number) * mean * mean)
        .sum();
    if fixed == 0.0 || fixed.sqrt() < MOSTLY_FIXED * constraint.form.norm() {
        return None;
    }
    let (mut form, mut value) = (constraint.form.clone(), constraint.value);
    let mut diagonal = BTreeMap::<usize, f64>::new();
    for (row, _, entry) in form.entries.extract_if(.., |entry| entry.0 == entry.1) {
        *diagonal.entry(row).or_default() += entry;
    }
    for (&number, &mean) in &means {
        (groups[number].rows.clone()).for_each(|row| *diagonal.entry(row).or_default() -= mean);
        value -= size(number) * mean;
    }
    form.entries
        .extend(diagonal.into_iter().map(|(row, entry)| (row, row, entry)));
    // What is left of a constraint that only repeats the traces is rounding.
    (form.norm() > NEGLIGIBLE * fixed.sqrt()).then(|| (form, value, means.into_iter().collect()))
}

/// Turns the equalities that have a slack variable into inequalities. Returns whether each row remains
/// and is used, and the slack variables.
fn remove_slacks(program: &mut Statement) -> (Vec<bool>, Vec<SlackVariable>) {
    // An entry counts for both of its indices, so a slack variable has two uses.
    let mut uses = vec![0_usize; program.size];
    for form in program.forms() {
        for &(i, j, _) in &form.entries {
            uses[i] += 1;
            uses[j] += 1;
        }
        for (_, vector) in &form.terms {
            for (count, &entry) in uses.iter_mut().zip(vector) {
                *count += usize::from(entry != 0.0);
            }
        }
    }
    // The first row stays if no other does, so that there is a program to solve.
    uses[0] += usize::from(uses.iter().all(|&count| count == 0 || count == 2));
    (program.rows_of(is_doubly_nonnegative).into_iter().flatten()).for_each(|row| uses[row] += 1);
    let mut slacks = Vec::new();
    for (index, constraint) in program.constraints.iter_mut().enumerate() {
        let LinearForm { entries, terms } = &mut constraint.form;
        // A constraint that fixes one diagonal entry is left for a group to keep.
        if terms.is_empty() && entries.len() == 1 && entries[0].2 * constraint.value > 0.0 {
            continue;
        }
        let found = entries.iter().rposition(|e| e.0 == e.1 && uses[e.0] == 2);
        if let (Some(at), Relation::Equal) = (found, constraint.relation) {
            let (row, _, coefficient) = entries.remove(at);
            uses[row] = 0;
            constraint.relation = match coefficient > 0.0 {
                true => Relation::AtMost,
                false => Relation::AtLeast,
            };
            slacks.push(SlackVariable {
                row,
                constraint: index,
                coefficient,
            });
        }
    }
    (uses.iter().map(|&count| count > 0).collect(), slacks)
}

type Targets = Vec<Option<(usize, f64)>>;

/// The groups of the `traces`, and the targets of those of the `size` rows that are in a group.
fn group_rows(traces: &[TraceConstraint], size: usize) -> (Vec<Group>, Targets) {
    let (mut groups, mut targets) = (Vec::<Group>::new(), vec![None; size]);
    for trace in traces {
        let first = groups.last().map_or(0, |group| group.rows.end);
        let count = trace.rows.len();
        let mean = trace.total / count as f64;
        for (at, &(row, coefficient)) in (first..).zip(&trace.rows) {
            targets[row] = Some((at, (mean / coefficient).sqrt()));
        }
        groups.push(Group {
            rows: first..first + count,
            combination: (trace.combination.iter().map(|&(k, w)| (k, w / mean))).collect(),
        });
    }
    (groups, targets)
}

/// Gives targets from `first` on to the rows that are used and have none. Returns their number.
fn place_unconstrained(
    program: &Statement,
    (is_used, is_free): (&[bool], &[bool]),
    first: usize,
    targets: &mut Targets,
) -> usize {
    let rows = Vec::from_iter((0..program.size).filter(|&i| is_used[i] && targets[i].is_none()));
    if !rows.is_empty() {
        let mut blocks = panels::blocks(program.size, program.forms(), []);
        (rows.iter().filter(|&&row| is_free[row])).for_each(|&row| blocks[row] = row);
        let known = Vec::from_iter(targets.iter().map(|target| target.map(|it| it.1)));
        let scales = equilibration::scales(program, &known, &blocks);
        for (at, &row) in (first..).zip(&rows) {
            targets[row] = Some((at, scales[row]));
        }
    }
    rows.len()
}

fn check_scales(targets: &Targets) -> Result<()> {
    let mut scales = targets.iter().flatten().map(|target| target.1);
    let Some(scale) = scales.find(|it| !(MAX_ROW_SCALE.recip()..=MAX_ROW_SCALE).contains(it))
    else {
        return Ok(());
    };
    let reason = format!(
        "its constraints give X a diagonal entry of about {:e}; rescale them so that it lies between \
         1e-50 and 1e50",
        scale * scale
    );
    Err(Error::invalid("program", reason))
}

/// Bounds on the row sums of an error matrix after the scaling, from the `errors` before it.
fn scaled_errors(errors: &[f64], targets: &[Option<(usize, f64)>], size: usize) -> Vec<f64> {
    let largest = (targets.iter().flatten()).fold(0.0, |largest, target| target.1.max(largest));
    let mut scaled = vec![0.0; size];
    for (error, target) in errors.iter().zip(targets) {
        if let Some((row, scale)) = *target {
            scaled[row] = error * scale * largest * (1.0 + 4.0 * f64::EPSILON);
        }
    }
    scaled
}
