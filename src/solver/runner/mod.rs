//! Carrying out a strategy: loading its methods on the back end, and running its trials.

mod fallback;
mod loaded;
mod trials;

pub(crate) use fallback::with_fallback;
pub(super) use loaded::Loaded;

use super::outcome::Outcome;
use super::strategy::{Approach, Offer, Strategy, Traits, Trial};
use super::system::System;
use super::workspace::BasePlan;
use crate::placement::Placement;
use crate::plan::Vector;
use crate::runtime::memory;
use crate::{Error, Options, Report, Result};

/// A system, where it is solved, and how.
#[derive(Clone)]
pub(super) struct Job {
    pub system: System,
    pub options: Options,
    pub placement: Placement,
    pub strategy: Strategy,
    base: BasePlan,
    /// The caller's vectors in `base`. They keep their values when another method is loaded.
    kept: Vec<Vector>,
    /// Why the work moved from a GPU to the CPU, if it did.
    device_failure: Option<String>,
}

pub(super) struct Runner {
    pub job: Job,
    /// The method tried last. Only one is loaded at a time.
    pub current: Loaded,
    /// The strategy's trials, without those that failed to load. The last to succeed comes first.
    schedule: Vec<Trial>,
}

impl Job {
    pub fn new(
        system: System,
        options: Options,
        placement: Placement,
        base: BasePlan,
        kept: Vec<Vector>,
    ) -> Self {
        let traits = Traits::of(&system, options.method, placement.precision());
        let strategy = Strategy::choose(&traits, &options, Offer::of(&placement));
        Self { system, options, placement, strategy, base, kept, device_failure: None }
    }

    /// The same job, with a strategy for the CPU.
    pub fn on_cpu(&self, cause: String) -> Self {
        let Self { system, options, placement, base, kept, .. } = self.clone();
        let job = Self::new(system, options, placement.host(), base.on_host(), kept);
        Self { device_failure: Some(cause), ..job }
    }

    fn load(&self, approach: Approach) -> Result<Loaded> {
        let monitor = self.options.monitor.clone().unwrap_or_default();
        Loaded::new((&self.base, &self.system), approach, &self.placement, monitor)
    }
}

impl Runner {
    /// Loads the first of the job's methods that can be set up.
    pub fn new(job: &Job) -> Result<Self> {
        let mut schedule = job.strategy.trials.clone();
        loop {
            let approach @ Approach { method, .. } = schedule[0].approach;
            let has_others = schedule.iter().any(|trial| trial.approach.method != method);
            match job.load(approach) {
                Ok(current) => return Ok(Self { job: job.clone(), current, schedule }),
                Err(Error::NoAnswer { report, .. })
                    if has_others && !trials::is_conclusive(method, report.status) => {}
                Err(Error::Limit(_)) if has_others && method.is_direct() => {}
                Err(error) => return Err(error),
            }
            schedule.retain(|trial| trial.approach.method != method);
        }
    }

    /// The report of an outcome of the current method, with the notes on where and how it ran.
    pub fn describe(&self, outcome: &Outcome) -> Report {
        let Job { system, options, placement, strategy, device_failure, .. } = &self.job;
        let approach @ Approach { method, .. } = self.current.approach();
        let mut report = outcome.report(system.operator.active_unknowns(), method, placement);
        report.notes.extend(placement.note(options.precision));
        device_failure.iter().for_each(|cause| report.note_device_failure(cause));
        if strategy.has_tuned_cycle && approach.cycle().is_none() {
            report.notes.push(format!(
                "{method} has no multigrid cycle, so the settings of the cycle had no effect; use \
                 Options::method = mg-cg to apply them"
            ));
        }
        report
    }

    /// The report of the last run, after `complete` has added to it. A run with no answer is an error.
    pub fn report(&self, outcome: &Outcome, complete: impl FnOnce(&mut Report)) -> Result<Report> {
        let mut report = self.describe(outcome);
        let (method, first_choice) = (report.method, self.job.strategy.approach.method);
        if method.is_direct() && !first_choice.is_direct() && report.status.is_answer() {
            report.notes.push(format!(
                "the direct method {method} ran on the host, in place of an iteration"
            ));
        }
        complete(&mut report);
        if report.status.is_answer() { Ok(report) } else { Err(Error::no_answer(report)) }
    }

    /// Loads `approach` in place of the current method, and carries the kept vectors over.
    fn switch_to(&mut self, approach: Approach) -> Result<&mut Loaded> {
        if approach.method != self.current.approach().method {
            let Job { system, placement, base, kept, .. } = &self.job;
            placement.require_room(approach.method, system.operator.grid(), 0)?;
            let mut next = self.job.load(approach)?;
            if let (Some(old), Some(new)) = (self.current.iteration(), next.iteration()) {
                for &vector in kept {
                    let mut values = memory::zeros(base.plan.space(vector).grid.points());
                    old.workspace.executor.download(vector, &mut values)?;
                    new.workspace.executor.upload(vector, &values)?;
                }
            }
            self.current = next;
        }
        Ok(&mut self.current)
    }
}
