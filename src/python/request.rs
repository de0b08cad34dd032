//! One call of an application: its keywords, then its data, then the solve.

use std::path::PathBuf;
use std::sync::mpsc;
use std::time::Instant;

use ndarray::{Array, Array2, Dimension};
use numpy::{IntoPyArray, PyArray2, PyReadonlyArray, PyReadonlyArray1, PyReadonlyArray2};
use numpy::{PyReadonlyArray3, ToPyArray};
use pyo3::prelude::*;
use pyo3::pybacked::PyBackedBytes;
use pyo3::types::PyDict;
use pythonize::{depythonize, pythonize};

use super::boundary::guarded;
use super::input::{Input, Names};
use super::worker::interruptible;
use crate::io::{Reader, SolutionFile, check_writable};
use crate::run::{self, Data, Options, Outcome, Reading, Source};
use crate::sdp::{Control, Phase, Progress};
use crate::{Error, Result, Stop};

/// The keywords of a call. The package has refused those that no group of options knows.
struct Keywords(Py<PyDict>);

impl Source for Keywords {
    fn options<T: Options>(&self) -> Result<T> {
        Python::attach(|py| depythonize(self.0.bind(py)).map_err(Error::usage))
    }
}

/// An application with its options. It is given its data, and then solved once.
#[pyclass(module = "manifold_admm._native")]
pub(super) struct Request {
    request: run::Request,
    began: Instant,
    /// For reading and for solving.
    stops: [Stop; 2],
    data: Option<Data>,
    reading: Reading,
}

#[pymethods]
impl Request {
    #[new]
    fn new(name: &str, keywords: Py<PyDict>) -> PyResult<Self> {
        let request = guarded(|| run::Request::new(name, &Keywords(keywords)))?;
        Ok(Self {
            stops: request.stops(Stop::new()),
            request,
            began: Instant::now(),
            data: None,
            reading: Reading::default(),
        })
    }

    /// The kind of data that the application takes.
    #[getter]
    fn kind<'py>(&self, py: Python<'py>) -> PyResult<Bound<'py, PyAny>> {
        Ok(pythonize(py, &self.request.kind)?)
    }

    /// The warnings of reading.
    #[getter]
    fn warnings(&self) -> Vec<String> {
        self.reading.warnings.clone()
    }

    /// Reads the data from `contents`, or else from the file `path`, and returns its names.
    fn read(
        &mut self,
        py: Python<'_>,
        path: PathBuf,
        contents: Option<PyBackedBytes>,
    ) -> PyResult<Names> {
        let (stop, request) = (&self.stops[0], &self.request);
        let read = || {
            let reader = match &contents {
                Some(bytes) => Reader::new(path.to_string_lossy(), &bytes[..]),
                None => Reader::open(&path)?,
            };
            (request.kind).read(request.input.configure(reader).stop_on(stop.clone()))
        };
        let parsed = guarded(|| interruptible(py, None, stop, |_| Ok(()), read))?;
        (self.reading.warnings, self.reading.ignored) = (parsed.warnings, parsed.ignored);
        Ok(Names::of(self.data.insert(parsed.value)))
    }

    /// Takes the data from memory. `warnings` are the package's own, from converting it.
    fn load(&mut self, input: &mut Input, warnings: Vec<String>) -> PyResult<()> {
        self.reading.warnings = warnings;
        let take = || input.take(&self.request.input.ignore, &mut self.reading);
        self.data = Some(guarded(take)?);
        Ok(())
    }

    /// Takes the user's own community for each node.
    fn set_partition(&mut self, labels: Vec<usize>) {
        self.reading.partition = Some(labels);
    }

    /// The ends of the edges of a graph, in the order of its constraints.
    fn edges<'py>(&self, py: Python<'py>) -> Option<Bound<'py, PyArray2<i64>>> {
        let Some(Data::Graph(graph)) = &self.data else {
            return None;
        };
        let ends = graph.edges().map(|(i, j, _)| [i as i64, j as i64]);
        Some(Array2::from(Vec::from_iter(ends)).into_pyarray(py))
    }

    /// Returns the report, its summary and the arrays. Any proof is also saved at the path `proof`.
    fn solve<'py>(
        &mut self,
        py: Python<'py>,
        start: Option<Start<'py>>,
        progress: Option<Py<PyAny>>,
        proof: Option<PathBuf>,
    ) -> PyResult<(Bound<'py, PyAny>, String, Bound<'py, PyDict>)> {
        let outcome = guarded(|| {
            let data = self.data.take().expect("the package gives the data first");
            let (request, mut reading) = (&self.request, std::mem::take(&mut self.reading));
            reading.start = start.map(|start| start.read(py)).transpose()?;
            reading.time = self.began.elapsed();
            let stop = &self.stops[1];
            let mut control = Control::new().stop_on(stop.clone());
            let (sender, receiver) = mpsc::channel();
            if progress.is_some() {
                control = control.on_progress(move |at| sender.send(*at).unwrap_or_default());
            }
            let tick = move |py: Python<'_>| match (&progress, receiver.try_iter().last()) {
                (Some(show), Some(at)) => show.call1(py, progress_fields(&at)).map(drop),
                _ => Ok(()),
            };
            let work = || {
                proof.iter().try_for_each(check_writable)?;
                let outcome = request.solve(data, reading, control)?;
                if let Some((found, path)) = outcome.proof.as_ref().zip(proof) {
                    found.write(path)?;
                }
                Ok(outcome)
            };
            interruptible(py, request.settings.threads(), stop, tick, work)
        })?;
        let (report, summary) = (pythonize(py, &outcome.report)?, outcome.report.to_string());
        Ok((report, summary, arrays(py, outcome)?))
    }
}

/// A factor with the multipliers of its constraints and of its entries, or the path of a solution file.
#[derive(FromPyObject)]
enum Start<'py> {
    Arrays(
        PyReadonlyArray2<'py, f64>,
        Option<PyReadonlyArray1<'py, f64>>,
        Vec<PyReadonlyArray2<'py, f64>>,
    ),
    File(PathBuf),
}

impl Start<'_> {
    fn read(self, py: Python<'_>) -> Result<SolutionFile> {
        match self {
            Self::File(path) => py.detach(|| SolutionFile::read(path)),
            Self::Arrays(factor, multipliers, of_entries) => Ok(SolutionFile {
                multipliers: multipliers.map(owned),
                entry_multipliers: of_entries.into_iter().map(owned).collect(),
                ..SolutionFile::new(owned(factor))
            }),
        }
    }
}

fn owned<D: Dimension>(array: PyReadonlyArray<'_, f64, D>) -> Array<f64, D> {
    array.as_array().as_standard_layout().into_owned()
}

fn progress_fields(
    at: &Progress,
) -> (&'static str, u64, f64, f64, Option<f64>, usize, Option<f64>) {
    let phase = match at.phase {
        Phase::Iterating => "iterating",
        Phase::Certifying => "certifying",
        Phase::Rounding => "rounding",
        Phase::Branching => "branching",
    };
    let (seconds, gap) = (at.elapsed.as_secs_f64(), at.estimated_gap);
    (
        phase,
        at.iteration,
        seconds,
        at.objective,
        gap,
        at.rank,
        at.bound,
    )
}

/// The arrays of a result, by name. Integers have 64 bits, so that sums of them do not overflow.
fn arrays(py: Python<'_>, outcome: Outcome) -> PyResult<Bound<'_, PyDict>> {
    let (arrays, file) = (PyDict::new(py), outcome.arrays);
    arrays.set_item("factor", file.factor.into_pyarray(py))?;
    if let Some((graph, found)) = outcome.poses {
        super::pose_graph::add_arrays(&arrays, &graph, found)?;
    }
    arrays.set_item("outliers", file.outliers.map(|it| it.into_pyarray(py)))?;
    let optional = [
        ("dual", file.dual.map(Array::into_dyn)),
        ("multipliers", file.multipliers.map(Array::into_dyn)),
        ("scalars", file.scalars.map(Array::into_dyn)),
        ("rotations", file.rotations.map(Array::into_dyn)),
        ("translations", file.translations.map(Array::into_dyn)),
        ("landmarks", file.landmarks.map(Array::into_dyn)),
        ("unscaled_factor", file.unscaled_factor.map(Array::into_dyn)),
    ];
    for (name, array) in optional {
        arrays.set_item(name, array.map(|array| array.into_pyarray(py)))?;
    }
    let blocks = file
        .entry_multipliers
        .into_iter()
        .map(|block| block.into_pyarray(py));
    arrays.set_item(
        "entry_multipliers",
        Some(Vec::from_iter(blocks)).filter(|it| !it.is_empty()),
    )?;
    if let Some(proof) = outcome.proof {
        let parts = PyDict::new(py);
        parts.set_item("branches", proof.branches.into_pyarray(py))?;
        parts.set_item("dual", proof.dual.into_pyarray(py))?;
        parts.set_item("starts", proof.starts.into_pyarray(py))?;
        parts.set_item("nodes", proof.nodes.into_pyarray(py))?;
        parts.set_item(
            "coefficients",
            proof.coefficients.mapv(i64::from).into_pyarray(py),
        )?;
        parts.set_item("multipliers", proof.multipliers.into_pyarray(py))?;
        parts.set_item("leaf", proof.leaf.into_pyarray(py))?;
        arrays.set_item("proof", parts)?;
    }
    arrays.set_item(
        "assignment",
        file.assignment.map(|labels| labels.to_pyarray(py)),
    )?;
    Ok(arrays)
}

/// The attributes of a `Result` that a solution file holds.
#[derive(FromPyObject)]
pub(super) struct Saved<'py> {
    factor: PyReadonlyArray2<'py, f64>,
    unscaled_factor: Option<PyReadonlyArray2<'py, f64>>,
    dual: Option<PyReadonlyArray3<'py, f64>>,
    multipliers: Option<PyReadonlyArray1<'py, f64>>,
    entry_multipliers: Option<Vec<PyReadonlyArray2<'py, f64>>>,
    scalars: Option<PyReadonlyArray1<'py, f64>>,
    rotations: Option<PyReadonlyArray3<'py, f64>>,
    translations: Option<PyReadonlyArray2<'py, f64>>,
    landmarks: Option<PyReadonlyArray2<'py, f64>>,
    outliers: Option<PyReadonlyArray1<'py, i64>>,
    assignment: Option<PyReadonlyArray1<'py, i64>>,
}

/// Writes the solution file of `result`, as `--solution` does.
#[pyfunction]
pub(super) fn save(py: Python<'_>, result: Saved<'_>, path: PathBuf) -> PyResult<()> {
    let factor = owned(result.factor);
    let file = SolutionFile {
        unscaled_factor: result.unscaled_factor.map(owned).filter(|it| *it != factor),
        factor,
        dual: result.dual.map(owned),
        multipliers: result.multipliers.map(owned),
        entry_multipliers: result
            .entry_multipliers
            .into_iter()
            .flatten()
            .map(owned)
            .collect(),
        scalars: result.scalars.map(owned),
        rotations: result.rotations.map(owned),
        translations: result.translations.map(owned),
        landmarks: result.landmarks.map(owned),
        outliers: result.outliers.map(|places| places.as_array().to_owned()),
        assignment: (result.assignment).map(|labels| labels.as_array().to_owned()),
    };
    guarded(|| py.detach(|| file.write(path)))
}
