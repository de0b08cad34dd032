//! Scalars, vectors and symmetric operators: the linear algebra under the solvers.

pub(crate) mod biconnected;
pub(crate) mod cholesky;
mod colouring;
mod communicator;
mod csr;
pub(crate) mod dense;
mod dense_matrix;
mod entry;
mod entrywise;
pub(crate) mod forms;
mod halo;
pub(crate) mod kernels;
pub(crate) mod lanczos;
pub(crate) mod linear_form;
mod linear_map;
mod low_rank;
pub(crate) mod matrix_functions;
mod operator;
pub(crate) mod parallel;
pub(crate) mod random;
mod real;
mod rectangle;
pub(crate) mod rounding;
mod sparse;
pub(crate) mod spectrum;
pub(crate) mod subspace;
pub(crate) mod tall;
mod vector;

/// A supertrait that other crates cannot implement, so that its subtraits can gain methods.
pub(crate) trait Sealed {}

pub use communicator::{Communicator, Local};
pub use csr::CsrMatrix;
pub use dense_matrix::DenseMatrix;
pub use entry::Entry;
pub(crate) use entrywise::{Entrywise, distance, length};
pub(crate) use halo::Halo;
pub use linear_form::LinearForm;
pub(crate) use linear_map::partial_svd;
pub use linear_map::{Factored, LinearMap};
pub use low_rank::SparsePlusLowRank;
#[cfg(feature = "mpi")]
pub(crate) use operator::with_row_major;
pub use operator::{MatrixFree, StoredOperator, SymmetricOperator};
pub use real::Real;
pub(crate) use real::compensated_sum;
pub(crate) use rectangle::SparseRectangle;
pub use sparse::SparseMatrix;
pub use vector::Vector;
pub(crate) use vector::{aligned_zeros, converted, dot};
