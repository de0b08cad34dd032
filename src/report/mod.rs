//! What a run found, as plain values. A [`Report`] serialises as the fields of `--json` and of a
//! Python result, and displays as a summary for people.

mod division;
mod numbers;
mod residuals;
mod summary;

use std::fmt::Display;

use serde::{Serialize, Serializer};

pub(crate) use division::Division;
pub(crate) use numbers::number;
pub(crate) use residuals::{Fit, Residual};

use crate::problems::Description;
use crate::sdp::{Evidence, Method, Solution, Status};

/// The outcome of a run, without its arrays. Values are in the sense of the user's problem, and
/// `docs/cli.md` defines each field.
#[derive(Serialize)]
pub(crate) struct Report {
    #[serde(serialize_with = "as_text")]
    pub status: Status,
    pub objective: f64,
    pub bound: Option<f64>,
    certificate: &'static str,
    #[serde(serialize_with = "name_evidence")]
    evidence: Option<Evidence>,
    failure_probability: Option<f64>,
    gap: Option<f64>,
    pub relative_gap: Option<f64>,
    #[serde(skip_serializing_if = "Option::is_none")]
    infeasibility: Option<f64>,
    dual_infeasibility: Option<f64>,
    /// Absent for a semidefinite program, which is never rounded.
    #[serde(flatten)]
    pub rounded: Option<Rounded>,
    #[serde(flatten)]
    pub division: Option<Division>,
    #[serde(flatten)]
    pub fit: Option<Fit>,
    rank: usize,
    pub iterations: u64,
    #[serde(serialize_with = "as_text")]
    method: Method,
    #[serde(flatten)]
    pub subject: Subject,
    /// Each kind of data that `--ignore` left out, and its number of items.
    #[serde(serialize_with = "as_map")]
    pub ignored: Vec<(String, u64)>,
    pub warnings: Vec<String>,
    pub seconds: Seconds,
    /// The name of the input file, or nothing.
    #[serde(skip)]
    pub name: String,
    /// It differs from `status` if a stop came during the rounding.
    #[serde(skip)]
    pub relaxation_status: Status,
    #[serde(skip)]
    pub tolerance: f64,
}

/// The problem that was solved.
#[derive(Serialize)]
pub(crate) struct Subject {
    /// The nodes, variables or diagonal blocks.
    pub nodes: usize,
    /// The distinct pairs of different nodes that are joined.
    pub edges: usize,
    /// What `nodes` counts, such as `variable`.
    #[serde(skip)]
    pub node: &'static str,
    /// Its `maximize` is the sense of this run.
    #[serde(skip)]
    pub description: Description,
}

/// The value of a rounded answer, and how far from the best it can be. With zero rounds, each field
/// is `None`.
#[derive(Default, Serialize)]
pub(crate) struct Rounded {
    #[serde(rename = "rounded")]
    pub value: Option<f64>,
    #[serde(rename = "rounded_bound")]
    pub bound: Option<f64>,
    #[serde(rename = "rounded_optimal")]
    pub is_optimal: Option<bool>,
    /// Present after an exact search.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub tree_nodes: Option<u64>,
    #[serde(skip)]
    evidence: Option<Evidence>,
}

/// The time of each phase.
#[derive(Default, Serialize)]
pub(crate) struct Seconds {
    pub read: f64,
    pub solve: f64,
    pub certify: f64,
    pub round: f64,
}

impl Report {
    /// The report of a relaxation that was to be solved to `tolerance`.
    pub fn new(subject: Subject, tolerance: f64, solution: &Solution) -> Self {
        let evidence = solution.certificate.as_ref().map(|found| found.evidence);
        let (certificate, failure_probability) = match evidence {
            Some(Evidence::Lanczos {
                failure_probability,
            }) => ("probabilistic", Some(failure_probability)),
            Some(_) => ("proved", None),
            None => ("none", None),
        };
        Self {
            status: solution.status,
            objective: solution.objective,
            bound: solution.bound().filter(|bound| bound.is_finite()),
            certificate,
            evidence,
            failure_probability,
            gap: solution.gap(),
            relative_gap: solution.relative_gap(),
            infeasibility: solution.infeasibility,
            dual_infeasibility: solution.dual_infeasibility,
            rounded: None,
            division: None,
            fit: None,
            rank: solution.rank(),
            iterations: solution.iterations,
            method: solution.method,
            subject,
            ignored: Vec::new(),
            warnings: solution.warnings.clone(),
            seconds: Seconds {
                solve: solution.solve_time.as_secs_f64(),
                certify: solution.certify_time.as_secs_f64(),
                ..Seconds::default()
            },
            name: String::new(),
            relaxation_status: solution.status,
            tolerance,
        }
    }
}

impl Rounded {
    pub fn new(value: f64, bound: Option<f64>, optimality: Option<Evidence>) -> Self {
        Self {
            value: Some(value),
            bound,
            is_optimal: Some(optimality.is_some()),
            tree_nodes: None,
            evidence: optimality,
        }
    }
}

fn as_text<S: Serializer>(value: &impl Display, out: S) -> Result<S::Ok, S::Error> {
    out.collect_str(value)
}

fn as_map<S: Serializer>(counts: &[(String, u64)], out: S) -> Result<S::Ok, S::Error> {
    out.collect_map(counts.iter().map(|(kind, count)| (kind, count)))
}

fn name_evidence<S: Serializer>(evidence: &Option<Evidence>, out: S) -> Result<S::Ok, S::Error> {
    let name = evidence.map(|evidence| match evidence {
        Evidence::Dominance => "dominance",
        Evidence::Enumeration => "enumeration",
        Evidence::Cholesky => "cholesky",
        Evidence::Lanczos { .. } => "lanczos",
    });
    name.serialize(out)
}
