//! The constants that steer a solve, each with an instance that is worse without it. None affects
//! the validity of a bound. The model of time and memory is in `cost_model`.
//!
//! Names such as G22 are Gset graphs; the others are public networks and g2o pose graphs. "Work"
//! is counted in products of the cost with the factor. A "relative eigenvalue" is one of the r
//! largest eigenvalues of X = σσᵀ, over their mean. The "dense core" of a graph is the set of nodes
//! of high degree without which it falls into small pieces; it is dense in the Cholesky factor.

// The initial rank.

/// Ranks are multiples of this, so that a row of `f32` fills whole registers.
pub(super) const RANK_MULTIPLE: usize = 8;
/// The optimal rank of a dense random cost, over √(n(d + 1)/2).
pub(super) const RANDOM_RANK: f64 = 0.42;
/// This rank reaches this tolerance on random graphs of any size, and the gap falls about as the
/// fourth power of the rank. A million nodes would otherwise start at rank 300.
pub(super) const REFERENCE_RANK: f64 = 32.0;
pub(super) const REFERENCE_TOLERANCE: f64 = 1e-2;
/// A graph is nearly planar if a separator has under this many times √n nodes. It then starts at
/// [`PLANAR_RANK`] down to [`PLANAR_TOLERANCE`], and at [`REFERENCE_RANK`] below. A torus of 100,000
/// nodes takes six times as long without this.
pub(super) const PLANAR_SEPARATOR: f64 = 6.0;
pub(super) const PLANAR_RANK: f64 = 16.0;
pub(super) const PLANAR_TOLERANCE: f64 = 1e-4;
/// Above [`REFERENCE_RANK`], the start has at most this many entries.
pub(super) const INITIAL_FACTOR_ENTRIES: f64 = (1 << 24) as f64;

// The spectral start for d > 1, without which the g2o files take ten times as long.

/// Makes a noise-free connection Laplacian definite. It is relative to each row's diagonal entry.
pub(super) const SPECTRAL_REGULARISATION: f64 = 1e-10;
/// The start is used if its cost is within this share of the bound from dominance. Rotations with
/// 25° of noise lose about this much, and their optimum then seldom has rank d.
pub(super) const SPECTRAL_MAX_GAP: f64 = 0.1;
/// Steps of inverse iteration. With two, intel and parking-garage need no Newton step.
pub(super) const SPECTRAL_STEPS: usize = 2;

// When the gap is estimated, and when a certificate is tried.

/// The work before a solver's first estimate. Easy problems need about twice this.
pub(super) const FIRST_ESTIMATE: f64 = 16.0;
/// The work grows by at most this factor between estimates. With 3, G55 takes a third more sweeps.
pub(super) const LONGEST_INTERVAL: f64 = 2.0;
/// Whatever the residual, an estimate comes when a gap that fell as this power of the work would have
/// reached its target. The steps of accelerated sweeps on Email-Enron shrink more slowly than its gap.
pub(super) const HOPED_POWER: f64 = 4.0;
/// An estimate is timed for this share of its target, because an early estimate must be repeated.
pub(super) const SCHEDULE_MARGIN: f64 = 0.8;
/// The Ritz estimate is multiplied by 1 plus this many times the smallest relative eigenvalue.
/// Without that, four certificates fail on a torus of 100,000 nodes at a tolerance of 1e-4.
pub(super) const RITZ_CORRECTION: f64 = 12.0;
/// The share of the allowed gap under which a certificate is tried, after so many have failed. On Gset
/// the estimate is within about 10% of the truth at the first.
pub(super) fn certification_threshold(failed_certificates: u32) -> f64 {
    0.85 * (-f64::from(failed_certificates)).exp2()
}

// When the rank changes.

/// Relative eigenvalues under this do not count toward the numerical rank when the rank is lowered.
pub(super) const SMALL_EIGENVALUE: f64 = 1e-3;
/// Columns with relative eigenvalues under this are replaced by directions of negative curvature.
pub(super) const NEGLIGIBLE_EIGENVALUE: f64 = 1e-6;
/// The rank is lowered only while the gap is this many times the allowed gap, since a new solver
/// loses its momentum. For communities, p2p-Gnutella31 goes from rank 64 to 32.
pub(super) const SHRINK_ABOVE: f64 = 30.0;
/// The rank is too small if the gap falls by [`FULL_RANK_PROGRESS`] while the smallest relative
/// eigenvalue stays above [`FULL_RANK_EIGENVALUE`], and above [`FULL_RANK_KEPT`] of what it was.
/// From rank 8, G22 and G55 take three times as long without this test. The optimum of ca-GrQc is
/// not unique, and keeps relative eigenvalues of 0.05 at any rank.
pub(super) const FULL_RANK_PROGRESS: f64 = 8.0;
pub(super) const FULL_RANK_EIGENVALUE: f64 = 0.15;
pub(super) const FULL_RANK_KEPT: f64 = 0.9;
/// Columns are added for that reason only while the gap is this many times the allowed gap. A torus
/// of 100,000 nodes has full rank 16, and yet reaches 1e-4 with it in half the time.
pub(super) const GROW_ABOVE: f64 = 4.0;
/// The entries of added random columns, relative to the other columns. Smaller entries take longer
/// to grow than these take to decay.
pub(super) const RANDOM_COLUMN_SIZE: f64 = 0.1;
/// The random entries of new columns that get no direction of negative curvature, at that scale.
pub(super) const SPARE_COLUMN_SIZE: f64 = 1e-3;
/// A certificate that fails at this share of the allowed gap shows a saddle point. On Email-Enron
/// certificates fail down to 0.09 at a point that only needs more sweeps.
pub(super) const SADDLE_GAP: f64 = 0.02;
/// The least products of a search, which resolve an eigenvalue at −‖S‖/1000.
pub(super) const SEARCH_PRODUCTS: f64 = 90.0;
/// A search by inverse iteration costs about this many factorisations. It finds the way out of a
/// spurious minimum on a cycle of 3,000 nodes, where products are too slow.
pub(super) const SEARCH_FACTORIZATIONS: f64 = 8.0;

// When the solver changes.

/// Rounding in `f32` leaves a gap of about a quarter of this share of Σ|Cᵢⱼ|.
pub(super) const SINGLE_PRECISION_GAP: f64 = 1e-7;
/// Sweeps are accelerated once the gap falls more slowly than this power of the work. The mesh
/// 4elt has 1.2, PGP 2.5 and G55 over 4. Acceleration makes 4elt ten times faster, and G70 three
/// times slower.
pub(super) const SUBLINEAR_POWER: f64 = 2.6;
/// Trust regions replace sweeps if, after this much work, the gap falls more slowly than this
/// power of it. Communities in a star have an optimum of fourth order, which sweeps never reach.
pub(super) const SLOW_WORK: f64 = 1000.0;
pub(super) const SLOW_POWER: f64 = 1.25;
/// A factorisation is cheap if it costs at most this much work. Sweeps need several hundred on any
/// graph that is not an expander. A cycle of 4,000 nodes then reaches 1e-10 in a third of the time.
pub(super) const CHEAP_FACTORIZATION: f64 = 500.0;
/// The preconditioner misjudges about r²/2 directions, so it is used up to this rank beyond d.
pub(super) const PRECONDITIONED_COLUMNS: usize = 8;

// The preconditioner (S + δI)⁻¹.

/// The factor by which δ falls at each new factorisation, and rises after each failure.
pub(super) const PRECONDITIONER_SHIFT_STEP: f64 = 8.0;
/// The first δ and the least, over ‖C‖. Under the least, rounding errors in the nearly singular
/// directions dominate the result.
pub(super) const PRECONDITIONER_FIRST_SHIFT: f64 = 1e-3;
pub(super) const PRECONDITIONER_LEAST_SHIFT: f64 = 1e-9;
/// The factor is computed anew once its solves have cost this many factorisations. On the g2o
/// files the first factor then lasts to the end.
pub(super) const PRECONDITIONER_RENEWAL: f64 = 4.0;

// Stall detection, which ends runs such as ADMM with `--rho 1e-3`.

/// The longest intervals, rank increases or failures by rounding that may pass without progress.
pub(super) const PATIENCE: u32 = 5;
/// After this many failed certificates at one rank, the estimate has no meaning.
pub(super) const MAX_FAILED_CERTIFICATES: u32 = 24;
/// A solver has stagnated if, after this much work, its rate of convergence would need
/// [`STAGNATION_FACTOR`] times as much.
pub(super) const STAGNATION_WORK: f64 = 1e5;
pub(super) const STAGNATION_FACTOR: f64 = 100.0;

// Certificates.

/// The share of the allowed gap that the shift takes. The rest is for rounding errors.
pub(super) const SHIFT_SHARE: f64 = 0.97;
/// The share of that rest which raised pivots may take. With them, PGP is proved at the first attempt.
pub(super) const RAISED_SHARE: f64 = 0.8;
/// The share of the shift that follows the residual of each row. After 100 to 2,000 over-relaxed
/// sweeps on ca-GrQc, that proves a gap 1.5 to 10 times smaller.
pub(super) const RESIDUAL_SHARE: f64 = 0.25;
/// For Lanczos, the share that follows the diagonal of S. Email-Enron takes four times as long
/// without it. The two shares must sum to less than 1.
pub(super) const DIAGONAL_SHARE: f64 = 0.6;
/// Cholesky is preferred if it is predicted to take at most this many seconds, or no longer than
/// Lanczos. With its ordering and its page faults, a large factorisation takes twice the prediction.
pub(super) const PROOF_SECONDS: f64 = 1.2;
/// Lanczos is expected to take at most this many steps for each unit of the solve's work. A gap in the
/// spectrum of S above zero speeds up both. On p2p-Gnutella31 and git_edges the ratio is 17 to 20, and
/// the steps are a sixth of those that a spectrum without a gap would need.
pub(super) const LANCZOS_STEPS_PER_WORK: f64 = 18.0;
/// A separator may overstate the dense part of the factor, on git_edges by 1.7 times. So a graph whose
/// separator is too large is still ordered if that takes under this share of the time at stake, and
/// for a proof also if it takes under this many seconds.
pub(super) const ORDERING_SHARE: f64 = 1.0 / 3.0;
pub(super) const PROOF_ORDERING_SECONDS: f64 = 1.0;
/// A gap that only the rounding floor allows is twice divided by up to this. On kitti_05 that
/// proves 3e-6 and not 1e-4.
pub(super) const TIGHTENING_STEP: f64 = 8.0;
/// A bordered factorisation holds a rank-one term of the cost as one more row and column. This many
/// of its failures are attributed to the point and not to rounding.
pub(super) const BORDER_PATIENCE: u32 = 2;
/// Under this δ/‖C‖, a few times √ε, even the first failure is attributed to rounding: a pivot as
/// small as δ makes errors of ε/δ.
pub(super) const BORDER_RESOLUTION: f64 = 1e-7;
/// A border this many times as large as the rest of the cost, as the balance of a bisection is, is tried
/// only if it takes under this many seconds or is quicker than Lanczos. On a random graph of 20,000 nodes
/// and degree 5, two such factorisations fail in ten times the time of the solve.
pub(super) const LARGE_BORDER: f64 = 30.0;
pub(super) const LONG_SHOT_SECONDS: f64 = 0.2;
/// A dense factorisation of under this many seconds is preferred to a bordered one.
pub(super) const QUICK_DENSE_SECONDS: f64 = 0.01;
/// Above this mean degree, a graph whose dense core has this share of the nodes is not ordered. On
/// G1 the ordering costs more than it saves.
pub(super) const DENSE_FACTOR_DEGREE: f64 = 30.0;
pub(super) const DENSE_FACTOR_CORE: f64 = 0.8;

// The bound of a run that is stopped.

/// Before a time limit, the iterations end early enough for Lanczos to certify a gap of this share
/// of Σ|Cᵢⱼ|, but by no more than [`RESERVED_SHARE`] of the time. Stopped after 10 s, Email-Enron
/// would otherwise have a bound 10% from its answer.
pub(super) const RESERVED_GAP: f64 = 1e-7;
pub(super) const RESERVED_SHARE: f64 = 0.25;
/// The seconds that a bound may take when no time is left, and after an interrupt.
pub(super) const GRACE_SECONDS: f64 = 0.3;
pub(super) const INTERRUPT_GRACE_SECONDS: f64 = 0.9;
/// The share of the time between snapshots that their bounds may take.
pub(super) const SNAPSHOT_SHARE: f64 = 0.05;
/// Lanczos steps for a first guess at the shift, and for a shift of 1e-6 of the spectrum's width.
pub(super) const SHORT_LANCZOS_STEPS: usize = 200;
pub(super) const LONG_LANCZOS_STEPS: usize = 15_000;
/// Cholesky is used if there is time for this many factorisations. The shift grows by
/// [`BEST_EFFORT_STEP`] after each failure.
pub(super) const BEST_EFFORT_FACTORIZATIONS: f64 = 8.0;
pub(super) const BEST_EFFORT_STEP: f64 = 3.0;

// Reordering in presolve, for a large grid whose nodes are numbered at random.

/// With fewer rows, or with neighbours this close in the geometric mean, the cache holds the rows
/// in use. Reordering saves a quarter of the time of a sweep on the mesh wing, of 62,000 nodes.
pub(super) const CACHED_ROWS: usize = 10_000;
pub(super) const CACHED_DISTANCE: f64 = 2000.0;
/// A breadth-first order is taken if it brings neighbours this many times closer.
pub(super) const REORDERING_GAIN: f64 = 4.0;

// Costs with free rows.

/// Newton's method goes on until its decrement is this many times under the allowed gap. A step with
/// a factor in hand costs far less than a certificate that fails.
pub(super) const NEWTON_DECREMENT_MARGIN: f64 = 1000.0;
