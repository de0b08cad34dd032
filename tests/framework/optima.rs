//! Every solver reaches a known optimum on every manifold that it supports.

use argmin::core::{Error, TerminationReason};
use manifold_admm::linalg::{DenseMatrix, Real, Vector};
use manifold_admm::manifold::{FixedRankPoint, Geodesic, Qr, Retraction};
use manifold_admm::objective::{Bilinear, ObjectiveOn};
use manifold_admm::prelude::*;
use manifold_admm::solver::ManifoldState;
use manifold_admm::solver::trust_region::Preconditioner;
use ndarray::{Array1, Array2, array, s};

use crate::problems::*;
use crate::support::{cycle, rng, run, sparse, uniform};

const LIMIT: u64 = 50_000;

#[track_caller]
fn assert_solved<M: Manifold, T>(
    (manifold, optimum): (&M, f64),
    state: Result<ManifoldState<M::Point, M::Scalar, T>, Error>,
    solver: &str,
) {
    let state = state.unwrap();
    let (cost, reason) = (state.get_cost().widen(), state.get_termination_reason());
    let accuracy = if size_of::<M::Scalar>() == 4 {
        1e-4
    } else {
        1e-10
    };
    let is_near = (cost - optimum).abs() <= accuracy * optimum.abs().max(1.0);
    let converged = reason == Some(&TerminationReason::SolverConverged);
    let steps = state.get_iter();
    assert!(
        is_near && converged,
        "{solver}: {cost} for {optimum}, {reason:?} after {steps}"
    );
    manifold.check_point(state.get_param().unwrap()).unwrap();
}

#[track_caller]
fn assert_riemannian_solvers_reach<M, O, R>(problem: &ManifoldProblem<M, O, R>, optimum: f64)
where
    M: Manifold + Clone,
    O: ObjectiveOn<M> + Clone,
    R: Retraction<M> + Clone,
{
    for seed in 0..3 {
        let start = problem.set().random_point(&mut rng(seed));
        with_each!(solver in [GradientDescent, ConjugateGradient, Lbfgs, TrustRegion] {
            let name = std::any::type_name_of_val(&solver);
            assert_solved((problem.set(), optimum), run(problem.clone(), solver, &start, LIMIT), name);
        });
    }
}

#[track_caller]
fn assert_all_solvers_reach<M, O>(manifold: M, objective: O, optimum: f64)
where
    M: Manifold<Ambient = <M as Set>::Point> + Projection + Clone,
    O: SplittingObjective<Scalar = M::Scalar, Point = M::Point> + Clone,
{
    let problem = ManifoldProblem::new(manifold, objective);
    assert_riemannian_solvers_reach(&problem, optimum);
    for seed in 0..3 {
        let start = problem.set().random_point(&mut rng(seed));
        let state = run(problem.clone(), Admm::new(), &start, LIMIT);
        assert_solved((problem.set(), optimum), state, "ADMM");
    }
}

fn trace_form(n: usize) -> Bilinear<DenseMatrix<f64>> {
    Bilinear::new(DenseMatrix::new(second_difference(n)).unwrap())
}

#[test]
fn rosenbrock_in_euclidean_space_over_a_vec() {
    let rosenbrock = cost(
        |x: &Vec<f64>| (1.0 - x[0]).powi(2) + 100.0 * (x[1] - x[0] * x[0]).powi(2),
        |x| {
            let valley = 200.0 * (x[1] - x[0] * x[0]);
            vec![2.0 * (x[0] - 1.0) - 2.0 * x[0] * valley, valley]
        },
    );
    assert_all_solvers_reach(Euclidean::like(&vec![0.0; 2]).unwrap(), rosenbrock, 0.0);
}

#[test]
fn the_rayleigh_quotient_on_the_sphere() {
    let objective = rayleigh(12, 1.0).0.objective().clone();
    assert_all_solvers_reach(Sphere::new(12).unwrap(), objective, eigenvalue(12, 1));
}

#[test]
fn trust_regions_get_away_from_where_the_cost_is_flat() {
    // On the circle, xy has a maximum on the diagonal, and no curvature on the axes.
    let product = cost(|x: &Array1<f64>| x[0] * x[1], |x| array![x[1], x[0]]);
    let problem = ManifoldProblem::new(Sphere::new(2).unwrap(), product);
    for angle in [0.0, std::f64::consts::FRAC_PI_4] {
        for offset in [0.0, 1e-100, 1e-16, 1e-13, 1e-10, 1e-7, 1e-4] {
            let (sin, cos) = (angle + offset).sin_cos();
            let state = run(problem.clone(), TrustRegion::new(), &array![cos, sin], 30);
            assert_solved(
                (problem.set(), -0.5),
                state,
                &format!("{angle} + {offset:e}"),
            );
        }
    }
}

#[test]
fn a_cost_that_cancels_to_zero_at_the_optimum_still_converges() {
    let height = cost(
        |x: &Array1<f64>| 3.0 + x[0] + 2.0 * (x[1] + x[2]),
        |_| array![1.0, 2.0, 2.0],
    );
    let problem = ManifoldProblem::new(Sphere::new(3).unwrap(), height);
    for offset in [1e-9, 3e-9, 1e-8] {
        let mut start = array![offset - 1.0, -2.0, -2.0];
        problem.set().project(&mut start);
        with_each!(solver in [GradientDescent, ConjugateGradient, Lbfgs, TrustRegion] {
            let state = run(problem.clone(), solver, &start, 100);
            assert_solved((problem.set(), 0.0), state, &format!("{offset:e} away"));
        });
    }
}

#[test]
fn an_odd_cycle_on_the_oblique_manifold() {
    let (problem, _, optimum) = odd_cycle(11);
    assert_all_solvers_reach(problem.set().clone(), problem.objective().clone(), optimum);
}

#[test]
fn three_odd_cycles_on_a_stiefel_product_in_single_precision() {
    let cost = sparse::<f32>(&ndarray::linalg::kron(&cycle(7), &Array2::eye(3)));
    let manifold = StiefelProduct::new(7, 3, 8).unwrap();
    assert_all_solvers_reach(manifold, Quadratic::new(cost), 3.0 * odd_cycle(7).2);
}

#[test]
fn brockett_and_procrustes_on_the_stiefel_manifold() {
    let stiefel = Stiefel::new(8, 3).unwrap();
    let brockett = trace_form(8).weights(array![3.0, 2.0, 1.0]).unwrap();
    let optimum = (1..=3).map(|k| (4 - k) as f64 * eigenvalue(8, k)).sum();
    assert_all_solvers_reach(stiefel.clone(), brockett, optimum);

    // With orthonormal columns in A, ‖Ax − 3Ay‖² is least at x = y.
    let a = Stiefel::new(11, 8).unwrap().random_point(&mut rng(8));
    let target = 3.0 * a.dot(&stiefel.random_point(&mut rng(9)));
    let procrustes = Bilinear::procrustes(a.view(), target.view()).unwrap();
    assert_all_solvers_reach(stiefel, procrustes, 12.0);
}

#[test]
fn the_lowest_invariant_subspace_on_the_grassmannian() {
    let optimum = (1..=3).map(|k| eigenvalue(9, k)).sum();
    assert_all_solvers_reach(Grassmann::new(9, 3).unwrap(), trace_form(9), optimum);
}

#[test]
fn the_rotation_nearest_to_a_reflection() {
    // The nearest orthogonal matrix would cost 4 + 1 + 0; the rotation turns the last axis.
    let target = Array2::from_diag(&array![3.0, 2.0, -1.0]);
    assert_all_solvers_reach(SpecialOrthogonal::new(3).unwrap(), distance_to(target), 9.0);
}

#[test]
fn a_riccati_equation_on_the_positive_definite_matrices() {
    // ½ tr(XAXA) − log det X is least at X = A⁻¹, and det A = 3.
    let a = second_difference(2);
    let (b, determinant) = (a.clone(), |x: &Array2<f64>| {
        x[[0, 0]] * x[[1, 1]] - x[[0, 1]] * x[[1, 0]]
    });
    let objective = cost(
        move |x: &Array2<f64>| 0.5 * x.dot(&a).dot(x).dot(&a).diag().sum() - determinant(x).ln(),
        move |x| {
            let adjugate = array![[x[[1, 1]], -x[[1, 0]]], [-x[[0, 1]], x[[0, 0]]]];
            b.dot(x).dot(&b) - adjugate / determinant(x)
        },
    );
    let problem = ManifoldProblem::new(SymmetricPositiveDefinite::new(2).unwrap(), objective);
    assert_riemannian_solvers_reach(&problem, 1.0 + 3.0_f64.ln());
}

#[test]
fn eckart_and_young_on_the_matrices_of_fixed_rank() {
    let mut a = Array2::zeros((8, 6));
    a.slice_mut(s![..6, ..]).assign(&second_difference(6));
    let b = a.clone();
    let objective = cost(
        move |x: &FixedRankPoint| (x.to_dense() - &a).pow2().sum(),
        move |x| 2.0 * (x.to_dense() - &b),
    );
    let problem = ManifoldProblem::new(FixedRank::new(8, 6, 2).unwrap(), objective);
    assert_riemannian_solvers_reach(&problem, (1..=4).map(|k| eigenvalue(6, k).powi(2)).sum());
}

#[test]
fn a_direction_and_a_free_matrix_on_a_product() {
    let manifold = Product::new(Sphere::new(3).unwrap(), Euclidean::new((2, 2)).unwrap());
    let target = (array![2.0, 3.0, 6.0], uniform((2, 2), 1));
    assert_all_solvers_reach(manifold, distance_to(target), 36.0);
}

#[test]
fn the_other_retractions_lead_to_the_same_optimum() {
    let (stiefel, optimum) = (
        Stiefel::new(8, 2).unwrap(),
        eigenvalue(8, 1) + eigenvalue(8, 2),
    );
    let start = stiefel.random_point(&mut rng(1));
    let problem = ManifoldProblem::new(stiefel.clone(), trace_form(8));
    let by_qr = run(
        problem.clone().with_retraction(Qr),
        Lbfgs::new(),
        &start,
        LIMIT,
    );
    assert_solved((&stiefel, optimum), by_qr, "QR");
    let by_geodesics = run(
        problem.with_retraction(Geodesic),
        TrustRegion::new(),
        &start,
        LIMIT,
    );
    assert_solved((&stiefel, optimum), by_geodesics, "geodesics");
}

#[test]
fn the_result_of_one_solver_starts_another() {
    let (problem, start, optimum) = odd_cycle(31);
    let mut rough = run(problem.clone(), Admm::new(), &start, 20).unwrap();
    assert!(rough.get_best_cost() > optimum + 1e-6);
    let state = run(
        problem.clone(),
        TrustRegion::new(),
        &rough.take_best_param().unwrap(),
        LIMIT,
    );
    assert_solved((problem.set(), optimum), state, "trust regions");
}

struct Jacobi(Array1<f64>);

impl Preconditioner<Euclidean> for Jacobi {
    fn apply(
        &mut self,
        _: &Euclidean,
        _: &Array1<f64>,
        v: &Array1<f64>,
        out: &mut Array1<f64>,
    ) -> manifold_admm::Result<()> {
        out.copy_from(&(v / &self.0));
        Ok(())
    }
}

#[test]
fn a_preconditioner_saves_products_with_the_hessian() {
    let diagonal = Array1::<f64>::logspace(10.0, 0.0, 4.0, 50);
    let objective = Smooth::new(
        |x: &Array1<f64>| 0.5 * x.pow2().dot(&diagonal),
        |x| x * &diagonal,
    );
    let problem = ManifoldProblem::new(
        Euclidean::new(50).unwrap(),
        objective.with_hessian(|_, v| v * &diagonal),
    );
    let products = |scaling: Array1<f64>| {
        let solver = TrustRegion::new().preconditioner(Jacobi(scaling));
        let state = run(problem.clone(), solver, &Array1::ones(50), LIMIT).unwrap();
        assert!(state.get_cost() < 1e-10);
        state.get_func_counts()["hessian_count"]
    };
    // Both counts include the closing search for negative curvature.
    assert!(products(diagonal.clone()) + 100 < products(Array1::ones(50)));
}

#[test]
fn admm_keeps_its_pace_after_an_overshoot() {
    // Inertia overshoots on this cost. A safeguard that took the way back for a stall would end
    // at sixteen times the first penalty, and take thousands of iterations.
    let brockett = trace_form(8).weights(array![3.0, 2.0, 1.0]).unwrap();
    let problem = ManifoldProblem::new(Stiefel::new(8, 3).unwrap(), brockett);
    for seed in 0..10 {
        let start = problem.set().random_point(&mut rng(seed));
        let steps = run(problem.clone(), Admm::new(), &start, LIMIT)
            .unwrap()
            .get_iter();
        assert!(steps < 1000, "{steps} iterations from start {seed}");
    }
}
