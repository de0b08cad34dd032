//! Projections of a factor to d columns, and of its blocks to rotations.

use glam::{DMat3, DVec3};
use ndarray::{Array2, ArrayView2, Axis, s};

use crate::linalg::random::{self, Generator};
use crate::linalg::{Local, dense};
use crate::problems::network::Network;
use crate::problems::so3;

/// Rotations from a factor: first its projection on the principal directions of each component, and
/// then, if it has more than d columns, random projections without end.
pub(in crate::problems) fn projections<'a>(
    factor: ArrayView2<'a, f64>,
    network: &Network,
    seed: u64,
) -> impl Iterator<Item = Vec<DMat3>> + use<'a> {
    let (d, count, members) = (network.dimension, network.nodes, network.members());
    let mut rng = random::generator(!seed, &Local);
    let rounds = (0_u64..).take_while(move |&round| round == 0 || factor.ncols() > d);
    rounds.map(move |round| {
        let random = (round > 0).then(|| random_directions(factor.ncols(), d, &mut rng));
        let mut rotations = vec![DMat3::IDENTITY; count];
        for nodes in &members {
            let basis = (random.clone()).unwrap_or_else(|| principal_directions(factor, nodes, d));
            project(factor, basis.view(), nodes, &mut rotations);
        }
        rotations
    })
}

/// The `d` leading right singular vectors of the blocks of `nodes`.
fn principal_directions(factor: ArrayView2<'_, f64>, nodes: &[usize], d: usize) -> Array2<f64> {
    if factor.ncols() == d {
        return Array2::eye(d);
    }
    let rows = Vec::from_iter(nodes.iter().flat_map(|node| node * d..(node + 1) * d));
    let rows = factor.select(Axis(0), &rows);
    let (_, vectors) = dense::symmetric_eigen(rows.t().dot(&rows).view());
    vectors.slice_move(s![.., factor.ncols() - d..])
}

/// `d` random orthonormal columns of length `rank`.
fn random_directions(rank: usize, d: usize, rng: &mut Generator) -> Array2<f64> {
    let mut normals = Array2::zeros((rank, d));
    random::fill_normal(&mut normals, rng);
    dense::svd(normals.view()).0
}

/// Sets each Rᵢᵀ to the rotation nearest to block i times `basis`, which is first reflected if most
/// of those products have a negative determinant.
fn project(
    factor: ArrayView2<'_, f64>,
    basis: ArrayView2<'_, f64>,
    nodes: &[usize],
    rotations: &mut [DMat3],
) {
    let d = basis.ncols();
    let mut majority = 0.0_f64;
    for &node in nodes {
        let entry = |a, b| factor.row(node * d + b).dot(&basis.column(a));
        rotations[node] = so3::from_corner(d, entry);
        majority += rotations[node].determinant().signum();
    }
    for &node in nodes {
        let reflection = DMat3::from_diagonal(DVec3::new(majority.signum(), 1.0, 1.0));
        rotations[node] = so3::nearest_rotation(reflection * rotations[node], d);
    }
}
