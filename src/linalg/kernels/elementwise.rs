//! Passes over vectors and over the blocks of a row-major matrix.

use pulp::Simd;

use super::simd::{for_rows, kernel, lanes, load, store, widest};
use crate::linalg::Real;

/// Blocks that go through each stage of a pass together. The divisions and square roots of one block
/// form a chain too long for the processor to overlap with the next block's by itself.
pub(super) const BATCH: usize = 32;

/// Evaluates `$body`, with `$len` as a constant where it fills one to four registers of `$lanes`
/// scalars. The loop over so short a block otherwise costs more than its arithmetic.
macro_rules! unrolled_for_short_blocks {
    ($len:ident, $lanes:expr => $body:block) => {
        unrolled_for_short_blocks!($len, $lanes => $body, 1 2 3 4)
    };
    ($len:ident, $lanes:expr => $body:block, $($registers:literal)*) => {
        $(if $lanes > 1 && $len == $registers * $lanes {
            let $len = $registers * $lanes;
            $body
        } else)* $body
    };
}
pub(super) use unrolled_for_short_blocks;

/// Register number `index` of each row. Zipped chunks would read better, but setting them up is not
/// reliably inlined, and took a tenth of a sweep over blocks.
#[inline(always)]
fn load_pair<F: Real, S: Simd>(a: &[F], b: &[F], index: usize) -> [F::Pack<S>; 2] {
    let at = index * lanes::<F, S>();
    [load::<F, S>(a, at), load::<F, S>(b, at)]
}

/// Σ aᵢbᵢ, for use inside a kernel on short rows.
#[inline(always)]
pub(super) fn row_dot<F: Real, S: Simd>(simd: S, a: &[F], b: &[F]) -> F {
    let (step, b) = (lanes::<F, S>(), &b[..a.len()]);
    let mut sum = F::pack(simd, F::zero());
    for index in 0..a.len() / step {
        let [a, b] = load_pair::<F, S>(a, b, index);
        sum = F::pack_fma(simd, a, b, sum);
    }
    let mut sum = F::pack_sum(simd, sum);
    for at in a.len() - a.len() % step..a.len() {
        sum += a[at] * b[at];
    }
    sum
}

/// `out ← keep · out + Σ weights[k] · inputs[k]`, for use inside a kernel.
#[inline(always)]
pub(super) fn row_combine<F: Real, S: Simd, const K: usize>(
    simd: S,
    out: &mut [F],
    keep: F,
    inputs: [&[F]; K],
    weights: [F; K],
) {
    let (step, len) = (lanes::<F, S>(), out.len());
    for input in inputs {
        assert!(input.len() >= len);
    }
    for (index, out) in out.chunks_exact_mut(step).enumerate() {
        let mut sum = F::pack_mul(simd, F::pack(simd, keep), load::<F, S>(out, 0));
        for k in 0..K {
            // SAFETY: this register lies within `len` scalars, which every input has.
            let input = unsafe { inputs[k].get_unchecked(index * step..(index + 1) * step) };
            sum = F::pack_fma(simd, F::pack(simd, weights[k]), load::<F, S>(input, 0), sum);
        }
        store::<F, S>(out, 0, sum);
    }
    for at in len - len % step..len {
        let mut sum = keep * out[at];
        for k in 0..K {
            sum += weights[k] * inputs[k][at];
        }
        out[at] = sum;
    }
}

kernel! {
    /// Σ aᵢbᵢ.
    pub(crate) fn dot<'a, F>(a: &'a [F], b: &'a [F]) -> F, on widest::<F>(|_| true), |simd| {
        // Four sums hide the latency of the multiply-add.
        let step = lanes::<F, S>();
        let mut sums = [F::pack(simd, F::zero()); 4];
        for (a, b) in a.chunks_exact(4 * step).zip(b.chunks_exact(4 * step)) {
            for (k, sum) in sums.iter_mut().enumerate() {
                let (a, b) = (load::<F, S>(a, k * step), load::<F, S>(b, k * step));
                *sum = F::pack_fma(simd, a, b, *sum);
            }
        }
        let halves = (F::pack_add(simd, sums[0], sums[1]), F::pack_add(simd, sums[2], sums[3]));
        let done = a.len() - a.len() % (4 * step);
        F::pack_sum(simd, F::pack_add(simd, halves.0, halves.1))
            + row_dot(simd, &a[done..], &b[done..])
    }
}

kernel! {
    /// Calls `each(i, ⟨aᵢ, bᵢ⟩)` for every block of `block` scalars.
    pub(crate) fn block_dots<'a, F; E: [FnMut(usize, F)]>(
        a: &'a [F], b: &'a [F], block: usize, each: E,
    ) -> (), on for_rows::<F>(block), |simd| {
        let (mut each, block) = (each, block.max(1));
        for (index, (a, b)) in a.chunks_exact(block).zip(b.chunks_exact(block)).enumerate() {
            each(index, row_dot(simd, a, b));
        }
    }
}

kernel! {
    /// In every block i of `block` scalars, `out ← keep · out + Σ w[k] · inputs[k]`, where
    /// `weights(i)` is `(keep, w)`.
    pub(crate) fn combine<'a, F, const K: usize; W: [FnMut(usize) -> (F, [F; K])]>(
        out: &'a mut [F], inputs: [&'a [F]; K], block: usize, weights: W,
    ) -> (), on for_rows::<F>(block), |simd| {
        let (mut weights, block) = (weights, block.max(1));
        for (index, out) in out.chunks_exact_mut(block).enumerate() {
            let (keep, weights) = weights(index);
            let mut rows = inputs;
            for row in &mut rows {
                *row = &row[index * block..];
            }
            row_combine(simd, out, keep, rows, weights);
        }
    }
}

kernel! {
    /// With y = (1 + a) x + b z, sets `z ← c x + d y` and `x ← y`.
    pub(crate) fn extrapolate<'a, F>(
        x: &'a mut [F], z: &'a mut [F], weights: [F; 4],
    ) -> (), on widest::<F>(|_| true), |_simd| {
        let [a, b, c, d] = weights;
        for (x, z) in x.iter_mut().zip(z) {
            let y = *x + (a * *x + b * *z);
            (*z, *x) = (c * *x + d * y, y);
        }
    }
}

kernel! {
    /// `sum ← sum + Σ weights[i] · rowᵢ`, where row i starts at `matrix[i * stride]`.
    pub(crate) fn add_weighted_rows<'a, F>(
        sum: &'a mut [F], weights: &'a [F], matrix: &'a [F], stride: usize,
    ) -> (), on for_rows::<F>(sum.len()), |simd| {
        for (row, &weight) in matrix.chunks(stride).zip(weights) {
            row_combine(simd, sum, F::one(), [row], [weight]);
        }
    }
}

kernel! {
    /// `rowᵢ ← rowᵢ + column[i] · row`, where row i starts at `matrix[i * stride]`.
    pub(crate) fn add_outer<'a, F>(
        matrix: &'a mut [F], stride: usize, column: &'a [F], row: &'a [F],
    ) -> (), on for_rows::<F>(row.len()), |simd| {
        for (out, &weight) in matrix.chunks_mut(stride).zip(column) {
            row_combine(simd, &mut out[..row.len()], F::one(), [row], [weight]);
        }
    }
}

/// Evaluates `$body`, with `$d` and `$width` as constants where the blocks are rotations. Loops over
/// rows of two or three scalars otherwise cost more than their arithmetic.
macro_rules! unrolled_for_rotations {
    ($d:ident, $width:ident => $body:block) => {
        match ($d, $width) {
            (2, 2) => {
                let ($d, $width) = (2, 2);
                $body
            }
            (3, 3) => {
                let ($d, $width) = (3, 3);
                $body
            }
            _ => $body,
        }
    };
}

kernel! {
    /// For every pair of `d` × `width` blocks, the `d` × `d` block `outᵢ ← sym(aᵢ bᵢᵀ)`.
    pub(crate) fn symmetric_products<'a, F>(
        a: &'a [F], b: &'a [F], d: usize, width: usize, out: &'a mut [F],
    ) -> (), on for_rows::<F>(width), |simd| {
        unrolled_for_rotations!(d, width => {
            let pairs = a.chunks_exact(d * width).zip(b.chunks_exact(d * width));
            for ((a, b), out) in pairs.zip(out.chunks_exact_mut(d * d)) {
                block_symmetric_product(simd, &a[..d * width], &b[..d * width], d, width, out);
            }
        });
    }
}

/// One block of [`symmetric_products`], for use inside a kernel.
#[inline(always)]
pub(super) fn block_symmetric_product<F: Real, S: Simd>(
    simd: S,
    a: &[F],
    b: &[F],
    d: usize,
    width: usize,
    out: &mut [F],
) {
    for i in 0..d {
        let (a_i, b_i) = (&a[i * width..][..width], &b[i * width..][..width]);
        out[i * d + i] = row_dot(simd, a_i, b_i);
        for j in 0..i {
            let both = row_dot(simd, a_i, &b[j * width..]) + row_dot(simd, b_i, &a[j * width..]);
            (out[i * d + j], out[j * d + i]) = (F::of(0.5) * both, F::of(0.5) * both);
        }
    }
}

kernel! {
    /// For every `d` × `width` block, `outᵢ ← outᵢ + factor · smallᵢ xᵢ`, with `smallᵢ` `d` × `d`.
    pub(crate) fn add_block_products<'a, F>(
        out: &'a mut [F], factor: F, small: &'a [F], x: &'a [F], d: usize, width: usize,
    ) -> (), on for_rows::<F>(width), |simd| {
        unrolled_for_rotations!(d, width => {
            let pairs = out.chunks_exact_mut(d * width).zip(x.chunks_exact(d * width));
            for ((out, x), small) in pairs.zip(small.chunks_exact(d * d)) {
                block_add_product(simd, out, factor, small, x, d, width);
            }
        });
    }
}

/// One block of [`add_block_products`], for use inside a kernel.
#[inline(always)]
pub(super) fn block_add_product<F: Real, S: Simd>(
    simd: S,
    out: &mut [F],
    factor: F,
    small: &[F],
    x: &[F],
    d: usize,
    width: usize,
) {
    for i in 0..d {
        let out = &mut out[i * width..][..width];
        for j in 0..d {
            row_combine(
                simd,
                out,
                F::one(),
                [&x[j * width..]],
                [factor * small[i * d + j]],
            );
        }
    }
}

kernel! {
    /// `sums ← sums + |column| · Σ|columnᵢ|`: one column's share of the row sums of |L||Lᵀ|.
    pub(crate) fn add_magnitudes<'a, F>(
        sums: &'a mut [F], column: &'a [F],
    ) -> (), on widest::<F>(|lanes| column.len() >= lanes), |_simd| {
        let (groups, rest) = column.as_chunks::<16>();
        let mut partial = [F::zero(); 16];
        for group in groups {
            for (sum, entry) in partial.iter_mut().zip(group) {
                *sum += entry.abs();
            }
        }
        let mut total = F::zero();
        for entry in partial.iter().take(16 * groups.len()).chain(rest) {
            total += entry.abs();
        }
        for (sum, entry) in sums.iter_mut().zip(column) {
            *sum += total * entry.abs();
        }
    }
}
