//! Preconditioned conjugate gradients, for symmetric positive definite systems.

use super::{Krylov, KrylovRun};
use crate::Result;
use crate::plan::{Factor, Op, Plan, Reduction, Routine, Vector};
use crate::solver::outcome::Outcome;
use crate::solver::stopping::{Action, CgRule, Goal, Reading, SearchDirection};
use crate::solver::strategy::KrylovMethod;
use crate::solver::workspace::{Routines, Vectors, Workspace};

#[derive(Clone, Copy)]
pub(in crate::solver) struct ConjugateGradients {
    p: Vector,
    measure: Routine,
    first_step: Routine,
    next_step: Routine,
    /// Its dot product is the curvature p·A p of the last step.
    qp: Reduction,
}

impl ConjugateGradients {
    /// For [`KrylovMethod::FlexibleCg`] this is Notay's variant. It takes one more vector, and allows
    /// a B that is not symmetric or not linear.
    pub fn record(plan: &mut Plan, routines: &Routines, method: KrylovMethod) -> Self {
        let is_flexible = method == KrylovMethod::FlexibleCg;
        let Vectors { x, r, z, .. } = routines.vectors;
        let p = plan.vector_like(x);
        // The standard variant is done with z by the time that it needs q = A p.
        let q = if is_flexible { plan.vector_like(x) } else { z };
        let [qp, zq] = [(); 2].map(|()| plan.reduction());
        let (rho, rho_before) = (routines.rz.dot, plan.scalar());

        let step = |beta: Factor| {
            let alpha = rho / qp.dot;
            let mut ops = vec![p.set(z + beta * p)];
            ops.extend(routines.a.product(p, q));
            ops.extend([
                qp.of(q, p),
                r.set(r - alpha * q),
                x.set(x + alpha * p),
                rho_before.set(rho),
            ]);
            ops
        };
        let next_step = match is_flexible {
            false => step(rho / rho_before),
            true => [vec![zq.of(z, q)], step(-(zq.dot / qp.dot))].concat(),
        };
        let (first_step, next_step) = (plan.routine(step(Factor::ZERO)), plan.routine(next_step));
        Self { p, measure: routines.measure, first_step, next_step, qp }
    }

    /// A fixed number of iterations, which need no decision from the host.
    pub fn iterations(&self, count: usize, preconditioner: Routine) -> impl Iterator<Item = Op> {
        let steps = std::iter::once(self.first_step).chain(std::iter::repeat(self.next_step));
        steps.take(count).flat_map(move |step| [preconditioner, self.measure, step]).map(Op::Call)
    }

    /// As [`Krylov::iterate`], but the iteration may also stop at the looser tolerance that
    /// `sufficient` works out from the readings.
    pub fn iterate_until(
        &self,
        mut run: KrylovRun,
        goal: Goal,
        sufficient: impl Fn(&[Reading]) -> f64,
    ) -> Result<Outcome> {
        let mut rule = CgRule::new(goal);
        loop {
            run.precondition()?;
            rule.sufficient = sufficient(run.workspace.measure()?);
            let curvatures = self.curvatures(run.workspace);
            let (progress, action) = rule.next(&run.workspace.readings, &curvatures);
            if action != Action::Check {
                run.report(progress);
            }
            match action {
                Action::Step(direction) => self.step(run.workspace, direction)?,
                Action::StepAndCheck(direction) => {
                    self.step(run.workspace, direction)?;
                    run.workspace.recompute_residual()?;
                }
                Action::Check => run.workspace.recompute_residual()?,
                Action::Stop(status) => return run.end(status),
            }
        }
    }

    fn step(&self, workspace: &mut Workspace, direction: SearchDirection) -> Result<()> {
        workspace.products += 1;
        workspace.executor.run(match direction {
            SearchDirection::First => self.first_step,
            SearchDirection::Conjugate => self.next_step,
        })
    }

    fn curvatures(&self, workspace: &Workspace) -> Vec<f64> {
        (0..workspace.columns()).map(|column| workspace.scalar(self.qp.dot, column)).collect()
    }
}

impl Krylov for ConjugateGradients {
    fn iterate(&mut self, run: KrylovRun, goal: Goal) -> Result<Outcome> {
        self.iterate_until(run, goal, |_| 0.0)
    }

    fn suspect_directions(&self, workspace: &mut Workspace) -> Result<Vec<Vec<f64>>> {
        let directions = workspace.download(self.p)?;
        let points = directions.len() / workspace.columns();
        let columns = directions.chunks(points).zip(self.curvatures(workspace));
        Ok(columns.filter(|&(_, curvature)| curvature <= 0.0).map(|(p, _)| p.to_vec()).collect())
    }
}
