//! The methods, each written once over the back ends.
//!
//! A [`Solver`] scales the system, and `strategy` decides how to solve it. The `runner` carries that
//! out, with a factorisation on the host or with an `Iteration` on the back end. `assurance` then
//! finds the error of the result.

mod assurance;
mod audit;
mod certificate;
mod direct;
mod interop;
pub(crate) mod iteration;
mod krylov;
pub(crate) mod outcome;
mod preconditioner;
mod refinement;
mod resident;
mod runner;
pub(crate) mod scaling;
pub(crate) mod stopping;
mod strategy;
mod system;
#[cfg(feature = "cli")]
mod verify;
pub(crate) mod workspace;

use std::borrow::Cow;
use std::sync::Arc;
use std::time::Instant;

use certificate::Certifier;
pub use interop::MatrixFree;
use iteration::Destination;
pub(crate) use krylov::Arnoldi;
use outcome::Outcome;
pub use preconditioner::Level;
pub(crate) use runner::with_fallback;
use runner::{Job, Runner};
use scaling::Scaling;
pub(crate) use strategy::{Strategy, trusts_iteration};
pub(crate) use system::System;
#[cfg(feature = "cli")]
pub(crate) use verify::verify;
use workspace::BasePlan;

#[cfg(any(test, feature = "cli"))]
use crate::backend::tap;
use crate::error::require;
use crate::operator::Residual;
use crate::placement::Placement;
use crate::plan::{Space, Vector};
use crate::runtime::memory;
use crate::runtime::sums::{largest_magnitude, require_finite};
use crate::runtime::threads::Threads;
use crate::{Operator, Options, Report, Result, Solution};

/// A matrix made ready for any number of solves.
///
/// A solver owns its working storage, so solving takes `&mut self`. It can move to another thread;
/// to solve on several at once, give each its own, or use [`Solver::solve_many`].
///
/// ```
/// use nlmg::{Operator, Options, Solver};
///
/// let laplacian = Operator::toeplitz(vec![2.0, -1.0, 0.0])?;
/// let mut solver = Solver::new(&laplacian, &Options::default())?;
/// let solution = solver.solve(&[1.0, 0.0, 1.0])?;
/// assert!(solution.values.iter().all(|x| (x - 1.0).abs() < 1e-14));
/// # Ok::<(), nlmg::Error>(())
/// ```
pub struct Solver {
    threads: Arc<Threads>,
    scaling: Scaling,
    /// It works on the scaled matrix.
    runner: Runner,
    certifier: Certifier,
    auditor: Option<Box<Self>>,
    /// Every solve gets a certificate, whatever the strategy says. This is for checking other solves.
    distrusts_estimates: bool,
    setup_seconds: f64,
}

impl Solver {
    /// Builds the coarse levels and the symbols, and loads them on the back end.
    pub fn new(operator: &Operator, options: &Options) -> Result<Self> {
        Self::placed(operator, options, || Placement::choose(options, operator.grid(), 0))
    }

    pub(crate) fn placed(
        system: impl Into<System>,
        options: &Options,
        place: impl FnOnce() -> Result<Placement>,
    ) -> Result<Self> {
        let (started, system) = (Instant::now(), system.into());
        let placement = place()?;
        let base =
            BasePlan::new(Space { grid: system.operator.grid(), number: placement.wide_number() });
        let solver = Self::with_base_plan(system, options, placement, base, Vec::new())?;
        Ok(Self { setup_seconds: started.elapsed().as_secs_f64(), ..solver })
    }

    /// For a caller that has added work of its own to `base`: see `resident`. Its `kept` vectors keep
    /// their values if the method changes.
    pub(crate) fn with_base_plan(
        system: impl Into<System>,
        options: &Options,
        placement: Placement,
        base: BasePlan,
        kept: Vec<Vector>,
    ) -> Result<Self> {
        let (threads, system) = (Threads::new(options.threads)?, &system.into());
        let (scaling, runner) = threads.run(|| {
            let (scaling, system) = Scaling::apply(
                system,
                strategy::may_alternate_signs(options),
                placement.device().is_some(),
            );
            let job = &mut Job::new(system, options.clone(), placement, base, kept);
            let move_to_cpu = |job: &mut Job, cause| {
                *job = job.on_cpu(cause);
                Ok(())
            };
            with_fallback(options.backend, job, |job| Runner::new(job), move_to_cpu)
                .map(|runner| (scaling, runner))
                .map_err(|error| audit::diagnosed(error, job))
        })?;
        let certifier = Certifier::new(
            &runner.job.system.operator,
            options.monitor.clone().unwrap_or_default(),
        );
        Ok(Self {
            threads: threads.into(),
            scaling,
            runner,
            certifier,
            auditor: None,
            distrusts_estimates: false,
            setup_seconds: 0.0,
        })
    }

    /// Solves A x = `rhs`. An iteration that fails is [`Error::NoAnswer`](crate::Error::NoAnswer).
    pub fn solve(&mut self, rhs: &[f64]) -> Result<Solution> {
        let (len, n) = (rhs.len(), self.operator().unknowns());
        require!(len == n, "the right-hand side has {len} values; the matrix needs {n}");
        self.solve_many(rhs)
    }

    /// Solves for k right-hand sides, given one after another in k·n values.
    pub fn solve_many(&mut self, rhs: &[f64]) -> Result<Solution> {
        self.solve_columns(rhs, None).map(Solution::with_status_noted)
    }

    /// As [`Self::solve_many`], starting from `guess`, which is laid out like `rhs`.
    pub fn solve_from(&mut self, rhs: &[f64], guess: &[f64]) -> Result<Solution> {
        self.solve_columns(rhs, Some(guess)).map(Solution::with_status_noted)
    }

    /// As [`Self::solve_many`], but into the caller's `solution`, which is as long as `rhs`. What it
    /// held before is ignored, and after an error its content is unspecified.
    ///
    /// ```
    /// let laplacian = nlmg::Operator::toeplitz(vec![2.0, -1.0, 0.0])?;
    /// let mut x = [0.0; 3];
    /// nlmg::Solver::new(&laplacian, &Default::default())?.solve_into(&[1.0, 0.0, 1.0], &mut x)?;
    /// assert!(x.iter().all(|x| (x - 1.0).abs() < 1e-14));
    /// # Ok::<(), nlmg::Error>(())
    /// ```
    pub fn solve_into(&mut self, rhs: &[f64], solution: &mut [f64]) -> Result<Report> {
        self.require_columns(rhs, Some(("the solution", solution)))?;
        let mut report = self.solve_to(rhs, None, &mut Destination::Borrowed(solution))?;
        report.note_status();
        Ok(report)
    }

    /// The product A x, in f64, for one vector or for several one after another.
    pub fn apply(&mut self, x: &[f64]) -> Result<Vec<f64>> {
        let mut values = self.operator().checked_copy(x)?;
        self.apply_in_place(&mut values).map(|()| values)
    }

    /// B r, for the preconditioner B ≈ A⁻¹ of the method used last. For the multigrid methods that
    /// is one cycle from zero. It takes one vector or several.
    pub fn precondition(&mut self, residual: &[f64]) -> Result<Vec<f64>> {
        let mut values = self.operator().checked_copy(residual)?;
        self.precondition_in_place(&mut values).map(|()| values)
    }

    pub(crate) fn apply_in_place(&mut self, values: &mut [f64]) -> Result<()> {
        self.map(values, self.scaling.factor.recip(), |solver, values| {
            if let Some(iteration) = solver.runner.current.iteration() {
                return iteration.multiply(values);
            }
            for column in values.chunks_mut(solver.operator().unknowns()) {
                let mut negated = Residual::new(&memory::zeros(column.len()));
                solver.certifier.product()?.subtract(column, &mut negated, f64::INFINITY);
                column.iter_mut().zip(negated.high).for_each(|(value, negated)| *value = -negated);
            }
            Ok(())
        })
    }

    pub(crate) fn precondition_in_place(&mut self, values: &mut [f64]) -> Result<()> {
        self.map(values, self.scaling.factor, |solver, values| {
            solver.runner.current.precondition(values)
        })
    }

    /// The multigrid levels of the method used last, from the finest down. Other methods have none.
    pub fn levels(&self) -> &[Level] {
        self.runner.current.levels()
    }

    /// How the last solve was done, or how the first will be.
    pub(crate) fn strategy(&self) -> Strategy {
        Strategy { approach: self.runner.current.approach(), ..self.runner.job.strategy.clone() }
    }

    /// The operator that the preconditioners are built from, after scaling.
    pub(crate) fn operator(&self) -> &Operator {
        &self.runner.job.system.operator
    }

    pub(crate) fn options(&self) -> &Options {
        &self.runner.job.options
    }

    pub(crate) fn placement(&self) -> &Placement {
        &self.runner.job.placement
    }

    /// The report of an outer iteration that this solver has served, even if it gave no answer.
    pub(crate) fn describe(&self, outcome: &Outcome) -> Report {
        self.runner.describe(outcome)
    }

    /// The report of the last solve, after `complete` has added to it. No answer is an error.
    pub(crate) fn report(
        &self,
        outcome: &Outcome,
        complete: impl FnOnce(&mut Report),
    ) -> Result<Report> {
        self.runner.report(outcome, complete)
    }

    /// Sets up again on the CPU, for [`with_fallback`]. All vectors on the GPU are lost.
    pub(crate) fn move_to_cpu(&mut self, cause: String) -> Result<()> {
        (self.runner, self.auditor) = (Runner::new(&self.runner.job.on_cpu(cause))?, None);
        Ok(())
    }

    pub(crate) fn solve_columns(&mut self, rhs: &[f64], guess: Option<&[f64]>) -> Result<Solution> {
        self.require_columns(rhs, guess.map(|guess| ("the guess", guess)))?;
        memory::require_available(size_of_val(rhs) as u64, "the solution")?;
        let mut values = memory::zeros(rhs.len());
        let report = self.solve_to(rhs, guess, &mut Destination::Owned(&mut values))?;
        Ok(Solution { values, report })
    }

    fn solve_to(
        &mut self,
        rhs: &[f64],
        guess: Option<&[f64]>,
        values: &mut Destination,
    ) -> Result<Report> {
        let started = Instant::now();
        let rhs = &*self.finite_inside("the right-hand side", rhs)?;
        let guess = guess.map(|guess| self.finite_inside("the guess", guess)).transpose()?;
        self.threads.clone().run(|| {
            let outcome = self.solve_unchecked(rhs, guess.as_deref(), values, self.tolerance())?;
            let report = self.report(&outcome, |report| {
                report.right_hand_sides = rhs.len() / self.operator().unknowns();
                report.setup_seconds = self.setup_seconds;
                report.solve_seconds = started.elapsed().as_secs_f64() - report.audit_seconds;
            });
            report.map_err(|error| audit::diagnosed(error, &self.runner.job))
        })
    }

    /// Refuses an `rhs` that is not whole columns, and a named `companion` of another length.
    fn require_columns(&self, rhs: &[f64], companion: Option<(&str, &[f64])>) -> Result<()> {
        let (len, n) = (rhs.len(), self.operator().unknowns());
        require!(
            len > 0 && len.is_multiple_of(n),
            "the right-hand sides have {len} values; the matrix needs {n} for each"
        );
        if let Some((what, values)) = companion {
            require!(
                values.len() == len,
                "{what} has {} values; it needs {len}, as the right-hand side has",
                values.len()
            );
        }
        Ok(())
    }

    /// Refuses entries that are not finite, except those that a mask leaves out, which become zero.
    fn finite_inside<'a>(&self, what: &str, values: &'a [f64]) -> Result<Cow<'a, [f64]>> {
        if largest_magnitude(values).is_finite() {
            return Ok(values.into());
        }
        let mut values = values.to_vec();
        self.operator().clear_outside(&mut values);
        require_finite(what, &values).map(|()| values.into())
    }

    pub(crate) fn tolerance(&self) -> f64 {
        self.runner.job.strategy.tolerance
    }

    /// Changes the variables, solves, and changes them back. The caller has checked the input.
    pub(crate) fn solve_unchecked(
        &mut self,
        rhs: &[f64],
        guess: Option<&[f64]>,
        values: &mut Destination,
        tolerance: f64,
    ) -> Result<Outcome> {
        let (n, scaling) = (self.operator().unknowns(), self.scaling);
        let rhs = &*self.operator().cleared_outside(rhs);
        let guess = guess.map(|guess| self.operator().cleared_outside(guess));
        let mut factors = scaling.column_factors(rhs, n);
        let scaled_rhs = scaling.transformed(rhs, &factors);
        factors.iter_mut().for_each(|factor| *factor /= scaling.factor);
        let guess = guess.map(|guess| scaling.transformed(guess, &factors));

        let solve = |solver: &mut Self| {
            solver.solve_assured(&scaled_rhs, guess.as_deref(), values, tolerance)
        };
        let outcome = with_fallback(self.options().backend, self, solve, Self::move_to_cpu)?;
        factors.iter_mut().for_each(|factor| *factor = factor.recip());
        scaling.transform(values, &factors);
        if outcome.status.is_answer() && factors.iter().any(|&factor| factor != 1.0) {
            for (b, x) in rhs.chunks(n).zip(values.chunks(n)) {
                let size = largest_magnitude(x);
                let excess = if size.is_finite() { "small" } else { "large" };
                require!(
                    size.is_normal() || largest_magnitude(b) == 0.0,
                    "the solution is too {excess} for f64; rescale the matrix or the right-hand side"
                );
            }
        }
        Ok(outcome)
    }

    /// From now on, each transfer to or from the back end is reported to `sender`.
    #[cfg(any(test, feature = "cli"))]
    pub(crate) fn tapped<T: From<tap::Crossing> + Send + 'static>(
        mut self,
        sender: std::sync::mpsc::Sender<T>,
    ) -> Self {
        if let runner::Loaded::Iteration(mut iteration) = self.runner.current {
            iteration.workspace.executor =
                Box::new(tap::Tapped(iteration.workspace.executor, sender));
            self.runner.current = runner::Loaded::Iteration(iteration);
        }
        self
    }

    /// Changes the variables around a linear `map`, whose result is then multiplied by `factor`.
    fn map(
        &mut self,
        values: &mut [f64],
        factor: f64,
        map: fn(&mut Self, &mut [f64]) -> Result<()>,
    ) -> Result<()> {
        self.threads.clone().run(|| {
            self.operator().clear_outside(values);
            let mut factors = self.scaling.column_factors(values, self.operator().unknowns());
            self.scaling.transform(values, &factors);
            map(self, values)?;
            factors.iter_mut().for_each(|own| *own = factor / *own);
            self.scaling.transform(values, &factors);
            Ok(())
        })
    }
}

/// The plan of an iterative method at the default settings, its routines, and its preconditioner, so
/// that they can be measured apart. `None` if a coarse level is not positive definite.
#[cfg(any(test, feature = "cli"))]
pub(crate) fn default_plan(
    operator: &Operator,
    method: crate::Method,
    number: crate::plan::Number,
    dense_order: usize,
) -> Option<(crate::plan::Plan, workspace::Routines, crate::plan::Routine)> {
    let base = BasePlan::new(Space { grid: operator.grid(), number });
    let host = Placement::new(crate::placement::Processor::Cpu, crate::plan::Number::F64);
    let approach = strategy::Approach::plain(operator, method, dense_order);
    let (plan, routines, recorded) =
        iteration::record(&base, &operator.into(), &approach, &host).ok()?;
    Some((plan, routines, recorded.routine))
}

impl std::fmt::Debug for Solver {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("Solver")
            .field("operator", self.operator())
            .field("options", self.options())
            .field("strategy", &self.strategy())
            .finish_non_exhaustive()
    }
}
