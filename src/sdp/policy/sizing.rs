//! The rank to start with or to change to, within the limits and the memory.

use super::Policy;
use crate::linalg::cholesky::BlockGraph;
use crate::sdp::engine::Workshop;
use crate::sdp::{Method, Problem};
use crate::{Error, Result};

impl Policy<'_> {
    /// Takes note of the user's start.
    pub(in crate::sdp) fn accept(&mut self, rank: usize) -> Result<()> {
        if self
            .workshop
            .settings
            .max_rank
            .is_some_and(|max| rank > max)
        {
            let reason = format!("its {rank} columns are more than the maximum rank");
            return Err(Error::invalid("start", reason));
        }
        self.require(rank)
    }

    pub(super) fn first_rank(&self) -> Result<usize> {
        let Workshop {
            problem, settings, ..
        } = self.workshop;
        let (rows, d) = (problem.total_rows, problem.block);
        if let Some(rank) = [settings.rank, settings.max_rank]
            .into_iter()
            .flatten()
            .find(|&r| r < d)
        {
            let reason = format!("{rank} columns cannot hold a block of {d} orthonormal rows");
            return Err(Error::invalid("rank", reason));
        }
        let rank = match settings.rank {
            Some(rank) => rank,
            None if self.method == Method::AdmmPaper => {
                let rank = ((2.0 * rows).sqrt().ceil() as usize).max(d);
                rank.min(settings.max_rank.unwrap_or(rank))
            }
            None => {
                let wanted = (usual_rank(problem, settings.tolerance).ceil() as usize).max(d + 1);
                self.largest_rank(wanted.next_multiple_of(self.granule()), d)
            }
        };
        self.require(rank).map(|()| rank)
    }

    /// Ranks come in multiples of this, so that rows fill registers.
    fn granule(&self) -> usize {
        match self.method {
            Method::TrustRegion if self.plan().is_some() => 1,
            _ => 8,
        }
    }

    /// The largest rank from `least` to `wanted` that is allowed, of use and fits in memory.
    fn largest_rank(&self, wanted: usize, least: usize) -> usize {
        let Workshop {
            problem, settings, ..
        } = self.workshop;
        let mut rank = wanted.min(settings.max_rank.unwrap_or(wanted));
        rank = rank.min(problem.total_rows as usize);
        while rank > least && !self.fits(rank, 0.0) {
            rank -= 1;
        }
        rank.max(least)
    }

    /// The rank to go on with when `live` of `rank` columns are in use and `more` are wanted.
    pub(in crate::sdp) fn wider_rank(&self, live: usize, more: usize, rank: usize) -> usize {
        self.largest_rank((live + more).next_multiple_of(self.granule()), rank)
    }

    /// A larger rank for a factor whose `lightest` column has that share of the mean weight, unless
    /// the rank is fixed, trust regions have chosen it, or the optimum is so degenerate that sweeps
    /// were given up: there no column ever fades.
    pub(in crate::sdp) fn roomier_rank(&self, rank: usize, lightest: f64) -> Option<usize> {
        let free = self.method != Method::AdmmPaper && self.granule() > 1 && !self.rescued;
        let wider = self.wider_rank(rank, (lightest * rank as f64).ceil() as usize, rank);
        (free && wider > rank && rank < sufficient_rank(self.workshop.problem)).then_some(wider)
    }

    /// A smaller rank that still leaves `live` columns and one to spare, if that saves registers.
    pub(in crate::sdp) fn narrower_rank(&self, live: usize, rank: usize) -> Option<usize> {
        let wanted = (live + 1).max(self.workshop.problem.block);
        let wanted = wanted.next_multiple_of(self.granule());
        (self.method != Method::AdmmPaper && wanted < rank).then_some(wanted)
    }

    fn bytes(&self, rank: usize) -> f64 {
        let problem = self.workshop.problem;
        // Arrays the size of the factor that are alive at once, those of a review included.
        let arrays = match self.method {
            Method::CoordinateDescent => 4.0,
            Method::Admm | Method::AdmmPaper => 9.0,
            Method::Lbfgs => 24.0,
            _ => 16.0,
        };
        // The cost, its copies for sweeps, and the vectors of a certificate.
        let entries = problem.coupling.explicit().map_or(0, |c| c.sparse.stored());
        let per_row = 8.0 * arrays * rank as f64 + 100.0 * problem.block as f64;
        let small = 8.0 * 8.0 * (rank as f64).powi(2);
        problem.size() as f64 * per_row + 32.0 * entries as f64 + small
    }

    /// Whether a factor of `rank` columns and `extra` bytes fit on every process.
    pub(in crate::sdp) fn fits(&self, rank: usize, extra: f64) -> bool {
        let fits = self.memory.fits(self.bytes(rank) + extra);
        self.workshop.problem.space().largest(f64::from(!fits)) == 0.0
    }

    fn require(&self, rank: usize) -> Result<()> {
        if self.fits(rank, 0.0) {
            return Ok(());
        }
        let amount = |bytes: f64| match bytes < 1e7 {
            true => format!("{:.0} kB", bytes / 1e3),
            false => format!("{:.0} MB", bytes / 1e6),
        };
        Err(Error::too_large(format!(
            "a factor of {} rows and {rank} columns needs about {} with this method, and \
             {} may be used; lower the rank or raise the memory limit",
            self.workshop.problem.total_rows,
            amount(self.bytes(rank)),
            amount(self.memory.limit()),
        )))
    }
}

/// A rank that some optimum has at most, by the bound of Barvinok and Pataki on the largest
/// component. Separate components turn freely, so they keep every column alive.
fn sufficient_rank(problem: &Problem) -> usize {
    let d = problem.block;
    let graph = problem
        .coupling
        .sparse()
        .and_then(|c| BlockGraph::new(c, d));
    let rows = graph.map_or(problem.total_rows as usize, |g| g.search().largest * d);
    (rows * (d + 1)).isqrt()
}

/// A guess at the rank that `tolerance` needs.
///
/// For random costs the optimum has about 0.42 √(n(d + 1)/2) columns, and fewer in proportion under
/// about eight neighbours a block.
fn usual_rank(problem: &Problem, tolerance: f64) -> f64 {
    // This rank reaches this tolerance on random graphs of any size, and the gap falls about as its
    // fourth power.
    const LOOSE: (f64, f64) = (32.0, 1e-2);
    // On a graph like a surface each column gains far more.
    const FLAT: (f64, f64) = (16.0, 1e-4);
    // Past the loose rank, a factor of more entries than this is not worth a guess.
    const ENTRIES: f64 = (1 << 24) as f64;
    // There too, widening later costs far more than spare columns do.
    const HEADROOM: f64 = 1.4;
    let (rows, d) = (problem.total_rows, problem.block as f64);
    let neighbours = problem.coupling.explicit().map_or(f64::INFINITY, |matrix| {
        // Sparse blocks have more neighbours than their rows have entries.
        let per_row = matrix.sparse.stored() as f64 / rows.max(1.0);
        let graph = (d > 1.0).then(|| BlockGraph::new(&matrix.sparse, problem.block));
        graph
            .flatten()
            .map_or(per_row, |graph| graph.mean_degree().min(per_row))
    });
    let share = (0.05 * neighbours).clamp(0.1, 0.42);
    let guess = share * (rows * (d + 1.0) / 2.0).sqrt() + 1.0;
    let flat = if tolerance >= FLAT.1 { FLAT.0 } else { LOOSE.0 };
    if guess > flat && is_flat(problem) {
        return flat;
    }
    let cap = (LOOSE.0 * (LOOSE.1 / tolerance).powf(0.25)).min(ENTRIES / rows);
    let roomy = guess.max(LOOSE.0 + HEADROOM * (guess - LOOSE.0));
    roomy.min(cap.max(LOOSE.0))
}

/// Whether the cost has unit rows, and about √n of them split its graph, as they do a surface.
fn is_flat(problem: &Problem) -> bool {
    let matrix = problem.coupling.sparse().filter(|_| problem.block == 1);
    let graph = matrix.and_then(|matrix| BlockGraph::new(matrix, 1));
    graph.is_some_and(|graph| graph.search().separator as f64 <= 4.0 * problem.total_rows.sqrt())
}
