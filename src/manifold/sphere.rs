//! The unit sphere.

use std::marker::PhantomData;

use ndarray::Array1;

use super::origin::{Origin, complex_constructor, set_of_any_shape};
use super::{Exponential, Logarithm, Projection, Submanifold};
use crate::linalg::kernels::polar::is_safe;
use crate::linalg::{Entrywise, Real, Vector, length};

/// The unit sphere: the real or complex points x with ‖x‖ = 1.
///
/// Zero projects to the first unit vector.
/// Retractions: [`Projective`](super::Projective), the default, and [`Geodesic`](super::Geodesic).
/// Reference: Boumal (2023).
///
/// The parameter `F` is always the scalar type of `V`. It need never be written, but a generic `V`
/// needs the bound [`Vector`].
#[derive(Clone, Debug)]
pub struct Sphere<V = Array1<f64>, F = <V as Vector>::Scalar>(Origin<V>, PhantomData<fn() -> F>);

set_of_any_shape!(Sphere);
complex_constructor!(Sphere);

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

impl<V: Vector> Exponential for Sphere<V> {
    fn geodesic(&self, point: &V, tangent: &V, time: V::Scalar, out: &mut V) {
        geodesic(point, tangent, time, out);
    }
}

impl<V: Vector> Logarithm for Sphere<V> {
    fn log(&self, from: &V, to: &V) -> V {
        logarithm(from, to)
    }

    fn distance(&self, from: &V, to: &V) -> V::Scalar {
        Real::of(angle(from, to))
    }
}

/// The angle between unit vectors. Unlike the arc cosine of their product, it is accurate near 0
/// and π.
fn angle<V: Vector>(from: &V, to: &V) -> f64 {
    let [difference, sum] = [-1.0, 1.0].map(|sign| length(&to.plus(sign, from)));
    2.0 * difference.atan2(sum)
}

/// The great circle from `point` with velocity `tangent`, at `time`.
pub(super) fn geodesic<V: Vector>(point: &V, tangent: &V, time: V::Scalar, out: &mut V) {
    let speed = length(tangent);
    out.copy_from(point);
    if speed != 0.0 {
        let (sin, cos) = (time.widen() * speed).sin_cos();
        out.axpby(Real::of(sin / speed), tangent, Real::of(cos));
        normalize(out);
    }
}

/// The logarithmic map of the unit sphere.
pub(super) fn logarithm<F: Real, V: Vector<Scalar = F>>(from: &V, to: &V) -> V {
    let remove_normal = |vector: &mut V| vector.axpy(F::of(-from.local_dot(vector)), from);
    let (angle, mut direction) = (angle(from, to), to.clone());
    // The first pass cancels most digits if the points are nearly parallel. The second removes the
    // normal part of its rounding error.
    remove_normal(&mut direction);
    remove_normal(&mut direction);
    if direction.local_dot(&direction) <= F::epsilon().widen().powi(2) {
        // The points are equal or opposite, and any direction will do.
        let sizes = from.entries().map(|entry| entry.abs().widen()).enumerate();
        let axis = sizes
            .min_by(|a, b| a.1.total_cmp(&b.1))
            .map(|least| least.0);
        direction.map_entries(|index, _| F::of(f64::from(Some(index) == axis)));
        remove_normal(&mut direction);
    }
    if angle == 0.0 {
        direction.set_zero();
    } else {
        direction.scale(F::of(angle / length(&direction)));
    }
    direction
}

/// Scales `point` to length one, even if the squares of its entries overflow or underflow.
pub(super) fn normalize<F: Real, V: Vector<Scalar = F>>(point: &mut V) {
    let mut square = point.local_dot(point);
    if !is_safe(F::of(square)) && point.all_finite() {
        let largest = point.entries().fold(F::zero(), |a, b| a.max(b.abs()));
        if largest.is_zero() {
            point.map_entries(|index, _| F::of(f64::from(index == 0)));
        } else {
            point.map_entries(|_, entry| entry / largest);
        }
        square = point.local_dot(point);
    }
    point.scale(F::of(square.sqrt().recip()));
}
