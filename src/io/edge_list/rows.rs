//! Tells the separator of an edge list, and splits its rows.

use std::borrow::Cow;

use crate::io::text::{Separator, Split, number, split_numbers, starts_with_numbers};

/// The marks that may separate fields, likeliest first where several occur.
const MARKS: &[u8] = b"\t;,|";

pub(super) type Row<'a> = Vec<Cow<'a, str>>;

pub(super) fn is_number(field: &str) -> bool {
    number::real(field).is_some()
}

/// A row without the `{'weight': 2}` that NetworkX puts after it, and what that holds.
pub(super) fn split_attributes(text: &str) -> (&str, Option<&str>) {
    let split = text.strip_suffix('}').and_then(|text| text.split_once('{'));
    match split {
        Some((row, inside))
            if row.ends_with([' ', '\t', ',', ';'])
                && (inside.is_empty() || inside.starts_with('\'')) =>
        {
            (row, Some(inside))
        }
        _ => (text, None),
    }
}

pub(super) fn split(separator: Option<Separator>, text: &str) -> Split<'_> {
    let Some(separator) = separator else {
        return split_numbers(text);
    };
    // Names may hold a "#", so only one that stands alone between blanks starts a comment.
    let is_blank = matches!(separator, Separator::Blank | Separator::Mark(b'\t'));
    let comment = is_blank.then(|| text.find(" # ").or_else(|| text.find("\t# ")));
    let row = &text[..comment.flatten().unwrap_or(text.len())];
    let row = if row.contains('"') { text } else { row };
    separator.split(row.trim_end_matches([' ', '\t', ',', ';']))
}

pub(super) fn fields(separator: Option<Separator>, text: &str) -> Row<'_> {
    let mut row: Row<'_> = split(separator, split_attributes(text).0).collect();
    while row.last().is_some_and(|field| field.is_empty()) {
        row.pop();
    }
    row
}

/// The separator that the later half of the rows show, since those are past any title.
pub(super) fn separator_of(rows: &[&str]) -> Option<Separator> {
    // In a short file one damaged row can be most of that half.
    let found = shown_by(&rows[rows.len() / 2..]).or_else(|| shown_by(rows));
    found.unwrap_or(Some(Separator::Blank))
}

/// The separator under which most of the `rows` have several fields, if there is one.
fn shown_by(rows: &[&str]) -> Option<Option<Separator>> {
    let most = |separator, holds: &dyn Fn(&Row<'_>) -> bool| {
        let agreeing = rows.iter().filter(|row| holds(&fields(separator, row)));
        2 * agreeing.count() > rows.len()
    };
    if most(None, &|row| {
        row.len() > 1 && row.iter().all(|field| is_number(field))
    }) {
        return Some(None);
    }
    // In `a b 0,5` the comma is a decimal mark.
    let weighted = |row: &Row<'_>| {
        row.len() == 3 && is_number(&row[2]) && !row[..2].iter().any(|end| end.contains(','))
    };
    let blanks_suffice = most(Some(Separator::Blank), &weighted);
    let marks = MARKS
        .iter()
        .filter(|&&mark| mark != b',' || !blanks_suffice);
    let separators = marks
        .map(|&mark| Separator::Mark(mark))
        .chain([Separator::Blank]);
    separators
        .map(Some)
        .find(|&separator| most(separator, &|row| row.len() > 1))
}

/// The mark between the numbers of a row, if it is not just spaces.
pub(super) fn mark_of(text: &str) -> Option<Separator> {
    let filled = |separator| {
        let row = fields(separator, text).into_iter();
        row.filter(|field| !field.is_empty()).collect::<Row<'_>>()
    };
    let mut marks = MARKS.iter().map(|&mark| Separator::Mark(mark));
    marks.find(|&mark| filled(Some(mark)) == filled(None))
}

/// The fields of the rows. Above rows of numbers, words are split at the numbers' own `mark` if
/// they have one, since headings may hold spaces or be empty.
pub(super) fn split_rows<'a>(
    separator: Option<Separator>,
    mark: Option<Separator>,
    texts: &[&'a str],
) -> Vec<Row<'a>> {
    let split = |text: &&'a str| match fields(separator.or(mark), text) {
        row if separator.is_some()
            || (row.len() > 1 && (row[0].is_empty() || !starts_with_numbers(text, 2))) =>
        {
            row
        }
        _ => fields(None, text),
    };
    texts.iter().map(split).collect()
}

/// Whether the first column counts the rows, from 0 or from 1.
pub(super) fn are_numbered(rows: &[Row<'_>]) -> bool {
    let is_at = |(count, row): (u64, &Row<'_>)| {
        row.first().and_then(|field| number::whole(field)) == Some(count)
    };
    rows.len() > 1 && [0, 1].iter().any(|&first| (first..).zip(rows).all(is_at))
}

/// Whether the rows begin a square table with a zero diagonal, perhaps after a column of names.
pub(super) fn are_adjacency_matrix(rows: &[Row<'_>]) -> bool {
    [0, 1].iter().any(|names| {
        let is_zero = |field: &Cow<'_, str>| number::real(field) == Some(0.0);
        let mut rows_from = (*names..).zip(rows);
        rows.len() > 2 && rows_from.all(|(at, row)| row.get(at).is_some_and(is_zero))
    })
}
