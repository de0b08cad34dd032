//! The usual solution file, written from the rows of several processes and read back into them.

use std::io::{self, Write};
use std::path::Path;

use ndarray::{Array1, Array2, ShapeBuilder};

use super::{Cluster, Matrix};
use crate::io::SolutionFile;
use crate::io::archive::{Member, write_archive};
use crate::io::atomic::{Sink, write_to_sink};
use crate::sdp::Solution;
use crate::{Error, Result};

/// Writes the [`SolutionFile`] of the whole problem, from each process's `solution` and, if it was
/// rounded, its labels. The first process writes the rows as they arrive. Collective.
///
/// # Errors
/// [`Error::Io`] if the file cannot be written.
pub fn write_solution(
    cluster: &Cluster,
    path: impl AsRef<Path>,
    solution: &Solution,
    assignment: Option<&Array1<i8>>,
) -> Result<()> {
    let mut arrays = SolutionFile::from(solution);
    arrays.assignment = assignment.map(|labels| labels.mapv(i64::from));
    let open = |path: &Path, fill: Fill<'_>| write_to_sink(path, fill);
    let write = |sink: Option<Sink<'_>>| cluster.write_arrays(&arrays, sink);
    cluster.agree(cluster.write_together(path.as_ref(), open, write))
}

/// Writes to an output that has been opened.
pub(crate) type Fill<'a> = &'a mut dyn FnMut(Sink<'_>) -> io::Result<()>;

impl Cluster {
    /// Calls `write` exactly once on every process: on the first with the output that `open` makes
    /// of `path`, and with none on the others, or if `open` fails. Collective.
    pub(crate) fn write_together(
        &self,
        path: &Path,
        open: fn(&Path, Fill<'_>) -> Result<()>,
        write: impl Fn(Option<Sink<'_>>) -> io::Result<()>,
    ) -> Result<()> {
        let (mut has_joined, mut outcome) = (false, Ok(()));
        if self.is_first() {
            outcome = open(path, &mut |sink| {
                has_joined = true;
                write(Some(sink))
            });
        }
        if !has_joined {
            let _ = write(None);
        }
        outcome
    }

    /// Writes the rows of every process's `arrays`, in turn, to the `sink` of the first. With no
    /// sink the first discards them, and the others need none. Collective.
    ///
    /// # Errors
    /// On the first process, those of `sink`. On all, if they do not have the same arrays.
    pub(crate) fn write_arrays(
        &self,
        arrays: &SolutionFile,
        sink: Option<Sink<'_>>,
    ) -> io::Result<()> {
        let members = arrays.members();
        if !self.is_unanimous(members.len() as u64) {
            let reason = "some processes have an array that others lack";
            return Err(io::Error::new(io::ErrorKind::InvalidInput, reason));
        }
        let mut wholes = members.clone();
        for whole in &mut wholes {
            whole.shape[0] = self.count(whole.shape[0] as u64) as usize;
        }
        let send =
            |own: &Member<'_>, out: &mut dyn Write| self.concatenate(out, |to| own.write(to));
        let (mut sent, mut outcome) = (0, Ok(()));
        if let Some(sink) = sink.filter(|_| self.is_first()) {
            outcome = write_archive(
                sink,
                crate::io::archive::FORMAT_VERSION,
                &wholes,
                |member, out| {
                    sent += 1;
                    send(member, out)
                },
            );
        }
        for member in &members[sent..] {
            let _ = send(member, &mut io::sink());
        }
        outcome
    }
}

/// This process's rows of the factor in a [`SolutionFile`] or a bare `.npy` file, as a start for
/// a problem on `matrix`. Any number of processes may have written it. The first process reads
/// it and passes the rows on, so the others need no copy. Collective.
///
/// # Errors
/// Those of [`SolutionFile::read`], and [`Error::Shape`] unless it has the rows of `matrix`.
pub fn read_factor(matrix: &Matrix, path: impl AsRef<Path>) -> Result<Array2<f64>> {
    let (cluster, partition) = (matrix.cluster(), matrix.partition());
    let (layout, values) = cluster.scatter(|send| {
        let check_shape = |rows, columns| {
            Error::check_shape("the start", &[partition.total(), columns], &[rows, columns])
        };
        SolutionFile::visit_factor(path.as_ref(), check_shape, |row, value| {
            send(partition.owner(row), &[value]);
        })
    })?;
    let (columns, is_column_major) = layout.unwrap_or_default();
    let columns = cluster.of_first(columns as u64) as usize;
    let shape = (matrix.rows().len(), columns).set_f(cluster.any(is_column_major));
    let factor = Array2::from_shape_vec(shape, values).expect("each row has come whole");
    Ok(if factor.is_standard_layout() {
        factor
    } else {
        factor.as_standard_layout().into_owned()
    })
}
