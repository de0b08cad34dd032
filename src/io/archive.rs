//! Writing the arrays of a solution file or a proof, whose numbers may come from elsewhere as a stream.

use std::io::{self, BufWriter, Seek, Write};
use std::mem::ManuallyDrop;

use ndarray::{Array, Array2, ArrayViewD, Dimension};
use ndarray_npy::WritableElement;
use ndarray_npy::npy::header::{Header, Layout};
use zip::write::SimpleFileOptions;
use zip::{CompressionMethod, ZipWriter};

use super::atomic::Sink;
use super::write::buffered;
use crate::{Error, Result};

/// The version of a solution file whose labels are all −1, 0 or 1.
pub(crate) const FORMAT_VERSION: i64 = 1;

/// The version of a solution file with a higher label, and the newest that is read.
pub(super) const MANY_LABELS_VERSION: i64 = 2;

/// An archive for a stream is assembled in memory up to this many bytes, and beyond them in a
/// temporary file.
const LARGEST_IN_MEMORY: usize = 64 << 20;

/// An array with this many numbers, 2 GiB of them, gets the 64-bit sizes of ZIP64.
const ZIP64_LENGTH: usize = 1 << 28;

/// An array of a solution file.
#[derive(Clone)]
pub(crate) struct Member<'a> {
    name: &'static str,
    /// The shape that the file declares.
    pub(crate) shape: Vec<usize>,
    values: Values<'a>,
}

#[derive(Clone)]
pub(super) enum Values<'a> {
    Reals(ArrayViewD<'a, f64>),
    /// The entries of square matrices, row by row and one matrix after another; and their orders.
    Blocks(&'a [Array2<f64>]),
    Orders(&'a [Array2<f64>]),
    Signs(ArrayViewD<'a, i8>),
    Indices(ArrayViewD<'a, i64>),
    Rows(ArrayViewD<'a, i32>),
}

impl<'a> Member<'a> {
    /// An `array`, whose entries are of this `kind`.
    pub(super) fn new<T, D: Dimension>(
        name: &'static str,
        kind: fn(ArrayViewD<'a, T>) -> Values<'a>,
        array: &'a Array<T, D>,
    ) -> Self {
        Self {
            name,
            shape: array.shape().to_vec(),
            values: kind(array.view().into_dyn()),
        }
    }

    /// An array of real numbers, if it is present.
    pub(super) fn reals<D: Dimension>(
        name: &'static str,
        array: Option<&'a Array<f64, D>>,
    ) -> Option<Self> {
        array.map(|array| Self::new(name, Values::Reals, array))
    }

    /// The entries and the orders of square `blocks` under these `names`, if there is a block.
    pub(super) fn blocks(names: [&'static str; 2], blocks: &'a [Array2<f64>]) -> [Option<Self>; 2] {
        let entries = blocks.iter().map(Array2::len).sum();
        let member = |name, length, values| {
            let shape = vec![length];
            (!blocks.is_empty()).then_some(Self {
                name,
                shape,
                values,
            })
        };
        [
            member(names[0], entries, Values::Blocks(blocks)),
            member(names[1], blocks.len(), Values::Orders(blocks)),
        ]
    }

    /// Refuses values that the reader would refuse.
    pub(super) fn check(&self) -> Result<()> {
        match &self.values {
            Values::Reals(values) if values.iter().any(|value| !value.is_finite()) => {
                Err(Error::NotFinite { name: self.name })
            }
            Values::Blocks(blocks) if blocks.iter().flatten().any(|value| !value.is_finite()) => {
                Err(Error::NotFinite { name: self.name })
            }
            Values::Blocks(blocks) if !blocks.iter().all(Array2::is_square) => {
                Err(Error::invalid(self.name, "its matrices must be square"))
            }

            _ => Ok(()),
        }
    }

    /// Writes the numbers, with no header.
    pub(crate) fn write(&self, out: &mut dyn Write) -> io::Result<()> {
        let written = |out: &mut BufWriter<_>| match &self.values {
            Values::Reals(values) => values.iter().try_for_each(|it| it.write(&mut *out)),
            Values::Blocks(blocks) => blocks
                .iter()
                .flatten()
                .try_for_each(|it| it.write(&mut *out)),
            Values::Orders(blocks) => blocks
                .iter()
                .try_for_each(|it| (it.nrows() as i64).write(&mut *out)),
            Values::Indices(values) => values.iter().try_for_each(|it| it.write(&mut *out)),
            Values::Rows(values) => values.iter().try_for_each(|it| it.write(&mut *out)),
            // Narrow integers would overflow in the first product that a user takes.
            Values::Signs(signs) => {
                (signs.iter()).try_for_each(|&it| i64::from(it).write(&mut *out))
            }
        };
        buffered(out, |out| written(out).map_err(io::Error::other))
    }
}

/// Writes an uncompressed `.npz`. `fill` writes the numbers of each member in turn.
///
/// Streaming readers, such as Java's, need the size and checksum of an uncompressed member in the
/// header before it. The writer seeks back to fill them in, so an archive for a stream is assembled
/// first and then copied.
pub(crate) fn write_archive<'a>(
    sink: Sink<'_>,
    version: i64,
    members: &[Member<'a>],
    fill: impl FnMut(&Member<'a>, &mut dyn Write) -> io::Result<()>,
) -> io::Result<()> {
    match sink {
        Sink::File(file) => write_seekable(file, version, members, fill),
        Sink::Stream(stream) => {
            let mut whole = tempfile::spooled_tempfile(LARGEST_IN_MEMORY);
            write_seekable(&mut whole, version, members, fill)?;
            whole.rewind()?;
            buffered(stream, |out| io::copy(&mut whole, out).map(drop))
        }
    }
}

fn write_seekable<'a>(
    out: impl Write + Seek,
    version: i64,
    members: &[Member<'a>],
    mut fill: impl FnMut(&Member<'a>, &mut dyn Write) -> io::Result<()>,
) -> io::Result<()> {
    // Dropped after an error, the writer would try to finish, and print that it could not.
    let mut writer = ManuallyDrop::new(ZipWriter::new(BufWriter::new(out)));
    let zip = &mut *writer;
    let begin = |zip: &mut ZipWriter<_>, name: &str, type_descriptor, shape: Vec<usize>| {
        let is_large = shape.iter().product::<usize>() >= ZIP64_LENGTH;
        let options = SimpleFileOptions::DEFAULT.compression_method(CompressionMethod::Stored);
        zip.start_file(format!("{name}.npy"), options.large_file(is_large))?;
        let layout = Layout::Standard;
        let header = Header {
            type_descriptor,
            layout,
            shape,
        };
        header.write(zip).map_err(io::Error::other)
    };
    begin(zip, "format_version", i64::type_descriptor(), vec![])?;
    zip.write_all(&version.to_ne_bytes())?;
    for member in members {
        let element = match member.values {
            Values::Reals(_) | Values::Blocks(_) => f64::type_descriptor(),
            Values::Signs(_) | Values::Indices(_) | Values::Orders(_) => i64::type_descriptor(),
            Values::Rows(_) => i32::type_descriptor(),
        };
        begin(zip, member.name, element, member.shape.clone())?;
        fill(member, zip)?;
    }
    zip.flush()?;
    ManuallyDrop::into_inner(writer).finish()?.flush()
}
