//! A system, where it is solved, and how.

use super::outcome::Outcome;
use super::strategy::{Offer, Strategy};
use super::system::System;
use super::workspace::BasePlan;
use crate::placement::Placement;
use crate::plan::Vector;
use crate::{Method, Monitor, Options, Report};

/// All that is settled before a method is loaded.
#[derive(Clone)]
pub(super) struct Job {
    /// The system after scaling.
    pub system: System,
    pub options: Options,
    pub placement: Placement,
    pub strategy: Strategy,
    pub base: BasePlan,
    /// The caller's vectors in `base`. They keep their values when another method is loaded.
    pub kept: Vec<Vector>,
    /// Why the work moved from a GPU to the CPU, if it did.
    pub device_failure: Option<String>,
}

impl Job {
    /// The same job, with a strategy for the CPU.
    pub fn on_cpu(&self, cause: String) -> Self {
        let (placement, base) = (self.placement.host(), self.base.on_host());
        let strategy = Strategy::choose(&self.system, &self.options, Offer::of(&placement));
        Self { placement, strategy, base, device_failure: Some(cause), ..self.clone() }
    }

    pub fn monitor(&self) -> Monitor {
        self.options.monitor.clone().unwrap_or_default()
    }

    /// Where `method` runs. A factorisation never leaves the host.
    pub fn placement_of(&self, method: Method) -> Placement {
        if method.is_direct() { self.placement.host() } else { self.placement.clone() }
    }

    /// The report of an outcome of `method`, without notes.
    pub fn report(&self, method: Method, outcome: &Outcome) -> Report {
        outcome.report(self.system.operator.active_unknowns(), method, &self.placement_of(method))
    }
}
