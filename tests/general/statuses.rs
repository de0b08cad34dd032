//! A status is true of the program, however its constraints, its cost and its variable are scaled.

use manifold_admm::linalg::LinearForm;
use manifold_admm::ndarray::{Array1, Array2, Axis, array};
use manifold_admm::sdp::{Program, Settings, Solution, Status};
use rand::rngs::StdRng;
use rand::{Rng, SeedableRng};

use crate::certificate::is_definite;

/// Minimise ⟨`cost`, X⟩ subject to ⟨A, X⟩ = b for each of the `constraints`.
struct Dense {
    cost: Array2<f64>,
    constraints: Vec<(Array2<f64>, f64)>,
}

fn outer(u: &Array1<f64>) -> Array2<f64> {
    u * &u.view().insert_axis(Axis(1))
}

fn random(shape: (usize, usize), rng: &mut StdRng) -> Array2<f64> {
    Array2::from_shape_simple_fn(shape, || rng.random_range(-1.0..1.0))
}

impl Dense {
    /// A program that is built from an optimal pair, and its minimum. With `faces`, so many of its
    /// constraints are uᵀXu = 0, and the slack is semidefinite only on their complement.
    fn planted(faces: usize, rng: &mut StdRng) -> (Self, f64) {
        let n = rng.random_range(6..12);
        let (mut outside, mut axes) = (Array2::eye(n), Vec::new());
        for _ in 0..faces + 2 {
            let axis = outside.dot(&random((n, 1), rng).column(0));
            outside -= &(outer(&axis) / axis.dot(&axis));
            axes.push(axis);
        }
        let x = outer(&axes[faces]) + outer(&axes[faces + 1]);
        let root = outside.dot(&random((n, n), rng));
        let mut cost = root.dot(&root.t()) + Array2::<f64>::eye(n);
        let mut constraints = Vec::new();
        let fixes_diagonal = rng.random();
        for k in 0..if fixes_diagonal { n + 2 } else { 4 } {
            let mut matrix = random((n, n), rng);
            if fixes_diagonal && k < n {
                matrix = outer(&Array2::eye(n).row(k).to_owned());
            } else if k == 0 {
                matrix = Array2::eye(n);
            }
            matrix = &matrix + &matrix.t();
            cost.scaled_add(rng.random_range(0.0..1.0), &matrix);
            let value = (&matrix * &x).sum();
            constraints.push((matrix, value));
        }
        for k in 0..faces {
            let coupling = &axes[k] * &random((n, 1), rng);
            cost = cost + &coupling + coupling.t();
            constraints.push((outer(&(&axes[k] + &axes[0])), 0.0));
        }
        let minimum = (&cost * &x).sum();
        (Self { cost, constraints }, minimum)
    }

    /// Scales each constraint, the cost, X and its rows. Returns the factor of the optimum.
    fn rescale(&mut self, rng: &mut StdRng) -> f64 {
        let mut power = |low, high| 10.0_f64.powi(rng.random_range(low..high));
        let rows = outer(&Array1::from_shape_simple_fn(self.cost.nrows(), || {
            power(-1, 2)
        }));
        let (of_x, of_cost) = (power(-9, 1), power(-8, 8));
        for (matrix, value) in &mut self.constraints {
            let scale = power(-8, 2);
            (*matrix, *value) = (&*matrix * &rows * scale, *value * scale * of_x);
        }
        self.cost *= &(rows * of_cost);
        of_x * of_cost
    }

    fn solve(&self, tolerance: f64) -> Solution {
        let form = |a: &Array2<f64>| {
            let upper = a.indexed_iter().filter(|((i, j), _)| i <= j);
            LinearForm::new(upper.map(|((i, j), &v)| (i, j, if i == j { v } else { 2.0 * v })))
        };
        let mut builder = Program::minimize(self.cost.nrows(), form(&self.cost));
        for (matrix, value) in &self.constraints {
            builder = builder.equal(form(matrix), *value);
        }
        let settings = Settings::builder().tolerance(tolerance).build().unwrap();
        builder.build().unwrap().solve(&settings).unwrap()
    }

    #[track_caller]
    fn assert_solved(&self, minimum: f64, tolerance: f64) {
        let solution = self.solve(tolerance);
        assert_eq!(solution.status, Status::Optimal);
        let error = (solution.objective / minimum - 1.0).abs();
        assert!(error < 2.0 * tolerance, "off by {error}");
        assert!(solution.bound().unwrap() <= minimum + 1e-12 * minimum.abs());
    }

    /// A planted program that states no bound on its trace, and its minimum.
    fn without_trace(rng: &mut StdRng) -> (Self, f64) {
        let (n, m) = (rng.random_range(5..10), rng.random_range(3..9));
        let u = random((n, 2), rng);
        let (x, root) = (u.dot(&u.t()), random((n, n), rng));
        let mut outside = Array2::eye(n);
        for column in u.columns() {
            let axis = outside.dot(&column);
            outside -= &(outer(&axis) / axis.dot(&axis));
        }
        let (root, mut constraints) = (outside.dot(&root), Vec::new());
        let mut cost = root.dot(&root.t());
        for k in 0..m {
            // One definite constraint gives the dual an interior.
            let a = random((n, n), rng);
            let matrix = if k == 0 {
                a.dot(&a.t()) + Array2::<f64>::eye(n)
            } else {
                &a + &a.t()
            };
            cost.scaled_add(rng.random_range(0.5..1.0), &matrix);
            let value = (&matrix * &x).sum();
            constraints.push((matrix, value));
        }
        let minimum = (&cost * &x).sum();
        (Self { cost, constraints }, minimum)
    }

    /// Checks the status, and that the multipliers are a Farkas ray.
    #[track_caller]
    fn assert_infeasible(&self) {
        let solution = self.solve(1e-6);
        assert_eq!(solution.status, Status::Infeasible);
        let certificate = solution.certificate.unwrap();
        assert!(certificate.evidence.is_proof());
        let (mut sum, mut value) = (Array2::zeros(self.cost.dim()), 0.0);
        for (&y, (matrix, b)) in certificate
            .multipliers
            .unwrap()
            .iter()
            .zip(&self.constraints)
        {
            sum.scaled_add(y, matrix);
            value += y * b;
        }
        assert!(is_definite(sum, 0.0) && value < 0.0);
    }
}

#[test]
fn an_optimal_objective_is_near_the_optimum_at_any_scale() {
    let mut rng = StdRng::seed_from_u64(1);
    for tolerance in [1e-2, 1e-4, 1e-6].repeat(8) {
        let (mut program, minimum) = Dense::planted(0, &mut rng);
        let scale = program.rescale(&mut rng);
        program.assert_solved(scale * minimum, tolerance);
    }
}

#[test]
fn a_program_with_no_stated_trace_is_proved_optimal_or_infeasible_at_any_scale() {
    let mut rng = StdRng::seed_from_u64(4);
    for tolerance in [1e-3, 1e-6].repeat(8) {
        let (mut program, minimum) = Dense::without_trace(&mut rng);
        let minimum = minimum * program.rescale(&mut rng);
        program.assert_solved(minimum, tolerance);
        program
            .constraints
            .push((program.cost.clone(), minimum - 0.3 * minimum.abs()));
        program.assert_infeasible();
    }
}

#[test]
fn programs_on_a_stated_face_are_solved() {
    let mut rng = StdRng::seed_from_u64(2);
    for faces in [1, 2, 3].repeat(8) {
        let (program, minimum) = Dense::planted(faces, &mut rng);
        program.assert_solved(minimum, 1e-6);
    }
}

/// No finite multiplier of a face is optimal, so a close bound needs a very large one.
#[test]
fn the_bound_on_a_face_with_exact_entries_comes_far_closer_than_the_root_of_the_precision() {
    let (u, v) = (array![3.0, 1.0, 2.0], array![1.0, -1.0, -1.0]);
    let coupling = &u * &v.view().insert_axis(Axis(1));
    let cost = &coupling + &coupling.t() - outer(&v);
    let constraints = vec![(Array2::eye(3), 1.0), (outer(&u), 0.0)];
    Dense { cost, constraints }.assert_solved(-3.0, 1e-10);
}

#[test]
fn a_program_whose_cost_must_beat_its_minimum_is_proved_infeasible_at_any_scale() {
    let mut rng = StdRng::seed_from_u64(3);
    for (faces, margin) in [(0, 1.0), (0, 1e-2), (1, 1.0)].repeat(5) {
        let (mut program, minimum) = Dense::planted(faces, &mut rng);
        let cost = std::mem::replace(&mut program.cost, program.constraints[2].0.clone());
        program
            .constraints
            .push((cost, minimum - margin * minimum.abs()));
        program.rescale(&mut rng);
        program.assert_infeasible();
    }
}

#[test]
fn plain_contradictions_are_proved_infeasible_with_or_without_a_cost() {
    let (identity, zero) = (Array2::eye(2), Array2::zeros((2, 2)));
    let (first, beside) = (
        array![[1.0, 0.0], [0.0, 0.0]],
        array![[0.0, 1.0], [1.0, 0.0]],
    );
    for constraints in [
        vec![(identity.clone(), 1.0), (beside.clone(), 1.2)],
        vec![(identity.clone(), 1e-7), (beside.clone(), 5e-7)],
        vec![(identity.clone(), 1e-10), (first.clone(), 2e-10)],
        vec![(identity.clone(), 1.0), (identity.clone(), 0.0)],
        vec![(identity.clone(), 1.0), (zero.clone(), 1e-9)],
        vec![(identity.clone(), -1.0)],
    ] {
        for cost in [first.clone(), beside.clone(), zero.clone()] {
            let constraints = constraints.clone();
            Dense { cost, constraints }.assert_infeasible();
        }
    }
}

#[test]
fn a_program_whose_trace_is_only_bounded_is_proved_infeasible() {
    // The largest eigenvalue of this form is 3.94, so a trace of 2.5 allows only 9.86.
    let form = LinearForm::new([
        (0, 0, 0.5),
        (0, 1, 2.0),
        (0, 2, 8.0),
        (1, 2, 8.0),
        (2, 2, -8.0),
    ]);
    let program = Program::maximize(3, LinearForm::new([(0, 2, 2.0), (1, 2, 6.0)]));
    let program = program
        .at_most(LinearForm::trace(3), 2.5)
        .at_least(form, 10.5);
    let solution = program
        .build()
        .unwrap()
        .solve(&Settings::default())
        .unwrap();
    assert_eq!(solution.status, Status::Infeasible);
}

#[test]
fn a_large_multiple_of_the_trace_does_not_hide_the_rest_of_a_constraint() {
    let (identity, beside) = (Array2::eye(2), array![[0.0, 1.0], [1.0, 0.0]]);
    for multiple in [1e2, 1e4, 1e6, 1e8] {
        // The second constraint says that 2X₀₁, which is also the cost, is `rest`.
        let with = |rest: f64| Dense {
            cost: beside.clone(),
            constraints: vec![
                (identity.clone(), 1.0),
                (&identity * multiple + &beside, multiple + rest),
            ],
        };
        let solution = with(0.5).solve(1e-6);
        assert!(solution.status != Status::Optimal || (solution.objective - 0.5).abs() < 1e-5);
        assert!(solution.status == Status::Optimal || multiple > 1e6);
        assert_eq!(with(5.0).solve(1e-6).status, Status::Infeasible);
    }
}

/// The only feasible point is the matrix of halves.
#[test]
fn a_program_on_the_edge_of_feasibility_is_never_called_infeasible() {
    let constraints = vec![(Array2::eye(2), 1.0), (array![[0.0, 1.0], [1.0, 0.0]], 1.0)];
    let cost = array![[1.0, 0.0], [0.0, 0.0]];
    let program = Dense { cost, constraints };
    for tolerance in [1e-2, 1e-6, 1e-14] {
        let solution = program.solve(tolerance);
        assert_ne!(solution.status, Status::Infeasible);
        assert!(solution.bound().unwrap() <= 0.5);
    }
}

/// A huge price on X₂₂ must not make the rest of the objective, whose minimum is 3, count as zero.
#[test]
fn a_huge_coefficient_of_the_cost_hides_no_error_of_the_objective() {
    for (price, iterations) in [(1e6, 3), (1e9, 3), (1e6, 1000), (1e9, 1000)] {
        let cost = LinearForm::new([(0, 0, 4.0), (1, 1, 4.0), (0, 1, 2.0), (2, 2, price)]);
        let builder = Program::minimize(3, cost).equal(LinearForm::trace(3), 1.0);
        let settings = Settings::builder().max_iters(iterations).build().unwrap();
        let solution = builder.build().unwrap().solve(&settings).unwrap();
        let is_solved = [Status::Optimal, Status::Converged].contains(&solution.status);
        assert!(!is_solved || (solution.objective - 3.0).abs() < 1e-2);
        assert!(solution.bound().is_some_and(|bound| bound <= 3.0));
    }
}
