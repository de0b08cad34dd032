//! The inner loops, on row-major slices, compiled for each instruction set and chosen at run time.
//!
//! This is the only module with `unsafe` code.
#![allow(unsafe_code)]

pub(crate) mod elementwise;
pub(crate) mod polar;
pub(crate) mod rows;
pub(crate) mod simd;
pub(crate) mod sweep;
#[cfg(test)]
mod tests;
