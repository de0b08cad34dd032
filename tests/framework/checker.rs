//! The checks name what is wrong with a faulty gradient, Hessian, projection or manifold.

use manifold_admm::check::{self, Property, Report, Verdict};
use manifold_admm::manifold::{Retraction, Submanifold};
use manifold_admm::prelude::*;
use manifold_admm::{Error, Result};
use ndarray::{Array1, array};

use crate::problems::{cost, second_difference};
use crate::support::{rng, uniform};

type Vector = Array1<f64>;

#[track_caller]
fn assert_fails(report: Result<Report>, property: Property) -> String {
    let report = report.unwrap();
    assert_eq!(report.failures().next(), Some(property), "{report}");
    assert!(!report.passed());
    report.to_string()
}

/// `scale` Σ xᵢ⁴ on a sphere, with its gradient and its Hessian times the given factors.
fn quartic(scale: f64, [first, second]: [f64; 2]) -> [Result<Report>; 2] {
    let objective = cost(
        move |x: &Vector| scale * x.powi(4).sum(),
        move |x| first * scale * 4.0 * x.powi(3),
    );
    let objective = objective.with_hessian(|x, v| second * scale * 12.0 * x.pow2() * v);
    let problem = ManifoldProblem::new(Sphere::new(20).unwrap(), objective);
    let point = problem.set().random_point(&mut rng(1));
    [
        check::gradient(&problem, &point),
        check::hessian(&problem, &point),
    ]
}

#[test]
fn an_error_of_a_thousandth_shows_at_any_scale() {
    for scale in [1e-12, 1.0, 1e12] {
        for report in quartic(scale, [1.0, 1.0]).map(Result::unwrap) {
            assert!(report.passed(), "{report}");
        }
        let [gradient, _] = quartic(scale, [1.001, 1.0]);
        let text = assert_fails(gradient, Property::GradientMatchesCost);
        assert!(text.contains("a ratio of 1.0010"), "{text}");
        let [_, hessian] = quartic(scale, [1.0, 1.001]);
        assert_fails(hessian, Property::HessianMatchesCost);
    }
    for factor in [0.0, -1.0] {
        let [gradient, _] = quartic(1.0, [factor, 1.0]);
        assert_fails(gradient, Property::GradientMatchesCost);
    }
    assert!(
        quartic(1.0, [f64::NAN; 2])
            .iter()
            .all(|report| !report.as_ref().unwrap().passed())
    );
}

#[test]
fn a_euclidean_gradient_given_as_riemannian_fails_as_not_tangent() {
    let (sphere, a) = (Sphere::new(4).unwrap(), second_difference(4));
    let x = sphere.random_point(&mut rng(2));
    let check =
        |gradient| check::riemannian_gradient(&sphere, |x: &Vector| x.dot(&a.dot(x)), &x, gradient);
    let euclidean = 2.0 * a.dot(&x);
    let text = assert_fails(check(&euclidean), Property::GradientIsTangent);
    assert!(text.contains("Euclidean gradient"));
    assert!(
        check(&(&euclidean - x.dot(&euclidean) * &x))
            .unwrap()
            .passed()
    );
}

#[test]
fn a_quadratic_on_euclidean_space_passes_as_exact() {
    let a = second_difference(5);
    let verdicts = |product: &ndarray::Array2<f64>| {
        let objective = Smooth::new(
            |x: &Vector| 0.5 * x.dot(&a.dot(x)) + x.sum(),
            |x| a.dot(x) + 1.0,
        );
        let problem = ManifoldProblem::new(
            Euclidean::new(5).unwrap(),
            objective.with_hessian(|_, v| product.dot(v)),
        );
        check::hessian(&problem, &uniform(5, 1))
    };
    let report = verdicts(&a).unwrap();
    assert!(report.passed());
    assert_eq!(
        report.verdict(Property::HessianMatchesCost),
        Some(Verdict::Exact)
    );
    // A skew part leaves every curvature as it is.
    let noise = uniform::<f64, _>((5, 5), 2);
    assert_fails(
        verdicts(&(&a + &noise - noise.t())),
        Property::HessianIsSymmetric,
    );
}

#[test]
fn what_cannot_be_tested_is_not_called_correct() {
    let (space, point) = (Euclidean::new(3).unwrap(), array![1.0, 2.0, 3.0]);
    let swamped = ManifoldProblem::new(space, cost(|x: &Vector| 1e30 + x.sum(), |x| -x));
    let report = check::gradient(&swamped, &point).unwrap();
    assert_eq!(
        report.verdict(Property::GradientMatchesCost),
        Some(Verdict::Inconclusive)
    );
    assert!(!report.passed());
    let report = check::hessian(&swamped, &point).unwrap();
    assert_eq!(
        report.verdict(Property::HessianMatchesCost),
        Some(Verdict::Skipped)
    );
    assert!(matches!(
        check::gradient(&swamped, &array![1.0]),
        Err(Error::Shape { .. })
    ));
}

/// The unit sphere in four dimensions, with at most one mistake.
#[derive(Clone, Copy, Debug, PartialEq)]
enum Mistake {
    None,
    DividesByZero,
    StopsHalfway,
    Detours,
    HalvesTheNormal,
    TiltsTheNormal,
    Miscounts,
    BendsTheWrongWay,
}

impl Set for Mistake {
    type Scalar = f64;
    type Point = Vector;
}

impl Projection for Mistake {
    fn project(&self, x: &mut Vector) {
        let length = x.dot(x).sqrt();
        match self {
            Self::DividesByZero => *x /= length,
            _ if length == 0.0 => x[0] = 1.0,
            Self::StopsHalfway => *x /= length.sqrt(),
            Self::Detours => {
                x[0] *= length;
                *x /= x.dot(x).sqrt();
            }
            _ => *x /= length,
        }
    }
}

impl Submanifold for Mistake {
    fn zeros(&self) -> Vector {
        Vector::zeros(4)
    }

    fn codimension(&self) -> usize {
        1 + usize::from(*self == Self::Miscounts)
    }

    fn remove_normal(&self, x: &Vector, v: &mut Vector) {
        match self {
            Self::HalvesTheNormal => *v -= &(0.5 * x.dot(v) * x),
            Self::TiltsTheNormal => v[0] = 0.0,
            _ => *v -= &(x.dot(v) * x),
        }
    }

    fn add_curvature(&self, x: &Vector, gradient: &Vector, v: &Vector, out: &mut Vector) -> bool {
        let sign = if *self == Self::BendsTheWrongWay {
            1.0
        } else {
            -1.0
        };
        out.scaled_add(sign * x.dot(gradient), v);
        true
    }
}

#[test]
fn each_mistake_in_a_projection_is_named() {
    let check = |set| check::projection(&set, &uniform(4, 1));
    assert!(check(Mistake::None).unwrap().passed());
    assert_fails(check(Mistake::DividesByZero), Property::ProjectionIsFinite);
    assert_fails(
        check(Mistake::StopsHalfway),
        Property::ProjectionIsIdempotent,
    );
    assert_fails(check(Mistake::Detours), Property::ProjectionIsNearest);
}

#[test]
fn each_mistake_in_a_manifold_is_named() {
    assert!(check::manifold(&Mistake::None).unwrap().passed());
    for (manifold, property) in [
        (Mistake::StopsHalfway, Property::RandomPointIsOnManifold),
        (
            Mistake::HalvesTheNormal,
            Property::TangentProjectionIsOrthogonal,
        ),
        (Mistake::TiltsTheNormal, Property::RetractionFollowsTangent),
        (Mistake::Miscounts, Property::DimensionMatches),
        (Mistake::BendsTheWrongWay, Property::HessianMatchesCost),
    ] {
        assert_fails(check::manifold(&manifold), property);
    }
}

/// The point `.0 · x + .1 · step · v`, projected if `.2`.
struct Sloppy(f64, f64, bool);

impl Retraction<Mistake> for Sloppy {
    fn retract(&self, sphere: &Mistake, x: &Vector, v: &Vector, step: f64, out: &mut Vector) {
        *out = self.0 * x + self.1 * step * v;
        if self.2 {
            sphere.project(out);
        }
    }
}

#[test]
fn each_mistake_in_a_retraction_is_named() {
    let check = |sloppy| check::retraction(&Mistake::None, &sloppy, &Vector::from_elem(4, 0.5));
    assert_fails(
        check(Sloppy(-1.0, 1.0, true)),
        Property::RetractionStartsAtPoint,
    );
    assert_fails(
        check(Sloppy(1.0, 1.0, false)),
        Property::RetractionStaysOnManifold,
    );
    assert_fails(
        check(Sloppy(1.0, 0.99, true)),
        Property::RetractionFollowsTangent,
    );
}

/// ‖x‖², whose first partial gradient is given as the whole gradient.
struct Doubled;

impl Objective for Doubled {
    type Scalar = f64;
    type Point = Vector;
    type Gradient = Vector;

    fn cost(&self, x: &Vector) -> Result<f64> {
        Ok(x.dot(x))
    }

    fn gradient(&self, x: &Vector, out: &mut Vector) -> Result<()> {
        *out = 2.0 * x;
        Ok(())
    }
}

impl SplittingObjective for Doubled {
    fn gradient_in_x(&self, z: &Vector, out: &mut Vector) -> Result<()> {
        self.gradient(z, out)
    }
}

#[test]
fn a_wrong_gradient_shows_without_a_manifold() {
    let wrong = Smooth::new(|x: &Vector| (x - 1.0).pow2().sum(), |x| 2.0 * x - 1.0);
    let report = check::splitting(&wrong, &uniform(3, 1));
    assert_fails(report, Property::GradientMatchesCost);
}

#[test]
fn a_splitting_that_does_not_add_up_is_named() {
    assert_fails(
        check::splitting(&Doubled, &uniform(3, 1)),
        Property::SplittingMatchesCost,
    );
}
