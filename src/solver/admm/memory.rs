//! ADMM's variables, and the two fused passes that update them.

use std::cell::OnceCell;
use std::ops::Range;

use num_traits::Float;

use super::monitor::{Monitor, Sums};
use super::{Block, Coupling, ProximalTerm};
use crate::linalg::kernels::elementwise::{block_distances, block_dots, combine};
use crate::linalg::parallel::Items;
use crate::linalg::{Real, Vector, random};
use crate::manifold::Projection;
use crate::objective::SplittingObjective;
use crate::solver::FormatVersion;
use crate::solver::scratch::Scratch;
use crate::{Error, Result};

/// The variables of an ADMM run beside the feasible point.
///
/// In the paper's notation the state's parameter is σ̃, [`free`](Self::free) is σ, and
/// [`dual`](Self::dual) is y.
#[derive(Clone, Debug)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
pub struct AdmmMemory<V> {
    #[cfg_attr(not(feature = "serde"), allow(dead_code))]
    version: FormatVersion,
    pub(super) free: V,
    dual: V,
    /// The feasible point before the present one; during a step, the one after.
    pub(super) previous: V,
    /// Room for a partial gradient.
    #[cfg_attr(feature = "serde", serde(skip, default = "Scratch::default"))]
    pub(super) gradient: Scratch<V>,
    blocks: Vec<BlockRecord>,
    pub(super) monitor: Monitor,
}

#[derive(Clone, Copy, Debug, Default)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
struct BlockRecord {
    row_sum: Option<f64>,
    multiplier: f64,
    penalty: f64,
    /// μ, during a step.
    #[cfg_attr(feature = "serde", serde(skip))]
    weight: f64,
}

impl BlockRecord {
    /// Chooses the block's penalty, and returns the weights of the point before and of z, y,
    /// ∇ₓF and x in γ = (ρz − y − ∇ₓF + μx + ν(x − x_before)) / (ρ + μ).
    #[inline(always)]
    fn target<F: Real>(
        &mut self,
        index: usize,
        (lipschitz, restraint): (f64, f64),
        rule: impl Fn(&Block) -> (f64, ProximalTerm),
    ) -> (F, [F; 4]) {
        let (rho, term) = rule(&Block {
            index,
            coupling: restraint * self.row_sum.unwrap_or(lipschitz),
            multiplier: self.multiplier,
        });
        // Only a block that the cost ignores has no penalty, and then any value keeps it still.
        self.penalty = if rho == 0.0 { 1.0 } else { rho };
        self.weight = term.weight;
        let scale = (self.penalty + term.weight).recip();
        let (inertia, descent) = (term.inertia * scale, F::of(-scale));
        let stay = F::of(term.weight * scale + inertia);
        let follow = F::of(self.penalty * scale);
        (F::of(-inertia), [follow, descent, descent, stay])
    }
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
}

impl<F: Real, V: Vector<Scalar = F>> AdmmMemory<V> {
    pub(super) fn new(set: &impl Projection<Scalar = F, Point = V>, start: &V) -> Self {
        let count = set.blocks().map_or(1, |blocks| blocks.shape.count);
        Self {
            version: FormatVersion,
            free: start.zeros_like(),
            dual: start.zeros_like(),
            previous: start.zeros_like(),
            gradient: Scratch(Some(start.zeros_like())),
            blocks: vec![BlockRecord::default(); count],
            monitor: Monitor::default(),
        }
    }

    /// A checkpoint may come from a set of the same shape in other blocks.
    pub(super) fn check_blocks(&self, set: &impl Projection) -> Result<()> {
        let count = set.blocks().map_or(1, |blocks| blocks.shape.count);
        Error::check_shape("the state's list of blocks", &[count], &[self.blocks.len()])
    }

    /// Sets z = x and y = ∇_z F(x) at x = `point`, and returns the cost there.
    pub(super) fn anchor(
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
            let (x, y) = (point.segment(0), self.dual.segment(0));
            set_multipliers(&mut self.blocks, &x, &y, blocks.shape.rows);
        }
        Ok(cost)
    }

    /// Finds what [`Block::coupling`] will be: row sums, a given norm, or a first estimate.
    pub(super) fn measure_coupling<'a>(
        &mut self,
        set: &impl Projection<Scalar = F, Point = V>,
        objective: &impl SplittingObjective<Scalar = F, Point = V>,
        start: &V,
        compute_norm: &'a dyn Fn() -> Option<f64>,
    ) -> Result<Coupling<'a>> {
        let (sums, blocks) = (objective.coupling_row_sums(), set.blocks());
        let largest = |sums: &Vec<f64>| sums.iter().copied().fold(0.0, f64::max);
        let coupling = Coupling {
            compute_norm,
            norm: OnceCell::new(),
            max_row_sum: sums.as_ref().map(|sums| set.space().largest(largest(sums))),
            by_rows: sums.is_some() && blocks.is_some(),
            orthonormal: blocks.is_some_and(|blocks| blocks.is_orthonormal()),
        };
        if let Some((sums, blocks)) = sums.zip(blocks) {
            let rows = blocks.shape.matrix()[0];
            Error::check_shape("the objective's row sums", &[rows], &[sums.len()])?;
            for (record, sums) in self.blocks.iter_mut().zip(sums.chunks(blocks.shape.rows)) {
                record.row_sum = Some(sums.iter().sum::<f64>() / sums.len() as f64);
            }
        } else if let Some(norm) = coupling.norm().ok().filter(|&norm| norm > 0.0) {
            self.monitor.lipschitz = norm;
        } else {
            self.monitor.lipschitz = self.probe(set, objective, start)?;
            self.monitor.estimating = true;
        }
        Ok(coupling)
    }

    /// A first guess at a Lipschitz constant: the change of the gradient in a random direction,
    /// and no less than what keeps the first step as short as the point is long.
    fn probe(
        &mut self,
        set: &impl Projection<Scalar = F, Point = V>,
        objective: &impl SplittingObjective<Scalar = F, Point = V>,
        start: &V,
    ) -> Result<f64> {
        let norm = |v: &V| set.space().total(v.local_dot(v)).sqrt();
        let size = Some(norm(start)).filter(|&size| size > 0.0).unwrap_or(1.0);
        let distance = Float::cbrt(F::epsilon()).widen() * size;
        let mut nearby = start.zeros_like();
        random::fill_normal(&mut nearby, &mut random::generator(0, set.space()));
        nearby.axpby(F::one(), start, F::of(distance / norm(&nearby)));
        let change = self.gradient.0.get_or_insert_with(|| start.zeros_like());
        objective.gradient_in_z(&nearby, change)?;
        change.axpy(-F::one(), &self.dual);
        Ok((norm(change) / distance).max(norm(&self.dual) / size))
    }

    /// Overwrites `previous` with the next feasible point, given ∇ₓF(z) in `gradient`.
    pub(super) fn update_feasible(
        &mut self,
        set: &impl Projection<Scalar = F, Point = V>,
        (feasible, gradient): (&V, &V),
        rule: impl Fn(&Block) -> (f64, ProximalTerm) + Sync,
    ) {
        let coupling = (self.monitor.lipschitz, self.monitor.restraint());
        let sources = [&self.free, &self.dual, gradient, feasible];
        let Some(blocks) = set.blocks() else {
            let weights = self.blocks[0].target(0, coupling, &rule);
            combine_whole(&mut self.previous, sources, weights);
            return set.project(&mut self.previous);
        };
        let (len, sources) = (blocks.shape.block_len(), sources.map(|v| v.segment(0)));
        let written = (
            Items(self.previous.segment_mut(0), len),
            Items(&mut self.blocks, 1),
        );
        blocks
            .shape
            .each(12)
            .run(written, |range, (next, records)| {
                let sources = sources.each_ref().map(|v| &v[scalars(&range, len)]);
                let weights = |i: usize| records.0[i].target(range.start + i, coupling, &rule);
                combine(next.0, sources, len, weights);
                blocks.project(range.start, next.0);
            });
    }

    /// Updates z and y, given the new point in `previous` and ∇_z F there in `gradient`.
    pub(super) fn update_free_and_dual(
        &mut self,
        set: &impl Projection<Scalar = F, Point = V>,
        before: &V,
        gradient: V,
    ) -> Sums {
        let orthonormal = set.blocks().filter(|blocks| blocks.is_orthonormal());
        let rows = orthonormal.map(|blocks| blocks.shape.rows);
        let mut sums = [0.0; 9];
        for segment in 0..before.segments() {
            let sources = [&self.previous, before, &self.dual, &gradient];
            let sources = sources.map(|v| v.segment(segment));
            let (free, records) = (self.free.segment_mut(segment), &mut self.blocks[..]);
            let part = match set.blocks().map(|blocks| blocks.shape) {
                None => free_pass(free, sources.each_ref().map(|v| &v[..]), records, rows),
                Some(shape) => {
                    let len = shape.block_len();
                    let written = (Items(free, len), Items(records, 1));
                    shape.each(10).sum(written, |range, (free, records)| {
                        let sources = sources.each_ref().map(|v| &v[scalars(&range, len)]);
                        free_pass(free.0, sources, records.0, rows)
                    })
                }
            };
            sums.iter_mut()
                .zip(part)
                .for_each(|(sum, part)| *sum += part);
        }
        self.gradient.0 = Some(std::mem::replace(&mut self.dual, gradient));

        sums[7] = match rows {
            Some(rows) => (rows * self.blocks.len()) as f64,
            None => self.previous.local_dot(&self.previous),
        };
        sums[8] = (self.blocks.len() * before.segments()) as f64;
        set.space().sum(&mut sums);
        Sums {
            step: sums[0],
            dual_residual: sums[1],
            dual_step: sums[2],
            primal_residual: sums[3],
            penalty_term: sums[4],
            penalty: sums[5] / sums[8],
            damping: 1.0 + sums[6] / sums[8],
            size: sums[7],
        }
    }
}

fn scalars(blocks: &Range<usize>, len: usize) -> Range<usize> {
    blocks.start * len..blocks.end * len
}

fn combine_whole<F: Real, V: Vector<Scalar = F>>(
    out: &mut V,
    sources: [&V; 4],
    weights: (F, [F; 4]),
) {
    for segment in 0..out.segments() {
        let (out, sources) = (
            out.segment_mut(segment),
            sources.map(|v| v.segment(segment)),
        );
        let len = out.len();
        combine(out, sources.each_ref().map(|v| &v[..]), len, |_| weights);
    }
}

fn set_multipliers<F: Real>(records: &mut [BlockRecord], x: &[F], y: &[F], rows: usize) {
    let (len, mean) = (x.len() / records.len().max(1), -1.0 / rows as f64);
    block_dots(x, y, len, |i, dot: F| {
        records[i].multiplier = mean * dot.widen()
    });
}

/// z ← x + (y − g)/ρ on some blocks. Returns their share of the first seven [`Sums`].
fn free_pass<F: Real>(
    free: &mut [F],
    [x, before, dual, gradient]: [&[F]; 4],
    records: &mut [BlockRecord],
    orthonormal_rows: Option<usize>,
) -> [f64; 9] {
    let (len, mut sums) = (free.len() / records.len().max(1), [0.0; 9]);
    combine(free, [x, dual, gradient], len, |i| {
        let inverse = F::of(records[i].penalty.recip());
        (F::zero(), [F::one(), inverse, -inverse])
    });
    block_distances(x, before, len, |i, square: F| {
        let (square, rho) = (square.widen(), records[i].penalty);
        sums[0] += square;
        sums[1] += rho * rho * square;
    });
    block_distances(dual, gradient, len, |i, square: F| {
        let (square, rho) = (square.widen(), records[i].penalty);
        let inverse = rho.recip();
        sums[2] += square;
        sums[3] += square * inverse * inverse;
        sums[4] += 0.5 * square * inverse;
        // One negative ρ or μ makes the mean ρ negative, which the solver refuses.
        let mu = records[i].weight;
        sums[5] += if rho.min(mu) < 0.0 {
            f64::NEG_INFINITY
        } else {
            rho
        };
        sums[6] += mu * inverse;
    });
    if let Some(rows) = orthonormal_rows {
        set_multipliers(records, x, gradient, rows);
    }
    sums
}
