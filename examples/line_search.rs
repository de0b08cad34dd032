//! Conjugate gradients with each of argmin's line searches, for a smallest eigenvalue.

use argmin::solver::linesearch::condition::ArmijoCondition;
use argmin::solver::linesearch::{
    BacktrackingLineSearch, HagerZhangLineSearch, MoreThuenteLineSearch,
};
use manifold_admm::prelude::*;
use manifold_admm::solver::descent::ScalarLineSearch;
use rand::{SeedableRng, rngs::StdRng};

const N: usize = 50;

fn solve(name: &str, search: impl ScalarLineSearch) -> Result<(), argmin::core::Error> {
    let diagonal = (0..N).map(|i| (i, i, 2.0));
    let beside = (1..N).map(|i| (i - 1, i, -2.0));
    let second_difference = SparseMatrix::from_entries(N, diagonal.chain(beside))?;
    let sphere = Sphere::new((N, 1))?;
    let start = sphere.random_point(&mut StdRng::seed_from_u64(1));
    let problem = ManifoldProblem::new(sphere, Quadratic::new(second_difference));
    let state = Executor::new(problem, ConjugateGradient::new().line_search(search))
        .configure(|state| state.param(start).max_iters(10_000))
        .run()?
        .state;

    let (value, costs) = (state.get_best_cost(), state.get_func_counts()["cost_count"]);
    println!(
        "{name:13} {value:.12}: {} iterations, {costs} evaluations",
        state.get_iter()
    );
    let exact = 2.0 - 2.0 * (std::f64::consts::PI / (N + 1) as f64).cos();
    assert!((value - exact).abs() < 1e-12);
    Ok(())
}

fn main() -> Result<(), argmin::core::Error> {
    solve(
        "Backtracking",
        BacktrackingLineSearch::new(ArmijoCondition::new(1e-4)?),
    )?;
    solve(
        "More-Thuente",
        MoreThuenteLineSearch::new().with_c(1e-4, 0.1)?,
    )?;
    solve("Hager-Zhang", HagerZhangLineSearch::new())
}
