//! Matrices with orthonormal columns.

use std::marker::PhantomData;

use ndarray::Array2;
use ndarray::linalg::general_mat_mul;

use super::origin::check_size;
use super::stiefel_product::block_geodesic;
use super::{Geodesic, Projection, Qr, Retraction, Set, Submanifold};
use crate::linalg::kernels::polar;
use crate::linalg::{Real, Vector, dense};
use crate::{Error, Result};

/// The n × p matrices x with xᵀx = I, with the Euclidean metric.
///
/// Retractions: [`Projective`](super::Projective), the default, which is the polar factor;
/// [`Qr`]; and [`Geodesic`].
#[derive(Clone, Debug)]
pub struct Stiefel<F = f64> {
    rows: usize,
    pub(super) columns: usize,
    scalar: PhantomData<F>,
}

impl<F: Real> Stiefel<F> {
    /// Frames of `p` vectors with `n` entries each.
    ///
    /// # Errors
    /// Unless 1 ≤ `p` ≤ `n`.
    pub fn new(n: usize, p: usize) -> Result<Self> {
        check_size(&[n, p])?;
        if p > n {
            let reason = format!("{n} rows cannot hold {p} orthonormal columns");
            return Err(Error::invalid("shape", reason));
        }
        Ok(Self {
            rows: n,
            columns: p,
            scalar: PhantomData,
        })
    }
}

impl<F: Real> Set for Stiefel<F> {
    type Scalar = F;
    type Point = Array2<F>;

    fn check_shape(&self, point: &Array2<F>) -> Result<()> {
        Error::check_shape("the point", &[self.rows, self.columns], point.shape())
    }
}

impl<F: Real> Projection for Stiefel<F> {
    fn project(&self, point: &mut Array2<F>) {
        let mut rows = point.t().as_standard_layout().into_owned();
        polar::project(rows.segment_mut(0), self.columns, self.rows);
        point.assign(&rows.t());
    }
}

impl<F: Real> Submanifold for Stiefel<F> {
    fn zeros(&self) -> Array2<F> {
        Array2::zeros((self.rows, self.columns))
    }

    fn codimension(&self) -> usize {
        self.columns * (self.columns + 1) / 2
    }

    fn remove_normal(&self, point: &Array2<F>, vector: &mut Array2<F>) {
        let normal = dense::symmetric_part(&point.t().dot(vector));
        general_mat_mul(-F::one(), point, &normal, F::one(), vector);
    }

    fn add_curvature(
        &self,
        point: &Array2<F>,
        gradient: &Array2<F>,
        tangent: &Array2<F>,
        out: &mut Array2<F>,
    ) -> bool {
        let multiplier = dense::symmetric_part(&point.t().dot(gradient));
        general_mat_mul(-F::one(), tangent, &multiplier, F::one(), out);
        true
    }
}

/// Gives [`Qr`] and [`Geodesic`] to manifolds of frames, whose curves are those of [`Stiefel`].
macro_rules! frame_retractions {
    ($($manifold:ty),*) => {$(
        impl<F: Real> Retraction<$manifold> for Qr {
            fn retract(
                &self,
                _: &$manifold,
                point: &Array2<F>,
                tangent: &Array2<F>,
                step: F,
                out: &mut Array2<F>,
            ) {
                *out = dense::qr((tangent * step + point).view()).0;
            }
        }

        impl<F: Real> Retraction<$manifold> for Geodesic {
            fn retract(
                &self,
                manifold: &$manifold,
                point: &Array2<F>,
                tangent: &Array2<F>,
                step: F,
                out: &mut Array2<F>,
            ) {
                out.assign(&block_geodesic(point.t(), (tangent * step).t()).t());
                // Removes the rounding error, which would otherwise build up over the steps.
                manifold.project(out);
            }
        }
    )*};
}

frame_retractions!(Stiefel<F>, super::Grassmann<F>, super::SpecialOrthogonal<F>);
