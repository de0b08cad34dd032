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

#[cfg(doctest)]
#[doc = include_str!("../docs/formats.md")]
struct FormatsPage;

pub(crate) fn knob(name: &str, default: f64) -> f64 {
    static K: std::sync::OnceLock<Vec<(String, f64)>> = std::sync::OnceLock::new();
    let k = K.get_or_init(|| {
        std::env::vars()
            .filter_map(|(k, v)| Some((k.strip_prefix("K_")?.to_owned(), v.parse().ok()?)))
            .collect()
    });
    k.iter().find(|e| e.0 == name).map_or(default, |e| e.1)
}

#[cfg(doctest)]
mod framework_manual {
    #[doc = include_str!("../docs/problems.md")]
    struct Problems;
    #[doc = include_str!("../docs/extending.md")]
    struct Extending;
    #[doc = include_str!("../docs/argmin.md")]
    struct Argmin;
}
