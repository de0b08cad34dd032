//! The Lovász number and the minimum bisection.

use std::f64::consts::PI;

use manifold_admm::ndarray::Array2;
use manifold_admm::problems::{Application, Bisection, Communities, Graph, Theta};
use manifold_admm::sdp::{Control, Method, Settings, Status};

use crate::assert_reaches;
use crate::certificate::is_definite;

fn cycle(n: usize) -> Graph {
    Graph::new(n, (0..n).map(|i| (i, (i + 1) % n, 1.0))).unwrap()
}

fn complete(n: usize) -> Graph {
    Graph::new(n, (0..n).flat_map(|i| (0..i).map(move |j| (i, j, 1.0)))).unwrap()
}

fn petersen() -> Graph {
    let edges = |i| [(i, (i + 1) % 5), (i, i + 5), (i + 5, (i + 2) % 5 + 5)];
    Graph::new(10, (0..5).flat_map(edges).map(|(i, j)| (i, j, 1.0))).unwrap()
}

#[test]
fn theta_has_its_closed_forms_and_its_set_is_independent() {
    let cosine = (PI / 21.0).cos();
    for (graph, theta, largest) in [
        (cycle(5), 5.0_f64.sqrt(), 2.0),
        (cycle(21), 21.0 * cosine / (1.0 + cosine), 10.0),
        (cycle(100), 50.0, 50.0),
        (petersen(), 4.0, 4.0),
        (complete(6), 1.0, 1.0),
        (complete(1), 1.0, 1.0),
        (Graph::new(7, []).unwrap(), 7.0, 7.0),
    ] {
        let answer = Theta::new(&graph).solve(&Settings::default()).unwrap();
        assert_reaches(&answer.relaxation, 1.0, theta);
        let set = answer.rounded.unwrap();
        assert_eq!((set.value, f64::from(set.labels.sum())), (largest, largest));
        assert!((graph.edges()).all(|(i, j, _)| set.labels[i] * set.labels[j] == 0));
        assert!(set.optimality.is_some());
    }
}

/// The matrix of ones over n has the value n, and violates each constraint by only 1/n.
#[test]
fn theta_of_a_large_sparse_graph_is_near_its_value_at_a_loose_tolerance() {
    let star = Graph::new(400, (1..200).map(|leaf| (0, leaf, 1.0))).unwrap();
    let matching = Graph::new(600, (0..300).map(|i| (2 * i, 2 * i + 1, 1.0))).unwrap();
    for (graph, theta) in [(cycle(1000), 500.0), (matching, 300.0), (star, 399.0)] {
        for tolerance in [1e-1, 1e-2] {
            let settings = Settings::builder().tolerance(tolerance).build().unwrap();
            let found = Theta::new(&graph)
                .rounds(0)
                .solve(&settings)
                .unwrap()
                .relaxation;
            assert_eq!(found.status, Status::Optimal);
            assert!(
                (found.objective / theta - 1.0).abs() < 2.0 * tolerance,
                "{}",
                found.objective
            );
        }
    }
}

/// A half without the hub has ⌊n/2⌋ spokes, and cuts the rim twice.
#[test]
fn the_bisection_of_a_wheel_is_solved() {
    for n in 5..20 {
        let edges = (1..n).flat_map(|i| [(0, i, 1.0), (i, i % (n - 1) + 1, 1.0)]);
        let wheel = Graph::new(n, edges).unwrap();
        let answer = Bisection::new(&wheel).solve(&Settings::default()).unwrap();
        assert_eq!(answer.status, Status::Optimal, "{n} nodes");
        assert_eq!(answer.rounded.unwrap().value, (n / 2 + 2) as f64);
    }
}

#[test]
fn bisection_has_its_closed_forms_and_its_cut_is_balanced() {
    // On an even number of nodes that all look alike, the relaxation is nλ₂/4.
    for (graph, relaxed, lightest) in [
        (cycle(20), 10.0 * (1.0 - (PI / 10.0).cos()), 2.0),
        (petersen(), 5.0, 5.0),
        (complete(2), 1.0, 1.0),
        (complete(3), 2.0, 2.0),
        (complete(6), 9.0, 9.0),
        (complete(7), 12.0, 12.0),
    ] {
        let answer = Bisection::new(&graph).solve(&Settings::default()).unwrap();
        assert_reaches(&answer.relaxation, -1.0, relaxed);
        let cut = answer.rounded.unwrap();
        let crossing = (graph.edges()).filter(|&(i, j, _)| cut.labels[i] != cut.labels[j]);
        assert_eq!((cut.value, crossing.count() as f64), (lightest, lightest));
        assert!(cut.labels.sum().abs() <= 1);
    }
}

/// The hypercube has λ₂ = 2, and all its nodes look alike.
#[test]
fn sweeps_leave_a_large_bisection_only_its_certificate() {
    let n = 1 << 10;
    let edges = (0..n).flat_map(|i| (0..10).map(move |bit| (i, i ^ (1 << bit), 1.0)));
    let cube = Graph::new(n, edges.filter(|edge| edge.0 < edge.1)).unwrap();
    let settings = Settings::builder().tolerance(1e-3).build().unwrap();
    let solution = Bisection::new(&cube).solve(&settings).unwrap().relaxation;
    assert_eq!((solution.status, solution.iterations), (Status::Optimal, 0));
    assert!((511.0..=512.0).contains(&solution.bound().unwrap()));
}

#[test]
fn an_odd_bisection_has_a_row_for_each_node_and_multipliers_that_prove_its_bound() {
    let (n, graph) = (9, cycle(9));
    let solve = |control| Bisection::new(&graph).solve_with(&Settings::default(), control);
    let first = solve(Control::new()).unwrap().relaxation;
    let solution = solve(Control::new().start(first.factor))
        .unwrap()
        .relaxation;
    assert_eq!(solution.factor.nrows(), n);
    assert!((solution.factor.dot(&solution.factor.t()).sum() - 1.0).abs() < 1e-2);

    let certificate = solution.certificate.unwrap();
    let y = certificate.multipliers.unwrap();
    let slack = Array2::from_shape_fn((n, n), |(i, j)| match i.abs_diff(j) {
        0 => 0.5 + y[i] + y[n],
        1 | 8 => -0.25 + y[n],
        _ => y[n],
    });
    assert!(is_definite(slack, 0.0));
    assert!((0.0..1e-12).contains(&(-y.sum() - certificate.bound)));
}

#[test]
fn a_method_that_cannot_handle_the_constraints_is_refused() {
    let settings = Settings::builder().method(Method::Admm).build().unwrap();
    let refusal = Theta::new(&cycle(5)).solve(&settings).unwrap_err();
    assert!(refusal.to_string().contains("lbfgs"));
}

#[test]
fn a_graph_with_no_nodes_is_refused() {
    let (graph, settings) = (complete(0), Settings::default());
    assert!(Theta::new(&graph).solve(&settings).is_err());
    assert!(Bisection::new(&graph).solve(&settings).is_err());
}

/// No split of a complete graph has a positive modularity, and the two parts of the cost all but cancel.
#[test]
fn a_cost_that_cancels_is_solved_to_the_rounding_of_its_parts() {
    let settings = Settings::builder().max_iters(35).build().unwrap();
    for (n, weight) in [(300, 0.1), (400, 7e-9)] {
        let graph = Graph::new(n, complete(n).edges().map(|(i, j, _)| (i, j, weight))).unwrap();
        let found = Communities::new(&graph)
            .rounds(0)
            .solve(&settings)
            .unwrap()
            .relaxation;
        assert_eq!(found.status, Status::Optimal);
        assert!((0.0..1e-13).contains(&found.bound().unwrap()));
    }
}
