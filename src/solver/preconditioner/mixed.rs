//! Mixed precision. The host iterates in f64, and a second workspace computes its corrections in f32.

use super::{Preconditioner, Recorded};
use crate::plan::{Number, Plan, Space, Vector};
use crate::runtime::memory::zeros;
use crate::runtime::sums::{normalizer, ratio};
use crate::solver::job::Job;
use crate::solver::krylov::{ConjugateGradients, KrylovRun};
use crate::solver::outcome::Outcome;
use crate::solver::scaling::rescale;
use crate::solver::stopping::{Goal, Reading, StationaryRule};
use crate::solver::strategy::Approach;
use crate::solver::system::System;
use crate::solver::workspace::{BasePlan, Routines, Workspace};
use crate::{Monitor, Operator, Progress, Result, Status, Stop};

/// The tolerance of each f32 solve. On large systems a tighter one saves no round of refinement.
const INNER_TOLERANCE: f64 = 3e-4;
const INNER_ITERATIONS: usize = 40;
/// The last f32 solve may stop early, once its error is this share of the outer tolerance.
const SHARE_OF_TOLERANCE: f64 = 0.25;
const LOOSEST_INNER_TOLERANCE: f64 = 0.1;

pub(in crate::solver) struct Mixed {
    /// Its matrix is A times `scale`, to keep clear of the ends of f32's range.
    inner: Workspace,
    preconditioner: Recorded,
    scale: f64,
    order: usize,
    /// The largest diagonal entry of A.
    matrix_scale: f64,
    /// It does whole solves in f32, if those refine x.
    cg: Option<ConjugateGradients>,
    /// The vector on its way between the workspaces, and the factor on each of its columns.
    staging: Vec<f64>,
    factors: Vec<f64>,
}

impl Mixed {
    /// What the inner workspace's plan starts from: vectors in f32, and the scaled operator.
    pub fn narrowed(operator: &Operator) -> (BasePlan, System) {
        let scaled = operator.scaled(normalizer(&[operator.diagonal_range().greatest]));
        (BasePlan::new(Space { grid: operator.grid(), number: Number::F32 }), System::from(&scaled))
    }

    /// `plan` holds what is [`Self::narrowed`], and the `recorded` preconditioner.
    pub fn new(
        job: &Job,
        approach: Approach,
        (mut plan, routines, recorded): (Plan, Routines, Recorded),
    ) -> Result<Self> {
        let refinement = approach.krylov.filter(|_| approach.refines_in_f32);
        let matrix_scale = job.system.operator.diagonal_range().greatest;
        Ok(Self {
            cg: refinement.map(|method| ConjugateGradients::record(&mut plan, &routines, method)),
            inner: Workspace::load(&plan, routines, &job.placement)?,
            preconditioner: recorded,
            scale: normalizer(&[matrix_scale]),
            order: job.system.operator.points(),
            matrix_scale,
            staging: Vec::new(),
            factors: Vec::new(),
        })
    }

    /// z ≈ A⁻¹ r, by conjugate gradients in f32. The history is rescaled to the outer b and x.
    fn solve(
        &mut self,
        cg: ConjugateGradients,
        host: &mut Workspace,
        outer: Goal,
        monitor: &Monitor,
    ) -> Result<Outcome> {
        host.measure()?;
        self.fetch_residual(host, self.inner.vectors().b)?;

        let max_iterations = outer.max_iterations.min(INNER_ITERATIONS);
        let goal =
            Goal { checked: false, ..Goal::new(Stop::Error, INNER_TOLERANCE, max_iterations) };
        let size = |(now, factor): (&Reading, &f64)| now.solution_max * factor / self.scale;
        let outer_sizes: Vec<f64> = host.readings.iter().zip(&self.factors).map(size).collect();
        // When the correction is small beside the outer x, few of its digits count.
        let sufficient = |readings: &[Reading]| match outer.stop {
            Stop::Error => (SHARE_OF_TOLERANCE * outer.tolerance / share(readings, &outer_sizes))
                .min(LOOSEST_INNER_TOLERANCE),
            Stop::Residual => 0.0,
        };
        self.preconditioner.start(&mut self.inner)?;
        let precondition = &mut |inner: &mut Workspace| self.preconditioner.apply(inner);
        let monitor = &monitor.silent();
        let run = KrylovRun::new(&mut self.inner, precondition, monitor);
        let mut outcome = cg.iterate_until(run, goal, sufficient)?;

        let residual = Reading::progress(&host.readings, 1.0).relative_residual;
        let share = share(&self.inner.readings, &outer_sizes);
        for progress in &mut outcome.history {
            progress.relative_residual *= residual;
            progress.error_estimate *= share;
        }
        if outcome.status == Status::Converged {
            self.deliver_correction(self.inner.vectors().x, host)?;
        }
        Ok(outcome)
    }

    /// Copies the host's r into an inner vector, with each column scaled to a size near 1.
    fn fetch_residual(&mut self, host: &mut Workspace, into: Vector) -> Result<()> {
        if self.staging.len() != self.order * host.columns() {
            self.staging = zeros(self.order * host.columns());
        }
        host.executor.download(host.vectors().r, &mut self.staging)?;
        self.factors.clear();
        for column in self.staging.chunks_mut(self.order) {
            let factor = normalizer(column);
            rescale(column, factor);
            self.factors.push(factor);
        }
        self.inner.executor.upload(into, &self.staging)
    }

    /// Copies an inner vector into the host's z, and undoes the scaling.
    fn deliver_correction(&mut self, from: Vector, host: &mut Workspace) -> Result<()> {
        self.inner.executor.download(from, &mut self.staging)?;
        for (column, factor) in self.staging.chunks_mut(self.order).zip(&self.factors) {
            rescale(column, self.scale / factor);
        }
        host.executor.upload(host.vectors().z, &self.staging)
    }
}

impl Preconditioner for Mixed {
    fn apply(&mut self, host: &mut Workspace) -> Result<()> {
        self.fetch_residual(host, self.inner.vectors().r)?;
        self.preconditioner.apply(&mut self.inner)?;
        self.deliver_correction(self.inner.vectors().z, host)
    }

    /// The outcome counts the steps of all the f32 solves as its iterations.
    fn refine(
        &mut self,
        host: &mut Workspace,
        goal: Goal,
        monitor: &Monitor,
    ) -> Result<Option<Outcome>> {
        let Some(cg) = self.cg else { return Ok(None) };
        let mut rule = StationaryRule::refinement(goal, self.matrix_scale);
        let mut history = Vec::new();
        loop {
            let max_iterations = goal.max_iterations - history.len().saturating_sub(1);
            let inner = self.solve(cg, host, Goal { max_iterations, ..goal }, monitor)?;
            let (progress, end) = match inner.status {
                Status::Converged => rule.next(host.measure()?),
                _ => (Progress { error_estimate: 1.0, ..inner.history[0] }, Some(Status::Stalled)),
            };
            let start = history.is_empty().then_some(progress);
            for &moment in start.iter().chain(&inner.history[1..]) {
                history.push(moment);
                monitor.report(moment);
            }
            if let Some(status) = end {
                history.pop();
                history.push(progress);
                return Ok(Some(Outcome::new(status, history)));
            }
            host.correct()?;
            host.recompute_residual()?;
        }
    }

    fn set_columns(&mut self, wanted: usize) -> Result<usize> {
        self.inner.set_columns(wanted)
    }
}

/// The largest size of an inner solution relative to the outer one that it corrects, but at most 1.
fn share(readings: &[Reading], outer_sizes: &[f64]) -> f64 {
    let share = |(now, &outer): (&Reading, &f64)| ratio(now.solution_max, outer);
    readings.iter().zip(outer_sizes).map(share).fold(0.0, f64::max).min(1.0)
}
