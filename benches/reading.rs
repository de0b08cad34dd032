//! Reading speed on generated files in memory, merging of repeated pairs included. Each rate is
//! also given as a multiple of a plain loop that splits the same text and parses its numbers.
//!
//! `cargo bench --bench reading`

use std::fmt::Write;
use std::hint::black_box;
use std::time::Instant;

use manifold_admm::io::Reader;
use manifold_admm::problems::generate::random_graph;
use rand::SeedableRng;
use rand::seq::SliceRandom;
use rand_xoshiro::Xoshiro256PlusPlus;

type Outcome<T = ()> = Result<T, Box<dyn std::error::Error>>;
type Edge = (usize, usize, f64);

/// The best rate in MB/s over about 100 MB of reading, and three runs at least.
fn rate(text: &str, read: impl Fn(&str) -> Outcome) -> Outcome<f64> {
    let mut best = f64::INFINITY;
    for _ in 0..(100_000_000 / text.len()).max(3) {
        let start = Instant::now();
        read(black_box(text))?;
        best = best.min(start.elapsed().as_secs_f64());
    }
    Ok(text.len() as f64 / best / 1e6)
}

fn report(name: &str, header: &str, edges: &[Edge], line: impl Fn(Edge) -> String) -> Outcome {
    let mut text = header.to_owned();
    for &edge in edges {
        writeln!(text, "{}", line(edge))?;
    }
    let ours = rate(&text, |text| {
        let graph = Reader::new(name, text.as_bytes()).graph()?.value;
        assert_eq!(graph.edge_count(), edges.len());
        Ok(())
    })?;
    let plain = rate(&text, |text| {
        let fields = text.split([' ', ',', '\n']);
        black_box(fields.flat_map(str::parse).collect::<Vec<f64>>());
        Ok(())
    })?;
    let (megabytes, ratio) = (text.len() as f64 / 1e6, ours / plain);
    println!("{name:<32}{megabytes:>8.1}{ours:>8.0}{ratio:>8.2}");
    Ok(())
}

fn main() -> Outcome {
    println!("{:<32}{:>8}{:>8}{:>8}", "file", "MB", "MB/s", "ratio");
    let gset = |(i, j, weight)| format!("{} {} {weight}", i + 1, j + 1);
    let small: Vec<_> = random_graph(800, 48.0, 1)?.edges().collect();
    report(
        "Gset, 800 nodes",
        &format!("800 {}\n", small.len()),
        &small,
        gset,
    )?;

    let mut edges: Vec<_> = random_graph(1_000_000, 6.0, 1)?.edges().collect();
    let header = format!("1000000 {}\n", edges.len());
    let pair = |(i, j, _)| format!("{i} {j}");
    report("Gset, a million nodes", &header, &edges, gset)?;
    report("edge list", "", &edges, pair)?;
    edges.shuffle(&mut Xoshiro256PlusPlus::seed_from_u64(1));
    report("edge list, shuffled", "", &edges, pair)?;
    let real = |(i, j, _)| format!("{i},{j},{:.6}", (i as f64).sin());
    report(
        "CSV with real weights, shuffled",
        "from,to,weight\n",
        &edges,
        real,
    )?;
    let named = |(i, j, _)| format!("node{i},node{j}");
    report(
        "CSV with names, shuffled",
        "from,to\n",
        &edges[..500_000],
        named,
    )
}
