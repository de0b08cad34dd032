//! Thomson's problem: twelve charges on a sphere, as an argmin problem, by ADMM and by L-BFGS.

use argmin::core::{CostFunction, Error, Gradient};
use manifold_admm::prelude::*;
use ndarray::{Array1, Array2};
use rand::{SeedableRng, rngs::StdRng};

/// The energy of the regular icosahedron.
const LEAST: f64 = 49.165253;

/// Σ 1/‖xᵢ − xⱼ‖ over the pairs of rows.
#[derive(Clone)]
struct Coulomb;

/// Each pair of rows, their difference, and its length.
fn pairs(x: &Array2<f64>) -> impl Iterator<Item = (usize, usize, Array1<f64>, f64)> {
    let indices = (0..x.nrows()).flat_map(|i| (0..i).map(move |j| (i, j)));
    indices.map(|(i, j)| {
        let gap = &x.row(i) - &x.row(j);
        let distance = gap.dot(&gap).sqrt();
        (i, j, gap, distance)
    })
}

impl CostFunction for Coulomb {
    type Param = Array2<f64>;
    type Output = f64;

    fn cost(&self, x: &Array2<f64>) -> Result<f64, Error> {
        Ok(pairs(x).map(|(.., distance)| distance.recip()).sum())
    }
}

impl Gradient for Coulomb {
    type Param = Array2<f64>;
    type Gradient = Array2<f64>;

    fn gradient(&self, x: &Array2<f64>) -> Result<Array2<f64>, Error> {
        let mut gradient = Array2::zeros(x.dim());
        for (i, j, gap, distance) in pairs(x) {
            gradient.row_mut(i).scaled_add(-distance.powi(-3), &gap);
            gradient.row_mut(j).scaled_add(distance.powi(-3), &gap);
        }
        Ok(gradient)
    }
}

fn main() -> Result<(), Error> {
    let problem = ManifoldProblem::new(Oblique::new(12, 3)?, Smooth::from_argmin(Coulomb));
    let start = problem.set().random_point(&mut StdRng::seed_from_u64(1));
    let admm = Executor::new(problem.clone(), Admm::new())
        .configure(|state| state.param(start.clone()).max_iters(5000))
        .run()?
        .state;
    let lbfgs = Executor::new(problem, Lbfgs::new())
        .configure(|state| state.param(start).max_iters(5000))
        .run()?
        .state;

    for (name, energy, iterations) in [
        ("ADMM", admm.get_best_cost(), admm.get_iter()),
        ("L-BFGS", lbfgs.get_best_cost(), lbfgs.get_iter()),
    ] {
        println!("{name:6} energy {energy:.6} after {iterations} iterations");
        assert!((energy - LEAST).abs() < 1e-6);
    }
    Ok(())
}
