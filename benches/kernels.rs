//! The inner loops on one thread, against this machine's own peaks and against `sprs`.
//!
//! `cargo bench --bench kernels [-- GRAPH...]`

use std::hint::black_box;
use std::time::Instant;

use manifold_admm::linalg::{Real, Vector};
use manifold_admm::prelude::*;
use manifold_admm::problems::{Graph, generate};
use manifold_admm::solver::CoordinateDescent;
use ndarray::Array2;
use pulp::{Arch, Simd, WithSimd};
use rand::SeedableRng;

type Outcome<T = ()> = Result<T, Box<dyn std::error::Error + Send + Sync>>;

const RANK: usize = 24;

/// The shortest time of `job` in about half a second, and five runs at least.
fn seconds(mut job: impl FnMut()) -> f64 {
    let (began, mut best, mut runs) = (Instant::now(), f64::INFINITY, 0);
    while runs < 5 || began.elapsed().as_secs_f64() < 0.5 {
        let start = Instant::now();
        job();
        (best, runs) = (best.min(start.elapsed().as_secs_f64()), runs + 1);
    }
    best
}

/// Independent chains of multiply-adds in the widest registers. Returns how many it did.
struct MultiplyAdds;

impl WithSimd for MultiplyAdds {
    type Output = usize;

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) -> usize {
        const STEPS: usize = 100_000;
        let factor = simd.splat_f64s(black_box(0.5));
        let mut chains = black_box([factor; 12]);
        for _ in 0..STEPS {
            for chain in &mut chains {
                *chain = simd.mul_add_e_f64s(*chain, factor, factor);
            }
        }
        STEPS * size_of_val(&black_box(chains)) / size_of::<f64>()
    }
}

/// Bytes read and written per second by y ← x + y, over two arrays of `bytes` each.
fn bandwidth(bytes: usize) -> f64 {
    let (x, mut y) = (vec![1.0_f64; bytes / 8], vec![1.0; bytes / 8]);
    3.0 * bytes as f64 / seconds(|| black_box(&mut y).axpy(1.0, &x))
}

/// The least time of an iteration of `$solver`, from the difference of two runs.
macro_rules! iteration_seconds {
    ($solver:expr, $cost:expr, $start:expr) => {{
        let iterations = (2_000_000 / $start.nrows()).clamp(4, 40) as u64;
        let run = |iterations| {
            let set = Oblique::new($start.nrows(), RANK).expect("a rank of one or more");
            let executor = Executor::new(ManifoldProblem::new(set, Quadratic::new($cost)), $solver);
            let executor = executor.configure(|s| s.param($start.clone()).max_iters(iterations));
            assert_eq!(
                executor.run().expect("a feasible start").state.get_iter(),
                iterations
            );
        };
        (seconds(|| run(1 + iterations)) - seconds(|| run(1))) / iterations as f64
    }};
}

fn instance<F: Real>(graph: &Graph) -> Outcome<(SparseMatrix<F>, Array2<F>)> {
    let (n, entries) = (
        graph.node_count(),
        graph.edges().map(|(i, j, w)| (i, j, F::of(w / 2.0))),
    );
    let start = Oblique::<F>::new(n, RANK)?.random_point(&mut rand::rngs::StdRng::seed_from_u64(1));
    Ok((SparseMatrix::from_entries(n, entries)?, start))
}

fn report(name: &str, graph: &Graph, peak: f64) -> Outcome {
    let ((cost, x), (narrow_cost, narrow_x)) = (instance::<f64>(graph)?, instance::<f32>(graph)?);
    let (n, stored, mut out) = (x.nrows(), cost.stored(), x.zeros_like());
    let mut triplets = sprs::TriMat::new((n, n));
    cost.entries()
        .for_each(|(i, j, value)| triplets.add_triplet(i, j, value));
    let theirs: sprs::CsMat<f64> = triplets.to_csr();

    let product = seconds(|| cost.apply(x.view(), out.view_mut()));
    let sprs = seconds(|| drop(black_box(&theirs * &x)));
    let admm = iteration_seconds!(Admm::first_order(), &cost, x);
    let sweep = iteration_seconds!(CoordinateDescent::new(), &narrow_cost, narrow_x);
    // A product reads a row of x for each entry, and writes each row of its result.
    let bytes = (stored * (12 + 8 * RANK) + n * (8 + 8 * RANK)) as f64;
    println!(
        "{name:<24}{:>10.1}{:>8.2}{:>8.0}%{:>10.0}%{:>10.1}{:>10.1}",
        1e6 * product,
        sprs / product,
        100.0 * (stored * RANK) as f64 / product / peak,
        100.0 * bytes / product / bandwidth(8 * x.len()),
        1e6 * admm,
        1e6 * sweep,
    );
    Ok(())
}

fn main() -> Outcome {
    rayon::ThreadPoolBuilder::new()
        .num_threads(1)
        .build_global()?;
    let mut count = 0;
    let peak = seconds(|| count = Arch::new().dispatch(MultiplyAdds)).recip() * count as f64;
    println!("peak: {:.1} G multiply-adds/s in f64", peak / 1e9);
    for kilobytes in [128, 4096, 262_144] {
        let rate = bandwidth(1024 * kilobytes) / 1e9;
        println!("bandwidth: {rate:.0} GB/s on two arrays of {kilobytes} kB");
    }
    println!(
        "\nrank {RANK}, times in µs\n{:<24}{:>10}{:>8}{:>9}{:>11}{:>10}{:>10}",
        "graph", "product", "× sprs", "of peak", "of bandw.", "ADMM", "f32 sweep"
    );
    for path in std::env::args()
        .skip(1)
        .filter(|arg| !arg.starts_with("--"))
    {
        report(
            path.rsplit('/').next().unwrap_or(&path),
            &Graph::read(&path)?,
            peak,
        )?;
    }
    for (nodes, degree) in [(1000, 50.0), (5000, 5.0), (1_000_000, 6.0)] {
        let graph = generate::random_graph(nodes, degree, 1)?;
        report(&format!("random {nodes}, deg. {degree}"), &graph, peak)?;
    }
    for side in [100, 1000] {
        report(
            &format!("torus {}", side * side),
            &generate::torus(side, side, 1)?,
            peak,
        )?;
    }
    Ok(())
}
