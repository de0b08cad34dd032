//! Tables with a node and its community in each row.

use std::collections::HashMap;

use unicode_normalization::UnicodeNormalization;

use super::split::{Row, Splitter, find_delimiter};
use crate::Result;
use crate::io::ids::{NameTable, name_of};
use crate::io::message::{fault, quoted};
use crate::io::opened::Opened;
use crate::io::text::{MAX_TITLE, is_data};
use crate::io::weights::simplified;
use crate::io::write::as_cell;
use crate::problems::{NodeName, NodeNames};

/// The headings of the two columns, as [`simplified`] spells them, the likeliest first.
const NODE_HEADINGS: &str = "node nodeid vertex id name";
const LABEL_HEADINGS: &str =
    "community cluster modularityclass membership partition group side label";

/// How pandas, R, spreadsheets and databases write a missing value, in any letter case.
const MISSING: [&str; 7] = ["", "NA", "<NA>", "N/A", "#N/A", "NaN", "NULL"];

const CHECK_NODES: &str = "give one row for each node of the graph, under the graph's own names";

/// Finds the node that a field names.
struct Nodes(HashMap<String, usize>);

impl Nodes {
    /// Knows each name as it is, and as `--output` writes it.
    fn new(names: &NodeNames) -> Self {
        let texts = || names.iter().map(|name| name.to_string()).zip(0..);
        let written =
            texts().map(|(text, node)| (as_cell(&text).trim_ascii().nfc().collect(), node));
        Self(
            written
                .chain(texts().map(|(text, node)| (text.nfc().collect(), node)))
                .collect(),
        )
    }

    fn find(&self, field: &str) -> Option<usize> {
        let as_number = || self.0.get(&name_of(field).to_string());
        self.0
            .get(&String::from_iter(field.nfc()))
            .or_else(as_number)
            .copied()
    }
}

/// The columns of the node and of its community, if `row` has their headings.
fn named_columns(row: &Row) -> Option<[usize; 2]> {
    let headings = Vec::from_iter(row.fields.iter().map(|field| simplified(field)));
    let column = |wanted: &str| headings.iter().position(|heading| heading == wanted);
    let first_of = |list: &str| list.split(' ').find_map(column);
    // pandas and R write no heading over the names of the rows.
    Some([
        first_of(NODE_HEADINGS).or(column(""))?,
        first_of(LABEL_HEADINGS)?,
    ])
}

/// The community of each of the nodes, numbered in the order of appearance.
pub(crate) fn read(file: &mut Opened<'_>, names: &NodeNames) -> Result<Vec<usize>> {
    let mut splitter = Splitter::new(find_delimiter(&Vec::from_iter(file.sample.rows())));
    let (nodes, mut communities) = (Nodes::new(names), NameTable::default());
    let (mut labels, mut columns, mut above) = (vec![None; names.len()], None, Vec::new());
    let unknown = |line: u64, field: &str| {
        fault(
            line,
            format!("the graph has no node {}", quoted(field)),
            CHECK_NODES,
        )
    };
    while let Some(row) = splitter.next_row(&mut file.text)? {
        let [node_at, label_at] = columns.unwrap_or([0, 1]);
        let field = |at: usize| row.fields.get(at).map_or("", String::as_str);
        let node = nodes
            .find(field(node_at))
            .filter(|_| !row.fields.is_empty());
        if !is_data(&row.text) && (node.is_none() || row.fields.len() < 2) {
            continue;
        }
        if columns.is_none() && communities.len() == 0 {
            columns = named_columns(&row);
            if columns.is_some() {
                continue;
            } else if node.is_none() && above.len() < MAX_TITLE {
                above.push(row);
                continue;
            }
        }
        let Some(node) = node else {
            let first = above
                .last()
                .filter(|_| communities.len() == 0 && columns.is_none());
            return Err(first.map_or(unknown(row.line, field(node_at)), |it| {
                unknown(it.line, &it.fields[0])
            }));
        };
        let name = quoted(field(node_at));
        if columns.is_none() && row.fields.len() > 2 {
            let cause = format!("the row of node {name} has {} fields", row.fields.len());
            return Err(fault(
                row.line,
                cause,
                "keep two, or head their columns node and community",
            ));
        } else if MISSING
            .iter()
            .any(|it| it.eq_ignore_ascii_case(field(label_at)))
        {
            return Err(fault(
                row.line,
                format!("node {name} has no community"),
                "fill it in",
            ));
        }
        let label = communities.place(name_of(field(label_at)))? as usize;
        if labels[node]
            .replace(label)
            .is_some_and(|other| other != label)
        {
            return Err(fault(
                row.line,
                format!("node {name} is in two communities"),
                "keep one",
            ));
        }
    }
    // A row above the first node is a title or a header, unless it reads like the rows below.
    for row in above.iter().filter(|_| columns.is_none()) {
        if let [node, label] = &row.fields[..]
            && !node.is_empty()
            && (matches!(name_of(label), NodeName::Number(_)) || communities.contains(label))
        {
            return Err(unknown(row.line, node));
        }
    }
    let missing = labels.iter().filter(|label| label.is_none()).count();
    if let Some(first) = labels.iter().position(Option::is_none) {
        let name = quoted(&names.name(first).to_string());
        let cause = match missing {
            1 => format!("node {name} is missing"),
            _ => format!("{missing} nodes are missing, the first being {name}"),
        };
        return Err(fault(None, cause, CHECK_NODES));
    }
    communities.warn_of_lookalikes(&mut file.text, "label");
    Ok(labels.into_iter().flatten().collect())
}
