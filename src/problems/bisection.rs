//! The lightest cut of a graph into two halves.

use std::cmp::Ordering;
use std::collections::BinaryHeap;

use ndarray::{Array1, ArrayView2, Axis, concatenate, s};

use super::Graph;
use super::answer::{Answer, Assignment, RoundingOptions, StopCheck, relax_and_round};
use super::application::{Application, Description};
use super::neighbours::Neighbours;
use super::signs::{self, Spacing};
use crate::linalg::{LinearForm, compensated_sum};
use crate::sdp::{Control, Program, Settings, Solution};
use crate::{Error, Result};

/// The most passes of local search, unless the user says. They end sooner at a local minimum.
const DEFAULT_PASSES: u64 = 200;

/// Splits the nodes into two parts whose sizes differ by at most one, so that the edges between
/// them weigh the least.
///
/// The relaxation minimises ⟨L/4, X⟩, L being the Laplacian, over X ⪰ 0 with a unit diagonal and
/// Σ Xᵢⱼ = 0, or 1 for an odd number of nodes. The rows of the factor are split at their median along
/// random directions, and the best split is polished by passes of Fiduccia and Mattheyses.
///
/// ```
/// use manifold_admm::problems::{Application, Bisection, Graph};
/// use manifold_admm::sdp::Settings;
///
/// // Two triangles and a bridge.
/// let pairs = [(0, 1), (1, 2), (0, 2), (3, 4), (4, 5), (3, 5), (2, 3)];
/// let graph = Graph::new(6, pairs.map(|(i, j)| (i, j, 1.0)))?;
/// let cut = Bisection::new(&graph).solve(&Settings::default())?.rounded.unwrap();
/// assert_eq!((cut.labels.to_vec(), cut.value), (vec![1, 1, 1, -1, -1, -1], 1.0));
/// # Ok::<(), manifold_admm::Error>(())
/// ```
#[derive(Clone, Debug)]
#[must_use]
pub struct Bisection<'a> {
    graph: &'a Graph,
    options: RoundingOptions,
}

impl<'a> Bisection<'a> {
    /// The problem for `graph`, whose weights may have either sign. Solving it fails if there are no
    /// nodes.
    pub fn new(graph: &'a Graph) -> Self {
        let options = RoundingOptions::default();
        Self { graph, options }
    }
}

impl Application for Bisection<'_> {
    type Rounded = Assignment;

    const DESCRIPTION: Description = Description {
        name: "bisection",
        about: "Split a graph into halves with a light cut, and bound the lightest",
        example: "mesh.graph --tol 1e-2 --output halves.csv",
        maximize: false,
        value: "Cut",
        answer: "bisection",
        heading: "side",
    };

    fn rounding_mut(&mut self) -> &mut RoundingOptions {
        &mut self.options
    }

    fn solve_with(&self, settings: &Settings, control: Control<'_>) -> Result<Answer<Assignment>> {
        self.graph.check_no_node_weights("bisection")?;
        let (n, program) = (self.graph.node_count(), self.relaxation()?);
        let neighbours = Neighbours::of_nonempty(self.graph)?;
        let mut control = with_added_node(control, n)?;
        let problem = &program.presolved(settings, &mut control)?;
        let mut answer = relax_and_round(
            problem,
            settings,
            control,
            self.options,
            |solution, check| {
                let (factor, tie) = (solution.factor.slice(s![..n, ..]), problem.rounding_floor());
                let mut sides = self.best_split(factor, settings.seed, tie, check);
                for _ in 0..self.options.polish.unwrap_or(DEFAULT_PASSES) {
                    if check.should_stop() || !improve(&neighbours, &mut sides, tie) {
                        break;
                    }
                }
                let spacing = Spacing::of(self.graph.edges().map(|edge| edge.2));
                let spacing = spacing.only_if(self.graph.has_weights_as_given());
                let bound = (solution.bound()).and_then(|found| spacing.tighten(problem, found));
                let (value, labels) = (self.cut_weight(&sides), signs::first_positive(sides));
                Ok(Assignment::new(labels, value, solution, bound))
            },
        )?;
        answer.relaxation = without_added_node(answer.relaxation, n);
        Ok(answer)
    }
}

impl Bisection<'_> {
    /// The lightest of the splits at the median along random directions.
    fn best_split(
        &self,
        factor: ArrayView2<'_, f64>,
        seed: u64,
        tie: f64,
        check: &mut StopCheck<'_>,
    ) -> Vec<i8> {
        let (mut rng, mut sides, mut lightest) =
            (signs::generator(seed), Vec::new(), f64::INFINITY);
        for round in 0..self.options.rounds.unwrap_or(signs::DEFAULT_ROUNDS) {
            if round > 0 && check.should_stop() {
                break;
            }
            let split = at_median(&factor.dot(&signs::direction(factor.ncols(), &mut rng)));
            let weight = self.cut_weight(&split);
            if weight < lightest - tie {
                (sides, lightest) = (split, weight);
            }
        }
        sides
    }

    /// The diagonal comes first among the constraints, and then the balance. An odd number of nodes
    /// is made even by an isolated one, so that the balance is a face, which converges sooner.
    fn relaxation(&self) -> Result<Program> {
        let n = self.graph.node_count().next_multiple_of(2);
        Program::check_room(n, n + 1, 2 * n + self.graph.edge_count())?;
        let degrees = self.graph.degrees();
        let diagonal = (degrees.iter().enumerate()).map(|(i, degree)| (i, i, degree.value() / 4.0));
        let beside = self
            .graph
            .edges()
            .map(|(i, j, weight)| (i, j, -weight / 2.0));
        // The error of a degree counts once on the diagonal, and once for the weights beside it.
        let errors = degrees.iter().map(|degree| degree.error() / 2.0).collect();
        let cost = LinearForm::new(diagonal.chain(beside));
        let mut builder = Program::minimize(n, cost).with_cost_error(errors);
        for i in 0..n {
            builder = builder.equal(LinearForm::new([(i, i, 1.0)]), 1.0);
        }
        let sum = LinearForm::default().plus_outer(1.0, Array1::ones(n));
        builder.equal(sum, 0.0).build()
    }

    fn cut_weight(&self, sides: &[i8]) -> f64 {
        let cut = self.graph.edges().filter(|&(i, j, _)| sides[i] != sides[j]);
        compensated_sum(cut.map(|edge| edge.2))
    }
}

/// The `control` of a solve on `n` nodes, for the relaxation that may have one more.
fn with_added_node(mut control: Control<'_>, n: usize) -> Result<Control<'_>> {
    // Those of the manifold and of a face follow from the factor.
    control.multipliers = None;
    if let Some(start) = control.start.as_mut().filter(|_| n % 2 == 1) {
        Error::check_shape("the start", &[n, start.ncols()], start.shape())?;
        let balancing = -start.sum_axis(Axis(0)).insert_axis(Axis(0));
        *start = concatenate![Axis(0), *start, balancing];
    }
    if let Some((period, mut hook)) = control.on_snapshot.take() {
        let show = move |found: &Solution| hook(&without_added_node(found.clone(), n));
        control = control.on_snapshot(period, show);
    }
    Ok(control)
}

/// The `solution` for the user's `n` nodes. The slack is semidefinite on the vectors (x, −Σxᵢ), so
/// the multiplier of an added node's diagonal entry is one of Σ Xᵢⱼ = 1, with the same bound.
fn without_added_node(mut solution: Solution, n: usize) -> Solution {
    solution.factor = solution.factor.slice(s![..n, ..]).to_owned();
    let certificate = solution.certificate.as_mut();
    let proved = certificate.and_then(|found| found.multipliers.as_mut());
    for multipliers in proved.into_iter().chain(&mut solution.multipliers) {
        *multipliers = multipliers.slice(s![..=n]).to_owned();
    }
    solution
}

/// +1 for the nodes in the upper half of the `scores`, and −1 for the others.
fn at_median(scores: &Array1<f64>) -> Vec<i8> {
    let mut sides = vec![-1; scores.len()];
    for &node in &signs::descending(scores)[..scores.len() / 2] {
        sides[node] = 1;
    }
    sides
}

/// A node, with what its move to the other side would take off the cut.
#[derive(PartialEq)]
struct Move {
    gain: f64,
    /// When it was queued. Among equal gains the latest goes first, so that moves stay together.
    time: usize,
    node: usize,
}

impl Eq for Move {}

impl Ord for Move {
    fn cmp(&self, other: &Self) -> Ordering {
        (self.gain.total_cmp(&other.gain)).then(self.time.cmp(&other.time))
    }
}

impl PartialOrd for Move {
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        Some(self.cmp(other))
    }
}

/// One Fiduccia–Mattheyses pass. It moves the best node that has not moved yet, from each side in
/// turn, even at a loss, and then goes back to the lightest balanced cut on the way. Returns whether
/// the pass gained more than `tie`.
fn improve(neighbours: &Neighbours, sides: &mut [i8], tie: f64) -> bool {
    let n = sides.len();
    let gain = |node: usize| {
        let edges = neighbours.of(node);
        edges
            .map(|(other, weight)| -weight * f64::from(sides[node] * sides[other]))
            .sum::<f64>()
    };
    let mut gains = Vec::from_iter((0..n).map(gain));
    let (mut queues, mut time) = ([BinaryHeap::new(), BinaryHeap::new()], n);
    for (node, &gain) in gains.iter().enumerate() {
        let time = node;
        queues[usize::from(sides[node] > 0)].push(Move { gain, time, node });
    }
    let mut excess: i64 = sides.iter().map(|&side| i64::from(side)).sum();
    let (mut moved, mut has_moved) = (Vec::new(), vec![false; n]);
    let (mut total, mut best, mut kept) = (0.0, 0.0, 0);
    while let Some(Move { gain, node, .. }) = queues[usize::from(excess > 0)].pop() {
        if has_moved[node] || gain != gains[node] {
            continue;
        }
        (sides[node], has_moved[node]) = (-sides[node], true);
        excess += 2 * i64::from(sides[node]);
        total += gain;
        moved.push(node);
        for (other, weight) in neighbours.of(node).filter(|edge| !has_moved[edge.0]) {
            gains[other] -= 2.0 * weight * f64::from(sides[node] * sides[other]);
            time += 1;
            let (gain, node) = (gains[other], other);
            queues[usize::from(sides[node] > 0)].push(Move { gain, time, node });
        }
        if excess.abs() <= 1 && total > best + tie {
            (best, kept) = (total, moved.len());
        }
    }
    for &node in &moved[kept..] {
        sides[node] = -sides[node];
    }
    kept > 0
}
