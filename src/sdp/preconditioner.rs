//! A Cholesky factor of the shifted slack, as a preconditioner for trust regions.

use ndarray::Array2;

use super::Problem;
use super::certificate::plan::Plan;
use super::slack::Slack;
use crate::linalg::cholesky::SparseFactor;
use crate::linalg::kernels::elementwise::combine;
use crate::linalg::{SymmetricOperator, Vector};
use crate::manifold::StiefelProduct;
use crate::solver::trust_region::Preconditioner;
use crate::{Result, Stop};

/// The factor by which the shift falls at each renewal, and rises after each failure.
const SHIFT_STEP: f64 = 8.0;
/// The first shift and the least one, as shares of the cost's stiffness. Under the least, rounding
/// in the nearly singular directions would swamp the others.
const SHIFTS: (f64, f64) = (1e-3, 1e-9);

/// The factor is renewed once the solves with it have cost this many new ones. On pose graphs the
/// first factor then lasts to the end.
const RENEWAL: f64 = 4.0;

/// (S + δI)⁻¹, S being half the Hessian before its projection; or without a plan, the inverse of
/// the row sums, which evens out weights of very different sizes.
pub(super) struct SlackInverse<'a> {
    problem: &'a Problem,
    stop: &'a Stop,
    plan: Option<Plan>,
    factor: Option<SparseFactor>,
    /// For each block, if the row sums are known.
    scales: Option<Vec<f64>>,
    shift: f64,
    /// The predicted time of the solves since the last renewal.
    spent: f64,
}

impl<'a> SlackInverse<'a> {
    /// `factor` is one to begin with, from the same `plan`.
    pub(super) fn new(
        problem: &'a Problem,
        stop: &'a Stop,
        plan: Option<Plan>,
        factor: Option<SparseFactor>,
    ) -> Self {
        let (d, floor) = (
            problem.block,
            SHIFTS.1 * problem.stiffness + f64::MIN_POSITIVE,
        );
        let scale = |sums: &[f64]| (floor + sums.iter().sum::<f64>() / d as f64).recip();
        let sums = plan
            .is_none()
            .then(|| problem.coupling.row_sums())
            .flatten();
        Self {
            scales: sums.map(|sums| sums.chunks(d).map(scale).collect()),
            problem,
            stop,
            plan,
            factor,
            shift: SHIFTS.0 * SHIFT_STEP * problem.stiffness,
            spent: 0.0,
        }
    }
}

impl Preconditioner<StiefelProduct> for SlackInverse<'_> {
    fn update(&mut self, _: &StiefelProduct, point: &Array2<f64>, _: &Array2<f64>) -> Result<()> {
        let Some(plan) = &self.plan else {
            return Ok(());
        };
        if self.factor.is_some() && self.spent < RENEWAL * plan.seconds() {
            return Ok(());
        }
        (self.factor, self.spent) = (None, 0.0);
        let (slack, _) = Slack::at(self.problem, point);
        let first = (self.shift / SHIFT_STEP).max(SHIFTS.1 * self.problem.stiffness);
        if let Some((shift, factor)) =
            plan.least_shifted_factor(&slack, first, SHIFT_STEP, self.stop)
        {
            (self.shift, self.factor) = (shift, Some(factor));
        }
        Ok(())
    }

    fn apply(
        &mut self,
        _: &StiefelProduct,
        _: &Array2<f64>,
        v: &Array2<f64>,
        out: &mut Array2<f64>,
    ) -> Result<()> {
        out.copy_from(v);
        if let (Some(plan), Some(factor)) = (&self.plan, &self.factor) {
            factor.solve(out);
            self.spent += plan.solve_seconds(out.ncols());
        } else if let Some(scales) = &self.scales {
            let len = self.problem.block * out.ncols();
            combine(out.segment_mut(0), [], len, |block| (scales[block], []));
        }
        Ok(())
    }
}
