//! A problem, and all that is done with one.

use std::path::PathBuf;
use std::sync::Arc;

use nlmg::Options;
use nlmg::analysis::{Analyzer, Study};
use nlmg::spec::{Saving, Subject, with_keywords};
use numpy::PyArray1;
use pyo3::IntoPyObjectExt;
use pyo3::prelude::*;
use pyo3::types::PyDict;

use crate::convert::{Array, Errors, array, array_of, exception, json, norms};
use crate::evolution::Evolution;
use crate::job::{Shared, run_with};
use crate::matrix::{Operator, solved};
use crate::model::Model;
use crate::values::{absolute, earlier_name, filled, from_python, to_python};

#[pyclass(frozen, module = "nlmg._native")]
pub struct Problem(Arc<nlmg::Problem>);

/// What the keywords are added to: a model's problem, or a problem file.
#[derive(FromPyObject)]
enum Base {
    Problem(Py<Problem>),
    File(PathBuf),
}

#[derive(FromPyObject)]
enum ModelOrMatrix {
    Model(Py<Model>),
    Matrix(Py<Operator>),
}

impl ModelOrMatrix {
    fn subject(&self) -> Subject {
        match self {
            Self::Model(model) => Subject::Model(model.get().model.clone().into()),
            Self::Matrix(operator) => Subject::Matrix(operator.get().matrix.clone()),
        }
    }
}

/// A model or a matrix, with the shape of its grid, its mask, and a model's domain.
type Built = (Py<PyAny>, Vec<usize>, Option<Py<PyArray1<bool>>>, Option<Vec<(f64, f64)>>);

#[pymethods]
impl Problem {
    #[new]
    fn new(
        py: Python,
        task: &str,
        values: &Bound<PyDict>,
        base: Option<Base>,
        save_to: Option<PathBuf>,
    ) -> PyResult<Self> {
        let task = task.parse().map_err(|cause| exception(py, nlmg::Error::from(cause)))?;
        let given = filled(task, values)?.with_earlier_names(earlier_name);
        let problem = match base {
            Some(Base::Problem(base)) => Ok(given.over((*base.get().0).clone())),
            Some(Base::File(path)) => {
                nlmg::Problem::read_for(task, &absolute(path)).map(|base| given.over(base))
            }
            None => Ok(given),
        };
        let problem = problem.and_then(|problem| problem.completed()?.to_be_saved(save_to));
        problem.map(|problem| Self(problem.into())).map_err(|error| exception(py, error))
    }

    /// The keywords that a task takes.
    #[staticmethod]
    fn keys(task: &str) -> Vec<&'static str> {
        task.parse().map(nlmg::Problem::keys).unwrap_or_default()
    }

    fn notes(&self) -> Vec<String> {
        self.0.notes().to_vec()
    }

    /// The keywords that make the same problem.
    fn keywords(&self, py: Python) -> PyResult<Vec<(&'static str, Py<PyAny>)>> {
        // A file may change, or be missing where a pickle is loaded.
        let given = |name, value| match self.0.samples_read(name) {
            Some(samples) => array_of(py, samples)?.into_py_any(py),
            None => to_python(py, value),
        };
        self.0.values().map(|(name, value)| Ok((name, given(name, value)?))).collect()
    }

    fn has(&self, name: &str) -> bool {
        self.0.get(name).is_some()
    }

    fn replaced(&self, py: Python, name: &str, value: &Bound<PyAny>) -> PyResult<Self> {
        let mut problem = (*self.0).clone();
        problem.set(name, from_python(value)?).map_err(|error| exception(py, error))?;
        Ok(Self(problem.into()))
    }

    fn save_if_asked(&self, py: Python) -> PyResult<()> {
        self.run(py, |problem, _| problem.save_if_asked())
    }

    fn subject(&self, py: Python) -> PyResult<Built> {
        let (mask, subject) =
            self.run(py, |problem, _| problem.subject().map(|subject| (subject.mask(), subject)))?;
        let mask = mask.map(|mask| array_of(py, &mask)).transpose()?;
        Ok(match subject {
            Subject::Model(model) => {
                let (mesh, threads) = (model.mesh(), self.0.options().threads);
                let domain = mesh.sides().map(|side| side.domain()).collect();
                let model = Model { model: *model, threads }.into_py_any(py)?;
                (model, mesh.shape(), mask, Some(domain))
            }
            Subject::Matrix(matrix) => {
                let shape = matrix.shape().to_vec();
                (Operator { matrix }.into_py_any(py)?, shape, mask, None)
            }
        })
    }

    fn load(&self, py: Python, model: &Model, t: f64) -> PyResult<Array> {
        let model = model.model.clone();
        Ok(array(py, self.run(py, move |problem, _| problem.load(&model, t))?))
    }

    fn solve(&self, py: Python, subject: ModelOrMatrix) -> PyResult<((Array, String), Errors)> {
        let (errors, solution) = self.run(py, move |problem, options| {
            let assembled = problem.assemble(&subject.subject())?;
            problem.save_if_asked()?;
            let (solution, _) = assembled.solve(options)?;
            Ok((assembled.errors(&solution.values)?, solution))
        })?;
        Ok((solved(py, solution), norms(errors)))
    }

    /// The values, the vectors, the residuals and the report.
    fn eigenpairs(
        &self,
        py: Python,
        subject: ModelOrMatrix,
    ) -> PyResult<(Array, Array, Array, String)> {
        let nlmg::Eigenpairs { values, vectors, residuals, report, .. } =
            self.run(py, move |problem, options| {
                problem.save_if_asked()?;
                problem.eigenpairs(&subject.subject(), options)
            })?;
        Ok((array(py, values), array(py, vectors), array(py, residuals), json(&report)))
    }

    fn analyze(&self, py: Python, subject: ModelOrMatrix) -> PyResult<String> {
        self.run(py, move |problem, options| {
            problem.save_if_asked()?;
            let steps = problem.whole("max_steps").into_iter();
            let analyzer = steps.fold(Analyzer::new(options), Analyzer::max_steps);
            Ok(json(&match subject.subject() {
                Subject::Model(model) => analyzer.model(&model)?,
                Subject::Matrix(operator) => analyzer.matrix(&operator)?,
            }))
        })
    }

    /// `saving` has the folder of the snapshots, the steps between them, and whether to resume.
    fn start(
        &self,
        py: Python,
        model: &Model,
        saving: Option<(PathBuf, Option<usize>, bool)>,
    ) -> PyResult<Evolution> {
        let (problem, model) = (self.0.clone(), model.model.clone());
        let saving = saving.map(|(folder, every, resume)| Saving { folder, every, resume });
        let start = move |options: &Options| {
            let run = problem.start(&model, saving, options)?;
            problem.save_if_asked().map(|()| run)
        };
        Shared::build(py, self.0.options(), start).map(Evolution)
    }

    /// The rows as JSON, and the notes on them.
    fn study(
        &self,
        py: Python,
        results: Option<PathBuf>,
        shard: (usize, usize),
    ) -> PyResult<(String, Vec<String>)> {
        self.run(py, move |problem, options| {
            let study = Study::of(problem, results, with_keywords)?.options(options);
            problem.save_if_asked()?;
            let results = study.shard(shard.0, shard.1).run()?;
            Ok((json(&results.rows()), results.notes()))
        })
    }
}

impl Problem {
    fn run<T: Send + 'static>(
        &self,
        py: Python,
        work: impl FnOnce(&nlmg::Problem, &Options) -> nlmg::Result<T> + Send + 'static,
    ) -> PyResult<T> {
        let problem = self.0.clone();
        run_with(py, problem.options(), move |options| work(&problem, options))
    }
}
