//! The report for people.

use manifold_admm::sdp::{Evidence, Status};

use crate::console::printable;
use crate::report::{Fit, Kind, Report, Rounded};
use crate::units::{self, counted, number, time};

/// The measurements with the largest residuals that are shown.
const WORST_SHOWN: usize = 5;

/// A label, a value and a remark.
type Row = (&'static str, String, String);

pub fn render(report: &Report) -> String {
    let subject = report.subject;
    let noun = if subject.kind == Kind::Qubo {
        "variable"
    } else {
        "node"
    };
    let mut lines = vec![
        format!(
            "{}: {}, {}",
            printable(&report.name),
            counted(subject.nodes as u64, noun),
            counted(subject.edges as u64, "edge"),
        ),
        String::new(),
    ];
    let rounded = report.rounded.as_ref();
    let mut rows = Vec::from_iter(rounded.map(|found| answer(report, found)));
    rows.extend(relaxation(report));
    let width = rows.iter().map(|row| row.1.len()).max().unwrap_or(0);
    for (label, value, remark) in rows {
        let line = format!("  {label:<12} {value:<width$}  {remark}");
        lines.push(line.trim_end().to_owned());
    }
    if let Some(fit) = rounded.and_then(|found| found.fit.as_ref()) {
        lines.extend(residuals(fit));
    }
    lines.extend([
        String::new(),
        verdict(report),
        effort(report),
        String::new(),
    ]);
    lines.join("\n")
}

/// The rounded answer, and how far from the best it can be.
fn answer(report: &Report, found: &Rounded) -> Row {
    let (label, noun) = match report.subject.kind {
        Kind::MaxCut => ("Cut", "cut"),
        Kind::Communities => ("Modularity", "split"),
        Kind::Rotations => ("Cost", "answer"),
        _ => ("Value", "vector"),
    };
    let remark = match (found.optimality, found.bound) {
        (Some(evidence), Some(bound)) => {
            let claim = if evidence.is_proof() {
                "proved"
            } else {
                "almost surely"
            };
            match report.subject.kind {
                Kind::Rotations => {
                    let margin = units::margin(found.value - bound);
                    format!(
                        "{claim} the global optimum to within {margin}: the relaxation is tight"
                    )
                }
                _ => format!("{claim} optimal: whole weights allow no better {noun}"),
            }
        }
        (None, Some(bound)) => {
            let limit = units::bound(bound, report.subject.maximize);
            let side = if report.subject.maximize {
                "above"
            } else {
                "below"
            };
            // Rounded up, and left out where a share of the value would say little.
            let percent = (1e4 * ((bound - found.value) / found.value).abs()).ceil() / 100.0;
            let claim = match found.fit {
                Some(_) => format!("not shown to be tight: none is {side} {limit}"),
                None => format!("no {noun} is {side} {limit}"),
            };
            match percent {
                ..=0.01 => format!("{claim}, which is under 0.01% better"),
                ..100.0 => format!("{claim}, which is {percent}% better"),
                _ => claim,
            }
        }
        (_, None) => String::new(),
    };
    (label, number(found.value), remark)
}

fn relaxation(report: &Report) -> Vec<Row> {
    let is_upper = report.subject.maximize;
    let objective = if report.subject.kind == Kind::Sdp {
        "Objective"
    } else {
        "Relaxation"
    };
    let at_rank = format!("reached at rank {}", report.rank);
    let mut rows = vec![(objective, number(report.objective), at_rank)];
    let evidence = match report.evidence {
        Some(Evidence::Dominance) => "proved by diagonal dominance".to_owned(),
        Some(Evidence::Cholesky) => "proved by a Cholesky factorisation".to_owned(),
        Some(Evidence::Lanczos {
            failure_probability,
            ..
        }) => {
            format!("by Lanczos: wrong with probability at most {failure_probability:.1e}")
        }
        Some(_) => String::new(),
        None => "the run ended before there was one".to_owned(),
    };
    let bound = report.bound.map(|bound| units::bound(bound, is_upper));
    let label = if is_upper {
        "Upper bound"
    } else {
        "Lower bound"
    };
    rows.push((label, bound.unwrap_or("none".to_owned()), evidence));
    if let Some(gap) = report.gap {
        let (gap, sense) = report
            .relative_gap
            .map_or((gap, "absolute"), |gap| (gap, "relative"));
        let shown = if gap == 0.0 {
            "0".to_owned()
        } else {
            format!("{gap:.1e}")
        };
        rows.push(("Gap", shown, format!("{sense}, between those two")));
    }
    rows
}

fn residuals(fit: &Fit) -> Vec<String> {
    if fit.worst.is_empty() {
        return Vec::new();
    }
    let (median, mean) = (fit.median, fit.mean);
    let mut lines = vec![
        String::new(),
        format!("  Residuals    median {median:.3}°, mean {mean:.3}°; the worst measurements:"),
    ];
    for edge in fit.worst.iter().take(WORST_SHOWN) {
        lines.push(format!(
            "{:22.3}°  from {} to {}",
            edge.degrees, edge.from, edge.to
        ));
    }
    lines
}

/// Why the run ended.
fn verdict(report: &Report) -> String {
    let what = if report.subject.kind == Kind::Sdp {
        "program"
    } else {
        "relaxation"
    };
    let tolerance = report.tolerance;
    let is_within = report.relative_gap.is_some_and(|gap| gap <= tolerance);
    let solved = match is_within {
        true => format!("The {what} is solved to the tolerance of {tolerance:e}."),
        false => {
            format!("The {what} is solved to the rounding floor: 1e-12 of the summed weights.")
        }
    };
    let cause = match report.status {
        Status::Optimal => return solved,
        Status::IterationLimit => "Stopped at the iteration limit",
        Status::TimeLimit => "Stopped at the time limit",
        Status::RankLimit => "Stopped at the highest rank that --max-rank or memory allows",
        Status::Interrupted => "Interrupted",
        _ => "Stalled",
    };
    match report.relaxation_status {
        Status::Optimal => format!("{cause} while rounding. {solved}"),
        _ if is_within => format!("{cause} at the very end. {solved}"),
        _ => format!("{cause}, short of the tolerance of {tolerance:e}."),
    }
}

fn effort(report: &Report) -> String {
    let mut phases = vec![
        ("read", report.read_time),
        ("solve", report.solve_time),
        ("certify", report.certify_time),
    ];
    phases.extend(
        report
            .rounded
            .as_ref()
            .map(|_| ("round", report.round_time)),
    );
    let phases = Vec::from_iter(
        phases
            .iter()
            .map(|(name, took)| format!("{name} {}", time(*took))),
    );
    let iterations = counted(report.iterations, "iteration");
    format!("{iterations} ({}); {}.", report.method, phases.join(", "))
}
