//! A pose graph from the lines of a g2o or TORO file.

use std::collections::BTreeMap;

use super::records::{Content, Layout, Record};
use super::write::write_measurement;
use crate::Result;
use crate::io::ignore::Ignored;
use crate::io::message::{fault, quoted};
use crate::io::text::{Fields, Line, Text, is_data};
use crate::problems::information::Information;
use crate::problems::measurement::Pose;
use crate::problems::pose_graph::Vertex;
use crate::problems::{MeasurementKind, NodeNames, PoseGraph, limits};

const CORRECT_IT: &str = "correct the line or remove it";
const OWN_IDS: &str = "if the file joins the graphs of several robots, give each its own ids";
const NO_ROTATION: &str = "the quaternion is zero, or under 1e-290";

/// A pose graph with the text that it was read from, which can be [written](Self::write) again with
/// other poses.
#[derive(Clone, Debug)]
pub struct G2oFile {
    pub(in crate::io) graph: PoseGraph,
    pub(super) source: Source,
}

impl G2oFile {
    /// The measurements.
    pub fn graph(&self) -> &PoseGraph {
        &self.graph
    }
}

/// Whether a vertex is a landmark, and its id. Poses and landmarks are numbered apart.
pub(super) type Id = (bool, u64);

/// The lines of a file.
#[derive(Clone, Debug, Default)]
pub(super) struct Source {
    /// All but the vertex lines, each with a newline. TORO's edges are there as g2o's.
    pub(super) text: Vec<u8>,
    /// Where in `text` each vertex line stood.
    pub(super) vertices: Vec<(usize, Id)>,
}

/// A line that gives the pose of a vertex or of a sensor.
struct Definition<K> {
    id: K,
    line: u64,
    /// Absent if its quaternion is zero, as that of a placeholder may be.
    pose: Option<Pose>,
}

/// What has been read so far.
#[derive(Default)]
struct Records {
    /// The measurements, once a record has given the dimension. Their ends are set last.
    graph: Option<PoseGraph>,
    vertices: Vec<Definition<Id>>,
    sensors: Vec<Definition<u64>>,
    /// The ids at the ends of each measurement. A prior has its one id twice.
    ends: Vec<[u64; 2]>,
    /// The index of each measurement that names a sensor, the id of that sensor, and the line.
    sensor_uses: Vec<(usize, u64, u64)>,
    /// The id of each landmark that must differ from those of the poses, and its first line.
    shared_ids: BTreeMap<u64, u64>,
    /// The records of measurements, those that were left out included.
    measured: u32,
    /// Whether the edges have information matrices, once there is an edge.
    has_information: Option<bool>,
    /// The id of each self-loop.
    loops: Vec<u64>,
    /// Each id after `FIX`, and its line.
    fixed: Vec<(u64, u64)>,
    /// Whether any record was left out at the user's request.
    has_ignored: bool,
}

/// Reads a file. Its [`Source`] is empty unless `keep_lines` is true.
pub(super) fn read(text: &mut Text<'_>, ignored: &Ignored, keep_lines: bool) -> Result<G2oFile> {
    let (mut records, mut source) = (Records::default(), Source::default());
    while let Some(line) = text.next_line()? {
        let (vertices, edges) = (records.vertices.len(), records.ends.len());
        let record = is_data(line.text).then(|| records.add(line, ignored));
        let is_toro = record
            .transpose()?
            .flatten()
            .is_some_and(|it| it.layout == Layout::Toro);
        if !keep_lines {
            continue;
        }
        if let Some(vertex) = records.vertices.get(vertices) {
            limits::push(&mut source.vertices, (source.text.len(), vertex.id))?;
        } else if let Some((graph, &ends)) = records.graph.as_ref().zip(records.ends.get(edges))
            && is_toro
        {
            write_measurement(&mut source.text, graph, edges, ends).expect("g2o has this record");
        } else {
            source.text.extend_from_slice(line.text.as_bytes());
            source.text.push(b'\n');
        }
    }
    let graph = records.finish(text)?;
    Ok(G2oFile { graph, source })
}

impl Records {
    /// Takes in a line, and returns its kind of record if it defines anything.
    fn add(&mut self, line: Line<'_>, ignored: &Ignored) -> Result<Option<&'static Record>> {
        let mut fields = line.fields();
        let tag = fields.next().unwrap_or_default();
        let record = Record::named(tag);
        let has = |word: &str| tag.to_ascii_uppercase().contains(word);
        let (classes, is_measurement) = match record {
            Some(known) => (
                known.classes(),
                matches!(known.content, Content::Measurement(_)),
            ),
            None if has("PARAMS_") => (&[][..], false),
            None if has("PRIOR") => (&["priors"][..], has("EDGE")),
            None if has("XY") || has("BEARING") || has("LANDMARK") => {
                (&["landmarks"][..], has("EDGE"))
            }
            None => (&[][..], has("EDGE")),
        };
        self.measured = self.measured.saturating_add(is_measurement.into());
        if ignored.skips(tag) || classes.iter().any(|class| ignored.skips(class)) {
            self.has_ignored = true;
            return Ok(None);
        }
        let Some(record) = record else {
            if tag.eq_ignore_ascii_case("FIX") {
                for id in fields {
                    limits::push(&mut self.fixed, (line.whole(id, "id")?, line.number))?;
                }
            } else if !has("PARAMS_") {
                // Other parameters serve only records that are themselves refused or ignored.
                return Err(unknown(tag, line.number, classes));
            }
            return Ok(None);
        };
        if record.content != Content::Sensor {
            self.check_dimension(record.dimension, line.number)?;
        }
        if let Content::Measurement(kind) = record.content {
            self.add_measurement(record, kind, fields, line.number)?;
            return Ok(Some(record));
        }
        let (id, line) = (fields.whole("id")?, line.number);
        let (pose, _) = record.read_pose(&mut fields)?;
        fields.end()?;
        if record.content == Content::Sensor {
            limits::push(&mut self.sensors, Definition { id, line, pose })?;
        } else {
            let id = (record.content == Content::Landmark, id);
            limits::push(&mut self.vertices, Definition { id, line, pose })?;
        }
        Ok(Some(record))
    }

    fn check_dimension(&mut self, dimension: usize, line: u64) -> Result<()> {
        match &self.graph {
            None => self.graph = Some(PoseGraph::new(dimension, 0)?),
            Some(graph) if graph.dimension() == dimension => {}
            Some(_) => {
                let remedy = "keep each kind in a file of its own";
                return Err(fault(line, "2-D and 3-D records are mixed", remedy));
            }
        }
        Ok(())
    }

    fn add_measurement(
        &mut self,
        record: &Record,
        kind: MeasurementKind,
        mut fields: Fields<'_>,
        line: u64,
    ) -> Result<()> {
        let ends = match kind {
            MeasurementKind::Prior | MeasurementKind::LandmarkPrior => [fields.whole("id")?; 2],
            _ => [fields.whole("first id")?, fields.whole("second id")?],
        };
        let sensor = record
            .has_sensor()
            .then(|| fields.whole("id of the sensor"))
            .transpose()?;
        let (pose, rotation_error) = record.read_pose(&mut fields)?;
        let information = self.read_information(record, fields, line)?;
        let pose = pose.ok_or_else(|| fault(line, NO_ROTATION, CORRECT_IT))?;
        let weights = information.weights();
        if weights[1].is_none() {
            let cause = "the information matrix is zero, negative or not positive semidefinite, or \
                         is under 1e-290";
            return Err(fault(line, cause, CORRECT_IT));
        }
        if kind == MeasurementKind::Relative && ends[0] == ends[1] {
            return limits::push(&mut self.loops, ends[0]);
        }
        if let Some(id) = sensor {
            limits::push(&mut self.sensor_uses, (self.ends.len(), id, line))?;
        }
        let graph = self.graph.as_mut().expect("the record gave the dimension");
        let mut measurement = graph.unweighted(kind, (0, 0), pose);
        (measurement.rotation_error, measurement.place) = (rotation_error, self.measured - 1);
        if measurement.is_of_landmark() && record.tag != "LANDMARK2" {
            self.shared_ids.entry(ends[1]).or_insert(line);
        }
        limits::push(&mut self.ends, ends)?;
        graph.push(measurement, (&information, weights), || {
            format!("on line {line}")
        })
    }

    /// The information matrix that ends a record, or the identity if no edge has one.
    fn read_information(
        &mut self,
        record: &Record,
        fields: Fields<'_>,
        line: u64,
    ) -> Result<Information> {
        let is_given = fields.clone().next().is_some();
        if *self.has_information.get_or_insert(is_given) != is_given {
            let cause = if is_given {
                "this edge has an information matrix, which is missing from those above it"
            } else {
                "the information matrix is missing, though the edges above have one"
            };
            let remedy = "give one for every edge or for none, or fetch a truncated file again";
            return Err(fault(line, cause, remedy));
        }
        if is_given {
            return record.read_information(fields);
        }
        let rotation = f64::from(record.layout != Layout::Position);
        Ok(Information::isotropic(record.dimension, 1.0, rotation))
    }

    fn finish(mut self, text: &mut Text<'_>) -> Result<PoseGraph> {
        let is_of_use = self.has_information.is_some() || !self.has_ignored;
        let graph = self.graph.take().filter(|_| is_of_use);
        let ids = graph.as_ref().map(|graph| self.ids(graph)).transpose()?;
        let Some((mut graph, ids)) = graph.zip(ids).filter(|it| !it.1[0].is_empty()) else {
            let cause = "there are no records of measurements between poses";
            return Err(fault(None, cause, "give EDGE_SE2 or EDGE_SE3:QUAT records"));
        };
        let repeats = sort(&mut self.vertices, |id| format!("vertex {}", id.1))?;
        self.warn(text, &graph, repeats);
        if let Some((id, &line)) = self
            .shared_ids
            .iter()
            .find(|it| ids[0].binary_search(it.0).is_ok())
        {
            let cause = format!("the id {id} is that of a landmark here, and of a pose elsewhere");
            return Err(fault(line, cause, "give the landmarks ids of their own"));
        }
        for (each, &[i, j]) in graph.measurements.iter_mut().zip(&self.ends) {
            let j = index_of(j, &ids[usize::from(each.is_of_landmark())]);
            each.ends = (
                if each.is_prior() {
                    j
                } else {
                    index_of(i, &ids[0])
                },
                j,
            );
        }
        let initial = (self.vertices.iter()).filter_map(|it| Some((vertex(it.id, &ids), it.pose?)));
        graph.initial = initial.collect();
        self.attach_sensors(&mut graph)?;
        self.fix(&mut graph, &ids, text)?;
        let [poses, landmarks] = ids.map(NodeNames::numbers);
        graph.set_names(poses?, landmarks?)?;
        Ok(graph)
    }

    /// The ascending ids of the poses, and those of the landmarks.
    fn ids(&self, graph: &PoseGraph) -> Result<[Vec<u64>; 2]> {
        let mut ids = [self.loops.clone(), Vec::new()];
        let mut add = |(is_landmark, id): Id| limits::push(&mut ids[usize::from(is_landmark)], id);
        self.vertices.iter().try_for_each(|vertex| add(vertex.id))?;
        for (each, &[i, j]) in graph.measurements().iter().zip(&self.ends) {
            add((each.is_of_landmark(), j))?;
            each.tail().map_or(Ok(()), |_| add((false, i)))?;
        }
        for ids in &mut ids {
            ids.sort_unstable();
            ids.dedup();
            ids.shrink_to_fit();
        }
        Ok(ids)
    }

    fn warn(&self, text: &mut Text<'_>, graph: &PoseGraph, repeated_vertices: u64) {
        let fate = format!("counted once; {OWN_IDS}");
        text.warn_of(repeated_vertices, "repeated vertex line", &fate);
        text.warn_of(self.loops.len() as u64, "self-loop", "dropped");
        if self.has_information == Some(false) {
            text.warn("no edge has an information matrix, so each is given the identity");
        }
        if let Some(place) = &graph.first_indefinite {
            text.warn(format!(
                "the information matrix {place} is not positive semidefinite, and others may not be; \
                 only their blocks for the translation and the rotation can be used"
            ));
        }
    }

    /// Gives each measurement its sensor, unless that has no offset.
    fn attach_sensors(&mut self, graph: &mut PoseGraph) -> Result<()> {
        sort(&mut self.sensors, |id| format!("PARAMS_SE3OFFSET {id}"))?;
        let mut indices = BTreeMap::new();
        for &(measurement, id, line) in &self.sensor_uses {
            let Ok(at) = self.sensors.binary_search_by_key(&id, |sensor| sensor.id) else {
                let remedy =
                    format!("add `PARAMS_SE3OFFSET {id} 0 0 0 0 0 0 1` if it has no offset");
                return Err(fault(
                    line,
                    format!("the sensor {id} is not defined"),
                    remedy,
                ));
            };
            let Definition { pose, line, .. } = self.sensors[at];
            let pose = pose.ok_or_else(|| fault(line, NO_ROTATION, CORRECT_IT))?;
            if pose != Pose::IDENTITY {
                let index = indices.entry(id).or_insert_with(|| {
                    graph.sensors.push(pose);
                    graph.sensors.len() as u32 - 1
                });
                graph.measurements[measurement].sensor = Some(*index);
            }
        }
        Ok(())
    }

    /// Fixes the vertices that `FIX` marks at the poses of their vertex lines. If one vertex alone
    /// holds the graph, it needs no line and is then the identity.
    fn fix(&self, graph: &mut PoseGraph, ids: &[Vec<u64>; 2], text: &mut Text<'_>) -> Result<()> {
        let known = |&(id, line): &(u64, u64)| {
            let is_landmark = ids.iter().position(|ids| ids.binary_search(&id).is_ok())? == 1;
            Some(((is_landmark, id), line))
        };
        let marks = Vec::from_iter(self.fixed.iter().filter_map(known));
        let is_alone = marks.iter().all(|mark| mark.0 == marks[0].0)
            && !graph.measurements().iter().any(|each| each.is_prior());
        for &(id, line) in &marks {
            let pose = match self.vertices.binary_search_by_key(&id, |vertex| vertex.id) {
                Ok(at) => (self.vertices[at].pose)
                    .ok_or_else(|| fault(self.vertices[at].line, NO_ROTATION, CORRECT_IT))?,
                Err(_) if is_alone => Pose::IDENTITY,
                Err(_) => {
                    let cause = format!(
                        "vertex {} is fixed, but no vertex line gives its pose",
                        id.1
                    );
                    return Err(fault(line, cause, "add that line, or give --ignore FIX"));
                }
            };
            graph.fixed.insert(vertex(id, ids), pose);
        }
        let unknown = (self.fixed.len() - marks.len()) as u64;
        text.warn_of(unknown, "id", "after FIX ignored, since no vertex has it");
        Ok(())
    }
}

/// The error for a record that is not read, and belongs to these `classes` of data.
fn unknown(tag: &str, line: u64, classes: &[&str]) -> crate::Error {
    let cause = format!(
        "the record {} is unknown, and may change the answer",
        quoted(tag)
    );
    let class = classes
        .first()
        .map_or(String::new(), |class| format!(", or --ignore {class}"));
    let remedy = format!(
        "fetch a truncated file again, or leave such records out with --ignore and their name{class}"
    );
    fault(line, cause, remedy)
}

/// Sorts definitions by id, and counts those that repeat. They must have the same pose.
fn sort<K: Ord + Copy>(all: &mut [Definition<K>], name: impl Fn(K) -> String) -> Result<u64> {
    all.sort_by_key(|definition| definition.id);
    let repeats = || all.windows(2).filter(|pair| pair[0].id == pair[1].id);
    let different = repeats().filter(|pair| pair[0].pose != pair[1].pose);
    if let Some([first, second]) = different.min_by_key(|pair| pair[1].line) {
        let (name, line) = (name(first.id), first.line);
        let cause = format!("{name} is defined twice, with another pose than on line {line}");
        return Err(fault(second.line, cause, OWN_IDS));
    }
    Ok(repeats().count() as u64)
}

fn vertex((is_landmark, id): Id, ids: &[Vec<u64>; 2]) -> Vertex {
    match is_landmark {
        true => Vertex::Landmark(index_of(id, &ids[1])),
        false => Vertex::Pose(index_of(id, &ids[0])),
    }
}

/// The index of `id` among the ascending `ids`, which are usually consecutive.
fn index_of(id: u64, ids: &[u64]) -> usize {
    let guess = (id - ids[0]) as usize;
    if ids.get(guess) == Some(&id) {
        return guess;
    }
    ids.partition_point(|&other| other < id)
}
