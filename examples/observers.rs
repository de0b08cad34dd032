//! argmin's logger, an observer of one's own, and a run that resumes from its checkpoint.

use argmin::core::observers::{Observe, ObserverMode};
use argmin::core::{Error, KV};
use argmin_checkpointing_file::{CheckpointingFrequency, FileCheckpoint};
use argmin_observer_slog::SlogLogger;
use manifold_admm::Stop;
use manifold_admm::prelude::*;
use rand::{SeedableRng, rngs::StdRng};

const N: usize = 101;

/// Interrupts the run once ADMM's two copies of the point are this close.
struct PauseAt(f64, Stop);

impl<I> Observe<I> for PauseAt {
    fn observe_iter(&mut self, _: &I, values: &KV) -> Result<(), Error> {
        let residual = values
            .get("primal_residual")
            .and_then(|value| value.get_float());
        if residual.is_some_and(|residual| residual < self.0) {
            self.1.interrupt();
        }
        Ok(())
    }
}

fn main() -> Result<(), Error> {
    let cycle = SparseMatrix::from_entries(N, (0..N).map(|i| (i, (i + 1) % N, 1.0)))?;
    let problem = ManifoldProblem::new(Oblique::new(N, 3)?, Quadratic::new(cycle));
    let start = problem.set().random_point(&mut StdRng::seed_from_u64(1));
    let folder = tempfile::tempdir()?;
    let checkpoint = FileCheckpoint {
        directory: folder.path().to_owned(),
        frequency: CheckpointingFrequency::Every(10),
        ..FileCheckpoint::default()
    };

    let stop = Stop::new();
    let paused = Executor::new(problem.clone().stop_on(stop.clone()), Admm::new())
        .configure(|state| state.param(start).max_iters(10_000))
        .add_observer(SlogLogger::term(), ObserverMode::Every(20))
        .add_observer(PauseAt(1e-2, stop), ObserverMode::Always)
        .checkpointing(checkpoint.clone())
        .run()?
        .state;
    println!("paused at iteration {}", paused.get_iter());

    // The solver, the point and the limits all come from the file.
    let resumed = Executor::new(problem, Admm::new())
        .checkpointing(checkpoint)
        .run()?
        .state;
    let cost = resumed.get_best_cost();
    println!("cost {cost:.10} at iteration {}", resumed.get_iter());
    let exact = -(N as f64) * (std::f64::consts::PI / N as f64).cos();
    assert!(paused.get_best_cost() > exact + 1e-6 && (cost - exact).abs() < 1e-9);
    Ok(())
}
