//! Trying one method after another, until one solves the system.

use super::Runner;
use super::loaded::Loaded;
use crate::solver::outcome::Outcome;
use crate::solver::strategy::{Strategy, Trial};
use crate::{Error, Method, Result, Status};

impl Runner {
    /// Runs the trials until one succeeds. If none does, the most promising method gets all the
    /// iterations left. `attempt` solves for `columns` right-hand sides, from the beginning, in at most
    /// the iterations that it is given.
    pub fn solve(
        &mut self,
        columns: usize,
        mut attempt: impl FnMut(&mut Loaded, usize) -> Result<Outcome>,
    ) -> Result<Outcome> {
        let Strategy { max_iterations: mut budget, is_limit_strict, for_many_columns, .. } =
            self.job.strategy;
        let mut pending = self.schedule.clone();
        if let Some((least_columns, approach)) = for_many_columns
            && columns >= least_columns
            && !self.current.approach().method.is_direct()
        {
            pending.insert(0, Trial { approach, iterations: Some(budget) });
        }
        let (mut best, mut least_residual, mut failure) = (None, f64::INFINITY, None::<Outcome>);
        while let Some(trial) = pending.first().copied().or_else(|| best.take()) {
            let (method, length) = (trial.approach.method, trial.iterations.unwrap_or(usize::MAX));
            pending.retain(|&other| other != trial);
            let outcome = match self.switch_to(trial.approach) {
                Ok(loaded) => attempt(loaded, length.min(budget.max(1)))?,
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
}

/// Whether a failure shows that no method will do better. None is more stable than Cholesky's.
pub(super) fn is_conclusive(method: Method, status: Status) -> bool {
    status == Status::NotPositiveDefinite || matches!(method, Method::Cholesky | Method::Banded)
}
