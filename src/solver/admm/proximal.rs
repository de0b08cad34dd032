//! Terms added to the augmented Lagrangian when the feasible point is updated.

use super::penalty::Constant;
use super::{Block, Coupling, Progress};
use crate::Result;
use crate::solver::FormatVersion;

/// μ/2 ‖x − xᵏ‖² − ν ⟨x, xᵏ − xᵏ⁻¹⟩ on one block: a pull toward the present point, and a push
/// along the last step. The default is no term.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct ProximalTerm {
    pub(super) weight: f64,
    pub(super) inertia: f64,
}

impl ProximalTerm {
    /// The term with μ = `weight` and ν = `inertia`. Both must be finite, and μ not negative.
    #[inline]
    pub fn new(weight: f64, inertia: f64) -> Self {
        Self { weight, inertia }
    }

    /// μ.
    pub fn weight(self) -> f64 {
        self.weight
    }

    /// ν.
    pub fn inertia(self) -> f64 {
        self.inertia
    }
}

/// Chooses the [`ProximalTerm`] for each block at each iteration.
///
/// One that wraps another must pass on `init` and `update`, which by default do nothing.
///
/// ```
/// use manifold_admm::solver::admm::{Admm, Block, Proximal, ProximalTerm};
///
/// /// μ = ρ/10.
/// struct Damped;
///
/// impl Proximal for Damped {
///     fn term(&self, _block: &Block, penalty: f64) -> ProximalTerm {
///         ProximalTerm::new(0.1 * penalty, 0.0)
///     }
/// }
///
/// let solver = Admm::new().proximal(Damped);
/// ```
#[diagnostic::on_unimplemented(
    message = "`{Self}` is not a `Proximal`",
    note = "for a fixed number, use `ConstantProximal::new(mu)`"
)]
pub trait Proximal: Sync {
    /// Begins a run, forgetting any earlier one.
    ///
    /// # Errors
    /// If the rule cannot serve this problem.
    fn init(&mut self, _coupling: &Coupling<'_>) -> Result<()> {
        Ok(())
    }

    /// The term for `block`, whose ρ is `penalty`. Blocks are visited in any order, from several
    /// threads.
    fn term(&self, block: &Block, penalty: f64) -> ProximalTerm;

    /// Learns from an iteration.
    fn update(&mut self, _progress: &Progress) {}
}

impl<X: Proximal + ?Sized> Proximal for Box<X> {
    fn init(&mut self, coupling: &Coupling<'_>) -> Result<()> {
        (**self).init(coupling)
    }

    fn term(&self, block: &Block, penalty: f64) -> ProximalTerm {
        (**self).term(block, penalty)
    }

    fn update(&mut self, progress: &Progress) {
        (**self).update(progress);
    }
}

/// One μ for every block and iteration, and no inertia: the term of the paper's Algorithm 3.
#[derive(Clone, Debug)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
pub struct ConstantProximal {
    #[cfg_attr(not(feature = "serde"), allow(dead_code))]
    version: FormatVersion,
    rule: Constant,
    value: f64,
}

impl ConstantProximal {
    /// μ = `value`. Zero is no term at all.
    pub fn new(value: f64) -> Self {
        Self::by(Constant::Value(value))
    }

    /// μ = `factor` · ‖C‖₂.
    pub fn times_norm(factor: f64) -> Self {
        Self::by(Constant::TimesNorm(factor))
    }

    fn by(rule: Constant) -> Self {
        Self {
            version: FormatVersion,
            rule,
            value: 0.0,
        }
    }
}

impl Proximal for ConstantProximal {
    fn init(&mut self, coupling: &Coupling<'_>) -> Result<()> {
        self.value = self.rule.resolve("proximal weight", coupling)?;
        Ok(())
    }

    #[inline]
    fn term(&self, _block: &Block, _penalty: f64) -> ProximalTerm {
        ProximalTerm::new(self.value, 0.0)
    }
}

/// The default: tops up the momentum that ADMM already has to β = min(0.995, t/(t + 3)).
///
/// With multiplier λ, a block already has βᵢ = (λ + λ²/ρ)/(ρ + 2λ), so ν = (β − βᵢ)₊ (ρ + 2λ).
/// t grows by one when the cost falls, halves when it rises, and returns to zero when progress
/// has stopped. This variant has no proof of convergence.
#[derive(Clone, Debug, Default)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
pub struct Inertial {
    #[cfg_attr(not(feature = "serde"), allow(dead_code))]
    version: FormatVersion,
    run: f64,
    momentum: f64,
}

/// Any closer to one, and errors in well-conditioned directions die too slowly.
const MAX_MOMENTUM: f64 = 0.995;

impl Proximal for Inertial {
    fn init(&mut self, _coupling: &Coupling<'_>) -> Result<()> {
        *self = Self::default();
        Ok(())
    }

    #[inline]
    fn term(&self, block: &Block, penalty: f64) -> ProximalTerm {
        let outward = block.multiplier.max(0.0);
        let stiffness = (penalty + 2.0 * block.multiplier).max(0.0);
        let present = outward + outward * outward / penalty;
        // `max` also turns the NaN of a block without penalty into zero.
        ProximalTerm::new(0.0, (self.momentum * stiffness - present).max(0.0))
    }

    fn update(&mut self, progress: &Progress) {
        self.run = if progress.escaped || progress.calls_for_caution() {
            0.0
        } else if progress.decrease > 0.0 {
            self.run + 1.0
        } else {
            self.run / 2.0
        };
        self.momentum = (self.run / (self.run + 3.0)).min(MAX_MOMENTUM);
    }
}
