//! ADMM on sets that have only a projection.

use approx::assert_abs_diff_eq;
use argmin::core::TerminationReason;
use manifold_admm::manifold::{
    Ball, BlockProduct, BlockProjection, Bounds, NonnegativeSphere, Simplex,
};
use manifold_admm::prelude::*;
use ndarray::{Array1, Array2, ArrayViewMut2, array};

use crate::problems::{Cost, cost, distance_to, second_difference};
use crate::support::{data, run, uniform};

type Vector = Array1<f64>;

/// Any set of vectors, under one type.
struct Any<'a>(&'a dyn Fn(&mut Vector));

impl Set for Any<'_> {
    type Scalar = f64;
    type Point = Vector;
}

impl Projection for Any<'_> {
    fn project(&self, point: &mut Vector) {
        self.0(point);
    }
}

#[track_caller]
fn assert_minimiser(
    set: impl Projection<Scalar = f64, Point = Vector>,
    objective: Cost<Vector>,
    expected: Vector,
) {
    let mut start = uniform(expected.len(), 1);
    set.project(&mut start);
    let project = |x: &mut Vector| set.project(x);
    let problem = ManifoldProblem::new(Any(&project), objective);
    let state = run(problem, Admm::first_order(), &start, 10_000).unwrap();
    assert_eq!(
        state.get_termination_reason(),
        Some(&TerminationReason::SolverConverged)
    );
    assert_abs_diff_eq!(state.get_param().unwrap(), &expected, epsilon = 1e-7);
}

/// ½xᵀAx − bᵀx, for the second-difference matrix A.
fn membrane(b: Vector) -> Cost<Vector> {
    let gradient = move |x: &Vector| second_difference(x.len()).dot(x) - &b;
    let same = gradient.clone();
    cost(move |x: &Vector| x.dot(&same(&(x / 2.0))), gradient)
}

#[test]
fn a_quadratic_meets_its_optimality_conditions_on_each_convex_set() {
    // Each b is Ax plus a vector of the normal cone at x, which makes x the minimiser.
    let with_normal = |x: &Vector, normal: Vector| membrane(second_difference(4).dot(x) + normal);
    let x = array![1.0, -1.0, 1.0, 1.0];
    assert_minimiser(
        Ball::new(4, 2.0).unwrap(),
        with_normal(&x, 0.7 * &x),
        x.clone(),
    );
    assert_minimiser(
        Ball::new(4, 3.0).unwrap(),
        with_normal(&x, 0.0 * &x),
        x.clone(),
    );
    let bounds = Bounds::new(
        Vector::from_elem(4, -1.0),
        array![1.0, 1.0, 5.0, f64::INFINITY],
    );
    assert_minimiser(
        bounds.unwrap(),
        with_normal(&x, array![2.0, -3.0, 0.0, 0.0]),
        x,
    );
    let x = array![0.25, 0.0, 0.75, 0.0];
    assert_minimiser(
        Simplex::new(4).unwrap(),
        with_normal(&x, array![1.0, 0.5, 1.0, -2.0]),
        x,
    );
}

#[test]
fn a_start_near_zero_does_not_keep_the_steps_short() {
    let ball = Ball::new(2, 1.0).unwrap();
    let project = |x: &mut Vector| ball.project(x);
    let linear = cost(|x: &Vector| x[0], |_| array![1.0, 0.0]);
    for objective in [linear, distance_to(array![-3.0, 0.0])] {
        for size in [0.0, 1e-20, 1e-7] {
            let problem = ManifoldProblem::new(Any(&project), objective.clone());
            let state = run(problem, Admm::first_order(), &array![size, size], 300).unwrap();
            let found = state.get_param().unwrap();
            assert_abs_diff_eq!(found, &array![-1.0, 0.0], epsilon = 1e-7);
        }
    }
}

#[test]
fn a_linear_cost_ends_at_a_vertex_of_the_simplex() {
    for scale in [1e-6, 1.0, 1e6] {
        let prices: Vector = scale * array![3.0, 1.0, 2.0];
        let gradient = prices.clone();
        let linear = cost(move |x: &Vector| prices.dot(x), move |_| gradient.clone());
        assert_minimiser(
            Simplex::new(3).unwrap(),
            linear.clone().with_lipschitz(0.0),
            array![0.0, 1.0, 0.0],
        );
        assert_minimiser(Simplex::new(3).unwrap(), linear, array![0.0, 1.0, 0.0]);
    }
}

#[test]
fn the_nonnegative_sphere_keeps_the_positive_part_of_a_target() {
    let set = || NonnegativeSphere::new(3).unwrap();
    assert_minimiser(
        set(),
        distance_to(array![3.0, -9.0, 4.0]),
        array![0.6, 0.0, 0.8],
    );
    assert_minimiser(
        set(),
        distance_to(array![-0.3, -0.1, -0.2]),
        array![0.0, 1.0, 0.0],
    );
}

#[test]
fn projections_survive_huge_and_tiny_points() {
    let projected = |set: &dyn Fn(&mut Vector), scale: f64| {
        let mut point = scale * array![3.0, 4.0];
        set(&mut point);
        point
    };
    let (sphere, ball) = (Sphere::new(2).unwrap(), Ball::new(2, 1e-250).unwrap());
    for scale in [1e-200, 1e200] {
        let direction = array![0.6, 0.8];
        assert_abs_diff_eq!(
            projected(&|x| sphere.project(x), scale),
            direction,
            epsilon = 1e-15
        );
        assert_abs_diff_eq!(
            1e250 * projected(&|x| ball.project(x), scale),
            direction,
            epsilon = 1e-15
        );
    }
    let simplex = Simplex::new(2).unwrap();
    assert_eq!(projected(&|x| simplex.project(x), 1e200), array![0.0, 1.0]);
    assert!(
        !projected(&|x| simplex.project(x), f64::NAN)
            .sum()
            .is_finite()
    );
}

/// Xᵢᵢ ≤ 1, on the factor of X.
struct ShortRow;

impl BlockProjection<f64> for ShortRow {
    fn project_block(&self, _: usize, mut row: ArrayViewMut2<'_, f64>) {
        row /= row.fold(0.0, |sum, x| sum + x * x).sqrt().max(1.0);
    }
}

/// The least cost found, in a run that ends by itself or at `target`.
fn least_over_short_rows(cost: SparseMatrix<f64>, rank: usize, target: f64) -> f64 {
    let set = BlockProduct::new(ShortRow, cost.size(), 1, rank).unwrap();
    let mut start = uniform((cost.size(), rank), 1);
    set.project(&mut start);
    let state = Executor::new(
        ManifoldProblem::new(set, Quadratic::new(cost)),
        Admm::first_order(),
    )
    .configure(|state| state.param(start).max_iters(100_000).target_cost(target))
    .run()
    .unwrap()
    .state;
    assert!(state.get_iter() < 100_000);
    let squares = state
        .get_best_param()
        .unwrap()
        .pow2()
        .sum_axis(ndarray::Axis(1));
    assert!(squares.iter().all(|&square| square <= 1.0 + 1e-14));
    state.get_best_cost()
}

#[test]
fn a_row_of_a_users_product_may_stay_inside_its_ball() {
    // 4‖x₀‖² + 2⟨x₀, x₁⟩ is least at x₀ = −x₁/4 with ‖x₁‖ = 1.
    let cost: Array2<f64> = array![[4.0, 1.0], [1.0, 0.0]];
    assert_abs_diff_eq!(
        least_over_short_rows(crate::support::sparse(&cost), 2, f64::NEG_INFINITY),
        -0.25,
        epsilon = 1e-10
    );
}

#[test]
#[ignore = "needs MANIFOLD_ADMM_DATA"]
fn a_users_ball_constraint_solves_qp_g11() {
    // SDPLIB's file maximises ⟨F₀, X⟩ with Xᵢᵢ + slackᵢ = 1; a line is "matrix block row column value".
    let text = std::fs::read_to_string(data("sdplib/qpG11.dat-s")).unwrap();
    let lines = text
        .lines()
        .skip(4)
        .map(|line| Vec::from_iter(line.split_whitespace()));
    let entries = lines
        .filter(|fields| fields.first() == Some(&"0"))
        .map(|fields| {
            let [i, j] = [2, 3].map(|k| fields[k].parse::<usize>().unwrap() - 1);
            let copies = if i == j { 1.0 } else { 2.0 };
            (i, j, -copies * fields[4].parse::<f64>().unwrap())
        });
    let cost = SparseMatrix::from_entries(800, Vec::from_iter(entries)).unwrap();
    // The published optimum is 2448.6591, and VSDP proves that it is at most 2448.65914.
    let value = -least_over_short_rows(cost, 12, -2448.6591);
    assert!((2448.6591..=2448.65914).contains(&value), "{value}");
}
