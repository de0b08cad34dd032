//! Local coordinates around the point under test. They hide the types of the set and the cost, so
//! the test is compiled once.

use num_traits::Float;

use crate::linalg::{Communicator, Entrywise, Real, Vector};
use crate::manifold::embedded::flattened;
use crate::manifold::{Manifold, Retraction, TangentSpace};
use crate::objective::{Derivatives, ManifoldProblem, ObjectiveOn};
use crate::{Error, Result, StopReason};

/// The entries of a tangent vector that this process holds.
pub(super) type Coordinates = Vec<f64>;

/// A step counts as straight if the point moved along it to within this share of its length.
pub(super) const STRAIGHTNESS: f64 = 0.1;

/// The cost and its gradient at the centre of a chart.
pub(super) struct Centre {
    pub cost: f64,
    /// The part of the gradient that the set does not block.
    pub gradient: Coordinates,
    /// The Euclidean norm of the point.
    pub norm: f64,
    /// The precision of the scalar type, and its largest number.
    pub epsilon: f64,
    pub largest: f64,
    /// Whether the gradient is free of the errors of finite differences.
    pub is_exact: bool,
    /// Whether an iteration computes the points of the chart, so that probes may not be accurate.
    pub is_approximate: bool,
}

/// The cost and its gradient at a trial point.
pub(super) struct Trial {
    pub cost: f64,
    /// The displacement from the centre.
    pub step: Coordinates,
    /// The gradient, transported to the centre.
    pub gradient: Coordinates,
    /// Whether neither a boundary nor the curvature of the set deflected the step.
    pub is_straight: bool,
    /// The error of ⟨gradient, step⟩ as a slope along the path, of which the step is only a chord.
    pub slope_error: f64,
}

/// A map from steps to feasible points. Evaluations fail with [`Error::Stopped`] once the problem's
/// stop has fired.
pub(super) trait Chart {
    fn space(&self) -> &dyn Communicator;

    fn inner(&mut self, u: &Coordinates, v: &Coordinates) -> f64;

    /// The norm of `vector`, even if its square is out of range.
    fn norm(&mut self, vector: &Coordinates) -> f64 {
        let square = self.inner(vector, vector).abs();
        if square.is_nan() || square.powi(2).is_normal() {
            return square.sqrt();
        }
        let largest = self.space().largest(largest_entry(vector));
        let mut scaled = vector.clone();
        scaled.scale(largest.recip());
        largest * self.inner(&scaled, &scaled).abs().sqrt()
    }

    /// Removes from `vector` the part along which the point cannot move.
    fn restrict(&mut self, vector: &mut Coordinates) -> Result<()>;

    /// The multiple of `direction` that changes the entries which it moves by about their own size.
    fn size_along(&mut self, direction: &Coordinates) -> f64;

    /// Moves the trial point to `length · direction`, and returns the cost there.
    fn cost_at(&mut self, direction: &Coordinates, length: f64) -> Result<f64>;

    /// The same with the gradient.
    fn trial_at(&mut self, direction: &Coordinates, length: f64) -> Result<Trial>;
}

/// The evaluations that a test made.
#[derive(Clone, Copy, Default)]
pub(super) struct Counts {
    pub costs: u64,
    pub gradients: u64,
}

/// A chart that can give its trial point back.
pub(super) trait ChartOf<P>: Chart {
    fn centre(&mut self) -> Result<Centre>;

    fn finish(self) -> (P, Counts);
}

pub(super) fn coordinates(vector: &impl Vector) -> Coordinates {
    flattened(vector).into_raw_vec_and_offset().0
}

/// The largest absolute value in `vector`, or the least number whose inverse is finite.
fn largest_entry(vector: &Coordinates) -> f64 {
    (vector.iter()).fold(f64::MIN_POSITIVE, |most, entry| most.max(entry.abs()))
}

/// `out ← factor · entries`.
pub(super) fn assign(out: &mut impl Vector, factor: f64, entries: &[f64]) {
    out.map_entries(|index, _| Real::of(factor * entries[index]));
}

/// Σ|xᵢ||vᵢ| / Σvᵢ², for [`Chart::size_along`].
pub(super) fn weighted_size(
    space: &dyn Communicator,
    pairs: impl Iterator<Item = (f64, f64)>,
) -> f64 {
    let mut sums = pairs.fold([0.0; 2], |[a, b], (x, v)| [a + (x * v).abs(), b + v * v]);
    space.sum(&mut sums);
    sums[0] / sums[1]
}

pub(super) fn check_stop<S: crate::manifold::Set, O, R>(
    problem: &ManifoldProblem<S, O, R>,
) -> Result<()> {
    match problem.stopped() {
        Some(_) => Err(Error::Stopped(StopReason::Interrupted)),
        None => Ok(()),
    }
}

/// The tangent space of a manifold, with the problem's retraction.
pub(super) struct TangentChart<'a, M: Manifold, O, R> {
    problem: &'a ManifoldProblem<M, O, R>,
    point: &'a M::Point,
    embedded: M::Ambient,
    trial: M::Point,
    derivatives: Derivatives<M>,
    tangents: [M::Tangent; 2],
    ambient: M::Ambient,
    counts: Counts,
}

impl<'a, M: Manifold, O: ObjectiveOn<M>, R: Retraction<M>> TangentChart<'a, M, O, R> {
    pub(super) fn new(problem: &'a ManifoldProblem<M, O, R>, point: &'a M::Point) -> Self {
        let set = &problem.set;

        Self {
            problem,
            point,
            embedded: TangentSpace::new(set, point).position(),
            trial: point.clone(),
            derivatives: Derivatives::storage(set, point),
            tangents: [set.zero_tangent(point), set.zero_tangent(point)],
            ambient: set.zero_ambient(point),
            counts: Counts::default(),
        }
    }

    /// Leaves the step in the first tangent vector.
    fn retract(&mut self, direction: &Coordinates, length: f64) -> Result<()> {
        check_stop(self.problem)?;
        let (set, step) = (&self.problem.set, &mut self.tangents[0]);
        assign(step, length, direction);
        (self.problem.retraction).retract(set, self.point, step, Real::of(1.0), &mut self.trial);
        self.counts.costs += 1;
        Ok(())
    }

    /// How far the retraction has bent the step, as a share of its length. That is at most about its
    /// length in the metric, and zero in a Euclidean factor.
    fn deflection(&mut self) -> f64 {
        let (set, step) = (&self.problem.set, &self.tangents[0]);
        let distance = set.norm(self.point, step).widen();
        if distance <= M::Scalar::epsilon().widen().powf(0.25) {
            return 0.0;
        }
        let mut deflection = TangentSpace::new(set, &self.trial).position();
        set.embed(self.point, step, &mut self.ambient);
        deflection.axpy(Real::of(-1.0), &self.embedded);
        deflection.axpy(Real::of(-1.0), &self.ambient);
        distance.min(set.space().norm(&deflection) / set.space().norm(&self.ambient))
    }
}

impl<M: Manifold, O: ObjectiveOn<M>, R: Retraction<M>> Chart for TangentChart<'_, M, O, R> {
    fn space(&self) -> &dyn Communicator {
        self.problem.set.space()
    }

    fn inner(&mut self, u: &Coordinates, v: &Coordinates) -> f64 {
        if self.problem.set.is_embedded() {
            return self.space().total(u.local_dot(v));
        }
        // Vectors are scaled to entries of about one, so that no product underflows in `f32`.
        let mut scales = [1.0; 2];
        if size_of::<M::Scalar>() < size_of::<f64>() {
            scales = [u, v].map(largest_entry);
            self.space().max(&mut scales);
        }
        let [first, second] = &mut self.tangents;
        assign(first, scales[0].recip(), u);
        assign(second, scales[1].recip(), v);
        self.problem.set.inner(self.point, first, second).widen() * scales[0] * scales[1]
    }

    fn restrict(&mut self, vector: &mut Coordinates) -> Result<()> {
        let (set, tangent) = (&self.problem.set, &mut self.tangents[0]);
        assign(tangent, 1.0, vector);
        set.embed(self.point, tangent, &mut self.ambient);
        set.project_tangent(self.point, &self.ambient, tangent);
        *vector = coordinates(tangent);
        Ok(())
    }

    fn size_along(&mut self, direction: &Coordinates) -> f64 {
        let (set, tangent) = (&self.problem.set, &mut self.tangents[0]);
        assign(tangent, 1.0, direction);
        set.embed(self.point, tangent, &mut self.ambient);
        let pairs = self.embedded.entries().zip(self.ambient.entries());
        weighted_size(set.space(), pairs.map(|(x, v)| (x.widen(), v.widen())))
    }

    fn cost_at(&mut self, direction: &Coordinates, length: f64) -> Result<f64> {
        self.retract(direction, length)?;
        Ok(self.problem.objective.cost(&self.trial)?.widen())
    }

    fn trial_at(&mut self, direction: &Coordinates, length: f64) -> Result<Trial> {
        self.retract(direction, length)?;
        self.derivatives.move_to(self.problem, &self.trial)?;
        self.counts.gradients += 1;
        let deflection = self.deflection();
        let (set, gradient) = (&self.problem.set, &mut self.derivatives.gradient);
        let (step, mut slope_error) = (&self.tangents[0], 0.0);
        if self.derivatives.cost.is_finite() {
            set.transport(&self.trial, self.point, gradient);
            if deflection > 0.0 {
                let norms = set.norm(self.point, gradient) * set.norm(self.point, step);
                slope_error = 4.0 * deflection * norms.widen();
            }
        }
        Ok(Trial {
            cost: self.derivatives.cost.widen(),
            gradient: coordinates(gradient),
            step: coordinates(step),
            is_straight: deflection <= STRAIGHTNESS,
            slope_error,
        })
    }
}

impl<M, O, R> ChartOf<M::Point> for TangentChart<'_, M, O, R>
where
    M: Manifold,
    O: ObjectiveOn<M>,
    R: Retraction<M>,
{
    fn centre(&mut self) -> Result<Centre> {
        self.derivatives.move_to(self.problem, self.point)?;
        self.counts.costs += 1;
        self.counts.gradients += 1;
        Ok(Centre {
            cost: self.derivatives.cost.widen(),
            gradient: coordinates(&self.derivatives.gradient),
            norm: self.space().norm(&self.embedded),
            epsilon: M::Scalar::epsilon().widen(),
            largest: M::Scalar::max_value().widen(),
            is_approximate: false,
            is_exact: self.problem.objective.gradient_accuracy() == 0.0,
        })
    }

    fn finish(self) -> (M::Point, Counts) {
        (self.trial, self.counts)
    }
}
