//! How the sweeps of local search are spent: on long coolings, and on short ones from new roundings.

use std::iter::repeat_n;

use ndarray::ArrayView2;

use super::hyperplanes;
use super::search::Search;
use crate::linalg::{Local, SparsePlusLowRank, random};
use crate::problems::answer::Watch;

/// The default sweeps: as many as visit this many rows and entries, within the range. That is a few
/// milliseconds up to thousands of nodes, and a small share of the solve beyond.
const DEFAULT_VISITS: u64 = 20_000_000;
const DEFAULT_SWEEPS: (u64, u64) = (20, 200);

/// A long cooling lasts about a sweep per row, within this range, so that a stop loses little.
const LONG_SWEEPS: (u64, u64) = (100, 10_000);
/// Its first temperature, for ¼xᵀCx and in units of the mean norm of a row. A dense spin glass
/// freezes at 0.5 and a planar one near 0.25.
const LONG_HEAT: f64 = 0.35;

/// A short cooling stays too cold to melt the rounding that it starts from. On problems of 100 rows
/// these found the optimum most often per sweep, and on chains of spins nothing hotter did.
const SHORT_SWEEPS: u64 = 10;
const SHORT_HEAT: f64 = 0.2;
/// At this many rows, short coolings get half of the sweeps. At 800 the long ones are far better.
const EVEN_ROWS: u64 = 200;

/// With this many rows, trying all signs takes under a millisecond.
const ENUMERATED_ROWS: usize = 16;

/// An annealing run.
#[derive(Clone, Copy)]
enum Cooling {
    /// Of this many sweeps, from where the last one ended.
    Long(u64),
    /// From a new hyperplane.
    Short,
}

/// The best signs found from `start` by descent and `sweeps` of annealing. They replace earlier
/// ones only if xᵀCx is lower by more than `tie`.
pub(super) fn polish(
    cost: &SparsePlusLowRank<f64>,
    (factor, start): (ArrayView2<'_, f64>, Vec<i8>),
    sweeps: Option<u64>,
    seed: u64,
    tie: f64,
    watch: &mut Watch<'_>,
) -> Vec<i8> {
    let mut rng = random::generator(!seed, &Local);
    let mut search = Search::new(cost, start);
    search.descend(watch);
    if search.signs.len() <= ENUMERATED_ROWS {
        search.enumerate();
        return search.signs;
    }
    let (mut best, mut lowest) = (search.signs.clone(), search.cost());
    for cooling in schedule(best.len() as u64, cost.sparse.stored() as u64, sweeps) {
        let (sweeps, heat) = match cooling {
            Cooling::Long(sweeps) => (sweeps, LONG_HEAT),
            Cooling::Short => {
                search.signs = hyperplanes::one(factor, &mut rng);
                search.refresh();
                (SHORT_SWEEPS, SHORT_HEAT)
            }
        };
        if !search.anneal(sweeps, heat, &mut rng, watch) {
            break;
        }
        search.descend(watch);
        let cost = search.cost();
        if cost < lowest - tie {
            lowest = cost;
            best.clone_from(&search.signs);
        }
    }
    best
}

/// The default cooling comes first, so that more sweeps than that never give a worse answer. The
/// rest go to rounds of one long cooling and its share of short ones.
fn schedule(rows: u64, entries: u64, sweeps: Option<u64>) -> impl Iterator<Item = Cooling> {
    let default = DEFAULT_VISITS / (rows + entries).max(1);
    let default = default.clamp(DEFAULT_SWEEPS.0, DEFAULT_SWEEPS.1);
    let sweeps = sweeps.unwrap_or(default);
    let left = sweeps.saturating_sub(default);
    let long = rows.clamp(LONG_SWEEPS.0, LONG_SWEEPS.1);
    let rounds = left.div_ceil(long + long * EVEN_ROWS / rows.max(LONG_SWEEPS.0));
    let each = left / rounds.max(1);
    let shorts = each * EVEN_ROWS / (EVEN_ROWS + rows) / SHORT_SWEEPS;
    let long = Cooling::Long(each - shorts * SHORT_SWEEPS);
    let round = move |_| repeat_n(Cooling::Short, shorts as usize).chain([long]);
    let first = Cooling::Long(sweeps.min(default));
    [first].into_iter().chain((0..rounds).flat_map(round))
}
