//! A solve together with the error bound that its strategy names.

use super::Solver;
use super::iteration::{Destination, Initial};
use super::outcome::Outcome;
use super::runner::{Job, Loaded};
use super::stopping::Goal;
use super::strategy::ErrorBound;
use crate::{Result, Status, Stop};

/// If an audit finds that an iteration stopped too early, it is resumed at most this many times.
const MAX_RESUMPTIONS: usize = 6;

impl Solver {
    pub(crate) fn goal(&self, tolerance: f64) -> Goal {
        let Job { placement, strategy, .. } = &self.runner.job;
        Goal {
            epsilon: placement.wide_number().epsilon(),
            spectrum_is_known: strategy.spectrum_is_known,
            checked: strategy.approach.error_bound != ErrorBound::LeftToCaller,
            ..Goal::new(strategy.stop, tolerance, usize::MAX)
        }
    }

    /// Solves the scaled system.
    pub(super) fn solve_assured(
        &mut self,
        rhs: &[f64],
        guess: Option<&[f64]>,
        values: &mut Destination,
        tolerance: f64,
    ) -> Result<Outcome> {
        let goal = self.goal(tolerance);
        let mut outcome = self.run_trials(rhs, guess, values, goal)?;

        let bound = self.runner.current.approach().error_bound;
        let (mut own_tolerance, mut last_error) = (tolerance, f64::INFINITY);
        for resumptions in 0.. {
            if !bound.is_measured_afterwards() || !outcome.is_usable() {
                break;
            }
            let claimed = outcome.status;
            let own_estimate = outcome.last().error_estimate;
            self.audit(rhs, values, goal, &mut outcome)?;
            let error = outcome.last().error_estimate;
            let stopped_early =
                goal.stop == Stop::Error && claimed == Status::Converged && error > tolerance;
            if !stopped_early || outcome.status == Status::NotPositiveDefinite {
                break;
            }
            if own_tolerance < goal.least_error() && error > last_error / 2.0 {
                break;
            }
            if resumptions == MAX_RESUMPTIONS {
                outcome.status = Status::Stalled;
                break;
            }
            // The iteration's own estimate has just been too low by this factor.
            own_tolerance = own_tolerance.min(own_estimate) * tolerance / error / 2.0;
            last_error = error;
            let max_iterations = self.runner.job.strategy.max_iterations;
            let max_iterations = max_iterations.saturating_sub(outcome.iterations());
            let goal = Goal { tolerance: own_tolerance, max_iterations, ..goal };
            outcome = outcome.followed_by(self.runner.current.solve(
                rhs,
                values,
                Initial::Guess,
                goal,
            )?);
        }
        outcome.allow_for_rounding(if bound.has_certificate() {
            Goal { epsilon: f64::EPSILON, ..goal }
        } else {
            goal
        });
        Ok(outcome)
    }

    fn run_trials(
        &mut self,
        rhs: &[f64],
        guess: Option<&[f64]>,
        values: &mut Destination,
        goal: Goal,
    ) -> Result<Outcome> {
        let n = self.operator().unknowns();
        let monitor = self.options().monitor.clone().unwrap_or_default();
        let Self { runner, certifier, distrusts_estimates, .. } = self;
        runner.solve(rhs.len() / n, |loaded, max_iterations| {
            monitor.require_not_cancelled()?;
            if let Some(guess) = guess {
                values.copy_from_slice(guess);
                // No relative tolerance is ever met on the way to an exactly zero solution.
                let is_zero = |(b, _): &(&[f64], _)| b.iter().all(|&entry| entry == 0.0);
                rhs.chunks(n)
                    .zip(values.chunks_mut(n))
                    .filter(is_zero)
                    .for_each(|(_, x)| x.fill(0.0));
            }
            let initial = if guess.is_some() { Initial::Guess } else { Initial::Nothing };
            let goal = Goal { max_iterations, ..goal };
            if loaded.approach().error_bound.has_certificate() || *distrusts_estimates {
                certifier.solve(loaded, (rhs, values), initial, goal)
            } else if matches!(loaded, Loaded::Factor(..)) {
                certifier.reduce_residual(loaded, (rhs, values), goal)
            } else {
                loaded.solve(rhs, values, initial, goal)
            }
        })
    }
}
