//! Communicators: reductions over the processes that share the rows of a point.

use std::fmt::Debug;

use super::Sealed;
use crate::{Stop, StopReason};

/// The group of processes that share the rows of every point.
///
/// Solvers compute partial sums over the rows that they hold and reduce them here, so the same
/// solver runs on one process or many. Every process must make the same calls in the same order,
/// and gets the same results. Sealed.
#[allow(private_bounds)]
pub trait Communicator: Sealed + Debug + Send + Sync {
    /// An all-reduce: replaces each value by its sum over the processes.
    #[doc(alias = "allreduce")]
    fn sum(&self, values: &mut [f64]);

    /// Replaces each value by its maximum over the processes.
    fn max(&self, values: &mut [f64]);

    /// The rank of this process, counted from zero.
    #[doc(alias = "rank")]
    fn process(&self) -> usize;

    /// The sum of one value over the processes.
    fn total(&self, value: f64) -> f64 {
        let mut values = [value];
        self.sum(&mut values);
        values[0]
    }

    /// The maximum of one value over the processes.
    fn largest(&self, value: f64) -> f64 {
        let mut values = [value];
        self.max(&mut values);
        values[0]
    }
}

impl dyn Communicator + '_ {
    /// Whether this process is the only one.
    pub(crate) fn is_local(&self) -> bool {
        self.total(1.0) == 1.0
    }

    /// Refuses a set that is spread over processes, since the `method` cannot work on a share of a point.
    pub(crate) fn check_local(&self, method: &str) -> crate::Result<()> {
        let reason = || format!("{method} needs the whole point in one process");
        (self.is_local().then_some(())).ok_or_else(|| crate::Error::invalid("set", reason()))
    }

    /// The Euclidean norm of a `vector` whose entries are spread over the processes.
    pub(crate) fn norm(&self, vector: &impl super::Vector) -> f64 {
        self.total(vector.local_dot(vector)).sqrt()
    }

    /// Whether `holds` is true on any process.
    pub(crate) fn any(&self, holds: bool) -> bool {
        self.largest(f64::from(holds)) > 0.0
    }

    /// Broadcasts the `values` of process zero.
    pub(crate) fn follow_first(&self, values: &mut [f64]) {
        if self.process() > 0 {
            values.fill(0.0);
        }
        self.sum(values);
    }

    /// Why the work should end, if `stop` has fired on any process.
    pub(crate) fn agree_to_stop(&self, stop: &Stop) -> Option<StopReason> {
        let reasons = [
            None,
            Some(StopReason::TimeLimit),
            Some(StopReason::Interrupted),
        ];
        let own = stop.reason();
        let code = reasons.iter().position(|&reason| reason == own);
        reasons[self.largest(code.unwrap_or(0) as f64) as usize]
    }
}

/// The [`Communicator`] of a single process.
#[derive(Clone, Copy, Debug, Default)]
pub struct Local;

impl Sealed for Local {}

impl Communicator for Local {
    fn sum(&self, _values: &mut [f64]) {}

    fn max(&self, _values: &mut [f64]) {}

    fn process(&self) -> usize {
        0
    }
}
