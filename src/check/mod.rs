//! Numerical checks of a manifold, a projection, a retraction, geodesics, a gradient or a Hessian.
//!
//! Each returns a [`Report`], which prints what was tested and, for whatever failed, the size of
//! the error and its likely cause. Checks draw their directions from a fixed seed, and run on one
//! process.
//!
//! ```
//! use manifold_admm::check::{self, Property};
//! use manifold_admm::prelude::*;
//! use ndarray::{Array1, array};
//!
//! // The gradient of Σ xᵢ³ is 3x², not x².
//! let cost = Smooth::new(|x: &Array1<f64>| x.powi(3).sum(), |x| x.pow2());
//! let problem = ManifoldProblem::new(Sphere::new(3)?, cost);
//! let report = check::gradient(&problem, &array![0.6, 0.8, 0.0])?;
//! assert!(report.failures().eq([Property::GradientMatchesCost]));
//! println!("{report}");
//! # Ok::<(), manifold_admm::Error>(())
//! ```

mod derivatives;
mod difference;
mod geodesics;
mod geometry;
mod nearest;
mod property;
mod report;
mod tangent_space;

pub use derivatives::{gradient, hessian, riemannian_gradient, splitting};
pub use geodesics::geodesics;
pub use geometry::{manifold, retraction};
pub use nearest::projection;
pub use property::Property;
pub use report::{Report, Verdict};

use crate::linalg::{Local, Real, Vector, distance, length, random};

/// Random directions, or points, per check. One finds almost any error, and more make it less likely
/// that an error is nearly orthogonal to all of them.
const TRIALS: usize = 3;

fn generator() -> random::Generator {
    // Not a seed that the point under test is likely to have been drawn from.
    random::generator(0x00C0_FFEE, &Local)
}

/// The relative error allowed in an identity: √ε.
fn tolerance<F: Real>() -> f64 {
    F::epsilon().widen().sqrt()
}

/// `error` relative to `size`, with 0/0 taken as zero.
fn relative(error: f64, size: f64) -> f64 {
    if error == 0.0 { 0.0 } else { error / size }
}

/// The distance between two vectors, relative to the longer.
fn mismatch<V: Vector>(a: &V, b: &V) -> f64 {
    relative(distance(a, b), length(a).max(length(b)))
}

/// Standard normal entries, in the shape of `vector`.
fn noise<V: Vector>(vector: &V, rng: &mut random::Generator) -> V {
    let mut noise = vector.zeros_like();
    random::fill_normal(&mut noise, rng);
    noise
}
