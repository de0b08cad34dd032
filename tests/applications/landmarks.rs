//! Landmarks, priors, fixed vertices and measurements of only some axes.

use std::f64::consts::PI;

use approx::{assert_abs_diff_eq, assert_relative_eq};
use manifold_admm::ndarray::{Array2, Axis, array};
use manifold_admm::problems::generate::PosePath;
use manifold_admm::problems::{Application, PoseGraph, Poses, Rotations};
use manifold_admm::sdp::{Settings, Status};

use crate::poses::{proved, read};

#[test]
fn fixed_vertices_stay_and_the_poses_between_them_share_the_error() {
    // Two steps of 1 must cover 5, and the measurement between the fixed ends is off by 2.
    for (x, y) in [(0.0, 0.0), (500_000.0, 4_000_000.0)] {
        let graph = read(&format!(
            "VERTEX_SE2 0 {x} {y} 0\nVERTEX_SE2 2 {} {y} 0\nFIX 0 2\n\
             EDGE_SE2 0 1 1 0 0\nEDGE_SE2 1 2 1 0 0\nEDGE_SE2 0 2 3 0 0\n",
            x + 5.0
        ));
        let found = proved(&graph);
        assert_relative_eq!(found.value, 4.5 + 4.0, max_relative = 1e-8);
        assert!((8.4999..=8.5).contains(&found.bound.unwrap()));
        let expected = array![[x, y], [x + 2.5, y], [x + 5.0, y]];
        assert_abs_diff_eq!(
            found.final_trajectory().translations,
            expected,
            epsilon = 1e-7
        );
    }
}

#[test]
fn rotations_use_priors_and_fixed_vertices_and_leave_out_positions() {
    let steps =
        "EDGE_SE2 0 1 1 0 0\nEDGE_SE2 1 2 1 0 0\nEDGE_SE2_XY 1 9 5 5\nEDGE_PRIOR_SE2_XY 1 7 7\n";
    let chordal = |angle: f64| 4.0 * (1.0 - angle.cos());
    for (holds, cost, middle) in [
        (
            "VERTEX_SE2 0 0 0 1\nVERTEX_SE2 2 0 0 1.4\nFIX 0 2\nEDGE_SE2 2 0 0 0 0.1",
            2.0 * chordal(0.2) + chordal(0.5),
            1.2,
        ),
        (
            "EDGE_PRIOR_SE2 0 0 0 1\nEDGE_PRIOR_SE2 2 0 0 1.4",
            4.0 * chordal(0.1),
            1.2,
        ),
        ("EDGE_PRIOR_SE2 2 0 0 -2", 0.0, -2.0),
    ] {
        let answer = Rotations::new(&read(&(steps.to_owned() + holds))).solve(&Settings::default());
        let found = answer.unwrap().rounded.unwrap();
        assert!(found.optimality.is_some() && found.bound.unwrap() <= cost);
        assert_abs_diff_eq!(found.value, cost, epsilon = 1e-6);
        assert_abs_diff_eq!(
            found.trajectory.angles().unwrap()[1],
            middle,
            epsilon = 1e-3
        );
    }
}

#[test]
fn one_position_leaves_the_first_pose_its_rotation() {
    let path = format!(
        "VERTEX_SE2 0 7 7 {}\nEDGE_SE2 0 1 2 0 0\nEDGE_SE2_XY 1 5 1 0\n",
        PI / 2.0
    );
    for hold in ["EDGE_PRIOR_SE2_XY 1 10 22", "VERTEX_XY 5 10 23\nFIX 5"] {
        let found = proved(&read(&(path.clone() + hold))).trajectory;
        assert_abs_diff_eq!(
            found.translations,
            array![[10.0, 20.0], [10.0, 22.0]],
            epsilon = 1e-12
        );
        assert_abs_diff_eq!(found.landmarks, array![[10.0, 23.0]], epsilon = 1e-12);
    }
}

#[test]
fn two_positions_turn_a_path_whichever_way_it_points() {
    for angle in [0.0, 1.0, PI / 2.0, PI, -3.0] {
        let (sin, cos) = f64::sin_cos(angle);
        let graph = read(&format!(
            "EDGE_SE2 0 1 1 0 0\nEDGE_SE2 1 2 0 1 0\nEDGE_PRIOR_SE2_XY 0 0 0\nEDGE_PRIOR_SE2_XY 1 {} {}\n",
            4.0 * cos,
            4.0 * sin
        ));
        let found = proved(&graph);
        assert_relative_eq!(found.value, 3.0, max_relative = 1e-8);
        let last = array![3.0 * cos - sin, 3.0 * sin + cos];
        assert_abs_diff_eq!(found.trajectory.translations.row(2), last, epsilon = 1e-4);
    }
}

#[test]
fn robots_that_share_only_landmarks_are_placed_by_them() {
    // The second robot faces the first, from x = 10.
    let robots =
        "EDGE_SE2 0 1 1 0 0\nEDGE_SE2 10 11 1 0 0\nEDGE_SE2_XY 0 20 5 1\nEDGE_SE2_XY 10 20 5 -1\n";
    let more = "EDGE_SE2_XY 1 21 3 -2\nEDGE_SE2_XY 11 21 5 2\n";
    let found = proved(&read(&(robots.to_owned() + more)));
    assert_abs_diff_eq!(
        found.trajectory.translations.row(3),
        array![9.0, 0.0],
        epsilon = 1e-6
    );
    // With one landmark it is free to turn about it, and any turn is optimal.
    let hinged = proved(&read(robots));
    assert!(hinged.value < 1e-12 && hinged.refinement.unwrap().converged);
}

#[test]
fn a_landmark_seen_once_or_never_costs_nothing() {
    let triangle = "EDGE_SE2 0 1 1 0 0\nEDGE_SE2 1 2 1 0 0\nEDGE_SE2 0 2 2.3 0 0\n";
    let found = proved(&read(&format!(
        "{triangle}LANDMARK2 2 0 0 3\nVERTEX_XY 8 4 5\n"
    )));
    assert_relative_eq!(found.value, 0.03, max_relative = 1e-9);
    assert_abs_diff_eq!(
        found.trajectory.landmarks,
        array![[2.2, 3.0], [4.0, 5.0]],
        epsilon = 1e-9
    );
    assert_eq!(found.component_count(), 1);
}

#[test]
fn components_with_priors_are_in_the_world_frame_and_need_no_warning() {
    let pair = |i: u8, x: f64| {
        let (j, end) = (i + 1, x + 4.0);
        format!(
            "EDGE_SE2 {i} {j} 1 0 0\nEDGE_PRIOR_SE2 {i} {x} 0 0\nEDGE_PRIOR_SE2 {j} {end} 0 0\n"
        )
    };
    let graph = read(&(pair(0, 0.0) + &pair(2, 1e5) + "EDGE_PRIOR_SE2 4 3 3 0\n"));
    let answer = Poses::new(&graph).solve(&Settings::default()).unwrap();
    assert_eq!(
        (answer.status, answer.relaxation.warnings),
        (Status::Optimal, vec![])
    );
    let found = answer.rounded.unwrap();
    assert_relative_eq!(found.value, 6.0, max_relative = 1e-8);
    let expected = array![1.0, 3.0, 1e5 + 1.0, 1e5 + 3.0, 3.0];
    assert_abs_diff_eq!(
        found.trajectory.translations.column(0),
        expected,
        epsilon = 1e-6
    );
}

#[test]
fn a_measurement_of_some_axes_has_no_weight_but_counts_in_chi_squared() {
    let stiff = "EDGE_SE2 0 1 1 0 0 1 0 0 1 0 1e9\n";
    for (other, expected, chi_squared) in [
        ("EDGE_SE2 0 1 50 3 0 0 0 0 1 0 0", [1.0, 1.5], 4.5),
        (
            "EDGE_SE2 0 1 3 2 0 1 1 0 1 0 0",
            [7.0 / 3.0, 4.0 / 3.0],
            16.0 / 3.0,
        ),
    ] {
        let found = proved(&read(&(stiff.to_owned() + other)));
        let refined = found.refinement.unwrap();
        assert!(found.value < 1e-12 && refined.converged);
        assert_relative_eq!(refined.chi_squared, chi_squared, max_relative = 1e-8);
        assert_abs_diff_eq!(
            refined.trajectory.translations.row(1),
            array![expected[0], expected[1]],
            epsilon = 1e-5
        );
    }
    // Two such measurements fix a step between them.
    let found = proved(&read(
        "EDGE_SE2 0 1 2 9 0 1 0 0 0 0 1\nEDGE_SE2 0 1 9 3 0 0 0 0 1 0 1\n",
    ));
    assert_abs_diff_eq!(
        found.final_trajectory().translations.row(1),
        array![2.0, 3.0],
        epsilon = 1e-5
    );
}

#[test]
fn positions_in_map_coordinates_give_the_cost_that_they_give_near_the_origin() {
    for d in [2, 3] {
        let (path, truth) = PosePath::new(d, 60).landmarks(5).generate(3).unwrap();
        let surveyed = |origin: f64| {
            let mut graph: PoseGraph = path.clone();
            for node in (0..60).step_by(5) {
                // One position is known to a micrometre.
                let weight = if node == 20 { 1e12 } else { 100.0 };
                let (position, information) = (
                    &truth.translations.row(node) + origin,
                    Array2::eye(d) * weight,
                );
                graph
                    .add_prior(node, None, position.view(), information.view())
                    .unwrap();
            }
            proved(&graph)
        };
        let (near, far) = (surveyed(0.0), surveyed(4e6));
        assert_relative_eq!(near.value, far.value, max_relative = 1e-6);
        let errors = &far.trajectory.translations - 4e6 - &truth.translations;
        assert!(
            errors
                .pow2()
                .sum_axis(Axis(1))
                .iter()
                .all(|&square| square < 1.0)
        );
    }
}

#[test]
fn a_graph_whose_every_pose_is_fixed_has_the_cost_of_those_poses() {
    for (angle, x) in [(0.0_f64, 1.0_f64), (0.5, 3.0)] {
        let graph = read(&format!(
            "VERTEX_SE2 0 0 0 0\nVERTEX_SE2 1 1 0 0\nFIX 0 1\nEDGE_SE2 0 1 {x} 0 {angle}\n"
        ));
        let turn = 4.0 * (1.0 - angle.cos());
        assert_abs_diff_eq!(
            proved(&graph).value,
            turn + (x - 1.0).powi(2),
            epsilon = 1e-9
        );
        let answer = Rotations::new(&graph).solve(&Settings::default()).unwrap();
        assert_eq!(answer.status, Status::Optimal);
        assert_abs_diff_eq!(answer.rounded.unwrap().value, turn, epsilon = 1e-9);
    }
}
