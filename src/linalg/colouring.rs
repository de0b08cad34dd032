//! Classes of blocks that share no entry of a matrix, and so can be updated at once.

use std::ops::Range;

use super::kernels::rows::{SparseRows, sort_by_length};
use super::{Halo, Real};

/// The rows in a wave. At the usual ranks they stay in the last-level cache through all its colours.
const WAVE: usize = 1 << 15;

/// A greedy colouring of the blocks of a symmetric matrix.
///
/// Where neighbours have close numbers, the colours are cut into waves, so that a sweep passes
/// through memory once and not once a colour. Every block still comes after its neighbours of lower
/// colours and before the others, so the updates are the same.
pub(crate) struct Colouring {
    /// Every block, class by class.
    pub order: Vec<u32>,
    /// The colour of each class, and where the class lies in `order`.
    pub classes: Vec<(usize, Range<usize>)>,
    /// The entries that lie in rows of the first two colours.
    pub bipartite_entries: usize,
}

impl Colouring {
    pub(crate) fn new<F: Real>(matrix: &SparseRows<F>, d: usize) -> Self {
        let count = matrix.len() / d;
        let mut members: Vec<Vec<u32>> = Vec::new();
        // By row, counted from one; zero is no colour yet.
        let mut colours = vec![0_u32; matrix.len()];
        // For each colour, the last block that had a neighbour of that colour.
        let mut seen_by = vec![usize::MAX];
        for block in 0..count {
            let rows = block * d..(block + 1) * d;
            for &column in rows.clone().flat_map(|row| matrix.columns(row)) {
                seen_by[colours[column as usize] as usize] = block;
            }
            let free = seen_by[1..].iter().position(|&last| last != block);
            let class = free.unwrap_or_else(|| {
                seen_by.push(usize::MAX);
                members.push(Vec::new());
                members.len() - 1
            });
            members[class].push(block as u32);
            colours[rows].fill(class as u32 + 1);
        }

        let waves = in_waves(matrix, d, &members, &colours);
        let classes = waves.unwrap_or_else(|| members.into_iter().enumerate().collect());
        Self::of_classes(matrix, d, classes)
    }

    /// Two classes for each colour of the `halo`, whose own blocks are in no class. The blocks of the
    /// first class read no row of the halo that has the colour before theirs, so they need not wait for
    /// the exchange of that colour.
    ///
    /// # Panics
    /// If two blocks of one colour share an entry.
    pub(crate) fn given<F: Real>(matrix: &SparseRows<F>, d: usize, halo: &dyn Halo) -> Self {
        let (colours, count) = (halo.colours(), halo.colour_count());
        let mut classes = Vec::from_iter((0..2 * count).map(|class| (class / 2, Vec::new())));
        let before = |colour: usize| {
            colour
                .checked_sub(1)
                .map_or(0..0, |last| halo.rows_of(last))
        };
        let in_flight = Vec::from_iter((0..count).map(before));
        for (block, colour) in colours.iter().enumerate() {
            let columns = (block * d..(block + 1) * d).flat_map(|row| matrix.columns(row));
            let mut columns = columns.map(|&column| column as usize);
            let mut others = columns.clone().map(|column| column / d);
            assert!(others.all(|other| other == block || colours.get(other) != Some(colour)));
            let waits = columns.any(|column| in_flight[*colour as usize].contains(&column));
            let (_, class) = &mut classes[2 * *colour as usize + usize::from(waits)];
            class.push(block as u32);
        }
        Self::of_classes(matrix, d, classes)
    }

    /// From the colour and the blocks of each class.
    fn of_classes<F: Real>(
        matrix: &SparseRows<F>,
        d: usize,
        given: Vec<(usize, Vec<u32>)>,
    ) -> Self {
        let (mut order, mut classes) = (Vec::with_capacity(matrix.len() / d), Vec::new());
        let mut bipartite_entries = 0;
        for (colour, mut class) in given {
            if colour < 2 {
                let rows = class
                    .iter()
                    .flat_map(|&block| (block as usize * d..).take(d));
                bipartite_entries += rows.map(|row| matrix.columns(row).len()).sum::<usize>();
            }
            sort_by_length(&mut class, |block| matrix.columns(block * d).len());
            classes.push((colour, order.len()..order.len() + class.len()));
            order.append(&mut class);
        }
        Self {
            order,
            classes,
            bipartite_entries,
        }
    }
}

/// The `members` of each colour, cut into waves; unless there would be one wave, or most blocks
/// would be late.
fn in_waves<F: Real>(
    matrix: &SparseRows<F>,
    d: usize,
    members: &[Vec<u32>],
    colours: &[u32],
) -> Option<Vec<(usize, Vec<u32>)>> {
    let count = Some(matrix.len().div_ceil(WAVE)).filter(|&count| count > 1)?;
    let (mut waves, mut late) = (vec![0; matrix.len()], 0);
    let empty = |class| (class % members.len(), Vec::new());
    let mut classes = Vec::from_iter((0..count * members.len()).map(empty));
    for (colour, class) in members.iter().enumerate() {
        for &block in class {
            let rows = block as usize * d..(block as usize + 1) * d;
            let (own, first) = (rows.start / WAVE, rows.start);
            let neighbours = rows.clone().flat_map(|row| matrix.columns(row));
            let earlier = neighbours.filter(|&&other| colours[other as usize] < colours[first]);
            let wave = earlier.fold(own, |wave, &other| waves[other as usize].max(wave));
            late += usize::from(wave > own + 1);
            waves[rows].fill(wave);
            classes[wave * members.len() + colour].1.push(block);
        }
    }
    classes.retain(|(_, class)| !class.is_empty());
    (8 * late * d < matrix.len()).then_some(classes)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::linalg::SparseMatrix;

    #[test]
    fn waves_list_each_block_once_and_keep_neighbours_in_different_classes() {
        for d in [1, 3] {
            let n = 3 * (WAVE + 7);
            let ring = (0..n).flat_map(|i| [d, 100 * d].map(|step| (i, (i + step) % n, 1.0)));
            let matrix = SparseMatrix::<f64>::from_entries(n, ring).unwrap();
            let Colouring { order, classes, .. } = Colouring::new(matrix.rows(), d);
            let mut class_of = vec![None; n / d];
            for (number, (_, class)) in classes.iter().enumerate() {
                assert!(class.len() * d <= WAVE);
                for &block in &order[class.clone()] {
                    assert_eq!(class_of[block as usize].replace(number), None);
                }
            }
            assert!(class_of.iter().all(Option::is_some));
            assert!((matrix.entries()).all(|(i, j, _)| class_of[i / d] != class_of[j / d]));
        }
    }
}
