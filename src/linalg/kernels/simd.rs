//! One spelling of SIMD arithmetic for both scalar types, and the choice of instruction set.

use bytemuck::Pod;
use pulp::{Arch, Simd};

/// A scalar that fills SIMD registers. It is unnameable outside the crate, which seals `Real`.
pub trait Lane: Pod {
    /// A register full of this scalar.
    type Pack<S: Simd>: Pod;

    /// `value` in every lane.
    fn pack<S: Simd>(simd: S, value: Self) -> Self::Pack<S>;
    /// `a + b`.
    fn pack_add<S: Simd>(simd: S, a: Self::Pack<S>, b: Self::Pack<S>) -> Self::Pack<S>;
    /// `a − b`.
    fn pack_sub<S: Simd>(simd: S, a: Self::Pack<S>, b: Self::Pack<S>) -> Self::Pack<S>;
    /// `a · b`.
    fn pack_mul<S: Simd>(simd: S, a: Self::Pack<S>, b: Self::Pack<S>) -> Self::Pack<S>;
    /// `a · b + c`, fused where the instruction set can.
    fn pack_fma<S: Simd>(
        simd: S,
        a: Self::Pack<S>,
        b: Self::Pack<S>,
        c: Self::Pack<S>,
    ) -> Self::Pack<S>;
    /// The sum of the lanes.
    fn pack_sum<S: Simd>(simd: S, a: Self::Pack<S>) -> Self;
}

macro_rules! lane {
    ($scalar:ty, $pack:ident, $splat:ident, $add:ident, $sub:ident, $mul:ident, $fma:ident, $sum:ident) => {
        impl Lane for $scalar {
            type Pack<S: Simd> = S::$pack;

            #[inline(always)]
            fn pack<S: Simd>(simd: S, value: Self) -> S::$pack {
                simd.$splat(value)
            }
            #[inline(always)]
            fn pack_add<S: Simd>(simd: S, a: S::$pack, b: S::$pack) -> S::$pack {
                simd.$add(a, b)
            }
            #[inline(always)]
            fn pack_sub<S: Simd>(simd: S, a: S::$pack, b: S::$pack) -> S::$pack {
                simd.$sub(a, b)
            }
            #[inline(always)]
            fn pack_mul<S: Simd>(simd: S, a: S::$pack, b: S::$pack) -> S::$pack {
                simd.$mul(a, b)
            }
            #[inline(always)]
            fn pack_fma<S: Simd>(simd: S, a: S::$pack, b: S::$pack, c: S::$pack) -> S::$pack {
                simd.$fma(a, b, c)
            }
            #[inline(always)]
            fn pack_sum<S: Simd>(simd: S, a: S::$pack) -> Self {
                simd.$sum(a)
            }
        }
    };
}

#[rustfmt::skip]
lane!(f32, f32s, splat_f32s, add_f32s, sub_f32s, mul_f32s, mul_add_e_f32s, reduce_sum_f32s);
#[rustfmt::skip]
lane!(f64, f64s, splat_f64s, add_f64s, sub_f64s, mul_f64s, mul_add_e_f64s, reduce_sum_f64s);

/// The scalars in one register.
pub(super) const fn lanes<F: Lane, S: Simd>() -> usize {
    size_of::<F::Pack<S>>() / size_of::<F>()
}

/// The register that starts at `entries[at]`.
#[inline(always)]
pub(super) fn load<F: Lane, S: Simd>(entries: &[F], at: usize) -> F::Pack<S> {
    bytemuck::pod_read_unaligned(bytemuck::cast_slice(&entries[at..at + lanes::<F, S>()]))
}

/// Writes a register from `entries[at]` on.
#[inline(always)]
pub(super) fn store<F: Lane, S: Simd>(entries: &mut [F], at: usize, pack: F::Pack<S>) {
    let bytes = bytemuck::cast_slice_mut(&mut entries[at..at + lanes::<F, S>()]);
    bytes.copy_from_slice(bytemuck::bytes_of(&pack));
}

/// Hints that the cache line at `address`, which need not be valid, will soon be read.
#[inline(always)]
pub(super) fn prefetch_line(address: *const u8) {
    #[cfg(target_arch = "x86_64")]
    // SAFETY: every x86-64 processor has SSE, and a prefetch never faults.
    unsafe {
        use std::arch::x86_64::{_MM_HINT_T0, _mm_prefetch};
        _mm_prefetch::<_MM_HINT_T0>(address.cast());
    }
    #[cfg(not(target_arch = "x86_64"))]
    let _ = address;
}

/// The widest instruction set whose register length, in scalars, passes `suits`; or portable code.
#[inline]
pub(super) fn widest<F: Lane>(suits: impl Fn(usize) -> bool) -> Arch {
    #[cfg(test)]
    if let Some(forced) = super::tests::FORCED.get() {
        return narrow::<F>(forced, suits);
    }
    narrow::<F>(Arch::new(), suits)
}

#[inline]
fn narrow<F: Lane>(arch: Arch, suits: impl Fn(usize) -> bool) -> Arch {
    let fits = |bytes: usize| suits(bytes / size_of::<F>());
    match arch {
        #[cfg(target_arch = "x86_64")]
        Arch::V4(_) if fits(64) => arch,
        #[cfg(target_arch = "x86_64")]
        Arch::V4(simd) if fits(32) => Arch::V3(*simd),
        #[cfg(target_arch = "x86_64")]
        Arch::V3(_) if fits(32) => arch,
        #[cfg(target_arch = "aarch64")]
        Arch::Neon(_) if fits(16) => arch,
        _ => Arch::Scalar,
    }
}

/// The instruction set for a pass over rows of `width` scalars: one that leaves no remainder if
/// there is one, and otherwise the widest that a row fills.
#[inline]
pub(super) fn for_rows<F: Lane>(width: usize) -> Arch {
    match widest::<F>(|lanes| width.is_multiple_of(lanes)) {
        Arch::Scalar => widest::<F>(|lanes| width >= lanes),
        exact => exact,
    }
}

/// Defines a function whose body is compiled once per instruction set, and runs under `$arch`.
///
/// The body sees the instruction set as the value `$simd` of type `S`. Everything that it calls
/// must be inlined, or it is compiled for the baseline processor.
macro_rules! kernel {
    (
        $(#[$doc:meta])*
        $visibility:vis fn $name:ident<$life:lifetime, F $(, const $constant:ident: usize)? $(; $closure:ident: [$($bound:tt)*])?>(
            $($argument:ident: $type:ty),* $(,)?
        ) -> $output:ty, on $arch:expr, |$simd:ident| $body:block
    ) => {
        $(#[$doc])*
        $visibility fn $name<$life, F: Real $(, const $constant: usize)? $(, $closure: $($bound)*)?>(
            $($argument: $type),*
        ) -> $output {
            struct Call<$life, F $(, const $constant: usize)? $(, $closure)?> {
                $($argument: $type),*
            }
            impl<$life, F: Real $(, const $constant: usize)? $(, $closure: $($bound)*)?> pulp::WithSimd
                for Call<$life, F $(, $constant)? $(, $closure)?>
            {
                type Output = $output;

                #[inline(always)]
                fn with_simd<S: pulp::Simd>(self, $simd: S) -> $output {
                    let Self { $($argument),* } = self;
                    $body
                }
            }
            $arch.dispatch(Call { $($argument),* })
        }
    };
}
pub(super) use kernel;
