//! Random measurements of rotations.

use std::f64::consts::PI;

use glam::{DMat3, DVec3};
use ndarray::{Array1, Array3};
use rand::{Rng, SeedableRng};
use rand_distr::StandardNormal;

use super::{Generator, check_at_least, check_within, room_for};
use crate::Result;
use crate::problems::information::Information;
use crate::problems::{PoseGraph, so3};

/// The greatest distance between the ends of a loop closure, in cells along each axis.
const CLOSURE_RANGE: usize = 2;

/// The weights are those of this much noise where there is less, so that they stay finite.
pub(super) const LEAST_NOISE: f64 = 1e-6;

/// Noisy measurements along a robot's path, and the true rotations (q × d × d, the first of
/// which is the identity).
///
/// The path sweeps a square field row by row. Each node is measured against the next, and
/// `loop_closures` more measurements join random nodes that are near in the field. Each is
/// perturbed by a Gaussian rotation vector with a deviation of `noise` radians about each axis, and
/// has the information 1/`noise`². All translations are zero.
///
/// # Errors
/// [`Error::Invalid`](crate::Error::Invalid) unless `dimension` is 2 or 3, there are two nodes
/// or more, and `noise` is in [0, π]. [`Error::TooLarge`](crate::Error::TooLarge) past the limits.
pub fn noisy_rotations(
    dimension: usize,
    nodes: usize,
    loop_closures: usize,
    noise: f64,
    seed: u64,
) -> Result<(PoseGraph, Array3<f64>)> {
    check_at_least("number of nodes", nodes, 2)?;
    check_within("noise", noise, PI)?;
    let mut graph = PoseGraph::new(dimension, nodes)?;
    let mut pairs = room_for(nodes as f64 + loop_closures as f64)?;
    let mut rng = Generator::seed_from_u64(seed);
    pairs.extend((1..nodes).map(|next| (next - 1, next)));
    pairs.extend((0..loop_closures).map(|_| nearby_pair(&mut rng, nodes)));

    let mut truth: Vec<DMat3> = room_for(nodes as f64)?;
    truth.push(DMat3::IDENTITY);
    truth.extend((1..nodes).map(|_| uniform(&mut rng, dimension)));
    let precision = noise.max(LEAST_NOISE).powi(-2);
    let information = Information::isotropic(dimension, precision, precision).to_array();
    let origin = Array1::zeros(dimension);
    for (i, j) in pairs {
        let error = perturbation(&mut rng, dimension, noise);
        let measured = truth[i].transpose() * truth[j] * error;
        let rotation = so3::view(&measured, dimension);
        graph.add(i, j, rotation, origin.view(), information.view())?;
    }
    Ok((graph, so3::stack(&truth, dimension)))
}

/// Two nodes within that distance of each other, in order, and not consecutive if there is any choice.
fn nearby_pair(rng: &mut Generator, nodes: usize) -> (usize, usize) {
    let side = nodes.isqrt() + 1;
    // Odd rows are swept backwards. This maps a place in a row to its column, and back.
    let flip = |row: usize, place: usize| {
        if row % 2 == 1 {
            side - 1 - place
        } else {
            place
        }
    };
    loop {
        let i = rng.random_range(0..nodes);
        let mut near = |at: usize| {
            rng.random_range(at.saturating_sub(CLOSURE_RANGE)..side.min(at + CLOSURE_RANGE + 1))
        };
        let (row, column) = (near(i / side), near(flip(i / side, i % side)));
        let j = row * side + flip(row, column);
        if j < nodes && i.abs_diff(j) > usize::from(nodes > 2) {
            return (i.min(j), i.max(j));
        }
    }
}

pub(super) fn gaussians<const N: usize>(rng: &mut Generator) -> [f64; N] {
    std::array::from_fn(|_| rng.sample(StandardNormal))
}

pub(super) fn uniform(rng: &mut Generator, dimension: usize) -> DMat3 {
    if dimension == 2 {
        return DMat3::from_rotation_z(rng.random_range(-PI..PI));
    }
    so3::from_quaternion(gaussians(rng)).unwrap_or(DMat3::IDENTITY)
}

/// The rotation by a Gaussian vector with a deviation of `noise` about each axis.
pub(super) fn perturbation(rng: &mut Generator, dimension: usize, noise: f64) -> DMat3 {
    let vector = DVec3::from_array(gaussians(rng)) * noise;
    so3::exp(if dimension == 2 {
        DVec3::Z * vector.z
    } else {
        vector
    })
}
