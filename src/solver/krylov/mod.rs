//! The iterative methods. Each works for any preconditioner B and on every back end.
//!
//! A method records its steps in the plan of a [`Workspace`]. Its loop on the host runs those steps,
//! reads a few scalars once in each iteration, and asks its rule in `stopping` whether to go on.

mod arnoldi;
mod cg;
mod gmres;
mod stationary;
#[cfg(test)]
mod tests;

pub(crate) use arnoldi::Arnoldi;
pub(super) use cg::ConjugateGradients;
use gmres::Gmres;
use stationary::Stationary;

use super::outcome::Outcome;
use super::stopping::Goal;
use super::strategy::KrylovMethod;
use super::workspace::{Routines, Workspace};
use crate::placement::Placement;
use crate::plan::Plan;
use crate::{Monitor, Operator, Progress, Result, Status};

pub(super) trait Krylov: Send {
    /// Iterates from the workspace's x and r until the goal is met, or cannot be.
    fn iterate(&mut self, run: KrylovRun, goal: Goal) -> Result<Outcome>;

    /// After [`Status::NotPositiveDefinite`], the directions p for which p·A p came out negative or zero.
    fn suspect_directions(&self, _: &mut Workspace) -> Result<Vec<Vec<f64>>> {
        Ok(Vec::new())
    }
}

/// Adds `method` to a plan that holds a system, and loads the plan.
pub(super) fn load(
    method: KrylovMethod,
    (mut plan, routines): (Plan, Routines),
    operator: &Operator,
    placement: &Placement,
) -> Result<(Box<dyn Krylov>, Workspace)> {
    let krylov: Box<dyn Krylov> = match method {
        KrylovMethod::Stationary => {
            Box::new(Stationary { matrix_scale: operator.diagonal_range().greatest })
        }
        KrylovMethod::Cg | KrylovMethod::FlexibleCg => {
            Box::new(ConjugateGradients::record(&mut plan, &routines, method))
        }
        KrylovMethod::Gmres => {
            let (gmres, workspace) = Gmres::load(plan, routines, placement)?;
            return Ok((Box::new(gmres), workspace));
        }
    };
    Ok((krylov, Workspace::load(&plan, routines, placement)?))
}

/// What a method needs for one solve.
pub(super) struct KrylovRun<'a> {
    workspace: &'a mut Workspace,
    preconditioner: &'a mut dyn FnMut(&mut Workspace) -> Result<()>,
    monitor: &'a Monitor,
    history: Vec<Progress>,
}

impl<'a> KrylovRun<'a> {
    pub fn new(
        workspace: &'a mut Workspace,
        preconditioner: &'a mut dyn FnMut(&mut Workspace) -> Result<()>,
        monitor: &'a Monitor,
    ) -> Self {
        Self { workspace, preconditioner, monitor, history: Vec::new() }
    }

    /// Sets z = B r. Every iteration does so, which makes this the place to be cancelled.
    fn precondition(&mut self) -> Result<()> {
        self.monitor.require_not_cancelled()?;
        (self.preconditioner)(self.workspace)
    }

    /// Notes where the latest iterate stands.
    fn report(&mut self, progress: Progress) {
        self.history.push(progress);
        self.monitor.report(progress);
    }

    fn end(self, status: Status) -> Result<Outcome> {
        Ok(Outcome::new(status, self.history))
    }
}
