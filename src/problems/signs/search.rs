//! Local search by single flips: greedy descent and simulated annealing.

use rand::Rng;
use rand_distr::Exp1;

use crate::linalg::kernels::rows::SparseRows;
use crate::linalg::random::{self, Generator};
use crate::linalg::{Local, SparsePlusLowRank};
use crate::problems::answer::Watch;

/// The first and last temperatures, for ¼xᵀCx and in units of the mean norm of a row. A dense spin
/// glass freezes at 0.5 and a planar one near 0.25; at the cold end, descent can take over.
const HOT: f64 = 0.35;
const COLD: f64 = 0.03;

/// A flip that costs this many temperatures has a chance under 1e-5, and gets no random number.
const OUT_OF_REACH: f64 = 12.0;

/// The default sweeps: as many as visit this many rows and entries, within the range. That is a few
/// milliseconds up to thousands of nodes, and a small share of the solve beyond.
const DEFAULT_VISITS: u64 = 20_000_000;
const DEFAULT_SWEEPS: (u64, u64) = (20, 200);

/// A cooling lasts about a sweep per row, within this range. Small problems gain more from starting
/// again than from cooling slowly, and a stop loses only the cooling that it cuts short.
const COOLING_SWEEPS: (u64, u64) = (100, 10_000);

/// Descent takes a handful of sweeps. It gets this many at most, and this many after a stop.
const DESCENT_SWEEPS: usize = 1000;
const HURRIED_SWEEPS: usize = 2;

/// A gain under this share of its row's norm may be rounding in the running sums.
const NO_GAIN: f64 = 1e-10;

/// The best signs found from `start` by descent and `sweeps` of annealing. They replace earlier
/// ones only if xᵀCx is lower by more than `tie`.
pub(super) fn polish(
    cost: &SparsePlusLowRank<f64>,
    start: Vec<i8>,
    sweeps: Option<u64>,
    seed: u64,
    tie: f64,
    watch: &mut Watch<'_>,
) -> Vec<i8> {
    let mut rng = random::generator(!seed, &Local);
    let mut search = Search::new(cost, start);
    search.descend(watch);
    let (mut best, mut lowest) = (search.signs.clone(), search.cost());

    let size = best.len() as u64;
    let visits = size + cost.sparse.stored() as u64;
    let default = (DEFAULT_VISITS / visits.max(1)).clamp(DEFAULT_SWEEPS.0, DEFAULT_SWEEPS.1);
    let mut left = sweeps.unwrap_or(default);
    // The default cooling comes first, so that more sweeps than that never give a worse answer.
    let mut length = default.min(left);
    while left > 0 && search.anneal(length, &mut rng, watch) {
        search.descend(watch);
        let cost = search.cost();
        if cost < lowest - tie {
            lowest = cost;
            best.clone_from(&search.signs);
        }
        left -= length;
        length = left / (left / size.clamp(COOLING_SWEEPS.0, COOLING_SWEEPS.1)).max(1);
    }
    best
}

/// Signs x, with the sums that value a flip in constant time.
struct Search<'a> {
    rows: &'a SparseRows<f64>,
    norms: Vec<f64>,
    signs: Vec<i8>,
    /// The sparse part of the cost, which has no diagonal, times x.
    fields: Vec<f64>,
    terms: Vec<Term<'a>>,
}

/// A term w·uuᵀ of the cost, and uᵀx.
struct Term<'a> {
    weight: f64,
    vector: &'a [f64],
    overlap: f64,
}

impl<'a> Search<'a> {
    fn new(cost: &'a SparsePlusLowRank<f64>, signs: Vec<i8>) -> Self {
        let rows = cost.sparse.rows();
        let norm = |i| rows.row(i).map(|(_, c)| c * c).sum::<f64>().sqrt();
        let terms = cost.terms.iter().map(|(weight, vector)| Term {
            weight: *weight,
            vector: vector.as_slice().expect("a vector is contiguous"),
            overlap: 0.0,
        });
        Self {
            rows,
            norms: (0..signs.len()).map(norm).collect(),
            fields: vec![0.0; signs.len()],
            terms: terms.collect(),
            signs,
        }
    }

    /// Computes the sums afresh, which drops the rounding errors of past flips.
    fn refresh(&mut self) {
        let signed = |(j, value): (usize, f64)| value * f64::from(self.signs[j]);
        for (i, field) in self.fields.iter_mut().enumerate() {
            *field = self.rows.row(i).map(signed).sum();
        }
        for term in &mut self.terms {
            term.overlap = term.vector.iter().copied().enumerate().map(signed).sum();
        }
    }

    /// xᵀCx.
    fn cost(&self) -> f64 {
        let pairs = self.signs.iter().zip(&self.fields);
        let sparse: f64 = pairs.map(|(&x, field)| f64::from(x) * field).sum();
        let terms = self.terms.iter();
        terms.fold(sparse, |sum, term| sum + term.weight * term.overlap.powi(2))
    }

    /// What flipping xᵢ adds to ¼xᵀCx.
    #[inline]
    fn rise(&self, i: usize) -> f64 {
        let x = f64::from(self.signs[i]);
        let field = self.terms.iter().fold(self.fields[i], |field, term| {
            let u = term.vector[i];
            field + term.weight * u * (term.overlap - u * x)
        });
        -x * field
    }

    #[inline]
    fn flip(&mut self, i: usize) {
        self.signs[i] = -self.signs[i];
        let change = 2.0 * f64::from(self.signs[i]);
        for (j, value) in self.rows.row(i) {
            self.fields[j] += change * value;
        }
        for term in &mut self.terms {
            term.overlap += change * term.vector[i];
        }
    }

    /// Flips until no single flip gains.
    fn descend(&mut self, watch: &mut Watch<'_>) {
        self.refresh();
        for sweep in 0..DESCENT_SWEEPS {
            if sweep >= HURRIED_SWEEPS && watch.should_stop() {
                return;
            }
            let mut is_settled = true;
            for i in 0..self.signs.len() {
                if self.rise(i) < -NO_GAIN * self.norms[i] {
                    self.flip(i);
                    is_settled = false;
                }
            }
            if is_settled {
                return;
            }
        }
    }

    /// Metropolis sweeps at a temperature that falls linearly. Returns whether they were finished.
    fn anneal(&mut self, sweeps: u64, rng: &mut Generator, watch: &mut Watch<'_>) -> bool {
        let coupled = self.norms.iter().filter(|&&norm| norm > 0.0).count();
        let unit = self.norms.iter().sum::<f64>() / coupled.max(1) as f64;
        for sweep in 0..sweeps {
            if watch.should_stop() {
                return false;
            }
            let progress = (sweep + 1) as f64 / sweeps as f64;
            let temperature = unit * (HOT + (COLD - HOT) * progress);
            for i in 0..self.signs.len() {
                let rise = self.rise(i);
                if rise < OUT_OF_REACH * temperature
                    && rise < temperature * rng.sample::<f64, _>(Exp1)
                {
                    self.flip(i);
                }
            }
        }
        true
    }
}
