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
mod strategy;
mod tau;
pub(crate) mod threads;
mod tuning;

use std::time::Instant;

use engine::Engine;
pub(crate) use options::Choice;
pub use options::{Backend, Cycle, Method, Options, Precision, Start, Stop};
use placement::Placement;
use report::{Observer, Outcome};
pub use report::{Report, Solution, Status};
use scaling::Scaling;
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

struct System {
    /// The caller's matrix after `scaling`.
    operator: Operator,
    scaling: Scaling,
    options: Options,
    placement: Placement,
    /// The methods to try. The engine holds the one used last.
    candidates: Vec<Method>,
    engine: Engine,
    setup_seconds: f64,
}

impl Solver {
    /// Builds the coarse levels and the symbols, and loads them on the back end.
    pub fn new(operator: &Operator, options: &Options) -> Result<Self> {
        let started = Instant::now();
        let placement = Placement::choose(options, operator.unknowns(), 0)?;
        let threads = Threads::new(options.threads)?;
        let system = threads.run(|| {
            let (scaling, operator) = Scaling::apply(operator, options.method != Method::Multigrid);
            let candidates = strategy::candidates(&operator, options, &placement);
            let engine = Engine::new(&operator, options, candidates[0], &placement)?;
            let setup_seconds = started.elapsed().as_secs_f64();
            Ok(System {
                operator,
                scaling,
                options: options.clone(),
                placement,
                candidates,
                engine,
                setup_seconds,
            })
        })?;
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

impl System {
    fn solve(
        &mut self,
        rhs: &[f64],
        guess: Option<&[f64]>,
        observer: Observer,
    ) -> Result<Solution> {
        let (started, n, scaling) = (Instant::now(), self.operator.unknowns(), self.scaling);
        let mut factors = Scaling::column_factors(rhs, n);
        let rhs = scaling.transformed(rhs, &factors);
        factors.iter_mut().for_each(|factor| *factor /= scaling.factor);
        let mut guess = guess.map(|guess| scaling.transformed(guess, &factors));
        if let Some(guess) = &mut guess {
            // No relative tolerance is ever met on the way to an exactly zero solution.
            for (index, _) in
                rhs.chunks(n).enumerate().filter(|(_, column)| column.iter().all(|&b| b == 0.0))
            {
                guess.to_mut()[index * n..][..n].fill(0.0);
            }
        }

        let mut values = memory::zeros(rhs.len());
        let outcome = self.try_candidates(&rhs, guess.as_deref(), &mut values, observer)?;
        if let Some(mode) = &self.operator.soft_mode {
            rhs.chunks(n).zip(values.chunks_mut(n)).for_each(|(rhs, x)| mode.correct(rhs, x));
        }
        factors.iter_mut().for_each(|factor| *factor = factor.recip());
        let values = scaling.transformed(values, &factors).into_owned();
        require!(
            !outcome.status.is_answer()
                || factors.iter().all(|&factor| factor == 1.0)
                || values.iter().all(|x| x.is_finite()),
            "the solution is too large for f64; rescale the matrix or the right-hand side"
        );
        let mut report = Report::new(&outcome, n, self.engine.method, &self.placement);
        report.right_hand_sides = factors.len();
        (report.setup_seconds, report.solve_seconds) =
            (self.setup_seconds, started.elapsed().as_secs_f64());
        Ok(Solution { values, report: report.into_result()? })
    }

    /// Gives each candidate a short trial, and then the most promising all the iterations left.
    fn try_candidates(
        &mut self,
        rhs: &[f64],
        guess: Option<&[f64]>,
        values: &mut Vec<f64>,
        observer: Observer,
    ) -> Result<Outcome> {
        let n = self.operator.unknowns();
        let mut budget = self.options.max_iterations(self.candidates[0]);
        let mut attempt = |system: &mut Self, method: Method, limit: usize| {
            if system.engine.method != method {
                system.engine =
                    Engine::new(&system.operator, &system.options, method, &system.placement)?;
            }
            guess.inspect(|guess| values.copy_from_slice(guess));
            system.engine.goal.max_iterations = limit;
            system.engine.solve(rhs, values, guess.is_some(), observer)
        };
        if strategy::prefers_dense(n, rhs.len() / n, &self.options, &self.placement) {
            return attempt(self, Method::Cholesky, budget);
        }
        // What worked for the last right-hand side is likely to work again.
        if let Some(index) = self.candidates.iter().position(|&method| method == self.engine.method)
        {
            self.candidates[..=index].rotate_right(1);
        }
        let mut best = (f64::INFINITY, 0);
        let trials = if self.candidates.len() > 1 { self.candidates.len() } else { 0 };
        for index in 0..trials {
            let outcome =
                attempt(self, self.candidates[index], budget.min(strategy::TRIAL_ITERATIONS))?;
            budget = budget.saturating_sub(outcome.iterations());
            if outcome.status.is_answer()
                || outcome.status == Status::NotPositiveDefinite
                || budget == 0
            {
                return Ok(outcome);
            }
            if outcome.status == Status::MaxIterations && outcome.last().residual < best.0 {
                best = (outcome.last().residual, index);
            }
        }
        attempt(self, self.candidates[best.1], budget)
    }
}
