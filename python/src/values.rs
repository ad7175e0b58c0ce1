//! The values of keywords, between the two languages.

use std::any::Any;
use std::path::PathBuf;
use std::sync::Arc;

use nlmg::spec::{BoundFunction, Callable, TaskKind, Value};
use nlmg::{Arguments, Options, Problem};
use numpy::PyReadonlyArray1;
use pyo3::IntoPyObjectExt;
use pyo3::prelude::*;
use pyo3::types::{PyDict, PyFloat, PyList, PyString, PyTuple};

use crate::convert::{Values, array_of, exception};
use crate::job::call_back;

struct Function(Py<PyAny>);

impl Callable for Function {
    fn bind(&self, key: &str, variables: &[&str]) -> BoundFunction {
        let (bound, uses_time): (Py<PyAny>, bool) = call_back(|py| {
            py.import("nlmg._data")?.call_method1("bind", (key, &self.0, variables))?.extract()
        });
        let fill = move |Arguments { coordinates, t, u, alpha, .. }: Arguments,
                         values: &mut [f64]| {
            call_back(|py| {
                let copy = |along: &[f64]| array_of(py, &along[..values.len()]);
                let coordinates: PyResult<Vec<_>> =
                    coordinates.iter().map(|along| copy(along)).collect();
                let arguments = (coordinates?, t, u.map(copy).transpose()?, alpha);
                let returned = bound.bind(py).call1(arguments)?;
                values.copy_from_slice(returned.extract::<PyReadonlyArray1<f64>>()?.as_slice()?);
                Ok(())
            })
        };
        BoundFunction { fill: Box::new(fill), uses_time }
    }
}

/// A problem with these keywords.
pub fn filled(task: TaskKind, values: &Bound<PyDict>) -> PyResult<Problem> {
    let mut problem = Problem::new(task);
    for (name, value) in values {
        let set = problem.set(name.extract()?, from_python(&value)?);
        set.map_err(|error| exception(values.py(), error))?;
    }
    Ok(problem)
}

/// The solver's options among these keywords.
pub fn options(values: &Bound<PyDict>) -> PyResult<Options> {
    if values.is_empty() {
        // Small systems are solved in microseconds, so they skip the checks of a whole problem.
        return Ok(Options::default());
    }
    let problem = filled(TaskKind::Solve, values)?.completed();
    problem.map(|problem| problem.options()).map_err(|error| exception(values.py(), error))
}

/// Takes what `_keywords.value` gives. There an array is a tuple of its shape and its entries.
pub fn from_python(object: &Bound<PyAny>) -> PyResult<Value> {
    Ok(if object.is_instance_of::<PyFloat>() {
        Value::Number(object.extract()?)
    } else if object.is_instance_of::<PyString>() {
        Value::Text(object.extract()?)
    } else if let Ok(items) = object.cast::<PyList>() {
        Value::List(items.iter().map(|item| from_python(&item)).collect::<PyResult<_>>()?)
    } else if object.is_instance_of::<PyTuple>() {
        let (shape, Values(entries)) = object.extract()?;
        Value::Array(shape, Arc::new(entries))
    } else if object.is_callable() {
        Value::Function(Arc::new(Function(object.clone().unbind())))
    } else {
        Value::File(absolute(object.extract()?))
    })
}

/// The working folder may change before a file is read.
pub fn absolute(path: PathBuf) -> PathBuf {
    std::path::absolute(&path).unwrap_or(path)
}

/// Gives what a user would write for the keyword.
pub fn to_python(py: Python, value: &Value) -> PyResult<Py<PyAny>> {
    match value {
        Value::Number(number) => number.into_py_any(py),
        Value::Text(text) => text.into_py_any(py),
        Value::List(items) => {
            let items: PyResult<Vec<_>> = items.iter().map(|item| to_python(py, item)).collect();
            items?.into_py_any(py)
        }
        Value::File(path) => absolute(path.clone()).into_py_any(py),
        Value::Array(shape, entries) => {
            array_of(py, entries)?.call_method1(py, "reshape", (shape,))
        }
        Value::Function(function) => {
            let function = (&**function as &dyn Any).downcast_ref::<Function>();
            Ok(function.expect("every function comes from Python").0.clone_ref(py))
        }
    }
}

/// See [`nlmg::spec::EarlierName`].
pub fn earlier_name(key: &str, value: &Value, ends: &[f64], variables: &[&str]) -> String {
    call_back(|py| {
        let arguments = (key, to_python(py, value)?, ends, variables);
        py.import("nlmg._earlier")?.call_method1("name_of", arguments)?.extract()
    })
}
