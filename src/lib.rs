//! Optimization on manifolds for [argmin], and a certified solver for large semidefinite
//! programs with diagonal or block-diagonal constraints.

mod error;
pub mod io;
pub mod linalg;
pub mod manifold;
pub mod objective;
pub mod prelude;
pub mod problems;
pub mod solver;
mod stop;

pub use error::{Error, Result};
pub use stop::{Stop, StopReason};

pub use argmin;
pub use ndarray;
pub use rand;
