//! A new set, the vectors with at most k nonzero entries, recovers a sparse signal with ADMM.

use manifold_admm::check;
use manifold_admm::prelude::*;
use ndarray::{Array1, Array2};
use rand::{Rng, SeedableRng, rngs::StdRng};

struct AtMostNonzero(usize);

impl Set for AtMostNonzero {
    type Scalar = f64;
    type Point = Array1<f64>;
}

impl Projection for AtMostNonzero {
    fn project(&self, x: &mut Array1<f64>) {
        let mut order = Vec::from_iter(0..x.len());
        order.sort_by(|&i, &j| x[j].abs().total_cmp(&x[i].abs()));
        order.iter().skip(self.0).for_each(|&i| x[i] = 0.0);
    }
}

fn main() -> Result<(), argmin::core::Error> {
    let mut signal = Array1::<f64>::zeros(100);
    (signal[7], signal[42], signal[90]) = (1.5, -2.0, 1.0);
    let report = check::projection(&AtMostNonzero(3), &signal)?;
    assert!(report.passed(), "{report}");

    // Fifty measurements of a hundred unknowns.
    let mut rng = StdRng::seed_from_u64(1);
    let sensor: Array2<f64> =
        Array2::from_shape_simple_fn((50, 100), || rng.random_range(-1.0..1.0));
    let measured = sensor.dot(&signal);
    let misfit = Smooth::new(
        |x: &Array1<f64>| (sensor.dot(x) - &measured).pow2().sum(),
        |x| 2.0 * sensor.t().dot(&(sensor.dot(x) - &measured)),
    );
    let result = Executor::new(
        ManifoldProblem::new(AtMostNonzero(3), misfit),
        Admm::first_order(),
    )
    .configure(|state| state.param(Array1::zeros(100)).max_iters(1000))
    .run()?;

    let found = result.state.get_best_param().expect("the run had a start");
    let error = (found - &signal).abs().sum();
    println!(
        "recovered to {error:.1e} in {} iterations",
        result.state.get_iter()
    );
    assert!(error < 1e-7);
    Ok(())
}
