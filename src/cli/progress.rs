//! What standard error shows during a run: a line that updates, a log, or just the warnings.

use std::io::{self, IsTerminal};
use std::time::Duration;

use indicatif::{ProgressBar, ProgressFinish, ProgressStyle};

use super::stream;
use crate::report::number;
use crate::sdp::{Phase, Progress};

/// How often the progress line is drawn.
const REFRESH: Duration = Duration::from_millis(100);

/// The log has a row when the iterations have doubled, and at least this often.
const LOG_PERIOD: Duration = Duration::from_secs(1);

pub enum Display {
    Quiet,
    Warnings,
    Log,
    Line(ProgressBar),
}

impl Display {
    pub fn new(is_quiet: bool, is_verbose: bool) -> Self {
        if is_quiet {
            Self::Quiet
        } else if is_verbose {
            Self::Log
        } else if io::stderr().is_terminal() {
            let style = ProgressStyle::with_template("{spinner} {elapsed_precise}  {wide_msg}");
            let line = ProgressBar::new_spinner()
                .with_style(style.expect("the template is valid"))
                .with_message("reading")
                .with_finish(ProgressFinish::AndClear);
            // The clock keeps running through a long factorisation.
            line.enable_steady_tick(REFRESH);
            Self::Line(line)
        } else {
            Self::Warnings
        }
    }

    /// Whether the display has any use for progress reports.
    pub fn is_shown(&self) -> bool {
        matches!(self, Self::Log | Self::Line(_))
    }

    pub fn warn(&self, text: &str) {
        match self {
            Self::Quiet => {}
            Self::Line(line) => line.suspend(|| stream::note("warning", text)),
            _ => stream::note("warning", text),
        }
    }

    /// Takes the line off the terminal, before something else is printed there.
    pub fn clear(&self) {
        if let Self::Line(line) = self {
            line.finish_and_clear();
        }
    }

    /// A hook that shows as many of the reports as a person can follow.
    pub fn progress_hook(&self) -> impl FnMut(&Progress) + Send {
        let mut shown: Option<Progress> = None;
        move |now| {
            let is_due = |period| {
                shown.is_none_or(|last| {
                    (last.phase, last.rank, last.method) != (now.phase, now.rank, now.method)
                        || now.iteration >= 2 * last.iteration
                        || now.elapsed >= last.elapsed + period
                })
            };
            match self {
                Self::Line(line) if is_due(REFRESH) => line.set_message(message(now)),
                Self::Log if is_due(LOG_PERIOD) => stream::log(&row(now, shown.is_none())),
                _ => return,
            }
            shown = Some(*now);
        }
    }
}

fn activity(progress: &Progress) -> &'static str {
    match progress.phase {
        Phase::Certifying => "certifying",
        Phase::Rounding => "rounding",
        Phase::Branching => "branching",
        _ => progress.method.name(),
    }
}

fn gap(progress: &Progress) -> String {
    let estimate = progress.estimated_gap;
    estimate.map_or("-".to_owned(), |gap| format!("{gap:.1e}"))
}

/// The bound of the tree, during branch and cut.
fn tree_bound(progress: &Progress) -> Option<String> {
    (progress.bound.map(number)).filter(|_| progress.phase == Phase::Branching)
}

fn message(progress: &Progress) -> String {
    let (rank, iteration) = (progress.rank, progress.iteration);
    let (gap, activity) = (gap(progress), activity(progress));
    let objective = number(progress.objective);
    if let Some(bound) = tree_bound(progress) {
        return format!("gap {gap}  nodes {iteration}  best {objective}  bound {bound}");
    }
    format!("gap {gap}  rank {rank}  iteration {iteration}  {activity}  objective {objective}")
}

fn row(progress: &Progress, is_first: bool) -> String {
    let heading = if is_first {
        "iteration    seconds          objective   est. gap  rank  step\n"
    } else {
        ""
    };
    format!(
        "{heading}{:9} {:10.3} {:18.9e} {:>10} {:5}  {}{}\n",
        progress.iteration,
        progress.elapsed.as_secs_f64(),
        progress.objective,
        gap(progress),
        progress.rank,
        activity(progress),
        tree_bound(progress).map_or(String::new(), |bound| format!(", bound {bound}")),
    )
}
