//! Files as people have them: every format, its damaged forms, the limits and the writers.

mod atomic;
#[cfg(feature = "cli")]
mod cases;
mod definitions;
mod edge_lists;
mod generators;
mod graphml;
mod graphs;
mod limits;
mod matrices;
mod npz;
mod partitions;
mod pose_graphs;
mod properties;
mod public_data;
mod qubos;
mod samples;
mod sdpa;
mod solutions;
mod support;
mod tables;
mod text;
mod types;
