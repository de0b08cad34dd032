//! The binary, run as a user runs it.

#[cfg(unix)]
mod long_runs;
mod outputs;
mod report;
mod support;
mod usage;
