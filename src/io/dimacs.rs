//! DIMACS graphs: `p edge n m`, then lines `e i j [weight]`.

use super::counts::{Size, Tally};
use super::message::{fault, quoted};
use super::pairs::Pairs;
use super::text::{Text, number, split_numbers};
use crate::Result;
use crate::problems::{Graph, NodeNames};

pub(super) fn is_problem_line(text: &str) -> bool {
    let mut fields = split_numbers(text);
    fields
        .next()
        .is_some_and(|tag| tag.eq_ignore_ascii_case("p"))
        && fields
            .skip(1)
            .take(2)
            .filter_map(|field| number::whole(&field))
            .count()
            == 2
}

pub(super) fn is_comment(text: &str) -> bool {
    matches!(
        text.trim_start_matches(['\t', '"']).as_bytes(),
        [b'c' | b'C'] | [b'c' | b'C', b' ' | b'\t' | b',' | b';' | b'"', ..]
    )
}

pub(super) fn read(text: &mut Text<'_>) -> Result<Graph> {
    let line = text.start("the line \"p edge n m\"", is_problem_line, is_comment)?;
    let mut fields = line.fields();
    fields.next();
    let kind = fields.word("kind of problem")?.to_ascii_lowercase();
    if matches!(&*kind, "cnf" | "wcnf" | "sat" | "min") {
        let cause = format!("a DIMACS {} problem is not a graph", quoted(&kind));
        return Err(fault(line.number, cause, "give a \"p edge\" file"));
    }
    let nodes = Size::new(fields.whole("number of nodes")?, line.number)?;
    let mut edges = Tally::new(fields.whole("number of edges")?, "edge", line.number)?;
    let mut pairs = Pairs::expecting(edges.declared())?;
    let mut node_lines = 0;
    while let Some(line) = text.next_data()? {
        let mut fields = line.fields();
        match fields.next().as_deref() {
            Some("e" | "a" | "E" | "A") => {
                edges.count(line.number)?;
                let i = nodes.index(fields.whole("first node")?, line.number)?;
                let j = nodes.index(fields.whole("second node")?, line.number)?;
                pairs.push(i, j, fields.optional_real("weight")?)?;
                fields.end()?;
            }
            Some("n" | "v" | "N" | "V") => node_lines += 1,
            _ if is_comment(line.text) => {}
            _ => {
                let cause = format!("{} is not a DIMACS record", quoted(line.text));
                let remedy = "start an edge with \"e\" and a comment with \"c\"";
                return Err(fault(line.number, cause, remedy));
            }
        }
    }
    edges.finish()?;
    text.warn_of(node_lines, "line", "of node data ignored");
    pairs.into_graph(NodeNames::range(1, nodes.get()), text)
}
