//! The commands with general constraints.

use crate::support::{Folder, number};

#[test]
fn a_general_program_reports_its_infeasibility_and_saves_its_multipliers() {
    // Maximise 2X₁₂ with a trace of 1. The dual is y = 1.
    let folder = Folder::new().with("p.dat-s", "1\n1\n2\n1\n0 1 1 2 1\n1 1 1 1 1\n1 1 2 2 1\n");
    let report = folder.report("sdp p.dat-s --solution s.npz");
    assert!(number(&report["infeasibility"]) <= 1e-6);
    let saved = folder.solution("s.npz");
    assert!(saved.dual.is_none() && (1.0..1.00001).contains(&saved.multipliers.unwrap()[0]));
    let summary = folder.run("sdp p.dat-s");
    summary.prints(&["only the bound is rigorous"]);
}

#[test]
fn an_infeasible_program_exits_4_and_saves_its_ray() {
    // A trace of 1, and X₁₁ = 2.
    let program = "2\n1\n2\n1 2\n0 1 1 2 1\n1 1 1 1 1\n1 1 2 2 1\n2 1 1 1 1\n";
    let folder = Folder::new().with("p.dat-s", program);
    let report = folder
        .run("sdp p.dat-s --solution s.npz --json")
        .exits(4)
        .json();
    assert!(report["status"] == "infeasible" && report["certificate"] == "proved");
    // y₁I + y₂E₁₁ is semidefinite, so no X ⪰ 0 can give it the value y₁ + 2y₂ < 0.
    let y = folder.solution("s.npz").multipliers.unwrap();
    assert!(y[0] >= 0.0 && y[0] + y[1] >= 0.0 && y[0] + 2.0 * y[1] < 0.0);
    let summary = folder.run("sdp p.dat-s --plot p.svg").exits(4);
    assert!(!summary.stdout.contains("bound"), "{summary:?}");
    summary.prints(&["proved infeasible", "`multipliers`"]);
}

#[test]
fn theta_and_bisection_round_their_answers() {
    let folder = Folder::new().with("c.csv", "from,to\na,b\nb,c\nc,d\nd,e\ne,a\n");
    let report = folder.report("theta c.csv");
    assert!((number(&report["bound"]) - 5.0_f64.sqrt()).abs() < 1e-5);
    assert_eq!(number(&report["rounded"]), 2.0);
    assert_eq!(number(&folder.report("bisection c.csv")["rounded"]), 2.0);
}

#[test]
fn a_stopped_run_has_a_bound_and_resumes() {
    let folder = Folder::new().with_generated("graph", "random --nodes 30 --degree 8");
    for (command, sense) in [("theta", 1.0), ("bisection", -1.0)] {
        let stopped = format!("{command} graph --max-iters 2 --solution s.npz -o a.csv --json");
        let stopped = folder.run(&stopped).exits(3).json();
        assert_eq!(folder.text("a.csv").lines().count(), 31);
        let resumed = folder.report(&format!("{command} graph --start s.npz"));
        assert!(sense * (number(&stopped["bound"]) - number(&resumed["objective"])) > 0.0);
    }
}

#[test]
fn a_program_with_no_bound_on_its_trace_is_proved_converged_or_unbounded() {
    // Each maximises over 2X₁₂ = 1: minus the trace, X₁₁, and then X₁₁ − X₂₂ with X₁₁ − X₂₂ = 1 instead.
    let folder = Folder::new()
        .with("p.dat-s", "1\n1\n2\n1\n0 1 1 1 -1\n0 1 2 2 -1\n1 1 1 2 1\n")
        .with("u.dat-s", "1\n1\n2\n1\n0 1 1 1 1\n1 1 1 2 1\n")
        .with(
            "c.dat-s",
            "1\n1\n2\n1\n0 1 1 1 1\n0 1 2 2 -1\n1 1 1 1 1\n1 1 2 2 -1\n",
        );
    let proved = folder.report("sdp p.dat-s");
    assert!((-1.0..-0.99999).contains(&number(&proved["bound"])));
    assert!(proved["dual_infeasibility"].is_null());

    let unbounded = folder.run("sdp u.dat-s --solution s.npz --json").exits(4);
    assert_eq!(unbounded.json()["status"], "unbounded");
    let ray = folder.solution("s.npz").factor;
    let ray = ray.dot(&ray.t());
    assert!(ray[[0, 1]].abs() < 1e-6 * ray[[0, 0]]);

    let converged = folder.run("sdp c.dat-s --json").exits(0).json();
    assert!(converged["status"] == "converged" && converged["bound"].is_null());
    assert!(number(&converged["dual_infeasibility"]) <= 1e-6);
}

#[cfg(target_os = "linux")]
#[test]
fn a_header_of_millions_of_nodes_is_refused_under_a_cap_on_memory() {
    for nodes in [4_000_000, 12_000_000] {
        let folder = Folder::new().with("g.txt", &format!("{nodes} 1\n1 2 1\n"));
        for command in ["theta", "bisection"] {
            let arguments = format!("{command} g.txt --format gset --threads 1");
            folder
                .run_in_shell("ulimit -v 2097152", &arguments)
                .fails(1, "MB");
        }
    }
}
