//! Arrays and errors, between the two languages.

use nlmg::cli::embedded::room_for;
use nlmg::spec::with_keywords;
use nlmg::{Error, ErrorNorms};
use numpy::{Element, IntoPyArray, PyArray1, PyReadonlyArray1};
use pyo3::prelude::*;
use serde::Serialize;

pub type Array = Py<PyArray1<f64>>;

/// A copy of a flat array, which no other thread of Python can then change.
pub struct Values<T = f64>(pub Vec<T>);

impl<'py, T: Element + Copy> FromPyObject<'_, 'py> for Values<T> {
    type Error = PyErr;

    fn extract(object: Borrowed<'_, 'py, PyAny>) -> PyResult<Self> {
        let array: PyReadonlyArray1<T> = object.extract()?;
        copied(object.py(), array.as_slice()?).map(Self)
    }
}

/// A copy that raises if memory is short, where an ordinary one would abort the interpreter.
fn copied<T: Copy>(py: Python, values: &[T]) -> PyResult<Vec<T>> {
    let mut copy = room_for(values.len()).map_err(|error| exception(py, error))?;
    copy.extend_from_slice(values);
    Ok(copy)
}

pub fn array_of<T: Element + Copy>(py: Python, values: &[T]) -> PyResult<Py<PyArray1<T>>> {
    Ok(copied(py, values)?.into_pyarray(py).unbind())
}

pub fn array(py: Python, values: Vec<f64>) -> Array {
    values.into_pyarray(py).unbind()
}

pub fn json(value: &impl Serialize) -> String {
    serde_json::to_string(value).expect("reports are objects with text keys")
}

/// The largest error at a node, and the error in L2.
pub type Errors = (Option<f64>, Option<f64>);

pub fn norms(errors: Option<ErrorNorms>) -> Errors {
    errors.map(|errors| (errors.max, errors.l2)).unzip()
}

pub fn exception(py: Python, error: Error) -> PyErr {
    let (kind, report) = match &error {
        Error::Input(_) => ("input", None),
        Error::Limit(_) => ("limit", None),
        Error::File { .. } => ("file", None),
        Error::Device(_) => ("device", None),
        Error::NoAnswer { report, .. } => ("no-answer", Some(json(report))),
        _ => ("internal", None),
    };
    of_kind(py, kind, &with_keywords(&error.to_string()), report)
}

pub fn internal_error(py: Python, cause: &str) -> PyErr {
    let message = format!("nlmg has a bug ({cause}); please report it with this call");
    of_kind(py, "internal", &message, None)
}

fn of_kind(py: Python, kind: &str, message: &str, report: Option<String>) -> PyErr {
    let made = py
        .import("nlmg._errors")
        .and_then(|module| module.call_method1("from_native", (kind, message, report)));
    made.map_or_else(|failure| failure, PyErr::from_value)
}
