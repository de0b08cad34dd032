//! Ways to move along a tangent vector and stay on the manifold.

use super::{Manifold, Projection, Set};
use crate::linalg::Vector;

/// A curve t ↦ R(x, t·v) on `M` that leaves x with velocity v.
///
/// Retractions are values: pass one to
/// [`ManifoldProblem::with_retraction`](crate::objective::ManifoldProblem::with_retraction).
#[diagnostic::on_unimplemented(message = "`{Self}` is not a retraction on `{M}`")]
pub trait Retraction<M: Manifold> {
    /// `out ← R(point, step · tangent)`.
    fn retract(
        &self,
        manifold: &M,
        point: &M::Point,
        tangent: &M::Tangent,
        step: M::Scalar,
        out: &mut M::Point,
    );
}

/// The manifold's own choice, [`Manifold::retract`].
#[derive(Clone, Copy, Debug, Default)]
pub struct DefaultRetraction;

/// The projection of x + v. Every manifold with a [`Projection`] has it.
#[derive(Clone, Copy, Debug, Default)]
pub struct Projective;

/// The exponential map, which follows geodesics.
#[derive(Clone, Copy, Debug, Default)]
pub struct Geodesic;

/// The orthonormal factor in the QR decomposition of x + v, for manifolds of frames.
#[derive(Clone, Copy, Debug, Default)]
pub struct Qr;

impl<M: Manifold> Retraction<M> for DefaultRetraction {
    fn retract(
        &self,
        manifold: &M,
        point: &M::Point,
        tangent: &M::Tangent,
        step: M::Scalar,
        out: &mut M::Point,
    ) {
        manifold.retract(point, tangent, step, out);
    }
}

impl<M: Projection + Manifold<Tangent = <M as Set>::Point>> Retraction<M> for Projective {
    fn retract(
        &self,
        manifold: &M,
        point: &M::Point,
        tangent: &M::Point,
        step: M::Scalar,
        out: &mut M::Point,
    ) {
        out.copy_from(point);
        out.axpy(step, tangent);
        manifold.project(out);
    }
}
