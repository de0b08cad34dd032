//! Solutions as NumPy `.npz` archives.

use std::fs::File;
use std::io::{self, BufReader, Read, Seek};
use std::path::Path;

use ndarray::{Array, Array1, Array2, Array3, Dimension, Ix0};

use super::archive::{FORMAT_VERSION, MANY_LABELS_VERSION, Member, Values, write_archive};
use super::atomic::{Sink, write_to_sink};
use super::message::{fault, in_file, read_failure};
use super::npy::{self, ArrayStream, Arrays, refusal};
use crate::problems::limits::MAX_NODES;
use crate::problems::{Answer, Assignment, Partition, PoseEstimate};
use crate::sdp::Solution;
use crate::{Error, Result};

/// The arrays of a solution, as `numpy.load` gives them. Rows are in the order of the nodes.
///
/// ```
/// use manifold_admm::{io::SolutionFile, ndarray::array};
///
/// let mut solution = SolutionFile::new(array![[1.0, 0.0], [-1.0, 0.0]]);
/// solution.assignment = Some(array![1, -1]);
/// let path = std::env::temp_dir().join("two-nodes.npz");
/// solution.write(&path)?;
/// assert_eq!(SolutionFile::read(&path)?, solution);
/// # std::fs::remove_file(path).unwrap();
/// # Ok::<(), manifold_admm::Error>(())
/// ```
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct SolutionFile {
    /// The n × r factor of X = factor · factorᵀ.
    pub factor: Array2<f64>,
    /// The factor of the variable of an SDPA file, if that fixes a diagonal other than ones.
    pub unscaled_factor: Option<Array2<f64>>,
    /// The q × d × d blocks Λ with C − blockdiag(Λ) ⪰ 0, which prove the bound.
    pub dual: Option<Array3<f64>>,
    /// The rounded answer: ±1 for each node, 0 and 1 for a QUBO, or communities from 0.
    pub assignment: Option<Array1<i64>>,
    /// The q × d × d rounded rotations.
    pub rotations: Option<Array3<f64>>,
    /// The q × d translations that go with the rotations of a pose graph.
    pub translations: Option<Array2<f64>>,
    /// The position of each landmark of a pose graph, as a row.
    pub landmarks: Option<Array2<f64>>,
    /// The places of the rejected measurements among those of the input, from 0.
    pub outliers: Option<Array1<i64>>,
    /// The multiplier of each general constraint, which proves the bound.
    pub multipliers: Option<Array1<f64>>,
    /// The multipliers of X ≥ 0 in each doubly nonnegative block. The file has their entries in one
    /// array, and their orders in `entry_orders`.
    pub entry_multipliers: Vec<Array2<f64>>,
    /// The nonnegative and free scalars of a program.
    pub scalars: Option<Array1<f64>>,
}

impl SolutionFile {
    /// A solution with only its factor.
    pub fn new(factor: Array2<f64>) -> Self {
        Self {
            factor,
            unscaled_factor: None,
            dual: None,
            assignment: None,
            rotations: None,
            translations: None,
            landmarks: None,
            outliers: None,
            multipliers: None,
            entry_multipliers: Vec::new(),
            scalars: None,
        }
    }

    /// Reads a solution file, or a bare `.npy` factor. Arrays may be single or double precision
    /// and in either order. The file need not be trusted.
    ///
    /// # Errors
    /// [`Error::Input`] if it is damaged, from a newer version, expands like a zip bomb, or holds
    /// a value that is not finite. [`Error::Io`] if it cannot be read.
    pub fn read(path: impl AsRef<Path>) -> Result<Self> {
        with_arrays(path.as_ref(), |arrays| {
            let mut solution = Self::new(factor(arrays)?.read()?);
            solution.unscaled_factor = optional(arrays, "unscaled_factor")?;
            solution.dual = optional(arrays, "dual")?;
            solution.rotations = optional(arrays, "rotations")?;
            solution.translations = optional(arrays, "translations")?;
            solution.landmarks = optional(arrays, "landmarks")?;
            let places: Option<Array1<f64>> = optional(arrays, "outliers")?;
            solution.outliers = places.map(|places| places.mapv(|it| it as i64));
            solution.multipliers = optional(arrays, "multipliers")?;
            solution.entry_multipliers = entry_multipliers(arrays)?;
            solution.scalars = optional(arrays, "scalars")?;
            let labels: Option<Array1<f64>> = optional(arrays, "assignment")?;
            if !labels.iter().flatten().all(|&value| is_label(value)) {
                return Err(refusal("assignment", LABELS));
            }
            solution.assignment = labels.map(|labels| labels.mapv(|it| it as i64));
            Ok(solution)
        })
    }

    /// Shows `visit` the row and the value of each entry of a file's factor, and holds none.
    /// `check_shape` is given its rows and columns first. Returns its columns, and whether the
    /// entries came column by column.
    #[cfg(feature = "mpi")]
    pub(crate) fn visit_factor(
        path: &Path,
        check_shape: impl FnOnce(usize, usize) -> Result<()>,
        mut visit: impl FnMut(usize, f64),
    ) -> Result<(usize, bool)> {
        with_arrays(path, |arrays| {
            let factor = factor(arrays)?;
            let by_column = factor.header.layout.is_fortran();
            let [rows, columns] = factor.header.shape[..] else {
                return Err(refusal("factor", "needs 2 axes"));
            };
            check_shape(rows, columns)?;
            factor.visit(|at, value| {
                visit(if by_column { at % rows } else { at / columns }, value);
                Ok(())
            })?;
            Ok((columns, by_column))
        })
    }

    /// Writes an uncompressed `.npz`, as [`write_atomically`](super::write_atomically) does.
    ///
    /// # Errors
    /// [`Error::Io`] if the file cannot be written. [`Error::NotFinite`] or [`Error::Invalid`] for
    /// values that [`read`](Self::read) would refuse.
    pub fn write(&self, path: impl AsRef<Path>) -> Result<()> {
        self.check()?;
        write_to_sink(path.as_ref(), |sink| self.write_to(sink))
    }

    /// [`write`](Self::write), to an output that the caller has opened.
    #[doc(hidden)]
    pub fn write_to(&self, sink: Sink<'_>) -> io::Result<()> {
        self.check().map_err(io::Error::other)?;
        let version = match self.assignment.iter().flatten().any(|&label| label > 1) {
            true => MANY_LABELS_VERSION,
            false => FORMAT_VERSION,
        };
        write_archive(sink, version, &self.members(), Member::write)
    }

    /// The arrays that are present, in the order of the file.
    pub(crate) fn members(&self) -> Vec<Member<'_>> {
        let members = [
            Member::reals("factor", Some(&self.factor)),
            Member::reals("unscaled_factor", self.unscaled_factor.as_ref()),
            Member::reals("dual", self.dual.as_ref()),
            Member::reals("multipliers", self.multipliers.as_ref()),
            Member::reals("scalars", self.scalars.as_ref()),
            Member::reals("rotations", self.rotations.as_ref()),
            Member::reals("translations", self.translations.as_ref()),
            Member::reals("landmarks", self.landmarks.as_ref()),
            (self.outliers.as_ref()).map(|it| Member::new("outliers", Values::Indices, it)),
            (self.assignment.as_ref()).map(|it| Member::new("assignment", Values::Indices, it)),
        ];
        let blocks = Member::blocks(
            ["entry_multipliers", "entry_orders"],
            &self.entry_multipliers,
        );
        members.into_iter().chain(blocks).flatten().collect()
    }

    /// Refuses values that could not be read back.
    fn check(&self) -> Result<()> {
        if !(self.assignment.iter().flatten()).all(|&label| is_label(label as f64)) {
            return Err(Error::invalid("assignment", format!("it {LABELS}")));
        }
        self.members().iter().try_for_each(Member::check)
    }
}

const LABELS: &str = "must hold only -1, 0, 1 and the numbers of communities";

fn is_label(value: f64) -> bool {
    value.fract() == 0.0 && (-1.0..MAX_NODES as f64).contains(&value)
}

/// The factor and the dual of a relaxation.
impl From<Solution> for SolutionFile {
    fn from(solution: Solution) -> Self {
        Self {
            dual: solution.certificate.and_then(|found| found.dual),
            multipliers: solution.multipliers,
            entry_multipliers: solution.entry_multipliers,
            scalars: Some(solution.scalars).filter(|values| !values.is_empty()),
            ..Self::new(solution.factor)
        }
    }
}

/// A copy of the factor and the dual of a relaxation.
impl From<&Solution> for SolutionFile {
    fn from(solution: &Solution) -> Self {
        Self::from(solution.clone())
    }
}

/// A copy of the arrays of the relaxation, and of the labels.
impl From<&Answer<Assignment>> for SolutionFile {
    fn from(answer: &Answer<Assignment>) -> Self {
        Self {
            assignment: answer
                .rounded
                .as_ref()
                .map(|found| found.labels.mapv(i64::from)),
            ..Self::from(&answer.relaxation)
        }
    }
}

/// A copy of the arrays of the relaxation, and of the communities.
impl From<&Answer<Partition>> for SolutionFile {
    fn from(answer: &Answer<Partition>) -> Self {
        let labels = |found: &Partition| found.labels.mapv(|label| label as i64);
        Self {
            assignment: answer.rounded.as_ref().map(labels),
            ..Self::from(&answer.relaxation)
        }
    }
}

/// A copy of the arrays of the relaxation, and of the poses that its bound is for.
impl From<&Answer<PoseEstimate>> for SolutionFile {
    fn from(answer: &Answer<PoseEstimate>) -> Self {
        let poses = answer.rounded.as_ref().map(|found| &found.trajectory);
        Self {
            rotations: poses.map(|poses| poses.rotations.clone()),
            translations: (poses.filter(|poses| poses.has_translations()))
                .map(|poses| poses.translations.clone()),
            landmarks: poses
                .map(|poses| poses.landmarks.clone())
                .filter(|all| !all.is_empty()),
            outliers: (answer.rounded.as_ref()).and_then(|found| found.outlier_places.clone()),
            ..Self::from(&answer.relaxation)
        }
    }
}

type Stored = Arrays<BufReader<File>>;

/// Opens a solution file, checks its version, and lets `read` take its arrays.
fn with_arrays<T>(path: &Path, read: impl FnOnce(&mut Stored) -> Result<T>) -> Result<T> {
    let attempt = || {
        let mut arrays = Arrays::open(BufReader::new(open_seekable(path).map_err(read_failure)?))?;
        match optional::<Ix0>(&mut arrays, "format_version")?.map(Array::into_scalar) {
            Some(version)
                if ![FORMAT_VERSION, MANY_LABELS_VERSION]
                    .map(|it| it as f64)
                    .contains(&version) =>
            {
                let cause = format!(
                    "it has format version {version}, and {MANY_LABELS_VERSION} is the newest known"
                );
                Err(fault(None, cause, "use a newer manifold-admm"))
            }
            _ => read(&mut arrays),
        }
    };
    attempt().map_err(|error| in_file(&path.to_string_lossy(), error))
}

/// The file at `path`. A pipe is copied to a temporary file, as far as it can hold arrays.
fn open_seekable(path: &Path) -> io::Result<File> {
    let (mut file, mut head) = (File::open(path)?, Vec::new());
    if file.metadata()?.is_file() {
        return Ok(file);
    }
    let mut copy = tempfile::tempfile()?;
    (&mut file).take(4).read_to_end(&mut head)?;
    if npy::is_start(&head) {
        io::copy(&mut head.chain(file), &mut copy)?;
    }
    copy.rewind().map(|()| copy)
}

fn factor(arrays: &mut Stored) -> Result<ArrayStream<'_>> {
    let array = arrays.stream("factor")?;
    if array.header.shape.contains(&0) {
        return Err(refusal("factor", "is empty"));
    }
    Ok(array)
}

fn entry_multipliers(arrays: &mut Stored) -> Result<Vec<Array2<f64>>> {
    let entries: Array1<f64> = optional(arrays, "entry_multipliers")?.unwrap_or_default();
    let orders: Array1<f64> = optional(arrays, "entry_orders")?.unwrap_or_default();
    let are_counts = orders
        .iter()
        .all(|order| *order >= 0.0 && order.fract() == 0.0);
    if !are_counts || orders.dot(&orders) != entries.len() as f64 {
        return Err(refusal("entry_orders", "does not fit `entry_multipliers`"));
    }
    let mut entries = entries.into_iter();
    let mut block =
        |order| Array2::from_shape_simple_fn((order, order), || entries.next().unwrap_or(0.0));
    Ok(orders.iter().map(|&order| block(order as usize)).collect())
}

fn optional<D: Dimension>(arrays: &mut Stored, name: &str) -> Result<Option<Array<f64, D>>> {
    let is_present = arrays.names().iter().any(|it| it == name);
    is_present.then(|| arrays.stream(name)?.read()).transpose()
}
