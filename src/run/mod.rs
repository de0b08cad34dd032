//! The one path from a request to a report and arrays, for the command, Python and MPI.
//!
//! A front end makes a [`Request`] from the user's options, obtains its [`Data`], and calls
//! [`Request::solve`]. It then prints, writes or returns the [`Outcome`].

mod applications;
mod communities;
#[cfg(feature = "mpi")]
mod distributed;
mod job;
mod options;

use std::time::Duration;

pub(crate) use applications::applications;
#[cfg(feature = "mpi")]
pub(crate) use distributed::Distributed;
use job::Job;
pub(crate) use job::{Data, Kind, Outcome};
pub(crate) use options::{InputOptions, Options, Rounding, SolverOptions, Source, parse_time};

use crate::io::SolutionFile;
use crate::problems::Description;
use crate::sdp::{Control, Settings};
use crate::{Error, Result, Stop};

/// Reading gets this long under any time limit, so that a small file always gives an answer.
const LEAST_READING: Duration = Duration::from_millis(500);

/// An application, with all the options that the user gave it.
pub(crate) struct Request {
    pub description: Description,
    pub kind: Kind,
    pub input: InputOptions,
    pub rounding: Rounding,
    /// They lack the time limit, which covers reading too; see [`stops`](Self::stops).
    pub settings: Settings,
    time_limit: Option<Duration>,
    task: applications::Task,
}

/// What reading gave, besides the data.
#[derive(Default)]
pub(crate) struct Reading {
    /// The name of the input file, or nothing.
    pub name: String,
    pub start: Option<SolutionFile>,
    /// The community of each node, where the user's partition is not in a file.
    pub partition: Option<Vec<usize>>,
    pub warnings: Vec<String>,
    /// Each kind of data that was left out, and its number of items.
    pub ignored: Vec<(String, u64)>,
    pub time: Duration,
}

impl Request {
    /// Checks the options in `source` for the application called `name`.
    pub fn new<S: Source>(name: &str, source: &S) -> Result<Self> {
        let mut listed = applications().into_iter();
        let entry = listed.find(|entry| entry.description.name == name);
        let entry = entry.ok_or_else(|| Error::usage(format!("no application is {name:?}")))?;
        let solver: SolverOptions = source.options()?;
        Ok(Self {
            description: entry.description,
            kind: entry.kind,
            input: source.options()?,
            rounding: match entry.kind {
                Kind::Sdp => Rounding::default(),
                _ => source.options()?,
            },
            settings: solver.settings().map_err(Error::usage)?,
            time_limit: solver.time_limit,
            task: (entry.task)(source)?,
        })
    }

    /// The stops for reading and for solving, which fire with `stop` or at the time limit from now.
    pub fn stops(&self, stop: Stop) -> [Stop; 2] {
        let limit = self.time_limit.unwrap_or(Duration::MAX);
        [limit.max(LEAST_READING), limit].map(|limit| stop.clone().after(limit))
    }

    /// Solves `data`, which must be of the request's kind.
    pub fn solve(&self, data: Data, reading: Reading, control: Control<'_>) -> Result<Outcome> {
        self.run(reading, control, |job| (self.task)(data, job))
    }

    /// Gives `task` its job, and adds the facts of the reading to its report.
    fn run(
        &self,
        reading: Reading,
        mut control: Control<'_>,
        task: impl FnOnce(Job<'_, '_>) -> Result<Outcome>,
    ) -> Result<Outcome> {
        if let Some(start) = reading.start {
            (control.start, control.multipliers) = (Some(start.factor), start.multipliers);
            control.entry_multipliers = start.entry_multipliers;
        }
        let mut outcome = task(Job {
            description: self.description,
            kind: self.kind,
            rounding: self.rounding,
            settings: &self.settings,
            control,
            partition: reading.partition,
        })?;
        let report = &mut outcome.report;
        (report.name, report.ignored) = (reading.name, reading.ignored);
        report.warnings.splice(..0, reading.warnings);
        report.seconds.read = reading.time.as_secs_f64();
        Ok(outcome)
    }
}
