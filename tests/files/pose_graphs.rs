//! g2o pose graphs.

use approx::assert_abs_diff_eq;
use manifold_admm::io::write_pose_graph;
use manifold_admm::problems::PoseGraph;
use ndarray::array;

use crate::samples::{PLANE, SPACE};
use crate::support::*;

#[track_caller]
fn poses(text: &str) -> PoseGraph {
    reader(text).poses().unwrap().value
}

fn edge(i: u64, j: u64) -> String {
    format!("EDGE_SE2 {i} {j} 0 0 0.5 1 0 0 1 0 1\n")
}

#[test]
fn a_planar_measurement_is_its_angle_and_last_information_entry() {
    let first = poses(PLANE).measurements()[0];
    let (sin, cos) = 0.5_f64.sin_cos();
    assert_eq!((first.ends(), first.rotation_weight()), ((0, 1), 40.0));
    assert_eq!(first.rotation(), array![[cos, -sin], [sin, cos]]);
}

#[test]
fn a_spatial_measurement_is_its_quaternion_and_mean_variance() {
    let graph = poses(SPACE);
    let [first, second] = graph.measurements() else {
        panic!("{graph:?}")
    };
    let yaw = array![[0.28, -0.96, 0.0], [0.96, 0.28, 0.0], [0.0, 0.0, 1.0]];
    assert_abs_diff_eq!(first.rotation(), yaw, epsilon = 1e-15);
    // The inverses have the traces 3/4 and 4/3 + 1/3.
    assert_abs_diff_eq!(first.rotation_weight(), 2.0, epsilon = 1e-15);
    assert_abs_diff_eq!(second.rotation_weight(), 0.9, epsilon = 1e-15);
}

#[test]
fn quaternions_are_normalised() {
    let unit = poses(SPACE).measurements()[0];
    for quaternion in ["3 4", "-6e200 -8e200", "3e-200 4e-200"] {
        let scaled = poses(&SPACE.replace("0.6 0.8", quaternion)).measurements()[0];
        assert_abs_diff_eq!(scaled.rotation(), unit.rotation(), epsilon = 1e-15);
    }
}

#[test]
fn ids_are_arbitrary_and_are_written_back() {
    let graph = poses(&(edge(1_000_000_000_000, 7) + &edge(1, 7)));
    let ids: Vec<_> = graph.names().iter().map(|id| id.to_string()).collect();
    assert_eq!(ids, ["1", "7", "1000000000000"]);
    assert_eq!(graph.measurements()[0].ends(), (2, 1));
    let again = poses(&written(|out| write_pose_graph(&graph, None, out)));
    assert_eq!(again.names(), graph.names());
}

#[test]
fn repeats_are_separate_measurements_in_either_direction() {
    let graph = poses(&[edge(0, 1), edge(0, 1), edge(1, 0)].concat());
    assert_eq!((graph.measurements().len(), graph.edge_count()), (3, 1));
}

#[test]
fn unmeasured_vertices_are_kept_and_a_self_loop_is_dropped_with_a_warning() {
    let text = format!("{PLANE}FIX 0\nVERTEX_SE2 8 0 0 0\n{}", edge(9, 9));
    let parsed = reader(&text).poses().unwrap();
    assert_eq!(parsed.value.node_count(), 5);
    assert_eq!(parsed.value.measurements(), poses(PLANE).measurements());
    assert_warns(&parsed, "1 self-loop dropped");
}

#[test]
fn edges_with_no_information_matrix_get_the_identity_with_a_warning() {
    let bare = "EDGE_SE2 0 1 1 0 0.5\n";
    for (text, weight) in [(bare, 1.0), ("EDGE_SE3:QUAT 0 1 1 0 0 0 0 0.6 0.8 \n", 0.5)] {
        let parsed = reader(text).poses().unwrap();
        assert_eq!(parsed.value.measurements()[0].rotation_weight(), weight);
        assert_warns(&parsed, "no edge has an information matrix");
    }
    for mixed in [edge(1, 2) + bare, bare.to_owned() + &edge(1, 2)] {
        assert_refused(reader(&mixed).poses(), &["line 2", "information matrix"]);
    }
}

#[test]
fn two_robots_that_reuse_vertex_ids_are_not_merged() {
    let robot = |x: u8| format!("VERTEX_SE2 0 0 0 0\nVERTEX_SE2 1 {x} 0 0\n{}", edge(0, 1));
    let both = robot(1) + &robot(2);
    assert_refused(reader(&both).poses(), &["line 5", "twice", "line 2"]);
    let parsed = reader(&robot(1).repeat(2)).poses().unwrap();
    assert_warns(&parsed, "2 repeated vertex lines");
}

#[test]
fn an_ill_conditioned_information_matrix_never_gives_too_high_a_weight() {
    // [[1, c], [c, 1]] has an inverse of trace 2/(1 − c²), and here 1 − c² is 2e-12 − 1e-24.
    let text = SPACE.replace("4 0 0 4 0 4", "1 0.999999999999 0 1 0 1");
    let exact = 1.5 / (2.0 / (2e-12 - 1e-24) + 1.0);
    assert!((0.99 * exact..exact).contains(&poses(&text).measurements()[0].rotation_weight()));
}

#[test]
fn a_bad_measurement_is_refused_with_its_line() {
    for (text, from, to, line, cause) in [
        (PLANE, " 40", " 1e-300", "line 4", "information"),
        (PLANE, " 40", " -40", "line 4", "information"),
        (PLANE, "-1.25", "nan", "line 5", "not finite"),
        (PLANE, " 0 2.5", "", "line 5", "missing"),
        (PLANE, " 2.5", " 2.5 1", "line 5", "too many"),
        (SPACE, "0.6 0.8", "0 0", "line 2", "quaternion is zero"),
        (SPACE, "4 0 0 4 0 4", "4 0 1 4 0 0", "line 2", "information"),
        (SPACE, "2 1 0 2 0 3", "2 3 0 2 0 3", "line 3", "definite"),
    ] {
        assert_refused(reader(&text.replace(from, to)).poses(), &[line, cause]);
    }
    let mixed = format!("{PLANE}{SPACE}");
    assert_refused(reader(&mixed).poses(), &["line 6", "mixed"]);
    for (text, cause) in [
        ("EDGE_SE2 0 1 0 0 0 0 0 0 0 0 0", "zero"),
        (
            "EDGE_SE2 0 1 0 0 0\nEDGE_SE2_XY 0 1 2 2",
            "landmark here, and of a pose",
        ),
        ("EDGE_SE3_TRACKXYZ 0 1 7 1 2 3", "sensor 7 is not defined"),
        (
            "VERTEX_SE2 0 0 0 0\nEDGE_SE2 0 1 1 0 0\nFIX 0 1",
            "vertex 1 is fixed",
        ),
        (
            "VERTEX_XY 4 0 0\nVERTEX_XY 4 1 0\nEDGE_SE2_XY 0 4 1 1",
            "twice",
        ),
    ] {
        assert_refused(reader(text).poses(), &["line", cause]);
    }
}

#[test]
fn the_records_of_toro_are_their_twins_in_g2o() {
    let toro = "VERTEX2 4 1 2 3\nEDGE2 4 9 1.5 -2 0.5 2 1 3 40 0.25 0.5\n";
    let g2o = "VERTEX_SE2 4 1 2 3\nEDGE_SE2 4 9 1.5 -2 0.5 2 1 0.25 3 0.5 40\n";
    assert_eq!(poses(toro), poses(g2o));
    // A quarter turn of roll and then one of yaw take x to y, y to z and z to x.
    let right = std::f64::consts::FRAC_PI_2;
    let turned = poses(&format!("EDGE3 0 1 1 2 3 {right} 0 {right}")).measurements()[0];
    let expected = array![[0.0, 0.0, 1.0], [1.0, 0.0, 0.0], [0.0, 1.0, 0.0]];
    assert_abs_diff_eq!(turned.rotation(), expected, epsilon = 1e-15);
    let pitched = poses(&format!("EDGE3 0 1 1 2 3 0 {right} {right}")).measurements()[0];
    assert_abs_diff_eq!(
        pitched.rotation().column(2),
        array![0.0, 1.0, 0.0],
        epsilon = 1e-15
    );
}

#[test]
fn landmarks_priors_and_sensors_are_written_back() {
    let identity = "1 0 0 0 0 0 1 0 0 0 0 1 0 0 0 1 0 0 1 0 1";
    let plane = "VERTEX_SE2 0 1 2 0\nVERTEX_XY 7 3 4\nEDGE_SE2_XY 0 7 2 2 3 1 2\n\
                 EDGE_PRIOR_SE2 0 1 2 0 1 0 0 2 0 3\nFIX 7\n";
    let space = format!(
        "PARAMS_SE3OFFSET 0 0 0 0 0 0 0 1\nPARAMS_SE3OFFSET 1 1 2 3 1 0 0 0\n\
         VERTEX_SE3:QUAT 0 0 0 0 0 0 0 1\nVERTEX_TRACKXYZ 7 3 4 5\n\
         EDGE_SE3_TRACKXYZ 0 7 1 2 2 2 3 1 0 2 0 4\nEDGE_SE3_PRIOR 0 0 1 2 3 0 0 0 1 {identity}\n\
         EDGE_POINTXYZ_PRIOR 7 1 1 1 1 0 0 1 0 1\n"
    );
    for text in [plane, &space] {
        assert_eq!(
            written(|out| write_pose_graph(&poses(text), None, out)),
            text
        );
    }
    let apart = written(|out| write_pose_graph(&poses("LANDMARK2 4 4 1 2 1 0 1"), None, out));
    assert_eq!(
        apart,
        "VERTEX_SE2 4 0 0 0\nVERTEX_XY 5 1 2\nEDGE_SE2_XY 4 5 1 2 1 0 1\n"
    );
}

#[test]
fn a_whole_measurement_has_its_translation_and_both_weights() {
    let text = "EDGE_SE2 4 9 1.5 -2 0.5 2 1 0.25 2 0.5 40\n";
    let graph = reader(text).poses().unwrap().value;
    let only = graph.measurements()[0];
    assert_eq!(only.translation(), array![1.5, -2.0]);
    let information = array![[2.0, 1.0, 0.25], [1.0, 2.0, 0.5], [0.25, 0.5, 40.0]];
    assert_eq!(graph.information(0), information);
    // The inverse of [[2, 1], [1, 2]] has the trace 4/3.
    assert_abs_diff_eq!(only.translation_weight(), 1.5, epsilon = 1e-15);
}

#[test]
fn a_record_is_used_or_refused_unless_it_is_ignored() {
    for (record, kind, is_used) in [
        ("VERTEX_XY 9 1 1", "landmarks", true),
        ("edge_se2_xy 0 9 1 1 1 0 1", "landmarks", true),
        ("LANDMARK2 0 9 1 1 1 0 1", "landmarks", true),
        ("EDGE_BEARING_SE2_XY 0 9 1 1", "landmarks", false),
        ("EDGE_PRIOR_SE2 0 0 0 0 1 0 0 1 0 1", "priors", true),
        ("EDGE_PRIOR_SE2_XY 0 0 0 1 0 1", "priors", true),
        (
            "EDGE_SE2_SWITCHABLE 0 1 2 0 0 0 1 0 0 1 0 1",
            "EDGE_SE2_SWITCHABLE",
            false,
        ),
        ("EDGE_S", "EDGE_S", false),
    ] {
        let text = edge(0, 1) + record;
        match is_used {
            true => assert_ne!(poses(&text), poses(&edge(0, 1))),
            false => assert_refused(reader(&text).poses(), &["line 2", "--ignore", kind]),
        }
        let tag = record.split(' ').next().unwrap();
        for ignored in [kind, tag] {
            let parsed = reader(&text).ignore(ignored).poses().unwrap();
            assert_eq!(parsed.value, poses(&edge(0, 1)));
            assert_warns(&parsed, "left out");
        }
    }
}

#[test]
fn marks_and_parameters_that_change_nothing_are_not_refused() {
    let text = edge(0, 1) + "PARAMS_SE2OFFSET 0 1 0 0\nFIX 9\n";
    let parsed = reader(&text).poses().unwrap();
    assert_warns(&parsed, "1 id after FIX ignored");
    let unfixed = reader(&(edge(0, 1) + "FIX 0 1\n")).ignore("fix").poses();
    assert_eq!(unfixed.unwrap().value, parsed.value);
}

#[test]
fn a_written_pose_graph_keeps_its_fixed_vertex_and_composes_the_others() {
    let rest = "EDGE_SE2 5 3 2 0 0 1 0.5 0 2 0 3\nFIX 3\n";
    let graph = reader(&format!("VERTEX_SE2 3 10 1 0\n{rest}"))
        .poses()
        .unwrap()
        .value;
    let text = written(|out| write_pose_graph(&graph, None, out));
    assert_eq!(
        text,
        format!("VERTEX_SE2 3 10 1 0\nVERTEX_SE2 5 8 1 0\n{rest}")
    );
}
