//! The stopping rule of conjugate gradients.
//!
//! The updated residual falls for ever, while the true one has a floor. So when the updated one
//! reaches the tolerance, the true one is checked. If that check fails, the iteration restarts from
//! the true residual, and if a restart gains nothing, the floor is reached.

use super::ritz::{self, Coefficients};
use super::{Goal, Reading, at_floor};
use crate::runtime::sums::ratio;
use crate::{Progress, Status};

/// After a failed check, the next one comes when the distance has fallen by this factor.
const FALL_BEFORE_NEXT_CHECK: f64 = 8.0;
/// If a check finds the distance less than this many times smaller than the last did, the floor is reached.
const LEAST_GAIN: f64 = 2.0;
/// An estimated error of this many ε is checked whatever the tolerance.
const NEGLIGIBLE_ERROR: f64 = 0.125;
/// A column whose relative correction is below this is solved, and its scalars are noise.
const SOLVED_BELOW: f64 = f64::EPSILON * f64::EPSILON;
/// Only a rate of convergence below this is steady enough to predict the next step from.
const PREDICTABLE_RATE: f64 = 0.3;
/// The rate to expect of the first steps, if the spectrum is known.
const USUAL_RATE: f64 = 0.05;

/// The direction of a step.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(in crate::solver) enum SearchDirection {
    /// z itself, as at the start and after a restart.
    First,
    /// z, made conjugate to the last direction.
    Conjugate,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(in crate::solver) enum Action {
    /// Take a step, which also updates the residual.
    Step(SearchDirection),
    /// Take a step, and compute the true residual.
    StepAndCheck(SearchDirection),
    /// Compute the true residual of the same x.
    Check,
    Stop(Status),
}

/// Where the residual of the next readings comes from.
#[derive(Clone, Copy, PartialEq)]
enum ResidualKind {
    Updated,
    /// Computed from x: at the start, or together with a step.
    True,
    /// Computed from x because the updated one had reached the target.
    TrueAtTarget,
}

pub(in crate::solver) struct CgRule {
    goal: Goal,
    /// A looser tolerance that is good enough too.
    pub sufficient: f64,
    residual: ResidualKind,
    /// The distance of the updated residual at which the true one is checked.
    target: f64,
    /// The true distance when the updated one last reached the target.
    last_check: f64,
    may_predict: bool,
    /// The distance of each iterate so far.
    distances: Vec<f64>,
    /// The readings before the last step.
    before: Vec<Reading>,
    /// For each column, the steps since the last restart.
    coefficients: Vec<Vec<Coefficients>>,
    least_eigenvalue: f64,
}

impl CgRule {
    pub fn new(goal: Goal) -> Self {
        Self {
            goal,
            sufficient: 0.0,
            residual: ResidualKind::True,
            target: goal.tolerance,
            last_check: f64::INFINITY,
            may_predict: goal.checked,
            distances: Vec::new(),
            before: Vec::new(),
            coefficients: Vec::new(),
            least_eigenvalue: 1.0,
        }
    }

    /// Lowers the estimate of the least eigenvalue of B A, by the coefficients of the last step.
    /// Returns false if that step found p·A p ≤ 0.
    fn learn(&mut self, readings: &[Reading], curvatures: &[f64]) -> bool {
        self.coefficients.resize(readings.len(), Vec::new());
        let mut is_definite = true;
        let columns = self.coefficients.iter_mut().zip(&self.before);
        for ((steps, before), &curvature) in columns.zip(curvatures) {
            if is_unsolved(before) {
                steps.push(Coefficients { rho: before.rho, curvature });
                is_definite &= curvature > 0.0 || curvature.is_nan();
            }
        }
        let columns = readings.iter().map(Reading::relative_correction).zip(&self.coefficients);
        if let Some((_, slowest)) = columns.max_by(|a, b| a.0.total_cmp(&b.0)) {
            self.least_eigenvalue = ritz::lowered(self.least_eigenvalue, slowest);
        }
        is_definite
    }

    fn verdict(&self, readings: &[Reading], progress: Progress) -> Option<Status> {
        let distance = self.goal.distance(progress);
        let enough = self.sufficient.max(self.goal.reduction * self.distances[0]);
        let is_final = self.residual != ResidualKind::Updated || !self.goal.checked;
        if readings.iter().any(Reading::overflowed) {
            Some(Status::Diverged)
        } else if is_final && distance <= self.goal.tolerance.max(enough) {
            Some(Status::Converged)
        } else if self.residual == ResidualKind::TrueAtTarget
            && distance > self.last_check / LEAST_GAIN
        {
            Some(at_floor(progress))
        } else if readings.iter().any(|now| is_unsolved(now) && now.rho <= 0.0) {
            Some(Status::Stalled)
        } else {
            (is_final && self.is_exhausted()).then_some(Status::MaxIterations)
        }
    }

    fn go_on(&mut self, readings: &[Reading], progress: Progress) -> Action {
        let distance = self.goal.distance(progress);
        if self.residual == ResidualKind::TrueAtTarget {
            self.last_check = distance;
            self.target = self.goal.tolerance.max(distance / FALL_BEFORE_NEXT_CHECK);
        }
        self.before.clear();

        let at_target = self.residual == ResidualKind::Updated
            && self.goal.checked
            && (distance <= self.target
                || progress.error_estimate <= NEGLIGIBLE_ERROR * self.goal.epsilon);
        if at_target || self.is_exhausted() {
            self.distances.pop();
            self.residual = if at_target { ResidualKind::TrueAtTarget } else { ResidualKind::True };
            return Action::Check;
        }

        self.before.extend(readings);
        let step = if self.residual == ResidualKind::Updated {
            SearchDirection::Conjugate
        } else {
            self.coefficients.iter_mut().for_each(Vec::clear);
            SearchDirection::First
        };
        // Checking together with the last step saves one use of the preconditioner.
        if self.may_predict && self.next_step_should_reach_target() {
            (self.residual, self.may_predict) = (ResidualKind::True, false);
            Action::StepAndCheck(step)
        } else {
            self.residual = ResidualKind::Updated;
            Action::Step(step)
        }
    }

    fn next_step_should_reach_target(&self) -> bool {
        // The first step is not typical of the later ones.
        let (rate, now) = match self.distances[..] {
            [_, .., before, now] => (ratio(now, before), now),
            [.., now] if self.goal.spectrum_is_known => (USUAL_RATE, now),
            _ => return false,
        };
        rate < PREDICTABLE_RATE && rate * now <= self.target
    }

    fn is_exhausted(&self) -> bool {
        self.distances.len() > self.goal.max_iterations
    }

    /// Takes in the readings of the current x and the p·A p of the last step, for each column.
    pub fn next(&mut self, readings: &[Reading], curvatures: &[f64]) -> (Progress, Action) {
        let is_definite = self.learn(readings, curvatures);
        let amplification = match self.distances[..] {
            [] => self.goal.first_amplification(),
            _ => 1.0 / self.least_eigenvalue,
        };
        let progress = Reading::progress(readings, amplification);
        self.distances.push(self.goal.distance(progress));
        let action = match self.verdict(readings, progress) {
            _ if !is_definite => Action::Stop(Status::NotPositiveDefinite),
            Some(status) => Action::Stop(status),
            None => self.go_on(readings, progress),
        };
        (progress, action)
    }
}

fn is_unsolved(reading: &Reading) -> bool {
    reading.relative_correction() > SOLVED_BELOW
}

#[cfg(test)]
mod tests {
    use Action::{Check, StepAndCheck};
    use SearchDirection::{Conjugate, First};

    use super::*;
    use crate::Stop;

    const GOAL: Goal = Goal::new(Stop::Residual, 1e-6, 50);

    fn actions(mut rule: CgRule, residuals: &[f64]) -> Vec<Action> {
        residuals.iter().map(|&size| rule.next(&[Reading::with_residual(size)], &[1.0]).1).collect()
    }

    #[test]
    fn convergence_is_accepted_on_the_true_residual_only() {
        let found = actions(CgRule::new(GOAL), &[1.0, 1e-7, 2e-7]);
        assert_eq!(found, [Action::Step(First), Check, Action::Stop(Status::Converged)]);
        let found = actions(CgRule::new(Goal { checked: false, ..GOAL }), &[1.0, 1e-7]);
        assert_eq!(found, [Action::Step(First), Action::Stop(Status::Converged)]);
    }

    #[test]
    fn a_steady_rate_is_checked_together_with_its_last_step() {
        let found = actions(CgRule::new(GOAL), &[1.0, 2e-2, 4e-4, 8e-6, 2e-7]);
        let converged = Action::Stop(Status::Converged);
        assert_eq!(found[2..], [Action::Step(Conjugate), StepAndCheck(Conjugate), converged]);
    }

    #[test]
    fn a_restart_that_gains_nothing_ends_at_the_floor_or_in_a_stall() {
        for (floor, status) in [(1e-5, Status::RoundingFloor), (1e-2, Status::Stalled)] {
            let found = actions(CgRule::new(GOAL), &[1.0, 1e-7, floor, 1e-7, 0.9 * floor]);
            assert_eq!(found[1..], [Check, Action::Step(First), Check, Action::Stop(status)]);
        }
    }

    #[test]
    fn the_last_iterate_allowed_is_reported_with_its_true_residual() {
        let found = actions(CgRule::new(Goal { max_iterations: 2, ..GOAL }), &[1.0, 0.9, 0.8, 0.8]);
        assert_eq!(found[2..], [Check, Action::Stop(Status::MaxIterations)]);
    }

    #[test]
    fn breakdowns_are_told_apart() {
        let healthy = Reading::with_residual(0.5);
        for (reading, curvature, status) in [
            (healthy, -1.0, Status::NotPositiveDefinite),
            (Reading { rho: -1.0, ..healthy }, 1.0, Status::Stalled),
            (Reading { solution_norm: f64::NAN, ..healthy }, 1.0, Status::Diverged),
        ] {
            let mut rule = CgRule::new(GOAL);
            rule.next(&[healthy; 2], &[1.0; 2]);
            assert_eq!(rule.next(&[healthy, reading], &[1.0, curvature]).1, Action::Stop(status));
        }
    }

    #[test]
    fn a_small_ritz_value_raises_the_estimate() {
        let mut rule = CgRule::new(Goal { stop: Stop::Error, ..GOAL });
        rule.next(&[Reading::with_residual(1.0)], &[1.0]);
        let (progress, action) = rule.next(&[Reading::with_residual(1e-7)], &[1e-3]);
        assert!((1e-4..1.2e-4).contains(&progress.error_estimate), "{progress:?}");
        assert_eq!(action, Action::Step(Conjugate));
    }
}
