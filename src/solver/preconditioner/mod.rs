//! Approximate inverses B of the matrix, behind one interface.

mod mixed;
mod multigrid;
mod tau;

pub(super) use mixed::Mixed;
pub use multigrid::Level;

use super::direct::Factorisation;
use super::outcome::Outcome;
use super::stopping::Goal;
use super::strategy::Preconditioning;
use super::system::System;
use super::workspace::{BasePlan, Routines, Workspace};
use crate::placement::Placement;
use crate::plan::{Plan, Routine};
use crate::{Monitor, Result};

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
}

/// A preconditioner that is a routine of the workspace's own plan.
pub(super) struct Recorded {
    /// z = B r
    pub routine: Routine,
    /// What was built, which may be less than the strategy permitted.
    pub built: Preconditioning,
    /// Sets x by full multigrid, if that is the start.
    nested: Option<Routine>,
    pub levels: Vec<Level>,
}

/// A coarse level is not positive definite, at least after rounding.
#[derive(Debug)]
pub(super) struct Indefinite;

/// A copy of `base` with the system and its preconditioner. A cycle's dense bottom level is computed
/// on `host`.
pub(super) fn record(
    base: &BasePlan,
    system: &System,
    design: Preconditioning,
    host: &Placement,
) -> std::result::Result<(Plan, Routines, Recorded), Indefinite> {
    let ((mut plan, routines), operator) = (base.with_system(system), &system.operator);
    let recorded = match design {
        Preconditioning::Multigrid(cycle) => {
            multigrid::record(&mut plan, operator, cycle, &routines, host)?
        }
        Preconditioning::Tau { equilibrated } => {
            let routine = tau::record(&mut plan, operator, equilibrated, routines.vectors);
            Recorded { routine, built: design, nested: None, levels: Vec::new() }
        }
        Preconditioning::Factorisation { .. } => unreachable!("a factor is not part of a plan"),
    };
    Ok((plan, routines, recorded))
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
}

impl Preconditioner for Box<dyn Factorisation> {
    fn apply(&mut self, workspace: &mut Workspace) -> Result<()> {
        let mut values = workspace.download(workspace.vectors().r)?;
        self.solve(&mut values);
        workspace.executor.upload(workspace.vectors().z, &values)
    }
}
