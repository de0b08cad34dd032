//! Rotations.

use ndarray::Array2;

use super::{Projection, Set, Stiefel, Submanifold};
use crate::Result;
use crate::linalg::{Real, dense};

/// SO(d): the orthogonal d × d matrices with determinant one.
///
/// A tangent vector at x is stored as xΩ, with Ω skew. Retractions:
/// [`Projective`](super::Projective), the default, [`Qr`](super::Qr) and
/// [`Geodesic`](super::Geodesic).
#[derive(Clone, Debug)]
pub struct SpecialOrthogonal<F = f64> {
    orthogonal: Stiefel<F>,
}

impl<F: Real> SpecialOrthogonal<F> {
    /// The rotations of a space of dimension `d`.
    ///
    /// # Errors
    /// If `d` is zero.
    pub fn new(d: usize) -> Result<Self> {
        Stiefel::new(d, d).map(|orthogonal| Self { orthogonal })
    }
}

impl<F: Real> Set for SpecialOrthogonal<F> {
    type Scalar = F;
    type Point = Array2<F>;

    fn check_shape(&self, rotation: &Array2<F>) -> Result<()> {
        self.orthogonal.check_shape(rotation)
    }
}

impl<F: Real> Projection for SpecialOrthogonal<F> {
    fn project(&self, matrix: &mut Array2<F>) {
        let (mut u, _, v) = dense::svd(matrix.view());
        if dense::determinant(u.dot(&v.t()).view()) < 0.0 {
            // The reflection is undone where that costs least: along the smallest singular value.
            let last = u.ncols() - 1;
            u.column_mut(last).mapv_inplace(F::neg);
        }
        matrix.assign(&u.dot(&v.t()));
    }
}

impl<F: Real> Submanifold for SpecialOrthogonal<F> {
    fn zeros(&self) -> Array2<F> {
        self.orthogonal.zeros()
    }

    fn codimension(&self) -> usize {
        self.orthogonal.codimension()
    }

    fn remove_normal(&self, rotation: &Array2<F>, vector: &mut Array2<F>) {
        self.orthogonal.remove_normal(rotation, vector);
    }

    fn add_curvature(
        &self,
        rotation: &Array2<F>,
        gradient: &Array2<F>,
        tangent: &Array2<F>,
        out: &mut Array2<F>,
    ) -> bool {
        self.orthogonal
            .add_curvature(rotation, gradient, tangent, out)
    }
}
