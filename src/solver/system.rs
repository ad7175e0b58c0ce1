//! A matrix in the units that suit it, with the methods to try on it.

use std::time::Instant;

use super::engine::Engine;
use super::placement::Placement;
use super::report::{Observer, Outcome};
use super::scaling::Scaling;
use super::{Method, Options, Report, Solution, Status, strategy};
use crate::error::require;
use crate::{Operator, Result, memory};

pub(super) struct System {
    /// The caller's matrix after `scaling`.
    pub operator: Operator,
    pub scaling: Scaling,
    pub options: Options,
    pub placement: Placement,
    /// The methods to try. The engine holds the one used last.
    candidates: Vec<Method>,
    pub engine: Engine,
    setup_seconds: f64,
}

impl System {
    pub fn new(operator: &Operator, options: &Options) -> Result<Self> {
        let started = Instant::now();
        let placement = Placement::choose(options, operator.unknowns(), 0)?;
        let (scaling, operator) = Scaling::apply(operator, options.method != Method::Multigrid);
        let candidates = strategy::candidates(&operator, options, &placement);
        let engine = Engine::new(&operator, options, candidates[0], &placement)?;
        let (options, setup_seconds) = (options.clone(), started.elapsed().as_secs_f64());
        Ok(Self { operator, scaling, options, placement, candidates, engine, setup_seconds })
    }

    pub fn solve(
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

    /// Gives each candidate a short trial and a longer one, and then the most promising all the iterations left.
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
        for (limit, index) in strategy::TRIALS
            .into_iter()
            .flat_map(|limit| (0..trials).map(move |index| (limit, index)))
        {
            let outcome = attempt(self, self.candidates[index], budget.min(limit))?;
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
