//! The first penalty, and the units that make one penalty suit every constraint and term.

use crate::Result;
use crate::linalg::{Local, Vector, random};
use crate::objective::{CompositeTerm, Constraints, SearchSpace};

/// The first penalty makes the constraints curve this many times as much as the cost.
pub(super) const PENALTY_RATIO: f64 = 10.0;
/// Constraints with slopes in this range share one penalty, and others are scaled into it.
const SLOPES: (f64, f64) = (0.1, 10.0);
/// Up to this many constraints are scaled one by one, at a gradient each. More are scaled together.
const SEPARATE_UNITS: usize = 300;

/// The unit of each constraint: the factor by which its slope at `point` is outside [`SLOPES`]. Where
/// the gradient happens to be small, the value shows how fast the constraint must change.
pub(super) fn constraint_units<S: SearchSpace>(
    set: &S,
    constraints: &impl Constraints<S::Point, S::Gradient>,
    point: &S::Point,
) -> Result<Vec<f64>> {
    let count = constraints.count();
    let unit = |slope: f64| match slope / slope.clamp(SLOPES.0, SLOPES.1) {
        unit if (unit * unit).is_normal() => unit,
        _ => 1.0,
    };
    if count > SEPARATE_UNITS {
        return Ok(vec![
            unit(constraint_slope(set, constraints, point, &[])?);
            count
        ]);
    }
    let (mut values, mut weights) = (vec![0.0; count], vec![0.0; count]);
    constraints.evaluate(point, &mut values)?;
    let mut gradient = set.zero_gradient(point);
    let unit_of = |index: usize| {
        weights[index] = 1.0;
        gradient.set_zero();
        constraints.add_adjoint(point, &weights, &mut gradient)?;
        weights[index] = 0.0;
        Ok(unit(
            set.space()
                .norm(&gradient)
                .max(values[index].abs().min(SLOPES.0)),
        ))
    };
    (0..count).map(unit_of).collect()
}

pub(super) fn random_signs(count: usize) -> Vec<f64> {
    let mut signs = vec![0.0_f64; count];
    random::fill_normal(&mut signs, &mut random::generator(0, &Local));
    signs.iter_mut().for_each(|sign| *sign = sign.signum());
    signs
}

/// Estimates the root mean square of the ‖∇cᵢ‖ at `point` in their `units`, from one combination with
/// random signs.
pub(super) fn constraint_slope<S: SearchSpace>(
    set: &S,
    constraints: &impl Constraints<S::Point, S::Gradient>,
    point: &S::Point,
    units: &[f64],
) -> Result<f64> {
    let mut signs = random_signs(constraints.count());
    (signs.iter_mut().zip(units)).for_each(|(sign, unit)| *sign /= unit);
    let mut combination = set.zero_gradient(point);
    constraints.add_adjoint(point, &signs, &mut combination)?;
    Ok(set.space().norm(&combination) / (signs.len() as f64).sqrt())
}

/// The first penalty of a `term`. The subproblem rounds the kinks of g over a width of its slope
/// divided by the penalty, and this makes that a tenth of a typical entry of the `image` of `point`.
/// Where g shows no slope there, the term is balanced as a constraint is, against the `cost_slope`.
pub(super) fn term_penalty<S: SearchSpace>(
    set: &S,
    term: &dyn CompositeTerm<S::Point, S::Gradient>,
    (point, image): (&S::Point, &Vec<f64>),
    cost_slope: f64,
) -> Result<f64> {
    let by_value = PENALTY_RATIO * term.value(image)?.abs() / image.local_dot(image);
    let mut combination = set.zero_gradient(point);
    term.add_adjoint(point, &random_signs(image.len()), &mut combination)?;
    let by_cost =
        PENALTY_RATIO * cost_slope * image.len() as f64 / set.space().norm(&combination).powi(2);
    Ok([by_value, by_cost]
        .into_iter()
        .find(|penalty| penalty.is_normal())
        .unwrap_or(1.0))
}
