//! The record of every iteration.

use std::io::{self, Write};

use manifold_admm::sdp::{Phase, Progress};

#[derive(Default)]
pub struct Trace(Vec<Progress>);

impl Trace {
    pub fn record(&mut self, progress: &Progress) {
        if progress.phase == Phase::Iterating {
            self.0.push(*progress);
        }
    }

    pub fn rows(&self) -> &[Progress] {
        &self.0
    }

    pub fn write_csv(&self, out: &mut dyn Write) -> io::Result<()> {
        writeln!(out, "iteration,seconds,objective,estimated_gap,rank,method")?;
        self.0.iter().try_for_each(|row| {
            let Progress {
                iteration,
                objective,
                rank,
                method,
                ..
            } = row;
            let seconds = row.elapsed.as_secs_f64();
            let gap = row
                .estimated_gap
                .map_or(String::new(), |gap| format!("{gap:.3e}"));
            writeln!(
                out,
                "{iteration},{seconds:?},{objective:?},{gap},{rank},{method}"
            )
        })
    }
}
