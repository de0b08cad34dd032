//! Answers as CSV tables, and trajectories in their other formats.

use std::io::{self, Write};
use std::path::Path;

use ndarray::{Array1, Axis, concatenate};
use serde_json::Value;

use crate::io::{G2oFile, write_csv, write_pose_graph, write_tum};
use crate::problems::{MeasurementKind, NodeNames, PoseEstimate, PoseGraph, Trajectory};
use crate::report::Residual;
use crate::run::Outcome;

/// The format of a file of poses.
#[derive(Clone, Copy, PartialEq)]
pub enum PoseFormat {
    Csv,
    Tum,
    G2o,
}

impl PoseFormat {
    /// The format that the extension of `path` names. Any other gives CSV, as for every command.
    pub fn of(path: &Path) -> Self {
        let extension = path.extension().unwrap_or_default().to_ascii_lowercase();
        match extension.to_str() {
            Some("tum") => Self::Tum,
            Some("g2o") => Self::G2o,
            _ => Self::Csv,
        }
    }
}

/// The content of `--output`: the labels, the poses, or else the factor. `g2o` is the input, if the
/// poses are to replace its vertices.
pub fn answer(
    outcome: &Outcome,
    path: &Path,
    g2o: Option<&G2oFile>,
    out: &mut dyn Write,
) -> io::Result<()> {
    if let Some(assignment) = &outcome.arrays.assignment {
        let heading = outcome.report.subject.description.heading;
        return labels(&outcome.names, heading, assignment, out);
    }
    if let Some((graph, found)) = &outcome.poses {
        let poses = found.final_trajectory();
        return match g2o {
            Some(file) => file.write(poses, out),
            None => trajectory(path, graph, poses, Some(&found.components), out),
        };
    }
    let factor = (outcome.arrays.unscaled_factor.as_ref()).unwrap_or(&outcome.arrays.factor);
    let headings = Vec::from_iter((1..=factor.ncols()).map(|column| format!("v{column}")));
    let headings = Vec::from_iter(headings.iter().map(String::as_str));
    write_csv(&outcome.names, &headings, factor.view(), out)
}

/// A label for each node, under `heading`.
pub fn labels(
    names: &NodeNames,
    heading: &str,
    labels: &Array1<i64>,
    out: &mut dyn Write,
) -> io::Result<()> {
    let column = labels.mapv(|label| label as f64).insert_axis(Axis(1));
    write_csv(names, &[heading], column.view(), out)
}

/// Writes `poses` in the format that `path` names. A table has a position, if there is one, an
/// angle or a quaternion as g2o has them, and the component, if those are given.
pub fn trajectory(
    path: &Path,
    graph: &PoseGraph,
    poses: &Trajectory,
    components: Option<&[usize]>,
    out: &mut dyn Write,
) -> io::Result<()> {
    match PoseFormat::of(path) {
        PoseFormat::Tum if poses.has_translations() => return write_tum(graph.names(), poses, out),
        PoseFormat::G2o if poses.has_translations() => {
            return write_pose_graph(graph, Some(poses), out);
        }
        _ => {}
    }
    let (names, rotations): (&[&str], _) = match poses.angles() {
        Some(angles) => (&["angle"], angles.insert_axis(Axis(1))),
        None => (&["qx", "qy", "qz", "qw"], poses.quaternions()),
    };
    let mut headings = [&["x", "y", "z"][..poses.translations.ncols()], names].concat();
    let mut table = concatenate![Axis(1), poses.translations, rotations];
    if let Some(components) = components {
        headings.push("component");
        let column = Array1::from_iter(components.iter().map(|&component| component as f64));
        table.push_column(column.view()).map_err(io::Error::other)?;
    }
    write_csv(graph.names(), &headings, table.view(), out)
}

/// Every measurement with its residuals, the largest angle first. The kind is given if there are
/// several kinds, and whether it was rejected after a robust solve.
pub fn residuals(graph: &PoseGraph, found: &PoseEstimate, out: &mut dyn Write) -> io::Result<()> {
    let poses = &found.trajectory;
    let has_kinds = (graph.measurements().iter()).any(|it| it.kind() != MeasurementKind::Relative);
    let shown = [
        true,
        true,
        true,
        poses.has_translations(),
        has_kinds,
        found.outliers.is_some(),
    ];
    let mut table = csv::Writer::from_writer(out);
    let mut write = |cells: [Value; 6]| {
        let cells = cells.into_iter().zip(shown).filter(|cell| cell.1);
        table.write_record(cells.map(|(cell, _)| match cell {
            Value::Null => String::new(),
            Value::String(text) => text,
            number => number.to_string(),
        }))
    };
    write(["from", "to", "degrees", "distance", "kind", "outlier"].map(Value::from))?;
    for index in poses.worst_rotations(usize::MAX) {
        let (each, outlier) = (
            Residual::new(graph, poses, index),
            u8::from(found.is_outlier(index)),
        );
        let [degrees, distance] = [Some(each.degrees), each.distance].map(Value::from);
        write([
            each.from,
            each.to,
            degrees,
            distance,
            each.kind.into(),
            outlier.into(),
        ])?;
    }
    table.flush()
}
