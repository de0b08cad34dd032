//! The wording of errors and warnings about files. Nothing from a file reaches them unescaped.

use std::io;

use crate::Error;
pub(crate) use crate::error::counted;

/// The remedy for a file that ends too soon.
pub(super) const FETCH_AGAIN: &str = "the file seems truncated, so copy or download it again";

/// The remedy for a file that holds nothing of use.
pub(super) const WRONG_FILE: &str = "check that this is the right file";

/// How many characters of a field a message shows.
const SHOWN: usize = 60;

/// How many names a message lists.
pub(super) const LISTED: usize = 12;

/// An [`Error::Input`], whose file is filled in by [`in_file`].
#[cold]
pub(crate) fn fault(
    line: impl Into<Option<u64>>,
    cause: impl Into<String>,
    remedy: impl Into<String>,
) -> Error {
    Error::Input {
        file: String::new(),
        line: line.into(),
        cause: cause.into(),
        remedy: remedy.into(),
    }
}

/// The error for a `key` that has two values where one is needed.
#[cold]
pub(super) fn repeated(key: &str, line: u64) -> Error {
    let cause = format!("{} is given twice, with different values", quoted(key));
    fault(line, cause, "keep the one that is meant")
}

/// The error for a failed read, whose file is filled in by [`in_file`].
#[cold]
pub(crate) fn read_failure(cause: io::Error) -> Error {
    use io::ErrorKind::{FileTooLarge, InvalidData, InvalidInput, UnexpectedEof};
    match cause.kind() {
        FileTooLarge => fault(None, cause.to_string(), "decompress it if it is genuine"),
        InvalidData | InvalidInput | UnexpectedEof => damaged(cause),
        _ => Error::Io {
            action: "read",
            file: String::new(),
            cause,
        },
    }
}

/// The error for data that a library could not decode. Its `reason` may quote the file.
#[cold]
pub(super) fn damaged(reason: impl ToString) -> Error {
    let reason = String::from_iter(reason.to_string().chars().take(4 * SHOWN));
    let cause = format!("the data is damaged ({})", printable(&reason));
    fault(None, cause, FETCH_AGAIN)
}

/// Names the file that an error from reading is about.
pub(crate) fn in_file(name: &str, error: Error) -> Error {
    let mut error = match error {
        Error::TooLarge { .. } => fault(None, error.to_string(), "use a smaller problem"),
        Error::NotFinite { .. } => fault(None, error.to_string(), "scale the values down"),
        error => error,
    };
    if let Error::Input { file, .. } | Error::Io { file, .. } = &mut error {
        *file = printable(name);
    }
    error
}

/// The text with its control characters escaped.
pub fn printable(text: &str) -> String {
    let mut escaped = String::with_capacity(text.len());
    for character in text.chars() {
        match character.is_control() {
            true => escaped.extend(character.escape_default()),
            false => escaped.push(character),
        }
    }
    escaped
}

/// The start of a field or a line, in quotes and escaped.
pub(super) fn quoted(text: &str) -> String {
    match text.char_indices().nth(SHOWN) {
        Some((end, _)) => format!("{:?}...", &text[..end]),
        None => format!("{text:?}"),
    }
}

/// The first few of some names, each [`quoted`], between commas.
pub(super) fn quoted_list<'a>(names: impl IntoIterator<Item = &'a String>) -> String {
    let names = names.into_iter().filter(|name| !name.is_empty());
    let names: Vec<_> = names.take(LISTED).map(|name| quoted(name)).collect();
    names.join(", ")
}
