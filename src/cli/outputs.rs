//! The files that a run will write, checked before it begins so that no output is lost.

use std::io;
use std::path::{Path, PathBuf};
use std::time::Duration;

use clap::Args;

use super::destination::{Destination, FileId, is_standard_stream};
use crate::io::check_writable;
use crate::run::{Rounding, parse_time};
use crate::{Error, Result};

#[derive(Args)]
#[command(next_help_heading = "Output")]
pub struct OutputFlags {
    /// Print the report as one JSON object
    #[arg(long)]
    pub json: bool,
    /// Write the answer, a row for each node; - is standard output
    #[arg(short, long, value_name = "FILE.csv")]
    pub output: Option<PathBuf>,
    /// Write the factor, the dual and the rounded answer as NumPy arrays
    #[arg(long, value_name = "FILE.npz")]
    pub solution: Option<PathBuf>,
    /// How often the solution is also saved during the run
    #[arg(long, value_name = "SECONDS", default_value = "60", value_parser = parse_time)]
    #[arg(requires = "solution")]
    pub save_every: Duration,
    /// Write a row for each iteration
    #[arg(long, value_name = "FILE.csv")]
    pub trace: Option<PathBuf>,
    /// Draw the convergence against time
    #[arg(long, value_name = "FILE.svg")]
    pub plot: Option<PathBuf>,
    /// Log the progress to standard error
    #[arg(short, long, conflicts_with = "quiet")]
    pub verbose: bool,
    /// Show no progress and no warnings
    #[arg(short, long)]
    pub quiet: bool,
    // Only some commands have these flags.
    #[arg(skip)]
    pub proof: Option<PathBuf>,
    /// An input, which no output may replace.
    #[arg(skip)]
    pub partition: Option<PathBuf>,
    #[arg(skip)]
    pub residuals: Option<PathBuf>,
    #[arg(skip)]
    pub draw: Option<PathBuf>,
}

/// What an output holds.
#[derive(Clone, Copy, PartialEq)]
enum Content {
    /// Text that can still be read with other text before or after it.
    Table,
    Picture,
    Arrays,
}

/// A flag that names an output.
struct Output<'a> {
    flag: &'static str,
    path: &'a Path,
    content: Content,
}

impl Output<'_> {
    fn id(&self) -> Option<FileId> {
        if is_standard_stream(self.path) {
            FileId::of_stream(io::stdout())
        } else {
            FileId::of(self.path)
        }
    }

    /// Whether the output loses nothing if other text is written to the same place.
    fn can_share(&self) -> bool {
        self.content == Content::Table && Destination::of(self.path) != Destination::File
    }

    fn refuse<T>(&self, reason: &str) -> Result<T> {
        Err(Error::usage(format!("{} {reason}", self.flag)))
    }

    fn refuse_as_same<T>(&self, other: &str) -> Result<T> {
        self.refuse(&format!("names the same file as {other}; choose another"))
    }

    /// Refuses an output that would not have the form that its name promises.
    fn check_form(&self) -> Result<()> {
        if is_standard_stream(self.path) && self.flag != "--output" {
            return self.refuse("needs a file, not -");
        }
        let extension = self.path.extension().unwrap_or_default();
        let is_other_picture = ["png", "jpg", "jpeg", "pdf"]
            .iter()
            .any(|other| extension.eq_ignore_ascii_case(other));
        if self.content == Content::Picture && is_other_picture {
            return self.refuse("writes SVG; give the file that extension");
        }
        Ok(())
    }

    /// Refuses an output that the report or the messages would be lost with, or would damage.
    /// Returns whether it takes standard output for itself.
    fn check_standard_streams(&self, json: bool, quiet: bool) -> Result<bool> {
        let destination = Destination::of(self.path);
        let id = self.id();
        let is_same_as = |other: Option<FileId>| id.is_some() && id == other;
        if destination == Destination::File && is_same_as(FileId::of_stream(io::stdout())) {
            return self.refuse_as_same("standard output");
        }
        if is_same_as(FileId::of_stream(io::stderr())) {
            let is_safe = self.can_share() || (quiet && destination != Destination::File);
            if !is_safe {
                return self.refuse_as_same("standard error");
            }
        }
        if destination != Destination::StandardOutput {
            return Ok(false);
        }
        if json {
            let path = self.path.display();
            return self.refuse(&format!("{path} and --json both need standard output"));
        }
        Ok(is_standard_stream(self.path) || self.content != Content::Table)
    }
}

impl OutputFlags {
    /// Refuses outputs that cannot be made, cannot be written, or would destroy an input or each
    /// other. Returns whether one takes standard output for itself.
    pub fn check(&self, input: &Path, start: Option<&Path>, rounding: Rounding) -> Result<bool> {
        let input = match is_standard_stream(input) {
            true => FileId::of_stream(io::stdin()),
            false => FileId::of(input),
        };
        let inputs = [
            ("the input", input),
            ("--start", start.and_then(FileId::of)),
            (
                "--partition",
                self.partition.as_deref().and_then(FileId::of),
            ),
        ];
        let inputs = inputs.map(|(name, id)| (name, id.filter(FileId::is_file)));
        let input_at = |id: &Option<FileId>| {
            let same = inputs.iter().find(|input| id.is_some() && input.1 == *id);
            same.map(|input| input.0)
        };
        if let Some(name) = input_at(&FileId::of_stream(io::stdout())) {
            return Err(Error::usage(format!(
                "standard output is the same file as {name}; redirect it to another"
            )));
        }
        // The last column says whether the output needs a rounded answer.
        let flags = [
            ("--output", &self.output, Content::Table, true),
            ("--solution", &self.solution, Content::Arrays, false),
            ("--proof", &self.proof, Content::Arrays, true),
            ("--trace", &self.trace, Content::Table, false),
            ("--plot", &self.plot, Content::Picture, false),
            ("--residuals", &self.residuals, Content::Table, true),
            ("--draw", &self.draw, Content::Picture, true),
        ];
        let (mut earlier, mut is_stdout_taken) = (Vec::<Output<'_>>::new(), false);
        for (flag, path, content, needs_answer) in flags {
            let Some(path) = path else { continue };
            let output = Output {
                flag,
                path,
                content,
            };
            if needs_answer && rounding.rounds == Some(0) {
                return output.refuse("needs a rounded answer, and --rounds 0 asks for none");
            }
            output.check_form()?;
            let id = output.id();
            // A run may resume from the solution file that it replaces.
            if let Some(name) = input_at(&id).filter(|&it| (flag, it) != ("--solution", "--start"))
            {
                return output.refuse_as_same(name);
            }
            for other in earlier.iter().filter(|it| id.is_some() && it.id() == id) {
                if !(output.can_share() && other.can_share()) {
                    return output.refuse_as_same(other.flag);
                }
            }
            is_stdout_taken |= output.check_standard_streams(self.json, self.quiet)?;
            if !is_standard_stream(path) {
                check_writable(path)?;
            }
            earlier.push(output);
        }
        Ok(is_stdout_taken)
    }
}

/// Refuses the table at `path` of a command that also prints its own data.
pub fn check_beside_standard_output(flag: &'static str, path: &Path) -> Result<()> {
    let output = Output {
        flag,
        path,
        content: Content::Table,
    };
    output.check_form()?;
    if output.id().is_some() && output.id() == FileId::of_stream(io::stdout()) {
        return output.refuse_as_same("standard output");
    }
    output.check_standard_streams(false, false)?;
    check_writable(path)
}
