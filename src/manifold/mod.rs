//! Feasible sets: manifolds, and closed sets with a projection.
//!
//! | Set | Points | ADMM | Geodesics |
//! |---|---|---|---|
//! | [`Euclidean`], [`Sphere`] | any [`Vector`](crate::linalg::Vector), real or complex | yes | `exp`, `log` |
//! | [`ComplexCircle`] | complex arrays with entries of modulus one | yes | `exp`, `log` |
//! | [`Stiefel`] | `Array2` with orthonormal columns, real or complex | yes | `exp` |
//! | [`Grassmann`] | the same, as a basis of a subspace | yes | `exp`, `log` |
//! | [`SpecialOrthogonal`], [`Unitary`] | square `Array2` | yes | `exp`, `log` |
//! | [`SpecialEuclidean`] | a rotation and a translation | yes | `exp`, `log` |
//! | [`Oblique`] | `Array2` with unit rows | yes | `exp`, `log` |
//! | [`StiefelProduct`] | `Array2` with blocks of orthonormal rows | yes | `exp` |
//! | [`SymmetricPositiveDefinite`] | `Array2` | no | `exp`, `log` |
//! | [`PositiveSemidefinite`] | an `Array2` factor, real or complex | no | `exp`, `log` |
//! | [`Hyperbolic`], [`OpenSimplex`] | `Array1` | no | `exp`, `log` |
//! | [`GeneralizedStiefel`], [`DoublyStochastic`] | `Array2` | no | |
//! | [`Symplectic`] | square `Array2` | no | `exp` |
//! | [`FixedRank`], [`MatrixFreeFixedRank`] | [`FixedRankPoint`] | no | |
//! | [`Ball`], [`Bounds`], [`Simplex`], [`NonnegativeSphere`] | any `Vector` | only | |
//! | [`Product`], [`Power`] | pairs, boxed slices | as the factors | as the factors |
//!
//! The Riemannian solvers run on every set but those for ADMM only. Coordinate descent needs a
//! [`Blockwise`] set. `exp` is a method of [`Exponential`]; `log` and `distance` are methods of
//! [`Logarithm`].
//!
//! For a set of your own, implement the traits below and test it with [`check`](crate::check).
//!
//! | To get | Implement |
//! |---|---|
//! | ADMM on a product of small sets, with threads | [`BlockProjection`], wrapped in [`BlockProduct`] |
//! | ADMM on any closed set | [`Set`] and [`Projection`] |
//! | ADMM and the Riemannian solvers, on a submanifold of a Euclidean space | those two and [`Submanifold`] |
//! | The Riemannian solvers, with any metric and representation | [`Set`] and [`Manifold`] |
//!
//! # Complex points
//!
//! A complex array is treated as the real vector of its real and imaginary parts. Costs are real,
//! the inner product is Re Σ āᵢbᵢ, and the Euclidean gradient is
//!
//! ∇f = ∂f/∂(Re z) + i ∂f/∂(Im z) = 2 ∂f/∂z̄,
//!
//! so that f(z + v) ≈ f(z) + Re⟨∇f, v⟩. The gradient of zᴴAz, for a Hermitian A, is 2Az. This is
//! the convention of Manopt and PyTorch; JAX and Autograd return its conjugate.
//! [`check::gradient`](crate::check::gradient) recognises a conjugated gradient.
//!
//! ```
//! use manifold_admm::{check, manifold::ComplexCircle, num_complex::Complex64, prelude::*};
//! use ndarray::{Array1, array};
//!
//! let target = array![Complex64::new(3.0, 4.0)];
//! let cost = Smooth::new(
//!     |z: &Array1<Complex64>| (z[0] - target[0]).norm_sqr(),
//!     |z| (z - &target) * 2.0,
//! );
//! let problem = ManifoldProblem::new(ComplexCircle::new(1)?, cost);
//! assert!(check::gradient(&problem, &array![Complex64::I])?.passed());
//! # Ok::<(), manifold_admm::Error>(())
//! ```

mod blocks;
mod complex_circle;
mod doubly_stochastic;
pub(crate) mod embedded;
mod euclidean;
mod fixed_rank;
mod generalized_stiefel;
mod geodesics;
mod grassmann;
mod hyperbolic;
mod oblique;
mod open_simplex;
mod origin;
mod positive_definite;
mod positive_semidefinite;
mod power;
mod product;
mod recent;
mod retraction;
mod riemannian;
mod set;
mod sets;
mod special_euclidean;
mod special_orthogonal;
mod sphere;
mod stiefel;
mod stiefel_product;
mod submanifold;
mod symplectic;
mod tangent_space;
mod unitary;

pub use blocks::{BlockProduct, BlockProjection, Blocks};
pub use complex_circle::ComplexCircle;
pub use doubly_stochastic::DoublyStochastic;
pub use euclidean::Euclidean;
#[cfg(feature = "python")]
pub(crate) use fixed_rank::InFactors;
pub use fixed_rank::{FixedRank, FixedRankPoint, FixedRankTangent, MatrixFreeFixedRank};
pub use generalized_stiefel::GeneralizedStiefel;
pub use geodesics::{Exponential, Logarithm};
pub use grassmann::Grassmann;
pub use hyperbolic::Hyperbolic;
pub use oblique::Oblique;
pub use open_simplex::OpenSimplex;
pub use positive_definite::SymmetricPositiveDefinite;
pub use positive_semidefinite::PositiveSemidefinite;
pub use power::Power;
pub use product::Product;
pub use retraction::{DefaultRetraction, Geodesic, Projective, Qr, Retraction};
pub use riemannian::Manifold;
pub use set::{Blockwise, Projection, Set};
pub(crate) use set::{admit, admit_to_set, check_feasible};
pub use sets::{Ball, Bounds, NonnegativeSphere, Simplex};
pub use special_euclidean::SpecialEuclidean;
pub use special_orthogonal::SpecialOrthogonal;
pub use sphere::Sphere;
pub use stiefel::Stiefel;
pub use stiefel_product::StiefelProduct;
pub use submanifold::Submanifold;
pub use symplectic::Symplectic;
pub(crate) use tangent_space::TangentSpace;
pub use unitary::Unitary;
