//! False loop closures and sightings.

use approx::assert_relative_eq;
use manifold_admm::ndarray::{Array1, Array2};
use manifold_admm::problems::generate::PosePath;
use manifold_admm::problems::{PoseEstimate, PoseGraph, Poses};
use manifold_admm::sdp::{Control, Settings, Status};
use manifold_admm::{Stop, problems::Application};

use crate::poses::read;

fn robust(graph: &PoseGraph) -> PoseEstimate {
    let answer = Poses::new(graph).robust().solve(&Settings::default());
    answer.unwrap().rounded.unwrap()
}

fn plain(graph: &PoseGraph) -> PoseEstimate {
    let answer = Poses::new(graph).solve(&Settings::default());
    answer.unwrap().rounded.unwrap()
}

/// Two laps of a circle of 40 poses, with a closure between the laps at every `spacing`th pose. The
/// odometry turns too little, by a third of its standard deviation.
fn two_laps(spacing: usize) -> String {
    let turn = std::f64::consts::TAU / 40.0 - 0.003;
    let edge = |i, j, x, angle| format!("EDGE_SE2 {i} {j} {x} 0 {angle} 400 0 0 400 0 10000\n");
    let odometry = (0..79).map(|i| edge(i, i + 1, 1.0, turn));
    let closures = (0..40).step_by(spacing).map(|i| edge(i, i + 40, 0.0, 0.0));
    odometry.chain(closures).collect()
}

#[test]
fn the_false_measurements_of_a_generated_graph_are_the_outliers() {
    for (d, seed) in [(2, 1), (2, 2), (3, 3)] {
        let path = PosePath::new(d, 120).rotation_noise(0.02).landmarks(20);
        let (clean, _) = path.generate(seed).unwrap();
        let (graph, _) = path.outliers(30).generate(seed).unwrap();
        let (found, first) = (robust(&graph), clean.measurements().len());
        assert_eq!(found.outliers, Some(Vec::from_iter(first..first + 30)));
        assert!(found.optimality.is_some());
        assert_relative_eq!(found.value, plain(&clean).value, max_relative = 1e-9);
    }
}

#[test]
fn a_clean_graph_keeps_every_measurement_and_its_answer() {
    let generated = |d| PosePath::new(d, 150).landmarks(20).generate(4).unwrap().0;
    // The only closure of a ring is checked by nothing but the odometry.
    for graph in [
        generated(2),
        generated(3),
        read(&two_laps(40)),
        read(&two_laps(2)),
    ] {
        let (found, expected) = (robust(&graph), plain(&graph));
        assert_eq!(found.outliers, Some(Vec::new()));
        assert_eq!(found.refinement, expected.refinement);
    }
}

#[test]
fn information_that_is_wrongly_scaled_loses_no_true_measurement() {
    let (graph, _) = PosePath::new(2, 150).outliers(10).generate(5).unwrap();
    // A stated variance is believed up to 100 times the true one, which one false closure fits.
    for (scale, least) in [(1e-3, 9), (1e3, 10)] {
        let mut scaled = PoseGraph::new(2, 150).unwrap();
        for (index, each) in graph.measurements().iter().enumerate() {
            let ((i, j), information) = (each.ends(), graph.information(index) * scale);
            (scaled.add(
                i,
                j,
                each.rotation(),
                each.translation(),
                information.view(),
            ))
            .unwrap();
        }
        let outliers = robust(&scaled).outliers.unwrap();
        assert!(outliers.len() >= least && outliers[0] >= 299);
    }
}

#[test]
fn false_closures_that_agree_with_each_other_are_rejected() {
    let aliased = (5..10).map(|i| format!("EDGE_SE2 {i} {} 0 0 0 400 0 0 400 0 10000\n", i + 57));
    let graph = read(&(two_laps(2) + &String::from_iter(aliased)));
    assert_eq!(robust(&graph).outliers, Some(Vec::from_iter(99..104)));
}

#[test]
fn odometry_priors_and_the_only_sighting_of_a_landmark_are_never_rejected() {
    let wrong = "EDGE_SE2 3 4 9 9 1 400 0 0 400 0 10000\nEDGE_SE2_XY 7 100 1000 0 400 0 400\n\
                 EDGE_PRIOR_SE2_XY 0 0 0 400 0 400\nEDGE_PRIOR_SE2_XY 1 50 0 400 0 400\n";
    let graph = read(&(two_laps(40) + wrong));
    assert!(robust(&graph).outliers.unwrap().iter().all(|&at| at == 79));
}

#[test]
fn of_two_sightings_that_conflict_one_is_kept() {
    let sightings = "EDGE_SE2_XY 0 100 1 1 400 0 400\nEDGE_SE2_XY 1 100 9 -9 400 0 400\n";
    let found = robust(&read(&(two_laps(4) + sightings)));
    assert!(matches!(found.outliers.as_deref(), Some([89 | 90])));
}

#[test]
fn a_stop_before_the_outliers_are_known_is_never_optimal() {
    let (graph, stop) = (read("EDGE_SE2 0 1 1 0 0\n"), Stop::new());
    stop.interrupt();
    let answer = (Poses::new(&graph).robust())
        .solve_with(&Settings::default(), Control::new().stop_on(stop));
    assert_eq!(answer.unwrap().status, Status::Interrupted);
}

#[test]
fn groups_of_false_closures_that_fold_the_map_are_rejected() {
    for seed in [1, 3, 4] {
        let (mut graph, _) = PosePath::new(2, 200)
            .loop_closures(40)
            .generate(seed)
            .unwrap();
        let (same, here, information) = (Array2::eye(2), Array1::zeros(2), graph.information(0));
        for (i, j) in [(10, 120), (60, 180), (90, 30), (150, 75)] {
            for k in 0..8 {
                (graph.add(i + k, j + k, same.view(), here.view(), information.view())).unwrap();
            }
        }
        assert_eq!(robust(&graph).outliers, Some(Vec::from_iter(239..271)));
    }
}

#[test]
fn closures_are_rejected_even_if_none_is_true() {
    let path = PosePath::new(2, 200).loop_closures(0).landmarks(20);
    let (graph, _) = path.outliers(100).generate(1).unwrap();
    assert_eq!(robust(&graph).outliers, Some(Vec::from_iter(299..399)));
}

#[test]
fn robots_stay_unrelated_if_no_two_closures_between_them_agree() {
    let edge = |i, j, x| format!("EDGE_SE2 {i} {j} {x} 0 0 400 0 0 400 0 10000\n");
    let paths = String::from_iter((0..60).chain(100..160).map(|i| edge(i, i + 1, 1)));
    let lone = paths + &edge(5, 150, 3);
    assert_eq!(robust(&read(&lone)).outliers, Some(Vec::new()));
    let found = robust(&read(&(lone + &edge(30, 130, -4) + &edge(55, 105, 2))));
    assert_eq!(found.component_count(), 2);
    assert_eq!(found.outliers, Some(vec![120, 121, 122]));
}
