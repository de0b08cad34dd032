//! The applications, from a problem to its answer and its bound.

#[path = "../support/certificate.rs"]
mod certificate;
mod communities;
mod control;
mod digits;
mod exact;
mod landmarks;
mod maxcut;
#[cfg(target_os = "linux")]
mod memory;
mod partitions;
mod poses;
mod properties;
mod public_data;
mod qubo;
mod robust;
mod rotations;
mod sdpa;
mod support;
