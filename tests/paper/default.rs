//! What docs/admm.md claims of the default parameters and of the safeguard.

use std::f64::consts::PI;

use argmin::core::TerminationReason::SolverConverged;
use manifold_admm::prelude::*;
use manifold_admm::solver::admm::{
    AdaptivePenalty, Block, ConstantProximal, Coupling, Inertial, Penalty, Progress, Proximal,
    ProximalTerm,
};
use ndarray::{Array2, Axis};

use crate::plain::inner;
use crate::sdp;
use crate::support::{cycle, number, random_symmetric, run, trace};

fn step_downhill(contraction: f64) -> Progress {
    let mut progress = Progress::default();
    (progress.decrease, progress.step, progress.previous_step) = (1.0, contraction, 1.0);
    progress
}

/// The default proximal rule after `steps` steps downhill of equal length.
fn inertial_after(steps: usize) -> Inertial {
    let mut rule = Inertial::default();
    for _ in 0..steps {
        rule.update(&step_downhill(1.0));
    }
    rule
}

fn default_penalty() -> AdaptivePenalty {
    let mut rule = AdaptivePenalty::default();
    rule.init(&Coupling::new(None, Some(1.0))).unwrap();
    rule
}

#[test]
fn momentum_rises_with_slow_steps_and_falls_with_fast_or_uphill_ones() {
    let momentum_after = |progress: Progress| {
        let mut rule = inertial_after(20);
        rule.update(&progress);
        rule.term(&Block::new(0, 1.0), 1.0).inertia()
    };
    let (mut uphill, mut backtrack) = (step_downhill(1.0), Progress::default());
    (uphill.decrease, backtrack.backtracked) = (-1.0, true);
    let hidden = |contraction| {
        let mut progress = step_downhill(contraction);
        progress.decrease = 0.0;
        progress
    };
    // β = t/(t + 4), and √β is 0.913 at t = 20.
    assert_eq!(momentum_after(step_downhill(0.92)), 21.0 / 25.0);
    assert_eq!(momentum_after(step_downhill(0.91)), 19.0 / 23.0);
    assert_eq!(momentum_after(hidden(0.99)), 21.0 / 25.0);
    assert_eq!(momentum_after(hidden(1.01)), 18.0 / 22.0);
    assert_eq!(momentum_after(uphill), 10.0 / 14.0);
    assert_eq!(momentum_after(backtrack), 0.0);
}

#[test]
fn the_linearised_iteration_is_stable_for_every_eigenvalue_of_the_cost() {
    for steps in [0, 1, 10, 100, 10_000] {
        let inertial = inertial_after(steps);
        for lambda in [-0.9, -0.3, 0.0, 0.02, 0.3, 0.5, 0.8, 1.0] {
            let block = Block::orthonormal(0, 1, 1.0, lambda);
            let rho = default_penalty().penalty(&block);
            let term = inertial.term(&block, rho);
            let k = rho + term.weight() + 2.0 * lambda;
            assert!(rho + term.weight() > 0.0 && k > 0.0);
            // At a minimum the eigenvalues c of C lie between −λ and the row sum, which is one.
            for s in (1..=100).map(|i| (1.0 + lambda) * f64::from(i) / 100.0) {
                let c = s - lambda;
                let m = (term.inertia() - c + c * c / rho) / k;
                // Jury's conditions for e⁺ = (1 − 2s/k + m) e − m e⁻.
                assert!(m.abs() < 1.0 && s / k < 1.0 + m, "{steps}, {lambda}, {c}");
            }
        }
    }
}

/// The default ρ times a factor, with or without the safeguard.
struct Scaled {
    factor: f64,
    safeguarded: bool,
}

impl Penalty for Scaled {
    fn penalty(&self, block: &Block) -> f64 {
        self.factor * default_penalty().penalty(block)
    }

    fn allows_backtracking(&self) -> bool {
        self.safeguarded
    }
}

#[test]
fn a_first_step_at_penalty_scale_8d_lowers_the_cost_as_the_proof_says() {
    for (d, seed) in (1..=3).flat_map(|d| (0..20).map(move |seed| (d, seed))) {
        // Rows of very different weights.
        let weights = Array2::from_shape_fn((12, 1), |(i, _)| 3.0_f64.powi(i as i32 % 5));
        let c = random_symmetric(12, seed) * &weights * weights.t();
        let (problem, start) = sdp::<f64>(&c, d, 4);
        let (factor, safeguarded) = (8.0 * d as f64, false);
        let solver = Admm::first_order().penalty(Scaled {
            factor,
            safeguarded,
        });
        let state = run(problem, solver, &start, 1).unwrap();

        let (product, step) = (c.dot(&start), state.get_param().unwrap() - &start);
        let block_sums = |matrix: Array2<f64>| {
            let blocks = matrix.axis_chunks_iter(Axis(0), d);
            Vec::from_iter(blocks.map(|block| block.sum()))
        };
        let [row_sums, overlaps, squares] =
            [c.abs(), &product * &start, step.pow2()].map(block_sums);
        let promised = (0..12 / d).map(|i| {
            let (a, lambda) = (row_sums[i] / d as f64, -overlaps[i] / d as f64);
            let least = if d == 1 { lambda } else { a };
            factor * least.max(a - lambda) * squares[i] / 4.0
        });
        let promised: f64 = promised.sum();
        assert!(promised > 0.0 && state.get_cost() <= inner(&product, &start) - promised);
    }
}

/// ‖Cx − sym(Cx xᵀ) x‖, block by block.
fn gradient_norm(c: &Array2<f64>, x: &Array2<f64>, d: usize) -> f64 {
    let product = c.dot(x);
    let pairs = (product.axis_chunks_iter(Axis(0), d)).zip(x.axis_chunks_iter(Axis(0), d));
    let squares = pairs.map(|(g, x)| {
        let multiplier = (g.dot(&x.t()) + x.dot(&g.t())) / 2.0;
        (&g - multiplier.dot(&x)).pow2().sum()
    });
    squares.sum::<f64>().sqrt()
}

#[test]
fn the_safeguard_brings_an_unstable_penalty_to_a_stationary_point() {
    let c = random_symmetric(12, 8).abs();
    for d in 1..=3 {
        let (problem, start) = sdp::<f64>(&c, d, 4);
        let [with, without] = [true, false].map(|safeguarded| {
            let factor = 0.05;
            let penalty = Scaled {
                factor,
                safeguarded,
            };
            let solver = Admm::first_order().penalty(penalty);
            let solver = solver.proximal(ConstantProximal::new(0.0));
            let state = run(problem.clone(), solver, &start, 100_000).unwrap();
            gradient_norm(&c, state.get_best_param().unwrap(), d)
        });
        assert!(with < 1e-4 && without > 0.1, "{with}, {without}");
    }
}

#[test]
fn the_default_reaches_a_stationary_point_on_dense_and_badly_scaled_costs() {
    let weights = Array2::from_shape_fn((24, 1), |(i, _)| 2.0_f64.powi(-(i as i32 % 6)));
    for (d, seed) in (1..=3).flat_map(|d| (0..4).map(move |seed| (d, seed))) {
        let random = random_symmetric(24, seed);
        for c in [random.abs(), &random * &weights * weights.t(), random] {
            let (problem, start) = sdp::<f64>(&c, d, 7);
            let state = run(problem, Admm::first_order(), &start, 100_000).unwrap();
            assert_eq!(state.get_termination_reason(), Some(&SolverConverged));
            assert!(gradient_norm(&c, state.get_param().unwrap(), d) < 1e-7);
        }
    }
}

#[test]
fn single_precision_converges_past_the_resolution_of_its_cost() {
    // The slowest error of a long cycle changes the cost by less than its rounding long before it
    // is gone, and takes some n² iterations without momentum.
    let (n, c) = (301, cycle(301));
    let (problem, start) = sdp::<f32>(&c, 1, 8);
    let mut steps = trace(problem, Admm::first_order(), &start, 3000);
    // The Newton steps that may end the run have no penalty, and are no part of the claim.
    let is_newton = |values: &argmin::core::KV| values.get("penalty").is_none();
    steps.truncate(steps.iter().take_while(|step| !is_newton(&step.1)).count());
    let x = steps.last().unwrap().0.get_param().unwrap().mapv(f64::from);
    let x = crate::plain::normalize_rows(x);
    let optimum = -2.0 * f64::from(n) * (PI / f64::from(n)).cos();
    assert!(inner(&c.dot(&x), &x) - optimum < 1e-9 * optimum.abs());
    // No backtrack has scaled the penalty, which is at most twice the row sum.
    assert!(steps.iter().all(|step| number(&step.1, "penalty") <= 4.0));
}

#[test]
fn the_reported_mean_gradient_is_the_riemannian_one_when_steps_are_short() {
    let c = random_symmetric(12, 9);
    let (problem, start) = sdp::<f64>(&c, 1, 4);
    let solver = Admm::first_order().proximal(ConstantProximal::new(1e6));
    let (_, values) = trace(problem, solver, &start, 1).pop().unwrap();
    let ratio = number(&values, "mean_gradient") / (2.0 * gradient_norm(&c, &start, 1));
    assert!((ratio - 1.0).abs() < 1e-4, "{ratio}");
}

struct Cancelling;

impl Proximal for Cancelling {
    fn term(&self, _: &Block, penalty: f64) -> ProximalTerm {
        ProximalTerm::new(-penalty, 0.0)
    }
}

#[test]
fn a_proximal_weight_that_cancels_the_penalty_is_refused() {
    let (problem, start) = sdp::<f64>(&cycle(5), 1, 3);
    let error = run(problem, Admm::new().proximal(Cancelling), &start, 9).unwrap_err();
    assert!(error.to_string().contains("a μ of −ρ or less"), "{error}");
}
