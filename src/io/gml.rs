//! GML graphs: nested lists of keys and values, of which `node` and `edge` matter.

use super::elements::{Edge, Elements, Node, set_once};
use super::ids::unescape;
use super::message::{FETCH_AGAIN, fault, quoted};
use super::opened::Opened;
use super::text::{Line, is_comment, number, starts_with_keyword};
use super::weights::{Attributes, unwrapped};
use crate::Result;
use crate::problems::{NodeNames, Pairs};

/// How often `graph` may occur on a line, as in `Creator "igraph"`, before the list that it opens.
const MAX_MENTIONS: usize = 8;

/// Whether the list `graph` opens on this line, given that it has or is followed by a bracket.
pub(super) fn is_start(text: &str) -> bool {
    let text = text.trim_ascii_start().to_ascii_lowercase();
    // DOT has a `graph [key=value]` too.
    let opens_list = |(at, key): (usize, &str)| {
        let (before, after) = (&text[..at], text[at + key.len()..].trim_ascii_start());
        let is_word = before.is_empty() || before.ends_with([' ', '\t', '"']);
        let is_dot = after.split('"').next().unwrap_or_default().contains('=');
        (is_word && after.starts_with('[') && !is_dot)
            || (at == 0 && (after.is_empty() || after.starts_with('#')))
    };
    !is_comment(&text)
        && text
            .match_indices("graph")
            .take(MAX_MENTIONS)
            .any(opens_list)
}

/// The `node` or `edge` list that is open.
enum Item {
    Node(Node),
    Edge(Edge),
}

#[derive(Default)]
struct Parser {
    depth: usize,
    has_graph: bool,
    in_graph: bool,
    in_string: bool,
    /// The key that awaits its value, or nothing.
    key: String,
    item: Option<Item>,
    item_line: u64,
    elements: Elements,
}

impl Parser {
    fn read_line(&mut self, line: Line<'_>) -> Result<()> {
        let mut rest = line.text;
        if self.in_string {
            let closed = rest.split_once('"');
            (self.in_string, rest) = (closed.is_none(), closed.unwrap_or_default().1);
        }
        loop {
            rest = rest.trim_ascii_start();
            if rest.is_empty() || is_comment(rest) && !rest.starts_with('"') {
                return Ok(());
            } else if let Some(after) = rest.strip_prefix('[') {
                self.open(line)?;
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
                    self.key = word.to_ascii_lowercase();
                } else {
                    self.set(word, line)?;
                }
                rest = after;
            }
        }
    }

    fn open(&mut self, text: Line<'_>) -> Result<()> {
        let line = text.number;
        match (self.depth, &*std::mem::take(&mut self.key)) {
            (_, "") => return Err(fault(line, "a list has no key", "name it, as in node [")),
            (0, "graph") if self.has_graph => {
                return Err(fault(line, "a second graph begins", "keep one to a file"));
            }
            (0, "graph") => (self.has_graph, self.in_graph) = (true, true),
            (1, "node") if self.in_graph => self.item = Some(Item::Node(Node::default())),
            (1, "edge") if self.in_graph => self.item = Some(Item::Edge(Edge::default())),
            // A list in place of the weight is refused, like any other value that is no number.
            (2, key) if matches!(self.item, Some(Item::Edge(_))) => {
                self.elements.add_attribute(key, "[", text)?;
            }
            _ => {}
        }
        if self.depth == 1 {
            self.item_line = line;
        }
        self.depth += 1;
        Ok(())
    }

    fn close(&mut self, line: u64) -> Result<()> {
        if self.depth == 0 || !self.key.is_empty() {
            let remedy = "check the brackets, and that each key has a value";
            return Err(fault(line, "\"]\" is out of place", remedy));
        }
        self.depth -= 1;
        self.in_graph &= self.depth > 0;
        match self.item.take_if(|_| self.depth == 1) {
            Some(Item::Node(node)) => self.elements.add_node(node, self.item_line),
            Some(Item::Edge(edge)) => self.elements.add_edge(edge, self.item_line),
            None => Ok(()),
        }
    }

    fn set(&mut self, value: &str, line: Line<'_>) -> Result<()> {
        // An id has one spelling, so that `7`, `+7` and `7.0` are the same node.
        let id = || number::whole(value).map_or_else(|| unescape(value), |id| id.to_string());
        let key = std::mem::take(&mut self.key);
        let (slot, value) = match (self.item.as_mut().filter(|_| self.depth == 2), &*key) {
            (_, "") => {
                let cause = format!("the value {} has no key", quoted(value));
                return Err(fault(line.number, cause, "quote text that has spaces"));
            }
            (None, "directed") if self.in_graph && self.depth == 1 => {
                let is_directed = !matches!(value, "0" | "false");
                return set_once(
                    &mut self.elements.is_directed,
                    (&key, is_directed),
                    line.number,
                );
            }
            (Some(Item::Node(node)), "id") => (&mut node.id, id()),
            (Some(Item::Node(node)), "label") => (&mut node.label, unescape(value)),
            (Some(Item::Node(node)), "name") if node.label.is_none() => {
                (&mut node.name, unescape(value))
            }
            (Some(Item::Node(node)), "weight") => {
                node.weights.extend(number::real(unwrapped(value)));
                return Ok(());
            }
            (Some(Item::Edge(edge)), "source") => (&mut edge.ends[0], id()),
            (Some(Item::Edge(edge)), "target") => (&mut edge.ends[1], id()),
            (Some(Item::Edge(_)), _) => return self.elements.add_attribute(&key, value, line),
            _ => return Ok(()),
        };
        set_once(slot, (&key, value), line.number)
    }
}

pub(super) fn read(file: &mut Opened<'_>) -> Result<(Pairs, NodeNames)> {
    let (text, mut parser) = (&mut file.text, Parser::default());
    parser.elements.attributes = Attributes::new(&file.options);
    let is_preamble =
        |text: &str| starts_with_keyword(text, "creator") || starts_with_keyword(text, "version");
    parser.read_line(text.start("the list \"graph [\"", is_start, is_preamble)?)?;
    while let Some(line) = text.next_line()? {
        parser.read_line(line)?;
    }
    if parser.depth > 0 || parser.in_string || !parser.key.is_empty() {
        return Err(fault(None, "the file ends inside a list", FETCH_AGAIN));
    }
    parser.elements.finish(file)
}
