//! Public instances against their known values, which `reference.tsv` lists beside them.

use std::path::{Path, PathBuf};
use std::{env, fs};

use approx::assert_abs_diff_eq;
use manifold_admm::io::Reader;
use manifold_admm::problems::{
    Application, Communities, Graph, MaxCut, PoseGraph, Poses, Qubo, Rotations,
};
use manifold_admm::sdp::{Settings, Solution, Status};

use crate::communities::agreement;
use crate::partitions::assert_verified;
use crate::support::{cut, cut_weight, modularity_matrix, settings};

fn data(file: &str) -> PathBuf {
    let folder = env::var_os("MANIFOLD_ADMM_DATA").expect("MANIFOLD_ADMM_DATA names the data");
    Path::new(&folder).join(file)
}

/// The files whose names begin with `prefix`, each with its known `quantity`.
fn known(prefix: &str, quantity: &str) -> Vec<(String, f64)> {
    let table = fs::read_to_string(data("reference.tsv")).unwrap();
    let rows = table.lines().map(|line| Vec::from_iter(line.split('\t')));
    let rows = rows.filter(|row| row[0].starts_with(prefix) && row[1] == quantity);
    let values = Vec::from_iter(rows.map(|row| (row[0].to_owned(), row[2].parse().unwrap())));
    assert!(!values.is_empty(), "no {quantity} is known for {prefix}");
    values
}

/// The objective and the bound must enclose an optimum that the known limits allow.
#[track_caller]
fn assert_proved_optimal(file: &str, solution: &Solution) {
    assert_eq!(solution.status, Status::Optimal, "{file}");
    let certificate = solution.certificate.as_ref().unwrap();
    assert!(certificate.evidence.is_proof(), "{file}");
    let [lower, upper] = ["sdp_lower", "sdp_upper"].map(|limit| known(file, limit)[0].1);
    // The limits are printed to nine digits or more.
    let (ends, printing) = ([solution.objective, certificate.bound], 5e-9 * upper.abs());
    assert!(
        ends.iter().any(|&end| end <= upper + printing),
        "{file}: {ends:?}"
    );
    assert!(
        ends.iter().any(|&end| end >= lower - printing),
        "{file}: {ends:?}"
    );
}

#[test]
#[ignore = "needs MANIFOLD_ADMM_DATA"]
fn every_pose_graph_is_proved_optimal_and_tight() {
    for (file, _) in known("g2o/", "sdp_lower") {
        let graph = PoseGraph::read(data(&file)).unwrap();
        let answer = Rotations::new(&graph).solve(&Settings::default()).unwrap();
        assert_proved_optimal(&file, &answer.relaxation);
        assert!(answer.rounded.unwrap().optimality.is_some(), "{file}");
    }
}

#[test]
#[ignore = "needs MANIFOLD_ADMM_DATA"]
fn sdplib_max_cut_programs_are_proved_optimal() {
    let programs = ["sdplib/mcp", "sdplib/maxG"].map(|family| known(family, "sdp_lower"));
    let programs = programs.concat();
    assert_eq!(programs.len(), 8);
    for (file, _) in programs {
        let problem = Reader::open(data(&file))
            .unwrap()
            .sdp()
            .unwrap()
            .value
            .problem()
            .unwrap();
        assert_proved_optimal(&file, &problem.solve(&Settings::default()).unwrap());
    }
}

#[test]
#[ignore = "needs MANIFOLD_ADMM_DATA"]
fn sdplib_programs_with_other_constraints_are_not_read_as_max_cut() {
    for name in ["arch0", "control1", "gpp100", "infp1", "qap7", "theta1"] {
        let program = Reader::open(data(&format!("sdplib/{name}.dat-s")))
            .unwrap()
            .sdp();
        let message = program.unwrap_err().to_string();
        assert!(message.contains("constraint"), "{name}: {message}");
    }
}

#[test]
#[ignore = "needs MANIFOLD_ADMM_DATA"]
fn gset_cuts_reach_97_percent_of_the_best_known_and_99_when_polished() {
    for (file, best) in known("gset/", "best_known_cut") {
        let graph = Graph::read(data(&file)).unwrap();
        let polished = MaxCut::new(&graph)
            .polish(10_000)
            .solve(&Settings::default());
        for (answer, share) in [(cut(&graph), 0.97), (polished.unwrap(), 0.99)] {
            let found = answer.rounded.unwrap();
            assert_eq!(found.value, cut_weight(&graph, &found.labels));
            assert!(
                found.value >= share * best,
                "{file}: {} of {best}",
                found.value
            );
            assert!(found.bound.unwrap() >= best, "{file}");
        }
    }
}

#[test]
#[ignore = "needs MANIFOLD_ADMM_DATA"]
fn polishing_reaches_the_proven_optimum_of_every_biq_mac_file() {
    for settings in (0..3).map(|seed| settings(|s| s.seed(seed))) {
        for (file, optimum) in known("biqmac/", "max_cut") {
            let graph = Graph::read(data(&file)).unwrap();
            let answer = MaxCut::new(&graph).polish(10_000).solve(&settings).unwrap();
            assert_eq!(answer.rounded.unwrap().value, optimum, "{file}");
        }
        for (file, optimum) in known("biqmac/", "qubo_minimum") {
            let matrix = Reader::open(data(&file))
                .unwrap()
                .qubo()
                .unwrap()
                .value
                .matrix;
            let answer = Qubo::new(&matrix).polish(10_000).solve(&settings).unwrap();
            assert_eq!(answer.rounded.unwrap().value, optimum, "{file}");
        }
    }
}

#[test]
#[ignore = "needs MANIFOLD_ADMM_DATA"]
fn rank_two_on_g1_ends_at_the_rank_limit_with_a_valid_bound() {
    let graph = Graph::read(data("gset/G1")).unwrap();
    let answer = MaxCut::new(&graph)
        .solve(&settings(|s| s.max_rank(2)))
        .unwrap();
    let optimum = known("gset/G1", "sdp_lower")[0].1;
    assert_eq!(answer.status, Status::RankLimit);
    assert!((0.95 * optimum..optimum).contains(&answer.relaxation.objective));
    assert!(answer.relaxation.bound().unwrap() >= optimum);
}

#[test]
#[ignore = "needs MANIFOLD_ADMM_DATA"]
fn the_karate_club_splits_at_its_known_modularity() {
    let graph = Graph::read(data("formats/communities/karate.edges")).unwrap();
    let found = Communities::new(&graph)
        .solve(&Settings::default())
        .unwrap()
        .rounded
        .unwrap();
    assert_abs_diff_eq!(found.value, 0.37179487, epsilon = 1e-8);
    assert_abs_diff_eq!(found.bound.unwrap(), 0.37647662, epsilon = 5e-7);
}

/// The figures are the best of igraph's Leiden, and the optimum of the relaxation.
#[test]
#[ignore = "needs MANIFOLD_ADMM_DATA"]
fn communities_in_any_number_reach_leiden_under_a_bound_that_the_saved_multipliers_prove() {
    for (file, leiden, relaxed) in [
        ("formats/communities/karate.edges", 0.4198, Some(0.4388)),
        ("formats/communities/dolphins.edges", 0.5285, Some(0.5554)),
        ("formats/csv/football_edges.csv", 0.6046, Some(0.6193)),
        ("formats/communities/polblogs.edges", 0.4271, Some(0.4370)),
        ("real/power.graph", 0.9404, None),
        ("real/ca-GrQc.txt", 0.8674, None),
        ("real/PGPgiantcompo.graph", 0.8865, None),
    ] {
        let graph = Graph::read(data(file)).unwrap();
        let problem = Communities::new(&graph).any_parts();
        let answer = problem.solve(&Settings::default()).unwrap();
        let found = answer.rounded.as_ref().unwrap();
        assert!(found.value > leiden - 0.001, "{file}: {}", found.value);
        assert_eq!(
            answer.status,
            relaxed.map_or(Status::SizeLimit, |_| Status::Optimal)
        );
        if let Some(relaxed) = relaxed {
            assert_abs_diff_eq!(found.bound, relaxed, epsilon = 0.002);
            assert_verified(&graph, &(2.0 * modularity_matrix(&graph)), &answer);
        }
    }
}

#[test]
#[ignore = "needs MANIFOLD_ADMM_DATA"]
fn political_blogs_split_by_their_leaning() {
    let graph = Graph::read(data("formats/communities/polblogs.edges")).unwrap();
    let found = Communities::new(&graph)
        .solve(&Settings::default())
        .unwrap()
        .rounded
        .unwrap();
    // The three self-loops count, as they do in NetworkX.
    assert_abs_diff_eq!(found.bound.unwrap(), 0.42573757, epsilon = 5e-7);
    let clusters = fs::read_to_string(data("formats/communities/polblogs.clusters")).unwrap();
    let rows = clusters
        .lines()
        .filter_map(|line| line.split_once(char::is_whitespace));
    let leanings = std::collections::HashMap::<_, _>::from_iter(rows);
    let side = |name: String| {
        if leanings[&*name].trim() == "1" {
            1
        } else {
            -1
        }
    };
    let truth = Vec::from_iter(graph.names().iter().map(|name| side(name.to_string())));
    assert!(agreement(&found, &truth) >= 0.94);
}

#[test]
#[ignore = "needs MANIFOLD_ADMM_DATA"]
fn every_whole_pose_graph_reaches_its_known_optimum_with_a_proof() {
    for (file, optimum) in known("g2o/", "poses_upper") {
        let graph = PoseGraph::read(data(&file)).unwrap();
        let answer = Poses::new(&graph).solve(&Settings::default()).unwrap();
        let found = answer.rounded.unwrap();
        assert_eq!(answer.status, Status::Optimal, "{file}");
        assert!(found.optimality.unwrap().is_proof(), "{file}");
        assert!(found.bound.unwrap() <= optimum, "{file}");
        assert!((found.value / optimum - 1.0).abs() < 1e-6, "{file}");
    }
}

#[test]
#[ignore = "needs MANIFOLD_ADMM_DATA"]
fn victoria_park_is_tight_with_its_landmarks() {
    let graph = PoseGraph::read(data("landmarks/victoriaPark.g2o")).unwrap();
    let answer = Poses::new(&graph).solve(&Settings::default()).unwrap();
    let found = answer.rounded.unwrap();
    assert!(found.optimality.unwrap().is_proof());
    assert_abs_diff_eq!(found.value, 466.030492, epsilon = 1e-4);
}
