//! How well rotations or poses fit the measurements of a pose graph.

use serde::Serialize;

use crate::problems::pose_graph::Vertex;
use crate::problems::trajectory::largest;
use crate::problems::{MeasurementKind, NodeName, PoseEstimate, PoseGraph, Trajectory};

/// The measurements with the largest residuals that a report lists.
const WORST_LISTED: usize = 10;

/// The fields that the report of a pose graph adds.
#[derive(Serialize)]
pub(crate) struct Fit {
    components: usize,
    pub(super) landmark_count: usize,
    pub(super) residuals: Angles,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(super) translation_residuals: Option<Distances>,
    #[serde(flatten)]
    pub(super) refined: Option<Refined>,
    #[serde(flatten)]
    pub(super) robust: Option<Robust>,
}

/// Statistics of the angles between Rⱼ and Rᵢ Rᵢⱼ.
#[derive(Serialize)]
pub(super) struct Angles {
    pub median_degrees: f64,
    pub mean_degrees: f64,
    pub worst: Vec<Residual>,
}

/// Statistics of the distances ‖tⱼ − tᵢ − Rᵢ tᵢⱼ‖, in the units of the input.
#[derive(Serialize)]
pub(super) struct Distances {
    pub median: f64,
    pub mean: f64,
    pub worst: Vec<Residual>,
}

/// A local minimisation of g2o's χ², which no bound covers.
#[derive(Serialize)]
pub(super) struct Refined {
    pub chi_squared: f64,
    pub initial_chi_squared: f64,
    pub refinement_iterations: u64,
}

/// The measurements that were rejected. No other field of a report counts them.
#[derive(Serialize)]
pub(super) struct Robust {
    pub outliers: usize,
    pub rejected: Vec<Residual>,
}

/// A measurement, by the names of its ends, and its residual.
#[derive(Serialize)]
pub(crate) struct Residual {
    /// A number or a text, or null for the world.
    pub from: serde_json::Value,
    pub to: serde_json::Value,
    pub degrees: f64,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub distance: Option<f64>,
    pub kind: &'static str,
    /// Its place among the measurements of the input, from 0.
    pub index: u32,
}

impl Fit {
    pub fn new(graph: &PoseGraph, found: &PoseEstimate) -> Self {
        let poses = &found.trajectory;
        let listed = |indices: &[usize]| {
            Vec::from_iter(indices.iter().map(|&at| Residual::new(graph, poses, at)))
        };
        let statistics = |values: &[f64], among: &[usize]| {
            let (median, mean) = median_and_mean(among.iter().map(|&at| values[at]).collect());
            (
                median,
                mean,
                listed(&largest(values, among.iter().copied(), WORST_LISTED)),
            )
        };
        let mut kept =
            Vec::from_iter((0..graph.measurements().len()).filter(|&at| !found.is_outlier(at)));
        let distances = poses
            .has_translations()
            .then(|| statistics(&poses.translation_residuals, &kept));
        kept.retain(|&at| graph.measures_rotation(at));
        let (median, mean, worst) = statistics(&poses.rotation_residuals, &kept);
        Self {
            components: found.component_count(),
            landmark_count: poses.landmarks.nrows(),
            residuals: Angles {
                median_degrees: median.to_degrees(),
                mean_degrees: mean.to_degrees(),
                worst,
            },
            translation_residuals: distances.map(|(median, mean, worst)| Distances {
                median,
                mean,
                worst,
            }),
            refined: found.refinement.as_ref().map(|refined| Refined {
                chi_squared: refined.chi_squared,
                initial_chi_squared: refined.initial_chi_squared,
                refinement_iterations: refined.iterations,
            }),
            robust: found.outliers.as_ref().map(|outliers| Robust {
                outliers: outliers.len(),
                rejected: listed(outliers),
            }),
        }
    }
}

impl Residual {
    /// The residual of the measurement of `graph` that has this `index`.
    pub fn new(graph: &PoseGraph, poses: &Trajectory, index: usize) -> Self {
        let each = &graph.measurements()[index];
        let name = |vertex: Option<Vertex>| match vertex.and_then(|it| graph.name(it)) {
            Some(NodeName::Number(id)) => id.into(),
            Some(NodeName::Text(text)) => text.into(),
            None => serde_json::Value::Null,
        };
        Self {
            from: name(each.tail()),
            to: name(Some(each.head())),
            degrees: poses.rotation_residuals[index].to_degrees(),
            distance: poses.translation_residuals.get(index).copied(),
            kind: match each.kind() {
                MeasurementKind::Relative => "relative",
                MeasurementKind::Sighting => "sighting",
                MeasurementKind::Prior => "prior",
                MeasurementKind::LandmarkPrior => "landmark_prior",
            },
            index: each.place,
        }
    }
}

/// Both are zero if there are no values.
fn median_and_mean(mut values: Vec<f64>) -> (f64, f64) {
    if values.is_empty() {
        return (0.0, 0.0);
    }
    let (sum, count) = (values.iter().sum::<f64>(), values.len());
    let mut ranked = |rank| *values.select_nth_unstable_by(rank, f64::total_cmp).1;
    (
        ranked((count - 1) / 2).midpoint(ranked(count / 2)),
        sum / count as f64,
    )
}
