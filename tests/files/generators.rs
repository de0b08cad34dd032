//! Random instances have the sizes and the statistics that they promise.

use approx::assert_abs_diff_eq;
use manifold_admm::Error;
use manifold_admm::problems::generate::*;
use ndarray::{Array1, Array2, Axis};

use crate::support::dense;

/// Asserts that a count is within five standard deviations of a Poisson count of this mean.
#[track_caller]
fn assert_about(count: usize, mean: f64) {
    assert_abs_diff_eq!(count as f64, mean, epsilon = 5.0 * mean.sqrt());
}

#[test]
fn the_seed_decides_the_instance() {
    let all = |seed| {
        [
            format!("{:?}", torus(4, 5, seed)),
            format!("{:?}", random_graph(20, 3.0, seed)),
            format!("{:?}", planted_partition(20, 3.0, 1.0, seed)),
            format!("{:?}", noisy_rotations(3, 5, 2, 0.1, seed)),
            format!("{:?}", block_cost(9, 0.5, seed)),
        ]
    };
    assert_eq!(all(1), all(1));
    assert!(all(1).iter().zip(&all(2)).all(|(a, b)| a != b));
}

#[test]
fn a_torus_joins_each_node_to_its_four_neighbours_with_either_sign() {
    let (rows, columns) = (30, 50);
    let graph = torus(rows, columns, 1).unwrap();
    assert_eq!(graph.edge_count(), 2 * rows * columns);
    for (i, j, weight) in graph.edges() {
        let apart = |a: usize, b: usize, side: usize| a.abs_diff(b).min(side - a.abs_diff(b));
        let down = apart(i / columns, j / columns, rows);
        assert_eq!(down + apart(i % columns, j % columns, columns), 1);
        assert_eq!(weight.abs(), 1.0);
    }
    assert_about(graph.edges().filter(|edge| edge.2 > 0.0).count(), 1500.0);
}

#[test]
fn a_random_graph_of_a_million_nodes_has_its_mean_degree() {
    let graph = random_graph(1_000_000, 2.0, 1).unwrap();
    assert_about(graph.edge_count(), 1e6);
    let in_first_half = graph.edges().filter(|edge| edge.1 < 500_000);
    assert_about(in_first_half.count(), 250_000.0);
    assert_eq!(random_graph(9, 0.0, 1).unwrap().edge_count(), 0);
    assert_eq!(random_graph(9, 8.0, 1).unwrap().edge_count(), 36);
}

#[test]
fn a_planted_partition_has_its_degrees_and_hides_its_order() {
    let (graph, sides) = planted_partition(10_000, 6.0, 2.0, 1).unwrap();
    let within = graph
        .edges()
        .filter(|&(i, j, _)| sides[i] == sides[j])
        .count();
    assert_about(within, 30_000.0);
    assert_about(graph.edge_count() - within, 10_000.0);
    let sides = sides.to_vec();
    let positive = |sides: &[i8]| sides.iter().filter(|&&side| side == 1).count();
    assert_eq!(positive(&sides), 5000);
    assert_about(positive(&sides[..5000]), 2500.0);
}

#[test]
fn noisy_rotations_miss_the_truth_by_their_noise() {
    for (dimension, axes) in [(2, 1.0), (3, 3.0)] {
        for noise in [0.0, 0.01] {
            let (graph, truth) = noisy_rotations(dimension, 1001, 1000, noise, 1).unwrap();
            let at = |node| truth.index_axis(Axis(0), node);
            assert_eq!(at(0), Array2::<f64>::eye(dimension));
            assert_eq!(graph.measurements().len(), 2000);
            let errors = graph.measurements().iter().map(|measurement| {
                let (i, j) = measurement.ends();
                (at(i).dot(&measurement.rotation()) - at(j)).pow2().sum()
            });
            // A small turn by θ is √2 θ from the identity.
            let expected = 2.0 * axes * noise * noise;
            let mean = errors.sum::<f64>() / 2000.0;
            assert_abs_diff_eq!(mean, expected, epsilon = 0.15 * expected + 1e-28);
        }
    }
}

#[test]
fn a_block_cost_has_the_norm_that_chen_and_goulart_report() {
    let cost = dense(&block_cost(3000, 0.02, 1).unwrap());
    assert!(cost.iter().all(|entry| (0.0..=1.0).contains(entry)));
    let (mut vector, mut norm) = (Array1::<f64>::ones(3000), 0.0);
    for _ in 0..6 {
        vector = cost.dot(&vector);
        norm = vector.dot(&vector).sqrt();
        vector /= norm;
    }
    assert_abs_diff_eq!(norm, 30.625, epsilon = 0.5);
}

#[test]
fn impossible_instances_are_refused() {
    for error in [
        torus(2, 5, 1).err(),
        random_graph(5, 4.5, 1).err(),
        random_graph(5, f64::NAN, 1).err(),
        planted_partition(10, 5.0, 1.0, 1).err(),
        noisy_rotations(4, 5, 0, 0.1, 1).err(),
        noisy_rotations(3, 5, 0, -0.1, 1).err(),
        block_cost(5, 1.5, 1).err(),
    ] {
        assert!(matches!(error, Some(Error::Invalid { .. })), "{error:?}");
    }
    for error in [
        torus(usize::MAX, 3, 1).err(),
        random_graph(1_000_000, 1e5, 1).err(),
        planted_partition(1_000_000, 1e5, 0.0, 1).err(),
        noisy_rotations(3, 5, usize::MAX, 0.1, 1).err(),
        block_cost(1_000_000, 0.5, 1).err(),
    ] {
        assert!(matches!(error, Some(Error::TooLarge { .. })), "{error:?}");
    }
}
