//! argmin's observers and limits, with every solver.

use std::time::Duration;

use argmin::core::TerminationReason;
use argmin::core::observers::ObserverMode;
use argmin_observer_paramwriter::{ParamWriter, ParamWriterFormat};
use argmin_observer_slog::SlogLogger;
use manifold_admm::Stop;
use manifold_admm::prelude::*;

use crate::problems::{odd_cycle, with_each};
use crate::support::run;

#[test]
fn the_slog_observer_logs_each_iteration() {
    let (problem, start, _) = odd_cycle(15);
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("log.json");
    with_each!(solver {
        Executor::new(problem.clone(), solver)
            .configure(|state| state.param(start.clone()).max_iters(4))
            .add_observer(SlogLogger::file(path.to_str().unwrap(), true).unwrap(), ObserverMode::Always)
            .run()
            .unwrap();
        let log = std::fs::read_to_string(&path).unwrap();
        for key in ["\"objective\"", "\"best_cost\"", "\"gradient_count\""] {
            assert_eq!(log.matches(key).count(), 4, "{key} in {log}");
        }
    });
}

#[test]
fn the_parameter_writer_gets_the_feasible_point() {
    let sphere = Sphere::like(&vec![0.0; 3]).unwrap();
    let problem = ManifoldProblem::new(sphere, crate::problems::distance_to(vec![1.0, 5.0, 2.0]));
    let folder = tempfile::tempdir().unwrap();
    let writer = ParamWriter::new(
        folder.path().to_str().unwrap(),
        "x",
        ParamWriterFormat::JSON,
    );
    let result = Executor::new(problem, Admm::first_order())
        .configure(|state| state.param(vec![1.0, 0.0, 0.0]).max_iters(3))
        .add_observer(writer, ObserverMode::Always)
        .run()
        .unwrap();
    let text = std::fs::read_to_string(folder.path().join("x_2.json")).unwrap();
    let entries = text.trim_matches(['[', ']']).split(',');
    let written = Vec::from_iter(entries.map(|entry| entry.trim().parse::<f64>().unwrap()));
    assert_eq!(Some(&written), result.state.get_param());
    assert!((written.iter().map(|x| x * x).sum::<f64>() - 1.0).abs() < 1e-15);
}

#[test]
fn a_target_cost_ends_the_run_as_soon_as_it_is_met() {
    let (problem, start, optimum) = odd_cycle(15);
    let target = optimum + 0.1;
    with_each!(solver {
        let executor = Executor::new(problem.clone(), solver.clone());
        let state = executor.configure(|state| state.param(start.clone()).target_cost(target)).run().unwrap().state;
        assert_eq!(state.get_termination_reason(), Some(&TerminationReason::TargetCostReached));
        let earlier = run(problem.clone(), solver, &start, state.get_iter() - 1).unwrap();
        assert!(state.get_best_cost() <= target && earlier.get_best_cost() > target);
    });
}

#[test]
fn a_timeout_or_a_stop_ends_the_run_at_a_feasible_point() {
    let (problem, start, _) = odd_cycle(15);
    let (interrupted, expired) = (Stop::new(), Stop::new().after(Duration::ZERO));
    interrupted.interrupt();
    with_each!(solver {
        let executor = Executor::new(problem.clone(), solver.clone()).timeout(Duration::ZERO);
        let timed_out = executor.configure(|state| state.param(start.clone())).run().unwrap().state;
        let stopped = |stop: &Stop| run(problem.clone().stop_on(stop.clone()), solver.clone(), &start, 99).unwrap();
        for (state, reason) in [
            (timed_out, TerminationReason::Timeout),
            (stopped(&expired), TerminationReason::Timeout),
            (stopped(&interrupted), TerminationReason::Interrupt),
        ] {
            assert_eq!((state.get_termination_reason(), state.get_iter()), (Some(&reason), 1));
            problem.set().check_point(state.get_best_param().unwrap()).unwrap();
        }
    });
}
