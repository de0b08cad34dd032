//! What a solve returns.

use std::fmt;
use std::time::Duration;

use ndarray::{Array1, Array2, Array3};

use super::settings::Method;
use crate::StopReason;

/// Why a solve ended. In every case any bound given is valid, and the factor of a
/// [`Problem`](super::Problem) has orthonormal blocks.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Status {
    /// The gap is certified to be at most [`Solution::allowed_gap`], and any
    /// [`Solution::infeasibility`] is within the tolerance. So is the root mean square of the
    /// violations, each relative to the size of its own constraint's terms.
    Optimal,
    /// The constraints of a [`Program`](super::Program) are met as for `Optimal`, and the gap and the
    /// [`Solution::dual_infeasibility`] are within the tolerance, but no bound proves that. The dual
    /// has no interior point, as with free scalars, or hardly any; or the objective is zero to within the
    /// tolerance.
    Converged,
    /// No X satisfies the constraints of a [`Program`](super::Program). The
    /// [multipliers](Solution::multipliers) y are a Farkas ray: Σ yₖAₖ − Z ⪰ 0 and bᵀy < 0. If that is
    /// proved, there is a certificate, whose bound is infinite.
    Infeasible,
    /// A [`Program`](super::Program) is feasible, and its factor and scalars are a ray along which the
    /// objective improves without end. The ray meets the constraints to eight digits, and is no proof.
    Unbounded,
    /// The iterations ran out.
    IterationLimit,
    /// The time ran out.
    TimeLimit,
    /// A better point needs more columns than are allowed or fit in memory.
    RankLimit,
    /// A part of the problem is too large for its relaxation under the limits on time and memory, so
    /// the bound comes from a weaker relaxation.
    SizeLimit,
    /// The method can get no closer.
    Stalled,
    /// A [`Stop`](crate::Stop) was interrupted.
    Interrupted,
}

impl From<StopReason> for Status {
    fn from(reason: StopReason) -> Self {
        match reason {
            StopReason::Interrupted => Self::Interrupted,
            StopReason::TimeLimit => Self::TimeLimit,
        }
    }
}

/// The name in the JSON report, such as `iteration_limit`.
impl fmt::Display for Status {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(match self {
            Self::Optimal => "optimal",
            Self::Converged => "converged",
            Self::Infeasible => "infeasible",
            Self::Unbounded => "unbounded",
            Self::IterationLimit => "iteration_limit",
            Self::TimeLimit => "time_limit",
            Self::RankLimit => "rank_limit",
            Self::SizeLimit => "size_limit",
            Self::Stalled => "stalled",
            Self::Interrupted => "interrupted",
        })
    }
}

/// A dual feasible point, and so a limit on how good any answer can be.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Certificate {
    /// The bound on the optimum, in the problem's own sense: from below for a minimum, from above
    /// for a maximum.
    pub bound: f64,
    /// The q × d × d blocks Λ with C − blockdiag(Λ) ⪰ 0, where C is the cost, negated if it is
    /// maximised. The bound is the sum of their traces, negated for a maximum. A
    /// [`Program`](super::Program) has `multipliers` instead.
    pub dual: Option<Array3<f64>>,
    /// For a [`Program`](super::Program): y with C + Σ yₖAₖ − Z ⪰ 0, C being as above. The multiplier of
    /// a constraint ≤ is not negative, and the multiplier of a constraint ≥ is not positive. The bound
    /// is −bᵀy for a minimum, and bᵀy for a maximum.
    pub multipliers: Option<Array1<f64>>,
    /// Z ≥ 0 for each [doubly nonnegative](super::Cone::DoublyNonnegative) block. Elsewhere Z is zero.
    pub entry_multipliers: Vec<Array2<f64>>,
    /// How the slack was shown to be semidefinite.
    pub evidence: Evidence,
}

/// Why a [`Certificate`] can be believed.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub enum Evidence {
    /// Diagonal dominance: a proof.
    Dominance,
    /// A Cholesky factorisation, with a margin for its rounding errors: a proof.
    Cholesky,
    /// All signs were tried: a proof, of a rounded answer only.
    Enumeration,
    /// Lanczos from a random start.
    #[non_exhaustive]
    Lanczos {
        /// A bound on the chance, over the random starts, that the bound is false. It is derived in
        /// exact arithmetic.
        failure_probability: f64,
    },
}

impl Evidence {
    /// Whether nothing was left to chance.
    pub fn is_proof(self) -> bool {
        !matches!(self, Self::Lanczos { .. })
    }
}

/// A feasible or nearly feasible point of an SDP, and how far from optimal it can be.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Solution {
    /// Why the solve ended.
    pub status: Status,
    /// ⟨C, X⟩ at X = factor · factorᵀ.
    pub objective: f64,
    /// The n × r factor. Each block of X is the Gram matrix of its rows. The row of a scalar has the root
    /// of that scalar, with its sign, in the first column.
    pub factor: Array2<f64>,
    /// The nonnegative and free scalars of a [`Program`](super::Program), in order.
    pub scalars: Array1<f64>,
    /// For a [`Program`](super::Program), those of the [certificate](Certificate::multipliers), or
    /// estimates if there is none.
    pub multipliers: Option<Array1<f64>>,
    /// Likewise for the [entries](Certificate::entry_multipliers) of each doubly nonnegative block.
    pub entry_multipliers: Vec<Array2<f64>>,
    /// For a [`Program`](super::Program), the norm of the violations of its constraints, over
    /// 1 + ‖b‖₂. Other problems are always feasible.
    pub infeasibility: Option<f64>,
    /// For a [`Program`](super::Program) without a certificate: minus the lowest eigenvalue of the
    /// slack, times the trace of X, over the objective. The rows of X are first scaled alike.
    pub dual_infeasibility: Option<f64>,
    /// The dual bound. It is absent if a matrix-free cost was stopped early, or if no interior point of
    /// the dual was found for a [`Program`](super::Program) that does not bound its trace.
    pub certificate: Option<Certificate>,
    /// The largest gap that counts as optimal: tolerance · |objective|, or the rounding floor of about
    /// 1e-12 · Σ|Cᵢⱼ| if that is larger.
    pub allowed_gap: f64,
    /// The iterations, over all ranks and methods.
    pub iterations: u64,
    /// The last solver used; never [`Method::Auto`].
    pub method: Method,
    /// The time spent improving the factor.
    pub solve_time: Duration,
    /// The time spent on certificates, failed ones included.
    pub certify_time: Duration,
    /// What was corrected in the input, or is worth knowing.
    pub warnings: Vec<String>,
    /// The size under which an objective or a gap is zero to rounding.
    pub(crate) rounding_floor: f64,
}

impl Solution {
    /// The columns of the factor.
    pub fn rank(&self) -> usize {
        self.factor.ncols()
    }

    /// The certified bound on the optimum.
    pub fn bound(&self) -> Option<f64> {
        self.certificate.as_ref().map(|found| found.bound)
    }

    /// |objective − bound|, if the bound is finite.
    pub fn gap(&self) -> Option<f64> {
        let bound = self.bound().filter(|bound| bound.is_finite());
        bound.map(|bound| (self.objective - bound).abs())
    }

    /// The gap over |objective|, unless the objective is zero to rounding.
    pub fn relative_gap(&self) -> Option<f64> {
        let size = self.objective.abs();
        let gap = self.gap().filter(|_| size > self.rounding_floor)?;
        Some(gap / size)
    }
}
