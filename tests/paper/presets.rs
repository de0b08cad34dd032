//! The presets against the plain transcription.

use approx::assert_abs_diff_eq;
use argmin::core::TerminationReason;
use manifold_admm::prelude::*;
use manifold_admm::solver::admm::AdmmState;
use manifold_admm::solver::admm::Parameters::{Experiments, Theorem};
use ndarray::Array2;

use crate::plain::{self, Variables, inner, row_products};
use crate::support::{cycle, number, random_symmetric, trace};
use crate::{all_equal, sdp};

const STEPS: usize = 40;

fn assert_same(state: &AdmmState<StiefelProduct>, expected: &Variables) {
    let (point, iterates) = (state.get_param().unwrap(), state.memory().unwrap());
    assert_abs_diff_eq!(point, &expected.feasible, epsilon = 1e-10);
    assert_abs_diff_eq!(iterates.free(), &expected.free, epsilon = 1e-10);
    assert_abs_diff_eq!(iterates.dual(), &expected.dual, epsilon = 1e-10);
}

fn theorem_1_penalty(c: &Array2<f64>) -> f64 {
    (10.0 * plain::max_row_sum(c)).max(2.0 * plain::spectral_norm(c))
}

#[test]
fn algorithm_1_and_what_it_reports_match_the_transcription() {
    let c = random_symmetric(14, 1);
    let penalties = [theorem_1_penalty(&c), plain::spectral_norm(&c)];
    for (parameters, rho) in [Theorem, Experiments].into_iter().zip(penalties) {
        let (problem, start) = sdp(&c, 1, 5);
        let steps = trace(problem, Admm::algorithm_1(parameters), &start, STEPS as u64);
        assert_eq!(steps.len(), STEPS);
        let mut before = Variables::at(&c, &start);
        for (state, values) in steps {
            let after = before.algorithm_1(&c, rho);
            assert_same(&state, &after);
            let x = &after.feasible;
            let distance = |other: &Array2<f64>| (x - other).pow2().sum().sqrt();
            for (key, expected) in [
                ("objective", inner(&c.dot(x), x)),
                ("lagrangian", after.lagrangian(&c, rho)),
                ("primal_residual", distance(&after.free)),
                ("dual_residual", rho * distance(&before.feasible)),
                ("penalty", rho),
                ("escapes", 0.0),
            ] {
                assert!((number(&values, key) - expected).abs() < 1e-10, "{key}");
            }
            before = after;
        }
    }
}

#[test]
fn algorithm_3_matches_the_transcription() {
    let c = random_symmetric(12, 2);
    for (parameters, factor) in [(Theorem, 1.5), (Experiments, 1.0)] {
        let rho = factor * plain::spectral_norm(&c);
        for d in 1..=4 {
            let (problem, start) = sdp(&c, d, 6);
            let steps = trace(problem, Admm::algorithm_3(parameters), &start, STEPS as u64);
            assert_eq!(steps.len(), STEPS);
            let mut expected = Variables::at(&c, &start);
            for (state, _) in steps {
                expected = expected.algorithm_3(&c, d, rho, rho);
                assert_same(&state, &expected);
            }
        }
    }
}

/// The algorithm leaves the choice of u open, so the transcription reads it off the solver's step,
/// holds it to the algorithm's conditions, and takes its own step along it.
fn escape(c: &Array2<f64>, from: &Array2<f64>, to: &Array2<f64>, epsilon: f64) -> Array2<f64> {
    let cosines = row_products(from, to);
    let across = to - from * &cosines;
    let mut angles = row_products(&across, &across).sqrt();
    angles.zip_mut_with(&cosines, |sine, &cosine| *sine = sine.atan2(cosine));
    let headings = plain::normalize_rows(across);
    let lengths = &angles / inner(&angles, &angles).sqrt();
    let u = &headings * &lengths;

    let curvature = inner(&u, &plain::hessian(c, from, &u));
    assert!(curvature <= plain::least_curvature(c, from) / 2.0 && curvature < -epsilon / 2.0);
    assert!(inner(&u, &c.dot(from)) <= 1e-12);
    let turns = lengths * (-2.0 * curvature / (15.0 * plain::max_row_sum(c)));
    from * &turns.cos() + headings * &turns.sin()
}

#[test]
fn algorithm_2_matches_the_transcription() {
    let (c, epsilon) = (cycle(7), 0.1);
    let (rho, start) = (theorem_1_penalty(&c), all_equal(7, 3));
    let least_decrease = 0.08 * plain::spectral_norm(&c) * epsilon * epsilon;
    let solver = Admm::algorithm_2(Theorem, epsilon);
    let steps = trace(sdp(&c, 1, 3).0, solver, &start, 5000);
    let ((last, _), steps) = steps.split_last().unwrap();

    let (mut expected, mut escapes) = (Variables::at(&c, &start), 0);
    let step = |from: &Variables| {
        let next = from.algorithm_1(&c, rho);
        (from.lagrangian(&c, rho) - next.lagrangian(&c, rho) >= least_decrease).then_some(next)
    };
    for (state, values) in steps {
        expected = step(&expected).unwrap_or_else(|| {
            escapes += 1;
            let to = state.get_param().unwrap();
            Variables::at(&c, &escape(&c, &expected.feasible, to, epsilon))
        });
        assert_same(state, &expected);
        assert_eq!(number(values, "escapes"), f64::from(escapes));
    }
    assert!(escapes > 0 && (escapes as usize) < steps.len());

    assert!(step(&expected).is_none());
    let converged = TerminationReason::SolverConverged;
    assert_eq!(last.get_termination_reason(), Some(&converged));
    let point = last.get_param().unwrap();
    assert_abs_diff_eq!(point, &expected.feasible, epsilon = 1e-10);
    assert!(plain::least_curvature(&c, point) >= -epsilon);
}
