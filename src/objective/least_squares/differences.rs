//! A Jacobian by central differences, with a step that adapts to each variable.

use ndarray::{Array1, s};

use crate::linalg::{SparseRectangle, length};
use crate::manifold::embedded::EmbeddedSpace;
use crate::manifold::{Manifold, TangentSpace};
use crate::{Error, Result};

/// A column is kept if its estimated relative error is under this.
pub(super) const ACCURATE: f64 = 1e-8;
/// An error above this says nothing about the side on which a better step lies.
const MEANINGLESS: f64 = 1e-2;
/// The ratio of one trial step to the next, and the most trials on each side of the first.
const RATIO: f64 = 16.0;
const TRIALS: usize = 10;

/// The differences of the residuals along one axis.
struct Column {
    step: f64,
    /// The nonzero quotients.
    entries: Vec<(usize, f64)>,
    /// The norms of the first and the second difference.
    rise: f64,
    bend: f64,
}

impl Column {
    /// The difference is one-sided if the residuals are not finite on the other side, as at the edge
    /// of their domain.
    fn new(
        centre: &Array1<f64>,
        step: f64,
        residuals: &mut dyn FnMut(f64) -> Result<Array1<f64>>,
    ) -> Result<Self> {
        let (ahead, behind) = (residuals(step)?, residuals(-step)?);
        for moved in [&ahead, &behind] {
            Error::check_shape("the vector of residuals", centre.shape(), moved.shape())?;
        }
        let (ahead, behind) = (ahead - centre, behind - centre);
        let bend = length(&(&ahead + &behind));
        let rise = match (length(&ahead).is_finite(), length(&behind).is_finite()) {
            (true, false) => 2.0 * ahead,
            (false, true) => -2.0 * behind,
            _ => ahead - behind,
        };
        let quotients = rise.iter().map(|rise| 0.5 * rise / step).enumerate();
        let entries = quotients.filter(|entry| entry.1 != 0.0).collect();
        Ok(Self {
            step,
            entries,
            rise: length(&rise),
            bend,
        })
    }

    /// The relative errors of truncation and of the `rounding` of the residuals. Noise in the
    /// residuals counts towards the first.
    fn error(&self, rounding: f64) -> f64 {
        match (self.bend / self.rise).powi(2) + rounding / self.rise {
            _ if !self.rise.is_normal() => f64::INFINITY,
            // A one-sided difference is better than none.
            error => error.min(f64::MAX),
        }
    }

    /// Tries shorter steps, or longer ones up to `longest`, while they lower the error.
    fn refine(
        mut self,
        (rounding, longest): (f64, f64),
        at_step: &mut dyn FnMut(f64) -> Result<Self>,
    ) -> Result<Self> {
        let (first, mut ratios) = (self.step, [RATIO.recip(), RATIO]);
        if self.bend.powi(2) <= rounding * self.rise {
            ratios.reverse();
        }
        for ratio in ratios {
            let mut step = first;
            for _ in 0..TRIALS {
                step *= ratio;
                if self.error(rounding) <= ACCURATE || (ratio > 1.0 && step > longest) {
                    break;
                }
                let trial = at_step(step)?;
                let is_flat = ratio < 1.0 && trial.rise == 0.0;
                if trial.error(rounding) < self.error(rounding) {
                    self = trial;
                } else if self.error(rounding) < MEANINGLESS || is_flat {
                    break;
                }
            }
            if self.step != first && self.error(rounding) < MEANINGLESS {
                break;
            }
        }
        Ok(self)
    }
}

/// The Jacobian of `residuals`, whose value at `point` is `centre`, on the tangent space. Column i
/// is the derivative along the tangent part of the i-th axis of the ambient space, so the residuals
/// are evaluated on the manifold alone. A residual that does not depend on a variable gives an
/// exact zero, so the result is as sparse as the true Jacobian.
pub(super) fn jacobian<M: Manifold<Scalar = f64>>(
    manifold: &M,
    residuals: &dyn Fn(&M::Point) -> Result<Array1<f64>>,
    (point, centre): (&M::Point, &Array1<f64>),
) -> Result<SparseRectangle> {
    let EmbeddedSpace {
        position, blocks, ..
    } = EmbeddedSpace::at(manifold, point);
    let tangent = |index: usize| {
        let mut axis = Array1::zeros(position.len());
        axis[index] = 1.0;
        TangentSpace::new(manifold, point).tangent_of(&axis)
    };
    let mut moved = point.clone();
    let mut column = |tangent: &M::Tangent, step: f64| {
        Column::new(centre, step, &mut |step| {
            manifold.retract(point, tangent, step, &mut moved);
            residuals(&moved)
        })
    };

    // Each column comes with the size of its block. It is absent if its axis is normal.
    let mut columns = Vec::with_capacity(position.len());
    for block in blocks {
        let size = length(&position.slice(s![block.clone()]).to_owned());
        for index in block.clone() {
            let tangent = tangent(index);
            let metric_unit = manifold.norm(point, &tangent).recip();
            let unit = match block.len() {
                _ if size == 0.0 => metric_unit,
                1 => size,
                _ => size.min(metric_unit),
            };
            // A power of two is added to a variable with no rounding.
            let step = (f64::EPSILON.cbrt() * unit).log2().round().exp2();
            let is_tangent = metric_unit.is_finite() && step.is_normal();
            columns.push(
                is_tangent
                    .then(|| column(&tangent, step))
                    .transpose()?
                    .map(|column| (column, size)),
            );
        }
    }

    // The residuals are differences of terms of about this size.
    let terms = columns
        .iter()
        .flatten()
        .map(|(column, size)| 0.5 * column.rise / column.step * size);
    let magnitude = terms
        .filter(|term| term.is_finite())
        .fold(length(centre), f64::hypot);
    let (rounding, mut transposed) = (
        f64::EPSILON * magnitude,
        SparseRectangle::empty(centre.len()),
    );
    for (index, first) in columns.into_iter().enumerate() {
        transposed.push(match first {
            None => Vec::new(),
            Some((first, _)) if first.error(rounding) <= ACCURATE => first.entries,
            Some((first, size)) => {
                let tangent = tangent(index);
                first
                    .refine((rounding, size.max(1.0)), &mut |step| {
                        column(&tangent, step)
                    })?
                    .entries
            }
        });
    }
    Ok(transposed.transposed())
}
