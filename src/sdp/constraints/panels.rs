//! The diagonal blocks that the data leave X with, and their storage.
//!
//! A block is a connected component of the graph in which each entry and each low-rank term joins its
//! rows. So a stated block may fall into several, and each has a factor of its own rank.

use std::collections::BTreeMap;

use ndarray::{Array1, Array2, Axis, Ix2, s};

use super::{Group, RowMap};
use crate::linalg::forms::{Forms, in_block};
use crate::linalg::{LinearForm, aligned_zeros};

/// Blocks of up to this order keep their full rank, since their rows fit in one register.
const SMALL_BLOCK: usize = 8;

#[derive(Clone, Copy, Debug, PartialEq)]
pub(in crate::sdp) enum Kind {
    Semidefinite,
    DoublyNonnegative,
    /// The free scalars and their unit row, at rank one.
    Free,
}

/// One block, or all the small blocks of one order. Their factors are stacked in one matrix.
#[derive(Debug)]
pub(in crate::sdp) struct Panel {
    pub kind: Kind,
    /// The scaled rows, block after block.
    pub rows: Vec<usize>,
    /// The rows of each block.
    pub order: usize,
    /// The group of each row. An unconstrained row has the number of groups.
    pub groups: Vec<usize>,
    /// The penalised constraints, and then the cost.
    pub forms: Forms,
}

impl Panel {
    /// The rank of a panel whose rank never changes.
    pub(in crate::sdp) fn fixed_rank(&self) -> Option<usize> {
        match self.kind {
            Kind::Free => Some(1),
            _ => (self.order <= SMALL_BLOCK).then_some(self.order),
        }
    }
}

/// The panels of a program. Those of the doubly nonnegative blocks come first, in the user's order.
#[derive(Debug, Default)]
pub(in crate::sdp) struct Panels {
    pub list: Vec<Panel>,
    /// The panel of each scaled row, and its place there.
    places: Vec<(usize, usize)>,
    sizes: Vec<usize>,
}

impl Panels {
    /// `joined` has the block of each row, and `forms` the penalised constraints and then the cost.
    pub(super) fn new(
        joined: &[usize],
        map: &RowMap,
        groups: &[Group],
        forms: &[LinearForm],
    ) -> Self {
        let mut blocks = BTreeMap::<usize, Vec<usize>>::new();
        (0..)
            .zip(joined)
            .for_each(|(row, &block)| blocks.entry(block).or_default().push(row));
        let mut layouts = Vec::new();
        for targets in &map.doubly_nonnegative {
            blocks.remove(&joined[targets[0].0]);
            let rows = Vec::from_iter(targets.iter().map(|target| target.0));
            layouts.push((Kind::DoublyNonnegative, rows.len(), rows));
        }
        let free = map.unit_row.and_then(|unit| blocks.remove(&joined[unit]));
        layouts.extend(free.map(|rows| (Kind::Free, rows.len(), rows)));
        let mut small = BTreeMap::<usize, Vec<usize>>::new();
        for rows in blocks.into_values() {
            match rows.len() {
                order @ ..=SMALL_BLOCK => small.entry(order).or_default().extend(rows),
                order => layouts.push((Kind::Semidefinite, order, rows)),
            }
        }
        layouts.extend(
            small
                .into_iter()
                .map(|(order, rows)| (Kind::Semidefinite, order, rows)),
        );

        let mut places = vec![(0, 0); joined.len()];
        for (panel, (.., rows)) in layouts.iter().enumerate() {
            (0..)
                .zip(rows)
                .for_each(|(at, &row)| places[row] = (panel, at));
        }
        let sizes = Vec::from_iter(layouts.iter().map(|layout| layout.2.len()));
        let group = |&row: &usize| groups.partition_point(|group| group.rows.end <= row);
        let panel = |((kind, order, rows), forms): ((_, _, Vec<usize>), _)| Panel {
            groups: rows.iter().map(group).collect(),
            kind,
            rows,
            order,
            forms,
        };
        let forms = Forms::by_blocks(&places, &sizes, forms);
        Self {
            list: layouts.into_iter().zip(forms).map(panel).collect(),
            places,
            sizes,
        }
    }

    /// The rows of `whole` that belong to each panel.
    pub(in crate::sdp) fn split(&self, whole: &Array2<f64>) -> Vec<Array2<f64>> {
        let rows = |panel: &Panel| whole.select(Axis(0), &panel.rows);
        self.list.iter().map(rows).collect()
    }

    /// One matrix with the rows of all the `parts`, padded with zeros to the widest.
    pub(in crate::sdp) fn join(&self, parts: &[Array2<f64>]) -> Array2<f64> {
        let width = parts.iter().map(Array2::ncols).max().unwrap_or(1);
        let mut whole = aligned_zeros(Ix2(self.places.len(), width));
        for (mut row, &(panel, at)) in whole.outer_iter_mut().zip(&self.places) {
            let own = parts[panel].row(at);
            row.slice_mut(s![..own.len()]).assign(&own);
        }
        whole
    }

    /// The panel of a `vector` that is zero outside one block, and its entries there.
    pub(in crate::sdp) fn locate(&self, vector: &Array1<f64>) -> Option<(usize, Array1<f64>)> {
        in_block(vector, &self.places, &self.sizes)
    }
}

/// For each of `size` rows, the first row of its block. Besides the `forms`, each list of `together`
/// joins its rows.
pub(super) fn blocks<'a>(
    size: usize,
    forms: impl IntoIterator<Item = &'a LinearForm>,
    together: impl IntoIterator<Item = Vec<usize>>,
) -> Vec<usize> {
    // Union-find, in which no parent comes after its child.
    let mut parents = Vec::from_iter(0..size);
    let mut join = |mut i: usize, mut j: usize| {
        for row in [&mut i, &mut j] {
            while parents[*row] != *row {
                parents[*row] = parents[parents[*row]];
                *row = parents[*row];
            }
        }
        parents[i.max(j)] = i.min(j);
    };
    let mut lists = Vec::from_iter(together);
    for form in forms {
        form.entries.iter().for_each(|entry| join(entry.0, entry.1));
        let support = |u: &Array1<f64>| Vec::from_iter((0..u.len()).filter(|&row| u[row] != 0.0));
        lists.extend(form.terms.iter().map(|term| support(&term.1)));
        for rows in lists.drain(..) {
            rows.iter().for_each(|&row| join(rows[0], row));
        }
    }
    (0..size).for_each(|row| parents[row] = parents[parents[row]]);
    parents
}
