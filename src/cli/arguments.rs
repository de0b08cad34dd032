//! The commands and their flags.

use std::path::PathBuf;
use std::time::Duration;

use clap::{ArgMatches, Args, Command, arg, value_parser};
use clap_complete::Shell;

use super::generate::Generate;
use super::outputs::OutputFlags;
use super::stream;
use crate::Result;
use crate::run::{
    InputOptions, Kind, Options, Rounding, SolverOptions, Source, applications, parse_time,
};

const ABOUT: &str =
    "Solves large semidefinite relaxations, rounds them, and certifies how good the answer is";

const AFTER_HELP: &str = "\
Examples:
  manifold-admm generate torus --rows 50 | manifold-admm maxcut -
  manifold-admm maxcut graph.csv --exact --output cut.csv
  manifold-admm poses intel.g2o --output solved.g2o --draw map.svg
  manifold-admm sdp mcp500-1.dat-s --json
  manifold-admm maxcut huge.txt --time-limit 1h --solution run.npz
  manifold-admm maxcut huge.txt --start run.npz --solution run.npz

Exit codes:
  0    optimal
  3    stopped early, with a usable answer
  4    infeasible
  130  interrupted, with the answer written
  1    bad input, or a file could not be written
  2    bad usage";

// The flags of every solving command that Python has no keyword for.
#[derive(Args)]
pub struct Flags {
    /// The problem, perhaps gzipped; - reads standard input
    #[arg(help_heading = None::<&str>)]
    pub file: PathBuf,
    /// Start from a solution file, or from an n x r .npy factor
    #[arg(long, value_name = "FILE", help_heading = "Input")]
    pub start: Option<PathBuf>,
    /// Spread the rows, or the tree of --exact, over the processes of mpirun
    #[arg(long, help_heading = "Solver")]
    pub distributed: bool,
    /// End a distributed run if a process cannot be reached for this long; 0 waits for ever
    #[arg(long, value_name = "SECONDS", default_value = "30", value_parser = parse_time)]
    #[arg(requires = "distributed", help_heading = "Solver")]
    pub network_timeout: Duration,
    #[command(flatten)]
    pub outputs: OutputFlags,
}

impl Flags {
    pub fn of(matches: &ArgMatches) -> Result<Self> {
        let mut flags: Self = parsed(matches)?;
        let path = |flag| matches.try_get_one(flag).ok().flatten().cloned();
        (flags.outputs.residuals, flags.outputs.draw) = (path("residuals"), path("draw"));
        (flags.outputs.proof, flags.outputs.partition) = (path("proof"), path("partition"));
        Ok(flags)
    }
}

impl Source for ArgMatches {
    fn options<T: Options>(&self) -> Result<T> {
        parsed(self)
    }
}

fn parsed<T: Args>(matches: &ArgMatches) -> Result<T> {
    T::from_arg_matches(matches).map_err(crate::Error::usage)
}

/// The whole command line. The flags of each command are deferred, so a run builds only its own.
pub fn command() -> Command {
    let solving = applications::<ArgMatches>().into_iter().map(|entry| {
        let words = entry.description;
        Command::new(words.name).about(words.about).defer(add_flags)
    });
    let generate = Command::new("generate").about("Write a random instance to standard output");
    let completions = Command::new("completions")
        .about("Write a completion script for a shell")
        .arg(arg!(<SHELL> "The shell").value_parser(value_parser!(Shell)))
        .after_help("Example:\n  source <(manifold-admm completions bash)");
    Command::new("manifold-admm")
        .version(env!("CARGO_PKG_VERSION"))
        .about(ABOUT)
        .after_help(AFTER_HELP)
        .max_term_width(100)
        .subcommand_required(true)
        .arg_required_else_help(true)
        .subcommands(solving)
        .subcommands([generate.defer(Generate::augment_args), completions])
}

fn add_flags(command: Command) -> Command {
    let mut listed = applications::<ArgMatches>().into_iter();
    let entry = listed.find(|entry| entry.description.name == command.get_name());
    let entry = entry.expect("the command was made from the list");
    let mut command = (entry.flags)(command);
    if entry.kind != Kind::Sdp {
        command = Rounding::augment_args(command);
    }
    command = SolverOptions::augment_args(InputOptions::augment_args(command));
    command = Flags::augment_args(command);
    let path = |flag: clap::Arg| flag.value_name("FILE").value_parser(value_parser!(PathBuf));
    if matches!(entry.kind, Kind::Rotations | Kind::Poses) {
        let help = "Write the residuals of every measurement as CSV, the largest angle first";
        command = command.arg(path(arg!(--residuals <FILE>).help(help)));
    }
    if entry.kind == Kind::Poses {
        let help = "Draw the trajectory from above, with its loop closures and landmarks, as SVG";
        command = command.arg(path(arg!(--draw <FILE>).help(help)));
    }
    let file = match entry.kind {
        Kind::Graph => {
            "a graph: Gset, an edge list or CSV, an adjacency list, a square table, Matrix \
             Market, .npz, GraphML, GML, Pajek, DIMACS or METIS"
        }
        Kind::Qubo => {
            "Q: Biq Mac, qbsolv, dimod's COO, triplets, a square table, Matrix Market or .npz"
        }
        Kind::Rotations => "a g2o pose graph in 2-D or 3-D, whose translations only poses uses",
        Kind::Poses => {
            "a g2o or TORO pose graph in 2-D or 3-D. It needs no initial guess. By its extension, \
             --output is a .csv table, a .tum trajectory, or the .g2o input with new vertices"
        }
        Kind::Sdp => "a sparse SDPA program, or a cost: Matrix Market, a square table or .npz",
    };
    let (name, example) = (entry.description.name, entry.description.example);
    command.after_help(format!(
        "Example:\n  manifold-admm {name} {example}\n\nFILE is {file}."
    ))
}

pub fn write_completions(flags: &ArgMatches) -> Result<()> {
    let shell: Shell = *flags.get_one("SHELL").expect("the shell is required");
    // The generator panics if its output fails, so it writes to memory.
    let mut script = Vec::new();
    clap_complete::generate(shell, &mut command(), "manifold-admm", &mut script);
    stream::print(|out| out.write_all(&script))
}
