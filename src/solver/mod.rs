//! The methods, each written once over the back ends.

mod cycle;
mod dense;
pub(crate) mod engine;
mod hierarchy;
mod iterate;
mod machine;
mod mixed;
pub(crate) mod options;
pub(crate) mod placement;
pub(crate) mod recording;
pub(crate) mod report;
mod ritz;
pub(crate) mod scaling;
pub(crate) mod steps;
pub(crate) mod strategy;
mod system;
mod tau;
pub(crate) mod threads;
mod tuning;

use engine::Engine;
pub(crate) use options::Choice;
pub use options::{Backend, Cycle, Method, Options, Precision, Start, Stop};
use placement::Placement;
use report::Observer;
pub use report::{Report, Solution, Status};
use system::System;
use threads::Threads;

use crate::error::{require, require_finite};
use crate::{Operator, Result, memory};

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
    threads: Threads,
    system: System,
}

impl Solver {
    /// Builds the coarse levels and the symbols, and loads them on the back end.
    pub fn new(operator: &Operator, options: &Options) -> Result<Self> {
        options.validate()?;
        let threads = Threads::new(options.threads)?;
        let system = threads.run(|| System::new(operator, options))?;
        Ok(Self { threads, system })
    }

    /// Solves A x = `rhs`. An iteration that fails is [`Error::NoAnswer`](crate::Error::NoAnswer).
    pub fn solve(&mut self, rhs: &[f64]) -> Result<Solution> {
        self.require_one_column("the right-hand side", rhs)?;
        self.solve_many(rhs)
    }

    /// Solves for k right-hand sides, given one after another in k·n values.
    pub fn solve_many(&mut self, rhs: &[f64]) -> Result<Solution> {
        self.solve_observed(rhs, None, &mut |_| {})
    }

    /// As [`Self::solve_many`], starting from `guess`, which is laid out like `rhs`.
    pub fn solve_from(&mut self, rhs: &[f64], guess: &[f64]) -> Result<Solution> {
        self.solve_observed(rhs, Some(guess), &mut |_| {})
    }

    /// The product A x, in f64.
    pub fn apply(&mut self, x: &[f64]) -> Result<Vec<f64>> {
        self.mapped(x, self.system.scaling.factor.recip(), Engine::multiply)
    }

    /// B r, for the preconditioner B ≈ A⁻¹; of `Method::Multigrid`, one cycle from zero.
    pub(crate) fn precondition(&mut self, residual: &[f64]) -> Result<Vec<f64>> {
        self.mapped(residual, self.system.scaling.factor, Engine::precondition)
    }

    pub(crate) fn levels(&self) -> &[recording::LevelSummary] {
        &self.system.engine.levels
    }

    pub(crate) fn placement(&self) -> &Placement {
        &self.system.placement
    }

    pub(crate) fn solve_observed(
        &mut self,
        rhs: &[f64],
        guess: Option<&[f64]>,
        observer: Observer,
    ) -> Result<Solution> {
        let n = self.system.operator.unknowns();
        require!(
            !rhs.is_empty() && rhs.len().is_multiple_of(n),
            "the right-hand sides have {} values; the matrix needs {n} for each",
            rhs.len()
        );
        require_finite("the right-hand side", rhs)?;
        if let Some(guess) = guess {
            require!(
                guess.len() == rhs.len(),
                "the guess has {} values; it needs {}, as the right-hand side has",
                guess.len(),
                rhs.len()
            );
            require_finite("the guess", guess)?;
        }
        memory::require_available(size_of_val(rhs) as u64, "the solution")?;
        self.threads.run(|| self.system.solve(rhs, guess, observer))
    }

    fn mapped(
        &mut self,
        x: &[f64],
        factor: f64,
        map: fn(&mut Engine, &mut [f64]) -> Result<()>,
    ) -> Result<Vec<f64>> {
        self.require_one_column("the vector", x)?;
        require_finite("the vector", x)?;
        let System { scaling, engine, .. } = &mut self.system;
        let mut values = scaling.transformed(x, &[1.0]).into_owned();
        self.threads.run(|| map(engine, &mut values))?;
        Ok(scaling.transformed(values, &[factor]).into_owned())
    }

    fn require_one_column(&self, what: &str, values: &[f64]) -> Result<()> {
        let n = self.system.operator.unknowns();
        require!(values.len() == n, "{what} has {} values; the matrix needs {n}", values.len());
        Ok(())
    }
}

impl std::fmt::Debug for Solver {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        let System { operator, options, .. } = &self.system;
        f.debug_struct("Solver")
            .field("operator", operator)
            .field("options", options)
            .finish_non_exhaustive()
    }
}
