//! What [`minimize`](crate::minimize) and the augmented Lagrangian need of the solver that they run.

use super::admm::{AdmmMemory, Penalty, Proximal};
use super::coordinate::CoordinateMemory;
use super::descent::{DescentMemory, ScalarLineSearch};
use super::least_squares::{LeastSquaresMemory, LevenbergMarquardt};
use super::nelder_mead::{NelderMead, NelderMeadMemory};
use super::nonsmooth::{NonsmoothAdmm, NonsmoothMemory};
use super::stochastic::{Adam, StochasticGradient, StochasticMemory};
use super::trust_region::{TrustRegion, TrustRegionMemory};
use super::{Admm, ConjugateGradient, CoordinateDescent, GradientDescent, Lbfgs};
use crate::manifold::{Manifold, Set};

/// A solver for problems on the set `S` that have no other constraints.
///
/// [`minimize`](crate::minimize) and [`AugmentedLagrangian`](super::AugmentedLagrangian) run any type
/// that implements this trait, and argmin's `Solver` with a [`ManifoldState`](super::ManifoldState).
/// `examples/custom_solver.rs` has one.
#[diagnostic::on_unimplemented(
    message = "`{Self}` is not a solver on `{S}`",
    note = "a set with only a `Projection` needs `Admm::first_order()`; a solver of your own implements `LocalSolver`"
)]
pub trait LocalSolver<S: Set> {
    /// What its [`ManifoldState`](super::ManifoldState) remembers, or `()`.
    type Memory: Residuals;

    /// The same solver with another relative `tolerance`.
    #[must_use]
    fn with_tolerance(self, tolerance: f64) -> Self;
}

/// What the memory of a solver knows of the optimality of the present point. By default, nothing.
pub trait Residuals {
    /// The norm of the Riemannian gradient, if the solver computes it. Under constraints it is that
    /// of the Lagrangian.
    fn gradient_norm(&self) -> Option<f64> {
        None
    }

    /// The largest violation of a constraint, if the problem has constraints.
    fn infeasibility(&self) -> Option<f64> {
        None
    }

    /// The Lagrange multipliers of the constraints.
    fn multipliers(&self) -> &[f64] {
        &[]
    }
}

macro_rules! local_solvers {
    ($(impl<S: $set:ident $(, $name:ident $(: $bound:ident)?)*> $solver:ty => $memory:ty;)*) => {$(
        impl<S: $set $(, $name $(: $bound)?)*> LocalSolver<S> for $solver {
            type Memory = $memory;

            fn with_tolerance(self, tolerance: f64) -> Self {
                self.tolerance(tolerance)
            }
        }
    )*};
}

local_solvers! {
    impl<S: Manifold, L: ScalarLineSearch> GradientDescent<L> => DescentMemory<S>;
    impl<S: Manifold, L: ScalarLineSearch> ConjugateGradient<L> => DescentMemory<S>;
    impl<S: Manifold, L: ScalarLineSearch> Lbfgs<L> => DescentMemory<S>;
    impl<S: Manifold, P> TrustRegion<P> => TrustRegionMemory<S>;
    impl<S: Set, P: Penalty, X: Proximal, E, A> Admm<P, X, E, A> => AdmmMemory<S::Point>;
    impl<S: Set> NonsmoothAdmm => NonsmoothMemory<S::Point>;
    impl<S: Set> CoordinateDescent => CoordinateMemory<S::Scalar>;
    impl<S: Manifold> LevenbergMarquardt => LeastSquaresMemory;
    impl<S: Manifold> NelderMead => NelderMeadMemory<S::Point, S::Tangent>;
    impl<S: Manifold> Adam => StochasticMemory<S::Tangent>;
    impl<S: Manifold> StochasticGradient => StochasticMemory<S::Tangent>;
}

impl<M: Manifold> Residuals for DescentMemory<M> {
    fn gradient_norm(&self) -> Option<f64> {
        Some(Self::gradient_norm(self))
    }
}

impl<M: Manifold> Residuals for TrustRegionMemory<M> {
    fn gradient_norm(&self) -> Option<f64> {
        Some(Self::gradient_norm(self))
    }
}

impl Residuals for () {}

impl<V> Residuals for AdmmMemory<V> {}

impl<V> Residuals for NonsmoothMemory<V> {}

impl<F> Residuals for CoordinateMemory<F> {}
