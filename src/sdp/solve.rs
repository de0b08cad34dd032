//! The entry points of a solve, and the one place that chooses its formulation.

use super::context::Context;
use super::control::Control;
use super::formulation::{BlockDiagonal, Formulation, Paper, Schur};
use super::problem::{Problem, Structure};
use super::settings::{Method, Settings};
use super::solution::Solution;
use super::{conic, staircase};
use crate::linalg::parallel;
use crate::{Error, Result};

impl Problem {
    /// Solves to the certified gap of `settings`, or as far as its limits allow.
    ///
    /// # Errors
    /// If the settings do not suit the problem, or its factor does not fit in memory.
    pub fn solve(&self, settings: &Settings) -> Result<Solution> {
        self.solve_with(settings, Control::new())
    }

    /// [`solve`](Self::solve), with a start, cancellation or progress reports.
    ///
    /// # Errors
    /// Also if the start has the wrong shape or is not finite.
    pub fn solve_with(&self, settings: &Settings, mut control: Control<'_>) -> Result<Solution> {
        use Structure::{Conic, FixedDiagonal};
        let (Conic(constraints) | FixedDiagonal(constraints)) = &self.structure else {
            return self.checked(self.solve_scaled(settings, control)?);
        };
        // The user's start and snapshots are in the variable of the program, and not the scaled one.
        let (mut warnings, given) = (Vec::new(), control.multipliers.take());
        control.multipliers = Some(constraints.first_multipliers(given, &mut warnings)?);
        if let Some(start) = &mut control.start {
            *start = constraints.row_map.scaled(start)?;
        }
        let restored = |mut solution: Solution| {
            solution.warnings.splice(..0, warnings.clone());
            constraints.restore(&mut solution);
            solution
        };
        let mut control = control;
        if let Some((period, mut hook)) = control.on_snapshot.take() {
            control = control.on_snapshot(period, move |found| hook(&restored(found.clone())));
        }
        self.solve_scaled(settings, control).map(restored)
    }

    fn solve_scaled(&self, settings: &Settings, mut control: Control<'_>) -> Result<Solution> {
        let job = || {
            control.stop = settings.limited(&control.stop);
            let stop = staircase::with_time_reserved(self, &control.stop);
            let context = &Context::new(self, settings, &stop);
            let mut formulation: Box<dyn Formulation> = match &self.structure {
                Structure::BlockDiagonal | Structure::FixedDiagonal(_) => Box::new(BlockDiagonal {
                    context,
                    preconditioner: None.into(),
                }),
                Structure::Schur(rows) => Box::new(Schur::new(context, &**rows)?),
                Structure::Conic(constraints) => {
                    return conic::solve(context, constraints, control);
                }
            };
            if settings.method == Method::AdmmPaper {
                formulation = Box::new(Paper(formulation));
            }
            staircase::solve(&*formulation, control)
        };
        let entries = self.cost.explicit().map(|matrix| matrix.sparse.stored());
        // The constraints may have far more entries than the cost.
        let is_conic = matches!(self.structure, Structure::Conic(_));
        let entries = entries.filter(|_| !is_conic).unwrap_or(usize::MAX);
        let solution = parallel::in_pool(settings.threads, entries, self.space(), job)??;
        if !solution.objective.is_finite() {
            let name = "a product with the cost";
            return Err(Error::NotFinite { name });
        }
        Ok(solution)
    }

    /// Refuses a bound that the feasible `solution` disproves, which a faulty operator can give.
    fn checked(&self, solution: Solution) -> Result<Solution> {
        // This margin is far above the rounding error of the objective.
        let margin = 1e-9 * (self.norm_estimate * self.total_rows + self.l1_norm);
        let crosses = |bound: f64| self.sign * (bound - solution.objective) > margin;
        if (solution.bound()).is_some_and(|bound| bound.is_nan() || crosses(bound)) {
            let reason = "it is not symmetric, or its row sums are too small";
            return Err(Error::invalid("cost", reason));
        }
        Ok(solution)
    }
}
