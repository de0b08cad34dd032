//! Recognises formats that are not read, so that they are refused by name and not misread.

use super::text::{Sample, is_data, number, starts_with_keyword};

pub(super) const LGL: &str = "LGL";

/// How the files of formats that are not read begin.
const FOREIGN: [(&str, &str); 16] = [
    ("<graphml", "GraphML"),
    ("<gexf", "GEXF"),
    ("<!doctype html", "a web page (HTML)"),
    ("<html", "a web page (HTML)"),
    ("<?xml", "XML"),
    ("digraph ", "Graphviz DOT"),
    ("strict graph", "Graphviz DOT"),
    ("strict digraph", "Graphviz DOT"),
    (
        "version https://git-lfs",
        "a Git LFS pointer to the real file",
    ),
    ("dl n", "UCINET DL"),
    ("leda.graph", "LEDA"),
    (">>graph6<<", "graph6"),
    (">>sparse6<<", "sparse6"),
    ("nodedef>", "GDF"),
    ("edge_weight_type", "TSPLIB"),
    ("33d32945", "SteinLib STP"),
];

/// The name of the format that `sample` begins, if it is one of those.
pub(super) fn name(sample: &Sample) -> Option<&'static str> {
    let top: Vec<_> = sample.rows().take(8).map(str::trim_ascii_start).collect();
    let begins = |start| top.iter().any(|line| starts_with_keyword(line, start));
    if let Some((_, kind)) = FOREIGN.iter().find(|entry| begins(entry.0)) {
        return Some(kind);
    }
    // Split as edge lists, these would make nodes of their punctuation.
    let is_tuple = |line: &&str| {
        [('(', ')'), ('[', ']')].iter().any(|&(open, close)| {
            line.starts_with(open) && line.find(close) == Some(line.trim_end_matches(',').len() - 1)
        })
    };
    let opens_dot = |line: &&str| line.starts_with("graph") && line.ends_with('{');
    let has_arrow = |line: &&str| matches!(line.split(' ').nth(1), Some("--" | "->"));
    let has_colon = |line: &&str| {
        let node = line
            .split([' ', '\t'])
            .next()
            .and_then(|word| word.strip_suffix(':'));
        node.and_then(number::whole).is_some()
    };
    let is_fortran =
        |line: &str| line.starts_with('(') && line.contains('I') && line.ends_with(')');
    match top[..] {
        [first, ..] if first.starts_with("graph") && first.contains('{') => Some("Graphviz DOT"),
        _ if top.iter().any(opens_dot) => Some("Graphviz DOT"),
        _ if is_lgl(sample) => Some(LGL),
        ["{" | "[", ..] => Some("JSON"),
        [first, ..]
            if ["{\"", "{ \"", "[[", "[{"]
                .iter()
                .any(|start| first.starts_with(start)) =>
        {
            Some("JSON")
        }
        [_, ..] if top.iter().all(is_tuple) => Some("a list of tuples in brackets"),
        [_, ..] if top.iter().all(has_arrow) => Some("a list of edges drawn as arrows"),
        [_, ..] if top.iter().all(has_colon) => Some("an adjacency list with colons"),
        [_, _, _, fourth, ..] if is_fortran(fourth) => Some("Harwell-Boeing"),
        _ => None,
    }
}

/// Whether this is LGL, where a line `# node` stands above that node's neighbours and their weights.
fn is_lgl(sample: &Sample) -> bool {
    let (mut hubs, mut neighbours) = (Vec::new(), Vec::new());
    for line in &sample.lines {
        match (&Vec::from_iter(line.split_whitespace())[..], hubs.last()) {
            ([], _) => {}
            (&["#", hub], _) => hubs.push(hub),
            // An edge list may be grouped under comments too, but its rows begin with the hub.
            (&[first] | &[first, _], Some(&hub)) if is_data(line) && first != hub => {
                neighbours.push(first);
            }
            _ => return false,
        }
    }
    hubs.iter().skip(1).any(|hub| neighbours.contains(hub))
}
