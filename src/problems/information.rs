//! Information matrices, and the isotropic weights that stand for them.

use ndarray::{Array2, ArrayView2};

use super::limits::SMALLEST_ACCURATE;

/// The relative error of [`isotropic_weight`] is at most this times tr(H⁻¹), where H is the matrix
/// scaled to a unit diagonal. It covers the reading of the entries and their factorisation.
const ERROR_PER_CONDITION: f64 = 20.0 * f64::EPSILON;

/// How much of that error [`WEIGHT_SHARE`] allows for.
const USUAL_ERROR: f64 = 100.0 * f64::EPSILON;

/// The share of each weight that enters a relaxation. A weight from an information matrix may be too
/// high by the rest. Lowering it keeps the bound true, because each term of the cost is a square.
pub(super) const WEIGHT_SHARE: f64 = 1.0 - 128.0 * f64::EPSILON;

/// About the share of an entry that printing it to seven digits can lose. An information matrix
/// counts as semidefinite if it is definite with its diagonal raised by this share.
const PRINTING_ERROR: f64 = 1e-6;

/// The inverse covariance Ω of a measured pose: first its translation, and then its rotation.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Information {
    pub(super) dimension: usize,
    entries: [[f64; 6]; 6],
}

impl Information {
    /// The matrix with the given entries (a, b) for a ≤ b, which are asked for row by row.
    pub(crate) fn from_fn(dimension: usize, mut entry: impl FnMut(usize, usize) -> f64) -> Self {
        let mut entries = [[0.0; 6]; 6];
        for (a, b) in upper_positions(dimension) {
            entries[a][b] = entry(a, b);
            entries[b][a] = entries[a][b];
        }
        Self { dimension, entries }
    }

    /// The symmetric part of `matrix`, if the two differ by no more than printing it could explain.
    /// A d × d matrix is on the translation alone.
    pub(super) fn from_symmetric(dimension: usize, matrix: ArrayView2<'_, f64>) -> Option<Self> {
        let entry = |a: usize, b: usize| matrix.get([a, b]).copied().unwrap_or(0.0);
        let root = |a: usize| entry(a, a).abs().sqrt();
        let is_symmetric = upper_positions(dimension)
            .all(|(a, b)| (entry(a, b) - entry(b, a)).abs() <= PRINTING_ERROR * root(a) * root(b));
        is_symmetric.then(|| Self::from_fn(dimension, |a, b| entry(a, b).midpoint(entry(b, a))))
    }

    /// The matrix whose upper triangle is the start of `entries`, row by row.
    pub(crate) fn from_upper_triangle(dimension: usize, entries: &[f64]) -> Self {
        let mut next = 0;
        Self::from_fn(dimension, |_, _| {
            next += 1;
            entries[next - 1]
        })
    }

    /// The diagonal matrix with one value for the translation and one for the rotation.
    pub(crate) fn isotropic(dimension: usize, translation: f64, rotation: f64) -> Self {
        let diagonal = |a| if a < dimension { translation } else { rotation };
        Self::from_fn(dimension, |a, b| if a == b { diagonal(a) } else { 0.0 })
    }

    /// The number of entries in an upper triangle.
    pub(crate) fn triangle_length(dimension: usize) -> usize {
        if dimension == 2 { 6 } else { 21 }
    }

    pub(crate) fn upper_triangle(&self) -> impl Iterator<Item = f64> {
        upper_positions(self.dimension).map(|(a, b)| self.entries[a][b])
    }

    /// The degrees of freedom of a pose: 3 or 6.
    pub(crate) fn size(&self) -> usize {
        3 * (self.dimension - 1)
    }

    pub(crate) fn get(&self, a: usize, b: usize) -> f64 {
        self.entries[a][b]
    }

    pub(crate) fn to_array(self) -> Array2<f64> {
        Array2::from_shape_fn([self.size(); 2], |(a, b)| self.entries[a][b])
    }

    /// Whether it says anything of the rotation.
    pub(crate) fn has_rotation(&self) -> bool {
        (self.dimension..self.size()).any(|a| self.entries[a][a] != 0.0)
    }

    /// The weights τ and κ. That of a block which is not positive definite is zero if the whole
    /// matrix is semidefinite and not zero, and otherwise there is none.
    pub(crate) fn weights(&self) -> [Option<f64>; 2] {
        let d = self.dimension;
        let tau = isotropic_weight(d, |a, b| self.entries[a][b]);
        let kappa = isotropic_weight(self.size() - d, |a, b| self.entries[d + a][d + b]);
        let is_zero = || (0..self.size()).all(|a| self.entries[a][a] == 0.0);
        [tau, kappa.map(|weight| weight / (d - 1) as f64)]
            .map(|weight| weight.or_else(|| (self.is_semidefinite() && !is_zero()).then_some(0.0)))
    }

    /// Whether it is positive semidefinite but for the errors of printing, with no entry that
    /// underflow has spoilt on its diagonal.
    pub(crate) fn is_semidefinite(&self) -> bool {
        let is_sound =
            |(a, row): (usize, &[f64; 6])| row[a] >= SMALLEST_ACCURATE || *row == [0.0; 6];
        self.entries.iter().enumerate().all(is_sound) && self.raised_factor([1.0; 2]).is_some()
    }

    /// The [factors](factor) of the matrix with its diagonal raised by the errors of printing, and
    /// with the `floors` for the translation and the rotation in place of zeros there.
    fn raised_factor(&self, floors: [f64; 2]) -> Option<[[f64; 6]; 6]> {
        factor(self.size(), |a, b| match self.entries[a][b] {
            0.0 if a == b => floors[usize::from(a >= self.dimension)],
            entry if a == b => entry * (1.0 + PRINTING_ERROR),
            entry => entry,
        })
    }

    /// The matrix without its entries between the translation and the rotation.
    pub(crate) fn diagonal_blocks(&self) -> Self {
        let d = self.dimension;
        Self::from_fn(d, |a, b| {
            if a < d && b >= d {
                0.0
            } else {
                self.entries[a][b]
            }
        })
    }

    /// The [factors](factor) LDLᵀ of a semidefinite matrix. If it is singular, they are those of a
    /// definite matrix nearby, which has the `floors` for the translation and the rotation in place
    /// of zeros on its diagonal.
    pub(crate) fn factor(&self, floors: [f64; 2]) -> [[f64; 6]; 6] {
        let exact = factor(self.size(), |a, b| self.entries[a][b]);
        (exact.or_else(|| self.raised_factor(floors))).expect("the matrix is semidefinite")
    }
}

fn upper_positions(dimension: usize) -> impl Iterator<Item = (usize, usize)> {
    let size = 3 * (dimension - 1);
    (0..size).flat_map(move |a| (a..size).map(move |b| (a, b)))
}

/// The factors of Ω = LDLᵀ, for the `size` × `size` matrix Ω with the given entries: L below the
/// diagonal, and D on it. `None` unless every pivot is positive.
pub(super) fn factor<const N: usize>(
    size: usize,
    entry: impl Fn(usize, usize) -> f64,
) -> Option<[[f64; N]; N]> {
    let mut l = [[0.0; N]; N];
    for a in 0..size {
        for b in 0..=a {
            let known: f64 = (0..b).map(|k| l[a][k] * l[k][k] * l[b][k]).sum();
            let rest = entry(a, b) - known;
            l[a][b] = if a == b { rest } else { rest / l[b][b] };
        }
        if !(l[a][a] > 0.0 && l[a][a].is_finite()) {
            return None;
        }
    }
    Some(l)
}

/// d / tr(Ω⁻¹) for the d × d information matrix Ω with the given entries, d ≤ 3: the precision of
/// the isotropic noise that has the same total variance.
///
/// It is `None` unless Ω is positive definite beyond rounding and underflow. If Ω is
/// ill-conditioned, the weight is lowered by its possible error.
fn isotropic_weight(d: usize, entry: impl Fn(usize, usize) -> f64) -> Option<f64> {
    if (0..d).any(|a| entry(a, a) < SMALLEST_ACCURATE) {
        return None;
    }
    let scale = (0..d).map(|a| entry(a, a)).fold(0.0, f64::max);
    let scaled = |a, b| entry(a, b) / scale;
    let l = factor::<3>(d, scaled)?;
    let (mut trace, mut condition) = (0.0, 0.0);
    for a in 0..d {
        // (Ω⁻¹)ₐₐ = Σ yₖ²/Dₖ, where Ly = eₐ.
        let (mut y, mut variance) = ([0.0; 3], 0.0);
        for k in a..d {
            y[k] = f64::from(u8::from(k == a)) - (a..k).map(|b| l[k][b] * y[b]).sum::<f64>();
            variance += y[k] * y[k] / l[k][k];
        }
        trace += variance;
        condition += variance * scaled(a, a);
    }
    let excess = (ERROR_PER_CONDITION * condition - USUAL_ERROR).max(0.0);
    let weight = scale * (d as f64 / trace) * (1.0 - excess);
    (excess < 0.5 && weight > 0.0 && weight.is_finite()).then_some(weight)
}
