//! GraphML. Of its elements, `key`, `default`, `graph`, `node`, `edge` and `data` are read.
//!
//! A document type is skipped, and no entity is expanded but the five that XML predefines.

use std::collections::HashMap;
use std::io::{self, BufRead, Read};

use quick_xml::XmlVersion;
use quick_xml::events::{BytesStart, Event};

use super::elements::{Edge, Elements, Node, set_once};
use super::ids::plain_id;
use super::limits::MAX_LINE;
use super::message::{FETCH_AGAIN, fault, printable, quoted};
use super::opened::Opened;
use super::text::{Line, Sample, Text, number};
use super::weights::Attributes;
use crate::problems::{NodeNames, Pairs};
use crate::{Error, Result};

/// The deepest nesting of elements. The groups and drawings of yEd take about a dozen levels.
const MAX_DEPTH: usize = 256;

/// The most `key` elements. Each is one attribute of the nodes or the edges.
const MAX_KEYS: usize = 100_000;

/// The most characters shown of the XML parser's message, which quotes the file.
const MAX_REASON: usize = 200;

/// Whether the sample has the root element of GraphML.
pub(super) fn is_start(sample: &Sample) -> bool {
    let is_root = |line: &str| line.contains("<graphml") || line.contains(":graphml ");
    sample.rows().any(|line| is_markup(line) && is_root(line))
}

fn is_markup(text: &str) -> bool {
    text.trim_ascii_start().starts_with('<')
}

/// The decoded lines of a [`Text`], from its current one, as the stream that the XML parser reads.
struct Lines<'t, 'a> {
    text: &'t mut Text<'a>,
    /// How much of the current line has been handed over. One more than its length is its line end.
    consumed: usize,
    /// The bytes handed over since the last event, all of which the parser holds.
    pending: usize,
    /// The error behind a failed read, which an `io::Error` could not carry.
    failure: Option<Error>,
}

impl BufRead for Lines<'_, '_> {
    fn fill_buf(&mut self) -> io::Result<&[u8]> {
        if self.consumed > self.text.current().text.len() {
            let line = self.text.current().number;
            match check_length(self.pending, line).and_then(|()| self.text.advance()) {
                Ok(true) => self.consumed = 0,
                Ok(false) => return Ok(&[]),
                Err(error) => {
                    self.failure = Some(error);
                    return Err(io::ErrorKind::Other.into());
                }
            }
        }
        let rest = &self.text.current().text.as_bytes()[self.consumed..];
        Ok(if rest.is_empty() { b"\n" } else { rest })
    }

    fn consume(&mut self, length: usize) {
        self.consumed += length;
        self.pending += length;
    }
}

impl Read for Lines<'_, '_> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        (self.fill_buf()?.read(buffer)).inspect(|&length| self.consume(length))
    }
}

fn check_length(length: usize, line: u64) -> Result<()> {
    if length <= MAX_LINE {
        return Ok(());
    }
    let cause = format!("a tag or a text is over the limit, {} MiB", MAX_LINE >> 20);
    Err(fault(line, cause, "check that it is closed"))
}

/// An element that is open.
enum Open {
    Root,
    /// A key, with its name and the kind of element that it is for.
    Key(String, String),
    /// The `default` of such a key.
    Default(String, String),
    /// A graph, and whether its edges are directed by default.
    Graph(bool),
    /// A node, with its line and the number of nodes before it.
    Node(Node, u64, usize),
    /// An edge, with its line.
    Edge(Edge, u64),
    /// The `data` of a node or an edge, with the name of its key.
    Data(String),
    Other,
}

#[derive(Default)]
struct Parser {
    open: Vec<Open>,
    /// The name of each key, by what it is for and its id.
    keys: HashMap<(String, String), String>,
    default_node_weight: Option<f64>,
    /// The text so far in the innermost element, if that holds a value.
    content: String,
    has_graph: bool,
    elements: Elements,
}

fn malformed(line: u64, error: impl std::error::Error) -> Error {
    let causes = std::iter::successors(Some(&error as &dyn std::error::Error), |it| it.source());
    let innermost = causes.last().map(ToString::to_string).unwrap_or_default();
    let reason: String = innermost.chars().take(MAX_REASON).collect();
    let cause = format!("the XML is not well formed ({})", printable(&reason));
    fault(line, cause, "correct it, or fetch a truncated file again")
}

fn attribute(tag: &BytesStart<'_>, name: &str, line: u64) -> Result<Option<String>> {
    // The parser's own check for repeated attributes takes time quadratic in their number.
    let mut found = None;
    for attribute in tag.attributes().with_checks(false) {
        let attribute = attribute.map_err(|error| malformed(line, error))?;
        if attribute.key.as_ref() == name {
            let value = attribute.normalized_value(XmlVersion::Implicit1_0);
            let value = value.map_err(|error| malformed(line, error))?;
            set_once(&mut found, (name, value.into()), line)?;
        }
    }
    Ok(found)
}

impl Parser {
    fn start(&mut self, tag: &BytesStart<'_>, line: u64) -> Result<()> {
        let local_name = tag.local_name();
        let element: &str = local_name.as_ref();
        let optional = |name| attribute(tag, name, line);
        let opened = match (self.open.last(), element) {
            _ if self.open.len() >= MAX_DEPTH || self.keys.len() > MAX_KEYS => {
                let cause = format!("the limits are {MAX_DEPTH} levels and {MAX_KEYS} keys");
                return Err(fault(line, cause, "check that each element is closed"));
            }
            (None, "graphml") => Open::Root,
            (None, _) => {
                let cause = format!("the root element is {}, not graphml", quoted(element));
                return Err(fault(line, cause, "save the graph as GraphML"));
            }
            (Some(Open::Root), "key") => {
                let id = optional("id")?.unwrap_or_default();
                let name = optional("attr.name")?.unwrap_or_else(|| id.clone());
                let owner = optional("for")?.unwrap_or_else(|| "all".into());
                let earlier = self.keys.insert((owner.clone(), id.clone()), name.clone());
                if earlier.is_some_and(|earlier| earlier != name) {
                    let cause = format!("a second key has the id {}", quoted(&id));
                    return Err(fault(line, cause, "give each key its own"));
                } else if self.has_graph {
                    let cause = "a key follows the graph that it describes";
                    return Err(fault(line, cause, "move the keys before the graph"));
                }
                Open::Key(name, owner)
            }
            (Some(Open::Key(name, owner)), "default") => Open::Default(name.clone(), owner.clone()),
            (Some(Open::Root), "graph") if self.has_graph => {
                return Err(fault(line, "a second graph begins", "keep one to a file"));
            }
            // A graph inside a node is a group, whose nodes belong to the whole.
            (Some(Open::Root | Open::Node(..)), "graph") => {
                self.has_graph = true;
                let is_directed = optional("edgedefault")?.as_deref() == Some("directed");
                Open::Graph(is_directed)
            }
            (Some(Open::Graph(_)), "node") => {
                let (id, position) = (optional("id")?, self.elements.declared.len());
                Open::Node(
                    Node {
                        id,
                        ..Node::default()
                    },
                    line,
                    position,
                )
            }
            (Some(&Open::Graph(default)), "edge") => {
                let own = optional("directed")?.map(|it| it == "true" || it == "1");
                let ends = [optional("source")?, optional("target")?];
                let is_directed = own.or(Some(default));
                Open::Edge(Edge { ends, is_directed }, line)
            }
            (Some(Open::Graph(_)), "hyperedge") | (Some(Open::Edge(..)), "graph") => {
                let cause = "hyperedges and graphs inside edges are not read";
                return Err(fault(line, cause, "give each edge two ends and no graph"));
            }
            (Some(Open::Root | Open::Node(..) | Open::Edge(..)), "node" | "edge") => {
                let cause = format!("the {element} is not directly inside a graph");
                return Err(fault(line, cause, "check that each element is closed"));
            }
            (Some(item @ (Open::Node(..) | Open::Edge(..))), "data") => {
                let id = optional("key")?.unwrap_or_default();
                // A key of nodes and a key of edges may have the same id.
                let owners = match item {
                    Open::Node(..) => ["node", "all", "edge", "graph"],
                    _ => ["edge", "all", "node", "graph"],
                };
                let name = |owner: &str| self.keys.get(&(owner.into(), id.clone())).cloned();
                Open::Data(owners.into_iter().find_map(name).unwrap_or(id))
            }
            _ => Open::Other,
        };
        self.open.push(opened);
        self.content.clear();
        Ok(())
    }

    fn end(&mut self, line: Line<'_>) -> Result<()> {
        let (value, elements) = (self.content.trim(), &mut self.elements);
        let is_weight = |name: &str| name.eq_ignore_ascii_case("weight");
        match (self.open.pop().unwrap_or(Open::Other), self.open.last_mut()) {
            (Open::Default(..) | Open::Data(_), _) if value.is_empty() => {}
            (Open::Default(name, owner), _) => {
                if matches!(&*owner, "node" | "all") && is_weight(&name) {
                    self.default_node_weight = number::real(value);
                }
                if matches!(&*owner, "edge" | "all") {
                    elements.attributes.add(None, (&name, value), line)?;
                }
            }
            (Open::Data(name), Some(Open::Node(node, ..))) => {
                // A label stands for an id like those that igraph makes up: n0, n1, ….
                let number = node.id.as_ref().and_then(|id| id.strip_prefix('n'));
                let (is_made_up, text) = (number.and_then(plain_id).is_some(), value.to_owned());
                match &*name {
                    "label" if is_made_up => set_once(&mut node.label, (&name, text), line.number)?,
                    "name" if is_made_up => set_once(&mut node.name, (&name, text), line.number)?,
                    _ if is_weight(&name) => node.weights.extend(number::real(value)),
                    _ => {}
                }
            }
            (Open::Data(name), _) => elements.add_attribute(&name, value, line)?,
            (Open::Node(mut node, line, position), _) => {
                if node.weights.is_empty() {
                    node.weights.extend(self.default_node_weight);
                }
                elements.add_node(node, line)?;
                // A group comes before its members, which have ended sooner.
                elements.declared[position..].rotate_right(1);
            }
            (Open::Edge(edge, line), _) => elements.add_edge(edge, line)?,
            _ => {}
        }
        self.content.clear();
        Ok(())
    }
}

/// The character that `&name;` stands for.
fn resolve(name: &str, line: u64) -> Result<String> {
    let cause = || format!("the entity {} is not expanded", quoted(name));
    let resolved = quick_xml::escape::unescape(&format!("&{name};")).map(Into::into);
    resolved.map_err(|_| fault(line, cause(), "write its value in its place"))
}

pub(super) fn read(file: &mut Opened<'_>) -> Result<(Pairs, NodeNames)> {
    let text = &mut file.text;
    text.start("the element <graphml>", is_markup, |_| false)?;
    let mut xml = quick_xml::Reader::from_reader(Lines {
        text,
        consumed: 0,
        pending: 0,
        failure: None,
    });
    xml.config_mut().expand_empty_elements = true;
    let (mut parser, mut buffer) = (Parser::default(), Vec::new());
    parser.elements.attributes = Attributes::new(&file.options);
    loop {
        buffer.clear();
        let event = xml.read_event_into(&mut buffer);
        let lines = xml.get_mut();
        let line = lines.text.current();
        lines.pending = 0;
        check_length(parser.content.len(), line.number)?;
        match event {
            Err(_) if let Some(failure) = lines.failure.take() => return Err(failure),
            Err(error) => return Err(malformed(line.number, error)),
            Ok(Event::Start(tag)) => parser.start(&tag, line.number)?,
            Ok(Event::End(_)) => parser.end(line)?,
            Ok(Event::Eof) if parser.open.is_empty() => return parser.elements.finish(file),
            Ok(Event::Eof) => return Err(fault(None, "an element is not closed", FETCH_AGAIN)),
            Ok(_) if !matches!(parser.open.last(), Some(Open::Default(..) | Open::Data(_))) => {}
            Ok(Event::Text(piece)) => parser.content += &piece,
            Ok(Event::CData(piece)) => parser.content += &piece.into_inner(),
            Ok(Event::GeneralRef(name)) => parser.content += &resolve(&name, line.number)?,
            Ok(_) => {}
        }
    }
}
