//! What the writers share, and answers as CSV.

use std::fmt;
use std::io::{self, BufWriter, Write};

use ndarray::ArrayView2;

use super::message::printable;
use crate::problems::{NodeName, NodeNames};

/// Displays the shortest digits that read back as the same number.
pub(super) struct Real(pub(super) f64);

impl fmt::Display for Real {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        if self.0 == 0.0 || (1e-5..1e16).contains(&self.0.abs()) {
            write!(f, "{}", self.0)
        } else {
            write!(f, "{:e}", self.0)
        }
    }
}

/// Runs `write` on a buffer over `out`, and flushes it so that no error is lost.
pub(super) fn buffered<W: Write>(
    out: W,
    write: impl FnOnce(&mut BufWriter<W>) -> io::Result<()>,
) -> io::Result<()> {
    let mut out = BufWriter::with_capacity(64 << 10, out);
    write(&mut out)?;
    out.flush()
}

/// Writes a CSV table with a row for each node: its name, then its row of `values` under the
/// headings `columns`.
///
/// Textual names are quoted and their control characters escaped. One that a spreadsheet would
/// take for a formula gets an apostrophe in front.
///
/// ```
/// use manifold_admm::{io::write_csv, ndarray::array, problems::NodeNames};
///
/// let (names, sides) = (NodeNames::text(["a", "=b"])?, array![[1.0], [-1.0]]);
/// let mut out = Vec::new();
/// write_csv(&names, &["side"], sides.view(), &mut out)?;
/// assert_eq!(out, b"node,side\n\"a\",1\n\"'=b\",-1\n");
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
///
/// # Errors
/// Those of `out`, and [`io::ErrorKind::InvalidInput`] unless `values` has a row for each name
/// and a column for each heading.
pub fn write_csv(
    names: &NodeNames,
    columns: &[&str],
    values: ArrayView2<'_, f64>,
    out: impl Write,
) -> io::Result<()> {
    crate::Error::check_shape("the table", &[names.len(), columns.len()], values.shape())
        .map_err(|error| io::Error::new(io::ErrorKind::InvalidInput, error.to_string()))?;
    buffered(out, |out| {
        write!(out, "node")?;
        for column in columns {
            if column.chars().all(|c| c.is_alphanumeric() || c == '_') {
                write!(out, ",{column}")?;
            } else {
                write!(out, ",{}", text_cell(column))?;
            }
        }
        for (name, row) in names.iter().zip(values.rows()) {
            match name {
                NodeName::Number(id) => write!(out, "\n{id}")?,
                NodeName::Text(name) => write!(out, "\n{}", text_cell(name))?,
            }
            row.iter()
                .try_for_each(|&value| write!(out, ",{}", Real(value)))?;
        }
        writeln!(out)
    })
}

fn text_cell(text: &str) -> String {
    format!("\"{}\"", as_cell(text).replace('"', "\"\""))
}

/// What a table holds for `text`, inside its quotes.
pub(super) fn as_cell(text: &str) -> String {
    let is_formula = text.trim_start().starts_with(['=', '+', '-', '@']);
    let guard = if is_formula { "'" } else { "" };
    format!("{guard}{}", printable(text))
}
