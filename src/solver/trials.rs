//! Trying one method after another, until one solves the system.

use super::Solver;
use super::job::Job;
use super::loaded::Loaded;
use super::outcome::Outcome;
use super::strategy::{Approach, Strategy, Trial};
use crate::{Error, Method, Result, Status};

/// Loads the first of the job's methods that can be set up. Returns the trials that are left too.
pub(super) fn load_first(job: &Job) -> Result<(Loaded, Vec<Trial>)> {
    let mut schedule = job.strategy.trials.clone();
    loop {
        let approach @ Approach { method, .. } = schedule[0].approach;
        let has_others = schedule.iter().any(|trial| trial.approach.method != method);
        match Loaded::new(job, approach) {
            Ok(current) => return Ok((current, schedule)),
            Err(Error::NoAnswer { report, .. })
                if has_others && !is_conclusive(method, report.status) => {}
            Err(Error::Limit(_)) if has_others && method.is_direct() => {}
            Err(error) => return Err(error),
        }
        schedule.retain(|trial| trial.approach.method != method);
    }
}

impl Solver {
    /// Runs the trials until one succeeds. If none does, the most promising method gets all the
    /// iterations left. `attempt` solves for `columns` right-hand sides, from the beginning, in at most
    /// the iterations that it is given.
    pub(super) fn run_trials(
        &mut self,
        columns: usize,
        mut attempt: impl FnMut(&mut Self, usize) -> Result<Outcome>,
    ) -> Result<Outcome> {
        let Strategy { max_iterations: mut budget, for_many_columns, .. } = self.job.strategy;
        // A limit that the user set is final.
        let is_limit_strict = self.options().max_iterations.is_some();
        let mut pending = self.schedule.clone();
        if let Some((least_columns, approach)) = for_many_columns
            && columns >= least_columns
            && !self.current.approach.method.is_direct()
        {
            pending.insert(0, Trial { approach, iterations: Some(budget) });
        }
        let (mut best, mut least_residual, mut failure) = (None, f64::INFINITY, None::<Outcome>);
        while let Some(trial) = pending.first().copied().or_else(|| best.take()) {
            let (method, length) = (trial.approach.method, trial.iterations.unwrap_or(usize::MAX));
            pending.retain(|&other| other != trial);
            let outcome = match self.switch_to(trial.approach) {
                Ok(()) => attempt(self, length.min(budget.max(1)))?,
                Err(Error::NoAnswer { report, .. }) => Outcome {
                    condition: report.condition_number,
                    ..Outcome::at_start(report.status)
                },
                Err(Error::Limit(_)) => continue,
                Err(error) => return Err(error),
            };
            if outcome.status.is_answer() {
                self.schedule.sort_by_key(|&other| other != trial);
                return Ok(outcome);
            }
            budget = budget.saturating_sub(outcome.iterations());
            let residual = outcome.last().relative_residual;
            if is_conclusive(method, outcome.status) || (budget == 0 && is_limit_strict) {
                (pending, best) = (Vec::new(), None);
            } else if outcome.status != Status::MaxIterations {
                pending.retain(|other| other.approach.method != method);
                best = best.filter(|best: &Trial| best.approach.method != method);
            } else if length < budget && residual < least_residual {
                (best, least_residual) = (Some(Trial { iterations: None, ..trial }), residual);
            }
            failure = Some(match &failure {
                Some(earlier) => outcome.with_condition_of(earlier),
                None => outcome,
            });
        }
        Ok(failure.expect("the method that is loaded was tried"))
    }

    /// Loads `approach` in place of the current method, and carries the kept vectors over.
    fn switch_to(&mut self, approach: Approach) -> Result<()> {
        if approach.method != self.current.approach.method {
            self.placement().require_room(approach.method, self.operator().grid(), 0)?;
            let mut next = Loaded::new(&self.job, approach)?;
            if let (Some(old), Some(new)) = (self.current.iteration(), next.iteration()) {
                old.workspace.copy_to(&mut new.workspace, &self.job.kept)?;
            }
            self.current = next;
        }
        Ok(())
    }
}

/// Whether a failure shows that no method will do better. None is more stable than Cholesky's.
fn is_conclusive(method: Method, status: Status) -> bool {
    status == Status::NotPositiveDefinite || matches!(method, Method::Cholesky | Method::Banded)
}
