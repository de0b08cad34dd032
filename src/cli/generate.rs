//! The `generate` command.

use std::path::PathBuf;

use clap::{ArgMatches, Args, FromArgMatches, Subcommand};

use super::outputs::check_beside_standard_output;
use super::stream::print;
use super::{destination, tables};
use crate::io::{write_gset, write_matrix_market, write_pose_graph};
use crate::problems::generate;
use crate::{Error, Result};

#[derive(Args)]
#[command(after_help = "Examples:
  manifold-admm generate torus --rows 100 --seed 1 > torus.txt
  manifold-admm generate planted --nodes 10000 | manifold-admm communities -")]
pub struct Generate {
    #[command(subcommand)]
    kind: Kind,
    /// The same seed gives the same instance
    #[arg(long, value_name = "S", default_value_t = 0, global = true)]
    seed: u64,
}

#[derive(Subcommand)]
enum Kind {
    /// A grid that wraps around, with weights of +1 and -1, for maxcut
    Torus {
        /// Rows of the grid
        #[arg(long, value_name = "N")]
        rows: usize,
        /// Columns of the grid [default: as many as rows]
        #[arg(long, value_name = "N", alias = "cols")]
        columns: Option<usize>,
    },
    /// A graph in which every pair is equally likely to be an edge, for maxcut
    Random {
        /// The number of nodes
        #[arg(long, value_name = "N")]
        nodes: usize,
        /// The mean number of neighbours
        #[arg(long, value_name = "K", default_value_t = 5.0)]
        degree: f64,
    },
    /// A graph with two hidden communities of equal size, for communities
    Planted {
        /// The number of nodes
        #[arg(long, value_name = "N")]
        nodes: usize,
        /// The mean number of neighbours in a node's own community
        #[arg(long, value_name = "K", default_value_t = 12.0)]
        within: f64,
        /// The mean number of neighbours in the other
        #[arg(long, value_name = "K", default_value_t = 2.0)]
        between: f64,
        /// Also write the true community of each node
        #[arg(long, value_name = "FILE.csv")]
        labels: Option<PathBuf>,
    },
    /// A g2o pose graph along a robot's path, for rotations
    Rotations(PathFlags),
    /// A g2o pose graph along a random path with local loop closures, for poses
    Poses {
        #[command(flatten)]
        path: PathFlags,
        /// Landmarks beside the path, each sighted five times
        #[arg(long, value_name = "N", default_value_t = 0)]
        landmarks: usize,
        /// False loop closures and sightings, which come last
        #[arg(long, value_name = "N", default_value_t = 0)]
        outliers: usize,
        /// The most steps between the ends of a loop closure
        #[arg(long, value_name = "STEPS", default_value_t = 10)]
        span: usize,
        /// The deviation of a measured translation along each axis; a step has length 1 [default:
        /// twice the noise]
        #[arg(long, value_name = "LENGTH")]
        translation_noise: Option<f64>,
        /// Also write the true poses: .csv, .tum or .g2o
        #[arg(long, value_name = "FILE")]
        truth: Option<PathBuf>,
    },
    /// A symmetric Matrix Market cost with entries uniform on [0, 1], for sdp --block
    Block {
        /// The number of rows
        #[arg(long, value_name = "N")]
        size: usize,
        /// The share of the entries that are not zero
        #[arg(long, value_name = "S", default_value_t = 0.02)]
        density: f64,
    },
}

#[derive(Args, Clone, Copy)]
struct PathFlags {
    /// The number of poses
    #[arg(long, value_name = "N")]
    nodes: usize,
    /// 2 for the plane, 3 for space
    #[arg(long, value_name = "D", default_value_t = 3)]
    dimension: usize,
    /// Measurements beyond those between consecutive poses [default: as many as poses]
    #[arg(long, value_name = "N")]
    loops: Option<usize>,
    /// The deviation of a measured rotation about each axis
    #[arg(long, value_name = "RADIANS", default_value_t = 0.05)]
    noise: f64,
}

pub fn run(flags: &ArgMatches) -> Result<()> {
    let args = Generate::from_arg_matches(flags).map_err(Error::usage)?;
    write(&args.kind, args.seed).map_err(|error| match error {
        Error::Invalid { .. } => Error::usage(error),
        other => other,
    })
}

fn write(kind: &Kind, seed: u64) -> Result<()> {
    let graph = match *kind {
        Kind::Torus { rows, columns } => generate::torus(rows, columns.unwrap_or(rows), seed)?,
        Kind::Random { nodes, degree } => generate::random_graph(nodes, degree, seed)?,
        Kind::Planted {
            nodes,
            within,
            between,
            ref labels,
        } => {
            let (graph, truth) = generate::planted_partition(nodes, within, between, seed)?;
            if let Some(path) = labels {
                check_beside_standard_output("--labels", path)?;
                destination::write(path, |sink| {
                    tables::labels(
                        graph.names(),
                        "community",
                        &truth.mapv(i64::from),
                        sink.into_writer(),
                    )
                })?;
            }
            graph
        }
        Kind::Rotations(path) => {
            let (nodes, loops) = (path.nodes, path.loops.unwrap_or(path.nodes));
            let made = generate::noisy_rotations(path.dimension, nodes, loops, path.noise, seed)?;
            return print(|out| write_pose_graph(&made.0, None, out));
        }
        Kind::Poses {
            path,
            landmarks,
            outliers,
            span,
            translation_noise,
            ref truth,
        } => {
            let (graph, true_poses) = generate::PosePath::new(path.dimension, path.nodes)
                .loop_closures(path.loops.unwrap_or(path.nodes))
                .landmarks(landmarks)
                .outliers(outliers)
                .span(span)
                .rotation_noise(path.noise)
                .translation_noise(translation_noise.unwrap_or(2.0 * path.noise))
                .generate(seed)?;
            if let Some(path) = truth {
                check_beside_standard_output("--truth", path)?;
                destination::write(path, |sink| {
                    tables::trajectory(path, &graph, &true_poses, None, sink.into_writer())
                })?;
            }
            return print(|out| write_pose_graph(&graph, None, out));
        }
        Kind::Block { size, density } => {
            let cost = generate::block_cost(size, density, seed)?;
            return print(|out| write_matrix_market(&cost, out));
        }
    };
    print(|out| write_gset(&graph, out))
}
