//! The SDP layer: every method reaches known optima, and no bound is ever false.

mod bounds;
mod instances;
mod limits;
mod optima;
