//! Feasible sets, described by what can be done with them.
//!
//! | To get | Implement |
//! |---|---|
//! | ADMM on a product of small sets, with threads | [`BlockProjection`], wrapped in [`BlockProduct`] |
//! | ADMM on any closed set | [`Set`] and [`Projection`] |
//! | Every solver, on a smooth subset of a Euclidean space | those two and [`Submanifold`] |
//! | The Riemannian solvers, with any metric and representation | [`Set`] and [`Manifold`] |

mod blocks;
mod oblique;
mod retraction;
mod riemannian;
mod set;
mod stiefel_product;
mod submanifold;

pub use blocks::{BlockProduct, BlockProjection, Blocks};
pub use oblique::Oblique;
pub use retraction::{DefaultRetraction, Geodesic, Projective, Retraction};
pub use riemannian::Manifold;
pub(crate) use set::check_feasible;
pub use set::{Projection, Set};
pub use stiefel_product::StiefelProduct;
pub use submanifold::Submanifold;
