//! How the error of a solve is found, so that the true one is at most ten times the estimate.

use super::Solver;
use super::iteration::Initial;
use super::loaded::Loaded;
use super::outcome::Outcome;
use super::stopping::Goal;
use super::trials::Trials;
use crate::operator::Spectrum;
use crate::runtime::memory;
use crate::{Method, Operator, Options, Result, Status, Stop};

/// An iteration that an audit finds short of its tolerance goes on at most this many times.
const MAX_RESUMPTIONS: usize = 6;

#[derive(Clone, Copy, PartialEq)]
enum Assurance {
    /// The iteration's own estimate holds, by what is known of the spectrum.
    Estimate,
    /// Refinement goes on until a bound holds: see `certificate`.
    Certificate,
    /// The iteration is left as it is, and its error is measured afterwards: see `audit`.
    Audit,
}

/// Whether the estimate of an iterative method needs no check.
pub(crate) fn trusts_iteration(operator: &Operator, options: &Options) -> bool {
    operator.is_regular() && !options.sets_weights() && !options.method.is_direct()
}

fn assurance(operator: &Operator, options: &Options, loaded: &Loaded) -> Assurance {
    let method = loaded.method();
    let needs_bound = method.is_direct() || matches!(operator.spectrum(), Spectrum::Unknown);
    if needs_bound && options.stop == Stop::Error && method != Method::Multigrid {
        Assurance::Certificate
    } else if !method.is_direct() && trusts_iteration(operator, options) {
        Assurance::Estimate
    } else {
        Assurance::Audit
    }
}

impl Solver {
    pub(crate) fn goal(&self, tolerance: f64) -> Goal {
        let Trials { operator, options, placement, .. } = &self.trials;
        Goal {
            epsilon: placement.wide_number().epsilon(),
            spectrum_is_known: trusts_iteration(operator, options) && !options.asks_for_a_cycle(),
            ..Goal::new(options.stop, tolerance, usize::MAX)
        }
    }

    /// Solves the scaled system.
    pub(super) fn solve_assured(
        &mut self,
        rhs: &[f64],
        guess: Option<&[f64]>,
        tolerance: f64,
    ) -> Result<(Vec<f64>, Outcome)> {
        let goal = self.goal(tolerance);
        let mut values = memory::zeros(rhs.len());
        let mut outcome = self.run_trials(rhs, guess, &mut values, goal)?;

        let (mut own_tolerance, mut last_error) = (tolerance, f64::INFINITY);
        for resumptions in 0.. {
            let (operator, options) = (&self.trials.operator, &self.trials.options);
            let has_soft_mode = matches!(operator.spectrum(), Spectrum::OneSoftMode(_));
            let needs_audit = has_soft_mode
                || assurance(operator, options, &self.trials.current) == Assurance::Audit;
            if !needs_audit || !outcome.is_usable() {
                break;
            }
            let claimed = outcome.status;
            let own_estimate = outcome.last().error_estimate;
            self.audit(rhs, &mut values, goal, &mut outcome)?;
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
            let max_iterations = self.trials.options.max_iterations(self.trials.current.method());
            let max_iterations = max_iterations.saturating_sub(outcome.iterations());
            let goal = Goal { tolerance: own_tolerance, max_iterations, ..goal };
            outcome = outcome.followed_by(self.trials.current.solve(
                rhs,
                &mut values,
                Initial::Guess,
                goal,
            )?);
        }
        let is_refined =
            assurance(&self.trials.operator, &self.trials.options, &self.trials.current)
                == Assurance::Certificate;
        outcome.allow_for_rounding(if is_refined {
            Goal { epsilon: f64::EPSILON, ..goal }
        } else {
            goal
        });
        Ok((values, outcome))
    }

    fn run_trials(
        &mut self,
        rhs: &[f64],
        guess: Option<&[f64]>,
        values: &mut Vec<f64>,
        goal: Goal,
    ) -> Result<Outcome> {
        let Self { trials, certifier, distrusts_estimates, .. } = self;
        let (operator, options) = (&trials.operator.clone(), &trials.options.clone());
        let n = operator.unknowns();
        trials.run(rhs.len() / n, |loaded, max_iterations| {
            options.monitor.iter().try_for_each(|monitor| monitor.require_not_cancelled())?;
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
            match assurance(operator, options, loaded) {
                kind if kind == Assurance::Certificate || *distrusts_estimates => {
                    certifier.solve(loaded, (rhs, values), initial, goal)
                }
                _ if matches!(loaded, Loaded::Factor(..)) => {
                    certifier.reduce_residual(loaded, (rhs, values), goal)
                }
                _ => loaded.solve(rhs, values, initial, goal),
            }
        })
    }
}
