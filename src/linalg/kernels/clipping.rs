//! The update of the multipliers of nonnegative entries.

use pulp::Simd;

use super::simd::{dispatch, lanes, load, store};

/// Replaces each of the `steps` sⱼ by wⱼ = max(zⱼ − sⱼ, 0), where z holds the `old` multipliers.
/// Returns Σ (wⱼ² − zⱼ²) · `weights[j]`.
pub(crate) fn clip_steps(steps: &mut [f64], old: &[f64], weights: &[f64]) -> f64 {
    dispatch!(|simd| clip_steps_with(simd, steps, old, weights))
}

#[inline(always)]
fn clip_steps_with<S: Simd>(simd: S, steps: &mut [f64], old: &[f64], weights: &[f64]) -> f64 {
    let (width, len, zero) = (lanes::<f64, S>(), steps.len(), simd.splat_f64s(0.0));
    let (old, weights, mut sum) = (&old[..len], &weights[..len], zero);
    for index in 0..len / width {
        let at = index * width;
        let z = load::<f64, S>(old, at);
        let w = simd.max_f64s(simd.sub_f64s(z, load::<f64, S>(steps, at)), zero);
        store::<f64, S>(steps, at, w);
        let change = simd.mul_f64s(simd.sub_f64s(w, z), simd.add_f64s(w, z));
        sum = simd.mul_add_e_f64s(change, load::<f64, S>(weights, at), sum);
    }
    let mut sum = simd.reduce_sum_f64s(sum);
    for at in len - len % width..len {
        steps[at] = (old[at] - steps[at]).max(0.0);
        sum += (steps[at] - old[at]) * (steps[at] + old[at]) * weights[at];
    }
    sum
}
