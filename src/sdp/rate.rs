//! The rate at which an error falls with the work, by which both solvers judge that they have stagnated.

/// The work and the error when the rate was last measured.
#[derive(Clone, Default)]
pub(super) struct Rate(Option<(f64, f64)>);

impl Rate {
    /// A rate that is first measured, as infinite, at three times this `work`.
    pub(super) fn from_work(work: f64) -> Self {
        Self(Some((work, f64::INFINITY)))
    }

    /// Each time that the `work` has tripled, the p for which the `error` fell like work^−p.
    pub(super) fn power(&mut self, work: f64, error: f64) -> Option<f64> {
        let (work_before, error_before) = *self.0.get_or_insert((work, error));
        (work >= 3.0 * work_before).then(|| {
            self.0 = Some((work, error));
            (error_before / error).ln() / (work / work_before).ln()
        })
    }
}
