//! Approximate inverses B of the matrix, behind one interface.

mod direct;
mod mixed;
mod multigrid;
mod tau;

pub(super) use mixed::Mixed;
pub use multigrid::Level;

use super::outcome::Outcome;
use super::stopping::Goal;
use super::strategy::Preconditioning;
use super::workspace::{Routines, Workspace};
use crate::placement::Placement;
use crate::plan::{Plan, Routine};
use crate::{Monitor, Operator, Result};

pub(super) trait Preconditioner: Send {
    /// z = B r
    fn apply(&mut self, workspace: &mut Workspace) -> Result<()>;

    /// Sets x and r for a solve that has no guess.
    fn start(&mut self, workspace: &mut Workspace) -> Result<()> {
        workspace.start_from_zero()
    }

    /// Improves the workspace's x by iterative refinement. `None` if this preconditioner does not refine.
    fn refine(&mut self, _: &mut Workspace, _: Goal, _: &Monitor) -> Result<Option<Outcome>> {
        Ok(None)
    }

    /// Prepares for batches of `wanted` columns, and returns how many it can take.
    fn set_columns(&mut self, wanted: usize) -> Result<usize> {
        Ok(wanted)
    }

    fn levels(&self) -> &[Level] {
        &[]
    }
}

/// A preconditioner that is a routine of the workspace's own plan.
pub(super) struct Recorded {
    /// z = B r
    pub routine: Routine,
    /// What was built, which may be less than the strategy permitted.
    pub built: Preconditioning,
    /// Sets x by full multigrid, if that is the start.
    nested: Option<Routine>,
    levels: Vec<Level>,
}

/// A coarse level is not positive definite, at least after rounding.
#[derive(Debug)]
pub(super) struct Indefinite;

impl Recorded {
    /// Adds the preconditioner to `plan`. A cycle's dense bottom level is computed on `host`.
    pub fn new(
        plan: &mut Plan,
        operator: &Operator,
        design: Preconditioning,
        routines: &Routines,
        host: &Placement,
    ) -> std::result::Result<Self, Indefinite> {
        match design {
            Preconditioning::Multigrid(cycle) => {
                multigrid::record(plan, operator, cycle, routines, host)
            }
            Preconditioning::Tau { equilibrated } => {
                let routine = tau::record(plan, operator, equilibrated, routines.vectors);
                Ok(Self { routine, built: design, nested: None, levels: Vec::new() })
            }
            Preconditioning::Factorisation { .. } => unreachable!("a factor is not part of a plan"),
        }
    }
}

impl Preconditioner for Recorded {
    fn apply(&mut self, workspace: &mut Workspace) -> Result<()> {
        workspace.executor.run(self.routine)
    }

    fn start(&mut self, workspace: &mut Workspace) -> Result<()> {
        let Some(nested) = self.nested else { return workspace.start_from_zero() };
        workspace.executor.run(nested)?;
        workspace.recompute_residual()
    }

    fn levels(&self) -> &[Level] {
        &self.levels
    }
}
