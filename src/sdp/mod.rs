//! Semidefinite programs, solved to a certified duality gap: a [`Problem`] has identity diagonal
//! blocks, and a [`Program`] has any linear constraints, on several cones.
//!
//! The method is the Riemannian staircase. A local solver improves a low-rank Burer–Monteiro
//! factor σ of X = σσᵀ. Columns are added while the dual slack has negative eigenvalues, and the
//! solve ends with a dual feasible point, whose bound holds whatever the factor. Under general
//! constraints an augmented Lagrangian does the same for each block.

// Each module uses only those in the groups above it, and its own group's. To read the algorithm,
// begin with `staircase`.

// Constants, and the data of a problem and of its solution.
mod constraints;
mod control;
mod cost;
pub(crate) mod free_rows;
mod problem;
mod settings;
mod solution;
mod tuning;

// The resources of one solve, and the dual slack of diagonal blocks.
mod context;
mod cost_model;
mod factorization;
mod presolve;
mod reporter;
mod slack;

// The parts that formulations are built from.
mod certificate;
mod local_solver;
mod rank;
mod rate;

// The augmented Lagrangian for general constraints, the staircase with its kinds of problem, and the
// entry points.
mod conic;
mod formulation;
mod program;
mod solve;
mod staircase;

pub(crate) use conic::DENSE_BYTES;
pub use constraints::Cone;
pub use control::{Control, Phase, Progress};
pub use cost::Cost;
pub use problem::Problem;
pub use program::{Program, ProgramBuilder};
pub use settings::{Certifier, Method, Settings, SettingsBuilder};
pub use solution::{Certificate, Evidence, Solution, Status};
