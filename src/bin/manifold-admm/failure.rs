//! How a run ends: exit codes, and errors.

use manifold_admm::sdp::Status;
use manifold_admm::{Error, StopReason};

use crate::console;

/// The exit code.
#[derive(Clone, Copy)]
pub enum Exit {
    Done = 0,
    Failed = 1,
    BadUsage = 2,
    StoppedEarly = 3,
    Interrupted = 130,
}

impl From<Status> for Exit {
    fn from(status: Status) -> Self {
        match status {
            Status::Optimal => Self::Done,
            Status::Interrupted => Self::Interrupted,
            _ => Self::StoppedEarly,
        }
    }
}

/// What went wrong.
pub enum Failure {
    /// The flags are wrong.
    Usage(String),
    /// The input is, or the work could not be done.
    Run(Error),
    /// Standard output took no more.
    Print(std::io::Error),
}

impl Failure {
    pub fn usage(message: impl ToString) -> Self {
        Self::Usage(message.to_string())
    }

    /// Tells the user.
    pub fn announce(self) -> Exit {
        let (message, exit) = match self {
            Self::Usage(message) => (message, Exit::BadUsage),
            Self::Run(error @ Error::Stopped(StopReason::Interrupted)) => {
                (error.to_string(), Exit::Interrupted)
            }
            Self::Run(error) => (error.to_string(), Exit::Failed),
            Self::Print(cause) => (
                format!("cannot write to standard output: {cause}"),
                Exit::Failed,
            ),
        };
        console::note("error", &message);
        exit
    }
}

impl From<Error> for Failure {
    fn from(error: Error) -> Self {
        Self::Run(error)
    }
}
