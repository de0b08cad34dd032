//! Feasible sets, described by what can be done with them.
//!
//! | Set | Points | Solvers |
//! |---|---|---|
//! | [`Euclidean`], [`Sphere`] | any [`Vector`](crate::linalg::Vector) | all |
//! | [`Stiefel`], [`Grassmann`], [`SpecialOrthogonal`] | `Array2`, a frame in its columns | all |
//! | [`Oblique`], [`StiefelProduct`] | `Array2`, frames in its rows | all |
//! | [`SymmetricPositiveDefinite`] | `Array2` | all but ADMM |
//! | [`FixedRank`] | [`FixedRankPoint`] | all but ADMM |
//! | [`Ball`], [`Bounds`], [`Simplex`], [`NonnegativeSphere`] | any `Vector` | ADMM |
//! | [`Product`] | pairs | those of both factors |
//!
//! For one of your own, implement the traits below and test it with [`check`](crate::check).
//!
//! | To get | Implement |
//! |---|---|
//! | ADMM on a product of small sets, with threads | [`BlockProjection`], wrapped in [`BlockProduct`] |
//! | ADMM on any closed set | [`Set`] and [`Projection`] |
//! | Every solver, on a smooth subset of a Euclidean space | those two and [`Submanifold`] |
//! | The Riemannian solvers, with any metric and representation | [`Set`] and [`Manifold`] |

mod blocks;
mod euclidean;
mod fixed_rank;
mod grassmann;
mod oblique;
mod origin;
mod positive_definite;
mod product;
mod retraction;
mod riemannian;
mod set;
mod sets;
mod special_orthogonal;
mod sphere;
mod stiefel;
mod stiefel_product;
mod submanifold;

pub use blocks::{BlockProduct, BlockProjection, Blocks};
pub use euclidean::Euclidean;
pub use fixed_rank::{FixedRank, FixedRankPoint, FixedRankTangent};
pub use grassmann::Grassmann;
pub use oblique::Oblique;
pub use positive_definite::SymmetricPositiveDefinite;
pub use product::Product;
pub use retraction::{DefaultRetraction, Geodesic, Projective, Qr, Retraction};
pub use riemannian::Manifold;
pub(crate) use set::check_feasible;
pub use set::{Blockwise, Projection, Set};
pub use sets::{Ball, Bounds, NonnegativeSphere, Simplex};
pub use special_orthogonal::SpecialOrthogonal;
pub use sphere::Sphere;
pub use stiefel::Stiefel;
pub use stiefel_product::StiefelProduct;
pub use submanifold::Submanifold;
