//! argmin's file checkpoints: a resumed run is the unbroken one, and stored files keep opening.

use std::any::Any;
use std::cell::Cell;
use std::f64::consts::PI;
use std::path::{Path, PathBuf};

use argmin::core::observers::ObserverMode;
use argmin::core::{Error, Gradient, KV, Solver, TerminationReason};
use argmin_checkpointing_file::{CheckpointingFrequency, FileCheckpoint};
use manifold_admm::Stop;
use manifold_admm::manifold::FixedRankPoint;
use manifold_admm::objective::L1;
use manifold_admm::prelude::*;
use manifold_admm::solver::admm::Parameters;
use manifold_admm::solver::{AugmentedLagrangian, ManifoldState, NonsmoothAdmm};
use ndarray::{Array1, Array2, array};
use serde::Serialize;
use serde::de::DeserializeOwned;

use crate::constraints::cap;
use crate::problems::{Cost, OnRows, cost, eigenvalue, odd_cycle, rayleigh, with_each};
use crate::support::{Watch, rng, run, uniform};

trait Stored: Serialize + DeserializeOwned + Clone + 'static {}
impl<T: Serialize + DeserializeOwned + Clone + 'static> Stored for T {}

const LIMIT: u64 = 5000;

/// Runs from `start`, or from `file` if it exists, saving every `every` iterations, and fails as
/// a crash would in the iteration after `crash`.
fn checkpointed<O, P: Stored, M: Stored>(
    (problem, start): (O, &P),
    solver: impl Solver<O, ManifoldState<P, f64, M>> + Stored,
    (file, every): (&Path, u64),
    crash: u64,
) -> Result<ManifoldState<P, f64, M>, Error> {
    let checkpoint = FileCheckpoint {
        frequency: CheckpointingFrequency::Every(every),
        directory: file.parent().unwrap().to_owned(),
        filename: file.file_name().unwrap().into(),
    };
    let fuse =
        Watch(
            move |state: &ManifoldState<P, f64, M>, _: &KV| match state.get_iter() == crash {
                true => Err(Error::msg("the power failed")),
                false => Ok(()),
            },
        );
    let executor = Executor::new(problem, solver)
        .configure(|state| state.param(start.clone()).max_iters(LIMIT))
        .add_observer(fuse, ObserverMode::Always);
    Ok(executor.checkpointing(checkpoint).run()?.state)
}

fn assert_resumes<O: Clone, P: Stored + PartialEq, M: Stored>(
    (problem, start, elsewhere): (&O, &P, &P),
    solver: impl Solver<O, ManifoldState<P, f64, M>> + Stored,
) {
    let unbroken = run(problem.clone(), solver.clone(), start, LIMIT).unwrap();
    let end = unbroken.get_iter();
    // The last checkpoint is that of the finished run.
    for crash in [1, end / 2, end - 1, end] {
        let folder = tempfile::tempdir().unwrap();
        let file = folder.path().join("run.arg");
        let attempt = |start, every, crash| {
            checkpointed(
                (problem.clone(), start),
                solver.clone(),
                (&file, every),
                crash,
            )
        };
        assert_eq!(attempt(start, crash, crash).is_err(), crash < end);
        // Another start shows that the file, and not a second run, gives the answer.
        let resumed = attempt(elsewhere, LIMIT, u64::MAX).unwrap();
        let summary = |state: &ManifoldState<P, f64, M>| {
            let costs = [state.get_cost(), state.get_best_cost()].map(f64::to_bits);
            (
                costs,
                state.get_iter(),
                state.get_termination_reason().cloned(),
            )
        };
        assert_eq!(summary(&resumed), summary(&unbroken), "{}", solver.name());
        assert!(resumed.get_param() == unbroken.get_param());
        assert!(resumed.get_best_param() == unbroken.get_best_param());
        // Resuming evaluates the point once more.
        let gradients =
            |state: &ManifoldState<P, f64, M>| state.get_func_counts().values().sum::<u64>();
        assert!((0..=2).contains(&(gradients(&resumed) as i64 - gradients(&unbroken) as i64)));
    }
}

/// Each solver with a stored checkpoint, under the name of its file.
macro_rules! with_stored {
    ($test:expr) => {
        $test("admm", Admm::new());
        $test(
            "algorithm_2",
            Admm::algorithm_2(Parameters::Experiments, 1e-5),
        );
        $test("gradient_descent", GradientDescent::new());
        $test("conjugate_gradient", ConjugateGradient::new());
        $test("coordinate_descent", CoordinateDescent::new());
        $test("lbfgs", Lbfgs::new());
        $test("trust_region", TrustRegion::new());
    };
}

type OnRowsState<M> = ManifoldState<Array2<f64>, f64, M>;

#[test]
fn a_resumed_run_equals_an_unbroken_one_bit_for_bit() {
    fn test<M: Stored>(_: &str, solver: impl Solver<OnRows, OnRowsState<M>> + Stored) {
        let (problem, start, _) = odd_cycle(21);
        assert_resumes((&problem, &start, &-&start), solver);
    }
    with_stored!(test);
}

#[test]
fn so_does_one_with_an_escape_or_an_estimated_penalty() {
    let saddle = Array2::from_shape_fn((9, 3), |(_, j)| f64::from(j == 0));
    with_each!(solver in [Admm, TrustRegion] {
        assert_resumes((&odd_cycle(9).0, &saddle, &-&saddle), solver);
    });
    let (problem, start) = rayleigh(12, 1.0);
    assert_resumes((&problem, &start, &-&start), Admm::new());
}

#[test]
fn so_does_one_whose_points_are_factors() {
    let (a, manifold) = (
        uniform::<f64, _>((6, 5), 1),
        FixedRank::new(6, 5, 2).unwrap(),
    );
    let b = a.clone();
    let objective = cost(
        move |x: &FixedRankPoint| (x.to_dense() - &a).pow2().sum(),
        move |x| 2.0 * (x.to_dense() - &b),
    );
    let [start, elsewhere] = [1, 2].map(|seed| manifold.random_point(&mut rng(seed)));
    assert_resumes(
        (
            &ManifoldProblem::new(manifold, objective),
            &start,
            &elsewhere,
        ),
        Lbfgs::new(),
    );
}

/// A stored checkpoint. Every later release must open these, so they are never written again.
fn fixture(name: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join(format!("tests/framework/checkpoints/{name}.arg"))
}

/// A checkpoint of format version 1, written after two iterations on the 5-cycle.
fn version_1(name: &str) -> Vec<u8> {
    std::fs::read(fixture(&format!("v1/{name}"))).unwrap()
}

fn resume<M: Stored>(
    bytes: &[u8],
    nodes: usize,
    solver: impl Solver<OnRows, OnRowsState<M>> + Stored,
) -> Result<OnRowsState<M>, Error> {
    let file = tempfile::NamedTempFile::new()?;
    std::fs::write(&file, bytes)?;
    // The start is no start at all, so only the file can lead anywhere.
    let (problem, start) = (odd_cycle(nodes).0, Array2::zeros((0, 0)));
    checkpointed((problem, &start), solver, (file.path(), LIMIT), u64::MAX)
}

#[test]
fn checkpoints_of_version_1_open_and_run_to_the_optimum() {
    fn test<M: Stored>(name: &str, solver: impl Solver<OnRows, OnRowsState<M>> + Stored) {
        let state = resume(&version_1(name), 5, solver).unwrap();
        assert!((state.get_cost() - odd_cycle(5).2).abs() < 1e-8, "{name}");
    }
    with_stored!(test);
}

#[test]
fn a_newer_truncated_or_mismatched_checkpoint_is_refused() {
    fn test<M: Stored>(name: &str, solver: impl Solver<OnRows, OnRowsState<M>> + Stored) {
        let mut bytes = version_1(name);
        let refusal = |bytes: &[u8], nodes| {
            resume(bytes, nodes, solver.clone())
                .err()
                .unwrap()
                .to_string()
        };
        assert!(refusal(&bytes, 7).contains("has shape [5, 3], but [7, 3] is needed"));
        assert!(!refusal(&bytes[..bytes.len() - 1], 5).is_empty());
        bytes[0] = 3;
        assert!(refusal(&bytes, 5).contains("format version 3"), "{name}");
    }
    with_stored!(test);
}

#[test]
fn the_checkpoint_of_another_descent_method_is_refused() {
    let bytes = version_1("gradient_descent");
    let error = resume(&bytes, 5, Lbfgs::new()).unwrap_err();
    assert!(error.to_string().contains("another method wrote it"));
}

#[test]
fn the_checkpoint_of_another_solver_is_not_blamed_on_its_version() {
    fn test<M: Stored>(name: &str, solver: impl Solver<OnRows, OnRowsState<M>> + Stored) {
        for writer in ["admm", "lbfgs", "trust_region", "coordinate_descent"] {
            let bytes = version_1(writer);
            if let Err(error) = resume(&bytes, 5, solver.clone()) {
                assert!(
                    !error.to_string().contains("upgrade"),
                    "{name}, {writer}: {error}"
                );
            }
        }
    }
    with_stored!(test);

    let (folder, (problem, start, _)) = (tempfile::tempdir().unwrap(), odd_cycle(5));
    let file = folder.path().join("run.arg");
    checkpointed((problem, &start), TrustRegion::new(), (&file, 1), u64::MAX).unwrap();
    let error = resume(&std::fs::read(file).unwrap(), 5, Admm::new()).unwrap_err();
    assert_eq!(
        error.to_string(),
        "TrustRegion wrote the checkpoint, so Admm cannot resume it"
    );
}

/// Gradient descent stops on the floor of this valley, far from its lowest point.
fn valley() -> ManifoldProblem<Euclidean, Cost<Array1<f64>>> {
    let valley = cost(
        |x: &Array1<f64>| (x[0] - 1.0).powi(4) + 1e30 * x[1] * x[1],
        |x| array![4.0 * (x[0] - 1.0).powi(3), 2e30 * x[1]],
    );
    ManifoldProblem::new(Euclidean::new(2).unwrap(), valley)
}

#[test]
fn a_run_that_newton_steps_finish_resumes_bit_for_bit() {
    let (problem, start) = (valley(), array![2.0, 1.0]);
    assert_resumes((&problem, &start, &-&start), GradientDescent::new());
    assert_resumes((&problem, &start, &-&start), Admm::first_order());
}

#[test]
fn a_run_resumed_from_an_iteration_that_a_stop_cut_short_equals_an_unbroken_one() {
    // The start is the eigenvector of the second eigenvalue, so trust regions also search for
    // negative curvature.
    let (problem, random) = rayleigh(6, 1.0);
    let mut saddle = Array1::from_shape_fn(6, |i| (2.0 * PI * (i + 1) as f64 / 7.0).sin());
    problem.set().project(&mut saddle);
    // The problem whose stop fires in the evaluation of the gradient numbered `calls`.
    let stopping_at = |calls: u64| {
        let (stop, count) = (Stop::new(), Cell::new(0));
        let (f, g, fuse) = (
            problem.objective().clone(),
            problem.objective().clone(),
            stop.clone(),
        );
        let gradient = move |x: &Array1<f64>| {
            if count.replace(count.get() + 1) == calls {
                fuse.interrupt();
            }
            g.problem().gradient(x).unwrap()
        };
        let objective = cost(move |x| f.cost(x).unwrap(), gradient);
        ManifoldProblem::new(problem.set().clone(), objective).stop_on(stop)
    };
    for start in [&random, &saddle] {
        with_each!(solver in [GradientDescent, ConjugateGradient, Lbfgs, TrustRegion, Admm] {
            let unbroken = run(problem.clone(), solver.clone(), start, LIMIT).unwrap();
            for calls in 0..40 {
                let folder = tempfile::tempdir().unwrap();
                let file = folder.path().join("run.arg");
                checkpointed((stopping_at(calls), start), solver.clone(), (&file, 1), u64::MAX).unwrap();
                let resumed = checkpointed((problem.clone(), start), solver.clone(), (&file, LIMIT), u64::MAX).unwrap();
                let case = format!("{solver:?} stopped after {calls}");
                assert_eq!(resumed.get_termination_reason(), unbroken.get_termination_reason(), "{case}");
                if start == saddle && is_admm(&solver) {
                    assert!((resumed.get_cost() - unbroken.get_cost()).abs() < 1e-12, "{case}");
                } else {
                    assert_eq!(resumed.get_param(), unbroken.get_param(), "{case}");
                    assert_eq!(resumed.get_iter(), unbroken.get_iter(), "{case}");
                }
            }
        });
    }
}

/// ADMM begins a search for negative curvature anew if it was stopped.
fn is_admm(solver: &dyn Any) -> bool {
    solver.is::<Admm>()
}

#[test]
fn runs_with_a_nonsmooth_term_or_constraints_resume_bit_for_bit() {
    let (problem, start) = rayleigh(12, 1.0);
    let sparse = problem.with_regularizer(L1::new(0.3).unwrap());
    assert_resumes((&sparse, &start, &-&start), NonsmoothAdmm::new());
    let ((height, constraints), start) = (cap(1.0), array![0.0, 0.0, -1.0]);
    let problem = ManifoldProblem::new(Sphere::new(3).unwrap(), height).subject_to(&constraints);
    assert_resumes(
        (&problem, &start, &-&start),
        AugmentedLagrangian::new(Lbfgs::new()),
    );
}

/// The end of the run whose checkpoint is stored under this `name`.
fn resumed<O, P: Stored + Default, M: Stored>(
    name: &str,
    problem: O,
    solver: impl Solver<O, ManifoldState<P, f64, M>> + Stored,
) -> ManifoldState<P, f64, M> {
    let file = tempfile::NamedTempFile::new().unwrap();
    std::fs::copy(fixture(name), &file).unwrap();
    checkpointed(
        (problem, &P::default()),
        solver,
        (file.path(), LIMIT),
        u64::MAX,
    )
    .unwrap()
}

/// The first was written at the end of its run, and the others after two iterations.
#[test]
fn checkpoints_of_version_2_open_and_run_to_the_optimum() {
    let (height, constraints) = cap(1.0);
    let problem = ManifoldProblem::new(Sphere::new(3).unwrap(), height);
    let finished = resumed("v2/finished", problem.clone(), Lbfgs::new());
    assert_eq!(
        finished.get_termination_reason(),
        Some(&TerminationReason::SolverConverged)
    );
    let sparse = problem.clone().with_regularizer(L1::new(1.5).unwrap());
    let nonsmooth = resumed("v2/nonsmooth", sparse, NonsmoothAdmm::new());
    let lagrangian = resumed(
        "v2/lagrangian",
        problem.subject_to(&constraints),
        AugmentedLagrangian::new(Lbfgs::new()),
    );
    for (cost, optimum) in [
        (finished.get_cost(), -3.0),
        (nonsmooth.get_cost(), -0.5_f64.sqrt()),
        (lagrangian.get_cost(), -1.64),
    ] {
        assert!((cost - optimum).abs() < 1e-7);
    }
}

/// They were written after four iterations, but `newton` after two Newton steps.
#[test]
fn checkpoints_of_version_3_open_and_run_to_the_optimum() {
    let (cycle, _, least) = odd_cycle(9);
    let ((quotient, _), smallest) = (rayleigh(12, 1.0), eigenvalue(12, 1));
    let (height, constraints) = cap(1.0);
    let height = ManifoldProblem::new(Sphere::new(3).unwrap(), height);
    let capped = height.clone().subject_to(&constraints);
    let sparse = height.with_regularizer(L1::new(1.5).unwrap());
    let lagrangian = AugmentedLagrangian::new(Lbfgs::new());
    for (cost, optimum) in [
        (
            resumed("v3/admm", cycle.clone(), Admm::new()).get_cost(),
            least,
        ),
        (
            resumed("v3/coordinate_descent", cycle, CoordinateDescent::new()).get_cost(),
            least,
        ),
        (
            resumed("v3/accelerated_admm", quotient.clone(), Admm::new()).get_cost(),
            smallest,
        ),
        (
            resumed("v3/lbfgs", quotient.clone(), Lbfgs::new()).get_cost(),
            smallest,
        ),
        (
            resumed("v3/trust_region", quotient, TrustRegion::new()).get_cost(),
            smallest,
        ),
        (
            resumed("v3/nonsmooth", sparse, NonsmoothAdmm::new()).get_cost(),
            -0.5_f64.sqrt(),
        ),
        (
            resumed("v3/lagrangian", capped, lagrangian).get_cost(),
            -1.64,
        ),
        (
            resumed("v3/newton", valley(), GradientDescent::new()).get_cost(),
            0.0,
        ),
    ] {
        assert!((cost - optimum).abs() < 1e-7, "{cost} is not {optimum}");
    }
}
