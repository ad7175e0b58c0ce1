//! Runs in time.

use std::path::PathBuf;

use pyo3::prelude::*;

use crate::convert::{Array, Settings, array, json, named};
use crate::data::Field;
use crate::job::Shared;
use crate::model::Model;

#[pyclass(frozen, module = "nlmg._native")]
pub struct Evolution(Shared<nlmg::Evolution>);

#[pymethods]
impl Evolution {
    /// `data` are the initial state and the source; without them it is the test problem. `snapshots` are a
    /// folder and the name of the problem.
    #[new]
    fn new(
        py: Python,
        model: &Model,
        data: Option<(Field, Field)>,
        scheme: &str,
        time_step: f64,
        snapshots: Option<(PathBuf, String)>,
        options: Settings,
    ) -> PyResult<Self> {
        let (model, scheme) = (model.model.clone(), named(py, "scheme", scheme)?);
        let build = move |options: &nlmg::Options| {
            nlmg::Evolution::require_room(&model, options)?;
            let initial =
                data.as_ref().map_or_else(|| model.test_field(), |(initial, _)| initial.0.clone());
            let evolution = nlmg::Evolution::new(
                &model,
                &initial.initial_state(&model)?,
                scheme,
                time_step,
                options,
            )?;
            let evolution = match &data {
                Some((_, source)) => evolution.with_source_field(&source.0)?,
                None => evolution.with_test_source()?,
            };
            snapshots.iter().try_fold(evolution, |evolution, (folder, problem)| {
                evolution.saved_in(folder, problem)
            })
        };
        Shared::build(py, options.0, build).map(Self)
    }

    /// Steps until this many steps from t = 0, and returns how many there are then.
    fn advance_to(&self, py: Python, steps: usize) -> PyResult<usize> {
        self.0.run(py, move |evolution| {
            while evolution.steps_taken() < steps {
                evolution.step()?;
            }
            Ok(evolution.steps_taken())
        })
    }

    /// The state, and the report of the steps so far.
    fn state(&self, py: Python) -> PyResult<(Array, Option<String>)> {
        let (values, report) =
            self.0.run(py, |evolution| Ok((evolution.state()?, evolution.report().map(json))))?;
        Ok((array(py, values), report))
    }

    /// That of the test problem, at the present time.
    fn test_solution(&self, py: Python, model: &Model) -> PyResult<Field> {
        let (amplitude, steady) = (
            self.0.run(py, |evolution| Ok(evolution.test_amplitude()))?,
            model.model.test_function(),
        );
        Ok(Field(nlmg::Field::new(move |point, _| amplitude * steady(point))))
    }

    fn save(&self, py: Python) -> PyResult<()> {
        self.0.run(py, nlmg::Evolution::save)
    }
}
