//! What the tests of the paper and of the framework share.

use std::sync::{Arc, Mutex};

use argmin::core::observers::{Observe, ObserverMode};
use argmin::core::{Error, KV, Solver};
use manifold_admm::linalg::Real;
use manifold_admm::prelude::*;
use manifold_admm::solver::ManifoldState;
use ndarray::{Array, Array2, ShapeBuilder};
use rand::rngs::StdRng;
use rand::{Rng, SeedableRng};

pub fn rng(seed: u64) -> StdRng {
    StdRng::seed_from_u64(seed)
}

/// Entries uniform on [−1, 1].
pub fn uniform<F: Real, S: ShapeBuilder>(shape: S, seed: u64) -> Array<F, S::Dim> {
    let mut rng = rng(seed);
    Array::from_shape_simple_fn(shape, || F::of(rng.random_range(-1.0..1.0)))
}

pub fn random_symmetric(n: usize, seed: u64) -> Array2<f64> {
    let matrix = uniform::<f64, _>((n, n), seed);
    &matrix + &matrix.t()
}

pub fn sparse<F: Real>(matrix: &Array2<f64>) -> SparseMatrix<F> {
    let stored = matrix.indexed_iter().filter(|(_, value)| **value != 0.0);
    let entries = Vec::from_iter(stored.map(|((i, j), &value)| (i, j, F::of(value))));
    SparseMatrix::from_entries(matrix.nrows(), entries).unwrap()
}

/// The adjacency matrix of a cycle. For odd n its SDP has the value −2n cos(π/n).
pub fn cycle(n: usize) -> Array2<f64> {
    Array2::from_shape_fn((n, n), |(i, j)| {
        f64::from((i + 1) % n == j || (j + 1) % n == i)
    })
}

/// The eigenvalues of a symmetric matrix, ascending.
pub fn eigenvalues(matrix: &Array2<f64>) -> Vec<f64> {
    let n = matrix.nrows();
    let matrix = faer::Mat::from_fn(n, n, |i, j| matrix[[i, j]]);
    let eigen = matrix.self_adjoint_eigen(faer::Side::Lower).unwrap();
    Vec::from_iter((0..n).map(|i| eigen.S()[i]))
}

/// A file of the public data.
pub fn data(name: &str) -> std::path::PathBuf {
    let root = std::env::var_os("MANIFOLD_ADMM_DATA").expect("MANIFOLD_ADMM_DATA is not set");
    std::path::Path::new(&root).join(name)
}

/// The last state of a run of at most `iterations`.
pub fn run<O, P: Clone, F: Real, M>(
    problem: O,
    solver: impl Solver<O, ManifoldState<P, F, M>>,
    start: &P,
    iterations: u64,
) -> Result<ManifoldState<P, F, M>, Error> {
    let executor = Executor::new(problem, solver);
    let executor = executor.configure(|state| state.param(start.clone()).max_iters(iterations));
    Ok(executor.run()?.state)
}

/// An observer that calls a closure after each iteration.
pub struct Watch<C>(pub C);

impl<I, C: FnMut(&I, &KV) -> Result<(), Error>> Observe<I> for Watch<C> {
    fn observe_iter(&mut self, state: &I, values: &KV) -> Result<(), Error> {
        (self.0)(state, values)
    }
}

/// What an observer sees after each iteration of a run.
pub fn trace<O, P: Clone + 'static, F: Real, M: Clone + 'static>(
    problem: O,
    solver: impl Solver<O, ManifoldState<P, F, M>>,
    start: &P,
    iterations: u64,
) -> Vec<(ManifoldState<P, F, M>, KV)> {
    let seen = Arc::new(Mutex::new(Vec::new()));
    let log = Arc::clone(&seen);
    let observer = Watch(move |state: &ManifoldState<P, F, M>, values: &KV| {
        log.lock().unwrap().push((state.clone(), values.clone()));
        Ok(())
    });
    Executor::new(problem, solver)
        .configure(|state| state.param(start.clone()).max_iters(iterations))
        .add_observer(observer, ObserverMode::Always)
        .run()
        .unwrap();
    std::mem::take(&mut seen.lock().unwrap())
}

/// A number that an observer was given.
pub fn number(values: &KV, key: &'static str) -> f64 {
    let value = values.get(key).unwrap_or_else(|| panic!("no `{key}`"));
    value.get_float().unwrap()
}
