//! A bound holds whatever the point.

use manifold_admm::linalg::SparseMatrix;
use manifold_admm::sdp::{Certifier, Control, Method, Problem, Settings, Status};
use ndarray::Array2;
use rand::rngs::StdRng;
use rand::{Rng, SeedableRng};

use crate::instances::{dense, random, verify};

#[test]
fn the_dual_is_feasible_from_any_start_at_any_iteration_limit() {
    let mut rng = StdRng::seed_from_u64(1);
    for case in 0..240 {
        let d = rng.random_range(1..=3);
        let (n, rank) = (d * rng.random_range(2..14), d + rng.random_range(0..4));
        let cost = random(n, rng.random_range(1..8), case);
        let settings = Settings::builder()
            .method(Method::ALL[case as usize % Method::ALL.len()])
            .certifier(
                [Certifier::Auto, Certifier::Cholesky, Certifier::Lanczos][case as usize % 3],
            )
            .tolerance(10_f64.powi(-rng.random_range(1..14)))
            .max_iters([0, 1, 5, 50, 500][rng.random_range(0..5)]);
        let start = Array2::from_shape_simple_fn((n, rank), || f64::from(rng.random_range(-1..=1)));
        let problem = Problem::minimize(cost.clone(), d).unwrap();
        let solution = problem.solve_with(&settings.build().unwrap(), Control::new().start(start));
        verify(&dense(&cost), d, &solution.unwrap());
    }
}

#[test]
fn entries_of_very_different_sizes_leave_the_bound_true() {
    let mut rng = StdRng::seed_from_u64(2);
    for case in 0..20 {
        let spread =
            |(i, j, value): (_, _, f64)| (i, j, value * 10_f64.powi(rng.random_range(-9..9)));
        let entries = Vec::from_iter(random(30, 5, case).entries().map(spread));
        let cost = SparseMatrix::from_entries(30, entries).unwrap();
        let d = 1 + case as usize % 3;
        let solution = Problem::minimize(cost.clone(), d)
            .unwrap()
            .solve(&Settings::default());
        verify(&dense(&cost), d, &solution.unwrap());
    }
}

/// The slack of all-equal rows has the eigenvalue 0 on their column, and one that is barely
/// negative, which an eigensolver that stops early would miss.
#[test]
fn a_barely_negative_eigenvalue_beside_zero_is_not_certified() {
    let n = 200;
    // A path of unit springs, with its ends pushed apart 10% harder than it can resist.
    let springs = (1..n).map(|i| (i - 1, i, -1.0));
    let cost = SparseMatrix::from_entries(n, springs.chain([(0, n - 1, 1.1 / 199.0)])).unwrap();
    for certifier in [Certifier::Cholesky, Certifier::Lanczos] {
        let settings = Settings::builder().certifier(certifier).max_rank(1);
        let (problem, start) = (
            Problem::minimize(cost.clone(), 1).unwrap(),
            Array2::ones((n, 1)),
        );
        let solution = problem.solve_with(&settings.build().unwrap(), Control::new().start(start));
        let solution = solution.unwrap();
        assert_eq!(solution.status, Status::RankLimit);
        verify(&dense(&cost), 1, &solution);
    }
}
