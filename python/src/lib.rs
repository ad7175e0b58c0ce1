//! The module `nlmg._native`: nlmg's public API on flat arrays of f64, with reports as JSON.
//!
//! The package in `python/nlmg` gives it keywords, shapes and results. `_native.pyi` there has its types.

mod analysis;
mod convert;
mod data;
mod evolution;
mod job;
mod matrix;
mod model;

#[cfg(target_os = "linux")]
#[global_allocator]
static ALLOCATOR: nlmg::cli::Allocator = nlmg::cli::Allocator;

#[pyo3::pymodule]
mod _native {
    use pyo3::prelude::*;

    #[pymodule_export]
    use crate::{
        analysis::{analyze, devices, study},
        data::{Field, Kernel},
        evolution::Evolution,
        matrix::{Multiplier, Operator, Solver},
        model::{Model, save},
    };

    #[pymodule_export]
    const VERSION: &str = env!("CARGO_PKG_VERSION");

    #[pymodule_init]
    fn prepare(_module: &Bound<PyModule>) -> PyResult<()> {
        nlmg::cli::embedded::Pool::prepare();
        Ok(())
    }

    /// Runs the `nlmg` command, and returns its exit code.
    #[pyfunction]
    fn command(py: Python, arguments: Vec<std::ffi::OsString>) -> u8 {
        py.detach(|| nlmg::cli::main_from(arguments))
    }
}
