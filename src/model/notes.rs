//! Carries warnings about a model's data to the report of a solve or a run.
//!
//! Any code that has a model calls [`Model::note`]. A solve or a run works on a copy with no notes, and
//! adds those that it collects to its report. A load or a state is a plain vector that is made earlier,
//! so its notes are stored under a hash of its entries until a solve or a run receives it.

use std::collections::VecDeque;
use std::hash::{DefaultHasher, Hash, Hasher};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use super::Model;
use crate::report::add_note;
use crate::runtime::sums::largest_magnitude;
use crate::{Error, Report, Result};

/// The notes on this many vectors are kept.
const REMEMBERED_VECTORS: usize = 64;
const FINGERPRINT_ENTRIES: usize = 1024;

/// Clones of a model share one notebook.
#[derive(Clone, Debug, Default)]
pub(super) struct Notebook {
    notes: Arc<Mutex<Vec<String>>>,
    vectors: Arc<Mutex<VecDeque<(u64, VectorFindings)>>>,
}

/// What a vector stands for.
#[derive(Clone, Copy, Hash)]
pub(crate) enum Purpose {
    Load,
    State,
}

/// What was learnt while a vector was made, and cannot be read from its entries.
#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) struct VectorFindings {
    pub notes: Vec<String>,
    /// Whether the source of a load has a nonzero mean, if that matters and is known.
    pub has_mean: Option<bool>,
}

impl Model {
    /// Adds a note to the report of the current solve or run. Notes that match up to their first digit
    /// count as repeats and are dropped, so put a place or a time late in the text.
    pub(crate) fn note(&self, note: impl Into<String>) {
        add_note(&mut locked(&self.notebook.notes), &note.into());
    }

    /// A copy for one solve or run, so that its notes reach no other.
    pub(crate) fn with_blank_notes(&self) -> Self {
        let notebook = Notebook { notes: Arc::default(), ..self.notebook.clone() };
        Self { notebook, ..self.clone() }
    }

    /// Adds the notes to the report of a result, or to that of its failure.
    pub(crate) fn noted<T>(
        &self,
        mut result: Result<T>,
        report_of: fn(&mut T) -> &mut Report,
    ) -> Result<T> {
        let report = match &mut result {
            Ok(answer) => report_of(answer),
            Err(Error::NoAnswer { report, .. }) => report,
            Err(_) => return result,
        };
        let on_shape = self.region.as_ref().and_then(|region| region.note.as_ref());
        for note in on_shape.into_iter().chain(locked(&self.notebook.notes).iter()) {
            if !report.notes.contains(note) {
                report.notes.push(note.clone());
            }
        }
        report.note_status();
        result
    }

    /// Makes a vector, and stores the notes that arise for [`Self::take_up`]. `make` also returns
    /// [`VectorFindings::has_mean`].
    pub(super) fn keeping_notes(
        &self,
        purpose: Purpose,
        make: impl FnOnce(&Self) -> Result<(Vec<f64>, Option<bool>)>,
    ) -> Result<Vec<f64>> {
        let model = self.with_blank_notes();
        let (values, has_mean) = make(&model)?;
        let findings = VectorFindings { notes: locked(&model.notebook.notes).clone(), has_mean };
        let is_blank = findings == VectorFindings::default();
        if !is_blank || !locked(&self.notebook.vectors).is_empty() {
            let key = fingerprint(purpose, &values);
            let mut vectors = locked(&self.notebook.vectors);
            vectors.retain(|(other, _)| *other != key);
            if !is_blank {
                vectors.truncate(REMEMBERED_VECTORS - 1);
                vectors.push_front((key, findings));
            }
        }
        Ok(values)
    }

    /// Repeats the notes that were stored for this vector, and returns [`VectorFindings::has_mean`].
    pub(crate) fn take_up(&self, purpose: Purpose, values: &[f64]) -> Option<bool> {
        let vectors = Some(locked(&self.notebook.vectors).clone()).filter(|all| !all.is_empty())?;
        let key = fingerprint(purpose, values);
        let (_, findings) = vectors.into_iter().find(|(other, _)| *other == key)?;
        findings.notes.into_iter().for_each(|note| self.note(note));
        findings.has_mean
    }
}

fn fingerprint(purpose: Purpose, values: &[f64]) -> u64 {
    let mut hasher = DefaultHasher::new();
    (purpose, largest_magnitude(values).to_bits()).hash(&mut hasher);
    let entries = values.iter().step_by((values.len() / FINGERPRINT_ENTRIES) | 1);
    entries.for_each(|entry| entry.to_bits().hash(&mut hasher));
    hasher.finish()
}

/// A user's function may panic, but never halfway through a change to these lists.
fn locked<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}
