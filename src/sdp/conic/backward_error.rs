//! Dual feasibility in a measure that scaling the rows of X does not change.
//!
//! Where no bound is proved, a small negative eigenvalue of the slack may belong to a row of X that should
//! be far larger than it is. So each row of the slack is also judged by the size of its own terms.

use ndarray::{Array2, ArrayView2, ArrayViewMut2, Axis, aview1, s};

use super::errors::PanelSlack;
use super::iterate::Iterate;
use super::ranks::{DENSE_ORDER, dense_blocks};
use crate::linalg::{SparsePlusLowRank, SymmetricOperator, Vector, dense, subspace};
use crate::sdp::constraints::{Kind, Panel};
use crate::sdp::tuning;
use crate::{Result, Stop};

/// WSW, for a diagonal W.
struct Scaled<'a> {
    slack: &'a PanelSlack<'a>,
    weights: Array2<f64>,
}

impl SymmetricOperator for Scaled<'_> {
    type Scalar = f64;

    fn size(&self) -> usize {
        self.slack.size()
    }

    fn apply(&self, x: ArrayView2<'_, f64>, mut out: ArrayViewMut2<'_, f64>) {
        let mut scaled = x.to_owned();
        scaled *= &self.weights;
        self.slack.apply(scaled.view(), out.view_mut());
        out *= &self.weights;
    }
}

fn product(operator: &impl SymmetricOperator<Scalar = f64>, x: &[f64]) -> Vec<f64> {
    let x = aview1(x).insert_axis(Axis(1)).to_owned();
    let mut out = x.zeros_like();
    operator.apply(x.view(), out.view_mut());
    out.into_iter().collect()
}

impl Iterate<'_> {
    /// Whether the slack would be semidefinite if each of its terms changed by this `share`. A multiplier
    /// that should vanish is known only as well as it matters to the `value` of the program.
    pub(super) fn has_backward_error_under(
        &self,
        share: f64,
        value: f64,
        stop: &Stop,
    ) -> Result<bool> {
        let sizes = self.constraints.sizes_of_terms(&self.factor());
        let penalised = self.constraints.penalised.iter().zip(&self.dual.penalised);
        let weights = penalised.map(|(each, y)| {
            let size = each.scale.abs() * sizes[each.index];
            y.abs() + if size > 0.0 { value / size } else { 0.0 }
        });
        let weights = Vec::from_iter(weights.chain([self.cost_weight]).map(|it| it * it));
        let panels = self.constraints.panels.list.iter();
        for (panel, slack) in panels.zip(&self.slacks(&self.dual.groups)) {
            let squares = panel.forms.squares(&weights);
            let is_met = match panel.kind {
                Kind::Free => self.has_small_reduced_costs(panel, slack, &squares, share),
                _ => self.lowest_eigenvalue(panel, slack, &squares, share, stop)? >= -share,
            };
            if !is_met {
                return Ok(false);
            }
        }
        Ok(true)
    }

    /// The reduced costs of the free scalars are in the column of the unit row. `squares` has the sum of the
    /// squared terms of each entry of the slack.
    fn has_small_reduced_costs(
        &self,
        panel: &Panel,
        slack: &PanelSlack<'_>,
        squares: &SparsePlusLowRank<f64>,
        share: f64,
    ) -> bool {
        let is_unit = |&row: &usize| Some(row) == self.constraints.row_map.unit_row;
        let unit = Vec::from_iter(panel.rows.iter().map(|row| f64::from(is_unit(row))));
        let (costs, squares) = (product(slack, &unit), product(squares, &unit));
        (0..unit.len()).all(|at| unit[at] > 0.0 || costs[at].abs() <= share * squares[at].sqrt())
    }

    /// The lowest eigenvalue that is found in the slack, once its diagonal terms have a size of 1. A row
    /// that has no diagonal term takes its size from its other terms.
    fn lowest_eigenvalue(
        &self,
        panel: &Panel,
        slack: &PanelSlack<'_>,
        squares: &SparsePlusLowRank<f64>,
        share: f64,
        stop: &Stop,
    ) -> Result<f64> {
        let terms = squares.diagonal().into_iter().zip(slack.diagonal_sizes());
        let sizes = Vec::from_iter(terms.map(|(square, own)| square.sqrt() + own));
        let inverse = |size: f64| if size > 0.0 { size.recip() } else { 0.0 };
        let beside = product(
            squares,
            &Vec::from_iter(sizes.iter().map(|&it| inverse(it))),
        );
        let weights = Array2::from_shape_fn((sizes.len(), 1), |(row, _)| {
            inverse(if sizes[row] > 0.0 {
                sizes[row]
            } else {
                beside[row]
            })
            .sqrt()
        });
        let scaled = Scaled { slack, weights };
        if panel.order > DENSE_ORDER {
            let (products, rng) = (tuning::SEARCH_PRODUCTS, &mut self.rng.clone());
            let found = subspace::by_chebyshev_filter(&scaled, share, products, rng, stop)?;
            return Ok(found.map_or(0.0, |found| found.values[0]));
        }
        let blocks = dense_blocks(&scaled, panel.order);
        let lowest = (0..blocks.nrows()).step_by(panel.order).map(|first| {
            dense::symmetric_eigen(blocks.slice(s![first..first + panel.order, ..])).0[0]
        });
        Ok(lowest.fold(0.0, f64::min))
    }
}
