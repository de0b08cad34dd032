//! The names that most programs need: `use manifold_admm::prelude::*;`.
//!
//! No name is ever added, since one could clash with another of a program's glob imports.

#[doc(no_inline)]
pub use argmin::core::{Executor, State};

#[doc(no_inline)]
pub use crate::{
    linalg::{SparseMatrix, SymmetricOperator},
    manifold::{
        Euclidean, FixedRank, Grassmann, Manifold, Oblique, Product, Projection, Set,
        SpecialOrthogonal, Sphere, Stiefel, StiefelProduct, SymmetricPositiveDefinite,
    },
    objective::{ManifoldProblem, Objective, Quadratic, Smooth, SplittingObjective},
    problems::{Graph, MaxCut},
    sdp::Settings,
    solver::{Admm, ConjugateGradient, CoordinateDescent, GradientDescent, Lbfgs, TrustRegion},
};
