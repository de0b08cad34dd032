//! Reading problems from files, and writing problems and answers to them.
//!
//! [`Graph::read`](crate::problems::Graph::read) and its like take a path. A [`Reader`] also
//! takes a stream, a [`Format`] and a [`Stop`](crate::Stop), and returns the warnings.

pub(crate) mod archive;
mod atomic;
mod counts;
mod detect;
mod dimacs;
mod edge_list;
mod foreign;
mod format;
mod g2o;
mod gml;
pub(crate) mod gset;
mod ids;
pub(crate) mod matrix_market;
pub(crate) mod message;
mod metis;
mod npy;
pub(crate) mod pairs;
mod pajek;
mod reader;
mod sdpa;
mod solution_file;
#[cfg(test)]
mod tests;
mod text;
mod write;

#[doc(hidden)]
pub use atomic::check_writable;
pub use atomic::write_atomically;
pub use format::Format;
pub use g2o::write_g2o;
pub use gset::write_gset;
pub use matrix_market::write_matrix_market;
pub use reader::{Parsed, Reader};
pub use sdpa::SdpFile;
pub use solution_file::SolutionFile;
#[doc(hidden)]
pub use write::write_csv;
