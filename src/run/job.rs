//! The data that an application takes, and the outcome that is made of its answer.

use std::mem;

use super::options::Rounding;
use crate::Result;
use crate::io::{Parsed, QuboFile, Reader, SdpFile, SolutionFile};
use crate::problems::{
    Answer, Application, Assignment, Description, Graph, NodeNames, PoseEstimate, PoseGraph, Proof,
};
use crate::report::{Fit, Report, Rounded, Subject};
use crate::sdp::{Control, Settings, Solution};

/// The kind of data that an application takes.
#[derive(Clone, Copy, PartialEq, serde::Serialize)]
#[serde(rename_all = "lowercase")]
pub(crate) enum Kind {
    Graph,
    Qubo,
    Rotations,
    Poses,
    Sdp,
}

/// The data of a problem, from a file or from memory.
pub(crate) enum Data {
    Graph(Graph),
    Qubo(QuboFile),
    Poses(PoseGraph),
    Sdp(Box<SdpFile>),
}

impl Kind {
    pub fn read(self, reader: Reader<'_>) -> Result<Parsed<Data>> {
        Ok(match self {
            Self::Graph => reader.graph()?.map(Data::Graph),
            Self::Qubo => reader.qubo()?.map(Data::Qubo),
            Self::Rotations | Self::Poses => reader.poses()?.map(Data::Poses),
            Self::Sdp => reader.program()?.map(|file| Data::Sdp(Box::new(file))),
        })
    }
}

/// What a run found. Over MPI, the arrays and names are those of this process's rows.
pub(crate) struct Outcome {
    pub report: Report,
    pub arrays: SolutionFile,
    /// The nodes, or the rows of a program.
    pub names: NodeNames,
    /// The rounded answer for a pose graph.
    pub poses: Option<(PoseGraph, PoseEstimate)>,
    /// The proof of an exact search.
    pub proof: Option<Proof>,
}

/// The number of nodes and the number of edges.
type Size = (usize, usize);

/// One solve, as an application's entry in the list is given it.
pub(super) struct Job<'a, 'c> {
    /// An application that can have either sense sets `maximize`.
    pub description: Description,
    pub kind: Kind,
    pub rounding: Rounding,
    pub settings: &'a Settings,
    pub control: Control<'c>,
    pub partition: Option<Vec<usize>>,
}

impl<'c> Job<'_, 'c> {
    /// The start, the stop and the hooks, which serve one solve only.
    pub fn take_control(&mut self) -> Control<'c> {
        mem::take(&mut self.control)
    }

    pub fn solve<A: Application>(&mut self, mut application: A) -> Result<Answer<A::Rounded>> {
        let options = application.rounding_mut();
        (options.rounds, options.polish) = (self.rounding.rounds, self.rounding.polish);
        application.solve_with(self.settings, self.take_control())
    }

    /// The outcome of a problem that is not rounded.
    pub fn relaxed(&self, (nodes, edges): Size, names: NodeNames, solution: Solution) -> Outcome {
        let subject = Subject {
            nodes,
            edges,
            node: match self.kind {
                Kind::Qubo => "variable",
                Kind::Poses => "pose",
                _ => "node",
            },
            description: self.description,
        };
        Outcome {
            report: Report::new(subject, self.settings.tolerance(), &solution),
            arrays: solution.into(),
            names,
            poses: None,
            proof: None,
        }
    }

    /// The outcome of `answer` as if it had not been rounded, and its rounded part.
    pub fn split<T>(
        &self,
        size: Size,
        names: NodeNames,
        answer: Answer<T>,
    ) -> (Outcome, Option<T>) {
        let mut outcome = self.relaxed(size, names, answer.relaxation);
        outcome.report.status = answer.status;
        outcome.report.rounded = Some(Rounded::default());
        outcome.report.seconds.round = answer.round_time.as_secs_f64();
        (outcome, answer.rounded)
    }

    /// The outcome of a problem whose answer is a label for each node.
    pub fn labelled(&self, size: Size, names: NodeNames, answer: Answer<Assignment>) -> Outcome {
        let (mut outcome, rounded) = self.split(size, names, answer);
        if let Some(found) = rounded {
            let mut rounded = Rounded::new(found.value, found.bound, found.optimality);
            rounded.tree_nodes = found.tree_nodes;
            outcome.report.rounded = Some(rounded);
            outcome.arrays.assignment = Some(found.labels.mapv(i64::from));
            outcome.proof = found.proof;
        }
        outcome
    }

    /// The outcome of a problem whose answer is a rotation or a pose for each node.
    pub fn fitted(&self, graph: PoseGraph, answer: Answer<PoseEstimate>) -> Outcome {
        let (size, arrays) = ((graph.node_count(), graph.edge_count()), (&answer).into());
        let (mut outcome, rounded) = self.split(size, graph.names().clone(), answer);
        if let Some(found) = rounded {
            outcome.report.rounded = Some(Rounded::new(found.value, found.bound, found.optimality));
            outcome.report.fit = Some(Fit::new(&graph, &found));
            outcome.poses = Some((graph, found));
        }
        Outcome { arrays, ..outcome }
    }
}
