//! Bad input gives a typed error, or an end at the last good point.

use std::cell::Cell;
use std::rc::Rc;

use argmin::core::{CostFunction, Gradient, TerminationReason};
use manifold_admm::Error;
use manifold_admm::linalg::DenseMatrix;
use manifold_admm::manifold::{Ball, BlockProduct, BlockProjection, Bounds, Simplex};
use manifold_admm::objective::Bilinear;
use manifold_admm::prelude::*;
use manifold_admm::solver::NOT_FINITE;
use manifold_admm::solver::admm::{Block, ConstantProximal, Penalty};
use ndarray::{Array1, Array2, ArrayViewMut2, array};

use crate::problems::{cost, odd_cycle, rayleigh, with_each};
use crate::support::run;

type Vector = Array1<f64>;

#[track_caller]
fn refusal<T>(result: Result<T, argmin::core::Error>) -> Error {
    result.err().expect("it was accepted").into()
}

#[test]
fn every_solver_refuses_a_bad_start() {
    let (problem, start) = rayleigh(5, 1.0);
    with_each!(solver {
        let from = |start: Vector| refusal(run(problem.clone(), solver.clone(), &start, 9));
        assert!(matches!(from(array![0.6, 0.8]), Error::Shape { .. }));
        assert!(matches!(from(1.01 * &start), Error::Infeasible { .. }));
        assert!(matches!(from(1e200 * &start), Error::Infeasible { .. }));
        assert!(matches!(from(0.0 * &start), Error::Infeasible { .. }));
        assert!(matches!(from(f64::NAN * &start), Error::NotFinite { .. }));
        let unstarted = Executor::new(problem.clone(), solver.clone()).run();
        assert!(matches!(refusal(unstarted), Error::MissingStart));
        let impossible = run(problem.clone(), solver.tolerance(f64::NAN), &start, 9);
        assert!(matches!(refusal(impossible), Error::Invalid { .. }));
    });
}

#[test]
fn every_solver_refuses_a_cost_of_another_size() {
    let ((five, start, _), seven) = (odd_cycle(5), odd_cycle(7).0);
    let mismatched = ManifoldProblem::new(five.set().clone(), seven.objective().clone());
    let short = ManifoldProblem::new(
        Sphere::new(2).unwrap(),
        cost(|x: &Vector| x[0], |_| array![1.0]),
    );
    with_each!(solver {
        assert!(matches!(refusal(run(mismatched.clone(), solver.clone(), &start, 9)), Error::Shape { .. }));
        let error = refusal(run(short.clone(), solver, &array![0.6, 0.8], 9));
        assert_eq!(error.to_string(), "the gradient has shape [1], but [2] is needed");
    });
}

#[test]
fn a_cost_or_gradient_that_turns_bad_ends_the_run_at_the_last_good_point() {
    let (good, start) = rayleigh(12, 1.0);
    let bad_values = [f64::NAN, f64::INFINITY, f64::NEG_INFINITY];
    for (bad, in_cost, calls) in bad_values.into_iter().flat_map(|bad| {
        [
            (true, 0),
            (true, 1),
            (true, 4),
            (false, 0),
            (false, 1),
            (false, 9),
        ]
        .map(|(c, n)| (bad, c, n))
    }) {
        with_each!(solver {
            let left = Rc::new(Cell::new(calls));
            let spoil = move |applies: bool| {
                let spent = applies && left.replace(left.get() - 1) <= 0;
                if spent { bad } else { 0.0 }
            };
            let (f, g, also) = (good.objective().clone(), good.objective().clone(), spoil.clone());
            let objective = cost(
                move |x: &Vector| f.cost(x).unwrap() + spoil(in_cost),
                move |x| g.problem().gradient(x).unwrap() + also(!in_cost),
            );
            let case = format!("{solver:?} with {bad} after {calls}, in the cost: {in_cost}");
            let problem = ManifoldProblem::new(good.set().clone(), objective);
            let state = run(problem, solver, &start, u64::MAX).unwrap();
            let reason = TerminationReason::SolverExit(NOT_FINITE.to_owned());
            assert_eq!(state.get_termination_reason(), Some(&reason), "{case}");
            let point = state.get_best_param().unwrap();
            good.set().check_point(point).unwrap();
            if calls > 0 {
                assert_eq!(state.get_best_cost(), good.objective().cost(point).unwrap(), "{case}");
            }
        });
    }
}

#[test]
fn the_descent_methods_step_back_from_where_the_cost_is_undefined() {
    // Σ 100x − ln x, from where the first trial step leaves its domain.
    let barrier = cost(
        |x: &Vector| (100.0 * x - x.ln()).sum(),
        |x| 100.0 - x.recip(),
    );
    let problem = ManifoldProblem::new(Euclidean::new(2).unwrap(), barrier);
    with_each!(solver in [GradientDescent, ConjugateGradient, Lbfgs, TrustRegion] {
        let state = run(problem.clone(), solver, &array![0.3, 0.1], 1000).unwrap();
        approx::assert_abs_diff_eq!(state.get_param().unwrap(), &array![0.01, 0.01], epsilon = 1e-9);
    });
}

#[test]
fn an_unbounded_cost_ends_by_itself_and_is_not_called_converged() {
    let falling = cost(|x: &Vector| -x.dot(x), |x| -2.0 * x);
    let problem = ManifoldProblem::new(Euclidean::new(2).unwrap(), falling);
    with_each!(solver {
        let state = run(problem.clone(), solver, &array![0.3, 0.1], 100_000).unwrap();
        let reason = state.get_termination_reason().unwrap();
        assert!(matches!(reason, TerminationReason::SolverExit(_)), "{reason}");
        assert!(state.get_best_cost().is_finite());
    });
}

#[test]
fn a_tolerance_of_zero_and_a_start_at_the_optimum_end_by_themselves() {
    let (problem, start, optimum) = odd_cycle(9);
    with_each!(solver {
        let state = run(problem.clone(), solver.clone().tolerance(0.0), &start, 50_000).unwrap();
        assert!(state.get_iter() < 50_000 && (state.get_cost() - optimum).abs() < 1e-12);
        let again = run(problem.clone(), solver, state.get_param().unwrap(), 50_000).unwrap();
        assert!(again.get_iter() <= 2 && (again.get_cost() - optimum).abs() < 1e-12);
    });
}

struct Negative;

impl Penalty for Negative {
    fn penalty(&self, block: &Block) -> f64 {
        -block.coupling
    }
}

#[test]
fn a_negative_penalty_is_refused() {
    let (problem, start, _) = odd_cycle(5);
    let error = refusal(run(
        problem,
        Admm::first_order().penalty(Negative),
        &start,
        9,
    ));
    assert!(matches!(
        error,
        Error::Invalid {
            name: "penalty",
            ..
        }
    ));
}

#[derive(Debug, thiserror::Error)]
#[error("the simulation diverged")]
struct Diverged;

impl CostFunction for Diverged {
    type Param = Vector;
    type Output = f64;

    fn cost(&self, _: &Vector) -> Result<f64, argmin::core::Error> {
        Err(Self.into())
    }
}

impl Gradient for Diverged {
    type Param = Vector;
    type Gradient = Vector;

    fn gradient(&self, x: &Vector) -> Result<Vector, argmin::core::Error> {
        Ok(x.clone())
    }
}

#[test]
fn the_error_of_an_argmin_problem_reaches_its_user() {
    let problem = ManifoldProblem::new(Sphere::new(1).unwrap(), Smooth::from_argmin(Diverged));
    let error = refusal(run(problem, Admm::first_order(), &array![1.0], 9));
    assert!(matches!(error, Error::User(inner) if inner.is::<Diverged>()));
}

#[test]
fn impossible_sets_are_refused() {
    for error in [
        Sphere::<Vector>::new(0).err(),
        Simplex::like(&Vec::<f64>::new()).err(),
        Stiefel::<f64>::new(2, 3).err(),
        Grassmann::<f64>::new(2, 0).err(),
        SpecialOrthogonal::<f64>::new(0).err(),
        SymmetricPositiveDefinite::<f64>::new(0).err(),
        FixedRank::<f64>::new(4, 2, 3).err(),
        Ball::<Vector>::new(2, -1.0).err(),
        Bounds::new(vec![1.0], vec![0.0]).err(),
        Bounds::new(vec![f64::NAN], vec![0.0]).err(),
    ] {
        assert!(matches!(error, Some(Error::Invalid { .. })), "{error:?}");
    }
    let vast = Euclidean::<Array2<f64>>::new((usize::MAX, 2));
    assert!(matches!(vast, Err(Error::TooLarge { .. })));
}

#[test]
fn points_off_the_matrix_manifolds_are_refused() {
    let (reflection, skew) = (
        array![[1.0, 0.0], [0.0, -1.0]],
        array![[1.0, 0.5], [0.0, 1.0]],
    );
    let definite = SymmetricPositiveDefinite::new(2).unwrap();
    assert!(matches!(
        definite.check_point(&reflection),
        Err(Error::Invalid { .. })
    ));
    assert!(matches!(
        definite.check_point(&skew),
        Err(Error::Infeasible { .. })
    ));
    let rotations = SpecialOrthogonal::new(2).unwrap();
    assert!(matches!(
        rotations.check_point(&reflection),
        Err(Error::Infeasible { .. })
    ));

    let [one, two] = [1, 2].map(|rank| FixedRank::new(2, 2, rank).unwrap());
    assert!(matches!(
        two.truncate(array![[1.0, 0.0], [2.0, 0.0]].view()),
        Err(Error::Invalid { .. })
    ));
    let point = two.from_factors(skew.view(), reflection.view()).unwrap();
    approx::assert_abs_diff_eq!(point.to_dense(), skew.dot(&reflection), epsilon = 1e-14);
    assert!(matches!(one.check_point(&point), Err(Error::Shape { .. })));
}

#[test]
fn the_terms_of_a_bilinear_cost_must_fit_the_point() {
    let (form, x) = (
        Bilinear::new(DenseMatrix::new(Array2::eye(3)).unwrap()),
        Array2::ones((3, 2)),
    );
    for objective in [
        form.clone().weights(array![1.0]),
        form.clone().linear(x.t().to_owned()),
    ] {
        assert!(matches!(
            objective.unwrap().cost(&x),
            Err(Error::Shape { .. })
        ));
    }
    assert!(matches!(
        form.weights(array![f64::NAN]),
        Err(Error::NotFinite { .. })
    ));
}

/// Unit rows, until an entry turns negative.
struct Fragile;

impl BlockProjection<f64> for Fragile {
    fn project_block(&self, _: usize, mut row: ArrayViewMut2<'_, f64>) {
        row /= row.sqrt().powi(4).sum().sqrt();
    }
}

#[test]
fn a_projection_that_turns_bad_ends_the_sweeps_at_the_last_good_point() {
    let cost = odd_cycle(5).0.objective().clone();
    let problem = ManifoldProblem::new(BlockProduct::new(Fragile, 5, 1, 5).unwrap(), cost);
    let state = run(problem, CoordinateDescent::new(), &Array2::eye(5), 9).unwrap();
    let ending = TerminationReason::SolverExit(NOT_FINITE.into());
    assert_eq!(state.get_termination_reason(), Some(&ending));
    assert_eq!(state.get_best_param(), Some(&Array2::eye(5)));
    assert_eq!(state.get_best_cost(), 0.0);
}

#[test]
fn entries_are_taken_from_their_iterator_once() {
    let calls = Cell::new(0);
    let entries = (0..3).map(|i| (i, calls.replace(calls.get() + 1), 1.0));
    let matrix = SparseMatrix::from_entries(9, entries).unwrap();
    assert!(matrix.entries().eq((0..3).map(|i| (i, i, 1.0))));
}

#[test]
fn steps_that_a_huge_proximal_weight_shortens_are_not_convergence() {
    let (problem, start, _) = odd_cycle(5);
    let solver = Admm::first_order().proximal(ConstantProximal::new(1e12));
    let state = run(problem, solver, &start, 20).unwrap();
    let ending = TerminationReason::MaxItersReached;
    assert_eq!(state.get_termination_reason(), Some(&ending));
}
