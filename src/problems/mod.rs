//! Problems as users pose them: graphs, matrices and measurements of poses, and the applications
//! that turn them into an [`Answer`] with a bound.
//!
//! | application | data | rounded answer |
//! |---|---|---|
//! | [`MaxCut`] | [`Graph`] | [`Assignment`] of ±1 |
//! | [`Communities`] | [`Graph`] | [`Assignment`] of ±1 |
//! | [`AnyCommunities`] | [`Graph`] | [`Partition`] |
//! | [`Bisection`] | [`Graph`] | [`Assignment`] of ±1 |
//! | [`Theta`] | [`Graph`] | [`Assignment`] of 0 and 1 |
//! | [`Qubo`] | [`CooMatrix`] | [`Assignment`] of 0 and 1 |
//! | [`Rotations`] | [`PoseGraph`] | [`PoseEstimate`] with no translations |
//! | [`Poses`] | [`PoseGraph`] | [`PoseEstimate`] |

pub(crate) mod answer;
mod application;
mod bisection;
mod communities;
pub mod generate;
mod graph;
pub(crate) mod information;
pub(crate) mod limits;
mod matrix;
mod maxcut;
pub(crate) mod measurement;
mod names;
mod neighbours;
mod network;
mod pairs;
pub(crate) mod pose_graph;
mod poses;
mod qubo;
mod rotations;
pub(crate) mod signs;
pub(crate) mod so3;
mod theta;
mod tightness;
pub(crate) mod trajectory;

pub use crate::exact::Proof;
pub use answer::{Answer, Assignment, RoundingOptions};
pub use application::{Application, BinaryQuadratic, Description};
pub use bisection::Bisection;
#[cfg(feature = "cli")]
pub(crate) use communities::check_resolution;
pub use communities::{AnyCommunities, Communities, Partition};
pub use graph::Graph;
pub use matrix::CooMatrix;
pub use maxcut::MaxCut;
pub use measurement::{MeasurementKind, PoseMeasurement};
pub use names::{NodeName, NodeNames};
pub use pose_graph::PoseGraph;
pub use poses::Poses;
pub use qubo::Qubo;
pub use rotations::Rotations;
pub use theta::Theta;
pub use trajectory::{PoseEstimate, Refinement, Trajectory};

pub(crate) use matrix::Triplet;
pub(crate) use pairs::{Pairs, Repeats, Rule};
