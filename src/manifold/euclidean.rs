//! A whole vector space: no constraint.

use ndarray::Array1;

use super::origin::{Origin, set_of_any_shape};
use super::{Geodesic, Projection, Projective, Retraction, Submanifold};
use crate::linalg::Vector;

/// All points of one shape, for instance as the free factor of a [`Product`](super::Product).
///
/// Its retractions, [`Projective`] and [`Geodesic`], are both x + v.
#[derive(Clone, Debug)]
pub struct Euclidean<V = Array1<f64>>(Origin<V>);

set_of_any_shape!(Euclidean);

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

impl<V: Vector> Retraction<Euclidean<V>> for Geodesic {
    fn retract(&self, space: &Euclidean<V>, point: &V, tangent: &V, step: V::Scalar, out: &mut V) {
        Projective.retract(space, point, tangent, step, out);
    }
}
