//! What a solve should achieve, how, and within which limits.

use std::fmt;
use std::str::FromStr;
use std::time::Duration;

use crate::{Error, Result, Stop};

/// The solver that improves the factor.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Method {
    /// Chooses, and changes its choice, from the structure of the cost and the progress made.
    #[default]
    Auto,
    /// The inertial ADMM.
    Admm,
    /// The paper's Algorithm 1, or Algorithm 3 for blocks, exactly as its experiments run them:
    /// fixed rank ⌈√(2n)⌉, a start uniform on [0, 1], ρ = ‖C‖₂, and μ = 0 or ‖C‖₂. It keeps the
    /// diagonal of the cost, and a large positive diagonal makes it stall far from the minimum.
    AdmmPaper,
    /// Block coordinate descent, over-relaxed or with Nesterov's acceleration. It needs the entries
    /// of the cost.
    CoordinateDescent,
    /// Riemannian trust regions, preconditioned by a Cholesky factor where that is cheap.
    TrustRegion,
    /// Riemannian L-BFGS.
    Lbfgs,
    /// Riemannian conjugate gradient.
    ConjugateGradient,
    /// Riemannian gradient descent.
    GradientDescent,
}

impl Method {
    /// Every method.
    pub const ALL: &[Self] = &[
        Self::Auto,
        Self::Admm,
        Self::AdmmPaper,
        Self::CoordinateDescent,
        Self::TrustRegion,
        Self::Lbfgs,
        Self::ConjugateGradient,
        Self::GradientDescent,
    ];

    /// The name on the command line.
    pub fn name(self) -> &'static str {
        match self {
            Self::Auto => "auto",
            Self::Admm => "admm",
            Self::AdmmPaper => "admm-paper",
            Self::CoordinateDescent => "coordinate",
            Self::TrustRegion => "trust-region",
            Self::Lbfgs => "lbfgs",
            Self::ConjugateGradient => "conjugate-gradient",
            Self::GradientDescent => "gradient-descent",
        }
    }
}

impl fmt::Display for Method {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(self.name())
    }
}

impl FromStr for Method {
    type Err = Error;

    fn from_str(name: &str) -> Result<Self> {
        let found = Self::ALL.iter().find(|method| method.name() == name);
        found.copied().ok_or_else(|| {
            let names = Vec::from_iter(Self::ALL.iter().map(|method| method.name())).join(", ");
            Error::invalid("method", format!("{name:?} is not one of {names}"))
        })
    }
}

/// Which kinds of certificate a solve may use. Diagonal dominance is always allowed.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Certifier {
    /// A Cholesky factorisation, unless it does not fit or is predicted to be both slow and
    /// slower than Lanczos.
    #[default]
    Auto,
    /// A Cholesky factorisation whatever it costs, so that the bound is proved. It is an error if
    /// the factor does not fit in memory or the cost is matrix-free.
    Cholesky,
    /// Lanczos, which needs products alone and gives a probabilistic bound.
    Lanczos,
}

/// Validated settings for a solve.
///
/// ```
/// use manifold_admm::sdp::{Method, Settings};
///
/// let settings = Settings::builder().method(Method::Admm).tolerance(1e-4).build()?;
/// assert_eq!(settings.tolerance(), 1e-4);
/// assert!(Settings::builder().tolerance(-1.0).build().is_err());
/// # Ok::<(), manifold_admm::Error>(())
/// ```
#[derive(Clone, Debug, PartialEq)]
pub struct Settings {
    pub(crate) method: Method,
    pub(crate) certifier: Certifier,
    pub(crate) tolerance: f64,
    /// Whether the user chose the tolerance.
    pub(crate) is_tolerance_given: bool,
    pub(crate) rank: Option<usize>,
    pub(crate) max_rank: Option<usize>,
    pub(crate) penalty: Option<f64>,
    pub(crate) proximal_weight: Option<f64>,
    pub(crate) max_iters: Option<u64>,
    /// The predicted seconds of work on the dense terms X ≥ 0 that count as the iteration limit.
    pub(crate) max_dense_seconds: Option<f64>,
    pub(crate) time_limit: Option<Duration>,
    pub(crate) memory_limit: Option<u64>,
    pub(crate) seed: u64,
    pub(crate) threads: Option<usize>,
}

impl Default for Settings {
    fn default() -> Self {
        Self {
            method: Method::Auto,
            certifier: Certifier::Auto,
            tolerance: 1e-6,
            is_tolerance_given: false,
            rank: None,
            max_rank: None,
            penalty: None,
            proximal_weight: None,
            max_iters: None,
            max_dense_seconds: None,
            time_limit: None,
            memory_limit: None,
            seed: 0,
            threads: None,
        }
    }
}

impl Settings {
    /// A builder that starts from the defaults.
    pub fn builder() -> SettingsBuilder {
        SettingsBuilder::default()
    }

    /// A builder that starts from these settings.
    pub fn to_builder(&self) -> SettingsBuilder {
        SettingsBuilder(self.clone())
    }

    /// The method asked for.
    pub fn method(&self) -> Method {
        self.method
    }

    /// How the bound is to be established.
    pub fn certifier(&self) -> Certifier {
        self.certifier
    }

    /// The number of threads, unless it is left to the machine.
    pub fn threads(&self) -> Option<usize> {
        self.threads
    }

    /// The relative gap to certify.
    pub fn tolerance(&self) -> f64 {
        self.tolerance
    }

    /// The seed of every random choice.
    pub fn seed(&self) -> u64 {
        self.seed
    }

    /// These settings with another `tolerance`, unless the user chose one.
    pub(crate) fn with_default_tolerance(&self, tolerance: f64) -> Self {
        let mut settings = self.clone();
        if !self.is_tolerance_given {
            settings.tolerance = tolerance;
        }
        settings
    }

    /// Whether the user has fixed ρ or μ, which only ADMM has.
    pub(super) fn fixes_admm(&self) -> bool {
        self.penalty.is_some() || self.proximal_weight.is_some()
    }

    /// `stop`, which also fires when the time limit has passed from now.
    pub(crate) fn limited(&self, stop: &Stop) -> Stop {
        stop.clone().after(self.time_limit.unwrap_or(Duration::MAX))
    }
}

/// Builds [`Settings`].
#[derive(Clone, Debug, Default)]
#[must_use]
pub struct SettingsBuilder(Settings);

/// More threads than any machine has, and few enough to start.
const MAX_THREADS: usize = 4096;

impl SettingsBuilder {
    /// The solver. Default: [`Method::Auto`].
    pub fn method(mut self, method: Method) -> Self {
        self.0.method = method;
        self
    }

    /// The kinds of certificate allowed. Default: [`Certifier::Auto`].
    pub fn certifier(mut self, certifier: Certifier) -> Self {
        self.0.certifier = certifier;
        self
    }

    /// The gap to certify, relative to the objective. Default: 1e-6, or 1e-3 for
    /// [`AnyCommunities`](crate::problems::AnyCommunities).
    pub fn tolerance(mut self, tolerance: f64) -> Self {
        (self.0.tolerance, self.0.is_tolerance_given) = (tolerance, true);
        self
    }

    /// The number of columns to start with, unless a start is given. Default: chosen from the
    /// problem.
    pub fn rank(mut self, rank: usize) -> Self {
        self.0.rank = Some(rank);
        self
    }

    /// The most columns that the factor may grow to. Default: as many as fit in memory.
    pub fn max_rank(mut self, rank: usize) -> Self {
        self.0.max_rank = Some(rank);
        self
    }

    /// A fixed ρ for ADMM, which [`Method::Auto`] then uses. Default: the method's own.
    pub fn penalty(mut self, rho: f64) -> Self {
        self.0.penalty = Some(rho);
        self
    }

    /// A fixed μ for ADMM, in place of inertia; [`Method::Auto`] then uses ADMM. Default: the
    /// method's own.
    pub fn proximal_weight(mut self, mu: f64) -> Self {
        self.0.proximal_weight = Some(mu);
        self
    }

    /// The most iterations, over all ranks and methods. Default: no limit.
    pub fn max_iters(mut self, iterations: u64) -> Self {
        self.0.max_iters = Some(iterations);
        self
    }

    /// The time after which the solve returns what it has. Default: no limit.
    pub fn time_limit(mut self, limit: Duration) -> Self {
        self.0.time_limit = Some(limit);
        self
    }

    /// The most bytes that the solve may plan to use. Default: what the system allows this process.
    pub fn memory_limit(mut self, bytes: u64) -> Self {
        self.0.memory_limit = Some(bytes);
        self
    }

    /// The seed of every random choice. Default: 0.
    pub fn seed(mut self, seed: u64) -> Self {
        self.0.seed = seed;
        self
    }

    /// The number of threads, which never changes the answer. Default: the current rayon pool.
    pub fn threads(mut self, threads: usize) -> Self {
        self.0.threads = Some(threads);
        self
    }

    /// Checks the settings.
    ///
    /// # Errors
    /// [`Error::Invalid`], naming the first setting that is out of range or conflicts with another.
    pub fn build(self) -> Result<Settings> {
        let s = self.0;
        let require = |holds: bool, name, reason: &str| match holds {
            true => Ok(()),
            false => Err(Error::invalid(name, reason)),
        };
        let positive = |value: f64| value > 0.0 && value.is_finite();
        let (above_zero, counted) = ("it must be a number above 0", "it must be at least 1");
        require(positive(s.tolerance), "tolerance", above_zero)?;
        require(s.rank != Some(0), "rank", counted)?;
        require(s.max_rank != Some(0), "maximum rank", counted)?;
        let ordered = s.rank.zip(s.max_rank).is_none_or(|(rank, max)| rank <= max);
        require(ordered, "rank", "it is above the maximum rank")?;
        require(s.penalty.is_none_or(positive), "penalty (rho)", above_zero)?;
        let weight = s.proximal_weight.is_none_or(|mu| mu == 0.0 || positive(mu));
        require(weight, "proximal weight (mu)", "it must be 0 or more")?;
        let admm = matches!(s.method, Method::Auto | Method::Admm | Method::AdmmPaper);
        let fixed = s.fixes_admm();
        require(admm || !fixed, "method", "rho and mu apply to ADMM only")?;
        let threads = s.threads.is_none_or(|n| (1..=MAX_THREADS).contains(&n));
        let range = format!("it must be from 1 to {MAX_THREADS}");
        require(threads, "thread count", &range)?;
        Ok(s)
    }
}
