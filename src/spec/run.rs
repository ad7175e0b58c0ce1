//! The run in time that a problem describes, and its snapshots.

use std::path::{Path, PathBuf};

use serde_json::{Value as Json, json};

use super::identity::{Difference, difference};
use super::key::Accepts;
use super::value::Value;
use super::{Problem, keys};
use crate::error::require;
use crate::evolution::snapshots::{Label, Snapshots, digest};
use crate::runtime::sums::{largest, largest_magnitude};
use crate::{ErrorNorms, Evolution, Field, Model, Options, Result, Scheme};

/// By default a run saves this many snapshots.
const DEFAULT_SNAPSHOTS: usize = 100;

/// Where a run saves its states, and how often.
pub struct Saving {
    pub folder: PathBuf,
    /// The steps between snapshots.
    pub every: Option<usize>,
    /// Whether to continue a run that is in the folder.
    pub resume: bool,
}

/// An evolution with its final time and its schedule of snapshots.
pub struct TimeRun {
    pub evolution: Evolution,
    pub steps: usize,
    t_end: f64,
    model: Model,
    exact: Option<Field>,
    is_test_problem: bool,
    save_every: Option<usize>,
}

#[doc(hidden)]
impl Problem {
    /// Sets up the run at t = 0, or at the last snapshot if it resumes.
    pub fn start(
        &self,
        model: &Model,
        saving: Option<Saving>,
        options: &Options,
    ) -> Result<TimeRun> {
        let t_end = self.number("t_end").unwrap_or_default();
        let steps = self.whole("steps").unwrap_or_default();
        if t_end <= 0.0 || !t_end.is_finite() {
            return self.refuse("t_end", &format!("is {t_end:?}; it must be a positive number"));
        }
        require!(steps > 0, "{} must be at least 1", self.named("steps"));
        let save_every =
            saving.as_ref().map(|saving| saving.every.unwrap_or(steps.div_ceil(DEFAULT_SNAPSHOTS)));
        require!(save_every != Some(0), "Problem::snapshot_every must be at least 1");
        Evolution::require_room(model, options)?;

        let (mesh, is_test_problem) = (Some(model.mesh()), self.is_test_problem());
        let (exact, source) = (self.field("exact", None)?, self.field("source", mesh)?);
        let initial = match self.field("initial", mesh)? {
            None if is_test_problem => model.test_field(),
            initial => initial.unwrap_or(0.0.into()),
        };
        let time_step = t_end / steps as f64;
        let snapshots = saving.map(|saving| self.open(&saving, model, time_step)).transpose()?;
        let last_saved = snapshots.as_ref().and_then(|snapshots| snapshots.last);
        let state = match last_saved {
            Some(step) => {
                require!(
                    step <= steps,
                    "the snapshots already reach step {step}; raise Problem::steps and Problem::t_end together"
                );
                vec![0.0; model.mesh().unknowns()]
            }
            None => initial.initial_state(model)?,
        };
        let evolution = Evolution::new(model, &state, self.scheme(), time_step, options)?;
        let evolution = snapshots.into_iter().try_fold(evolution, Evolution::with_snapshots)?;
        let evolution = match source {
            None => evolution.with_test_source()?,
            Some(source) if source.is_zero() => evolution,
            Some(source) => evolution.with_source_field(&source)?,
        };
        let model = model.clone();
        Ok(TimeRun { evolution, steps, t_end, model, exact, is_test_problem, save_every })
    }
}

impl Problem {
    pub(crate) fn scheme(&self) -> Scheme {
        self.get("scheme").map(keys::named).unwrap_or_default()
    }

    fn open(&self, saving: &Saving, model: &Model, time_step: f64) -> Result<Snapshots> {
        let folder = &saving.folder;
        require!(
            saving.resume || !Snapshots::exist_in(folder),
            "{} holds an earlier run; add Problem::resume = true to continue it, or choose another folder",
            folder.display()
        );
        let label = self.label(model)?;
        let differs = |stored: &Label| {
            let is_same = |name: &str, stored: &Json| self.is_known_as(name, stored, model, folder);
            let found = difference(&merged(&label), &merged(stored), true, &is_same);
            let Difference { key, ours, theirs } = found?;
            if ours.is_object() && theirs.is_object() {
                return Some(format!("other {key} data"));
            }
            Some(format!("{key} = {theirs}, not {ours}"))
        };
        Snapshots::open_unless(folder, time_step, label.clone(), differs)
    }

    /// The run's identity, with a digest of each array and of the nodes of a shape.
    fn label(&self, model: &Model) -> Result<Label> {
        let mut label = Label { settings: self.identity(), ..Label::default() };
        for (key, value) in self.among(keys::all()) {
            if key.accepts == Accepts::Samples && value.is_array() {
                let field = self.field(key.name, Some(model.mesh()))?;
                let samples = field.as_ref().and_then(Field::nodal_values).unwrap_or_default();
                // Samples that have no effect on the run do not count.
                let digest = if model.mask().is_some() || key.name == "initial" {
                    digest(&model.zero_outside(&model.mesh().interior_of(samples)))
                } else {
                    digest(samples)
                };
                label.contents.insert(key.name.into(), digest);
            }
        }
        if let Some(mask) = model.mask() {
            let nodes: Vec<f64> = mask.iter().map(|&is_kept| f64::from(is_kept)).collect();
            label.contents.insert("mask".into(), digest(&nodes));
        }
        Ok(label)
    }

    /// Whether a `stored` value that differs from ours still stands for the same data.
    fn is_known_as(&self, name: &str, stored: &Json, model: &Model, folder: &Path) -> bool {
        if name == "initial" && (!self.has(name) || self.starts_as(model, folder) == Some(true)) {
            // A run that resumes need not repeat its initial state.
            return true;
        }
        let Some(entry) = self.entries.get(name) else { return false };
        // Older folders know a file by its name, or by its samples outside a shape too.
        let by_name = matches!(&entry.value, Value::File(path)
            if *stored == json!({ "file": path.file_name().map(|name| name.to_string_lossy()) }));
        let samples = entry.samples.get().and_then(Field::nodal_values);
        by_name
            || samples.is_some_and(|samples| stored["digest"] == digest(samples))
            || self.had_the_name(name, stored)
    }

    /// Whether the folder's first snapshot is this problem's initial state, up to rounding.
    fn starts_as(&self, model: &Model, folder: &Path) -> Option<bool> {
        let stored = Snapshots::first_state(folder, model.mesh().grid())?;
        let state = self.field("initial", Some(model.mesh())).ok()??.initial_state(model).ok()?;
        let distance = largest(state.len(), |i| (state[i] - stored[i]).abs());
        Some(distance <= 1e-14 * largest_magnitude(&stored))
    }
}

/// A label's settings, with each array's digest as its value.
fn merged(Label { settings, contents }: &Label) -> serde_json::Map<String, Json> {
    let mut settings = settings.clone();
    for (name, digest) in contents {
        settings.remove(name);
        settings.insert(name.trim_end_matches("_file").into(), json!({ "digest": digest }));
    }
    settings
}

impl TimeRun {
    /// The steps from t = 0 to the state.
    pub fn step(&self) -> usize {
        self.evolution.steps_taken()
    }

    /// The time after so many steps. The last one ends exactly at the final time.
    pub fn time_at(&self, step: usize) -> f64 {
        if step == self.steps { self.t_end } else { self.t_end * step as f64 / self.steps as f64 }
    }

    /// Steps until `last` steps from t = 0, and saves the snapshots that fall due.
    pub fn advance_to(&mut self, last: usize) -> Result<()> {
        loop {
            let step = self.step();
            if self.save_every.is_some_and(|every| step.is_multiple_of(every) || step == self.steps)
            {
                self.save()?;
            }
            if step >= last {
                return Ok(());
            }
            self.evolution.step()?;
        }
    }

    /// Saves the state, if the run has a folder for snapshots.
    pub fn save(&mut self) -> Result<()> {
        self.save_every.map_or(Ok(()), |_| self.evolution.save())
    }

    /// The errors of the present `state`, if the exact solution is known.
    pub fn errors(&self, state: &[f64]) -> Result<Option<ErrorNorms>> {
        match &self.exact {
            Some(exact) => exact.errors(&self.model, state, self.time_at(self.step())).map(Some),
            None if self.is_test_problem => {
                let (amplitude, steady) =
                    (self.evolution.test_amplitude(), self.model.test_function());
                self.model.errors(state, |point| amplitude * steady(point)).map(Some)
            }
            None => Ok(None),
        }
    }
}
