//! Optimization on manifolds for [argmin], and a certified solver for large semidefinite
//! programs with diagonal or block-diagonal constraints.

pub mod check;
#[cfg(feature = "mpi")]
pub mod distributed;
mod error;
pub mod io;
pub mod linalg;
pub mod manifold;
pub mod objective;
pub mod prelude;
pub mod problems;
pub mod sdp;
pub mod solver;
mod stop;

pub use error::{Error, Result};
pub use stop::{Stop, StopReason};

pub use argmin;
pub use ndarray;
pub use rand;

/// Has the tests compile and run every Rust snippet of the manual.
#[cfg(doctest)]
mod manual {
    #[doc = include_str!("../README.md")]
    struct Readme;
    #[doc = include_str!("../docs/formats.md")]
    struct Formats;
    #[cfg(feature = "mpi")]
    #[doc = include_str!("../docs/clusters.md")]
    struct Clusters;
    #[doc = include_str!("../docs/problems.md")]
    struct Problems;
    #[doc = include_str!("../docs/extending.md")]
    struct Extending;
    #[doc = include_str!("../docs/argmin.md")]
    struct Argmin;
}
