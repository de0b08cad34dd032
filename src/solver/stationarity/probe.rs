//! The slope and the curvature along one direction, by a step whose length the cost itself sets.
//!
//! A probe is long enough for the cost to change by far more than its noise, and short enough to be
//! quadratic. Neither depends on the units of the variables or on their origin.

use super::chart::{Centre, Chart, Coordinates};
use crate::Result;
use crate::linalg::Vector;

/// A probe is taken if it bends the cost by between these multiples of [`Prober::signal`].
const WINDOW: (f64, f64) = (1.0 / 30.0, 1e3);
/// A probe that bends it by up to the second multiple is taken too, if the trapezoid rule holds over it
/// to the first share of its bend. So is any such probe from a cost of zero, which has no noise.
const QUADRATIC: (f64, f64) = (1e-5, 1e6);
/// A probe is shortened by the first factor while its cubic term is over the share [`CUBIC`] of its bend,
/// down to the second number of units in the last place of the point.
const SHORTENING: (f64, f64) = (8.0, 8.0);
pub(super) const CUBIC: f64 = 3e-3;
/// The most that one trial changes the length of a probe.
const LARGEST_FACTOR: f64 = 1e3;
/// Enough trials to cross thirty powers of ten, and then to bisect.
const TRIALS: usize = 16;
/// Cost and slopes may disagree by this many times the noise, which a few samples can understate.
pub(super) const NOISE_MARGIN: f64 = 8.0;

/// A step, and what the cost and the gradient did over it.
pub(super) struct Secant {
    pub step: Coordinates,
    /// The change of the gradient.
    pub change: Coordinates,
    /// The change of the cost.
    pub rise: f64,
    /// ⟨∇f, step⟩ at the centre.
    pub slope: f64,
    /// ⟨change, step⟩.
    pub bend: f64,
    /// The step as a multiple of the direction, and as a share of the entries that it moves.
    pub length: f64,
    pub relative_length: f64,
    /// As in a [`Trial`](super::chart::Trial).
    is_straight: bool,
    slope_error: f64,
}

impl Secant {
    /// The error of the trapezoid rule over the step, as a share of the bend.
    pub(super) fn cubic_share(&self) -> f64 {
        ((self.rise - self.slope - 0.5 * self.bend) / self.bend).abs()
    }

    fn is_quadratic(&self) -> bool {
        self.cubic_share() <= QUADRATIC.0
    }

    /// The absolute value of the curvature along a unit direction.
    pub(super) fn curvature(&self) -> f64 {
        self.bend.abs() / self.length.powi(2)
    }

    /// The curvature times the square of the size of the entries that the step moves.
    pub(super) fn stiffness(&self) -> f64 {
        self.bend.abs() / self.relative_length.powi(2)
    }
}

pub(super) enum Probe {
    /// The secant gives the curvature.
    Curved(Secant),
    /// The cost falls up to a boundary, or as far as the probe could go.
    Falling(Secant),
    /// The direction is blocked, or the cost does not depend on it.
    Flat,
    /// The cost changes otherwise than the gradient says, or is not finite.
    Contradicted,
}

pub(super) struct Prober<'a> {
    pub chart: &'a mut dyn Chart,
    pub centre: Centre,
    /// The error of the cost: its last place, or the largest error that was measured.
    pub noise: f64,
    /// A decrease that need not be resolved.
    pub allowed: f64,
    /// The curvature along the last unit direction, from which the next probe begins.
    pub curvature: Option<f64>,
    /// Whether a boundary at the point has turned a probe.
    pub has_met_wall: bool,
}

impl<'a> Prober<'a> {
    pub(super) fn new(chart: &'a mut dyn Chart, centre: Centre, allowed: f64) -> Self {
        Self {
            noise: centre.epsilon * centre.cost.abs(),
            curvature: None,
            has_met_wall: false,
            chart,
            centre,
            allowed,
        }
    }

    /// The bend that a probe aims for: ε^(−3/8) times the noise, or 7e5 times in `f64`. That leaves
    /// the error of a finite-difference gradient small, and the cost quadratic to five digits.
    pub(super) fn signal(&self) -> f64 {
        let Centre { cost, epsilon, .. } = self.centre;
        let clear = (epsilon.powf(-0.375) * self.noise).min(epsilon.cbrt() * cost.abs());
        let least = (100.0 * self.noise).max(self.allowed);
        clear.max(least).max(f64::MIN_POSITIVE / epsilon)
    }

    /// Whether the cost is zero. It does not end so near to zero by chance, so that is its least value.
    pub(super) fn has_vanished(&self) -> bool {
        self.centre.cost.abs() <= self.allowed
    }

    /// Probes along the unit vector `direction` or its opposite, whichever does not lead uphill.
    pub(super) fn probe(&mut self, mut direction: Coordinates) -> Result<Probe> {
        if self.chart.inner(&self.centre.gradient, &direction) > 0.0 {
            direction.scale(-1.0);
        }
        // Each measurement of noise lengthens the next probe.
        let (epsilon, mut least) = (self.centre.epsilon, self.centre.epsilon.powf(0.75));
        for _ in 0..4 {
            let secant = match self.find_length(&mut direction, least)? {
                Probe::Curved(secant) => self.shorten(&direction, secant)?,
                other => return Ok(other),
            };
            if self.is_consistent(&secant) {
                return Ok(Probe::Curved(secant));
            }
            let before = self.signal();
            self.measure_noise_within(&secant)?;
            if self.signal() >= 2.0 * before {
                continue;
            }
            // Over so short a step, the bias of finite differences outweighs the curvature.
            if self.centre.is_exact
                || least >= epsilon.sqrt()
                || secant.relative_length >= epsilon.sqrt()
            {
                break;
            }
            least = epsilon.sqrt();
        }
        Ok(Probe::Contradicted)
    }

    /// Whether the mean slope over `secant` lies between the slopes at its ends, as the mean value
    /// theorem says. A vector transport that is no isometry may add a tenth of the slope.
    fn is_consistent(&self, secant: &Secant) -> bool {
        let error = (secant.rise - secant.slope - 0.5 * secant.bend).abs();
        error <= 0.5 * secant.bend.abs() + 0.1 * secant.slope.abs() + 2.0 * self.noise
    }

    /// The secant over `length` along `direction`, which moves entries of about this `size`.
    fn secant(&mut self, direction: &Coordinates, length: f64, size: f64) -> Result<Secant> {
        let trial = self.chart.trial_at(direction, length)?;
        let mut change = trial.gradient;
        change.axpy(-1.0, &self.centre.gradient);
        Ok(Secant {
            rise: trial.cost - self.centre.cost,
            slope: self.chart.inner(&self.centre.gradient, &trial.step),
            bend: self.chart.inner(&change, &trial.step),
            step: trial.step,
            change,
            length,
            relative_length: length / size,
            is_straight: trial.is_straight,
            slope_error: trial.slope_error,
        })
    }

    /// Far from the origin, a probe that changes a quarter of the digits of the point may be too long for
    /// the cost to be quadratic. A shorter one replaces it unless rounding has made that one worse, which
    /// shows as a larger cubic term and no lower curvature.
    fn shorten(&mut self, direction: &Coordinates, mut secant: Secant) -> Result<Secant> {
        let (factor, least) = (SHORTENING.0, SHORTENING.1 * self.centre.epsilon);
        let size = secant.length / secant.relative_length;
        while secant.cubic_share() > CUBIC
            && secant.bend.abs() > WINDOW.1 * self.signal()
            && secant.relative_length >= factor * least
        {
            let shorter = self.secant(direction, secant.length / factor, size)?;
            let is_better = shorter.cubic_share() < 0.5 * secant.cubic_share()
                || shorter.curvature() < 0.5 * secant.curvature();
            // On a plateau of a rounded cost, a shorter probe shows nothing at all.
            let is_visible = shorter.rise != 0.0 && shorter.bend.abs() >= WINDOW.0 * self.signal();
            if !(is_better && is_visible && shorter.is_straight && self.is_consistent(&shorter)) {
                break;
            }
            secant = shorter;
        }
        Ok(secant)
    }

    /// The probe changes the entries that it moves by at least the share `least`.
    fn find_length(&mut self, direction: &mut Coordinates, least: f64) -> Result<Probe> {
        let (signal, epsilon) = (self.signal(), self.centre.epsilon);
        let size = self.chart.size_along(direction);
        let mut shortest = least * size;
        let guess = (self.curvature).map_or(epsilon.cbrt(), |bend| (signal / bend).sqrt());
        let mut length = guess.max(shortest);
        // Further out, the rounding of the point changes even a cost that is constant along the line.
        let longest = size.max(1.0) / epsilon.sqrt();
        let (mut too_short, mut too_long) = (0.0, f64::INFINITY);
        let (mut found, mut may_turn) = (Probe::Flat, true);
        for _ in 0..TRIALS {
            let secant = self.secant(direction, length, size)?;
            let Secant {
                rise, slope, bend, ..
            } = secant;
            let is_falling = rise < -NOISE_MARGIN * self.noise;
            let second_order = bend.abs().max(2.0 * (rise - slope).abs());
            let mut factor = (signal / second_order).sqrt();
            if rise == f64::NEG_INFINITY {
                return Ok(Probe::Contradicted);
            } else if !(rise + bend).is_finite() {
                (too_long, factor) = (length, 0.0);
                if too_short == 0.0 {
                    found = Probe::Contradicted;
                }
            } else if !secant.is_straight {
                let moved = self.chart.norm(&secant.step);
                if moved <= epsilon * length {
                    break;
                }
                // Far from the origin the whole set may be narrower than the shortest probe.
                if moved > SHORTENING.1 * epsilon * size && length <= shortest {
                    shortest = SHORTENING.1 * epsilon * size;
                }
                if too_short == 0.0 && std::mem::take(&mut may_turn) && moved < length {
                    // A boundary at the point blocks a part of the direction.
                    if is_falling {
                        found = Probe::Falling(secant);
                        too_long = length;
                        length = (length / LARGEST_FACTOR).max(shortest);
                    } else {
                        *direction = secant.step;
                        direction.scale(moved.recip());
                        self.has_met_wall = true;
                    }
                    continue;
                }
                if is_falling {
                    return Ok(Probe::Falling(secant));
                }
                if length <= shortest && -slope > signal {
                    return Ok(Probe::Contradicted);
                }
                (too_long, factor) = (length, 0.0);
            } else if rise.abs().min(second_order) < WINDOW.0 * signal {
                (too_short, factor) = (length, factor.max(8.0));
                if is_falling && !matches!(found, Probe::Curved(_)) {
                    found = Probe::Falling(secant);
                } else if matches!(found, Probe::Contradicted) {
                    found = Probe::Flat;
                }
                if length >= longest && !is_falling {
                    break;
                }
                if !is_falling {
                    factor = factor.min(longest / length);
                }
            } else {
                let is_quadratic = secant.is_quadratic()
                    && (second_order <= QUADRATIC.1 * signal || self.centre.cost == 0.0);
                // Along a symmetry of the cost, the bend of the path is all that a probe sees.
                if rise > 0.0 && secant.slope_error >= second_order && !self.is_consistent(&secant)
                {
                    self.measure_noise(&secant.step, 1.0)?;
                    return Ok(Probe::Flat);
                }
                found = Probe::Curved(secant);
                if second_order <= WINDOW.1 * signal || is_quadratic {
                    break;
                }
                too_long = length;
            }
            if too_long <= 4.0 * too_short || too_long <= shortest {
                break;
            }
            length *= factor.clamp(LARGEST_FACTOR.recip(), LARGEST_FACTOR);
            if length <= too_short || length >= too_long {
                length = (too_short * too_long).sqrt();
            }
            length = length.max(shortest);
        }
        Ok(found)
    }

    /// Measures the noise along `secant`. The rounding of a far higher cost is not that at the centre,
    /// so on a quadratic the samples stay where the bend is within the window. Elsewhere they reach the
    /// end of the secant, where a rounded cost has its first jump.
    pub(super) fn measure_noise_within(&mut self, secant: &Secant) -> Result<()> {
        if !secant.is_quadratic() {
            return self.measure_noise(&secant.step, 1.0);
        }
        let share = (WINDOW.1 * self.signal() / secant.bend.abs()).sqrt();
        let shortest = self.centre.epsilon.powf(0.75) / secant.relative_length;
        self.measure_noise(&secant.step, share.max(shortest).min(1.0))
    }

    /// Raises the noise to what the cost shows along `direction`, within `length` of the centre.
    pub(super) fn measure_noise(&mut self, direction: &Coordinates, length: f64) -> Result<()> {
        let noise = self.noise_along(direction, length)?;
        if noise.is_finite() {
            self.noise = self.noise.max(noise);
        }
        Ok(())
    }

    /// Fifth differences remove the smooth part of the cost. The samples leave out the centre, so
    /// that a kink there does not pass for noise.
    pub(super) fn noise_along(&mut self, direction: &Coordinates, length: f64) -> Result<f64> {
        let mut costs = [0.0; 9];
        for (index, cost) in costs.iter_mut().enumerate() {
            *cost = (self.chart).cost_at(direction, length * (index + 3) as f64 / 11.0)?;
        }
        // A fifth difference of independent errors is √252 times as large as one error.
        let fifth = |c: &[f64]| (c[5] - c[0]) - 5.0 * (c[4] - c[1]) + 10.0 * (c[3] - c[2]);
        let largest = costs.windows(6).map(|c| fifth(c).abs()).fold(0.0, f64::max);
        Ok(largest / 252.0_f64.sqrt())
    }
}
