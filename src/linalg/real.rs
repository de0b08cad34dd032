//! The scalar types.

use argmin::core::ArgminFloat;
use ndarray::NdFloat;

use super::kernels::simd::Lane;

/// `f32` or `f64`, with everything that argmin and ndarray ask of a scalar. Sealed.
pub trait Real: ArgminFloat + NdFloat + Default + std::iter::Sum + Lane {
    /// The nearest value to `value`.
    fn of(value: f64) -> Self;

    /// The same value as an `f64`.
    fn widen(self) -> f64;
}

impl Real for f32 {
    #[inline(always)]
    fn of(value: f64) -> Self {
        value as f32
    }

    #[inline(always)]
    fn widen(self) -> f64 {
        f64::from(self)
    }
}

impl Real for f64 {
    #[inline(always)]
    fn of(value: f64) -> Self {
        value
    }

    #[inline(always)]
    fn widen(self) -> f64 {
        self
    }
}
