//! The losses of a least-squares problem.

use crate::{Error, Result};

/// The cost ρ(r) of one residual. A robust loss holds its scale c, the size of residual from which
/// an observation counts as an outlier. Each is r²/2 for small r.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
#[non_exhaustive]
pub enum Loss {
    /// r²/2.
    #[default]
    Linear,
    /// r²/2 up to |r| = c, and c|r| − c²/2 beyond. It is convex.
    Huber(f64),
    /// (c²/2) ln(1 + r²/c²). It all but ignores far outliers, and may have several minima.
    Cauchy(f64),
}

impl Loss {
    pub(super) fn check(self) -> Result<()> {
        match self {
            Self::Huber(c) | Self::Cauchy(c) => Error::check_positive("scale of the loss", c),
            Self::Linear => Ok(()),
        }
    }

    /// ρ(r).
    pub(super) fn cost(self, r: f64) -> f64 {
        match self {
            Self::Huber(c) if r.abs() > c => c * (r.abs() - 0.5 * c),
            Self::Cauchy(c) => 0.5 * c * c * (r / c).powi(2).ln_1p(),
            _ => 0.5 * r * r,
        }
    }

    /// ρ′(r)/r.
    pub(crate) fn weight(self, r: f64) -> f64 {
        match self {
            Self::Huber(c) if r.abs() > c => c / r.abs(),
            Self::Cauchy(c) => (1.0 + (r / c).powi(2)).recip(),
            _ => 1.0,
        }
    }

    /// ρ″(r).
    pub(crate) fn curvature(self, r: f64) -> f64 {
        let weight = self.weight(r);
        match self {
            Self::Huber(c) if r.abs() > c => 0.0,
            Self::Cauchy(_) => weight * (2.0 * weight - 1.0),
            _ => 1.0,
        }
    }
}
