//! Pose graphs as g2o files, and trajectories as TUM files.

use std::collections::{HashMap, HashSet};
use std::io::{self, Write};

use super::read::{G2oFile, Id};
use super::records::{Content, Layout, Record, SENSOR};
use crate::Error;
use crate::io::write::{Real, buffered};
use crate::problems::measurement::Pose;
use crate::problems::pose_graph::Vertex;
use crate::problems::so3::{to_angle, to_quaternion};
use crate::problems::{NodeNames, PoseGraph, Trajectory};

/// The bits of a symbol key of GTSAM that hold its index. The byte above them is its letter.
const INDEX_BITS: u32 = 56;

/// Writes a pose graph as g2o. Its vertices are the given `poses`; or without any, the fixed and the
/// initial ones, and for the others the result of composing the measurements in their order.
///
/// Numeric ids are kept, and textual names are numbered from 0. If a landmark would then have the id
/// of a pose, the landmarks are numbered after the poses.
///
/// # Errors
/// Those of `out`. [`io::ErrorKind::InvalidInput`] unless there is a pose for each vertex, or if a
/// landmark in the plane has a prior, for which there is no record.
pub fn write_pose_graph(
    graph: &PoseGraph,
    poses: Option<&Trajectory>,
    out: impl Write,
) -> io::Result<()> {
    let (names, landmarks, d) = (graph.names(), graph.landmark_names(), graph.dimension());
    let poses = if let Some(poses) = poses {
        check_poses(poses, names.len(), Some(landmarks.len()), d)?;
        graph.vertices().map(|vertex| poses.pose(vertex)).collect()
    } else {
        graph.dead_reckoning()
    };
    let own = HashSet::<u64>::from_iter((0..landmarks.len()).map(|at| landmarks.id(at)));
    let is_shared = (0..names.len()).any(|node| own.contains(&names.id(node)));
    let id = |vertex| match vertex {
        Vertex::Landmark(at) if is_shared => names.id(names.len() - 1).wrapping_add(1 + at as u64),
        _ => id_of(graph, vertex).1,
    };
    buffered(out, |out| {
        let has_sensors = d == 3
            && graph
                .measurements()
                .iter()
                .any(|it| it.is_prior() || it.is_of_landmark());
        let sensors = [Pose::IDENTITY]
            .into_iter()
            .chain(graph.sensors.iter().copied());
        for (id, pose) in (0..).zip(sensors).filter(|_| has_sensors) {
            write_record(out, &SENSOR, &[id], pose)?;
            writeln!(out)?;
        }
        for (vertex, &pose) in graph.vertices().zip(&poses) {
            write_vertex(out, d, (id_of(graph, vertex).0, id(vertex)), pose)?;
        }
        for (index, each) in graph.measurements().iter().enumerate() {
            let ends = [each.tail().unwrap_or(each.head()), each.head()];
            write_measurement(out, graph, index, ends.map(id))?;
        }
        (graph.fixed.keys()).try_for_each(|&vertex| writeln!(out, "FIX {}", id(vertex)))
    })
}

impl G2oFile {
    /// Writes the file again with these `poses` and landmarks in its vertex lines. Those that had no
    /// vertex line get one at the top. TORO's edges become g2o's, and every other line is kept, in UTF-8.
    ///
    /// # Errors
    /// Those of `out`, and [`io::ErrorKind::InvalidInput`] unless there is a pose for each vertex.
    pub fn write(&self, poses: &Trajectory, out: impl Write) -> io::Result<()> {
        let (graph, d) = (&self.graph, self.graph.dimension());
        check_poses(poses, graph.node_count(), Some(graph.landmark_count()), d)?;
        let defined = HashSet::<Id>::from_iter(self.source.vertices.iter().map(|vertex| vertex.1));
        buffered(out, |out| {
            let mut unwritten = HashMap::new();
            for vertex in graph.vertices() {
                let id = id_of(graph, vertex);
                if defined.contains(&id) {
                    unwritten.insert(id, vertex);
                } else {
                    write_vertex(out, d, id, poses.pose(vertex))?;
                }
            }
            let mut written = 0;
            for &(place, id) in &self.source.vertices {
                out.write_all(&self.source.text[written..place])?;
                written = place;
                if let Some(vertex) = unwritten.remove(&id) {
                    write_vertex(out, d, id, poses.pose(vertex))?;
                }
            }
            out.write_all(&self.source.text[written..])
        })
    }
}

/// Writes a trajectory in the TUM format, which evaluation tools read: a line
/// `timestamp tx ty tz qx qy qz qw` for each pose. The plane is z = 0.
///
/// The timestamp is the id, or the index of a symbol key of GTSAM. If two of those would be the same
/// floating-point number, the poses are numbered from 0 instead.
///
/// # Errors
/// Those of `out`, and [`io::ErrorKind::InvalidInput`] unless there is a pose for each name.
pub fn write_tum(names: &NodeNames, poses: &Trajectory, out: impl Write) -> io::Result<()> {
    check_poses(poses, names.len(), None, poses.rotations.dim().1)?;
    let timestamp = |node| match names.id(node) {
        key if ((key >> INDEX_BITS) as u8).is_ascii_alphabetic() => key % (1 << INDEX_BITS),
        id => id,
    };
    let ascend = (1..names.len()).all(|node| (timestamp(node - 1) as f64) < timestamp(node) as f64);
    buffered(out, |out| {
        for node in 0..names.len() {
            write!(
                out,
                "{}",
                if ascend { timestamp(node) } else { node as u64 }
            )?;
            write_pose(out, &SENSOR, poses.pose(Vertex::Pose(node)))?;
            writeln!(out)?;
        }
        Ok(())
    })
}

fn check_poses(
    poses: &Trajectory,
    nodes: usize,
    landmarks: Option<usize>,
    d: usize,
) -> io::Result<()> {
    let landmarks = landmarks.unwrap_or(poses.landmarks.nrows());
    let arrays = [
        (
            "the array of rotations",
            &[nodes, d, d][..],
            poses.rotations.shape(),
        ),
        (
            "the array of translations",
            &[nodes, d],
            poses.translations.shape(),
        ),
        (
            "the array of landmarks",
            &[landmarks, d],
            poses.landmarks.shape(),
        ),
    ];
    (arrays.into_iter())
        .try_for_each(|(name, expected, found)| Error::check_shape(name, expected, found))
        .map_err(|error| io::Error::new(io::ErrorKind::InvalidInput, error.to_string()))
}

fn id_of(graph: &PoseGraph, vertex: Vertex) -> Id {
    match vertex {
        Vertex::Pose(index) => (false, graph.names().id(index)),
        Vertex::Landmark(index) => (true, graph.landmark_names().id(index)),
    }
}

fn record_for(dimension: usize, content: Content) -> io::Result<&'static Record> {
    let reason = "g2o has no record for a prior on a landmark in the plane";
    Record::for_content(dimension, content)
        .ok_or_else(|| io::Error::new(io::ErrorKind::InvalidInput, reason))
}

fn write_vertex(
    out: &mut impl Write,
    d: usize,
    (is_landmark, id): Id,
    pose: Pose,
) -> io::Result<()> {
    let content = if is_landmark {
        Content::Landmark
    } else {
        Content::Pose
    };
    write_record(out, record_for(d, content)?, &[id], pose)?;
    writeln!(out)
}

/// Writes the measurement of `graph` with this `index`, whose ends have these ids.
pub(super) fn write_measurement(
    out: &mut impl Write,
    graph: &PoseGraph,
    index: usize,
    [i, j]: [u64; 2],
) -> io::Result<()> {
    let (each, information, d) = (
        &graph.measurements()[index],
        graph.information_of(index),
        graph.dimension(),
    );
    let record = record_for(d, Content::Measurement(each.kind()))?;
    let ids = [i, j, each.sensor.map_or(0, |at| u64::from(at) + 1)];
    let ids = &ids[usize::from(each.is_prior())..2 + usize::from(record.has_sensor())];
    write_record(out, record, ids, each.pose)?;
    let size = if record.layout == Layout::Position {
        d
    } else {
        information.size()
    };
    for (a, b) in (0..size).flat_map(|a| (a..size).map(move |b| (a, b))) {
        write!(out, " {}", Real(information.get(a, b)))?;
    }
    writeln!(out)
}

fn write_record(out: &mut impl Write, record: &Record, ids: &[u64], pose: Pose) -> io::Result<()> {
    out.write_all(record.tag.as_bytes())?;
    ids.iter().try_for_each(|id| write!(out, " {id}"))?;
    write_pose(out, record, pose)
}

/// Writes the numbers of `pose` as a `record` of g2o has them.
fn write_pose(out: &mut impl Write, record: &Record, pose: Pose) -> io::Result<()> {
    // Adding zero turns −0 into 0.
    let mut write = |all: &[f64]| {
        all.iter()
            .try_for_each(|x| write!(out, " {}", Real(x + 0.0)))
    };
    write(&pose.translation.to_array()[..record.dimension])?;
    match (record.layout, record.dimension) {
        (Layout::Position, _) => Ok(()),
        (_, 2) => write(&[to_angle(pose.rotation)]),
        _ => write(&to_quaternion(pose.rotation)),
    }
}
