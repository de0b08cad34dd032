//! Proofs of optimality as NumPy `.npz` archives.

use std::io;
use std::path::Path;

use super::archive::{Member, Values, write_archive};
use super::atomic::{Sink, write_to_sink};
use crate::Result;
use crate::problems::Proof;

const FORMAT_VERSION: i64 = 1;

impl Proof {
    /// Writes an uncompressed `.npz` with an array for each field, as
    /// [`write_atomically`](super::write_atomically) does.
    ///
    /// # Errors
    /// [`Error::Io`](crate::Error::Io) if the file cannot be written.
    pub fn write(&self, path: impl AsRef<Path>) -> Result<()> {
        write_to_sink(path.as_ref(), |sink| self.write_to(sink))
    }

    pub(crate) fn write_to(&self, sink: Sink<'_>) -> io::Result<()> {
        let members = [
            Member::new("branches", Values::Indices, &self.branches),
            Member::new("dual", Values::Reals, &self.dual),
            Member::new("starts", Values::Indices, &self.starts),
            Member::new("nodes", Values::Rows, &self.nodes),
            Member::new("coefficients", Values::Signs, &self.coefficients),
            Member::new("multipliers", Values::Reals, &self.multipliers),
            Member::new("leaf", Values::Indices, &self.leaf),
        ];
        write_archive(sink, FORMAT_VERSION, &members, Member::write)
    }
}
