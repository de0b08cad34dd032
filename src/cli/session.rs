//! One run of a solving command, in one process or several: check the flags, read, solve, write.

use std::io::{self, BufWriter, Write};
use std::path::{Path, PathBuf};
use std::time::Instant;

use clap::ArgMatches;

use super::arguments::Flags;
use super::destination::{self, Destination, is_standard_stream};
use super::processes::{Processes, Single};
use super::progress::Display;
use super::tables::{self, PoseFormat};
use super::trace::Trace;
use super::{drawing, plot, signals, stream};
use crate::io::{G2oFile, Parsed, Reader, SolutionFile};
use crate::run::{Data, Kind, Outcome, Reading, Request};
use crate::sdp::{Control, Status};
use crate::{Error, Result, Stop, StopReason};

const NO_MPI: &str = "--distributed needs a build with MPI: install an MPI library, such as Open \
                      MPI, then build with `cargo install --path . --features mpi`";

const NO_PROOF: &str = "there is no proof, so the file of --proof was not written";

/// Runs the application `name` in this process alone, and returns the exit code.
pub fn run(name: &str, matches: &ArgMatches) -> Result<u8> {
    let (request, flags) = (Request::new(name, matches)?, Flags::of(matches)?);
    if flags.distributed {
        return Err(Error::usage(NO_MPI));
    }
    run_whole(&Single, &request, &flags)
}

/// Runs a request of which each of the `processes` reads the whole problem.
pub fn run_whole(processes: &dyn Processes, request: &Request, flags: &Flags) -> Result<u8> {
    let mut session = Session::begin(processes, request, flags)?;
    let (kind, options, path) = (request.kind, request.input.clone(), flags.file.clone());
    let format = flags.outputs.output.as_deref().map(PoseFormat::of);
    let stop = session.reading_stop.clone();
    let read = move || {
        let reader = match is_standard_stream(&path) {
            true => Reader::new(name_of(&path), io::stdin()),
            false => Reader::open(&path)?,
        };
        let reader = options.configure(reader).stop_on(stop);
        // The text of the input is kept only if it is to be written again.
        Ok(if kind == Kind::Poses && format == Some(PoseFormat::G2o) {
            (reader.g2o()?).map(|file| (Data::Poses(file.graph().clone()), Some(file)))
        } else {
            kind.read(reader)?.map(|data| (data, None))
        })
    };
    let is_file = flags.file.is_file() && !is_standard_stream(&flags.file);
    let read_input = |stop: &Stop| match is_file {
        true => read(),
        false => signals::until_stopped(stop, read),
    };
    let read = session.read(read_input, |_, path, stop| {
        let path = path.to_owned();
        signals::until_stopped(stop, || SolutionFile::read(path))
    });
    let mut inputs = None;
    processes.agree(read.map(|read| inputs.replace(read).is_none()))?;
    let ((data, g2o), reading) = inputs.expect("every process has read its input");
    let outcome =
        session.solve(|control| request.solve(data, reading, processes.share(control)))?;
    Ok(session.finish(outcome, g2o.as_ref()))
}

/// Tells the user of `error`, and returns its exit code.
pub fn announce(error: Error) -> u8 {
    stream::note("error", &error.to_string());
    match error {
        Error::Usage(_) => 2,
        Error::Stopped(StopReason::Interrupted) => 130,
        Error::Io { cause, .. } if stream::was_given_up(&cause) => 130,
        _ => 1,
    }
}

fn exit_code(status: Status) -> u8 {
    match status {
        Status::Optimal | Status::Converged => 0,
        Status::IterationLimit | Status::TimeLimit | Status::RankLimit | Status::Stalled => 3,
        Status::SizeLimit => 3,
        Status::Infeasible | Status::Unbounded => 4,
        Status::Interrupted => 130,
    }
}

/// What messages and reports call the input.
fn name_of(input: &Path) -> String {
    match is_standard_stream(input) {
        true => "standard input".to_owned(),
        false => input.to_string_lossy().into_owned(),
    }
}

/// The state of a run between [`begin`](Self::begin), [`read`](Self::read),
/// [`solve`](Self::solve) and [`finish`](Self::finish), which are called in that order.
pub struct Session<'a> {
    processes: &'a dyn Processes,
    flags: &'a Flags,
    stop: Stop,
    reading_stop: Stop,
    display: Display,
    /// Whether an output has standard output to itself, so that the summary goes to standard error.
    is_stdout_taken: bool,
    trace: Option<Trace>,
    /// How many warnings of the report were shown before the solve.
    warnings_shown: usize,
    /// The writes that have failed. One failure does not keep the other files from being written.
    failures: Vec<Error>,
}

impl<'a> Session<'a> {
    /// Refuses whatever can be known to fail before any work is done.
    pub fn begin(
        processes: &'a dyn Processes,
        request: &Request,
        flags: &'a Flags,
    ) -> Result<Self> {
        let [reading_stop, stop] = request.stops(signals::stop_on_signals());
        let (is_first, outputs) = (processes.is_first(), &flags.outputs);
        // The other processes write nothing, and may be where the folders do not exist.
        let check = || outputs.check(&flags.file, flags.start.as_deref(), request.rounding);
        let is_stdout_taken = processes.agree(is_first.then(check).unwrap_or(Ok(false)))?;
        // The threads start while the file is read, and this one is among them. If they cannot, the
        // solve says so.
        let threads = request.settings.threads().unwrap_or_default();
        let pool = rayon::ThreadPoolBuilder::new().num_threads(threads);
        let _ = pool.use_current_thread().build_global();
        let is_traced = is_first && (outputs.trace.is_some() || outputs.plot.is_some());
        Ok(Self {
            processes,
            flags,
            stop,
            reading_stop,
            display: Display::new(outputs.quiet || !is_first, outputs.verbose),
            is_stdout_taken,
            trace: is_traced.then(Trace::default),
            warnings_shown: 0,
            failures: Vec::new(),
        })
    }

    /// Reads the input and then the start, or this process's share of each.
    pub fn read<T>(
        &mut self,
        read_input: impl FnOnce(&Stop) -> Result<Parsed<T>>,
        read_start: impl FnOnce(&T, &Path, &Stop) -> Result<SolutionFile>,
    ) -> Result<(T, Reading)> {
        let (began, parsed) = (Instant::now(), read_input(&self.reading_stop)?);
        (parsed.warnings.iter()).for_each(|text| self.display.warn(text));
        self.warnings_shown = parsed.warnings.len();
        let read = |path| read_start(&parsed.value, path, &self.reading_stop);
        let reading = Reading {
            name: name_of(&self.flags.file),
            start: self.flags.start.as_deref().map(read).transpose()?,
            partition: None,
            warnings: parsed.warnings,
            ignored: parsed.ignored,
            time: began.elapsed(),
        };
        Ok((parsed.value, reading))
    }

    /// Runs `solve` with the stop, the progress display and the periodic saves.
    pub fn solve(&mut self, solve: impl FnOnce(Control<'_>) -> Result<Outcome>) -> Result<Outcome> {
        let (processes, outputs) = (self.processes, &self.flags.outputs);
        let (display, trace) = (&self.display, &mut self.trace);
        let mut save_warning = None;
        let mut control = Control::new().stop_on(self.stop.clone());
        if display.is_shown() || trace.is_some() {
            let mut show = display.progress_hook();
            control = control.on_progress(move |progress| {
                show(progress);
                trace.iter_mut().for_each(|trace| trace.record(progress));
            });
        }
        // A second archive on a stream would follow the first instead of replacing it.
        if let Some(path) = &outputs.solution
            && processes.any(processes.is_first() && Destination::of(path) == Destination::File)
        {
            // A failed save is no reason to give up the run: there may be room again by its end.
            control = control.on_snapshot(outputs.save_every, |snapshot| {
                if let (Err(error), None) = (processes.save(path, &snapshot.into()), &save_warning)
                {
                    display.warn(save_warning.insert(format!("a periodic save failed: {error}")));
                }
            });
        }
        let outcome = solve(control);
        self.display.clear();
        let mut outcome = outcome?;
        let warnings = &mut outcome.report.warnings;
        (warnings[self.warnings_shown..].iter()).for_each(|text| self.display.warn(text));
        warnings.extend(save_warning);
        Ok(outcome)
    }

    /// Writes every output, prints the report even if a file has failed, and returns the exit code.
    /// `g2o` is the input, if `--output` is to be a copy of it with new vertices.
    pub fn finish(mut self, outcome: Outcome, g2o: Option<&G2oFile>) -> u8 {
        let (processes, outputs, report) = (self.processes, &self.flags.outputs, &outcome.report);
        if let Some(path) = &outputs.solution {
            (self.failures).extend(processes.save(path, &outcome.arrays).err());
        }
        if let Some(path) = &outputs.output {
            let rows = |out: &mut dyn Write| tables::answer(&outcome, path, g2o, out);
            self.failures.extend(processes.write(path, &rows).err());
        }
        if !processes.is_first() {
            return 0;
        }
        match (&outputs.proof, &outcome.proof) {
            (Some(path), Some(proof)) => self
                .failures
                .extend(destination::write(path, |sink| proof.write_to(sink)).err()),
            (Some(_), None) if report.status == Status::Optimal => {
                self.failures.push(Error::too_large(NO_PROOF))
            }
            (Some(_), None) => self.display.warn(NO_PROOF),
            (None, _) => {}
        }
        if let Some((graph, found)) = &outcome.poses {
            self.write(&outputs.residuals, |out| {
                tables::residuals(graph, found, out)
            });
            self.write(&outputs.draw, |out| {
                drawing::write(graph, found, report, out)
            });
        }
        if let Some(trace) = self.trace.take() {
            self.write(&outputs.trace, |out| trace.write_csv(out));
            self.write(&outputs.plot, |out| plot::write(&trace, report, out));
        }
        let text = match outputs.json {
            true => serde_json::to_string(report).expect("every key is a text") + "\n",
            false => report.to_string(),
        };
        if !self.is_stdout_taken {
            let printed = stream::print(|out| out.write_all(text.as_bytes()));
            self.failures.extend(printed.err());
        } else if !outputs.quiet {
            stream::log(&text);
        }
        let codes = Vec::from_iter(self.failures.into_iter().map(announce));
        codes.first().copied().unwrap_or(exit_code(report.status))
    }

    /// Writes a file that one process makes alone, if it was asked for.
    fn write(
        &mut self,
        path: &Option<PathBuf>,
        fill: impl FnOnce(&mut dyn Write) -> io::Result<()>,
    ) {
        let Some(path) = path else { return };
        let written = destination::write(path, |sink| {
            let mut out = BufWriter::with_capacity(64 << 10, sink.into_writer());
            fill(&mut out).and_then(|()| out.flush())
        });
        self.failures.extend(written.err());
    }
}
