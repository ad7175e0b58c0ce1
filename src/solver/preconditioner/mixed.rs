//! Mixed precision. The host iterates in f64, and a second workspace computes its corrections in f32.

use super::{Level, Preconditioner, Recorded};
use crate::runtime::memory::zeros;
use crate::runtime::sums::{normalizer, ratio};
use crate::solver::iterate::iterate;
use crate::solver::outcome::Outcome;
use crate::solver::scaling::rescale;
use crate::solver::stopping::{Action, CgRule, Goal, Reading, Rule, StationaryRule};
use crate::solver::workspace::Workspace;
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
    refines: bool,
    /// The vector on its way between the workspaces, and the factor on each of its columns.
    staging: Vec<f64>,
    factors: Vec<f64>,
}

/// Stops an f32 solve early when its correction is so small beside x that few digits of it count.
struct InnerRule {
    cg: CgRule,
    outer: Goal,
    /// For each column, the size of the outer x in the units of the inner system.
    outer_sizes: Vec<f64>,
}

impl Mixed {
    /// The factor by which the inner workspace's matrix differs from `operator`.
    pub fn scale(operator: &Operator) -> f64 {
        normalizer(&[operator.diagonal_range().greatest])
    }

    pub fn new(operator: &Operator, refines: bool, inner: Workspace, recorded: Recorded) -> Self {
        Self {
            inner,
            preconditioner: recorded,
            scale: Self::scale(operator),
            order: operator.unknowns(),
            matrix_scale: operator.diagonal_range().greatest,
            refines,
            staging: Vec::new(),
            factors: Vec::new(),
        }
    }

    /// z ≈ A⁻¹ r, by conjugate gradients in f32. The history is rescaled to the outer b and x.
    fn solve(&mut self, host: &mut Workspace, outer: Goal, monitor: &Monitor) -> Result<Outcome> {
        host.measure()?;
        self.fetch_residual(host)?;
        let system = self.inner.system();
        self.inner.executor.upload(system.b, &self.staging)?;

        let max_iterations = outer.max_iterations.min(INNER_ITERATIONS);
        let goal =
            Goal { checked: false, ..Goal::new(Stop::Error, INNER_TOLERANCE, max_iterations) };
        let size = |(now, factor): (&Reading, &f64)| now.solution_max * factor / self.scale;
        let outer_sizes = host.readings().iter().zip(&self.factors).map(size).collect();
        let mut rule = InnerRule { cg: CgRule::new(goal), outer, outer_sizes };
        self.preconditioner.start(&mut self.inner)?;
        let precondition = |inner: &mut Workspace| self.preconditioner.apply(inner);
        let mut outcome = iterate(&mut self.inner, precondition, &mut rule, &monitor.silent())?;

        let residual = Reading::progress(host.readings(), 1.0).relative_residual;
        let share = rule.share_of_outer_solution(self.inner.readings());
        for progress in &mut outcome.history {
            progress.relative_residual *= residual;
            progress.error_estimate *= share;
        }
        if outcome.status == Status::Converged {
            self.inner.executor.download(system.x, &mut self.staging)?;
            self.deliver_correction(host)?;
        }
        Ok(outcome)
    }

    fn fetch_residual(&mut self, host: &mut Workspace) -> Result<()> {
        if self.staging.len() != self.order * host.columns() {
            self.staging = zeros(self.order * host.columns());
        }
        host.executor.download(host.system().r, &mut self.staging)?;
        self.factors.clear();
        for column in self.staging.chunks_mut(self.order) {
            let factor = normalizer(column);
            rescale(column, factor);
            self.factors.push(factor);
        }
        Ok(())
    }

    fn deliver_correction(&mut self, host: &mut Workspace) -> Result<()> {
        for (column, factor) in self.staging.chunks_mut(self.order).zip(&self.factors) {
            rescale(column, self.scale / factor);
        }
        host.executor.upload(host.system().z, &self.staging)
    }
}

impl Preconditioner for Mixed {
    fn apply(&mut self, host: &mut Workspace) -> Result<()> {
        self.fetch_residual(host)?;
        let system = self.inner.system();
        self.inner.executor.upload(system.r, &self.staging)?;
        self.preconditioner.apply(&mut self.inner)?;
        self.inner.executor.download(system.z, &mut self.staging)?;
        self.deliver_correction(host)
    }

    /// The outcome counts the steps of all the f32 solves as its iterations.
    fn refine(
        &mut self,
        host: &mut Workspace,
        goal: Goal,
        monitor: &Monitor,
    ) -> Result<Option<Outcome>> {
        if !self.refines {
            return Ok(None);
        }
        let mut rule = StationaryRule::refinement(goal, self.matrix_scale);
        let mut history = Vec::new();
        loop {
            let max_iterations = goal.max_iterations - history.len().saturating_sub(1);
            let inner = self.solve(host, Goal { max_iterations, ..goal }, monitor)?;
            let (progress, action) = match inner.status {
                Status::Converged => rule.next(host.measure()?),
                _ => (
                    Progress { error_estimate: 1.0, ..inner.history[0] },
                    Action::Stop(Status::Stalled),
                ),
            };
            let start = history.is_empty().then_some(progress);
            for &moment in start.iter().chain(&inner.history[1..]) {
                history.push(moment);
                monitor.report(moment);
            }
            match action {
                Action::Stop(status) => {
                    history.pop();
                    history.push(progress);
                    return Ok(Some(Outcome::new(status, history)));
                }
                Action::Step(step) | Action::StepAndCheck(step) => host.take(step)?,
                Action::Check => {}
            }
            host.recompute_residual()?;
        }
    }

    fn set_columns(&mut self, wanted: usize) -> Result<usize> {
        self.inner.set_columns(wanted)
    }

    fn levels(&self) -> &[Level] {
        self.preconditioner.levels()
    }
}

impl InnerRule {
    /// The size of the inner solution relative to the outer one that it corrects, at most 1.
    fn share_of_outer_solution(&self, readings: &[Reading]) -> f64 {
        let share = |(now, &outer): (&Reading, &f64)| ratio(now.solution_max, outer);
        readings.iter().zip(&self.outer_sizes).map(share).fold(0.0, f64::max).min(1.0)
    }
}

impl Rule for InnerRule {
    fn next(&mut self, readings: &[Reading]) -> (Progress, Action) {
        if self.outer.stop == Stop::Error {
            let allowed = SHARE_OF_TOLERANCE * self.outer.tolerance;
            self.cg.sufficient =
                (allowed / self.share_of_outer_solution(readings)).min(LOOSEST_INNER_TOLERANCE);
        }
        self.cg.next(readings)
    }
}
