//! Pose graphs from NumPy arrays, and the arrays that only their results have.

use ndarray::{Array1, Axis, s};
use numpy::{IntoPyArray, PyReadonlyArray1, PyReadonlyArray2, PyReadonlyArray3};
use pyo3::prelude::*;
use pyo3::types::PyDict;

use super::input::Names;
use crate::Result;
use crate::problems::MeasurementKind::{LandmarkPrior, Prior, Relative, Sighting};
use crate::problems::{PoseEstimate, PoseGraph, Trajectory};

/// The package's `Arrays`, which has a row for each measurement, fixed vertex and initial guess.
#[derive(FromPyObject)]
pub(super) struct Given<'py> {
    poses: Names,
    landmarks: Names,
    /// The values of the package's `Kind`.
    kinds: PyReadonlyArray1<'py, i64>,
    ends: PyReadonlyArray2<'py, i64>,
    rotations: PyReadonlyArray3<'py, f64>,
    translations: PyReadonlyArray2<'py, f64>,
    /// Of the size for a whole pose. The weight of a rotation alone is the first entry.
    information: PyReadonlyArray3<'py, f64>,
    is_logarithmic: bool,
}

impl Given<'_> {
    pub(super) fn build(self) -> Result<PoseGraph> {
        let (poses, rotations) = (self.poses.checked()?, self.rotations.as_array());
        let (d, ends) = (rotations.dim().1, self.ends.as_array());
        let graph = PoseGraph::new(d, poses.len())?.with_names(poses)?;
        let mut graph = graph.with_landmarks(self.landmarks.checked()?)?;
        for (k, &kind) in self.kinds.as_array().iter().enumerate() {
            let (i, j) = (ends[[k, 0]] as usize, ends[[k, 1]] as usize);
            let rotation = rotations.index_axis(Axis(0), k);
            let position = self.translations.as_array().index_axis_move(Axis(0), k);
            let whole = self.information.as_array().index_axis_move(Axis(0), k);
            let block = whole.slice(s![..d, ..d]);
            match kind {
                0 => graph.add_any(Relative, (i, j), Some(rotation), position, whole),
                1 => graph.add_rotation(i, j, rotation, whole[[0, 0]]),
                2 => graph.add_any(Sighting, (i, j), None, position, block),
                3 => graph.add_any(Prior, (j, j), Some(rotation), position, whole),
                4 => graph.add_any(Prior, (j, j), None, position, block),
                5 => graph.add_any(LandmarkPrior, (j, j), None, position, block),
                6 => graph.fix(j, rotation, position),
                7 => graph.fix_landmark(j, position),
                8 => graph.set_initial(j, rotation, position),
                _ => Ok(()),
            }?;
            // A row that is no measurement, such as a factor that fixes a pose, keeps its place.
            if let Some(last) = graph.measurements.last_mut().filter(|_| kind < 6) {
                last.place = k as u32;
            }
        }
        Ok(if self.is_logarithmic {
            graph.with_logarithmic_errors()
        } else {
            graph
        })
    }
}

/// Adds the refined poses, and the residual of every measurement at its place in the input.
pub(super) fn add_arrays(
    arrays: &Bound<'_, PyDict>,
    graph: &PoseGraph,
    found: PoseEstimate,
) -> PyResult<()> {
    let (py, measurements) = (arrays.py(), graph.measurements());
    let by_place = |name: &str, values: &[f64], scale: f64| {
        let places = measurements
            .last()
            .map_or(0, |last| last.place as usize + 1);
        let mut all = Array1::from_elem(places, f64::NAN);
        for (each, value) in measurements.iter().zip(values) {
            all[each.place as usize] = scale * value;
        }
        arrays.set_item(name, all.into_pyarray(py))
    };
    let residuals = |prefix: &str, poses: &Trajectory| {
        let degrees = format!("{prefix}residual_degrees");
        by_place(&degrees, &poses.rotation_residuals, 1.0_f64.to_degrees())?;
        match poses.has_translations() {
            true => by_place(
                &format!("{prefix}residual_distances"),
                &poses.translation_residuals,
                1.0,
            ),
            false => Ok(()),
        }
    };
    residuals("", &found.trajectory)?;
    if found.trajectory.has_translations() {
        arrays.set_item("landmark_names", Names::from(graph.landmark_names()))?;
    }
    let Some(refined) = found.refinement else {
        return Ok(());
    };
    let poses = refined.trajectory;
    residuals("refined_", &poses)?;
    by_place("chi_squared_terms", &refined.terms, 1.0)?;
    arrays.set_item("refined_rotations", poses.rotations.into_pyarray(py))?;
    arrays.set_item("refined_translations", poses.translations.into_pyarray(py))?;
    let landmarks = Some(poses.landmarks).filter(|all| !all.is_empty());
    arrays.set_item(
        "refined_landmarks",
        landmarks.map(|all| all.into_pyarray(py)),
    )
}
