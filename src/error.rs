//! The crate's error type.

use crate::StopReason;
use crate::linalg::Vector;

/// A result whose error is the crate's [`Error`].
pub type Result<T, E = Error> = std::result::Result<T, E>;

/// Why a call was refused or could not finish.
///
/// An argmin `Executor` wraps it in its own error type; `Error::from`, and so `?`, gets it back.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// A setting or an argument is out of its range.
    #[error("invalid {name}: {reason}")]
    #[non_exhaustive]
    Invalid {
        /// The setting or argument.
        name: &'static str,
        /// What is wrong with it.
        reason: String,
    },
    /// An array does not have the shape that the problem needs.
    #[error("{name} has shape {found:?}, but {expected:?} is needed")]
    #[non_exhaustive]
    Shape {
        /// The array.
        name: &'static str,
        /// The shape that would fit.
        expected: Vec<usize>,
        /// The shape that was given.
        found: Vec<usize>,
    },
    /// Data holds a NaN or an infinity.
    #[error("{name} holds a value that is not finite")]
    #[non_exhaustive]
    NotFinite {
        /// The data.
        name: &'static str,
    },
    /// A starting point is not in the feasible set.
    #[error("the start is off the feasible set by {distance:.1e}; project it first")]
    #[non_exhaustive]
    Infeasible {
        /// How far off it is, relative to its size.
        distance: f64,
    },
    /// A solver was run without a starting point.
    #[error("the solver has no start; give one with `configure(|state| state.param(..))`")]
    MissingStart,
    /// A file is damaged, ambiguous, past a limit, or not of a kind that is read.
    #[error("{file}{}: {cause}; {remedy}", line.map_or(String::new(), |n| format!(", line {n}")))]
    #[non_exhaustive]
    Input {
        /// The path, or the name given to the stream.
        file: String,
        /// The line, counted from 1, if the error is on one line.
        line: Option<u64>,
        /// What is wrong.
        cause: String,
        /// What to do about it.
        remedy: String,
    },
    /// The operating system could not read or write a file.
    #[error("cannot {action} {file}: {cause}")]
    #[non_exhaustive]
    Io {
        /// `"read"` or `"write"`.
        action: &'static str,
        /// The path, or the name given to the stream.
        file: String,
        /// The system's error.
        cause: std::io::Error,
    },
    /// The work would pass one of the limits stated in the manual.
    #[error("too large: {reason}")]
    #[non_exhaustive]
    TooLarge {
        /// What is needed, and what is allowed.
        reason: String,
    },
    /// A [`Stop`](crate::Stop) ended the call before it had anything to return.
    #[error("{0} before there was an answer")]
    Stopped(StopReason),
    /// A call that several processes made together failed on another of them.
    #[error("on process {process}: {message}")]
    #[non_exhaustive]
    Elsewhere {
        /// The first process on which it failed.
        process: usize,
        /// The error there.
        message: String,
    },
    /// The options are wrong, or contradict each other or the input.
    #[doc(hidden)]
    #[error("{0}")]
    Usage(String),
    /// The user's own objective or strategy failed.
    #[error(transparent)]
    User(argmin::core::Error),
}

/// Takes this crate's own error back out of argmin's wrapper. Any other is the user's.
impl From<argmin::core::Error> for Error {
    fn from(error: argmin::core::Error) -> Self {
        error.downcast().unwrap_or_else(Self::User)
    }
}

impl Error {
    /// An [`Error::Invalid`].
    pub fn invalid(name: &'static str, reason: impl Into<String>) -> Self {
        let reason = reason.into();
        Self::Invalid { name, reason }
    }

    pub(crate) fn usage(reason: impl ToString) -> Self {
        Self::Usage(reason.to_string())
    }

    pub(crate) fn too_large(reason: impl Into<String>) -> Self {
        let reason = reason.into();
        Self::TooLarge { reason }
    }

    /// An [`Error::Infeasible`], for a point off its set by `distance` times its size.
    pub fn infeasible(distance: f64) -> Self {
        Self::Infeasible { distance }
    }

    /// Looks for a NaN or an infinity.
    ///
    /// # Errors
    /// [`Error::NotFinite`] if there is one.
    pub fn check_finite(name: &'static str, data: &impl Vector) -> Result<()> {
        data.all_finite()
            .then_some(())
            .ok_or(Self::NotFinite { name })
    }

    pub(crate) fn check_positive(name: &'static str, value: f64) -> Result<()> {
        if value > 0.0 && value.is_finite() {
            return Ok(());
        }
        let reason = format!("{value} is not positive and finite");
        Err(Self::invalid(name, reason))
    }

    pub(crate) fn check_not_negative(name: &'static str, value: f64) -> Result<()> {
        if value >= 0.0 && value.is_finite() {
            return Ok(());
        }
        Err(Self::invalid(
            name,
            format!("{value} is negative or not finite"),
        ))
    }

    /// Compares two shapes.
    ///
    /// # Errors
    /// [`Error::Shape`] if they differ.
    pub fn check_shape(name: &'static str, expected: &[usize], found: &[usize]) -> Result<()> {
        if expected == found {
            return Ok(());
        }
        Err(Self::Shape {
            name,
            expected: expected.to_vec(),
            found: found.to_vec(),
        })
    }
}

/// A count with its noun, for a message: "1 edge", "2 edges", "2 entries".
pub(crate) fn counted(count: u64, noun: &str) -> String {
    match (count, noun.strip_suffix('y')) {
        (1, _) => format!("1 {noun}"),
        (_, Some(stem)) => format!("{count} {stem}ies"),
        (_, None) => format!("{count} {noun}s"),
    }
}
