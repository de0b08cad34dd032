//! The inner loops, on row-major slices, compiled for each instruction set and chosen at run time.
//!
//! Apart from one `Send` for MPI, this is the library's only `unsafe` code.
#![allow(unsafe_code)]

pub(crate) mod admm;
pub(crate) mod clipping;
pub(crate) mod elementwise;
pub(crate) mod gram;
pub(crate) mod hypermetric;
mod inverse_root;
pub(crate) mod polar;
pub(crate) mod row_groups;
pub(crate) mod rows;
pub(crate) mod simd;
pub(crate) mod sweep;
#[cfg(test)]
mod tests;
