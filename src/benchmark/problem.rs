//! The problem that is measured: the paper's, with the fractional kernel.

use crate::backend::plan::{Plan, Routine};
use crate::solver::recording::Recording;
use crate::solver::steps::Steps;
use crate::{Error, Kernel, Method, Model, Operator, Options, Result};

pub(super) fn test_model(alpha: f64, cells: usize) -> Result<Model> {
    Model::as_in_paper(Kernel::fractional(alpha), cells)
}

/// A method's plan with default settings, its steps, and its preconditioner.
pub(super) fn record(
    operator: &Operator,
    method: Method,
    dense_order: usize,
) -> Result<(Plan, Steps, Routine)> {
    Recording::new(operator, &Options::default(), method, dense_order)
        .and_then(|recording| Some((recording.plan, recording.steps, recording.preconditioner?)))
        .ok_or_else(|| {
            Error::Input("the matrix is singular in f64; use an α further from 1".into())
        })
}
