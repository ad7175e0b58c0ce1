//! The stationary iteration x += B r. With a multigrid cycle for B, this is the paper's method.

use super::{Attempt, Krylov};
use crate::Result;
use crate::solver::outcome::Outcome;
use crate::solver::stopping::{Goal, StationaryRule};

pub(super) struct Stationary {
    /// The largest diagonal entry of A.
    pub matrix_scale: f64,
}

impl Krylov for Stationary {
    fn iterate(&mut self, mut attempt: Attempt, goal: Goal) -> Result<Outcome> {
        let mut rule = StationaryRule::cycles(goal, self.matrix_scale);
        loop {
            attempt.precondition()?;
            let (progress, end) = rule.next(attempt.workspace.measure()?);
            attempt.report(progress);
            if let Some(status) = end {
                return attempt.end(status);
            }
            attempt.workspace.correct()?;
            attempt.workspace.recompute_residual()?;
        }
    }
}
