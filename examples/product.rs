//! A truncated singular value decomposition, on a product of two Stiefel manifolds.

use manifold_admm::prelude::*;
use ndarray::{Array2, array};
use rand::{SeedableRng, rngs::StdRng};

const N: usize = 12;

fn main() -> Result<(), argmin::core::Error> {
    // The differences along a path, N × (N + 1).
    let a = Array2::from_shape_fn((N, N + 1), |(i, j)| {
        f64::from(j == i + 1) - f64::from(j == i)
    });

    // Maximise tr(UᵀAVW). Distinct weights in W put the singular vectors in order.
    let weights = array![3.0, 2.0, 1.0];
    let objective = Smooth::new(
        |(u, v): &(Array2<f64>, Array2<f64>)| -(a.dot(v) * u * &weights).sum(),
        |(u, v)| (-a.dot(v) * &weights, -a.t().dot(u) * &weights),
    );
    let manifold = Product::new(Stiefel::new(N, 3)?, Stiefel::new(N + 1, 3)?);
    let start = manifold.random_point(&mut StdRng::seed_from_u64(1));
    let result = Executor::new(
        ManifoldProblem::new(manifold, objective),
        TrustRegion::new(),
    )
    .configure(|state| state.param(start).max_iters(200))
    .run()?;

    let (u, v) = result.state.get_best_param().expect("the run had a start");
    for (k, value) in u.t().dot(&a).dot(v).diag().iter().enumerate() {
        let exact = 2.0 * (std::f64::consts::FRAC_PI_2 * (k + 1) as f64 / (N + 1) as f64).cos();
        println!("singular value {value:.12}, exactly {exact:.12}");
        assert!((value - exact).abs() < 1e-10);
    }
    Ok(())
}
