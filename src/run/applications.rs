//! The list of applications, and the options and steps of those that have their own.

use std::num::NonZeroUsize;

use clap::Args;
use serde::Deserialize;

use super::communities::communities;
use super::job::{Data, Job, Kind, Outcome};
use super::options::{Options, SearchOptions, Source};
use crate::problems::*;
use crate::{Error, Result};

/// Every application, in the order of the help.
#[rustfmt::skip]
pub(crate) fn applications<S: Source>() -> Vec<Entry<S>> {
    vec![
        entry(MaxCut::DESCRIPTION, Kind::Graph, maxcut),
        entry(Communities::DESCRIPTION, Kind::Graph, communities),
        on_graph(Bisection::DESCRIPTION, |graph, job| job.solve(Bisection::new(graph))),
        on_graph(Theta::DESCRIPTION, |graph, job| job.solve(Theta::new(graph))),
        entry(Qubo::DESCRIPTION, Kind::Qubo, qubo),
        entry(Rotations::DESCRIPTION, Kind::Rotations, rotations),
        entry(Poses::DESCRIPTION, Kind::Poses, poses),
        entry(SDP, Kind::Sdp, sdp),
    ]
}

/// An application's solve, with its own options bound.
pub(super) type Task = Box<dyn Fn(Data, Job<'_, '_>) -> Result<Outcome> + Send + Sync>;
type BindOptions<S> = Box<dyn Fn(&S) -> Result<Task>>;

/// An application, for a front end whose options come from an `S`.
pub(crate) struct Entry<S> {
    pub description: Description,
    pub kind: Kind,
    /// Adds its own flags to a command.
    pub flags: fn(clap::Command) -> clap::Command,
    pub(super) task: BindOptions<S>,
}

/// An application whose own options are an `O`.
fn entry<S: Source, O: Options>(
    description: Description,
    kind: Kind,
    solve: impl Fn(&O, Data, Job<'_, '_>) -> Result<Outcome> + Copy + Send + Sync + 'static,
) -> Entry<S> {
    Entry {
        description,
        kind,
        flags: O::augment_args,
        task: Box::new(move |source| {
            let options: O = source.options()?;
            Ok(Box::new(move |data, job| solve(&options, data, job)))
        }),
    }
}

/// An application that labels the nodes of a graph, and has no options of its own.
fn on_graph<S: Source>(
    description: Description,
    solve: fn(&Graph, &mut Job<'_, '_>) -> Result<Answer<Assignment>>,
) -> Entry<S> {
    let task = move |_: &NoOptions, data, mut job: Job<'_, '_>| {
        let Data::Graph(graph) = data else {
            unreachable!("{WRONG_KIND}")
        };
        let answer = solve(&graph, &mut job)?;
        let size = (graph.node_count(), graph.edge_count());
        Ok(job.labelled(size, graph.names().clone(), answer))
    };
    entry(description, Kind::Graph, task)
}

pub(super) const WRONG_KIND: &str = "a front end gives data of the request's kind";

#[derive(Args, Deserialize)]
struct NoOptions {}

fn maxcut(options: &SearchOptions, data: Data, mut job: Job<'_, '_>) -> Result<Outcome> {
    let Data::Graph(graph) = data else {
        unreachable!("{WRONG_KIND}")
    };
    let answer = job.solve(options.configure(MaxCut::new(&graph)))?;
    let size = (graph.node_count(), graph.edge_count());
    Ok(job.labelled(size, graph.names().clone(), answer))
}

#[derive(Args, Deserialize)]
struct QuboOptions {
    /// Maximise instead
    #[arg(long, alias = "maximise")]
    maximize: bool,
    /// The variables are +1 or -1, and the diagonal holds the fields
    #[arg(long)]
    spins: bool,
    #[command(flatten)]
    #[serde(flatten)]
    search: SearchOptions,
}

fn qubo(options: &QuboOptions, data: Data, mut job: Job<'_, '_>) -> Result<Outcome> {
    let Data::Qubo(mut model) = data else {
        unreachable!("{WRONG_KIND}")
    };
    model.spins |= options.spins;
    job.description.maximize = options.maximize;
    let answer = job.solve(options.search.configure(match options.maximize {
        true => model.problem().maximize(),
        false => model.problem(),
    }))?;
    let size = (model.matrix.size(), model.matrix.edge_count(1));
    Ok(job.labelled(size, model.names, answer))
}

fn rotations(_: &NoOptions, data: Data, mut job: Job<'_, '_>) -> Result<Outcome> {
    let Data::Poses(graph) = data else {
        unreachable!("{WRONG_KIND}")
    };
    let answer = job.solve(Rotations::new(&graph))?;
    Ok(job.fitted(graph, answer))
}

#[derive(Args, Deserialize)]
struct PosesOptions {
    /// Reject false loop closures and sightings; odometry and priors are trusted
    #[arg(long)]
    robust: bool,
    /// Give --output and --draw the certified poses, and do not minimise the file's own chi-squared
    #[arg(long, overrides_with = "refine")]
    #[serde(skip)]
    no_refine: bool,
    /// Minimise the file's own chi-squared, as by default, and fail if it has no minimum
    #[arg(long, num_args = 0, default_missing_value = "true")]
    refine: Option<bool>,
}

fn poses(options: &PosesOptions, data: Data, mut job: Job<'_, '_>) -> Result<Outcome> {
    let Data::Poses(graph) = data else {
        unreachable!("{WRONG_KIND}")
    };
    let refine = options.refine.or(options.no_refine.then_some(false));
    for (flag, is_given) in [
        ("--refine", refine == Some(true)),
        ("--robust", options.robust),
    ] {
        if is_given && job.rounding.rounds == Some(0) {
            let reason = format!("{flag} needs rounded poses, and --rounds 0 asks for none");
            return Err(Error::usage(reason));
        }
    }
    let problem = match refine {
        Some(true) => Poses::new(&graph).refine(),
        Some(false) => Poses::new(&graph).no_refine(),
        None => Poses::new(&graph),
    };
    let answer = job.solve(if options.robust {
        problem.robust()
    } else {
        problem
    })?;
    Ok(job.fitted(graph, answer))
}

pub(super) const SDP: Description = Description {
    name: "sdp",
    about: "Solve a semidefinite program whose solution has low rank",
    example: "cost.mtx --block 3 --maximize --solution x.npz",
    maximize: false,
    value: "",
    answer: "",
    heading: "",
};

#[derive(Args, Deserialize)]
pub(crate) struct SdpOptions {
    /// Rows in each identity block on the diagonal, for a cost matrix [default: 1]
    #[arg(long, value_name = "D")]
    block: Option<NonZeroUsize>,
    /// Maximise a cost matrix; an SDPA program always is
    #[arg(long, alias = "maximise")]
    pub maximize: bool,
}

impl SdpOptions {
    /// The rows in a diagonal block, given the size that the constraints of the file fix, if any.
    pub(super) fn block_size(&self, fixed: Option<usize>) -> Result<usize> {
        match (fixed, self.block.map(NonZeroUsize::get)) {
            (Some(fixed), Some(given)) if fixed != given => Err(Error::usage(format!(
                "--block is {given}, but the constraints of the file fix blocks of {fixed}"
            ))),
            (fixed, given) => Ok(fixed.or(given).unwrap_or(1)),
        }
    }
}

fn sdp(options: &SdpOptions, data: Data, mut job: Job<'_, '_>) -> Result<Outcome> {
    let Data::Sdp(mut file) = data else {
        unreachable!("{WRONG_KIND}")
    };
    if file.program.is_some() && options.block.is_some() {
        let reason = "--block does not apply to a program with general constraints";
        return Err(Error::usage(reason));
    }
    let (rows, block) = (file.cost.size(), options.block_size(file.block_size)?);
    file.block_size = Some(block);
    file.maximize |= options.maximize;
    job.description.maximize = file.maximize;
    let solution = match &file.program {
        Some(program) => program.solve_with(job.settings, job.take_control()),
        None => (file.problem()?).solve_with(job.settings, job.take_control()),
    }?;
    let size = (rows / block, file.edge_count());
    let mut outcome = job.relaxed(size, NodeNames::range(1, rows), solution);
    if file.diagonal.is_some() {
        outcome.arrays.unscaled_factor = Some(file.unscaled(outcome.arrays.factor.view())?);
    }
    Ok(outcome)
}
