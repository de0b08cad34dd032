//! A manifold's operations at one point, returning their results.

use ndarray::Array1;

use super::{Manifold, Retraction};
use crate::linalg::{Entrywise, Real};

pub(crate) struct TangentSpace<'a, M: Manifold> {
    pub manifold: &'a M,
    pub point: &'a M::Point,
}

impl<'a, M: Manifold> TangentSpace<'a, M> {
    pub(crate) fn new(manifold: &'a M, point: &'a M::Point) -> Self {
        Self { manifold, point }
    }

    /// The point, in the ambient space.
    pub(crate) fn position(&self) -> M::Ambient {
        let mut position = self.manifold.zero_ambient(self.point);
        self.manifold.embed_point(self.point, &mut position);
        position
    }

    pub(crate) fn embed(&self, tangent: &M::Tangent) -> M::Ambient {
        let mut ambient = self.manifold.zero_ambient(self.point);
        self.manifold.embed(self.point, tangent, &mut ambient);
        ambient
    }

    pub(crate) fn project(&self, ambient: &M::Ambient) -> M::Tangent {
        let mut tangent = self.manifold.zero_tangent(self.point);
        (self.manifold).project_tangent(self.point, ambient, &mut tangent);
        tangent
    }

    /// The Riemannian gradient for a `euclidean` one.
    pub(crate) fn gradient(&self, euclidean: &M::Ambient) -> M::Tangent {
        let mut gradient = self.manifold.zero_tangent(self.point);
        (self.manifold).euclidean_to_riemannian_gradient(self.point, euclidean, &mut gradient);
        gradient
    }

    /// The vector of the ambient space with these `entries`.
    pub(crate) fn ambient_of(&self, entries: &Array1<f64>) -> M::Ambient {
        let mut ambient = self.manifold.zero_ambient(self.point);
        ambient.map_entries(|index, _| Real::of(entries[index]));
        ambient
    }

    /// The tangent part of the vector with these `entries`.
    pub(crate) fn tangent_of(&self, entries: &Array1<f64>) -> M::Tangent {
        self.project(&self.ambient_of(entries))
    }

    pub(crate) fn inner(&self, u: &M::Tangent, v: &M::Tangent) -> f64 {
        self.manifold.inner(self.point, u, v).widen()
    }

    pub(crate) fn retract(
        &self,
        retraction: &impl Retraction<M>,
        tangent: &M::Tangent,
        step: M::Scalar,
    ) -> M::Point {
        let mut end = self.point.clone();
        retraction.retract(self.manifold, self.point, tangent, step, &mut end);
        end
    }
}
