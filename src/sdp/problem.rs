//! An SDP with identity diagonal blocks.

use std::sync::Arc;

use ndarray::{Array2, ArrayView2};

use super::constraints::{LinearConstraints, Minorant, Multipliers};
use super::cost::{Cost, Form};
use super::free_rows::FreeRows;
use super::solution::Certificate;
use crate::linalg::{
    Communicator, Real, SymmetricOperator, Vector, aligned_zeros, compensated_sum, lanczos,
};
use crate::manifold::{Projection, StiefelProduct};
use crate::{Error, Result, memory};

/// A gap under this share of Σ|Cᵢⱼ| is rounding, whatever the tolerance.
const ROUNDING_FLOOR: f64 = 1e-12;

/// A gap is also rounding under this share of the magnitudes of a sparse part and low-rank terms,
/// which may cancel in C. The modularity of a complete graph is proved to about a quarter of that.
const CANCELLATION_FLOOR: f64 = 3e-14;

/// Σ|Cᵢⱼ| must lie within this factor of one, so that no square overflows or underflows.
const MAX_SCALE: f64 = 1e100;

/// The arrays the size of the diagonal blocks that a certificate holds at once.
const DIAGONAL_COPIES: f64 = 5.0;

/// The kind of a problem, with the data that only that kind has.
#[derive(Clone, Debug)]
pub(super) enum Structure {
    /// Identity diagonal blocks.
    BlockDiagonal,
    /// Identity diagonal blocks, and a cost that is the Schur complement of this sum of squares.
    Schur(Arc<dyn FreeRows>),
    /// A [`Program`](super::Program) that only fixes its diagonal, scaled to a unit diagonal.
    FixedDiagonal(Arc<LinearConstraints>),
    /// The constraints of any other program. The cost then keeps its diagonal.
    Conic(Arc<LinearConstraints>),
}

/// Minimise or maximise ⟨C, X⟩ over the X ⪰ 0 whose d × d diagonal blocks are the identity.
///
/// ```
/// use manifold_admm::linalg::SparseMatrix;
/// use manifold_admm::sdp::{Problem, Settings, Status};
///
/// // X₀₁ + X₁₂ + X₀₂ is least when three unit vectors are 120° apart.
/// let cost = SparseMatrix::from_entries(3, [(0, 1, 1.0), (1, 2, 1.0), (0, 2, 1.0)])?;
/// let solution = Problem::minimize(cost, 1)?.solve(&Settings::default())?;
/// assert_eq!(solution.status, Status::Optimal);
/// assert!(solution.bound().unwrap() <= -1.5 && solution.objective < -1.49999);
/// # Ok::<(), manifold_admm::Error>(())
/// ```
#[derive(Clone, Debug)]
pub struct Problem {
    /// The cost to minimise, less `diagonal`.
    pub(crate) cost: Cost,
    /// The diagonal blocks, which only add a constant, one after another.
    pub(crate) diagonal: Vec<f64>,
    /// Whether the matrix given had the diagonal blocks, which the paper's experiments then keep.
    pub(crate) diagonal_given: bool,
    pub(super) block: usize,
    /// −1 for a maximisation, whose cost is stored negated.
    pub(crate) sign: f64,
    /// The trace of `diagonal`, over all processes.
    pub(crate) constant: f64,
    /// n, over all processes.
    pub(super) total_rows: f64,
    /// Σ|Cᵢⱼ|, or a lower estimate where the entries are not stored.
    pub(super) l1_norm: f64,
    /// The sum of the magnitudes of the sparse part and of each low-rank term, if there is a term.
    pub(super) uncancelled_norm: f64,
    /// The scale of the spectrum of `cost`: its mean row sum, or about its norm.
    pub(super) norm_estimate: f64,
    /// For each row, a bound on Σⱼ |Eᵢⱼ|, where C + E is the cost that the user's data define. It
    /// is empty if E is zero.
    pub(crate) cost_error: Vec<f64>,
    pub(super) structure: Structure,
}

impl Problem {
    /// Minimises, with diagonal blocks of `block` rows: 1 for a unit diagonal. For an ndarray, pass
    /// [`DenseMatrix::new(array)?`](crate::linalg::DenseMatrix::new).
    ///
    /// # Errors
    /// If `block` is zero or does not divide the size of the cost, or Σ|Cᵢⱼ| is neither zero nor
    /// between 1e-100 and 1e100.
    pub fn minimize(cost: impl Into<Cost>, block: usize) -> Result<Self> {
        let mut cost = cost.into();
        let (size, space) = (cost.size(), cost.space());
        let total = space.total(size as f64);
        if space.any(block == 0 || !size.is_multiple_of(block)) || block as f64 > total.max(1.0) {
            let reason = format!("blocks of {block} do not divide a matrix of {total} rows");
            return Err(Error::invalid("block size", reason));
        }
        let megabytes = 8e-6 * size as f64 * block as f64;
        if space.any(!memory::system_has(1e6 * DIAGONAL_COPIES * megabytes)) {
            let reason = format!("blocks of {block} rows need {megabytes:.0} MB for each copy");
            return Err(Error::too_large(reason));
        }
        // A low-rank term may cancel the diagonal that is about to be taken out.
        let l1_norm = cost.low_rank().map(|matrix| matrix.l1_norm_lower_bound());
        let errors = cost.explicit().map(|matrix| matrix.sparse.row_errors());
        let diagonal = match &mut cost.0 {
            Form::Explicit(matrix) => matrix.sparse.take_diagonal_blocks(block),
            Form::Opaque { .. } => vec![0.0; size * block],
        };
        let mut problem = Self::from_parts(cost, diagonal, block)?;
        problem.diagonal_given = true;
        problem.l1_norm = problem.l1_norm.min(l1_norm.unwrap_or(f64::INFINITY));
        problem.cost_error = errors.unwrap_or_default();
        Ok(problem)
    }

    /// Maximises, with diagonal blocks of `block` rows.
    ///
    /// # Errors
    /// As for [`minimize`](Self::minimize).
    pub fn maximize(cost: impl Into<Cost>, block: usize) -> Result<Self> {
        let mut cost = cost.into();
        cost.negate();
        Self::minimize(cost, block).map(Self::reported_negated)
    }

    /// Minimises with `cost` + blockdiag(`diagonal`), whose symmetric blocks lie one after another.
    /// A sparse `cost` must have nothing in its diagonal blocks.
    pub(crate) fn from_parts(cost: Cost, diagonal: Vec<f64>, block: usize) -> Result<Self> {
        let (space, matrix) = (cost.space(), cost.explicit());
        let mut outside = match cost.halo() {
            Some(_) => space.total(cost.row_sums().into_iter().flatten().sum()),
            None => matrix.map_or(0.0, |matrix| matrix.l1_norm_lower_bound()),
        };
        let mut norm_estimate = outside / space.total(cost.size() as f64).max(1.0);
        // With more terms the row sums may be loose, and the floor must never be too high.
        if cost.halo().is_none() && matrix.is_none_or(|matrix| matrix.terms.len() > 1) {
            norm_estimate = lanczos::rough_norm(&cost);
            outside = outside.max(norm_estimate);
        }
        let l1_norm = outside + space.total(diagonal.iter().map(|entry| entry.abs()).sum());
        Self::with_norms(cost, diagonal, block, l1_norm, norm_estimate)
    }

    /// Minimises a cost with free rows. `l1_norm` is Σ|Mᵢⱼ| over the other rows and columns.
    pub(crate) fn with_free_rows(
        rows: Arc<dyn FreeRows>,
        block: usize,
        l1_norm: f64,
    ) -> Result<Self> {
        let (size, cost) = (rows.size(), Cost::matrix_free(rows.clone()));
        let (diagonal, mean_row_sum) = (vec![0.0; size * block], l1_norm / size.max(1) as f64);
        let mut problem = Self::with_norms(cost, diagonal, block, l1_norm, mean_row_sum)?;
        problem.structure = Structure::Schur(rows);
        Ok(problem)
    }

    /// The Lagrangian relaxation of a program at the multipliers `y`: it minimises C + Σ yₖAₖ, plus
    /// the minorant of the `face`, over a unit diagonal.
    pub(super) fn relaxation(
        of: &LinearConstraints,
        y: &Multipliers,
        face: Minorant,
    ) -> Result<Self> {
        let (matrix, errors) = of.relaxed_cost(y, face)?;
        Ok(Self::minimize(matrix, 1)?.with_cost_error(errors))
    }

    fn with_norms(
        cost: Cost,
        diagonal: Vec<f64>,
        block: usize,
        l1_norm: f64,
        norm_estimate: f64,
    ) -> Result<Self> {
        let space = cost.space();
        if l1_norm != 0.0 && !(MAX_SCALE.recip()..=MAX_SCALE).contains(&l1_norm) {
            let reason = format!(
                "the magnitudes of its entries sum to {l1_norm:e}; rescale them to lie between \
                 1e-100 and 1e100"
            );
            return Err(Error::invalid("cost", reason));
        }
        let sums = cost.low_rank().and_then(SymmetricOperator::row_sums);
        Ok(Self {
            uncancelled_norm: sums.into_iter().flatten().sum(),
            constant: space.total(trace(&diagonal, block)),
            total_rows: space.total(cost.size() as f64),
            cost,
            diagonal,
            diagonal_given: false,
            block,
            sign: 1.0,
            l1_norm,
            norm_estimate,
            cost_error: Vec::new(),
            structure: Structure::BlockDiagonal,
        })
    }

    /// Makes every bound hold for each symmetric cost C + E with Σⱼ |Eᵢⱼ| ≤ `row_sums[i]`, where E
    /// is the rounding error made in forming C. By Gershgorin's theorem E + diag(`row_sums`) ⪰ 0,
    /// so it is enough to lower the diagonal of the dual by `row_sums`.
    pub(crate) fn with_cost_error(mut self, row_sums: Vec<f64>) -> Self {
        assert_eq!(row_sums.len(), self.size(), "one sum for each row");
        self.cost_error.resize(self.size(), 0.0);
        for (total, sum) in self.cost_error.iter_mut().zip(row_sums) {
            *total += sum;
        }
        self
    }

    /// Keeps the rounding floor under `most`, for a cost that is computed and proved more accurately
    /// than a stored matrix of its size would be; but above `least`, for the errors in its data.
    pub(crate) fn with_rounding_floor_within(mut self, least: f64, most: f64) -> Self {
        self.l1_norm = (self.l1_norm.min(most / ROUNDING_FLOOR)).max(least / ROUNDING_FLOOR);
        self
    }

    /// Reports −⟨C, X⟩, as the maximum that this minimisation stands for.
    pub(crate) fn reported_negated(mut self) -> Self {
        self.sign = -self.sign;
        self
    }

    /// The rows of X that this process holds: n, unless the cost is spread over several.
    pub fn size(&self) -> usize {
        self.cost.size()
    }

    /// d, the rows of a diagonal block.
    pub fn block_size(&self) -> usize {
        self.block
    }

    /// ⟨C, factor · factorᵀ⟩, for a feasible `factor`.
    ///
    /// # Errors
    /// If `factor` has the wrong number of rows.
    pub fn objective(&self, factor: ArrayView2<'_, f64>) -> Result<f64> {
        Error::check_shape("the factor", &[self.size(), factor.ncols()], factor.shape())?;
        Ok(self.reported(self.cost_of(&factor.to_owned())))
    }

    pub(crate) fn space(&self) -> &dyn Communicator {
        self.cost.space()
    }

    /// The factors of this shape with orthonormal blocks. Presolve may have changed the `rows`.
    pub(super) fn manifold<F: Real>(
        &self,
        (rows, rank): (usize, usize),
    ) -> Result<StiefelProduct<F>> {
        let manifold = StiefelProduct::new(rows / self.block, self.block, rank)?;
        Ok(match self.cost.shared_space() {
            Some(space) => manifold.spread_over(space),
            None => manifold,
        })
    }

    /// Moves `factor` to the nearest point of the manifold.
    pub(super) fn project(&self, factor: &mut Array2<f64>) -> Result<()> {
        self.manifold(factor.dim())?.project(factor);
        Ok(())
    }

    /// The cost of `factor` without the constant.
    pub(super) fn cost_of(&self, factor: &Array2<f64>) -> f64 {
        let mut product = aligned_zeros(factor.raw_dim());
        self.cost.apply(factor.view(), product.view_mut());
        self.space().total(factor.local_dot(&product))
    }

    /// The user's objective for a cost without the constant.
    pub(super) fn reported(&self, cost: f64) -> f64 {
        // Adding zero turns −0 into 0.
        self.sign * (cost + self.constant) + 0.0
    }

    /// The gap that `certificate` leaves at a `cost` without the constant.
    pub(super) fn gap(&self, cost: f64, certificate: &Certificate) -> f64 {
        self.sign * (self.reported(cost) - certificate.bound)
    }

    pub(crate) fn rounding_floor(&self) -> f64 {
        (ROUNDING_FLOOR * self.l1_norm).max(CANCELLATION_FLOOR * self.uncancelled_norm)
    }
}

/// The sum of the traces of `d` × `d` blocks that lie one after another.
pub(super) fn trace(blocks: &[f64], d: usize) -> f64 {
    let blocks = blocks.chunks_exact(d * d);
    compensated_sum(blocks.flat_map(|block| block.iter().step_by(d + 1).copied()))
}

/// Adds one term to each diagonal entry of `d` × `d` blocks that lie one after another.
pub(super) fn add_to_diagonal(blocks: &mut [f64], d: usize, terms: impl IntoIterator<Item = f64>) {
    let blocks = blocks.chunks_exact_mut(d * d);
    let entries = blocks.flat_map(|block| block.iter_mut().step_by(d + 1));
    entries.zip(terms).for_each(|(entry, term)| *entry += term);
}
