//! The names of the formats.

use std::fmt;
use std::path::Path;
use std::str::FromStr;

use crate::{Error, Result};
use Format::*;

/// Lists each format with its name, aliases and extensions, and then its description in a message.
macro_rules! formats {
    ($($(#[$doc:meta])* $format:ident: $names:literal, $description:literal;)*) => {
        /// A format that can be read. It displays as the name that it parses from.
        ///
        /// ```
        /// use manifold_admm::io::Format;
        ///
        /// assert_eq!("csv".parse::<Format>()?, Format::EdgeList);
        /// assert_eq!(Format::MatrixMarket.to_string(), "matrix-market");
        /// # Ok::<(), manifold_admm::Error>(())
        /// ```
        #[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
        #[non_exhaustive]
        pub enum Format {
            $($(#[$doc])* $format,)*
        }

        impl Format {
            /// Every format.
            pub const ALL: &[Self] = &[$($format),*];

            fn words(self) -> (&'static str, &'static str) {
                match self {
                    $($format => ($names, $description),)*
                }
            }
        }
    };
}

formats! {
    /// A graph: `n m`, then m lines `i j weight`.
    Gset: "gset rudy", "a Gset graph";
    /// An edge or a matrix entry on each line: plain, CSV, SNAP, KONECT, NetworkX or dimod.
    EdgeList: "edge-list edgelist edges el csv tsv snap konect ncol coo triplets",
        "an edge list";
    /// A matrix, or a graph as its adjacency matrix.
    MatrixMarket: "matrix-market matrixmarket mtx mm", "a Matrix Market file";
    /// A graph: `p edge n m`, then lines `e i j`.
    Dimacs: "dimacs col clq", "a DIMACS graph";
    /// A graph as the neighbours of each node.
    Metis: "metis graph", "a METIS graph";
    /// A graph in the Graph Modelling Language.
    Gml: "gml", "a GML graph";
    /// A graph as a Pajek network.
    Pajek: "pajek net paj", "a Pajek network";
    /// One triangle of a symmetric matrix: `n m`, then m lines `i j value`.
    BiqMac: "biq-mac biqmac sparse qs", "a Biq Mac matrix";
    /// A pose graph in the plane or in space.
    G2o: "g2o", "a g2o pose graph";
    /// A semidefinite program in the sparse SDPA format.
    Sdpa: "sdpa dat-s", "an SDPA program";
    /// A graph in GraphML.
    GraphMl: "graphml graphmlz", "a GraphML graph";
    /// A graph as NetworkX lists it: a node and its neighbours on each line, or the multiline form.
    AdjacencyList: "adjacency-list adjlist", "an adjacency list";
    /// A matrix, or a graph as its adjacency matrix: a square table with or without labels.
    Table: "table adjacency-matrix", "a square table";
    /// A matrix, or a graph as its adjacency matrix: SciPy's sparse `.npz`, or a NumPy array.
    Npz: "npz npy", "a NumPy or SciPy matrix";
    /// A QUBO: `p qubo 0 n diagonals couplers`, then lines `i j value`.
    Qbsolv: "qbsolv qubo", "a qbsolv QUBO";
}

impl Format {
    /// Whether a file of this format can hold a graph.
    pub(super) fn holds_graph(self) -> bool {
        !matches!(self, BiqMac | G2o | Sdpa | Qbsolv)
    }

    fn named(name: &str) -> Option<Self> {
        let (name, mut formats) = (name.to_ascii_lowercase(), Self::ALL.iter().copied());
        formats.find(|format| format.words().0.split(' ').any(|it| it == name))
    }

    /// The format that a file's extension suggests.
    pub(super) fn of_file(name: &str) -> Option<Self> {
        Self::named(&extension(name)?)
    }

    pub(super) fn description(self) -> &'static str {
        self.words().1
    }
}

/// The extension of a file's name in lower case, looking past `.gz`.
pub(super) fn extension(name: &str) -> Option<String> {
    let name = name.to_ascii_lowercase();
    let path = Path::new(name.strip_suffix(".gz").unwrap_or(&name));
    Some(path.extension()?.to_str()?.to_owned())
}

/// The names of `formats`, between commas.
pub(super) fn list(formats: &[Format]) -> String {
    Vec::from_iter(formats.iter().map(Format::to_string)).join(", ")
}

impl fmt::Display for Format {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(self.words().0.split(' ').next().unwrap_or_default())
    }
}

/// Also takes the usual extensions, in either case.
impl FromStr for Format {
    type Err = Error;

    fn from_str(name: &str) -> Result<Self> {
        let unknown =
            || Error::invalid("format", format!("{name:?} is none of {}", list(Self::ALL)));
        Self::named(name).ok_or_else(unknown)
    }
}
