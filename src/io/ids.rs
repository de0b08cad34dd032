//! From the ids in a file to rows: numbers in ascending order, names by first appearance.

use std::borrow::Cow;
use std::collections::HashSet;

use indexmap::IndexMap;
use unicode_normalization::UnicodeNormalization;

use super::message::quoted;
use super::text::{Text, number};
use crate::problems::{NodeName, NodeNames, Pairs, limits};
use crate::{Error, Result};

/// A field as a node's name. Only plain spellings are numbers: `007` and `1e3` stay text, and
/// `7.0` and `1e+05` are whole numbers as NumPy and R write them.
pub(super) fn name_of(field: &str) -> NodeName<'_> {
    let number = match field.as_bytes() {
        [b'0', b'0'..=b'9', ..] => None,
        digits if digits.iter().all(u8::is_ascii_digit) => field.parse().ok(),
        [b'0'..=b'9', ..] if field.contains(['.', '+']) => number::whole(field),
        _ => None,
    };
    number.map_or(NodeName::Text(field), NodeName::Number)
}

/// An id as a number, if it is written as that number prints.
pub(super) fn plain_id(id: &str) -> Option<u64> {
    let is_plain = id == "0" || !id.starts_with(['0', '+']);
    id.parse().ok().filter(|_| is_plain)
}

/// The distinct names of a file, in order of appearance.
///
/// The keys have their accents composed, so that a name typed on two systems is one node. A value is
/// the first spelling of its key, where that differs.
#[derive(Debug, Default)]
pub(super) struct NameTable(IndexMap<String, Option<Box<str>>>);

impl NameTable {
    pub(super) fn len(&self) -> usize {
        self.0.len()
    }

    /// The place of `name` in the order of appearance.
    pub(super) fn place(&mut self, name: NodeName<'_>) -> Result<u32> {
        let (key, spelling): (Cow<'_, str>, _) = match name {
            NodeName::Number(id) => (id.to_string().into(), None),
            NodeName::Text(word) if unicode_normalization::is_nfc(word) => (word.into(), None),
            NodeName::Text(word) => (word.nfc().collect(), Some(word)),
        };
        if let Some(place) = self.0.get_index_of(&*key) {
            return Ok(place as u32);
        }
        limits::check_nodes(self.len() + 1)?;
        if self.0.try_reserve(1).is_err() {
            return Err(Error::too_large("no memory is left for the names"));
        }
        Ok(self.0.insert_full(key.into(), spelling.map(Into::into)).0 as u32)
    }

    pub(super) fn contains(&self, name: &str) -> bool {
        self.0.contains_key(&String::from_iter(name.nfc()))
    }

    pub(super) fn name(&self, place: usize) -> &str {
        let (key, spelling) = self.0.get_index(place).expect("the place is in the table");
        spelling.as_deref().unwrap_or(key)
    }

    /// Warns of the names that differ from another only in letter case, in width or by a full stop.
    pub(super) fn warn_of_lookalikes(&self, text: &mut Text<'_>, noun: &str) {
        let fold = |name: &String| {
            let folded = String::from_iter(name.trim_end_matches('.').nfkc()).to_lowercase();
            (folded != *name).then_some(folded)
        };
        let (folded, mut seen) = (self.0.keys().filter_map(fold), HashSet::new());
        let repeats = folded.filter(|name| self.0.contains_key(name) || !seen.insert(name.clone()));
        let fate = "kept apart from another that differs only in case, width or a full stop";
        text.warn_of(repeats.count() as u64, noun, fate);
    }

    /// The names in their final order, to which it moves the places in `pairs`.
    pub(super) fn into_names(self, pairs: &mut Pairs) -> Result<NodeNames> {
        let id = |(key, place): (&String, u32)| Some((plain_id(key)?, place));
        let Some(mut ids) = self.0.keys().zip(0..).map(id).collect::<Option<Vec<_>>>() else {
            let spelled = |(key, spelling): (_, Option<Box<str>>)| spelling.map_or(key, Into::into);
            let names = self.0.into_iter().map(spelled);
            return Ok(NodeNames::distinct(names.collect()));
        };
        ids.sort_unstable();
        let mut rows = vec![0; ids.len()];
        for (row, (_, place)) in (0..).zip(&ids) {
            rows[*place as usize] = row;
        }
        pairs.renumber(|place| rows[place as usize]);
        NodeNames::numbers(ids.into_iter().map(|(id, _)| id).collect())
    }
}

/// Collects edges between named nodes.
///
/// Numeric ids that fit a `u32` stand for themselves until the end, with no hashing. The first
/// name that does not moves everything to a table.
#[derive(Debug, Default)]
pub(super) struct NamedPairs {
    pub(super) pairs: Pairs,
    largest: u32,
    table: Option<NameTable>,
    /// The first name that is not a plain number, and its line.
    word: Option<(String, u64)>,
}

type Ends<'a> = [NodeName<'a>; 2];

impl NamedPairs {
    #[inline]
    pub(super) fn push(&mut self, ends: Ends<'_>, weight: Option<f64>, line: u64) -> Result<()> {
        if let (None, [NodeName::Number(i), NodeName::Number(j)]) = (&self.table, ends)
            && let Ok(larger) = u32::try_from(i.max(j))
        {
            self.largest = self.largest.max(larger);
            return self.pairs.push(i as u32, j as u32, weight);
        }
        if let (None, [NodeName::Text(word), _] | [_, NodeName::Text(word)]) = (&self.word, ends) {
            self.word = Some((word.to_owned(), line));
        }
        let table = self.table()?;
        let (i, j) = (table.place(ends[0])?, table.place(ends[1])?);
        self.pairs.push(i, j, weight)
    }

    /// The table of names. When it is first made, the ids in the pairs become their places in it.
    fn table(&mut self) -> Result<&mut NameTable> {
        let is_new = self.table.is_none();
        let table = self.table.get_or_insert_default();
        if is_new {
            for (i, j, _) in &mut self.pairs.triplets {
                *i = table.place(NodeName::Number((*i).into()))?;
                *j = table.place(NodeName::Number((*j).into()))?;
            }
        }
        Ok(table)
    }

    /// The pairs in the order they came, between rows, and the names of those rows.
    pub(super) fn finish(mut self, text: &mut Text<'_>) -> Result<(Pairs, NodeNames)> {
        // An array by id is used only where it is at most twice the size of the edges.
        if self.largest as usize / 8 > self.pairs.len() {
            self.table()?;
        }
        if let Some(table) = self.table {
            table.warn_of_lookalikes(text, "name");
            let has_numbers = || table.0.keys().any(|name| number::is_number(name));
            if let Some((word, line)) = self.word.filter(|_| has_numbers()) {
                let fate = "is not a plain id, so all ids were read as names";
                text.warn(format!("{} on line {line} {fate}", quoted(&word)));
            }
            let names = table.into_names(&mut self.pairs)?;
            return Ok((self.pairs, names));
        }
        let (mut rows, mut ids) = (Vec::new(), Vec::new());
        limits::reserve(&mut rows, self.largest as usize + 1)?;
        rows.resize(self.largest as usize + 1, 0);
        for &(i, j, _) in &self.pairs.triplets {
            (rows[i as usize], rows[j as usize]) = (1, 1);
        }
        for (id, row) in (0..).zip(&mut rows).filter(|(_, row)| **row == 1) {
            *row = ids.len() as u32;
            limits::push(&mut ids, id)?;
        }
        limits::check_nodes(ids.len())?;
        self.pairs.renumber(|id| rows[id as usize]);
        Ok((self.pairs, NodeNames::numbers(ids)?))
    }
}

/// The `labels` as names if every node has one of its own, and otherwise the `ids`.
pub(super) fn named_by_labels(
    ids: NodeNames,
    labels: impl IntoIterator<Item = String>,
    pairs: &mut Pairs,
    text: &mut Text<'_>,
) -> Result<NodeNames> {
    let mut table = NameTable::default();
    for label in labels.into_iter().filter(|label| !label.is_empty()) {
        table.place(name_of(&label))?;
    }
    if table.len() == ids.len() {
        return table.into_names(pairs);
    }
    if table.len() > 0 {
        text.warn("labels are missing or repeated, so the nodes go by their ids");
    }
    Ok(ids)
}

/// Replaces the entities, such as `&amp;` and `&#233;`, that stand for characters in GML and Pajek
/// labels. A label with a bare `&` has none.
pub(super) fn unescape(text: &str) -> String {
    quick_xml::escape::unescape(text).map_or_else(|_| text.into(), Into::into)
}
