//! The Nelder–Mead method, for costs with no derivatives.

use argmin::core::{KV, Problem, Solver, State, TerminationReason};
use ndarray::Array1;

use super::{
    DEFAULT_TOLERANCE, FormatVersion, ManifoldState, NOT_FINITE, Residuals, STALLED,
    check_tolerance, confirmed, counted, exit,
};
use crate::linalg::{Entrywise, Real, Vector};
use crate::manifold::embedded::EmbeddedSpace;
use crate::manifold::{Manifold, Retraction, Set, TangentSpace};
use crate::objective::{ManifoldProblem, ObjectiveOn};
use crate::{Error, Result};

/// The most variables. The method is of little use beyond a few dozen.
const MOST_VARIABLES: usize = 400;
/// The edges of a new simplex, as a share of a variable's own size or of a unit of the metric.
const EDGE: f64 = 0.1;
/// A simplex is built anew once transport to its best vertex keeps less than this share of the norm
/// of the way there: the retraction has then lost its hold, as it does towards a sphere's equator.
const DISTORTED: f64 = 0.8;

/// The Nelder–Mead method in a tangent space, with coefficients that adapt to the dimension and with
/// restarts. It suits a few variables and a cost that is noisy or not smooth.
///
/// Its own steps use the cost alone. A simplex that has collapsed is built anew at its best vertex,
/// until that gains nothing. The run is then called converged only if the point passes
/// [the test of stationarity](super#tolerances), which takes finite differences if the cost has no
/// gradient. At a kink that often fails, and the run ends as [`STALLED`], at its best point.
///
/// An iteration is as many moves of the simplex as it has vertices. It gives observers `objective`
/// and `spread`, the range of the costs of the vertices.
#[derive(Clone, Debug)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
pub struct NelderMead {
    #[cfg_attr(not(feature = "serde"), allow(dead_code))]
    version: FormatVersion,
    tolerance: f64,
}

/// The simplex of [`NelderMead`], over points `P` and tangent vectors `T`.
#[derive(Clone, Debug)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
pub struct NelderMeadMemory<P, T> {
    #[cfg_attr(not(feature = "serde"), allow(dead_code))]
    version: FormatVersion,
    /// The point in whose tangent space the vertices lie, and its cost.
    anchor: (P, f64),
    /// Each with its cost, from the lowest to the highest. An infinite cost is stored as the largest.
    vertices: Vec<(T, f64)>,
    /// The lengths of the first edges. A later simplex is no smaller, even if a variable is near zero.
    edges: Vec<f64>,
}

impl<P, T> Residuals for NelderMeadMemory<P, T> {}

type Simplex<M> = NelderMeadMemory<<M as Set>::Point, <M as Manifold>::Tangent>;

/// The state of [`NelderMead`] on the manifold `M`.
pub type NelderMeadState<M> = ManifoldState<<M as Set>::Point, <M as Set>::Scalar, Simplex<M>>;

/// Evaluates the cost at vertices, and counts how often.
struct Vertices<'a, M, O, R> {
    problem: &'a ManifoldProblem<M, O, R>,
    evaluations: u64,
}

impl<M: Manifold, O: ObjectiveOn<M>, R: Retraction<M>> Vertices<'_, M, O, R> {
    fn point(&self, anchor: &M::Point, tangent: &M::Tangent) -> M::Point {
        let space = TangentSpace::new(&self.problem.set, anchor);
        space.retract(&self.problem.retraction, tangent, Real::of(1.0))
    }

    fn vertex(&mut self, anchor: &M::Point, tangent: M::Tangent) -> Result<(M::Tangent, f64)> {
        self.evaluations += 1;
        let cost = self
            .problem
            .objective
            .cost(&self.point(anchor, &tangent))?
            .widen();
        Ok((tangent, if cost.is_finite() { cost } else { f64::MAX }))
    }

    /// A simplex with one vertex at `anchor`, and edges along an orthonormal basis.
    fn simplex(&mut self, anchor: (M::Point, f64), earlier: &[f64]) -> Result<Simplex<M>> {
        let (set, point) = (&self.problem.set, &anchor.0);
        let space = EmbeddedSpace::at(set, point);
        let Some(basis) = space
            .basis()
            .filter(|basis| basis.vectors.height() <= MOST_VARIABLES)
        else {
            let reason = format!(
                "Nelder-Mead takes at most {MOST_VARIABLES} variables; use a method with gradients"
            );
            return Err(Error::too_large(reason));
        };
        let (mut vertices, mut edges) = (vec![(set.zero_tangent(point), anchor.1)], Vec::new());
        for (entries, vectors) in space.blocks.iter().zip(basis.blocks) {
            for index in vectors {
                let mut vector = Array1::zeros(space.position.len());
                basis
                    .vectors
                    .row(index)
                    .for_each(|(k, entry)| vector[k] = entry);
                let own = (space.position[entries.start] / vector[entries.start]).abs();
                let edge = EDGE
                    * if entries.len() == 1 && own.is_normal() {
                        own
                    } else {
                        1.0
                    };
                edges.push(earlier.get(index).copied().unwrap_or(edge));
                vector *= edge.max(edges[index]);
                let tangent = TangentSpace::new(set, point).tangent_of(&vector);
                vertices.push(self.vertex(point, tangent)?);
            }
        }
        drop(space);
        vertices.sort_by(|a, b| a.1.total_cmp(&b.1));
        Ok(NelderMeadMemory {
            version: FormatVersion,
            anchor,
            vertices,
            edges,
        })
    }

    /// Reflects, expands or contracts the highest vertex, or else shrinks the simplex.
    fn step(&mut self, simplex: &mut Simplex<M>) -> Result<()> {
        let (anchor, vertices) = (&simplex.anchor.0, &mut simplex.vertices);
        let last = vertices.len() - 1;
        let n = last.max(2) as f64;
        let (expansion, contraction, shrinkage) = (1.0 + 2.0 / n, 0.75 - 0.5 / n, 1.0 - 1.0 / n);
        let mut centroid = vertices[0].0.zeros_like();
        for (tangent, _) in &vertices[..last] {
            centroid.axpy(Real::of((last as f64).recip()), tangent);
        }
        let mut beyond = |multiple: f64| {
            let mut tangent = centroid.clone();
            tangent.axpby(
                Real::of(-multiple),
                &vertices[last].0,
                Real::of(1.0 + multiple),
            );
            self.vertex(anchor, tangent)
        };
        let (reflected, highest) = (beyond(1.0)?, vertices[last].1);
        let replacement = if reflected.1 < vertices[0].1 {
            let expanded = beyond(expansion)?;
            Some(if expanded.1 < reflected.1 {
                expanded
            } else {
                reflected
            })
        } else if reflected.1 < vertices[last - 1].1 {
            Some(reflected)
        } else {
            let contracted = beyond(if reflected.1 < highest {
                contraction
            } else {
                -contraction
            })?;
            (contracted.1 <= reflected.1 && contracted.1 < highest).then_some(contracted)
        };
        if let Some(replacement) = replacement {
            vertices[last] = replacement;
        } else {
            for k in 1..=last {
                let mut tangent = vertices[k].0.clone();
                tangent.axpby(
                    Real::of(1.0 - shrinkage),
                    &vertices[0].0,
                    Real::of(shrinkage),
                );
                vertices[k] = self.vertex(anchor, tangent)?;
            }
        }
        vertices.sort_by(|a, b| a.1.total_cmp(&b.1));
        Ok(())
    }

    /// Moves the simplex, builds it anew if need be, and says why the run should end, if it should.
    fn iterate(
        &mut self,
        simplex: &mut Simplex<M>,
        tolerance: f64,
    ) -> Result<Option<TerminationReason>> {
        for _ in 0..simplex.edges.len() + usize::from(!simplex.edges.is_empty()) {
            if let Some(reason) = self.problem.stopped() {
                return Ok(Some(reason));
            }
            self.step(simplex)?;
        }
        let (set, (anchor, anchor_cost)) = (&self.problem.set, &simplex.anchor);
        let ((best, lowest), epsilon) = (
            &simplex.vertices[0],
            <M::Scalar as num_traits::Float>::epsilon().widen(),
        );
        let (point, mut moved) = (self.point(anchor, best), best.clone());
        set.transport(anchor, &point, &mut moved);
        let way = set.norm(anchor, best).widen();
        let is_distorted = set.norm(&point, &moved).widen() < DISTORTED * way;

        let (gain, rounding) = (anchor_cost - lowest, 8.0 * epsilon * lowest.abs());
        let shortest = simplex.edges.iter().fold(f64::MAX, |a, &b| a.min(b));
        let is_near = |(tangent, _): &(M::Tangent, f64)| {
            set.norm(anchor, &tangent.plus(-1.0, best)).widen() <= 16.0 * epsilon * (way + shortest)
        };
        // Noise keeps the costs apart, however close the vertices are.
        let has_collapsed =
            simplex.spread() <= tolerance * gain + rounding || simplex.vertices.iter().all(is_near);
        if has_collapsed && gain <= (tolerance * lowest.abs()).max(rounding) {
            return Ok(Some(exit(STALLED)));
        }
        if has_collapsed || is_distorted {
            *simplex = self.simplex((point, *lowest), &simplex.edges)?;
        }
        Ok(None)
    }
}

impl<P, T> NelderMeadMemory<P, T> {
    fn spread(&self) -> f64 {
        self.vertices[self.vertices.len() - 1].1 - self.vertices[0].1
    }
}

impl NelderMead {
    /// With the default tolerance.
    pub fn new() -> Self {
        Self {
            version: FormatVersion,
            tolerance: DEFAULT_TOLERANCE,
        }
    }

    /// Sets the [tolerance](crate::solver#tolerances). The default is 1e-10.
    #[must_use]
    pub fn tolerance(mut self, tolerance: f64) -> Self {
        self.tolerance = tolerance;
        self
    }
}

impl Default for NelderMead {
    fn default() -> Self {
        Self::new()
    }
}

impl<M: Manifold, O: ObjectiveOn<M>, R: Retraction<M>>
    Solver<ManifoldProblem<M, O, R>, NelderMeadState<M>> for NelderMead
{
    fn name(&self) -> &str {
        "Nelder-Mead"
    }

    fn init(
        &mut self,
        wrapper: &mut Problem<ManifoldProblem<M, O, R>>,
        mut state: NelderMeadState<M>,
    ) -> Result<(NelderMeadState<M>, Option<KV>), argmin::core::Error> {
        check_tolerance(self.tolerance)?;
        let (problem, start) = (counted(wrapper, &[])?, state.point()?.clone());
        problem.set.check_point(&start)?;
        problem.objective.check_domain(&start)?;
        problem.set.space().check_local("Nelder-Mead")?;
        let (cost, mut vertices) = (
            problem.objective.cost(&start)?,
            Vertices {
                problem,
                evaluations: 1,
            },
        );
        state.restart(cost);
        if !cost.widen().is_finite() {
            return Ok((state.terminate_with(exit(NOT_FINITE)), None));
        }
        state.memory = Some(vertices.simplex((start, cost.widen()), &[])?);
        let counts = [("cost_count", vertices.evaluations)];
        counted(wrapper, &counts)?;
        Ok((state, None))
    }

    fn next_iter(
        &mut self,
        wrapper: &mut Problem<ManifoldProblem<M, O, R>>,
        state: NelderMeadState<M>,
    ) -> Result<(NelderMeadState<M>, Option<KV>), argmin::core::Error> {
        confirmed(wrapper, state, self.tolerance, |wrapper, mut state| {
            let mut vertices = Vertices {
                problem: counted(wrapper, &[])?,
                evaluations: 0,
            };
            let mut simplex = state.memory.clone().ok_or(Error::MissingStart)?;
            let ending = vertices.iterate(&mut simplex, self.tolerance)?;
            let (best, cost) = &simplex.vertices[0];
            let (cost, report) = (
                Real::of(*cost),
                argmin::kv!("objective" => *cost; "spread" => simplex.spread();),
            );
            // An iteration that is stopped changes nothing, so that a resumed run can repeat it.
            if !ending.as_ref().is_some_and(super::is_stop) {
                if cost < state.get_cost() {
                    *state.point_mut()? = vertices.point(&simplex.anchor.0, best);
                }
                state.memory = Some(simplex);
            }
            let counts = [("cost_count", vertices.evaluations)];
            counted(wrapper, &counts)?;
            Ok((state.after_descent_step(cost, ending), Some(report)))
        })
    }
}
