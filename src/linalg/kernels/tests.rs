//! Every kernel, on every instruction set that this machine has, against plain arithmetic.

use std::cell::Cell;

use approx::assert_abs_diff_eq;
use ndarray::{Array2, array, s};
use pulp::Arch;
use rand::Rng;

use super::admm::{self, BlockRecord, StepSums, Terms};
use super::hypermetric::{self, Cut, Inequality};
use super::sweep::{Relaxation, Sweeper};
use super::{clipping, elementwise, gram, polar};
use crate::linalg::{Local, Real, SparseMatrix, SymmetricOperator, Vector, dense, random};

thread_local! {
    /// The widest instruction set that kernels on this thread may use.
    pub(super) static FORCED: Cell<Option<Arch>> = const { Cell::new(None) };
}

/// Widths around each register length, and past the widest single pass.
const WIDTHS: [usize; 14] = [1, 2, 3, 4, 7, 8, 9, 16, 24, 33, 64, 67, 129, 150];

fn on_every_instruction_set(test: impl Fn()) {
    let mut sets = vec![Arch::Scalar, Arch::new()];
    #[cfg(target_arch = "x86_64")]
    sets.extend(pulp::x86::V3::try_new().map(Arch::V3));
    for set in sets {
        FORCED.set(Some(set));
        test();
    }
    FORCED.set(None);
}

fn normal<F: Real>(rows: usize, columns: usize, seed: u64) -> Array2<F> {
    let mut matrix = Array2::zeros((rows, columns));
    random::fill_normal(&mut matrix, &mut random::generator(seed, &Local));
    matrix
}

fn widened<F: Real>(matrix: &Array2<F>) -> Array2<f64> {
    matrix.mapv(F::widen)
}

fn tolerance<F: Real>() -> f64 {
    1e3 * F::epsilon().widen()
}

fn random_sparse<F: Real>(n: usize) -> (SparseMatrix<F>, Array2<f64>) {
    let mut rng = random::generator(1, &Local);
    let mut entry = |_| {
        let value = F::of(rng.random_range(-1.0..1.0));
        (rng.random_range(0..n), rng.random_range(0..n), value)
    };
    let entries = Vec::from_iter((0..2 * n).map(&mut entry));
    let mut full = Array2::zeros((n, n));
    for &(i, j, value) in &entries {
        full[[i, j]] += value.widen() / 2.0;
        full[[j, i]] += value.widen() / 2.0;
    }
    (SparseMatrix::from_entries(n, entries).unwrap(), full)
}

fn sparse_product<F: Real>() {
    let (sparse, full) = random_sparse::<F>(40);
    for width in WIDTHS {
        let (x, mut out) = (normal::<F>(40, width, 2), normal(40, width, 3));
        sparse.apply(x.view(), out.view_mut());
        let expected = full.dot(&widened(&x));
        assert_abs_diff_eq!(widened(&out), expected, epsilon = tolerance::<F>());
    }
}

#[test]
fn clipped_steps_agree_with_plain_arithmetic() {
    on_every_instruction_set(|| {
        for width in WIDTHS {
            let data = normal::<f64>(3, width, 1);
            let [mut steps, old, weights] = [0, 1, 2].map(|row| data.row(row).to_vec());
            let expected = (&data.row(1) - &data.row(0)).mapv(|entry| entry.max(0.0));
            let sum = (expected.pow2() - data.row(1).pow2()).dot(&data.row(2));
            let found = clipping::clip_steps(&mut steps, &old, &weights);
            assert_abs_diff_eq!(found, sum, epsilon = 1e-12);
            assert_eq!(steps, expected.to_vec());
        }
    });
}

fn vector_passes<F: Real>() {
    for width in WIDTHS {
        let (a, b) = (normal::<F>(5, width, 1), normal::<F>(5, width, 2));
        let (wide_a, wide_b, epsilon) = (widened(&a), widened(&b), tolerance::<F>());
        assert_abs_diff_eq!(
            a.local_dot(&b),
            (&wide_a * &wide_b).sum(),
            epsilon = epsilon
        );
        let mut sum = a.clone();
        sum.axpby(F::of(2.0), &b, F::of(-3.0));
        assert_abs_diff_eq!(
            widened(&sum),
            2.0 * &wide_b - 3.0 * &wide_a,
            epsilon = epsilon
        );

        let (a, b, mut found) = (a.segment(0), b.segment(0), [0.0; 5]);
        elementwise::block_dots(&a, &b, width, |i, dot: F| found[i] = dot.widen());
        for (i, dot) in found.into_iter().enumerate() {
            assert_abs_diff_eq!(dot, wide_a.row(i).dot(&wide_b.row(i)), epsilon = epsilon);
        }
    }
}

fn admm_weighted_sums<F: Real>() {
    for width in WIDTHS.into_iter().chain([12, 32]) {
        let arrays = [1, 2, 3, 4, 5].map(|seed| normal::<F>(2, width, seed));
        let [previous, z, y, x, gradient] = arrays.each_ref().map(widened);
        let [previous_row, free, dual, current, mut out] = arrays.map(|a| a.segment(0).to_vec());
        let terms = Terms {
            previous: &previous_row[..],
            free: &free,
            dual: &dual,
            current: &current,
        };
        admm::weighted_sums(&mut out, terms, width, |i| Terms {
            previous: F::of(-1.0),
            free: F::of(2.0),
            dual: F::of(i as f64 - 0.5),
            current: F::of(3.0),
        });
        let expected = 2.0 * z - previous + (y + gradient) * array![[-0.5], [0.5]] + 3.0 * x;
        let out = Array2::from_shape_vec((2, width), out).unwrap();
        assert_abs_diff_eq!(widened(&out), expected, epsilon = tolerance::<F>());
    }
}

fn admm_free_and_dual<F: Real>() {
    let (rho, lambda) = (array![[2.0], [0.5]], array![[0.25], [-1.0]]);
    for width in WIDTHS.into_iter().chain([12, 32]) {
        let arrays = [1, 2, 3, 4].map(|seed| normal::<F>(2, width, seed));
        let [new_y, y, x, new_x] = arrays.each_ref().map(widened);
        let [mut free, mut dual, current, next] = arrays;
        let mut records = [0, 1].map(|i| BlockRecord {
            row_sum: None,
            multiplier: lambda[[i, 0]],
            penalty: rho[[i, 0]],
        });
        let (written, read) = (free.segment_mut(0), (current.segment(0), next.segment(0)));
        let (old, rows) = (dual.segment_mut(0), Some(1));
        let sums = admm::update_free_and_dual(written, old, &read.0, &read.1, &mut records, rows);

        let (step, gap, epsilon) = (&new_x - &x, (&new_y - &y) / &rho, tolerance::<F>());
        assert_abs_diff_eq!(widened(&free), &new_x - &gap, epsilon = epsilon);
        assert_eq!(widened(&dual), new_y);
        let overlap = new_x.row(1).dot(&new_y.row(1));
        assert_abs_diff_eq!(records[1].multiplier, -overlap, epsilon = epsilon);
        let gradient = &new_y + &y + (&new_x + &x) * &lambda;
        let expected = StepSums {
            step: step.pow2().sum(),
            weighted_step: (step.pow2() * &rho).sum(),
            dual_residual: (&step * &rho).pow2().sum(),
            dual_step: (&new_y - &y).pow2().sum(),
            primal_residual: gap.pow2().sum(),
            weighted_primal_residual: (gap.pow2() * &rho).sum(),
            overlap: (&new_x * &new_y).sum(),
            change: (&step * &gradient).sum(),
            mean_gradient: gradient.pow2().sum(),
        };
        let (sums, expected) = (sums.to_array(), expected.to_array());
        assert_abs_diff_eq!(sums[..], expected[..], epsilon = width as f64 * epsilon);
    }
}

fn block_products<F: Real>() {
    for (d, width) in (1..5).flat_map(|d| WIDTHS.map(|width| (d, width))) {
        let (a, b) = (normal::<F>(2 * d, width, 1), normal::<F>(2 * d, width, 2));
        let (mut small, mut out) = (Array2::zeros((2 * d, d)), a.zeros_like());
        let (flat_a, flat_b) = (a.segment(0), b.segment(0));
        elementwise::symmetric_products(&flat_a, &flat_b, d, width, small.segment_mut(0));
        let (sum, factor) = (out.segment_mut(0), F::of(-0.01));
        elementwise::add_block_products(sum, factor, &small.segment(0), &flat_b, d, width);

        let second = |matrix: &Array2<F>| widened(matrix).slice_move(s![d.., ..]);
        let product = second(&a).dot(&second(&b).t());
        let symmetric = (&product + &product.t()) / 2.0;
        let epsilon = tolerance::<F>();
        assert_abs_diff_eq!(second(&small), symmetric, epsilon = epsilon);
        assert_abs_diff_eq!(
            second(&out),
            -0.01 * symmetric.dot(&second(&b)),
            epsilon = epsilon
        );
    }
}

/// The nearest orthonormal block is the one whose inner product with B is B's nuclear norm.
fn polar_factors<F: Real>() {
    let shapes = (1..10).flat_map(|d| WIDTHS.map(|width| (d, width)));
    for (d, width) in shapes.filter(|(d, width)| d <= width) {
        for (shrink, scale) in [1.0, 0.1, 1e-2, 1e-6, 0.0]
            .map(|s| (s, 1.0))
            .into_iter()
            .chain([
                (1.0, 0.0),
                (1.0, F::min_positive_value().widen() * 1e3),
                (1.0, F::max_value().widen() / 1e3),
            ])
        {
            let mut unit = normal::<f64>(d, width, 4);
            let first = unit.row(0).to_owned();
            for mut row in unit.rows_mut().into_iter().skip(1) {
                row.zip_mut_with(&first, |entry, first| *entry = first + shrink * *entry);
            }
            let mut block = unit.mapv(|entry| F::of(entry * scale));
            polar::project(block.segment_mut(0), d, width);
            let (block, epsilon) = (widened(&block), tolerance::<F>());
            assert_abs_diff_eq!(block.dot(&block.t()), Array2::eye(d), epsilon = epsilon);
            if scale > 0.0 {
                let nuclear = dense::svd(unit.view()).1.sum();
                assert_abs_diff_eq!((&block * &unit).sum(), nuclear, epsilon = epsilon * nuclear);
            }
        }
    }
}

/// A sweep against the same updates made one block at a time, with an SVD for each.
fn sweeps<F: Real>() {
    const BETA: f64 = 0.6;
    let shapes = (1..4).flat_map(|d| WIDTHS.map(|width| (d, width)));
    for (d, width) in shapes.filter(|&(d, width)| d < width) {
        let n = 42;
        let entries = (0..n * n).map(|at| (at / n, at % n, F::of((at as f64).sin())));
        let across = entries.filter(|&(i, j, _)| (i / d + j / d) % 2 == 1 && i < j);
        let sparse = SparseMatrix::from_entries(n, across).unwrap();
        let mut full = Array2::zeros((n, n));
        sparse
            .entries()
            .for_each(|(i, j, value)| full[[i, j]] = value.widen());
        let mut x = normal::<F>(n, width, 5);
        polar::project(x.segment_mut(0), d, width);

        let (start, mut expected) = (widened(&x), widened(&x));
        let cost = |x: &Array2<f64>| (full.dot(x) * x).sum();
        // The graph is bipartite, so the even blocks go first.
        for block in (0..n / d).step_by(2).chain((1..n / d).step_by(2)) {
            let rows = s![block * d..(block + 1) * d, ..];
            let (pull, old) = (-full.slice(rows).dot(&expected), expected.slice(rows));
            let multiplier = (pull.dot(&old.t()) + old.dot(&pull.t())) / 2.0;
            let nearest = |beta: f64| {
                let (u, _, v) =
                    dense::svd(((1.0 + beta) * &pull - beta * multiplier.dot(&old)).view());
                u.dot(&v.t())
            };
            let falls = (&nearest(BETA) * &pull).sum() >= multiplier.diag().sum();
            let new = nearest(if falls { BETA } else { 0.0 });
            expected.slice_mut(rows).assign(&new);
        }

        let (sweeper, rule) = (
            Sweeper::new(sparse.rows(), Vec::new(), d, false, None),
            Relaxation::Over(F::of(BETA)),
        );
        let [fall, square] = sweeper.sweep(x.segment_mut(0), width, rule, &mut Vec::new());
        let epsilon = 10.0 * tolerance::<F>();
        assert_abs_diff_eq!(widened(&x), expected, epsilon = epsilon);
        assert_abs_diff_eq!(
            fall,
            cost(&start) - cost(&expected),
            epsilon = epsilon * fall
        );
        assert_abs_diff_eq!(
            square,
            (&expected - &start).pow2().sum(),
            epsilon = epsilon * square
        );
    }
}

/// With no sparse part all rows have one colour, so a sweep takes them in order.
fn sweeps_with_low_rank_terms<F: Real>() {
    const BETA: f64 = 0.6;
    let n = 42;
    for width in WIDTHS.into_iter().filter(|&width| width > 1) {
        let (vectors, weights) = (normal::<F>(2, n, 3), [1.5, -0.5]);
        let terms = weights.iter().zip(vectors.rows());
        let terms = Vec::from_iter(terms.map(|(&w, u)| (F::of(w), u.to_vec())));
        let vectors = widened(&vectors);
        let mut full = (&vectors.t() * &ndarray::aview1(&weights)).dot(&vectors);
        full.diag_mut().fill(0.0);
        let mut x = normal::<F>(n, width, 5);
        polar::project(x.segment_mut(0), 1, width);

        let (start, mut expected) = (widened(&x), widened(&x));
        for row in 0..n {
            let (pull, old) = (-full.row(row).dot(&expected), expected.row(row));
            let new = (1.0 + BETA) * &pull - BETA * pull.dot(&old) * &old;
            expected.row_mut(row).assign(&(&new / new.dot(&new).sqrt()));
        }
        let nothing = SparseMatrix::from_entries(n, []).unwrap();
        let sweeper = Sweeper::new(nothing.rows(), terms, 1, false, None);
        let rule = Relaxation::Over(F::of(BETA));
        let [fall, _] = sweeper.sweep(x.segment_mut(0), width, rule, &mut Vec::new());
        let (cost, epsilon) = (
            |x: &Array2<f64>| (full.dot(x) * x).sum(),
            10.0 * tolerance::<F>(),
        );
        assert_abs_diff_eq!(widened(&x), expected, epsilon = epsilon);
        assert_abs_diff_eq!(
            fall,
            cost(&start) - cost(&expected),
            epsilon = epsilon * fall
        );
    }
}

macro_rules! in_both_precisions {
    ($($name:ident: $check:ident),* $(,)?) => {$(
        #[test]
        fn $name() {
            on_every_instruction_set($check::<f32>);
            on_every_instruction_set($check::<f64>);
        }
    )*};
}

in_both_precisions! {
    sparse_products_match_dense_ones: sparse_product,
    vector_passes_match_ndarray: vector_passes,
    the_first_admm_pass_matches_ndarray: admm_weighted_sums,
    the_second_admm_pass_matches_ndarray: admm_free_and_dual,
    sweeps_match_updates_of_one_block_at_a_time: sweeps,
    sweeps_with_low_rank_terms_match_updates_of_one_row_at_a_time: sweeps_with_low_rank_terms,
    block_products_match_ndarray: block_products,
    polar_factors_are_nearest_even_for_singular_blocks: polar_factors,
}

/// A factor of unit columns and its whole Gram matrix, both padded.
fn unit_factor(rank: usize, nodes: usize) -> (Array2<f32>, Array2<f32>) {
    let [zeros, mut step, mut factor] = [(); 3].map(|()| gram::padded(Some(rank), nodes));
    step.slice_mut(s![.., ..nodes])
        .assign(&normal(rank, nodes, 1));
    gram::retract(&zeros, 2.0, &step, &mut factor);
    let mut whole = gram::padded(None, nodes);
    gram::lower_gram(&factor, nodes, &mut whole);
    gram::mirror(&mut whole, nodes);
    (factor, whole)
}

#[test]
fn dense_products_of_a_wide_factor_are_those_of_plain_arithmetic() {
    on_every_instruction_set(|| {
        for (rank, nodes) in [(8, 1), (8, 7), (16, 33), (24, 64), (8, 120)] {
            let (factor, whole) = unit_factor(rank, nodes);
            assert_abs_diff_eq!(whole, factor.t().dot(&factor), epsilon = 1e-5);
            assert_abs_diff_eq!(whole.diag().sum(), nodes as f32, epsilon = 1e-3);
            let (mut product, mut normal) =
                (gram::padded(Some(rank), nodes), vec![0.0; whole.ncols()]);
            gram::multiply(&factor, &whole, nodes, &mut product);
            let expected = factor.dot(&whole);
            assert_abs_diff_eq!(product, expected, epsilon = 1e-4);
            gram::project(&factor, &mut product, &mut normal);
            gram::scale_columns(&mut product, 2.0, &normal);
            let parts = (&expected * &factor).sum_axis(ndarray::Axis(0));
            assert_abs_diff_eq!(
                product,
                (expected - &factor * &parts) * &parts * 2.0,
                epsilon = 1e-2
            );
        }
    });
}

#[test]
fn passes_over_inequalities_agree_with_their_vectors() {
    on_every_instruction_set(|| {
        let nodes = 21;
        let (mut factor, mut whole) = unit_factor(8, nodes);
        // Vectors near a plane violate many inequalities.
        factor.slice_mut(s![2.., ..]).fill(0.0);
        gram::retract(&factor.clone(), 0.0, &factor.clone(), &mut factor);
        whole.assign(&factor.t().dot(&factor));
        let vector = |inequality: Inequality| {
            let mut b = ndarray::Array1::zeros(whole.ncols());
            inequality.entries().for_each(|(node, is_negative)| {
                b[usize::from(node)] += if is_negative { -1.0 } else { 1.0 }
            });
            b
        };
        let slack = |inequality| vector(inequality).dot(&whole.dot(&vector(inequality))) - 1.0_f32;
        let triangle = |k: u16, signs: u8| {
            Inequality::new(&mut [(20, false), (15, signs & 1 > 0), (k, signs & 2 > 0)])
        };
        let triangles = || (0..15).flat_map(|k| (0..4).map(move |signs| triangle(k, signs)));
        let mut slacks = vec![0.0; whole.ncols()];
        hypermetric::triangle_slacks(&whole, 20, &mut slacks);
        assert_abs_diff_eq!(
            slacks[15],
            triangles().map(slack).fold(0.0, f32::min),
            epsilon = 1e-5
        );

        let (mut exchange, mut inequality) =
            (hypermetric::Exchange::new(&whole, nodes), triangle(3, 1));
        for size in [3, 5, 7, 7] {
            let (found, violation) = exchange.improve(inequality, size, 1).unwrap();
            inequality = found;
            assert_eq!(
                (
                    vector(found).pow2().sum(),
                    Inequality::from_key(found.key())
                ),
                (size as f32, found)
            );
            assert_abs_diff_eq!(violation, slack(found), epsilon = 1e-4);
            let mut cuts = [Cut {
                inequality,
                multiplier: 0.5,
                estimate: 0.0,
                mean: 0.0,
            }];
            let mut matrix = gram::padded(None, nodes);
            let [sum, ..] = hypermetric::penalize(&mut cuts, 2.0, &whole, &mut matrix);
            let (b, y) = (vector(found), 0.5 - 2.0 * violation);
            assert_abs_diff_eq!(sum as f32, y, epsilon = 1e-4);
            let expected =
                Array2::from_shape_fn(whole.dim(), |(i, j)| f32::from(i > j) * y * b[i] * b[j]);
            assert_abs_diff_eq!(matrix, expected, epsilon = 1e-4);
        }
    });
}
