//! GML graphs: nested lists of keys and values, of which `node` and `edge` matter.

use std::collections::HashMap;

use super::ids::named_by_labels;
use super::message::{FETCH_AGAIN, fault, quoted};
use super::pairs::Pairs;
use super::text::{Line, Text, is_comment, number, starts_with_keyword};
use crate::Result;
use crate::problems::{Graph, NodeNames, limits};

/// Whether the list `graph` opens on this line, given that it has or is followed by a bracket.
pub(super) fn is_start(text: &str) -> bool {
    let text = text.trim_ascii_start();
    let is_preamble = starts_with_keyword(text, "creator") || starts_with_keyword(text, "version");
    let after = match text.find("graph") {
        Some(at) if at == 0 || is_preamble => text[at + "graph".len()..].trim_ascii_start(),
        _ => return false,
    };
    after.starts_with('[') || text == "graph"
}

/// What a `node` or an `edge` list has said so far.
#[derive(Default)]
struct Item {
    is_edge: bool,
    line: u64,
    id: Option<u64>,
    label: Option<String>,
    source: Option<u64>,
    target: Option<u64>,
    weight: Option<f64>,
    /// The older name of the weight.
    value: Option<f64>,
}

#[derive(Default)]
struct Parser {
    depth: usize,
    graphs: usize,
    in_graph: bool,
    in_string: bool,
    /// The key that awaits its value, or nothing.
    key: String,
    item: Option<Item>,
    nodes: Vec<(u64, Option<String>, u64)>,
    edges: Vec<([u64; 2], Option<f64>, u64)>,
}

impl Parser {
    fn read_line(&mut self, line: Line<'_>) -> Result<()> {
        let mut rest = line.text;
        if self.in_string {
            let Some((_, after)) = rest.split_once('"') else {
                return Ok(());
            };
            (self.in_string, rest) = (false, after);
        }
        loop {
            rest = rest.trim_ascii_start();
            if rest.is_empty() || is_comment(rest) && !rest.starts_with('"') {
                return Ok(());
            } else if let Some(after) = rest.strip_prefix('[') {
                self.open(line.number)?;
                rest = after;
            } else if let Some(after) = rest.strip_prefix(']') {
                self.close(line.number)?;
                rest = after;
            } else if let Some(string) = rest.strip_prefix('"') {
                let closed = string.split_once('"');
                let (value, after) = closed.unwrap_or((string, ""));
                self.set(value, line)?;
                (self.in_string, rest) = (closed.is_none(), after);
            } else {
                let ends_word = |c: char| c.is_ascii_whitespace() || matches!(c, '[' | ']' | '"');
                let (word, after) = rest.split_at(rest.find(ends_word).unwrap_or(rest.len()));
                if self.key.is_empty() && word.starts_with(|c: char| c.is_alphabetic() || c == '_')
                {
                    self.key.push_str(word);
                    self.key.make_ascii_lowercase();
                } else {
                    self.set(word, line)?;
                }
                rest = after;
            }
        }
    }

    fn open(&mut self, line: u64) -> Result<()> {
        match (self.depth, &*self.key) {
            (_, "") => {
                return Err(fault(
                    line,
                    "a list has no key",
                    "name it, as in \"node [\"",
                ));
            }
            (0, "graph") if self.graphs > 0 => {
                return Err(fault(line, "a second graph begins", "keep one to a file"));
            }
            (0, "graph") => (self.graphs, self.in_graph) = (1, true),
            (1, kind @ ("node" | "edge")) if self.in_graph => {
                self.item = Some(Item {
                    is_edge: kind == "edge",
                    line,
                    ..Item::default()
                });
            }
            _ => {}
        }
        self.depth += 1;
        self.key.clear();
        Ok(())
    }

    fn close(&mut self, line: u64) -> Result<()> {
        if self.depth == 0 || !self.key.is_empty() {
            let remedy = "check the brackets, and that each key has a value";
            return Err(fault(line, "\"]\" is out of place", remedy));
        }
        self.depth -= 1;
        self.in_graph &= self.depth > 0;
        let Some(item) = self.item.take_if(|_| self.depth == 1) else {
            return Ok(());
        };
        match (item.is_edge, item.id, item.source.zip(item.target)) {
            (false, Some(id), _) => limits::push(&mut self.nodes, (id, item.label, item.line)),
            (true, _, Some(ends)) => {
                let edge = (ends.into(), item.weight.or(item.value), item.line);
                limits::push(&mut self.edges, edge)
            }
            (false, ..) => Err(fault(item.line, "the node has no id", "add one")),
            (true, ..) => Err(fault(
                item.line,
                "the edge lacks a source or a target",
                "add it",
            )),
        }
    }

    fn set(&mut self, value: &str, line: Line<'_>) -> Result<()> {
        if self.key.is_empty() {
            let cause = format!("the value {} has no key", quoted(value));
            return Err(fault(
                line.number,
                cause,
                "put quotes around text with spaces",
            ));
        }
        if let (2, Some(item)) = (self.depth, &mut self.item) {
            match (item.is_edge, &*self.key) {
                (false, "id") => item.id = Some(line.whole(value, "id")?),
                (false, "label") => item.label = Some(unescape(value)),
                (true, "source") => item.source = Some(line.whole(value, "source")?),
                (true, "target") => item.target = Some(line.whole(value, "target")?),
                (true, "weight") => item.weight = Some(line.real(value, "weight")?),
                (true, "value") if number::real(value).is_some() => {
                    item.value = Some(line.real(value, "weight")?);
                }
                _ => {}
            }
        }
        self.key.clear();
        Ok(())
    }
}

/// Replaces the entities, such as `&amp;` and `&#233;`, by which GML keeps to ASCII.
fn unescape(text: &str) -> String {
    let mut pieces = text.split('&');
    let mut plain = pieces.next().unwrap_or_default().to_owned();
    for piece in pieces {
        let entity = piece.split_once(';').and_then(|(name, rest)| {
            let character = match name {
                "amp" => '&',
                "quot" => '"',
                "lt" => '<',
                "gt" => '>',
                _ => char::from_u32(name.strip_prefix('#')?.parse().ok()?)?,
            };
            Some((character, rest))
        });
        let (character, rest) = entity.unwrap_or(('&', piece));
        plain.push(character);
        plain.push_str(rest);
    }
    plain
}

pub(super) fn read(text: &mut Text<'_>) -> Result<Graph> {
    let mut parser = Parser::default();
    let is_preamble = |text: &str| {
        ["creator", "version"]
            .iter()
            .any(|key| starts_with_keyword(text, key))
    };
    parser.read_line(text.start("the list \"graph [\"", is_start, is_preamble)?)?;
    while let Some(line) = text.next_line()? {
        parser.read_line(line)?;
    }
    if parser.depth > 0 || parser.in_string || !parser.key.is_empty() {
        return Err(fault(None, "the file ends inside a list", FETCH_AGAIN));
    }
    let Parser {
        mut nodes, edges, ..
    } = parser;
    if nodes.is_empty() {
        return Err(fault(
            None,
            "the graph has no nodes",
            "list them as \"node [ id 1 ]\"",
        ));
    }
    limits::check_nodes(nodes.len())?;
    nodes.sort_by_key(|node| node.0);
    if let Some([_, (id, _, line)]) = nodes.array_windows().find(|[a, b]| a.0 == b.0) {
        let cause = format!("a second node has the id {id}");
        return Err(fault(*line, cause, "give each node its own"));
    }
    let indices: HashMap<u64, u32> = nodes.iter().map(|node| node.0).zip(0..).collect();
    let mut pairs = Pairs::expecting(edges.len() as u64)?;
    for (ends, weight, line) in edges {
        let [i, j] = ends.map(|id| {
            let unknown = || fault(line, format!("no node has the id {id}"), "add that node");
            indices.get(&id).copied().ok_or_else(unknown)
        });
        pairs.push(i?, j?, weight)?;
    }
    let ids = NodeNames::numbers(nodes.iter().map(|node| node.0).collect())?;
    let labels = nodes.into_iter().filter_map(|node| node.1).collect();
    let names = named_by_labels(ids, labels, &mut pairs, text)?;
    pairs.into_graph(names, text)
}
