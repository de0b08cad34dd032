//! The semidefinite relaxation of a pose graph, as in Rosen, Carlone, Bandeira and Leonard (2019).
//!
//! Stack each Rᵢᵀ above its tᵢᵀ. The cost is then a sparse quadratic form M, in which the rows of
//! the translations and of the landmarks are free. Its Schur complement on the other rows is the cost of the SDP.

use std::array::from_fn;
use std::sync::Arc;

use glam::DMat3;
use ndarray::{Array2, ArrayView2, ArrayViewMut2};

use super::chordal::{self, Chordal};
use super::cost::PoseCost;
use super::newton::Newton;
use super::rounding;
use crate::linalg::cholesky::OperationCount;
use crate::linalg::cholesky::blocks::{Block, BlockMatrix, Square, is_semidefinite};
use crate::linalg::{SymmetricOperator, aligned_zeros};
use crate::problems::network::Network;
use crate::problems::so3;
use crate::sdp::Problem;
use crate::sdp::free_rows::{FreeRows, Inverse, NewtonMethod};
use crate::{Result, Stop};

/// The columns that a solve with the whole matrix takes at once: a register of AVX2.
const SOLVE_COLUMNS: usize = 4;

/// The time of a product for one edge and one column, in multiply-adds of a solve.
const OPERATIONS_PER_EDGE: f64 = 100.0;

/// How far above the errors in the data the rounding floor must stay, for a proof to have room.
const FLOOR_OVER_ERRORS: f64 = 4.0;

/// The relaxation, with bounds that hold for the digits that the measurements were read from.
///
/// The cost is summed from residuals and is proved in double-double arithmetic, so large entries of M
/// cost it few digits. Its rounding floor is therefore lowered to a `negligible` cost where it can be.
pub(super) fn problem(cost: &Arc<PoseCost>, negligible: f64) -> Result<Problem> {
    let errors = cost_errors(cost);
    let floor = FLOOR_OVER_ERRORS * errors.iter().sum::<f64>();
    let problem = Problem::with_free_rows(cost.clone(), cost.network.dimension, cost.l1_norm)?;
    Ok((problem.with_cost_error(errors)).with_rounding_floor_within(floor, negligible))
}

/// For each rotation row, what the errors in the measurements can take from M.
///
/// An error δ in Rᵢⱼ or tᵢⱼ moves a residual e to e − Rᵢδ, and ‖e − Rᵢδ‖² ≥ (1 − η)‖e‖² − ‖Rᵢδ‖²/η.
/// A proof lowers every weight by the share η, which leaves ‖δ‖²/η on the rows of Rᵢ. So a long or
/// heavy measurement costs the bound only the square of a rounding error.
fn cost_errors(cost: &PoseCost) -> Vec<f64> {
    let d = cost.network.dimension;
    let mut errors = vec![0.0; cost.network.rotating * d];
    for edge in &cost.network.edges {
        // With an offset at each end there are two errors, and ‖δ₁ + δ₂‖² ≤ 2‖δ₁‖² + 2‖δ₂‖².
        let ends = &[edge.ends.0, edge.ends.1][..1 + edge.head.iter().len()];
        let squares = edge.kappa * edge.rotation_error.powi(2)
            + ends.len() as f64 * edge.tau * edge.translation_error.powi(2);
        for row in ends.iter().flat_map(|node| node * d..(node + 1) * d) {
            errors[row] += squares / cost.weight_slack;
        }
    }
    errors
}

/// The matrices Rᵢ whose transposes are the blocks of `factor`, and the identity for each landmark.
pub(super) fn rotations_of(factor: &Array2<f64>, network: &Network) -> Vec<DMat3> {
    let d = network.dimension;
    let block = |node: usize| so3::from_corner(d, |a, b| factor[[node * d + b, a]]);
    let mut rotations = Vec::from_iter((0..network.rotating).map(block));
    rotations.resize(network.nodes, DMat3::IDENTITY);
    rotations
}

/// The factor whose block i is Rᵢᵀ.
pub(super) fn factor_of(rotations: &[DMat3], d: usize) -> Array2<f64> {
    let mut factor = aligned_zeros(ndarray::Ix2(rotations.len() * d, d));
    for ((row, column), entry) in factor.indexed_iter_mut() {
        *entry = rotations[row / d].col(row % d)[column];
    }
    factor
}

impl PoseCost {
    /// The terms of M, with `B` = d + 1 rows to a node, and this `share` of their weights.
    fn squares<const B: usize>(&self, share: f64) -> impl Iterator<Item = Square<B>> {
        self.network.edges.iter().map(move |edge| {
            let predicted = |k: usize, a: usize| match (k + 1 == B, a + 1 == B) {
                (false, false) => edge.pose.rotation.col(k)[a],
                (false, true) => 0.0,
                (true, false) => edge.pose.translation[a],
                (true, true) => 1.0,
            };
            Square {
                ends: edge.ends,
                weights: from_fn(|k| share * if k + 1 == B { edge.tau } else { edge.kappa }),
                first: from_fn(|k| from_fn(|a| -predicted(k, a))),
                second: from_fn(|k| {
                    from_fn(|a| match k + 1 == B && a < k {
                        true => edge.head_offset()[a],
                        false => f64::from(k == a),
                    })
                }),
            }
        })
    }

    fn proves<const B: usize>(&self, diagonal: &[f64], stop: &Stop) -> bool {
        let block = |node| padded::<B>(diagonal, node);
        let squares = self.squares(1.0 - self.weight_slack - f64::EPSILON);
        is_semidefinite(&self.pattern, squares, block, B - 1, stop)
    }

    fn inverse_of<const B: usize>(&self, diagonal: &[f64], stop: &Stop) -> Option<Inverse> {
        let (d, nodes) = (B - 1, self.network.nodes);
        let mut matrix = BlockMatrix::<B>::of_squares(&self.pattern, self.squares(1.0));
        matrix.anchor(d);
        for node in 0..nodes {
            matrix.add(node, node, &padded(diagonal, node));
        }
        let factor = matrix.factor(stop)?;
        Some(Box::new(move |x: &mut Array2<f64>| {
            for mut columns in x.axis_chunks_iter_mut(ndarray::Axis(1), SOLVE_COLUMNS) {
                let mut whole = vec![[[0.0; SOLVE_COLUMNS]; B]; nodes];
                for ((row, column), &entry) in columns.indexed_iter() {
                    whole[row / d][row % d][column] = entry;
                }
                factor.solve(&mut whole);
                for ((row, column), entry) in columns.indexed_iter_mut() {
                    *entry = whole[row / d][row % d][column];
                }
            }
        }))
    }
}

/// The block of `node` among the d × d blocks of `diagonal`, with zeros for its free row. A
/// landmark has no block there. No measurement touches its rotation rows, which get the identity.
fn padded<const B: usize>(diagonal: &[f64], node: usize) -> Block<B> {
    let d = B - 1;
    let entry = |a: usize, b: usize| {
        if a.max(b) < d {
            let given = diagonal.get((node * d + a) * d + b);
            given.copied().unwrap_or(f64::from(a == b))
        } else {
            0.0
        }
    };
    from_fn(|a| from_fn(|b| entry(a, b)))
}

/// The Schur complement. Its product with a factor is half the gradient of the cost.
impl SymmetricOperator for PoseCost {
    type Scalar = f64;

    fn size(&self) -> usize {
        self.network.rotating * self.network.dimension
    }

    fn apply(&self, x: ArrayView2<'_, f64>, mut out: ArrayViewMut2<'_, f64>) {
        let (d, rotating) = (self.network.dimension, self.network.rotating);
        // Three columns of a block are the transpose of a matrix Rᵢ.
        for first in (0..x.ncols()).step_by(3) {
            let width = 3.min(x.ncols() - first);
            let matrices = Vec::from_iter((0..self.network.nodes).map(|node| {
                so3::from_corner(3, |a, b| {
                    if a < width && b < d && node < rotating {
                        x[[node * d + b, first + a]]
                    } else {
                        0.0
                    }
                })
            }));
            for (node, gradient) in self.evaluate(&matrices).gradient[..rotating]
                .iter()
                .enumerate()
            {
                for b in 0..d {
                    for a in 0..width {
                        out[[node * d + b, first + a]] = gradient.col(b)[a];
                    }
                }
            }
        }
    }
}

impl FreeRows for PoseCost {
    fn operation_count(&self) -> OperationCount {
        self.pattern.operation_count(self.network.dimension + 1)
    }

    fn operations_per_column(&self) -> f64 {
        2.0 * self.operation_count().entries + OPERATIONS_PER_EDGE * self.network.edges.len() as f64
    }

    fn rounded_cost(&self, factor: &Array2<f64>, stop: &Stop) -> f64 {
        match self.network.dimension {
            2 => rounding::quick_cost::<3>(self, factor.view(), stop),
            _ => rounding::quick_cost::<6>(self, factor.view(), stop),
        }
    }

    fn start(&self, stop: &Stop) -> Array2<f64> {
        factor_of(
            &chordal::start(self, stop)[..self.network.rotating],
            self.network.dimension,
        )
    }

    fn newton(&self, factor: &Array2<f64>) -> Box<dyn NewtonMethod + '_> {
        let rotations = rotations_of(factor, &self.network);
        if self.network.dimension == 2 {
            Box::new(Chordal::newton::<3>(self, rotations))
        } else {
            Box::new(Chordal::newton::<6>(self, rotations))
        }
    }

    fn inverse(&self, diagonal: &[f64], stop: &Stop) -> Option<Inverse> {
        if self.network.dimension == 2 {
            self.inverse_of::<3>(diagonal, stop)
        } else {
            self.inverse_of::<4>(diagonal, stop)
        }
    }

    fn is_semidefinite(&self, diagonal: &[f64], stop: &Stop) -> bool {
        if self.network.dimension == 2 {
            self.proves::<3>(diagonal, stop)
        } else {
            self.proves::<4>(diagonal, stop)
        }
    }
}

impl<const B: usize> NewtonMethod for Newton<'_, Chordal<'_>, B> {
    fn step(&mut self, stop: &Stop) -> Option<f64> {
        self.iterate(stop);
        (!self.ended).then_some(self.decrement)
    }

    fn free_memory(&mut self) {
        if let Some(factor) = self.take_factor() {
            self.graph.keep_factor(factor);
        }
    }

    fn cost(&self) -> f64 {
        self.point.cost
    }

    fn factor(&self) -> Array2<f64> {
        let network = &self.graph.network;
        factor_of(&self.point.rotations[..network.rotating], network.dimension)
    }
}
