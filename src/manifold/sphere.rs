//! Points of length one.

use ndarray::Array1;

use super::origin::{Origin, set_of_any_shape};
use super::{Geodesic, Projection, Retraction, Submanifold};
use crate::linalg::kernels::polar::is_safe;
use crate::linalg::{Entrywise, Real, Vector};

/// The points whose entries have squares that sum to one.
///
/// Zero projects to the first unit vector.
/// Retractions: [`Projective`](super::Projective), the default, and [`Geodesic`].
#[derive(Clone, Debug)]
pub struct Sphere<V = Array1<f64>>(Origin<V>);

set_of_any_shape!(Sphere);

impl<V: Vector> Projection for Sphere<V> {
    fn project(&self, point: &mut V) {
        normalize(point);
    }
}

impl<V: Vector> Submanifold for Sphere<V> {
    fn zeros(&self) -> V {
        self.0.zeros()
    }

    fn codimension(&self) -> usize {
        1
    }

    fn remove_normal(&self, point: &V, vector: &mut V) {
        vector.axpy(Real::of(-point.local_dot(vector)), point);
    }

    fn add_curvature(&self, point: &V, gradient: &V, tangent: &V, out: &mut V) -> bool {
        out.axpy(Real::of(-point.local_dot(gradient)), tangent);
        true
    }
}

impl<V: Vector> Retraction<Sphere<V>> for Geodesic {
    fn retract(&self, _: &Sphere<V>, point: &V, tangent: &V, step: V::Scalar, out: &mut V) {
        let speed = tangent.local_dot(tangent).sqrt();
        out.copy_from(point);
        if speed != 0.0 {
            let (sin, cos) = (step.widen() * speed).sin_cos();
            out.axpby(Real::of(sin / speed), tangent, Real::of(cos));
            normalize(out);
        }
    }
}

/// Scales `point` to length one, even if the squares of its entries overflow or underflow.
pub(super) fn normalize<F: Real, V: Vector<Scalar = F>>(point: &mut V) {
    let mut square = point.local_dot(point);
    if !is_safe(F::of(square)) && point.all_finite() {
        let largest = point.entries().fold(F::zero(), |a, b| a.max(b.abs()));
        point.map_entries(|index, entry| match largest.is_zero() {
            true => F::of(f64::from(index == 0)),
            false => entry / largest,
        });
        square = point.local_dot(point);
    }
    point.scale(F::of(square.sqrt().recip()));
}
