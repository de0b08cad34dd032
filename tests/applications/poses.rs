//! Whole pose graphs.

use std::f64::consts::{PI, TAU};
use std::time::Duration;

use approx::{assert_abs_diff_eq, assert_relative_eq};
use manifold_admm::io::Reader;
use manifold_admm::ndarray::{Array1, Array2, ArrayView2, Axis, array, s};
use manifold_admm::problems::generate::{PosePath, noisy_rotations};
use manifold_admm::problems::{
    Answer, Application, PoseEstimate, PoseGraph, Poses, Rotations, Trajectory,
};
use manifold_admm::rand::{Rng, SeedableRng, rngs::StdRng, seq::SliceRandom};
use manifold_admm::sdp::{Certifier, Control, Method, Settings, Status};
use manifold_admm::{Error, Stop};

use crate::certificate::is_definite;
use crate::support::settings;

pub fn read(text: &str) -> PoseGraph {
    Reader::new("graph", text.as_bytes()).poses().unwrap().value
}

fn path(dimension: usize, nodes: usize, noise: f64, seed: u64) -> PoseGraph {
    let path = PosePath::new(dimension, nodes).rotation_noise(noise);
    path.translation_noise(2.0 * noise)
        .generate(seed)
        .unwrap()
        .0
}

/// The quadratic form M. Node i has the rows of Rᵢᵀ and then that of tᵢᵀ.
fn quadratic_form(graph: &PoseGraph) -> Array2<f64> {
    let d = graph.dimension();
    let size = (d + 1) * graph.node_count();
    let mut matrix = Array2::zeros((size, size));
    for each in graph.measurements() {
        let (i, j) = (each.ends().0 * (d + 1), each.ends().1 * (d + 1));
        let mut rows = Array2::<f64>::zeros((d + 1, size));
        rows.slice_mut(s![.., j..=j + d])
            .assign(&Array2::eye(d + 1));
        rows.slice_mut(s![..d, i..i + d])
            .assign(&-&each.rotation().t());
        rows.slice_mut(s![d, i..i + d])
            .assign(&-&each.translation());
        rows[[d, i + d]] = -1.0;
        let mut weights = Array1::from_elem(d + 1, each.rotation_weight());
        weights[d] = each.translation_weight();
        matrix += &(&rows.t() * &weights).dot(&rows);
    }
    matrix
}

fn rotation(poses: &Trajectory, node: usize) -> ArrayView2<'_, f64> {
    poses.rotations.index_axis(Axis(0), node)
}

fn cost(graph: &PoseGraph, poses: &Trajectory) -> f64 {
    let terms = graph.measurements().iter().map(|each| {
        let (i, j) = each.ends();
        let turn = &rotation(poses, j) - rotation(poses, i).dot(&each.rotation());
        let difference = &poses.translations.row(j) - &poses.translations.row(i);
        let offset = difference - rotation(poses, i).dot(&each.translation());
        each.rotation_weight() * turn.pow2().sum() + each.translation_weight() * offset.pow2().sum()
    });
    terms.sum()
}

/// Checks the dual of a connected graph against the dense M, and the poses against their value.
#[track_caller]
fn assert_sound(graph: &PoseGraph, answer: &Answer<PoseEstimate>) {
    let (d, found) = (graph.dimension(), answer.rounded.as_ref().unwrap());
    let certificate = answer.relaxation.certificate.as_ref().unwrap();
    let mut slack = quadratic_form(graph);
    let (noise, mut trace) = (1e-14 * slack.abs().sum(), 0.0);
    slack[[d, d]] *= 2.0;
    for (node, dual) in certificate.dual.as_ref().unwrap().outer_iter().enumerate() {
        let rows = node * (d + 1)..node * (d + 1) + d;
        slack
            .slice_mut(s![rows.clone(), rows])
            .scaled_add(-1.0, &dual);
        trace += dual.diag().sum();
    }
    assert!(is_definite(slack, 0.0), "the bound is false");
    assert_abs_diff_eq!(trace, certificate.bound, epsilon = noise);
    assert!(certificate.bound <= found.value);
    assert_abs_diff_eq!(found.value, cost(graph, &found.trajectory), epsilon = noise);
    let mut check = PoseGraph::new(d, 1).unwrap();
    for node in 0..graph.node_count() {
        let poses = &found.trajectory;
        let outcome = check.fix(0, rotation(poses, node), poses.translations.row(node));
        outcome.expect("it is a rotation");
    }
}

#[track_caller]
fn checked(graph: &PoseGraph, settings: &Settings) -> Answer<PoseEstimate> {
    let answer = Poses::new(graph).solve(settings).unwrap();
    assert_sound(graph, &answer);
    answer
}

#[track_caller]
pub fn proved(graph: &PoseGraph) -> PoseEstimate {
    let answer = Poses::new(graph).solve(&Settings::default()).unwrap();
    assert_eq!(answer.status, Status::Optimal);
    let found = answer.rounded.unwrap();
    assert!(found.optimality.is_some_and(|evidence| evidence.is_proof()));
    found
}

#[test]
fn noise_free_poses_are_recovered_and_optimal_although_the_cost_is_zero() {
    for dimension in [2, 3] {
        let exact = PosePath::new(dimension, 40).rotation_noise(0.0);
        let (graph, truth) = exact.translation_noise(0.0).generate(1).unwrap();
        let found = proved(&graph).trajectory;
        assert_abs_diff_eq!(found.rotations, truth.rotations, epsilon = 1e-10);
        assert_abs_diff_eq!(found.translations, truth.translations, epsilon = 1e-10);
    }
}

#[test]
fn the_error_of_a_straight_loop_is_shared_in_proportion_to_the_variances() {
    // Steps of 1 and 1 against one of 2.4, with variances 1, 1 and 2: the error 0.4 costs 0.4²/4.
    let graph = read(
        "EDGE_SE2 0 1 1 0 0 1 0 0 1 0 9\nEDGE_SE2 1 2 1 0 0 1 0 0 1 0 9\n\
         EDGE_SE2 0 2 2.4 0 0 0.5 0 0 0.5 0 9\n",
    );
    let found = proved(&graph);
    assert_relative_eq!(found.value, 0.04, max_relative = 1e-9);
    let (poses, expected) = (
        &found.trajectory,
        array![[0.0, 0.0], [1.1, 0.0], [2.2, 0.0]],
    );
    assert_abs_diff_eq!(poses.translations, expected, epsilon = 1e-9);
    assert_abs_diff_eq!(
        &poses.translation_residuals[..],
        &[0.1, 0.1, 0.2][..],
        epsilon = 1e-9
    );
    assert_eq!(poses.worst_translations(1), [2]);
}

#[test]
fn a_ring_whose_turns_are_all_too_small_becomes_a_regular_polygon() {
    let (nodes, error) = (12, 0.05);
    let turn = TAU / nodes as f64 - error;
    let edge = |i| format!("EDGE_SE2 {i} {} 1 0 {turn} 1 0 0 1 0 3\n", (i + 1) % nodes);
    let found = proved(&read(&String::from_iter((0..nodes).map(edge))));
    let expected = nodes as f64 * 3.0 * 4.0 * (1.0 - error.cos());
    assert_relative_eq!(found.value, expected, max_relative = 1e-9);
    let diameter = found
        .trajectory
        .translations
        .row(nodes / 2)
        .pow2()
        .sum()
        .sqrt();
    assert_relative_eq!(
        diameter,
        1.0 / (PI / nodes as f64).sin(),
        max_relative = 1e-6
    );
}

#[test]
fn every_method_but_sweeps_reaches_the_same_proved_optimum() {
    for dimension in [2, 3] {
        let graph = path(dimension, 12, 0.1, 2);
        let optimum = proved(&graph).value;
        for method in [
            Method::Auto,
            Method::TrustRegion,
            Method::Lbfgs,
            Method::Admm,
        ] {
            let answer = checked(&graph, &settings(|s| s.method(method)));
            assert_eq!(answer.status, Status::Optimal, "{method}");
            assert_relative_eq!(answer.relaxation.objective, optimum, max_relative = 1e-6);
            assert_relative_eq!(answer.rounded.unwrap().value, optimum, max_relative = 1e-8);
        }
        let sweeps = Poses::new(&graph).solve(&settings(|s| s.method(Method::CoordinateDescent)));
        assert!(matches!(sweeps, Err(Error::Invalid { .. })));
    }
}

#[test]
fn shuffling_and_renumbering_change_nothing() {
    let (graph, mut rng) = (path(3, 30, 0.1, 3), StdRng::seed_from_u64(3));
    let (mut numbers, mut measurements) = (
        Vec::from_iter(0..30),
        Vec::from_iter(graph.measurements().iter().enumerate()),
    );
    numbers.shuffle(&mut rng);
    measurements.shuffle(&mut rng);
    let mut other = PoseGraph::new(3, 30).unwrap();
    for (index, each) in measurements {
        let (i, j) = (numbers[each.ends().0], numbers[each.ends().1]);
        other
            .add(
                i,
                j,
                each.rotation(),
                each.translation(),
                graph.information(index).view(),
            )
            .unwrap();
    }
    other
        .fix(numbers[0], Array2::eye(3).view(), Array1::zeros(3).view())
        .unwrap();
    let (first, second) = (proved(&graph), proved(&other));
    assert_relative_eq!(first.value, second.value, max_relative = 1e-8);
    let positions = second.trajectory.translations.select(Axis(0), &numbers);
    assert_abs_diff_eq!(first.trajectory.translations, positions, epsilon = 1e-3);
}

#[test]
fn each_component_is_anchored_at_its_fixed_vertex_or_else_at_the_vertex_line_of_its_first_pose() {
    let graph = read(&format!(
        "VERTEX_SE2 1 9 9 1\nVERTEX_SE2 6 10 20 {}\nVERTEX_SE2 8 3 4 0\nFIX 6 6\n\
         EDGE_SE2 2 1 1 0 0\nEDGE_SE2 5 6 2 0 0\n",
        PI / 2.0
    ));
    let answer = Poses::new(&graph).solve(&Settings::default()).unwrap();
    let found = answer.rounded.unwrap();
    let expected = array![
        [9.0, 9.0],
        [9.0 - 1.0_f64.cos(), 9.0 - 1.0_f64.sin()],
        [10.0, 18.0],
        [10.0, 20.0],
        [3.0, 4.0]
    ];
    assert_abs_diff_eq!(found.trajectory.translations, expected, epsilon = 1e-12);
    assert_abs_diff_eq!(
        found.trajectory.angles().unwrap()[2],
        PI / 2.0,
        epsilon = 1e-12
    );
    assert_eq!(found.components, [0, 0, 1, 1, 2]);
    let warnings = answer.relaxation.warnings.join("\n");
    assert!(warnings.contains("3 connected components"));
}

#[test]
fn bad_information_on_a_translation_matters_only_to_whole_poses() {
    let graph = read("EDGE_SE2 0 1 0 0 0.5 1 0 0 1 0 1\nEDGE_SE2 1 2 0 0 0.5 1 2 0 1 0 1\n");
    let message = Poses::new(&graph)
        .solve(&Settings::default())
        .unwrap_err()
        .to_string();
    assert!(
        message.contains("line 2") && message.contains("translation"),
        "{message}"
    );
    let answer = Rotations::new(&graph).solve(&Settings::default()).unwrap();
    assert_eq!(answer.status, Status::Optimal);
}

#[test]
fn nodes_without_measurements_keep_the_identity() {
    for (dimension, nodes) in [(2, 1), (3, 4)] {
        let found = proved(&PoseGraph::new(dimension, nodes).unwrap());
        assert_eq!(
            found.trajectory.translations,
            Array2::<f64>::zeros((nodes, dimension))
        );
        assert_eq!((found.value, found.component_count()), (0.0, nodes));
    }
}

#[test]
fn a_relaxation_that_is_not_tight_gives_poses_and_a_bound_and_says_so() {
    for dimension in [2, 3] {
        let graph = path(dimension, 20, 1.5, 4);
        let answer = checked(&graph, &Settings::default());
        let found = answer.rounded.unwrap();
        assert_eq!((answer.status, found.optimality), (Status::Optimal, None));
        assert!(answer.relaxation.rank() > dimension);
        assert!(answer.relaxation.warnings[0].contains("not tight"));
        assert!(answer.relaxation.warnings[0].contains("--robust"));
        let unpolished = Poses::new(&graph)
            .rounds(1)
            .polish(0)
            .solve(&Settings::default());
        assert!(found.value < unpolished.unwrap().rounded.unwrap().value);

        let capped = checked(&graph, &settings(|s| s.max_rank(dimension)));
        assert_eq!(capped.status, Status::RankLimit);
    }
}

#[test]
fn a_large_loose_relaxation_ends_early_with_a_bound_and_is_not_called_optimal() {
    let (graph, _) = noisy_rotations(3, 3000, 100, 0.3, 1).unwrap();
    let answer = Rotations::new(&graph).solve(&Settings::default()).unwrap();
    let (found, relaxed) = (answer.rounded.unwrap(), answer.relaxation);
    assert_eq!((answer.status, found.optimality), (Status::Stalled, None));
    assert!(relaxed.warnings[0].contains("not tight"));
    assert!((0.5 * found.value..relaxed.objective).contains(&found.bound.unwrap()));
}

#[test]
fn a_random_start_climbs_the_staircase_and_the_optimum_stops_at_once() {
    let (graph, mut rng) = (path(2, 30, 0.05, 5), StdRng::seed_from_u64(5));
    let from =
        |start| Poses::new(&graph).solve_with(&Settings::default(), Control::new().start(start));
    let climbed = from(Array2::from_shape_simple_fn((60, 2), || {
        rng.random_range(-1.0..1.0)
    }))
    .unwrap();
    assert_sound(&graph, &climbed);
    assert_relative_eq!(
        climbed.rounded.unwrap().value,
        proved(&graph).value,
        max_relative = 1e-8
    );

    let solved = Poses::new(&graph).solve(&Settings::default()).unwrap();
    let again = from(solved.relaxation.factor).unwrap();
    assert_eq!(
        (again.status, again.relaxation.iterations),
        (Status::Optimal, 0)
    );
}

#[test]
fn an_early_stop_gives_poses_and_a_valid_bound() {
    let graph = path(3, 25, 0.1, 6);
    let limited = checked(&graph, &settings(|s| s.max_iters(0)));
    assert_eq!(
        (limited.status, limited.relaxation.iterations),
        (Status::IterationLimit, 0)
    );
    let timed = checked(&graph, &settings(|s| s.time_limit(Duration::from_nanos(1))));
    assert_eq!(timed.status, Status::TimeLimit);

    let stop = Stop::new();
    stop.interrupt();
    let control = Control::new().stop_on(stop);
    let answer = Poses::new(&graph)
        .refine()
        .solve_with(&Settings::default(), control)
        .unwrap();
    assert_sound(&graph, &answer);
    assert_eq!(answer.status, Status::Interrupted);
    assert!(!answer.rounded.unwrap().refinement.unwrap().converged);
}

#[test]
fn a_long_straight_path_is_proved_although_its_ends_are_far_apart() {
    // Each triangle has steps of 100 and 100 against one of 200.3, and costs 0.3²/3.
    let triangle = |i: usize| {
        let edge = |from, to, length| format!("EDGE_SE2 {from} {to} {length} 0 0\n");
        edge(i, i + 1, 100.0) + &edge(i + 1, i + 2, 100.0) + &edge(i, i + 2, 200.3)
    };
    let found = proved(&read(&String::from_iter(
        (0..10_000).step_by(2).map(triangle),
    )));
    assert_relative_eq!(found.value, 5000.0 * 0.03, max_relative = 1e-8);
    assert!(found.bound.unwrap() <= 150.0);
}

#[test]
fn a_long_path_in_space_takes_few_steps() {
    let answer = Poses::new(&path(3, 5000, 0.1, 7))
        .solve(&Settings::default())
        .unwrap();
    assert_eq!(
        (answer.status, answer.relaxation.rank()),
        (Status::Optimal, 3)
    );
    assert!(
        answer.relaxation.iterations < 15,
        "{}",
        answer.relaxation.iterations
    );
}

#[test]
fn a_factor_that_does_not_fit_in_memory_is_refused_at_once() {
    let outcome = Poses::new(&path(3, 100, 0.1, 8)).solve(&settings(|s| s.memory_limit(1000)));
    assert!(
        matches!(outcome, Err(Error::TooLarge { .. })),
        "{outcome:?}"
    );
}

/// g2o's χ², by its definition.
fn chi_squared(graph: &PoseGraph, poses: &Trajectory) -> f64 {
    let terms = graph
        .measurements()
        .iter()
        .enumerate()
        .map(|(index, each)| {
            let ((i, j), measured) = (each.ends(), each.rotation());
            let difference = &poses.translations.row(j) - &poses.translations.row(i);
            let offset = rotation(poses, i).t().dot(&difference) - each.translation();
            let r = measured
                .t()
                .dot(&rotation(poses, i).t())
                .dot(&rotation(poses, j));
            let mut error = measured.t().dot(&offset).to_vec();
            if graph.dimension() == 2 {
                error.push(r[[1, 0]].atan2(r[[0, 0]]));
            } else {
                let four_w = 2.0 * (1.0 + r.diag().sum()).sqrt();
                error.extend(
                    [(2, 1), (0, 2), (1, 0)].map(|(a, b)| (r[[a, b]] - r[[b, a]]) / four_w),
                );
            }
            let error = Array1::from(error);
            error.dot(&graph.information(index).dot(&error))
        });
    terms.sum()
}

#[test]
fn refining_reaches_a_minimum_of_chi_squared_and_leaves_the_certified_poses() {
    for d in [2, 3] {
        let (mut graph, mut rng) = (PoseGraph::new(d, 15).unwrap(), StdRng::seed_from_u64(9));
        for each in path(d, 15, 0.1, 9).measurements() {
            let size = 3 * (d - 1);
            let root =
                Array2::from_shape_simple_fn((size + 3, size), || rng.random_range(-1.0..1.0));
            let ((i, j), information) = (each.ends(), root.t().dot(&root));
            graph
                .add(
                    i,
                    j,
                    each.rotation(),
                    each.translation(),
                    information.view(),
                )
                .unwrap();
        }
        let answer = Poses::new(&graph)
            .refine()
            .solve(&Settings::default())
            .unwrap();
        let found = answer.rounded.unwrap();
        assert_eq!(found.trajectory, proved(&graph).trajectory);
        let refined = found.refinement.unwrap();
        let least = chi_squared(&graph, &refined.trajectory);
        assert_relative_eq!(refined.chi_squared, least, max_relative = 1e-10);
        let initial = chi_squared(&graph, &found.trajectory);
        assert_relative_eq!(refined.initial_chi_squared, initial, max_relative = 1e-10);
        assert!(refined.converged && least < 0.95 * initial);

        for (node, a, step) in
            (0..15).flat_map(|i| (0..d).flat_map(move |a| [(i, a, 1e-3), (i, a, -1e-3)]))
        {
            let (mut shifted, mut turned) =
                (refined.trajectory.clone(), refined.trajectory.clone());
            shifted.translations[[node, a]] += step;
            let (mut turn, b) = (Array2::eye(d), (a + 1) % d);
            (turn[[a, a]], turn[[b, b]]) = (f64::cos(step), f64::cos(step));
            (turn[[a, b]], turn[[b, a]]) = (-step.sin(), step.sin());
            let moved = turn.dot(&rotation(&turned, node));
            turned
                .rotations
                .index_axis_mut(Axis(0), node)
                .assign(&moved);
            assert!(chi_squared(&graph, &shifted).min(chi_squared(&graph, &turned)) > least);
        }
    }
}

#[test]
fn generated_information_matrices_give_the_truth_a_chi_squared_of_one_per_degree_of_freedom() {
    for (d, freedoms) in [(2, 3.0), (3, 6.0)] {
        let (graph, truth) = PosePath::new(d, 500).generate(10).unwrap();
        assert_relative_eq!(
            chi_squared(&graph, &truth) / 999.0,
            freedoms,
            max_relative = 0.1
        );
    }
}

#[test]
fn numbers_that_underflow_would_spoil_are_refused() {
    let solve = |text: String| {
        let graph = Reader::new("graph", text.as_bytes()).poses()?.value;
        Poses::new(&graph).solve(&Settings::default())
    };
    let path = |first: &str, second: &str| {
        format!(
            "EDGE_SE2 0 1 0 0 0 {first} 0 0 {first} 0 1\nEDGE_SE2 1 2 0 0 0 {second} 0 0 {second} 0 1"
        )
    };
    let identity = "1 0 0 0 0 0 1 0 0 0 0 1 0 0 0 1 0 0 1 0 1";
    let turn = format!("EDGE_SE3:QUAT 0 1 0 0 0 0 0 1.2e-323 2.3e-323 {identity}");
    for (text, cause) in [
        (path("2e300", "2e300"), "out of range"),
        (path("1e23", "1"), "too far apart"),
        (path("7.5e-322", "1e-321"), "under 1e-290"),
        (turn, "under 1e-290"),
    ] {
        let message = solve(text).unwrap_err().to_string();
        assert!(message.contains(cause), "{message}");
    }
}

#[test]
fn one_long_edge_does_not_make_the_others_count_as_met() {
    let ends_and_steps = ["0 1 1 0", "1 2 1 0", "0 2 1 1", "2 3 1e6 0"];
    let lines = ends_and_steps.map(|edge| format!("EDGE_SE2 {edge} 0 1 0 0 1 0 1\n"));
    let graph = read(&lines.concat());
    let answer = Poses::new(&graph).solve(&settings(|s| s.max_iters(0)));
    assert!(answer.unwrap().rounded.unwrap().optimality.is_none());
}

/// A copy of `graph` with one more node, from which `far` measurements start.
fn with_origin(graph: &PoseGraph, far: &[(usize, Array2<f64>, Array1<f64>, f64)]) -> PoseGraph {
    let (d, origin) = (graph.dimension(), graph.node_count());
    let mut larger = PoseGraph::new(d, origin + 1).unwrap();
    for (index, each) in graph.measurements().iter().enumerate() {
        let ((i, j), information) = (each.ends(), graph.information(index));
        (larger.add(
            i,
            j,
            each.rotation(),
            each.translation(),
            information.view(),
        ))
        .unwrap();
    }
    for (node, turn, step, weight) in far {
        let information = Array2::eye(3 * (d - 1)) * *weight;
        (larger.add(origin, *node, turn.view(), step.view(), information.view())).unwrap();
    }
    larger
}

#[test]
fn a_very_long_or_very_heavy_bridge_leaves_the_optimum_as_it_is() {
    for (d, seed) in [(2, 1), (2, 2), (3, 3), (3, 4)] {
        let graph = path(d, 30, 0.1, seed);
        let optimum = proved(&graph).value;
        for (length, weight) in [(4e6, 100.0), (1e8, 1.0), (1.0, 1e13), (1e4, 1e9)] {
            let bridge = (7, Array2::eye(d), Array1::from_elem(d, length), weight);
            let found = proved(&with_origin(&graph, &[bridge]));
            assert_relative_eq!(found.value, optimum, max_relative = 1e-6);
            assert!(found.bound.unwrap() <= optimum);
        }
    }
}

#[test]
fn many_heavy_measurements_do_not_hide_the_cost_of_a_few_light_ones() {
    let light = "EDGE_SE2 0 1 1 0 2 1 0 0 1 0 1\nEDGE_SE2 1 2 1 0 2 1 0 0 1 0 1\nEDGE_SE2 2 0 1.3 0 2 1 0 0 1 0 1\n";
    let solve = |graph: &PoseGraph| {
        let settings = Settings::default();
        [
            Poses::new(graph).solve(&settings),
            Rotations::new(graph).solve(&settings),
        ]
        .map(Result::unwrap)
    };
    for weight in [1e8, 1e10, 1e13, 1e20] {
        let heavy = (2..40).map(|i| format!("EDGE_SE2 {i} {} 1 0 0.3 1 0 0 1 0 {weight}\n", i + 1));
        let whole = read(&(light.to_owned() + &String::from_iter(heavy)));
        for (answer, alone) in solve(&whole).into_iter().zip(solve(&read(light))) {
            if weight < 1e12 || answer.status == Status::Optimal {
                assert_eq!(answer.status, Status::Optimal);
                let (found, optimum) = (answer.relaxation.objective, alone.relaxation.objective);
                assert_relative_eq!(found, optimum, max_relative = 1e-4);
            }
        }
    }
}

#[test]
fn poses_measured_in_map_coordinates_are_proved_optimal() {
    for d in [2, 3] {
        let (graph, truth) = PosePath::new(d, 40).generate(11).unwrap();
        let measured_from = |distance: f64| {
            let fix = |node| {
                let position = &truth.translations.row(node) + distance;
                (node, rotation(&truth, node).to_owned(), position, 100.0)
            };
            proved(&with_origin(&graph, &Vec::from_iter((0..40).map(fix))))
        };
        // Moving the origin in its own frame changes no residual.
        let (near, far) = (measured_from(0.0), measured_from(4e6));
        assert_relative_eq!(near.value, far.value, max_relative = 1e-6);
    }
}

#[test]
fn a_cost_that_rounding_errors_hide_is_not_called_optimal() {
    let graph = path(2, 10, 0.1, 1);
    let bridge = (3, Array2::eye(2), array![1e14, 1e14], 1.0);
    let answer = Poses::new(&with_origin(&graph, &[bridge])).solve(&Settings::default());
    let answer = answer.unwrap();
    assert_eq!(
        (answer.status, answer.rounded.unwrap().optimality),
        (Status::Stalled, None)
    );
}

#[test]
fn lanczos_is_refused() {
    let settings = settings(|s| s.certifier(Certifier::Lanczos));
    let error = Poses::new(&path(2, 20, 0.1, 1))
        .solve(&settings)
        .unwrap_err();
    assert!(error.to_string().contains("Cholesky always applies"));
}

#[test]
fn a_bad_measurement_or_fixed_pose_is_refused() {
    let (eye, step, information) = (Array2::eye(2), array![1.0, 0.0], Array2::eye(3));
    let mut graph = PoseGraph::new(2, 2).unwrap();
    let mut add = |j, step: &Array1<f64>, information: &Array2<f64>| {
        graph
            .add(0, j, eye.view(), step.view(), information.view())
            .unwrap_err()
    };
    assert!(matches!(add(2, &step, &information), Error::Invalid { .. }));
    assert!(matches!(
        add(1, &step, &-&information),
        Error::Invalid { .. }
    ));
    let upper_triangle = array![[2.0, 1.0, 0.0], [0.0, 2.0, 0.0], [0.0, 0.0, 1.0]];
    for half in [upper_triangle.t().to_owned(), upper_triangle] {
        assert!(add(1, &step, &half).to_string().contains("not symmetric"));
    }
    assert!(matches!(add(1, &step, &eye), Error::Shape { .. }));
    assert!(matches!(
        add(1, &array![1.0], &information),
        Error::Shape { .. }
    ));
    assert!(matches!(
        add(1, &(&step / 0.0), &information),
        Error::NotFinite { .. }
    ));
    assert!(graph.fix(2, eye.view(), step.view()).is_err());
    assert!(graph.fix(0, (&eye * 2.0).view(), step.view()).is_err());
    assert_eq!(graph, PoseGraph::new(2, 2).unwrap());
}
