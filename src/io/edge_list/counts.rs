//! Counts above an edge list: in SNAP's and KONECT's comments, or disguised as its first edge.

use crate::Result;
use crate::io::counts::{Size, Tally};
use crate::io::message::fault;
use crate::io::metis;
use crate::io::pairs::Pairs;
use crate::io::text::{Sample, Text, is_data};
use crate::problems::{NodeName, NodeNames};

/// What the comments at the top declare.
#[derive(Debug, Default)]
pub(in crate::io) struct Declared {
    pub(in crate::io) konect: bool,
    /// Whether the two columns number two different sets of nodes.
    pub(super) bipartite: bool,
    /// The number of edges, and the line that gives it.
    pub(in crate::io) edges: Option<(u64, u64)>,
}

impl Declared {
    pub(in crate::io) fn of(sample: &Sample) -> Self {
        let mut declared = Self::default();
        let comments = sample.lines.iter().take_while(|line| !is_data(line));
        for (line, comment) in (1..).zip(comments) {
            let comment = comment.to_ascii_lowercase();
            let words = comment.split([' ', '\t', '%', '#', ',', ';']);
            let words: Vec<_> = words.filter(|word| !word.is_empty()).collect();
            let count = match words[..] {
                [kind @ ("sym" | "asym" | "bip"), _] | [kind @ ("sym" | "asym" | "bip")] => {
                    (declared.konect, declared.bipartite) = (true, kind == "bip");
                    continue;
                }
                [edges, _, _] if declared.konect && declared.edges.is_none() => edges,
                ["nodes:", _, "edges:", edges] => edges,
                _ => continue,
            };
            declared.edges = count
                .parse()
                .ok()
                .map(|count| (count, line))
                .or(declared.edges);
        }
        declared
    }

    pub(super) fn tally(&self) -> Result<Option<Tally>> {
        let tally = |(count, line)| Tally::new(count, "edge", line);
        self.edges.map(tally).transpose()
    }
}

/// The first row `n m` of a list of numeric ids, and how the other rows bear on it.
struct FirstRow {
    n: u64,
    m: u64,
    /// The number of other rows.
    rows: u64,
    /// Whether m edges fit on n nodes, and no other id is above n.
    is_plausible: bool,
    /// Whether n, and whether m, is an end in another row.
    recurs: [bool; 2],
}

fn id(names: &NodeNames, row: u32) -> Option<u64> {
    match names.name(row as usize) {
        NodeName::Number(id) => Some(id),
        NodeName::Text(_) => None,
    }
}

impl FirstRow {
    fn of(pairs: &Pairs, names: &NodeNames) -> Option<Self> {
        let (&(first, second, _), rest) = pairs.triplets.split_first()?;
        let (n, m) = (id(names, first)?, id(names, second)?);
        // Rows are in the order of the ids, so comparing rows compares ids.
        let is_plausible = m <= n.saturating_mul(n.saturating_sub(1))
            && rest.iter().all(|edge| edge.0.max(edge.1) <= first);
        let recurs = |row| is_plausible && rest.iter().any(|edge| edge.0 == row || edge.1 == row);
        Some(Self {
            n,
            m,
            rows: rest.len() as u64,
            is_plausible,
            recurs: [first, second].map(recurs),
        })
    }
}

/// Decides whether the first of `pairs`, on `line`, is really a header `n m`. If it is, this
/// removes it and returns the names of the n nodes. Where both readings hold, that is an error,
/// or only a warning if something else says that the file `is_listed` as edges.
pub(super) fn resolve_first_row(
    pairs: &mut Pairs,
    names: NodeNames,
    is_listed: bool,
    line: u64,
    text: &mut Text<'_>,
) -> Result<NodeNames> {
    let Some(first) = FirstRow::of(pairs, &names).filter(|first| first.is_plausible) else {
        return Ok(names);
    };
    let FirstRow { n, m, rows, .. } = first;
    let ambiguous = |reading: &str, otherwise: &str| {
        let cause = format!("\"{n} {m}\" may be an edge, or {reading}");
        let remedy = format!("give --format edge-list if it is an edge, and otherwise {otherwise}");
        Err(fault(line, cause, remedy))
    };
    if pairs.is_weighted() {
        // A METIS file has three numbers in every row if its nodes have 1 or 3 neighbours.
        let is_regular = rows == n && [rows, 3 * rows].contains(&m.saturating_mul(2));
        let third = pairs.triplets[0].2;
        return match is_regular && metis::is_code(third) {
            _ if n == m && third == rows as f64 && !is_listed => ambiguous(
                "the size line of a matrix",
                "put a \"%%MatrixMarket\" banner above it",
            ),
            true if !is_listed => ambiguous("a METIS header", "--format metis"),
            _ if m == rows && m > n => ambiguous("a header", "remove the third number"),
            _ => Ok(names),
        };
    }
    let base = u32::from(id(&names, 0) != Some(0));
    if m == rows && m > n && (base == 1 || !first.recurs[0]) {
        let nodes = Size::new(n, line)?.get();
        pairs.triplets.swap_remove(0);
        pairs.renumber(|row| id(&names, row).map_or(row, |id| id as u32 - base));
        text.warn(format!(
            "line {line} was read as a header: {n} nodes and {m} edges"
        ));
        return Ok(NodeNames::range(base, nodes));
    }
    let is_short = m > rows && m <= n.saturating_mul(n.saturating_sub(1)) / 2 && !first.recurs[1];
    if m == rows && !is_listed {
        return ambiguous("a header", "--format gset or --format metis");
    }
    if is_short && (m > n || !is_listed) {
        let reading = format!("the header of a file truncated after {rows} edges");
        return ambiguous(&reading, "fetch the file again");
    }
    if m >= rows || m > n {
        text.warn(format!(
            "\"{n} {m}\" on line {line} was read as an edge, not as a header"
        ));
    }
    Ok(names)
}
