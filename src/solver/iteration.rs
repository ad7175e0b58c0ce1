//! One method, loaded and ready to run on batches of right-hand sides.

use std::ops::Range;

use super::cg::Variant;
use super::direct::Factor;
use super::iterate::iterate;
use super::outcome::Outcome;
use super::preconditioner::{Indefinite, Level, Mixed, Preconditioner, Recipe};
use super::stopping::{CgRule, Goal, Rule, StationaryRule, Step};
use super::workspace::{BasePlan, Workspace};
use crate::operator::AccurateProduct;
use crate::placement::Placement;
use crate::plan::{Number, Space};
use crate::runtime::memory;
use crate::{Backend, Method, Monitor, Operator, Options, Precision, Result, Status};

/// What the workspace's x holds when a solve begins.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Initial {
    Nothing,
    Guess,
}

pub(crate) struct Iteration {
    pub method: Method,
    /// It holds b and x in f64.
    pub workspace: Workspace,
    preconditioner: Box<dyn Preconditioner>,
    operator: Operator,
    placement: Placement,
    monitor: Monitor,
}

impl Iteration {
    pub fn new(
        base: &BasePlan,
        operator: &Operator,
        method: Method,
        options: &Options,
        placement: &Placement,
    ) -> Result<std::result::Result<Self, Indefinite>> {
        let (dense_order, host) = (placement.dense_order(), &placement.host());
        // A GPU's f64 and double-single are many times slower than f32. A CPU gains only on three axes,
        // where slabs in f64 overflow its cache, and a whole stencil leaves no memory to spare.
        let gains = match placement.backend() {
            Backend::Cpu => operator.grid().dim() == 3 && !operator.has_couplings(),
            backend => backend == Backend::Gpu,
        };
        let may_narrow = gains
            && options.precision != Precision::F64
            && operator.is_regular()
            && method != Method::Multigrid
            && !options.asks_for_a_cycle();
        let is_mixed = placement.number == Number::F32;
        let (scaled, inner_base);
        let (recorded_operator, recorded_base) = if is_mixed {
            scaled = operator.scaled(Mixed::scale(operator));
            inner_base = BasePlan::new(Space { grid: operator.grid(), number: Number::F32 });
            (&scaled, &inner_base)
        } else {
            (operator, base)
        };
        let recipe =
            Recipe { operator: recorded_operator, method, options, dense_order, host, may_narrow };
        let (mut plan, routines) =
            recorded_base.with_iteration(recorded_operator, recipe.variant());
        let Ok(recorded) = recipe.record(&mut plan, routines.cg.system) else {
            return Ok(Err(Indefinite));
        };
        let mut workspace = Workspace::load(&plan, routines, placement)?;
        drop(plan);

        let preconditioner: Box<dyn Preconditioner> = if is_mixed {
            // Rounding to f32 makes the preconditioner slightly nonlinear.
            let (plan, routines) = base.with_iteration(operator, Variant::Flexible);
            let inner = std::mem::replace(&mut workspace, Workspace::load(&plan, routines, host)?);
            Box::new(Mixed::new(operator, method, inner, recorded))
        } else {
            Box::new(recorded)
        };
        let (operator, placement) = (operator.clone(), placement.clone());
        let monitor = options.monitor.clone().unwrap_or_default();
        Ok(Ok(Self { method, workspace, preconditioner, operator, placement, monitor }))
    }

    /// Conjugate gradients on the host, preconditioned by the factor of a nearby matrix.
    pub fn around_factor(
        base: &BasePlan,
        operator: &Operator,
        method: Method,
        factor: Box<dyn Factor>,
        options: &Options,
        placement: &Placement,
    ) -> Result<Self> {
        let (plan, routines) = base.on_host().with_iteration(operator, Variant::Flexible);
        let (operator, placement) = (operator.clone(), placement.host());
        let workspace = Workspace::load(&plan, routines, &placement)?;
        let monitor = options.monitor.clone().unwrap_or_default();
        Ok(Self {
            method,
            workspace,
            preconditioner: Box::new(factor),
            operator,
            placement,
            monitor,
        })
    }

    pub fn levels(&self) -> &[Level] {
        self.preconditioner.levels()
    }

    /// Solves for every column of `rhs` into `values`, which may hold a guess.
    pub fn solve(
        &mut self,
        rhs: &[f64],
        values: &mut Vec<f64>,
        initial: Initial,
        goal: Goal,
    ) -> Result<Outcome> {
        let (mut worst, mut done) = (None::<Outcome>, 0);
        while done < rhs.len() && worst.as_ref().is_none_or(Outcome::is_usable) {
            let guess = (initial == Initial::Guess).then_some(&values[..]);
            let batch = self.upload_batch(done, rhs, guess)?;
            let outcome = self.solve_in_place(initial, goal)?;
            let x = self.workspace.system().x;
            if batch.len() == values.len() {
                self.workspace.executor.take(x, values)?;
            } else {
                self.workspace.executor.download(x, &mut values[batch.clone()])?;
            }
            worst = worst.into_iter().chain([outcome]).reduce(Outcome::worst);
            done = batch.end;
        }
        Ok(worst.expect("there is at least one column"))
    }

    /// Solves the systems that the workspace holds.
    pub fn solve_in_place(&mut self, initial: Initial, goal: Goal) -> Result<Outcome> {
        self.workspace.products = 0;
        let monitor = &if goal.reported { self.monitor.clone() } else { self.monitor.silent() };
        match initial {
            Initial::Nothing => self.preconditioner.start(&mut self.workspace)?,
            Initial::Guess => self.workspace.recompute_residual()?,
        }
        let mut outcome = match self.preconditioner.refine(&mut self.workspace, goal, monitor)? {
            Some(refined) if refined.status == Status::Converged => refined,
            // Refinement stalls when a residual rounded to f32 says too little about the error.
            // Conjugate gradients in f64 get further.
            Some(refined) => {
                if self.workspace.products > 0 {
                    self.workspace.recompute_residual()?;
                }
                let max_iterations = goal.max_iterations.saturating_sub(refined.iterations());
                refined.followed_by(self.iterate(Goal { max_iterations, ..goal }, monitor)?)
            }
            None => self.iterate(goal, monitor)?,
        };
        if outcome.status == Status::NotPositiveDefinite {
            self.examine_direction(&mut outcome)?;
        }
        if self.placement.number == Number::F32 {
            outcome.host_residuals = self.workspace.products;
        }
        Ok(outcome)
    }

    /// Adds the correction that the last solve computed only to estimate its error, if it comes from
    /// a cycle. A cycle reduces every error, which τ need not.
    pub fn add_last_cycle(&mut self) -> Result<()> {
        if self.method == Method::TauCg { Ok(()) } else { self.workspace.take(Step::Correction) }
    }

    /// A `values`, for each column.
    pub fn multiply(&mut self, values: &mut [f64]) -> Result<()> {
        self.map_columns(values, |workspace, _| workspace.executor.run(workspace.routines.multiply))
    }

    /// B `values`, for each column.
    pub fn precondition(&mut self, values: &mut [f64]) -> Result<()> {
        self.map_columns(values, |workspace, preconditioner| preconditioner.apply(workspace))
    }

    fn iterate(&mut self, goal: Goal, monitor: &Monitor) -> Result<Outcome> {
        let scale = self.operator.diagonal_range().greatest;
        let rule: &mut dyn Rule = match self.method {
            Method::Multigrid => &mut StationaryRule::cycles(goal, scale),
            _ => &mut CgRule::new(goal),
        };
        let precondition = |workspace: &mut Workspace| self.preconditioner.apply(workspace);
        iterate(&mut self.workspace, precondition, rule, monitor)
    }

    /// A direction without positive curvature proves nothing until it is checked accurately.
    fn examine_direction(&mut self, outcome: &mut Outcome) -> Result<()> {
        let n = self.operator.unknowns();
        let mut directions = memory::zeros(n * self.workspace.columns());
        self.workspace.executor.download(self.workspace.routines.cg.direction, &mut directions)?;
        memory::require_available(AccurateProduct::bytes(&self.operator), "checking the matrix")?;
        let product = AccurateProduct::new(&self.operator);
        let suspects = directions
            .chunks(n)
            .zip(self.workspace.readings())
            .filter(|(_, now)| now.curvature <= 0.0);
        let least = suspects.map(|(p, _)| product.rayleigh_bound(p)).fold(1.0, f64::min);
        let Outcome { status, condition, .. } = Outcome::after_breakdown(least);
        (outcome.status, outcome.condition) = (status, condition);
        Ok(())
    }

    /// Uploads as many columns from entry `start` on as fit, and returns their range.
    fn upload_batch(
        &mut self,
        start: usize,
        rhs: &[f64],
        guess: Option<&[f64]>,
    ) -> Result<Range<usize>> {
        let n = self.operator.unknowns();
        let columns =
            self.set_columns(self.placement.batch_width(n).min((rhs.len() - start) / n))?;
        let (batch, system) = (start..start + columns * n, self.workspace.system());
        self.workspace.executor.upload(system.b, &rhs[batch.clone()])?;
        if let Some(guess) = guess {
            self.workspace.executor.upload(system.x, &guess[batch.clone()])?;
        }
        Ok(batch)
    }

    /// Takes the columns in batches through a `map` that sets z from r.
    fn map_columns(
        &mut self,
        mut values: &mut [f64],
        map: fn(&mut Workspace, &mut dyn Preconditioner) -> Result<()>,
    ) -> Result<()> {
        let (n, system) = (self.operator.unknowns(), self.workspace.system());
        while !values.is_empty() {
            self.monitor.require_not_cancelled()?;
            let columns = self.set_columns(self.placement.batch_width(n).min(values.len() / n))?;
            let (batch, rest) = values.split_at_mut(columns * n);
            self.workspace.executor.upload(system.r, batch)?;
            map(&mut self.workspace, self.preconditioner.as_mut())?;
            self.workspace.executor.download(system.z, batch)?;
            values = rest;
        }
        Ok(())
    }

    fn set_columns(&mut self, wanted: usize) -> Result<usize> {
        self.workspace.set_columns(self.preconditioner.set_columns(wanted)?)
    }
}
