//! Standard output and standard error. Neither panics when it is closed.

use std::io::{self, ErrorKind, Write};

use crate::failure::Failure;

/// Writes to standard output. A reader that has left, as `head` does, is not an error.
pub fn print(write: impl FnOnce(&mut dyn Write) -> io::Result<()>) -> Result<(), Failure> {
    let mut out = io::stdout().lock();
    match write(&mut out).and_then(|()| out.flush()) {
        Err(cause) if cause.kind() != ErrorKind::BrokenPipe => Err(Failure::Print(cause)),
        _ => Ok(()),
    }
}

/// Writes to standard error. If that fails there is nowhere left to say so.
pub fn log(text: &str) {
    let _ = io::stderr().write_all(text.as_bytes());
}

/// A line such as `warning: …` on standard error.
pub fn note(label: &str, message: &str) {
    log(&format!("{label}: {}\n", printable(message)));
}

/// The text with its control characters escaped, so that a name cannot drive the terminal.
pub fn printable(text: &str) -> String {
    let escape = |character: char| match character.is_control() {
        true => character.escape_default().to_string(),
        false => character.to_string(),
    };
    text.chars().map(escape).collect()
}
