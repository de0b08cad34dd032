//! Stochastic gradient descent and Adam, for a cost that is a mean over [`Batches`].
//!
//! An iteration is an epoch: one step for each batch, in a random order, and then the cost of all.
//! The step size is chosen from the cost at the start unless it is given, and is halved whenever the
//! cost has stopped falling. Once halving gains nothing more, the noise of the batches hides what
//! is left, and the run ends by [the test of stationarity](super#tolerances) on the whole cost, with
//! its Newton steps. A tolerance of zero leaves those out.

use std::ops::Range;

use argmin::core::{KV, Problem, Solver, State, TerminationReason};
use ndarray::s;
use rand::seq::SliceRandom;

use super::{
    DEFAULT_TOLERANCE, FormatVersion, ManifoldState, NOT_FINITE, Residuals, STALLED,
    check_tolerance, confirmed, counted, exit,
};
use crate::linalg::{Local, Real, Vector, random};
use crate::manifold::embedded::{blocks_of, flattened};
use crate::manifold::{Manifold, Retraction, Set, TangentSpace};
use crate::objective::{Batches, Derivatives, ManifoldProblem, Objective};
use crate::{Error, Result};

/// The decay of the mean gradient, and of Adam's mean square: the usual β₁ and β₂.
const MOMENTUM: f64 = 0.9;
const SQUARE_DECAY: f64 = 0.999;
/// The first step size, as a share of the best one along the gradient of the whole cost.
const FIRST_SHARE: f64 = 0.25;
/// An epoch makes progress if it adds this share to the decrease of the run.
const PROGRESS: f64 = 1e-4;
/// The step size is halved after this many steps with no progress, which is three times as long as
/// the momentum lasts. The run ends after this many halvings in a row.
const PATIENCE: usize = 30;
const HALVINGS: u32 = 4;
/// A step size that was not given grows by this factor after each such span of unbroken progress,
/// until it is first halved.
const GROWTH: f64 = 1.5;

type Sampled<'a, M, R> =
    ManifoldProblem<M, Batches<'a, <M as Set>::Point, <M as Manifold>::Ambient>, R>;

/// The state of a stochastic solver on the manifold `M`.
pub type StochasticState<M> = ManifoldState<
    <M as Set>::Point,
    <M as Set>::Scalar,
    StochasticMemory<<M as Manifold>::Tangent>,
>;

/// What a stochastic solver carries between epochs, with tangent vectors of the type `T`.
#[derive(Clone, Debug)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
pub struct StochasticMemory<T> {
    #[cfg_attr(not(feature = "serde"), allow(dead_code))]
    version: FormatVersion,
    moments: Moments<T>,
    step_size: f64,
    is_growing: bool,
    initial_cost: f64,
    /// The cost after the last epoch that made progress.
    reference_cost: f64,
    /// The steps with no progress since then or since the last halving, and those halvings.
    idle_steps: usize,
    halvings: u32,
}

impl<T> Residuals for StochasticMemory<T> {}

/// Moving averages of the Riemannian gradients.
#[derive(Clone, Debug)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
struct Moments<T> {
    mean: T,
    /// For Adam, the mean square of the norm in each block of the manifold. Otherwise it is empty.
    squares: Vec<f64>,
    count: u64,
}

impl<F: Real, T: Vector<Scalar = F>> Moments<T> {
    fn new<M: Manifold<Tangent = T>>(
        manifold: &M,
        point: &M::Point,
        blocks: &[Range<usize>],
    ) -> Self {
        let (mean, squares) = (manifold.zero_tangent(point), vec![0.0; blocks.len()]);
        Self {
            mean,
            squares,
            count: 0,
        }
    }

    /// Takes in the Euclidean gradient of a batch, and returns the direction of ascent.
    fn direction<M: Manifold<Scalar = F, Tangent = T>>(
        &mut self,
        (manifold, point): (&M, &M::Point),
        blocks: &[Range<usize>],
        euclidean: &M::Ambient,
    ) -> T {
        let space = TangentSpace::new(manifold, point);
        let mut direction = space.gradient(euclidean);
        self.mean
            .axpby(F::of(1.0 - MOMENTUM), &direction, F::of(MOMENTUM));
        self.count += 1;
        // The averages start from zero, and these are the weights that they have gathered since.
        let [weight, square_weight] =
            [MOMENTUM, SQUARE_DECAY].map(|decay| 1.0 - decay.powf(self.count as f64));
        if blocks.is_empty() {
            direction.axpby(F::of(weight.recip()), &self.mean, F::zero());
            return direction;
        }
        let products = flattened(&space.embed(&direction)) * flattened(euclidean);
        let mut scaled = flattened(&space.embed(&self.mean));
        for (square, block) in self.squares.iter_mut().zip(blocks) {
            let latest = products.slice(s![block.clone()]).sum().abs();
            *square = SQUARE_DECAY * *square + (1.0 - SQUARE_DECAY) * latest;
            let factor = if *square == 0.0 {
                0.0
            } else {
                (square_weight / *square).sqrt() / weight
            };
            scaled
                .slice_mut(s![block.clone()])
                .mapv_inplace(|entry| entry * factor);
        }
        space.tangent_of(&scaled)
    }
}

/// The settings and the loop that the two solvers share.
#[derive(Clone, Debug)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
struct Stochastic {
    #[cfg_attr(not(feature = "serde"), allow(dead_code))]
    version: FormatVersion,
    is_adaptive: bool,
    step_size: Option<f64>,
    seed: u64,
    tolerance: f64,
}

impl Stochastic {
    /// The blocks that have a step size of their own.
    fn blocks<M: Manifold>(&self, manifold: &M, point: &M::Point) -> Vec<Range<usize>> {
        if self.is_adaptive {
            blocks_of(manifold, point)
        } else {
            Vec::new()
        }
    }

    fn init<M: Manifold>(
        &self,
        wrapper: &mut Problem<Sampled<'_, M, impl Retraction<M>>>,
        mut state: StochasticState<M>,
    ) -> Result<StochasticState<M>> {
        check_tolerance(self.tolerance)?;
        if let Some(size) = self.step_size {
            Error::check_positive("step size", size)?;
        }
        let (problem, start) = (counted(wrapper, &[])?, state.point()?);
        let (set, count) = (&problem.set, problem.objective.count() as u64);
        set.space().check_local("a stochastic solver")?;
        let here = Derivatives::at_start(problem, start)?;
        let is_finite = here.cost.widen().is_finite() && here.gradient.all_finite();
        let moments = Moments::new(set, start, &self.blocks(set, start));
        let (mut costs, space) = (1, TangentSpace::new(set, start));
        let step_size = match self.step_size {
            None if is_finite => {
                let direction = moments.clone().direction(
                    (set, start),
                    &self.blocks(set, start),
                    &here.euclidean,
                );
                let best = best_step(
                    set.norm(start, &direction).widen().recip(),
                    here.cost.widen(),
                    &mut |step| {
                        costs += 1;
                        let trial = space.retract(&problem.retraction, &direction, Real::of(-step));
                        Ok(problem.objective.cost(&trial)?.widen())
                    },
                );
                FIRST_SHARE * best?
            }
            given => given.unwrap_or(0.0),
        };
        counted(wrapper, &[("cost_count", costs), ("gradient_count", count)])?;
        state.restart(here.cost);
        state.memory = Some(StochasticMemory {
            version: FormatVersion,
            moments,
            step_size,
            is_growing: self.step_size.is_none(),
            initial_cost: here.cost.widen(),
            reference_cost: here.cost.widen(),
            idle_steps: 0,
            halvings: 0,
        });
        Ok(state.ended_by((!is_finite).then(|| exit(NOT_FINITE))))
    }

    /// One step for each batch. It returns early if the run is stopped or a step is not finite, and
    /// says whether it took them all.
    fn epoch<M: Manifold>(
        &self,
        problem: &Sampled<'_, M, impl Retraction<M>>,
        (point, moments): (&mut M::Point, &mut Moments<M::Tangent>),
        (number, step_size): (u64, f64),
    ) -> Result<bool> {
        let (set, blocks) = (&problem.set, self.blocks(&problem.set, point));
        let mut order = Vec::from_iter(0..problem.objective.count());
        // The order depends on no earlier epoch, so a checkpoint needs no generator.
        order.shuffle(&mut random::generator(
            self.seed.rotate_left(32) ^ number,
            &Local,
        ));
        let (mut next, zero) = (point.clone(), set.zero_ambient(point));
        for batch in order {
            let gradient = problem.objective.batch_gradient(point, batch, &zero)?;
            let direction = moments.direction((set, point), &blocks, &gradient);
            if !direction.all_finite() || problem.stopped().is_some() {
                return Ok(false);
            }
            (problem.retraction).retract(set, point, &direction, Real::of(-step_size), &mut next);
            set.transport(point, &next, &mut moments.mean);
            std::mem::swap(point, &mut next);
        }
        Ok(true)
    }

    fn iterate<M: Manifold>(
        &self,
        wrapper: &mut Problem<Sampled<'_, M, impl Retraction<M>>>,
        mut state: StochasticState<M>,
    ) -> Result<(StochasticState<M>, Option<KV>)> {
        let problem = counted(wrapper, &[])?;
        let (set, count) = (&problem.set, problem.objective.count());
        let mut memory = state.memory.clone().ok_or(Error::MissingStart)?;
        let mut point = state.point()?.clone();
        let is_whole = self.epoch(
            problem,
            (&mut point, &mut memory.moments),
            (state.get_iter(), memory.step_size),
        )?;
        let cost = if is_whole || problem.stopped().is_some() {
            problem.objective.cost(&point)?
        } else {
            Real::of(f64::NAN)
        };
        if let Some(reason) = problem.stopped() {
            // A time limit may well pass within the first epoch of a large data set.
            if cost < state.get_best_cost() {
                state.advance(&mut point, cost)?;
                state.memory = Some(memory);
            }
            return Ok((state.terminate_with(reason), None));
        }

        let has_diverged = !(cost.widen().is_finite() && cost.widen() <= memory.initial_cost);
        if has_diverged {
            state.return_to_best();
            memory.moments = Moments::new(set, state.point()?, &self.blocks(set, state.point()?));
        } else {
            state.advance(&mut point, cost)?;
        }
        let ending = memory.adapt((!has_diverged).then_some(cost.widen()), count);
        counted(
            wrapper,
            &[("cost_count", 1), ("gradient_count", count as u64)],
        )?;
        let report =
            argmin::kv!("objective" => state.get_cost().widen(); "step_size" => memory.step_size;);
        state.memory = Some(memory);
        Ok((state.ended_by(ending), Some(report)))
    }
}

impl<T> StochasticMemory<T> {
    /// Sets the step size after an epoch of `steps` that reached `cost`, or that ended above the
    /// start. Says why the run should end, if it should.
    fn adapt(&mut self, cost: Option<f64>, steps: usize) -> Option<TerminationReason> {
        // A given step size may be too large by many orders, and then each epoch diverges.
        const RETREATS: u32 = 20;
        let Some(cost) = cost else {
            (self.step_size, self.is_growing, self.halvings) =
                (0.25 * self.step_size, false, self.halvings + 1);
            return (self.halvings >= RETREATS).then(|| exit(STALLED));
        };
        if self.reference_cost - cost > PROGRESS * (self.initial_cost - cost) {
            if self.is_growing && self.idle_steps == 0 {
                self.step_size *= GROWTH.powf((steps as f64 / PATIENCE as f64).min(1.0));
            }
            (self.reference_cost, self.idle_steps, self.halvings) = (cost, 0, 0);
            return None;
        }
        self.idle_steps += steps;
        if self.idle_steps < PATIENCE {
            return None;
        }
        (self.step_size, self.is_growing) = (0.5 * self.step_size, false);
        (self.idle_steps, self.halvings) = (0, self.halvings + 1);
        (self.halvings >= HALVINGS).then(|| exit(STALLED))
    }
}

/// The step, `first` times a power of two, at which `cost_at` is least along a curve that leaves the
/// cost `initial` downhill. It is zero if no step lowers the cost.
fn best_step(first: f64, initial: f64, cost_at: &mut dyn FnMut(f64) -> Result<f64>) -> Result<f64> {
    const TRIALS: usize = 60;
    if !first.is_normal() {
        return Ok(0.0);
    }
    let (mut best, mut lowest) = (0.0, initial);
    for (mut step, factor) in [(first, 0.5), (2.0 * first, 2.0)] {
        for _ in 0..TRIALS {
            let cost = cost_at(step)?;
            // On a bounded manifold the cost goes on falling slightly, however long the step.
            if lowest - cost > 0.1 * (initial - lowest) {
                (best, lowest) = (step, cost);
            } else if best > 0.0 {
                break;
            }
            step *= factor;
        }
        if best != first {
            break;
        }
    }
    Ok(best)
}

macro_rules! stochastic_solver {
    ($(#[$doc:meta])* $solver:ident, $name:literal, is_adaptive: $is_adaptive:literal) => {
        $(#[$doc])*
        ///
        /// Its cost is a mean over [`Batches`], and [the module](self) says how a run goes. It gives
        /// observers `objective` and `step_size` after each epoch.
        #[derive(Clone, Debug)]
        #[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
        pub struct $solver(Stochastic);

        impl $solver {
            /// With a step size that is chosen from the cost.
            pub fn new() -> Self {
                Self(Stochastic {
                    version: FormatVersion,
                    is_adaptive: $is_adaptive,
                    step_size: None,
                    seed: 0,
                    tolerance: DEFAULT_TOLERANCE,
                })
            }

            /// Sets the first step size, or learning rate.
            #[doc(alias = "learning_rate")]
            #[must_use]
            pub fn step_size(mut self, step_size: f64) -> Self {
                self.0.step_size = Some(step_size);
                self
            }

            /// Seeds the order of the batches. The default is 0.
            #[must_use]
            pub fn seed(mut self, seed: u64) -> Self {
                self.0.seed = seed;
                self
            }

            /// Sets the [tolerance](crate::solver#tolerances). The default is 1e-10.
            #[must_use]
            pub fn tolerance(mut self, tolerance: f64) -> Self {
                self.0.tolerance = tolerance;
                self
            }
        }

        impl Default for $solver {
            fn default() -> Self {
                Self::new()
            }
        }

        impl<'a, M: Manifold, R: Retraction<M>> Solver<Sampled<'a, M, R>, StochasticState<M>> for $solver {
            fn name(&self) -> &str {
                $name
            }

            fn init(
                &mut self,
                problem: &mut Problem<Sampled<'a, M, R>>,
                state: StochasticState<M>,
            ) -> Result<(StochasticState<M>, Option<KV>), argmin::core::Error> {
                Ok((self.0.init(problem, state)?, None))
            }

            fn next_iter(
                &mut self,
                problem: &mut Problem<Sampled<'a, M, R>>,
                state: StochasticState<M>,
            ) -> Result<(StochasticState<M>, Option<KV>), argmin::core::Error> {
                // The two solvers are stored alike.
                if self.0.is_adaptive != $is_adaptive {
                    return Err(Error::invalid("checkpoint", "another method wrote it").into());
                }
                confirmed(problem, state, self.0.tolerance, |problem, state| {
                    Ok(self.0.iterate(problem, state)?)
                })
            }
        }
    };
}

stochastic_solver! {
    /// Riemannian stochastic gradient descent. Each step follows a moving average of the gradients,
    /// with a momentum of 0.9, which is transported from point to point.
    #[doc(alias = "SGD")]
    StochasticGradient, "Riemannian stochastic gradient descent", is_adaptive: false
}

stochastic_solver! {
    /// Riemannian Adam. The transported average of the gradients is divided by the root of their mean
    /// square in each [block](Manifold::block_lengths) of the manifold: each entry of a Euclidean
    /// factor, each row of an oblique one, and any other factor as a whole.
    Adam, "Riemannian Adam", is_adaptive: true
}
