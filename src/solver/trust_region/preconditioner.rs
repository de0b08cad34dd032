//! Approximate inverses of the Hessian.

use crate::Result;
use crate::linalg::Vector;
use crate::manifold::Manifold;

/// A symmetric positive definite map of each tangent space that resembles the inverse of the
/// Riemannian Hessian, at any scale.
pub trait Preconditioner<M: Manifold> {
    /// Prepares for `point`: at the start, after each step, and on resuming from a checkpoint.
    ///
    /// # Errors
    /// An error ends the run, and is passed on.
    fn update(
        &mut self,
        _manifold: &M,
        _point: &M::Point,
        _euclidean_gradient: &M::Ambient,
    ) -> Result<()> {
        Ok(())
    }

    /// `out ←` the map applied to `tangent`. The solver projects `out` on the tangent space.
    ///
    /// # Errors
    /// As for [`update`](Self::update).
    fn apply(
        &mut self,
        manifold: &M,
        point: &M::Point,
        tangent: &M::Tangent,
        out: &mut M::Tangent,
    ) -> Result<()>;
}

impl<M: Manifold, P: Preconditioner<M> + ?Sized> Preconditioner<M> for Box<P> {
    fn update(&mut self, manifold: &M, point: &M::Point, gradient: &M::Ambient) -> Result<()> {
        (**self).update(manifold, point, gradient)
    }

    fn apply(&mut self, m: &M, x: &M::Point, v: &M::Tangent, out: &mut M::Tangent) -> Result<()> {
        (**self).apply(m, x, v, out)
    }
}

/// The identity.
#[derive(Clone, Copy, Debug, Default)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
pub struct NoPreconditioner;

impl<M: Manifold> Preconditioner<M> for NoPreconditioner {
    fn apply(&mut self, _: &M, _: &M::Point, v: &M::Tangent, out: &mut M::Tangent) -> Result<()> {
        out.copy_from(v);
        Ok(())
    }
}
