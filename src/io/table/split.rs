//! Finds the delimiter of a table, and splits its rows by the rules of CSV.

use csv_core::{ReadRecordResult, ReaderBuilder};

use crate::io::message::{WRONG_FILE, fault};
use crate::io::text::number::is_number;
use crate::io::text::{Text, is_data, starts_with_numbers};
use crate::{Error, Result};

/// The characters that may separate fields, likeliest first where several occur. A space stands for
/// any run of spaces and tabs.
pub(super) const DELIMITERS: [u8; 5] = *b"\t;,| ";

/// The longest row, with any lines that a quoted field runs over. Splitting takes up to 30 times
/// as much memory.
const MAX_ROW: usize = 16 << 20;

/// A line, with any later ones that a quoted field runs over.
#[derive(Clone, Debug)]
pub(super) struct Row {
    pub(super) line: u64,
    pub(super) text: String,
    /// Trimmed and unquoted, without a comment, attributes or empty fields at the end.
    pub(super) fields: Vec<String>,
}

impl Row {
    /// The inside of the `{'weight': 2}` that NetworkX puts after an edge.
    pub(super) fn attributes(&self) -> Option<&str> {
        split_attributes(&self.text).1
    }

    pub(super) fn has_only_words(&self) -> bool {
        !self.fields.iter().any(|field| is_number(field))
    }
}

pub(super) fn split_attributes(text: &str) -> (&str, Option<&str>) {
    let parts = text.strip_suffix('}').and_then(|it| it.split_once('{'));
    let is_dictionary = |&(row, inside): &(&str, &str)| {
        row.ends_with([' ', '\t', ',', ';', '|']) && (inside.is_empty() || inside.starts_with('\''))
    };
    let parts = parts.filter(is_dictionary);
    parts.map_or((text, None), |(row, inside)| (row, Some(inside)))
}

/// The delimiter under which most of the later `rows`, which are past any title, are all numbers, or
/// else have several fields.
pub(super) fn find_delimiter(rows: &[&str]) -> u8 {
    let mut splitters = DELIMITERS.map(Splitter::new);
    let mut find = |rows: &[&str], test: fn(&[String]) -> bool| {
        splitters.iter_mut().find_map(|splitter| {
            let split = rows.iter().filter_map(|row| splitter.split(row));
            let fitting = split.filter(|row| row.len() > 1 && test(row)).count();
            (2 * fitting > rows.len()).then_some(splitter.delimiter)
        })
    };
    let is_numeric = |row: &[String]| is_number(&row[0]) && row.iter().all(is_cell);
    // In `a b 0,5` and in `"a,b" "c,d"` the commas do not separate.
    let is_whole = |row: &[String]| {
        let has_decimals = row.len() == 2 && row[0].split(' ').skip(2).any(is_number);
        !(has_decimals && is_number(&row[1]) || row[0].contains(" \""))
    };
    let later = &rows[rows.len() / 2..];
    let found = find(later, is_numeric).or_else(|| find(later, is_whole));
    // In a short file one damaged row can be most of the later half.
    match found.or_else(|| find(rows, is_whole)) {
        // With no header to keep to, several tabs may align the columns.
        Some(b'\t') if !rows[0].starts_with('\t') && starts_with_numbers(rows[0], 2) => b' ',
        found => found.unwrap_or(b' '),
    }
}

/// Whether a field can be an entry of a matrix.
pub(super) fn is_cell(field: impl AsRef<str>) -> bool {
    field.as_ref().is_empty() || is_number(field.as_ref())
}

pub(super) struct Splitter {
    pub(super) delimiter: u8,
    csv: csv_core::Reader,
}

impl Splitter {
    pub(super) fn new(delimiter: u8) -> Self {
        let csv = ReaderBuilder::new().delimiter(delimiter).build();
        Self { delimiter, csv }
    }

    /// The [fields](Row::fields) of a row, or `None` if a quote is left open.
    pub(super) fn split(&mut self, row: &str) -> Option<Vec<String>> {
        let (delimiter, mut row) = (char::from(self.delimiter), split_attributes(row).0);
        // Names may hold a "#", so among names only one between blanks starts a comment.
        if let Some(at) = row.find('#').filter(|&at| row[..at].ends_with([' ', '\t']))
            && !row[..at].contains('"')
            && (starts_with_numbers(row, 2) || (row[at..].starts_with("# ") && delimiter <= ' '))
        {
            row = &row[..at];
        }
        let mut input = match row.trim_end_matches([' ', '\t', ',', ';']) {
            "" => return Some(Vec::new()),
            row => [row, "\n"].concat(),
        };
        if delimiter == ' ' {
            input = input.replace('\t', " ");
        } else if input.contains('"') {
            // The parser knows a quote only directly after a delimiter.
            let (mut is_quoted, padded) = (true, format!("{delimiter} \""));
            let pieces = input.split_inclusive('"').map(|piece| {
                is_quoted = !is_quoted;
                match piece.strip_suffix(&padded).filter(|_| !is_quoted) {
                    Some(before) => format!("{before}{delimiter}\""),
                    None => piece.to_owned(),
                }
            });
            input = pieces.collect();
        }
        let mut bytes = vec![0; input.len()];
        let mut ends = vec![0; input.matches(delimiter).count() + 1];
        self.csv.reset();
        let read = (self.csv).read_record(input.as_bytes(), &mut bytes, &mut ends);
        if read.0 != ReadRecordResult::Record {
            return None;
        }
        let (mut fields, mut field, mut start) = (Vec::new(), String::new(), 0);
        for &end in &ends[..read.3] {
            field += str::from_utf8(&bytes[std::mem::replace(&mut start, end)..end]).ok()?;
            if end < read.2 && is_open_tuple(&field) {
                field.push(delimiter);
            } else if !field.is_empty() || delimiter != ' ' {
                fields.push(field.trim_ascii().to_owned());
                field.clear();
            }
        }
        while fields.pop_if(|field| field.is_empty()).is_some() {}
        Some(fields)
    }

    /// The next row, be it blank or a comment.
    pub(super) fn next_row(&mut self, source: &mut Text<'_>) -> Result<Option<Row>> {
        let Some(first) = source.next_line()? else {
            return Ok(None);
        };
        let (line, mut text) = (first.number, first.text.to_owned());
        if text.len() > MAX_ROW {
            let cause = format!("the row is over the limit of {} MiB", MAX_ROW >> 20);
            return Err(fault(line, cause, WRONG_FILE));
        }
        let mut fields = self.split(&text);
        while fields.is_none() && is_data(&text) {
            let next = source.next_line()?.map(|next| next.text);
            let next = next.filter(|next| text.len() + next.len() < MAX_ROW);
            let next = next.ok_or_else(|| unclosed_quote(line))?;
            text.extend(["\n", next]);
            if next.matches('"').count() % 2 == 1 {
                fields = Some(self.split(&text).ok_or_else(|| unclosed_quote(line))?);
            }
        }
        let fields = fields.unwrap_or_default();
        Ok(Some(Row { line, text, fields }))
    }
}

/// Whether a field is the start of a tuple such as `(0, 1)`, by which NetworkX names the nodes of a
/// grid. Looking no further than 256 bytes keeps splitting linear in time.
fn is_open_tuple(field: &str) -> bool {
    let is_open = || field.matches('(').count() > field.matches(')').count();
    field.trim_ascii_start().starts_with('(') && field.len() < 256 && is_open()
}

pub(super) fn unclosed_quote(line: u64) -> Error {
    let remedy = "close it, and keep the name of a node on one line";
    fault(line, "a quote is not closed", remedy)
}
