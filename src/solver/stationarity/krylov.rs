//! The directions for a point with many entries: preconditioned conjugate gradients on the Newton equation.

use rand::Rng;

use super::chart::{Chart, Coordinates};
use super::model::Model;
use super::probe::Probe;
use crate::Result;
use crate::linalg::{Entrywise, Vector, random};

/// The residual r can hide a decrease of ‖r‖²/2λ along a direction of curvature λ. That decrease must be
/// negligible for λ down to this share of the largest curvature. With a condition number of 10¹⁶ the
/// cost then still has six digits.
const SOFTEST: f64 = 1e-8;
/// A Newton step is good enough once the last ten directions have added this share of its decrease,
/// or after this many directions.
const NEGLIGIBLE_GAIN: f64 = 1e-3;
const STEP_DIRECTIONS: usize = 500;
/// The directions for each entry, and in all, after which a point stays unconfirmed.
const DIRECTIONS_PER_ENTRY: f64 = 10.0;
const MOST_DIRECTIONS: f64 = 20_000.0;
/// Up to this many entries, a direction is made conjugate to all earlier ones, and beyond that to the last
/// two. With two, the errors of the secants keep an ill-conditioned residual from falling.
const FULLY_CONJUGATE: f64 = 500.0;
/// The iteration restarts after a direction that has only this share of the slope that it should have.
/// More frequent restarts lose soft directions.
const BREAKDOWN: f64 = 1e-3;
/// Rows of the Hessian are scaled up to this share of the largest, in at most this many rounds. One
/// random product gives a row only to within a factor of about a hundred.
const BALANCED: f64 = 1e-2;
const BALANCING_ROUNDS: usize = 4;
/// A variable is badly scaled if its row is under this share of the largest. By chance, one row in
/// 10¹⁰ is.
const BADLY_SCALED: f64 = 1e-10;

/// Why conjugate gradients have stopped.
#[derive(Clone, Copy, Debug)]
pub(super) enum Coverage {
    /// The residual hides no decrease that matters.
    Complete,
    /// The model has a Newton step that is worth taking.
    Paused,
    /// There may be no more directions.
    Spent,
}

pub(super) struct Krylov {
    /// The scale of each variable, unless all are one.
    scales: Option<Coordinates>,
    /// The decrease of the model after each direction.
    decreases: Vec<f64>,
    /// The largest curvature along those directions, in the scaled variables.
    stiffest: f64,
    /// The shortest mean of the scaled residuals so far. A soft direction has the same part in each.
    smoothed: Coordinates,
}

impl Krylov {
    pub(super) fn new(model: &mut Model<'_>, is_suspected: bool) -> Result<Self> {
        Ok(Self {
            scales: balance(model, is_suspected)?,
            decreases: Vec::new(),
            stiffest: 0.0,
            smoothed: Vec::new(),
        })
    }

    /// Multiplies each entry of `vector` by its scale to this `power`.
    fn scale(&self, vector: &mut Coordinates, power: i32) {
        let pairs = vector.iter_mut().zip(self.scales.iter().flatten());
        pairs.for_each(|(entry, scale)| *entry *= scale.powi(power));
    }

    /// Takes in the next scaled `residual` by minimal residual smoothing, and returns the norm of the mean.
    fn smooth(&mut self, chart: &mut dyn Chart, residual: &Coordinates) -> f64 {
        if self.decreases.is_empty() {
            self.smoothed.clone_from(residual);
        }
        let change = residual.plus(-1.0, &self.smoothed);
        let weight = -chart.inner(&self.smoothed, &change) / chart.inner(&change, &change);
        if weight > 0.0 {
            self.smoothed.axpy(weight.min(1.0), &change);
        }
        chart.norm(&self.smoothed)
    }

    /// Adds directions to `model`, in which a decrease up to `negligible` is not worth a step.
    pub(super) fn extend(&mut self, model: &mut Model<'_>, negligible: f64) -> Result<Coverage> {
        let entries = (model.prober.chart.space()).total(model.newton.len() as f64);
        let kept = if entries <= FULLY_CONJUGATE {
            entries as usize
        } else {
            2
        };
        let most = (DIRECTIONS_PER_ENTRY * entries).min(MOST_DIRECTIONS) as usize;
        let first = self.decreases.len();
        loop {
            let mut direction = model.residual.clone();
            direction.scale(-1.0);
            model.prober.chart.restrict(&mut direction)?;
            self.scale(&mut direction, 1);
            let norm = model.prober.chart.norm(&direction);
            let residual = norm.min(self.smooth(&mut *model.prober.chart, &direction));
            let (count, decrease) = (self.decreases.len(), model.decrease);
            let softest = 2.0 * SOFTEST * self.stiffest;
            if residual <= softest.sqrt() * negligible.sqrt()
                || (model.prober.has_vanished() && count > 0 && decrease <= negligible)
            {
                return Ok(Coverage::Complete);
            }
            // A wall that the gradient does not press on may keep a part of the residual for ever.
            if model.prober.has_met_wall && count as f64 >= 2.0 * entries {
                return Ok(Coverage::Complete);
            } else if count >= most {
                return Ok(Coverage::Spent);
            }
            let has_settled =
                count >= 10 && decrease - self.decreases[count - 10] <= NEGLIGIBLE_GAIN * decrease;
            if decrease > negligible && (has_settled || count - first >= STEP_DIRECTIONS) {
                return Ok(Coverage::Paused);
            }

            if self.scales.is_some() {
                self.scale(&mut direction, 1);
                model.prober.chart.restrict(&mut direction)?;
            }
            model
                .secants
                .drain(..model.secants.len().saturating_sub(kept));
            let is_steepest = model.secants.is_empty();
            model.conjugate(&mut direction);
            let probe = model.probe(direction)?;
            let is_convex = self.record_curvature(model, &probe);
            let gain = model.add(probe);
            self.decreases.push(model.decrease);
            // A direction gains at least ‖r‖²/2λ for the largest curvature λ, unless errors have spoilt
            // its conjugacy, or a wall next to the point blocks it.
            let has_broken_down = (2.0 * gain).sqrt() * self.stiffest.sqrt() < BREAKDOWN * norm;
            if !is_convex || (has_broken_down && is_steepest) {
                return Ok(Coverage::Complete);
            } else if has_broken_down {
                model.secants.clear();
            }
        }
    }

    /// Returns whether `probe` found a positive curvature.
    fn record_curvature(&mut self, model: &mut Model<'_>, probe: &Probe) -> bool {
        let Probe::Curved(secant) = probe else {
            return false;
        };
        let mut step = secant.step.clone();
        self.scale(&mut step, -1);
        let curvature = secant.bend / model.prober.chart.norm(&step).powi(2);
        self.stiffest = self.stiffest.max(curvature);
        model.prober.curvature = (secant.bend > 0.0).then(|| secant.curvature());
        secant.bend > 0.0
    }
}

/// Scales for the variables that make the rows of the Hessian alike, if they are far from it.
/// This is Ruiz's equilibration, with a random product for the norms of the rows. The products
/// also show a gradient that is wrongly zero.
fn balance(model: &mut Model<'_>, is_suspected: bool) -> Result<Option<Coordinates>> {
    let mut rng = random::generator(0, model.prober.chart.space());
    let mut scales = vec![1.0; model.newton.len()];
    for round in 0..BALANCING_ROUNDS {
        // With signs alone, the rows of a matrix of small integers would often cancel to zero.
        let signed = |&scale: &f64| {
            let entry = rng.random_range(-1.0_f64..1.0);
            scale * (entry + entry.signum())
        };
        let mut direction: Coordinates = scales.iter().map(signed).collect();
        model.prober.chart.restrict(&mut direction)?;
        let secant = match model.probe(direction)? {
            Probe::Curved(secant) => secant,
            other => {
                model.add(other);
                return Ok((round > 0).then_some(scales));
            }
        };
        model.stiffness = model.stiffness.max(secant.stiffness());
        let space = model.prober.chart.space();
        // An entry that the set holds nearly fixed shows no row, and is left alone.
        let moves = (secant.step.iter().zip(&scales)).map(|(x, scale)| (x / scale).abs());
        let longest = space.largest(moves.clone().fold(0.0, f64::max));
        let is_free = |(moved, &slope): (f64, &f64)| moved >= BALANCED * longest && slope != 0.0;
        let free = Vec::from_iter(moves.zip(&model.residual).map(is_free));
        let mut rows = secant.change;
        (rows.iter_mut().zip(&scales)).for_each(|(row, scale)| *row = (*row * scale).abs());
        let largest = space.largest(rows.iter().copied().fold(0.0, f64::max));
        let least_share = if round == 0 && !is_suspected {
            BADLY_SCALED
        } else {
            BALANCED.powi(2)
        };
        let mut pairs = rows.iter().zip(&free);
        if !space.any(pairs.any(|(&row, &is_free)| is_free && row < least_share * largest)) {
            return Ok((round > 0).then_some(scales));
        }
        for ((scale, row), is_free) in scales.iter_mut().zip(rows).zip(free) {
            if is_free {
                *scale /= (row / (BALANCED * largest)).clamp(1e-16, 1.0).sqrt();
            }
        }
    }
    Ok(Some(scales))
}
