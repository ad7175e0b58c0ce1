//! One case of a study, and what came of it.

use serde::{Deserialize, Deserializer, Serialize};

use crate::choice::Choice;
use crate::{Backend, Error, Method, Report};

/// The statuses of a case that depend on the machine, so that a rerun tries it again.
const PAST_LIMIT: &str = "past-limit";
const DEVICE_FAILURE: &str = "device-failure";

/// One point of a study's grid.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Case {
    /// The kernel's order, if it has one.
    pub alpha: Option<f64>,
    /// The method asked for.
    #[serde(deserialize_with = "by_name")]
    pub method: Method,
    /// The back end asked for.
    #[serde(deserialize_with = "by_name")]
    pub backend: Backend,
    /// The number of cells, along the first axis of a box.
    pub cells: usize,
}

/// What the cases on one curve of error against h share, in the order of a table.
pub(super) type Series = (Option<u64>, u8, u8);

impl Case {
    pub(super) fn series(&self) -> Series {
        (self.alpha.map(f64::to_bits), self.method as u8, self.backend as u8)
    }

    pub(super) fn key(&self) -> (Series, usize) {
        (self.series(), self.cells)
    }
}

/// The outcome of one case. A figure that was not measured is `None`.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Row {
    /// What was asked.
    #[serde(flatten)]
    pub case: Case,
    /// The width of a cell.
    pub h: Option<f64>,
    /// The name of a [`Status`](crate::Status), `refused`, `past-limit` or `device-failure`.
    pub status: String,
    /// The cause and a remedy, if and only if the case failed.
    pub message: Option<String>,
    /// The largest error at a node.
    pub max_error: Option<f64>,
    /// Its observed order, from the next coarser mesh that has an error.
    #[serde(skip_deserializing)]
    pub max_order: Option<f64>,
    /// The L2 norm of the error.
    pub l2_error: Option<f64>,
    /// Its observed order.
    #[serde(skip_deserializing)]
    pub l2_order: Option<f64>,
    /// The mesh whose solution stands in for the exact one, if one does.
    pub reference_cells: Option<usize>,
    /// Cycles or conjugate-gradient steps.
    pub iterations: Option<usize>,
    /// ‖b − A x‖₂ / ‖b‖₂ at the end.
    pub relative_residual: Option<f64>,
    /// Time to assemble the system and build the solver.
    pub setup_seconds: Option<f64>,
    /// Time to solve.
    pub solve_seconds: Option<f64>,
    /// The name of the method that ran.
    pub method_used: Option<String>,
    /// The name of the back end that ran.
    pub backend_used: Option<String>,
    /// The name of its arithmetic.
    pub precision: Option<String>,
    /// The GPU adapter, if any.
    pub adapter: Option<String>,
    /// Whether that adapter is emulated on the CPU, so that the times are not a GPU's.
    pub software_adapter: bool,
    /// The host's processor.
    pub cpu: String,
    /// Host threads.
    pub threads: usize,
    /// The version of nlmg that made the row.
    pub version: String,
    /// The notes of the solve's [`Report`].
    #[serde(default)]
    pub notes: Vec<String>,
}

impl Row {
    /// A case that has not run yet.
    pub(super) fn new(case: Case, cpu: &str, threads: usize) -> Self {
        Self {
            case,
            h: None,
            status: String::new(),
            message: None,
            max_error: None,
            max_order: None,
            l2_error: None,
            l2_order: None,
            reference_cells: None,
            iterations: None,
            relative_residual: None,
            setup_seconds: None,
            solve_seconds: None,
            method_used: None,
            backend_used: None,
            precision: None,
            adapter: None,
            software_adapter: false,
            cpu: cpu.into(),
            threads,
            version: env!("CARGO_PKG_VERSION").into(),
            notes: Vec::new(),
        }
    }

    pub(super) fn record(&mut self, report: &Report) {
        self.status = report.status.to_string();
        self.notes = report.notes.clone();
        self.iterations = Some(report.iterations);
        self.relative_residual = Some(report.relative_residual).filter(|value| value.is_finite());
        self.setup_seconds = Some(self.setup_seconds.unwrap_or(0.0) + report.setup_seconds);
        self.solve_seconds = Some(report.solve_seconds);
        self.method_used = Some(report.method.to_string());
        self.backend_used = Some(report.backend.to_string());
        self.precision = Some(report.precision.to_string());
        (self.adapter, self.software_adapter) = (report.adapter.clone(), report.software_adapter);
    }

    pub(super) fn record_failure(&mut self, error: &Error) {
        self.message = Some(error.to_string());
        match error {
            Error::NoAnswer { report, .. } => self.record(report),
            Error::Limit(_) => self.status = PAST_LIMIT.into(),
            Error::Device(_) => self.status = DEVICE_FAILURE.into(),
            _ => self.status = "refused".into(),
        }
    }

    /// Spells the settings in its notes and its message as a front end does.
    pub(super) fn reworded(mut self, reword: fn(&str) -> String) -> Self {
        self.notes.iter_mut().chain(&mut self.message).for_each(|text| *text = reword(text));
        self
    }

    /// Whether running the case again, here or elsewhere, would give the same outcome.
    pub(super) fn is_final(&self) -> bool {
        ![PAST_LIMIT, DEVICE_FAILURE].contains(&self.status.as_str())
    }

    pub(in crate::analysis) fn seconds(&self) -> Option<f64> {
        Some(self.setup_seconds? + self.solve_seconds?)
    }
}

fn by_name<'de, D: Deserializer<'de>, T: Choice>(deserializer: D) -> Result<T, D::Error> {
    let given = String::deserialize(deserializer)?;
    given
        .parse()
        .map_err(|_| serde::de::Error::custom(format!("unknown method or back end {given:?}")))
}
