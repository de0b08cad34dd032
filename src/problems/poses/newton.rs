//! Newton and Gauss–Newton steps on poses, with a line search.
//!
//! A step moves each pose by a translation v and a rotation vector ω, both in the world frame. That
//! makes `B` = 3 unknowns to a node in the plane, and 6 in space.

use std::array::from_fn;

use glam::{DMat3, DVec3};
use ndarray::{aview_mut1, aview1};

use super::cost::PoseCost;
use crate::Stop;
use crate::linalg::cholesky::blocks::{Block, BlockFactor, BlockMatrix, Square, factor_squares};
use crate::problems::answer::StopCheck;
use crate::problems::measurement::Pose;
use crate::problems::network::{Edge, Network};
use crate::problems::rotations::LEAST_GAIN;
use crate::problems::so3;

/// A factor is used again while each step leaves under this share of the Newton decrement. On
/// the public pose graphs the first factor then lasts to the end.
const REUSE_BELOW: f64 = 0.1;

/// The same where a factorisation is costly, as on a sphere or a torus.
const REUSE_COSTLY_BELOW: f64 = 0.5;

/// The steps that a factor of another model is given before it is judged.
const TRIAL_STEPS: usize = 3;

/// A minimum is near if the decrement is under this share of the cost.
const NEAR: f64 = 1e-5;

/// How often a step with an earlier costly factor is halved before a new factor is made.
const REUSE_HALVINGS: u32 = 2;

/// The most pairs of L-BFGS that correct a costly factor.
const SECANTS: usize = 8;

/// The share of the predicted decrease that a step must achieve (the Armijo condition).
const SUFFICIENT_DECREASE: f64 = 1e-4;

/// How often a step is halved before the method ends.
const HALVINGS: u32 = 20;

/// Above this angle in radians, a step in space is also tried as [`accumulated`] turns.
const LARGE_TURN: f64 = 0.3;

/// The weight that stands for a zero in a Hessian, and never in a cost or a gradient. It keeps a step
/// finite along a motion that changes no error, such as a turn about the only landmark that two
/// robots share. A landmark's own rotation is such a motion.
pub(super) fn damping(network: &Network) -> f64 {
    1e-8 * if network.least_weight > 0.0 {
        network.least_weight
    } else {
        1.0
    }
}

/// Poses, with their cost and half its gradient.
pub(super) struct Point<const B: usize> {
    pub(super) rotations: Vec<DMat3>,
    pub(super) translations: Vec<DVec3>,
    pub(super) cost: f64,
    pub(super) gradient: Vec<[f64; B]>,
}

impl<const B: usize> Point<B> {
    pub(super) fn pose(&self, node: usize) -> Pose {
        Pose {
            rotation: self.rotations[node],
            translation: self.translations[node],
        }
    }
}

/// A sum of squared residuals, one for each measurement of a pose graph.
pub(super) trait Model<const B: usize> {
    /// The point with these `rotations`, which the `step` from `origin` has led to.
    fn moved(&self, rotations: Vec<DMat3>, origin: &Point<B>, step: &[[f64; B]]) -> Point<B>;

    /// The weighted square of the derivative of one measurement's residual.
    fn linearized(&self, point: &Point<B>, edge: &Edge) -> Square<B>;

    /// Half the Hessian, if the model has it.
    fn hessian(&self, _: &Point<B>) -> Option<BlockMatrix<B>> {
        None
    }
}

/// The state of the method.
pub(super) struct Newton<'a, M, const B: usize> {
    pub(super) graph: &'a PoseCost,
    model: M,
    pub(super) point: Point<B>,
    /// The factor of the last Hessian or Gauss–Newton matrix, and the step that it gives at `point`.
    factor: Option<BlockFactor<B>>,
    step: Vec<[f64; B]>,
    has_factored: bool,
    /// The steps that have used `factor` again.
    reuses: usize,
    /// The steps since the factorisation, each with the change in the gradient.
    secants: Vec<[Vec<[f64; B]>; 2]>,
    /// The decrease that `step` predicts, and its share of the one before.
    pub(super) decrement: f64,
    contraction: f64,
    /// Whether no further decrease can be found.
    pub(super) ended: bool,
}

impl<'a, M: Model<B>, const B: usize> Newton<'a, M, B> {
    pub(super) fn new(graph: &'a PoseCost, model: M, point: Point<B>) -> Self {
        Self {
            graph,
            model,
            decrement: point.cost,
            point,
            factor: None,
            step: Vec::new(),
            has_factored: false,
            reuses: 0,
            secants: Vec::new(),
            contraction: 1.0,
            ended: false,
        }
    }

    /// Takes up to `steps` steps, until the next would gain less than the share `least_gain` of the
    /// cost. Returns how many it took, and whether they reached a minimum.
    pub(super) fn minimize(&mut self, steps: u64, least_gain: f64, stop: &Stop) -> (u64, bool) {
        self.minimize_until(steps, least_gain, stop, || stop.reason().is_some())
    }

    /// The same for an answer, to its last digits, under the `check` of a rounding.
    pub(super) fn polish(&mut self, steps: u64, check: &mut StopCheck<'_>) -> (u64, bool) {
        let stop = check.stop().clone();
        self.minimize_until(steps, LEAST_GAIN, &stop, || check.should_stop())
    }

    fn minimize_until(
        &mut self,
        steps: u64,
        least_gain: f64,
        stop: &Stop,
        mut should_stop: impl FnMut() -> bool,
    ) -> (u64, bool) {
        for taken in 0..steps {
            if should_stop() {
                return (taken, false);
            }
            self.iterate(stop);
            if self.ended || self.decrement <= least_gain * self.point.cost {
                return (taken + 1, true);
            }
        }
        (steps, false)
    }

    /// Takes one step, unless the method has ended or `stop` fires.
    pub(super) fn iterate(&mut self, stop: &Stop) {
        if self.ended {
            return;
        }
        let has_reused = match self.graph.is_costly_to_factor() {
            true => self.is_costly_factor_of_use() && self.search(REUSE_HALVINGS),
            false => self.contraction < REUSE_BELOW && self.search(0),
        };
        self.reuses += usize::from(has_reused);
        if !has_reused {
            self.refactor(stop);
            if self.factor.is_none() {
                self.ended = stop.reason().is_none();
                return;
            }
            self.solve();
            if self.ended || !self.search(HALVINGS) {
                self.ended = true;
                return;
            }
        }
        let before = self.decrement;
        self.solve();
        self.contraction = self.decrement / before;
    }

    /// Whether to use a costly factor again. The decrement of L-BFGS does not fall at every step, so
    /// a few slow steps are allowed with an inherited factor, and near the minimum.
    fn is_costly_factor_of_use(&self) -> bool {
        let is_untried = !self.has_factored && self.reuses < TRIAL_STEPS;
        let is_near = self.decrement < NEAR * self.point.cost && self.reuses < SECANTS;
        self.factor.is_some() && (self.contraction < REUSE_COSTLY_BELOW || is_untried || is_near)
    }

    /// Factors the Gauss–Newton matrix at first, since it is always definite. If that has not been
    /// enough, the residuals are large, and the Hessian is tried before it.
    fn refactor(&mut self, stop: &Stop) {
        self.take_factor();
        let (model, point) = (&self.model, &self.point);
        if self.has_factored
            && let Some(mut hessian) = model.hessian(point)
        {
            hessian.anchor(0);
            self.factor = hessian.factor(stop);
        }
        if self.factor.is_none() && stop.reason().is_none() {
            let squares =
                (self.graph.network.edges.iter()).map(|edge| model.linearized(point, edge));
            self.factor = factor_squares(&self.graph.pattern, squares, stop);
        }
        self.has_factored = true;
    }

    /// Makes the next step begin with a new factorisation, and returns the last factor.
    pub(super) fn take_factor(&mut self) -> Option<BlockFactor<B>> {
        (self.secants, self.step, self.contraction) = (Vec::new(), Vec::new(), 1.0);
        self.reuses = 0;
        self.factor.take()
    }

    /// Begins with the `factor` of a similar model at a point nearby. Its steps bring the refinement
    /// of sphere2500 so near its minimum that one new factor lasts to the end.
    pub(super) fn inherit(&mut self, factor: BlockFactor<B>) {
        self.factor = Some(factor);
        self.solve();
    }

    /// Computes the step and its decrement, and ends the method if rounding would hide that.
    fn solve(&mut self) {
        let gradient = &self.point.gradient;
        let mut step = Vec::from_iter(gradient.iter().map(|own| own.map(|entry| -entry)));
        // The two-loop recursion of L-BFGS, around the factor.
        let mut shares = Vec::new();
        for [s, y] in self.secants.iter().rev() {
            let share = dot(s, &step) / dot(s, y);
            add_multiple(&mut step, -share, y);
            shares.push(share);
        }
        if let Some(factor) = &self.factor {
            factor.solve(
                step.as_flattened_mut()
                    .as_chunks_mut::<1>()
                    .0
                    .as_chunks_mut()
                    .0,
            );
        }
        for ([s, y], share) in self.secants.iter().zip(shares.into_iter().rev()) {
            let share = share - dot(y, &step) / dot(s, y);
            add_multiple(&mut step, share, s);
        }
        (self.decrement, self.step) = (-dot(&step, gradient), step);
        // Each residual is off by about ε, times the square root of its weight.
        let residual_error = 4.0 * f64::EPSILON * self.graph.l1_norm.sqrt();
        let cost_error = residual_error * (self.point.cost.abs().sqrt() + 100.0 * residual_error);
        self.ended = self.decrement <= cost_error || self.decrement.is_nan();
    }

    /// Moves along the step, halved up to `halvings` times. Returns whether the cost fell enough.
    fn search(&mut self, halvings: u32) -> bool {
        let mut predicted = self.decrement;
        for _ in 0..=halvings {
            let trial = self.trial();
            if trial.cost < self.point.cost - SUFFICIENT_DECREASE * predicted {
                let before = std::mem::replace(&mut self.point, trial);
                self.remember(&before.gradient);
                return true;
            }
            predicted /= 2.0;
            for entry in self.step.as_flattened_mut() {
                *entry /= 2.0;
            }
        }
        false
    }

    /// Keeps the step just taken from a point with this `gradient`, if it shows positive curvature.
    fn remember(&mut self, gradient: &[[f64; B]]) {
        if !self.graph.is_costly_to_factor() {
            return;
        }
        let mut change = self.point.gradient.clone();
        add_multiple(&mut change, -1.0, gradient);
        if dot(&self.step, &change) > -SUFFICIENT_DECREASE * dot(&self.step, gradient) {
            self.secants
                .drain(..self.secants.len().saturating_sub(SECANTS - 1));
            self.secants.push([self.step.clone(), change]);
        }
    }

    /// The point that the step leads to.
    fn trial(&self) -> Point<B> {
        let turned = |turns: &mut dyn Iterator<Item = DMat3>| {
            let pairs = turns.zip(&self.point.rotations);
            let rotations = pairs.map(|(turn, &rotation)| so3::reorthogonalized(turn * rotation));
            self.model
                .moved(rotations.collect(), &self.point, &self.step)
        };
        let vectors = self.step.iter().map(|own| split(own).1);
        let direct = turned(&mut vectors.clone().map(so3::exp));
        let is_large = |vector: DVec3| vector.length_squared() > LARGE_TURN * LARGE_TURN;
        if B == 6 && vectors.clone().any(is_large) {
            let other = turned(&mut accumulated(vectors));
            if other.cost < direct.cost {
                return other;
            }
        }
        direct
    }
}

fn dot<const B: usize>(u: &[[f64; B]], v: &[[f64; B]]) -> f64 {
    aview1(u.as_flattened()).dot(&aview1(v.as_flattened()))
}

fn add_multiple<const B: usize>(sum: &mut [[f64; B]], multiple: f64, v: &[[f64; B]]) {
    aview_mut1(sum.as_flattened_mut()).scaled_add(multiple, &aview1(v.as_flattened()));
}

/// The rotations Qᵢ = Qᵢ₋₁ exp(ωᵢ − ωᵢ₋₁), which agree with exp ωᵢ to first order.
///
/// Along a long trajectory small corrections add up to large ω. Rotations in space do not commute, so
/// exp ωᵢ would then spoil the relative rotations of neighbours, which these keep. Without them,
/// a generated path of a million poses keeps over half of its decrement at each step.
fn accumulated(vectors: impl Iterator<Item = DVec3>) -> impl Iterator<Item = DMat3> {
    let (mut turn, mut previous) = (DMat3::IDENTITY, DVec3::ZERO);
    vectors.map(move |vector| {
        turn *= so3::exp(vector - previous);
        previous = vector;
        turn
    })
}

/// Which of v and ω unknown `a` belongs to, and its axis. In the plane they are vₓ, vᵧ and ω about z.
#[inline(always)]
fn coordinate<const B: usize>(a: usize) -> (usize, usize) {
    let in_space = if B == 3 && a == 2 { 5 } else { a };
    (in_space / 3, in_space % 3)
}

/// The unknowns of a node as (v, ω).
pub(super) fn split<const B: usize>(unknowns: &[f64; B]) -> (DVec3, DVec3) {
    let mut parts = [DVec3::ZERO; 2];
    for (a, &unknown) in unknowns.iter().enumerate() {
        let (part, axis) = coordinate::<B>(a);
        parts[part][axis] = unknown;
    }
    (parts[0], parts[1])
}

/// The inverse of [`split`].
#[inline(always)]
pub(super) fn join<const B: usize>(translation: DVec3, rotation: DVec3) -> [f64; B] {
    from_fn(|a| {
        let (part, axis) = coordinate::<B>(a);
        [translation, rotation][part][axis]
    })
}

/// A 2 × 2 matrix of blocks on (v, ω), as one block on the unknowns of a node.
#[inline(always)]
pub(super) fn join_blocks<const B: usize>(parts: [[DMat3; 2]; 2]) -> Block<B> {
    from_fn(|a| {
        let (part, axis) = coordinate::<B>(a);
        let [left, right] = &parts[part];
        join(left.row(axis), right.row(axis))
    })
}
