//! The Lanczos recurrence, in three vectors, for the ends of a symmetric operator's spectrum.

use ndarray::Array2;

use super::{Real, SymmetricOperator, Vector, random};
use crate::Result;

/// The projection of an operator on a Krylov space.
#[derive(Clone, Debug, Default)]
pub(crate) struct Tridiagonal {
    diagonal: Vec<f64>,
    /// Entry k joins rows k and k + 1; the last entry is the norm of the residual.
    beside: Vec<f64>,
}

/// Two terms whose sum bounds the component of a run's start along any eigenvector under a shift.
pub(crate) struct ComponentBound {
    /// The term of exact arithmetic, which falls to zero as the run goes on.
    pub(crate) truncation: f64,
    /// The term of rounding errors, which only grows.
    pub(crate) rounding: f64,
}

impl Tridiagonal {
    pub(crate) fn len(&self) -> usize {
        self.diagonal.len()
    }

    /// Adds the entries of a step taken with this `epsilon`, and says whether there is room for another:
    /// there is none once the Krylov space is invariant to rounding, or an entry is NaN.
    pub(crate) fn push(&mut self, diagonal: f64, beside: f64, epsilon: f64) -> bool {
        let behind = self.beside.last().copied().unwrap_or(0.0);
        self.diagonal.push(diagonal);
        self.beside.push(beside);
        beside > epsilon * (diagonal.abs() + behind)
    }

    /// The pivots of `sign · T − shift · I`. They are all positive exactly when that matrix is
    /// definite.
    fn pivots(&self, sign: f64, shift: f64) -> impl Iterator<Item = f64> {
        let steps = self.diagonal.iter().zip(&self.beside);
        steps.scan(0.0, move |carried, (diagonal, beside)| {
            let pivot = sign * diagonal - shift - *carried;
            *carried = beside / pivot * beside;
            Some(pivot)
        })
    }

    /// A bound on the magnitude of every eigenvalue.
    pub(crate) fn radius(&self) -> f64 {
        let largest = |values: &[f64]| values.iter().fold(0.0, |a: f64, b| a.max(b.abs()));
        largest(&self.diagonal) + 2.0 * largest(&self.beside)
    }

    /// The largest shift found by bisection for which `below` holds, starting from `low`. It must
    /// hold for all smaller shifts.
    fn bisect(&self, mut low: f64, below: impl Fn(f64) -> bool) -> f64 {
        let mut high = self.radius();
        for _ in 0..f64::MANTISSA_DIGITS + 8 {
            let middle = 0.5 * (low + high);
            *(if below(middle) { &mut low } else { &mut high }) = middle;
        }
        low
    }

    fn end(&self, sign: f64) -> f64 {
        let definite = |shift| self.pivots(sign, shift).all(|pivot| pivot > 0.0);
        sign * self.bisect(-2.0 * self.radius(), definite)
    }

    /// The smallest Ritz value.
    pub(crate) fn smallest(&self) -> f64 {
        self.end(1.0)
    }

    /// The largest Ritz value.
    pub(crate) fn largest(&self) -> f64 {
        self.end(-1.0)
    }

    /// The logarithm of |p(shift)|, where the next Lanczos vector is p(A) times the first; or
    /// `None` if a Ritz value is not above `shift`.
    ///
    /// That vector has unit length, so the first vector has a component of at most 1/|p(λ)| along an
    /// eigenvector with eigenvalue λ, and |p| only grows below `shift`.
    pub(crate) fn log_growth(&self, shift: f64) -> Option<f64> {
        let terms = self.pivots(1.0, shift).zip(&self.beside);
        terms
            .map(|(pivot, beside)| (pivot > 0.0).then(|| (pivot / beside).ln()))
            .sum()
    }

    /// What [`log_growth`](Self::log_growth) says, made rigorous for products that err by up to
    /// `product_error`. `None` if a Ritz value is not above `shift`.
    ///
    /// The computed vectors satisfy AV = VT + βv′eₖᵀ + F, orthogonal or not, where no column of F is
    /// longer than some φ. If Au = λu and x = (T − λI)⁻¹e₁, then uᵀv₁ = −βxₖuᵀv′ − uᵀFx, which is at
    /// most β|xₖ| + φ‖x‖₁. But for signs T − λI is an M-matrix, so each |xⱼ| is largest at `shift`.
    pub(crate) fn component_bound(&self, shift: f64, product_error: f64) -> Option<ComponentBound> {
        // With T − λI = LDLᵀ, these are the entries of L⁻¹e₁ and of L⁻¹1 in magnitude.
        let (mut of_first, mut of_ones, mut l1_norm) = (1.0, 1.0, 0.0);
        for (pivot, beside) in self.pivots(1.0, shift).zip(&self.beside) {
            if pivot.is_nan() || pivot <= 0.0 {
                return None;
            }
            l1_norm += of_first * of_ones / pivot;
            of_first *= beside / pivot;
            of_ones = 1.0 + of_ones * beside / pivot;
        }
        // The rest of a step and the pivots round too, and so does the length of the start.
        let step_error = product_error + 8.0 * f64::EPSILON * (self.radius() + shift.abs());
        Some(ComponentBound {
            truncation: of_first,
            rounding: step_error * l1_norm + f64::EPSILON,
        })
    }

    /// The largest shift that `holds`, if any does, given that all smaller shifts then hold.
    pub(crate) fn largest_shift(&self, holds: impl Fn(f64) -> bool) -> Option<f64> {
        let low = -4.0 * self.radius() - f64::MIN_POSITIVE;
        holds(low).then(|| self.bisect(low, holds))
    }

    /// The unit eigenvector of the smallest Ritz value, by inverse iteration just below that value.
    fn lowest_vector(&self) -> Vec<f64> {
        let offset = 1e-13 * self.radius() + f64::MIN_POSITIVE;
        let pivots = Vec::from_iter(self.pivots(1.0, self.smallest() - offset));
        // The eigenvector has alternating signs, so this start cannot be orthogonal to it.
        let mut vector = Vec::from_iter((0..self.len()).map(|k| [1.0, -1.0][k % 2]));
        for _ in 0..2 {
            for k in 1..self.len() {
                vector[k] -= self.beside[k - 1] / pivots[k - 1] * vector[k - 1];
            }
            let mut following = 0.0;
            for k in (0..self.len()).rev() {
                following = (offset * vector[k] - self.beside[k] * following) / pivots[k];
                vector[k] = following;
            }
            let norm = vector.iter().map(|v| v * v).sum::<f64>().sqrt();
            vector.iter_mut().for_each(|v| *v /= norm);
        }
        vector
    }
}

/// A self-adjoint map together with the inner product for which it is self-adjoint.
pub(crate) trait SelfAdjoint<V> {
    fn apply(&mut self, v: &V, out: &mut V) -> Result<()>;
    fn inner(&self, u: &V, v: &V) -> f64;
}

/// A [`SymmetricOperator`] acting on single columns.
pub(crate) struct Columns<'a, C: ?Sized>(pub &'a C);

impl<C: SymmetricOperator + ?Sized> Columns<'_, C> {
    pub(crate) fn random(&self, rng: &mut random::Generator) -> Array2<C::Scalar> {
        let mut column = Array2::zeros((self.0.size(), 1));
        random::fill_normal(&mut column, rng);
        column
    }
}

impl<C: SymmetricOperator + ?Sized> SelfAdjoint<Array2<C::Scalar>> for Columns<'_, C> {
    fn apply(&mut self, v: &Array2<C::Scalar>, out: &mut Array2<C::Scalar>) -> Result<()> {
        self.0.apply(v.view(), out.view_mut());
        Ok(())
    }

    fn inner(&self, u: &Array2<C::Scalar>, v: &Array2<C::Scalar>) -> f64 {
        self.0.space().total(u.local_dot(v))
    }
}

/// A metric may be indefinite off the tangent space, where rounding can leave a tiny vector.
fn length<V>(map: &impl SelfAdjoint<V>, vector: &V) -> f64 {
    map.inner(vector, vector).abs().sqrt()
}

/// A run of the recurrence. It keeps no basis: a Ritz vector costs a second run.
pub(crate) struct Lanczos<V> {
    previous: V,
    current: V,
    next: V,
    pub(crate) projection: Tridiagonal,
}

impl<V: Vector> Lanczos<V> {
    pub(crate) fn new(map: &impl SelfAdjoint<V>, start: &V) -> Self {
        let mut current = start.zeros_like();
        let norm = length(map, start);
        if norm > 0.0 {
            current.axpy(V::Scalar::of(norm.recip()), start);
        }
        Self {
            previous: start.zeros_like(),
            next: start.zeros_like(),
            current,
            projection: Tridiagonal::default(),
        }
    }

    /// Takes a step, and says whether there is [room](Tridiagonal::push) for another.
    pub(crate) fn step(&mut self, map: &mut impl SelfAdjoint<V>) -> Result<bool> {
        map.apply(&self.current, &mut self.next)?;
        let of = V::Scalar::of;
        let behind = self.projection.beside.last().copied().unwrap_or(0.0);
        self.next.axpy(of(-behind), &self.previous);
        let diagonal = map.inner(&self.current, &self.next);
        self.next.axpy(of(-diagonal), &self.current);
        let beside = length(map, &self.next);
        let epsilon = <V::Scalar as num_traits::Float>::epsilon().widen();
        let room = self.projection.push(diagonal, beside, epsilon);
        if room {
            self.next.scale(of(beside.recip()));
            std::mem::swap(&mut self.previous, &mut self.current);
            std::mem::swap(&mut self.current, &mut self.next);
        }
        Ok(room)
    }

    /// The Ritz vector of the smallest Ritz value, of unit length. `start` is the vector given to
    /// [`new`](Self::new).
    pub(crate) fn lowest_vector(self, map: &mut impl SelfAdjoint<V>, start: &V) -> Result<V> {
        let weights = self.projection.lowest_vector();
        drop(self);
        let (mut again, mut vector) = (Self::new(map, start), start.zeros_like());
        for weight in weights {
            vector.axpy(V::Scalar::of(weight), &again.current);
            again.step(map)?;
        }
        vector.scale(V::Scalar::of(length(map, &vector).recip()));
        Ok(vector)
    }
}

/// The largest magnitude of a Ritz value, once ten more steps no longer move it.
pub(crate) fn spectral_norm<C: SymmetricOperator + ?Sized>(operator: &C) -> f64 {
    norm_within(operator, 1000)
}

/// A lower bound on the norm that is usually within a few percent of the norm.
pub(crate) fn rough_norm<C: SymmetricOperator + ?Sized>(operator: &C) -> f64 {
    norm_within(operator, 10)
}

fn norm_within<C: SymmetricOperator + ?Sized>(operator: &C, max_steps: usize) -> f64 {
    const STRIDE: usize = 10;
    let mut map = Columns(operator);
    let start = map.random(&mut random::generator(0, operator.space()));
    let mut lanczos = Lanczos::new(&map, &start);
    let mut norm = 0.0;
    loop {
        let room = (0..STRIDE).all(|_| matches!(lanczos.step(&mut map), Ok(true)));
        let ritz = &lanczos.projection;
        let before = std::mem::replace(&mut norm, ritz.largest().max(-ritz.smallest()));
        if !room || norm - before <= 1e-10 * norm || ritz.len() >= max_steps {
            return norm;
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::linalg::DenseMatrix;

    /// A = H diag(λ) Hᵀ/64 for a Hadamard matrix H is exact in `f64`, so the eigenvector u = 1/8 of
    /// its lowest eigenvalue is known exactly.
    #[test]
    fn the_component_bound_holds_where_that_of_exact_arithmetic_fails() {
        const N: usize = 64;
        let hadamard = |(i, j): (usize, usize)| [1.0, -1.0][(i & j).count_ones() as usize % 2];
        let h = Array2::from_shape_fn((N, N), hadamard);
        let mut failures_of_truncation = 0;
        for seed in 0..200 {
            let lowest = -f64::from(-10 - seed % 25).exp2();
            let value = |k: usize| (k / 8 * k * k) as f64 / 32768.0;
            let values =
                ndarray::Array1::from_shape_fn(N, |k| if k == 0 { lowest } else { value(k) });
            let matrix = DenseMatrix::new((&h * &values).dot(&h.t()) / N as f64).unwrap();
            let largest_sum = matrix.row_sums().unwrap().into_iter().fold(0.0, f64::max);
            let product_error = N as f64 * f64::EPSILON * largest_sum;

            let mut map = Columns(&matrix);
            let mut start = map.random(&mut random::generator(seed as u64, matrix.space()));
            start += 10f64.powi(-9 - seed % 7) - start.mean().unwrap();
            let mut lanczos = Lanczos::new(&map, &start);
            let entries = lanczos.current.iter().copied();
            let component = crate::linalg::compensated_sum(entries).abs() / 8.0;
            while lanczos.projection.len() < 600 && lanczos.step(&mut map).unwrap() {
                let Some(bound) = lanczos.projection.component_bound(lowest, product_error) else {
                    break;
                };
                assert!(
                    component <= bound.truncation + bound.rounding,
                    "seed {seed}"
                );
                failures_of_truncation += u32::from(component > bound.truncation);
            }
        }
        assert!(failures_of_truncation > 0);
    }
}
