//! SDPs with general constraints, and the applications that need them.

#[allow(dead_code)]
#[path = "../support/certificate.rs"]
mod certificate;
mod cones;
mod digits;
mod files;
mod graphs;
mod programs;
mod statuses;
mod unbounded_trace;

use manifold_admm::io::{Reader, SdpFile};
use manifold_admm::sdp::{Program, ProgramBuilder, Settings, Solution, Status};

fn read(text: &str) -> manifold_admm::Result<SdpFile> {
    Ok(Reader::new("p.dat-s", text.as_bytes()).program()?.value)
}

/// The program of an SDPA `text` with general constraints.
#[track_caller]
fn program(text: &str) -> Program {
    read(text)
        .unwrap()
        .program
        .expect("it has general constraints")
}

fn solve(builder: ProgramBuilder) -> Solution {
    let program = builder.build().unwrap();
    program.solve(&Settings::default()).unwrap()
}

/// Checks a solution against the `optimum`, which its bound must be beyond: above it if `sense` is
/// 1, and below it if that is −1.
#[track_caller]
fn assert_reaches(solution: &Solution, sense: f64, optimum: f64) {
    assert_eq!(solution.status, Status::Optimal);
    assert!(solution.infeasibility.unwrap() <= 1e-6);
    let excess = sense * (solution.bound().unwrap() - optimum) / optimum.abs();
    assert!(
        (0.0..1e-5).contains(&excess),
        "the bound is off by {excess}"
    );
    assert!(solution.relative_gap().unwrap() <= 1e-6);
}
