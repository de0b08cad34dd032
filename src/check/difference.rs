//! Derivatives by central differences, with an estimate of their own error.

use super::{Property, Report, Verdict};
use crate::Result;
use crate::linalg::Real;

/// Steps run down from 2¹⁰ to 2⁻⁴⁰, for problems at any reasonable scale of length.
const EXPONENTS: std::ops::RangeInclusive<i32> = -40..=10;
/// Neighbouring differences can agree better than they are right, by about this much.
const MARGIN: f64 = 8.0;
/// An estimate that is less sure than this share of the derivative confirms nothing.
const USELESS: f64 = 0.1;

#[derive(Clone, Copy)]
pub(super) enum Order {
    First,
    Second,
}

/// A derivative at zero, and how far off it may be.
pub(super) struct Estimate {
    value: f64,
    uncertainty: f64,
    /// The size that such a derivative has in a typical direction.
    typical: f64,
}

impl Estimate {
    /// Differentiates `curve`, whose values have the rounding error of numbers of size `magnitude`
    /// or their own. The step is chosen by how well its neighbours agree, never by the claim.
    pub(super) fn new<F: Real>(
        order: Order,
        (magnitude, typical): (f64, f64),
        curve: &mut dyn FnMut(F) -> Result<f64>,
    ) -> Result<Self> {
        let centre = curve(F::zero())?;
        let mut differences = Vec::new();
        for step in EXPONENTS.map(|exponent| f64::from(exponent).exp2()) {
            // A step may well leave the domain of the cost; shorter ones will not.
            let [ahead, behind] = [step, -step].map(|t| curve(F::of(t)).unwrap_or(f64::NAN));
            let rounding = F::epsilon().widen() * (magnitude + ahead.abs() + behind.abs());
            differences.push(match order {
                Order::First => ((ahead - behind) / (2.0 * step), rounding / (2.0 * step)),
                Order::Second => {
                    let square = step * step;
                    ((ahead - 2.0 * centre + behind) / square, rounding / square)
                }
            });
        }
        let mut best = Self {
            value: f64::NAN,
            uncertainty: f64::NAN,
            typical,
        };
        for window in differences.windows(3) {
            // Richardson's extrapolation cancels the term in the square of the step.
            let refined = |k: usize| (4.0 * window[k].0 - window[k + 1].0) / 3.0;
            let estimate = Self {
                value: refined(0),
                uncertainty: (refined(0) - refined(1)).abs() + window[0].1,
                typical,
            };
            // Far steps on a bounded curve agree with each other on zero, so the search ends as
            // soon as truncation has clearly overtaken rounding.
            if estimate.uncertainty > MARGIN * best.uncertainty && best.is_useful() {
                break;
            }
            if estimate.uncertainty < best.uncertainty || best.uncertainty.is_nan() {
                best = estimate;
            }
        }
        Ok(best)
    }

    fn size(&self) -> f64 {
        self.value.abs() + self.typical
    }

    fn is_useful(&self) -> bool {
        MARGIN * self.uncertainty <= USELESS * self.size()
    }

    pub(super) fn verdict<F: Real>(&self, claimed: f64) -> Verdict {
        let allowed = MARGIN * self.uncertainty + super::tolerance::<F>() * self.size();
        if !claimed.is_finite() || (claimed - self.value).abs() > allowed {
            Verdict::Failed
        } else if self.is_useful() {
            Verdict::Passed
        } else {
            Verdict::Inconclusive
        }
    }

    pub(super) fn judge<F: Real>(&self, claimed: f64, property: Property, report: &mut Report) {
        let Self {
            value, uncertainty, ..
        } = self;
        let verdict = self.verdict::<F>(claimed);
        let detail = match verdict {
            Verdict::Passed => String::new(),
            _ => format!(
                "it gives {claimed:.6e} where differences give {value:.6e} ± {uncertainty:.0e}, \
                 a ratio of {:.4}",
                claimed / value
            ),
        };
        report.record(property, verdict, detail);
    }
}
