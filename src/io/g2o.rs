//! g2o pose graphs, of which only the rotations and their weights are kept.

use std::collections::BTreeMap;
use std::io::{self, Write};

use super::message::{fault, quoted};
use super::text::{Fields, Text, split_numbers, starts_with_keyword};
use super::write::{Real, buffered};
use crate::Result;
use crate::problems::quaternion::{self, Matrix};
use crate::problems::{NodeName, NodeNames, RotationGraph, limits};

/// How many kinds of unknown record get a warning of their own.
const NAMED_KINDS: usize = 8;

struct Edge {
    ends: [u64; 2],
    rotation: Matrix,
    weight: f64,
}

pub(super) fn is_record(text: &str) -> bool {
    let tags = [
        "VERTEX_SE",
        "EDGE_SE",
        "VERTEX_XY",
        "VERTEX2",
        "VERTEX3",
        "EDGE2",
        "EDGE3",
    ];
    tags.iter().any(|tag| starts_with_keyword(text, tag)) && split_numbers(text).count() > 3
}

fn reals<const N: usize>(fields: &mut Fields<'_>, what: &str) -> Result<[f64; N]> {
    let mut values = [0.0; N];
    for value in &mut values {
        *value = fields.real(what)?;
    }
    Ok(values)
}

/// κ = 3 / (2 trace(Ω⁻¹)) from the upper triangle of Ω, if that is positive definite.
fn concentration(upper: [f64; 6]) -> Option<f64> {
    let scale = upper[0].max(upper[3]).max(upper[5]);
    let [a, b, c, d, e, f] = upper.map(|entry| entry / scale);
    let minors = [d * f - e * e, a * f - c * c, a * d - b * b];
    let determinant = a * minors[0] - b * (b * f - c * e) + c * (b * e - c * d);
    let is_definite = scale > 0.0 && a > 0.0 && minors[2] > 0.0 && determinant > 0.0;
    is_definite.then(|| scale * (1.5 * determinant / minors.iter().sum::<f64>()))
}

fn read_edge(mut fields: Fields<'_>, dimension: usize, line: u64) -> Result<Edge> {
    let ends = [fields.whole("first id")?, fields.whole("second id")?];
    let (rotation, weight) = if dimension == 2 {
        let [_, _, angle] = reals(&mut fields, "pose entry")?;
        let [.., weight] = reals::<6>(&mut fields, "information entry")?;
        (Some(quaternion::from_angle(angle)), Some(weight))
    } else {
        let [_, _, _, parts @ ..] = reals::<7>(&mut fields, "pose entry")?;
        reals::<15>(&mut fields, "information entry")?;
        let weight = concentration(reals(&mut fields, "information entry")?);
        (quaternion::from_quaternion(parts), weight)
    };
    fields.end()?;
    let remedy = "correct the measurement or remove it";
    let rotation = rotation.ok_or_else(|| fault(line, "the quaternion is zero", remedy))?;
    let weight = weight.filter(|weight| *weight > 0.0 && weight.is_finite());
    let cause = "the information on the rotation is zero, negative or not positive definite";
    Ok(Edge {
        ends,
        rotation,
        weight: weight.ok_or_else(|| fault(line, cause, remedy))?,
    })
}

pub(super) fn read(text: &mut Text<'_>) -> Result<RotationGraph> {
    let (mut ids, mut edges, mut dimension) = (Vec::new(), Vec::new(), None);
    let mut unknown = BTreeMap::<String, u64>::new();
    while let Some(line) = text.next_data()? {
        let mut fields = line.fields();
        let tag = fields.next().unwrap_or_default();
        let is = |known: &str| tag.eq_ignore_ascii_case(known);
        let (is_edge, its_dimension) = match () {
            () if is("EDGE_SE2") => (true, 2),
            () if is("EDGE_SE3:QUAT") => (true, 3),
            () if is("VERTEX_SE2") => (false, 2),
            () if is("VERTEX_SE3:QUAT") => (false, 3),
            () => {
                let mut kind = format!("of the kind {}", quoted(&tag));
                if unknown.len() >= NAMED_KINDS && !unknown.contains_key(&kind) {
                    kind = "of yet other kinds".into();
                }
                *unknown.entry(kind).or_default() += 1;
                continue;
            }
        };
        if *dimension.get_or_insert(its_dimension) != its_dimension {
            let cause = "2-D and 3-D records are mixed";
            return Err(fault(
                line.number,
                cause,
                "keep each kind in a file of its own",
            ));
        }
        if is_edge {
            let edge = read_edge(fields, its_dimension, line.number)?;
            edge.ends
                .iter()
                .try_for_each(|id| limits::push(&mut ids, *id))?;
            limits::push(&mut edges, edge)?;
        } else {
            limits::push(&mut ids, fields.whole("id")?)?;
            for _ in 0..if its_dimension == 2 { 3 } else { 7 } {
                fields.real("pose entry")?;
            }
            fields.end()?;
        }
    }
    let Some(dimension) = dimension.filter(|_| !edges.is_empty() || unknown.is_empty()) else {
        let kinds = unknown
            .keys()
            .next()
            .map(|kind| format!(", only some {kind}"));
        let cause = format!(
            "there are no records of measurements{}",
            kinds.unwrap_or_default()
        );
        return Err(fault(None, cause, "give EDGE_SE2 or EDGE_SE3:QUAT records"));
    };
    for (kind, count) in unknown {
        text.warn_of(count, "record", &format!("{kind} skipped"));
    }
    ids.sort_unstable();
    ids.dedup();
    let mut graph = RotationGraph::new(dimension, ids.len())?;
    for edge in edges.iter().filter(|edge| edge.ends[0] != edge.ends[1]) {
        let [i, j] = edge.ends.map(|id| ids.partition_point(|other| *other < id));
        graph.add(
            i,
            j,
            quaternion::view(&edge.rotation, dimension),
            edge.weight,
        )?;
    }
    let loops = edges.len() - graph.measurements().len();
    text.warn_of(loops as u64, "self-loop", "dropped");
    graph.with_names(NodeNames::numbers(ids)?)
}

/// Writes measurements as a g2o pose graph: vertices at the origin, then edges with no
/// translation and an isotropic information matrix that gives back their weight.
///
/// Numeric ids are kept. Nodes with textual names are numbered from 0.
///
/// # Errors
/// Those of `out`.
pub fn write_g2o(graph: &RotationGraph, out: impl Write) -> io::Result<()> {
    let id = |node: usize| match graph.names().name(node) {
        NodeName::Number(id) => id,
        NodeName::Text(_) => node as u64,
    };
    let is_planar = graph.dimension() == 2;
    let (kind, origin, freedoms) = match is_planar {
        true => ("SE2", "0 0 0", 3),
        false => ("SE3:QUAT", "0 0 0 0 0 0 1", 6),
    };
    buffered(out, |out| {
        for node in 0..graph.node_count() {
            writeln!(out, "VERTEX_{kind} {} {origin}", id(node))?;
        }
        for measurement in graph.measurements() {
            let ((i, j), turn) = (measurement.ends(), measurement.rotation());
            write!(out, "EDGE_{kind} {} {} 0 0", id(i), id(j))?;
            let mut information = measurement.weight();
            if is_planar {
                write!(out, " {}", Real(turn[(1, 0)].atan2(turn[(0, 0)])))?;
            } else {
                let [x, y, z, w] = quaternion::to_quaternion(turn).map(Real);
                write!(out, " 0 {x} {y} {z} {w}")?;
                information *= 2.0;
            }
            for zeros in (0..freedoms).rev() {
                write!(out, " {}{}", Real(information), &" 0 0 0 0 0"[..2 * zeros])?;
            }
            writeln!(out)?;
        }
        Ok(())
    })
}
