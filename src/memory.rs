//! How much memory a solve may plan to use.

use std::fs::read_to_string;
use std::sync::OnceLock;

use sysinfo::{MemoryRefreshKind, Process, ProcessRefreshKind, ProcessesToUpdate, System};

/// Plans under this many bytes go ahead without asking the system.
const ALWAYS_AVAILABLE: f64 = 64e6;
/// Assumed where the system does not say.
const UNKNOWN_SYSTEM: f64 = 16.0 * (1 << 30) as f64;

/// A limit in bytes, found on first need.
pub(crate) struct Memory(OnceLock<f64>);

impl Memory {
    pub(crate) fn new(limit: Option<u64>) -> Self {
        let given = limit.map(|bytes| bytes as f64);
        Self(given.map_or_else(OnceLock::new, OnceLock::from))
    }

    pub(crate) fn limit(&self) -> f64 {
        *self.0.get_or_init(system_limit)
    }

    pub(crate) fn fits(&self, bytes: f64) -> bool {
        (self.0.get().is_none() && bytes <= ALWAYS_AVAILABLE) || bytes <= self.limit()
    }
}

/// So many `bytes`, for a message.
pub(crate) fn amount(bytes: f64) -> String {
    match bytes {
        ..1e7 => format!("{:.0} kB", bytes / 1e3),
        ..1e10 => format!("{:.0} MB", bytes / 1e6),
        _ => format!("{:.0} GB", bytes / 1e9),
    }
}

/// Whether a plan for `bytes` is within the system's limit.
pub(crate) fn system_has(bytes: f64) -> bool {
    Memory::new(None).fits(bytes)
}

/// Four fifths of the least of three limits: the machine's memory, that of this process's control
/// group, which a container or a Slurm job sets, and the address space of `ulimit -v`.
pub(crate) fn system_limit() -> f64 {
    let limits = physical_limits()
        .into_iter()
        .flatten()
        .chain(address_space());
    let least = limits.filter(|&bytes| bytes > 0).min();
    0.8 * least.map_or(UNKNOWN_SYSTEM, |bytes| bytes as f64)
}

/// The memory of the machine and that of the control group, each zero if it is not known.
fn physical_limits() -> Option<[u64; 2]> {
    let (mut system, own) = (System::new().ok()?, sysinfo::get_current_pid().ok()?);
    system.refresh_memory_specifics(MemoryRefreshKind::nothing().with_ram());
    let nothing = ProcessRefreshKind::nothing().without_tasks();
    system.refresh_processes_specifics(ProcessesToUpdate::Some(&[own]), false, nothing);
    let group = system.process(own).and_then(Process::cgroup_limits);
    Some([system.total_memory(), group.map_or(0, |it| it.total_memory)])
}

/// The limit on the address space, which sysinfo does not report.
fn address_space() -> Option<u64> {
    let limits = read_to_string("/proc/self/limits").ok()?;
    let (_, rest) = limits.split_once("Max address space")?;
    rest.split_whitespace().next()?.parse().ok()
}
