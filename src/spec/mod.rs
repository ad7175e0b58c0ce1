//! The one description of a problem. The command line, Python and problem files only fill it in.
//!
//! `keys.rs` lists the keys, and `rules.rs` checks them and adds the defaults. From the completed
//! problem come the model, the steady system, the run in time, and the identity of stored results.
//! Nothing here is stable but the documented methods of [`Problem`].

mod data;
mod earlier;
mod file;
pub(crate) mod identity;
pub(crate) mod key;
pub(crate) mod keys;
pub(crate) mod lists;
mod rules;
mod run;
mod steady;
mod subject;
mod value;
mod wording;

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};
use std::sync::OnceLock;

pub use key::TaskKind;
use key::{Accepts, Applied, Key};
pub use run::{Saving, TimeRun};
pub use steady::Assembled;
pub use subject::Subject;
pub use value::{BoundFunction, Callable, Value};
#[cfg(feature = "cli")]
pub(crate) use wording::reworded;
pub use wording::with_keywords;

use crate::error::require;
use crate::runtime::threads::Threads;
use crate::{Error, Evolution, Field, Model, Options, Result, Solution};

/// A problem as a problem file describes it: the model, its data, the time steps and the solver's options.
///
/// ```
/// # let folder = tempfile::tempdir().unwrap();
/// # let path = folder.path().join("bar.toml");
/// std::fs::write(&path, "cells = 512\nalpha = 1\nboundary = 'exterior'\nsource = 1").unwrap();
/// let solution = nlmg::Problem::read(&path)?.solve()?;
/// assert!((solution.values[255] - 1.0).abs() < 1e-3);
/// # Ok::<(), nlmg::Error>(())
/// ```
#[derive(Clone, Debug)]
pub struct Problem {
    task: TaskKind,
    entries: BTreeMap<&'static str, Given>,
    /// The problem file that was read.
    file: Option<PathBuf>,
    /// The data files that it names, even under keys that were then overridden or passed over.
    named_files: Vec<PathBuf>,
    /// The problem file that [`Self::save_if_asked`] writes.
    save_to: Option<PathBuf>,
    notes: Vec<String>,
    earlier_name: Option<EarlierName>,
}

/// Gives the digest by which Python's version 0.1.0 knew an array or a function. It takes the key, the
/// value, the ends of each axis, and the key's variables.
pub type EarlierName = fn(&str, &Value, &[f64], &[&str]) -> String;

#[derive(Clone, Debug)]
struct Given {
    value: Value,
    /// The file and the line that gave the value, if a problem file did.
    place: Option<String>,
    /// Samples are kept once they are read, since a pipe can be read only once.
    samples: OnceLock<Field>,
}

impl Problem {
    /// Reads a problem file. The data files that it names are read when they are needed.
    pub fn read(path: impl AsRef<Path>) -> Result<Self> {
        Self::read_for(TaskKind::Model, path.as_ref())
    }

    /// The model, with all terms of its equation.
    pub fn model(&self) -> Result<Model> {
        self.clone().completed()?.build_model()
    }

    /// Solves the steady problem, as `nlmg solve` does.
    pub fn solve(&self) -> Result<Solution> {
        let problem = Self { task: TaskKind::Solve, ..self.clone() }.completed()?;
        let options = problem.options();
        options.validate()?;
        Threads::new(options.threads)?
            .run(|| Ok(problem.assemble(&problem.subject()?)?.solve(&options)?.0))
    }

    /// Takes all time steps, as `nlmg evolve` does. The result holds the final state, and can step on.
    pub fn evolve(&self) -> Result<Evolution> {
        let problem = Self { task: TaskKind::Evolve, ..self.clone() }.completed()?;
        let mut run = problem.start(&problem.build_model()?, None, &problem.options())?;
        run.advance_to(run.steps)?;
        Ok(run.evolution)
    }
}

#[doc(hidden)]
impl Problem {
    pub fn new(task: TaskKind) -> Self {
        let (entries, notes, named_files) = Default::default();
        Self { task, entries, file: None, named_files, save_to: None, notes, earlier_name: None }
    }

    /// The names of the keys that a task takes.
    pub fn keys(task: TaskKind) -> Vec<&'static str> {
        keys::all().filter(|key| key.tasks.contains(&task)).map(|key| key.name).collect()
    }

    /// Gives a key a value, in place of any that it has.
    pub fn set(&mut self, name: &str, value: Value) -> Result<()> {
        self.entries.remove(name);
        self.add(name, value, None)
    }

    pub fn get(&self, name: &str) -> Option<&Value> {
        debug_assert!(keys::find(name).is_some(), "{name} is no key");
        self.entries.get(name).map(|entry| &entry.value)
    }

    /// The keys that have a value, in the order of the tables.
    pub fn values(&self) -> impl Iterator<Item = (&'static str, &Value)> {
        self.among(keys::all()).map(|(key, value)| (key.name, value))
    }

    /// The values that were read from a key's file of samples.
    pub fn samples_read(&self, name: &str) -> Option<&[f64]> {
        let entry = self.entries.get(name).filter(|entry| matches!(entry.value, Value::File(_)))?;
        entry.samples.get()?.nodal_values()
    }

    /// What the user should know about how the problem was understood.
    pub fn notes(&self) -> &[String] {
        &self.notes
    }

    pub fn options(&self) -> Options {
        let expected_solves = self.whole("steps").unwrap_or(1);
        let mut options = Options { expected_solves, ..Options::default() };
        for (key, value) in self.among(keys::all()) {
            if let Applied::AsOption(apply) = key.applied {
                apply(&mut options, value);
            }
        }
        options
    }

    pub fn whole(&self, name: &str) -> Option<usize> {
        self.get(name)?.whole()
    }

    pub fn with_earlier_names(self, earlier_name: EarlierName) -> Self {
        Self { earlier_name: Some(earlier_name), ..self }
    }
}

impl Problem {
    /// Adds a value as a flag or a problem file spells it. Files are named relative to `folder`.
    pub(crate) fn add_written(
        &mut self,
        spelling: &str,
        value: Value,
        folder: &Path,
        place: Option<String>,
    ) -> Result<()> {
        let names_file = |key: &Key, text: &str| match key.accepts {
            Accepts::Guess if self.task != TaskKind::Study && folder.join(text).exists() => true,
            Accepts::Guess | Accepts::Samples if ends_like_a_file(text) => true,
            accepts => accepts == Accepts::Array || key.name != spelling,
        };
        let value = match (key_spelt(spelling), value) {
            (Some(key), Value::Text(text)) if names_file(key, &text) => {
                Value::File(folder.join(text))
            }
            (_, value) => value,
        };
        self.add(spelling, value, place)
    }

    fn add(&mut self, spelling: &str, value: Value, place: Option<String>) -> Result<()> {
        let named = mention(spelling, place.as_deref());
        let key = key_spelt(spelling).ok_or_else(|| Error::Input(format!("{named} is no key")))?;
        require!(
            !self.has(key.name),
            "{} and {named} both give the {}; leave one out",
            self.named(key.name),
            key.name
        );
        let refusal = format!("{named} is {value:?}");
        let is_spelt_right = key.name == spelling || matches!(value, Value::File(_));
        require!(is_spelt_right, "{refusal}; give the name of a file");
        let value =
            key.accept(value).map_err(|remedy| Error::Input(format!("{refusal}; {remedy}")))?;
        self.entries.insert(key.name, Given { value, place, samples: OnceLock::new() });
        Ok(())
    }

    /// Sets a value that needs no check.
    fn put(&mut self, name: &'static str, value: Value) {
        let place = self.entries.remove(name).and_then(|entry| entry.place);
        self.entries.insert(name, Given { value, place, samples: OnceLock::new() });
    }

    pub(crate) fn has(&self, name: &str) -> bool {
        self.get(name).is_some()
    }

    pub(crate) fn number(&self, name: &str) -> Option<f64> {
        self.get(name)?.number()
    }

    /// The values that a study sweeps.
    pub(crate) fn items(&self, name: &str) -> &[Value] {
        self.get(name).map_or(&[], Value::items)
    }

    /// Those of these keys that have a value.
    fn among(
        &self,
        keys: impl IntoIterator<Item = &'static Key>,
    ) -> impl Iterator<Item = (&'static Key, &Value)> {
        keys.into_iter().filter_map(|key| Some((key, &self.entries.get(key.name)?.value)))
    }

    /// How a message names a key.
    fn named(&self, name: &str) -> String {
        let entry = self.entries.get(name);
        let is_file = entry.is_some_and(|entry| matches!(entry.value, Value::File(_)));
        let of_file = keys::find(name).filter(|_| is_file).and_then(Key::file_spelling);
        mention(of_file.as_deref().unwrap_or(name), entry.and_then(|entry| entry.place.as_deref()))
    }

    /// Fails with a sentence that begins with the key's name, and goes on with the `cause`.
    fn refuse<T>(&self, name: &str, cause: &str) -> Result<T> {
        Err(Error::Input(format!("{} {cause}", self.named(name))))
    }
}

/// A key from a problem file keeps its spelling. Any other is [`reworded`](wording) by the front end.
fn mention(spelling: &str, place: Option<&str>) -> String {
    place.map_or_else(|| format!("Problem::{spelling}"), |place| format!("{spelling} ({place})"))
}

/// The key of this name, or that whose file of samples has this name.
fn key_spelt(spelling: &str) -> Option<&'static Key> {
    let is_its_file = |key: &&Key| key.file_spelling().as_deref() == Some(spelling);
    keys::find(spelling).or_else(|| keys::all().find(is_its_file))
}

/// No formula ends in a point and letters, as `f.npy` does.
fn ends_like_a_file(text: &str) -> bool {
    let is_extension = |end: &str| end.len() > 1 && end.chars().all(char::is_alphabetic);
    text.rsplit_once('.').is_some_and(|(_, end)| is_extension(end))
}
