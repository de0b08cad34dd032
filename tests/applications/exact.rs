//! Branch and cut, against brute force and against its own proofs.

use std::time::Duration;

use manifold_admm::ndarray::{Array1, Array2};
use manifold_admm::prelude::*;
use manifold_admm::problems::{Answer, Assignment, CooMatrix, Proof, Qubo};
use manifold_admm::rand::{Rng, SeedableRng, rngs::StdRng};
use manifold_admm::sdp::{Control, Evidence, Phase, Status};
use manifold_admm::{Error, Stop};

use crate::certificate::is_definite;
use crate::support::settings;

type Weight = fn(&mut StdRng) -> f64;

fn random_graph(nodes: usize, density: f64, seed: u64, weight: Weight) -> Graph {
    let (mut rng, mut edges) = (StdRng::seed_from_u64(seed), Vec::new());
    for (i, j) in (0..nodes).flat_map(|i| (0..i).map(move |j| (i, j))) {
        if rng.random_bool(density) {
            edges.push((i, j, weight(&mut rng)));
        }
    }
    Graph::new(nodes, edges).unwrap()
}

fn sign(rng: &mut StdRng) -> f64 {
    if rng.random() { 1.0 } else { -1.0 }
}

fn heaviest_cut(graph: &Graph) -> f64 {
    let edges = Vec::from_iter(graph.edges());
    let cut = |sides: u32| {
        edges
            .iter()
            .filter(|(i, j, _)| (sides >> i ^ sides >> j) & 1 == 1)
            .map(|edge| edge.2)
            .sum()
    };
    (0..1 << (graph.node_count() - 1))
        .map(cut)
        .fold(0.0, f64::max)
}

/// An exact search that starts from one hyperplane, with no local search.
fn from_a_poor_answer<A: BinaryQuadratic>(problem: A, settings: &Settings) -> Assignment {
    let answer = problem.rounds(1).polish(0).exact().solve(settings).unwrap();
    assert_eq!(answer.status, Status::Optimal);
    let found = answer.rounded.unwrap();
    assert!(found.optimality.is_some_and(Evidence::is_proof));
    found
}

/// The bound on xᵀAx that `proof` gives, once each of its leaves is checked.
fn bound_of(proof: &Proof, matrix: &Array2<f64>) -> f64 {
    let size = matrix.nrows();
    let (mut pending, mut leaf, mut bound) = (vec![Array2::<f64>::eye(size)], 0, f64::NEG_INFINITY);
    for branch in proof.branches.rows() {
        let classes = pending.pop().expect("the tree has not ended");
        if branch[0] >= 0 {
            let [(a, first), (b, second)] = [0, 1].map(|end| {
                let row = classes.row(branch[end] as usize);
                row.iter()
                    .copied()
                    .enumerate()
                    .find(|entry| entry.1 != 0.0)
                    .unwrap()
            });
            assert_ne!(a, b);
            pending.extend([-1.0, 1.0].map(|sign| {
                let mut merged = classes.clone();
                merged
                    .column_mut(a)
                    .scaled_add(sign * first * second, &classes.column(b));
                merged.remove_index(manifold_admm::ndarray::Axis(1), b);
                merged
            }));
            continue;
        }
        let dual = proof.dual.row(leaf);
        let (mut slack, mut value) = (Array2::from_diag(&dual) - matrix, dual.sum());
        for k in (0..proof.leaf.len()).filter(|&k| proof.leaf[k] == leaf as i64) {
            let (y, entries) = (
                proof.multipliers[k],
                proof.starts[k] as usize..proof.starts[k + 1] as usize,
            );
            let entries =
                entries.map(|at| (proof.nodes[at] as usize, f64::from(proof.coefficients[at])));
            assert!(
                y >= 0.0 && entries.clone().map(|entry| entry.1).sum::<f64>().abs() % 2.0 == 1.0
            );
            for ((i, a), (j, b)) in entries
                .clone()
                .flat_map(|first| entries.clone().map(move |second| (first, second)))
            {
                slack[[i, j]] -= y * a * b;
            }
            value -= y;
        }
        let noise = 1e-14 * slack.abs().sum();
        assert!(
            is_definite(classes.t().dot(&slack).dot(&classes), noise),
            "leaf {leaf}"
        );
        (leaf, bound) = (leaf + 1, bound.max(value));
    }
    assert!(pending.is_empty() && leaf == proof.dual.nrows());
    bound
}

fn quarter_laplacian(graph: &Graph) -> Array2<f64> {
    let mut matrix = Array2::zeros([graph.node_count(); 2]);
    for (i, j, weight) in graph.edges() {
        for (place, sign) in [([i, i], 1.0), ([j, j], 1.0), ([i, j], -1.0), ([j, i], -1.0)] {
            matrix[place] += sign * weight / 4.0;
        }
    }
    matrix
}

#[test]
fn whole_weights_of_any_size_get_the_exact_optimum() {
    let weights: [Weight; 4] = [
        |_| 1.0,
        sign,
        |rng| sign(rng) * 10_f64.powi(rng.random_range(0..12)),
        |rng| 1e9 + f64::from(rng.random_range(0..3)),
    ];
    for (seed, weight) in (0..32).zip(weights.into_iter().cycle()) {
        let graph = random_graph(
            2 + seed as usize % 13,
            [0.25, 0.6, 1.0][seed as usize % 3],
            seed,
            weight,
        );
        let (found, optimum) = (
            from_a_poor_answer(MaxCut::new(&graph), &Settings::default()),
            heaviest_cut(&graph),
        );
        assert_eq!(
            (found.value, found.bound),
            (optimum, Some(optimum)),
            "seed {seed}"
        );
    }
}

#[test]
fn small_weights_beside_huge_penalties_get_the_optimum_and_a_proof_of_it() {
    let weight: Weight = |rng| {
        if rng.random_bool(0.4) {
            -1e12
        } else {
            f64::from(rng.random_range(1..4))
        }
    };
    for seed in 0..24 {
        let graph = random_graph(4 + seed as usize % 9, 0.5, seed, weight);
        let found = from_a_poor_answer(MaxCut::new(&graph).proof(), &Settings::default());
        assert_eq!(found.value, heaviest_cut(&graph), "seed {seed}");
        // Cuts differ by multiples of the greatest common divisor of the weights.
        let is_even = graph.edges().all(|edge| edge.2 % 2.0 == 0.0);
        let next = found.value + if is_even { 2.0 } else { 1.0 };
        assert!(
            bound_of(&found.proof.unwrap(), &quarter_laplacian(&graph)) < next,
            "seed {seed}"
        );
    }
}

#[test]
fn real_weights_over_many_orders_get_the_optimum_to_the_tolerance() {
    for (seed, tolerance) in (0..18).zip([1e-3, 1e-6, 1e-10].into_iter().cycle()) {
        let graph = random_graph(13, 0.5, seed, |rng| {
            sign(rng) * 10_f64.powf(rng.random_range(-6.0..6.0))
        });
        let found = from_a_poor_answer(MaxCut::new(&graph), &settings(|s| s.tolerance(tolerance)));
        let (optimum, bound) = (heaviest_cut(&graph), found.bound.unwrap());
        let floor = 2e-12 * graph.edges().map(|edge| edge.2.abs()).sum::<f64>();
        assert!(
            optimum <= bound + 1e-15 * bound
                && bound - found.value <= (tolerance * optimum).max(floor),
            "seed {seed}"
        );
    }
}

#[test]
fn penalties_that_drown_the_other_weights_give_no_false_optimum() {
    let weights: [(Weight, bool); 3] = [
        (
            |rng| [-1e6, rng.random(), rng.random()][rng.random_range(0..3)],
            true,
        ),
        (
            |rng| [-1e12, rng.random(), rng.random()][rng.random_range(0..3)],
            false,
        ),
        (|rng| [-1e17, 1.0, 2.0, 3.0][rng.random_range(0..4)], false),
    ];
    for (seed, (weight, is_provable)) in (0..18).zip(weights.into_iter().cycle()) {
        let graph = random_graph(10, 0.35, seed, weight);
        let (optimum, cut) = (heaviest_cut(&graph), || MaxCut::new(&graph));
        for problem in [cut(), cut().exact(), cut().rounds(1).polish(0).exact()] {
            let found = problem
                .solve(&Settings::default())
                .unwrap()
                .rounded
                .unwrap();
            assert!(found.bound.unwrap() >= optimum, "seed {seed}");
            assert!(found.optimality.is_some() || !is_provable, "seed {seed}");
            let is_right = found.value >= optimum * (1.0 - 1e-6);
            assert!(found.optimality.is_none() || is_right, "seed {seed}");
        }
    }
}

#[test]
fn a_qubo_with_an_offset_and_a_scale_gets_its_optimum_and_a_proof_in_either_sense() {
    for (seed, offset, scale) in [
        (0, 0.0, 1.0),
        (1, 7.5, 2.0),
        (2, 1e6, -0.5),
        (3, -40.0, 1.0),
    ] {
        let (mut rng, size) = (StdRng::seed_from_u64(seed), 11);
        let q = Array2::from_shape_simple_fn((size, size), || f64::from(rng.random_range(-9..10)));
        let matrix =
            CooMatrix::new(size, q.indexed_iter().map(|((i, j), &entry)| (i, j, entry))).unwrap();
        let values = (0..1 << size).map(|bits: u32| {
            let x = Array1::from_shape_fn(size, |i| f64::from(bits >> i & 1));
            scale * (x.dot(&q.dot(&x)) + offset)
        });
        // x = Hs where the last sign is positive.
        let halves = Array2::from_shape_fn((size, size + 1), |(i, j)| {
            f64::from(j == i || j == size) / 2.0
        });
        let mut homogenised = halves.t().dot(&((&q + &q.t()) / 2.0)).dot(&halves) * scale;
        homogenised[[size, size]] += scale * offset;
        let qubo = || Qubo::new(&matrix).offset(offset).scale(scale).proof();
        for (problem, sense) in [(qubo(), -1.0), (qubo().maximize(), 1.0)] {
            let best = values
                .clone()
                .map(|value| sense * value)
                .fold(f64::NEG_INFINITY, f64::max);
            let found = from_a_poor_answer(problem, &Settings::default());
            assert_eq!(
                (found.value, found.bound),
                (sense * best, Some(sense * best))
            );
            assert!(bound_of(&found.proof.unwrap(), &(&homogenised * sense)) < best + scale.abs());
        }
    }
}

/// Cuts and multipliers are inherited, and the search has to branch.
fn hard_graph() -> Graph {
    random_graph(80, 0.5, 4, |_| 1.0)
}

#[test]
fn a_proof_covers_every_case_and_threads_change_nothing() {
    let graph = hard_graph();
    let solve = |threads| {
        from_a_poor_answer(
            MaxCut::new(&graph).proof(),
            &settings(|s| s.threads(threads)),
        )
    };
    let found = solve(1);
    assert!(found.tree_nodes.unwrap() > 2);
    assert!(
        bound_of(found.proof.as_ref().unwrap(), &quarter_laplacian(&graph)) < found.value + 1.0
    );
    assert_eq!(found, solve(3));
}

#[test]
fn a_tight_relaxation_is_a_proof_with_one_leaf() {
    let graph = Graph::new(400, (0..400).map(|i| (i, (i + 1) % 400, 1.0))).unwrap();
    let proof = from_a_poor_answer(MaxCut::new(&graph).proof(), &Settings::default())
        .proof
        .unwrap();
    assert!(proof.branches.nrows() == 1 && bound_of(&proof, &quarter_laplacian(&graph)) < 401.0);
}

#[test]
fn a_chain_of_many_blocks_is_split_at_its_cut_vertices() {
    let (block, copies) = (random_graph(10, 0.7, 1, sign), 300);
    let edges = (0..copies).flat_map(|copy| {
        block
            .edges()
            .map(move |(i, j, w)| (9 * copy + i, 9 * copy + j, w))
    });
    let chain = Graph::new(9 * copies + 1, edges).unwrap();
    let found = from_a_poor_answer(MaxCut::new(&chain), &settings(|s| s.tolerance(1e-3)));
    assert_eq!(found.value, copies as f64 * heaviest_cut(&block));
}

#[test]
fn an_interrupt_gives_the_incumbent_and_the_bound_of_the_open_tree() {
    let (graph, stop, mut bounds) = (random_graph(90, 0.5, 1, |_| 1.0), Stop::new(), Vec::new());
    let control = Control::new()
        .stop_on(stop.clone())
        .on_progress(|progress| {
            if progress.phase == Phase::Branching {
                bounds.push(progress.bound.unwrap());
                if progress.iteration > 0 {
                    stop.interrupt();
                }
            }
        });
    let answer = MaxCut::new(&graph)
        .proof()
        .solve_with(&Settings::default(), control)
        .unwrap();
    let found = answer.rounded.unwrap();
    assert_eq!(
        (answer.status, found.optimality, found.proof),
        (Status::Interrupted, None, None)
    );
    assert!(
        found.value < found.bound.unwrap()
            && found.bound.unwrap() < answer.relaxation.objective - 5.0
    );
    assert_eq!(bounds.last().copied(), found.bound);
}

#[test]
fn little_memory_changes_the_order_and_too_little_is_said() {
    let graph = hard_graph();
    let within = |bytes| -> Answer<Assignment> {
        MaxCut::new(&graph)
            .exact()
            .solve(&settings(|s| s.memory_limit(bytes)))
            .unwrap()
    };
    let (ample, little, none) = (within(1 << 30), within(4 << 20), within(1 << 20));
    assert_eq!(
        (little.status, none.status),
        (Status::Optimal, Status::Stalled)
    );
    assert_eq!(little.rounded.unwrap().value, ample.rounded.unwrap().value);
    assert!(none.relaxation.warnings[0].contains("do not fit in memory"));
}

#[test]
fn an_answer_from_trying_all_signs_is_optimal() {
    let weights: [Weight; 2] = [|rng| 1e11 * sign(rng) + sign(rng), |rng| rng.random()];
    for weight in weights {
        let graph = random_graph(14, 0.8, 5, weight);
        let found = MaxCut::new(&graph)
            .solve(&Settings::default())
            .unwrap()
            .rounded
            .unwrap();
        assert_eq!(found.optimality, Some(Evidence::Enumeration));
        approx::assert_relative_eq!(found.value, heaviest_cut(&graph), max_relative = 1e-14);
    }
}

#[test]
fn local_search_crosses_the_walls_of_a_penalised_constraint() {
    // The least of cᵀx + 1000 (Σx − 12)² takes the twelve lowest costs.
    let (size, cost) = (60, |i: usize| (i * 37 % 60) as f64);
    let entry = |i, j| if i == j { cost(i) - 23_000.0 } else { 1000.0 };
    let matrix = CooMatrix::new(
        size,
        (0..size * size).map(|k| (k / size, k % size, entry(k / size, k % size))),
    )
    .unwrap();
    let loose = settings(|s| s.max_iters(3));
    let found = Qubo::new(&matrix)
        .offset(144_000.0)
        .solve(&loose)
        .unwrap()
        .rounded
        .unwrap();
    assert_eq!(found.value, 66.0);
}

#[test]
fn local_search_finds_the_ground_state_of_a_spin_glass() {
    let (side, mut rng) = (10, StdRng::seed_from_u64(2));
    let pairs = (0..side * side).flat_map(|i| {
        [
            (i, (i + side) % (side * side)),
            (i, i - i % side + (i + 1) % side),
        ]
    });
    let graph = Graph::new(
        side * side,
        pairs.map(|(i, j)| (i, j, f64::from(rng.random_range(-100_000..100_000)))),
    )
    .unwrap();
    let found = MaxCut::new(&graph)
        .solve(&Settings::default())
        .unwrap()
        .rounded
        .unwrap();
    assert_eq!(
        found.value,
        from_a_poor_answer(MaxCut::new(&graph), &Settings::default()).value
    );
}

#[test]
fn a_search_ends_when_the_answer_meets_its_bound_and_needs_a_rounding() {
    let ring = Graph::new(41, (0..41).map(|i| (i, (i + 1) % 41, 1.0))).unwrap();
    let for_ever = || MaxCut::new(&ring).search(Duration::MAX);
    assert_eq!(
        for_ever()
            .solve(&Settings::default())
            .unwrap()
            .rounded
            .unwrap()
            .value,
        40.0
    );
    assert!(matches!(
        for_ever().rounds(0).solve(&Settings::default()),
        Err(Error::Usage { .. })
    ));
}
