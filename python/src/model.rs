//! Models, and values on their meshes.

use std::path::PathBuf;

use nlmg::Mesh;
use pyo3::prelude::*;

use crate::convert::{Array, Values, array};
use crate::job::run;
use crate::matrix::Operator;

/// Writes values at the interior nodes, in the format that the path's extension names.
#[pyfunction]
pub fn save(
    py: Python,
    path: PathBuf,
    cells: Vec<usize>,
    domain: Vec<(f64, f64)>,
    values: Values,
) -> PyResult<()> {
    run(py, None, move |_| {
        let sides = cells.iter().zip(domain).map(|(&cells, (a, b))| Mesh::new(cells, a, b));
        let mesh = Mesh::product(&sides.collect::<nlmg::Result<Vec<_>>>()?)?;
        nlmg::io::write_grid(path, mesh, &values.0)
    })
}

#[pyclass(frozen, module = "nlmg._native")]
pub struct Model {
    pub model: nlmg::Model,
    pub threads: Option<usize>,
}

#[pymethods]
impl Model {
    fn stiffness(&self, py: Python) -> PyResult<Operator> {
        self.run(py, |model| Ok(Operator { matrix: model.operator()? }))
    }

    fn mass(&self, py: Python) -> PyResult<Operator> {
        self.run(py, |model| Ok(Operator { matrix: model.mass_matrix()? }))
    }

    fn at_all_nodes(&self, py: Python, values: Values, t: f64) -> PyResult<Array> {
        Ok(array(py, self.run(py, move |model| model.at_all_nodes(&values.0, t))?))
    }
}

impl Model {
    fn run<T: Send + 'static>(
        &self,
        py: Python,
        work: impl FnOnce(&nlmg::Model) -> nlmg::Result<T> + Send + 'static,
    ) -> PyResult<T> {
        let model = self.model.clone();
        run(py, self.threads, move |_| work(&model))
    }
}
