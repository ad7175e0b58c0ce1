//! Runs in time.

use nlmg::spec::TimeRun;
use pyo3::prelude::*;

use crate::convert::{Array, Errors, array, json, norms};
use crate::job::Shared;

#[pyclass(frozen, module = "nlmg._native")]
pub struct Evolution(pub Shared<TimeRun>);

#[pymethods]
impl Evolution {
    /// The steps taken, and those of the whole run.
    fn progress(&self, py: Python) -> PyResult<(usize, usize)> {
        self.0.run(py, |run| Ok((run.step(), run.steps)))
    }

    fn time_at(&self, py: Python, step: usize) -> PyResult<f64> {
        self.0.run(py, move |run| Ok(run.time_at(step)))
    }

    fn advance_to(&self, py: Python, last: usize) -> PyResult<()> {
        self.0.run(py, move |run| run.advance_to(last))
    }

    /// The state, its time, its errors, and the report of the steps so far.
    fn state(&self, py: Python) -> PyResult<(Array, f64, Errors, Option<String>)> {
        let (errors, values, t, report) = self.0.run(py, |run| {
            let (values, report) = (run.evolution.state()?, run.evolution.report().map(json));
            Ok((run.errors(&values)?, values, run.time_at(run.step()), report))
        })?;
        Ok((array(py, values), t, norms(errors), report))
    }

    fn save(&self, py: Python) -> PyResult<()> {
        self.0.run(py, TimeRun::save)
    }
}
