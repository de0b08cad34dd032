//! Lanczos finds a small negative eigenvalue of the slack that the factor cannot see.

use manifold_admm::linalg::{SparseMatrix, SparsePlusLowRank, SymmetricOperator};
use manifold_admm::sdp::{Certifier, Control, Cost, Evidence, Problem, Settings, Status};
use ndarray::{Array1, Array2, ArrayView2, ArrayViewMut2};
use rand::rngs::StdRng;
use rand::{Rng, SeedableRng};

use crate::instances::{dense, verify};

/// The nodes of each of the two halves of the graph.
const HALF: usize = 40;

/// Where the eigenvector of the planted eigenvalue lies.
#[derive(Clone, Copy, Debug)]
enum Plant {
    /// On two nodes with the same neighbours.
    Twins,
    /// On two such nodes and their leaves, which are eliminated before Lanczos runs.
    Leaves,
    /// On all nodes, with opposite signs on the halves, through an edge from each node to its copy.
    Halves,
    /// The same vector, through a low-rank term.
    Outer,
}

/// The cost I + S, where S𝟙 = 0 and the lowest eigenvalue of S is −`depth`. So S is the slack at
/// the factor 𝟙, whose cost is n. Apart from the plant, S is the Laplacian of two copies of a graph
/// with a hub, in which one weight is negative so that diagonal dominance proves nothing.
fn planted(plant: Plant, depth: f64, seed: u64) -> SparsePlusLowRank<f64> {
    let mut rng = StdRng::seed_from_u64(seed);
    // Nodes 0 and 1 are the twins, and node 2 is the hub.
    let mut edges = vec![(0, 2, 1.0), (1, 2, 1.0), (3, 4, -0.25)];
    for node in 3..HALF - 2 {
        let other = rng.random_range(2..node.max(4) - 1);
        edges.extend([(node, 2, 1.0), (node, other, rng.random_range(1.0..2.0))]);
    }
    let stems = if matches!(plant, Plant::Leaves) {
        [0, 1]
    } else {
        [3, 4]
    };
    edges.extend([(HALF - 2, stems[0], 1.0), (HALF - 1, stems[1], 1.0)]);
    let copies = Vec::from_iter(edges.iter().map(|&(i, j, w)| (i + HALF, j + HALF, w)));
    edges.extend(copies);
    let (n, mut terms) = (2 * HALF, Vec::new());
    match plant {
        Plant::Twins => edges.push((0, 1, -(1.0 + depth) / 2.0)),
        // The eigenvector is ±1 on the twins and ±1/(1 + depth) on their leaves.
        Plant::Leaves => edges.push((0, 1, -(1.0 + depth + depth / (1.0 + depth)) / 2.0)),
        Plant::Halves => edges.extend((0..HALF).map(|i| (i, i + HALF, -depth / 2.0))),
        Plant::Outer => {
            let signs = Array1::from_shape_fn(n, |i| if i < HALF { 1.0 } else { -1.0 });
            terms.push((-depth / n as f64, signs));
        }
    }
    let laplacian = |(i, j, w): (usize, usize, f64)| [(i, i, w), (j, j, w), (i, j, -2.0 * w)];
    let entries = edges.into_iter().flat_map(laplacian);
    let sparse = SparseMatrix::from_entries(n, entries.chain((0..n).map(|i| (i, i, 1.0))));
    SparsePlusLowRank::new(sparse.unwrap(), terms).unwrap()
}

/// A matrix of which only the products and the row sums are known.
struct Hidden(SparsePlusLowRank<f64>);

impl SymmetricOperator for Hidden {
    type Scalar = f64;

    fn size(&self) -> usize {
        self.0.size()
    }

    fn apply(&self, x: ArrayView2<'_, f64>, out: ArrayViewMut2<'_, f64>) {
        self.0.apply(x, out);
    }

    fn row_sums(&self) -> Option<Vec<f64>> {
        self.0.row_sums()
    }
}

/// The shift that the tolerance allows is about the tolerance itself. At 1e-9, rounding errors call
/// for more than one pair of starts.
#[test]
fn a_planted_eigenvalue_is_certified_above_the_allowed_shift_and_never_below() {
    let mut seed = 0;
    for plant in [Plant::Twins, Plant::Leaves, Plant::Halves, Plant::Outer] {
        for tolerance in [1e-3, 1e-6, 1e-9] {
            for share in [0.05, 1.5, 100.0] {
                seed += 1;
                let matrix = planted(plant, share * tolerance, seed);
                let hidden = Cost::matrix_free(Hidden(matrix.clone()));
                for cost in [matrix.clone().into(), hidden] {
                    let settings = Settings::builder().certifier(Certifier::Lanczos);
                    let settings = settings.tolerance(tolerance).seed(seed).max_iters(0);
                    let start = Control::new().start(Array2::ones((2 * HALF, 1)));
                    let problem = Problem::minimize(cost, 1).unwrap();
                    let solution =
                        problem.solve_with(&settings.max_rank(1).build().unwrap(), start);
                    let (solution, case) = (solution.unwrap(), (plant, tolerance, share));
                    let is_optimal = solution.status == Status::Optimal;
                    assert_eq!(is_optimal, share < 1.0, "{case:?}");
                    verify(&dense(&matrix), 1, &solution);
                    let evidence = solution.certificate.unwrap().evidence;
                    // Under a deep eigenvalue, dominance may give the better bound.
                    let by_lanczos = matches!(evidence, Evidence::Lanczos { .. });
                    assert!(by_lanczos || share > 2.0, "{case:?}");
                }
            }
        }
    }
}
