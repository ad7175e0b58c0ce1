//! A Krylov method and its preconditioner, run on batches of right-hand sides.

use super::job::Job;
use super::krylov::{self, Krylov, KrylovRun};
use super::outcome::Outcome;
use super::preconditioner::Preconditioner;
use super::stopping::Goal;
use super::strategy::{Approach, KrylovMethod};
use super::workspace::{Routines, Vectors, Workspace};
use crate::operator::AccurateProduct;
use crate::placement::Placement;
use crate::plan::{Number, Plan};
use crate::runtime::memory;
use crate::{Monitor, Operator, Result, Status};

/// What a method is asked to solve. Columns lie one after another.
#[derive(Clone, Copy)]
pub(super) struct Assignment<'a> {
    pub rhs: &'a [f64],
    pub guess: Option<&'a [f64]>,
    pub goal: Goal,
}

/// What the workspace's x holds when a solve begins.
pub(super) enum Initial {
    Nothing,
    Guess,
}

/// Where a solve puts its solution.
pub(crate) enum Destination<'a> {
    /// The CPU back end may swap its own x into this vector, which saves a copy and its memory.
    Owned(&'a mut Vec<f64>),
    Borrowed(&'a mut [f64]),
}

impl Destination<'_> {
    pub fn slice(&mut self) -> &mut [f64] {
        match self {
            Self::Owned(values) => values,
            Self::Borrowed(values) => values,
        }
    }
}

/// A Krylov method with its preconditioner.
pub(super) struct Iteration {
    /// It holds b and x in f64, or in double-single.
    pub workspace: Workspace,
    krylov: Box<dyn Krylov>,
    preconditioner: Box<dyn Preconditioner>,
    operator: Operator,
    placement: Placement,
    monitor: Monitor,
}

impl Iteration {
    /// `planned` holds the job's system.
    pub fn new(
        job: &Job,
        approach: Approach,
        planned: (Plan, Routines),
        preconditioner: Box<dyn Preconditioner>,
    ) -> Result<Self> {
        let (operator, placement) =
            (job.system.operator.clone(), job.placement_of(approach.method));
        let method = match approach.krylov {
            // If the refinement stalls, the host takes over, with the preconditioner rounded to f32.
            _ if approach.refines_in_f32 => KrylovMethod::FlexibleCg,
            method => method.expect("only a factorisation solves alone"),
        };
        // In mixed precision, only the preconditioner leaves the host.
        let iterates_on =
            if placement.number == Number::F32 { &placement.host() } else { &placement };
        let (krylov, workspace) = krylov::load(method, planned, &operator, iterates_on)?;
        Ok(Self { workspace, krylov, preconditioner, operator, placement, monitor: job.monitor() })
    }

    /// Solves for as many columns at a time as fit.
    pub fn solve(&mut self, assignment: Assignment, values: &mut Destination) -> Result<Outcome> {
        let Assignment { rhs, guess, goal } = assignment;
        let Vectors { b, x, .. } = self.workspace.vectors();
        let (mut worst, mut done) = (None::<Outcome>, 0);
        while done < rhs.len() && worst.as_ref().is_none_or(Outcome::is_usable) {
            let batch = done..done + self.next_batch(rhs.len() - done)?;
            self.workspace.executor.upload(b, &rhs[batch.clone()])?;
            if let Some(guess) = guess {
                self.workspace.executor.upload(x, &guess[batch.clone()])?;
            }
            let initial = if guess.is_some() { Initial::Guess } else { Initial::Nothing };
            let outcome = self.solve_in_place(initial, goal)?;
            let executor = &mut self.workspace.executor;
            match values {
                Destination::Owned(all) if all.len() == batch.len() => executor.take(x, all)?,
                _ => executor.download(x, &mut values.slice()[batch.clone()])?,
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
        self.krylov.iterate(KrylovRun::new(&mut self.workspace, precondition, monitor), goal)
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

    /// Takes the columns in batches through a `map` that sets z from r.
    fn map_columns(
        &mut self,
        mut values: &mut [f64],
        map: fn(&mut Workspace, &mut dyn Preconditioner) -> Result<()>,
    ) -> Result<()> {
        let vectors = self.workspace.vectors();
        while !values.is_empty() {
            self.monitor.require_not_cancelled()?;
            let (batch, rest) = values.split_at_mut(self.next_batch(values.len())?);
            self.workspace.executor.upload(vectors.r, batch)?;
            map(&mut self.workspace, self.preconditioner.as_mut())?;
            self.workspace.executor.download(vectors.z, batch)?;
            values = rest;
        }
        Ok(())
    }

    /// Makes room for as many of the `remaining` entries as fit, in whole columns, and returns that number.
    fn next_batch(&mut self, remaining: usize) -> Result<usize> {
        let n = self.operator.points();
        let wanted = self.placement.batch_width(n).min(remaining / n);
        Ok(n * self.workspace.set_columns(self.preconditioner.set_columns(wanted)?)?)
    }
}
