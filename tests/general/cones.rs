//! Programs with several blocks, with scalars, and with X ≥ 0 in every entry.

use manifold_admm::io::SolutionFile;
use manifold_admm::linalg::LinearForm;
use manifold_admm::ndarray::{Array1, Array2, array, s};
use manifold_admm::sdp::{Cone, Control, Program, Settings, Status};

use crate::certificate::is_definite;
use crate::{assert_reaches, solve};

fn scalars<const N: usize>(coefficients: [f64; N]) -> LinearForm {
    LinearForm::new((0..N).map(|i| (i, i, coefficients[i])))
}

#[test]
fn a_linear_program_reaches_its_vertex_however_loose_its_other_limits_are() {
    for limit in [10.0, 1e6, 1e12] {
        let builder = Program::maximize(2, scalars([3.0, 2.0]))
            .cones([Cone::Nonnegative(2)])
            .at_most(scalars([1.0, 1.0]), 4.0)
            .at_most(scalars([1.0, 0.0]), 3.0)
            .at_most(scalars([0.0, 1.0]), limit);
        let solution = solve(builder);
        assert_reaches(&solution, 1.0, 11.0);
        assert!((solution.scalars - array![3.0, 1.0]).abs().sum() < 1e-4);
    }
}

/// The least t for which tI − A is semidefinite is the largest eigenvalue of A, here −1.
#[test]
fn a_free_scalar_may_be_negative_and_resumes_from_the_factor() {
    let less_t = |i| LinearForm::new([(i, i, 1.0), (0, 0, -1.0)]);
    let program = Program::minimize(3, scalars([1.0]))
        .cones([Cone::Free(1), Cone::Semidefinite(2)])
        .equal(less_t(1), 2.0)
        .equal(less_t(2), 2.0)
        .equal(LinearForm::new([(1, 2, 1.0)]), 1.0);
    let (program, settings) = (program.build().unwrap(), Settings::default());
    let solution = program.solve(&settings).unwrap();
    assert_eq!(solution.status, Status::Converged);
    assert!((solution.scalars[0] + 1.0).abs() < 1e-5);
    let control = Control::new()
        .start(solution.factor)
        .multipliers(solution.multipliers.unwrap());
    let again = program.solve_with(&settings, control).unwrap();
    assert_eq!((again.status, again.iterations), (Status::Converged, 0));
}

/// In the first block only X = I is optimal, and in the second only the matrix of ones.
#[test]
fn each_block_has_its_own_rank() {
    let (small, large) = (12, 70);
    let ones = Array1::from_shape_fn(small + large, |i| f64::from(i >= small));
    let cost = LinearForm::default().plus_outer(1.0, ones);
    let mut builder =
        Program::maximize(small + large, cost).cones([small, large].map(Cone::Semidefinite));
    for i in 0..small + large {
        builder = builder.equal(LinearForm::new([(i, i, 1.0)]), 1.0);
        for j in (0..i).filter(|_| i < small) {
            builder = builder.equal(LinearForm::new([(i, j, 1.0)]), 0.0);
        }
    }
    let solution = solve(builder);
    assert_reaches(&solution, 1.0, (large * large) as f64);
    assert_eq!(solution.rank(), small);
    assert_eq!(solution.factor.slice(s![small.., 8..]).abs().sum(), 0.0);
}

/// Without X ≥ 0, the sum of Xᵢⱼ around a cycle of five would be −5 cos(π/5). With it, and a reward of 1
/// for each other pair, the best X has zeros on the cycle and (√5 − 1)/2 elsewhere.
fn doubly_nonnegative() -> (Program, Array2<f64>) {
    let weight = |(i, j): (usize, usize)| [0.0, 1.0, -0.25, -0.25, 1.0][(5 + i - j) % 5];
    let cost = Array2::from_shape_fn((5, 5), weight);
    let form = LinearForm::new(cost.indexed_iter().map(|((i, j), &v)| (i, j, v)));
    let mut builder = Program::minimize(5, form).cones([Cone::DoublyNonnegative(5)]);
    for i in 0..5 {
        builder = builder.equal(LinearForm::new([(i, i, 1.0)]), 1.0);
    }
    (builder.build().unwrap(), cost)
}

#[test]
fn the_multipliers_of_the_entries_prove_the_bound_however_early_the_solve_stops() {
    let (program, cost) = doubly_nonnegative();
    for iterations in [0, 1, 3, 1000] {
        let settings = Settings::builder().max_iters(iterations).build().unwrap();
        let solution = program.solve(&settings).unwrap();
        let (y, z) = (
            solution.multipliers.as_ref().unwrap(),
            &solution.entry_multipliers[0],
        );
        assert!(z.iter().all(|&entry| entry >= 0.0) && z == z.t());
        assert!(is_definite(&cost + Array2::from_diag(y) - z, 0.0));
        assert!(solution.bound().unwrap() <= -y.sum());
        if iterations == 1000 {
            assert_reaches(&solution, -1.0, -1.25 * (5.0_f64.sqrt() - 1.0));
        }
    }
}

#[test]
fn a_saved_solution_resumes_with_the_multipliers_of_its_entries() {
    let (program, _) = doubly_nonnegative();
    let tight = Settings::builder().tolerance(1e-8).build().unwrap();
    let (folder, file) = (
        tempfile::tempdir().unwrap(),
        SolutionFile::from(program.solve(&tight).unwrap()),
    );
    let path = folder.path().join("x.npz");
    file.write(&path).unwrap();
    let read = SolutionFile::read(&path).unwrap();
    assert_eq!(read, file);
    let control = Control::new()
        .start(read.factor)
        .multipliers(read.multipliers.unwrap());
    let control = control.entry_multipliers(read.entry_multipliers);
    let again = program.solve_with(&Settings::default(), control).unwrap();
    assert_eq!((again.status, again.iterations), (Status::Optimal, 0));
}

#[test]
fn a_negative_entry_makes_a_doubly_nonnegative_block_infeasible() {
    let builder =
        Program::minimize(2, LinearForm::trace(2)).equal(LinearForm::new([(0, 1, 1.0)]), -1.0);
    assert_reaches(&solve(builder.clone()), -1.0, 2.0);
    let solution = solve(builder.cones([Cone::DoublyNonnegative(2)]));
    assert_eq!(solution.status, Status::Infeasible);
}

#[test]
fn data_outside_the_blocks_are_refused() {
    let across = LinearForm::default().plus_outer(1.0, array![0.0, 1.0, 1.0]);
    let blocks = [Cone::Semidefinite(2), Cone::Semidefinite(1)];
    for (cost, cones, cause) in [
        (LinearForm::new([(1, 2, 1.0)]), blocks, "no diagonal block"),
        (
            LinearForm::new([(0, 1, 1.0)]),
            [Cone::Free(2), Cone::Free(1)],
            "no diagonal block",
        ),
        (across, blocks, "one semidefinite block"),
        (LinearForm::trace(3), [Cone::Free(2); 2], "4 rows"),
    ] {
        let message = Program::minimize(3, cost)
            .cones(cones)
            .build()
            .unwrap_err()
            .to_string();
        assert!(message.contains(cause), "{message}");
    }
}
