//! The options of `communities`, and its steps.

use std::path::PathBuf;

use clap::{Args, ValueEnum};
use serde::Deserialize;

use super::job::{Data, Job, Outcome};
use crate::io::Reader;
use crate::problems::{AnyCommunities, Application, Communities, check_resolution};
use crate::report::{Division, Rounded};
use crate::{Error, Result};

#[derive(Clone, Copy, PartialEq, Deserialize, ValueEnum)]
#[serde(rename_all = "lowercase")]
enum Parts {
    #[serde(rename = "2")]
    #[value(name = "2")]
    Two,
    Any,
}

#[derive(Args, Deserialize)]
pub(super) struct CommunitiesOptions {
    /// The number of communities. With any, the bound holds for every partition, and --tol is 1e-3
    /// by default
    #[arg(long, default_value = "2", ignore_case = true)]
    parts: Parts,
    /// The weight of the expected edges in the modularity; a higher one gives smaller communities
    #[arg(
        long,
        value_name = "G",
        default_value_t = 1.0,
        allow_negative_numbers = true
    )]
    resolution: f64,
    /// Your own partition, a node and its community in each row, to be set beside the bound
    #[arg(long, value_name = "FILE.csv")]
    partition: Option<PathBuf>,
}

pub(super) fn communities(
    options: &CommunitiesOptions,
    data: Data,
    mut job: Job<'_, '_>,
) -> Result<Outcome> {
    let Data::Graph(graph) = data else {
        unreachable!("{}", super::applications::WRONG_KIND)
    };
    check_resolution(options.resolution).map_err(Error::usage)?;
    let (size, names) = ((graph.node_count(), graph.edge_count()), graph.names());
    let read = |path| Reader::open(path)?.partition(names);
    let from_file = options.partition.as_ref().map(read).transpose()?;
    let (labels, warnings) = from_file.map(|it| (it.value, it.warnings)).unzip();
    let problem = Communities::new(&graph).resolution(options.resolution);
    let problem = labels
        .or(job.partition.take())
        .into_iter()
        .fold(problem, Communities::partition);
    let mut division = Division {
        parts: None,
        given: problem.given()?,
        resolution: options.resolution,
    };
    let mut outcome = if options.parts == Parts::Two {
        let answer = job.solve(problem)?;
        job.labelled(size, names.clone(), answer)
    } else {
        job.description = AnyCommunities::DESCRIPTION;
        let answer = job.solve(problem.any_parts())?;
        let (mut outcome, found) = job.split(size, names.clone(), answer);
        let settings = job
            .settings
            .with_default_tolerance(AnyCommunities::TOLERANCE);
        outcome.report.tolerance = settings.tolerance();
        if let Some(found) = found {
            outcome.report.rounded = Some(Rounded::new(
                found.value,
                Some(found.bound),
                found.optimality,
            ));
            outcome.arrays.assignment = Some(found.labels.mapv(|label| label as i64));
            division.parts = Some(found.parts);
        }
        outcome
    };
    outcome
        .report
        .warnings
        .extend(warnings.into_iter().flatten());
    outcome.report.division = Some(division);
    Ok(outcome)
}
