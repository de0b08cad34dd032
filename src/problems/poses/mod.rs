//! Poses from noisy measurements of the rigid motions between them.

mod chi_squared;
mod chordal;
mod cost;
mod newton;
mod relaxation;
mod robust;
mod rounding;

use std::sync::Arc;
use std::time::Instant;

use super::answer::{Answer, RoundingOptions, StopCheck, relax_and_round, with_time_limit};
use super::application::{Application, Description};
use super::network::{Components, Network};
use super::{PoseEstimate, PoseGraph, Trajectory, tightness};
use crate::Result;
use crate::sdp::{Control, Settings, Solution, Status};
use cost::PoseCost;

/// Pose-graph optimization: finds the poses (Rᵢ, tᵢ) and the landmarks that minimise
/// Σ κ‖Rⱼ − Rᵢ Rᵢⱼ‖² + τ‖tⱼ − tᵢ − Rᵢ tᵢⱼ‖² over the measurements. It needs no initial guess.
///
/// The relaxation is that of SE-Sync, by Rosen, Carlone, Bandeira and Leonard (2019). The
/// translations are eliminated, and block i of the factor stands for Rᵢᵀ. The dual Λ of the
/// certificate has M − blockdiag(Λ, 0) ⪰ 0, where M is the quadratic form of the whole cost.
///
/// At moderate noise the relaxation is tight, and the poses are proved to be the global optimum.
/// Otherwise they are the best of 16 roundings, each polished by Newton's method; a sweep of
/// [`polish`](Application::polish) is one of its steps. From there they are refined to a minimum of
/// the graph's own χ².
///
/// ```
/// use manifold_admm::ndarray::{Array2, array};
/// use manifold_admm::problems::{PoseGraph, Poses};
/// use manifold_admm::sdp::Settings;
///
/// // Around a unit square, turning left at each corner.
/// let (left, forward) = (array![[0.0, -1.0], [1.0, 0.0]], array![1.0, 0.0]);
/// let mut graph = PoseGraph::new(2, 4)?;
/// for i in 0..4 {
///     graph.add(i, (i + 1) % 4, left.view(), forward.view(), Array2::eye(3).view())?;
/// }
/// let found = Poses::new(&graph).solve(&Settings::default())?.rounded.unwrap();
/// assert!(found.optimality.is_some());
/// let far_corner = found.trajectory.translations.row(2);
/// assert!(far_corner.iter().all(|x| (x - 1.0).abs() < 1e-9));
/// # Ok::<(), manifold_admm::Error>(())
/// ```
#[derive(Clone, Debug)]
#[doc(alias = "SLAM", alias = "SE-Sync", alias = "pose-graph optimization")]
#[must_use]
pub struct Poses<'a> {
    graph: &'a PoseGraph,
    /// Whether the translations are solved for. If not, this is rotation averaging.
    translations: bool,
    /// Whether to refine, if the user has said.
    refine: Option<bool>,
    robust: bool,
    options: RoundingOptions,
}

impl<'a> Poses<'a> {
    /// The problem of fitting poses to the measurements of `graph`.
    pub fn new(graph: &'a PoseGraph) -> Self {
        Self {
            graph,
            translations: true,
            refine: None,
            robust: false,
            options: RoundingOptions::default(),
        }
    }

    /// The problem of fitting rotations alone, with the accurate arithmetic of poses.
    pub(super) fn without_translations(graph: &'a PoseGraph, options: RoundingOptions) -> Self {
        Self {
            translations: false,
            refine: Some(false),
            options,
            ..Self::new(graph)
        }
    }

    /// Demands that the rounded poses are refined to a minimum of χ², which uses whole information
    /// matrices. That is the default, but solving now fails if one of them is not positive
    /// semidefinite, where the default gives a warning and does not refine.
    pub fn refine(mut self) -> Self {
        self.refine = Some(true);
        self
    }

    /// Leaves out the refinement.
    pub fn no_refine(mut self) -> Self {
        self.refine = Some(false);
        self
    }

    /// First rejects the [outliers](PoseEstimate::outliers) among the loop closures and the sightings.
    /// Priors and measurements between consecutive poses are trusted. The bound and the optimality
    /// are then those of the measurements that are kept.
    pub fn robust(mut self) -> Self {
        self.robust = true;
        self
    }

    /// [`Application::solve`], which needs no import here.
    ///
    /// # Errors
    /// Those of [`Application::solve`].
    pub fn solve(&self, settings: &Settings) -> Result<Answer<PoseEstimate>> {
        Application::solve(self, settings)
    }
}

impl Application for Poses<'_> {
    type Rounded = PoseEstimate;

    const DESCRIPTION: Description = Description {
        name: "poses",
        about: "Find the trajectory that best fits a pose graph, and prove it optimal if possible",
        example: "intel.g2o --robust --output solved.g2o --draw map.svg",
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
        mut control: Control<'_>,
    ) -> Result<Answer<PoseEstimate>> {
        let graph = self.graph;
        if self.translations {
            graph.check_information(self.refine == Some(true))?;
        }
        // Rejecting outliers and eliminating the translations are part of the solve, and of its time.
        let began = Instant::now();
        control.stop = with_time_limit(&control.stop, settings);
        let outliers = match (self.robust, graph.dimension()) {
            (false, _) => None,
            (true, 2) => Some(robust::outliers::<3>(graph, settings, &control.stop)?),
            (true, _) => Some(robust::outliers::<6>(graph, settings, &control.stop)?),
        };
        let cut_short = control.stop.reason().filter(|_| self.robust);
        let outliers = outliers.as_deref();
        let (network, components) =
            Network::new(graph, self.translations, outliers.unwrap_or(&[]))?;
        let cost = Arc::new(PoseCost::new(network, settings, &control.stop)?);
        let problem = relaxation::problem(&cost, tightness::negligible_cost(&cost.network))?;
        let setup_time = began.elapsed();

        let round = |relaxed: &Solution, check: &mut StopCheck<'_>| {
            let estimate = match graph.dimension() {
                2 => Self::estimate::<3>,
                _ => Self::estimate::<6>,
            };
            Ok(estimate(
                self,
                (&cost, &components),
                outliers,
                relaxed,
                settings,
                check,
            ))
        };
        let mut answer = relax_and_round(&problem, settings, control, self.options, round)?;
        answer.relaxation.solve_time += setup_time;
        answer.status = cut_short.map_or(answer.status, Status::from);
        components.fill_fixed_blocks(graph, &mut answer.relaxation.factor);
        tightness::withdraw_false_optimum(&cost.network, &mut answer, settings);
        let warnings = self.warnings(&answer, &components);
        answer.relaxation.warnings.extend(warnings);
        Ok(answer)
    }
}

impl Poses<'_> {
    /// Rounds and refines poses with `B` degrees of freedom.
    fn estimate<const B: usize>(
        &self,
        (cost, components): (&PoseCost, &Components),
        outliers: Option<&[usize]>,
        relaxed: &Solution,
        settings: &Settings,
        check: &mut StopCheck<'_>,
    ) -> PoseEstimate {
        let graph = self.graph;
        let point = rounding::round::<B>(cost, relaxed, self.options, settings, check);
        let translations = self.translations.then_some(&point.translations[..]);
        let poses = components.anchored(graph, &point.rotations, translations);
        let trajectory = Trajectory::new(graph, &poses, self.translations);
        let parts = (&cost.network, components);
        let mut found = tightness::estimate(graph, parts, trajectory, outliers, relaxed);
        if self.refine.unwrap_or(graph.first_indefinite.is_none()) {
            let refined = rounding::refine(graph, cost, components, point, relaxed, check);
            found.refinement = Some(refined);
        }
        found
    }

    fn warnings(&self, answer: &Answer<PoseEstimate>, components: &Components) -> Vec<String> {
        let mut warnings = Vec::from_iter(components.warning(self.graph));
        if let (None, Some(place)) = (self.refine, &self.graph.first_indefinite) {
            warnings.push(format!(
            "the poses are not refined, since χ² has no minimum with the information matrix {place}"
        ));
        }
        let (Some(found), relaxed) = (&answer.rounded, &answer.relaxation) else {
            return warnings;
        };
        let is_above = found.value > relaxed.objective + relaxed.allowed_gap;
        let has_ended = matches!(answer.status, Status::Optimal | Status::Stalled);
        if has_ended && found.optimality.is_none() && is_above {
            let advice = match self.translations && !self.robust {
                true => "if some loop closures or sightings may be false, give --robust",
                false => "look for wrong loop closures among the worst measurements",
            };
            let fate = match answer.status {
                Status::Stalled => {
                    ", so it was not solved to the end, as --method trust-region would"
                }
                _ => "",
            };
            warnings.push(format!(
                "the relaxation is not tight{fate}: the poses are the best that were found, and may \
                 not be the global optimum; {advice}"
            ));
        }
        if let Some(refined) = found
            .refinement
            .as_ref()
            .filter(|refined| !refined.converged)
        {
            let steps = refined.iterations;
            warnings.push(format!(
                "the refinement ended short of a minimum of χ², at step {steps}"
            ));
        }
        warnings
    }
}
