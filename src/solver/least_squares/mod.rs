//! The Levenberg–Marquardt method, for a [`LeastSquares`] cost.

mod model;

use argmin::core::{KV, Problem, Solver, TerminationReason, TerminationReason::SolverConverged};
use ndarray::Array1;

use super::scratch::Scratch;
use super::{
    DEFAULT_TOLERANCE, FormatVersion, ManifoldState, NOT_FINITE, Residuals, STALLED,
    check_tolerance, confirmed, counted, exit,
};
use crate::linalg::Vector;
use crate::manifold::embedded::EmbeddedSpace;
use crate::manifold::{Manifold, Retraction, Set, TangentSpace};
use crate::objective::least_squares::Linearization;
use crate::objective::{LeastSquares, ManifoldProblem, Objective};
use crate::{Error, Result};
use model::{Model, Site};

/// A step is taken if it gains this share of what the model predicts. The region shrinks under the
/// second share, and grows above the third. These are the usual values.
const ACCEPTABLE: f64 = 1e-4;
const POOR: f64 = 0.25;
const GOOD: f64 = 0.75;
/// The first radius is at least this share of the norm of the residuals, for a start near the origin.
const LEAST_FIRST_RADIUS: f64 = 1e-3;
/// The least share of its reweighted curvature that an outlier keeps in the model.
const LEAST_REWEIGHTING: f64 = 1e-4;

/// The Levenberg–Marquardt method on any manifold, as a trust-region method with scaled variables.
///
/// It minimises the Gauss–Newton model in a sparse orthonormal basis of the tangent space: by an SVD
/// up to 100 variables, and beyond that by a sparse Cholesky factorisation. It takes truncated
/// conjugate gradients instead where that would be too large, where one factor of the manifold has
/// more than 400 entries, and for a large Jacobian that is known by its products.
///
/// It gives observers `objective`, `gradient_norm` and `radius`. See
/// [`least_squares`](crate::least_squares) for an example.
#[doc(alias = "Gauss-Newton")]
#[derive(Clone, Debug)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
pub struct LevenbergMarquardt {
    #[cfg_attr(not(feature = "serde"), allow(dead_code))]
    version: FormatVersion,
    tolerance: f64,
}

/// What [`LevenbergMarquardt`] carries between iterations.
#[derive(Clone, Debug)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
pub struct LeastSquaresMemory {
    #[cfg_attr(not(feature = "serde"), allow(dead_code))]
    version: FormatVersion,
    initial_cost: f64,
    gradient_norm: f64,
    /// Absent before the first step.
    radius: Option<f64>,
    scales: Vec<f64>,
    /// Under a robust loss, a residual has the curvature ρ″ in the model, or this share of ρ′/r if
    /// that is larger. At one the method is iteratively reweighted least squares, which is safe but
    /// converges only linearly.
    reweighting: f64,
    #[cfg_attr(feature = "serde", serde(skip))]
    here: Scratch<Linearization>,
}

/// The state of [`LevenbergMarquardt`] on the manifold `M`.
pub type LeastSquaresState<M> = ManifoldState<<M as Set>::Point, f64, LeastSquaresMemory>;

type Fit<'a, M, R> = ManifoldProblem<M, LeastSquares<'a, M>, R>;

impl LevenbergMarquardt {
    /// With the default tolerance.
    pub fn new() -> Self {
        Self {
            version: FormatVersion,
            tolerance: DEFAULT_TOLERANCE,
        }
    }

    /// Sets the [tolerance](crate::solver#tolerances). The default is 1e-10.
    #[must_use]
    pub fn tolerance(mut self, tolerance: f64) -> Self {
        self.tolerance = tolerance;
        self
    }

    /// Tries steps until one lowers the cost, and says why the run should end if none does. It adds
    /// the evaluations of the residuals and of the Jacobian to `counts`.
    fn step<M: Manifold<Scalar = f64>>(
        &self,
        problem: &Fit<'_, M, impl Retraction<M>>,
        point: &mut M::Point,
        (memory, here): (&mut LeastSquaresMemory, &mut Linearization),
        counts: &mut [u64; 2],
    ) -> Result<Option<TerminationReason>> {
        let (set, objective, loss) = (&problem.set, &problem.objective, problem.objective.loss);
        if !(here.cost + memory.gradient_norm).is_finite() {
            return Ok(Some(exit(NOT_FINITE)));
        }
        let share = (self.tolerance.powi(2)).max(f64::EPSILON * f64::from(self.tolerance > 0.0));
        if here.cost <= self.tolerance.powi(4) * memory.initial_cost.min(1.0) {
            return Ok(Some(SolverConverged));
        }
        let at = (&*point, &*here);
        let (times, transpose_times) = (
            |v: &_| objective.times(at, v),
            |w: &_| objective.transpose_times(at, w),
        );
        let is_stopped = || problem.stopped().is_some();
        let site = Site {
            space: EmbeddedSpace::at(set, at.0),
            here: at.1,
            times: &times,
            transpose_times: &transpose_times,
            weights: (here.residuals)
                .mapv(|r| loss.curvature(r).max(memory.reweighting * loss.weight(r))),
            slopes: here.residuals.mapv(|r| r * loss.weight(r)),
            is_exact: objective.gradient_accuracy() == 0.0,
            is_stopped: &is_stopped,
        };
        let model = Model::new(site, &memory.scales)?;
        let norm = (2.0 * here.cost).sqrt();
        let first = if model.size > 0.0 {
            model.size.max(LEAST_FIRST_RADIUS * norm)
        } else {
            norm
        };
        let (mut radius, mut failure) = (memory.radius.unwrap_or(first), STALLED);
        let mut try_step = |vector: &Array1<f64>| {
            let space = TangentSpace::new(set, at.0);
            let trial = space.retract(&problem.retraction, &space.tangent_of(vector), 1.0);
            let (residuals, cost) = objective.evaluate(&trial)?;
            (at.1.residuals).check_like(&residuals, "the vector of residuals")?;
            counts[0] += 1;
            Ok::<_, Error>((trial, residuals, cost))
        };

        let (trial, evaluated, ratio) = loop {
            let step = model.step(radius)?;
            if let Some(reason) = problem.stopped() {
                return Ok(Some(reason));
            }
            if step.is_interior && step.decrease <= share * here.cost {
                return Ok(Some(SolverConverged));
            }
            if step.decrease.is_nan() || step.decrease <= f64::EPSILON * here.cost {
                return Ok(Some(exit(failure)));
            }
            let (mut trial, mut residuals, mut cost) = try_step(&step.vector)?;
            // Without this, the valley of NIST's Bennett5 takes nearly a thousand iterations.
            if here.cost - cost <= GOOD * step.decrease
                && let Some(corrected) = model.corrected(&step, &residuals)?
                && let bent = try_step(&corrected)?
                && bent.2 < cost
            {
                (trial, residuals, cost) = bent;
            }
            failure = if cost.is_finite() {
                STALLED
            } else {
                NOT_FINITE
            };
            let ratio = (here.cost - cost) / step.decrease;
            if ratio > GOOD {
                radius = radius.max(2.0 * step.length);
            } else if ratio < POOR || ratio.is_nan() {
                radius = POOR * step.length;
            }
            if ratio > ACCEPTABLE {
                break (trial, (residuals, cost), ratio);
            }
        };
        (memory.radius, memory.scales) = (Some(radius), model.scales.clone());
        drop(model);
        // A gain beyond the prediction shows that the model is too curved.
        let factor = if ratio > 1.0 {
            0.25
        } else if ratio < GOOD {
            4.0
        } else {
            1.0
        };
        memory.reweighting = (factor * memory.reweighting).clamp(LEAST_REWEIGHTING, 1.0);
        (*here, *point) = (objective.linearize(&trial, evaluated)?, trial);
        counts[1] += 1;
        memory.gradient_norm = gradient_norm(set, point, here);
        Ok(None)
    }
}

fn gradient_norm<M: Manifold<Scalar = f64>>(
    manifold: &M,
    point: &M::Point,
    here: &Linearization,
) -> f64 {
    let space = TangentSpace::new(manifold, point);
    manifold.norm(point, &space.gradient(&space.ambient_of(&here.gradient)))
}

impl Default for LevenbergMarquardt {
    fn default() -> Self {
        Self::new()
    }
}

impl<'a, M: Manifold<Scalar = f64>, R: Retraction<M>> Solver<Fit<'a, M, R>, LeastSquaresState<M>>
    for LevenbergMarquardt
{
    fn name(&self) -> &str {
        "Levenberg-Marquardt"
    }

    fn init(
        &mut self,
        wrapper: &mut Problem<Fit<'a, M, R>>,
        mut state: LeastSquaresState<M>,
    ) -> Result<(LeastSquaresState<M>, Option<KV>), argmin::core::Error> {
        check_tolerance(self.tolerance)?;
        let problem = counted(wrapper, &[("cost_count", 1), ("gradient_count", 1)])?;
        let (start, objective) = (state.point()?, &problem.objective);
        problem.set.check_point(start)?;
        objective.check_domain(start)?;
        let here = objective.linearize(start, objective.evaluate(start)?)?;
        let (cost, gradient_norm) = (here.cost, gradient_norm(&problem.set, start, &here));
        state.restart(cost);
        state.memory = Some(LeastSquaresMemory {
            version: FormatVersion,
            initial_cost: cost,
            gradient_norm,
            radius: None,
            scales: Vec::new(),
            reweighting: 1.0,
            here: Scratch(Some(here)),
        });
        let ending = (!(cost + gradient_norm).is_finite()).then(|| exit(NOT_FINITE));
        Ok((state.ended_by(ending), None))
    }

    fn next_iter(
        &mut self,
        wrapper: &mut Problem<Fit<'a, M, R>>,
        state: LeastSquaresState<M>,
    ) -> Result<(LeastSquaresState<M>, Option<KV>), argmin::core::Error> {
        confirmed(wrapper, state, self.tolerance, |wrapper, mut state| {
            let problem = counted(wrapper, &[])?;
            let mut memory = state.memory.take().ok_or(Error::MissingStart)?;
            let (point, objective, mut counts) = (state.point_mut()?, &problem.objective, [0; 2]);
            let mut here = match memory.here.0.take() {
                Some(here) => here,
                None => objective.linearize(point, objective.evaluate(point)?)?,
            };
            let ending = self.step(problem, point, (&mut memory, &mut here), &mut counts)?;
            counted(
                wrapper,
                &[("cost_count", counts[0]), ("gradient_count", counts[1])],
            )?;
            let (cost, radius) = (here.cost, memory.radius.unwrap_or(0.0));
            let report = argmin::kv!("objective" => cost; "gradient_norm" => memory.gradient_norm; "radius" => radius;);
            memory.here.0 = Some(here);
            state.memory = Some(memory);
            Ok((state.after_descent_step(cost, ending), Some(report)))
        })
    }
}

impl Residuals for LeastSquaresMemory {
    fn gradient_norm(&self) -> Option<f64> {
        Some(self.gradient_norm)
    }
}
