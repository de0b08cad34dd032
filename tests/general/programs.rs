//! Programs from the builder.

use std::time::Duration;

use manifold_admm::linalg::LinearForm;
use manifold_admm::ndarray::{Array1, Array2, array};
use manifold_admm::sdp::{Certifier, Control, Method, Program, ProgramBuilder, Settings, Status};
use manifold_admm::{Error, Stop, StopReason};
use rand::rngs::StdRng;
use rand::{Rng, SeedableRng};

use crate::assert_reaches;
use crate::certificate::is_definite;

fn entry(i: usize, j: usize) -> LinearForm {
    LinearForm::new([(i, j, 1.0)])
}

fn form(matrix: &Array2<f64>) -> LinearForm {
    LinearForm::new(matrix.indexed_iter().map(|((i, j), &v)| (i, j, v)))
}

#[track_caller]
fn assert_maximum(builder: ProgramBuilder, optimum: f64) {
    let solution = builder.build().unwrap().solve(&Settings::default());
    assert_reaches(&solution.unwrap(), 1.0, optimum);
}

#[test]
fn inequalities_bind_on_their_own_side_only() {
    let base = || Program::maximize(2, entry(0, 1)).equal(LinearForm::trace(2), 1.0);
    assert_maximum(base().at_most(entry(0, 0), 0.1), 0.3);
    assert_maximum(base().at_least(entry(0, 0), 0.8), 0.4);
    assert_maximum(base().at_least(entry(0, 0), 0.1), 0.5);
    assert_maximum(base().at_most(entry(0, 1), 0.2), 0.2);
}

#[test]
fn a_trace_is_found_in_a_combination_of_constraints() {
    // The sum of the two is X₀₀ + X₁₁ = 5, and they leave X₁₁ = 2 + X₀₁ with X₀₁² ≤ X₀₀X₁₁.
    let program = Program::maximize(2, entry(0, 1))
        .equal(LinearForm::new([(0, 0, 1.0), (0, 1, 1.0)]), 3.0)
        .equal(LinearForm::new([(1, 1, 1.0), (0, 1, -1.0)]), 2.0);
    assert_maximum(program, 2.0);

    // The same, beside a block whose trace has weights, and whose X₂₃ is at most 1/4.
    let program = Program::maximize(4, LinearForm::new([(0, 1, 1.0), (2, 3, 1.0)]))
        .equal(LinearForm::new([(0, 0, 1.0), (0, 1, 1.0)]), 3.0)
        .equal(LinearForm::new([(1, 1, 1.0), (0, 1, -1.0)]), 2.0)
        .equal(LinearForm::new([(2, 2, 1.0), (3, 3, 4.0)]), 1.0);
    assert_maximum(program, 2.25);

    // No two of these are disjoint, and only their sum has every row.
    let cost = LinearForm::new([(0, 1, 1.0), (1, 2, 1.0)]);
    let program = Program::maximize(3, cost)
        .at_most(LinearForm::new([(0, 0, 1.0), (1, 1, 1.0)]), 1.0)
        .at_most(LinearForm::new([(1, 1, 1.0), (2, 2, 1.0)]), 1.0);
    assert_maximum(program, 1.0);
}

/// With Xᵢᵢ = sᵢ², the sum of Xᵢⱼ/(sᵢsⱼ) around an odd cycle is at least −n cos(π/n).
#[test]
fn a_fixed_diagonal_gets_the_sweeps_and_keeps_its_multipliers_and_its_scale() {
    let (n, size) = (11, |i: usize| 10.0_f64.powi(i as i32 % 5 - 2));
    let mut cost = Array2::zeros((n, n));
    for (i, j) in (0..n).map(|i| (i, (i + 1) % n)) {
        (cost[[i, j]], cost[[j, i]]) = (0.5 / (size(i) * size(j)), 0.5 / (size(i) * size(j)));
    }
    let mut builder = Program::minimize(n, form(&cost));
    for i in 0..n {
        builder = builder.equal(LinearForm::new([(i, i, -2.0)]), -2.0 * size(i).powi(2));
    }
    let (program, settings) = (builder.build().unwrap(), Settings::default());
    let solution = program.solve(&settings).unwrap();
    assert_eq!(solution.method, Method::CoordinateDescent);
    assert_reaches(&solution, -1.0, -11.0 * (std::f64::consts::PI / 11.0).cos());
    let y = solution.certificate.unwrap().multipliers.unwrap();
    assert!(is_definite(cost - Array2::from_diag(&y) * 2.0, 0.0));
    let again = program.solve_with(&settings, Control::new().start(solution.factor));
    assert!(again.unwrap().warnings.is_empty());

    let at_floor = Settings::builder().tolerance(1e-15).build().unwrap();
    assert_eq!(program.solve(&at_floor).unwrap().status, Status::Optimal);
    let no_cost = Program::minimize(1, LinearForm::default()).equal(entry(0, 0), 3.0);
    assert_eq!(
        no_cost.build().unwrap().solve(&settings).unwrap().status,
        Status::Optimal
    );
}

#[test]
fn a_loose_bound_on_the_trace_does_not_widen_the_gap_that_counts_as_optimal() {
    let cost = LinearForm::new([(0, 0, -1.0), (1, 1, -4.0)]);
    let program = Program::maximize(2, cost).equal(entry(0, 1), 1.0);
    assert_maximum(program.clone().trace_at_most(5e6), -4.0);
    assert_maximum(program.trace_at_most(1e11), -4.0);

    // An optimum of zero has only the rounding floor, whether or not X is zero there.
    for least in [0.0, 1.0] {
        let program = Program::minimize(2, entry(0, 0)).at_least(entry(1, 1), least);
        let program = program
            .at_most(entry(1, 1), 2.0)
            .trace_at_most(1e4)
            .build()
            .unwrap();
        let solution = program.solve(&Settings::default()).unwrap();
        assert_eq!(solution.status, Status::Optimal);
    }
}

#[test]
fn a_stated_face_restricts_the_program() {
    // On the complement of the first axis, the highest eigenvalue of the cost is 2.
    let cost = array![[9.0, 1.0, 1.0], [1.0, 1.0, 1.0], [1.0, 1.0, 1.0]];
    let face = LinearForm::default().plus_outer(1.0, array![1.0, 0.0, 0.0]);
    let program = Program::maximize(3, form(&cost)).equal(LinearForm::trace(3), 1.0);
    assert_maximum(program.clone().equal(face, 0.0), 2.0);
    assert_maximum(program.clone().at_most(entry(0, 0), 0.0), 2.0);
    // A semidefinite matrix of rank two leaves only the last axis.
    assert_maximum(program.equal(LinearForm::trace(2), 0.0), 1.0);
}

#[test]
fn the_search_for_a_trace_bound_obeys_an_interrupt_and_the_time_limit() {
    let program = Program::maximize(2, entry(0, 1))
        .equal(LinearForm::new([(0, 0, 1.0), (0, 1, 1.0)]), 3.0)
        .equal(LinearForm::new([(1, 1, 1.0), (0, 1, -1.0)]), 2.0);
    let (program, stop) = (program.build().unwrap(), Stop::new());
    stop.interrupt();
    let interrupted = program.solve_with(&Settings::default(), Control::new().stop_on(stop));
    assert!(matches!(
        interrupted,
        Err(Error::Stopped(StopReason::Interrupted))
    ));
    let no_time = Settings::builder().time_limit(Duration::ZERO);
    let late = program.solve(&no_time.build().unwrap());
    assert!(matches!(late, Err(Error::Stopped(StopReason::TimeLimit))));
}

/// A program that is built from an optimal pair, with its matrices, its sides and its minimum.
fn planted(seed: u64) -> (Program, Vec<Array2<f64>>, Array1<f64>, f64) {
    let (n, m, mut rng) = (12, 15, StdRng::seed_from_u64(seed));
    let mut random = |r, c| Array2::from_shape_simple_fn((r, c), || rng.random_range(-1.0..1.0));
    let (u, root) = (random(n, 1), random(n, n));
    let x = u.dot(&u.t());
    let outside = (Array2::eye(n) - &x / x.diag().sum()).dot(&root);
    let mut matrices = vec![Array2::from_diag(&(random(n, 1).column(0).abs() + 0.5))];
    matrices.extend((1..m).map(|_| random(n, n)).map(|a| &a + &a.t()));
    let mut cost = outside.dot(&outside.t());
    for (matrix, &y) in matrices.iter().zip(&random(m, 1)) {
        cost.scaled_add(-y, matrix);
    }
    let sides = Array1::from_iter(matrices.iter().map(|matrix| (matrix * &x).sum()));
    let mut builder = Program::minimize(n, form(&cost));
    for (matrix, &side) in matrices.iter().zip(&sides) {
        builder = builder.equal(form(matrix), side);
    }
    let minimum = (&cost * &x).sum();
    matrices.push(cost);
    (builder.build().unwrap(), matrices, sides, minimum)
}

#[test]
fn the_multipliers_prove_the_bound_however_early_the_solve_stops() {
    for (seed, certifier) in (0..).zip([Certifier::Auto, Certifier::Cholesky, Certifier::Lanczos]) {
        let (program, matrices, sides, minimum) = planted(seed);
        for rounds in [0, 1, 3, 1000] {
            let settings = Settings::builder().certifier(certifier).max_iters(rounds);
            let solution = program.solve(&settings.build().unwrap()).unwrap();
            let certificate = solution.certificate.as_ref().unwrap();
            let y = certificate.multipliers.as_ref().unwrap();
            let mut slack = matrices[sides.len()].clone();
            for (&y, matrix) in y.iter().zip(&matrices) {
                slack.scaled_add(y, matrix);
            }
            assert!(is_definite(slack, 0.0));
            assert!((0.0..1e-11).contains(&(-sides.dot(y) - certificate.bound)));
            if rounds == 1000 {
                assert_reaches(&solution, -1.0, minimum);
            }
        }
    }
}

#[test]
fn a_start_is_in_the_scale_of_the_program() {
    let (program, ..) = planted(5);
    let factor = program.solve(&Settings::default()).unwrap().factor;
    let settings = Settings::builder().max_iters(0).build().unwrap();
    let solve = |start| program.solve_with(&settings, Control::new().start(start));
    let again = solve(factor.clone()).unwrap();
    assert!((again.factor - factor).abs().sum() < 1e-10);
    assert!(solve(Array2::ones((3, 2))).is_err());
}

#[test]
fn a_start_with_its_multipliers_needs_no_iteration() {
    let (program, .., minimum) = planted(6);
    let tight = Settings::builder().tolerance(1e-8).build().unwrap();
    let first = program.solve(&tight).unwrap();
    let solve = |multipliers| {
        let control = Control::new().start(first.factor.clone());
        program.solve_with(&Settings::default(), control.multipliers(multipliers))
    };
    let again = solve(first.certificate.clone().unwrap().multipliers.unwrap()).unwrap();
    assert_reaches(&again, -1.0, minimum);
    assert_eq!(again.iterations, 0);
    assert!(solve(Array1::ones(3)).unwrap().warnings[0].contains("3 multipliers"));
}

#[test]
fn bad_programs_and_methods_are_refused_with_their_cause() {
    let base = || Program::minimize(2, entry(0, 1)).equal(LinearForm::trace(2), 1.0);
    let long = LinearForm::default().plus_outer(1.0, Array1::ones(3));
    for (builder, cause) in [
        (base().equal(entry(0, 2), 0.0), "constraint 2 has (0, 2)"),
        (base().equal(long, 0.0), "3 entries"),
        (base().equal(entry(0, 0), f64::NAN), "finite"),
    ] {
        assert!(builder.build().unwrap_err().to_string().contains(cause));
    }
    let settings = Settings::builder().method(Method::Admm).build().unwrap();
    let refusal = base().build().unwrap().solve(&settings).unwrap_err();
    assert!(refusal.to_string().contains("lbfgs"));
}

/// X₀₀ = 2 contradicts tr X = 1. The third constraint only has a large right-hand side.
#[test]
fn one_large_right_hand_side_does_not_hide_the_violation_of_another() {
    let program = Program::maximize(2, LinearForm::new([(0, 0, 1.0)]))
        .equal(LinearForm::trace(2), 1.0)
        .equal(LinearForm::new([(0, 0, 1.0)]), 2.0)
        .at_most(LinearForm::new([(0, 1, 1.0)]), 1e7);
    let solution = program.build().unwrap().solve(&Settings::default());
    assert_eq!(solution.unwrap().status, Status::Infeasible);
}
