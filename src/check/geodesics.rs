//! The check of the exponential map, the logarithmic map and the distance.

use super::derivatives::slopes;
use super::geometry::curves;
use super::{Property, Report, TRIALS, generator, length, mismatch, relative, tolerance};
use crate::Result;
use crate::linalg::{Real, Vector};
use crate::manifold::{Geodesic, Logarithm, TangentSpace};

/// The length of a geodesic that is taken to be the only shortest one between its ends. It is long
/// enough for the curvature to show, and for half the digits of an `f32` to survive a difference.
const SHORT: f64 = 0.02;

/// Checks `exp`, `log` and `distance` against each other and against the metric, between random
/// points and along short geodesics. The manifold must be connected.
///
/// # Errors
/// If a random point is not on the manifold.
pub fn geodesics<M: Logarithm>(manifold: &M) -> Result<Report> {
    let (mut report, mut rng) = (Report::new(), generator());
    // `slopes` draws directions from the start of the stream, and they must differ from the points.
    rng.jump();
    let tolerance = tolerance::<M::Scalar>();
    let distance = |from: &M::Point, to: &M::Point| manifold.distance(from, to).widen();
    for _ in 0..TRIALS.min(manifold.dimension()) {
        let [x, y] = [(); 2].map(|()| manifold.random_point(&mut rng));
        manifold.check_point(&x)?;
        let space = TangentSpace::new(manifold, &x);
        curves(&space, &Geodesic, &mut rng, &mut report)?;

        let mut short = manifold.random_tangent(&x, &mut rng);
        short.scale(Real::of(SHORT));
        let recovered = manifold.log(&x, &manifold.exp(&x, &short));
        let (log, apart) = (manifold.log(&x, &y), distance(&x, &y));
        for error in [
            mismatch(&recovered, &short),
            space.normal_fraction(&log, 0.0),
            // On a quotient the end may be another representative of y, so entries cannot be compared.
            relative(distance(&manifold.exp(&x, &log), &y), apart),
        ] {
            report.bound(Property::LogarithmInvertsExponential, error, tolerance);
        }
        for other in [space.inner(&log, &log).sqrt(), distance(&y, &x)] {
            let error = relative((other - apart).abs(), apart);
            report.bound(Property::DistanceIsLengthOfLogarithm, error, tolerance);
        }

        // Only for shortest geodesics is log(x, y) the gradient of −½ distance(x, y)².
        let cost = |x: &M::Point| Ok(Real::of(-0.5 * distance(x, &y).powi(2)));
        let property = Property::LogarithmIsGradientOfDistance;
        let gradient = (&log, length(&log));
        slopes(&space, &Geodesic, &cost, gradient, property, &mut report)?;
    }
    Ok(report)
}
