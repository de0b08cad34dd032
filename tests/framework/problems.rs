//! Problems with known answers. They share a few types, since each new one compiles every solver.

use argmin::core::{CostFunction, Error, Gradient};
use manifold_admm::linalg::Vector;
use manifold_admm::prelude::*;
use ndarray::{Array1, Array2};
use std::rc::Rc;

use crate::support::{cycle, rng};

type Shared<X, Y> = Rc<dyn Fn(&X) -> Y>;

/// An argmin problem over points `X`, with gradients `G`.
#[derive(Clone)]
pub struct Function<X, G: Vector = X> {
    cost: Shared<X, G::Scalar>,
    gradient: Shared<X, G>,
}

impl<X, G: Vector> CostFunction for Function<X, G> {
    type Param = X;
    type Output = G::Scalar;

    fn cost(&self, point: &X) -> Result<G::Scalar, Error> {
        Ok((self.cost)(point))
    }
}

impl<X, G: Vector> Gradient for Function<X, G> {
    type Param = X;
    type Gradient = G;

    fn gradient(&self, point: &X) -> Result<G, Error> {
        Ok((self.gradient)(point))
    }
}

pub type Cost<X, G = X> = Smooth<Function<X, G>>;

pub fn cost<X, G: Vector>(
    cost: impl Fn(&X) -> G::Scalar + 'static,
    gradient: impl Fn(&X) -> G + 'static,
) -> Cost<X, G> {
    let (cost, gradient) = (Rc::new(cost), Rc::new(gradient));
    Smooth::from_argmin(Function { cost, gradient })
}

/// ‖x − target‖².
pub fn distance_to<V: Vector + 'static>(target: V) -> Cost<V> {
    use manifold_admm::linalg::Real;
    let gradient = move |x: &V| {
        let mut gradient = x.clone();
        gradient.axpby(Real::of(-2.0), &target, Real::of(2.0));
        gradient
    };
    let twice = gradient.clone();
    cost(
        move |x| Real::of(twice(x).local_dot(&twice(x)) / 4.0),
        gradient,
    )
}

/// The second-difference matrix.
pub fn second_difference(n: usize) -> Array2<f64> {
    let entry = |(i, j): (usize, usize)| [2.0, -1.0, 0.0][i.abs_diff(j).min(2)];
    Array2::from_shape_fn((n, n), entry)
}

/// Eigenvalue `k` of [`second_difference`], counted from one, ascending.
pub fn eigenvalue(n: usize, k: usize) -> f64 {
    2.0 - 2.0 * (k as f64 * std::f64::consts::PI / (n + 1) as f64).cos()
}

pub type OnSphere = ManifoldProblem<Sphere, Cost<Array1<f64>>>;

/// `scale` times the Rayleigh quotient of [`second_difference`], and a start.
pub fn rayleigh(n: usize, scale: f64) -> (OnSphere, Array1<f64>) {
    let (a, sphere) = (scale * second_difference(n), Sphere::new(n).unwrap());
    let (start, b) = (sphere.random_point(&mut rng(1)), 2.0 * &a);
    let quotient = cost(move |x: &Array1<f64>| x.dot(&a.dot(x)), move |x| b.dot(x));
    (ManifoldProblem::new(sphere, quotient), start)
}

pub type OnRows = ManifoldProblem<Oblique, Quadratic<SparseMatrix<f64>>>;

/// The factored SDP of an odd cycle, a start, and the optimum.
pub fn odd_cycle(n: usize) -> (OnRows, Array2<f64>, f64) {
    let manifold = Oblique::new(n, 3).unwrap();
    let mut start =
        Array2::from_shape_fn((n, 3), |(i, j)| ((1 + i * i + 7 * i * j + j) as f64).sin());
    manifold.project(&mut start);
    let problem = ManifoldProblem::new(manifold, Quadratic::new(crate::support::sparse(&cycle(n))));
    (
        problem,
        start,
        -2.0 * n as f64 * (std::f64::consts::PI / n as f64).cos(),
    )
}

/// Evaluates `$body` with `$solver` bound to each of the solvers named.
macro_rules! with_each {
    ($solver:ident in [$($method:ident),*] $body:block) => {$({
        let $solver = $method::new();
        $body
    })*};
    ($solver:ident $body:block) => {
        with_each!($solver in [GradientDescent, ConjugateGradient, Lbfgs, TrustRegion, Admm] $body)
    };
}
pub(crate) use with_each;
