//! Products between the rows of one matrix.

use super::elementwise::row_dot;
use super::simd::{for_rows, kernel};
use crate::linalg::Real;

kernel! {
    /// `outₚ ← ⟨xᵢ, xⱼ⟩` for the p-th of the `pairs` (i, j) of rows, which have `width` scalars.
    pub(crate) fn pair_dots<'a, F>(
        x: &'a [F], width: usize, pairs: &'a [(u32, u32)], out: &'a mut [F]
    ) -> (), on for_rows::<F>(width), |simd| {
        for (out, &(i, j)) in out.iter_mut().zip(pairs) {
            let (left, right) = (&x[i as usize * width..], &x[j as usize * width..]);
            *out = row_dot(simd, &left[..width], right);
        }
    }
}
