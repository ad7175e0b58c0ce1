//! Users' data: fields and kernels, which may be Python functions.

use nlmg::{Arguments, Formula};
use numpy::PyReadonlyArray1;
use pyo3::prelude::*;

use crate::convert::{Values, array_of, exception};
use crate::job::{call_back, run};

#[pyclass(frozen, from_py_object, module = "nlmg._native")]
#[derive(Clone)]
pub struct Field(pub nlmg::Field);

#[pymethods]
impl Field {
    #[staticmethod]
    fn number(value: f64) -> Self {
        Self(value.into())
    }

    #[staticmethod]
    fn formula(py: Python, text: &str) -> PyResult<Self> {
        nlmg::Field::formula(text).map(Self).map_err(|error| exception(py, error))
    }

    #[staticmethod]
    fn at_nodes(py: Python, values: Values) -> PyResult<Self> {
        // This copies the values, and only a job outlives a lack of memory.
        run(py, None, |_| Ok(Self(nlmg::Field::at_nodes(values.0))))
    }

    /// `function` takes the coordinates, t, u and α, and returns one value for each point.
    #[staticmethod]
    fn function(function: Py<PyAny>, is_steady: bool) -> Self {
        let field =
            nlmg::Field::of_arrays(move |Arguments { coordinates, t, u, alpha, .. }, values| {
                call_back(|py| {
                    let copy = |along: &[f64]| array_of(py, &along[..values.len()]);
                    let coordinates: PyResult<Vec<_>> =
                        coordinates.iter().map(|along| copy(along)).collect();
                    let arguments = (coordinates?, t, u.map(copy).transpose()?, alpha);
                    store(function.bind(py).call1(arguments)?, values)
                })
            });
        Self(if is_steady { field.steady() } else { field })
    }
}

/// A user's own kernel.
#[pyclass(frozen, from_py_object, module = "nlmg._native")]
#[derive(Clone)]
pub struct Kernel(pub nlmg::Kernel);

#[pymethods]
impl Kernel {
    #[staticmethod]
    fn formula(py: Python, text: &str) -> PyResult<Self> {
        Formula::parse(text, &["r"])
            .map(|formula| Self(formula.into()))
            .map_err(|error| exception(py, error))
    }

    #[staticmethod]
    fn function(py: Python, function: Py<PyAny>) -> PyResult<Self> {
        let fill = move |distances: &[f64], values: &mut [f64]| {
            call_back(|py| store(function.bind(py).call1((array_of(py, distances)?,))?, values))
        };
        run(py, None, |_| Ok(Self(nlmg::Kernel::of_arrays(fill))))
    }
}

fn store(returned: Bound<PyAny>, values: &mut [f64]) -> PyResult<()> {
    values.copy_from_slice(returned.extract::<PyReadonlyArray1<f64>>()?.as_slice()?);
    Ok(())
}
