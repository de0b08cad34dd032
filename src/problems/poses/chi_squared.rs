//! The cost that g2o minimises: χ² = Σ eᵀΩe, with whole information matrices.
//!
//! The error e of a measurement Z between the frames Xᵢ and Xⱼ is the pose Z⁻¹Xᵢ⁻¹Xⱼ as a vector: its
//! translation, and then its angle, or the vector part of its unit quaternion with w ≥ 0. For a graph
//! from GTSAM it is the logarithm of that pose.

use std::array::from_fn;

use glam::{DMat3, DQuat, DVec3};

use super::cost::PoseCost;
use super::newton::{Model, Newton, Point, join, join_blocks, split};
use crate::linalg::cholesky::blocks::{Block, Square};
use crate::linalg::rounding::Sum;
use crate::problems::information::Information;
use crate::problems::measurement::Pose;
use crate::problems::network::{Edge, Network};
use crate::problems::{PoseGraph, so3};

#[derive(Clone, Copy)]
pub(super) struct ChiSquared<'a> {
    graph: &'a PoseGraph,
    cost: &'a PoseCost,
}

/// The error of one measurement, its information, and what its derivatives are made of.
pub(super) struct Residual<const B: usize> {
    error: [f64; B],
    information: Information,
    /// The derivatives of the error's two parts with respect to a displacement and a turn of the
    /// measured frame, both in the world frame. A displacement leaves the second part as it is.
    position_by_shift: DMat3,
    position_by_turn: DMat3,
    angle_by_turn: DMat3,
    /// From each of the two nodes to the measured frame.
    arms: [DVec3; 2],
}

impl<const B: usize> Residual<B> {
    /// The residual of `edge`, whose nodes have these poses.
    #[inline(always)]
    pub(super) fn new(graph: &PoseGraph, edge: &Edge, [tail, head]: [Pose; 2]) -> Self {
        let (mut predicted, mut found) = (tail.rotation * edge.pose.rotation, head.rotation);
        if let Some(offset) = &edge.head {
            (predicted, found) = (predicted * offset.rotation, found * offset.rotation);
        }
        let (frame, head_arm) = (predicted.transpose(), head.rotation * edge.head_offset());
        let tail_arm = head.translation - tail.translation + head_arm;
        let mut position = frame * (tail_arm - tail.rotation * edge.pose.translation);
        let mut information = graph.information_of(edge.measurement);
        if graph.first_indefinite.is_some() && !information.is_semidefinite() {
            information = information.diagonal_blocks();
        }
        let (mut position_by_shift, mut position_by_turn) = (frame, DMat3::ZERO);
        let (angle, angle_by_turn) = if !information.has_rotation() {
            (DVec3::ZERO, frame)
        } else if graph.has_logarithmic_errors {
            let unit = DQuat::from_array(so3::to_quaternion(frame * found));
            let angle = unit.to_scaled_axis();
            let (inverse, derivative) = so3::inverse_jacobian(angle, position);
            (position, position_by_shift) = (inverse * position, inverse * frame);
            position_by_turn = derivative * position_by_shift;
            (angle, position_by_shift)
        } else if B == 3 {
            (DVec3::Z * so3::to_angle(frame * found), DMat3::IDENTITY)
        } else {
            let [x, y, z, w] = so3::to_quaternion(frame * found);
            let vector = DVec3::new(x, y, z);
            (
                vector,
                (DMat3::IDENTITY * w - so3::hat(vector)) * frame * 0.5,
            )
        };
        Self {
            error: join(position, angle),
            information,
            position_by_shift,
            position_by_turn,
            angle_by_turn,
            arms: [tail_arm, head_arm],
        }
    }

    /// The residual of `edge` at `point`.
    #[inline(always)]
    pub(super) fn at(graph: &PoseGraph, edge: &Edge, point: &Point<B>) -> Self {
        Self::new(
            graph,
            edge,
            [edge.ends.0, edge.ends.1].map(|node| point.pose(node)),
        )
    }

    /// Ωe.
    #[inline(always)]
    fn weighted(&self) -> [f64; B] {
        from_fn(|k| {
            (0..B)
                .map(|a| self.information.get(k, a) * self.error[a])
                .sum()
        })
    }

    /// eᵀΩe.
    #[inline(always)]
    pub(super) fn term(&self) -> f64 {
        self.weighted()
            .iter()
            .zip(self.error)
            .map(|(a, b)| a * b)
            .sum()
    }

    /// The weighted square of the derivative. With Ω = LDLᵀ, it is the square of that of Lᵀe with the
    /// weights D. Lᵀe is returned too.
    pub(super) fn linearized(&self, network: &Network, edge: &Edge) -> (Square<B>, [f64; B]) {
        let damping = super::newton::damping(network);
        let l = (self.information).factor([damping / network.squared_length, damping]);
        let whitened = |entry: &dyn Fn(usize) -> f64, k: usize| {
            entry(k) + (k + 1..B).map(|m| l[m][k] * entry(m)).sum::<f64>()
        };
        let derivative = |arm: DVec3, sign: f64| -> Block<B> {
            let by_turn = self.position_by_turn - self.position_by_shift * so3::hat(arm);
            let parts = [
                [self.position_by_shift, by_turn],
                [DMat3::ZERO, self.angle_by_turn],
            ];
            let mut rows = join_blocks::<B>(parts);
            for k in 0..B {
                for m in k + 1..B {
                    rows[k] = from_fn(|a| rows[k][a] + l[m][k] * rows[m][a]);
                }
                rows[k] = rows[k].map(|entry| sign * entry);
            }
            rows
        };
        let square = Square {
            ends: edge.ends,
            weights: from_fn(|k| edge.weight * l[k][k]),
            first: derivative(self.arms[0], -1.0),
            second: derivative(self.arms[1], 1.0),
        };
        (square, from_fn(|k| whitened(&|m| self.error[m], k)))
    }
}

impl<'a> ChiSquared<'a> {
    /// The Gauss–Newton method from the poses of `start`.
    pub(super) fn newton<const B: usize>(
        graph: &'a PoseGraph,
        cost: &'a PoseCost,
        start: Point<B>,
    ) -> Newton<'a, Self, B> {
        let model = Self { graph, cost };
        Newton::new(cost, model, model.at(start.rotations, start.translations))
    }

    fn at<const B: usize>(&self, rotations: Vec<DMat3>, translations: Vec<DVec3>) -> Point<B> {
        let (mut cost, mut gradient) = (Sum::default(), vec![[0.0; B]; rotations.len()]);
        let mut point = Point {
            rotations,
            translations,
            cost: 0.0,
            gradient: Vec::new(),
        };
        for edge in &self.cost.network.edges {
            let residual = Residual::at(self.graph, edge, &point);
            let weighted = residual.weighted().map(|entry| edge.weight * entry);
            cost.add((0..B).map(|k| weighted[k] * residual.error[k]).sum(), 0.0);
            let (position, angle) = split(&weighted);
            let by_shift = residual.position_by_shift.transpose() * position;
            let by_turn = residual.position_by_turn.transpose() * position
                + residual.angle_by_turn.transpose() * angle;
            let ends = [(edge.ends.0, -1.0), (edge.ends.1, 1.0)];
            for ((node, sign), arm) in ends.into_iter().zip(residual.arms) {
                let slopes: [f64; B] = join(by_shift, by_turn + arm.cross(by_shift));
                gradient[node] = from_fn(|k| gradient[node][k] + sign * slopes[k]);
            }
        }
        (point.cost, point.gradient) = (cost.value(), gradient);
        point
    }
}

impl<const B: usize> Model<B> for ChiSquared<'_> {
    /// The translations are fitted to the differences that the step predicts in the frame of each
    /// edge. To first order that adds v to them, but it also follows a path that bends.
    fn moved(&self, rotations: Vec<DMat3>, origin: &Point<B>, step: &[[f64; B]]) -> Point<B> {
        let differences = self.cost.network.edges.iter().map(|edge| {
            let (i, j) = edge.ends;
            let ((from, turn), (to, head_turn)) = (split(&step[i]), split(&step[j]));
            let head_arm = origin.rotations[j] * edge.head_offset();
            let before = origin.translations[j] - origin.translations[i] + head_arm;
            let after = before + (to - from) + before.cross(turn) + head_turn.cross(head_arm);
            rotations[i] * (origin.rotations[i].transpose() * after)
                - rotations[j] * edge.head_offset()
        });
        let (translations, _) = self.cost.fit(differences);
        self.at(rotations, translations)
    }

    fn linearized(&self, point: &Point<B>, edge: &Edge) -> Square<B> {
        let residual = Residual::at(self.graph, edge, point);
        residual.linearized(&self.cost.network, edge).0
    }
}
