//! What ADMM does at a stationary point: end, or escape a saddle along negative curvature.

use super::{Coupling, Parameters, Progress};
use crate::linalg::Real;
use crate::manifold::{DefaultRetraction, Geodesic, Manifold, Retraction, Set, TangentSpace};
use crate::objective::{ManifoldProblem, ObjectiveOn};
use crate::solver::FormatVersion;
use crate::solver::curvature::{self, Hessian};
use crate::{Error, Result};

/// Looks for a point of lower cost from a stationary point of a problem with set `S`, objective `O`
/// and retraction `R`.
///
/// ```
/// use manifold_admm::objective::ObjectiveOn;
/// use manifold_admm::prelude::*;
/// use manifold_admm::rand::rngs::StdRng;
/// use manifold_admm::{Result, solver::admm::Escape};
///
/// /// Goes on from a random point, if that is lower.
/// struct Jump(StdRng);
///
/// impl<M: Manifold, O: ObjectiveOn<M>, R> Escape<M, O, R> for Jump {
///     fn escape(
///         &mut self,
///         problem: &ManifoldProblem<M, O, R>,
///         point: &M::Point,
///     ) -> Result<Option<M::Point>> {
///         let (cost, other) = (problem.objective(), problem.set().random_point(&mut self.0));
///         Ok((cost.cost(&other)? < cost.cost(point)?).then_some(other))
///     }
/// }
/// ```
#[diagnostic::on_unimplemented(
    message = "`{Self}` cannot escape saddles on `{S}`",
    note = "negative curvature needs a `Manifold`; for a set with only a `Projection`, use `Admm::first_order()`"
)]
pub trait Escape<S: Set, O, R = DefaultRetraction> {
    /// Begins a run, forgetting any earlier one.
    ///
    /// # Errors
    /// If the rule cannot serve this problem.
    fn init(&mut self, _coupling: &Coupling<'_>) -> Result<()> {
        Ok(())
    }

    /// Whether to call [`escape`](Self::escape) instead of taking this step. By default, when the
    /// solver's tolerance is met. If it is due sooner, it must return `point` itself to go on,
    /// because `None` still ends the run.
    fn is_due(&self, progress: &Progress) -> bool {
        progress.stationary
    }

    /// A feasible point to go on from, or `None` to end the run at `point` as converged. The
    /// run may never end unless, in the long run, only points of lower cost are returned.
    ///
    /// # Errors
    /// Those of the objective.
    fn escape(
        &mut self,
        problem: &ManifoldProblem<S, O, R>,
        point: &S::Point,
    ) -> Result<Option<S::Point>>;
}

impl<S: Set, O, R, E: Escape<S, O, R> + ?Sized> Escape<S, O, R> for Box<E> {
    fn init(&mut self, coupling: &Coupling<'_>) -> Result<()> {
        (**self).init(coupling)
    }

    fn is_due(&self, progress: &Progress) -> bool {
        (**self).is_due(progress)
    }

    fn escape(
        &mut self,
        problem: &ManifoldProblem<S, O, R>,
        point: &S::Point,
    ) -> Result<Option<S::Point>> {
        (**self).escape(problem, point)
    }
}

/// Ends the run at the first stationary point, which may be a saddle.
#[derive(Clone, Copy, Debug, Default)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
pub struct NoEscape;

impl<S: Set, O, R> Escape<S, O, R> for NoEscape {
    fn escape(&mut self, _: &ManifoldProblem<S, O, R>, _: &S::Point) -> Result<Option<S::Point>> {
        Ok(None)
    }
}

/// The default: finds negative curvature by at most 1,000 Lanczos steps on the Riemannian Hessian,
/// and backtracks along it from a long step.
#[derive(Clone, Debug)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
pub struct NegativeCurvature {
    #[cfg_attr(not(feature = "serde"), allow(dead_code))]
    version: FormatVersion,
    tolerance: f64,
    searches: u64,
}

impl NegativeCurvature {
    /// Ignores curvature above −`tolerance` times the norm of the Hessian. The default is 1e-6.
    pub fn new(tolerance: f64) -> Self {
        Self {
            version: FormatVersion,
            tolerance,
            searches: 0,
        }
    }
}

impl Default for NegativeCurvature {
    fn default() -> Self {
        Self::new(curvature::TOLERANCE)
    }
}

impl<M, O, R> Escape<M, O, R> for NegativeCurvature
where
    M: Manifold,
    O: ObjectiveOn<M>,
    R: Retraction<M>,
{
    fn init(&mut self, _coupling: &Coupling<'_>) -> Result<()> {
        self.searches = 0;
        Error::check_positive("curvature tolerance", self.tolerance)
    }

    fn escape(
        &mut self,
        problem: &ManifoldProblem<M, O, R>,
        point: &M::Point,
    ) -> Result<Option<M::Point>> {
        self.searches += 1;
        Hessian::at(problem, point)?.lower_point(self.searches, self.tolerance)
    }
}

/// The escape of the paper's Algorithm 2, along geodesics.
///
/// It is due when the augmented Lagrangian falls by less than 0.08‖C‖₂ε², and acts on curvature
/// λ < −ε/2. With [`Parameters::Theorem`] its step is t = −2λ/(15‖C‖₁). That is tiny, so with
/// [`Parameters::Experiments`] it backtracks from a long step down to t; so it does with either
/// when the gain from t would be lost in rounding.
#[derive(Clone, Debug)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
pub struct PaperEscape {
    #[cfg_attr(not(feature = "serde"), allow(dead_code))]
    version: FormatVersion,
    parameters: Parameters,
    epsilon: f64,
    least_decrease: f64,
    max_row_sum: f64,
    searches: u64,
}

impl PaperEscape {
    /// Ends at an `epsilon`-approximate convex point, with high probability.
    pub fn new(parameters: Parameters, epsilon: f64) -> Self {
        Self {
            version: FormatVersion,
            parameters,
            epsilon,
            least_decrease: 0.0,
            max_row_sum: 0.0,
            searches: 0,
        }
    }
}

impl<M, O, R> Escape<M, O, R> for PaperEscape
where
    M: Manifold,
    O: ObjectiveOn<M>,
    R: Retraction<M>,
    Geodesic: Retraction<M>,
{
    fn init(&mut self, coupling: &Coupling<'_>) -> Result<()> {
        // The paper's κ = (α² − 4α − 2)β/(2α²) − 1/β, at Theorem 1's α = 10 and β = 2.
        const KAPPA: f64 = 0.08;
        self.least_decrease = KAPPA * coupling.norm()? * self.epsilon.powi(2);
        (self.max_row_sum, self.searches) = (coupling.max_row_sum()?, 0);
        Error::check_positive("epsilon", self.epsilon)
    }

    fn is_due(&self, progress: &Progress) -> bool {
        progress.stationary || progress.lagrangian_decrease.abs() < self.least_decrease
    }

    fn escape(
        &mut self,
        problem: &ManifoldProblem<M, O, R>,
        point: &M::Point,
    ) -> Result<Option<M::Point>> {
        self.searches += 1;
        let mut hessian = Hessian::at(problem, point)?;
        let Some(direction) = hessian.direction(self.searches, |_| self.epsilon)? else {
            return Ok(None);
        };
        let step = -2.0 * direction.curvature / (15.0 * self.max_row_sum);
        let visible = hessian.shows(-0.5 * direction.curvature * step * step);
        if self.parameters == Parameters::Experiments || !visible {
            let lower = hessian.backtrack(&Geodesic, &direction, step)?;
            if lower.is_some() || !visible {
                return Ok(lower);
            }
        }
        let space = TangentSpace::new(&problem.set, point);
        let lower = space.retract(&Geodesic, &direction.tangent, Real::of(step));
        Ok(Some(lower))
    }
}
