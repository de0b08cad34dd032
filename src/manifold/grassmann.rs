//! Subspaces of a given dimension.

use ndarray::Array2;
use ndarray::linalg::general_mat_mul;

use super::{Projection, Set, Stiefel, Submanifold};
use crate::Result;
use crate::linalg::Real;

/// The p-dimensional subspaces of ℝⁿ, each stored as any orthonormal basis x, n × p.
///
/// The cost must depend on the subspace alone: f(xQ) = f(x) for every orthogonal Q. Directions
/// that only turn the basis count as normal, so a tangent vector v has xᵀv = 0.
///
/// Retractions: [`Projective`](super::Projective), the default, [`Qr`](super::Qr) and
/// [`Geodesic`](super::Geodesic).
#[derive(Clone, Debug)]
pub struct Grassmann<F = f64> {
    bases: Stiefel<F>,
}

impl<F: Real> Grassmann<F> {
    /// Subspaces of dimension `p` in a space of dimension `n`.
    ///
    /// # Errors
    /// Unless 1 ≤ `p` ≤ `n`.
    pub fn new(n: usize, p: usize) -> Result<Self> {
        Stiefel::new(n, p).map(|bases| Self { bases })
    }
}

impl<F: Real> Set for Grassmann<F> {
    type Scalar = F;
    type Point = Array2<F>;

    fn check_shape(&self, basis: &Array2<F>) -> Result<()> {
        self.bases.check_shape(basis)
    }
}

impl<F: Real> Projection for Grassmann<F> {
    fn project(&self, basis: &mut Array2<F>) {
        self.bases.project(basis);
    }
}

impl<F: Real> Submanifold for Grassmann<F> {
    fn zeros(&self) -> Array2<F> {
        self.bases.zeros()
    }

    fn codimension(&self) -> usize {
        self.bases.columns.pow(2)
    }

    fn remove_normal(&self, basis: &Array2<F>, vector: &mut Array2<F>) {
        let inside = basis.t().dot(vector);
        general_mat_mul(-F::one(), basis, &inside, F::one(), vector);
    }

    fn add_curvature(
        &self,
        basis: &Array2<F>,
        gradient: &Array2<F>,
        tangent: &Array2<F>,
        out: &mut Array2<F>,
    ) -> bool {
        self.bases.add_curvature(basis, gradient, tangent, out)
    }
}
