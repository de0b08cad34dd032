//! Approximate inverses of the Hessian.

use crate::linalg::Vector;
use crate::manifold::Manifold;

/// A symmetric positive definite map of each tangent space that resembles the inverse of the
/// Riemannian Hessian, at any scale.
pub trait Preconditioner<M: Manifold> {
    /// Prepares for `point`: at the start, after each step, and on resuming from a checkpoint.
    fn update(&mut self, _manifold: &M, _point: &M::Point, _euclidean_gradient: &M::Ambient) {}

    /// `out ←` the map applied to `tangent`. The solver projects `out` on the tangent space.
    fn apply(&mut self, manifold: &M, point: &M::Point, tangent: &M::Tangent, out: &mut M::Tangent);
}

/// The identity.
#[derive(Clone, Copy, Debug, Default)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
pub struct NoPreconditioner;

impl<M: Manifold> Preconditioner<M> for NoPreconditioner {
    fn apply(&mut self, _: &M, _: &M::Point, tangent: &M::Tangent, out: &mut M::Tangent) {
        out.copy_from(tangent);
    }
}
