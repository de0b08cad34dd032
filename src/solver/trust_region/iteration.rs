//! One iteration: a step of the model, or a way out of a saddle.

use argmin::core::TerminationReason;

use super::truncated_cg::{Limits, TruncatedCg};
use super::{Preconditioner, TrustRegion};
use crate::Result;
use crate::manifold::{Manifold, Retraction};
use crate::objective::{Derivatives, ManifoldProblem, ObjectiveOn};
use crate::solver::FormatVersion;
use crate::solver::curvature::{self, Hessian};
use crate::solver::curve::{Curve, Walker};
use crate::solver::gauge::Gauge;
use crate::solver::scratch::Scratch;
use crate::solver::{NOT_FINITE, STALLED, exit};

/// Steps without progress after which a run ends: enough for the radius to recover from noise.
const PATIENCE: u64 = 10;
/// The shares of the model's decrease at which a step is taken, the radius kept, and the radius
/// doubled. They are Manopt's.
const ACCEPTABLE: f64 = 0.1;
const FAIR: f64 = 0.25;
const GOOD: f64 = 0.75;
/// A refused step is cut to this share.
const CONTRACTION: f64 = 0.25;
/// Enough contractions to cross the range of an `f64`'s digits twice.
const CONTRACTIONS: i32 = 52;

/// What [`TrustRegion`] carries between iterations.
#[derive(Clone, Debug)]
#[cfg_attr(
    feature = "serde",
    derive(serde::Serialize, serde::Deserialize),
    serde(bound = "")
)]
pub struct TrustRegionMemory<M: Manifold> {
    #[cfg_attr(not(feature = "serde"), allow(dead_code))]
    version: FormatVersion,
    pub(super) gauge: Gauge,
    pub(super) radius: Option<f64>,
    searches: u64,
    #[cfg_attr(feature = "serde", serde(skip))]
    pub(super) work: Scratch<Workspace<M>>,
}

impl<M: Manifold> TrustRegionMemory<M> {
    pub(super) fn at(manifold: &M, point: &M::Point, here: &Derivatives<M>) -> Self {
        Self {
            version: FormatVersion,
            gauge: Gauge::at(manifold, point, here),
            radius: None,
            searches: 0,
            work: Scratch::default(),
        }
    }

    /// The norm of the Riemannian gradient at the state's point.
    pub fn gradient_norm(&self) -> f64 {
        self.gauge.gradient_norm
    }
}

pub(super) struct Workspace<M: Manifold> {
    pub walker: Walker<M>,
    inner: TruncatedCg<M::Tangent>,
    /// Products with the Hessian that argmin has not been told of.
    pub products: u64,
}

impl<M: Manifold> Workspace<M> {
    pub(super) fn at<R>(
        problem: &ManifoldProblem<M, impl ObjectiveOn<M>, R>,
        point: &M::Point,
        preconditioner: &mut impl Preconditioner<M>,
    ) -> Result<Self> {
        let walker = Walker::at(problem, point)?;
        preconditioner.update(&problem.set, point, &walker.here.euclidean)?;
        let inner = TruncatedCg::like(&walker.velocity);
        Ok(Self {
            walker,
            inner,
            products: 0,
        })
    }
}

impl<P> TrustRegion<P> {
    /// Moves `point` downhill, and says why the run should end, if it should.
    pub(super) fn iterate<M: Manifold>(
        &mut self,
        problem: &ManifoldProblem<M, impl ObjectiveOn<M>, impl Retraction<M>>,
        point: &mut M::Point,
        memory: &mut TrustRegionMemory<M>,
        work: &mut Workspace<M>,
    ) -> Result<Option<TerminationReason>>
    where
        P: Preconditioner<M>,
    {
        let mut ending = if !memory.gauge.is_finite() {
            Some(exit(NOT_FINITE))
        } else if memory.gauge.is_stationary(self.tolerance) {
            Some(TerminationReason::SolverConverged)
        } else if memory.gauge.stalled_for >= PATIENCE {
            Some(exit(STALLED))
        } else {
            self.try_model(problem, point, memory, work)?
        };
        if ending == Some(TerminationReason::SolverConverged) || ending == Some(exit(STALLED)) {
            memory.searches += 1;
            let mut hessian = Hessian::at(problem, point)?;
            if let Some(lower) = hessian.lower_point(memory.searches, curvature::TOLERANCE)? {
                work.walker.there.move_to(problem, &lower)?;
                (work.walker.trial, memory.radius, ending) = (lower, None, None);
            }
            work.products += hessian.products;
        }
        if ending.is_none() {
            work.walker.accept(point);
            let here = &work.walker.here;
            memory.gauge.record(&problem.set, point, here);
            self.preconditioner
                .update(&problem.set, point, &here.euclidean)?;
        }
        Ok(problem.stopped().or(ending))
    }

    /// Leaves an acceptable point as the walker's trial and revises the radius, or says why not.
    fn try_model<M: Manifold>(
        &mut self,
        problem: &ManifoldProblem<M, impl ObjectiveOn<M>, impl Retraction<M>>,
        point: &M::Point,
        TrustRegionMemory { gauge, radius, .. }: &mut TrustRegionMemory<M>,
        Workspace {
            walker,
            inner,
            products,
        }: &mut Workspace<M>,
    ) -> Result<Option<TerminationReason>>
    where
        P: Preconditioner<M>,
    {
        // Convergence of order 1.5. Asking for order 2 lets the iteration run away along the flat
        // directions of a cost with symmetries.
        let (norm, relative) = (gauge.gradient_norm, gauge.gradient_norm / gauge.scale());
        let limits = Limits {
            radius: *radius,
            enough: norm * relative.sqrt().min(0.1),
            ample: (norm * relative.min(1e-4)).max(0.5 * gauge.target(self.tolerance)),
            products: self.max_inner_iters.min(4 * problem.set.dimension() as u64),
        };
        let here = (point, &mut walker.here);
        let model = inner.solve(problem, here, &mut self.preconditioner, &limits)?;
        *products += model.products;
        if !model.curvature.is_finite() {
            return Ok(Some(gauge.judge(exit(NOT_FINITE), self.tolerance)));
        }

        let mut curve = Curve::new(problem, (point, &inner.step), walker, gauge);
        for step in (0..CONTRACTIONS).map(|k| CONTRACTION.powi(k)) {
            if problem.stopped().is_some() {
                break;
            }
            let promised = step * (curve.slope + 0.5 * step * model.curvature);
            if promised >= 0.0 {
                continue;
            }
            let ratio = curve.sample(step)?.change / promised;
            if ratio > ACCEPTABLE {
                let length = step * model.length;
                let kept = if step < 1.0 { length } else { model.radius };
                *radius = Some(match ratio {
                    ..FAIR => 0.5 * length,
                    GOOD.. => kept.max(2.0 * length),
                    _ => kept,
                });
                return Ok(None);
            }
        }
        let ending = curve.dead_end();
        Ok(Some(gauge.judge(ending, self.tolerance)))
    }
}
