//! Sweeps over meshes, orders, methods and back ends.

mod display;
mod distance;
mod file;
mod of_problem;
mod results;
mod row;
mod run;
mod settings;

use std::cmp::Reverse;
use std::collections::BTreeSet;
use std::path::{Path, PathBuf};

use file::ResultsFile;
pub(crate) use file::require_no_results_at;
pub use results::Results;
pub use row::{Case, Row};
use run::CaseRunner;
use settings::Settings;

use crate::error::require;
use crate::spec::identity::Identity;
use crate::spec::lists::MAX_CASES;
use crate::{Backend, Error, ErrorNorms, Field, Method, Model, Options, Problem, Result};

type ModelOf<'a> = Box<dyn Fn(usize, Option<f64>) -> Result<Model> + 'a>;
type LoadOf<'a> = Box<dyn Fn(&Model, Option<f64>) -> Result<Vec<f64>> + Sync + 'a>;
type ErrorsOf<'a> = Box<dyn Fn(&Model, &[f64], Option<f64>) -> Result<ErrorNorms> + Sync + 'a>;

/// Solves a problem for every combination of cells, α, method and back end: at most 10,000 cases.
#[must_use]
pub struct Study<'a> {
    model: ModelOf<'a>,
    load: Option<LoadOf<'a>>,
    exact: Option<ErrorsOf<'a>>,
    guess: Option<Field>,
    cells: BTreeSet<usize>,
    alphas: Vec<f64>,
    methods: Vec<Method>,
    backends: Vec<Backend>,
    options: Options,
    shard: (usize, usize),
    path: Option<PathBuf>,
    /// What tells the problem in the closures from others, in a results file.
    identity: Identity,
    /// The problem that the study was made from, if it was.
    problem: Option<&'a Problem>,
    /// Spells the settings in a row's notes and message.
    reword: fn(&str) -> String,
}

impl<'a> Study<'a> {
    /// The test problem on these meshes. `model` is given the cells and α, if there are any. For a
    /// box, the cells along every axis should be in proportion to that number.
    pub fn new(
        cells: impl IntoIterator<Item = usize>,
        model: impl Fn(usize, Option<f64>) -> Result<Model> + 'a,
    ) -> Self {
        Self {
            model: Box::new(model),
            load: None,
            exact: None,
            guess: None,
            cells: cells.into_iter().collect(),
            alphas: Vec::new(),
            methods: Vec::new(),
            backends: Vec::new(),
            options: Options::default(),
            shard: (1, 1),
            path: None,
            identity: Identity::new(),
            problem: None,
            reword: str::to_owned,
        }
    }

    /// Sweeps α.
    pub fn alphas(self, alphas: impl IntoIterator<Item = f64>) -> Self {
        Self { alphas: alphas.into_iter().collect(), ..self }
    }

    /// Sweeps methods, instead of taking that of the options.
    pub fn methods(self, methods: impl IntoIterator<Item = Method>) -> Self {
        Self { methods: methods.into_iter().collect(), ..self }
    }

    /// Sweeps back ends, instead of taking that of the options.
    pub fn backends(self, backends: impl IntoIterator<Item = Backend>) -> Self {
        Self { backends: backends.into_iter().collect(), ..self }
    }

    /// Sets the solver's options.
    pub fn options(self, options: &Options) -> Self {
        Self { options: options.clone(), ..self }
    }

    /// Sets the source f(x, α). Without [`Self::exact`], errors are against the finest mesh.
    pub fn source(self, source: impl Fn(f64, Option<f64>) -> f64 + Sync + 'a) -> Self {
        self.source_at(move |point, alpha| source(point[0], alpha))
    }

    /// The same for a source that takes a point, as in [`Model::load`], and α.
    pub fn source_at(self, source: impl Fn(&[f64], Option<f64>) -> f64 + Sync + 'a) -> Self {
        self.load(move |model, alpha| model.load(|point| source(point, alpha)))
    }

    /// The same for a field, whose formula may use `alpha`.
    pub fn source_field(self, source: Field) -> Self {
        self.load(move |model, _| source.load(model, 0.0))
    }

    /// Sets the source by its load for a model and α.
    fn load(self, load: impl Fn(&Model, Option<f64>) -> Result<Vec<f64>> + Sync + 'a) -> Self {
        Self { load: Some(Box::new(load)), ..self }
    }

    /// Sets the exact solution u(x, α).
    pub fn exact(self, exact: impl Fn(f64, Option<f64>) -> f64 + Sync + 'a) -> Self {
        self.exact_at(move |point, alpha| exact(point[0], alpha))
    }

    /// The same for a solution that takes a point and α.
    pub fn exact_at(self, exact: impl Fn(&[f64], Option<f64>) -> f64 + Sync + 'a) -> Self {
        let errors = move |model: &Model, values: &[f64], alpha| {
            model.errors(values, |point| exact(point, alpha))
        };
        Self { exact: Some(Box::new(errors)), ..self }
    }

    /// The same for a field.
    pub fn exact_field(self, exact: Field) -> Self {
        let errors = move |model: &Model, values: &[f64], _| exact.errors(model, values, 0.0);
        Self { exact: Some(Box::new(errors)), ..self }
    }

    /// Sets the start of every solve, which with a reaction picks the solution.
    pub fn guess(self, guess: Field) -> Self {
        Self { guess: Some(guess), ..self }
    }

    /// Runs only part `index` of `count`, counting from 1. [`Results::merge`] joins the parts.
    pub fn shard(self, index: usize, count: usize) -> Self {
        Self { shard: (index, count), ..self }
    }

    /// Saves each row in this file as it finishes, and skips the cases already there. `problem`
    /// names the model, the source and the exact solution: rows under another name are refused.
    pub fn saved_in(self, path: impl Into<PathBuf>, problem: &str) -> Self {
        let identity = Identity::from_iter([("problem".into(), problem.into())]);
        Self { path: Some(path.into()), identity, ..self }
    }

    /// Runs the cases. One that fails is a row, not an error.
    pub fn run(&self) -> Result<Results> {
        self.run_watched(|_, _, _| {})
    }

    /// As [`Self::run`]. `observer` is told of each case before it runs, with the counts of those
    /// done and of all. A [`Monitor`](crate::Monitor) in the options can cancel the study.
    pub fn run_watched(&self, mut observer: impl FnMut(Case, usize, usize)) -> Result<Results> {
        let (all, (index, count)) = (self.cases()?, self.shard);
        require!(
            (1..=count).contains(&index),
            "there is no shard {index}/{count}; count from 1/K to K/K"
        );
        let finest = self.cells.last().copied().filter(|_| self.needs_reference());
        let settings = Settings::new(&self.identity, &self.options, finest);
        let mut saved = Results::default();
        let file =
            self.path.as_ref().map(|path| self.open(path, &settings, &mut saved)).transpose()?;
        // New rows repeat the file's own spelling of the settings, so that all its rows agree.
        let spelling = saved.settings.as_ref().unwrap_or(&settings);

        // Dealing the cases out from the largest down gives the shards similar shares of the work.
        let mut ours: Vec<Case> = all.iter().copied().skip(index - 1).step_by(count).collect();
        // Coarse meshes give rows soonest, but a reference must come before them.
        ours.sort_by_key(|case| (case.series(), finest.map_or(case.cells, |top| top - case.cells)));
        let (mut results, mut runner) = (Results::new(settings.clone()), CaseRunner::new(self));
        results.cases = all.len();
        for (done, &case) in ours.iter().enumerate() {
            if let Some(row) = saved.find(&case).filter(|row| row.is_final()) {
                results.resumed += 1;
                results.insert(row.clone().reworded(self.reword));
                continue;
            }
            observer(case, done, ours.len());
            let row = runner.run(case)?.reworded(self.reword);
            file.iter().try_for_each(|file| file.append(&row, all.len(), spelling))?;
            results.insert(row);
        }
        Ok(results.with_orders())
    }

    /// Opens the results file, adds its rows to `saved`, and refuses those of another study.
    fn open(&self, path: &Path, settings: &Settings, saved: &mut Results) -> Result<ResultsFile> {
        let file = ResultsFile::open(path, saved)?;
        let is_same =
            |key: &str, stored: &_| self.problem.is_some_and(|p| p.had_the_name(key, stored));
        match saved.settings.as_ref().and_then(|stored| settings.difference(stored, &is_same)) {
            Some(other) => {
                Err(Error::Input(format!("{}: its rows are from {other}", path.display())))
            }
            None => Ok(file),
        }
    }

    fn needs_reference(&self) -> bool {
        self.load.is_some() && self.exact.is_none()
    }

    /// Every case once, from the finest mesh down.
    fn cases(&self) -> Result<Vec<Case>> {
        self.options.validate()?;
        require!(!self.cells.is_empty(), "a study needs a mesh; give at least one number of cells");
        crate::runtime::sums::require_finite("the list of α", &self.alphas)?;
        let alphas = or_else(self.alphas.iter().copied().map(Some), None);
        let methods = or_else(self.methods.iter().copied(), self.options.method);
        let backends = or_else(self.backends.iter().copied(), self.options.backend);
        let sizes = [self.cells.len(), alphas.len(), methods.len(), backends.len()];
        let count = sizes.into_iter().fold(1, usize::saturating_mul);
        if count > MAX_CASES {
            return Err(Error::Limit(format!(
                "{count} cases are past the limit of {MAX_CASES} for one study; split it"
            )));
        }
        let mut cases = Vec::new();
        for &alpha in &alphas {
            for &method in &methods {
                for &backend in &backends {
                    let case = |&cells| Case { alpha, method, backend, cells };
                    cases.extend(self.cells.iter().map(case));
                }
            }
        }
        cases.sort_by_key(|case| (Reverse(case.cells), case.series()));
        cases.dedup();

        // A mistake that spoils every case is the caller's error, not a table of failures.
        let model = |case: &Case| (self.model)(case.cells, case.alpha);
        if !cases.iter().rev().any(|case| model(case).is_ok()) {
            model(&cases[cases.len() - 1])?;
        }
        Ok(cases)
    }
}

impl std::fmt::Debug for Study<'_> {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("Study").field("cells", &self.cells).finish_non_exhaustive()
    }
}

fn or_else<T>(values: impl Iterator<Item = T>, default: T) -> Vec<T> {
    let values: Vec<T> = values.collect();
    if values.is_empty() { vec![default] } else { values }
}
