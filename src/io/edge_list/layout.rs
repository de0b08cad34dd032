//! Tells the title, the heading and the meaning of the columns from the first lines.

use std::borrow::Cow;
use std::ops::Range;

use super::heading::{Columns, named_ends};
use super::rows::{
    Row, are_adjacency_matrix, are_numbered, fields, is_number, mark_of, separator_of, split,
    split_rows,
};
use crate::Result;
use crate::io::message::{WRONG_FILE, fault, quoted};
use crate::io::text::{MAX_TITLE, Sample, Separator, Split, is_comment, is_data};

/// The Unix times of the years 1990 to 2040.
const UNIX_TIMES: Range<u64> = 631_152_000..2_240_611_200;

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

/// Whether a row is a title or a heading, given the rows `below` and a `typical` one of them.
fn is_above_data(row: &Row<'_>, below: &[Row<'_>], typical: &Row<'_>) -> bool {
    let is_numeric = |fields: &[Cow<'_, str>]| fields.iter().all(|field| is_number(field));
    let ends = &row[..row.len().min(2)];
    let recurs = |name| {
        below
            .iter()
            .any(|other| other.iter().take(2).any(|end| end == name))
    };
    // pandas numbers its rows under an empty heading, and may number the columns too.
    if row.len() > 2 && row[0].is_empty() && are_numbered(below) {
        return true;
    }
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
    row.len() != typical.len()
        || (!has_number && row.iter().enumerate().any(word_over_numbers))
        || ends.iter().enumerate().all(word_over_numbers)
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

/// The fields of the row `above` the `edges`, if it is their heading. `text` is the first edge.
fn as_heading<'a>(above: &Row<'a>, edges: &[Row<'_>], text: &str, width: usize) -> Option<Row<'a>> {
    // R numbers its rows in quotes, and gives that column no heading.
    if above.len() > 1 && above.len() + 1 == width && text.starts_with('"') && are_numbered(edges) {
        return Some([&["".into()], &above[..]].concat());
    }
    (named_ends(above).is_some() || above.len() == width).then(|| above.clone())
}

/// The columns of `edges` that have no heading, the first of which is the `text` on `line`.
fn bare_columns(
    edges: &[Row<'_>],
    (line, text): (u64, &str),
    has_timestamps: bool,
    warnings: &mut Vec<String>,
) -> Result<Option<Columns>> {
    let width = edges[0].len();
    if width > 3 + usize::from(has_timestamps) {
        let cause = format!("there are {width} columns and no heading");
        let remedy = "add one that names source, target and weight, quote names and \
                      numbers that hold a separator, or save a matrix as Matrix Market";
        return Err(fault(line, cause, remedy));
    }
    if may_be_heading(&edges[0], &edges[1..]) {
        warnings.push(format!(
            "line {line} was read as an edge; if it is a heading, use \"source\" and \"target\""
        ));
    }
    if may_number_columns(text, &edges[1..]) {
        warnings.push(format!(
            "line {line} was read as an edge; remove it if it numbers the columns, as pandas does"
        ));
    }
    if text.contains(',') && may_number_rows(edges) {
        let warning = "the first column was read as a node, but may number the rows, as pandas \
                       does; if so, add the heading \"index,source,target\"";
        warnings.push(warning.into());
    }
    let third = |row: &Row<'_>| row.get(2)?.parse().ok();
    if edges
        .iter()
        .all(|row| third(row).is_some_and(|time| UNIX_TIMES.contains(&time)))
    {
        let warning = "the third column was read as the weight, but looks like Unix times; \
                       a heading \"source target time\" leaves it out";
        warnings.push(warning.into());
    }
    Ok(Columns::in_order(width))
}

impl Layout {
    /// `has_timestamps` allows a fourth column without a heading, as in KONECT.
    pub(super) fn of(sample: &Sample, has_timestamps: bool) -> Result<Self> {
        let numbered = sample.lines.iter().map(String::as_str).enumerate();
        let (places, texts): (Vec<_>, Vec<_>) = numbered.filter(|line| is_data(line.1)).unzip();
        let no_edges = || fault(None, "there are no edges", WRONG_FILE);
        let (separator, mark) = (
            separator_of(&texts),
            mark_of(texts.last().ok_or_else(no_edges)?),
        );
        let rows = split_rows(separator, mark, &texts);
        let mut by_width: Vec<_> = rows[rows.len() / 2..].iter().collect();
        by_width.sort_by_key(|row| row.len());
        let typical = by_width[by_width.len() / 2];
        let first = count_above(&rows, typical);
        let edges = Some(&rows[first..])
            .filter(|edges| !edges.is_empty())
            .ok_or_else(no_edges)?;

        let heading = first.checked_sub(1).and_then(|at| {
            Some((
                texts[at],
                as_heading(&rows[at], edges, texts[first], typical.len())?,
            ))
        });
        let titles = first - usize::from(heading.is_some());
        // SNAP puts its heading in the last comment.
        let heading = heading.or_else(|| {
            let comment = sample.lines[..places[first]]
                .iter()
                .rfind(|line| is_comment(line))?;
            let text = comment.trim_start_matches(['#', '%', '/', ' ']);
            let row = fields(separator, text);
            (row.len() == typical.len() && named_ends(&row).is_some()).then_some((text, row))
        });

        let (line, mut warnings) = (places[first] as u64 + 1, Vec::new());
        let is_named = heading
            .as_ref()
            .is_some_and(|(_, row)| named_ends(row).is_some());
        if !is_named && are_adjacency_matrix(edges) {
            let remedy = "save it as Matrix Market, or, if these are edges, add a heading that \
                          names source and target";
            return Err(fault(
                line,
                "the table looks like an adjacency matrix",
                remedy,
            ));
        }
        let columns = match &heading {
            Some((_, names)) => Columns::under(names, edges, &mut warnings),
            None => bare_columns(edges, (line, texts[first]), has_timestamps, &mut warnings)?,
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
        // Further columns may have empty cells, which only their mark keeps in place.
        let is_table = heading
            .as_ref()
            .is_some_and(|(text, row)| row.len() > 3 && fields(mark, text) == *row);
        Ok(Self {
            separator: separator.or(mark.filter(|_| is_table)),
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

/// Whether a first line is what pandas writes over unnamed columns. Many lists do begin with the
/// edge `0,1`, so that counts only if no row `below` has a node 0.
fn may_number_columns(text: &str, below: &[Row<'_>]) -> bool {
    let has_zero = |row: &Row<'_>| row.iter().take(2).any(|end| end == "0");
    text == "0,1,2" || (text == "0,1" && !below.iter().any(has_zero))
}

/// Whether three columns may be a count of the rows and then two ends. The first ends of a weighted
/// path or ring count up too, but so do its second.
fn may_number_rows(rows: &[Row<'_>]) -> bool {
    if rows.len() < 3 || rows.iter().any(|row| row.len() != 3) || !are_numbered(rows) {
        return false;
    }
    let is_chain = rows.windows(2).all(|pair| pair[0][1] == pair[1][0]);
    let is_node = |row: &Row<'_>| rows.iter().any(|other| other[1] == row[2]);
    let is_constant = rows.iter().all(|row| row[2] == rows[0][2]);
    !is_chain && !is_constant && rows.iter().any(is_node)
}
