//! The SDP layer: every method reaches known optima, and no bound is ever false.

mod bounds;
#[path = "../support/certificate.rs"]
mod certificate;
mod instances;
mod lanczos;
mod limits;
mod optima;
mod structure;
