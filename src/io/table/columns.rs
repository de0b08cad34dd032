//! Which columns of an edge list hold the two ends and the weight.

use super::header::{certain_ends, named_ends, weight_column};
use super::layout::{column, is_sequence};
use super::split::Row;
use crate::Result;
use crate::io::message::{counted, fault, quoted, quoted_list, repeated};
use crate::io::opened::Options;
use crate::io::text::Text;
use crate::io::text::number::is_number;
use crate::io::weights::{simplified, warn_of_no_weight};

/// Names of a first column that may only count the rows.
const COUNTERS: [&str; 7] = ["id", "edge", "edgeid", "index", "no", "rowid", "unnamed0"];

/// Parts of the names of numeric columns that are surely not weights.
const NOT_WEIGHTS: [&str; 7] = ["time", "date", "year", "type", "label", "index", "unixts"];

/// The remedy for a row that does not fit the columns.
const FIT: &str = "write two nodes and perhaps a weight on each line, quote names that hold a \
    space, or give --format adjacency-list if each line lists a node and its neighbours";

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct Columns {
    pub(super) width: usize,
    pub(super) ends: [usize; 2],
    pub(super) weight: Option<usize>,
    /// Whether the two ends are numbered apart, so that each needs a prefix.
    pub(super) is_bipartite: bool,
}

impl Columns {
    /// `i j [weight ...]`.
    fn in_order(width: usize) -> Self {
        Self {
            width,
            ends: [0, 1],
            weight: (width > 2).then_some(2),
            is_bipartite: false,
        }
    }

    /// Whether the columns are `i j` or `i j weight`, with nothing else.
    pub(super) fn is_plain(self) -> bool {
        self.width <= 3 && self == Self::in_order(self.width)
    }

    #[inline]
    pub(super) fn check_width(&self, width: usize, line: u64) -> Result<()> {
        if width == self.width {
            return Ok(());
        }
        let found = counted(width as u64, "column");
        let cause = format!("this line has {found} where {} are needed", self.width);
        Err(fault(line, cause, FIT))
    }

    /// The columns of `rows` with no header. `has_times` allows a fourth, as in KONECT.
    pub(super) fn unnamed(
        rows: &[Row],
        options: &Options,
        has_times: bool,
        text: &mut Text<'_>,
    ) -> Result<Self> {
        let Some(first) = rows.first().filter(|row| row.attributes().is_none()) else {
            return Ok(Self::in_order(2));
        };
        let (line, width) = (first.line, first.fields.len().max(2));
        let mut columns = Self::in_order(width);
        if let Some(wanted) = &options.weight {
            let number = wanted.parse().ok().filter(|at| (3..=width).contains(at));
            let cause = format!("no header names a column {}", quoted(wanted));
            let remedy = "give --header, or give --weight the number of a column after the second";
            columns.weight = Some(number.ok_or_else(|| fault(line, cause, remedy))? - 1);
        } else if width > 2 && rows.len() > 1 && !column(rows, 2).any(|it| is_number(it)) {
            let cause = "the third column holds no weights, and no header names the columns";
            let header = "add \"index,source,target\" if the first column numbers the rows";
            return Err(fault(line, cause, format!("{header}; or {FIT}")));
        } else if width > 3 + usize::from(has_times) {
            let cause = format!("there are {width} columns and no header");
            let header = "add one, or give --weight the number of its column";
            return Err(fault(line, cause, format!("{header}; or {FIT}")));
        } else if width == 3 {
            warn_of_other_readings(rows, text);
        }
        Ok(columns)
    }

    /// The columns of `rows` under this `header`.
    pub(super) fn named(
        header: &Row,
        rows: &[Row],
        options: &Options,
        text: &mut Text<'_>,
    ) -> Result<Self> {
        let (names, mut columns) = (&header.fields, Self::in_order(header.fields.len()));
        let weight = weight_column(names, options.weight.as_deref());
        if let (Some(wanted), None) = (&options.weight, weight) {
            let cause = format!("no column is named {}", quoted(wanted));
            let remedy = format!("give --weight one of {}", quoted_list(names));
            return Err(fault(header.line, cause, remedy));
        }
        let is_free = |at: &usize| Some(*at) != weight && !names[*at].is_empty();
        let mut free = Vec::from_iter((0..names.len()).filter(is_free));
        let has_counter = free.len() > 2 && COUNTERS.contains(&&*simplified(&names[0]));
        free.retain(|&at| at > 0 || !(has_counter && is_sequence(column(rows, 0))));
        let named = named_ends(names).filter(|ends| weight.is_none_or(|at| !ends.contains(&at)));
        let lacking = || fault(header.line, "the header does not name two ends", FIT);
        let ends = named.or(free.first_chunk().copied()).ok_or_else(lacking)?;
        let is_numeric = |at: usize| column(rows, at).any(|field| is_number(field));
        let is_over_numbers = named.is_some() && (0..names.len()).any(is_numeric);
        if options.header.is_none() && certain_ends(names).is_none() && !is_over_numbers {
            let [from, to] = ends.map(|at| quoted(&names[at]));
            let advice = "give --no-header if they are nodes";
            text.warn(format!("{from} and {to} were read as a header; {advice}"));
        }

        for at in named.into_iter().flatten().chain(weight) {
            let is_twin = |other: usize| other != at && names[other] == names[at];
            let differs = |other: usize| column(rows, other).ne(column(rows, at));
            if (0..names.len()).any(|other| is_twin(other) && differs(other)) {
                return Err(repeated(&names[at], header.line));
            }
        }
        (columns.ends, columns.weight) = (ends, weight);
        // A column of words, such as remarks, has no bearing on the weight.
        free.retain(|&at| weight.is_none() && !ends.contains(&at) && is_numeric(at));
        let is_other = |name: &str| name == "id" || NOT_WEIGHTS.iter().any(|it| name.contains(it));
        match free[..] {
            [at] if !is_other(&simplified(&names[at])) => {
                let name = quoted(&names[at]);
                text.warn(format!("the column {name} was read as the weight"));
                columns.weight = Some(at);
            }
            _ => warn_of_no_weight("column", free.iter().map(|&at| &names[at]), text),
        }
        Ok(columns)
    }
}

/// Warns where three columns with no header, read as `i j weight`, may mean something else.
fn warn_of_other_readings(rows: &[Row], text: &mut Text<'_>) {
    let [first, second, third] = [0, 1, 2].map(|at| Vec::from_iter(column(rows, at)));
    // The first ends of a weighted path or ring count up too, but so do its second.
    let is_chain = second.starts_with(&first[1..]);
    let are_nodes = third.iter().any(|it| second.contains(it));
    let varies = third.iter().any(|it| *it != third[0]);
    if rows.len() > 2 && is_sequence(first) && !is_chain && are_nodes && varies {
        let advice = "if so, add the header \"index,source,target\"";
        text.warn(format!("the first column may number the rows; {advice}"));
    }
    // These are the years 1990 to 2040.
    let is_time = |time: u64| (631_152_000..2_240_611_200).contains(&time);
    if third.iter().all(|it| it.parse().is_ok_and(is_time)) {
        text.warn("the weights look like Unix times; a header \"from to time\" leaves them out");
    }
}
