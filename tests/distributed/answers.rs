//! The answers and the files of runs that succeed.

use crate::support::{Folder, number};
use crate::verify::{assert_certified, cut_cost, matrix_cost};

#[test]
fn any_number_of_processes_certifies_a_cut_and_writes_its_files() {
    let folder = Folder::new().with_generated("graph", "random --nodes 120 --degree 5");
    let cost = cut_cost(&folder, "graph");
    for processes in 1..=3 {
        let flags = "--tol 1e-4 --solution s.npz --output cut.csv --trace trace.csv";
        let report = folder.distributed_report(processes, &format!("maxcut graph {flags}"));
        let saved = folder.solution("s.npz");
        assert_certified(&cost, -1.0, &report, &saved);
        assert!(number(&report["relative_gap"]) <= 1e-4);
        assert!(number(&report["rounded"]) > 0.878 * number(&report["bound"]));
        assert_eq!(report["rounded_bound"], number(&report["bound"]).floor());
        assert_eq!(report["certificate"], "probabilistic");
        assert_eq!(report["method"], "coordinate");

        let sides = (1..).zip(saved.assignment.unwrap());
        let rows = String::from_iter(sides.map(|(node, side)| format!("{node},{side}\n")));
        assert_eq!(folder.text("cut.csv"), format!("node,side\n{rows}"));
        let logged = folder.text("trace.csv").lines().count();
        assert_eq!(report["iterations"], logged - 2);
    }
}

#[test]
fn the_tree_of_an_exact_search_is_the_same_on_any_number_of_processes() {
    let folder = Folder::new().with_generated("graph", "random --nodes 80 --degree 40 --seed 3");
    let alone = folder.report("maxcut graph --proof alone.npz --output alone.csv");
    assert!(number(&alone["tree_nodes"]) > 2.0);
    let bytes = |name| std::fs::read(folder.path(name)).unwrap();
    for processes in [2, 3] {
        let report =
            folder.distributed_report(processes, "maxcut graph --proof p.npz --output cut.csv");
        assert_eq!(report["tree_nodes"], alone["tree_nodes"]);
        assert!(bytes("p.npz") == bytes("alone.npz") && bytes("cut.csv") == bytes("alone.csv"));
    }
}

#[test]
fn blocks_are_minimised_and_maximised() {
    let folder = Folder::new().with_generated("cost", "block --size 60 --density 0.2");
    let cost = matrix_cost(&folder, "cost");
    let alone = folder.report("sdp cost --block 3 --tol 1e-4");
    for (processes, sense, sign) in [(2, "", 1.0), (3, "--maximize", -1.0)] {
        let flags = format!("--block 3 {sense} --tol 1e-4 --solution s.npz --output x.csv");
        let report = folder.distributed_report(processes, &format!("sdp cost {flags}"));
        assert_certified(&(sign * &cost), sign, &report, &folder.solution("s.npz"));
        assert_eq!(
            (&report["nodes"], &report["edges"]),
            (&20.into(), &alone["edges"])
        );
        let table = folder.text("x.csv");
        let ids = table
            .lines()
            .skip(1)
            .map(|row| row.split(',').next().unwrap());
        assert!(ids.eq((1..=60).map(|id| id.to_string())));
    }
}

#[test]
fn the_rank_grows_and_another_number_of_processes_resumes() {
    let folder = Folder::new().with_generated("graph", "random --nodes 90 --degree 8");
    let first = folder.distributed_report(3, "maxcut graph --tol 1e-4 --rank 2 --solution s.npz");
    assert!(number(&first["rank"]) > 2.0);
    let flags = "--tol 2e-4 --start s.npz --solution s.npz";
    let second = folder.distributed_report(2, &format!("maxcut graph {flags}"));
    assert_eq!(second["iterations"], 0);
    let cost = cut_cost(&folder, "graph");
    assert_certified(&cost, -1.0, &second, &folder.solution("s.npz"));
}

#[test]
fn processes_may_have_no_rows() {
    let text = "%%MatrixMarket matrix coordinate real general\n4 4 4\n1 3 1\n1 4 2\n4 2 3\n1 2 5\n";
    let folder = Folder::new()
        .with("cost", text)
        .with("edge", "2 1\n1 2 3\n");
    let report = folder.distributed_report(3, "sdp cost --block 2 --solution s.npz");
    let cost = matrix_cost(&folder, "cost");
    assert_certified(&cost, 1.0, &report, &folder.solution("s.npz"));
    let report = folder.distributed_report(4, "maxcut edge --output cut.csv");
    assert_eq!(report["rounded"], 3.0);
    assert_eq!(folder.text("cut.csv"), "node,side\n1,1\n2,-1\n");
}

#[test]
fn the_other_solvers_run_too() {
    let folder = Folder::new().with_generated("graph", "torus --rows 7");
    let cost = cut_cost(&folder, "graph");
    for method in ["admm", "trust-region", "lbfgs"] {
        let flags = format!("--tol 1e-4 --method {method} --solution s.npz");
        let report = folder.distributed_report(2, &format!("maxcut graph {flags}"));
        assert_certified(&cost, -1.0, &report, &folder.solution("s.npz"));
    }
}

/// Both graphs have rows that need no halo, and the second has such rows for Lanczos to eliminate.
#[test]
fn a_graph_with_a_small_halo_is_certified_at_the_rank_of_a_planar_graph() {
    let folder = Folder::new()
        .with_generated("torus", "torus --rows 40")
        .with_generated("sparse", "random --nodes 300 --degree 2.5");
    let report = folder.distributed_report(2, "maxcut torus --tol 1e-2");
    assert_eq!(report["status"], "optimal");
    assert_eq!(report["rank"], 16);
    let report = folder.distributed_report(2, "maxcut sparse --tol 1e-5 --solution s.npz");
    assert_certified(
        &cut_cost(&folder, "sparse"),
        -1.0,
        &report,
        &folder.solution("s.npz"),
    );
}

#[test]
fn sweeps_on_three_processes_descend_as_fast_as_on_one() {
    // A dense matrix needs as many colours as blocks, and every pair of processes conflicts.
    let folder = Folder::new()
        .with_generated("sparse", "random --nodes 600 --degree 8")
        .with_generated("dense", "block --size 90 --density 1");
    for (problem, sign) in [("maxcut sparse", -1.0), ("sdp dense --block 3", 1.0)] {
        let arguments = format!("{problem} --method coordinate --rank 16 --tol 1e-4 --trace t.csv");
        let iterations = [1, 3].map(|processes| {
            let report = folder.distributed_report(processes, &arguments);
            let objective = |row: &str| row.split(',').nth(2).unwrap().parse::<f64>().unwrap();
            let trace = Vec::from_iter(folder.text("t.csv").lines().skip(1).map(objective));
            // The trace adds up the predicted decreases, which are true only if no update has used
            // a stale halo.
            let (last, exact) = (trace[trace.len() - 1], number(&report["objective"]));
            approx::assert_relative_eq!(last, exact, max_relative = 1e-5);
            assert!(sign * last < sign * trace[0]);
            number(&report["iterations"])
        });
        assert!(iterations[1] <= 2.0 * iterations[0], "{iterations:?}");
    }
}
