//! The methods, each written once over the back ends.
//!
//! A [`Solver`] scales the system and hands it to `Trials`, which picks a method: a factorisation
//! on the host, or an `Iteration` with its preconditioner. That iterates in a `Workspace`, the
//! vectors on a back end. `assurance` decides how the error of the result is found.

mod assurance;
mod audit;
mod certificate;
mod cg;
mod direct;
mod iterate;
pub(crate) mod iteration;
mod loaded;
pub(crate) mod outcome;
pub(crate) mod preconditioner;
mod refinement;
pub(crate) mod scaling;
pub(crate) mod stopping;
mod trials;
#[cfg(feature = "cli")]
mod verify;
pub(crate) mod workspace;

use std::borrow::Cow;
use std::sync::Arc;
use std::time::Instant;

pub(crate) use assurance::trusts_iteration;
use certificate::Certifier;
use outcome::Outcome;
pub use preconditioner::Level;
use scaling::Scaling;
use trials::Trials;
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
use crate::{Operator, Options, Result, Solution};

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
    /// Of the matrix after `scaling`.
    pub(crate) trials: Trials,
    certifier: Certifier,
    auditor: Option<Box<Self>>,
    /// Whether even a model's solves get a certificate.
    distrusts_estimates: bool,
    setup_seconds: f64,
}

impl Solver {
    /// Builds the coarse levels and the symbols, and loads them on the back end.
    pub fn new(operator: &Operator, options: &Options) -> Result<Self> {
        Self::placed(operator, options, || Placement::choose(options, operator.grid(), 0))
    }

    pub(crate) fn placed(
        operator: &Operator,
        options: &Options,
        place: impl FnOnce() -> Result<Placement>,
    ) -> Result<Self> {
        let started = Instant::now();
        let placement = place()?;
        let base = BasePlan::new(Space { grid: operator.grid(), number: placement.wide_number() });
        let solver = Self::with_base_plan(operator, options, placement, base, Vec::new())?;
        Ok(Self { setup_seconds: started.elapsed().as_secs_f64(), ..solver })
    }

    /// For a caller with work of its own on the back end. The `kept` vectors of its plan keep their
    /// values if the method changes.
    pub(crate) fn with_base_plan(
        operator: &Operator,
        options: &Options,
        placement: Placement,
        base: BasePlan,
        kept: Vec<Vector>,
    ) -> Result<Self> {
        let threads = Threads::new(options.threads)?;
        let (scaling, trials) = threads.run(|| {
            let (scaling, operator) =
                Scaling::apply(operator, options.method, placement.device().is_some());
            Trials::new(&operator, options, placement.clone(), base, kept)
                .map(|trials| (scaling, trials))
                .map_err(|error| audit::diagnosed(error, &operator, options, &placement))
        })?;
        let certifier =
            Certifier::new(&trials.operator, options.monitor.clone().unwrap_or_default());
        Ok(Self {
            threads: threads.into(),
            scaling,
            trials,
            certifier,
            auditor: None,
            distrusts_estimates: false,
            setup_seconds: 0.0,
        })
    }

    /// Solves A x = `rhs`. An iteration that fails is [`Error::NoAnswer`](crate::Error::NoAnswer).
    pub fn solve(&mut self, rhs: &[f64]) -> Result<Solution> {
        self.require_one_column("the right-hand side", rhs)?;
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

    /// The product A x, in f64, for one vector or for several one after another.
    pub fn apply(&mut self, x: &[f64]) -> Result<Vec<f64>> {
        let mut values = self.trials.operator.checked_copy(x)?;
        self.apply_in_place(&mut values).map(|()| values)
    }

    /// B r, for the preconditioner B ≈ A⁻¹ of the method used last. For the multigrid methods that
    /// is one cycle from zero. It takes one vector or several.
    pub fn precondition(&mut self, residual: &[f64]) -> Result<Vec<f64>> {
        let mut values = self.trials.operator.checked_copy(residual)?;
        self.precondition_in_place(&mut values).map(|()| values)
    }

    pub(crate) fn apply_in_place(&mut self, values: &mut [f64]) -> Result<()> {
        self.map(values, self.scaling.factor.recip(), |solver, values| {
            if let Some(iteration) = solver.trials.current.iteration() {
                return iteration.multiply(values);
            }
            for column in values.chunks_mut(solver.trials.operator.unknowns()) {
                let mut negated = Residual::new(&memory::zeros(column.len()));
                solver.certifier.product()?.subtract(column, &mut negated, f64::INFINITY);
                column.iter_mut().zip(negated.high).for_each(|(value, negated)| *value = -negated);
            }
            Ok(())
        })
    }

    pub(crate) fn precondition_in_place(&mut self, values: &mut [f64]) -> Result<()> {
        self.map(values, self.scaling.factor, |solver, values| {
            solver.trials.current.precondition(values)
        })
    }

    /// The multigrid levels of the method used last, from the finest down. Other methods have none.
    pub fn levels(&self) -> &[Level] {
        self.trials.current.levels()
    }

    pub(crate) fn solve_columns(&mut self, rhs: &[f64], guess: Option<&[f64]>) -> Result<Solution> {
        let (started, n) = (Instant::now(), self.trials.operator.unknowns());
        require!(
            !rhs.is_empty() && rhs.len().is_multiple_of(n),
            "the right-hand sides have {} values; the matrix needs {n} for each",
            rhs.len()
        );
        let rhs = &*self.finite_inside("the right-hand side", rhs)?;
        if let Some(guess) = guess {
            require!(
                guess.len() == rhs.len(),
                "the guess has {} values; it needs {}, as the right-hand side has",
                guess.len(),
                rhs.len()
            );
        }
        let guess = guess.map(|guess| self.finite_inside("the guess", guess)).transpose()?;
        memory::require_available(size_of_val(rhs) as u64, "the solution")?;
        let tolerance = self.tolerance();
        self.threads.clone().run(|| {
            let (values, outcome) = self.solve_scaled(rhs, guess.as_deref(), tolerance)?;
            let Trials { operator, options, placement, .. } = &self.trials;
            let report = self.trials.report(&outcome, |report| {
                report.right_hand_sides = rhs.len() / n;
                report.setup_seconds = self.setup_seconds;
                report.solve_seconds = started.elapsed().as_secs_f64() - report.audit_seconds;
            });
            let report =
                report.map_err(|error| audit::diagnosed(error, operator, options, placement))?;
            Ok(Solution { values, report })
        })
    }

    /// Refuses entries that are not finite, except those that a mask leaves out, which become zero.
    fn finite_inside<'a>(&self, what: &str, values: &'a [f64]) -> Result<Cow<'a, [f64]>> {
        if largest_magnitude(values).is_finite() {
            return Ok(values.into());
        }
        let mut values = values.to_vec();
        self.trials.operator.clear_outside(&mut values);
        require_finite(what, &values).map(|()| values.into())
    }

    pub(crate) fn tolerance(&self) -> f64 {
        let Trials { operator, options, placement, .. } = &self.trials;
        options.tolerance(operator.grid().longest(), placement.wide_number().epsilon())
    }

    /// Changes the variables, solves, and changes them back.
    pub(crate) fn solve_scaled(
        &mut self,
        rhs: &[f64],
        guess: Option<&[f64]>,
        tolerance: f64,
    ) -> Result<(Vec<f64>, Outcome)> {
        let (n, scaling) = (self.trials.operator.unknowns(), self.scaling);
        let rhs = &*self.trials.operator.cleared_outside(rhs);
        let guess = guess.map(|guess| self.trials.operator.cleared_outside(guess));
        let mut factors = scaling.column_factors(rhs, n);
        let scaled_rhs = scaling.transformed(rhs, &factors);
        factors.iter_mut().for_each(|factor| *factor /= scaling.factor);
        let guess = guess.map(|guess| scaling.transformed(guess, &factors));

        let (values, outcome) = loop {
            match self.solve_assured(&scaled_rhs, guess.as_deref(), tolerance) {
                Ok(solved) => break solved,
                Err(error) => self.trials.leave_device(error)?,
            }
            self.auditor = None;
        };
        factors.iter_mut().for_each(|factor| *factor = factor.recip());
        let values = scaling.transformed(values, &factors).into_owned();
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
        Ok((values, outcome))
    }

    /// From now on, each transfer to or from the back end is reported to `sender`.
    #[cfg(any(test, feature = "cli"))]
    pub(crate) fn tapped<T: From<tap::Crossing> + Send + 'static>(
        mut self,
        sender: std::sync::mpsc::Sender<T>,
    ) -> Self {
        if let loaded::Loaded::Iteration(mut iteration) = self.trials.current {
            iteration.workspace.executor =
                Box::new(tap::Tapped(iteration.workspace.executor, sender));
            self.trials.current = loaded::Loaded::Iteration(iteration);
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
            self.trials.operator.clear_outside(values);
            let mut factors = self.scaling.column_factors(values, self.trials.operator.unknowns());
            self.scaling.transform(values, &factors);
            map(self, values)?;
            factors.iter_mut().for_each(|own| *own = factor / *own);
            self.scaling.transform(values, &factors);
            Ok(())
        })
    }

    fn require_one_column(&self, what: &str, values: &[f64]) -> Result<()> {
        let n = self.trials.operator.unknowns();
        require!(values.len() == n, "{what} has {} values; the matrix needs {n}", values.len());
        Ok(())
    }
}

impl std::fmt::Debug for Solver {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("Solver")
            .field("operator", &self.trials.operator)
            .field("options", &self.trials.options)
            .finish_non_exhaustive()
    }
}
