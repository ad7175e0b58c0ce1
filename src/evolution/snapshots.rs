//! A folder of states, with a checkpoint that names the one to continue from.
//!
//! Each file is written atomically and the checkpoint last, so the folder is whole at any moment.

use std::collections::BTreeMap;
use std::fs;
use std::path::{Path, PathBuf};

use serde::{Deserialize, Serialize};
use serde_json::{Map, Value};

use super::accuracy::RunError;
use super::extrapolation::TERMS;
use crate::error::require;
use crate::grid::Grid;
use crate::io::{
    NPY_MAGIC, read_columns, read_field, remove_abandoned_drafts, write_array, write_atomically,
    write_fields,
};
use crate::{Error, Result};

const FORMAT_VERSION: u32 = 1;
const CHECKPOINT: &str = "checkpoint.json";
const CHECKPOINT_START: &[u8] = b"{\n  \"format_version\"";
/// The files that only the last snapshot has.
const COMPANIONS: [&str; 3] = ["previous", "differences", "history"];
/// A checkpoint holds a few formulas and numbers.
const MAX_CHECKPOINT_BYTES: u64 = 1 << 20;

#[derive(Clone, Default, Serialize, Deserialize)]
struct Checkpoint {
    format_version: u32,
    step: usize,
    time: f64,
    time_step: f64,
    #[serde(flatten)]
    label: Label,
    #[serde(default)]
    error: RunError,
    /// The number of terms in the extrapolation, or 0 if no differences are saved.
    #[serde(default)]
    terms: usize,
}

/// What must not change when a run continues, besides its time step.
#[derive(Clone, Default, Serialize, Deserialize)]
pub(crate) struct Label {
    pub settings: Map<String, Value>,
    /// A digest of each array of data. Older folders have none.
    #[serde(default)]
    pub contents: BTreeMap<String, String>,
}

pub(crate) struct Snapshots {
    folder: PathBuf,
    /// The checkpoint that the run started from. Later ones repeat its label and its time step.
    start: Checkpoint,
    /// The step of the checkpoint in the folder.
    pub last: Option<usize>,
}

/// All that a run needs to continue.
pub(super) struct Saved {
    pub step: usize,
    pub state: Vec<f64>,
    pub previous: Vec<f64>,
    /// The backward differences that the next guess is extrapolated from. A run can do without them.
    pub differences: Vec<f64>,
    /// The past that Caputo's derivative needs: one vector for each mode.
    pub history: Vec<f64>,
    pub terms: usize,
    pub error: RunError,
}

impl Saved {
    /// A start with no history and no error so far.
    pub fn new(step: usize, state: Vec<f64>, previous: Vec<f64>) -> Self {
        Self {
            step,
            state,
            previous,
            differences: Vec::new(),
            history: Vec::new(),
            terms: 1,
            error: RunError::default(),
        }
    }
}

impl Snapshots {
    /// Whether some run has saved a state in this folder.
    pub fn exist_in(folder: &Path) -> bool {
        [CHECKPOINT, "step-00000000.npy"].iter().any(|name| folder.join(name).exists())
    }

    /// The state at t = 0 that the folder holds, if it can be read.
    pub fn first_state(folder: &Path, grid: Grid) -> Option<Vec<f64>> {
        read_field(&folder.join("step-00000000.npy"), grid).ok()
    }

    /// Makes the folder, or accepts one that has exactly these settings and these arrays of `data`.
    pub fn open(
        folder: &Path,
        time_step: f64,
        settings: Map<String, Value>,
        data: &[(&str, Vec<f64>)],
    ) -> Result<Self> {
        let contents = data.iter().map(|(name, values)| (name.to_string(), digest(values)));
        let label = Label { settings, contents: contents.collect() };
        Self::open_unless(folder, time_step, label.clone(), |stored| {
            let of_settings = label.settings.iter().find_map(|(key, now)| {
                let before = stored.settings.get(key).unwrap_or(&Value::Null);
                (before != now).then(|| format!("{key} = {before}, not {now}"))
            });
            of_settings.or((stored.contents != label.contents).then(|| "other data".into()))
        })
    }

    /// Makes the folder, or accepts one with this time step unless its label `differs` from ours.
    pub fn open_unless(
        folder: &Path,
        time_step: f64,
        label: Label,
        differs: impl FnOnce(&Label) -> Option<String>,
    ) -> Result<Self> {
        let path = folder.join(CHECKPOINT);
        let stored = path.exists().then(|| read_checkpoint(&path)).transpose()?;
        if let Some(Checkpoint { time_step: before, label, .. }) = &stored {
            let other_step = ((before / time_step - 1.0).abs() >= 1e-14)
                .then(|| format!("a time step of {before:?}, not {time_step:?}"));
            if let Some(difference) = other_step.or_else(|| differs(label)) {
                return Err(Error::Input(format!(
                    "{} was run with {difference}; use the same settings, or choose another folder",
                    folder.display()
                )));
            }
        }
        fs::create_dir_all(folder).map_err(Error::on_file(folder))?;
        let last = stored.as_ref().map(|stored| stored.step);
        let start = stored.unwrap_or(Checkpoint { label, ..Checkpoint::default() });
        let start = Checkpoint { format_version: FORMAT_VERSION, time_step, ..start };
        let snapshots = Self { folder: folder.into(), start, last };
        snapshots.remove_leftovers();
        Ok(snapshots)
    }

    /// A process that is killed while it saves leaves drafts, and companions of a snapshot that is not
    /// the last. They are removed if the folder allows it.
    fn remove_leftovers(&self) {
        remove_abandoned_drafts(&self.folder, &[NPY_MAGIC, CHECKPOINT_START]);
        let is_stale = |path: &PathBuf| {
            let (kind, digits) = path.file_stem()?.to_str()?.split_once('-')?;
            let step = digits.parse().ok().filter(|&step| Some(step) != self.last)?;
            // The snapshot is written first, so without it this is a user's file.
            let is_ours = COMPANIONS.contains(&kind) && self.file("step", step).exists();
            Some(is_ours && *path == self.file(kind, step))
        };
        let paths = fs::read_dir(&self.folder).into_iter().flatten().flatten().map(|e| e.path());
        paths
            .filter(|path| is_stale(path) == Some(true))
            .for_each(|path| drop(fs::remove_file(path)));
    }

    pub(super) fn load(&self, grid: Grid) -> Result<Option<Saved>> {
        let Some(step) = self.last else { return Ok(None) };
        let read = |kind| read_field(&self.file(kind, step), grid);
        let Checkpoint { error, terms, .. } = self.start;
        let mut saved = Saved { error, ..Saved::new(step, read("step")?, read("previous")?) };
        let path = self.file("differences", step);
        if (1..=TERMS).contains(&terms) && path.exists() {
            saved.differences = read_columns(path, grid.points())?.into_values();
            saved.terms = terms;
        }
        let path = self.file("history", step);
        if path.exists() {
            saved.history = read_columns(path, grid.points())?.into_values();
        }
        Ok(Some(saved))
    }

    pub(super) fn save(
        &mut self,
        grid: Grid,
        &Saved { step, ref state, ref previous, ref differences, ref history, terms, error }: &Saved,
    ) -> Result<()> {
        if self.last == Some(step) {
            return Ok(());
        }
        write_fields(&self.file("step", step), state, grid.into())?;
        write_fields(&self.file("previous", step), previous, grid.into())?;
        write_array(self.file("differences", step), differences, TERMS)?;
        if !history.is_empty() {
            write_array(self.file("history", step), history, history.len() / state.len())?;
        }
        let time = step as f64 * self.start.time_step;
        let checkpoint = Checkpoint { step, time, error, terms, ..self.start.clone() };
        write_atomically(self.folder.join(CHECKPOINT), |file| {
            Ok(serde_json::to_writer_pretty(file, &checkpoint)?)
        })?;
        let Some(last) = self.last.replace(step) else { return Ok(()) };
        let outdated = COMPANIONS.map(|kind| self.file(kind, last));
        outdated
            .iter()
            .filter(|path| path.exists())
            .try_for_each(|path| fs::remove_file(path).map_err(Error::on_file(path)))
    }

    fn file(&self, kind: &str, step: usize) -> PathBuf {
        self.folder.join(format!("{kind}-{step:08}.npy"))
    }
}

fn read_checkpoint(path: &Path) -> Result<Checkpoint> {
    let unusable = |cause: &dyn std::fmt::Display| {
        Error::Input(format!(
            "{}: {cause}; start a run in another folder, with a snapshot as its initial state",
            path.display()
        ))
    };
    if fs::metadata(path).map_err(Error::on_file(path))?.len() > MAX_CHECKPOINT_BYTES {
        return Err(unusable(&"larger than any checkpoint"));
    }
    let text = fs::read(path).map_err(Error::on_file(path))?;
    let value: Value =
        serde_json::from_slice(text.strip_prefix("\u{feff}".as_bytes()).unwrap_or(&text))
            .map_err(|cause| unusable(&cause))?;
    require!(
        value["format_version"].as_u64().is_none_or(|version| version <= FORMAT_VERSION.into()),
        "{} was written by a newer nlmg; upgrade to continue it",
        path.display()
    );
    Checkpoint::deserialize(value).map_err(|cause| unusable(&cause))
}

/// The 64-bit FNV-1a hash of the values' little-endian bytes.
pub(crate) fn digest<'a>(values: impl IntoIterator<Item = &'a f64>) -> String {
    // Adding zero makes −0 and 0 the same.
    let bytes = values.into_iter().flat_map(|value| (value + 0.0).to_le_bytes());
    let step = |hash: u64, byte: u8| (hash ^ u64::from(byte)).wrapping_mul(0x100_0000_01b3);
    format!("{:016x}", bytes.fold(0xcbf2_9ce4_8422_2325, step))
}
