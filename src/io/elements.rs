//! The nodes and edges of GML and GraphML, where an edge refers to nodes by their declared ids.

use super::ids::{NameTable, named_by_labels, plain_id};
use super::ignore::NodeWeights;
use super::message::{fault, quoted, repeated};
use super::opened::Opened;
use super::text::Line;
use super::weights::Attributes;
use crate::Result;
use crate::problems::{NodeName, NodeNames, Pairs, Rule, limits};

#[derive(Default)]
pub(super) struct Node {
    pub(super) id: Option<String>,
    pub(super) label: Option<String>,
    /// What igraph calls the label.
    pub(super) name: Option<String>,
    /// NetworkX writes a list of weights as a repeated key.
    pub(super) weights: Vec<f64>,
}

/// Gives `slot`, which holds what the file calls `key`, its only value.
pub(super) fn set_once<T: PartialEq>(
    slot: &mut Option<T>,
    (key, value): (&str, T),
    line: u64,
) -> Result<()> {
    match slot {
        Some(earlier) if *earlier != value => return Err(repeated(key, line)),
        _ => *slot = Some(value),
    }
    Ok(())
}

#[derive(Default)]
pub(super) struct Edge {
    pub(super) ends: [Option<String>; 2],
    pub(super) is_directed: Option<bool>,
}

/// Collects nodes and edges, which may come in any order.
#[derive(Default)]
pub(super) struct Elements {
    /// The ids in the order of first mention. The pairs are places in this.
    ids: NameTable,
    /// For each place, the line of its first mention, and whether it has been declared.
    mentions: Vec<(u64, bool)>,
    /// The place and the label of each node, in the order of the declarations.
    pub(super) declared: Vec<(u32, Option<String>)>,
    pairs: Pairs,
    /// Whether each edge is directed, if it says so itself.
    directions: Vec<Option<bool>>,
    /// Whether the other edges are directed.
    pub(super) is_directed: Option<bool>,
    pub(super) attributes: Attributes,
    node_weights: NodeWeights,
}

impl Elements {
    fn place(&mut self, id: &str, line: u64) -> Result<u32> {
        let place = self.ids.place(NodeName::Text(id))?;
        if place as usize == self.mentions.len() {
            limits::push(&mut self.mentions, (line, false))?;
        }
        Ok(place)
    }

    pub(super) fn add_node(&mut self, node: Node, line: u64) -> Result<()> {
        let id = node.id;
        let id = id.ok_or_else(|| fault(line, "the node has no id", "add one"))?;
        let place = self.place(&id, line)?;
        if std::mem::replace(&mut self.mentions[place as usize].1, true) {
            let cause = format!("a second node has the id {}", quoted(&id));
            return Err(fault(line, cause, "give each node its own"));
        }
        self.node_weights.add(&node.weights);
        limits::push(&mut self.declared, (place, node.label.or(node.name)))
    }

    /// Takes in an attribute of the edge that is added next.
    pub(super) fn add_attribute(&mut self, name: &str, value: &str, line: Line<'_>) -> Result<()> {
        let edge = Some(self.pairs.len());
        self.attributes.add(edge, (name, value), line)
    }

    pub(super) fn add_edge(&mut self, edge: Edge, line: u64) -> Result<()> {
        let [Some(source), Some(target)] = &edge.ends else {
            let cause = "the edge lacks a \"source\" or a \"target\"";
            return Err(fault(line, cause, "add it"));
        };
        let (i, j) = (self.place(source, line)?, self.place(target, line)?);
        limits::push(&mut self.directions, edge.is_directed)?;
        self.pairs.push(i, j, None)
    }

    /// The pairs and the names of the nodes: their labels if each has its own, or else their ids.
    pub(super) fn finish(mut self, file: &mut Opened<'_>) -> Result<(Pairs, NodeNames)> {
        if let Some(place) = self.mentions.iter().position(|it| !it.1) {
            let cause = format!("no node has the id {}", quoted(self.ids.name(place)));
            return Err(fault(self.mentions[place].0, cause, "add that node"));
        } else if self.declared.is_empty() {
            return Err(fault(None, "the graph has no nodes", "declare each"));
        }
        self.attributes.finish(&mut self.pairs, &mut file.text)?;
        let mut pairs = Pairs::new(Rule::Multigraph);
        for (edge, is_directed) in self.pairs.triplets.into_iter().zip(self.directions) {
            pairs.declare(edge, is_directed.or(self.is_directed) == Some(true))?;
        }
        let (count, ignored) = (self.declared.len(), &file.options.ignored);
        pairs.has_node_weights = self.node_weights.differ(count, ignored);

        // The rows follow the ids if those are all numbers, and otherwise the declarations.
        let name = |place: u32| self.ids.name(place as usize);
        let number = |place| plain_id(name(place));
        let mut nodes = self.declared;
        let ids = if nodes.iter().all(|node| number(node.0).is_some()) {
            nodes.sort_by_cached_key(|node| number(node.0));
            NodeNames::numbers(nodes.iter().filter_map(|node| number(node.0)).collect())?
        } else {
            NodeNames::distinct(nodes.iter().map(|node| name(node.0).into()).collect())
        };
        let mut rows = vec![0; nodes.len()];
        for (row, node) in (0..).zip(&nodes) {
            rows[node.0 as usize] = row;
        }
        pairs.renumber(|place| rows[place as usize]);
        let labels = nodes.into_iter().filter_map(|node| node.1);
        let names = named_by_labels(ids, labels, &mut pairs, &mut file.text)?;
        Ok((pairs, names))
    }
}
