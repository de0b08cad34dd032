//! Solves that are refused, or end early with a usable answer.

use std::time::Duration;

use manifold_admm::linalg::MatrixFree;
use manifold_admm::sdp::{
    Certifier, Control, Cost, Method, Phase, Problem, Settings, SettingsBuilder, Status,
};
use manifold_admm::{Error, Stop};
use ndarray::Array2;

use crate::instances::{cycle, dense, random, verify};

#[track_caller]
fn ends_as(
    status: Status,
    settings: SettingsBuilder,
    control: Control<'_>,
) -> manifold_admm::sdp::Solution {
    let cost = random(100, 10, 1);
    let problem = Problem::minimize(cost.clone(), 1).unwrap();
    let solution = problem
        .solve_with(&settings.build().unwrap(), control)
        .unwrap();
    assert_eq!(solution.status, status);
    verify(&dense(&cost), 1, &solution);
    solution
}

#[test]
fn each_limit_has_its_status() {
    let settings = Settings::builder;
    assert_eq!(
        ends_as(
            Status::IterationLimit,
            settings().max_iters(3),
            Control::new()
        )
        .iterations,
        3
    );
    assert_eq!(
        ends_as(Status::RankLimit, settings().max_rank(2), Control::new()).rank(),
        2
    );
    ends_as(
        Status::TimeLimit,
        settings().time_limit(Duration::ZERO),
        Control::new(),
    );
}

#[test]
fn an_interrupt_from_a_hook_ends_the_solve_at_that_iteration() {
    let stop = Stop::new();
    let control = Control::new()
        .stop_on(stop.clone())
        .on_progress(|progress| {
            if progress.iteration == 4 {
                stop.interrupt();
            }
        });
    assert_eq!(
        ends_as(Status::Interrupted, Settings::builder(), control).iterations,
        4
    );
}

#[test]
fn hooks_see_every_iteration_and_snapshots_are_true_answers() {
    let (mut seen, mut snapshots) = (Vec::new(), Vec::new());
    let control = Control::new()
        .on_progress(|at| seen.extend((at.phase == Phase::Iterating).then_some(at.iteration)))
        .on_snapshot(Duration::ZERO, |snapshot| snapshots.push(snapshot.clone()));
    let solution = ends_as(Status::Optimal, Settings::builder(), control);
    assert!(seen.into_iter().eq(0..=solution.iterations));
    verify(&dense(&random(100, 10, 1)), 1, &snapshots[2]);
}

#[test]
fn a_tolerance_under_rounding_is_met_at_the_floor_by_every_method() {
    for &method in Method::ALL {
        let (cost, settings) = (
            random(24, 6, 2),
            Settings::builder().method(method).tolerance(1e-300),
        );
        let solution = Problem::minimize(cost.clone(), 1)
            .unwrap()
            .solve(&settings.build().unwrap())
            .unwrap();
        verify(&dense(&cost), 1, &solution);
        assert_eq!(solution.status, Status::Optimal, "{method}");
    }
}

#[test]
fn a_penalty_that_cannot_converge_stalls() {
    let settings = Settings::builder().penalty(1e-3).proximal_weight(0.0);
    ends_as(Status::Stalled, settings, Control::new());
}

#[test]
fn a_start_off_the_manifold_is_projected_with_a_warning() {
    let start = Control::new().start(Array2::from_shape_fn((100, 5), |(i, j)| (i * j % 7) as f64));
    assert!(
        ends_as(Status::Optimal, Settings::builder(), start).warnings[0].contains("not feasible")
    );
}

#[test]
fn bad_starts_are_refused() {
    let problem = Problem::minimize(cycle(6), 2).unwrap();
    let solve = |start| problem.solve_with(&Settings::default(), Control::new().start(start));
    assert!(matches!(
        solve(Array2::ones((5, 3))),
        Err(Error::Shape { .. })
    ));
    assert!(matches!(
        solve(Array2::ones((6, 1))),
        Err(Error::Shape { .. })
    ));
    assert!(matches!(
        solve(Array2::from_elem((6, 3), f64::NAN)),
        Err(Error::NotFinite { .. })
    ));
}

#[test]
fn settings_that_do_not_suit_the_problem_are_refused() {
    let refusal = |cost: Cost, settings: SettingsBuilder| {
        let problem = Problem::minimize(cost, 2).unwrap();
        problem
            .solve(&settings.build().unwrap())
            .unwrap_err()
            .to_string()
    };
    let (settings, stored) = (Settings::builder, || Cost::from(random(1000, 4, 3)));
    let free = || {
        Cost::matrix_free(MatrixFree::new(4, |x, mut out| {
            out.assign(&x.sum_axis(ndarray::Axis(0)))
        }))
    };
    assert!(refusal(stored(), settings().max_rank(1)).contains("cannot hold a block"));
    assert!(refusal(stored(), settings().memory_limit(1000)).contains("too large"));
    assert!(refusal(stored(), settings().rank(usize::MAX)).contains("too large"));
    assert!(refusal(free(), settings().method(Method::CoordinateDescent)).contains("entries"));
    assert!(refusal(free(), settings().certifier(Certifier::Cholesky)).contains("entries"));
    assert!(Problem::minimize(cycle(5), 2).is_err());
}

#[test]
fn a_demanded_factorisation_that_cannot_fit_is_refused_before_iterating() {
    let settings = Settings::builder().certifier(Certifier::Cholesky);
    let settings = settings.memory_limit(8 << 20).build().unwrap();
    let control = Control::new().on_progress(|at| assert_eq!(at.iteration, 0));
    let problem = Problem::minimize(random(3000, 10, 1), 1).unwrap();
    let refusal = problem.solve_with(&settings, control).unwrap_err();
    assert!(refusal.to_string().contains("Cholesky"), "{refusal}");
}

#[test]
fn a_matrix_free_cost_that_gives_nan_is_refused() {
    let cost = Cost::matrix_free(MatrixFree::new(6, |_, mut out| out.fill(f64::NAN)));
    let outcome = Problem::minimize(cost, 1).and_then(|sdp| sdp.solve(&Settings::default()));
    assert!(matches!(outcome, Err(Error::NotFinite { .. })));
}

#[test]
fn a_block_too_large_for_memory_is_refused() {
    let refusal = Problem::minimize(random(1_000_000, 0, 1), 1_000_000);
    assert!(matches!(refusal, Err(Error::TooLarge { .. })));
}
