//! Counts above an edge list: in SNAP's and KONECT's comments, or disguised as its first edge.

use crate::Result;
use crate::io::counts::{Size, Tally};
use crate::io::message::{FETCH_AGAIN, fault};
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

/// Decides whether the first of `pairs`, on `line`, is really a header `n m`. If it is, this
/// removes it and returns the names of the n nodes.
pub(super) fn resolve_first_row(
    pairs: &mut Pairs,
    names: NodeNames,
    weighted: bool,
    line: u64,
    text: &mut Text<'_>,
) -> Result<NodeNames> {
    let id = |row: u32| match names.name(row as usize) {
        NodeName::Number(id) => Some(id),
        NodeName::Text(_) => None,
    };
    let [(first, second, third), rest @ ..] = &pairs.triplets[..] else {
        return Ok(names);
    };
    let (Some(n), Some(m)) = (id(*first), id(*second)) else {
        return Ok(names);
    };
    let rows = rest.len() as u64;
    let ambiguous = |reading: &str, format: &str| {
        let cause = format!("\"{n} {m}\" may be an edge, or the header of {reading}");
        Err(fault(
            line,
            cause,
            format!("say which with --format edge-list or --format {format}"),
        ))
    };
    if weighted {
        // A METIS file in which every row has three numbers.
        let is_code = metis::CODES.iter().any(|&code| code as f64 == *third);
        let is_regular = [1, 2, 3]
            .map(|degree| degree * rows)
            .contains(&m.saturating_mul(2));
        let is_metis =
            is_code && rows == n && is_regular && rest.iter().all(|row| row.2.fract() == 0.0);
        return if is_metis && n > 50 {
            ambiguous("a METIS file", "metis")
        } else {
            Ok(names)
        };
    }
    // Rows are in the order of the ids, so comparing rows compares ids.
    let within_n = rest.iter().all(|edge| edge.0.max(edge.1) <= *first);
    let ordered_pairs = n.saturating_mul(n.saturating_sub(1));
    if !within_n || m > ordered_pairs {
        return Ok(names);
    }
    let m_is_a_node = rest
        .iter()
        .any(|edge| edge.0 == *second || edge.1 == *second);
    if m == rows && m > n {
        let nodes = Size::new(n, line)?.get();
        let base = u32::from(id(0) != Some(0));
        if base == 0 && rest.iter().any(|edge| edge.0 == *first || edge.1 == *first) {
            return ambiguous("a Gset file", "gset");
        }
        pairs.triplets.swap_remove(0);
        pairs.renumber(|row| id(row).map_or(row, |id| id as u32 - base));
        text.warn(format!(
            "line {line} was read as a header: {n} nodes and {m} edges"
        ));
        return Ok(NodeNames::range(base, nodes));
    }
    if m == rows {
        return ambiguous("a Gset or METIS file", "gset or metis");
    }
    if m > rows && m <= ordered_pairs / 2 && !m_is_a_node {
        let cause = format!("\"{n} {m}\" looks like a header, but only {rows} edges follow it");
        let remedy = format!("{FETCH_AGAIN}, or give --format edge-list if this is an edge");
        return Err(fault(line, cause, remedy));
    }
    if m > rows || m > n {
        text.warn(format!(
            "\"{n} {m}\" on line {line} was read as an edge, not as a header"
        ));
    }
    Ok(names)
}
