//! Any of the argmin solvers, set up for an SDP and advanced one iteration at a time.

use std::borrow::Cow;
use std::rc::Rc;

use argmin::core::{KvValue, Solver, State};
use ndarray::Array2;

use super::condense::Core;
use super::preconditioner::SlackInverse;
use super::slack::Slack;
use super::{Method, Problem, Settings};
use crate::linalg::{Real, SymmetricOperator, converted};
use crate::manifold::{Projection, StiefelProduct};
use crate::objective::{ManifoldProblem, Quadratic};
use crate::solver::admm::{
    AdaptivePenalty, ConstantPenalty, ConstantProximal, Inertial, NoEscape, Penalty, Proximal,
};
use crate::solver::coordinate::CoordinateMemory;
use crate::solver::{
    Admm, ConjugateGradient, CoordinateDescent, GradientDescent, Lbfgs, ManifoldState, TrustRegion,
};
use crate::{Error, Result, Stop};

/// What one iteration did.
pub(super) struct Step {
    /// In products with the cost.
    pub work: f64,
    /// The solver's own distance from stationarity, in units of its own.
    pub residual: f64,
    /// Whether the solver has ended.
    pub ended: bool,
}

/// A solver with its problem and state.
pub(super) trait Engine {
    fn step(&mut self) -> Result<Step>;

    /// The cost of the present point, without the constant.
    fn cost(&self) -> f64;

    /// The present point, feasible in double precision.
    fn point(&self) -> Result<Cow<'_, Array2<f64>>>;

    /// The point of lowest cost so far, likewise.
    fn best_point(&self) -> Result<Cow<'_, Array2<f64>>>;

    /// How far the over-relaxation of sweeps has come.
    fn horizon(&self) -> f64;
}

/// Builds engines for one solve.
#[derive(Clone, Copy)]
pub(super) struct Workshop<'a> {
    pub problem: &'a Problem,
    pub settings: &'a Settings,
    pub stop: &'a Stop,
}

type Built<'a> = Result<Box<dyn Engine + 'a>>;
type Operator<'a> = Box<dyn SymmetricOperator<Scalar = f64> + 'a>;

impl<'a> Workshop<'a> {
    /// Sweeps on the `core` if there is one, in single or double precision.
    pub(super) fn sweeps(
        self,
        start: Array2<f64>,
        core: Option<Rc<Core>>,
        single: bool,
        horizon: f64,
    ) -> Built<'a> {
        match single {
            true => self.sweeps_in::<f32>(start, core, horizon),
            false => self.sweeps_in::<f64>(start, core, horizon),
        }
    }

    fn sweeps_in<F: Precision>(
        self,
        mut start: Array2<f64>,
        core: Option<Rc<Core>>,
        horizon: f64,
    ) -> Built<'a> {
        let reason = "coordinate descent needs all the entries of the cost in one process";
        let whole = self.problem.coupling.explicit();
        let mut matrix = whole.ok_or_else(|| Error::invalid("method", reason))?;
        if let Some(core) = &core {
            (matrix, start) = (&core.matrix, core.restrict(&start));
        }
        // A power of two brings the entries into the range of an `f32`, and rounds none.
        let scale = self
            .problem
            .stiffness
            .max(f64::MIN_POSITIVE)
            .log2()
            .round()
            .exp2();
        let (narrow, wide) = (converted(&start), start);
        drop(wide);
        let set = product_for::<F>(&narrow, self.problem)?;
        let problem = ManifoldProblem::new(set, Quadratic::new(matrix.divided::<F>(scale)));
        let solver = CoordinateDescent::new().tolerance(0.0).horizon(horizon);
        let mut run = Run::new(self.problem, solver, problem, narrow, "step")?;
        run.sweeps = |memory: &CoordinateMemory<F>| Some((memory.cost(), memory.horizon()));
        (run.scale, run.offset) = (scale, core.as_ref().map_or(0.0, |core| core.constant));
        run.core = core;
        Ok(Box::new(run))
    }

    /// Trust regions, with or without a preconditioner.
    pub(super) fn newton(self, start: Array2<f64>, inverse: SlackInverse<'a>) -> Built<'a> {
        let solver = TrustRegion::new().tolerance(0.0).preconditioner(inverse);
        Ok(Box::new(self.run(solver, start, "gradient_norm")?))
    }

    /// A method that has nothing to carry from one engine to the next.
    pub(super) fn plain(self, method: Method, start: Array2<f64>) -> Built<'a> {
        let norm = "gradient_norm";
        Ok(match method {
            Method::Lbfgs => Box::new(self.run(Lbfgs::new().tolerance(0.0), start, norm)?),
            Method::ConjugateGradient => {
                Box::new(self.run(ConjugateGradient::new().tolerance(0.0), start, norm)?)
            }
            Method::GradientDescent => {
                Box::new(self.run(GradientDescent::new().tolerance(0.0), start, norm)?)
            }
            _ => return self.admm(method == Method::AdmmPaper, start),
        })
    }

    fn admm(self, paper: bool, start: Array2<f64>) -> Built<'a> {
        let (problem, residual) = (self.problem, "dual_residual");
        let (rho, mu) = (self.settings.penalty, self.settings.proximal_weight);
        // The staircase leaves saddles itself, with a search on the slack that is far cheaper than
        // one on the Hessian.
        let solver = Admm::new().escape(NoEscape).tolerance(0.0);
        if !paper && rho.or(mu).is_none() {
            return Ok(Box::new(self.run(solver, start, residual)?));
        }
        let penalty: Box<dyn Penalty> = match rho {
            Some(rho) => Box::new(ConstantPenalty::new(rho)),
            None if paper => Box::new(ConstantPenalty::times_norm(1.0)),
            None => Box::new(AdaptivePenalty::default()),
        };
        let proximal: Box<dyn Proximal> = match mu {
            Some(mu) => Box::new(ConstantProximal::new(mu)),
            None if paper => Box::new(ConstantProximal::times_norm(f64::from(problem.block > 1))),
            None => Box::new(Inertial::default()),
        };
        let solver = solver.penalty(penalty).proximal(proximal);
        if !(paper && problem.diagonal_given) {
            return Ok(Box::new(self.run(solver, start, residual)?));
        }
        let whole = self.posed(Box::new(Slack::whole_cost(problem)), start.ncols())?;
        let mut run = Run::new(problem, solver, whole, start, residual)?;
        run.offset = -problem.constant;
        Ok(Box::new(run))
    }

    fn posed(self, cost: Operator<'a>, rank: usize) -> Result<Posed<'a>> {
        let problem = ManifoldProblem::new(self.problem.manifold(rank)?, Quadratic::new(cost));
        Ok(problem.stop_on(self.stop.clone()))
    }

    fn run<S, M>(
        self,
        solver: S,
        start: Array2<f64>,
        residual: &'static str,
    ) -> Result<Run<'a, S, Posed<'a>, f64, M>>
    where
        S: Solver<Posed<'a>, ManifoldState<Array2<f64>, f64, M>>,
    {
        let posed = self.posed(Box::new(&self.problem.coupling), start.ncols())?;
        Run::new(self.problem, solver, posed, start, residual)
    }
}

type Posed<'a> = ManifoldProblem<StiefelProduct, Quadratic<Operator<'a>>>;

/// The manifold of a `point` that one process holds whole.
fn product_for<F: Real>(point: &Array2<F>, sdp: &Problem) -> Result<StiefelProduct<F>> {
    StiefelProduct::new(point.nrows() / sdp.block, sdp.block, point.ncols())
}

/// A scalar type whose points can be handed to the certificate.
trait Precision: Real {
    fn in_double<'p>(point: &'p Array2<Self>, sdp: &Problem) -> Result<Cow<'p, Array2<f64>>>;
}

impl Precision for f64 {
    fn in_double<'p>(point: &'p Array2<f64>, _: &Problem) -> Result<Cow<'p, Array2<f64>>> {
        Ok(Cow::Borrowed(point))
    }
}

impl Precision for f32 {
    fn in_double<'p>(point: &'p Array2<f32>, sdp: &Problem) -> Result<Cow<'p, Array2<f64>>> {
        let mut wide = converted(point);
        product_for(&wide, sdp)?.project(&mut wide);
        Ok(Cow::Owned(wide))
    }
}

/// What an argmin `Executor` holds, without its loop: the staircase decides when to go on.
struct Run<'a, S, O, F, M> {
    sdp: &'a Problem,
    solver: S,
    problem: argmin::core::Problem<O>,
    /// Absent only after an error.
    state: Option<ManifoldState<Array2<F>, F, M>>,
    /// The name under which the solver reports its residual.
    residual: &'static str,
    /// The SDP's cost is the solver's times `scale`, plus `offset`.
    scale: f64,
    offset: f64,
    /// The cost in double precision and the horizon, for sweeps.
    sweeps: fn(&M) -> Option<(f64, f64)>,
    /// What the solver works on, if not the whole problem.
    core: Option<Rc<Core>>,
}

impl<'a, S, O, F: Precision, M> Run<'a, S, O, F, M>
where
    S: Solver<O, ManifoldState<Array2<F>, F, M>>,
{
    fn new(
        sdp: &'a Problem,
        mut solver: S,
        problem: O,
        start: Array2<F>,
        residual: &'static str,
    ) -> Result<Self> {
        let mut problem = argmin::core::Problem::new(problem);
        let (state, _) = solver.init(&mut problem, ManifoldState::new().param(start))?;
        Ok(Self {
            sdp,
            solver,
            problem,
            state: Some(state),
            residual,
            scale: 1.0,
            offset: 0.0,
            sweeps: |_| None,
            core: None,
        })
    }

    /// The factor that a point of the solver stands for.
    fn factor<'p>(&self, point: Option<&'p Array2<F>>) -> Result<Cow<'p, Array2<f64>>> {
        let point = F::in_double(point.ok_or(Error::MissingStart)?, self.sdp)?;
        Ok(match &self.core {
            Some(core) => Cow::Owned(core.extend(&point)),
            None => point,
        })
    }

    fn swept(&self) -> Option<(f64, f64)> {
        (self.sweeps)(self.state.as_ref()?.memory()?)
    }
}

impl<S, O, F: Precision, M> Engine for Run<'_, S, O, F, M>
where
    S: Solver<O, ManifoldState<Array2<F>, F, M>>,
{
    fn step(&mut self) -> Result<Step> {
        let state = self.state.take().ok_or(Error::MissingStart)?;
        let (mut state, report) = match state.terminated() {
            true => (state, None),
            false => self.solver.next_iter(&mut self.problem, state)?,
        };
        state.increment_iter();
        let work = self.problem.counts.values_mut().map(std::mem::take);
        let residual = report.and_then(|kv| kv.get(self.residual).and_then(KvValue::get_float));
        let step = Step {
            work: work.sum::<u64>().max(1) as f64,
            residual: residual.unwrap_or(0.0),
            ended: state.terminated(),
        };
        self.state = Some(state);
        Ok(step)
    }

    fn cost(&self) -> f64 {
        let own = || {
            self.state
                .as_ref()
                .map_or(f64::NAN, |s| s.get_cost().widen())
        };
        self.swept().map_or_else(own, |(cost, _)| cost) * self.scale + self.offset
    }

    fn point(&self) -> Result<Cow<'_, Array2<f64>>> {
        self.factor(self.state.as_ref().and_then(State::get_param))
    }

    fn best_point(&self) -> Result<Cow<'_, Array2<f64>>> {
        self.factor(self.state.as_ref().and_then(State::get_best_param))
    }

    fn horizon(&self) -> f64 {
        self.swept().map_or(0.0, |(_, horizon)| horizon)
    }
}
