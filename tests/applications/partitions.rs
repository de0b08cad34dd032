//! Communities in any number, the resolution, and the user's own partition.

use approx::assert_abs_diff_eq;
use manifold_admm::Stop;
use manifold_admm::io::SolutionFile;
use manifold_admm::ndarray::{Array1, Array2, Axis};
use manifold_admm::problems::{Answer, Application, Communities, Graph, Partition, generate};
use manifold_admm::rand::{Rng, SeedableRng, rngs::StdRng};
use manifold_admm::sdp::{Control, Settings, Status};

use crate::certificate::is_definite;
use crate::support::*;

type Arc = (usize, usize, f64);

fn divide(graph: &Graph, settings: &Settings) -> Answer<Partition> {
    Communities::new(graph).any_parts().solve(settings).unwrap()
}

/// The symmetric part of (A − γ · out · inᵀ/m)/m, from the definition for arcs. An undirected edge is
/// an arc in each direction.
fn matrix_of(nodes: usize, arcs: &[Arc], is_directed: bool, resolution: f64) -> Array2<f64> {
    let mut weights = Array2::<f64>::zeros((nodes, nodes));
    for &(i, j, weight) in arcs {
        weights[[i, j]] += weight;
        weights[[j, i]] += if is_directed { 0.0 } else { weight };
    }
    weights /= weights.sum();
    let [out, into] = [1, 0].map(|axis| weights.sum_axis(Axis(axis)));
    let matrix =
        weights - Array2::from_shape_fn((nodes, nodes), |(i, j)| resolution * out[i] * into[j]);
    (&matrix + &matrix.t()) / 2.0
}

fn modularity(matrix: &Array2<f64>, labels: &[impl PartialEq]) -> f64 {
    let together = matrix
        .indexed_iter()
        .filter(|&((i, j), _)| labels[i] == labels[j]);
    together.map(|entry| entry.1).sum()
}

/// The highest modularity of the partitions into at most `most` communities that extend `labels`.
fn best_modularity(matrix: &Array2<f64>, most: usize, labels: &mut Vec<usize>) -> f64 {
    let (node, mut best) = (labels.len(), f64::MIN);
    if node == matrix.nrows() {
        return 0.0;
    }
    let used = labels.iter().max().map_or(0, |last| last + 1);
    for label in 0..most.min(used + 1) {
        let others = (0..node).filter(|&other| labels[other] == label);
        let gain =
            matrix[[node, node]] + 2.0 * others.map(|other| matrix[[node, other]]).sum::<f64>();
        labels.push(label);
        best = best.max(gain + best_modularity(matrix, most, labels));
        labels.pop();
    }
    best
}

/// The nodes of each connected component under the edges whose ends are `together`.
fn components(graph: &Graph, together: impl Fn(usize, usize) -> bool) -> Vec<Vec<usize>> {
    let mut first = Vec::from_iter(0..graph.node_count());
    for (i, j, _) in graph
        .edges()
        .filter(|&(i, j, weight)| weight > 0.0 && together(i, j))
    {
        let (low, high) = (first[i].min(first[j]), first[i].max(first[j]));
        if low != high {
            first
                .iter_mut()
                .filter(|it| **it == high)
                .for_each(|it| *it = low);
        }
    }
    let members = |root| Vec::from_iter((0..first.len()).filter(|&node| first[node] == root));
    (0..first.len())
        .filter(|&node| first[node] == node)
        .map(members)
        .collect()
}

/// Checks the labels and the value, and the bound from a saved file as the manual says to.
#[track_caller]
pub fn assert_verified(graph: &Graph, matrix: &Array2<f64>, answer: &Answer<Partition>) {
    let folder = tempfile::tempdir().unwrap();
    SolutionFile::from(answer)
        .write(folder.path().join("saved.npz"))
        .unwrap();
    let saved = SolutionFile::read(folder.path().join("saved.npz")).unwrap();
    let (found, labels) = (
        answer.rounded.as_ref().unwrap(),
        saved.assignment.unwrap().to_vec(),
    );
    let scale = matrix.abs().sum().max(1.0);
    assert_abs_diff_eq!(
        found.value,
        modularity(matrix, &labels),
        epsilon = 1e-12 * scale
    );
    let mut communities = components(graph, |i, j| labels[i] == labels[j]);
    communities.sort_by_key(|nodes| std::cmp::Reverse(nodes.len()));
    assert_eq!(communities.len(), found.parts);
    assert!(
        (0..)
            .zip(&communities)
            .all(|(label, nodes)| labels[nodes[0]] == label)
    );

    let y = saved.multipliers.unwrap();
    assert_abs_diff_eq!(y.sum(), found.bound, epsilon = 1e-13 * scale);
    for (index, nodes) in components(graph, |_, _| true).iter().enumerate() {
        let block = matrix.select(Axis(0), nodes).select(Axis(1), nodes);
        let slack = Array2::from_diag(&y.select(Axis(0), nodes)) - &block;
        let holds = |z: &Array2<f64>| {
            z.iter().all(|&entry| entry >= 0.0) && is_definite(&slack - z, 1e-14 * scale)
        };
        let mut negative_part = block.mapv(|entry| (-entry).max(0.0));
        negative_part.diag_mut().fill(0.0);
        match saved.entry_multipliers.get(index).filter(|z| !z.is_empty()) {
            Some(z) => assert!(z == z.t() && holds(z)),
            None => assert!(holds(&negative_part) || holds(&Array2::zeros(block.dim()))),
        }
    }
}

/// Up to eight nodes. The arcs may be loops, repeated or of weight zero, and are of any scale.
fn random_graph(rng: &mut StdRng) -> (Graph, f64, Array2<f64>) {
    let (nodes, is_directed) = (rng.random_range(2..=8), rng.random());
    let (scale, spread) = (
        10_f64.powi(rng.random_range(-30..30)),
        [0, 0, 1, 6][rng.random_range(0..4)],
    );
    let mut arcs = vec![(0, 1, scale)];
    for _ in 0..rng.random_range(0..3 * nodes) {
        let weight = f64::from(rng.random_range(0..6)) * 0.1_f64.powi(rng.random_range(0..=spread));
        arcs.push((
            rng.random_range(0..nodes),
            rng.random_range(0..nodes),
            scale * weight,
        ));
    }
    let resolution = [1.0, 1.0, 1.0, 0.0, 0.3, 1.7, 40.0][rng.random_range(0..7)];
    let matrix = matrix_of(nodes, &arcs, is_directed, resolution);
    let graph = if is_directed {
        Graph::directed(nodes, arcs)
    } else {
        Graph::new(nodes, arcs)
    };
    (graph.unwrap(), resolution, matrix)
}

#[test]
fn no_partition_of_a_small_graph_is_above_the_bound_or_the_answer() {
    for seed in 0..150 {
        println!("seed {seed}");
        let (graph, resolution, matrix) = random_graph(&mut StdRng::seed_from_u64(seed));
        let best = best_modularity(&matrix, usize::MAX, &mut Vec::new());
        let problem = Communities::new(&graph).resolution(resolution).any_parts();
        for limits in [settings(|s| s), settings(|s| s.max_iters(seed % 9))] {
            let answer = problem.solve(&limits).unwrap();
            assert_verified(&graph, &matrix, &answer);
            let (found, rounding) = (answer.rounded.unwrap(), 1e-15 * (1.0 + resolution));
            assert!(found.bound >= best - rounding, "{} < {best}", found.bound);
            assert_abs_diff_eq!(found.value, best, epsilon = 1e-9);
            assert!(answer.status == Status::Optimal || limits != Settings::default());
        }
    }
}

#[test]
fn no_two_way_split_is_above_the_bound_at_any_resolution() {
    for seed in 0..100 {
        println!("seed {seed}");
        let (graph, resolution, matrix) = random_graph(&mut StdRng::seed_from_u64(seed));
        let best = best_modularity(&matrix, 2, &mut Vec::new());
        let problem = Communities::new(&graph).resolution(resolution);
        let answer = problem.solve(&settings(|s| s.max_iters(300))).unwrap();
        assert!(answer.relaxation.bound().unwrap() >= best - 1e-15 * (1.0 + resolution));
        let found = answer.rounded.unwrap();
        assert_abs_diff_eq!(found.value, best, epsilon = 1e-9);
        assert_abs_diff_eq!(
            found.value,
            modularity(&matrix, &found.labels.to_vec()),
            epsilon = 1e-12
        );
    }
}

/// `count` cliques of five nodes, each joined to the next by one edge.
fn ring_of_cliques(count: usize) -> Graph {
    let cliques = (0..5 * count).flat_map(|i| (i / 5 * 5..i).map(move |j| (i, j)));
    unweighted(
        5 * count,
        cliques.chain((0..count).map(|k| (5 * k, (5 * k + 6) % (5 * count)))),
    )
}

#[test]
fn a_ring_of_cliques_is_divided_into_its_cliques_within_a_tight_bound() {
    let graph = ring_of_cliques(6);
    let answer = divide(&graph, &Settings::default());
    assert_verified(&graph, &(2.0 * modularity_matrix(&graph)), &answer);
    let (found, best) = (answer.rounded.unwrap(), 10.0 / 11.0 - 1.0 / 6.0);
    assert_eq!(found.labels, Array1::from_shape_fn(30, |node| node / 5));
    assert_eq!(answer.status, Status::Optimal);
    assert!((best..1.01 * best).contains(&found.bound));
}

#[test]
fn graphs_that_are_best_left_whole_end_at_once() {
    let complete = unweighted(40, (0..40).flat_map(|i| (0..i).map(move |j| (i, j))));
    let star = unweighted(40, (1..40).map(|leaf| (0, leaf)));
    for (graph, parts) in [
        (complete, 1),
        (star, 1),
        (unweighted(0, []), 0),
        (unweighted(4, []), 4),
    ] {
        let answer = divide(&graph, &Settings::default());
        let found = answer.rounded.unwrap();
        assert_eq!(
            (answer.status, found.parts, found.value),
            (Status::Optimal, parts, 0.0)
        );
        assert!((0.0..1e-11).contains(&found.bound) && found.optimality.is_some());
    }
}

#[test]
fn a_component_that_does_not_fit_gets_a_weak_bound_and_the_same_partition() {
    let (large, _) = generate::planted_partition(400, 8.0, 2.0, 1).unwrap();
    let small = ring_of_cliques(4);
    let heavy = small.edges().map(|(i, j, _)| (400 + i, 400 + j, 50.0));
    let graph = Graph::new(420, large.edges().chain(heavy)).unwrap();
    let answer = divide(&graph, &settings(|s| s.memory_limit(4 << 20)));
    assert_eq!(answer.status, Status::SizeLimit);
    assert!(answer.relaxation.warnings[0].contains("the bound is weak"));
    assert_verified(&graph, &(2.0 * modularity_matrix(&graph)), &answer);
    let orders = answer
        .relaxation
        .entry_multipliers
        .iter()
        .map(Array2::nrows);
    assert_eq!(Vec::from_iter(orders.filter(|&order| order > 0)), [20]);
    // The relaxation's point is the partition on the large component, so its gap is a true one.
    assert!(answer.relaxation.objective < 1.01 * answer.rounded.as_ref().unwrap().value);
    let labels = answer.rounded.unwrap().labels;
    assert!((400..420).all(|node| (labels[node] == labels[400]) == (node < 405)));
}

#[test]
fn a_partition_that_meets_a_cheap_bound_is_optimal_at_any_size() {
    // At this resolution every entry of B off its diagonal is negative, so single nodes are best.
    let graph = cycle(3000);
    let problem = Communities::new(&graph).resolution(6000.0).any_parts();
    let answer = problem.solve(&Settings::default()).unwrap();
    assert_eq!(
        (answer.status, answer.relaxation.iterations),
        (Status::Optimal, 0)
    );
    assert!(answer.relaxation.warnings.is_empty());
    let found = answer.rounded.unwrap();
    assert!(found.parts == 3000 && found.optimality.is_some());
    assert_abs_diff_eq!(found.bound, -2.0, epsilon = 1e-10);
}

#[test]
fn a_large_component_of_negligible_weight_does_not_weaken_the_bound() {
    let light = (0..3000).map(|i| (30 + i, 30 + (i + 1) % 3000, 1e-9));
    let graph = Graph::new(3030, ring_of_cliques(6).edges().chain(light)).unwrap();
    let answer = divide(&graph, &Settings::default());
    assert_eq!(answer.status, Status::Optimal);
    assert!(answer.relaxation.warnings.is_empty());
}

#[test]
fn the_tolerance_holds_where_the_values_of_components_cancel() {
    // The ring of 12 nodes has a value of 0.17 at this resolution, and the loop has one of −0.14.
    let ring = (0..12).map(|i| (i, (i + 1) % 12, 1.0));
    let graph = Graph::new(13, ring.chain([(12, 12, 12.0)])).unwrap();
    let problem = Communities::new(&graph).resolution(2.55).any_parts();
    let relaxation = problem.solve(&Settings::default()).unwrap().relaxation;
    assert_eq!(relaxation.status, Status::Optimal);
    assert!(relaxation.bound().unwrap() - relaxation.objective <= 1e-3 * relaxation.objective);
}

#[test]
fn the_multipliers_of_an_earlier_answer_save_iterations() {
    let ring = ring_of_cliques(6);
    let other = (0..20).map(|i| (31 + i, 31 + (i + 1) % 20, 3.0));
    let graph = Graph::new(51, ring.edges().chain(other)).unwrap();
    let first = divide(&graph, &Settings::default()).relaxation;
    let iterations = |multipliers: Vec<Array2<f64>>| {
        let control = Control::new().start(first.factor.clone());
        let problem = Communities::new(&graph).any_parts();
        let again =
            problem.solve_with(&Settings::default(), control.entry_multipliers(multipliers));
        let again = again.unwrap().relaxation;
        assert_eq!(again.status, Status::Optimal);
        again.iterations
    };
    assert!(iterations(first.entry_multipliers.clone()) < iterations(Vec::new()));
}

#[test]
fn a_stop_at_any_point_leaves_a_partition_and_a_valid_bound() {
    let graph = ring_of_cliques(5);
    for reports in [0, 1, 10, 20] {
        let (stop, mut seen) = (Stop::new(), 0..);
        let control = Control::new().stop_on(stop.clone()).on_progress(|_| {
            if seen.next() == Some(reports) {
                stop.interrupt();
            }
        });
        let problem = Communities::new(&graph).any_parts();
        let answer = problem
            .solve_with(&settings(|s| s.tolerance(1e-9)), control)
            .unwrap();
        assert_eq!(answer.status, Status::Interrupted);
        assert_verified(&graph, &(2.0 * modularity_matrix(&graph)), &answer);
    }
}

#[test]
fn the_answer_is_no_worse_than_the_given_partition_even_with_no_time() {
    let graph = ring_of_cliques(40);
    let no_time = settings(|s| s.time_limit(std::time::Duration::ZERO));
    // Pairs of cliques are better than single cliques, and moves of single nodes never join two.
    let pairs = Communities::new(&graph).partition((0..200).map(|node| node / 10));
    let given = pairs.given().unwrap().unwrap();
    assert_abs_diff_eq!(given, 21.0 / 22.0 - 1.0 / 20.0, epsilon = 1e-15);
    let found = pairs.any_parts().solve(&no_time).unwrap().rounded.unwrap();
    assert!(found.value >= given && found.parts == 20);

    let halves = Communities::new(&graph).partition((0..200).map(|node| node < 100));
    let found = halves
        .clone()
        .polish(0)
        .solve(&no_time)
        .unwrap()
        .rounded
        .unwrap();
    assert_eq!(Some(found.value), halves.given().unwrap());
}

#[test]
fn a_partition_or_a_resolution_that_does_not_suit_is_refused() {
    let graph = cycle(4);
    let problem = || Communities::new(&graph);
    for (problem, cause) in [
        (problem().partition([0, 1, 2, 2]), "3 communities"),
        (problem().partition([0, 1]), "the partition has shape [2]"),
        (problem().resolution(-1.0), "resolution"),
        (problem().resolution(f64::NAN), "resolution"),
    ] {
        let error = problem.solve(&Settings::default()).unwrap_err().to_string();
        assert!(error.contains(cause), "{error}");
    }
}

/// Such an arc makes Bᵢⱼ positive between components, so that their bounds could not be added.
#[test]
fn a_negative_arc_is_refused_though_its_reverse_outweighs_it() {
    let arcs = [(0, 1, 3.0), (1, 0, -2.0), (2, 3, 3.0), (3, 2, -2.0)];
    let graph = Graph::directed(4, arcs).unwrap();
    let problem = Communities::new(&graph).any_parts();
    let error = problem.solve(&Settings::default()).unwrap_err().to_string();
    assert!(error.contains(r#""1" and "0" weighs -2"#), "{error}");
}
