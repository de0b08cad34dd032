//! Problems as users pose them: graphs, matrices and rotation measurements.

mod graph;
pub(crate) mod limits;
mod matrix;
mod measurements;
mod names;

pub use graph::Graph;
pub use matrix::Entries;
pub use measurements::{Measurement, RotationGraph};
pub use names::{NodeName, NodeNames};

pub(crate) use matrix::Triplet;
