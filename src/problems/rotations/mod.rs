//! Rotations from noisy measurements of the rotations between them.

pub(super) mod adjacency;
pub(super) mod projection;
mod rounding;

use super::answer::{Answer, RoundingOptions, relax_and_round, with_time_limit};
use super::application::{Application, Description};
use super::information::WEIGHT_SHARE;
use super::network::{Edge, Network};
use super::{PoseEstimate, PoseGraph, Poses, Trajectory, so3, tightness};
use crate::Result;
use crate::linalg::SparseMatrix;
use crate::linalg::rounding::Sum;
use crate::sdp::{Certifier, Control, Method, Problem, Settings};

/// The default effort of rounding. It is spent only where the relaxation is not tight.
pub(super) const DEFAULT_ROUNDS: u64 = 16;
pub(super) const DEFAULT_SWEEPS: u64 = 200;

/// A local minimisation ends when a step gains less than this share of the cost.
pub(super) const LEAST_GAIN: f64 = 1e-10;

/// A path is long from this many nodes on. Up to this many closures make a cheap factor, whichever
/// nodes they join.
const LONG_PATH: usize = 500;
const MOST_CLOSURES: usize = 1000;

/// Rotation averaging: finds the rotations Rᵢ that minimise Σ κ‖Rⱼ − Rᵢ Rᵢⱼ‖² over the
/// measurements Rᵢⱼ. It leaves out the translations and the landmarks of the graph, and uses its
/// priors and fixed vertices for their rotations.
///
/// The cost of the relaxation is the connection Laplacian, and block i of its factor stands for
/// Rᵢᵀ. Each connected component is rounded along the principal directions of its own rows. Where
/// that does not reach the value of the relaxation, 15 random projections are tried as well, and
/// the best is polished by block coordinate descent.
///
/// ```
/// use manifold_admm::ndarray::array;
/// use manifold_admm::problems::{Application, PoseGraph, Rotations};
/// use manifold_admm::sdp::Settings;
///
/// // Three rotations by 2 radians fall short of 2π, and each gets a third of the difference.
/// let (sin, cos) = 2.0_f64.sin_cos();
/// let mut graph = PoseGraph::new(2, 3)?;
/// for i in 0..3 {
///     graph.add_rotation(i, (i + 1) % 3, array![[cos, -sin], [sin, cos]].view(), 1.0)?;
/// }
/// let found = Rotations::new(&graph).solve(&Settings::default())?.rounded.unwrap();
/// assert!(found.optimality.is_some());
/// assert!((found.trajectory.rotation_residuals[0] - (std::f64::consts::TAU - 6.0) / 3.0).abs() < 1e-3);
/// # Ok::<(), manifold_admm::Error>(())
/// ```
#[derive(Clone, Debug)]
#[doc(alias = "rotation averaging", alias = "synchronization")]
#[must_use]
pub struct Rotations<'a> {
    graph: &'a PoseGraph,
    options: RoundingOptions,
}

impl<'a> Rotations<'a> {
    /// The problem of fitting rotations to the measurements of `graph`.
    pub fn new(graph: &'a PoseGraph) -> Self {
        let options = RoundingOptions::default();
        Self { graph, options }
    }
}

impl Application for Rotations<'_> {
    type Rounded = PoseEstimate;

    const DESCRIPTION: Description = Description {
        name: "rotations",
        about: "Find the rotations that best fit a pose graph, and prove them optimal if possible",
        example: "sphere2500.g2o --output rotations.csv --residuals edges.csv",
        maximize: false,
        value: "Cost",
        answer: "answer",
        heading: "",
    };

    fn rounding_mut(&mut self) -> &mut RoundingOptions {
        &mut self.options
    }

    fn solve_with(
        &self,
        settings: &Settings,
        control: Control<'_>,
    ) -> Result<Answer<PoseEstimate>> {
        let (graph, options) = (self.graph, self.options);
        let (network, components) = Network::new(graph, false, &[])?;
        // If every pose is fixed, the Laplacian is a constant that rounding may hide.
        let is_constant = network.edges.iter().map(Edge::is_loop).min() == Some(true);
        let is_free =
            settings.method() == Method::Auto && settings.certifier() != Certifier::Lanczos;
        if is_free && (is_constant || is_path_like(&network)) {
            return Poses::without_translations(graph, options).solve_with(settings, control);
        }
        let problem = relaxation(&network)?;
        let stop = with_time_limit(&control.stop, settings);
        let mut answer =
            relax_and_round(&problem, settings, control, options, |relaxed, check| {
                let rotations = rounding::round(&network, relaxed, options, settings.seed, check);
                let poses = components.anchored(graph, &rotations, None);
                let found = Trajectory::new(graph, &poses, false);
                Ok(tightness::estimate(
                    graph,
                    (&network, &components),
                    found,
                    None,
                    relaxed,
                ))
            })?;
        components.fill_fixed_blocks(graph, &mut answer.relaxation.factor);
        answer.relaxation.warnings.extend(components.warning(graph));
        if !tightness::withdraw_false_optimum(&network, &mut answer, settings) {
            return Ok(answer);
        }
        // The stored Laplacian has lost the light measurements to rounding. The formulation of poses
        // keeps them, but needs a Cholesky factor, which the settings or the memory may not allow.
        let accurate = Poses::without_translations(graph, options);
        let Ok(mut again) = accurate.solve_with(settings, Control::new().stop_on(stop)) else {
            return Ok(answer);
        };
        again.relaxation.iterations += answer.relaxation.iterations;
        again.relaxation.solve_time += answer.relaxation.solve_time;
        again.relaxation.certify_time += answer.relaxation.certify_time;
        again.round_time += answer.round_time;
        Ok(again)
    }
}

/// Whether the graph is a long path with few closures. Sweeps are slow along such a path and
/// its Cholesky factor is cheap, so it is solved as poses are.
fn is_path_like(network: &Network) -> bool {
    let closures = network.edges.len().saturating_sub(network.nodes);
    network.nodes >= LONG_PATH && closures < MOST_CLOSURES.min(network.nodes / 5)
}

/// Minimises with the connection Laplacian.
fn relaxation(network: &Network) -> Result<Problem> {
    let (d, nodes) = (network.dimension, network.nodes);
    let mut degrees = vec![Sum::default(); nodes];
    let mut entries = Vec::with_capacity(network.edges.len() * d * d);
    for edge in &network.edges {
        let ((i, j), weight) = (edge.ends, edge.kappa * WEIGHT_SHARE);
        let (rotation, error) = (
            so3::view(&edge.pose.rotation, d),
            weight * edge.rotation_error,
        );
        // This is the weight, unless the measurement is orthogonal to a few digits only.
        let own = weight * rotation.fold(0.0, |sum, r| sum + r * r) / d as f64;
        degrees[i].add(own, error);
        degrees[j].add(weight, error);
        if edge.is_loop() {
            // The diagonal block of X is the identity, so only the trace of this block counts.
            degrees[i].add(-2.0 * weight * rotation.diag().sum() / d as f64, error);
            continue;
        }
        let entry = |((a, b), r)| (i * d + a, j * d + b, -2.0 * weight * r);
        entries.extend(rotation.indexed_iter().map(entry));
    }
    let off_diagonal = SparseMatrix::from_repeatable(nodes * d, entries.iter().copied())?;
    let (mut diagonal, mut errors) = (vec![0.0; nodes * d * d], off_diagonal.row_errors());
    for (row, error) in errors.iter_mut().enumerate() {
        let degree = degrees[row / d];
        diagonal[row * d + row % d] = degree.value();
        *error += degree.error();
    }
    Ok(Problem::from_parts(off_diagonal.into(), diagonal, d)?.with_cost_error(errors))
}
