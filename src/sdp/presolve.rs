//! Presolve for a unit diagonal: the problem splits at the cut vertices of the cost's graph.
//!
//! The cost is a sum over biconnected components, and each term is unchanged if that component's
//! rows are rotated together. So the components can be solved apart, and then rotated to agree on
//! the rows that they share. Components with a closed-form optimum are not iterated at all.
//!
//! Only the local solver sees the reduced problem. The multipliers and every certificate are
//! computed from the factor of the whole.

use std::f64::consts::TAU;
use std::ops::{MulAssign, Range};

use ndarray::{Array2, Ix2, aview_mut1};

use super::problem::Problem;
use super::tuning;
use crate::linalg::biconnected::Biconnected;
use crate::linalg::cholesky::BlockGraph;
use crate::linalg::parallel::{Items, Loop};
use crate::linalg::{SparseMatrix, SparsePlusLowRank, SymmetricOperator, Vector, aligned_zeros};

/// A component with more than one in this many of the rows is extended by all threads.
const LARGE_COMPONENT: usize = 8;

/// The components with no closed form as one block diagonal cost, and the way back to the whole.
pub(super) struct Reduced {
    pub matrix: SparsePlusLowRank<f64>,
    /// The optimal cost of the other components.
    pub constant: f64,
    graph: Biconnected,
    /// How each component of the graph is solved.
    kinds: Vec<Kind>,
    /// The row of the whole for each row of `matrix`.
    rows: Vec<u32>,
    /// For each row of the whole, its row in `matrix` as a member of a component, or else zero.
    row_map: Vec<u32>,
}

#[derive(Clone, Copy, PartialEq)]
enum Kind {
    /// Some signs make all its terms negative, as on a bridge or an even cycle. Those signs are
    /// optimal.
    Balanced,
    /// A clique with equal positive entries. Its cost is ‖Σσᵢ‖² but for a scale and a constant, so
    /// a regular polygon is optimal.
    Clique,
    /// Its head and then its members are the rows of the reduced problem from row `first` on.
    Iterated { first: usize },
}

impl Reduced {
    /// `None` if presolve does not apply, or would change nothing.
    pub(super) fn new(problem: &Problem) -> Option<Self> {
        let whole = problem.cost.sparse().filter(|_| problem.block == 1)?;
        let mut graph = Biconnected::new(whole.rows());
        let order = cache_friendly_order(whole);
        // The component that each row is a member of, and its row in the reduced problem.
        let (mut owners, mut row_map) = (vec![u32::MAX; whole.size()], vec![0; whole.size()]);
        let (mut kinds, mut rows, mut constant) = (Vec::new(), Vec::new(), 0.0);
        for (index, component) in (0..).zip(&graph.components) {
            let members = &mut graph.members[component.members.clone()];
            members.iter().for_each(|&row| owners[row as usize] = index);
            let edges = edges_of(whole, component.head, members, |row| owners[row] == index);
            if let Some((kind, cost)) = closed_form(edges, members.len() + 1, &graph.signs) {
                kinds.push(kind);
                constant += cost;
                continue;
            }
            match &order {
                Some(order) => members.sort_unstable_by_key(|&row| order[row as usize]),
                None => members.sort_unstable(),
            }
            kinds.push(Kind::Iterated { first: rows.len() });
            rows.push(component.head);
            for &row in &*members {
                row_map[row as usize] = rows.len() as u32;
                rows.push(row);
            }
        }
        if order.is_none() && kinds == [Kind::Iterated { first: 0 }] && graph.roots.len() == 1 {
            return None;
        }

        let (owners, places, members) = (&owners, &row_map, &graph.members);
        let components = (0..).zip(&graph.components).zip(&kinds);
        let entries = components.filter_map(|((index, component), kind)| {
            let Kind::Iterated { first } = *kind else {
                return None;
            };
            let is_member = move |row: usize| owners[row] == index;
            let mapped = move |row| {
                if is_member(row) {
                    places[row] as usize
                } else {
                    first
                }
            };
            let members = &members[component.members.clone()];
            let edges = edges_of(whole, component.head, members, is_member);
            Some(edges.map(move |(i, j, value)| (mapped(i), mapped(j), 2.0 * value)))
        });
        let sparse = SparseMatrix::from_repeatable(rows.len(), entries.flatten()).ok()?;
        let matrix = SparsePlusLowRank::new(sparse, []).ok()?;
        Some(Self {
            matrix,
            constant,
            graph,
            kinds,
            rows,
            row_map,
        })
    }

    /// The least rank at which the closed forms fit.
    pub(super) fn least_rank(&self) -> usize {
        1 + usize::from(self.kinds.contains(&Kind::Clique))
    }

    /// An optimal factor of the whole, if every component has a closed form.
    pub(super) fn solution(&self) -> Option<Array2<f64>> {
        let nothing = Array2::zeros((0, self.least_rank()));
        self.rows.is_empty().then(|| self.extend(&nothing))
    }

    /// The rows of the reduced problem, from a factor of the `whole`.
    pub(super) fn restrict(&self, whole: &Array2<f64>) -> Array2<f64> {
        let (rank, entries) = (whole.ncols(), whole.segment(0));
        let mut reduced = aligned_zeros(Ix2(self.rows.len(), rank));
        let targets = Items(reduced.segment_mut(0), rank);
        Loop::new(self.rows.len(), rank, 2).run(targets, |range, Items(targets, _)| {
            for (to, &row) in targets.chunks_exact_mut(rank).zip(&self.rows[range]) {
                to.copy_from_slice(&entries[row as usize * rank..][..rank]);
            }
        });
        reduced
    }

    /// A factor of the whole whose cost is the cost of the `reduced` factor plus the constant.
    pub(super) fn extend(&self, reduced: &Array2<f64>) -> Array2<f64> {
        let (rank, reduced, graph) = (reduced.ncols(), reduced.segment(0), &self.graph);
        let mut whole = aligned_zeros(Ix2(graph.signs.len(), rank));
        let entries: &mut [f64] = whole.segment_mut(0);
        let row = |index: u32| index as usize * rank..(index as usize + 1) * rank;
        for &root in &graph.roots {
            entries[row(root).start] = 1.0;
        }
        let (mut reflection, mut corner) = (Reflection::default(), vec![0.0; rank]);
        for (component, kind) in graph.components.iter().zip(&self.kinds) {
            let (head, members) = (component.head, &graph.members[component.members.clone()]);
            match *kind {
                Kind::Balanced => {
                    for &member in members {
                        let sign = graph.signs[member as usize] * graph.signs[head as usize];
                        entries.copy_within(row(head), row(member).start);
                        aview_mut1(&mut entries[row(member)]).mul_assign(f64::from(sign));
                    }
                }
                Kind::Clique => {
                    (corner[0], corner[1]) = (1.0, 0.0);
                    reflection.align(&corner, &entries[row(head)]);
                    for (k, &member) in (1..).zip(members) {
                        (corner[1], corner[0]) =
                            (TAU * f64::from(k) / (members.len() + 1) as f64).sin_cos();
                        reflection.apply(&corner, &mut entries[row(member)]);
                    }
                }
                Kind::Iterated { first } => {
                    reflection.align(&reduced[first * rank..][..rank], &entries[row(head)]);
                    if members.len() > self.row_map.len() / LARGE_COMPONENT {
                        let own = first + 1..first + 1 + members.len();
                        self.extend_component(own, &reduced, &reflection, entries);
                        continue;
                    }
                    let rows = reduced[(first + 1) * rank..].chunks_exact(rank);
                    for (own, &member) in rows.zip(members) {
                        reflection.apply(own, &mut entries[row(member)]);
                    }
                }
            }
        }
        whole
    }

    /// Writes the rows of the `whole` factor that are the `own` rows of the `reduced` factor, after a
    /// `reflection`. It passes over all rows of the whole, which lets threads share them.
    fn extend_component(
        &self,
        own: Range<usize>,
        reduced: &[f64],
        reflection: &Reflection,
        whole: &mut [f64],
    ) {
        let rank = reflection.v.len();
        Loop::new(self.row_map.len(), rank, 4).run(Items(whole, rank), |range, Items(rows, _)| {
            for (to, &from) in rows.chunks_exact_mut(rank).zip(&self.row_map[range]) {
                if own.contains(&(from as usize)) {
                    reflection.apply(&reduced[from as usize * rank..][..rank], to);
                }
            }
        });
    }
}

/// The `(i, j, value)` edges of a component, each once.
fn edges_of<'a>(
    matrix: &'a SparseMatrix<f64>,
    head: u32,
    members: &'a [u32],
    is_member: impl Fn(usize) -> bool + Copy + 'a,
) -> impl Iterator<Item = (usize, usize, f64)> + Clone + 'a {
    members.iter().flat_map(move |&i| {
        let (i, head) = (i as usize, head as usize);
        let own = move |&(j, _): &(usize, f64)| j == head || (j < i && is_member(j));
        let row = matrix.rows().row(i).filter(own);
        row.map(move |(j, value)| (i, j, value))
    })
}

/// The kind and the optimal cost of a component of `size` rows, if it has a closed form.
fn closed_form(
    mut edges: impl Iterator<Item = (usize, usize, f64)> + Clone,
    size: usize,
    signs: &[i8],
) -> Option<(Kind, f64)> {
    let is_negative =
        |(i, j, value): (usize, usize, f64)| f64::from(signs[i] * signs[j]) * value < 0.0;
    if edges.clone().all(is_negative) {
        return Some((Kind::Balanced, edges.map(|edge| -2.0 * edge.2.abs()).sum()));
    }
    let (.., weight) = edges.clone().next()?;
    let count = edges.try_fold(0, |count, edge| (edge.2 == weight).then_some(count + 1))?;
    (2 * count == size * (size - 1)).then_some((Kind::Clique, -weight * size as f64))
}

/// The orthogonal map x ↦ `sign` · (x − ⟨v, x⟩ v), a Householder reflection but for its sign.
#[derive(Default)]
struct Reflection {
    v: Vec<f64>,
    sign: f64,
}

impl Reflection {
    /// Makes the map take the unit vector `from` to the unit vector `to`. The sign avoids
    /// cancellation.
    fn align(&mut self, from: &[f64], to: &[f64]) {
        self.sign = -dot(from, to).signum();
        self.v.clear();
        self.v
            .extend(from.iter().zip(to).map(|(from, to)| from - self.sign * to));
        let scale = (2.0 / dot(&self.v, &self.v)).sqrt();
        self.v.iter_mut().for_each(|entry| *entry *= scale);
    }

    fn apply(&self, x: &[f64], out: &mut [f64]) {
        let along = dot(&self.v, x);
        for ((out, x), v) in out.iter_mut().zip(x).zip(&self.v) {
            *out = self.sign * (x - along * v);
        }
    }
}

fn dot(a: &[f64], b: &[f64]) -> f64 {
    ndarray::aview1(a).dot(&ndarray::aview1(b))
}

/// The place of each row in a breadth-first order, if that puts neighbours much closer together
/// than their own order does.
fn cache_friendly_order(matrix: &SparseMatrix<f64>) -> Option<Vec<usize>> {
    // A sample of the rows is enough for a mean.
    const STRIDE: usize = 61;
    let mean_distance = |place: &dyn Fn(usize) -> usize| {
        let (mut logarithms, mut count) = (0.0, 1.0);
        for row in (0..matrix.size()).step_by(STRIDE) {
            for (other, _) in matrix.rows().row(row) {
                logarithms += (place(row).abs_diff(place(other)) as f64).ln_1p();
                count += 1.0;
            }
        }
        (logarithms / count).exp()
    };
    let own = (matrix.size() >= tuning::CACHED_ROWS).then(|| mean_distance(&|row| row));
    let own = own.filter(|&distance| distance > tuning::CACHED_DISTANCE)?;
    let mut row_map = vec![0; matrix.size()];
    let order = BlockGraph::new(matrix, 1)?.search().order;
    for (place, row) in order.into_iter().enumerate() {
        row_map[row] = place;
    }
    (tuning::REORDERING_GAIN * mean_distance(&|row| row_map[row]) < own).then_some(row_map)
}
