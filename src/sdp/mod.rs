//! Semidefinite programs with identity diagonal blocks, solved to a certified gap.
//!
//! The solver improves a low-rank factor σ of X = σσᵀ, adds columns while the dual slack has
//! negative eigenvalues, and ends with a dual feasible point. Its bound holds whatever the factor.

mod certificate;
mod condense;
mod control;
mod cost;
mod engine;
mod memory;
mod policy;
mod preconditioner;
mod problem;
mod rank;
mod settings;
mod slack;
mod solution;
mod staircase;
mod start;

pub use control::{Control, Phase, Progress};
pub use cost::Cost;
pub(crate) use memory::system_limit as system_memory_limit;
pub use problem::Problem;
pub use settings::{Certifier, Method, Settings, SettingsBuilder};
pub use solution::{Certificate, Evidence, Solution, Status};
