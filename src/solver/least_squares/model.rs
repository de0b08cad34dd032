//! The Gauss–Newton model of a least-squares cost, and its minimum within a trust region.
//!
//! The region is ‖Dv‖ ≤ radius, where the scale D of each block of variables is the norm of its
//! columns of the Jacobian. The units of the variables then do not matter.

use ndarray::{Array1, Array2, Axis, s};

use crate::Result;
use crate::linalg::cholesky::ShiftedCholesky;
use crate::linalg::dense::{self, product};
use crate::linalg::{Local, SparseMatrix, SparseRectangle, Vector, length, random};
use crate::manifold::embedded::{Basis, EmbeddedSpace};
use crate::objective::least_squares::Linearization;
use crate::solver::trust_region::Lengths;

/// Up to this many variables, and entries of the dense Jacobian, the model is solved by an SVD.
const FEW_VARIABLES: usize = 100;
const FEW_ENTRIES: usize = 20_000_000;
/// The most multiply-adds for forming the normal equations by dense or by sparse products, and for
/// one factorisation of them. Each takes a few seconds.
const DENSE_WORK: f64 = 5e10;
const SPARSE_WORK: f64 = 1e9;
/// A scale falls by at most this factor in an iteration, which keeps a variable from running off
/// once the residuals hardly depend on it. It must fall, for points that change in size.
const SCALE_DECAY: f64 = 0.9;
/// Random products that estimate the scales when the columns are not formed.
const PROBES: usize = 6;

pub(super) type Map<'a> = &'a dyn Fn(&Array1<f64>) -> Result<Array1<f64>>;

/// What a model is built from. Vectors are lists of entries of the ambient space.
pub(super) struct Site<'a> {
    pub space: EmbeddedSpace<'a>,
    pub here: &'a Linearization,
    pub times: Map<'a>,
    pub transpose_times: Map<'a>,
    /// The curvature that the model gives the loss of each residual.
    pub weights: Array1<f64>,
    /// ρ′ of each residual.
    pub slopes: Array1<f64>,
    /// Whether the Jacobian is free of the errors of finite differences.
    pub is_exact: bool,
    pub is_stopped: &'a dyn Fn() -> bool,
}

pub(super) struct Step {
    pub vector: Array1<f64>,
    /// ‖Dv‖.
    pub length: f64,
    /// The decrease of the model.
    pub decrease: f64,
    /// Whether the step is the model's own minimum.
    pub is_interior: bool,
    damping: f64,
}

pub(super) struct Model<'a> {
    site: Site<'a>,
    /// D, for each block. It is zero while no residual has depended on the block.
    pub scales: Vec<f64>,
    /// ‖Dx‖.
    pub size: f64,
    direct: Option<Direct>,
}

/// The model gᵀz + ½‖Az‖² in the coordinates z of a scaled basis.
struct Direct {
    /// A row for each vector of the basis.
    basis: SparseRectangle,
    matrix: SparseRectangle,
    gradient: Array1<f64>,
    factors: Factors,
}

enum Factors {
    /// The singular values s and the right vectors V of A, and Vᵀg.
    Singular(Array1<f64>, Array2<f64>, Array1<f64>),
    /// AᵀA, and the least damping that rounding allows.
    Normal(ShiftedCholesky, f64),
}

impl<'a> Model<'a> {
    /// `before` has the scales of the last iteration, if there was one.
    pub(super) fn new(site: Site<'a>, before: &[f64]) -> Result<Self> {
        let mut model = Self {
            site,
            scales: before.to_vec(),
            size: 0.0,
            direct: None,
        };
        model.direct = match model.site.space.basis() {
            Some(basis) => model.in_basis(basis)?,
            None => None,
        };
        if model.direct.is_none() {
            model.scales = before.to_vec();
            model.estimate_scales()?;
        }
        Ok(model)
    }

    /// Takes for each block the mean square of its columns, and that of the Euclidean length of its
    /// tangent vectors of unit norm.
    fn rescale(&mut self, squares: impl Iterator<Item = (f64, f64)>) {
        let EmbeddedSpace {
            position, blocks, ..
        } = &self.site.space;
        self.scales.resize(blocks.len(), 0.0);
        self.size = 0.0;
        for ((scale, block), (column, unit)) in self.scales.iter_mut().zip(blocks).zip(squares) {
            *scale = column.sqrt().max(SCALE_DECAY * *scale);
            if unit > 0.0 {
                let part = position.slice(s![block.clone()]);
                self.size = self.size.hypot(*scale * (part.dot(&part) / unit).sqrt());
            }
        }
    }

    /// `None` if the Jacobian is too large to form or to factorise.
    fn in_basis(&mut self, Basis { vectors, blocks }: Basis) -> Result<Option<Direct>> {
        let (residuals, variables) = (self.site.weights.len(), vectors.height());
        let is_small = variables <= FEW_VARIABLES && residuals * variables <= FEW_ENTRIES;
        let columns = match &self.site.here.jacobian {
            _ if variables == 0 => return Ok(None),
            Some(jacobian) => vectors.product(&jacobian.transposed()),
            None if is_small => {
                let mut columns = SparseRectangle::empty(residuals);
                for vector in vectors.to_dense().rows() {
                    columns.push(
                        (self.site.times)(&vector.to_owned())?
                            .into_iter()
                            .enumerate(),
                    );
                }
                columns
            }
            None => return Ok(None),
        };
        let roots = self.site.weights.sqrt();
        let columns = columns.scaled(|_, residual| roots[residual]);
        let mean_square = |rows: &SparseRectangle, block: &std::ops::Range<usize>| {
            let entries = block.clone().flat_map(|row| rows.row(row));
            entries.map(|(_, value)| value * value).sum::<f64>() / block.len().max(1) as f64
        };
        self.rescale(
            blocks
                .iter()
                .map(|block| (mean_square(&columns, block), mean_square(&vectors, block))),
        );
        let repeated = blocks
            .iter()
            .zip(&self.scales)
            .flat_map(|(block, &scale)| block.clone().map(move |_| scale));
        let inverses = Vec::from_iter(repeated.map(inverse));
        let (basis, columns) = (
            vectors.scaled(|k, _| inverses[k]),
            columns.scaled(|k, _| inverses[k]),
        );

        let (matrix, targets) = (
            columns.transposed(),
            (&self.site.slopes / &roots).mapv(|t| if t.is_nan() { 0.0 } else { t }),
        );
        let factors = if is_small {
            let (left, mut values, right) = dense::svd(matrix.to_dense().view());
            // Smaller singular values are errors of the Jacobian.
            let noise = values[0] * if self.site.is_exact { 1e-14 } else { 1e-10 };
            values.mapv_inplace(|value| if value > noise { value } else { 0.0 });
            let slopes = targets.dot(&left) * &values;
            Factors::Singular(values, right, slopes)
        } else {
            let Some(cholesky) = normal_equations(&matrix, &columns) else {
                return Ok(None);
            };
            Factors::Normal(cholesky, if self.site.is_exact { 1e-13 } else { 1e-10 })
        };
        let gradient = columns.times(&targets);
        Ok(Some(Direct {
            basis,
            matrix,
            gradient,
            factors,
        }))
    }

    /// The norms of the columns from products with random vectors, as in Hutchinson's estimator.
    fn estimate_scales(&mut self) -> Result<()> {
        let (site, mut rng) = (&self.site, random::generator(0, &Local));
        let (mut sums, mut noise) = (
            vec![[0.0; 2]; site.space.blocks.len()],
            site.weights.clone(),
        );
        for _ in 0..PROBES {
            random::fill_normal(&mut noise, &mut rng);
            let gradient = (site.transpose_times)(&(&noise * &site.weights.sqrt()))?;
            let raised = (site.space.raise)(&gradient);
            for (sums, block) in sums.iter_mut().zip(&site.space.blocks) {
                let [gradient, raised] =
                    [&gradient, &raised].map(|vector| vector.slice(s![block.clone()]));
                *sums = [
                    sums[0] + gradient.dot(&raised).abs(),
                    sums[1] + raised.dot(&raised),
                ];
            }
        }
        let counts = Vec::from_iter(
            site.space
                .blocks
                .iter()
                .map(|block| (PROBES * block.len()) as f64),
        );
        self.rescale(
            sums.iter()
                .zip(counts)
                .map(|(sums, count)| (sums[0] / count, sums[1] / sums[0])),
        );
        Ok(())
    }

    /// A step of length up to about `radius` that nearly minimises the model.
    pub(super) fn step(&self, radius: f64) -> Result<Step> {
        match self.direct.as_ref().and_then(|direct| direct.step(radius)) {
            Some(step) => Ok(step),
            None => self.truncated_step(radius),
        }
    }

    /// `step` with a second-order correction for the `residuals` at its end, so that it bends with a
    /// curved valley. It is `None` if the correction is long, or would take another factorisation.
    pub(super) fn corrected(
        &self,
        step: &Step,
        residuals: &Array1<f64>,
    ) -> Result<Option<Array1<f64>>> {
        const LONGEST: f64 = 0.5;
        let Some(Direct {
            basis,
            factors: Factors::Singular(values, right, _),
            ..
        }) = &self.direct
        else {
            return Ok(None);
        };
        let site = &self.site;
        let defect = residuals - &site.here.residuals - (site.times)(&step.vector)?;
        let gradient = basis.times(&(site.transpose_times)(&(defect * &site.weights))?);
        let inverses =
            values.mapv(|value| f64::from(value > 0.0) * inverse(value * value + step.damping));
        let z = right.dot(&(gradient.dot(right) * inverses));
        Ok((length(&z) <= LONGEST * step.length).then(|| &step.vector - basis.transpose_times(&z)))
    }

    /// The conjugate gradients of Steihaug and Toint. Their preconditioner is the conversion to a
    /// Riemannian gradient between two scalings, so every iterate is tangent.
    fn truncated_step(&self, radius: f64) -> Result<Step> {
        // They end when the gradient has fallen by this factor and, going by the last gain, as many
        // iterations again would add this share to the decrease.
        const FORCING: f64 = 0.03;
        const MOST_ITERATIONS: usize = 5000;
        let site = &self.site;
        let repeated = (site.space.blocks.iter().zip(&self.scales))
            .flat_map(|(block, &scale)| block.clone().map(move |_| scale));
        let inverses = Array1::from_iter(repeated.map(inverse));
        let precondition =
            |gradient: &Array1<f64>| (site.space.raise)(&(gradient * &inverses)) * &inverses;
        let mut residual = site.here.gradient.clone();
        let (mut direction, mut lengths) = (residual.zeros_like(), Lengths::default());
        let mut step = Step {
            vector: residual.zeros_like(),
            length: 0.0,
            decrease: 0.0,
            is_interior: true,
            damping: 0.0,
        };
        let (mut first, mut weight) = (None, f64::INFINITY);
        for iteration in 1..=MOST_ITERATIONS.min(4 * residual.len()) {
            let preconditioned = precondition(&residual);
            let before = std::mem::replace(&mut weight, preconditioned.dot(&residual));
            let first = *first.get_or_insert(weight);
            if weight.is_nan() || weight <= f64::EPSILON * first || (site.is_stopped)() {
                break;
            }
            direction.axpby(-1.0, &preconditioned, weight / before);
            lengths.turn(weight, weight / before);
            let image = (site.times)(&direction)?;
            let weighted = &image * &site.weights;
            let curvature = weighted.dot(&image);
            let (alpha, is_interior) = lengths.advance(weight, curvature, radius);
            let gain = alpha * (weight - 0.5 * alpha * curvature);
            step.vector.scaled_add(alpha, &direction);
            (step.decrease, step.is_interior) = (step.decrease + gain, is_interior);
            let is_settled = weight <= FORCING * FORCING * first
                && gain * iteration as f64 <= FORCING * step.decrease;
            if !is_interior || is_settled {
                break;
            }
            residual.scaled_add(alpha, &(site.transpose_times)(&weighted)?);
        }
        step.length = lengths.step();
        Ok(step)
    }
}

/// 1/`scale`. A block on which no residual depends does not move.
fn inverse(scale: f64) -> f64 {
    if scale.is_normal() {
        scale.recip()
    } else {
        0.0
    }
}

/// AᵀA, analysed for factorisation, from A and its transpose. `None` if that is too much work.
fn normal_equations(
    matrix: &SparseRectangle,
    transposed: &SparseRectangle,
) -> Option<ShiftedCholesky> {
    const MOST_ENTRIES: f64 = 5e7;
    let (size, sparse_work) = (matrix.width(), matrix.gram_work());
    let dense_work = (matrix.height() * size) as f64 * size as f64;
    let gram = if sparse_work.min((size as f64).powi(2)) > MOST_ENTRIES {
        return None;
    } else if dense_work <= DENSE_WORK.min(sparse_work * DENSE_WORK / SPARSE_WORK) {
        let dense = matrix.to_dense();
        SparseRectangle::from_dense(product(dense.t(), dense.view()).view())
    } else if sparse_work <= SPARSE_WORK {
        transposed.product(matrix)
    } else {
        return None;
    };
    ShiftedCholesky::new(
        SparseMatrix::from_repeatable(size, gram.entries()).ok()?,
        DENSE_WORK,
    )
}

impl Direct {
    /// The z = −(AᵀA + λI)⁻¹g for the damping λ, and zᵀ(AᵀA + λI)⁻¹z.
    fn damped(&self, damping: f64) -> Option<(Array1<f64>, f64)> {
        match &self.factors {
            Factors::Singular(values, right, slopes) => {
                let inverses = values.mapv(|value| inverse(value * value + damping));
                let z = -(slopes * &inverses);
                Some((right.dot(&z), z.pow2().dot(&inverses)))
            }
            Factors::Normal(cholesky, least) => {
                let factor = cholesky.factor(least + damping)?;
                let solve = |vector: Array1<f64>| {
                    let mut column = vector.insert_axis(Axis(1));
                    factor.solve(&mut column);
                    column.remove_axis(Axis(1))
                };
                let z = solve(-&self.gradient);
                let weighted = solve(z.clone()).dot(&z);
                Some((z, weighted))
            }
        }
    }

    /// Finds the damping by Newton's method on 1/‖z‖, which rises to it from below.
    fn step(&self, radius: f64) -> Option<Step> {
        const MOST_TRIALS: usize = 30;
        const SLACK: f64 = 1.1;
        let mut damping = 0.0;
        for _ in 0..MOST_TRIALS {
            let Some((z, weighted)) = self.damped(damping) else {
                damping = (100.0 * damping).max(1e-11);
                continue;
            };
            let length = length(&z);
            if length <= SLACK * radius {
                let image = self.matrix.times(&z);
                return Some(Step {
                    decrease: -self.gradient.dot(&z) - 0.5 * image.dot(&image),
                    vector: self.basis.transpose_times(&z),
                    length,
                    is_interior: damping == 0.0,
                    damping,
                });
            }
            damping += (length / radius - 1.0) * length * length / weighted;
        }
        None
    }
}
