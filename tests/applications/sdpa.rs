//! Programs from SDPA files.

use approx::{assert_abs_diff_eq, assert_relative_eq};
use manifold_admm::io::{Reader, SdpFile};
use manifold_admm::ndarray::array;
use manifold_admm::sdp::{Settings, Solution, Status};

fn solve(text: &str) -> (SdpFile, Solution) {
    let file = Reader::new("program", text.as_bytes()).sdp().unwrap().value;
    let solution = file.problem().unwrap().solve(&Settings::default()).unwrap();
    assert_eq!(solution.status, Status::Optimal);
    (file, solution)
}

#[test]
fn a_positive_diagonal_is_scaled_away_and_back() {
    // Maximise X₁₁ − 2X₁₂ with 2X₁₁ = 8 and X₂₂ = 9.
    let (file, solution) = solve("2\n1\n2\n{8, 9}\n0 1 1 1 1\n0 1 1 2 -1\n1 1 1 1 2\n2 1 2 2 1\n");
    assert_relative_eq!(solution.bound().unwrap(), 16.0, max_relative = 1e-6);
    let factor = file.unscaled(solution.factor.view()).unwrap();
    assert_abs_diff_eq!(
        factor.dot(&factor.t()),
        array![[4.0, -6.0], [-6.0, 9.0]],
        epsilon = 1e-4
    );
    assert!(file.unscaled(array![[1.0]].view()).is_err());
}

#[test]
fn two_identity_blocks_reach_twice_the_nuclear_norm_of_their_coupling() {
    // The singular values of [[1, 1], [1, 1]] are 2 and 0. Free rows would reach 8.
    let cost = "0 1 1 3 1\n0 1 1 4 1\n0 1 2 3 1\n0 1 2 4 1\n";
    let fixed = "1 1 1 1 1\n2 1 2 2 1\n3 1 3 3 1\n4 1 4 4 1\n5 1 1 2 1\n6 1 3 4 1\n";
    let (file, solution) = solve(&format!("6\n1\n4\n1 1 1 1 0 0\n{cost}{fixed}"));
    assert_eq!(file.block_size, Some(2));
    assert_relative_eq!(solution.bound().unwrap(), 4.0, max_relative = 1e-6);
}

#[test]
fn a_bare_matrix_is_minimised() {
    let (_, solution) =
        solve("%%MatrixMarket matrix coordinate real general\n2 2 2\n1 2 3\n2 2 1\n");
    assert_relative_eq!(solution.bound().unwrap(), -2.0, max_relative = 1e-6);
}
