//! Costs that are sums of losses of residuals.

mod differences;
mod loss;

pub use loss::Loss;

use std::fmt;

use ndarray::{Array1, Array2};

use super::Objective;
use crate::linalg::{Entrywise, SparseRectangle, Vector, compensated_sum};
use crate::manifold::embedded::flattened;
use crate::manifold::{Manifold, TangentSpace};
use crate::{Error, Result};

type Entries = Vec<(usize, usize, f64)>;
type Function<'a, X, Y> = Box<dyn Fn(&X) -> Result<Y> + 'a>;
type Product<'a, X, V, Y> = Box<dyn Fn(&X, &V) -> Result<Y> + 'a>;

/// How the Jacobian is given.
pub(crate) enum Derivative<'a, X, A> {
    Differences,
    Dense(Function<'a, X, Array2<f64>>),
    Sparse(Function<'a, X, Entries>),
    /// Jv and Jᵀw.
    Products(
        Product<'a, X, A, Array1<f64>>,
        Product<'a, X, Array1<f64>, A>,
    ),
}

/// The cost Σ ρ(rᵢ(x)) of residuals r on a manifold, which by default is ½‖r(x)‖².
///
/// [`LevenbergMarquardt`](crate::solver::LevenbergMarquardt) is its solver, and
/// [`least_squares`](crate::least_squares) the short way to run that. It is an [`Objective`], so the
/// other Riemannian solvers and [`check::gradient`](crate::check::gradient) take it too.
///
/// The Jacobian is the Euclidean one. It has a row for each residual, and a column for each entry of
/// the point: arrays in row-major order, the factors of a product one after another, and a complex
/// entry as its real and then its imaginary part. Without one, it is taken by central differences.
pub struct LeastSquares<'a, M: Manifold> {
    manifold: M,
    residuals: Function<'a, M::Point, Array1<f64>>,
    pub(crate) derivative: Derivative<'a, M::Point, M::Ambient>,
    pub(crate) loss: Loss,
}

/// The residuals at one point, and their derivatives.
pub(crate) struct Linearization {
    pub residuals: Array1<f64>,
    /// Absent if only its products are given.
    pub jacobian: Option<SparseRectangle>,
    pub cost: f64,
    /// The Euclidean gradient.
    pub gradient: Array1<f64>,
}

impl<'a, M: Manifold<Scalar = f64>> LeastSquares<'a, M> {
    /// The cost of `residuals` on `manifold`.
    pub fn new(manifold: M, residuals: impl Fn(&M::Point) -> Array1<f64> + 'a) -> Self {
        Self::fallible(manifold, move |point| Ok(residuals(point)))
    }

    /// The same for `residuals` whose errors end the run.
    pub fn fallible(
        manifold: M,
        residuals: impl Fn(&M::Point) -> Result<Array1<f64>> + 'a,
    ) -> Self {
        Self {
            manifold,
            residuals: Box::new(residuals),
            derivative: Derivative::Differences,
            loss: Loss::Linear,
        }
    }

    /// Gives the Jacobian as a dense matrix.
    #[must_use]
    pub fn with_jacobian(mut self, jacobian: impl Fn(&M::Point) -> Array2<f64> + 'a) -> Self {
        self.derivative = Derivative::Dense(Box::new(move |point| Ok(jacobian(point))));
        self
    }

    /// Gives the Jacobian by its `(row, column, value)` entries. Repeats are summed.
    #[must_use]
    pub fn with_sparse_jacobian(
        mut self,
        entries: impl Fn(&M::Point) -> Vec<(usize, usize, f64)> + 'a,
    ) -> Self {
        self.derivative = Derivative::Sparse(Box::new(move |point| Ok(entries(point))));
        self
    }

    /// Gives the Jacobian J at x by its products: `times(x, v)` is Jv, and `transpose_times(x, w)` is
    /// Jᵀw, shaped as a Euclidean gradient.
    #[must_use]
    pub fn with_jacobian_products(
        mut self,
        times: impl Fn(&M::Point, &M::Ambient) -> Array1<f64> + 'a,
        transpose_times: impl Fn(&M::Point, &Array1<f64>) -> M::Ambient + 'a,
    ) -> Self {
        self.derivative = Derivative::Products(
            Box::new(move |x, v| Ok(times(x, v))),
            Box::new(move |x, w| Ok(transpose_times(x, w))),
        );
        self
    }

    /// Replaces the square by another `loss`.
    #[must_use]
    pub fn with_loss(mut self, loss: Loss) -> Self {
        self.loss = loss;
        self
    }

    /// The residuals at `point`, and their cost.
    pub(crate) fn evaluate(&self, point: &M::Point) -> Result<(Array1<f64>, f64)> {
        let residuals = (self.residuals)(point)?;
        if residuals.is_empty() {
            return Err(Error::invalid("residuals", "there are none"));
        }
        let cost = compensated_sum(residuals.iter().map(|&r| self.loss.cost(r)));
        Ok((residuals, cost))
    }

    /// Differentiates at `point`, where [`evaluate`](Self::evaluate) gave `residuals` and `cost`.
    pub(crate) fn linearize(
        &self,
        point: &M::Point,
        (residuals, cost): (Array1<f64>, f64),
    ) -> Result<Linearization> {
        let shape = (
            residuals.len(),
            self.manifold.zero_ambient(point).entry_count(),
        );
        let mut here = Linearization {
            residuals,
            jacobian: None,
            cost,
            gradient: Array1::from_elem(shape.1, f64::NAN),
        };
        if !cost.is_finite() {
            return Ok(here);
        }
        here.jacobian = match &self.derivative {
            Derivative::Differences => Some(differences::jacobian(
                &self.manifold,
                &*self.residuals,
                (point, &here.residuals),
            )?),
            Derivative::Dense(jacobian) => {
                let jacobian = jacobian(point)?;
                Error::check_shape("the Jacobian", &[shape.0, shape.1], jacobian.shape())?;
                Some(SparseRectangle::from_dense(jacobian.view()))
            }
            Derivative::Sparse(entries) => {
                let entries = entries(point)?;
                if let Some((i, j, _)) = entries
                    .iter()
                    .find(|(i, j, _)| *i >= shape.0 || *j >= shape.1)
                {
                    let reason = format!(
                        "({i}, {j}) is outside its {} rows and {} columns",
                        shape.0, shape.1
                    );
                    return Err(Error::invalid("entry of the Jacobian", reason));
                }
                Some(SparseRectangle::from_entries(
                    shape,
                    entries.iter().copied(),
                ))
            }
            Derivative::Products(..) => None,
        };
        let slopes = here.residuals.mapv(|r| r * self.loss.weight(r));
        here.gradient = self.transpose_times((point, &here), &slopes)?;
        Ok(here)
    }

    /// Jv, at a point with its linearization.
    pub(crate) fn times(
        &self,
        (point, here): (&M::Point, &Linearization),
        v: &Array1<f64>,
    ) -> Result<Array1<f64>> {
        let Derivative::Products(times, _) = &self.derivative else {
            return Ok(here.stored().times(v));
        };
        let product = times(
            point,
            &TangentSpace::new(&self.manifold, point).ambient_of(v),
        )?;
        here.residuals
            .check_like(&product, "the product with the Jacobian")?;
        Ok(product)
    }

    /// Jᵀw, at a point with its linearization.
    pub(crate) fn transpose_times(
        &self,
        (point, here): (&M::Point, &Linearization),
        w: &Array1<f64>,
    ) -> Result<Array1<f64>> {
        let Derivative::Products(_, transpose_times) = &self.derivative else {
            return Ok(here.stored().transpose_times(w));
        };
        let (product, zero) = (
            transpose_times(point, w)?,
            self.manifold.zero_ambient(point),
        );
        zero.check_like(&product, "the product with the transposed Jacobian")?;
        Ok(flattened(&product))
    }
}

impl Linearization {
    fn stored(&self) -> &SparseRectangle {
        self.jacobian
            .as_ref()
            .expect("a Jacobian without products is stored")
    }
}

impl<M: Manifold<Scalar = f64>> Objective for LeastSquares<'_, M> {
    type Scalar = f64;
    type Point = M::Point;
    type Gradient = M::Ambient;

    fn cost(&self, point: &M::Point) -> Result<f64> {
        Ok(self.evaluate(point)?.1)
    }

    fn gradient(&self, point: &M::Point, out: &mut M::Ambient) -> Result<()> {
        self.cost_and_gradient(point, out).map(drop)
    }

    fn cost_and_gradient(&self, point: &M::Point, out: &mut M::Ambient) -> Result<f64> {
        let here = self.linearize(point, self.evaluate(point)?)?;
        out.map_entries(|index, _| here.gradient[index]);
        Ok(here.cost)
    }

    fn check_domain(&self, _point: &M::Point) -> Result<()> {
        self.manifold.space().check_local("least squares")?;
        self.loss.check()
    }

    fn gradient_accuracy(&self) -> f64 {
        match self.derivative {
            Derivative::Differences => differences::ACCURATE,
            _ => 0.0,
        }
    }
}

impl<M: Manifold> fmt::Debug for LeastSquares<'_, M> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("LeastSquares")
            .field("loss", &self.loss)
            .finish_non_exhaustive()
    }
}
