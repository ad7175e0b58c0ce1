//! What all rows of one study share. Results files hold it, so its keys are fixed.

use serde::{Deserialize, Serialize};
use serde_json::{Value, json};

use crate::Options;
use crate::spec::identity::{self, Difference, Identity};

/// The problem's identity and the solver's options. An absent key has its default.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(crate) struct Settings(Identity);

impl Settings {
    /// The adapter and the threads are left out: they are hardware, which may differ from row to row.
    pub(super) fn new(problem: &Identity, options: &Options, finest_cells: Option<usize>) -> Self {
        let solver = [
            ("finest_cells", json!(finest_cells)),
            ("precision", json!(options.precision)),
            ("cycle", json!(options.cycle)),
            ("pre", json!(options.pre)),
            ("post", json!(options.post)),
            ("omega_pre", json!(options.omega_pre)),
            ("omega_post", json!(options.omega_post)),
            ("coarse_weight", json!(options.coarse_weight)),
            ("start", json!(options.start)),
            ("stop", json!(options.stop)),
            ("tolerance", json!(options.tolerance)),
            ("max_iterations", json!(options.max_iterations)),
        ];
        let given = solver.into_iter().filter(|(_, value)| !value.is_null());
        let mut settings = problem.clone();
        settings.extend(given.map(|(key, value)| (key.to_owned(), value)));
        Self(settings)
    }

    /// The first setting in which `other` differs, in words. `is_same` may still accept a value.
    pub(super) fn difference(
        &self,
        other: &Self,
        is_same: &dyn Fn(&str, &Value) -> bool,
    ) -> Option<String> {
        let found =
            (self.0 != other.0).then(|| identity::difference(&self.0, &other.0, false, is_same));
        let Difference { key, ours, theirs } = found??;
        Some(format!(
            "a study whose {key} is {theirs}, not {ours}; keep each study in a file of its own"
        ))
    }

    /// The problem, in one line.
    pub(super) fn caption(&self) -> String {
        identity::caption(&self.0)
    }
}
