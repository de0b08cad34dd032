//! Costs whose derivatives are given on the manifold, with no Euclidean gradient.

use std::fmt;

use super::Objective;
use crate::Result;
use crate::linalg::Vector;
use crate::manifold::{Manifold, Set, TangentSpace};

/// The type of a [`RiemannianCost`]'s Hessian until one is given.
type NoHessian<M> = fn(&<M as Set>::Point, &<M as Manifold>::Tangent) -> <M as Manifold>::Tangent;

/// A cost with its Riemannian gradient, a tangent vector in the manifold's own metric.
///
/// It runs under the Riemannian solvers. ADMM, nonsmooth terms and constraints need a Euclidean
/// gradient.
///
/// ```
/// use manifold_admm::{ndarray::Array2, objective::RiemannianCost, prelude::*};
///
/// // tr X − log det X has the Riemannian gradient X² − X, and is least at the identity.
/// let manifold = SymmetricPositiveDefinite::<f64>::new(1)?;
/// let cost = RiemannianCost::new(manifold.clone(), |x| x.sum() - x.sum().ln(), |x| x.dot(x) - x);
/// let result = Executor::new(ManifoldProblem::new(manifold, cost), Lbfgs::new())
///     .configure(|state| state.param(5.0 * Array2::eye(1)))
///     .run()?;
/// assert!((result.state.get_best_cost() - 1.0).abs() < 1e-12);
/// # Ok::<(), argmin::core::Error>(())
/// ```
#[derive(Clone)]
pub struct RiemannianCost<M: Manifold, C, D, H = NoHessian<M>> {
    manifold: M,
    cost: C,
    gradient: D,
    hessian: Option<H>,
}

impl<M: Manifold, C, D> RiemannianCost<M, C, D> {
    /// The cost `cost` on `manifold`, whose Riemannian gradient is `gradient`.
    pub fn new(manifold: M, cost: C, gradient: D) -> Self
    where
        C: Fn(&M::Point) -> M::Scalar,
        D: Fn(&M::Point) -> M::Tangent,
    {
        Self {
            manifold,
            cost,
            gradient,
            hessian: None,
        }
    }

    /// Replaces finite differences by `product(x, v)`, the Riemannian Hessian at x applied to v.
    #[must_use]
    pub fn with_hessian<H>(self, product: H) -> RiemannianCost<M, C, D, H>
    where
        H: Fn(&M::Point, &M::Tangent) -> M::Tangent,
    {
        RiemannianCost {
            manifold: self.manifold,
            cost: self.cost,
            gradient: self.gradient,
            hessian: Some(product),
        }
    }
}

impl<M, C, D, H> Objective for RiemannianCost<M, C, D, H>
where
    M: Manifold,
    C: Fn(&M::Point) -> M::Scalar,
    D: Fn(&M::Point) -> M::Tangent,
    H: Fn(&M::Point, &M::Tangent) -> M::Tangent,
{
    type Scalar = M::Scalar;
    type Point = M::Point;
    type Gradient = M::Ambient;

    fn cost(&self, point: &M::Point) -> Result<M::Scalar> {
        Ok((self.cost)(point))
    }

    fn gradient(&self, point: &M::Point, out: &mut M::Ambient) -> Result<()> {
        let (gradient, zero) = ((self.gradient)(point), self.manifold.zero_tangent(point));
        zero.check_like(&gradient, "the gradient")?;
        self.manifold.embed(point, &gradient, out);
        Ok(())
    }

    fn hessian(
        &self,
        point: &M::Point,
        direction: &M::Ambient,
        out: &mut M::Ambient,
    ) -> Result<bool> {
        let Some(hessian) = &self.hessian else {
            return Ok(false);
        };
        let tangent = TangentSpace::new(&self.manifold, point).project(direction);
        let product = hessian(point, &tangent);
        tangent.check_like(&product, "the Hessian product")?;
        self.manifold.embed(point, &product, out);
        Ok(true)
    }

    fn is_riemannian(&self) -> bool {
        true
    }
}

impl<M: Manifold, C, D, H> fmt::Debug for RiemannianCost<M, C, D, H> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("RiemannianCost").finish_non_exhaustive()
    }
}
