//! Edge lists in all their forms: plain, CSV, SNAP, KONECT and NetworkX.

mod counts;
mod heading;
mod layout;
mod rows;

use std::borrow::Cow;

use super::detect::Basis;
use super::ids::{NamedPairs, name_of};
use super::message::{counted, fault, quoted};
use super::text::{Line, Record, Sample, Text, is_comment, is_data, number};
use crate::Result;
use crate::problems::{Graph, NodeName};
use layout::Layout;
use rows::split_attributes;

pub(super) use counts::Declared;
pub(super) use heading::is_heading;

/// Reads the list whose first lines are `sample`. Unless the user said that it is one, its
/// first row may turn out to be a header.
pub(super) fn read(text: &mut Text<'_>, sample: &Sample, basis: Basis) -> Result<Graph> {
    let declared = Declared::of(sample);
    let tally = declared.tally()?;
    let mut layout = Layout::of(sample, declared.konect)?;
    let (mut hidden, mut is_under_heading) = (0, false);
    for _ in 0..layout.preamble {
        let line = text.next_line()?.map_or("", |line| line.text);
        hidden += u64::from(is_under_heading && may_be_edge(line, &layout));
        is_under_heading |= layout.heading.as_deref() == Some(line);
    }
    if let Some((lines, first)) = &layout.title {
        text.warn_of_title(*lines, first);
    }
    for warning in layout.warnings.drain(..) {
        text.warn(warning);
    }
    if declared.bipartite {
        text.warn("the graph is bipartite, so its two sets of nodes are named L1, ... and R1, ...");
    }

    let (mut pairs, mut names) = read_rows(text, &layout, declared.bipartite, hidden)?.finish()?;
    if let Some(tally) = tally {
        tally.require(pairs.triplets.len() as u64)?;
    } else if basis != Basis::User && layout.is_plain() {
        let is_listed = basis == Basis::Extension || layout.heading.is_some();
        let line = layout.preamble as u64 + 1;
        names = counts::resolve_first_row(&mut pairs, names, is_listed, line, text)?;
    }
    pairs.into_graph(names, text)
}

/// Whether a line is a comment only by its first character, as a spreadsheet's `#N/A` would be.
fn may_be_edge(line: &str, layout: &Layout) -> bool {
    let rest = line.get(1..).filter(|_| is_comment(line));
    rest.is_some_and(|rest| {
        rest.starts_with(char::is_alphanumeric)
            && layout.split(rest).count() == layout.columns.width
    })
}

/// `hidden` counts the comments so far that [may be edges](may_be_edge).
fn read_rows(
    text: &mut Text<'_>,
    layout: &Layout,
    bipartite: bool,
    mut hidden: u64,
) -> Result<NamedPairs> {
    let mut edges = NamedPairs::default();
    let is_plain = layout.is_plain() && !bipartite;
    let (mut first_name, mut headings) = (None, 0);
    loop {
        if is_plain {
            read_plain_rows(text, layout, &mut edges)?;
        }
        let Some(line) = text.next_line()? else { break };
        if !is_data(line.text) {
            hidden += u64::from(may_be_edge(line.text, layout));
            continue;
        }
        if layout.heading.as_deref() == Some(line.text) {
            headings += 1;
            continue;
        }
        let (mut ends, weight) = read_row(line, layout)?;
        if bipartite {
            ends = [
                format!("L{}", ends[0]).into(),
                format!("R{}", ends[1]).into(),
            ];
        }
        let names = [name_of(&ends[0]), name_of(&ends[1])];
        if first_name.is_none()
            && let Some(NodeName::Text(name)) =
                names.iter().find(|name| matches!(name, NodeName::Text(_)))
        {
            first_name = Some((line.number, (*name).to_owned()));
        }
        edges.push(names, weight)?;
    }
    text.warn_of(headings, "repeat", "of the heading skipped");
    if let Some((line, name)) = first_name {
        text.warn_of(
            edges.lookalikes(),
            "name",
            "kept apart from another that differs only in case or in Unicode form",
        );
        if edges.has_numbers() || number::real(&name).is_some() {
            let name = quoted(&name);
            text.warn(format!(
                "{name} on line {line} is not a plain id, so all ids were read as names"
            ));
        }
    }
    let advice = "skipped as a comment may be an edge; quote names that start with # or %";
    text.warn_of(hidden, "line", advice);
    Ok(edges)
}

fn read_plain_rows(text: &mut Text<'_>, layout: &Layout, edges: &mut NamedPairs) -> Result<()> {
    text.visit_plain(
        #[inline(always)]
        |Record { i, j, value, line }| {
            if value.is_some() != layout.columns.weight.is_some() {
                return Err(wrong_width(line, 2 + usize::from(value.is_some()), layout));
            }
            edges.push([NodeName::Number(i), NodeName::Number(j)], value)
        },
    )
}

/// The two ends and the weight on a line.
fn read_row<'a>(line: Line<'a>, layout: &Layout) -> Result<([Cow<'a, str>; 2], Option<f64>)> {
    let (row, attributes) = split_attributes(line.text);
    let mut fields = layout.split(row);
    let (mut ends, mut weight, mut width) = ([Cow::from(""), Cow::from("")], Cow::from(""), 0);
    for (at, field) in fields
        .by_ref()
        .enumerate()
        .filter(|field| !field.1.is_empty())
    {
        width = at + 1;
        if let Some(end) = layout.columns.ends.iter().position(|&column| column == at) {
            ends[end] = field;
        } else if layout.columns.weight == Some(at) {
            weight = field;
        }
    }
    if fields.has_unclosed_quote() {
        let remedy = "close it, and keep each edge on one line";
        return Err(fault(line.number, "a quote is not closed", remedy));
    }
    let may_be_short = layout.heading.is_some() && layout.keeps_empty_fields();
    if width > layout.columns.width || (width < layout.columns.width && !may_be_short) {
        return Err(wrong_width(line.number, width, layout));
    }
    if ends.iter().any(|end| end.is_empty())
        || (layout.columns.weight.is_some() && weight.is_empty())
    {
        let cause = format!("a node or the weight is missing from {}", quoted(line.text));
        return Err(fault(line.number, cause, "fill it in or remove the line"));
    }
    let weight = layout
        .columns
        .weight
        .map(|_| &*weight)
        .or(attributes.and_then(weight_attribute));
    Ok((
        ends,
        weight.map(|field| line.real(field, "weight")).transpose()?,
    ))
}

/// The value of `'weight'` inside a Python dictionary, perhaps wrapped as `np.float64(2.0)`.
fn weight_attribute(attributes: &str) -> Option<&str> {
    let value = attributes.split_once("'weight':")?.1.split(", ").next()?;
    Some(value.rsplit('(').next()?.trim_matches([' ', ')']))
}

#[cold]
fn wrong_width(line: u64, width: usize, layout: &Layout) -> crate::Error {
    let found = counted(width as u64, "column");
    let cause = format!(
        "this line has {found} where those above have {}",
        layout.columns.width
    );
    let remedy = "give every edge the same columns, fill in empty cells, and quote what holds a separator or a space";
    fault(line, cause, remedy)
}
