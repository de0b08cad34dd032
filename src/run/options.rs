//! The options that all applications share. Each field is a flag, whose comment is its help, and a
//! keyword of the same name in Python.

use std::fmt::Display;
use std::path::PathBuf;
use std::str::FromStr;
use std::time::Duration;

use clap::builder::{PossibleValuesParser, TypedValueParser};
use clap::{Args, ValueEnum};
use serde::de::{DeserializeOwned, Error as _};
use serde::{Deserialize, Deserializer};

use crate::Result;
use crate::io::{Format, Reader};
use crate::problems::BinaryQuadratic;
use crate::sdp::{Certifier, Method, Settings};

/// A group of options, which clap can fill from flags and serde from keywords.
pub(crate) trait Options: Args + DeserializeOwned + Send + Sync + 'static {}
impl<T: Args + DeserializeOwned + Send + Sync + 'static> Options for T {}

/// The options that a user gave to a front end.
pub(crate) trait Source: 'static {
    fn options<T: Options>(&self) -> Result<T>;
}

#[derive(Args, Clone, Default, Deserialize)]
#[command(next_help_heading = "Input")]
#[serde(default)]
pub(crate) struct InputOptions {
    /// Read FILE in this format instead of detecting one: gset, edge-list, adjacency-list, table,
    /// matrix-market, npz, graphml, gml, pajek, dimacs, metis, biq-mac, qbsolv, g2o or sdpa
    #[arg(long, value_name = "F")]
    #[serde(deserialize_with = "by_name")]
    pub format: Option<Format>,
    /// The first row of a table names its columns
    #[arg(long, num_args = 0, default_missing_value = "true")]
    header: Option<bool>,
    /// The first row of a table is data
    #[arg(long, conflicts_with = "header")]
    no_header: bool,
    /// The column or edge attribute that holds the weight; with no header, the column's number
    #[arg(long, value_name = "NAME")]
    pub weight: Option<String>,
    /// Leave out data that would be used or refused, such as node-weights, landmarks, priors or a
    /// kind of g2o record; it may be repeated
    #[arg(long, value_name = "KIND", value_delimiter = ',')]
    pub ignore: Vec<String>,
}

impl InputOptions {
    /// Whether a table has a header, if the user says.
    pub fn has_header(&self) -> Option<bool> {
        self.header.or(self.no_header.then_some(false))
    }

    pub fn configure<'a>(&self, reader: Reader<'a>) -> Reader<'a> {
        let reader = reader.format(self.format).header(self.has_header());
        let reader = self.weight.iter().fold(reader, Reader::weight);
        self.ignore.iter().fold(reader, Reader::ignore)
    }
}

#[derive(Args, Clone, Copy, Default, Deserialize)]
#[command(next_help_heading = "Rounding")]
pub(crate) struct Rounding {
    /// Random roundings to take the best of; 0 solves the relaxation alone [default: 64, or 16
    /// for rotations and poses]
    #[arg(long, value_name = "N")]
    pub rounds: Option<u64>,
    /// Sweeps of local search after rounding [default: about 50 ms of them, or at most 200
    /// for rotations and poses]
    #[arg(long, value_name = "SWEEPS")]
    pub polish: Option<u64>,
}

#[derive(Args, Default, Deserialize)]
#[command(next_help_heading = "Rounding")]
#[serde(default)]
pub(super) struct SearchOptions {
    /// Go on with local search for this long, or until the answer meets its bound
    #[arg(long, value_name = "SECONDS", value_parser = parse_time)]
    #[serde(deserialize_with = "time")]
    search: Option<Duration>,
    /// Branch and cut, until the answer is proved optimal
    #[arg(long)]
    exact: bool,
    /// Save the proof of --exact as NumPy arrays; it implies that flag
    #[arg(long, value_name = "FILE.npz")]
    proof: Option<PathBuf>,
}

impl SearchOptions {
    pub fn configure<A: BinaryQuadratic>(&self, problem: A) -> A {
        let problem = self.search.into_iter().fold(problem, A::search);
        match (&self.proof, self.exact) {
            (Some(_), _) => problem.proof(),
            (None, true) => problem.exact(),
            (None, false) => problem,
        }
    }
}

#[derive(Args, Default, Deserialize)]
#[command(next_help_heading = "Solver")]
#[serde(default)]
pub(crate) struct SolverOptions {
    /// The relative gap to certify [default: 1e-6]
    #[arg(long, value_name = "T", allow_hyphen_values = true)]
    tol: Option<f64>,
    /// The solver [default: auto]
    #[arg(long, value_name = "M", value_parser = methods())]
    #[serde(deserialize_with = "by_name")]
    method: Option<Method>,
    /// How to certify the bound: cholesky proves it, lanczos is probabilistic and needs little
    /// memory
    #[arg(long, value_name = "KIND", default_value = "auto")]
    certificate: CertificateKind,
    /// The starting rank [default: chosen from the problem]
    #[arg(long, value_name = "R")]
    rank: Option<usize>,
    /// A fixed penalty for ADMM
    #[arg(long, allow_hyphen_values = true)]
    rho: Option<f64>,
    /// A fixed proximal weight for ADMM
    #[arg(long, allow_hyphen_values = true)]
    mu: Option<f64>,
    /// The seed of every random choice
    #[arg(long, value_name = "S", default_value_t = 0)]
    seed: u64,
    /// Threads, which never change the answer [default: one for each core]
    #[arg(long, value_name = "N")]
    threads: Option<usize>,
    /// Stop after this long, reading and rounding included: seconds, or 10m, 2h
    #[arg(long, value_name = "SECONDS", value_parser = parse_time, help_heading = "Limits")]
    #[arg(allow_negative_numbers = true)]
    #[serde(deserialize_with = "time")]
    pub time_limit: Option<Duration>,
    /// Stop after this many iterations
    #[arg(long, value_name = "N", help_heading = "Limits")]
    max_iters: Option<u64>,
    /// The highest rank allowed
    #[arg(long, value_name = "R", help_heading = "Limits")]
    max_rank: Option<usize>,
    /// The most memory that the solve may plan to use, such as 8G [default: what the system allows]
    #[arg(long, value_name = "SIZE", value_parser = parse_bytes, help_heading = "Limits")]
    #[serde(deserialize_with = "bytes")]
    memory_limit: Option<u64>,
}

#[derive(Clone, Copy, Default, Deserialize, ValueEnum)]
#[serde(rename_all = "lowercase")]
enum CertificateKind {
    #[default]
    Auto,
    Cholesky,
    Lanczos,
}

impl SolverOptions {
    /// The checked settings, less the time limit.
    pub(super) fn settings(&self) -> Result<Settings> {
        let default = Settings::default();
        let settings = Settings {
            method: self.method.unwrap_or_default(),
            certifier: match self.certificate {
                CertificateKind::Auto => Certifier::Auto,
                CertificateKind::Cholesky => Certifier::Cholesky,
                CertificateKind::Lanczos => Certifier::Lanczos,
            },
            tolerance: self.tol.unwrap_or(default.tolerance),
            is_tolerance_given: self.tol.is_some(),
            rank: self.rank,
            max_rank: self.max_rank,
            penalty: self.rho,
            proximal_weight: self.mu,
            max_iters: self.max_iters,
            memory_limit: self.memory_limit,
            seed: self.seed,
            threads: self.threads,
            ..default
        };
        settings.to_builder().build()
    }
}

fn methods() -> impl TypedValueParser<Value = Method> {
    let names = Method::ALL.iter().map(|method| method.name());
    PossibleValuesParser::new(names).try_map(|name| name.parse())
}

/// Reads seconds, or a time such as `500ms`, `10m` or `1h 30m`.
pub(crate) fn parse_time(text: &str) -> Result<Duration, &'static str> {
    let seconds = text.parse().ok().filter(|&seconds: &f64| seconds >= 0.0);
    // To humantime, a capital M would be a month.
    (seconds.map(saturating_seconds))
        .or_else(|| humantime::parse_duration(&text.to_lowercase()).ok())
        .ok_or("give seconds, or a time such as 500ms, 10m or 2h")
}

fn saturating_seconds(seconds: f64) -> Duration {
    Duration::try_from_secs_f64(seconds).unwrap_or(Duration::MAX)
}

/// Reads bytes, or a size such as `500M` or `8GiB`. The multiples are powers of 1024.
fn parse_bytes(text: &str) -> Result<u64, &'static str> {
    let size = parse_size::Config::new().with_binary().parse_size(text);
    size.or(Err("give bytes, or a size such as 500M or 8G"))
}

/// A limit as Python gives it: a number that is not negative, or a text with a unit.
#[derive(Deserialize)]
#[serde(untagged)]
enum Limit {
    Number(f64),
    Text(String),
}

fn time<'de, D: Deserializer<'de>>(given: D) -> Result<Option<Duration>, D::Error> {
    match Limit::deserialize(given)? {
        Limit::Number(seconds) => Ok(Some(saturating_seconds(seconds))),
        Limit::Text(text) => parse_time(&text).map(Some).map_err(D::Error::custom),
    }
}

fn bytes<'de, D: Deserializer<'de>>(given: D) -> Result<Option<u64>, D::Error> {
    match Limit::deserialize(given)? {
        Limit::Number(bytes) => Ok(Some(bytes as u64)),
        Limit::Text(text) => parse_bytes(&text).map(Some).map_err(D::Error::custom),
    }
}

fn by_name<'de, D: Deserializer<'de>, T: FromStr<Err: Display>>(
    given: D,
) -> Result<Option<T>, D::Error> {
    let name = String::deserialize(given)?;
    name.parse().map(Some).map_err(D::Error::custom)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn times_and_sizes_are_read_with_their_units() {
        assert_eq!(parse_time("1e-1"), Ok(Duration::from_millis(100)));
        assert_eq!(parse_time("1.5h"), Ok(Duration::from_secs(5400)));
        assert_eq!(parse_time("10M"), Ok(Duration::from_secs(600)));
        assert_eq!(parse_bytes("2GiB"), Ok(1 << 31));
        assert_eq!(parse_bytes("0.5m"), Ok(1 << 19));
        for wrong in ["", "-1", "nan", "3 furlongs"] {
            assert!(parse_time(wrong).is_err() && parse_bytes(wrong).is_err());
        }
    }
}
