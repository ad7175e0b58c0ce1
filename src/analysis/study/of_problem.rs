//! The study that a [`Problem`] describes.

use std::path::PathBuf;

use super::Study;
use crate::error::require;
use crate::spec::{Value, keys};
use crate::{Problem, Result};

#[doc(hidden)]
impl<'a> Study<'a> {
    /// It saves its rows in the `results` file, if there is one. `reword` spells the settings in them.
    pub fn of(
        problem: &'a Problem,
        results: Option<PathBuf>,
        reword: fn(&str) -> String,
    ) -> Result<Self> {
        let (ladder, alphas) = (problem.ladder()?, problem.items("alpha").iter());
        let alphas: Vec<f64> = alphas.filter_map(Value::number).collect();
        require!(
            alphas.iter().all(|alpha| alpha.is_finite()),
            "an entry of Problem::alpha is not a number; give orders such as 1.3 and 1.7"
        );
        // Knowing a function takes calls of it, which only a results file needs.
        let mut identity = if results.is_some() { problem.identity() } else { problem.outline() };
        if ladder.proportions.iter().any(|&part| part != 1) {
            identity.insert("proportions".into(), ladder.proportions.clone().into());
        }
        let model =
            move |cells, alpha| problem.case(&ladder.proportions, cells, alpha).build_model();
        let study = Self::new(ladder.cells, model)
            .alphas(alphas)
            .methods(problem.items("method").iter().map(keys::named))
            .backends(problem.items("backend").iter().map(keys::named))
            .options(&problem.options());
        let study = problem.field("source", None)?.into_iter().fold(study, Self::source_field);
        let study = problem.field("exact", None)?.into_iter().fold(study, Self::exact_field);
        let study = problem.field("guess", None)?.into_iter().fold(study, Self::guess);
        study.cases()?;
        Ok(Self { path: results, identity, problem: Some(problem), reword, ..study })
    }
}
