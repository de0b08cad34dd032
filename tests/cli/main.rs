//! The binary, run as a user runs it.

mod communities;
mod exact;
mod general;
#[cfg(unix)]
mod long_runs;
mod outputs;
mod poses;
#[cfg(target_os = "linux")]
mod redirections;
mod report;
mod support;
mod usage;
