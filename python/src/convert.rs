//! Arrays, options and errors, between the two languages.

use std::str::FromStr;

use nlmg::cli::embedded::room_for;
use nlmg::{Error, Options, UnknownName};
use numpy::{Element, IntoPyArray, PyArray1, PyReadonlyArray1};
use pyo3::prelude::*;
use pyo3::types::PyDict;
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

/// Memory that Python's own thread cannot have must raise, so large arrays are copied with this.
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

/// The library's options, from a dictionary of those keywords that were given.
pub struct Settings(pub Options);

impl<'py> FromPyObject<'_, 'py> for Settings {
    type Error = PyErr;

    fn extract(object: Borrowed<'_, 'py, PyAny>) -> PyResult<Self> {
        let mut options = Options::default();
        for (key, value) in object.cast::<PyDict>()?.iter() {
            let (py, key) = (value.py(), key.extract::<String>()?);
            match key.as_str() {
                "backend" => options.backend = named(py, &key, value.extract()?)?,
                "adapter" => options.adapter = value.extract()?,
                "threads" => options.threads = value.extract()?,
                "precision" => options.precision = named(py, &key, value.extract()?)?,
                "method" => options.method = named(py, &key, value.extract()?)?,
                "cycle" => options.cycle = named(py, &key, value.extract()?)?,
                "pre" => options.pre = value.extract()?,
                "post" => options.post = value.extract()?,
                "omega_pre" => options.omega_pre = value.extract()?,
                "omega_post" => options.omega_post = value.extract()?,
                "coarse_weight" => options.coarse_weight = value.extract()?,
                "start" => options.start = named(py, &key, value.extract()?)?,
                "stop" => options.stop = named(py, &key, value.extract()?)?,
                "tol" => options.tolerance = value.extract()?,
                "max_iterations" => options.max_iterations = value.extract()?,
                "expected_solves" => options.expected_solves = value.extract()?,
                _ => return Err(internal_error(py, &format!("{key} is no option"))),
            }
        }
        Ok(Self(options))
    }
}

/// One of the library's choices, given for this keyword.
pub fn named<T: FromStr<Err = UnknownName>>(py: Python, keyword: &str, name: &str) -> PyResult<T> {
    name.parse().map_err(|cause| exception(py, Error::Input(format!("{keyword}: {cause}"))))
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
    of_kind(py, kind, &error.to_string(), report)
}

pub fn internal_error(py: Python, cause: &str) -> PyErr {
    of_kind(
        py,
        "internal",
        &format!("nlmg has a bug ({cause}); please report it with this call"),
        None,
    )
}

fn of_kind(py: Python, kind: &str, message: &str, report: Option<String>) -> PyErr {
    let made = py
        .import("nlmg._errors")
        .and_then(|module| module.call_method1("from_native", (kind, message, report)));
    made.map_or_else(|failure| failure, PyErr::from_value)
}
