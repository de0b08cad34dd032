//! Rules for the penalty ρ.

use super::{Block, Coupling, Progress};
use crate::solver::FormatVersion;
use crate::{Error, Result};

/// Chooses ρ for each block at each iteration.
///
/// ```
/// use manifold_admm::solver::admm::{Admm, Block, Penalty};
///
/// /// Three times each block's own coupling.
/// struct Cautious;
///
/// impl Penalty for Cautious {
///     fn penalty(&self, block: &Block) -> f64 {
///         3.0 * block.coupling
///     }
/// }
///
/// let solver = Admm::new().penalty(Cautious);
/// ```
#[diagnostic::on_unimplemented(
    message = "`{Self}` is not a `Penalty`",
    note = "for a fixed number, use `ConstantPenalty::new(rho)`"
)]
pub trait Penalty: Sync {
    /// Begins a run, forgetting any earlier one.
    ///
    /// # Errors
    /// If the rule cannot serve this problem.
    fn init(&mut self, _coupling: &Coupling<'_>) -> Result<()> {
        Ok(())
    }

    /// A positive ρ for `block`. Blocks are visited in any order, from several threads.
    fn penalty(&self, block: &Block) -> f64;

    /// Learns from an iteration.
    fn update(&mut self, _progress: &Progress) {}
}

impl<P: Penalty + ?Sized> Penalty for Box<P> {
    fn init(&mut self, coupling: &Coupling<'_>) -> Result<()> {
        (**self).init(coupling)
    }

    fn penalty(&self, block: &Block) -> f64 {
        (**self).penalty(block)
    }

    fn update(&mut self, progress: &Progress) {
        (**self).update(progress);
    }
}

/// A parameter that is fixed for a run.
#[derive(Clone, Copy, Debug)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
pub(super) enum Constant {
    Value(f64),
    TimesNorm(f64),
    /// max(10‖C‖∞, 2‖C‖₂), which is the first, since ‖C‖₂ ≤ ‖C‖∞ for a symmetric C.
    TheoremOne,
}

impl Constant {
    pub(super) fn resolve(self, name: &'static str, coupling: &Coupling<'_>) -> Result<f64> {
        if let Self::Value(value) | Self::TimesNorm(value) = self {
            Error::check_not_negative(name, value)?;
        }
        match self {
            Self::Value(value) => Ok(value),
            Self::TimesNorm(factor) => Ok(factor * coupling.norm()?),
            Self::TheoremOne => Ok(10.0 * coupling.max_row_sum()?),
        }
    }
}

/// One ρ for every block and iteration, as in the paper.
#[derive(Clone, Debug)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
pub struct ConstantPenalty {
    #[cfg_attr(not(feature = "serde"), allow(dead_code))]
    version: FormatVersion,
    rule: Constant,
    value: f64,
}

impl ConstantPenalty {
    /// ρ = `value`.
    pub fn new(value: f64) -> Self {
        Self::by(Constant::Value(value))
    }

    /// ρ = `factor` · ‖C‖₂.
    pub fn times_norm(factor: f64) -> Self {
        Self::by(Constant::TimesNorm(factor))
    }

    pub(super) fn by(rule: Constant) -> Self {
        Self {
            version: FormatVersion,
            rule,
            value: 0.0,
        }
    }
}

impl Penalty for ConstantPenalty {
    fn init(&mut self, coupling: &Coupling<'_>) -> Result<()> {
        if let Constant::Value(0.0) | Constant::TimesNorm(0.0) = self.rule {
            return Err(Error::invalid("penalty", "it must be above zero"));
        }
        self.value = self.rule.resolve("penalty", coupling)?;
        Ok(())
    }

    #[inline]
    fn penalty(&self, _block: &Block) -> f64 {
        self.value
    }
}

/// The default: the smallest ρ that is usually stable, block by block.
///
/// On orthonormal blocks with row sums aᵢ and multipliers λᵢ it is max(λᵢ, 0.8 aᵢ); elsewhere it is
/// twice [`Block::coupling`]. While progress has stopped it is doubled again and again, up to and
/// past the value that the paper's Theorem 1 guarantees, and it relaxes when progress resumes.
#[derive(Clone, Debug)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
pub struct AdaptivePenalty {
    #[cfg_attr(not(feature = "serde"), allow(dead_code))]
    version: FormatVersion,
    share: f64,
    caution: f64,
}

/// The share of the row sum on orthonormal blocks. Bipartite graphs oscillate below about 0.7.
const ORTHONORMAL_SHARE: f64 = 0.8;
/// The share of the coupling on other sets: the iteration is marginally stable at one.
const GENERAL_SHARE: f64 = 2.0;
/// A negative multiplier λ turns a block around unless ρ exceeds 2|λ|.
const INWARD_SHARE: f64 = 2.5;
/// Enough to take 0.8 aᵢ past the guaranteed 10 aᵢ.
const MAX_CAUTION: f64 = 16.0;
/// Halves the caution over about seventy iterations of progress.
const RELAXATION: f64 = 0.99;

impl Default for AdaptivePenalty {
    fn default() -> Self {
        Self {
            version: FormatVersion,
            share: GENERAL_SHARE,
            caution: 1.0,
        }
    }
}

impl Penalty for AdaptivePenalty {
    fn init(&mut self, coupling: &Coupling<'_>) -> Result<()> {
        *self = Self::default();
        if coupling.by_rows && coupling.orthonormal {
            self.share = ORTHONORMAL_SHARE;
        }
        Ok(())
    }

    #[inline]
    fn penalty(&self, block: &Block) -> f64 {
        let least = block.multiplier.max(-INWARD_SHARE * block.multiplier);
        self.caution * least.max(self.share * block.coupling)
    }

    fn update(&mut self, progress: &Progress) {
        if progress.calls_for_caution() {
            self.caution = (2.0 * self.caution).min(MAX_CAUTION);
        } else if progress.is_sound() {
            self.caution = (RELAXATION * self.caution).max(1.0);
        }
    }
}
