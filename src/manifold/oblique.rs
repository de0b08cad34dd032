//! Matrices with unit rows: the factors of SDPs with a unit diagonal.

use std::sync::Arc;

use ndarray::Array2;

use super::{
    Blocks, Blockwise, Geodesic, Projection, Retraction, Set, StiefelProduct, Submanifold,
};
use crate::Result;
use crate::linalg::{Real, Space};

/// The n × r matrices whose rows have length one: a [`StiefelProduct`] with blocks of one row.
///
/// A zero row projects to the first unit vector.
/// Retractions: [`Projective`](super::Projective), the default, and [`Geodesic`].
#[derive(Clone, Debug)]
pub struct Oblique<F = f64>(StiefelProduct<F>);

impl<F: Real> Oblique<F> {
    /// `rows` unit vectors with `rank` entries each.
    ///
    /// # Errors
    /// If `rank` is zero.
    pub fn new(rows: usize, rank: usize) -> Result<Self> {
        StiefelProduct::new(rows, 1, rank).map(Self)
    }

    /// Makes these rows one process's share of a matrix that is spread over `space`.
    #[must_use]
    pub fn spread_over(self, space: Arc<dyn Space>) -> Self {
        Self(self.0.spread_over(space))
    }
}

impl<F: Real> Set for Oblique<F> {
    type Scalar = F;
    type Point = Array2<F>;

    fn check_shape(&self, point: &Array2<F>) -> Result<()> {
        self.0.check_shape(point)
    }

    fn space(&self) -> &dyn Space {
        self.0.space()
    }
}

impl<F: Real> Projection for Oblique<F> {
    fn project(&self, point: &mut Array2<F>) {
        self.0.project(point);
    }

    fn blocks(&self) -> Option<Blocks<'_, F>> {
        self.0.blocks()
    }
}

impl<F: Real> Blockwise for Oblique<F> {}

impl<F: Real> Submanifold for Oblique<F> {
    fn zeros(&self) -> Array2<F> {
        self.0.zeros()
    }

    fn codimension(&self) -> usize {
        self.0.codimension()
    }

    fn remove_normal(&self, point: &Array2<F>, vector: &mut Array2<F>) {
        self.0.remove_normal(point, vector);
    }

    fn add_curvature(
        &self,
        point: &Array2<F>,
        gradient: &Array2<F>,
        tangent: &Array2<F>,
        out: &mut Array2<F>,
    ) -> bool {
        self.0.add_curvature(point, gradient, tangent, out)
    }
}

impl<F: Real> Retraction<Oblique<F>> for Geodesic {
    fn retract(
        &self,
        manifold: &Oblique<F>,
        point: &Array2<F>,
        tangent: &Array2<F>,
        step: F,
        out: &mut Array2<F>,
    ) {
        self.retract(&manifold.0, point, tangent, step, out);
    }
}
