//! The steady system that a problem describes.

use std::time::Instant;

use super::Problem;
use super::subject::Subject;
use crate::error::require;
use crate::problem::steady::Steady;
use crate::solver::Setup;
use crate::{ErrorNorms, Field, Model, Options, Result, Solution};

/// A steady problem that is ready to be solved.
pub struct Assembled {
    pub(crate) system: Steady,
    guess: Option<Vec<f64>>,
    pub(crate) exact: Option<Field>,
    /// The time spent on a model's matrix and load. Reading files does not count.
    pub(crate) seconds: f64,
}

#[doc(hidden)]
impl Problem {
    pub fn assemble(&self, subject: &Subject) -> Result<Assembled> {
        let mut assembled = match subject {
            Subject::Model(model) => self.assemble_model(model)?,
            Subject::Matrix(operator) => {
                require!(
                    self.has("rhs") && !self.has("exact"),
                    "your own matrix needs Problem::rhs, and takes neither Problem::source nor Problem::exact"
                );
                let rhs = self.vectors("rhs", operator.grid(), operator.is_masked())?;
                let system = Steady::of_matrix(operator.clone(), rhs);
                Assembled { system, guess: None, exact: None, seconds: 0.0 }
            }
        };
        assembled.guess = self.guess(&assembled.system)?;
        Ok(assembled)
    }

    /// The load of the source at the time `t`, with what the boundary data add to it.
    pub fn load(&self, model: &Model, t: f64) -> Result<Vec<f64>> {
        let source = self.field("source", Some(model.mesh()))?.unwrap_or(0.0.into());
        let mut load = source.load(model, t)?;
        if self.has("boundary_value") {
            crate::runtime::sums::add_multiple(&mut load, 1.0, &model.boundary_load(t)?);
        }
        Ok(load)
    }
}

impl Problem {
    fn assemble_model(&self, model: &Model) -> Result<Assembled> {
        let (mesh, exact) = (model.mesh(), self.field("exact", None)?);
        model.require_room(&self.options())?;
        let source = self.field("source", Some(mesh))?;
        let given =
            self.has("rhs").then(|| self.vectors("rhs", mesh.grid(), model.mask().is_some()));
        let (given, started) = (given.transpose()?, Instant::now());
        let (rhs, exact) = match (given, source) {
            (Some(loads), _) => (loads, exact),
            (_, Some(source)) => (source.load(model, 0.0)?, exact),
            _ => (model.test_load()?, exact.or_else(|| Some(model.test_field()))),
        };
        require!(
            exact.is_none() || rhs.len() == mesh.unknowns(),
            "{} describes one solution, and {} has several columns; leave one of them out",
            self.named("exact"),
            self.named("rhs")
        );
        let system = Steady::new(model, rhs)?;
        Ok(Assembled { system, guess: None, exact, seconds: started.elapsed().as_secs_f64() })
    }

    fn guess(&self, Steady { model, operator, rhs, .. }: &Steady) -> Result<Option<Vec<f64>>> {
        let Some(value) = self.get("guess") else { return Ok(None) };
        if value.is_array() {
            return self.vectors("guess", operator.grid(), operator.is_masked()).map(Some);
        }
        let Some(model) = model else {
            let cause =
                format!("is {value:?}; your own matrix has no coordinates, so give an array");
            return self.refuse("guess", &cause);
        };
        let values =
            self.field("guess", None)?.map(|guess| guess.values(model, 0.0)).transpose()?;
        Ok(values.map(|values| values.repeat(rhs.len() / operator.points())))
    }
}

impl Assembled {
    pub fn solve(&self, options: &Options) -> Result<(Solution, Setup)> {
        let (mut solution, setup) = self.system.solve(self.guess.as_deref(), options)?;
        solution.report.setup_seconds += self.seconds;
        Ok((solution, setup))
    }

    /// The errors of a solution, if the exact one is known.
    pub fn errors(&self, values: &[f64]) -> Result<Option<ErrorNorms>> {
        let known = self.exact.as_ref().zip(self.system.model.as_ref());
        known.map(|(exact, model)| exact.errors(model, values, 0.0)).transpose()
    }
}
