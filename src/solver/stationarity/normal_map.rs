//! Coordinates for a set that has only a projection, with or without a nonsmooth term.
//!
//! Let T be the projection, or the proximal operator with step t of the term and the set together.
//! For any u, the point T(u) is feasible, and ∇f(T(u)) + (u − T(u))/t is a subgradient of the whole
//! problem there. This is the normal map. Moving u moves T(u) along the face that holds it, and so
//! the face is a manifold to the test.

use num_traits::Float;

use super::chart::{
    Centre, Chart, ChartOf, Coordinates, Counts, STRAIGHTNESS, Trial, check_stop, coordinates,
    weighted_size,
};
use crate::Result;
use crate::linalg::{Communicator, Entrywise, Real, Vector};
use crate::manifold::Projection;
use crate::objective::{ManifoldProblem, Objective, Regularizer};

/// The first gradient step t‖∇f‖, as a share of the norm of the point. A longer step leaves less
/// rounding in (u − T(u))/t, and a shorter one meets fewer faces that do not hold the point.
const GRADIENT_STEP: f64 = 1e-2;
/// The step is cut to this share, at most [`CUTS`] times, until it leads to no higher cost.
const CUT: f64 = 1e-3;
const CUTS: i32 = 6;
/// The most rounds of Dykstra's method for the proximal operator of a term and a set together.
const DYKSTRA_ROUNDS: usize = 200;

/// A nonsmooth term, with a subgradient of it near the point under test.
pub(in crate::solver) struct Term<'a, V> {
    pub regularizer: &'a dyn Regularizer<V>,
    pub subgradient: V,
}

pub(super) struct NormalMap<'a, S: Projection, C, R, O> {
    problem: &'a ManifoldProblem<S, C, R>,
    smooth: &'a O,
    term: Option<Term<'a, S::Point>>,
    /// t.
    step: f64,
    /// u and T(u) at the centre.
    outside: S::Point,
    point: S::Point,
    trial: S::Point,
    counts: Counts,
}

/// T(u).
struct Image<V> {
    point: V,
    /// What to add to f at `point`: the term, and the first-order change of the cost over any
    /// distance that is left between `point` and the set.
    nonsmooth: f64,
    subgradient: Option<V>,
    /// Whether `point` is as near to the set as a start must be.
    is_feasible: bool,
    /// Whether the set and the term both moved the point.
    is_iterated: bool,
}

impl<'a, S, C, R, O> NormalMap<'a, S, C, R, O>
where
    S: Projection,
    O: Objective<Scalar = S::Scalar, Point = S::Point, Gradient = S::Point>,
{
    pub(super) fn new(
        problem: &'a ManifoldProblem<S, C, R>,
        smooth: &'a O,
        term: Option<Term<'a, S::Point>>,
        point: &S::Point,
    ) -> Self {
        Self {
            problem,
            smooth,
            term,
            step: 1.0,
            outside: point.clone(),
            point: point.clone(),
            trial: point.clone(),
            counts: Counts::default(),
        }
    }

    fn image(&self, outside: &S::Point) -> Result<Image<S::Point>> {
        check_stop(self.problem)?;
        let (set, step) = (&self.problem.set, self.step);
        let Some(term) = &self.term else {
            let mut point = outside.clone();
            set.project(&mut point);
            return Ok(Image {
                point,
                nonsmooth: 0.0,
                subgradient: None,
                is_feasible: true,
                is_iterated: false,
            });
        };
        let (epsilon, size) = (S::Scalar::epsilon().widen(), set.space().norm(outside));
        let (mut subgradient, mut rounds) = (term.subgradient.clone(), 0);
        loop {
            let inside = outside.plus(-step, &subgradient);
            let mut feasible = inside.clone();
            set.project(&mut feasible);
            let normal = inside.plus(-1.0, &feasible);
            let before = outside.plus(-1.0, &normal);
            let mut point = before.clone();
            term.regularizer.prox(step, &mut point)?;
            subgradient = before.plus(-1.0, &point);
            subgradient.scale(Real::of(step.recip()));
            let gap = point.plus(-1.0, &feasible);
            rounds += 1;
            let distance = set.space().norm(&gap);
            if rounds == DYKSTRA_ROUNDS || distance <= 4.0 * epsilon * size {
                return Ok(Image {
                    nonsmooth: term.regularizer.value(&point)? + normal.local_dot(&gap) / step,
                    point,
                    subgradient: Some(subgradient),
                    is_iterated: normal.local_dot(&normal) > 0.0,
                    is_feasible: distance <= 0.1 * epsilon.sqrt() * size,
                });
            }
        }
    }

    fn moved(&self, direction: &Coordinates, length: f64) -> S::Point {
        let mut outside = self.outside.clone();
        outside.map_entries(|index, entry| entry + Real::of(length * direction[index]));
        outside
    }

    /// The difference quotient of T along `direction`. Also says whether T bends the step, which it
    /// does not on a face of a box, where it leaves each entry alone or holds it fixed.
    fn difference(&self, direction: &Coordinates, increment: f64) -> Result<(Coordinates, bool)> {
        let outside = self.moved(direction, increment);
        let image = self.image(&outside)?.point;
        let before = self.outside.entries().zip(self.point.entries());
        let after = outside.entries().zip(image.entries());
        let (mut quotient, mut is_bent) = (direction.clone(), false);
        for (entry, ((u, x), (moved, image))) in quotient.iter_mut().zip(before.zip(after)) {
            if u != x || moved != image {
                *entry = (image - x).widen() / increment;
                is_bent |= image != x;
            }
        }
        Ok((quotient, is_bent))
    }

    /// The cost at T(`outside`), and the normal map.
    fn evaluate(&mut self, outside: &S::Point) -> Result<(f64, Coordinates)> {
        let image = self.image(outside)?;
        let mut gradient = outside.zeros_like();
        let cost = self.smooth.cost_and_gradient(&image.point, &mut gradient)?;
        self.counts.costs += 1;
        self.counts.gradients += 1;
        let normal = outside.plus(-1.0, &image.point);
        gradient.axpy(Real::of(self.step.recip()), &normal);
        self.trial = image.point;
        Ok((cost.widen() + image.nonsmooth, coordinates(&gradient)))
    }

    /// Sets t, and u to `point` plus the part of the gradient step that T undoes.
    fn set_step(&mut self, step: f64, point: &S::Point, gradient: &S::Point) -> Result<()> {
        self.step = step;
        let outside = point.plus(-step, gradient);
        let image = self.image(&outside)?;
        self.outside = point.plus(1.0, &outside.plus(-1.0, &image.point));
        Ok(())
    }
}

impl<S, C, R, O> Chart for NormalMap<'_, S, C, R, O>
where
    S: Projection,
    O: Objective<Scalar = S::Scalar, Point = S::Point, Gradient = S::Point>,
{
    fn space(&self) -> &dyn Communicator {
        self.problem.set.space()
    }

    fn inner(&mut self, u: &Coordinates, v: &Coordinates) -> f64 {
        self.space().total(u.local_dot(v))
    }

    /// A difference quotient of T. It is exact in the entries that T leaves alone or holds fixed,
    /// however much they differ in size.
    fn restrict(&mut self, vector: &mut Coordinates) -> Result<()> {
        let norm = self.norm(vector);
        if !norm.is_normal() {
            return Ok(());
        }
        let size = self.size_along(vector);
        let size = if size > 0.0 { size } else { norm.recip() };
        let epsilon = S::Scalar::epsilon().widen();
        let (mut quotient, is_bent) = self.difference(vector, epsilon.sqrt() * size)?;
        // Far from the origin that increment can pass a wall of a box, although the point is not on it.
        if is_bent {
            let (near, is_bent) = self.difference(vector, 64.0 * epsilon * size)?;
            if !is_bent || self.norm(&near) > (norm / 8.0).max(2.0 * self.norm(&quotient)) {
                quotient = near;
            }
        }
        *vector = quotient;
        Ok(())
    }

    fn size_along(&mut self, direction: &Coordinates) -> f64 {
        let pairs = self.outside.entries().zip(direction);
        weighted_size(self.space(), pairs.map(|(u, &v)| (u.widen(), v)))
    }

    fn cost_at(&mut self, direction: &Coordinates, length: f64) -> Result<f64> {
        let image = self.image(&self.moved(direction, length))?;
        if !image.is_feasible {
            return Ok(f64::INFINITY);
        }
        self.trial = image.point;
        self.counts.costs += 1;
        Ok(self.smooth.cost(&self.trial)?.widen() + image.nonsmooth)
    }

    fn trial_at(&mut self, direction: &Coordinates, distance: f64) -> Result<Trial> {
        // Only the force at the centre may press on the trial point. The distance by which the step
        // leaves a curved face, or passes a wall, would add curvature that the cost does not have.
        let mut outside = self.image(&self.moved(direction, distance))?.point;
        outside.axpy(Real::of(1.0), &self.outside.plus(-1.0, &self.point));
        let (cost, gradient) = self.evaluate(&outside)?;
        let step = coordinates(&self.trial.plus(-1.0, &self.point));
        let (space, mut deflection) = (self.space(), step.clone());
        deflection.axpy(-distance, direction);
        let allowed = STRAIGHTNESS * distance.abs() * space.norm(direction);
        let is_straight = space.norm(&deflection) <= allowed;
        let along = space.total(deflection.local_dot(direction)) / space.norm(direction).powi(2);
        deflection.axpy(-along, direction);
        Ok(Trial {
            slope_error: 2.0 * space.norm(&gradient) * space.norm(&deflection),
            cost,
            step,
            gradient,
            is_straight,
        })
    }
}

impl<S, C, R, O> ChartOf<S::Point> for NormalMap<'_, S, C, R, O>
where
    S: Projection,
    O: Objective<Scalar = S::Scalar, Point = S::Point, Gradient = S::Point>,
{
    fn centre(&mut self) -> Result<Centre> {
        let (point, epsilon) = (self.point.clone(), S::Scalar::epsilon().widen());
        let mut gradient = point.zeros_like();
        let mut own = (self.smooth.cost_and_gradient(&point, &mut gradient)?).widen();
        self.counts.costs += 1;
        self.counts.gradients += 1;
        let mut slope = self.space().norm(&gradient);
        if let Some(term) = &self.term {
            own += term.regularizer.value(&point)?;
            slope = slope.max(self.space().norm(&term.subgradient));
        }
        let norm = self.space().norm(&point);
        let first = GRADIENT_STEP * if norm > 0.0 { norm } else { 1.0 } / slope;
        let first = if first.is_normal() { first } else { 1.0 };

        let (mut lowest, mut chosen) = (f64::INFINITY, first);
        // A cost with cancellation changes under the rounding of the projection alone, and a point
        // that is slightly off the set may be lower than any in it.
        let mut nearest = point.clone();
        self.problem.set.project(&mut nearest);
        let distance = self.space().norm(&nearest.plus(-1.0, &point));
        let rounding = 64.0 * (epsilon * (own.abs() + slope * norm) + slope * distance);
        let still = vec![0.0; point.entry_count()];
        for step in (0..CUTS).map(|cuts| first * CUT.powi(cuts)) {
            if !(own + slope).is_finite() {
                gradient.set_zero();
                break;
            }
            self.set_step(step, &point, &gradient)?;
            let cost = self.cost_at(&still, 0.0)?;
            if cost < lowest {
                (lowest, chosen) = (cost, step);
            }
            if cost <= own + rounding {
                break;
            }
        }
        self.set_step(chosen, &point, &gradient)?;
        let image = self.image(&self.outside)?;
        if let (Some(term), Some(subgradient)) = (&mut self.term, image.subgradient) {
            term.subgradient = subgradient;
        }
        let (cost, mut gradient) = self.evaluate(&self.outside.clone())?;
        self.point = self.trial.clone();
        // Descent moves against the gradient, and a boundary may block that side alone.
        if self.term.is_none() {
            gradient.scale(-1.0);
            self.restrict(&mut gradient)?;
            gradient.scale(-1.0);
        }
        Ok(Centre {
            cost,
            gradient,
            norm,
            epsilon,
            largest: S::Scalar::max_value().widen(),
            is_approximate: image.is_iterated,
            is_exact: self.smooth.gradient_accuracy() == 0.0,
        })
    }

    fn finish(self) -> (S::Point, Counts) {
        (self.trial, self.counts)
    }
}
