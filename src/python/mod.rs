//! The extension module `manifold_admm._native`, which only the package in `python/` calls.
//!
//! The package converts the user's objects. An application gets typed keywords and NumPy arrays.
//! `minimize` gets functions, and points as the bytes of their `f64` entries in row-major order.

mod boundary;
mod factor;
mod functions;
mod geometry;
mod input;
mod minimize;
mod pose_graph;
mod request;
mod set;
mod sums;
mod worker;

use std::ffi::OsString;

use pyo3::prelude::*;

use crate::cli;

// `pyproject.toml` sets `wheel` for the extension module, which no Rust program links.
#[cfg(all(wheel, target_os = "linux", target_env = "gnu"))]
#[global_allocator]
static ALLOCATOR: cli::HugePages = cli::HugePages;

/// Runs the `manifold-admm` command in a process that does nothing else, and returns its exit code.
#[pyfunction]
fn execute(py: Python<'_>, line: Vec<OsString>) -> PyResult<u8> {
    boundary::guarded(|| Ok(py.detach(|| cli::execute(&line))))
}

#[pymodule]
fn _native(module: &Bound<'_, PyModule>) -> PyResult<()> {
    module.add("__version__", env!("CARGO_PKG_VERSION"))?;
    module.add("STALLED", crate::solver::STALLED)?;
    module.add_class::<input::Input>()?;
    module.add_class::<request::Request>()?;
    module.add_class::<set::AnySet>()?;
    module.add_function(wrap_pyfunction!(execute, module)?)?;
    module.add_function(wrap_pyfunction!(request::save, module)?)?;
    module.add_function(wrap_pyfunction!(input::seconds, module)?)?;
    module.add_function(wrap_pyfunction!(input::weight_key, module)?)?;
    module.add_function(wrap_pyfunction!(minimize::minimize, module)?)?;
    module.add_function(wrap_pyfunction!(minimize::check, module)?)?;
    module.add_function(wrap_pyfunction!(functions::regularize, module)?)
}
