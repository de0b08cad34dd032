//! The way in: a file or a stream, and what to read it as.

use std::fmt;
use std::fs::File;
use std::io::Read;
use std::path::Path;

use super::detect::{Basis, detect};
use super::format::list;
use super::message::{fault, in_file, read_failure};
use super::text::{Bytes, Sample, Text};
use super::{
    Format, SdpFile, dimacs, edge_list, g2o, gml, gset, matrix_market, metis, pajek, sdpa,
};
use crate::problems::limits::check_room;
use crate::problems::{Entries, Graph, RotationGraph};
use crate::{Error, Result, Stop};

const GRAPHS: [Format; 7] = [
    Format::Gset,
    Format::EdgeList,
    Format::MatrixMarket,
    Format::Dimacs,
    Format::Metis,
    Format::Gml,
    Format::Pajek,
];

/// Reads one problem from a file or a stream, in any of the [`Format`]s and perhaps gzipped.
///
/// ```
/// use manifold_admm::io::{Format, Reader};
///
/// let csv = "from,to,weight\nOslo,Bergen,2.5\nBergen,Bergen,1\n";
/// let parsed = Reader::new("cities", csv.as_bytes()).graph()?;
/// assert_eq!(parsed.value.edge_count(), 1);
/// assert_eq!(parsed.format, Format::EdgeList);
/// assert_eq!(parsed.warnings, ["1 self-loop dropped"]);
/// # Ok::<(), manifold_admm::Error>(())
/// ```
///
/// # Errors
/// Every way of reading fails with [`Error::Input`] if the text is damaged, ambiguous, past a
/// limit or of another kind, with [`Error::Io`] if the source fails, and with [`Error::Stopped`]
/// if the [`Stop`] fires.
pub struct Reader<'a> {
    name: String,
    source: Bytes<'a>,
    format: Option<Format>,
    stop: Stop,
}

/// What a [`Reader`] found.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Parsed<T> {
    /// The problem.
    pub value: T,
    /// The format that it was read as.
    pub format: Format,
    /// What was dropped, merged, skipped or assumed, in words for the user.
    pub warnings: Vec<String>,
}

/// A text at its start, with its format settled.
pub(crate) struct Opened<'t, 'a> {
    pub(crate) text: &'t mut Text<'a>,
    pub(crate) format: Format,
    sample: Sample,
    basis: Basis,
}

impl<'a> Reader<'a> {
    /// A reader of a stream, such as standard input. Messages call it `name`, and an extension
    /// on that settles the format where the content does not.
    pub fn new(name: impl Into<String>, source: impl Read + 'a) -> Self {
        Self {
            name: name.into(),
            source: Box::new(source),
            format: None,
            stop: Stop::new(),
        }
    }

    /// A reader of a file.
    ///
    /// # Errors
    /// [`Error::Io`] if it cannot be opened.
    pub fn open(path: impl AsRef<Path>) -> Result<Self> {
        let name = path.as_ref().to_string_lossy();
        let file = File::open(&path).map_err(|error| in_file(&name, read_failure(error)))?;
        Ok(Self::new(name, file))
    }

    /// Reads this format instead of detecting one. `None` goes back to detecting.
    #[must_use]
    pub fn format(mut self, format: impl Into<Option<Format>>) -> Self {
        self.format = format.into();
        self
    }

    /// Gives up when `stop` fires. It is polled after every 16 KiB.
    #[must_use]
    pub fn stop_on(mut self, stop: Stop) -> Self {
        self.stop = stop;
        self
    }

    /// Reads a graph from Gset, an edge list, Matrix Market, DIMACS, METIS, GML or Pajek.
    ///
    /// # Errors
    /// See [`Reader`].
    pub fn graph(self) -> Result<Parsed<Graph>> {
        self.read("a graph", &GRAPHS, |opened| {
            let graph = match opened.format {
                Format::EdgeList => edge_list::read(opened.text, &opened.sample, opened.basis),
                Format::MatrixMarket => matrix_market::read_graph(opened.text),
                Format::Dimacs => dimacs::read(opened.text),
                Format::Metis => metis::read(opened.text),
                Format::Gml => gml::read(opened.text),
                Format::Pajek => pajek::read(opened.text),
                _ => gset::read_graph(opened.text),
            }?;
            check_room(graph.node_count(), graph.edge_count()).map(|()| graph)
        })
    }

    /// Reads a square matrix, such as that of a QUBO, from Matrix Market or Biq Mac.
    ///
    /// # Errors
    /// See [`Reader`].
    pub fn matrix(self) -> Result<Parsed<Entries>> {
        let formats = [Format::BiqMac, Format::MatrixMarket];
        self.read("a matrix", &formats, read_matrix)
    }

    /// Reads a semidefinite program from SDPA, or just its cost from Matrix Market.
    ///
    /// # Errors
    /// See [`Reader`]. An SDPA program must have one block, whose constraints fix its diagonal
    /// or its diagonal blocks. The error names the first constraint that does not fit.
    pub fn sdp(self) -> Result<Parsed<SdpFile>> {
        let formats = [Format::Sdpa, Format::MatrixMarket];
        self.read("a semidefinite program", &formats, |opened| {
            match opened.format {
                Format::MatrixMarket => Ok(SdpFile {
                    cost: read_matrix(opened)?,
                    block_size: None,
                    maximize: false,
                    diagonal: None,
                }),
                _ => sdpa::read(opened.text),
            }
        })
    }

    /// Reads the rotations of a g2o pose graph.
    ///
    /// # Errors
    /// See [`Reader`].
    pub fn rotations(self) -> Result<Parsed<RotationGraph>> {
        self.read("a pose graph", &[Format::G2o], |opened| {
            g2o::read(opened.text)
        })
    }

    /// Runs `parse` on the text, if it is in one of the `formats` that can hold `what`.
    pub(crate) fn read<T>(
        self,
        what: &str,
        formats: &[Format],
        parse: impl FnOnce(Opened<'_, 'a>) -> Result<T>,
    ) -> Result<Parsed<T>> {
        let hint = Format::of_file(&self.name);
        let attempt = || {
            let mut text = Text::new(self.source, self.stop)?;
            let sample = text.sample()?;
            let found = self.format.map_or_else(|| detect(&sample, hint), Ok)?;
            let format = choose(found, self.format.is_some(), what, formats)?;
            let basis = match self.format {
                Some(_) => Basis::User,
                None if hint == Some(format) => Basis::Extension,
                None => Basis::Content,
            };
            let opened = Opened {
                text: &mut text,
                format,
                sample,
                basis,
            };
            let value = parse(opened).map_err(|error| match format {
                Format::Metis if basis == Basis::Content => note_guess(error, format),
                _ => error,
            })?;
            Ok(Parsed {
                value,
                format,
                warnings: text.finish()?,
            })
        };
        attempt().map_err(|error| in_file(&self.name, error))
    }
}

fn read_matrix(opened: Opened<'_, '_>) -> Result<Entries> {
    let matrix = match opened.format {
        Format::MatrixMarket => matrix_market::read_matrix(opened.text),
        _ => gset::read_matrix(opened.text),
    }?;
    check_room(matrix.size(), matrix.iter().len())?;
    Ok(matrix)
}

/// The one of `formats` that a file is read as, if it was `found`, or `is_named`, to be in some format.
fn choose(found: Format, is_named: bool, what: &str, formats: &[Format]) -> Result<Format> {
    // These two differ only in what the lines mean.
    let twin = match found {
        Format::Gset => Format::BiqMac,
        Format::BiqMac => Format::Gset,
        other => other,
    };
    let chosen = [found, twin]
        .into_iter()
        .find(|each| formats.contains(each));
    chosen.ok_or_else(|| {
        let claim = match is_named {
            true => "--format names",
            false => "the file looks like",
        };
        let cause = format!("{claim} {}, but {what} is needed", found.description());
        fault(
            None,
            cause,
            format!("give one of these formats: {}", list(formats)),
        )
    })
}

fn note_guess(mut error: Error, format: Format) -> Error {
    if let Error::Input { remedy, .. } = &mut error {
        let guess = format.description();
        *remedy += &format!(" (it was read as {guess}; --format names another)");
    }
    error
}

impl fmt::Debug for Reader<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let mut debug = f.debug_struct("Reader");
        debug
            .field("name", &self.name)
            .field("format", &self.format);
        debug.finish_non_exhaustive()
    }
}

impl Graph {
    /// Reads a graph in any format. A [`Reader`] also gives the warnings, and takes streams.
    ///
    /// # Errors
    /// Those of a [`Reader`].
    pub fn read(path: impl AsRef<Path>) -> Result<Self> {
        Ok(Reader::open(path)?.graph()?.value)
    }
}

impl Entries {
    /// Reads a Matrix Market or Biq Mac file. A [`Reader`] also gives the warnings.
    ///
    /// # Errors
    /// Those of a [`Reader`].
    pub fn read(path: impl AsRef<Path>) -> Result<Self> {
        Ok(Reader::open(path)?.matrix()?.value)
    }
}

impl RotationGraph {
    /// Reads a g2o file. A [`Reader`] also gives the warnings.
    ///
    /// # Errors
    /// Those of a [`Reader`].
    pub fn read(path: impl AsRef<Path>) -> Result<Self> {
        Ok(Reader::open(path)?.rotations()?.value)
    }
}
