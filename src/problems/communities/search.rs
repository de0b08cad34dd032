//! The search for a partition: an ensemble of Leiden runs, whose consensus is searched again.

use ndarray::ArrayView2;
use rand::seq::SliceRandom;

use super::leiden;
use super::network::{Labels, Network, of_members};
use crate::Stop;
use crate::linalg::random::Generator;
use crate::problems::RoundingOptions;

/// By default, the runs of an ensemble times the size of the network is about this. Email-Enron
/// gets 6 runs, and reaches 0.633 where single runs end between 0.620 and 0.631.
const ENSEMBLE_WORK: usize = 2_500_000;

/// The most runs by default. With 8, one seed in three misses the best partition of the dolphins.
const MOST_RUNS: usize = 64;

/// By default, an ensemble ends once this many runs have reached its best value. On the college
/// football graph that saves most of the runs.
const CONFIRMATIONS: u64 = 12;

/// The best runs, which must agree on a core group. More leave the groups of a random graph too small.
const VOTERS: usize = 4;

/// The iterations of each run, and of the best partition of a network of core groups.
const RUN_ITERATIONS: u64 = 2;

/// The most iterations on the final partition, by default.
const FINAL_ITERATIONS: u64 = 30;

/// Iterations end when one gains less modularity than this.
const LEAST_PROGRESS: f64 = 1e-7;

/// A partition with its [quality](Network::quality).
type Scored = (f64, Labels);

pub(super) struct Search<'a> {
    pub options: RoundingOptions,
    pub rng: Generator,
    pub stop: &'a Stop,
}

impl Search<'_> {
    /// A partition into connected communities that is at least as good as the `incumbent`. The runs
    /// start from roundings of the `factor`, or else from single nodes.
    pub(super) fn best(
        &mut self,
        network: &Network,
        incumbent: Option<Labels>,
        factor: Option<ArrayView2<'_, f64>>,
    ) -> Labels {
        let by_size = (ENSEMBLE_WORK / network.size().max(1)).clamp(VOTERS, MOST_RUNS);
        let runs = self.options.rounds.unwrap_or(by_size as u64);
        let best = self.by_ensemble(network, runs, incumbent, factor);
        let iterations = self.options.polish.unwrap_or(FINAL_ITERATIONS);
        network.connected(&self.improved(network, best, iterations).1)
    }

    /// The nodes that the best runs all keep together are merged into core groups, and
    /// the smaller network is searched in the same way.
    fn by_ensemble(
        &mut self,
        network: &Network,
        runs: u64,
        incumbent: Option<Labels>,
        factor: Option<ArrayView2<'_, f64>>,
    ) -> Scored {
        let scored = |labels: Labels| (network.quality(&labels), labels);
        let mut voters = Vec::from_iter(incumbent.map(scored));
        let mut confirmations = 0;
        for _ in 0..runs {
            let start = match factor {
                Some(factor) => by_pivots(factor, &mut self.rng),
                None => network.singletons(),
            };
            let run = self.improved(network, scored(start), RUN_ITERATIONS);
            let gain = voters.first().map_or(0.0, |best| run.0 - best.0);
            if gain > LEAST_PROGRESS {
                confirmations = 0;
            }
            confirmations += u64::from(gain >= -LEAST_PROGRESS);
            voters.push(run);
            voters.sort_by(|a, b| b.0.total_cmp(&a.0));
            voters.truncate(VOTERS);
            if self.stop.reason().is_some() {
                return voters.swap_remove(0);
            }
            if confirmations == CONFIRMATIONS && self.options.rounds.is_none() {
                break;
            }
        }
        let cores = network.components(|i, j| voters.iter().all(|(_, run)| run[i] == run[j]));
        let (best, coarse) = (voters.swap_remove(0), network.aggregated(&cores));
        // The networks shrink geometrically, which bounds the work of all the levels.
        if 10 * coarse.size() >= 9 * network.size() {
            return best;
        }
        let (_, labels) = self.by_ensemble(&coarse, runs, None, None);
        let found = self.improved(network, scored(of_members(&labels, &cores)), RUN_ITERATIONS);
        if found.0 > best.0 { found } else { best }
    }

    fn improved(&mut self, network: &Network, mut best: Scored, iterations: u64) -> Scored {
        for _ in 0..iterations {
            let labels = leiden::iterate(network, best.1, &mut self.rng, self.stop);
            let before = best.0;
            best = (network.quality(&labels), labels);
            if best.0 < before + LEAST_PROGRESS || self.stop.reason().is_some() {
                break;
            }
        }
        best
    }
}

/// Rounds X = factor · factorᵀ. In a random order, each free node i takes the free nodes j with
/// Xᵢⱼ > 1/2.
fn by_pivots(factor: ArrayView2<'_, f64>, rng: &mut Generator) -> Labels {
    let (mut labels, mut free) = (vec![0; factor.nrows()], Vec::from_iter(0..factor.nrows()));
    free.shuffle(rng);
    while let Some(pivot) = free.pop() {
        let is_near = |node: &mut usize| factor.row(*node).dot(&factor.row(pivot)) > 0.5;
        for node in free.extract_if(.., is_near).chain([pivot]) {
            labels[node] = pivot as u32;
        }
    }
    labels
}
