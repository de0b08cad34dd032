//! A whole vector space: no constraint.

use std::marker::PhantomData;

use ndarray::Array1;

use super::origin::{Origin, complex_constructor, set_of_any_shape};
use super::{Exponential, Logarithm, Manifold, Projection, Submanifold};
use crate::linalg::{Entrywise, Real, Vector};

/// All points of one shape, for instance as the unconstrained factor of a
/// [`Product`](super::Product).
///
/// Its retractions, [`Projective`](super::Projective) and [`Geodesic`](super::Geodesic), are both
/// x + v.
///
/// The parameter `F` is always the scalar type of `V`. It need never be written, but a generic `V`
/// needs the bound [`Vector`].
#[derive(Clone, Debug)]
pub struct Euclidean<V = Array1<f64>, F = <V as Vector>::Scalar>(Origin<V>, PhantomData<fn() -> F>);

set_of_any_shape!(Euclidean);
complex_constructor!(Euclidean);

impl<V: Vector> Projection for Euclidean<V> {
    fn project(&self, _point: &mut V) {}
}

impl<V: Vector> Submanifold for Euclidean<V> {
    fn zeros(&self) -> V {
        self.0.zeros()
    }

    fn codimension(&self) -> usize {
        0
    }

    fn remove_normal(&self, _point: &V, _vector: &mut V) {}

    fn add_curvature(&self, _point: &V, _gradient: &V, _tangent: &V, _out: &mut V) -> bool {
        true
    }
}

impl<V: Vector> Exponential for Euclidean<V> {
    fn geodesic(&self, point: &V, tangent: &V, time: V::Scalar, out: &mut V) {
        self.retract(point, tangent, time, out);
    }
}

impl<V: Vector> Logarithm for Euclidean<V> {
    fn log(&self, from: &V, to: &V) -> V {
        to.plus(-1.0, from)
    }
}
