//! What the staircase does next, as a pure function of what it knows.
//!
//! **A certificate is tried** when the estimate of the duality gap is under the allowed gap, by a
//! margin that doubles with each certificate that has failed at this rank. A solver that has stalled
//! needs no margin.
//!
//! **The rank grows** in two ways. If the factor keeps full numerical rank while the gap falls, and
//! the gap is still well above the allowed gap, small random columns are appended. Otherwise the slack
//! is searched for negative eigenvalues, and their eigenvectors become new columns. That search comes
//! when the solver stalls. It also comes when a certificate fails after the cost has settled, if the
//! factor is nearly stationary or the failures have cost more than a search would.
//!
//! **The rank falls** to the numerical rank when singular values vanish while the gap is still far
//! above the allowed gap, and when preconditioned trust regions take over.

use crate::sdp::solution::Status;
use crate::sdp::tuning;

/// The next step of the staircase.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Action {
    /// Iterate further.
    Continue,
    /// Try to prove that the gap is within the tolerance.
    Certify,
    /// Look for negative eigenvalues of the slack, and make their eigenvectors new columns.
    Escape,
    /// Append small random columns, or drop the smallest singular values, to reach this rank.
    Resize(usize),
    /// Go on with another local solver.
    Switch(Switch),
    /// End with the best bound that moderate effort finds.
    Stop(Status),
}

/// A change of local solver.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Switch {
    /// The same method in `f64`.
    DoublePrecision,
    /// Trust regions, because sweeps are slow or have stalled.
    TrustRegion,
    /// Trust regions at the numerical rank, because a Cholesky preconditioner makes them cheaper.
    PreconditionedTrustRegion,
}

/// All that the decision depends on.
#[derive(Clone, Debug, Default)]
pub(super) struct Situation {
    /// The estimate of the gap, over the allowed gap.
    pub gap: f64,
    /// Whether the certificate that needs no factor proves the allowed gap.
    pub already_proved: bool,
    /// The certificates that have failed since the rank last grew.
    pub failed_certificates: u32,
    /// Whether a certificate has failed at this very factor.
    pub certificate_failed_here: bool,
    /// Whether the failures have cost more than a search for negative curvature would.
    pub failures_are_costly: bool,
    /// Whether a search for negative curvature has found nothing at this very factor.
    pub search_failed_here: bool,
    /// Whether the last iteration lowered the cost by less than the allowed gap. Before that, a
    /// small gradient may only show ill-conditioning: on a path of 10,000 rotations, taking that for a
    /// saddle point makes the solve five times as long.
    pub cost_has_settled: bool,
    /// Whether the local solver has ended, or has long made no progress.
    pub stalled: bool,
    /// Whether the local solver converges slowly, late in the solve.
    pub slow: bool,
    /// Whether the solver runs in `f32`, and rounding now limits it.
    pub limited_by_precision: bool,
    /// If the factor keeps full numerical rank while the gap falls, a larger rank that is allowed.
    pub larger_rank: Option<usize>,
    /// A smaller rank that holds the numerical rank with a column to spare.
    pub smaller_rank: Option<usize>,
    /// Whether trust regions may replace the solver.
    pub trust_region_allowed: bool,
    /// Whether preconditioned trust regions are predicted to cost less than the work so far.
    pub preconditioning_is_cheaper: bool,
}

/// The action of the first condition that holds.
pub(super) fn decide(now: &Situation) -> Action {
    let threshold = if now.stalled {
        1.0
    } else {
        tuning::certification_threshold(now.failed_certificates)
    };
    // The estimate sees only range(σ), so a failure may come from an eigenvector outside it.
    let may_be_saddle = now.certificate_failed_here
        && now.cost_has_settled
        && (now.gap < tuning::SADDLE_GAP || now.failures_are_costly);

    if now.already_proved || (now.gap <= threshold && !now.certificate_failed_here) {
        Action::Certify
    } else if let Some(rank) = now.larger_rank.filter(|_| now.gap > tuning::GROW_ABOVE) {
        Action::Resize(rank)
    } else if now.limited_by_precision {
        Action::Switch(Switch::DoublePrecision)
    } else if (may_be_saddle || now.stalled) && !now.search_failed_here {
        Action::Escape
    } else if (now.stalled || now.slow) && now.trust_region_allowed {
        Action::Switch(Switch::TrustRegion)
    } else if now.stalled {
        Action::Stop(Status::Stalled)
    } else if now.preconditioning_is_cheaper {
        Action::Switch(Switch::PreconditionedTrustRegion)
    } else if let Some(rank) = now.smaller_rank.filter(|_| now.gap > tuning::SHRINK_ABOVE) {
        Action::Resize(rank)
    } else {
        Action::Continue
    }
}

#[cfg(test)]
mod tests {
    use super::Action::{Certify, Continue, Escape, Resize, Stop, Switch as To};
    use super::Switch::{DoublePrecision, PreconditionedTrustRegion, TrustRegion};
    use super::*;

    type Change = fn(&mut Situation);

    #[test]
    fn each_situation_has_its_action() {
        let failed: Change = |s| (s.certificate_failed_here, s.failed_certificates) = (true, 1);
        let dominant: Change = |s| s.already_proved = true;
        let failed_before: Change = |s| s.failed_certificates = 1;
        let costly: Change = |s| s.failures_are_costly = true;
        let searched: Change = |s| s.search_failed_here = true;
        let falling: Change = |s| s.cost_has_settled = false;
        let stalled: Change = |s| s.stalled = true;
        let slow: Change = |s| s.slow = true;
        let full_rank: Change = |s| s.larger_rank = Some(24);
        let spare_columns: Change = |s| s.smaller_rank = Some(8);
        let noisy: Change = |s| s.limited_by_precision = true;
        let automatic: Change = |s| s.trust_region_allowed = true;
        let cheap_factor: Change = |s| s.preconditioning_is_cheaper = true;

        let preconditioned = To(PreconditionedTrustRegion);

        let table: &[(f64, &[Change], Action)] = &[
            (100.0, &[], Continue),
            (0.9, &[], Continue),
            (0.8, &[], Certify),
            (100.0, &[dominant], Certify),
            (0.8, &[failed_before], Continue),
            (0.4, &[failed_before], Certify),
            (0.8, &[full_rank, noisy, cheap_factor], Certify),
            (0.9, &[stalled], Certify),
            (0.4, &[failed], Continue),
            (0.4, &[failed, costly], Escape),
            (0.4, &[failed, full_rank], Continue),
            (0.01, &[failed], Escape),
            (0.01, &[failed, searched], Continue),
            (0.01, &[failed, falling], Continue),
            (0.01, &[failed, noisy], To(DoublePrecision)),
            (100.0, &[full_rank], Resize(24)),
            (2.0, &[full_rank], Continue),
            (100.0, &[spare_columns], Resize(8)),
            (10.0, &[spare_columns], Continue),
            (100.0, &[spare_columns, cheap_factor], preconditioned),
            (100.0, &[slow], Continue),
            (100.0, &[slow, automatic], To(TrustRegion)),
            (100.0, &[stalled, noisy], To(DoublePrecision)),
            (100.0, &[stalled, automatic], Escape),
            (100.0, &[stalled, automatic, searched], To(TrustRegion)),
            (100.0, &[stalled, searched], Stop(Status::Stalled)),
            (0.9, &[stalled, failed, searched], Stop(Status::Stalled)),
        ];
        for &(gap, changes, action) in table {
            let mut situation = Situation {
                gap,
                cost_has_settled: true,
                ..Situation::default()
            };
            changes.iter().for_each(|change| change(&mut situation));
            assert_eq!(decide(&situation), action, "{situation:?}");
        }
    }
}
