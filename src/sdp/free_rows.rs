//! Costs with free rows: rows of the factor that no constraint touches, such as the translations of
//! a pose graph.
//!
//! The whole cost M is a sparse sum of squares. Minimising over the free rows leaves its Schur
//! complement C on the other rows. C is dense, so the local solvers see C as an operator. But
//! C + blockdiag(D) is semidefinite exactly when M + blockdiag(D, 0) is, so the preconditioner and
//! the certificate factor that sparse matrix.

use std::fmt;

use ndarray::Array2;

use crate::Stop;
use crate::linalg::SymmetricOperator;
use crate::linalg::cholesky::OperationCount;

/// `x ← A⁻¹ x`, for a matrix A that has been factored.
pub(crate) type Inverse = Box<dyn Fn(&mut Array2<f64>) + Send>;

/// The Schur complement C of a sum of squares. The blocks of each `diagonal` D lie one after another.
pub(crate) trait FreeRows: SymmetricOperator<Scalar = f64> + Send + Sync {
    /// The size of a factorisation of M.
    fn operation_count(&self) -> OperationCount;

    /// About the multiply-adds, for each column, of a product with C and a solve with its inverse.
    fn operations_per_column(&self) -> f64;

    /// The cost of a good factor of d columns that is rounded from this wider `factor`.
    fn rounded_cost(&self, factor: &Array2<f64>, stop: &Stop) -> f64;

    /// The inverse of C + blockdiag(D). `None` if that matrix is not definite, or `stop` fires.
    fn inverse(&self, diagonal: &[f64], stop: &Stop) -> Option<Inverse>;

    /// Whether C + blockdiag(D) is proved semidefinite before `stop` fires. No margin can be taken
    /// off the dual for the free rows, so the proof must allow for its own rounding errors.
    fn is_semidefinite(&self, diagonal: &[f64], stop: &Stop) -> bool;

    /// A feasible factor of d columns that is likely to be near the optimum.
    fn start(&self, stop: &Stop) -> Array2<f64>;

    /// Newton's method from a feasible `factor` of d columns. At that rank the Hessian is the Schur
    /// complement of a sparse matrix too, and is cheaper to factor than to solve with iteratively.
    fn newton(&self, factor: &Array2<f64>) -> Box<dyn NewtonMethod + '_>;
}

impl fmt::Debug for dyn FreeRows {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("FreeRows").finish_non_exhaustive()
    }
}

/// A descent method on factors of d columns.
pub(crate) trait NewtonMethod {
    /// Takes a step, and returns the decrease that it predicts for the next step. `None` at the end.
    fn step(&mut self, stop: &Stop) -> Option<f64>;

    /// Frees the memory of the last factorisation, which the next step then has to repeat.
    fn free_memory(&mut self);

    fn cost(&self) -> f64;

    fn factor(&self) -> Array2<f64>;
}
