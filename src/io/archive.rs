//! Writing the arrays of a solution file, whose numbers may come from elsewhere as a stream.

use std::io::{self, BufWriter, Write};
use std::path::Path;

use ndarray::{Array1, Array2, Array3, ArrayView1, ArrayViewD};
use zip::write::SimpleFileOptions;
use zip::{CompressionMethod, ZipWriter};

use super::write::buffered;
use super::{npy, write_atomically};
use crate::Result;

/// The version that is written, and the newest that is read.
pub(super) const FORMAT_VERSION: i64 = 1;

/// An array of a solution file.
#[derive(Clone)]
pub(crate) struct Member<'a> {
    name: &'static str,
    /// The shape that the file declares.
    pub(crate) shape: Vec<usize>,
    values: Values<'a>,
}

#[derive(Clone)]
enum Values<'a> {
    Reals(ArrayViewD<'a, f64>),
    Labels(ArrayView1<'a, i8>),
}

impl<'a> Member<'a> {
    /// Those that are present, in the order of the file.
    pub(crate) fn of(
        factor: &'a Array2<f64>,
        dual: Option<&'a Array3<f64>>,
        rotations: Option<&'a Array3<f64>>,
        assignment: Option<&'a Array1<i8>>,
    ) -> Vec<Self> {
        let reals = |name, values: ArrayViewD<'a, f64>| Self {
            name,
            shape: values.shape().to_vec(),
            values: Values::Reals(values),
        };
        let mut members = vec![reals("factor", factor.view().into_dyn())];
        members.extend(dual.map(|blocks| reals("dual", blocks.view().into_dyn())));
        members.extend(rotations.map(|blocks| reals("rotations", blocks.view().into_dyn())));
        members.extend(assignment.map(|labels| Self {
            name: "assignment",
            shape: vec![labels.len()],
            values: Values::Labels(labels.view()),
        }));
        members
    }

    /// Writes the numbers, with no header.
    pub(crate) fn write(&self, out: &mut dyn Write) -> io::Result<()> {
        match &self.values {
            Values::Reals(values) => npy::write_reals(out, values),
            // Narrow integers would overflow in the first product that a user takes.
            Values::Labels(labels) => buffered(out, |out| {
                let mut wide = labels.iter().map(|&label| i64::from(label));
                wide.try_for_each(|label| out.write_all(&label.to_le_bytes()))
            }),
        }
    }
}

/// Writes an uncompressed `.npz` atomically. `fill` writes the numbers of each member in turn.
pub(crate) fn write_archive<'a>(
    path: &Path,
    members: &[Member<'a>],
    mut fill: impl FnMut(&Member<'a>, &mut dyn Write) -> io::Result<()>,
) -> Result<()> {
    write_atomically(path, |file| {
        // The streaming form never seeks, so a pipe will do.
        let mut zip = ZipWriter::new_stream(BufWriter::new(file));
        let begin = |zip: &mut ZipWriter<_>, name: &str, code: &str, shape: &[usize]| {
            let is_large = shape.iter().product::<usize>() >= 1 << 28;
            let options = SimpleFileOptions::DEFAULT.compression_method(CompressionMethod::Stored);
            zip.start_file(format!("{name}.npy"), options.large_file(is_large))?;
            npy::write_header(zip, code, shape)
        };
        begin(&mut zip, "format_version", "<i8", &[])?;
        zip.write_all(&FORMAT_VERSION.to_le_bytes())?;
        for member in members {
            let code = match member.values {
                Values::Reals(_) => "<f8",
                Values::Labels(_) => "<i8",
            };
            begin(&mut zip, member.name, code, &member.shape)?;
            fill(member, &mut zip)?;
        }
        zip.finish()?.flush()
    })
}
