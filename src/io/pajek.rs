//! Pajek networks: `*Vertices n`, then sections of edges, arcs, lists or a matrix.

use super::counts::{Size, Tally};
use super::ids::named_by_labels;
use super::message::{fault, quoted};
use super::pairs::Pairs;
use super::text::{Line, Separator, Text, number, starts_with_keyword};
use crate::Result;
use crate::problems::{Graph, NodeNames, limits};

#[derive(Clone, Copy)]
enum Section {
    Vertices,
    Edges,
    Lists,
    /// With the number of cells read so far.
    Matrix(u64),
}

pub(super) fn is_start(text: &str) -> bool {
    starts_with_keyword(text, "*vertices")
}

fn read_heading(line: Line<'_>) -> Result<Section> {
    let heading = line.fields().word("heading")?.to_ascii_lowercase();
    match &*heading {
        "*edges" | "*arcs" => Ok(Section::Edges),
        "*edgeslist" | "*arcslist" => Ok(Section::Lists),
        "*matrix" => Ok(Section::Matrix(0)),
        _ => {
            let cause = format!("the Pajek section {} is not read", quoted(&heading));
            Err(fault(
                line.number,
                cause,
                "save the one network as a .net file",
            ))
        }
    }
}

pub(super) fn read(text: &mut Text<'_>) -> Result<Graph> {
    let is_name = |text: &str| starts_with_keyword(text, "*network");
    let line = text.start("the line \"*Vertices n\"", is_start, is_name)?;
    let (mut fields, start) = (line.fields(), line.number);
    fields.next();
    let nodes = Size::new(fields.whole("number of vertices")?, start)?;
    let order = nodes.get() as u64;
    let check_end = |section| match section {
        Section::Matrix(cells) => Tally::new(order * order, "matrix entry", start)?.require(cells),
        _ => Ok(()),
    };
    let (mut section, mut pairs, mut labels) = (Section::Vertices, Pairs::default(), Vec::new());
    while let Some(line) = text.next_data()? {
        if starts_with_keyword(line.text, "*") {
            check_end(section)?;
            section = read_heading(line)?;
            continue;
        }
        let index = |field: &str| nodes.index(line.whole(field, "vertex")?, line.number);
        let mut fields = line.fields();
        match &mut section {
            Section::Vertices => {
                let vertex = index(&fields.word("vertex")?)?;
                // A label may hold what would start a comment among numbers.
                if let Some(label) = Separator::of_numbers(line.text).split(line.text).nth(1) {
                    limits::push(&mut labels, (vertex, label.into_owned()))?;
                }
            }
            Section::Edges => {
                let i = index(&fields.word("first vertex")?)?;
                let j = index(&fields.word("second vertex")?)?;
                // Drawing attributes, such as `c Blue`, may follow the weight or stand in for it.
                let is_weight = |field: &str| {
                    number::real(field).is_some() || !field.starts_with(char::is_alphabetic)
                };
                let weight = fields.next().filter(|field| is_weight(field));
                let weight = weight
                    .map(|field| line.real(&field, "weight"))
                    .transpose()?;
                if weight.is_some() && fields.clone().next().is_some_and(|next| is_weight(&next)) {
                    fields.end()?;
                }
                pairs.push(i, j, weight)?;
            }
            Section::Lists => {
                let i = index(&fields.word("vertex")?)?;
                fields.try_for_each(|field| pairs.push(i, index(&field)?, None))?;
            }
            Section::Matrix(cells) => {
                while let Some(weight) = fields.optional_real("weight")? {
                    let i = nodes.index(*cells / order + 1, line.number)?;
                    if weight != 0.0 {
                        pairs.push(i, (*cells % order) as u32, Some(weight))?;
                    }
                    *cells += 1;
                }
            }
        }
    }
    check_end(section)?;
    if matches!(section, Section::Vertices) && !labels.is_empty() {
        Tally::new(order, "vertex line", start)?.require(labels.len() as u64)?;
    }
    labels.sort_by_key(|label| label.0);
    labels.dedup_by_key(|label| label.0);
    let labels = labels.into_iter().map(|label| label.1).collect();
    let names = named_by_labels(NodeNames::range(1, nodes.get()), labels, &mut pairs, text)?;
    pairs.into_graph(names, text)
}
