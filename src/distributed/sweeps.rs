//! The colouring and the halo exchanges with which sweeps run over several processes.

use std::fmt;
use std::ops::Range;
use std::sync::{Arc, Mutex, PoisonError};

use super::exchange::{Exchange, SendBuffers};
use super::halo::distinct;
use super::source::hash;
use super::{Cluster, Matrix};
use crate::linalg::kernels::rows::SparseRows;
use crate::linalg::{Communicator, Halo, SparseMatrix, SymmetricOperator};

const UNCOLOURED: u32 = u32::MAX;

/// The [`Halo`] of a [`Matrix`]. Its blocks are ordered by colour and then by owner, so that each
/// exchange is received in place.
pub(super) struct ColouredHalo {
    matrix: Arc<Matrix>,
    block: usize,
    colours: Vec<u32>,
    /// For each row of the matrix's own halo, its row in an extended point.
    columns: Vec<usize>,
    /// For each colour, its exchange of blocks and the rows of an extended point that this fills.
    exchanges: Vec<(Exchange, Range<usize>)>,
    extended_rows: usize,
    total_entries: f64,
    buffers: Mutex<SendBuffers<u32>>,
}

impl ColouredHalo {
    /// For blocks of `block` rows, of which every process holds whole ones. Collective.
    pub(super) fn new(matrix: Arc<Matrix>, block: usize) -> Self {
        let (cluster, across) = (matrix.cluster(), matrix.across());
        let own_blocks = matrix.size() / block;
        let halo_blocks = distinct(across.halo().iter().map(|row| row / block));
        let owner = |halo_block: &usize| matrix.partition().owner(halo_block * block);
        let sent = distinct((across.exchange().sent()).map(|(to, row)| (to, row / block as u32)));
        let all = Exchange::new(
            cluster.processes(),
            sent.iter().copied(),
            halo_blocks.iter().map(owner),
        );
        // For each row of the matrix's halo, the position of its block in `halo_blocks`.
        let by_block = across
            .halo()
            .chunk_by(|a, b| a / block == b / block)
            .enumerate();
        let positions =
            Vec::from_iter(by_block.flat_map(|(at, rows)| rows.iter().map(move |_| at)));

        let first_block = matrix.rows().start / block;
        let graph = BlockGraph {
            rows: across.joined_to(
                matrix.interior(),
                own_blocks + halo_blocks.len(),
                |column| column / block,
                |at| own_blocks + positions[at],
            ),
            block,
            numbers: Vec::from_iter((first_block..).take(own_blocks).chain(halo_blocks.clone())),
        };
        let mut colours = graph.colour(cluster, &all);
        let halo_colours = colours.split_off(own_blocks);
        let own_count = colours.iter().max().map_or(0, |last| last + 1);
        let count = cluster.largest(own_count.into()) as usize;

        let (mut leaving, mut arriving) = (vec![Vec::new(); count], vec![Vec::new(); count]);
        for (to, own) in sent {
            leaving[colours[own as usize] as usize].push((to, own));
        }
        for (position, &colour) in halo_colours.iter().enumerate() {
            arriving[colour as usize].push(position);
        }
        let (mut first_rows, mut next_row) = (vec![0; halo_blocks.len()], matrix.size());
        let mut exchanges = Vec::with_capacity(count);
        for (leaving, arriving) in leaving.into_iter().zip(arriving) {
            let begin = next_row;
            for &position in &arriving {
                first_rows[position] = next_row;
                next_row += block;
            }
            let sources = arriving.iter().map(|&at| owner(&halo_blocks[at]));
            let exchange = Exchange::new(cluster.processes(), leaving.into_iter(), sources);
            exchanges.push((exchange, begin..next_row));
        }
        let rows = across.halo().iter().zip(positions);
        let columns = rows.map(|(row, at)| first_rows[at] + row % block).collect();
        Self {
            total_entries: cluster.total(graph.rows.values().len() as f64),
            matrix,
            block,
            colours,
            columns,
            exchanges,
            extended_rows: next_row,
            buffers: Mutex::default(),
        }
    }
}

impl Halo for ColouredHalo {
    fn space(&self) -> &dyn Communicator {
        self.matrix.cluster()
    }

    fn total_entries(&self) -> f64 {
        self.total_entries
    }

    fn longest_row(&self) -> usize {
        self.matrix.interior().longest_row() + self.matrix.across().longest_row()
    }

    fn extended_rows(&self) -> usize {
        self.extended_rows
    }

    fn matrix(&self) -> SparseMatrix<f64> {
        let size = self.extended_rows;
        let (interior, across) = (self.matrix.interior(), self.matrix.across());
        let mut rows = across.joined_to(interior, size, |column| column, |at| self.columns[at]);
        for _ in self.matrix.size()..size {
            rows.push([]);
        }
        SparseMatrix::from_rows(rows)
    }

    fn colours(&self) -> &[u32] {
        &self.colours
    }

    fn colour_count(&self) -> usize {
        self.exchanges.len()
    }

    fn rows_of(&self, colour: usize) -> Range<usize> {
        self.exchanges[colour].1.clone()
    }

    fn pack(&self, colour: usize, point: &[u32], row_words: usize) {
        let mut buffers = self.buffers.lock().unwrap_or_else(PoisonError::into_inner);
        let block_words = self.block * row_words;
        (self.exchanges[colour].0).pack(&mut buffers, (point, block_words, 0..block_words));
    }

    fn exchange(&self, copies: &mut [u32], work: &mut dyn Iterator<Item = ()>) {
        let buffers = self.buffers.lock().unwrap_or_else(PoisonError::into_inner);
        buffers.send(self.matrix.cluster(), copies, work);
    }

    fn largest_halo(&self) -> usize {
        self.matrix.across().largest_halo()
    }

    fn uncoloured_rows(&self) -> SparseRows<f64> {
        let (own, across) = (self.matrix.size(), self.matrix.across());
        let columns = own + across.halo().len();
        across.joined_to(
            self.matrix.interior(),
            columns,
            |column| column,
            |at| own + at,
        )
    }

    fn sent_rows(&self) -> Vec<usize> {
        let sent = self.matrix.across().exchange().sent();
        sent.map(|(_, row)| row as usize).collect()
    }

    fn exchange_pairs(
        &self,
        sent: &[[f64; 2]],
        copies: &mut [[f64; 2]],
        work: &mut dyn Iterator<Item = ()>,
    ) {
        let buffers = (sent.as_flattened(), copies.as_flattened_mut());
        (self.matrix.across().exchange()).send_packed(self.matrix.cluster(), buffers, 2, work);
    }
}

impl fmt::Debug for ColouredHalo {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("ColouredHalo")
            .field("colours", &self.colour_count())
            .finish_non_exhaustive()
    }
}

/// This process's blocks, followed by those of its halo, and which of them are joined.
struct BlockGraph {
    /// This process's rows, with a column for each block.
    rows: SparseRows<f64>,
    block: usize,
    /// The number of each block in the whole matrix.
    numbers: Vec<usize>,
}

impl BlockGraph {
    fn neighbours(&self, own: usize) -> impl Iterator<Item = usize> + '_ {
        let rows = own * self.block..(own + 1) * self.block;
        let columns = rows.flat_map(|row| self.rows.columns(row));
        columns.map(|&column| column as usize)
    }

    /// The colour of each block, by speculative greedy colouring (Çatalyürek et al., 2012): all
    /// processes colour their blocks at once, and of two joined blocks that get one colour, the one of
    /// lower priority is coloured again. The priorities are pseudo-random, so that the rounds are few.
    /// Collective.
    fn colour(&self, cluster: &Cluster, exchange: &Exchange) -> Vec<u32> {
        let own_blocks = self.rows.len() / self.block;
        let priority = |block: usize| (hash(self.numbers[block]), self.numbers[block]);
        let mut colours = vec![UNCOLOURED; self.numbers.len()];
        let (mut pending, mut buffers) = (Vec::from_iter(0..own_blocks), SendBuffers::default());
        let mut is_taken = Vec::new();
        while cluster.any(!pending.is_empty()) {
            for &own in &pending {
                // The first free colour is at most the number of neighbours.
                is_taken.clear();
                is_taken.resize(self.neighbours(own).count(), false);
                for other in self.neighbours(own) {
                    if let Some(taken) = is_taken.get_mut(colours[other] as usize) {
                        *taken = true;
                    }
                }
                colours[own] = is_taken.iter().take_while(|&&taken| taken).count() as u32;
            }
            let (own_colours, halo) = colours.split_at_mut(own_blocks);
            exchange.pack(&mut buffers, (own_colours, 1, 0..1));
            buffers.send(cluster, halo, std::iter::empty());
            pending.retain(|&own| {
                let prevails =
                    |other| colours[other] == colours[own] && priority(other) > priority(own);
                self.neighbours(own).any(prevails)
            });
            for &own in &pending {
                colours[own] = UNCOLOURED;
            }
        }
        colours
    }
}
