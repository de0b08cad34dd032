//! What the numeric factorisation needs of a supernodal pattern, computed once for all diagonals.

use std::cmp::Reverse;
use std::collections::BinaryHeap;
use std::ops::Range;

use faer::sparse::linalg::cholesky::supernodal::SymbolicSupernodalCholesky;

/// The multiply-adds under which a range of supernodes is not shared with another thread.
const SHARED_WORK: f64 = 1e6;

/// An entry of the factor costs as much as this many multiply-adds, for its indexing.
const ENTRY_WORK: usize = 200;

/// Consecutive columns of the factor that have the same rows, stored as one dense panel.
pub(super) struct Supernode<'a> {
    pub first: usize,
    pub width: usize,
    /// The rows after its own, ascending.
    pub below: &'a [u32],
    /// Where the panel begins among the factor's values.
    pub offset: usize,
}

impl<'a> Supernode<'a> {
    pub(super) fn new(pattern: &'a SymbolicSupernodalCholesky<u32>, index: usize) -> Self {
        let first = pattern.supernode_begin()[index] as usize;
        Self {
            first,
            width: pattern.supernode_end()[index] as usize - first,
            below: pattern.supernode(index).pattern(),
            offset: pattern.col_ptr_for_val()[index] as usize,
        }
    }

    pub(super) fn height(&self) -> usize {
        self.width + self.below.len()
    }
}

/// Lists that are stored one after another.
pub(super) struct Lists<T> {
    starts: Vec<usize>,
    items: Vec<T>,
}

impl<T: Copy + Default> Lists<T> {
    /// From the number of each item's list. A list keeps the order of its items.
    fn new(count: usize, numbered: impl Iterator<Item = (u32, T)> + Clone) -> Self {
        let mut starts = vec![0; count + 2];
        (numbered.clone()).for_each(|(list, _)| starts[list as usize + 2] += 1);
        (1..starts.len()).for_each(|at| starts[at] += starts[at - 1]);
        let mut items = vec![T::default(); starts[count + 1]];
        numbered.for_each(|(list, item)| {
            let next = &mut starts[list as usize + 1];
            items[*next] = item;
            *next += 1;
        });
        Self { starts, items }
    }

    pub(super) fn of(&self, list: usize) -> &[T] {
        &self.items[self.starts[list]..self.starts[list + 1]]
    }
}

pub(super) struct Schedule {
    /// For each column, the rows of the matrix's entries, and their positions among its values.
    pub entries: Lists<[u32; 2]>,
    /// For each supernode, those that update it, ascending.
    pub sources: Lists<u32>,
    /// For each supernode, the first that it updates.
    parents: Vec<u32>,
    /// The work of the supernodes before each, and then that of all.
    work: Vec<f64>,
}

impl Schedule {
    /// For a matrix with these lower triangular `(column, [row, position])` entries.
    pub(super) fn new(
        pattern: &SymbolicSupernodalCholesky<u32>,
        entries: impl Iterator<Item = (u32, [u32; 2])> + Clone,
    ) -> Self {
        let (count, ends) = (pattern.n_supernodes(), pattern.supernode_end());
        let mut owners = Vec::with_capacity(pattern.nrows());
        (0_u32..)
            .zip(ends)
            .for_each(|(index, &end)| owners.resize(end as usize, index));
        let (mut work, mut parents, mut updates) = (vec![0.0; count + 1], Vec::new(), Vec::new());
        for source in 0..count {
            let node = Supernode::new(pattern, source);
            let (mut rows, width) = (node.below, node.width);
            parents.push(
                rows.first()
                    .map_or(count as u32, |&row| owners[row as usize]),
            );
            work[source + 1] +=
                work[source] + (width * node.height() * (ENTRY_WORK + width / 2)) as f64;
            while let Some(&row) = rows.first() {
                let target = owners[row as usize];
                let within = rows.partition_point(|&row| row < ends[target as usize]);
                updates.push((target, source as u32));
                work[target as usize + 1] += (width * within * rows.len()) as f64;
                rows = &rows[within..];
            }
        }
        Self {
            entries: Lists::new(owners.len(), entries),
            sources: Lists::new(count, updates.iter().copied()),
            parents,
            work,
        }
    }

    /// The `(middle, end)` for which the supernodes of `range` before `middle` update none from there to
    /// `end`, and the lighter of those two parts is heaviest. `None` if it is not worth a thread.
    pub(super) fn split(&self, range: Range<usize>) -> Option<(usize, usize)> {
        // A supernode updates only its ancestors, of which its parent comes first.
        let mut parents = BinaryHeap::from([Reverse(range.end)]);
        let (mut best, mut most) = (None, SHARED_WORK);
        for middle in range.start + 1..range.end {
            let parent = self.parents[middle - 1] as usize;
            if parent < range.end {
                parents.push(Reverse(parent));
            }
            while parents.peek()?.0 < middle {
                parents.pop();
            }
            let end = parents.peek()?.0;
            let [start, at_middle, at_end] = [range.start, middle, end].map(|at| self.work[at]);
            let lighter = (at_middle - start).min(at_end - at_middle);
            if lighter > most {
                (best, most) = (Some((middle, end)), lighter);
            }
        }
        best
    }
}
