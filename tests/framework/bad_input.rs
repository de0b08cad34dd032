//! Bad input gives a typed error.

use std::cell::Cell;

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
