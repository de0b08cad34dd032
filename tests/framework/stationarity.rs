//! "Converged" is true, whatever the units, the origin and the start, and a minimum is recognised.

use manifold_admm::manifold::{Ball, Bounds, Simplex};
use manifold_admm::minimization::{Minimization, Minimum};
use manifold_admm::objective::{FiniteDifferences, L1, Regularizer};
use manifold_admm::prelude::*;
use manifold_admm::solver::STALLED;
use manifold_admm::solver::admm::{ConstantPenalty, ConstantProximal, NoAcceleration};
use manifold_admm::{Result, minimize};
use ndarray::{Array1, Array2, array};
use rand::Rng;

use crate::problems::{Cost, cost, second_difference, with_each};
use crate::support::{rng, uniform};

type Vector = Array1<f64>;

/// The runs of every solver that takes `objective` in the whole space, and of ADMM in a wide box.
fn runs(objective: &Cost<Vector>, start: &Vector) -> Vec<Minimum<Vector>> {
    let space = Euclidean::new(start.len()).unwrap();
    let free = || Minimization::new(space.clone(), objective.clone()).start(start.clone());
    let wall = Vector::from_elem(start.len(), 1e30);
    let bounds = Bounds::new(-&wall, wall).unwrap();
    let boxed = || Minimization::new(bounds.clone(), objective.clone()).start(start.clone());
    let plain = Admm::first_order().acceleration(NoAcceleration);
    let mut found = vec![boxed().run(), boxed().solver(plain).run()];
    with_each!(solver { found.push(free().solver(solver).run()) });
    let inner = objective.clone();
    let alone = || minimize(space.clone(), |x| inner.cost(x).unwrap()).start(start.clone());
    found.push(alone().run());
    found.push(alone().solver(Admm::first_order()).run());
    found.push(free().regularizer(L1::new(0.0).unwrap()).run());
    found.push(free().inequality(|_| -1.0, |x| 0.0 * x).run());
    found.into_iter().map(Result::unwrap).collect()
}

fn assert_all_reach(objective: &Cost<Vector>, start: &Vector, highest: f64) {
    for (index, found) in runs(objective, start).iter().enumerate() {
        assert!(
            found.converged() && found.cost <= highest,
            "run {index}\n{found}"
        );
        assert!(
            found.remaining_decrease.unwrap() <= highest.abs() && found.gradient_norm.is_some()
        );
    }
}

/// Σ weightᵢ (xᵢ − centreᵢ)².
fn bowl(weights: Vector, centre: Vector) -> Cost<Vector> {
    let (w, c) = (weights.clone(), centre.clone());
    cost(
        move |x: &Vector| weights.dot(&(x - &centre).pow2()),
        move |x| 2.0 * &w * (x - &c),
    )
}

pub fn rosenbrock() -> Cost<Vector> {
    let valley = |x: &Vector, i: usize| x[i + 1] - x[i] * x[i];
    cost(
        move |x: &Vector| {
            let term = |i: usize| 100.0 * valley(x, i).powi(2) + (1.0 - x[i]).powi(2);
            (0..x.len() - 1).map(term).sum()
        },
        move |x| {
            let mut gradient = Vector::zeros(x.len());
            for i in 0..x.len() - 1 {
                gradient[i] += -400.0 * x[i] * valley(x, i) - 2.0 * (1.0 - x[i]);
                gradient[i + 1] += 200.0 * valley(x, i);
            }
            gradient
        },
    )
}

#[test]
fn a_stiff_cost_is_minimised_along_its_soft_direction_too() {
    for stiffness in [1e10, 1e20] {
        assert_all_reach(
            &bowl(array![1.0, stiffness], array![1.0, 0.0]),
            &array![2.0, 1.0],
            1e-12,
        );
    }
}

#[test]
fn many_variables_of_two_very_different_scales_are_all_minimised() {
    let weights =
        Vector::from_shape_fn(60, |i| (i + 1) as f64 * if i % 2 == 0 { 1e16 } else { 1.0 });
    assert_all_reach(&bowl(weights, Vector::zeros(60)), &Vector::ones(60), 1e-8);
}

#[test]
fn a_far_origin_does_not_end_a_run_early() {
    let centre = Vector::from_elem(2, 1e7);
    assert_all_reach(
        &bowl(array![1.0, 1e4], centre.clone()),
        &(centre + 1.0),
        1e-10,
    );
}

#[test]
fn a_parabola_over_calendar_years_is_fitted_from_zero() {
    let design = Array2::from_shape_fn((31, 3), |(i, j)| (1990.0 + i as f64).powi(j as i32));
    let data = Vector::from_shape_fn(31, |i| 0.1 * (i as f64 - 12.0).powi(2) + 3.0);
    let (a, b) = (design.clone(), data.clone());
    let squares = cost(
        move |x: &Vector| (design.dot(x) - &data).pow2().sum(),
        move |x| 2.0 * a.t().dot(&(a.dot(x) - &b)),
    );
    assert_all_reach(&squares, &Vector::zeros(3), 1e-6);
}

#[test]
fn shifting_and_scaling_never_turns_a_right_result_into_a_false_success() {
    let (mut total, mut solved) = (0, 0);
    for seed in 0..12 {
        // f(w) = 1 + Σ √(1 + (Aw)ᵢ²) − n is convex, and least at w = 0, where it is one.
        let (mut rng, n) = (rng(seed), [2, 3, 5, 45][seed as usize % 4]);
        let a = second_difference(n) + 2.0 * Array2::<f64>::eye(n);
        let mut power = |most: f64| 10.0_f64.powf(rng.random_range(-most..most));
        let scales = Vector::from_shape_simple_fn(n, || power(7.0));
        let shifts = Vector::from_shape_simple_fn(n, || power(6.0)) * &scales;
        let unit = power(15.0);
        let start = &shifts + &(3.0 * uniform::<f64, _>(n, seed) * &scales);
        let (b, s) = (a.clone(), scales.clone());
        let image = move |x: &Vector| a.dot(&((x - &shifts) / &scales));
        let (again, root) = (image.clone(), |u: &Vector| (u.pow2() + 1.0).sqrt());
        let objective = cost(
            move |x: &Vector| unit * (1.0 + (root(&image(x)) - 1.0).sum()),
            move |x| unit * b.dot(&(again(x) / root(&again(x)))) / &s,
        );
        let runs = if n < 10 {
            runs(&objective, &start)
        } else {
            let problem = || Minimization::new(Euclidean::new(n).unwrap(), objective.clone());
            let runs = [
                problem().start(start.clone()).run(),
                problem().start(start).solver(Admm::first_order()).run(),
            ];
            runs.map(Result::unwrap).to_vec()
        };
        for (index, found) in runs.iter().enumerate() {
            let is_right = found.cost / unit < 1.0 + 1e-8;
            assert!(
                is_right || !found.converged(),
                "seed {seed}, run {index}, unit {unit:e}\n{found}"
            );
            total += 1;
            solved += usize::from(found.converged());
        }
    }
    assert!(10 * solved >= 9 * total, "{solved} of {total}");
}

#[test]
fn noise_and_rounding_in_the_cost_are_not_taken_for_a_minimum() {
    let weights = array![1.0, 2.0, 3.0, 4.0, 5.0];
    let spoilers: [fn(f64) -> f64; 4] = [
        |f| (1e3 * f).round() / 1e3,
        |f| (10.0 * f).round() / 10.0,
        |f| f + 1e-3 * ((f.to_bits() % 1_000_003).pow(2) as f64).sin(),
        |f| f64::from(f as f32),
    ];
    for (spoil, seed) in spoilers
        .into_iter()
        .flat_map(|s| (0..4).map(move |seed| (s, seed)))
    {
        let exact = |x: &Vector| weights.dot(&x.pow2());
        with_each!(solver in [Lbfgs, TrustRegion, Admm] {
            let problem = minimize(Sphere::new(5).unwrap(), |x| spoil(exact(x)));
            let found = problem.seed(seed).solver(solver).run().unwrap();
            assert!(!found.converged() || exact(&found.point) < 1.0 + 1e-4, "{found}");
        });
    }
}

#[test]
fn a_gradient_that_is_zero_or_lacks_a_term_is_not_called_converged() {
    for n in [2, 50] {
        let distance = |x: &Vector| (x - 1.0).pow2().sum();
        for wrong in [cost(distance, |x| 0.0 * x), cost(distance, |x| 2.0 * x)] {
            for found in runs(&wrong, &Vector::from_elem(n, -3.0)) {
                assert!(!found.converged() || found.cost < 1e-12, "{found}");
            }
        }
    }
}

#[test]
fn a_kink_is_not_taken_for_a_minimum() {
    let ridge = |x: &Vector| 10.0 * (x[0] - x[1]).abs() + (x[0] + x[1] - 2.0).powi(2);
    let problem = minimize(Euclidean::new(2).unwrap(), ridge).start(array![5.0, 5.0]);
    let found = problem.run().unwrap();
    assert!(!found.converged() || found.cost < 1e-8, "{found}");
}

#[test]
fn a_minimum_is_recognised_where_the_cost_is_degenerate_or_cancels() {
    let quartic = cost(|x: &Vector| x.powi(4).sum(), |x| 4.0 * x.powi(3));
    let cancelling = cost(
        |x: &Vector| (x.mapv(f64::cosh) - 1.0).sum(),
        |x| x.mapv(f64::sinh),
    );
    let expanded = cost(
        |x: &Vector| x.dot(x) - 6.0 * x.sum() + 18.0,
        |x| 2.0 * x - 6.0,
    );
    let trough = cost(
        |x: &Vector| (x.sum() - 1.0).powi(2),
        |x| Vector::from_elem(2, 2.0 * (x.sum() - 1.0)),
    );
    let constant = cost(|_| -1.0, |x: &Vector| 0.0 * x);
    for objective in [quartic, cancelling, expanded, trough, constant] {
        assert_all_reach(&objective, &array![0.7, -1.9], 1e-13);
    }
}

#[test]
fn a_minimum_at_the_noise_of_its_gradient_is_recognised_at_once() {
    let noise = |x: &Vector| 1e-8 * x.mapv(|entry| (1e13 * entry).sin());
    let objective = cost(
        |x: &Vector| x.mapv(f64::cosh).sum(),
        move |x| x.mapv(f64::sinh) + noise(&(x + 1.0)),
    );
    let found = Minimization::new(Euclidean::new(100).unwrap(), objective)
        .run()
        .unwrap();
    assert!(found.converged() && found.iterations < 60, "{found}");
    assert!(found.cost < 100.0 + 1e-11);
}

#[test]
fn a_steep_wall_does_not_hide_the_slope_along_it() {
    // 10¹²x₀ + (x₁ − 0.3)² + (x₂ − 0.1)² is least at x₀ = 0.
    let objective = cost(
        |x: &Vector| 1e12 * x[0] + (x[1] - 0.3).powi(2) + (x[2] - 0.1).powi(2),
        |x| array![1e12, 2.0 * (x[1] - 0.3), 2.0 * (x[2] - 0.1)],
    );
    let bounds = Bounds::new(Vector::zeros(3), array![1.0, 0.2, 1.0]).unwrap();
    let in_box = Minimization::new(bounds, objective.clone()).run().unwrap();
    assert!(
        in_box.converged() && (in_box.cost - 0.01).abs() < 1e-12,
        "{in_box}"
    );
    let on_simplex = Minimization::new(Simplex::new(3).unwrap(), objective)
        .run()
        .unwrap();
    assert!(
        !on_simplex.converged() || on_simplex.cost < 0.18 + 1e-4,
        "{on_simplex}"
    );

    let outside = bowl(array![1.0, 1e8], array![3.0, 0.0]);
    let on_ball = Minimization::new(Ball::new(2, 1.0).unwrap(), outside)
        .run()
        .unwrap();
    assert!(
        on_ball.converged() && (on_ball.cost - 4.0).abs() < 1e-10,
        "{on_ball}"
    );
}

#[test]
fn a_constant_penalty_converges_only_at_the_minimum_however_short_its_steps() {
    let solve = |penalty, tolerance| {
        let problem = Minimization::new(
            Sphere::new(2).unwrap(),
            bowl(array![1.0, 1.0], array![3.0, 4.0]),
        );
        let solver = Admm::first_order()
            .penalty(ConstantPenalty::new(penalty))
            .proximal(ConstantProximal::new(0.0));
        problem
            .solver(solver)
            .tolerance(tolerance)
            .max_iters(20_000)
            .run()
            .unwrap()
    };
    assert!(!solve(1e18, 1e-10).converged());
    let found = solve(2e3, 1e-3);
    assert!(
        found.converged() && found.cost < 16.0 * (1.0 + 2e-4),
        "{found}"
    );
}

#[test]
fn a_run_that_cannot_converge_ends_by_itself() {
    let slope = cost(|x: &Vector| x[0] + x[1] * x[1], |x| array![1.0, 2.0 * x[1]]);
    with_each!(solver {
        let problem = Minimization::new(Euclidean::new(2).unwrap(), slope.clone());
        assert!(!problem.solver(solver).run().unwrap().converged());
    });
}

#[test]
fn a_tolerance_of_zero_is_never_met() {
    with_each!(solver {
        let problem = Minimization::new(Euclidean::new(2).unwrap(), bowl(Vector::ones(2), Vector::ones(2)));
        assert_eq!(problem.solver(solver).tolerance(0.0).run().unwrap().message(), STALLED);
    });
}

#[test]
fn finite_differences_find_the_scale_of_each_variable() {
    for (scale, shift) in [
        (1e-12, 0.0),
        (1e-7, 1.0),
        (1.0, 5e6),
        (1e9, 0.0),
        (1.0, 0.0),
    ] {
        let wave = move |x: &Vector| 2.0 + ((x[0] - shift) / scale).sin() + x[1].exp();
        let objective = FiniteDifferences::new(Euclidean::new(2).unwrap(), wave);
        let (x, mut gradient) = (array![shift + 0.5 * scale, 0.0], Vector::zeros(2));
        objective.gradient(&x, &mut gradient).unwrap();
        let exact = ((x[0] - shift) / scale).cos();
        assert!(
            (gradient[0] * scale - exact).abs() < 1e-6,
            "{scale}: {gradient}"
        );
        assert!((gradient[1] - 1.0).abs() < 1e-8);
    }
}

#[test]
fn an_indicator_function_is_a_regularizer() {
    struct Nonnegative;

    impl Regularizer<Vector> for Nonnegative {
        fn value(&self, x: &Vector) -> Result<f64> {
            Ok(if x.iter().all(|&entry| entry >= 0.0) {
                0.0
            } else {
                f64::INFINITY
            })
        }

        fn prox(&self, _step: f64, x: &mut Vector) -> Result<()> {
            x.mapv_inplace(|entry| entry.max(0.0));
            Ok(())
        }
    }

    let c = array![3.0, -1.0, 4.0, -2.0];
    for seed in 0..8 {
        let problem = minimize(Sphere::new(4).unwrap(), |x| -c.dot(x)).gradient(|_| -&c);
        let found = problem.regularizer(Nonnegative).seed(seed).run().unwrap();
        assert!(
            found.converged() && (found.cost + 5.0).abs() < 1e-8,
            "{seed}\n{found}"
        );
        assert_eq!((found.point[1], found.point[3]), (0.0, 0.0));
    }
}

#[test]
fn a_constraint_in_tiny_units_is_not_met_by_any_point() {
    for unit in [1e-12, 1.0, 1e6] {
        let problem = Minimization::new(
            Euclidean::new(2).unwrap(),
            bowl(Vector::ones(2), Vector::zeros(2)),
        );
        let problem = problem.equality(|x| unit * (x[0] - 1.0), |_| array![unit, 0.0]);
        let found = problem
            .equality(|x| x[1] - 2.0, |_| array![0.0, 1.0])
            .run()
            .unwrap();
        assert!(
            found.converged() && (found.cost - 5.0).abs() < 1e-6,
            "{unit}\n{found}"
        );
    }
}

#[test]
fn accelerated_admm_takes_at_most_five_times_the_gradients_of_lbfgs_on_rosenbrock() {
    let classic = Vector::from_shape_fn(10, |i| [-1.2, 1.0][i % 2]);
    for start in [classic, Vector::zeros(10), uniform(10, 1)] {
        let problem =
            || Minimization::new(Euclidean::new(10).unwrap(), rosenbrock()).start(start.clone());
        let (lbfgs, admm) = (
            problem().run().unwrap(),
            problem().solver(Admm::new()).run().unwrap(),
        );
        assert!(lbfgs.converged() && admm.converged(), "{lbfgs}\n{admm}");
        assert!(admm.evaluations <= 5 * lbfgs.evaluations, "{lbfgs}\n{admm}");
    }
}

#[test]
fn a_bound_on_a_variable_in_tiny_units_is_enforced() {
    let objective = bowl(array![1e20], array![0.0]);
    let problem = Minimization::new(Euclidean::new(1).unwrap(), objective).start(array![0.0]);
    let found = problem
        .inequality(|x| 1e-10 - x[0], |_| array![-1.0])
        .run()
        .unwrap();
    assert!(
        !found.converged() || (found.cost - 1.0).abs() < 1e-3,
        "{found}"
    );
}

#[test]
fn a_quadratic_in_tiny_variables_is_minimised_from_a_start_of_size_one() {
    let objective = bowl(array![1e24, 3e24, 1.0], array![1e-12, -2e-12, 0.5]);
    assert_all_reach(&objective, &array![0.4, -1.3, 2.0], 1e-12);
}

#[test]
fn differences_that_see_no_change_confirm_nothing() {
    for unit in [1e15, 1e16, 1e18, 1e22, 1e30] {
        for start in [0.0, 1.0] {
            let far = |x: &Vector| (x / unit - array![1.0, 2.0]).pow2().sum();
            let run = minimize(Euclidean::new(2).unwrap(), far).start(array![start, start]);
            let found = run.run().unwrap();
            assert!(!found.converged() || found.cost < 1e-6, "{unit}\n{found}");
        }
    }
}
