//! The methods that every application has in common.

/// Adds `rounds`, `polish`, `solve` and `solve_with` to an application that has an `effort` field
/// and a `run` method, and whose rounded answer is a `$rounded`.
macro_rules! application_methods {
    ($rounded:ty) => {
        /// The number of roundings to take the best of. Zero solves the relaxation alone.
        pub fn rounds(mut self, rounds: u64) -> Self {
            self.effort.rounds = Some(rounds);
            self
        }

        /// The sweeps of local search over the nodes, after rounding. Zero leaves the best
        /// rounding as it is. Default: at most 200, and fewer on large problems.
        pub fn polish(mut self, sweeps: u64) -> Self {
            self.effort.polish = Some(sweeps);
            self
        }

        /// Solves the relaxation and rounds it. The seed, the threads and the time limit of
        /// `settings` apply to both steps.
        ///
        /// # Errors
        /// If the weights are out of range, the settings do not suit the problem, or it does not
        /// fit in memory.
        pub fn solve(&self, settings: &Settings) -> Result<Answer<$rounded>> {
            self.run(settings, Control::new())
        }

        /// [`solve`](Self::solve), with a start, cancellation or progress reports. After a stop
        /// there is still a quick rounding. A snapshot that falls due during the rounding holds
        /// the finished relaxation.
        ///
        /// # Errors
        /// Also if the start has the wrong shape or is not finite.
        pub fn solve_with(
            &self,
            settings: &Settings,
            control: Control<'_>,
        ) -> Result<Answer<$rounded>> {
            self.run(settings, control)
        }
    };
}

pub(super) use application_methods;
