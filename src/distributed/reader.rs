//! Reading a file so that each process keeps only its own rows.

use std::num::NonZeroUsize;
use std::ops::Range;
use std::path::{Path, PathBuf};

use super::partition::Loads;
use super::{Cluster, Matrix};
use crate::io::gset::{self, Entry};
use crate::io::message::{fault, in_file};
use crate::io::pairs::{Pairs, Repeats};
use crate::io::{self, Format, Parsed, matrix_market};
use crate::linalg::Space;
use crate::problems::Entries;
use crate::{Error, Result, Stop};

/// Reads a Gset or Matrix Market file, perhaps gzipped, that every process can open.
///
/// Each process goes through it twice: to balance the rows by their entries, and then to keep its
/// own. Repeated pairs, self-loops and warnings are as for an [`io::Reader`].
///
/// # Errors
/// Those of an [`io::Reader`], and [`Error::Input`] for another format, for a pipe, or if the
/// processes do not all find the same entries.
#[derive(Debug)]
#[must_use]
pub struct Reader<'a> {
    cluster: &'a Cluster,
    path: PathBuf,
    format: Option<Format>,
    stop: Stop,
}

/// What a [`Reader`] found.
#[derive(Debug)]
#[non_exhaustive]
pub struct Input {
    /// The matrix, or the adjacency matrix of the graph.
    pub matrix: Matrix,
    /// The distinct pairs of different nodes, or blocks, that an entry joins in the whole file.
    pub edges: usize,
    /// The number that the file gives to row 0: 1, or 0 in some Gset files.
    pub first_id: u32,
}

/// What a file is read as.
#[derive(Clone, Copy, PartialEq)]
enum Content {
    Graph,
    Matrix,
}

/// What a pass over a file finds beside its entries.
#[derive(Clone, Copy, PartialEq)]
struct Outline {
    rows: usize,
    /// Whether an entry also stands for its mirror image.
    symmetric: bool,
    first_id: u32,
    /// A hash of the entries.
    digest: u64,
}

impl<'a> Reader<'a> {
    /// A reader of the file at `path`.
    pub fn new(cluster: &'a Cluster, path: impl AsRef<Path>) -> Self {
        Self {
            cluster,
            path: path.as_ref().to_owned(),
            format: None,
            stop: Stop::new(),
        }
    }

    /// Reads this format instead of detecting one. `None` goes back to detecting.
    pub fn format(mut self, format: impl Into<Option<Format>>) -> Self {
        self.format = format.into();
        self
    }

    /// Gives up when `stop` fires. If it fires on one process, the others first end their pass.
    pub fn stop_on(mut self, stop: Stop) -> Self {
        self.stop = stop;
        self
    }

    /// Reads a graph from Gset or Matrix Market. Collective.
    ///
    /// # Errors
    /// See [`Reader`].
    pub fn graph(self) -> Result<Parsed<Input>> {
        self.read(Content::Graph, NonZeroUsize::MIN)
    }

    /// Reads a Matrix Market matrix, and splits it between blocks of `block` rows. Collective.
    ///
    /// # Errors
    /// See [`Reader`]. [`Error::Invalid`] unless `block` divides the rows.
    pub fn matrix(self, block: usize) -> Result<Parsed<Input>> {
        let block = NonZeroUsize::new(block);
        let block = block.ok_or_else(|| Error::invalid("block size", "it must be at least 1"))?;
        self.read(Content::Matrix, block)
    }

    fn read(&self, content: Content, block: NonZeroUsize) -> Result<Parsed<Input>> {
        let cluster = self.cluster;
        let (outline, rows) = self.survey(content, block.get())?;
        let kept = cluster.agree(self.keep(content, outline, &rows))?;
        let ((entries, repeats), mut warnings) = (kept.value, kept.warnings);
        warnings.extend(repeats.map(|own| cluster.count(own)).warnings());
        let edges = match content {
            Content::Graph => entries.iter().len(),
            Content::Matrix => entries.edge_count(block),
        };
        let value = Input {
            edges: cluster.count(edges as u64) as usize,
            matrix: Matrix::from_repeatable(cluster, rows.len(), entries.iter())?,
            first_id: outline.first_id,
        };
        Ok(Parsed {
            value,
            format: kept.format,
            warnings,
        })
    }

    /// The first pass, which gives this process its rows. Collective.
    fn survey(&self, content: Content, block: usize) -> Result<(Outline, Range<usize>)> {
        let cluster = self.cluster;
        let begin = |rows: usize| {
            if !rows.is_multiple_of(block) {
                let reason = format!("blocks of {block} do not divide a matrix of {rows} rows");
                return Err(Error::invalid("block size", reason));
            }
            Ok(Loads::new(rows, block, cluster.processes()))
        };
        let count = |loads: &mut Loads, entry: Entry| {
            loads.add(entry.i as usize);
            loads.add(entry.j as usize);
            Ok(())
        };
        let (outline, loads) = cluster.agree(self.pass(content, begin, count))?.value;
        let kind = u64::from(outline.symmetric) << 1 | u64::from(outline.first_id);
        if !cluster.is_unanimous(mix(mix(outline.digest, outline.rows as u64), kind)) {
            let cause = "the processes found different entries in it";
            return Err(self.blame(fault(None, cause, "give every machine the same file")));
        }
        Ok((outline, loads.balanced().rows(cluster.process())))
    }

    /// The second pass, which keeps the pairs whose lower end is in `rows`. So one process alone
    /// sees all the repeats of a pair, and counts them.
    fn keep(
        &self,
        content: Content,
        outline: Outline,
        rows: &Range<usize>,
    ) -> Result<Parsed<(Entries, Repeats)>> {
        let index = |index: u32| match outline.first_id {
            0 => (index + 1) % outline.rows as u32,
            _ => index,
        };
        let keep = |pairs: &mut Pairs, entry: Entry| {
            let (i, j) = (index(entry.i), index(entry.j));
            match rows.contains(&(i.min(j) as usize)) {
                true => pairs.push(i, j, entry.value),
                false => Ok(()),
            }
        };
        let parsed = self.pass(content, |_| Ok(Pairs::default()), keep)?;
        let (again, mut pairs) = parsed.value;
        if again != outline {
            let cause = "it changed while it was being read";
            return Err(self.blame(fault(None, cause, "wait until it is complete")));
        }
        let mut repeats = Repeats::default();
        if content == Content::Graph {
            pairs.drop_loops(&mut repeats);
        }
        let entries = match outline.symmetric || content == Content::Graph {
            true => pairs.mirrored(outline.rows, &mut repeats, &self.stop),
            false => Ok(pairs.into_general(outline.rows)),
        };
        Ok(Parsed {
            value: (entries.map_err(|error| self.blame(error))?, repeats),
            format: parsed.format,
            warnings: parsed.warnings,
        })
    }

    /// Shows every entry to `visit`, with a state that `begin` makes from the number of rows.
    fn pass<S>(
        &self,
        content: Content,
        begin: impl FnOnce(usize) -> Result<S>,
        visit: impl Fn(&mut S, Entry) -> Result<()>,
    ) -> Result<Parsed<(Outline, S)>> {
        let (what, formats): (_, &[_]) = match content {
            Content::Graph => (
                "a graph that several processes can read in shares",
                &[Format::Gset, Format::MatrixMarket],
            ),
            Content::Matrix => (
                "a matrix that several processes can read in shares",
                &[Format::MatrixMarket],
            ),
        };
        check_shareable(&self.path)?;
        let reader = io::Reader::open(&self.path)?.format(self.format);
        reader
            .stop_on(self.stop.clone())
            .read(what, formats, |file| {
                let mut digest = 0;
                let mut see = |state: &mut S, entry: Entry| {
                    let place = u64::from(entry.i) << 32 | u64::from(entry.j);
                    digest = mix(mix(digest, place), entry.value.map_or(1, f64::to_bits));
                    visit(state, entry)
                };
                let (rows, symmetric, first_id, state) = if file.format == Format::Gset {
                    let header = gset::Header::read(file.text)?;
                    let mut state = begin(header.nodes.get())?;
                    let first_id = header.visit(file.text, |entry| see(&mut state, entry))?;
                    (header.nodes.get(), true, first_id, state)
                } else {
                    let header = matrix_market::Header::read(file.text)?;
                    let mut state = begin(header.size.get())?;
                    header.visit(file.text, |entry| see(&mut state, entry))?;
                    (header.size.get(), header.symmetric, 1, state)
                };
                let outline = Outline {
                    rows,
                    symmetric,
                    first_id,
                    digest,
                };
                Ok((outline, state))
            })
    }

    fn blame(&self, error: Error) -> Error {
        in_file(&self.path.to_string_lossy(), error)
    }
}

/// Refuses a pipe or a device, whose data only one process would get, and only once.
pub(super) fn check_shareable(path: &Path) -> Result<()> {
    if (path.metadata()).is_ok_and(|found| !found.is_file() && !found.is_dir()) {
        let cause = "it is a pipe or a device, which several processes cannot read";
        let error = fault(None, cause, "save it as a file that they can all open");
        return Err(in_file(&path.to_string_lossy(), error));
    }
    Ok(())
}

/// A step of a fast hash, which has only accidents to detect. The multiplier is 2⁶⁴ over the
/// golden ratio.
fn mix(digest: u64, word: u64) -> u64 {
    (digest.rotate_left(23) ^ word).wrapping_mul(0x9e37_79b9_7f4a_7c15)
}
