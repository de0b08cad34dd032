//! The paper's formulas, transcribed with dense matrices and none of the crate's code.

use ndarray::{Array2, Axis};

use crate::support::eigenvalues;

pub fn inner(a: &Array2<f64>, b: &Array2<f64>) -> f64 {
    (a * b).sum()
}

/// ⟨aᵢ, bᵢ⟩ for each row, as a column.
pub fn row_products(a: &Array2<f64>, b: &Array2<f64>) -> Array2<f64> {
    (a * b).sum_axis(Axis(1)).insert_axis(Axis(1))
}

pub fn spectral_norm(c: &Array2<f64>) -> f64 {
    let values = eigenvalues(c);
    values[values.len() - 1].max(-values[0])
}

pub fn max_row_sum(c: &Array2<f64>) -> f64 {
    c.abs().sum_axis(Axis(1)).fold(0.0, |a, &b| a.max(b))
}

pub fn normalize_rows(gamma: Array2<f64>) -> Array2<f64> {
    &gamma / &row_products(&gamma, &gamma).sqrt()
}

/// The polar factor of each block of `d` rows, by the Newton–Schulz iteration.
pub fn project_blocks(mut gamma: Array2<f64>, d: usize) -> Array2<f64> {
    for mut block in gamma.axis_chunks_iter_mut(Axis(0), d) {
        block /= block.pow2().sum().sqrt();
        for _ in 0..50 {
            let next = 1.5 * &block - 0.5 * block.dot(&block.t()).dot(&block);
            block.assign(&next);
        }
    }
    gamma
}

/// σ̃, σ and y.
#[derive(Clone)]
pub struct Variables {
    pub feasible: Array2<f64>,
    pub free: Array2<f64>,
    pub dual: Array2<f64>,
}

impl Variables {
    pub fn at(c: &Array2<f64>, start: &Array2<f64>) -> Self {
        Self {
            feasible: start.clone(),
            free: start.clone(),
            dual: c.dot(start),
        }
    }

    pub fn algorithm_1(&self, c: &Array2<f64>, rho: f64) -> Self {
        let gamma = &self.free - (&self.dual + c.dot(&self.free)) / rho;
        self.follow(c, rho, normalize_rows(gamma))
    }

    pub fn algorithm_3(&self, c: &Array2<f64>, d: usize, rho: f64, mu: f64) -> Self {
        let pulled = mu * &self.feasible + rho * &self.free;
        let gamma = (pulled - (&self.dual + c.dot(&self.free))) / (rho + mu);
        self.follow(c, rho, project_blocks(gamma, d))
    }

    fn follow(&self, c: &Array2<f64>, rho: f64, feasible: Array2<f64>) -> Self {
        let free = &feasible + (&self.dual - c.dot(&feasible)) / rho;
        let dual = &self.dual + rho * (&feasible - &free);
        Self {
            feasible,
            free,
            dual,
        }
    }

    pub fn lagrangian(&self, c: &Array2<f64>, rho: f64) -> f64 {
        let gap = &self.feasible - &self.free;
        let cost = inner(&c.dot(&self.free), &self.feasible);
        cost + inner(&self.dual, &gap) + rho / 2.0 * inner(&gap, &gap)
    }
}

/// Hess f(σ)[u] for f = ⟨C, σσᵀ⟩ on unit rows, extended by zero to normal vectors.
pub fn hessian(c: &Array2<f64>, point: &Array2<f64>, u: &Array2<f64>) -> Array2<f64> {
    let tangent = |v: &Array2<f64>| v - point * &row_products(point, v);
    let u = tangent(u);
    2.0 * tangent(&(c.dot(&u) - &u * &row_products(point, &c.dot(point))))
}

/// The smallest eigenvalue of [`hessian`].
pub fn least_curvature(c: &Array2<f64>, point: &Array2<f64>) -> f64 {
    let mut matrix = Array2::eye(point.len());
    for mut row in matrix.rows_mut() {
        let unit = row.to_shape(point.dim()).unwrap().to_owned();
        row.assign(&hessian(c, point, &unit).flatten());
    }
    eigenvalues(&matrix)[0]
}
