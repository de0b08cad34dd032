//! The names that most programs need: `use manifold_admm::prelude::*;`.

#[doc(no_inline)]
pub use argmin::core::{Executor, State};

#[doc(no_inline)]
pub use crate::{
    linalg::{SparseMatrix, SymmetricOperator},
    manifold::{Manifold, Oblique, Projection, Set, StiefelProduct},
    objective::{ManifoldProblem, Objective, Quadratic, SplittingObjective},
    solver::{Admm, ConjugateGradient, GradientDescent, Lbfgs, TrustRegion},
};
