//! What ADMM tells its strategies.

use std::cell::OnceCell;
use std::fmt;

use argmin::core::KV;

use crate::{Error, Result};

/// The size of the bilinear term of the problem, C in the paper, given at the start of a run.
pub struct Coupling<'a> {
    pub(super) compute_norm: &'a dyn Fn() -> Option<f64>,
    pub(super) norm: OnceCell<Option<f64>>,
    pub(super) max_row_sum: Option<f64>,
    /// Whether [`Block::coupling`] is a row sum.
    pub(super) by_rows: bool,
    /// Whether the blocks have orthonormal rows, so that [`Block::multiplier`] is known.
    pub(super) orthonormal: bool,
}

impl Coupling<'_> {
    /// ‖C‖₂, computed on first use.
    ///
    /// # Errors
    /// If the objective has no
    /// [`coupling_norm`](crate::objective::SplittingObjective::coupling_norm).
    pub fn norm(&self) -> Result<f64> {
        let norm = self.norm.get_or_init(self.compute_norm);
        norm.ok_or_else(|| unknown("`coupling_norm`, which `Smooth::with_lipschitz` gives"))
    }

    /// ‖C‖∞, which is also ‖C‖₁.
    ///
    /// # Errors
    /// If the objective has no
    /// [`coupling_row_sums`](crate::objective::SplittingObjective::coupling_row_sums).
    pub fn max_row_sum(&self) -> Result<f64> {
        self.max_row_sum
            .ok_or_else(|| unknown("`coupling_row_sums`"))
    }
}

fn unknown(method: &str) -> Error {
    let reason = format!("it needs the objective's {method}, and there is none");
    Error::invalid("strategy", reason)
}

impl fmt::Debug for Coupling<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Coupling")
            .field("norm", &self.norm)
            .field("max_row_sum", &self.max_row_sum)
            .finish_non_exhaustive()
    }
}

/// One block of rows, about to be updated. A set that is not a product is a single block.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Block {
    /// Its number.
    pub index: usize,
    /// How strongly its gradient depends on the point: the mean of Σⱼ |Cᵢⱼ| over its rows where
    /// that is known, and otherwise a Lipschitz constant, given or estimated. It is overstated for a
    /// while after the solver has had to retreat.
    pub coupling: f64,
    /// The mean of −⟨yᵢ, xᵢ⟩ over its rows if they are orthonormal, which is the mean ‖yᵢ‖ at a
    /// minimum of an SDP without diagonal; zero on other sets.
    pub multiplier: f64,
}

/// What an iteration achieved.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Progress {
    /// How much the cost fell; negative if it rose.
    pub decrease: f64,
    /// The augmented Lagrangian, f(x) + ρ/2 ‖x − z‖².
    pub lagrangian: f64,
    /// How much that fell.
    pub lagrangian_decrease: f64,
    /// ‖x − z‖.
    pub primal_residual: f64,
    /// ρ times the length of the step.
    pub dual_residual: f64,
    /// The mean of ρ over the blocks.
    pub penalty: f64,
    /// Iterations in a row that brought neither the lowest cost nor the shortest step so far.
    pub stalled_for: u64,
    /// Iterations in a row in which the cost fell or, where rounding hides that, the step shrank.
    pub(super) steady_for: u64,
    /// Whether the solver's tolerance is met.
    pub stationary: bool,
    /// Whether this iteration was an escape.
    pub escaped: bool,
    /// The escapes so far.
    pub escapes: u64,
}

/// Inertia alone can leave the cost above its best for about ten iterations.
const WINDOW: u64 = 15;

impl Progress {
    /// Whether the run is sound: at a new best, or on a steady way back from an overshoot. Caution
    /// would only lengthen that way, and so call for more of itself.
    pub(super) fn is_sound(&self) -> bool {
        self.stalled_for == 0 || self.steady_for >= WINDOW / 2
    }

    /// Whether the safeguards should take a step toward the guaranteed parameters.
    pub(super) fn calls_for_caution(&self) -> bool {
        !self.is_sound() && self.stalled_for.is_multiple_of(WINDOW)
    }

    /// The record of a step that was given up for the best point, of cost `cost`.
    pub(super) fn undone(self, cost: f64) -> Self {
        Self {
            lagrangian: cost,
            primal_residual: 0.0,
            dual_residual: 0.0,
            ..self
        }
    }

    pub(super) fn report(&self, objective: f64) -> KV {
        argmin::kv!(
            "objective" => objective;
            "lagrangian" => self.lagrangian;
            "primal_residual" => self.primal_residual;
            "dual_residual" => self.dual_residual;
            "penalty" => self.penalty;
            "escapes" => self.escapes;
        )
    }
}
