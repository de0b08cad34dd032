//! Files as people have them: every format, its damaged forms, the limits and the writers.

mod atomic;
mod edge_lists;
mod generators;
mod graphs;
mod limits;
mod matrices;
mod pose_graphs;
mod properties;
mod public_data;
mod samples;
mod sdpa;
mod solutions;
mod support;
mod text;
mod types;
