//! One line of text: its decoding, its numbers, and whether it is data.

use encoding_rs::WINDOWS_1252;

use super::number::{self, Decimals};
use super::{Fields, Record, split_numbers};
use crate::Result;
use crate::io::message::{fault, quoted};

/// One line, decoded and without spaces at its ends.
#[derive(Clone, Copy, Debug)]
pub(in crate::io) struct Line<'a> {
    pub(in crate::io) text: &'a str,
    pub(in crate::io) number: u64,
    pub(super) decimals: &'a Decimals,
}

impl<'a> Line<'a> {
    /// The fields of a line of numbers and keywords.
    pub(in crate::io) fn fields(self) -> Fields<'a> {
        Fields::new(self)
    }

    /// A field of this line as a finite number.
    pub(in crate::io) fn real(self, field: &str, what: &str) -> Result<f64> {
        self.decimals.finite(field, what, self.number)
    }

    /// A field of this line as a count or an index.
    pub(in crate::io) fn whole(self, field: &str, what: &str) -> Result<u64> {
        number::whole(field).ok_or_else(|| {
            let cause = format!("the {what} {} is not a whole number", quoted(field));
            fault(self.number, cause, "write it in plain digits, below 2^64")
        })
    }

    pub(super) fn record(self) -> Result<Record> {
        let mut fields = self.fields();
        let record = Record {
            i: fields.whole("first index")?,
            j: fields.whole("second index")?,
            value: fields.optional_real("value")?,
            line: self.number,
        };
        fields.end().map(|()| record)
    }
}

/// A line as UTF-8 where it is valid and as Windows-1252 where not, with no-break spaces as
/// plain ones. A tab at the start is kept, since it may follow an empty field.
pub(super) fn decode_line<'a>(bytes: &'a [u8], scratch: &'a mut String) -> &'a str {
    let text = match str::from_utf8(bytes) {
        Ok(text) if text.is_ascii() => text,
        _ => {
            scratch.clear();
            for chunk in bytes.utf8_chunks() {
                let legacy = WINDOWS_1252.decode_without_bom_handling(chunk.invalid()).0;
                let characters = chunk.valid().chars().chain(legacy.chars());
                scratch.extend(characters.filter_map(|character| match character {
                    '\u{FEFF}' | '\u{200B}' => None,
                    space if space.is_whitespace() && !space.is_ascii() => Some(' '),
                    other => Some(other),
                }));
            }
            scratch
        }
    };
    // DOS programs end a file with Ctrl-Z.
    let text = text.trim_end_matches('\x1A').trim_ascii_end();
    text.trim_start_matches(' ')
}

pub(in crate::io) fn is_comment(text: &str) -> bool {
    matches!(
        text.trim_ascii_start().as_bytes(),
        [b'#' | b'%', ..]
            | [b'/', b'/', ..]
            | [b'`', b'`', b'`', ..]
            | [b'"', b'#' | b'%', b' ', ..]
    )
}

/// Whether a line is not a comment, and has more than the separators of an empty row.
pub(in crate::io) fn is_data(text: &str) -> bool {
    let is_filler = |byte| matches!(byte, b' ' | b'\t' | b',' | b';' | b'"');
    !text.bytes().all(is_filler) && !is_comment(text)
}

/// Whether the first `count` fields of a line are numbers.
pub(in crate::io) fn starts_with_numbers(text: &str, count: usize) -> bool {
    let fields = split_numbers(text).take(count);
    fields.filter(|field| number::real(field).is_some()).count() == count
}

/// Whether a line starts with `keyword`, in either case and perhaps in quotes.
pub(in crate::io) fn starts_with_keyword(text: &str, keyword: &str) -> bool {
    let start = text.trim_start_matches(['\t', '"']).get(..keyword.len());
    start.is_some_and(|start| start.eq_ignore_ascii_case(keyword))
}
