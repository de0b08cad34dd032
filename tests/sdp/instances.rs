//! Costs, and a check of a solution that shares no code with the solver.

use manifold_admm::linalg::{SparseMatrix, SymmetricOperator};
use manifold_admm::sdp::{Solution, Status};
use ndarray::{Array2, s};
use rand::rngs::StdRng;
use rand::{Rng, SeedableRng};

/// The cost Σ Xᵢ,ᵢ₊₁ round a cycle. For odd n its minimum is −n cos(π/n).
pub fn cycle(n: usize) -> SparseMatrix<f64> {
    SparseMatrix::from_entries(n, (0..n).map(|i| (i, (i + 1) % n, 1.0))).unwrap()
}

/// About `per_row` entries of both signs in each row, some of them in the diagonal blocks.
pub fn random(n: usize, per_row: usize, seed: u64) -> SparseMatrix<f64> {
    let mut rng = StdRng::seed_from_u64(seed);
    let mut entry = |_| {
        let value = rng.random_range(-1.0..1.0);
        (rng.random_range(0..n), rng.random_range(0..n), value)
    };
    SparseMatrix::from_entries(n, Vec::from_iter((0..n * per_row / 2).map(&mut entry))).unwrap()
}

pub fn dense(cost: &impl SymmetricOperator<Scalar = f64>) -> Array2<f64> {
    let (identity, mut full) = (Array2::eye(cost.size()), Array2::eye(cost.size()));
    cost.apply(identity.view(), full.view_mut());
    full
}

/// Whether elimination on `matrix` + `shift` · I meets only positive pivots.
fn is_definite(mut matrix: Array2<f64>, shift: f64) -> bool {
    (0..matrix.nrows()).all(|k| {
        let (pivot, row) = (matrix[[k, k]] + shift, matrix.row(k).to_owned());
        for i in k + 1..matrix.nrows() {
            matrix.row_mut(i).scaled_add(-row[i] / pivot, &row);
        }
        pivot > 0.0
    })
}

/// Checks the factor, the objective, the dual point and the status of a minimisation.
#[track_caller]
pub fn verify(cost: &Array2<f64>, d: usize, solution: &Solution) {
    let (x, mass) = (solution.factor.dot(&solution.factor.t()), cost.abs().sum());
    assert!(((cost * &x).sum() - solution.objective).abs() <= 1e-13 * mass);
    let certificate = solution.certificate.as_ref().expect("a certificate");
    let (mut slack, mut trace) = (cost.clone(), 0.0);
    for (index, dual) in certificate.dual.outer_iter().enumerate() {
        let block = s![index * d..(index + 1) * d, index * d..(index + 1) * d];
        assert!((&x.slice(block) - Array2::<f64>::eye(d)).abs().sum() < 1e-12);
        slack.slice_mut(block).scaled_add(-1.0, &dual);
        trace += dual.diag().sum();
    }
    let rounding = 1e-13 * mass / cost.nrows() as f64 + f64::MIN_POSITIVE;
    assert!(is_definite(slack, rounding), "the dual is not feasible");
    assert!(certificate.bound <= trace + 1e-14 * mass);
    let gap = solution.objective - certificate.bound;
    assert_eq!(
        solution.status == Status::Optimal,
        gap <= solution.allowed_gap
    );
}
