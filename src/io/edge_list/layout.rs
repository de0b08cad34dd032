//! Tells the separator, the heading and the meaning of the columns from the first lines.

use std::borrow::Cow;

use crate::Result;
use crate::io::message::{fault, quoted};
use crate::io::text::{
    MAX_TITLE, Sample, Separator, Split, is_comment, is_data, number, split_numbers,
};

/// Headings, in lower case and without punctuation.
const SOURCES: [&str; 12] = [
    "source",
    "from",
    "src",
    "node1",
    "nodea",
    "id1",
    "vertex1",
    "sourceid",
    "fromnodeid",
    "srcnid",
    "fromid",
    "origin",
];
const TARGETS: [&str; 13] = [
    "target",
    "to",
    "dst",
    "node2",
    "nodeb",
    "id2",
    "vertex2",
    "targetid",
    "tonodeid",
    "dstnid",
    "toid",
    "destination",
    "dest",
];
const WEIGHTS: [&str; 5] = ["weight", "weights", "edgeweight", "w", "value"];
/// Parts of the headings of numeric columns that are surely not weights.
const NOT_WEIGHTS: [&str; 7] = ["time", "date", "year", "type", "label", "index", "unixts"];

/// How the rows of an edge list are to be read.
#[derive(Debug)]
pub(super) struct Layout {
    /// `None` for rows of numbers, which each show their own.
    separator: Option<Separator>,
    /// The number of lines before the first edge.
    pub(super) preamble: usize,
    /// How many of them are a title, and the first of those.
    pub(super) title: Option<(usize, String)>,
    pub(super) has_heading: bool,
    pub(super) width: usize,
    pub(super) ends: [usize; 2],
    pub(super) weight: Option<usize>,
    pub(super) warnings: Vec<String>,
}

type Row<'a> = Vec<Cow<'a, str>>;

fn is_number(field: &str) -> bool {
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
    let marks = b"\t;,|"
        .iter()
        .filter(|&&mark| mark != b',' || !blanks_suffice);
    let mut separators = marks.map(|&mark| Some(Separator::Mark(mark)));
    let found = separators.find(|&separator| most(separator, &|row| row.len() > 1));
    found.unwrap_or(Some(Separator::Blank))
}

fn simplified(heading: &str) -> String {
    let letters = heading.chars().filter(|letter| letter.is_alphanumeric());
    letters.flat_map(char::to_lowercase).collect()
}

/// The column under the first of `names` that the heading has.
fn column(heading: &Row<'_>, names: &[&str]) -> Option<usize> {
    let heading: Vec<_> = heading.iter().map(|field| simplified(field)).collect();
    names
        .iter()
        .find_map(|name| heading.iter().position(|field| field == name))
}

fn named_ends(heading: &Row<'_>) -> Option<[usize; 2]> {
    Some([column(heading, &SOURCES)?, column(heading, &TARGETS)?])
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

impl Layout {
    /// `has_timestamps` allows a fourth column without a heading, as in KONECT.
    pub(super) fn of(sample: &Sample, has_timestamps: bool) -> Result<Self> {
        let numbered = sample.lines.iter().map(String::as_str).enumerate();
        let (places, texts): (Vec<_>, Vec<_>) = numbered.filter(|line| is_data(line.1)).unzip();
        if texts.is_empty() {
            return Err(fault(
                None,
                "there are no edges",
                "check that this is the right file",
            ));
        }
        let separator = separator_of(&texts);
        let rows: Vec<_> = texts.iter().map(|text| fields(separator, text)).collect();
        let mut by_width: Vec<_> = rows[rows.len() / 2..].iter().collect();
        by_width.sort_by_key(|row| row.len());
        let typical = by_width[by_width.len() / 2];

        let top = rows.len().min(MAX_TITLE + 1);
        let named = rows[..top].iter().position(|row| named_ends(row).is_some());
        let is_above = |at: &usize| is_above_data(&rows[*at], &rows[at + 1..], typical);
        let unnamed = (0..top).take_while(is_above).count();
        // A heading further down, as in files joined end to end, must not hide the edges above.
        let first = named
            .filter(|&at| at <= unnamed)
            .map_or(unnamed, |at| at + 1);
        if first == rows.len() {
            return Err(fault(None, "there is a heading but no edges", "add them"));
        }
        let above = first.checked_sub(1).map(|at| &rows[at]);
        let heading = above.filter(|row| named_ends(row).is_some() || row.len() == typical.len());
        let titles = first - usize::from(heading.is_some());
        // SNAP puts its heading in the last comment.
        let mut comments = sample.lines[..places[first]]
            .iter()
            .filter(|line| is_comment(line));
        let comment = comments
            .next_back()
            .map(|line| fields(separator, line.trim_start_matches(['#', '%', '/', ' '])));
        let comment = comment.filter(|row| row.len() == typical.len() && named_ends(row).is_some());

        let mut layout = Self {
            separator,
            preamble: places[first],
            title: (titles > 0).then(|| (titles, quoted(texts[0]))),
            has_heading: heading.is_some() || comment.is_some(),
            width: rows[first].len(),
            ends: [0, 1],
            weight: (rows[first].len() > 2).then_some(2),
            warnings: Vec::new(),
        };
        let line = places[first] as u64 + 1;
        if let Some(heading) = heading.or(comment.as_ref()) {
            layout.follow(heading, &rows[first..]);
        } else if layout.width > 3 + usize::from(has_timestamps) {
            let cause = format!("there are {} columns and no heading", layout.width);
            let remedy = "add one that names source, target and weight, quote names and numbers \
                          that hold a separator, or save a matrix as Matrix Market";
            return Err(fault(line, cause, remedy));
        } else if rows.len() > first + 2 && is_isolated_text(&rows[first..]) {
            layout.warnings.push(format!(
                "line {line} was read as an edge; if it is a heading, use \"source\" and \"target\""
            ));
        }
        if layout.width < 2 || layout.ends[0].max(layout.ends[1]) >= layout.width {
            let cause = format!("{} is not an edge", quoted(texts[first]));
            return Err(fault(
                line,
                cause,
                "write two nodes and perhaps a weight on each line",
            ));
        }
        Ok(layout)
    }

    /// Takes the columns from a heading.
    fn follow(&mut self, heading: &Row<'_>, rows: &[Row<'_>]) {
        self.width = heading.len();
        self.weight = column(heading, &WEIGHTS);
        if self.weight.is_none() {
            self.weight = heading
                .iter()
                .position(|name| simplified(name).contains("weight"));
        }
        let weight = self.weight;
        let mut free =
            (0..heading.len()).filter(|&at| Some(at) != weight && !heading[at].is_empty());
        self.ends = named_ends(heading).unwrap_or_else(|| {
            let ends = [free.next().unwrap_or(0), free.next().unwrap_or(1)];
            let [a, b] = ends.map(|at| quoted(heading.get(at).map_or("", |name| name)));
            self.warnings.push(format!(
                "{a} and {b} were read as the headings of the two ends"
            ));
            ends
        });
        self.weight = weight.filter(|at| !self.ends.contains(at));
        let unused = |at: &usize| !self.ends.contains(at) && Some(*at) != self.weight;
        let others: Vec<_> = (0..heading.len())
            .filter(unused)
            .filter(|&at| !heading[at].is_empty())
            .collect();
        let may_be_weight = |at: usize| {
            let name = simplified(&heading[at]);
            name != "id"
                && !NOT_WEIGHTS.iter().any(|part| name.contains(part))
                && rows[0].get(at).is_some_and(|field| is_number(field))
        };
        match (self.weight, &others[..]) {
            (Some(_), _) | (None, []) => {}
            (None, &[at]) if may_be_weight(at) => {
                self.weight = Some(at);
                let name = quoted(&heading[at]);
                self.warnings
                    .push(format!("the column {name} was read as the weight"));
            }
            (None, _) => self
                .warnings
                .push("no column is named weight, so every edge has weight 1".into()),
        }
    }

    pub(super) fn split<'a>(&self, text: &'a str) -> Split<'a> {
        split(self.separator, text)
    }

    /// Whether the rows are numbers in the order `i j [weight]`.
    pub(super) fn is_plain(&self) -> bool {
        let columns = (self.width, self.weight);
        self.separator.is_none()
            && self.ends == [0, 1]
            && matches!(columns, (2, None) | (3, Some(2)))
    }

    /// Whether an empty field leaves a trace, so that a short row cannot have shifted.
    pub(super) fn keeps_empty_fields(&self) -> bool {
        matches!(self.separator, Some(Separator::Mark(_)))
    }
}

/// Whether the first row is two words that no other row has, as a heading would be.
fn is_isolated_text(rows: &[Row<'_>]) -> bool {
    let is_unique = |name| !rows[1..].iter().any(|row| row.contains(name));
    rows[0].len() == 2
        && rows[0]
            .iter()
            .all(|name| !is_number(name) && is_unique(name))
}
