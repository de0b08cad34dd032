//! A bound holds whatever the point.

use manifold_admm::linalg::{SparseMatrix, SparsePlusLowRank, SymmetricOperator};
use manifold_admm::sdp::{Certifier, Control, Cost, Evidence, Method, Problem, Settings, Status};
use ndarray::{Array1, Array2, ArrayView2, ArrayViewMut2, array};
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

/// Nodes that share a clique and nothing else have eigenvectors of the slack to themselves.
#[test]
fn a_union_of_cliques_is_certified_despite_its_degenerate_optimum() {
    let (n, mut rng) = (400, StdRng::seed_from_u64(3));
    for _ in 0..4 {
        let mut pairs = std::collections::BTreeSet::new();
        for _ in 0..n / 2 {
            let size = rng.random_range(2..6);
            let clique = rand::seq::index::sample(&mut rng, n, size).into_vec();
            let all = clique
                .iter()
                .flat_map(|&i| clique.iter().map(move |&j| (i, j)));
            pairs.extend(all.filter(|(i, j)| i < j));
        }
        let cost = SparseMatrix::from_entries(n, pairs.iter().map(|&(i, j)| (i, j, 1.0))).unwrap();
        let settings = Settings::builder().tolerance(1e-5).max_iters(10_000);
        let problem = Problem::minimize(cost.clone(), 1).unwrap();
        let solution = problem.solve(&settings.build().unwrap()).unwrap();
        assert_eq!(solution.status, Status::Optimal);
        verify(&dense(&cost), 1, &solution);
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

#[test]
fn low_rank_terms_alone_are_solved_even_if_they_cancel() {
    let wave = |k: f64| Array1::from_shape_fn(30, |i| (k * i as f64).cos());
    let similar = vec![(1.0, wave(1.0)), (-1.0, wave(2.0)), (1.0, wave(3.0))];
    for terms in [similar, vec![(1.0, wave(0.0)), (-1.0, wave(0.0))]] {
        let is_zero = terms.len() == 2;
        let cost = SparsePlusLowRank::new(random(30, 0, 1), terms).unwrap();
        let settings = Settings::builder().max_iters(5000).build().unwrap();
        let solution = Problem::minimize(cost.clone(), 1).unwrap().solve(&settings);
        let solution = solution.unwrap();
        assert!(solution.bound().unwrap() <= solution.objective);
        if !is_zero {
            assert_eq!(solution.status, Status::Optimal);
            verify(&dense(&cost), 1, &solution);
        }
    }
}

/// Row sums of these terms come out too small, by more roundings than there are rows.
#[test]
fn dominance_allows_for_the_rounding_of_many_low_rank_terms() {
    let terms = vec![(-0.1, array![1.0, 1.0]); 1000];
    let cost = SparsePlusLowRank::new(random(2, 0, 1), terms).unwrap();
    let solution = Problem::minimize(cost, 1)
        .unwrap()
        .solve(&Settings::default());
    let certificate = solution.unwrap().certificate.unwrap();
    assert_eq!(certificate.evidence, Evidence::Dominance);
    // The `f64` nearest to 0.1 is above it, so the minimum is under −400.
    assert!(certificate.bound < -400.0, "{}", certificate.bound);
}

#[test]
fn a_diagonal_that_cancels_does_not_raise_the_rounding_floor() {
    let u = array![1e7, 1.0, 1.0];
    let diagonal = SparseMatrix::from_entries(3, (0..3).map(|i| (i, i, -u[i] * u[i]))).unwrap();
    let cost = SparsePlusLowRank::new(diagonal, [(1.0, u)]).unwrap();
    let settings = Settings::builder().max_iters(100).build().unwrap();
    let solution = Problem::minimize(cost, 1)
        .unwrap()
        .solve(&settings)
        .unwrap();
    assert!(solution.allowed_gap <= 1e-6 * solution.objective.abs());
}

/// A matrix that states row sums of its own.
struct Claiming(SparseMatrix<f64>, Vec<f64>);

impl SymmetricOperator for Claiming {
    type Scalar = f64;

    fn size(&self) -> usize {
        self.0.size()
    }

    fn apply(&self, x: ArrayView2<'_, f64>, out: ArrayViewMut2<'_, f64>) {
        self.0.apply(x, out);
    }

    fn row_sums(&self) -> Option<Vec<f64>> {
        Some(self.1.clone())
    }
}

#[test]
fn false_row_sums_give_an_error_and_no_certificate() {
    let settings = Settings::builder().method(Method::Lbfgs).max_iters(10);
    let settings = settings.build().unwrap();
    for sums in [vec![9.0; 19], vec![f64::NAN; 20], vec![1e-3; 20]] {
        let cost = Cost::matrix_free(Claiming(random(20, 6, 1), sums));
        let error = Problem::minimize(cost, 1).unwrap().solve(&settings);
        assert!(error.unwrap_err().to_string().contains("row"));
    }
}
