//! Optimization on manifolds for [argmin], and a certified solver for large semidefinite
//! programs with diagonal or block-diagonal constraints.
//!
//! ```
//! use manifold_admm::prelude::*;
//!
//! let pentagon = Graph::new(5, (0..5).map(|i| (i, (i + 1) % 5, 1.0)))?;
//! let answer = MaxCut::new(&pentagon).solve(&Settings::default())?;
//! assert!(answer.relaxation.bound().unwrap() < 4.53);
//! assert_eq!(answer.rounded.unwrap().value, 4.0);
//! # Ok::<(), manifold_admm::Error>(())
//! ```
//!
//! | To | See |
//! |---|---|
//! | find a cut, communities, rotations, poses or a QUBO vector, with a bound | [`problems`], and [`io`] for files |
//! | solve an SDP with a cost of your own | [`sdp::Problem`] |
//! | minimise any cost on a manifold, in one call | [`minimize`], [`manifold`] |
//! | fit a model by nonlinear least squares | [`least_squares`] |
//! | run a solver with observers and checkpoints | [`objective`], [`solver`] |
//! | add a set or a manifold, and test it | [`manifold`], [`check`] |
//! | change ADMM's penalty, proximal term or escape | [`solver::admm`] |
//!
//! Take `argmin`, `ndarray`, `num_complex` and `rand` from this crate, or depend on versions 0.11,
//! 0.17, 0.4 and 0.9.
//!
//! # Features
//!
//! | Feature | Adds |
//! |---|---|
//! | `cli` (default) | the `manifold-admm` binary; a library needs none of it |
//! | `serde` | checkpoints of solvers and their states |
//! | `sprs` | costs from `sprs` matrices |
//! | `lapack` | small dense factorisations by the system's OpenBLAS |
//! | `mpi` | the `distributed` module, and `--distributed` |
//! | `python` | the extension module of the Python package; a Rust program has no use for it |

pub mod check;
#[cfg(feature = "cli")]
#[doc(hidden)]
pub mod cli;
#[cfg(feature = "mpi")]
pub mod distributed;
mod error;
mod exact;
pub mod io;
pub mod linalg;
pub mod manifold;
mod memory;
pub mod minimization;
pub mod objective;
pub mod prelude;
pub mod problems;
#[cfg(feature = "python")]
mod python;
#[cfg(feature = "cli")]
mod report;
#[cfg(feature = "cli")]
mod run;
pub mod sdp;
pub mod solver;
mod stop;

pub use error::{Error, Result};
pub use minimization::{least_squares, minimize};
pub use stop::{Stop, StopReason};

pub use argmin;
pub use ndarray;
pub use num_complex;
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
    #[doc = include_str!("../docs/solvers.md")]
    struct Solvers;
    #[doc = include_str!("../docs/fitting.md")]
    struct Fitting;
    #[doc = include_str!("../docs/constraints.md")]
    struct Constraints;
    #[doc = include_str!("../docs/communities.md")]
    struct Communities;
    #[doc = include_str!("../docs/poses-library.md")]
    struct Poses;
    #[doc = include_str!("../docs/extending.md")]
    struct Extending;
    #[doc = include_str!("../docs/argmin.md")]
    struct Argmin;
}
