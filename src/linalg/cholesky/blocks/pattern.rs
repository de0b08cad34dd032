//! The symbolic factorisation of a graph, which serves matrices of every block size.

use super::super::{BlockGraph, OperationCount, Ordering};

/// Ends a linked list.
pub(super) const NONE: u32 = u32::MAX;

/// Where the blocks of a Cholesky factor lie. Rows and columns are in the order of elimination.
#[derive(Debug)]
pub(crate) struct BlockPattern {
    /// The node at each position, and the position of each node.
    pub(super) nodes: Vec<u32>,
    pub(super) positions: Vec<u32>,
    /// Column j has the ascending rows `rows[starts[j]..starts[j + 1]]`, the first of which is j.
    pub(super) starts: Vec<usize>,
    pub(super) rows: Vec<u32>,
    count: OperationCount,
    /// One node of each connected component.
    pub(super) anchors: Vec<u32>,
}

impl BlockPattern {
    /// The pattern for a graph on `0..count`, whose `edges` may repeat or be self-loops. Each component
    /// is anchored at one of the first `preferred` nodes, if it has any. `None` unless a factor of so
    /// many blocks `fits`.
    pub(crate) fn new(
        (count, preferred): (usize, usize),
        edges: impl Iterator<Item = (usize, usize)> + Clone,
        fits: impl FnOnce(f64) -> bool,
    ) -> Option<Self> {
        let graph = graph_of(count, edges.filter(|(i, j)| i != j))?;
        let ordering = Ordering::new(&graph, 1)?;
        if !fits(ordering.count.entries) {
            return None;
        }
        let mut positions = vec![0; count];
        for (position, &node) in ordering.blocks.iter().enumerate() {
            positions[node as usize] = position as u32;
        }
        let mut pattern = Self {
            nodes: ordering.blocks,
            positions,
            starts: vec![0],
            rows: Vec::with_capacity(ordering.count.entries as usize),
            count: ordering.count,
            anchors: Vec::new(),
        };
        pattern.fill(&graph);
        pattern.choose_anchors(preferred);
        Some(pattern)
    }

    /// Gives each column the rows of the matrix, and the rows of its children in the elimination tree.
    fn fill(&mut self, graph: &BlockGraph) {
        let count = self.nodes.len();
        let (mut first_child, mut next_sibling) = (vec![NONE; count], vec![NONE; count]);
        let (mut last_column, mut column) = (vec![NONE; count], Vec::new());
        for j in 0..count as u32 {
            column.push(j);
            let mut include = |row: u32| {
                if row > j && last_column[row as usize] != j {
                    last_column[row as usize] = j;
                    column.push(row);
                }
            };
            let node = self.nodes[j as usize] as usize;
            let edges = graph.starts[node] as usize..graph.starts[node + 1] as usize;
            for &other in &graph.neighbours[edges] {
                include(self.positions[other as usize]);
            }
            let mut child = first_child[j as usize];
            while child != NONE {
                for &row in self.column(child as usize) {
                    include(row);
                }
                child = next_sibling[child as usize];
            }
            column.sort_unstable();
            if let Some(&parent) = column.get(1) {
                next_sibling[j as usize] = first_child[parent as usize];
                first_child[parent as usize] = j;
            }
            self.rows.append(&mut column);
            self.starts.push(self.rows.len());
        }
    }

    pub(super) fn column(&self, j: usize) -> &[u32] {
        &self.rows[self.starts[j]..self.starts[j + 1]]
    }

    /// The index of the stored block at these positions, with `row` ≥ `column`.
    pub(super) fn index(&self, row: u32, column: u32) -> usize {
        let offset = self.column(column as usize).binary_search(&row);
        self.starts[column as usize] + offset.expect("the block is on an edge of the graph")
    }

    /// Takes the last node of each component to be eliminated, among the `preferred` first nodes if
    /// the component has any.
    fn choose_anchors(&mut self, preferred: usize) {
        let mut components = vec![0; self.nodes.len()];
        for (j, &node) in self.nodes.iter().enumerate().rev() {
            let parent = self.column(j).get(1);
            components[j] = parent.map_or(self.anchors.len(), |&at| components[at as usize]);
            match self.anchors.get_mut(components[j]) {
                None => self.anchors.push(node),
                Some(anchor) if *anchor as usize >= preferred => *anchor = node,
                Some(_) => {}
            }
        }
    }

    /// The size of a factorisation with blocks of `rows` rows.
    pub(crate) fn operation_count(&self, rows: usize) -> OperationCount {
        OperationCount {
            operations: self.count.operations * (rows as f64).powi(3),
            entries: self.count.entries * (rows as f64).powi(2),
        }
    }
}

/// The adjacency lists, each sorted and without repeats. `None` past the 32-bit indices of the
/// ordering.
fn graph_of(
    count: usize,
    edges: impl Iterator<Item = (usize, usize)> + Clone,
) -> Option<BlockGraph> {
    let mut ends = vec![0; count + 1];
    for (i, j) in edges.clone() {
        ends[i + 1] += 1;
        ends[j + 1] += 1;
    }
    for node in 0..count {
        ends[node + 1] += ends[node];
    }
    if ends[count] + count > 1 << 29 {
        return None;
    }
    let mut listed = vec![0; ends[count]];
    for (node, other) in edges.flat_map(|(i, j)| [(i, j), (j, i)]) {
        listed[ends[node]] = other as u32;
        ends[node] += 1;
    }
    let (mut starts, mut neighbours) = (vec![0], Vec::with_capacity(listed.len()));
    let mut begin = 0;
    for &end in &ends[..count] {
        listed[begin..end].sort_unstable();
        neighbours.extend(
            listed[begin..end]
                .chunk_by(u32::eq)
                .map(|repeats| repeats[0]),
        );
        starts.push(neighbours.len() as u32);
        begin = end;
    }
    Some(BlockGraph { starts, neighbours })
}
