//! Tells the format of a file from its first lines, and then from its extension.

use super::edge_list::Declared;
use super::message::fault;
use super::text::{
    MAX_TITLE, Sample, Text, is_data, number, split_numbers, starts_with_keyword,
    starts_with_numbers,
};
use super::{Format, dimacs, g2o, gml, matrix_market, metis, pajek, sdpa};
use crate::{Result, Stop};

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

/// The format of the file that `sample` begins, whose extension suggests `hint`.
pub(super) fn detect(sample: &Sample, hint: Option<Format>) -> Result<Format> {
    if let Some(format) = by_signature(sample) {
        return Ok(format);
    }
    if let Some(kind) = foreign(sample) {
        let cause = format!("the file is {kind}, which is not read");
        return Err(fault(
            None,
            cause,
            "convert it to an edge list or to Matrix Market",
        ));
    }
    if sample.rows().next().is_none() {
        return Err(fault(
            None,
            "there is no data",
            "check that this is the right file",
        ));
    }
    Ok(match hint {
        // These carry a signature. Their own readers say best what is missing.
        Some(format @ (Format::MatrixMarket | Format::Gml | Format::G2o | Format::Sdpa)) => format,
        _ => by_shape(sample, hint),
    })
}

/// A format that announces itself before the first row of plain numbers.
fn by_signature(sample: &Sample) -> Option<Format> {
    let mut titles = 0;
    for (at, line) in sample.lines.iter().enumerate() {
        let next_opens = || {
            sample
                .lines
                .get(at + 1)
                .is_some_and(|next| next.contains('['))
        };
        if matrix_market::is_banner(line) {
            return Some(Format::MatrixMarket);
        } else if !is_data(line) {
            continue;
        } else if pajek::is_start(line) {
            return Some(Format::Pajek);
        } else if dimacs::is_problem_line(line) {
            return Some(Format::Dimacs);
        } else if g2o::is_record(line) {
            return Some(Format::G2o);
        } else if gml::is_start(line) && (line.contains('[') || next_opens()) {
            return Some(Format::Gml);
        } else if sdpa::is_start(&sample.lines[at..]) {
            return Some(Format::Sdpa);
        }
        titles += usize::from(!dimacs::is_comment(line) && !sdpa::is_comment(line));
        if titles > MAX_TITLE || starts_with_numbers(line, 2) {
            return None;
        }
    }
    // Nothing but DIMACS comments so far: the problem line is further down.
    let is_remark =
        |line: &str| line == "c" || line.starts_with("c ") && line.split(' ').count() > 3;
    let is_prose = sample.rows().all(dimacs::is_comment) && sample.rows().any(is_remark);
    (is_prose && !sample.complete).then_some(Format::Dimacs)
}

fn foreign(sample: &Sample) -> Option<&'static str> {
    let top: Vec<_> = sample.rows().take(8).map(str::trim_ascii_start).collect();
    let begins = |start| top.iter().any(|line| starts_with_keyword(line, start));
    if let Some((_, kind)) = FOREIGN.iter().find(|entry| begins(entry.0)) {
        return Some(kind);
    }
    let is_fortran =
        |line: &str| line.starts_with('(') && line.contains('I') && line.ends_with(')');
    match top[..] {
        [first, ..] if first.starts_with("graph") && first.contains('{') => Some("Graphviz DOT"),
        ["{" | "[", ..] => Some("JSON"),
        [first, ..]
            if ["{\"", "{ \"", "[[", "[{"]
                .iter()
                .any(|start| first.starts_with(start)) =>
        {
            Some("JSON")
        }
        [_, _, _, fourth, ..] if is_fortran(fourth) => Some("Harwell-Boeing"),
        _ => None,
    }
}

/// Tells Gset, METIS and edge lists apart, which are all bare numbers.
fn by_shape(sample: &Sample, hint: Option<Format>) -> Format {
    let mut rows = sample.rows().skip_while(|row| !starts_with_numbers(row, 2));
    let titles = sample.rows().count() - rows.clone().count();
    let declared = Declared::of(sample);
    let Some(first) = rows
        .next()
        .filter(|_| titles <= MAX_TITLE && !declared.konect)
    else {
        return Format::EdgeList;
    };
    let header: Vec<_> = split_numbers(first)
        .map_while(|field| number::real(&field))
        .collect();
    let mut widths = Vec::new();
    for row in rows {
        let (mut width, mut numbers) = (0, 0);
        for field in split_numbers(row) {
            width += 1;
            numbers += usize::from(number::real(&field).is_some());
        }
        widths.push((width, numbers == width));
    }
    let most = |width| 4 * widths.iter().filter(|row| row.0 == width).count() >= 3 * widths.len();
    let is_numeric = 2 * widths.iter().filter(|row| row.1).count() >= widths.len();
    let is_code = |code: &f64| metis::CODES.iter().any(|&known| known as f64 == *code);
    let may_be_metis = is_numeric && header.len() <= 4 && header.get(2).is_none_or(is_code);
    let is_listed = hint == Some(Format::EdgeList) || declared.edges.is_some();

    if may_be_metis
        && (hint == Some(Format::Metis) && !most(header.len().max(3))
            || !is_listed && parses_as_metis(sample))
    {
        return Format::Metis;
    }
    let has_triples = widths.first().is_some_and(|row| row.0 == 3)
        && 2 * widths.iter().filter(|row| row.0 == 3).count() >= widths.len();
    let has_long_rows = widths.iter().any(|row| row.0 > 3 && row.1);
    let is_ragged = !most(2) && !most(3) && !most(header.len());
    if may_be_metis && !is_listed && is_ragged && (has_long_rows || !sample.complete) {
        return Format::Metis;
    }
    let is_counts = split_numbers(first).count() == 2 || widths.first().is_none_or(|row| row.1);
    let has_no_edges = widths.is_empty() && header.get(1) == Some(&0.0) && !is_listed;
    match hint {
        _ if header.len() != 2 || !is_counts => Format::EdgeList,
        Some(format @ (Format::Gset | Format::BiqMac)) => format,
        _ if has_triples || has_no_edges => Format::Gset,
        _ => Format::EdgeList,
    }
}

/// Whether the sample is a whole METIS file with edges. Its symmetry rules out coincidence.
fn parses_as_metis(sample: &Sample) -> bool {
    sample.complete && {
        let lines = sample.lines.join("\n");
        let graph = Text::new(Box::new(lines.as_bytes()), Stop::new()).and_then(|mut text| {
            let graph = metis::read(&mut text)?;
            Ok(graph.edge_count() > 0
                && !text.finish()?.iter().any(|note| note.contains("self-loop")))
        });
        graph.unwrap_or(false)
    }
}
