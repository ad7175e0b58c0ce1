//! Flexible GMRES, for systems that are not symmetric or not definite.
//!
//! Step k sets zₖ = B vₖ, and makes the next basis vector vₖ₊₁ from A zₖ. At the end the host finds
//! the weights y for which x + Σ yₖ zₖ has the least residual, and the back end adds that sum to x.
//! Because the zₖ are kept, B need not be linear, as a cycle in f32 is not.

use super::{Arnoldi, Krylov, KrylovRun};
use crate::placement::Placement;
use crate::plan::{Op, Plan, Routine, Scalar};
use crate::solver::outcome::Outcome;
use crate::solver::stopping::{GmresRule, Goal};
use crate::solver::workspace::{Routines, Vectors, Workspace};
use crate::{Error, Result};

/// Most solves take fewer steps than this. A longer one doubles its room as it goes.
const FIRST_ROOM: usize = 16;
/// With less room than this, restarts lose so much that the problem is refused.
const LEAST_ROOM: usize = 4;
/// After this many steps the method restarts, since orthogonalising then costs more than it gains.
const MOST_ROOM: usize = 256;

#[derive(Clone)]
pub(super) struct Gmres {
    /// The workspace's plan, which is kept so that it can be extended.
    plan: Plan,
    placement: Placement,
    arnoldi: Arnoldi,
    steps: Vec<GmresStep>,
}

#[derive(Clone, Copy)]
struct GmresStep {
    /// Keeps z as zₖ, and sets r = A zₖ.
    multiply: Routine,
    /// yₖ
    weight: Scalar,
    /// x += y₀ z₀ + … + yₖ zₖ
    update: Routine,
}

impl Gmres {
    /// Records the method in `plan`, and loads that with as much room for steps as fits.
    pub fn load(
        mut plan: Plan,
        routines: Routines,
        placement: &Placement,
    ) -> Result<(Self, Workspace)> {
        let mut arnoldi = Arnoldi::new(&mut plan, routines.vectors.r, None);
        arnoldi.lengthen(&mut plan);
        let empty = Self { plan, placement: placement.clone(), arnoldi, steps: Vec::new() };
        let mut room = FIRST_ROOM;
        loop {
            let gmres = empty.with_room(room, &routines);
            match Workspace::load(&gmres.plan, routines.clone(), placement) {
                Err(Error::Limit(_)) if room > LEAST_ROOM => room /= 2,
                workspace => return Ok((gmres, workspace?)),
            }
        }
    }

    /// A copy whose plan holds `room` steps.
    fn with_room(&self, room: usize, routines: &Routines) -> Self {
        let Vectors { x, r, z, .. } = routines.vectors;
        let Self { mut plan, placement, mut arnoldi, mut steps } = self.clone();
        while steps.len() < room {
            let (kept, weight) = (plan.vector_like(z), plan.scalar());
            let multiply = [vec![kept.set(z)], routines.a.product(kept, r)].concat();
            let earlier = steps.last().map(|step| Op::Call(step.update));
            let update = plan.routine(earlier.into_iter().chain([x.set(x + weight * kept)]));
            steps.push(GmresStep { multiply: plan.routine(multiply), weight, update });
            arnoldi.lengthen(&mut plan);
        }
        Self { plan, placement, arnoldi, steps }
    }

    /// Whether the plan holds step k, or can be made to.
    fn makes_room_for(&mut self, k: usize, workspace: &mut Workspace) -> Result<bool> {
        if k == self.steps.len() && k < MOST_ROOM {
            let longer = self.with_room(MOST_ROOM.min(2 * k), &workspace.routines);
            if workspace.extend(&self.plan, &longer.plan, &self.placement)? {
                *self = longer;
            }
        }
        Ok(k < self.steps.len())
    }

    fn orthonormalise(&self, k: usize, workspace: &mut Workspace) -> Result<Vec<Vec<f64>>> {
        let columns = workspace.columns();
        self.arnoldi.orthonormalise(k, (&self.plan, workspace.executor.as_mut()), columns)
    }

    /// Takes steps from the residual r until the rule or the room ends them, and then updates x.
    fn cycle(&mut self, run: &mut KrylovRun, rule: &mut GmresRule) -> Result<()> {
        self.orthonormalise(0, run.workspace)?;
        let mut k = 0;
        while rule.wants_step() && self.makes_room_for(k, run.workspace)? {
            run.precondition()?;
            run.workspace.products += 1;
            run.workspace.executor.run(self.steps[k].multiply)?;
            k += 1;
            let progress = rule.after_step(self.orthonormalise(k, run.workspace)?);
            run.report(progress);
        }
        let (executor, weights) = (&mut run.workspace.executor, rule.weights());
        for (step, weights) in self.steps.iter().zip(&weights) {
            executor.set_scalar(step.weight, weights)?;
        }
        self.steps[..weights.len()].last().map_or(Ok(()), |step| executor.run(step.update))
    }
}

impl Krylov for Gmres {
    fn iterate(&mut self, mut run: KrylovRun, goal: Goal) -> Result<Outcome> {
        let mut rule = GmresRule::new(goal);
        loop {
            let (progress, end) = rule.restart(run.workspace.measure()?);
            // The true residual replaces the figure that the last step predicted.
            match run.history.last_mut() {
                Some(last) => *last = progress,
                None => run.report(progress),
            }
            if let Some(status) = end {
                return run.end(status);
            }
            self.cycle(&mut run, &mut rule)?;
            if let Some(status) = rule.unchecked_verdict() {
                return run.end(status);
            }
            run.workspace.recompute_residual()?;
        }
    }
}
