//! The lines of a sparse SDPA file.

use std::borrow::Cow;

use crate::Result;
use crate::io::ignore::Ignored;
use crate::io::limits::{DeclaredCount, Size};
use crate::io::message::{FETCH_AGAIN, fault};
use crate::io::text::{Line, Text, is_data, is_remark, number, split_numbers, starts_with_numbers};
use crate::problems::{Pairs, Rule, Triplet, limits};

/// The sections that SCIP-SDP adds, by their kind for `--ignore`, and what each asks for.
const SECTIONS: [(&str, &str); 2] = [
    ("integer", "integer variables"),
    ("rank1", "blocks of rank one"),
];

#[derive(Clone, Copy)]
pub(super) struct Block {
    first_row: u32,
    pub(super) size: Size,
    pub(super) is_diagonal: bool,
}

/// An entry of the matrix of a constraint, with the blocks along one diagonal.
pub(super) struct Term {
    constraint: usize,
    pub(super) entry: Triplet,
    pub(super) line: u64,
}

/// A program as it is listed.
#[derive(Default)]
pub(super) struct Listed {
    pub(super) blocks: Vec<Block>,
    /// The rows of all the blocks.
    pub(super) size: usize,
    pub(super) right_sides: Vec<f64>,
    pub(super) cost: Pairs,
    /// The nonzero terms, in order of their constraints.
    pub(super) terms: Vec<Term>,
    /// The number of the last constraint that a line mentions.
    last_listed: usize,
}

pub(crate) fn is_comment(text: &str) -> bool {
    text.trim_ascii_start().starts_with(['"', '*'])
}

/// The numbers that start a line. Brackets are only punctuation, and any remark may follow, such
/// as `= mDIM`.
fn numbers_in(text: &str) -> Cow<'_, str> {
    let is_plain = |byte: u8| byte.is_ascii_digit() || b" \t.+-eE".contains(&byte);
    if text.bytes().all(is_plain) {
        return text.into();
    }
    let (text, mut end) = (text.split('=').next().unwrap_or(text), 0);
    for piece in text.split_inclusive(|it| " \t,;{}()".contains(it)) {
        if end > 0 && is_remark(piece.trim_matches(|it| " \t,;{}()\"".contains(it))) {
            break;
        }
        end += piece.len();
    }
    let numbers = text[..end].replace(['{', '}', '(', ')'], " ");
    String::from(numbers.trim_matches([' ', '\t', ',', ';'])).into()
}

/// Whether a line holds a single count, and perhaps a remark.
fn is_count(text: &str) -> bool {
    let numbers = numbers_in(text);
    let first = split_numbers(&numbers).next();
    first.is_some_and(|it| number::whole(it).is_some()) && !starts_with_numbers(&numbers, 2)
}

/// Whether `lines` begin with two counts, each on a line of its own, and go on as SDPA does.
pub(crate) fn is_start(lines: &[String]) -> bool {
    let rows = || lines.iter().filter(|line| is_data(line));
    if rows().take(2).filter(|row| is_count(row)).count() < 2 {
        return false;
    }
    // Counts may carry remarks, but then only an entry tells them from rows like `12 Ann Bob`. The
    // numbers of nodes and of edges may stand so too, above rows of two or three numbers.
    let widths = Vec::from_iter(rows().map(|row| split_numbers(&numbers_in(row)).count()));
    let is_bare = split_numbers(&lines[0]).count() == 1 || lines[0].contains('=');
    let are_edges = |width| widths[2..].iter().all(|&other| other == width);
    let has_entry = rows().any(|row| starts_with_numbers(&numbers_in(row), 5));
    has_entry || (is_bare && ![0, 2, 3].into_iter().any(are_edges))
}

/// Passes the next `count` numbers, which may span lines, to `take`.
fn read_list(
    text: &mut Text<'_>,
    count: u64,
    noun: &str,
    mut take: impl FnMut(Line<'_>, &str) -> Result<()>,
) -> Result<()> {
    let mut seen = 0;
    while seen < count {
        let Some(mut line) = text.next_data()? else {
            let cause = format!("the file ends after {seen} of {count} {noun}s");
            return Err(fault(None, cause, FETCH_AGAIN));
        };
        if is_comment(line.text) && !starts_with_numbers(line.text, 1) {
            continue;
        }
        let numbers = numbers_in(line.text);
        line.text = &numbers;
        for field in line.fields() {
            if seen == count {
                let cause = format!("there are more {noun}s than the {count} declared");
                return Err(fault(line.number, cause, "correct the header"));
            }
            take(line, field)?;
            seen += 1;
        }
    }
    Ok(())
}

impl Listed {
    pub(super) fn read(text: &mut Text<'_>, ignored: &Ignored) -> Result<Self> {
        let (mut listed, mut section) = (Self::read_header(text)?, None);
        while let Some(line) = text.next_data()? {
            if !is_comment(line.text) || starts_with_numbers(line.text, 2) {
                listed.read_entry(line)?;
                continue;
            }
            let word = line.text.trim_matches(['*', '"', ' ', '\t', ',', ';']);
            let is_named = |(kind, _): &(&str, _)| word.eq_ignore_ascii_case(kind);
            section = SECTIONS.into_iter().find(is_named).or(section);
            if let Some((kind, what)) = section
                && word.starts_with(|first: char| first.is_ascii_digit())
                && !ignored.skips(kind)
            {
                let cause = format!("the program has {what}, which are not solved");
                let remedy = format!("give --ignore {kind} to solve its relaxation");
                return Err(fault(line.number, cause, remedy));
            }
        }
        listed.terms.sort_by_key(|term| term.constraint);
        listed.check_empty_constraints()?;
        Ok(listed)
    }

    fn read_header(text: &mut Text<'_>) -> Result<Self> {
        let mut line = text.start("the number of constraints", is_count, is_comment)?;
        let numbers = numbers_in(line.text);
        line.text = &numbers;
        let constraints = line.fields().whole("number of constraints")?;
        DeclaredCount::new(constraints, "constraint", line.number)?;
        let (mut blocks, mut listed) = (0, Self::default());
        listed.cost = Pairs::new(Rule::Matrix);
        read_list(text, 1, "block count", |line, field| {
            line.whole(field, "number of blocks").map(|it| blocks = it)
        })?;
        read_list(text, blocks, "block size", |line, field| {
            let digits = field.trim_start_matches(['-', '\u{2212}']);
            let block = Block {
                first_row: listed.size as u32,
                size: Size::new(line.whole(digits, "block size")?, line.number)?,
                is_diagonal: digits != field,
            };
            listed.size += block.size.get();
            limits::check_nodes(listed.size)?;
            limits::push(&mut listed.blocks, block)
        })?;
        read_list(text, constraints, "right-hand side", |line, field| {
            limits::push(
                &mut listed.right_sides,
                line.real(field, "right-hand side")?,
            )
        })?;
        Ok(listed)
    }

    fn read_entry(&mut self, given: Line<'_>) -> Result<()> {
        let (numbers, mut line) = (numbers_in(given.text), given);
        line.text = &numbers;
        let is_first = self.last_listed + self.cost.len() == 0;
        if is_first && (line.fields().count() != 5 || given.text.matches('{').count() > 1) {
            let remedy = "if the file is in the dense SDPA format, convert it to the sparse one";
            return Err(given.fault("is not \"matrix block row column value\"", remedy));
        }
        let correct = "correct the line or the header";
        let mut fields = line.fields();
        let matrix = fields.whole("matrix number")? as usize;
        let block = fields.whole("block number")?.wrapping_sub(1) as usize;
        let block = self.blocks.get(block);
        let block = block.filter(|_| matrix <= self.right_sides.len());
        let block = block
            .ok_or_else(|| given.fault("is in a matrix or block that is not declared", correct))?;
        let i = block.first_row + block.size.index(fields.whole("row")?, line.number)?;
        let j = block.first_row + block.size.index(fields.whole("column")?, line.number)?;
        let value = fields.real("value")?;
        fields.end()?;
        if i != j && block.is_diagonal && value != 0.0 {
            return Err(given.fault("is off the diagonal of a diagonal block", correct));
        }
        self.last_listed = self.last_listed.max(matrix);
        if matrix == 0 {
            self.cost.push(i, j, Some(value))?;
        } else if value != 0.0 {
            let term = Term {
                constraint: matrix - 1,
                entry: (i, j, value),
                line: line.number,
            };
            limits::push(&mut self.terms, term)?;
        }
        Ok(())
    }

    /// The index and the terms of each constraint that has any.
    pub(super) fn constraints(&self) -> impl Iterator<Item = (usize, &[Term])> {
        let groups = self.terms.chunk_by(|a, b| a.constraint == b.constraint);
        groups.map(|terms| (terms[0].constraint, terms))
    }

    /// Allows a constraint with no entries only if it says 0 = 0 and the file goes on past it.
    fn check_empty_constraints(&self) -> Result<()> {
        let mut filled = self.constraints().map(|(index, _)| index).peekable();
        for (index, &right_side) in self.right_sides.iter().enumerate() {
            let is_vacuous = right_side == 0.0 && index < self.last_listed;
            if filled.next_if_eq(&index).is_none() && !is_vacuous {
                let cause = format!("constraint {} has no entries", index + 1);
                let remedy = "remove it, or fetch the file again if it is truncated";
                return Err(fault(None, cause, remedy));
            }
        }
        Ok(())
    }
}
