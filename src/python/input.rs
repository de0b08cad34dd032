//! The data of an application, from NumPy arrays.
//!
//! The package has checked their types and shapes. Every rule about their meaning is the library's,
//! so the same data give the same answer here as in a file.

use std::cmp::Ordering;
use std::iter::zip;
use std::mem::take;

use numpy::PyReadonlyArray1;
use pyo3::prelude::*;

use super::boundary::guarded;
use super::worker::interruptible;
use crate::io::{Ignored, QuboFile, SdpFile, weight_rank};
use crate::linalg::LinearForm;
use crate::problems::{CooMatrix, Graph, NodeName, NodeNames};
use crate::run::{Data, Reading, parse_time};
use crate::sdp::{Cone, Program};
use crate::{Error, Result, Stop};

/// The names of the nodes: a count of rows from 0, ascending ids, or texts that differ.
#[derive(FromPyObject, IntoPyObject)]
pub(super) enum Names {
    Count(usize),
    Numbers(Vec<u64>),
    Texts(Vec<String>),
}

impl Names {
    pub(super) fn checked(self) -> Result<NodeNames> {
        match self {
            Self::Count(count) => Ok(NodeNames::range(0, count)),
            Self::Numbers(ids) => NodeNames::numbers(ids),
            Self::Texts(texts) => NodeNames::text(texts),
        }
    }

    /// A semidefinite program has none.
    pub fn of(data: &Data) -> Self {
        let names = match data {
            Data::Graph(graph) => graph.names(),
            Data::Qubo(model) => &model.names,
            Data::Poses(graph) => graph.names(),
            Data::Sdp(_) => return Self::Numbers(Vec::new()),
        };
        Self::from(names)
    }
}

impl From<&NodeNames> for Names {
    fn from(names: &NodeNames) -> Self {
        match names.get(0) {
            Some(NodeName::Text(_)) => Self::Texts(names.iter().map(|it| it.to_string()).collect()),
            _ => Self::Numbers((0..names.len()).map(|node| names.id(node)).collect()),
        }
    }
}

/// The rows, columns and values of the entries of a matrix, or of the edges of a graph.
#[derive(FromPyObject)]
pub(super) struct Triplets<'py>(
    PyReadonlyArray1<'py, i64>,
    PyReadonlyArray1<'py, i64>,
    PyReadonlyArray1<'py, f64>,
);

impl Triplets<'_> {
    fn iter(&self) -> impl Iterator<Item = (usize, usize, f64)> {
        let positions = self.0.as_array().into_iter().zip(self.1.as_array());
        (positions.zip(self.2.as_array())).map(|((&i, &j), &value)| (i as usize, j as usize, value))
    }
}

/// The cost of a program and then its constraints, as linear forms whose parts are listed in order.
#[derive(FromPyObject)]
#[pyo3(from_item_all)]
pub(super) struct Forms<'py> {
    /// How many of the `entries` each form has.
    counts: PyReadonlyArray1<'py, i64>,
    entries: Triplets<'py>,
    /// For each term w uᵀXu, the number of its form, w and u.
    terms: Vec<(usize, f64, PyReadonlyArray1<'py, f64>)>,
}

impl Forms<'_> {
    fn collect(self) -> Vec<LinearForm> {
        let mut entries = self.entries.iter();
        let form = |&count: &i64| LinearForm::new(entries.by_ref().take(count as usize));
        let mut forms = Vec::from_iter(self.counts.as_array().iter().map(form));
        for (number, weight, u) in &self.terms {
            forms[*number] = take(&mut forms[*number]).plus_outer(*weight, u.as_array().to_owned());
        }
        forms
    }
}

/// Data from memory, until a request takes them.
#[pyclass(module = "manifold_admm._native")]
pub(super) struct Input {
    data: Option<Data>,
    warnings: Vec<String>,
    node_weights: Vec<f64>,
}

#[pymethods]
impl Input {
    /// `source` says what the edges are: those of an `undirected` or a `directed` graph, the entries
    /// of a `matrix`, a weighted `list`, or a list of `pairs` with no weights.
    #[staticmethod]
    fn graph(names: Names, edges: Triplets<'_>, source: &str, weights: Vec<f64>) -> PyResult<Self> {
        guarded(|| {
            let (names, is_weighted) = (names.checked()?, source == "list");
            let (nodes, edges) = (names.len(), edges.iter());
            let (graph, warnings) = match source {
                "undirected" => (Graph::new(nodes, edges)?, Vec::new()),
                "directed" => (Graph::directed(nodes, edges)?, Vec::new()),
                "matrix" => Graph::from_adjacency(&CooMatrix::new(nodes, edges)?)?,
                _ => {
                    Graph::from_list(nodes, edges.map(|e| (e.0, e.1, is_weighted.then_some(e.2))))?
                }
            };
            Ok(Self {
                data: Some(Data::Graph(graph.with_names(names)?)),
                warnings,
                node_weights: weights,
            })
        })
    }

    #[staticmethod]
    fn qubo(variables: usize, biases: Triplets<'_>, offset: f64, spins: bool) -> PyResult<Self> {
        let mut model = QuboFile::new(guarded(|| CooMatrix::new(variables, biases.iter()))?);
        (model.offset, model.spins) = (offset, spins);
        Ok(Data::Qubo(model).into())
    }

    /// The cost of a program whose diagonal blocks are the identity.
    #[staticmethod]
    fn cost(rows: usize, entries: Triplets<'_>) -> PyResult<Self> {
        let cost = guarded(|| CooMatrix::new(rows, entries.iter()))?;
        Ok(Data::Sdp(Box::new(SdpFile::new(cost))).into())
    }

    /// The program with these `forms`, which join so many `edges`. A relation is the sign that a
    /// constraint allows its form less its right-hand side, or 0 for an equality.
    #[staticmethod]
    fn program(
        py: Python<'_>,
        cones: Vec<(String, usize)>,
        edges: usize,
        maximize: bool,
        forms: Forms<'_>,
        relations: PyReadonlyArray1<'_, i8>,
        right_sides: PyReadonlyArray1<'_, f64>,
    ) -> PyResult<Self> {
        guarded(|| {
            let rows = cones.iter().map(|cone| cone.1).sum();
            let cones = cones.iter().map(|(kind, size)| match kind.as_str() {
                "doubly_nonnegative" => Cone::DoublyNonnegative(*size),
                "nonnegative" => Cone::Nonnegative(*size),
                "free" => Cone::Free(*size),
                _ => Cone::Semidefinite(*size),
            });
            let mut forms = forms.collect().into_iter();
            let cost = forms.next().unwrap_or_default();
            let mut builder = match maximize {
                true => Program::maximize(rows, cost),
                false => Program::minimize(rows, cost),
            };
            builder = builder.cones(cones);
            let limits = zip(relations.as_array(), right_sides.as_array());
            for (form, (relation, &value)) in zip(forms, limits) {
                builder = match relation.cmp(&0) {
                    Ordering::Less => builder.at_most(form, value),
                    Ordering::Equal => builder.equal(form, value),
                    Ordering::Greater => builder.at_least(form, value),
                };
            }
            let program = interruptible(py, None, &Stop::new(), |_| Ok(()), || builder.build())?;
            let mut file = SdpFile::new(CooMatrix::new(rows, [])?);
            (file.program, file.edges, file.maximize) = (Some(program), edges, maximize);
            Ok(Data::Sdp(Box::new(file)).into())
        })
    }

    /// The pose graph that the package has gathered.
    #[staticmethod]
    fn pose_graph(given: super::pose_graph::Given<'_>) -> PyResult<Self> {
        guarded(|| Ok(Data::Poses(given.build()?).into()))
    }
}

impl From<Data> for Input {
    fn from(data: Data) -> Self {
        Self {
            data: Some(data),
            warnings: Vec::new(),
            node_weights: Vec::new(),
        }
    }
}

impl Input {
    /// Takes out the data, less the kinds to `ignore`, and adds its warnings to `reading`.
    pub fn take(&mut self, ignore: &[String], reading: &mut Reading) -> Result<Data> {
        let mut ignored = Ignored::default();
        ignore.iter().for_each(|kind| ignored.add(kind.clone()));
        self.node_weights.retain(|_| !ignored.skips("node-weights"));
        let mut data = match self.data.take().expect("an input serves one request") {
            Data::Graph(graph) => Data::Graph(graph.with_node_weights(&self.node_weights)),
            other => other,
        };
        if let Data::Qubo(model) = &mut data
            && model.offset != 0.0
            && ignored.skips("offset")
        {
            model.offset = 0.0;
        }
        if let Data::Poses(graph) = &mut data {
            graph.leave_out(|kind| ignored.skips(kind));
        }
        reading.warnings.append(&mut self.warnings);
        reading.warnings.extend(ignored.warnings(false)?);
        reading.ignored = ignored.counts();
        Ok(data)
    }
}

/// The seconds in a time such as `10m`, by the rule for the command line.
#[pyfunction]
pub(super) fn seconds(text: &str) -> PyResult<f64> {
    guarded(|| Ok(parse_time(text).map_err(Error::usage)?.as_secs_f64()))
}

/// The attribute among `keys` that holds the weight of an edge, by the rule for files.
#[pyfunction]
pub(super) fn weight_key(keys: Vec<String>) -> Option<String> {
    let ranked = (keys.into_iter()).filter_map(|key| Some((weight_rank(&key, None)?, key)));
    ranked.min_by_key(|pair| pair.0).map(|pair| pair.1)
}
