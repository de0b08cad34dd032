//! Costs to minimise, and the problem value that joins a cost to a set.

mod problem;
mod quadratic;
mod riemannian;
mod traits;

pub use problem::ManifoldProblem;
pub use quadratic::Quadratic;
pub(crate) use riemannian::Derivatives;
pub use traits::{Objective, ObjectiveOn, SplittingObjective};
