//! The stationary iteration x += B r. With a multigrid cycle for B, this is the paper's method.

use super::{Krylov, KrylovRun};
use crate::Result;
use crate::solver::outcome::Outcome;
use crate::solver::stopping::{Goal, StationaryRule};

pub(super) struct Stationary {
    /// The largest diagonal entry of A.
    pub matrix_scale: f64,
}

impl Krylov for Stationary {
    fn iterate(&mut self, mut run: KrylovRun, goal: Goal) -> Result<Outcome> {
        let mut rule = StationaryRule::cycles(goal, self.matrix_scale);
        loop {
            run.precondition()?;
            let (progress, end) = rule.next(run.workspace.measure()?);
            run.report(progress);
            if let Some(status) = end {
                return run.end(status);
            }
            run.workspace.correct()?;
            run.workspace.recompute_residual()?;
        }
    }
}
