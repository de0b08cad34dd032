//! What manifolds and sets with only a projection have in common, for a cost on them.

use std::sync::Arc;

use super::differences;
use crate::Result;
use crate::linalg::{Communicator, Vector};
use crate::manifold::{
    Ball, Blocks, Bounds, Manifold, NonnegativeSphere, Projection, Set, Simplex, TangentSpace,
    admit, admit_to_set, check_feasible,
};

/// A supertrait that other crates cannot implement, so that [`SearchSpace`] can gain methods.
trait Sealed {}

/// A feasible set that fixes the type of Euclidean gradients. Sealed.
///
/// Every [`Manifold`] that is `Clone` is one. So are [`Ball`], [`Bounds`], [`Simplex`] and
/// [`NonnegativeSphere`], and any other [`Projection`] inside [`ProjectionOnly()`].
#[allow(private_bounds)]
#[diagnostic::on_unimplemented(
    message = "`{Self}` is not a `Manifold`, nor one of this crate's sets with a boundary",
    note = "wrap a set that has only a `Projection` in `ProjectionOnly(set)`"
)]
pub trait SearchSpace: Set + Clone + Sealed {
    /// How a Euclidean gradient is stored.
    type Gradient: Vector<Scalar = Self::Scalar>;

    /// Checks that `point` has the right shape, is finite, and lies in the set.
    #[doc(hidden)]
    fn check_start(&self, point: &Self::Point) -> Result<()>;

    /// The same, after moving `point` onto the set if it lies there to single precision only.
    #[doc(hidden)]
    fn admit_start(&self, point: &mut Self::Point) -> Result<()>;

    /// The Euclidean norm of `point`.
    #[doc(hidden)]
    fn norm_of(&self, point: &Self::Point) -> f64;

    /// The zero gradient at `point`.
    #[doc(hidden)]
    fn zero_gradient(&self, point: &Self::Point) -> Self::Gradient;

    /// `out ←` the gradient of `cost` at `point`, by central differences.
    #[doc(hidden)]
    fn central_differences(
        &self,
        cost: &dyn Fn(&Self::Point) -> Result<Self::Scalar>,
        point: &Self::Point,
        out: &mut Self::Gradient,
    ) -> Result<()>;
}

impl<M: Manifold> Sealed for M {}

#[diagnostic::do_not_recommend]
impl<M: Manifold + Clone> SearchSpace for M {
    type Gradient = M::Ambient;

    fn check_start(&self, point: &M::Point) -> Result<()> {
        self.check_point(point)
    }

    fn admit_start(&self, point: &mut M::Point) -> Result<()> {
        admit(self, point)
    }

    fn norm_of(&self, point: &M::Point) -> f64 {
        self.space()
            .norm(&TangentSpace::new(self, point).position())
    }

    fn zero_gradient(&self, point: &M::Point) -> M::Ambient {
        self.zero_ambient(point)
    }

    fn central_differences(
        &self,
        cost: &dyn Fn(&M::Point) -> Result<M::Scalar>,
        point: &M::Point,
        out: &mut M::Ambient,
    ) -> Result<()> {
        differences::along_retraction(self, cost, point, out)
    }
}

/// A set with a [`Projection`] and no tangent spaces, from the function of the same name.
#[derive(Debug)]
pub struct ProjectionOnly<S> {
    set: Arc<S>,
}

/// Marks `set` as having a [`Projection`] and no tangent spaces, so that
/// [`minimize`](crate::minimize) runs ADMM on it. Such a run needs a start. The result is shared, so
/// `set` need not be `Clone`.
#[allow(non_snake_case)]
pub fn ProjectionOnly<S: Projection>(set: S) -> ProjectionOnly<S> {
    ProjectionOnly { set: Arc::new(set) }
}

impl<S> Clone for ProjectionOnly<S> {
    fn clone(&self) -> Self {
        let set = Arc::clone(&self.set);
        Self { set }
    }
}

impl<S: Set> Set for ProjectionOnly<S> {
    type Scalar = S::Scalar;
    type Point = S::Point;

    fn check_shape(&self, point: &S::Point) -> Result<()> {
        self.set.check_shape(point)
    }

    fn space(&self) -> &dyn Communicator {
        self.set.space()
    }
}

impl<S: Projection> Projection for ProjectionOnly<S> {
    fn project(&self, point: &mut S::Point) {
        self.set.project(point);
    }

    fn blocks(&self) -> Option<Blocks<'_, S::Scalar>> {
        self.set.blocks()
    }
}

macro_rules! gradients_are_points {
    ($($set:ident<T: $bound:ident>),*) => {$(
        impl<T: $bound> Sealed for $set<T> {}

        impl<T: $bound> SearchSpace for $set<T> {
            type Gradient = Self::Point;

            fn check_start(&self, point: &Self::Point) -> Result<()> {
                check_feasible(self, point)
            }

            fn admit_start(&self, point: &mut Self::Point) -> Result<()> {
                admit_to_set(self, point)
            }

            fn norm_of(&self, point: &Self::Point) -> f64 {
                self.space().norm(point)
            }

            fn zero_gradient(&self, point: &Self::Point) -> Self::Point {
                point.zeros_like()
            }

            fn central_differences(
                &self,
                cost: &dyn Fn(&Self::Point) -> Result<Self::Scalar>,
                point: &Self::Point,
                out: &mut Self::Point,
            ) -> Result<()> {
                differences::along_axes(cost, point, out)
            }
        }
    )*};
}

gradients_are_points!(
    Ball<T: Vector>,
    Bounds<T: Vector>,
    NonnegativeSphere<T: Vector>,
    Simplex<T: Vector>,
    ProjectionOnly<T: Projection>
);
