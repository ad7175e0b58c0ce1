//! The module `nlmg._native`: nlmg's problems and matrices on flat arrays of f64, with reports as JSON.
//!
//! The package in `python/nlmg` gives it keywords, shapes and results. `_native.pyi` there has its types.

mod convert;
mod evolution;
mod job;
mod matrix;
mod model;
mod problem;
mod values;

#[cfg(target_os = "linux")]
#[global_allocator]
static ALLOCATOR: nlmg::cli::Allocator = nlmg::cli::Allocator;

#[pyo3::pymodule]
mod _native {
    use pyo3::prelude::*;

    #[pymodule_export]
    use crate::{
        evolution::Evolution,
        matrix::{Multiplier, Operator, Solver},
        model::{Model, save},
        problem::Problem,
    };

    #[pymodule_export]
    const VERSION: &str = env!("CARGO_PKG_VERSION");

    #[pymodule_init]
    fn prepare(_module: &Bound<PyModule>) -> PyResult<()> {
        nlmg::cli::embedded::Pool::prepare();
        Ok(())
    }

    #[pyfunction]
    fn devices(py: Python) -> PyResult<String> {
        crate::job::run(py, None, |_| Ok(crate::convert::json(&nlmg::adapter::list())))
    }

    /// Spells the settings in one of the library's notes as keywords.
    #[pyfunction]
    fn with_keywords(message: &str) -> String {
        nlmg::spec::with_keywords(message)
    }

    /// Runs the `nlmg` command, and returns its exit code.
    #[pyfunction]
    fn command(py: Python, arguments: Vec<std::ffi::OsString>) -> u8 {
        py.detach(|| nlmg::cli::main_from(arguments))
    }
}
