//! One method, loaded and ready to run on batches of right-hand sides.

use std::ops::{Deref, DerefMut, Range};

use super::direct::Factorisation;
use super::krylov::{self, Attempt, Krylov};
use super::outcome::Outcome;
use super::preconditioner::{Indefinite, Level, Mixed, Preconditioner, Recorded};
use super::stopping::Goal;
use super::strategy::{Approach, KrylovMethod};
use super::system::System;
use super::workspace::{BasePlan, Routines, Workspace};
use crate::operator::AccurateProduct;
use crate::placement::Placement;
use crate::plan::{Number, Plan, Space};
use crate::runtime::memory;
use crate::{Monitor, Operator, Precision, Result, Status};

/// What the workspace's x holds when a solve begins.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Initial {
    Nothing,
    Guess,
}

/// Where a solve puts its solution.
pub(crate) enum Destination<'a> {
    /// The CPU back end may swap its own x into this vector, which saves a copy and its memory.
    Owned(&'a mut Vec<f64>),
    Borrowed(&'a mut [f64]),
}

impl Deref for Destination<'_> {
    type Target = [f64];

    fn deref(&self) -> &[f64] {
        match self {
            Self::Owned(values) => values,
            Self::Borrowed(values) => values,
        }
    }
}

impl DerefMut for Destination<'_> {
    fn deref_mut(&mut self) -> &mut [f64] {
        match self {
            Self::Owned(values) => values,
            Self::Borrowed(values) => values,
        }
    }
}

/// A copy of `base` with the system and the preconditioner of an iterative `approach`.
pub(super) fn record(
    base: &BasePlan,
    system: &System,
    approach: &Approach,
    host: &Placement,
) -> std::result::Result<(Plan, Routines, Recorded), Indefinite> {
    let (mut plan, routines) = base.with_system(system);
    let recorded =
        Recorded::new(&mut plan, &system.operator, approach.preconditioner, &routines, host)?;
    Ok((plan, routines, recorded))
}

/// A Krylov method with its preconditioner.
pub(super) struct Iteration {
    pub approach: Approach,
    /// It holds b and x in f64, or in double-single.
    pub workspace: Workspace,
    krylov: Box<dyn Krylov>,
    preconditioner: Box<dyn Preconditioner>,
    operator: Operator,
    placement: Placement,
    monitor: Monitor,
}

impl Iteration {
    /// The preconditioner is `factor`, if there is one, and otherwise the one that `approach` names.
    pub fn new(
        (base, system): (&BasePlan, &System),
        (mut approach, mut method): (Approach, KrylovMethod),
        factor: Option<Box<dyn Factorisation>>,
        placement: &Placement,
        monitor: Monitor,
    ) -> Result<std::result::Result<Self, Indefinite>> {
        let (operator, host) = (system.operator.clone(), &placement.host());
        let placement = if factor.is_some() { host } else { placement };
        let (planned, preconditioner): (_, Box<dyn Preconditioner>) = if let Some(factor) = factor {
            (base.on_host().with_system(system), Box::new(factor))
        } else if approach.precision == Precision::Mixed {
            let narrow = BasePlan::new(Space { grid: operator.grid(), number: Number::F32 });
            let scaled = System::from(&operator.scaled(Mixed::scale(&operator)));
            let Ok(inner) = record(&narrow, &scaled, &approach, host) else {
                return Ok(Err(Indefinite));
            };
            approach.preconditioner = inner.2.built;
            // If the refinement stalls, the host takes over, with the preconditioner rounded to f32.
            let refinement = (approach.refines_in_f32)
                .then(|| std::mem::replace(&mut method, KrylovMethod::FlexibleCg));
            (
                base.with_system(system),
                Box::new(Mixed::new(&operator, inner, refinement, placement)?),
            )
        } else {
            let Ok((plan, routines, recorded)) = record(base, system, &approach, host) else {
                return Ok(Err(Indefinite));
            };
            approach.preconditioner = recorded.built;
            ((plan, routines), Box::new(recorded))
        };
        let iterates_on = if approach.precision == Precision::Mixed { host } else { placement };
        let (krylov, workspace) = krylov::load(method, planned, &operator, iterates_on)?;
        let placement = placement.clone();
        Ok(Ok(Self { approach, workspace, krylov, preconditioner, operator, placement, monitor }))
    }

    pub fn levels(&self) -> &[Level] {
        self.preconditioner.levels()
    }

    /// Solves for every column of `rhs` into `values`, which may hold a guess.
    pub fn solve(
        &mut self,
        rhs: &[f64],
        values: &mut Destination,
        initial: Initial,
        goal: Goal,
    ) -> Result<Outcome> {
        let (mut worst, mut done) = (None::<Outcome>, 0);
        while done < rhs.len() && worst.as_ref().is_none_or(Outcome::is_usable) {
            let guess = (initial == Initial::Guess).then_some(&values[..]);
            let batch = self.upload_batch(done, rhs, guess)?;
            let outcome = self.solve_in_place(initial, goal)?;
            let x = self.workspace.vectors().x;
            if let Destination::Owned(values) = values
                && batch.len() == values.len()
            {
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

    /// A solve ends by computing z = B r, only to estimate its error. This adds z to x if B is a cycle,
    /// since a cycle reduces every error. τ might not.
    pub fn add_last_cycle(&mut self) -> Result<()> {
        if self.approach.cycle().is_none() { Ok(()) } else { self.workspace.correct() }
    }

    /// Replaces each column x of `values` by A x.
    pub fn multiply(&mut self, values: &mut [f64]) -> Result<()> {
        self.map_columns(values, |workspace, _| workspace.executor.run(workspace.routines.multiply))
    }

    /// Replaces each column r of `values` by B r.
    pub fn precondition(&mut self, values: &mut [f64]) -> Result<()> {
        self.map_columns(values, |workspace, preconditioner| preconditioner.apply(workspace))
    }

    fn iterate(&mut self, goal: Goal, monitor: &Monitor) -> Result<Outcome> {
        let precondition = &mut |workspace: &mut Workspace| self.preconditioner.apply(workspace);
        self.krylov.iterate(Attempt::new(&mut self.workspace, precondition, monitor), goal)
    }

    /// Rounding alone can make pᵀA p ≤ 0, so the matrix is blamed only if an accurate product agrees.
    fn examine_direction(&mut self, outcome: &mut Outcome) -> Result<()> {
        let suspects = self.krylov.suspect_directions(&mut self.workspace)?;
        memory::require_available(AccurateProduct::bytes(&self.operator), "checking the matrix")?;
        let product = AccurateProduct::new(&self.operator);
        let least = suspects.iter().map(|p| product.rayleigh_bound(p)).fold(1.0, f64::min);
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
        let (batch, vectors) = (start..start + columns * n, self.workspace.vectors());
        self.workspace.executor.upload(vectors.b, &rhs[batch.clone()])?;
        if let Some(guess) = guess {
            self.workspace.executor.upload(vectors.x, &guess[batch.clone()])?;
        }
        Ok(batch)
    }

    /// Takes the columns in batches through a `map` that sets z from r.
    fn map_columns(
        &mut self,
        mut values: &mut [f64],
        map: fn(&mut Workspace, &mut dyn Preconditioner) -> Result<()>,
    ) -> Result<()> {
        let (n, vectors) = (self.operator.unknowns(), self.workspace.vectors());
        while !values.is_empty() {
            self.monitor.require_not_cancelled()?;
            let columns = self.set_columns(self.placement.batch_width(n).min(values.len() / n))?;
            let (batch, rest) = values.split_at_mut(columns * n);
            self.workspace.executor.upload(vectors.r, batch)?;
            map(&mut self.workspace, self.preconditioner.as_mut())?;
            self.workspace.executor.download(vectors.z, batch)?;
            values = rest;
        }
        Ok(())
    }

    fn set_columns(&mut self, wanted: usize) -> Result<usize> {
        self.workspace.set_columns(self.preconditioner.set_columns(wanted)?)
    }
}
