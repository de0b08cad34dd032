//! Programs that state no bound on the trace of X.

use manifold_admm::linalg::LinearForm;
use manifold_admm::ndarray::{Array1, Array2, array};
use manifold_admm::sdp::{Control, Program, Settings, Solution, Status};

use crate::certificate::is_definite;
use crate::{assert_reaches, solve};

fn entry(i: usize, j: usize) -> LinearForm {
    LinearForm::new([(i, j, 1.0)])
}

#[test]
fn the_nuclear_norm_of_a_matrix_of_rank_one_is_proved_from_most_of_its_entries() {
    let n = 40;
    let u = Array1::from_shape_fn(n, |i| 1.5 + (i as f64).sin());
    let v = Array1::from_shape_fn(n, |i| 1.5 * (-1.0_f64).powi(i as i32) + (i as f64).cos());
    let mut builder = Program::minimize(2 * n, LinearForm::trace(2 * n));
    for (i, j) in (0..n * n)
        .filter(|at| at % 7 > 1)
        .map(|at| (at / n, at % n))
    {
        builder = builder.equal(entry(i, n + j), u[i] * v[j]);
    }
    assert_reaches(&solve(builder), -1.0, 2.0 * (u.dot(&u) * v.dot(&v)).sqrt());
}

/// The relaxation of the largest 2x₁ − x₂ + 3x₁x₂ over x in {0, 1}² is tight, and its cost is indefinite.
#[test]
fn the_multipliers_of_a_binary_lifting_prove_its_bound() {
    let cost = LinearForm::new([(1, 1, 2.0), (2, 2, -1.0), (1, 2, 3.0)]);
    let mut builder = Program::maximize(3, cost).equal(entry(0, 0), 1.0);
    for i in 1..3 {
        builder = builder.equal(LinearForm::new([(i, i, 1.0), (0, i, -1.0)]), 0.0);
    }
    let solution = solve(builder);
    assert_reaches(&solution, 1.0, 4.0);
    let y = solution.multipliers.as_ref().unwrap();
    let slack = array![
        [y[0], -y[1] / 2.0, -y[2] / 2.0],
        [-y[1] / 2.0, y[1] - 2.0, -1.5],
        [-y[2] / 2.0, -1.5, y[2] + 1.0]
    ];
    assert!(is_definite(slack, 0.0) && solution.bound().unwrap() >= y[0]);
    assert_eq!(solution.dual_infeasibility, None);
}

/// X₁₁ and X₂₂ can grow together at no cost, so no slack is definite.
#[test]
fn a_program_whose_dual_has_no_interior_converges_without_a_bound() {
    let difference = LinearForm::new([(0, 0, 1.0), (1, 1, 1.0), (2, 2, -1.0)]);
    let builder = Program::minimize(3, LinearForm::new([(0, 0, 2.0), (1, 1, 1.0), (2, 2, -1.0)]));
    let solution = solve(builder.equal(difference, 3.0));
    assert_eq!(
        (solution.status, solution.bound()),
        (Status::Converged, None)
    );
    assert!((solution.objective - 3.0).abs() < 1e-5);
    assert!((solution.multipliers.unwrap()[0] + 1.0).abs() < 1e-5);
    assert!(solution.dual_infeasibility.unwrap() <= 1e-6);
}

#[test]
fn an_unbounded_program_gives_its_ray_at_any_scale() {
    for scale in [1e-6, 1.0, 1e6] {
        let ratio = LinearForm::new([(0, 0, 1.0), (1, 1, -scale)]);
        let builder = Program::maximize(3, entry(0, 1)).equal(ratio, scale);
        let solution = solve(builder.equal(entry(2, 2), 1.0));
        assert_eq!(
            (solution.status, solution.bound()),
            (Status::Unbounded, None)
        );
        let ray: Array2<f64> = solution.factor.dot(&solution.factor.t());
        assert!(ray[[0, 1]] > 0.0 && ray[[2, 2]] == 0.0);
        assert!((ray[[0, 0]] / (scale * ray[[1, 1]]) - 1.0).abs() < 1e-6);
    }
}

#[test]
fn a_ray_does_not_make_an_infeasible_program_unbounded() {
    let builder = Program::maximize(2, entry(0, 0)).equal(entry(1, 1), -1.0);
    let solution = solve(builder);
    assert_eq!(solution.status, Status::Infeasible);
    assert!(solution.multipliers.unwrap()[0] > 0.0);
}

/// The optimum has X₁₁ = 1/ε, far beyond any number in the data.
#[test]
fn a_distant_optimum_is_neither_infeasible_nor_unbounded() {
    for epsilon in [1e-3, 1e-6, 1e-9] {
        let near = Program::minimize(2, entry(1, 1)).at_most(entry(0, 0), epsilon);
        assert_reaches(&solve(near.equal(entry(0, 1), 1.0)), -1.0, epsilon.recip());
        let cost = LinearForm::new([(0, 1, 2.0), (1, 1, -epsilon)]);
        let far = Program::maximize(2, cost).equal(entry(0, 0), 1.0);
        assert_reaches(&solve(far), 1.0, epsilon.recip());
    }
}

#[test]
fn a_program_without_a_cost_is_optimal_at_any_feasible_point() {
    let solution = solve(Program::minimize(2, LinearForm::default()).equal(entry(0, 1), 3.0));
    assert_eq!(
        (solution.status, solution.bound()),
        (Status::Optimal, Some(0.0))
    );
    assert!((solution.factor.dot(&solution.factor.t())[[0, 1]] - 3.0).abs() < 1e-4);
}

/// The stiffest truss of unit volume on a grid of 15 × 3 joints, which is held at its left end and loaded
/// at its right. Its compliance is the square of the least Σ |force| · length, which a linear program
/// gives as 126. The objective grows a thousandfold on the way, which must not pass for a stall.
#[test]
fn a_long_truss_reaches_its_least_compliance() {
    let joints = Vec::from_iter((0..15).flat_map(|x| (0..3).map(move |y| [x, y])));
    let (mut balances, mut bars) = (vec![Vec::new(); 2 * joints.len()], 0);
    for (b, a) in (3..joints.len()).flat_map(|b| (0..b).map(move |a| (b, a))) {
        let along = [0, 1].map(|axis| f64::from(joints[b][axis] - joints[a][axis]));
        let square = along[0] * along[0] + along[1] * along[1];
        if square <= 2.0 {
            for axis in 0..2 {
                balances[2 * b + axis].push((2 * bars, 2 * bars + 1, along[axis] / square));
                balances[2 * a + axis].push((2 * bars, 2 * bars + 1, -along[axis] / square));
            }
            bars += 1;
        }
    }
    let sum = |row| LinearForm::new((0..bars).map(|bar| (2 * bar + row, 2 * bar + row, 1.0)));
    let mut builder = Program::minimize(2 * bars, sum(0)).equal(sum(1), 1.0);
    for (at, balance) in balances.into_iter().enumerate().skip(6) {
        builder = builder.equal(LinearForm::new(balance), f64::from(at == 87));
    }
    let settings = Settings::builder().tolerance(1e-4).build().unwrap();
    let solution = builder.build().unwrap().solve(&settings).unwrap();
    assert!([Status::Optimal, Status::Converged].contains(&solution.status));
    assert!((solution.objective / 126.0_f64.powi(2) - 1.0).abs() < 3e-4);
}

/// With u = a√X₀₀, the constraint needs X₁₁ ≥ ((1 + u²)/2u)², which is 1 at u = 1.
#[test]
fn a_row_of_any_scale_grows_to_its_optimum() {
    for a in [1.0, 1e-6, 1e-10, 1e10] {
        let form = LinearForm::new([(0, 0, -a * a), (0, 1, 2.0 * a)]);
        assert_reaches(
            &solve(Program::minimize(2, entry(1, 1)).equal(form, 1.0)),
            -1.0,
            1.0,
        );
    }
}

/// Each minimum is 1, and is the difference of far larger terms.
#[test]
fn terms_that_cancel_hide_no_error_of_a_converged_objective() {
    let square = |w: f64, own: f64| LinearForm::new([(0, 0, w + own), (0, 1, -2.0 * w), (1, 1, w)]);
    let assert_honest = |solution: Solution| {
        let is_solved = [Status::Optimal, Status::Converged].contains(&solution.status);
        assert!(
            !is_solved || (solution.objective - 1.0).abs() < 1e-2,
            "{solution:?}"
        );
    };
    let penalised = Program::minimize(2, square(1e9, 1.0)).at_least(entry(0, 0), 1.0);
    for iterations in [2, 3, 4, 1000] {
        let settings = Settings::builder().max_iters(iterations).build().unwrap();
        assert_honest(penalised.clone().build().unwrap().solve(&settings).unwrap());
    }
    for (side, size) in [(1.0, 1e8), (1e-6, 1e4)] {
        let builder = Program::minimize(2, square(1.0 / side, 0.0));
        let program = builder.at_least(square(1.0, 0.0), side).build().unwrap();
        let control = Control::new().start(size * array![[1.0, 0.1], [1.0, -0.1]]);
        assert_honest(program.solve_with(&Settings::default(), control).unwrap());
    }
}

#[test]
fn a_ray_does_not_make_a_barely_infeasible_program_unbounded() {
    let difference = LinearForm::new([(1, 1, 1.0), (2, 2, -1.0)]);
    let builder = Program::maximize(3, entry(0, 0))
        .at_least(difference.clone(), 1.0)
        .at_most(difference, 0.0)
        .at_least(entry(1, 1), 1e6);
    assert!([Status::Infeasible, Status::Stalled].contains(&solve(builder).status));
}
