//! Which column or attribute of an edge is its weight.

use indexmap::IndexSet;

use super::message::{LISTED, fault, printable, quoted, quoted_list, repeated};
use super::opened::Options;
use super::text::{Line, Text, number, starts_with_keyword};
use crate::Result;
use crate::problems::{Pairs, limits};

/// The names of a weight as [`simplified`] spells them, likeliest first.
const NAMES: [&str; 5] = ["weight", "weights", "edgeweight", "w", "value"];

/// Attributes that identify an edge, and are not suggested as its weight.
const IDENTIFIERS: [&str; 4] = ["id", "key", "label", "name"];

/// The letters and digits of a name, in lower case.
pub(super) fn simplified(name: &str) -> String {
    name.to_lowercase().matches(char::is_alphanumeric).collect()
}

/// How well `name` fits the weight that is `wanted`, or else a usual one. The best fit is 0.
pub(crate) fn rank(name: &str, wanted: Option<&str>) -> Option<usize> {
    match wanted {
        _ if name == wanted.unwrap_or("weight") => Some(0),
        Some(wanted) => (!name.is_empty() && simplified(name) == simplified(wanted)).then_some(1),
        None => {
            let name = simplified(name);
            NAMES.iter().position(|it| *it == name).map(|at| at + 1)
        }
    }
}

/// Picks one attribute as the weight of all edges, and reports what it passed over.
///
/// A better key may turn up on any edge, so the weights are known only at the end.
#[derive(Debug, Default)]
pub(super) struct Attributes {
    wanted: Option<String>,
    /// The rank and the name of the best key so far.
    key: Option<(usize, String)>,
    /// The edges that have that key, counted from 0, with their weights.
    weights: Vec<(usize, f64)>,
    /// The weight of the other edges, if the key declares one.
    default: Option<f64>,
    /// The first line on which that key has a second, different value for one edge or for the default.
    conflict: Option<u64>,
    /// The names of numeric attributes that are not weights.
    others: IndexSet<String>,
}

/// The number in `np.float64(2.5)` or `'2.5'`, as Python prints them, or else all of `value`.
pub(super) fn unwrapped(value: &str) -> &str {
    let call = value.strip_suffix(')').and_then(|it| it.split_once('('));
    let call = call.filter(|(name, _)| starts_with_keyword(name, "np.") || *name == "Decimal");
    call.map_or(value, |it| it.1).trim_matches(['\'', '"'])
}

/// The text before the first `separator` outside Python's quotes and brackets, and that after it.
fn split_outside_literals(text: &str, separator: u8) -> (&str, &str) {
    let (mut depth, mut quote, mut is_escaped) = (0_usize, None, false);
    for (at, byte) in text.bytes().enumerate() {
        match (quote, byte) {
            _ if is_escaped => is_escaped = false,
            (Some(_), b'\\') => is_escaped = true,
            (Some(open), _) if byte == open => quote = None,
            (Some(_), _) => {}
            (None, b'\'' | b'"') => quote = Some(byte),
            (None, b'(' | b'[' | b'{') => depth += 1,
            (None, b')' | b']' | b'}') => depth = depth.saturating_sub(1),
            (None, _) if byte == separator && depth == 0 => return (&text[..at], &text[at + 1..]),
            (None, _) => {}
        }
    }
    (text, "")
}

impl Attributes {
    pub(super) fn new(options: &Options) -> Self {
        Self {
            wanted: options.weight.clone(),
            ..Self::default()
        }
    }

    /// Takes in an attribute of the edge with this index, or with `None` the default of all edges.
    pub(super) fn add(
        &mut self,
        edge: Option<usize>,
        (name, value): (&str, &str),
        line: Line<'_>,
    ) -> Result<()> {
        let value = unwrapped(value.trim());
        let Some(rank) = rank(name, self.wanted.as_deref()) else {
            if self.others.len() < LISTED
                && !self.others.contains(name)
                && !IDENTIFIERS.iter().any(|it| name.eq_ignore_ascii_case(it))
                && number::is_number(value)
            {
                self.others.insert(name.to_owned());
            }
            return Ok(());
        };
        // Only an attribute that is surely the weight has to be a number.
        let is_candidate = rank <= 1 || number::is_number(value);
        if is_candidate && self.key.as_ref().is_none_or(|best| rank < best.0) {
            (self.key, self.default, self.conflict) = (Some((rank, name.to_owned())), None, None);
            self.weights.clear();
        }
        if self.key.as_ref().is_some_and(|best| best.0 == rank) {
            let weight = line.real(value, "weight")?;
            let earlier = match (edge, self.weights.last()) {
                (None, _) => self.default.replace(weight),
                (Some(edge), Some(&(last, earlier))) if last == edge => Some(earlier),
                (Some(edge), _) => {
                    limits::push(&mut self.weights, (edge, weight)).map(|()| None)?
                }
            };
            if earlier.is_some_and(|earlier| earlier != weight) {
                self.conflict.get_or_insert(line.number);
            }
        }
        Ok(())
    }

    /// Takes in the attributes of an edge, which are the inside of a Python dictionary.
    pub(super) fn add_dictionary(&mut self, edge: usize, text: &str, line: Line<'_>) -> Result<()> {
        let mut items = text;
        while !items.is_empty() {
            let (item, rest) = split_outside_literals(items, b',');
            let (name, value) = split_outside_literals(item, b':');
            self.add(Some(edge), (unwrapped(name.trim()), value), line)?;
            items = rest;
        }
        Ok(())
    }

    /// Gives the triplets of `pairs` their weights. Warns of edges that have none, and refuses a
    /// wanted attribute that none has.
    pub(super) fn finish(self, pairs: &mut Pairs, text: &mut Text<'_>) -> Result<()> {
        let (edges, names) = (pairs.len(), quoted_list(&self.others));
        if let Some((_, key)) = &self.key {
            if let Some(line) = self.conflict {
                return Err(repeated(key, line));
            }
            pairs.is_weighted = true;
            for triplet in &mut pairs.triplets {
                triplet.2 = self.default.unwrap_or(triplet.2);
            }
            for &(edge, weight) in &self.weights {
                pairs.triplets[edge].2 = weight;
            }
            if self.default.is_none() {
                let fate = format!("with no {} given the weight 1", printable(key));
                text.warn_of((edges - self.weights.len()) as u64, "edge", &fate);
            }
        } else if let Some(wanted) = self.wanted.filter(|_| edges > 0 && !pairs.is_weighted) {
            let cause = format!("no edge has the attribute {}", quoted(&wanted));
            let remedy = format!("leave out --weight, or give it one of [{names}]");
            return Err(fault(None, cause, remedy));
        } else {
            warn_of_no_weight("attribute", &self.others, text);
        }
        Ok(())
    }
}

/// Warns that no column or attribute is the weight, if some with these `names` could be.
pub(super) fn warn_of_no_weight<'a>(
    noun: &str,
    names: impl IntoIterator<Item = &'a String>,
    text: &mut Text<'_>,
) {
    let (names, fate) = (quoted_list(names), "so every edge has weight 1");
    if !names.is_empty() {
        text.warn(format!(
            "no {noun} is named weight, {fate}; --weight takes one of {names}"
        ));
    }
}
