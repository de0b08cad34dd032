//! A small clean file in each format. They also seed the fuzzers.

use manifold_admm::Result;
use manifold_admm::io::Format;

use crate::support::reader;

/// The graph that every file of a graph here holds.
pub const GRAPH: &str = "1 2 3 4 5 | 1-2:1.5 1-3:-2 2-3:0.25 4-5:1200";

pub const GRAPHS: [(Format, &str); 8] = [
    (Format::Gset, include_str!("samples/graph.gset")),
    (Format::EdgeList, include_str!("samples/graph.edges")),
    (Format::EdgeList, include_str!("samples/graph.csv")),
    (Format::MatrixMarket, include_str!("samples/graph.mtx")),
    (Format::Dimacs, include_str!("samples/graph.col")),
    (Format::Metis, include_str!("samples/graph.metis")),
    (Format::Pajek, include_str!("samples/graph.net")),
    (Format::Gml, include_str!("samples/graph.gml")),
];

pub const GRAPHML: &str = include_str!("samples/graph.graphml");
pub const ADJACENCY_LIST: &str = include_str!("samples/graph.adjlist");
pub const TABLE: &str = include_str!("samples/table.csv");

pub const QBSOLV: &str = include_str!("samples/model.qubo");
pub const QUBO: &str = include_str!("samples/qubo.sparse");
pub const PROGRAM: &str = include_str!("samples/program.dat-s");
pub const PLANE: &str = include_str!("samples/plane.g2o");
pub const SPACE: &str = include_str!("samples/space.g2o");

/// Written by the first release, and never to be written again.
pub const SOLUTION: &[u8] = include_bytes!("samples/version1.npz");
/// The same of the first release with general constraints: the solutions of the largest 2X₁₂ with a
/// trace of 1 and X₁₁ + s = 0.1, of `theta` on the 5-cycle, and of `bisection` on the path of 4 nodes.
pub const PROGRAM_SOLUTION: &[u8] = include_bytes!("samples/version1-program.npz");
pub const THETA_SOLUTION: &[u8] = include_bytes!("samples/version1-theta.npz");
pub const BISECTION_SOLUTION: &[u8] = include_bytes!("samples/version1-bisection.npz");

pub fn all() -> impl Iterator<Item = (Format, &'static str)> {
    GRAPHS.into_iter().chain([
        (Format::GraphMl, GRAPHML),
        (Format::AdjacencyList, ADJACENCY_LIST),
        (Format::Table, TABLE),
        (Format::Qbsolv, QBSOLV),
        (Format::BiqMac, QUBO),
        (Format::Sdpa, PROGRAM),
        (Format::G2o, PLANE),
        (Format::G2o, SPACE),
        (Format::G2o, include_str!("samples/plane-landmarks.g2o")),
        (Format::G2o, include_str!("samples/space-landmarks.g2o")),
        (Format::G2o, include_str!("samples/plane.toro")),
        (Format::G2o, include_str!("samples/space.toro")),
    ])
}

/// All that `bytes` give when read as the kind of problem that `format` holds. The format itself
/// is left to detection.
pub fn content(format: Format, bytes: &[u8]) -> Result<String> {
    let reader = reader(bytes);
    Ok(match format {
        Format::BiqMac | Format::Qbsolv => format!("{:?}", reader.qubo()?.value.matrix),
        Format::Sdpa => format!("{:?}", reader.sdp()?.value),
        Format::G2o => format!("{:?}", reader.poses()?.value),
        _ => format!("{:?}", reader.graph()?.value),
    })
}
