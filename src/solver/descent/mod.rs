//! Gradient descent, conjugate gradients and L-BFGS, with any of argmin's line searches.
//!
//! ```
//! use argmin::solver::linesearch::HagerZhangLineSearch;
//! use manifold_admm::prelude::*;
//!
//! // Two unit vectors, as far apart as they can be.
//! let cost = Quadratic::new(SparseMatrix::from_entries(2, [(0, 1, 1.0_f64)])?);
//! let solver = Lbfgs::new().line_search(HagerZhangLineSearch::new());
//! let result = Executor::new(ManifoldProblem::new(Oblique::new(2, 2)?, cost), solver)
//!     .configure(|state| state.param(ndarray::Array2::eye(2)))
//!     .run()?;
//! assert!((result.state.get_best_cost() + 1.0).abs() < 1e-12);
//! # Ok::<(), argmin::core::Error>(())
//! ```

mod direction;
mod iteration;
mod line_search;
mod secants;

pub use iteration::DescentMemory;
pub use line_search::{Pullback, ScalarLineSearch, StrongWolfe};
pub(super) use secants::two_loop;

use argmin::core::{Error, KV, Problem, Solver};

use super::{ManifoldState, confirmed};
use crate::manifold::{Manifold, Retraction, Set};
use crate::objective::{ManifoldProblem, ObjectiveOn};
use direction::Rule;
use iteration::Descent;

/// The state of a descent method on the manifold `M`.
pub type DescentState<M> = ManifoldState<<M as Set>::Point, <M as Set>::Scalar, DescentMemory<M>>;

macro_rules! descent_method {
    ($(#[$doc:meta])* $method:ident, $name:literal, $rule:expr, curvature: $curvature:literal) => {
        $(#[$doc])*
        ///
        /// It needs an [`Objective`](crate::objective::Objective) with its gradient, and of a
        /// [`Manifold`] the metric, the conversion of gradients, a retraction and the transport. It
        /// ends at the first stationary point, and gives observers `objective` and `gradient_norm`.
        #[derive(Clone, Debug)]
        #[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
        pub struct $method<L = StrongWolfe>(Descent<L>);

        impl $method {
            #[doc = concat!("With a [`StrongWolfe`] search whose curvature constant is ", $curvature, ".")]
            pub fn new() -> Self {
                Self(Descent::new($rule, StrongWolfe::new($curvature)))
            }
        }

        impl Default for $method {
            fn default() -> Self {
                Self::new()
            }
        }

        impl<L: ScalarLineSearch> $method<L> {
            /// Replaces the line search.
            #[must_use]
            pub fn line_search<T: ScalarLineSearch>(self, line_search: T) -> $method<T> {
                $method(self.0.line_search(line_search))
            }

            /// Sets the [tolerance](crate::solver#tolerances) to which a point is stationary. The
            /// default is 1e-10.
            #[must_use]
            pub fn tolerance(mut self, tolerance: f64) -> Self {
                self.0.tolerance = tolerance;
                self
            }
        }

        impl<M, O, R, L> Solver<ManifoldProblem<M, O, R>, DescentState<M>> for $method<L>
        where
            M: Manifold,
            O: ObjectiveOn<M>,
            R: Retraction<M>,
            L: ScalarLineSearch,
        {
            fn name(&self) -> &str {
                $name
            }

            fn init(
                &mut self,
                problem: &mut Problem<ManifoldProblem<M, O, R>>,
                state: DescentState<M>,
            ) -> Result<(DescentState<M>, Option<KV>), Error> {
                Ok(self.0.init(problem, state)?)
            }

            fn next_iter(
                &mut self,
                problem: &mut Problem<ManifoldProblem<M, O, R>>,
                state: DescentState<M>,
            ) -> Result<(DescentState<M>, Option<KV>), Error> {
                self.0.rule.check_is($rule)?;
                confirmed(problem, state, self.0.tolerance, |problem, state| {
                    Ok(self.0.next_iter(problem, state)?)
                })
            }
        }
    };
}

descent_method! {
    /// Riemannian gradient descent, whose trial step is that of Barzilai and Borwein. See
    /// Iannazzo and Porcelli (2018).
    GradientDescent, "Riemannian gradient descent", Rule::Steepest, curvature: 0.9
}

descent_method! {
    /// Riemannian conjugate gradients, with β = max(0, min(Hestenes–Stiefel, Dai–Yuan)). See
    /// Sakai and Iiduka (2020).
    ConjugateGradient, "Riemannian conjugate gradients", Rule::Conjugate, curvature: 0.1
}

descent_method! {
    /// Riemannian limited-memory BFGS. See Huang, Gallivan and Absil (2015).
    Lbfgs, "Riemannian L-BFGS", Rule::QuasiNewton { history: 6 }, curvature: 0.9
}

impl<L> Lbfgs<L> {
    /// Remembers this many steps, at two tangent vectors each. Unless the manifold
    /// [is embedded](Manifold::is_embedded), an iteration transports them all. The default is 6.
    #[must_use]
    pub fn history(mut self, steps: usize) -> Self {
        self.0.rule = Rule::QuasiNewton { history: steps };
        self
    }
}
