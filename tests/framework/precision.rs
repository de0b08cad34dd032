//! Where floating point runs out, a run reaches the minimum or says that it has stalled.

use manifold_admm::manifold::{Bounds, Simplex};
use manifold_admm::minimization::Minimization;
use manifold_admm::minimize;
use manifold_admm::prelude::*;
use ndarray::{Array1, Array2, array};

use crate::problems::{Cost, cost, second_difference, with_each};
use crate::stationarity::rosenbrock;
use crate::support::{rng, uniform};

type Vector = Array1<f64>;

/// Rosenbrock's function, with its minimum of zero at `origin` + 1.
fn shifted(origin: f64) -> Cost<Vector> {
    let gradient = move |x: &Vector| {
        let mut gradient = Vector::zeros(x.len());
        rosenbrock().gradient(&(x - origin), &mut gradient).unwrap();
        gradient
    };
    cost(move |x| rosenbrock().cost(&(x - origin)).unwrap(), gradient)
}

#[test]
fn far_from_the_origin_a_run_converges_only_within_the_rounding_of_the_point() {
    for origin in [1e8, 1e9, 3e10, 1e11, -1e11, 1e12, 1e13] {
        let (objective, start) = (shifted(origin), array![-1.0, 1.0] + origin);
        let plane = Euclidean::new(2).unwrap();
        let mut runs = Vec::new();
        // The second box cuts the valley, whose lowest point is then (0.5, 0.25).
        for (wall, least) in [(10.0, 0.0), (0.5, 0.25)] {
            let upper = array![wall, 10.0] + origin;
            let bounds = Bounds::new(Vector::from_elem(2, origin - 10.0), upper).unwrap();
            let boxed = Minimization::new(bounds, objective.clone());
            runs.push((boxed.start(start.clone()).run(), least));
        }
        with_each!(solver in [Lbfgs, ConjugateGradient, TrustRegion, Admm] {
            let free = Minimization::new(plane.clone(), objective.clone());
            runs.push((free.start(start.clone()).solver(solver).run(), 0.0));
        });
        let alone = minimize(plane, |x| objective.cost(x).unwrap());
        runs.push((alone.start(start).run(), 0.0));
        // The largest curvature at the minimum is about 1,000.
        let rounding = 1e3 * (f64::EPSILON * origin).powi(2);
        for (index, (found, least)) in runs.into_iter().enumerate() {
            let (found, case) = (found.unwrap(), format!("{origin:e}, run {index}"));
            assert!(found.converged() || origin.abs() > 1e9, "{case}\n{found}");
            let highest = if found.converged() {
                least + rounding
            } else {
                4.0
            };
            assert!(found.cost <= highest, "{case}\n{found}");
        }
    }
}

#[test]
fn a_soft_direction_behind_many_stiff_ones_is_found() {
    let n = 48;
    let axes: Array2<f64> = Stiefel::new(n, n).unwrap().random_point(&mut rng(1));
    for (softest_stiff, stiffest) in [(8.0, 12.0), (11.0, 14.0), (4.0, 13.0)] {
        // The curvature is 2 along the first axis, and from 10^softest_stiff to 10^stiffest elsewhere.
        let mut roots = Vector::logspace(10.0, softest_stiff / 2.0, stiffest / 2.0, n);
        roots[0] = 1.0;
        let (matrix, centre) = ((&axes * &roots).reversed_axes(), uniform::<f64, _>(n, 2));
        let start = &centre + &(0.01 * &axes.column(0)) + axes.dot(&(1e-7 / &roots));
        let (a, c) = (matrix.clone(), centre.clone());
        let objective = cost(
            move |x: &Vector| 1.0 + matrix.dot(&(x - &centre)).pow2().sum(),
            move |x| 2.0 * a.t().dot(&a.dot(&(x - &c))),
        );
        let free = Minimization::new(Euclidean::new(n).unwrap(), objective.clone());
        let wall = Vector::from_elem(n, 10.0);
        let boxed = Minimization::new(Bounds::new(-&wall, wall).unwrap(), objective);
        for found in [free.start(start.clone()).run(), boxed.start(start).run()] {
            let found = found.unwrap();
            assert!(
                found.converged() && found.cost < 1.0 + 1e-8,
                "{stiffest}\n{found}"
            );
        }
    }
}

#[test]
fn a_matrix_of_small_integers_is_not_taken_for_badly_scaled() {
    // The least of xᵀAx on the simplex is 1 / 1ᵀA⁻¹1.
    let (n, a) = (60, second_difference(60));
    let twice = 2.0 * &a;
    let form = cost(move |x: &Vector| x.dot(&a.dot(x)), move |x| twice.dot(x));
    let found = Minimization::new(Simplex::new(n).unwrap(), form)
        .run()
        .unwrap();
    let least = 12.0 / (n * (n + 1) * (n + 2)) as f64;
    assert!(
        found.converged() && (found.cost / least - 1.0).abs() < 1e-9,
        "{found}"
    );
    assert!(found.evaluations < 1000, "{found}");
}

#[test]
fn a_cost_that_falls_until_it_overflows_has_not_converged() {
    for power in [1, 2, 4] {
        let falling = |x: &Vector| -x.dot(x).powi(power).ln_1p();
        with_each!(solver in [Lbfgs, TrustRegion] {
            let problem = minimize(Euclidean::new(2).unwrap(), falling).start(array![1.0, 2.0]);
            let found = problem.solver(solver).run().unwrap();
            assert!(!found.converged(), "{power}\n{found}");
        });
    }
    let double = cost(
        |x: &Vector| -x.dot(x).ln_1p(),
        |x| -2.0 * x / (1.0 + x.dot(x)),
    );
    let problem = Minimization::new(Euclidean::new(2).unwrap(), double);
    assert!(!problem.start(array![1.0, 2.0]).run().unwrap().converged());

    type Single = Array1<f32>;
    for single in [
        cost(
            |x: &Single| -x.dot(x).ln_1p(),
            |x| -2.0 * x / (1.0 + x.dot(x)),
        ),
        cost(
            |x: &Single| -x.dot(x).powi(2).ln_1p(),
            |x| -4.0 * x.dot(x) / (1.0 + x.dot(x).powi(2)) * x,
        ),
        cost(|x: &Single| -x.ln().sum(), |x| -x.recip()),
        cost(|x: &Single| -x.sum(), |_| array![-1.0, -1.0]),
        cost(|x: &Single| -x.exp().sum(), |x| -x.exp()),
    ] {
        with_each!(solver in [Lbfgs, Admm] {
            let problem = Minimization::new(Euclidean::new(2).unwrap(), single.clone());
            let found = problem.start(array![1.0, 2.0]).solver(solver).run().unwrap();
            assert!(!found.converged(), "{found}");
        });
    }
}

#[test]
fn a_run_on_a_rounded_cost_ends_no_higher_than_it_began() {
    let exact = |x: &Vector| rosenbrock().cost(x).unwrap();
    let rounded: [&dyn Fn(&Vector) -> f64; 2] = [&|x| f64::from((1e3 + exact(x)) as f32), &|x| {
        exact(&((100.0 * x).round() / 100.0))
    }];
    let start = array![-1.2, 1.0];
    for (cost, wall) in rounded
        .into_iter()
        .flat_map(|f| [(f, 1e6), (f, f64::INFINITY)])
    {
        let bounds = Bounds::new(array![-wall, -wall], array![wall, wall]).unwrap();
        let found = minimize(bounds, cost).start(start.clone()).history();
        let found = found.run().unwrap();
        assert_eq!(found.cost, cost(&found.point));
        assert!(
            found.history.iter().all(|it| found.cost <= it.cost),
            "{found}"
        );
        assert!(!found.converged() || exact(&found.point) < 1e-3, "{found}");
    }
}

#[test]
fn a_constrained_minimum_is_recognised_where_the_cost_cancels_to_zero() {
    // The linear term is constant where the entries sum to one, so the minimum is at `centre`.
    let (centre, start) = (array![0.0, 0.2, 0.3, 0.5], Vector::from_elem(4, 0.25));
    for weights in [
        Vector::ones(4),
        array![1.0, 2.0, 3.0, 4.0],
        array![1.0, 1e2, 1e4, 1e6],
    ] {
        for least in [0.0, 1e-6] {
            let (w, c) = (weights.clone(), centre.clone());
            let value = move |x: &Vector| least + w.dot(&(x - &c).pow2()) / 2.0 + (x - &c).sum();
            let (w, c) = (weights.clone(), centre.clone());
            let objective = cost(value, move |x| &w * (x - &c) + 1.0);
            let free = Minimization::new(Euclidean::new(4).unwrap(), objective.clone());
            let free = free.start(start.clone());
            let on_simplex = Minimization::new(Simplex::new(4).unwrap(), objective);
            for found in [
                free.equality(|x| x.sum() - 1.0, |_| Vector::ones(4)).run(),
                on_simplex.start(start.clone()).run(),
            ] {
                let found = found.unwrap();
                assert!(found.converged(), "{weights}, {least}\n{found}");
                assert!(found.point.abs_diff_eq(&centre, 1e-7), "{found}");
            }
        }
    }
}

#[test]
fn finite_differences_reach_a_cost_of_zero_in_tiny_units() {
    let (a, centre) = (second_difference(4), uniform::<f64, _>(4, 1));
    for unit in [1e-10, 1e-13, 1e-16, 1e-30] {
        let squares = |x: &Vector| a.dot(&(x / unit - &centre)).pow2().sum();
        let fit = minimize(Euclidean::new(4).unwrap(), squares).start(Vector::from_elem(4, unit));
        let valley = |x: &Vector| rosenbrock().cost(&(x / unit)).unwrap();
        let valley = minimize(Euclidean::new(2).unwrap(), valley).start(unit * array![-1.2, 1.0]);
        for found in [fit.run().unwrap(), valley.run().unwrap()] {
            assert!(found.converged() && found.cost < 1e-18, "{unit}\n{found}");
        }
    }
}
