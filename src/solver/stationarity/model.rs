//! A quadratic model of the cost, built by probes along conjugate directions.

use super::chart::Coordinates;
use super::probe::{CUBIC, Probe, Prober, Secant};
use crate::Result;
use crate::linalg::Vector;

/// A quadratic model on the directions that have been probed.
pub(super) struct Model<'a> {
    pub prober: Prober<'a>,
    /// Steps that are conjugate to each other.
    pub secants: Vec<Secant>,
    /// The step to the minimum of the model, the gradient there, and the decrease.
    pub newton: Coordinates,
    pub residual: Coordinates,
    pub decrease: f64,
    /// The largest decrease along a single direction, and its step.
    pub steepest: (f64, Coordinates),
    /// Σ curvature · (size of the entries)² over the directions. Rounding the point changes the cost
    /// by ε² times that.
    pub stiffness: f64,
    /// The largest curvature · max(size, 1)²: about the size of the terms that the cost is summed from.
    pub magnitude: f64,
    /// The largest curvature.
    pub curvature: f64,
    /// Whether the Newton step goes beyond a probe, where nothing shows that the model holds.
    pub is_extrapolated: bool,
    /// Whether a fall of the cost counts only as far as the slope explains it.
    accepts_saddle: bool,
    /// Whether the cost is not quadratic over some probe, as it is where rounding allows no short one.
    pub is_coarse: bool,
    pub has_flat_direction: bool,
    /// The step of every probe, if the gradient comes from finite differences.
    pub probed: Vec<Coordinates>,
    pub is_contradicted: bool,
}

impl<'a> Model<'a> {
    /// A model with no directions.
    pub(super) fn new(prober: Prober<'a>, has_failed: bool) -> Self {
        let centre = &prober.centre;
        Self {
            secants: Vec::new(),
            newton: vec![0.0; centre.gradient.len()],
            residual: centre.gradient.clone(),
            decrease: 0.0,
            steepest: (0.0, Vec::new()),
            stiffness: 0.0,
            magnitude: 0.0,
            curvature: 0.0,
            is_extrapolated: false,
            accepts_saddle: centre.is_exact && !has_failed,
            is_coarse: false,
            has_flat_direction: false,
            probed: Vec::new(),
            is_contradicted: false,
            prober,
        }
    }

    /// Probes along `direction`, scaled to unit length.
    pub(super) fn probe(&mut self, mut direction: Coordinates) -> Result<Probe> {
        let norm = self.prober.chart.norm(&direction);
        if !norm.is_normal() {
            return Ok(Probe::Flat);
        }
        direction.scale(norm.recip());
        let kept = (!self.prober.centre.is_exact).then(|| direction.clone());
        let probe = self.prober.probe(direction)?;
        self.probed.extend(kept.map(|direction| match &probe {
            Probe::Curved(secant) | Probe::Falling(secant) => secant.step.clone(),
            Probe::Flat | Probe::Contradicted => direction,
        }));
        Ok(probe)
    }

    pub(super) fn conjugate(&mut self, direction: &mut Coordinates) {
        for secant in &self.secants {
            let weight = self.prober.chart.inner(&secant.change, direction) / secant.bend;
            direction.axpy(-weight, &secant.step);
        }
    }

    /// Adds the minimum along a probed direction to the Newton step. Negative curvature counts by its
    /// absolute value, so a saddle point is stationary, and the step leads downhill. Returns the gain.
    pub(super) fn add(&mut self, probe: Probe) -> f64 {
        let (gain, multiple, secant, is_curved) = match probe {
            Probe::Curved(secant) if secant.bend != 0.0 => {
                let slope = self.prober.chart.inner(&self.residual, &secant.step);
                let multiple = -slope / secant.bend.abs();
                (-0.5 * multiple * slope, multiple, secant, true)
            }
            Probe::Curved(secant) | Probe::Falling(secant) => {
                let explained = if self.accepts_saddle {
                    -2.0 * secant.slope
                } else {
                    f64::INFINITY
                };
                ((-secant.rise).min(explained).max(0.0), 1.0, secant, false)
            }
            Probe::Flat | Probe::Contradicted => {
                self.has_flat_direction |= matches!(probe, Probe::Flat);
                self.is_contradicted |= matches!(probe, Probe::Contradicted);
                return 0.0;
            }
        };
        self.decrease += gain;
        self.is_extrapolated |= gain > 0.0 && multiple.abs() >= 1.0;
        self.newton.axpy(multiple, &secant.step);
        if gain > self.steepest.0 {
            self.steepest = (gain, secant.step.iter().map(|x| multiple * x).collect());
        }
        if is_curved {
            self.residual.axpy(multiple, &secant.change);
            let shorter = secant.relative_length.min(secant.length);
            self.stiffness += secant.stiffness();
            self.magnitude = self.magnitude.max(secant.bend.abs() / shorter.powi(2));
            self.curvature = self.curvature.max(secant.curvature());
            self.is_coarse |= secant.cubic_share() > CUBIC;
            self.secants.push(secant);
        }
        gain
    }

    /// Makes the axes conjugate, one after another. Each has a probe of its own length, so the result
    /// does not depend on the units of any variable.
    pub(super) fn probe_every_axis(&mut self) -> Result<()> {
        for mut direction in self.tangent_basis()? {
            self.conjugate(&mut direction);
            let mut probe = self.probe(direction)?;
            if let (Probe::Curved(secant), true) = (&probe, self.secants.is_empty()) {
                self.prober.measure_noise_within(secant)?;
            }
            // Errors in earlier secants leave a stiff part in the direction, which hides its own
            // curvature. Its secant shows that part.
            for _ in 0..2 {
                let Probe::Curved(secant) = &probe else { break };
                let (mut direction, mut stiff) = (secant.step.clone(), 0.0);
                for earlier in &self.secants {
                    let overlap = self.prober.chart.inner(&secant.change, &earlier.step);
                    direction.axpy(-overlap / earlier.bend, &earlier.step);
                    stiff += overlap * overlap / earlier.bend.abs();
                }
                if stiff <= 0.1 * secant.bend.abs() {
                    break;
                }
                match self.probe(direction)? {
                    Probe::Contradicted => break,
                    better => probe = better,
                }
            }
            self.add(probe);
        }
        Ok(())
    }

    /// An orthonormal basis of the directions that are not blocked, as near to the axes as it can be.
    fn tangent_basis(&mut self) -> Result<Vec<Coordinates>> {
        let (entries, mut basis) = (self.newton.len(), Vec::<Coordinates>::new());
        for index in 0..entries {
            let mut axis = vec![0.0; entries];
            // At a boundary that the gradient does not press on, only the downhill side matters.
            axis[index] = if self.residual[index] > 0.0 {
                -1.0
            } else {
                1.0
            };
            self.prober.chart.restrict(&mut axis)?;
            for earlier in &basis {
                axis.axpy(-axis.local_dot(earlier), earlier);
            }
            // Some axis keeps at least 1/√entries of its length in any direction that is missing.
            let norm = axis.local_dot(&axis).sqrt();
            if norm > 0.3 / (entries as f64).sqrt() {
                axis.scale(norm.recip());
                basis.push(axis);
            }
        }
        Ok(basis)
    }
}
