//! The initial state, the source and the exact solution that `evolve`'s flags describe.

use std::path::PathBuf;

use serde_json::{Value, json};

use crate::cli::args::{EquationArgs, field, sampled_field};
use crate::{ErrorNorms, Evolution, Field, Model, Result};

#[derive(clap::Args)]
#[command(next_help_heading = "Data")]
pub(super) struct DataArgs {
    /// The state at t = 0, as a formula in x, y and z [default: 0]
    #[arg(long, value_name = "EXPR", allow_hyphen_values = true, conflicts_with = "initial_file")]
    initial: Option<String>,
    /// The state at t = 0, at all nodes or at the interior ones
    #[arg(long, value_name = "FILE")]
    initial_file: Option<PathBuf>,
    /// The source f, as a formula in x, y, z and t [default: 0]
    #[arg(long, value_name = "EXPR", allow_hyphen_values = true, conflicts_with = "source_file")]
    source: Option<String>,
    /// Samples of a steady source, at all nodes or at the interior ones
    #[arg(long, value_name = "FILE")]
    source_file: Option<PathBuf>,
    /// The exact solution, as a formula in x, y, z and t, to measure the final errors against
    #[arg(long, value_name = "EXPR", allow_hyphen_values = true)]
    exact: Option<String>,
    #[command(flatten)]
    pub equation: EquationArgs,
}

/// The data, parsed and read.
pub(super) struct Data<'a> {
    model: &'a Model,
    initial: Field,
    /// `None` in the test problem.
    source: Option<Field>,
    exact: Option<Field>,
}

impl DataArgs {
    /// With no data at all, the solution is a multiple of the steady test problem's.
    pub fn is_test_problem(&self) -> bool {
        self.initial.is_none()
            && self.initial_file.is_none()
            && self.source.is_none()
            && self.source_file.is_none()
            && !self.equation.is_driven()
    }

    /// What identifies the source when a run continues.
    pub fn source_setting(&self) -> Value {
        match (&self.source, &self.source_file) {
            (Some(formula), _) => json!(formula),
            (_, Some(path)) => {
                json!({ "file": path.file_name().map(|name| name.to_string_lossy()) })
            }
            _ => json!(if self.is_test_problem() { "test problem" } else { "0" }),
        }
    }

    /// The formula of the initial state, which a continued run need not repeat.
    pub fn initial_setting(&self) -> Option<Value> {
        self.initial.as_ref().map(|formula| json!(formula))
    }

    pub fn read<'a>(&self, model: &'a Model) -> Result<Data<'a>> {
        let mesh = model.mesh();
        let formula =
            |flag, text: &Option<String>| field(flag, text.as_deref(), mesh.dim(), &["t"]);
        let given = |flag, text, path: &Option<PathBuf>, what| match path {
            Some(path) => sampled_field(path, mesh, what),
            None => Ok(formula(flag, text)?.unwrap_or(0.0.into())),
        };
        let exact = formula("--exact", &self.exact)?;
        if self.is_test_problem() {
            return Ok(Data { model, initial: model.test_field(), source: None, exact });
        }
        let initial = given("--initial", &self.initial, &self.initial_file, "the initial state")?;
        Ok(Data {
            model,
            initial,
            source: Some(given("--source", &self.source, &self.source_file, "the source")?),
            exact,
        })
    }
}

impl Data<'_> {
    /// The data that come from files, and the nodes of a shape, under the names of their settings.
    pub fn file_contents(&self, counts_outside: bool) -> Result<Vec<(&'static str, Vec<f64>)>> {
        let samples = |field: &Option<Field>| {
            let samples = field.as_ref()?.nodal_values()?;
            Some(match counts_outside || self.model.mask().is_none() {
                true => samples.to_vec(),
                false => self.model.zero_outside(&self.model.mesh().interior_of(samples)),
            })
        };
        let contents = [
            ("initial", self.initial.nodal_values().map(|_| self.initial_state()).transpose()?),
            ("source", samples(&self.source)),
            ("potential_file", samples(&self.model.terms().potential)),
            (
                "mask",
                self.model
                    .mask()
                    .map(|mask| mask.iter().map(|&is_kept| f64::from(is_kept)).collect()),
            ),
        ];
        Ok(contents.into_iter().filter_map(|(name, values)| Some((name, values?))).collect())
    }

    pub fn initial_state(&self) -> Result<Vec<f64>> {
        self.initial.initial_state(self.model)
    }

    pub fn with_source(&self, evolution: Evolution) -> Result<Evolution> {
        match &self.source {
            None => evolution.with_test_source(),
            Some(source) if source.is_zero() => Ok(evolution),
            Some(source) => evolution.with_source_field(source),
        }
    }

    pub fn errors(
        &self,
        evolution: &Evolution,
        state: &[f64],
        t: f64,
    ) -> Result<Option<ErrorNorms>> {
        match (&self.exact, &self.source) {
            (Some(exact), _) => exact.errors(self.model, state, t).map(Some),
            (None, None) => {
                let (amplitude, steady) = (evolution.test_amplitude(), self.model.test_function());
                self.model.errors(state, |point| amplitude * steady(point)).map(Some)
            }
            _ => Ok(None),
        }
    }
}
