//! Solves and products on a caller's vectors: checking them, and changing their variables.

use std::time::Instant;

use super::iteration::{Assignment, Destination};
use super::outcome::Outcome;
use super::{Solver, audit, with_fallback};
use crate::error::require;
use crate::runtime::memory;
use crate::runtime::sums::{largest_magnitude, require_finite};
use crate::{Report, Result, Solution};

impl Solver {
    /// Solves A x = `rhs`. An iteration that fails is [`Error::NoAnswer`](crate::Error::NoAnswer).
    pub fn solve(&mut self, rhs: &[f64]) -> Result<Solution> {
        let (len, n) = (rhs.len(), self.operator().points());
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
        self.require_columns(rhs, "the solution", solution)?;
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
            if let Some(iteration) = solver.current.iteration() {
                return iteration.multiply(values);
            }
            let product = solver.product()?;
            for column in values.chunks_mut(solver.operator().points()) {
                let negated = product.residual(&memory::zeros(column.len()), column, f64::INFINITY);
                column.iter_mut().zip(negated.high).for_each(|(value, negated)| *value = -negated);
            }
            Ok(())
        })
    }

    pub(crate) fn precondition_in_place(&mut self, values: &mut [f64]) -> Result<()> {
        self.map(values, self.scaling.factor, |solver, values| solver.current.precondition(values))
    }

    pub(crate) fn solve_columns(&mut self, rhs: &[f64], guess: Option<&[f64]>) -> Result<Solution> {
        self.require_columns(rhs, "the guess", guess.unwrap_or(rhs))?;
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
        self.threads.clone().run(|| {
            // The entries that a mask leaves out may hold anything.
            let rhs = &*self.operator().cleared_outside(rhs);
            let guess = guess.map(|guess| self.operator().cleared_outside(guess));
            require_finite("the right-hand side", rhs)?;
            require_finite("the guess", guess.as_deref().unwrap_or_default())?;
            let outcome = self.solve_unchecked(rhs, guess.as_deref(), values, self.tolerance())?;
            let report = self.report(&outcome, |report| {
                report.right_hand_sides = rhs.len() / self.operator().points();
                report.setup_seconds = self.setup_seconds;
                report.solve_seconds = started.elapsed().as_secs_f64() - report.audit_seconds;
            });
            report.map_err(|error| audit::diagnosed(error, &self.job))
        })
    }

    /// Refuses an `rhs` that is not whole columns, and a `companion` of another length, named `what`.
    fn require_columns(&self, rhs: &[f64], what: &str, companion: &[f64]) -> Result<()> {
        let (len, n) = (rhs.len(), self.operator().points());
        require!(
            len > 0 && len.is_multiple_of(n),
            "the right-hand sides have {len} values; the matrix needs {n} for each"
        );
        require!(
            companion.len() == len,
            "{what} has {} values; it needs {len}, as the right-hand side has",
            companion.len()
        );
        Ok(())
    }

    /// Changes the variables, solves, and changes them back. The caller has checked the input.
    pub(crate) fn solve_unchecked(
        &mut self,
        rhs: &[f64],
        guess: Option<&[f64]>,
        values: &mut Destination,
        tolerance: f64,
    ) -> Result<Outcome> {
        let (n, scaling) = (self.operator().points(), self.scaling);
        let rhs = &*self.operator().cleared_outside(rhs);
        let guess = guess.map(|guess| self.operator().cleared_outside(guess));
        let mut factors = scaling.column_factors(rhs, n);
        let scaled_rhs = scaling.transformed(rhs, &factors);
        factors.iter_mut().for_each(|factor| *factor /= scaling.factor);
        let mut guess = guess.map(|guess| scaling.transformed(guess, &factors));
        // No relative tolerance is ever met on the way to an exactly zero solution.
        for (column, b) in scaled_rhs.chunks(n).enumerate() {
            if let Some(guess) = &mut guess
                && b.iter().all(|&entry| entry == 0.0)
            {
                guess.to_mut()[column * n..][..n].fill(0.0);
            }
        }

        let solve = |solver: &mut Self| {
            let (guess, goal) = (guess.as_deref(), solver.goal(tolerance));
            solver.solve_assured(Assignment { rhs: &scaled_rhs, guess, goal }, values)
        };
        let outcome = with_fallback(self.options().backend, self, solve, Self::move_to_cpu)?;
        factors.iter_mut().for_each(|factor| *factor = factor.recip());
        scaling.transform(values.slice(), &factors);
        if outcome.status.is_answer() && factors.iter().any(|&factor| factor != 1.0) {
            for (b, x) in rhs.chunks(n).zip(values.slice().chunks(n)) {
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

    /// Changes the variables around a linear `map`, whose result is then multiplied by `factor`.
    fn map(
        &mut self,
        values: &mut [f64],
        factor: f64,
        map: fn(&mut Self, &mut [f64]) -> Result<()>,
    ) -> Result<()> {
        self.threads.clone().run(|| {
            self.operator().clear_outside(values);
            let mut factors = self.scaling.column_factors(values, self.operator().points());
            self.scaling.transform(values, &factors);
            map(self, values)?;
            factors.iter_mut().for_each(|own| *own = factor / *own);
            self.scaling.transform(values, &factors);
            Ok(())
        })
    }
}
