//! The one text layer under every reader: compression, encodings, lines, fields and numbers.

mod buffer;
mod decode;
mod fields;
pub(super) mod number;
mod plain;

use encoding_rs::WINDOWS_1252;

use super::message::{counted, fault, quoted};
use crate::{Result, Stop};
use buffer::{Buffer, first_line};
use number::Decimals;

pub(crate) use decode::Bytes;
pub(super) use decode::{EXPANSION_GRACE, MAX_EXPANSION};
pub(super) use fields::{Fields, Separator, Split, split_numbers};
pub(crate) use plain::Record;

/// The most lines of title above the data.
pub(super) const MAX_TITLE: usize = 20;

/// The data lines in a [`Sample`]: enough to tell a ragged file from a damaged one.
const SAMPLE_ROWS: usize = 100;

/// A [`Sample`] also ends at this many lines or bytes, and keeps this much of each line.
const SAMPLE_LINES: usize = 100_000;
const SAMPLE_BYTES: usize = 16 << 20;
const SAMPLE_WIDTH: usize = 4096;

/// A stream of lines, and the warnings that reading them has raised.
pub(crate) struct Text<'a> {
    buffer: Buffer<'a>,
    stop: Stop,
    /// The number of the last line consumed.
    line: u64,
    /// The last line, where it had to be transcoded.
    scratch: String,
    decimals: Decimals,
    warnings: Vec<String>,
}

/// One line, decoded and without spaces at its ends.
#[derive(Clone, Copy, Debug)]
pub(super) struct Line<'a> {
    pub(super) text: &'a str,
    pub(super) number: u64,
    decimals: &'a Decimals,
}

/// The first lines of a text, from which its format and layout are told.
#[derive(Debug)]
pub(super) struct Sample {
    pub(super) lines: Vec<String>,
    /// Whether they are all of it.
    pub(super) complete: bool,
}

impl<'a> Text<'a> {
    pub(super) fn new(source: Bytes<'a>, stop: Stop) -> Result<Self> {
        Ok(Self {
            buffer: Buffer::new(decode::decode(source)?),
            stop,
            line: 0,
            scratch: String::new(),
            decimals: Decimals::default(),
            warnings: Vec::new(),
        })
    }

    /// Makes the checks that need the whole file, and returns the warnings.
    pub(super) fn finish(self) -> Result<Vec<String>> {
        self.decimals.check()?;
        Ok(self.warnings)
    }

    pub(crate) fn warn(&mut self, warning: impl Into<String>) {
        self.warnings.push(warning.into());
    }

    /// Warns "`count` `noun`s `fate`", unless the count is zero.
    pub(crate) fn warn_of(&mut self, count: u64, noun: &str, fate: &str) {
        if count > 0 {
            self.warn(format!("{} {fate}", counted(count, noun)));
        }
    }

    pub(super) fn stop(&self) -> &Stop {
        &self.stop
    }

    /// Looks at the first lines without consuming them.
    pub(super) fn sample(&mut self) -> Result<Sample> {
        let (mut lines, mut rows, mut offset) = (Vec::new(), 0, 0);
        let mut complete = false;
        while rows < SAMPLE_ROWS && lines.len() < SAMPLE_LINES && offset < SAMPLE_BYTES {
            let number = self.line + lines.len() as u64 + 1;
            if offset == self.buffer.lines().len() && !self.buffer.extend(number, &self.stop)? {
                complete = true;
                break;
            }
            let (bytes, length) = first_line(&self.buffer.lines()[offset..]);
            let text = decode_line(bytes, &mut self.scratch);
            rows += usize::from(is_data(text));
            lines.push(text[..text.floor_char_boundary(SAMPLE_WIDTH)].to_owned());
            offset += length;
        }
        Ok(Sample { lines, complete })
    }

    /// Whether a line is left, which is then in the buffer.
    fn has_line(&mut self) -> Result<bool> {
        Ok(!self.buffer.lines().is_empty() || self.buffer.extend(self.line + 1, &self.stop)?)
    }

    /// The next line, be it blank or a comment.
    pub(super) fn next_line(&mut self) -> Result<Option<Line<'_>>> {
        if !self.has_line()? {
            return Ok(None);
        }
        self.line += 1;
        let (bytes, number) = (self.buffer.take_line(), self.line);
        if memchr::memchr(0, bytes).is_some() {
            let remedy = "the file seems damaged, so copy or download it again";
            return Err(fault(number, "the line holds zero bytes", remedy));
        }
        Ok(Some(Line {
            text: decode_line(bytes, &mut self.scratch),
            number,
            decimals: &self.decimals,
        }))
    }

    /// Consumes lines for as long as `skip` holds.
    fn skip_while(&mut self, mut skip: impl FnMut(&str) -> bool) -> Result<()> {
        while self.has_line()? {
            let (bytes, length) = first_line(self.buffer.lines());
            if !skip(decode_line(bytes, &mut self.scratch)) {
                break;
            }
            self.buffer.consume(length);
            self.line += 1;
        }
        Ok(())
    }

    /// The next line that is neither blank nor a comment.
    pub(super) fn next_data(&mut self) -> Result<Option<Line<'_>>> {
        let next = self.buffer.lines().first();
        if !next.is_some_and(u8::is_ascii_alphanumeric) {
            self.skip_while(|text| !is_data(text))?;
        }
        self.next_line()
    }

    /// The first line for which `is_start` holds, which `what` describes. Comments above it are
    /// skipped, as are the lines for which `is_remark` holds. So is a title, with a warning.
    pub(super) fn start(
        &mut self,
        what: &str,
        is_start: impl Fn(&str) -> bool,
        is_remark: impl Fn(&str) -> bool,
    ) -> Result<Line<'_>> {
        let (mut title, mut found) = (Vec::new(), false);
        self.skip_while(|text| {
            found = is_start(text);
            if !found && is_data(text) && !is_remark(text) {
                title.push(quoted(text));
                return title.len() <= MAX_TITLE && !starts_with_numbers(text, 2);
            }
            !found
        })?;
        if let Some(first) = title.first() {
            self.warn_of_title(title.len(), first);
        }
        let missing = |line: Option<u64>| {
            let remedy = "add it, or name the file's real format with --format";
            fault(line, format!("{what} is missing"), remedy)
        };
        match self.next_line()? {
            Some(line) if found => Ok(line),
            line => Err(missing(line.map(|line| line.number))),
        }
    }

    pub(super) fn warn_of_title(&mut self, lines: usize, first: &str) {
        let fate = format!("above the data skipped as a title: {first}");
        self.warn_of(lines as u64, "line", &fate);
    }

    /// Consumes lines for as long as they are plain records and in the buffer. Nearly all lines
    /// are, and this is fast.
    #[inline(always)]
    pub(super) fn visit_plain(&mut self, visit: impl FnMut(Record) -> Result<()>) -> Result<()> {
        let length = plain::visit(self.buffer.lines(), &mut self.line, &self.decimals, visit)?;
        self.buffer.consume(length);
        Ok(())
    }

    /// Consumes all the data lines that are left, which must be two indices and perhaps a value.
    #[inline(always)]
    pub(super) fn visit_records(
        &mut self,
        mut visit: impl FnMut(Record) -> Result<()>,
    ) -> Result<()> {
        loop {
            // Passed as `&mut visit`, it would not be inlined.
            #[expect(clippy::redundant_closure)]
            self.visit_plain(
                #[inline(always)]
                |record| visit(record),
            )?;
            match self.next_data()? {
                Some(line) => visit(line.record()?)?,
                None => return Ok(()),
            }
        }
    }
}

impl<'a> Line<'a> {
    /// The fields of a line of numbers and keywords.
    pub(super) fn fields(self) -> Fields<'a> {
        Fields::new(self)
    }

    /// A field of this line as a finite number.
    pub(super) fn real(self, field: &str, what: &str) -> Result<f64> {
        self.decimals.finite(field, what, self.number)
    }

    /// A field of this line as a count or an index.
    pub(super) fn whole(self, field: &str, what: &str) -> Result<u64> {
        number::whole(field).ok_or_else(|| {
            let cause = format!("the {what} {} is not a whole number", quoted(field));
            fault(self.number, cause, "write it in plain digits, below 2^64")
        })
    }

    fn record(self) -> Result<Record> {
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

impl Sample {
    /// The lines that are neither blank nor comments.
    pub(super) fn rows(&self) -> impl Iterator<Item = &str> + Clone {
        let lines = self.lines.iter().map(String::as_str);
        lines.filter(|text| is_data(text))
    }
}

/// A line as UTF-8 where it is valid and as Windows-1252 where not, with no-break spaces as
/// plain ones. A tab at the start is kept, since it may follow an empty field.
fn decode_line<'a>(bytes: &'a [u8], scratch: &'a mut String) -> &'a str {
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

pub(super) fn is_comment(text: &str) -> bool {
    matches!(
        text.trim_ascii_start().as_bytes(),
        [b'#' | b'%', ..]
            | [b'/', b'/', ..]
            | [b'`', b'`', b'`', ..]
            | [b'"', b'#' | b'%', b' ', ..]
    )
}

/// Whether a line is not a comment, and has more than the separators of an empty row.
pub(super) fn is_data(text: &str) -> bool {
    let is_filler = |byte| matches!(byte, b' ' | b'\t' | b',' | b';' | b'"');
    !text.bytes().all(is_filler) && !is_comment(text)
}

/// Whether the first `count` fields of a line are numbers.
pub(super) fn starts_with_numbers(text: &str, count: usize) -> bool {
    let fields = split_numbers(text).take(count);
    fields.filter(|field| number::real(field).is_some()).count() == count
}

/// Whether a line starts with `keyword`, in either case and perhaps in quotes.
pub(super) fn starts_with_keyword(text: &str, keyword: &str) -> bool {
    let start = text.trim_start_matches(['\t', '"']).get(..keyword.len());
    start.is_some_and(|start| start.eq_ignore_ascii_case(keyword))
}
