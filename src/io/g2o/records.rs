//! The kinds of record in g2o and TORO files, and the order of their numbers.

use glam::{DMat3, DVec3};

use crate::Result;
use crate::io::text::Fields;
use crate::problems::MeasurementKind::{self, LandmarkPrior, Prior, Relative, Sighting};
use crate::problems::information::Information;
use crate::problems::measurement::{Pose, usual_rotation_error};
use crate::problems::so3;

/// Up to this angle, what its digits lose in reading is among the usual errors of a rotation.
const USUAL_ANGLE: f64 = 8.0;

/// What a record defines.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Content {
    Pose,
    Landmark,
    Sensor,
    Measurement(MeasurementKind),
}

/// How a record gives a rotation and its information.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Layout {
    /// It has only a position.
    Position,
    /// An angle or a quaternion, and the upper triangle row by row.
    G2o,
    /// In space, roll, pitch and yaw. In the plane, the information is xx, xy, yy, θθ, xθ, yθ.
    Toro,
}

pub(super) struct Record {
    pub tag: &'static str,
    pub dimension: usize,
    pub content: Content,
    pub layout: Layout,
}

const fn record(tag: &'static str, dimension: usize, content: Content, layout: Layout) -> Record {
    Record {
        tag,
        dimension,
        content,
        layout,
    }
}

/// The records that are read. Of those with the same content, the first is written.
#[rustfmt::skip]
pub(super) static RECORDS: [Record; 17] = {
    use {Content::*, Layout::*};
    [
        record("EDGE_SE2", 2, Measurement(Relative), G2o),
        record("EDGE_SE3:QUAT", 3, Measurement(Relative), G2o),
        record("VERTEX_SE2", 2, Pose, G2o),
        record("VERTEX_SE3:QUAT", 3, Pose, G2o),
        record("VERTEX_XY", 2, Landmark, Position),
        record("VERTEX_TRACKXYZ", 3, Landmark, Position),
        record("EDGE_SE2_XY", 2, Measurement(Sighting), Position),
        record("LANDMARK2", 2, Measurement(Sighting), Position),
        record("EDGE_SE3_TRACKXYZ", 3, Measurement(Sighting), Position),
        record("EDGE_PRIOR_SE2", 2, Measurement(Prior), G2o),
        record("EDGE_PRIOR_SE2_XY", 2, Measurement(Prior), Position),
        record("EDGE_SE3_PRIOR", 3, Measurement(Prior), G2o),
        record("EDGE_POINTXYZ_PRIOR", 3, Measurement(LandmarkPrior), Position),
        record("EDGE2", 2, Measurement(Relative), Toro),
        record("EDGE3", 3, Measurement(Relative), Toro),
        record("VERTEX2", 2, Pose, Toro),
        record("VERTEX3", 3, Pose, Toro),
    ]
};

/// It may stand in a planar file, where no record refers to it.
pub(super) static SENSOR: Record = record("PARAMS_SE3OFFSET", 3, Content::Sensor, Layout::G2o);

impl Record {
    /// The record with this tag, in either letter case.
    pub fn named(tag: &str) -> Option<&'static Self> {
        (RECORDS.iter().chain([&SENSOR])).find(|it| it.tag.eq_ignore_ascii_case(tag))
    }

    /// The record in which this content is written.
    pub fn for_content(dimension: usize, content: Content) -> Option<&'static Self> {
        (RECORDS.iter()).find(|it| it.dimension == dimension && it.content == content)
    }

    /// Whether the id of a sensor follows the ids of its vertices.
    pub fn has_sensor(&self) -> bool {
        self.dimension == 3 && matches!(self.content, Content::Measurement(Sighting | Prior))
    }

    /// The kinds of data that `--ignore` knows it by, besides its tag.
    pub fn classes(&self) -> &'static [&'static str] {
        match self.content {
            Content::Landmark | Content::Measurement(Sighting) => &["landmarks"],
            Content::Measurement(Prior) => &["priors"],
            Content::Measurement(LandmarkPrior) => &["landmarks", "priors"],
            _ => &[],
        }
    }

    /// Reads a pose, and bounds the error of its rotation. There is no pose if a quaternion is zero or
    /// under 1e-290.
    pub fn read_pose(&self, fields: &mut Fields<'_>) -> Result<(Option<Pose>, f64)> {
        let (d, mut numbers) = (self.dimension, [0.0; 7]);
        let count = match (self.layout, d) {
            (Layout::Position, _) => d,
            (Layout::G2o, 3) => 7,
            _ => 3 * (d - 1),
        };
        for number in &mut numbers[..count] {
            *number = fields.real("pose entry")?;
        }
        let [x, y, z, parts @ ..] = numbers;
        let (mut error, mut translation) = (usual_rotation_error(d), DVec3::new(x, y, 0.0));
        let mut turn = |about: fn(f64) -> DMat3, angle: f64| {
            if angle.abs() > USUAL_ANGLE || d == 3 {
                error += 2.0 * f64::EPSILON * angle.abs();
            }
            about(angle)
        };
        let rotation = match (self.layout, d) {
            (Layout::Position, _) => Some(DMat3::IDENTITY),
            (_, 2) => Some(turn(DMat3::from_rotation_z, z)),
            (Layout::G2o, _) => so3::from_quaternion(parts),
            (Layout::Toro, _) => Some(
                turn(DMat3::from_rotation_z, parts[2])
                    * turn(DMat3::from_rotation_y, parts[1])
                    * turn(DMat3::from_rotation_x, parts[0]),
            ),
        };
        if d == 3 {
            translation.z = z;
        }
        Ok((
            rotation.map(|rotation| Pose {
                rotation,
                translation,
            }),
            error,
        ))
    }

    /// Reads the information matrix that ends the record.
    pub fn read_information(&self, mut fields: Fields<'_>) -> Result<Information> {
        let (d, mut entries) = (self.dimension, [0.0; 21]);
        let size = if self.layout == Layout::Position {
            d
        } else {
            3 * (d - 1)
        };
        for entry in &mut entries[..size * (size + 1) / 2] {
            *entry = fields.real("information entry")?;
        }
        fields.end()?;
        if self.layout == Layout::Toro && d == 2 {
            let [xx, xy, yy, tt, xt, yt, ..] = entries;
            entries[..6].copy_from_slice(&[xx, xy, xt, yy, yt, tt]);
        }
        let mut given = entries.into_iter();
        Ok(Information::from_fn(d, |_, b| match b < size {
            true => given.next().unwrap_or_default(),
            false => 0.0,
        }))
    }
}
