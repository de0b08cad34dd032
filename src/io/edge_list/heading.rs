//! Which columns of an edge list hold the two ends and the weight.

use super::rows::{Row, are_numbered, is_number};
use crate::io::message::quoted;

/// Headings of the two ends, in lower case and without punctuation.
const ENDS: [[&str; 2]; 13] = [
    ["source", "target"],
    ["from", "to"],
    ["src", "dst"],
    ["src", "dest"],
    ["node1", "node2"],
    ["nodea", "nodeb"],
    ["id1", "id2"],
    ["vertex1", "vertex2"],
    ["sourceid", "targetid"],
    ["fromnodeid", "tonodeid"],
    ["srcnid", "dstnid"],
    ["fromid", "toid"],
    ["origin", "destination"],
];
const WEIGHTS: [&str; 5] = ["weight", "weights", "edgeweight", "w", "value"];
/// Headings of a first column that may only count the rows.
const COUNTERS: [&str; 7] = ["id", "edge", "edgeid", "index", "no", "rowid", "unnamed0"];
/// Parts of the headings of numeric columns that are surely not weights.
const NOT_WEIGHTS: [&str; 7] = ["time", "date", "year", "type", "label", "index", "unixts"];

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct Columns {
    pub(super) width: usize,
    pub(super) ends: [usize; 2],
    pub(super) weight: Option<usize>,
}

fn simplified(heading: &str) -> String {
    let letters = heading.chars().filter(|letter| letter.is_alphanumeric());
    letters.flat_map(char::to_lowercase).collect()
}

/// The column under the first of `names` that the heading has.
fn column(heading: &Row<'_>, names: &[&str]) -> Option<usize> {
    let heading: Vec<_> = heading.iter().map(|field| simplified(field)).collect();
    names
        .iter()
        .find_map(|name| heading.iter().position(|field| field == name))
}

/// The columns of the two ends. Names that belong together go first: beside `from` and `to`, a
/// `source` is where the data came from.
pub(super) fn named_ends(heading: &Row<'_>) -> Option<[usize; 2]> {
    let both = |sources: &[&str], targets: &[&str]| {
        Some([column(heading, sources)?, column(heading, targets)?])
    };
    let matching = ENDS.iter().find_map(|[a, b]| both(&[a], &[b]));
    matching.or_else(|| both(&ENDS.map(|[a, _]| a), &ENDS.map(|[_, b]| b)))
}

/// Whether a line is a heading that names both ends. A title such as "from 1990 to 2000" is not.
pub(in crate::io) fn is_heading(text: &str) -> bool {
    let row: Row<'_> = text.split([',', ';', '\t', '|']).map(Into::into).collect();
    named_ends(&row).is_some()
}

impl Columns {
    /// `i j [weight ...]`, if there are enough columns.
    pub(super) fn in_order(width: usize) -> Option<Self> {
        (width >= 2).then_some(Self {
            width,
            ends: [0, 1],
            weight: (width > 2).then_some(2),
        })
    }

    /// The columns that `heading` names, if it has two for the ends. `edges` are the rows below it.
    pub(super) fn under(
        heading: &Row<'_>,
        edges: &[Row<'_>],
        warnings: &mut Vec<String>,
    ) -> Option<Self> {
        let mentions_weight = || {
            heading
                .iter()
                .position(|name| simplified(name).contains("weight"))
        };
        let mut weight = column(heading, &WEIGHTS).or_else(mentions_weight);
        let is_free = |at: &usize| Some(*at) != weight && !heading[*at].is_empty();
        let mut free: Vec<_> = (0..heading.len()).filter(is_free).collect();
        let is_counter = || COUNTERS.contains(&&*simplified(&heading[0])) && are_numbered(edges);
        if matches!(free[..], [0, _, _, ..]) && is_counter() {
            free.remove(0);
        }
        let ends = named_ends(heading).or_else(|| {
            let ends = *free.first_chunk()?;
            let [a, b] = ends.map(|at| quoted(&heading[at]));
            warnings.push(format!(
                "{a} and {b} were read as the headings of the two ends"
            ));
            Some(ends)
        })?;
        free.retain(|at| !ends.contains(at));
        let may_be_weight = |at: usize| {
            let name = simplified(&heading[at]);
            name != "id"
                && !NOT_WEIGHTS.iter().any(|part| name.contains(part))
                && edges[0].get(at).is_some_and(|field| is_number(field))
        };
        match (weight, &free[..]) {
            (Some(_), _) | (None, []) => {}
            (None, &[at]) if may_be_weight(at) => {
                weight = Some(at);
                warnings.push(format!(
                    "the column {} was read as the weight",
                    quoted(&heading[at])
                ));
            }
            (None, _) => {
                warnings.push("no column is named weight, so every edge has weight 1".into())
            }
        }
        let width = heading.len();
        Some(Self {
            width,
            ends,
            weight,
        })
    }
}
