//! A solve together with the error bound that its strategy names.

use super::Solver;
use super::iteration::{Assignment, Destination};
use super::job::Job;
use super::outcome::Outcome;
use super::stopping::Goal;
use super::strategy::ErrorBound;
use crate::{Result, Status, Stop};

/// If an audit finds that an iteration stopped too early, it is resumed at most this many times.
const MAX_RESUMPTIONS: usize = 6;

impl Solver {
    pub(crate) fn goal(&self, tolerance: f64) -> Goal {
        let Job { placement, strategy, .. } = &self.job;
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
        assignment: Assignment,
        values: &mut Destination,
    ) -> Result<Outcome> {
        let (rhs, goal, tolerance) = (assignment.rhs, assignment.goal, assignment.goal.tolerance);
        let columns = rhs.len() / self.operator().points();
        let mut outcome = self.run_trials(columns, |solver, max_iterations| {
            solver.job.monitor().require_not_cancelled()?;
            let assignment = Assignment { goal: Goal { max_iterations, ..goal }, ..assignment };
            if solver.current.approach.error_bound.has_certificate() || solver.distrusts_estimates {
                solver.solve_certified(assignment, values)
            } else if solver.current.iteration().is_none() {
                solver.reduce_residual(assignment, values)
            } else {
                solver.current.solve(assignment, values)
            }
        })?;

        let bound = self.current.approach.error_bound;
        let (mut own_tolerance, mut last_error) = (tolerance, f64::INFINITY);
        for resumptions in 0.. {
            if !bound.is_measured_afterwards() || !outcome.is_usable() {
                break;
            }
            let claimed = outcome.status;
            let own_estimate = outcome.last().error_estimate;
            self.audit(rhs, values.slice(), goal, &mut outcome)?;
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
            let max_iterations =
                self.job.strategy.max_iterations.saturating_sub(outcome.iterations());
            let goal = Goal { tolerance: own_tolerance, max_iterations, ..goal };
            let reached = values.slice().to_vec();
            let resumption = Assignment { rhs, guess: Some(&reached), goal };
            outcome = outcome.followed_by(self.current.solve(resumption, values)?);
        }
        let epsilon = if bound.has_certificate() { f64::EPSILON } else { goal.epsilon };
        outcome.allow_for_rounding(Goal { epsilon, ..goal });
        Ok(outcome)
    }
}
