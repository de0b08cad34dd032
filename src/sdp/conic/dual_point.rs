//! From the multipliers of an iterate to a proof.
//!
//! For any y, a certificate of the relaxation, which has a unit diagonal and the cost
//! M = θC + Σ yₖAₖ − Z, gives a diagonal Λ with M − Λ ⪰ 0. On a group of rows, the multiplier of its
//! trace takes the place of −Λ. On an unconstrained row Λ must not be negative, so y first moves a
//! little toward an interior point of the dual, whose slack is definite there.

use ndarray::{Array2, Axis};

use super::iterate::Iterate;
use crate::Stop;
use crate::linalg::{SymmetricOperator, Vector};
use crate::sdp::certificate::{Prover, Search, by_dominance};
use crate::sdp::constraints::{Group, LinearConstraints, Minorant, Multipliers};
use crate::sdp::context::Context;
use crate::sdp::slack::Slack;
use crate::sdp::{Certificate, Problem, tuning};

/// The share of a certificate's gap that the finite multiplier of a face may take, and again its
/// rounding errors.
const FACE_SHARE: f64 = 0.2;
/// The share of the margin of an unconstrained row that the shift of a proof takes. The rest is for the
/// rounding errors of that row.
const MARGIN_SHARE: f64 = 0.9;
/// Bounds on the diagonal give an interior point if their multipliers exceed the row sums of the cost.
/// At this many times those, its price is within a quarter of the bound on the trace.
const DOMINANCE: f64 = 10.0;

/// Multipliers whose slack M is about Λ or more, where Λ is a multiple of the identity on each group and
/// on the unconstrained rows.
#[derive(Clone)]
pub(super) struct DualPoint<'a> {
    context: &'a Context<'a>,
    constraints: &'a LinearConstraints,
    multipliers: Multipliers,
    groups: Vec<f64>,
    /// Λ on the unconstrained rows.
    margin: f64,
    /// The bound, if M ⪰ Λ and the margin is not negative.
    pub value: f64,
}

impl<'a> DualPoint<'a> {
    pub(super) fn of(iterate: &Iterate<'a>) -> Self {
        let (constraints, dual) = (iterate.constraints, &iterate.dual);
        let (mut multipliers, mut groups) = (
            constraints.no_multipliers(iterate.cost_weight),
            dual.groups.clone(),
        );
        for (each, y) in constraints.penalised.iter().zip(&dual.penalised) {
            multipliers.values[each.index] = y * each.scale;
            each.traces
                .iter()
                .for_each(|&(group, multiple)| groups[group] += y * each.scale * multiple);
        }
        multipliers.entries.clone_from(&dual.entries);
        Self {
            context: iterate.context,
            constraints,
            multipliers,
            groups,
            margin: iterate.shift,
            value: iterate.errors.dual_value,
        }
    }

    /// A point with this `cost_weight` and its certificate by diagonal dominance, if the cost or the
    /// bounds on the diagonal of X allow one.
    pub(super) fn by_dominance(
        context: &'a Context<'a>,
        constraints: &'a LinearConstraints,
        cost_weight: f64,
    ) -> Option<(Self, Certificate)> {
        let sums = context.problem.cost.row_sums()?;
        let largest = sums
            .into_iter()
            .fold(context.problem.norm_estimate, f64::max);
        let (multipliers, certificate, diagonal) =
            [0.0, DOMINANCE * largest].into_iter().find_map(|shift| {
                let mut multipliers = constraints.no_multipliers(cost_weight);
                (constraints.bounds.iter())
                    .for_each(|&(k, weight)| multipliers.values[k] = shift * weight);
                let relaxation =
                    Problem::relaxation(constraints, &multipliers, Minorant::default());
                let relaxed = by_dominance(&relaxation.ok()?)?;
                let certificate = constraints.certificate(&multipliers, &relaxed)?;
                Some((multipliers, certificate, relaxed.dual?))
            })?;
        let least = |rows: std::ops::Range<usize>| {
            rows.map(|row| diagonal[[row, 0, 0]])
                .fold(f64::INFINITY, f64::min)
        };
        let point = Self {
            context,
            constraints,
            multipliers,
            groups: Vec::from_iter(
                constraints
                    .groups
                    .iter()
                    .map(|group| least(group.rows.clone())),
            ),
            margin: least(constraints.unconstrained.clone()),
            value: constraints.sign * certificate.bound,
        };
        Some((point, certificate))
    }

    pub(super) fn margin(&self) -> f64 {
        self.margin
    }

    /// The point whose Λ is lower by `delta` in every row.
    pub(super) fn lowered(mut self, delta: f64) -> Self {
        self.groups
            .iter_mut()
            .for_each(|multiplier| *multiplier -= delta);
        self.value -= delta * self.constraints.unconstrained.start as f64;
        self.margin -= delta;
        self
    }

    /// What it costs the bound of the point `from` to raise its slack by the identity, if this is the
    /// interior point. It is a bound on the trace of every optimal X.
    pub(super) fn price(&self, from: f64) -> f64 {
        self.constraints.unconstrained.start as f64 + (from - self.value).max(0.0) / self.margin
    }

    /// The point on the way to the `interior` that has a margin of `delta`, if there is one.
    fn toward(&self, interior: &Self, delta: f64) -> Option<Self> {
        let (share, mut mixed) = (delta / interior.margin, self.clone());
        let own = &mut mixed.multipliers;
        own.values
            .axpby(share, &interior.multipliers.values, 1.0 - share);
        for (at, z) in own.entries.iter_mut().enumerate() {
            *z *= 1.0 - share;
            if let Some(other) = interior.multipliers.entries.get(at) {
                z.scaled_add(share, other);
            }
        }
        mixed.groups.axpby(share, &interior.groups, 1.0 - share);
        mixed.margin = delta;
        (share <= 1.0).then_some(mixed)
    }

    /// The diagonal of Λ.
    fn diagonal(&self) -> Vec<f64> {
        let mut diagonal = vec![self.margin; self.constraints.unconstrained.end];
        for (group, &multiplier) in self.constraints.groups.iter().zip(&self.groups) {
            diagonal[group.rows.clone()].fill(multiplier);
        }
        // The unit row of the free scalars is no part of the user's program.
        if let Some(unit) = self.constraints.row_map.unit_row {
            diagonal[unit] = 0.0;
        }
        diagonal
    }

    /// The multipliers with those of the face, which may cost a bound about `loss`; and their minorant.
    fn with_face(&self, loss: f64) -> Option<(Multipliers, Minorant)> {
        let (constraints, mut multipliers) = (self.constraints, self.multipliers.clone());
        if constraints.face.basis.is_empty() {
            return Some((multipliers, Minorant::default()));
        }
        let (matrix, _) = constraints
            .relaxed_cost(&multipliers, Minorant::default())
            .ok()?;
        let diagonal = ndarray::Array1::from(self.diagonal()).insert_axis(Axis(1));
        let product = |x: &Array2<f64>| {
            let mut product = x.zeros_like();
            matrix.apply(x.view(), product.view_mut());
            product - x * &diagonal
        };
        let minorant = constraints
            .face
            .minorant(product, loss, &mut multipliers.values);
        Some((multipliers, minorant))
    }

    /// Calls `prove` on M − Λ, which may be shifted by about `delta`. Returns the multipliers, and the
    /// certificate of their relaxation.
    fn relaxed(
        &self,
        delta: f64,
        stop: &Stop,
        prove: impl FnOnce(&Slack<'_>) -> Option<Certificate>,
    ) -> Option<(Multipliers, Certificate)> {
        let problem = self.context.problem;
        let (multipliers, face) = self.with_face(FACE_SHARE * delta * problem.total_rows)?;
        // Multipliers that are out of range prove nothing.
        let mut relaxation = Problem::relaxation(self.constraints, &self.multipliers, face).ok()?;
        // The large multiplier of a face must not raise the rounding floor, nor the predicted
        // difficulty of a certificate.
        (relaxation.l1_norm, relaxation.norm_estimate) = (problem.l1_norm, problem.norm_estimate);
        relaxation.uncancelled_norm = problem.uncancelled_norm;
        let context = Context::new(&relaxation, self.context.settings, stop);
        Some((multipliers, prove(&Slack::of(&context, &self.diagonal()))?))
    }

    /// Whether M − Λ + `delta` I is shown to be semidefinite.
    pub(super) fn is_within(&self, delta: f64, prover: &mut Prover, stop: &Stop) -> bool {
        let gap = delta * self.context.problem.total_rows;
        self.relaxed(delta, stop, |slack| prover.attempt(slack, gap))
            .is_some()
    }

    /// A certificate, if M − Λ is within `delta` of semidefinite. Its bound is lower than `value` by
    /// `delta` times the [price](Self::price) of the `interior`, which only unconstrained rows need.
    pub(super) fn certify(
        &self,
        interior: Option<&Self>,
        delta: f64,
        prover: &mut Prover,
        stop: &Stop,
    ) -> Option<Certificate> {
        let (mut gap, mut mixed) = (delta * self.context.problem.total_rows, None);
        if !self.constraints.unconstrained.is_empty() {
            (gap, mixed) = (MARGIN_SHARE * gap, Some(self.toward(interior?, delta)?));
        }
        let point = mixed.as_ref().unwrap_or(self);
        let (multipliers, relaxed) =
            point.relaxed(delta, stop, |slack| prover.attempt(slack, gap))?;
        self.constraints.certificate(&multipliers, &relaxed)
    }

    /// The best certificate that moderate effort finds, from a `guess` at the shift that it needs.
    pub(super) fn best_effort(
        &self,
        interior: Option<&Self>,
        guess: f64,
        prover: &mut Prover,
        stop: &Stop,
    ) -> Option<Certificate> {
        if !self.constraints.unconstrained.is_empty() {
            let shifts =
                std::iter::successors(Some(guess), |it| Some(tuning::BEST_EFFORT_STEP * it));
            let margin = interior?.margin;
            let mut shifts =
                shifts.take_while(|&it| 0.0 < it && it <= margin && stop.reason().is_none());
            return shifts.find_map(|delta| self.certify(interior, delta, prover, stop));
        }
        let (multipliers, relaxed) = self.relaxed(guess, stop, |slack| {
            let dominance = by_dominance(slack.context.problem)?;
            let (guess, proved) = (guess * slack.size() as f64, self.loss(&dominance));
            let found = prover
                .best_effort(
                    slack,
                    Search {
                        guess,
                        proved,
                        stop,
                    },
                )
                .into_iter();
            (found.chain([dominance])).min_by(|a, b| self.loss(a).total_cmp(&self.loss(b)))
        })?;
        self.constraints.certificate(&multipliers, &relaxed)
    }

    /// How far the bound from a certificate of the relaxation is from `value`. A trace constraint
    /// has one multiplier, so all the rows of its group pay for the one that is lowered most.
    fn loss(&self, relaxed: &Certificate) -> f64 {
        let dual = Vec::from_iter(relaxed.dual.iter().flatten());
        let of_group = |(group, multiplier): (&Group, &f64)| {
            let lowered = group.rows.clone().map(|row| multiplier - dual[row]);
            group.rows.len() as f64 * lowered.fold(f64::MIN, f64::max)
        };
        self.constraints
            .groups
            .iter()
            .zip(&self.groups)
            .map(of_group)
            .sum()
    }

    /// The multipliers of all the user's constraints, with no proof. Those of a face leave the slack
    /// within about `delta` of semidefinite.
    pub(super) fn estimate(&self, delta: f64) -> Multipliers {
        let with_face = self.with_face(FACE_SHARE * delta * self.context.problem.total_rows);
        let mut multipliers = with_face.map_or_else(|| self.multipliers.clone(), |found| found.0);
        self.constraints
            .absorb(&self.groups, &mut multipliers.values);
        multipliers
    }
}
