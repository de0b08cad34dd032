//! Problems as users pose them: graphs, matrices and rotation measurements.

pub mod generate;
mod graph;
pub(crate) mod limits;
mod matrix;
mod measurements;
mod names;
mod pairs;
pub(crate) mod quaternion;

pub use graph::Graph;
pub use matrix::Entries;
pub use measurements::{RotationGraph, RotationMeasurement};
pub use names::{NodeName, NodeNames};

pub(crate) use matrix::Triplet;
pub(crate) use pairs::merge_pairs;
