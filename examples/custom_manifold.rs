//! A new manifold, a torus in space, and its lowest point in a slanted direction.

use manifold_admm::check;
use manifold_admm::manifold::Submanifold;
use manifold_admm::prelude::*;
use ndarray::{Array1, array};

/// The points at distance `tube` from the unit circle in the plane z = 0.
#[derive(Clone)]
struct Torus {
    tube: f64,
}

/// The nearest point of the circle, and the unit vector from there toward `x`.
fn centre_and_normal(x: &Array1<f64>) -> (Array1<f64>, Array1<f64>) {
    let (sin, cos) = x[1].atan2(x[0]).sin_cos();
    let (up, out) = x[2].atan2(x[0].hypot(x[1]) - 1.0).sin_cos();
    (array![cos, sin, 0.0], array![out * cos, out * sin, up])
}

impl Set for Torus {
    type Scalar = f64;
    type Point = Array1<f64>;
}

impl Projection for Torus {
    fn project(&self, x: &mut Array1<f64>) {
        let (centre, normal) = centre_and_normal(x);
        *x = centre + self.tube * normal;
    }
}

impl Submanifold for Torus {
    fn zeros(&self) -> Array1<f64> {
        Array1::zeros(3)
    }

    fn codimension(&self) -> usize {
        1
    }

    fn remove_normal(&self, x: &Array1<f64>, v: &mut Array1<f64>) {
        let (_, normal) = centre_and_normal(x);
        *v -= &(normal.dot(v) * &normal);
    }
}

fn main() -> Result<(), argmin::core::Error> {
    let (torus, start) = (Torus { tube: 0.25 }, array![1.25, 0.0, 0.0]);
    for report in [check::projection(&torus, &start)?, check::manifold(&torus)?] {
        print!("{report}");
        assert!(report.passed());
    }

    let up = array![3.0, 4.0, 12.0];
    let height = Smooth::new(|x: &Array1<f64>| up.dot(x), |_| up.clone());
    let result = Executor::new(ManifoldProblem::new(torus, height), TrustRegion::new())
        .configure(|state| state.param(start).max_iters(100))
        .run()?;

    // The circle reaches down by |(3, 4)| = 5, and the tube by a quarter of |(3, 4, 12)| = 13.
    let lowest = result.state.get_best_cost();
    println!("lowest height {lowest:.12}");
    assert!((lowest + 8.25).abs() < 1e-10);
    Ok(())
}
