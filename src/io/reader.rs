//! The entry point for reading: a file or a stream, and what to read it as.

use std::fmt;
use std::fs::File;
use std::io::Read;
use std::path::Path;

use super::coordinate::Header;
use super::detect::detect;
use super::format::Format::{self, *};
use super::format::list;
use super::g2o::{self, G2oFile};
use super::message::{fault, in_file, read_failure};
use super::opened::{Opened, Options};
use super::qubo::{self, QuboFile};
use super::sdpa::{self, SdpFile};
use super::table::{Layout, adjacency, edges, partition, square};
use super::text::{Bytes, Text, peek};
use super::{dimacs, gml, graphml, metis, npy, npz, pajek};
use crate::problems::limits::check_room;
use crate::problems::{CooMatrix, Graph, NodeNames, Pairs, PoseGraph, Repeats};
use crate::{Error, Result, Stop};

const MATRICES: &[Format] = &[BiqMac, MatrixMarket, Qbsolv, EdgeList, Table, Npz];
const PROGRAMS: &[Format] = &[Sdpa, MatrixMarket, Table, Npz];

/// Reads one problem from a file or a stream, in any of the [`Format`]s and perhaps gzipped.
///
/// ```
/// use manifold_admm::io::{Format, Reader};
///
/// let csv = "from,to,weight\nOslo,Bergen,2.5\nBergen,Bergen,1\n";
/// let parsed = Reader::new("cities", csv.as_bytes()).graph()?;
/// assert_eq!(parsed.value.edge_count(), 1);
/// assert_eq!(parsed.format, Format::EdgeList);
/// assert_eq!(parsed.warnings, ["1 self-loop ignored, except by modularity"]);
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
    options: Options,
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
    /// Each kind of data that [`Reader::ignore`] left out, and the number of its items.
    pub ignored: Vec<(String, u64)>,
}

impl<T> Parsed<T> {
    /// The same findings, about another form of the problem.
    pub fn map<U>(self, convert: impl FnOnce(T) -> U) -> Parsed<U> {
        Parsed {
            value: convert(self.value),
            format: self.format,
            warnings: self.warnings,
            ignored: self.ignored,
        }
    }
}

impl<'a> Reader<'a> {
    /// A reader of a stream, such as standard input. Messages call it `name`, and an extension
    /// on that settles the format where the content does not.
    pub fn new(name: impl Into<String>, source: impl Read + 'a) -> Self {
        Self {
            name: name.into(),
            source: Box::new(source),
            options: Options::default(),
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
        self.options.format = format.into();
        self
    }

    /// Says whether the first row of a table names its columns, so that no guess is made. `None`
    /// goes back to inferring it.
    ///
    /// ```
    /// use manifold_admm::io::Reader;
    ///
    /// // pandas numbers the columns that have no names.
    /// let reader = Reader::new("edges.csv", "0,1\n0,2\n2,1\n".as_bytes());
    /// assert_eq!(reader.header(true).graph()?.value.edge_count(), 2);
    /// # Ok::<(), manifold_admm::Error>(())
    /// ```
    #[must_use]
    pub fn header(mut self, has_header: impl Into<Option<bool>>) -> Self {
        self.options.header = has_header.into();
        self
    }

    /// Takes the weights from the column or attribute of this name, in any letter case. In a table
    /// with no header, the name of a column is its number, counted from 1.
    ///
    /// ```
    /// use manifold_admm::io::Reader;
    ///
    /// let reader = Reader::new("pipes", "a b {'length': 9, 'capacity': 4}\n".as_bytes());
    /// assert!(reader.weight("capacity").graph()?.value.edges().eq([(0, 1, 4.0)]));
    /// # Ok::<(), manifold_admm::Error>(())
    /// ```
    #[must_use]
    pub fn weight(mut self, name: impl Into<String>) -> Self {
        self.options.weight = Some(name.into());
        self
    }

    /// Leaves out a kind of data that would otherwise be used or refused, and says so in the
    /// warnings. It may be called for several kinds, in any letter case: `node-weights`; the `offset`
    /// or `scale` of a QUBO; the section `integer` or `rank1` of SDPA; `landmarks`, `priors` or the
    /// name of a record in g2o. Reading fails for a kind that is none of these.
    #[must_use]
    pub fn ignore(mut self, kind: impl Into<String>) -> Self {
        self.options.ignored.add(kind.into());
        self
    }

    /// Gives up when `stop` fires. It is polled after every 16 KiB.
    #[must_use]
    pub fn stop_on(mut self, stop: Stop) -> Self {
        self.stop = stop;
        self
    }

    /// Reads a graph from any [`Format`] that holds one.
    ///
    /// # Errors
    /// See [`Reader`].
    pub fn graph(self) -> Result<Parsed<Graph>> {
        let formats = Format::ALL.iter().copied().filter(|it| it.holds_graph());
        self.read("a graph", &Vec::from_iter(formats), |file| {
            let (pairs, names) = read_pairs(file)?;
            let (graph, warnings) = Graph::from_pairs(pairs, names, &file.text.stop)?;
            file.text.warnings.extend(warnings);
            Ok(graph)
        })
    }

    /// Reads a table with a row for each of these nodes: its name, and any label for its community.
    /// Returns a number for the community of each node.
    ///
    /// # Errors
    /// See [`Reader`]. The error names any node that is missing or unknown.
    pub fn partition(self, names: &NodeNames) -> Result<Parsed<Vec<usize>>> {
        let read = |file: &mut Opened<'_>| partition::read(file, names);
        self.format(EdgeList).read("a partition", &[EdgeList], read)
    }

    /// Reads a QUBO or an Ising model from Matrix Market, Biq Mac, qbsolv, triplets, a square table
    /// or a NumPy or SciPy file.
    ///
    /// # Errors
    /// See [`Reader`].
    pub fn qubo(self) -> Result<Parsed<QuboFile>> {
        self.read("a matrix", MATRICES, |file| {
            file.text.is_of_note = Some(qubo::has_statements);
            let (matrix, names) = read_matrix(file)?;
            let mut model = QuboFile::new(matrix);
            model.names = names;
            model.read_statements(&file.text, &file.options.ignored)?;
            Ok(model)
        })
    }

    /// Reads a semidefinite program from SDPA, or just its cost from Matrix Market, a square table
    /// or a NumPy or SciPy file.
    ///
    /// # Errors
    /// See [`Reader`], and [`ProgramBuilder::build`](crate::sdp::ProgramBuilder::build).
    pub fn program(self) -> Result<Parsed<SdpFile>> {
        self.read_program(true)
    }

    /// Reads what [`program`](Self::program) does, if it has one block and its constraints only fix
    /// the diagonal or the diagonal blocks.
    ///
    /// # Errors
    /// See [`Reader`]. The error names the first constraint that does not fit.
    pub fn sdp(self) -> Result<Parsed<SdpFile>> {
        self.read_program(false)
    }

    fn read_program(self, allows_general: bool) -> Result<Parsed<SdpFile>> {
        self.read("a semidefinite program", PROGRAMS, |file| {
            if file.format == Sdpa {
                return sdpa::read(file, allows_general);
            }
            Ok(SdpFile::new(read_matrix(file)?.0))
        })
    }

    /// Reads a g2o or TORO pose graph, with its landmarks, priors and fixed vertices.
    ///
    /// # Errors
    /// See [`Reader`].
    pub fn poses(self) -> Result<Parsed<PoseGraph>> {
        let parsed = self.read("a pose graph", &[G2o], |file| g2o::read(file, false));
        Ok(parsed?.map(|file| file.graph))
    }

    /// [`poses`](Self::poses), which also keeps the lines of the file.
    ///
    /// # Errors
    /// See [`Reader`].
    pub fn g2o(self) -> Result<Parsed<G2oFile>> {
        self.read("a pose graph", &[G2o], |file| g2o::read(file, true))
    }

    /// Runs `parse` on the text, if it is in one of the `formats` that can hold `what`.
    pub(crate) fn read<T>(
        self,
        what: &str,
        formats: &[Format],
        parse: impl FnOnce(&mut Opened<'a>) -> Result<T>,
    ) -> Result<Parsed<T>> {
        let name = self.name.clone();
        let outcome = self.begin(what, formats).and_then(|mut file| {
            let (value, ignored) = (parse(&mut file)?, &file.options.ignored);
            file.text.decimals.check()?;
            let of_ignored = ignored.warnings(file.format == G2o)?;
            Ok(Parsed {
                value,
                format: file.format,
                warnings: [file.text.warnings, of_ignored].concat(),
                ignored: ignored.counts(),
            })
        });
        outcome.map_err(|error| in_file(&name, error))
    }

    fn begin(self, what: &str, formats: &[Format]) -> Result<Opened<'a>> {
        let (options, (head, mut source)) = (self.options, peek(self.source)?);
        let (found, mut binary) = (options.format, Vec::new());
        let found = found.or(npy::is_start(&head).then_some(Npz));
        // An archive is read whole, since its index is at its end, so the text is then empty.
        while found == Some(Npz) {
            let chunk = source.by_ref().take(1 << 20).read_to_end(&mut binary);
            match (chunk.map_err(read_failure)?, self.stop.reason()) {
                (0, _) => break,
                (_, Some(reason)) => return Err(Error::Stopped(reason)),
                _ => {}
            }
        }
        let mut text = Text::new(source, self.stop)?;
        let sample = text.sample()?;
        // Gset and Biq Mac differ only in what the lines mean.
        let format = match found.map_or_else(|| detect(&sample, &self.name, &options), Ok)? {
            Gset | BiqMac if formats.contains(&Gset) => Gset,
            Gset | BiqMac if formats.contains(&BiqMac) => BiqMac,
            format => format,
        };
        let kind = format.description();
        let is_list = matches!(format, EdgeList | AdjacencyList);
        if !formats.contains(&format) {
            let claim = (options.format).map_or("the file is taken for", |_| "--format names");
            let cause = format!("{claim} {kind}, but {what} is needed");
            return Err(fault(None, cause, format!("give one of {}", list(formats))));
        } else if options.weight.is_some() && !is_list && !matches!(format, Gml | GraphMl) {
            text.warn(format!("--weight was ignored, since the file is {kind}"));
        }
        if options.header == Some(false) && !is_list && format != Table {
            text.warn(format!("--no-header was ignored, since the file is {kind}"));
        }
        let extension = Format::of_file(&self.name);
        Ok(Opened {
            text,
            format,
            extension,
            sample,
            options,
            binary,
        })
    }
}

/// The pairs as they are listed, and the names of their nodes.
fn read_pairs(file: &mut Opened<'_>) -> Result<(Pairs, NodeNames)> {
    let text = &mut file.text;
    match file.format {
        Gset | BiqMac | MatrixMarket => Header::read(file.format, text)?.collect(text),
        Dimacs => dimacs::read(text, &file.options.ignored),
        Metis => metis::read(text, &file.options.ignored),
        Gml => gml::read(file),
        GraphMl => graphml::read(file),
        Pajek => pajek::read(text, &file.sample),
        Qbsolv => qubo::read_qbsolv(text),
        Npz => npz::read(&file.binary),
        AdjacencyList => adjacency::read(file),
        Table => square::read(file),
        _ => edges::read(file),
    }
}

fn read_matrix(file: &mut Opened<'_>) -> Result<(CooMatrix, NodeNames)> {
    let (is_symmetric, (pairs, names)) = if matches!(file.format, BiqMac | MatrixMarket) {
        let header = Header::read(file.format, &mut file.text)?;
        (header.is_symmetric, header.collect(&mut file.text)?)
    } else {
        (false, read_pairs(file)?)
    };
    check_room(names.len(), pairs.len())?;
    if file.format == EdgeList {
        check_triplets(file, &pairs)?;
    }
    if !is_symmetric {
        return Ok((pairs.into_general(names.len()), names));
    }
    let mut repeats = Repeats::default();
    let matrix = pairs.into_symmetric(names.len(), &mut repeats, &file.text.stop)?;
    file.text.warnings.extend(repeats.warnings());
    Ok((matrix, names))
}

/// Refuses a list with no values, and warns of one that could be a square table.
fn check_triplets(file: &mut Opened<'_>, pairs: &Pairs) -> Result<()> {
    if !pairs.is_weighted {
        let cause = "the file is a list of pairs with no values, but a matrix is needed";
        let remedy = "write \"i j value\" on each line, name the column of values with --weight, \
                      or give --format table if it is a square table";
        return Err(fault(None, cause, remedy));
    }
    if file.options.format.is_none()
        && !file.sample.top_comments().any(qubo::declares_vartype)
        && square::is_three_by_three(&Layout::of(&file.sample, &file.options)?)
    {
        let warning = "the three rows were read as \"i j value\"; give --format table for a matrix";
        file.text.warn(warning);
    }
    Ok(())
}

impl fmt::Debug for Reader<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "Reader({:?}, {:?})", self.name, self.options)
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

impl PoseGraph {
    /// Reads a g2o file. A [`Reader`] also gives the warnings.
    ///
    /// # Errors
    /// Those of a [`Reader`].
    pub fn read(path: impl AsRef<Path>) -> Result<Self> {
        Ok(Reader::open(path)?.poses()?.value)
    }
}
