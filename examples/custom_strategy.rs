//! A proximal term and an escape of one's own, plugged into ADMM.

use manifold_admm::prelude::*;
use manifold_admm::solver::admm::{Block, Coupling, Escape, Progress, Proximal, ProximalTerm};
use ndarray::Array2;
use rand::{SeedableRng, rngs::StdRng};

/// Pulls toward the present point, twice as hard after each rise of the cost.
#[derive(Default)]
struct Brake {
    share: f64,
}

impl Proximal for Brake {
    fn init(&mut self, _: &Coupling) -> manifold_admm::Result<()> {
        self.share = 0.1;
        Ok(())
    }

    fn term(&self, _: &Block, penalty: f64) -> ProximalTerm {
        ProximalTerm::new(self.share * penalty, 0.0)
    }

    fn update(&mut self, progress: &Progress) {
        let factor = if progress.decrease < 0.0 { 2.0 } else { 0.9 };
        self.share = (factor * self.share).clamp(0.01, 10.0);
    }
}

/// Tries twenty random steps from a stationary point, and goes on from the first that is lower.
struct Shake(StdRng);

impl<M: Manifold<Scalar = f64>, O> Escape<M, O> for Shake
where
    O: Objective<Scalar = f64, Point = M::Point>,
{
    fn init(&mut self, _: &Coupling) -> manifold_admm::Result<()> {
        self.0 = StdRng::seed_from_u64(1);
        Ok(())
    }

    fn escape(
        &mut self,
        problem: &ManifoldProblem<M, O>,
        point: &M::Point,
    ) -> manifold_admm::Result<Option<M::Point>> {
        let (manifold, objective) = (problem.set(), problem.objective());
        let (cost, mut trial) = (objective.cost(point)?, point.clone());
        for _ in 0..20 {
            let direction = manifold.random_tangent(point, &mut self.0);
            manifold.retract(point, &direction, 0.5, &mut trial);
            if objective.cost(&trial)? < cost - 1e-9 {
                return Ok(Some(trial));
            }
        }
        Ok(None)
    }
}

fn main() -> Result<(), argmin::core::Error> {
    // The max-cut relaxation of a 5-cycle, from the stationary point where all rows are equal.
    let cycle = SparseMatrix::from_entries(5, (0..5).map(|i| (i, (i + 1) % 5, 1.0)))?;
    let problem = ManifoldProblem::new(Oblique::new(5, 3)?, Quadratic::new(cycle));
    let start = Array2::from_shape_fn((5, 3), |(_, j)| f64::from(j == 0));
    let solver = Admm::new()
        .proximal(Brake::default())
        .escape(Shake(StdRng::seed_from_u64(1)));
    let result = Executor::new(problem, solver)
        .configure(|state| state.param(start).max_iters(10_000))
        .run()?;

    // At the optimum, neighbours are 4π/5 apart.
    let cost = result.state.get_best_cost();
    println!(
        "cost {cost:.12} after {} iterations",
        result.state.get_iter()
    );
    assert!((cost - 5.0 * (0.8 * std::f64::consts::PI).cos()).abs() < 1e-10);
    Ok(())
}
