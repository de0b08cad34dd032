//! The report for people.

use std::fmt;

use super::numbers::{self, length, number, time};
use super::{Fit, Report, Residual};
use crate::error::counted;
use crate::io::printable;
use crate::sdp::{Evidence, Status};

/// The measurements with the largest residuals that are shown.
const WORST_SHOWN: usize = 5;

/// A line of the table of values: its label, its value and a remark.
pub(super) type Row = (&'static str, String, String);

/// The summary that the command line prints, with a final newline.
impl fmt::Display for Report {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        if !self.name.is_empty() {
            write!(f, "{}: ", printable(&self.name))?;
        }
        let nodes = counted(self.subject.nodes as u64, self.subject.node);
        write!(f, "{nodes}, ")?;
        if let Some(fit) = self.fit.as_ref().filter(|fit| fit.landmark_count > 0) {
            write!(f, "{}, ", counted(fit.landmark_count as u64, "landmark"))?;
        }
        writeln!(f, "{}", counted(self.subject.edges as u64, "edge"))?;
        for (kind, count) in &self.ignored {
            let items = counted(*count, "item");
            writeln!(f, "Left out on request: {} ({items})", printable(kind))?;
        }
        if !matches!(self.status, Status::Infeasible | Status::Unbounded) {
            let rows = self.rows();
            let width = rows.iter().map(|row| row.1.len()).max().unwrap_or(0);
            for (label, value, remark) in rows {
                let line = format!("  {label:<12} {value:<width$}  {remark}");
                write!(f, "\n{}", line.trim_end())?;
            }
            writeln!(f)?;
        }
        if let Some(fit) = &self.fit {
            write_residuals(f, fit)?;
        }
        writeln!(f, "\n{}\n{}", self.termination(), self.timings())
    }
}

impl Report {
    fn rows(&self) -> Vec<Row> {
        let label = if self.rounded.is_some() {
            "Relaxation"
        } else {
            "Objective"
        };
        let reached = format!("reached at rank {}", self.rank);
        let mut rows = Vec::from_iter(self.answer_row());
        rows.extend(self.division_rows());
        if let Some(nodes) = self.tree_nodes() {
            rows.push((
                "Tree",
                nodes.to_string(),
                format!(
                    "node{} of branch and cut",
                    if nodes == 1 { "" } else { "s" }
                ),
            ));
        }
        if self.relaxation_status == Status::SizeLimit {
            rows.push(self.bound_row());
            return rows;
        }
        rows.extend([(label, number(self.objective), reached), self.bound_row()]);
        let relative_gap = self.relative_gap.map(|gap| (gap, "relative"));
        if let Some((gap, sense)) = relative_gap.or(self.gap.map(|gap| (gap, "absolute"))) {
            let value = match gap {
                0.0 => "0".to_owned(),
                _ => format!("{gap:.1e}"),
            };
            rows.push(("Gap", value, format!("{sense}, between those two")));
        }
        if let Some(violation) = self.infeasibility {
            let remark = match self.bound {
                Some(_) => {
                    "relative: only the bound is rigorous, and the value reached may cross it"
                }
                None => "relative, of the constraints",
            };
            rows.push(("Violation", format!("{violation:.1e}"), remark.to_owned()));
        }
        if let Some(violation) = self.dual_infeasibility {
            let remark = "relative: how far the slack of the multipliers is from semidefinite";
            rows.push(("Dual error", format!("{violation:.1e}"), remark.to_owned()));
        }
        if let Some(refined) = self.fit.as_ref().and_then(|fit| fit.refined.as_ref()) {
            let initial = number(refined.initial_chi_squared);
            let steps = counted(refined.refinement_iterations, "step");
            let remark =
                format!("the input's own cost, from {initial} in {steps}; no bound covers it");
            rows.push(("Refined χ²", number(refined.chi_squared), remark));
        }
        if let Some(robust) = self.fit.as_ref().and_then(|fit| fit.robust.as_ref()) {
            let remark =
                "rejected; the costs, the bound and the proof are for the measurements kept";
            rows.push(("Outliers", robust.outliers.to_string(), remark.to_owned()));
        }
        rows
    }

    fn tree_nodes(&self) -> Option<u64> {
        self.rounded.as_ref()?.tree_nodes
    }

    /// How sure the claims are that rest on the certificate.
    fn certainty(&self) -> &'static str {
        match (self.rounded.as_ref())
            .and_then(|found| found.evidence)
            .or(self.evidence)
        {
            Some(evidence) if evidence.is_proof() => "proved",
            _ => "almost surely",
        }
    }

    /// The rounded answer, and how far from the best it can be.
    fn answer_row(&self) -> Option<Row> {
        let (found, words) = (self.rounded.as_ref()?, &self.subject.description);
        let (value, certainty, answer) = (found.value?, self.certainty(), words.answer);
        let remark = match (found.bound, found.is_optimal?) {
            (None, _) => String::new(),
            (Some(bound), false) => self.shortfall(value, bound),
            (Some(bound), true) if self.fit.is_some() => {
                let margin = numbers::margin(value - bound);
                format!(
                    "{certainty} the global optimum to within {margin}: the relaxation is tight"
                )
            }
            _ if found.evidence == Some(Evidence::Enumeration) => {
                format!("proved optimal: every {answer} was tried")
            }
            (Some(bound), true) if bound != value => {
                let margin = numbers::margin((value - bound).abs());
                format!("{certainty} optimal to within {margin}")
            }
            _ => format!("{certainty} optimal: the bound allows no better {answer}"),
        };
        Some((words.value, number(value), remark))
    }

    /// How much better than `value` an answer might be.
    pub(super) fn shortfall(&self, value: f64, bound: f64) -> String {
        let words = &self.subject.description;
        let limit = numbers::bound(bound, words.maximize);
        let side = if words.maximize { "above" } else { "below" };
        let claim = match self.fit {
            Some(_) => format!("not shown to be tight: none is {side} {limit}"),
            None => format!("no {} is {side} {limit}", words.answer),
        };
        // Rounded up, and left out where a share of the value would say little.
        match (1e4 * ((bound - value) / value).abs()).ceil() / 100.0 {
            ..=0.01 => format!("{claim}, which is under 0.01% better"),
            percent @ ..100.0 => format!("{claim}, which is {percent}% better"),
            _ => claim,
        }
    }

    fn bound_row(&self) -> Row {
        let is_upper = self.subject.description.maximize;
        let remark = match self.evidence {
            Some(Evidence::Dominance) => "proved by diagonal dominance".to_owned(),
            Some(Evidence::Enumeration) => "proved by trying all signs".to_owned(),
            Some(Evidence::Cholesky) => "proved by a Cholesky factorisation".to_owned(),
            Some(Evidence::Lanczos {
                failure_probability,
            }) => format!("by Lanczos: wrong with probability at most {failure_probability:.1e}"),
            None if self.status == Status::Converged => {
                "none within the tolerance was proved".to_owned()
            }
            None => "the run ended before there was one".to_owned(),
        };
        let bound = self.bound.map(|bound| numbers::bound(bound, is_upper));
        let label = ["Lower bound", "Upper bound"][usize::from(is_upper)];
        (label, bound.unwrap_or("none".to_owned()), remark)
    }

    /// Why the run ended.
    fn termination(&self) -> String {
        let what = self.rounded.as_ref().map_or("program", |_| "relaxation");
        let tolerance = self.tolerance;
        let is_within = self.relative_gap.is_some_and(|gap| gap <= tolerance);
        let solved = if is_within {
            format!("The {what} is solved to the tolerance of {tolerance:e}.")
        } else {
            format!("The {what} is solved as closely as rounding errors allow.")
        };
        let cause = match self.status {
            Status::Optimal if self.tree_nodes().is_some() => {
                return "The search is complete.".to_owned();
            }
            Status::Optimal => return solved,
            Status::Converged => {
                return format!(
                    "The {what} has converged: its residuals are within {tolerance:e}, but no bound is \
                     proved."
                );
            }
            Status::Infeasible => {
                let (certainty, remark) = match self.evidence {
                    Some(_) => (self.certainty(), ""),
                    None => ("numerically", ", to eight digits but with no proof"),
                };
                return format!(
                    "The {what} is {certainty} infeasible: no X meets its constraints.\nThe array \
                     `multipliers` of the solution is the ray that shows this{remark}."
                );
            }
            Status::Unbounded => {
                return format!(
                    "The {what} is unbounded: its objective improves without end.\nThe array `factor` \
                     of the solution is the ray that shows this, to eight digits but with no proof."
                );
            }
            Status::SizeLimit => {
                return "The bound is weak, because a component is too large for the relaxation with \
                        X >= 0.\nThe search for the partition does not depend on that relaxation."
                    .to_owned();
            }
            Status::IterationLimit => "Stopped at the iteration limit",
            Status::TimeLimit => "Stopped at the time limit",
            Status::RankLimit => "Stopped at the highest rank that --max-rank or memory allows",
            Status::Interrupted => "Interrupted",
            Status::Stalled => "Stalled",
        };
        // Under general constraints a small gap is not enough, since the factor may violate them.
        let is_solved = is_within && self.infeasibility.is_none();
        match self.relaxation_status {
            Status::Optimal if self.tree_nodes().is_some() => {
                format!("{cause}, with the tree still open. {solved}")
            }
            Status::Optimal => format!("{cause} while rounding. {solved}"),
            _ if is_solved => format!("{cause} at the very end. {solved}"),
            _ => format!("{cause}, short of the tolerance of {tolerance:e}."),
        }
    }

    /// The iterations, and the time of each phase.
    fn timings(&self) -> String {
        let seconds = &self.seconds;
        let [read, solve, certify] = [seconds.read, seconds.solve, seconds.certify].map(time);
        let mut phases = format!("read {read}, solve {solve}, certify {certify}");
        if self.rounded.as_ref().is_some_and(|it| it.value.is_some()) {
            phases += &format!(", round {}", time(seconds.round));
        }
        let iterations = counted(self.iterations, "iteration");
        format!("{iterations} ({}); {phases}.", self.method)
    }
}

fn write_residuals(f: &mut fmt::Formatter<'_>, fit: &Fit) -> fmt::Result {
    const WORST: &str = "the worst measurements:";
    let (angles, distances) = (&fit.residuals, fit.translation_residuals.as_ref());
    let name = |end: &serde_json::Value| match end {
        serde_json::Value::Null => "the world".to_owned(),
        _ => end.as_str().map_or(end.to_string(), printable),
    };
    let ends = |edge: &Residual| {
        let is_landmark = ["sighting", "landmark_prior"].contains(&edge.kind);
        let noun = if is_landmark { "landmark " } else { "" };
        format!("from {} to {noun}{}", name(&edge.from), name(&edge.to))
    };
    let write_distances = |f: &mut fmt::Formatter<'_>, edges: &[Residual]| {
        edges.iter().take(WORST_SHOWN).try_for_each(|edge| {
            let distance = length(edge.distance.unwrap_or_default());
            writeln!(f, "{distance:>22}   {}", ends(edge))
        })
    };
    let distances = distances.filter(|distances| !distances.worst.is_empty());
    if !angles.worst.is_empty() || distances.is_some() {
        writeln!(f)?;
    }
    if !angles.worst.is_empty() {
        let label = distances.map_or("Residuals", |_| "Rotations");
        let (median, mean) = (angles.median_degrees, angles.mean_degrees);
        writeln!(
            f,
            "  {label:<12} median {median:.3}°, mean {mean:.3}°; {WORST}"
        )?;
        for edge in angles.worst.iter().take(WORST_SHOWN) {
            writeln!(f, "{:22.3}°  {}", edge.degrees, ends(edge))?;
        }
    }
    if let Some(distances) = distances {
        let [median, mean] = [distances.median, distances.mean].map(length);
        writeln!(f, "  Translations median {median}, mean {mean}; {WORST}")?;
        write_distances(f, &distances.worst)?;
    }
    if let Some(robust) = fit.robust.as_ref().filter(|robust| robust.outliers > 0) {
        writeln!(
            f,
            "  Rejected     --residuals and --json list them all; the first are off by:"
        )?;
        write_distances(f, &robust.rejected)?;
    }
    Ok(())
}
