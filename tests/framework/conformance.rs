//! The public checks pass on every set, manifold and retraction that the crate ships.

use manifold_admm::check::{self, Property, Report, Verdict};
use manifold_admm::linalg::{Real, Vector};
use manifold_admm::manifold::{
    Ball, Bounds, Geodesic, NonnegativeSphere, Projective, Qr, Retraction, Simplex,
};
use manifold_admm::prelude::*;
use ndarray::{Array1, array};
use std::borrow::Cow;
use std::fmt::Debug;

use crate::support::{rng, uniform};

#[track_caller]
fn assert_passes(subject: &impl Debug, report: manifold_admm::Result<Report>) {
    let report = report.unwrap();
    assert!(report.passed(), "{subject:?}\n{report}");
}

/// One of several retractions, under one type.
struct Any<'a, M>(&'a dyn Retraction<M>);

impl<M: Manifold> Retraction<M> for Any<'_, M> {
    fn retract(&self, m: &M, x: &M::Point, v: &M::Tangent, step: M::Scalar, out: &mut M::Point) {
        self.0.retract(m, x, v, step, out);
    }
}

#[track_caller]
fn manifold<M: Manifold + Clone + Debug>(manifold: &M, retractions: &[&dyn Retraction<M>]) {
    let report = check::manifold(manifold).unwrap();
    assert!(report.passed(), "{manifold:?}\n{report}");
    if manifold.dimension() > 0 {
        let hessian = report.verdict(Property::HessianMatchesCost);
        assert!(matches!(hessian, Some(Verdict::Passed | Verdict::Exact)));
    }
    let point = manifold.random_point(&mut rng(1));
    for &retraction in retractions {
        assert_passes(
            manifold,
            check::retraction(manifold, &Any(retraction), &point),
        );
    }
}

#[track_caller]
fn closed<M: Manifold + Projection + Clone + Debug>(set: M, retractions: &[&dyn Retraction<M>]) {
    manifold(&set, retractions);
    assert_passes(
        &set,
        check::projection(&set, &set.random_point(&mut rng(2))),
    );
}

fn every_instance<F: Real>() -> manifold_admm::Result<()> {
    for (n, p) in [(1, 1), (2, 1), (3, 3), (5, 2), (12, 5)] {
        closed(Euclidean::<Array1<F>>::new(n)?, &[&Geodesic]);
        closed(Sphere::<Array1<F>>::new(n)?, &[&Geodesic]);
        closed(Oblique::<F>::new(p, n)?, &[&Geodesic]);
        closed(StiefelProduct::<F>::new(3, p, n)?, &[&Geodesic]);
        closed(Stiefel::<F>::new(n, p)?, &[&Qr, &Geodesic]);
        closed(Grassmann::<F>::new(n, p)?, &[&Qr, &Geodesic]);
        closed(SpecialOrthogonal::<F>::new(n)?, &[&Qr, &Geodesic]);
        manifold(&SymmetricPositiveDefinite::<F>::new(n)?, &[&Geodesic]);
        manifold(&FixedRank::<F>::new(n, p + 2, p)?, &[]);
        let frames = Product::new(Sphere::<Array1<F>>::new(n)?, Stiefel::new(n, p)?);
        closed(frames, &[&Projective, &(Geodesic, Qr)]);
        let open = Product::new(
            FixedRank::<F>::new(n, n, p)?,
            SymmetricPositiveDefinite::new(p)?,
        );
        manifold(&open, &[]);

        let point = uniform::<F, _>(n, 3);
        let bounds = Bounds::new(&point - F::one(), point.mapv(|x| x.max(F::zero())))?;
        assert_passes(&bounds, check::projection(&bounds, &point));
        for radius in [0.0, 0.5, 3.0] {
            assert_passes(&"ball", check::projection(&Ball::new(n, radius)?, &point));
        }
        assert_passes(&"simplex", check::projection(&Simplex::new(n)?, &point));
        assert_passes(
            &"orthant",
            check::projection(&NonnegativeSphere::new(n)?, &point),
        );
    }
    Ok(())
}

#[test]
fn every_instance_conforms_in_double_precision() {
    every_instance::<f64>().unwrap();
}

#[test]
fn every_instance_conforms_in_single_precision() {
    every_instance::<f32>().unwrap();
}

#[test]
fn a_geodesic_of_the_sphere_is_a_great_circle() {
    let (sphere, mut end) = (Sphere::new(2).unwrap(), array![0.0, 0.0]);
    Geodesic.retract(
        &sphere,
        &array![1.0, 0.0],
        &array![0.0, 2.0],
        1.25,
        &mut end,
    );
    approx::assert_abs_diff_eq!(end, array![2.5_f64.cos(), 2.5_f64.sin()], epsilon = 1e-15);
}

/// Two half steps along a geodesic, the second with the velocity at the midpoint, make a whole one.
fn assert_geodesics_compose<M>(manifold: M)
where
    M: Manifold<Scalar = f64, Point = ndarray::Array2<f64>, Tangent = ndarray::Array2<f64>>,
    Geodesic: Retraction<M>,
{
    let walk = |from: &M::Point, velocity: &M::Tangent, step| {
        let mut end = from.clone();
        Geodesic.retract(&manifold, from, velocity, step, &mut end);
        end
    };
    let start = manifold.random_point(&mut rng(4));
    let v = manifold.random_tangent(&start, &mut rng(5));
    let velocity = (walk(&start, &v, 1.0 + 1e-5) - walk(&start, &v, 1.0 - 1e-5)) / 2e-5;
    let in_two = walk(&walk(&start, &v, 1.0), &velocity, 1.0);
    approx::assert_abs_diff_eq!(in_two, walk(&start, &v, 2.0), epsilon = 1e-8);
}

#[test]
fn geodesics_continue_themselves() {
    assert_geodesics_compose(Stiefel::new(5, 2).unwrap());
    assert_geodesics_compose(Grassmann::new(5, 2).unwrap());
    assert_geodesics_compose(SpecialOrthogonal::new(4).unwrap());
    assert_geodesics_compose(StiefelProduct::new(2, 2, 4).unwrap());
    assert_geodesics_compose(SymmetricPositiveDefinite::new(3).unwrap());
}

/// Real and imaginary parts. The real inner product of such runs is Re⟨a, b⟩.
#[derive(Clone, Debug)]
struct Complex(Vec<[f64; 2]>);

impl Vector for Complex {
    type Scalar = f64;

    fn segment(&self, _: usize) -> Cow<'_, [f64]> {
        Cow::Borrowed(self.0.as_flattened())
    }

    fn segment_mut(&mut self, _: usize) -> &mut [f64] {
        self.0.as_flattened_mut()
    }
}

#[test]
fn complex_points_fit_the_traits() {
    let sphere = Sphere::like(&Complex(vec![[0.0; 2]; 3])).unwrap();
    assert_eq!(sphere.dimension(), 5);
    closed(sphere, &[&Geodesic]);
}
