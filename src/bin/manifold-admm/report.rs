//! What a run found, as plain values that the JSON object, the summary and the plot are made from.

use std::time::Duration;

use manifold_admm::problems::{Answer, Assignment, NodeName, Orientations, RotationGraph};
use manifold_admm::sdp::{Evidence, Method, Solution, Status};

/// The measurements with the largest residuals that a report lists.
const WORST_LISTED: usize = 10;

/// The kind of problem.
#[derive(Clone, Copy, PartialEq)]
pub enum Kind {
    MaxCut,
    Communities,
    Qubo,
    Rotations,
    Sdp,
}

impl Kind {
    /// The heading of a node's label in a table.
    pub fn label(self) -> &'static str {
        match self {
            Self::Qubo => "value",
            Self::Communities => "community",
            _ => "side",
        }
    }
}

/// The problem that was solved.
#[derive(Clone, Copy)]
pub struct Subject {
    pub kind: Kind,
    pub maximize: bool,
    pub nodes: usize,
    pub edges: usize,
}

pub struct Report {
    /// The input, as the user named it.
    pub name: String,
    pub subject: Subject,
    pub status: Status,
    /// It differs from `status` where a stop came during the rounding.
    pub relaxation_status: Status,
    pub tolerance: f64,
    pub objective: f64,
    pub bound: Option<f64>,
    pub evidence: Option<Evidence>,
    pub gap: Option<f64>,
    pub relative_gap: Option<f64>,
    pub rounded: Option<Rounded>,
    pub rank: usize,
    pub iterations: u64,
    pub method: Method,
    pub read_time: Duration,
    pub solve_time: Duration,
    pub certify_time: Duration,
    pub round_time: Duration,
    pub warnings: Vec<String>,
}

impl Report {
    /// The report of a relaxation, without what only the session knows.
    pub fn new(subject: Subject, solution: &Solution) -> Self {
        Self {
            name: String::new(),
            subject,
            status: solution.status,
            relaxation_status: solution.status,
            tolerance: 0.0,
            objective: solution.objective,
            bound: solution.bound(),
            evidence: solution.certificate.as_ref().map(|found| found.evidence),
            gap: solution.gap(),
            relative_gap: solution.relative_gap(),
            rounded: None,
            rank: solution.rank(),
            iterations: solution.iterations,
            method: solution.method,
            read_time: Duration::ZERO,
            solve_time: solution.solve_time,
            certify_time: solution.certify_time,
            round_time: Duration::ZERO,
            warnings: Vec::new(),
        }
    }

    pub fn add_rounding<T>(&mut self, answer: &Answer<T>, describe: impl FnOnce(&T) -> Rounded) {
        self.rounded = answer.rounded.as_ref().map(describe);
        self.status = answer.status;
        self.round_time = answer.round_time;
    }
}

/// The answer to the original problem.
pub struct Rounded {
    pub value: f64,
    /// A bound on such answers that is tighter than the relaxation's, or the same.
    pub bound: Option<f64>,
    pub optimality: Option<Evidence>,
    pub fit: Option<Fit>,
}

/// How well rotations fit their measurements. Angles are in degrees.
pub struct Fit {
    pub components: usize,
    pub median: f64,
    pub mean: f64,
    pub worst: Vec<Misfit>,
}

/// A measurement, by the ids of its ends, and its residual angle.
pub struct Misfit {
    pub from: u64,
    pub to: u64,
    pub degrees: f64,
}

impl Rounded {
    pub fn of_labels(found: &Assignment) -> Self {
        Self {
            value: found.value,
            bound: found.bound,
            optimality: found.optimality,
            fit: None,
        }
    }

    pub fn of_rotations(found: &Orientations, graph: &RotationGraph) -> Self {
        let mut degrees = Vec::from_iter(found.residuals.iter().map(|angle| angle.to_degrees()));
        degrees.sort_unstable_by(f64::total_cmp);
        let count = degrees.len().max(1);
        let at = |index: usize| degrees.get(index).copied().unwrap_or(0.0);
        let fit = Fit {
            components: found.component_count(),
            median: at((count - 1) / 2).midpoint(at(count / 2)),
            mean: degrees.iter().sum::<f64>() / count as f64,
            worst: Misfit::worst(found, graph, WORST_LISTED).collect(),
        };
        Self {
            value: found.value,
            bound: found.bound,
            optimality: found.optimality,
            fit: Some(fit),
        }
    }
}

impl Misfit {
    /// The `count` measurements with the largest residuals, worst first.
    pub fn worst(
        found: &Orientations,
        graph: &RotationGraph,
        count: usize,
    ) -> impl Iterator<Item = Self> {
        let id = |node| match graph.names().get(node) {
            Some(NodeName::Number(id)) => id,
            _ => node as u64,
        };
        found.worst(count).into_iter().map(move |index| {
            let (i, j) = graph.measurements()[index].ends();
            Self {
                from: id(i),
                to: id(j),
                degrees: found.residuals[index].to_degrees(),
            }
        })
    }
}
