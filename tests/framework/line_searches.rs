//! The descent methods with argmin's line searches, at any scale of the cost.

use argmin::core::TerminationReason;
use argmin::solver::linesearch::condition::ArmijoCondition;
use argmin::solver::linesearch::{
    BacktrackingLineSearch, HagerZhangLineSearch, MoreThuenteLineSearch,
};
use manifold_admm::prelude::*;
use manifold_admm::solver::descent::{Pullback, ScalarLineSearch};

use crate::problems::{eigenvalue, rayleigh, with_each};
use crate::support::run;

/// Any search, under one type.
struct Search<'a>(&'a dyn ScalarLineSearch);

impl ScalarLineSearch for Search<'_> {
    fn search(&self, pullback: Pullback<'_>) -> Option<f64> {
        self.0.search(pullback)
    }
}

/// Also returns the iterations of each run.
fn assert_every_method_converges(search: &dyn ScalarLineSearch) -> Vec<u64> {
    let mut iterations = Vec::new();
    with_each!(method in [GradientDescent, ConjugateGradient, Lbfgs] {
        for scale in [1e-6, 1.0, 1e6] {
            let (problem, start) = rayleigh(15, scale);
            let solver = method.clone().line_search(Search(search));
            let state = run(problem, solver, &start, 10_000).unwrap();
            let reason = state.get_termination_reason().unwrap();
            assert_eq!(reason, &TerminationReason::SolverConverged, "{method:?} at {scale}");
            assert!((state.get_cost() / scale - eigenvalue(15, 1)).abs() < 1e-13);
            iterations.push(state.get_iter());
        }
    });
    iterations
}

#[test]
fn backtracking_serves_every_method_at_every_scale() {
    let armijo = ArmijoCondition::new(1e-4).unwrap();
    assert_every_method_converges(&BacktrackingLineSearch::new(armijo));
}

#[test]
fn more_thuente_serves_every_method_at_every_scale() {
    assert_every_method_converges(&MoreThuenteLineSearch::new());
}

#[test]
fn hager_zhang_serves_every_method_at_every_scale() {
    assert_every_method_converges(&HagerZhangLineSearch::new());
}

struct Always(Option<f64>);

impl ScalarLineSearch for Always {
    fn search(&self, _: Pullback<'_>) -> Option<f64> {
        self.0
    }
}

#[test]
fn a_search_that_gives_no_good_step_is_overruled() {
    for step in [None, Some(f64::NAN), Some(-1.0), Some(1e300)] {
        assert_every_method_converges(&Always(step));
    }
}

#[test]
fn the_step_of_a_users_search_is_the_one_taken() {
    let [full, tenth] = [1.0, 0.1].map(|step| assert_every_method_converges(&Always(Some(step))));
    // The last run is that of L-BFGS, whose trial step is nearly the right one.
    assert!(2 * full[8] < tenth[8], "{full:?} {tenth:?}");
}
