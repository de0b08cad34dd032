//! What the paper proves, and the figures that it prints.

use std::f64::consts::PI;

use approx::assert_abs_diff_eq;
use argmin::core::{KV, TerminationReason};
use manifold_admm::linalg::Real;
use manifold_admm::prelude::*;
use manifold_admm::problems::Graph;
use manifold_admm::solver::admm::Parameters::{Experiments, Theorem};
use ndarray::Array2;

use crate::support::{cycle, data, number, random_symmetric, run, trace};
use crate::{all_equal, sdp};

fn cycle_optimum(n: usize) -> f64 {
    -2.0 * n as f64 * (PI / n as f64).cos()
}

#[test]
fn the_multiplier_is_c_times_the_feasible_point_after_each_step() {
    let c = random_symmetric(12, 3);
    let (rows, blocks, saddle) = (sdp(&c, 1, 4), sdp(&c, 3, 5), all_equal(12, 4));
    let runs = [
        trace(rows.0.clone(), Admm::algorithm_1(Theorem), &rows.1, 50),
        trace(
            rows.0.clone(),
            Admm::algorithm_2(Experiments, 0.1),
            &saddle,
            500,
        ),
        trace(blocks.0.clone(), Admm::algorithm_3(Theorem), &blocks.1, 50),
        trace(rows.0, Admm::new(), &saddle, 500),
        trace(blocks.0, Admm::new(), &blocks.1, 500),
    ];
    for steps in runs {
        assert!(steps.len() > 10);
        for (state, _) in steps {
            let product = c.dot(state.get_param().unwrap());
            assert_abs_diff_eq!(state.memory().unwrap().dual(), &product, epsilon = 1e-12);
        }
    }
}

fn assert_lagrangian_falls<S>(steps: &[(S, KV)]) {
    let values = Vec::from_iter(steps.iter().map(|step| number(&step.1, "lagrangian")));
    assert!(values.is_sorted_by(|before, after| *after <= before + 1e-12));
    assert!(values[values.len() - 1] < values[0] - 1.0);
}

#[test]
fn the_lagrangian_does_not_rise_under_the_parameters_of_the_theorems() {
    for c in [
        random_symmetric(18, 4),
        random_symmetric(18, 5).abs(),
        cycle(18),
    ] {
        let (problem, start) = sdp::<f64>(&c, 1, 4);
        let second = Admm::algorithm_2(Theorem, 0.1);
        assert_lagrangian_falls(&trace(problem.clone(), second, &all_equal(18, 4), 400));
        assert_lagrangian_falls(&trace(problem, Admm::algorithm_1(Theorem), &start, 400));
        for d in 1..=3 {
            let (problem, start) = sdp::<f64>(&c, d, 4);
            assert_lagrangian_falls(&trace(problem, Admm::algorithm_3(Theorem), &start, 400));
        }
    }
}

#[test]
fn algorithm_1_stays_at_the_all_equal_saddle() {
    let (problem, saddle) = (sdp::<f64>(&cycle(9), 1, 3).0, all_equal(9, 3));
    let state = run(problem, Admm::algorithm_1(Theorem), &saddle, 100).unwrap();
    assert_eq!(state.get_param(), Some(&saddle));
    assert_eq!(state.get_cost(), 18.0);
}

#[test]
fn algorithm_2_and_the_default_leave_the_all_equal_saddle() {
    let (problem, saddle) = (sdp::<f64>(&cycle(9), 1, 3).0, all_equal(9, 3));
    let second = |parameters| Admm::algorithm_2(parameters, 1e-4);
    for mut steps in [
        trace(problem.clone(), second(Theorem), &saddle, 20_000),
        trace(problem.clone(), second(Experiments), &saddle, 20_000),
        trace(problem, Admm::new(), &saddle, 20_000),
    ] {
        let (state, values) = steps.pop().unwrap();
        assert!(number(&values, "escapes") >= 1.0);
        assert_abs_diff_eq!(state.get_cost(), cycle_optimum(9), epsilon = 1e-4);
    }
}

/// Its vertices are the pairs out of five, adjacent when disjoint.
fn petersen() -> Array2<f64> {
    let pairs = Vec::from_iter((0..32_u32).filter(|set| set.count_ones() == 2));
    Array2::from_shape_fn((10, 10), |(i, j)| f64::from(pairs[i] & pairs[j] == 0))
}

#[test]
fn algorithm_2_ends_within_the_bound_of_order_one_over_the_rank() {
    // On a vertex-transitive graph SDP(C) is n λ_min(C).
    let graphs = [
        (cycle(15), cycle_optimum(15), -30.0),
        (petersen(), -20.0, -30.0),
    ];
    for (c, optimum, of_negative) in graphs {
        // The theorem's own steps number about 1/ε², so it gets the larger ε.
        let (n, settings) = (c.nrows(), [(Theorem, 0.5), (Experiments, 0.01)]);
        for (rank, (parameters, epsilon)) in [3, 4, 8, 16]
            .into_iter()
            .flat_map(|r| settings.map(|s| (r, s)))
        {
            let spread = -(optimum + of_negative) / (rank - 1) as f64;
            let bound = optimum + spread + n as f64 * epsilon / 2.0;
            assert!(c.sum() > bound, "the start must not meet the bound");
            let (problem, solver) = (sdp(&c, 1, rank).0, Admm::algorithm_2(parameters, epsilon));
            let state = run(problem, solver, &all_equal(n, rank), 100_000).unwrap();
            let converged = TerminationReason::SolverConverged;
            assert_eq!(state.get_termination_reason(), Some(&converged));
            assert!((optimum - 1e-9..=bound).contains(&state.get_cost()));
        }
    }
}

fn assert_presets_reach_the_optimum<F: Real>(accuracy: f64) {
    let (rows, start) = sdp::<F>(&cycle(5), 1, 3);
    // C ⊗ I₂ on blocks of two is two copies of the problem.
    let doubled = ndarray::linalg::kron(&cycle(5), &Array2::eye(2));
    let (blocks, frames) = sdp::<F>(&doubled, 2, 6);
    for (state, copies) in [
        (
            run(rows.clone(), Admm::algorithm_1(Theorem), &start, 9999),
            1.0,
        ),
        (
            run(rows.clone(), Admm::algorithm_2(Theorem, 1e-6), &start, 9999),
            1.0,
        ),
        (
            run(blocks.clone(), Admm::algorithm_3(Theorem), &frames, 9999),
            2.0,
        ),
        (run(rows, Admm::new(), &start, 9999), 1.0),
        (run(blocks, Admm::new(), &frames, 9999), 2.0),
    ] {
        let state = state.unwrap();
        assert!(state.get_iter() < 9999);
        let cost = state.get_cost().widen() / copies;
        assert_abs_diff_eq!(cost, cycle_optimum(5), epsilon = accuracy);
    }
}

#[test]
fn every_preset_reaches_the_optimum_in_both_precisions() {
    assert_presets_reach_the_optimum::<f64>(1e-9);
    assert_presets_reach_the_optimum::<f32>(1e-4);
}

#[test]
#[ignore = "needs MANIFOLD_ADMM_DATA"]
fn the_norms_of_the_gset_costs_are_those_of_the_paper() {
    // The paper's figure for G67 is that of the Laplacian, and the others are of the weights.
    for (name, laplacian, norm) in [
        ("G1", 0.0, 12.197),
        ("G34", 0.0, 0.899),
        ("G57", 0.0, 0.889),
        ("G67", 1.0, 1.676),
    ] {
        let graph = Graph::read(data("gset").join(name)).unwrap();
        let entries = graph.edges().flat_map(|(i, j, weight)| {
            let degree = laplacian * weight / 4.0;
            [(i, j, -weight / 2.0), (i, i, degree), (j, j, degree)]
        });
        let cost = SparseMatrix::from_entries(graph.node_count(), entries).unwrap();
        assert_abs_diff_eq!(cost.spectral_norm(), norm, epsilon = 5e-4);
    }
}
