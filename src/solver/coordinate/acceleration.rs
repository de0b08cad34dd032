//! Nesterov's acceleration of symmetric Gauss–Seidel sweeps.
//!
//! Over-relaxation acts as momentum only if the blocks have two colours. With more, a sweep is not
//! self-adjoint: its slow errors rotate instead of gaining speed, and on a triangular mesh the
//! duality gap falls only like 1/k. A sweep forward and back is self-adjoint, so it is a
//! preconditioned gradient step, and extrapolation gives it the rate 1/k².
//!
//! If a sweep takes y to x⁺, and the sweep before it ended at x, the next begins at
//! x⁺ + m(x⁺ − x) + γ(x⁺ − y). The last term lengthens the step by the share γ. An error that a sweep
//! would remove altogether then shrinks by the factor γ, so any γ under 1 is stable.

use ndarray::Array2;

use crate::Result;
use crate::linalg::kernels::elementwise::extrapolate;
use crate::linalg::kernels::sweep::Sweeper;
use crate::linalg::parallel::{Items, Loop};
use crate::linalg::{Real, Vector};

/// The steps in one iteration, after which the cost is evaluated.
pub(super) const STEPS: u64 = 8;

/// The momentum at step k is k/(k + `MOMENTUM_DELAY`). Nesterov's 3 leaves the iterate moving along
/// flat directions, which spoils the multipliers on ca-GrQc and diverges on astro-ph. With 6 or 16,
/// the power grid, PGP and ca-GrQc took a sixth longer in the mean.
const MOMENTUM_DELAY: f64 = 10.0;

/// The share γ by which a step is lengthened. It saves a fifth to two fifths of the steps on meshes, the
/// power grid, PGP and ca-GrQc, and the last two gain nothing from more.
const OVERSHOOT: f64 = 0.7;

/// With this share of the entries in two colours, as on a torus, over-relaxation is three times
/// faster than acceleration.
const NEARLY_BIPARTITE: f64 = 0.9;

/// What acceleration carries between iterations.
#[derive(Clone, Debug)]
pub(super) struct Acceleration<F> {
    /// m x + γ y, which the next extrapolation subtracts. At rest it is not used.
    behind: Array2<F>,
    /// m + γ, or zero at rest.
    weight: f64,
    /// The lowest cost since the last restart.
    lowest: f64,
}

impl<F: Real> Acceleration<F> {
    /// At rest at `point`, unless over-relaxation suits the `sweeper` better.
    pub(super) fn new(sweeper: &Sweeper<F>, point: &Array2<F>) -> Option<Self> {
        (sweeper.bipartite_share() < NEARLY_BIPARTITE).then(|| Self {
            behind: point.zeros_like(),
            weight: 0.0,
            lowest: f64::INFINITY,
        })
    }

    /// Moves `point` to where the next sweep begins, and prepares the `momentum` of the step after that.
    fn extrapolate(&mut self, point: &mut Array2<F>, momentum: f64) {
        let [weight, m, gamma] = [self.weight, momentum, OVERSHOOT].map(F::of);
        let back = if self.weight > 0.0 {
            -F::one()
        } else {
            F::zero()
        };
        let arrays = (
            Items(point.segment_mut(0), 1),
            Items(self.behind.segment_mut(0), 1),
        );
        Loop::new(arrays.0.0.len(), 1, 6).run(arrays, |_, (Items(point, _), Items(behind, _))| {
            extrapolate(point, behind, [weight, back, m, gamma]);
        });
        self.weight = momentum + OVERSHOOT;
    }

    /// Takes [`STEPS`] steps with the momentum 1 − 1/`time_constant`, which grows. Returns the new cost,
    /// and the length of the last pair of sweeps.
    pub(super) fn iterate(
        &mut self,
        point: &mut Array2<F>,
        time_constant: &mut f64,
        sweeper: &Sweeper<F>,
        project: impl Fn(&mut Array2<F>),
        cost: impl FnOnce(&Array2<F>) -> Result<F>,
    ) -> Result<(f64, f64)> {
        let (rank, mut square) = (point.ncols(), 0.0);
        for step in 1..=STEPS {
            *time_constant += MOMENTUM_DELAY.recip();
            self.extrapolate(point, 1.0 - time_constant.recip());
            // An extrapolated point is feasible to the second order, which is enough for a sweep. But a
            // block with no pull would stay off the manifold.
            if step == STEPS {
                project(point);
            }
            square = sweeper.symmetric_sweep(point.segment_mut(0), rank, step < STEPS);
        }
        // The momentum restarts if the cost rises by more than its rounding error.
        let cost = cost(point)?.widen();
        if cost > self.lowest + 64.0 * F::epsilon().widen() * cost.abs() {
            (*time_constant, self.weight, self.lowest) = (1.0, 0.0, cost);
        }
        self.lowest = self.lowest.min(cost);
        Ok((cost, square.sqrt()))
    }
}
