//! The verdict on a point: whether the decrease that its quadratic model promises is negligible, can be
//! had, or is lost in rounding.

use super::chart::{Centre, Chart, Coordinates};
use super::krylov::{Coverage, Krylov};
use super::model::Model;
use super::probe::{NOISE_MARGIN, Prober};
use crate::Result;
use crate::linalg::Vector;
use crate::solver::COST_ROUNDING;

/// Up to this many entries every direction is probed, at about two gradients each.
pub(super) const FEW_ENTRIES: usize = 40;
/// The most times that a line search lengthens or shortens a step that does not raise the cost.
const RESCALINGS: usize = 30;
/// Without a gradient, the cost is followed along each probe in steps that grow by this factor.
const LONGER: f64 = 100.0;

/// What the caller asks of a point.
pub(in crate::solver) struct Target {
    pub tolerance: f64,
    /// The costs at the start of the run and at the point.
    pub initial_cost: f64,
    pub cost: f64,
    /// Whether the solver has failed on this problem, as it does on badly scaled variables.
    pub has_failed: bool,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Verdict {
    Stationary,
    /// The chart's trial point has this cost, which is lower.
    Lower(f64),
    /// The point does not pass, and no lower one was found.
    Unconfirmed,
}

pub(super) struct Outcome {
    pub verdict: Verdict,
    /// ½⟨∇f, H⁻¹∇f⟩, or infinity if the cost and the gradient contradict each other.
    pub decrease: f64,
    pub gradient_norm: f64,
    /// The largest difference of two costs that means nothing.
    pub resolution: f64,
}

/// Tests the centre of `chart`.
pub(super) fn examine(chart: &mut dyn Chart, centre: Centre, target: &Target) -> Result<Outcome> {
    let gradient_norm = chart.norm(&centre.gradient);
    let outcome = |verdict, decrease, resolution| Outcome {
        verdict,
        decrease,
        gradient_norm,
        resolution,
    };
    // A run that comes this near to overflow has followed a cost with no lower bound.
    let is_in_range = centre.norm.powi(2).max(-centre.cost) < centre.epsilon * centre.largest;
    if !(is_in_range && (centre.cost + gradient_norm).is_finite()) {
        return Ok(outcome(Verdict::Unconfirmed, f64::INFINITY, 0.0));
    }
    // A convex cost cannot fall by more than this over the size of the point. Such a bound is of the
    // first order, so the true decrease is about its square.
    let bound = gradient_norm * centre.norm.max(1.0);
    let scale = (target.initial_cost - centre.cost).min(centre.cost.abs());
    let share = (1e4 * target.tolerance.max(centre.epsilon)).min(target.tolerance.sqrt());
    if centre.is_approximate && bound <= share * scale {
        return Ok(outcome(Verdict::Stationary, bound, bound));
    }

    let is_small = centre.gradient.len() <= FEW_ENTRIES && chart.space().is_local();
    let allowed = allowed_decrease(&centre, target, is_small);
    let mut model = Model::new(Prober::new(chart, centre, allowed), target.has_failed);
    let mut noise = model.prober.noise;
    let build_and_judge = if is_small {
        judge_on_every_axis
    } else {
        judge_in_stages
    };
    let mut verdict = build_and_judge(&mut model, target)?;
    // A cost that cancels to zero may have contradicted a probe before its noise was known. The gradient
    // must then be accurate: if it were as noisy, it would promise a decrease of about that noise.
    while verdict == Verdict::Unconfirmed
        && model.is_contradicted
        && model.prober.noise > 100.0 * noise
    {
        noise = model.prober.noise;
        model = Model::new(model.prober, target.has_failed);
        verdict = build_and_judge(&mut model, target)?;
        if verdict == Verdict::Stationary && model.decrease > allowed.max(noise / 20.0) {
            verdict = Verdict::Unconfirmed;
        }
    }
    if verdict == Verdict::Stationary && !model.prober.centre.is_exact {
        verdict = review_differences(&mut model, target)?;
    }
    if model.is_contradicted && verdict == Verdict::Unconfirmed {
        model.decrease = f64::INFINITY;
    }
    let resolution = allowed + NOISE_MARGIN * model.prober.noise;
    Ok(outcome(verdict, model.decrease, resolution))
}

/// The decrease that is negligible. A relative error τ in the gradient leaves about τ² of the cost.
///
/// That is a share of the cost, or of the progress of the run if a constant makes the cost larger.
/// A cost that tends to zero has no scale of its own, so for it the share is of one. Few variables
/// take few Newton steps to go far beyond that, which protects a cost in tiny units. So must a run on
/// finite differences, whose τ is large.
fn allowed_decrease(centre: &Centre, target: &Target, is_small: bool) -> f64 {
    let share = (10.0 * target.tolerance).powi(2).min(target.tolerance);
    let progress = (target.initial_cost - centre.cost).max(0.0);
    let is_strict = is_small || !centre.is_exact;
    let vanishing = progress.min(1.0) * if is_strict { share } else { 1.0 };
    let scale = progress.min(centre.cost.abs()).max(vanishing);
    (share * scale).max(COST_ROUNDING * centre.epsilon * centre.cost.abs())
}

fn judge_on_every_axis(model: &mut Model<'_>, target: &Target) -> Result<Verdict> {
    model.probe_every_axis()?;
    judge(model, target)
}

/// Judges a model that conjugate gradients build. They pause for a Newton step once they gain little,
/// but no point passes until they have ruled out a soft direction behind the stiff ones.
fn judge_in_stages(model: &mut Model<'_>, target: &Target) -> Result<Verdict> {
    let mut krylov = Krylov::new(model, target.has_failed)?;
    let mut negligible = model.prober.allowed;
    loop {
        let coverage = krylov.extend(model, negligible)?;
        match (judge(model, target)?, coverage) {
            (Verdict::Stationary, Coverage::Paused) => negligible = 4.0 * model.decrease,
            (Verdict::Stationary, Coverage::Spent) => return Ok(Verdict::Unconfirmed),
            (verdict, _) => return Ok(verdict),
        }
    }
}

fn judge(model: &mut Model<'_>, target: &Target) -> Result<Verdict> {
    let (cost, epsilon) = (model.prober.centre.cost, model.prober.centre.epsilon);
    // The centre of a chart may lie on a face next to the point, and be lower.
    let snap = target.cost - cost;
    if snap > model.prober.signal() {
        model.decrease += snap;
        return Ok(Verdict::Lower(match search(model, model.newton.clone())? {
            Some(lower) => lower,
            None => model.prober.chart.cost_at(&model.newton, 0.0)?,
        }));
    }
    if model.decrease.is_nan() || model.decrease > model.prober.allowed {
        // Points that an iteration computes are off the set by enough to fake such a gain.
        if model.prober.centre.is_approximate && model.decrease <= epsilon.sqrt() * cost.abs() {
            return Ok(Verdict::Unconfirmed);
        }
        for step in [model.newton.clone(), model.steepest.1.clone()] {
            if let Some(lower) = search(model, step)? {
                return Ok(Verdict::Lower(lower));
            }
        }
        // No step gains what the model promises. Rounding must account for that.
        if !is_lost_in_rounding(model)? {
            return Ok(Verdict::Unconfirmed);
        }
    }
    // Errors beyond those of arithmetic may hide a slope, and they spoil finite differences.
    let noise = model.prober.noise;
    let relative = (epsilon.sqrt() * cost.abs()).max(model.prober.allowed);
    let arithmetic = relative.max(1e3 * epsilon * model.magnitude);
    let may_hide_slope =
        model.has_flat_direction && noise > relative.max(1e3 * epsilon * model.curvature);
    let is_noisy =
        may_hide_slope || (!model.prober.centre.is_exact && NOISE_MARGIN * noise > arithmetic);
    let is_confirmed = model.decrease <= arithmetic && !is_noisy && !model.is_contradicted;
    Ok(if is_confirmed && is_resolved(model, target) {
        Verdict::Stationary
    } else {
        Verdict::Unconfirmed
    })
}

fn is_lost_in_rounding(model: &mut Model<'_>) -> Result<bool> {
    let (prober, newton) = (&mut model.prober, &model.newton);
    // Finite differences place a minimum to two thirds of its digits, and magnify the noise.
    let (accuracy, margin) = if prober.centre.is_exact {
        (4.0 * prober.centre.epsilon, NOISE_MARGIN)
    } else {
        (prober.centre.epsilon.cbrt().powi(2), 100.0)
    };
    let of_point = accuracy * accuracy * model.stiffness;
    if model.decrease <= of_point || model.is_extrapolated {
        return Ok(model.decrease <= of_point);
    }
    prober.measure_noise(newton, 3.0)?;
    if model.decrease <= of_point + margin * prober.noise {
        return Ok(true);
    }
    // The cost may also take one value over the whole step, as cosh x − 1 does near zero.
    let cost = prober.centre.cost;
    Ok(prober.chart.cost_at(newton, 0.4)? == cost && prober.chart.cost_at(newton, 1.0)? == cost)
}

/// Far from the origin the floating-point numbers are so coarse that rounding can hide a large decrease.
/// So the cost must be known to half of its digits, or the point to all of its own.
fn is_resolved(model: &mut Model<'_>, target: &Target) -> bool {
    let prober = &mut model.prober;
    let (cost, epsilon) = (prober.centre.cost, prober.centre.epsilon);
    let mut uncertainty = model.decrease;
    if model.is_coarse || !prober.centre.is_exact {
        uncertainty += epsilon * epsilon * model.stiffness;
    }
    if !prober.centre.is_approximate {
        // The centre of the chart may lie on a face next to the point, and be higher.
        uncertainty += (cost - target.cost).max(0.0);
    }
    let is_nearest =
        uncertainty == model.decrease && epsilon * prober.chart.size_along(&model.newton) >= 1.0;
    // A cost in huge units that tends to zero has only the progress of the run for a scale.
    let most = (epsilon.sqrt() * cost.abs().max(1.0)).max(epsilon * (target.initial_cost - cost));
    uncertainty <= most || is_nearest || prober.has_vanished()
}

/// Reviews a point that has passed on finite differences, whose steps may not suit the cost.
fn review_differences(model: &mut Model<'_>, target: &Target) -> Result<Verdict> {
    let (cost, initial) = (model.prober.centre.cost, target.initial_cost);
    // Far from the origin the steps are too long. They then lead uphill, or promise far too much.
    let scale = initial.abs().max(cost.abs()).max(1.0);
    if cost - initial > 1e-3 * scale || model.decrease > scale {
        return Ok(Verdict::Unconfirmed);
    }
    // A solver that has failed ends on a plateau because the cost is rounded.
    let is_plateau = model.has_flat_direction && model.curvature == 0.0;
    if is_plateau && target.has_failed && !model.prober.has_vanished() {
        return Ok(Verdict::Unconfirmed);
    }
    // For variables in huge units the steps are too short to show a slope, so the cost alone is
    // followed along each probe until it rises.
    let signal = model.prober.signal();
    let chart = &mut *model.prober.chart;
    for step in &model.probed {
        for sign in [1.0, -1.0] {
            let (length, lowest) = rescale(chart, step, (sign, cost), LONGER, signal)?;
            if lowest == f64::NEG_INFINITY {
                return Ok(Verdict::Unconfirmed);
            } else if lowest < cost - signal {
                return Ok(Verdict::Lower(chart.cost_at(step, length)?));
            }
        }
    }
    Ok(Verdict::Stationary)
}

/// The lowest cost along `step`, by doubling or halving it, if that is lower by more than noise.
/// The chart's trial point is left there.
fn search(model: &mut Model<'_>, step: Coordinates) -> Result<Option<f64>> {
    let prober = &mut model.prober;
    if step.is_empty() || !model.decrease.is_finite() || !step.all_finite() {
        return Ok(None);
    }
    let (level, epsilon) = (prober.centre.cost, prober.centre.epsilon);
    let mut least = 2.0 * prober.noise;
    if 100.0 * least > model.decrease {
        // A probe may end far up a slope, where the rounding of the point changes the cost by much
        // more than it does along this step.
        let nearby = prober.noise_along(&step, 1.0)?.max(epsilon * level.abs());
        least = least.min(NOISE_MARGIN * nearby);
    }
    let chart = &mut *prober.chart;
    let (mut length, mut cost) = (1.0, chart.cost_at(&step, 1.0)?);
    while !cost.is_finite() || cost >= level - least {
        length /= 4.0;
        if length * model.decrease <= least || length < epsilon {
            return Ok(None);
        }
        cost = chart.cost_at(&step, length)?;
    }
    let mut best = rescale(chart, &step, (length, cost), 2.0, -least)?;
    if best.0 == length {
        best = rescale(chart, &step, best, 0.5, -least)?;
    }
    let length = if best.1.is_finite() { best.0 } else { length };
    chart.cost_at(&step, length).map(Some)
}

/// Multiplies the length of `step` by `factor` for as long as the cost stays under its lowest value
/// plus `slack`. Returns the length with the lowest cost, and that cost.
fn rescale(
    chart: &mut dyn Chart,
    step: &Coordinates,
    (mut length, mut lowest): (f64, f64),
    factor: f64,
    slack: f64,
) -> Result<(f64, f64)> {
    let mut best = length;
    for _ in 0..RESCALINGS {
        length *= factor;
        let cost = chart.cost_at(step, length)?;
        if cost.is_nan() || cost >= lowest + slack {
            break;
        }
        if cost < lowest {
            (best, lowest) = (length, cost);
        }
    }
    Ok((best, lowest))
}
