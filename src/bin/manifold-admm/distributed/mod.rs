//! `--distributed`: every process works, and the first one speaks for all.

mod commands;
mod team;

use clap::Parser;
use manifold_admm::distributed::Cluster;

use crate::arguments::{Cli, Command};
use crate::failure::{Exit, Failure};

/// Looked for before the flags are parsed, so that a mistake in them is reported only once.
pub fn is_asked_for() -> bool {
    let mut flags = std::env::args_os().take_while(|argument| argument != "--");
    flags.any(|flag| flag == "--distributed")
}

/// Only the first process exits with the run's code, which `mpirun` passes on. It kills the others
/// as soon as one has a code that is not zero, and the first may still be printing.
pub fn main() -> Exit {
    let speak = |cluster: &Cluster| match (run(cluster), cluster.is_first()) {
        (outcome, true) => outcome.unwrap_or_else(Failure::announce),
        (_, false) => Exit::Done,
    };
    Cluster::run(speak).unwrap_or_else(|error| Failure::from(error).announce())
}

fn run(cluster: &Cluster) -> Result<Exit, Failure> {
    match Cli::try_parse().map(|cli| cli.command) {
        Ok(Command::Maxcut(args)) => commands::maxcut(cluster, args),
        Ok(Command::Sdp(args)) => commands::sdp(cluster, args),
        Ok(_) => Err(Failure::usage(
            "--distributed works with maxcut and sdp only",
        )),
        Err(message) => {
            if cluster.is_first() {
                // If that fails there is nowhere left to say so.
                let _ = message.print();
            }
            Ok(match message.use_stderr() {
                true => Exit::BadUsage,
                false => Exit::Done,
            })
        }
    }
}
