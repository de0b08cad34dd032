//! ADMM's variables, and how a run sets them up.

use std::cell::OnceCell;

use num_traits::Float;

use super::Coupling;
use super::acceleration::{Evaluated, Schedule};
use super::monitor::Monitor;
use crate::linalg::kernels::admm::BlockRecord;
use crate::linalg::kernels::elementwise::block_dots;
use crate::linalg::{Real, Vector, random};
use crate::manifold::Projection;
use crate::objective::SplittingObjective;
use crate::solver::scratch::Scratch;
use crate::solver::version::{Mark, kind};
use crate::{Error, Result};

/// The variables of an ADMM run beside the feasible point.
///
/// In the paper's notation the state's parameter is σ̃, [`free`](Self::free) is σ, and
/// [`dual`](Self::dual) is y.
#[derive(Clone, Debug)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
pub struct AdmmMemory<V> {
    #[cfg_attr(feature = "serde", serde(rename = "version"))]
    pub(super) schedule: Mark<{ kind::ADMM }, Schedule>,
    pub(super) free: V,
    pub(super) dual: V,
    /// The feasible point before the present one.
    pub(super) previous: V,
    /// Storage for the feasible point after the present one.
    #[cfg_attr(feature = "serde", serde(skip, default = "Scratch::default"))]
    pub(super) next: Scratch<V>,
    /// The derivatives at the present point, after an accelerated step.
    #[cfg_attr(feature = "serde", serde(skip, default = "Scratch::default"))]
    pub(super) evaluated: Scratch<Evaluated<V>>,
    /// What the last plain iteration gave to observers under these names, or zero.
    #[cfg_attr(feature = "serde", serde(skip))]
    pub(super) dual_residual: f64,
    #[cfg_attr(feature = "serde", serde(skip))]
    pub(super) mean_gradient: f64,
    pub(super) blocks: Vec<BlockRecord>,
    pub(super) monitor: Monitor,
}

impl<V> AdmmMemory<V> {
    /// The unconstrained copy z of the point.
    pub fn free(&self) -> &V {
        &self.free
    }

    /// The multiplier y of the constraint x = z. It equals ∇_z F(x, ·), the paper's Cσ̃.
    pub fn dual(&self) -> &V {
        &self.dual
    }

    pub(crate) fn dual_residual(&self) -> f64 {
        self.dual_residual
    }

    pub(crate) fn mean_gradient(&self) -> f64 {
        self.mean_gradient
    }
}

impl<F: Real, V: Vector<Scalar = F>> AdmmMemory<V> {
    pub(super) fn new(set: &impl Projection<Scalar = F, Point = V>, start: &V) -> Self {
        Self {
            schedule: Mark::default(),
            evaluated: Scratch::default(),
            dual_residual: 0.0,
            mean_gradient: 0.0,
            free: start.zeros_like(),
            dual: start.zeros_like(),
            previous: start.zeros_like(),
            next: Scratch(Some(start.zeros_like())),
            blocks: vec![BlockRecord::default(); block_count(set)],
            monitor: Monitor::new(feasible_norm(set, start)),
        }
    }

    /// A checkpoint may come from a set of the same shape in other blocks.
    pub(super) fn check_blocks(&self, set: &impl Projection) -> Result<()> {
        let name = "the state's list of blocks";
        Error::check_shape(name, &[block_count(set)], &[self.blocks.len()])
    }

    /// Initialises the variables as the paper does, with z = x and y = ∇_z F(x) at x = `point`.
    /// Returns the cost there.
    pub(super) fn reset_to(
        &mut self,
        set: &impl Projection<Scalar = F, Point = V>,
        objective: &impl SplittingObjective<Scalar = F, Point = V>,
        point: &V,
    ) -> Result<F> {
        self.free.copy_from(point);
        self.previous.copy_from(point);
        let cost = objective.gradient_in_z(point, &mut self.dual)?;
        point.check_like(&self.dual, "the gradient")?;
        if let Some(blocks) = set.blocks().filter(|blocks| blocks.is_orthonormal()) {
            let (x, y, shape) = (point.segment(0), self.dual.segment(0), blocks.shape);
            block_dots(&x, &y, shape.block_len(), |i, dot: F| {
                self.blocks[i].multiplier = -dot.widen() / shape.rows as f64;
            });
        }
        Ok(cost)
    }

    /// Finds what [`Block::coupling`](super::Block::coupling) will be: row sums, a given norm, or
    /// an estimate at `start`, to which the variables must have been reset.
    pub(super) fn measure_coupling<'a>(
        &mut self,
        set: &impl Projection<Scalar = F, Point = V>,
        objective: &impl SplittingObjective<Scalar = F, Point = V>,
        start: &V,
        compute_norm: &'a dyn Fn() -> Option<f64>,
    ) -> Result<Coupling<'a>> {
        let sums = objective.coupling_row_sums();
        let largest = |sums: &Vec<f64>| sums.iter().copied().fold(0.0, f64::max);
        let coupling = Coupling {
            compute_norm,
            norm: OnceCell::new(),
            max_row_sum: sums.as_ref().map(|sums| set.space().largest(largest(sums))),
        };
        if let (Some(sums), Some(blocks)) = (sums, set.blocks()) {
            let [rows, _] = blocks.shape.matrix();
            Error::check_shape("the objective's row sums", &[rows], &[sums.len()])?;
            for (record, sums) in self.blocks.iter_mut().zip(sums.chunks(blocks.shape.rows)) {
                record.row_sum = Some(sums.iter().sum::<f64>() / sums.len() as f64);
            }
        } else if let Some(norm) = coupling.norm().ok().filter(|&norm| norm > 0.0) {
            self.monitor.lipschitz = norm;
        } else {
            self.monitor.estimating = true;
            self.estimate_lipschitz(set, objective, start)?;
        }
        Ok(coupling)
    }

    /// Estimates a Lipschitz constant at `point`, to which the variables must have been reset, by
    /// a finite difference in a random direction. It is at least ‖y‖/‖x‖, so that the next step is
    /// no longer than the point.
    pub(super) fn estimate_lipschitz(
        &mut self,
        set: &impl Projection<Scalar = F, Point = V>,
        objective: &impl SplittingObjective<Scalar = F, Point = V>,
        point: &V,
    ) -> Result<()> {
        let size = match set.space().norm(point) {
            0.0 => 1.0,
            size => size,
        };
        let distance = Float::cbrt(F::epsilon()).widen() * size;
        let (mut nearby, mut change) = (point.zeros_like(), point.zeros_like());
        random::fill_normal(&mut nearby, &mut random::generator(0, set.space()));
        nearby.axpby(F::one(), point, F::of(distance / set.space().norm(&nearby)));
        objective.gradient_in_z(&nearby, &mut change)?;
        change.axpy(-F::one(), &self.dual);
        self.monitor.lipschitz =
            (set.space().norm(&change) / distance).max(set.space().norm(&self.dual) / size);
        Ok(())
    }
}

fn block_count(set: &impl Projection) -> usize {
    set.blocks().map_or(1, |blocks| blocks.shape.count)
}

/// The norm of a `point` of the set, which takes no pass over it if its rows are orthonormal.
pub(super) fn feasible_norm<S: Projection>(set: &S, point: &S::Point) -> f64 {
    match set.blocks().filter(|blocks| blocks.is_orthonormal()) {
        Some(blocks) => {
            let [rows, _] = blocks.shape.matrix();
            set.space().total(rows as f64).sqrt()
        }
        None => set.space().norm(point),
    }
}
