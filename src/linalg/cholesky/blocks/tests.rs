use std::array::from_fn;

use rand::{Rng, SeedableRng, rngs::StdRng};

use super::*;

fn pattern(count: usize, edges: &[(usize, usize)]) -> Arc<BlockPattern> {
    Arc::new(BlockPattern::new((count, count), edges.iter().copied(), |_| true).unwrap())
}

/// w(xⱼ − xᵢ)².
fn difference(ends: (usize, usize), weight: f64) -> Square<1> {
    Square {
        ends,
        weights: [weight],
        first: [[-1.0]],
        second: [[1.0]],
    }
}

#[test]
fn both_precisions_solve_a_system_with_fill_and_repeated_edges() {
    let mut rng = StdRng::seed_from_u64(1);
    let edge = |i: usize| (i % 30, (i + rng.random_range(1..30)) % 30);
    let edges = Vec::from_iter((0..120).map(edge));
    let mut block = || -> Block<3> { from_fn(|_| from_fn(|_| rng.random_range(-1.0..1.0))) };
    let terms = Vec::from_iter(edges.iter().map(|&ends| (ends, block(), block())));
    let weights = [1.0, 2.0, 3.0];
    let squares = terms.iter().map(|&(ends, first, second)| Square {
        ends,
        weights,
        first,
        second,
    });
    // The solution is zero at the anchor, which then adds nothing to the product.
    let pattern = pattern(30, &edges);
    let mut solution = Vec::from_iter((0..30).map(|_| block()[0]));
    solution[pattern.anchors[0] as usize] = [0.0; 3];
    let mut product = vec![[[0.0]; 3]; 30];
    for &((i, j), first, second) in &terms {
        for k in 0..3 {
            let term = |a: usize| first[k][a] * solution[i][a] + second[k][a] * solution[j][a];
            let residual = weights[k] * (0..3).map(term).sum::<f64>();
            for a in 0..3 {
                product[i][a][0] += first[k][a] * residual;
                product[j][a][0] += second[k][a] * residual;
            }
        }
    }
    let plain = factor_squares(&pattern, squares.clone(), &Stop::new());
    for factor in [plain, factor_accurately(&pattern, squares, &Stop::new())] {
        let mut x = product.clone();
        factor.unwrap().solve(&mut x);
        let pairs = x.as_flattened().iter().zip(solution.as_flattened());
        assert!(
            pairs
                .into_iter()
                .all(|(found, exact)| (found[0] - exact).abs() < 1e-12)
        );
    }
}

#[test]
fn the_proof_resolves_a_shift_far_below_the_rounding_of_doubles() {
    // A Laplacian plus diagonal terms of size δ is definite, to first order, if their sum is positive.
    let edges = Vec::from_iter((0..200).flat_map(|i| [(i, (i + 1) % 200), (i, (i + 7) % 200)]));
    let holds = |shift: f64| {
        let squares = edges
            .iter()
            .map(|&(i, j)| difference((i, j), 0.1 + (i * j) as f64 / 7e4));
        let diagonal = |node| [[if node == 0 { shift } else { -1e-22 }]];
        is_semidefinite(&pattern(200, &edges), squares, diagonal, 1, &Stop::new())
    };
    assert!(holds(1.1 * 199e-22));
    assert!(!holds(0.999_999 * 199e-22));
}

#[test]
fn each_component_is_anchored_at_a_preferred_node_if_it_has_one() {
    let edges = [(5, 0), (3, 1), (2, 5), (1, 1)].into_iter();
    let mut anchors = BlockPattern::new((6, 2), edges, |_| true).unwrap().anchors;
    anchors.sort_unstable();
    assert_eq!(anchors, [0, 1, 4]);
}
