//! The chordal cost at rank d: its derivatives for Newton's method, and a start.

use std::array::from_fn;

use glam::{DMat3, DVec3};

use super::cost::PoseCost;
use super::newton::{Model, Newton, Point, damping, join, join_blocks};
use super::relaxation::{factor_of, rotations_of};
use crate::Stop;
use crate::linalg::cholesky::blocks::{BlockMatrix, Square, factor_squares};
use crate::problems::network::Edge;
use crate::problems::rotations::adjacency::Adjacency;
use crate::problems::so3;
use crate::sdp::free_rows::FreeRows;

const ZERO: DMat3 = DMat3::ZERO;
const IDENTITY: DMat3 = DMat3::IDENTITY;

/// The cost with the best translations for each point's rotations (variable projection).
pub(super) struct Chordal<'a>(&'a PoseCost);

impl<'a> Chordal<'a> {
    /// Newton's method from `rotations`, which may also be reflections.
    pub(super) fn newton<const B: usize>(
        cost: &'a PoseCost,
        rotations: Vec<DMat3>,
    ) -> Newton<'a, Self, B> {
        let point = Self(cost).at(rotations);
        Newton::new(cost, Self(cost), point)
    }

    fn at<const B: usize>(&self, rotations: Vec<DMat3>) -> Point<B> {
        let found = self.0.evaluate(&rotations);
        let by_turn = |(&gradient, rotation): (&DMat3, &DMat3)| {
            join(DVec3::ZERO, so3::axial(gradient * rotation.transpose()))
        };
        Point {
            gradient: found.gradient.iter().zip(&rotations).map(by_turn).collect(),
            rotations,
            translations: found.translations,
            cost: found.cost,
        }
    }
}

impl<const B: usize> Model<B> for Chordal<'_> {
    fn moved(&self, rotations: Vec<DMat3>, _: &Point<B>, _: &[[f64; B]]) -> Point<B> {
        self.at(rotations)
    }

    /// The residuals are taken in the frame of node i, where a rigid motion of the whole graph does
    /// not change them. In the world frame, Gauss–Newton would resist the bending of a long path.
    #[inline(always)]
    fn linearized(&self, point: &Point<B>, edge: &Edge) -> Square<B> {
        let (i, j) = edge.ends;
        let head_arm = point.rotations[j] * edge.head_offset();
        let tail_arm = point.translations[j] - point.translations[i] + head_arm;
        let turning = (2.0 * edge.kappa).max(edge.weight * damping(&self.0.network));
        Square {
            ends: edge.ends,
            weights: join(DVec3::splat(edge.tau), DVec3::splat(turning)),
            first: join_blocks([[-IDENTITY, so3::hat(tail_arm)], [ZERO, -IDENTITY]]),
            second: join_blocks([[IDENTITY, so3::hat(-head_arm)], [ZERO, IDENTITY]]),
        }
    }

    /// With a = Rᵢtᵢⱼ, c = Rⱼb, e = tⱼ + c − tᵢ − a and G = RᵢRᵢⱼRⱼᵀ, a measurement adds the
    /// second-order terms τ‖vⱼ − vᵢ + a × ωᵢ − c × ωⱼ‖² + τeᵀ(ω̂ⱼ²c − ω̂ᵢ²a) and
    /// κ(ωᵢᵀKωᵢ + ωⱼᵀKωⱼ − 2ωⱼᵀKωᵢ), where K = tr(G)I − G.
    fn hessian(&self, point: &Point<B>) -> Option<BlockMatrix<B>> {
        let complement = |matrix: DMat3| IDENTITY * matrix.diagonal().element_sum() - matrix;
        let symmetric = |matrix: DMat3| (matrix + matrix.transpose()) * 0.5;
        let mut hessian = BlockMatrix::zeros(&self.0.pattern);
        for edge in self.0.network.edges.iter().filter(|edge| !edge.is_loop()) {
            let ((i, j), tau) = (edge.ends, edge.tau);
            let a = point.rotations[i] * edge.pose.translation;
            let c = point.rotations[j] * edge.head_offset();
            let e = point.translations[j] - point.translations[i] + c - a;
            let predicted = point.rotations[i] * edge.pose.rotation;
            let k = match edge.kappa {
                0.0 => IDENTITY * damping(&self.0.network),
                kappa => complement(predicted * point.rotations[j].transpose()) * kappa,
            };
            // The blocks are named for the unknowns that they join: v and ω, of nodes i and j.
            let (v_v, omega_i_v, omega_j_v) =
                (IDENTITY * tau, so3::hat(a) * tau, so3::hat(c) * tau);
            let omega_i = symmetric(k + complement(so3::outer(a + e, a)) * tau);
            let omega_j = symmetric(k + complement(so3::outer(c - e, c)) * tau);
            let omega_j_i = omega_j_v * so3::hat(a) - k;
            hessian.add(
                i,
                i,
                &join_blocks([[v_v, -omega_i_v], [omega_i_v, omega_i]]),
            );
            hessian.add(
                j,
                i,
                &join_blocks([[-v_v, omega_i_v], [-omega_j_v, omega_j_i]]),
            );
            hessian.add(
                j,
                j,
                &join_blocks([[v_v, -omega_j_v], [omega_j_v, omega_j]]),
            );
        }
        Some(hessian)
    }
}

/// Rotations that fit the measurements well: a chordal initialisation.
pub(super) fn start(cost: &PoseCost, stop: &Stop) -> Vec<DMat3> {
    let found = if cost.network.dimension == 2 {
        rounded_least_squares::<2>(cost, stop)
    } else {
        rounded_least_squares::<3>(cost, stop)
    };
    // After a stop there is no time for more than composing the measurements.
    let rotations = found.unwrap_or_else(|| Adjacency::new(&cost.network).composed());
    let Some(fitted) = fitted_to_positions(cost, &rotations, stop) else {
        return rotations;
    };
    let [before, after] = [&rotations, &fitted].map(|it| cost.evaluate(it).cost);
    if after < before { fitted } else { rotations }
}

/// Minimises the whole cost over all matrices, with the last node of each component held, and rounds
/// them. A light pull towards `rotations` settles what that leaves open. `None` if every edge has a
/// rotation, since the positions then add little.
///
/// The rotations of Victoria Park alone are its odometry, which costs 500,166. These cost under 1,000.
fn fitted_to_positions(cost: &PoseCost, rotations: &[DMat3], stop: &Stop) -> Option<Vec<DMat3>> {
    let (network, d) = (&cost.network, cost.network.dimension);
    if network.edges.iter().all(|edge| edge.kappa > 0.0) {
        return None;
    }
    let mut weights = vec![damping(network); network.rotating];
    for &held in network.members().iter().filter_map(|nodes| nodes.last()) {
        weights[held] += cost.l1_norm;
    }
    let entry = |at: usize| weights[at / (d * d)] * f64::from(at / d % d == at % d);
    let inverse = cost.inverse(&Vec::from_iter((0..weights.len() * d * d).map(entry)), stop)?;
    let mut factor = factor_of(&rotations[..network.rotating], d);
    (factor.indexed_iter_mut()).for_each(|((row, _), entry)| *entry *= weights[row / d]);
    inverse(&mut factor);
    let fitted = rotations_of(&factor, network).into_iter();
    Some(fitted.map(|it| so3::nearest_rotation(it, d)).collect())
}

/// Minimises Σ κ‖Rⱼ − Rᵢ Rᵢⱼ‖² over all matrices, with one of each component held at the identity.
///
/// The exact solution shrinks exponentially with the distance from that node, and underflows on a
/// path of 100,000 poses. So each matrix is rounded to a rotation as back substitution finds it.
fn rounded_least_squares<const D: usize>(cost: &PoseCost, stop: &Stop) -> Option<Vec<DMat3>> {
    let corner = |matrix: DMat3| from_fn(|a| from_fn(|b| matrix.col(b)[a]));
    let kappas = cost.network.bridged(|edge| edge.kappa);
    let edges = cost.network.edges.iter().zip(&kappas);
    let squares = edges
        .filter(|it| !it.0.is_loop())
        .map(|(edge, &kappa)| Square::<D> {
            ends: edge.ends,
            weights: [kappa; D],
            first: corner(-edge.pose.rotation.transpose()),
            second: corner(IDENTITY),
        });
    let factor = factor_squares(&cost.pattern, squares, stop)?;
    let mut transposes = vec![[[0.0; D]; D]; cost.network.nodes];
    factor.substitute_back(&mut transposes, |block, is_first| {
        let found = so3::from_corner(D, |a, b| block[a][b]);
        *block = corner(if is_first {
            IDENTITY
        } else {
            so3::nearest_rotation(found, D)
        });
    });
    let rotation = |block: &[[f64; D]; D]| so3::from_corner(D, |a, b| block[b][a]);
    Some(transposes.iter().map(rotation).collect())
}
