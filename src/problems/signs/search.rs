//! Local search by flips: greedy descent, simulated annealing, tabu search and cluster moves.

use rand::Rng;
use rand_distr::Exp1;

use crate::linalg::SparsePlusLowRank;
use crate::linalg::kernels::rows::SparseRows;
use crate::linalg::random::Generator;
use crate::problems::answer::StopCheck;

/// The last temperature as a share of the first. Below it, descent can take over.
const LAST_TEMPERATURE: f64 = 0.085;

/// A flip that costs this many temperatures has a chance under 1e-5, and gets no random number.
const NEGLIGIBLE_ACCEPTANCE: f64 = 12.0;

/// In tabu search a flipped row is barred for up to this fraction of as many steps as there are rows.
const TABU_SHARE: u64 = 5;

/// Descent takes a handful of sweeps. It gets this many at most, and this many after a stop.
const DESCENT_SWEEPS: usize = 1000;
const SWEEPS_AFTER_STOP: usize = 2;

/// A gain under this share of its row's norm may be rounding in the running sums.
const LEAST_GAIN: f64 = 1e-10;

/// Signs x, with the sums that give the effect of a flip in constant time.
pub(super) struct Search<'a> {
    rows: &'a SparseRows<f64>,
    norms: Vec<f64>,
    pub(super) signs: Vec<i8>,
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
    pub(super) fn new(cost: &'a SparsePlusLowRank<f64>, signs: Vec<i8>) -> Self {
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

    /// Moves to `signs`, and returns those that it leaves.
    pub(super) fn start_from(&mut self, signs: Vec<i8>) -> Vec<i8> {
        let left = std::mem::replace(&mut self.signs, signs);
        self.refresh();
        left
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
    pub(super) fn cost(&self) -> f64 {
        let pairs = self.signs.iter().zip(&self.fields);
        let sparse: f64 = pairs.map(|(&x, field)| f64::from(x) * field).sum();
        let low_rank = self
            .terms
            .iter()
            .map(|term| term.weight * term.overlap.powi(2));
        sparse + low_rank.sum::<f64>()
    }

    /// What flipping xᵢ adds to ¼xᵀCx.
    #[inline]
    fn change_if_flipped(&self, i: usize) -> f64 {
        let x = f64::from(self.signs[i]);
        let mut field = self.fields[i];
        for term in &self.terms {
            let u = term.vector[i];
            field += term.weight * u * (term.overlap - u * x);
        }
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
    pub(super) fn descend(&mut self, check: &mut StopCheck<'_>) {
        self.refresh();
        for sweep in 0..DESCENT_SWEEPS {
            if sweep >= SWEEPS_AFTER_STOP && check.should_stop() {
                return;
            }
            let mut is_local_minimum = true;
            for i in 0..self.signs.len() {
                if self.change_if_flipped(i) < -LEAST_GAIN * self.norms[i] {
                    self.flip(i);
                    is_local_minimum = false;
                }
            }
            if is_local_minimum {
                return;
            }
        }
    }

    /// Moves to the best of all signs, visiting them in the order of a Gray code, and returns their xᵀCx.
    /// The last sign stays, since x and −x cost the same. Signs replace others only if they gain more
    /// than `tie`.
    pub(super) fn enumerate(&mut self, tie: f64) -> f64 {
        // Rounding errors gather in the running sums over at most this many flips.
        const FLIPS: u32 = 16;
        self.refresh();
        let (mut best, mut cost) = (self.signs.clone(), self.cost());
        let mut lowest = cost;
        for step in 1..1_u32 << self.signs.len().saturating_sub(1) {
            let i = step.trailing_zeros() as usize;
            cost += 4.0 * self.change_if_flipped(i);
            self.flip(i);
            if step.is_multiple_of(FLIPS) {
                self.refresh();
                cost = self.cost();
            }
            if cost < lowest - tie {
                lowest = cost;
                best.clone_from(&self.signs);
            }
        }
        self.signs = best;
        lowest
    }

    /// Metropolis sweeps at a temperature that falls linearly from `first_temperature` times the mean
    /// norm of a row.
    pub(super) fn anneal(
        &mut self,
        sweeps: u64,
        first_temperature: f64,
        rng: &mut Generator,
        should_stop: &mut dyn FnMut() -> bool,
    ) {
        let coupled = self.norms.iter().filter(|&&norm| norm > 0.0).count();
        let unit = self.norms.iter().sum::<f64>() / coupled.max(1) as f64;
        for sweep in 0..sweeps {
            if should_stop() {
                return;
            }
            let progress = (sweep + 1) as f64 / sweeps as f64;
            let temperature =
                unit * first_temperature * (1.0 + (LAST_TEMPERATURE - 1.0) * progress);
            for i in 0..self.signs.len() {
                let change = self.change_if_flipped(i);
                if change < NEGLIGIBLE_ACCEPTANCE * temperature
                    && change < temperature * rng.sample::<f64, _>(Exp1)
                {
                    self.flip(i);
                }
            }
        }
    }

    /// Tabu search: each step makes the best flip, even a bad one, among the rows that have not been
    /// flipped lately. It ends at the best signs that it met.
    pub(super) fn tabu(
        &mut self,
        steps: u64,
        rng: &mut Generator,
        should_stop: &mut dyn FnMut() -> bool,
    ) {
        let (rows, mut best) = (self.signs.len(), self.signs.clone());
        let (mut barred_until, mut cost, mut lowest) = (vec![0; rows], 0.0, 0.0);
        let tenure = 1..=(rows as u64 / TABU_SHARE).max(2);
        for step in 1..=steps {
            if step % 64 == 0 && should_stop() {
                break;
            }
            let mut chosen = (f64::INFINITY, 0);
            for (i, &until) in barred_until.iter().enumerate() {
                let change = self.change_if_flipped(i);
                if change < chosen.0 && until < step {
                    chosen = (change, i);
                }
            }
            self.flip(chosen.1);
            (cost, barred_until[chosen.1]) =
                (cost + chosen.0, step + rng.random_range(tenure.clone()));
            if cost < lowest - LEAST_GAIN * self.norms[chosen.1] {
                lowest = cost;
                best.clone_from(&self.signs);
            }
        }
        self.start_from(best);
    }

    /// Flips each cluster whose flip gains. A cluster is connected, and agrees with `other` throughout or
    /// disagrees throughout, as in Houdayer's move. An entry connects if it is at least `strength` times
    /// the norms of its rows.
    pub(super) fn flip_clusters(&mut self, other: &[i8], strength: f64) {
        let overlap = Vec::from_iter(self.signs.iter().zip(other).map(|(a, b)| a * b));
        let (mut is_seen, mut cluster) = (vec![false; other.len()], Vec::new());
        for first in 0..other.len() {
            if std::mem::replace(&mut is_seen[first], true) {
                continue;
            }
            cluster.clear();
            cluster.push(first);
            let (mut next, mut change, mut size) = (0, 0.0, 0.0);
            while let Some(&i) = cluster.get(next) {
                for (j, entry) in self.rows.row(i) {
                    if !is_seen[j]
                        && overlap[j] == overlap[i]
                        && entry.abs() >= strength * self.norms[i].min(self.norms[j])
                    {
                        is_seen[j] = true;
                        cluster.push(j);
                    }
                }
                (next, change, size) = (
                    next + 1,
                    change + self.change_if_flipped(i),
                    size + self.norms[i],
                );
                self.flip(i);
            }
            if change >= -LEAST_GAIN * size {
                cluster.iter().for_each(|&i| self.flip(i));
            }
        }
    }
}
