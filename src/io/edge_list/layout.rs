//! Tells the separator, the heading and the meaning of the columns from the first lines.

use std::borrow::Cow;

use super::heading::{Columns, named_ends};
use crate::Result;
use crate::io::message::{fault, quoted};
use crate::io::text::{
    MAX_TITLE, Sample, Separator, Split, is_comment, is_data, number, split_numbers,
    starts_with_numbers,
};

/// The marks that may separate fields, likeliest first where several occur.
const MARKS: &[u8] = b"\t;,|";

/// How the rows of an edge list are to be read.
#[derive(Debug)]
pub(super) struct Layout {
    /// `None` for rows of numbers, which each show their own.
    separator: Option<Separator>,
    /// The number of lines before the first edge.
    pub(super) preamble: usize,
    /// How many of them are a title, and the first of those.
    pub(super) title: Option<(usize, String)>,
    pub(super) heading: Option<String>,
    pub(super) columns: Columns,
    pub(super) warnings: Vec<String>,
}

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

fn split(separator: Option<Separator>, text: &str) -> Split<'_> {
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

fn fields(separator: Option<Separator>, text: &str) -> Row<'_> {
    let mut row: Row<'_> = split(separator, split_attributes(text).0).collect();
    while row.last().is_some_and(|field| field.is_empty()) {
        row.pop();
    }
    row
}

/// The separator that the later half of the rows show, since those are past any title.
fn separator_of(rows: &[&str]) -> Option<Separator> {
    let rows = &rows[rows.len() / 2..];
    let most = |separator, holds: &dyn Fn(&Row<'_>) -> bool| {
        let agreeing = rows.iter().filter(|row| holds(&fields(separator, row)));
        2 * agreeing.count() > rows.len()
    };
    if most(None, &|row| {
        row.len() > 1 && row.iter().all(|field| is_number(field))
    }) {
        return None;
    }
    // In `a b 0,5` the comma is a decimal mark.
    let weighted = |row: &Row<'_>| {
        row.len() == 3 && is_number(&row[2]) && !row[..2].iter().any(|end| end.contains(','))
    };
    let blanks_suffice = most(Some(Separator::Blank), &weighted);
    let marks = MARKS
        .iter()
        .filter(|&&mark| mark != b',' || !blanks_suffice);
    let mut separators = marks.map(|&mark| Some(Separator::Mark(mark)));
    let found = separators.find(|&separator| most(separator, &|row| row.len() > 1));
    found.unwrap_or(Some(Separator::Blank))
}

/// Whether a row is a title or a heading, given the rows `below` and a `typical` one of them.
fn is_above_data(row: &Row<'_>, below: &[Row<'_>], typical: &Row<'_>) -> bool {
    let is_numeric = |fields: &[Cow<'_, str>]| fields.iter().all(|field| is_number(field));
    let ends = &row[..row.len().min(2)];
    let recurs = |name| {
        below
            .iter()
            .any(|other| other.iter().take(2).any(|end| end == name))
    };
    if below.is_empty() || is_numeric(ends) || recurs(&row[0]) {
        return false;
    }
    let word_over_numbers = |(at, field): (usize, &Cow<'_, str>)| {
        let last = &below[below.len() / 2..];
        !is_number(field)
            && last
                .iter()
                .all(|row| row.get(at).is_some_and(|field| is_number(field)))
    };
    // An edge with a mistyped end still has a number where the others do.
    let has_number = row.iter().skip(2).any(|field| is_number(field));
    row.len() != typical.len() || (!has_number && row.iter().enumerate().any(word_over_numbers))
}

/// The number of rows above the first edge.
fn count_above(rows: &[Row<'_>], typical: &Row<'_>) -> usize {
    let top = rows.len().min(MAX_TITLE + 1);
    let is_above = |at: &usize| is_above_data(&rows[*at], &rows[at + 1..], typical);
    let unnamed = (0..top).take_while(is_above).count();
    // A heading further down, as in files joined end to end, must not hide the edges above it.
    let named = rows
        .iter()
        .take(unnamed + 1)
        .position(|row| named_ends(row).is_some());
    named.map_or(unnamed, |at| at + 1)
}

/// The fields of the rows. Above rows of numbers, words are split at the numbers' own mark if
/// they have one, since headings may hold spaces or be empty.
fn split_rows<'a>(separator: Option<Separator>, texts: &[&'a str]) -> Vec<Row<'a>> {
    let last = texts.last().copied().unwrap_or_default();
    let mut marks = MARKS.iter().map(|&mark| Some(Separator::Mark(mark)));
    let mark = marks
        .find(|&mark| fields(mark, last) == fields(None, last))
        .flatten();
    let split = |text: &&'a str| match fields(separator.or(mark), text) {
        row if separator.is_some() || (row.len() > 1 && !starts_with_numbers(text, 2)) => row,
        _ => fields(None, text),
    };
    texts.iter().map(split).collect()
}

impl Layout {
    /// `has_timestamps` allows a fourth column without a heading, as in KONECT.
    pub(super) fn of(sample: &Sample, has_timestamps: bool) -> Result<Self> {
        let numbered = sample.lines.iter().map(String::as_str).enumerate();
        let (places, texts): (Vec<_>, Vec<_>) = numbered.filter(|line| is_data(line.1)).unzip();
        let separator = separator_of(&texts);
        let rows = split_rows(separator, &texts);
        let mut by_width: Vec<_> = rows[rows.len() / 2..].iter().collect();
        by_width.sort_by_key(|row| row.len());
        let no_edges = || {
            fault(
                None,
                "there are no edges",
                "check that this is the right file",
            )
        };
        let typical = by_width.get(by_width.len() / 2).ok_or_else(no_edges)?;
        let first = count_above(&rows, typical);
        let edge = rows.get(first).ok_or_else(no_edges)?;

        let is_heading =
            |at: &usize| named_ends(&rows[*at]).is_some() || rows[*at].len() == typical.len();
        let heading = first.checked_sub(1).filter(is_heading);
        let titles = heading.unwrap_or(first);
        // SNAP puts its heading in the last comment.
        let comment = sample.lines[..places[first]]
            .iter()
            .rfind(|line| is_comment(line));
        let comment = comment.map(|line| line.trim_start_matches(['#', '%', '/', ' ']));
        let heading = heading.map(|at| (texts[at], rows[at].clone())).or_else(|| {
            let (text, row) = comment.map(|text| (text, fields(separator, text)))?;
            (row.len() == typical.len() && named_ends(&row).is_some()).then_some((text, row))
        });

        let (line, mut warnings) = (places[first] as u64 + 1, Vec::new());
        let columns = match &heading {
            Some((_, names)) => Columns::under(names, edge, &mut warnings),
            None if edge.len() > 3 + usize::from(has_timestamps) => {
                let cause = format!("there are {} columns and no heading", edge.len());
                let remedy = "add one that names source, target and weight, quote names and \
                              numbers that hold a separator, or save a matrix as Matrix Market";
                return Err(fault(line, cause, remedy));
            }
            None => Columns::in_order(edge.len()),
        };
        let columns = columns.ok_or_else(|| {
            let cause = format!(
                "{} does not have two columns of nodes",
                quoted(texts[first])
            );
            fault(
                line,
                cause,
                "write two nodes and perhaps a weight on each line",
            )
        })?;
        if heading.is_none() && may_be_heading(edge, &rows[first + 1..]) {
            warnings.push(format!(
                "line {line} was read as an edge; if it is a heading, use \"source\" and \"target\""
            ));
        }
        Ok(Self {
            separator,
            preamble: places[first],
            title: (titles > 0).then(|| (titles, quoted(texts[0]))),
            heading: heading.map(|(text, _)| text.to_owned()),
            columns,
            warnings,
        })
    }

    pub(super) fn split<'a>(&self, text: &'a str) -> Split<'a> {
        split(self.separator, text)
    }

    /// Whether the rows are numbers in the order `i j [weight]`.
    pub(super) fn is_plain(&self) -> bool {
        self.separator.is_none() && [2, 3].map(Columns::in_order).contains(&Some(self.columns))
    }

    /// Whether an empty field leaves a trace, so that a short row cannot have shifted.
    pub(super) fn keeps_empty_fields(&self) -> bool {
        matches!(self.separator, Some(Separator::Mark(_)))
    }
}

/// Whether a row is two words that none of several others has, as a heading would be.
fn may_be_heading(row: &Row<'_>, below: &[Row<'_>]) -> bool {
    let is_unique = |name| !below.iter().any(|other| other.contains(name));
    below.len() > 1 && row.len() == 2 && row.iter().all(|name| !is_number(name) && is_unique(name))
}
