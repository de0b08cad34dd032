//! The framework as a user meets it: sets, objectives, solvers, checks, and argmin's own parts.

mod bad_input;
mod checker;
mod checkpoints;
mod constraints;
mod ecosystem;
mod endings;
mod line_searches;
mod minimize;
mod nonsmooth;
mod objectives;
mod operators;
mod optima;
mod precision;
mod problems;
mod promises;
mod sets;
mod stationarity;
#[path = "../support/mod.rs"]
mod support;
