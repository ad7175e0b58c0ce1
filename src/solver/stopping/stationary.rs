//! The stopping rule of x += B r, repeated: multigrid cycles, or iterative refinement.

use super::{Goal, Reading, at_floor, worst};
use crate::runtime::sums::ratio;
use crate::{Progress, Status};

/// The rate of convergence is the mean over this many corrections.
const RATE_WINDOW: usize = 4;
/// A residual below this many ε times ‖A‖ ‖x‖ may be rounding alone.
const ROUNDING: f64 = 100.0;
/// At rounding level, a rate above this describes noise and not the cycle.
const NOISY_RATE: f64 = 0.9;
/// A rate is taken to be at least this far below 1.
const LEAST_CONTRACTION: f64 = 1e-6;
/// Refinement at least halves the error, which is therefore at most twice the correction.
const REFINEMENT_AMPLIFICATION: f64 = 2.0;
/// Corrections that grow by this factor from the first have diverged.
const DIVERGENT_GROWTH: f64 = 1e6;
/// If the last correction allowed is this many times the smallest, the iteration has diverged too.
const FINAL_GROWTH: f64 = 10.0;

pub(in crate::solver) struct StationaryRule {
    goal: Goal,
    /// The largest diagonal entry, which stands in for ‖A‖.
    matrix_scale: f64,
    is_refinement: bool,
    /// A correction is progress if it is below this share of the smallest so far.
    progress_share: f64,
    /// This many iterations in a row without progress end the iteration.
    patience: usize,
    idle: usize,
    /// The size of each correction so far.
    corrections: Vec<f64>,
    smallest: f64,
    amplification: f64,
}

impl StationaryRule {
    /// For a B that may converge slowly.
    pub fn cycles(goal: Goal, matrix_scale: f64) -> Self {
        Self {
            goal,
            matrix_scale,
            is_refinement: false,
            progress_share: 0.999,
            patience: 6,
            idle: 0,
            corrections: Vec::new(),
            smallest: f64::INFINITY,
            amplification: goal.first_amplification(),
        }
    }

    /// For a B that is nearly A⁻¹.
    pub fn refinement(goal: Goal, matrix_scale: f64) -> Self {
        Self {
            is_refinement: true,
            progress_share: 0.25,
            patience: 2,
            amplification: REFINEMENT_AMPLIFICATION,
            ..Self::cycles(goal, matrix_scale)
        }
    }

    fn mean_rate(&self) -> Option<f64> {
        let recent = &self.corrections[self.corrections.len().saturating_sub(RATE_WINDOW)..];
        let [first, .., last] = *recent else { return None };
        Some(ratio(last, first).powf(1.0 / (recent.len() - 1) as f64))
    }

    /// Takes in the readings of the current x. Returns the status too if the iteration ends here.
    pub fn next(&mut self, readings: &[Reading]) -> (Progress, Option<Status>) {
        let correction = worst(readings, |now| now.correction_max);
        self.corrections.push(correction);
        let at_rounding = (readings.iter()).all(|now| {
            now.residual_norm
                <= ROUNDING * self.goal.epsilon * self.matrix_scale * now.solution_norm
        });

        // The corrections still to come form a geometric series, whose sum is the error.
        let rate = self.mean_rate().filter(|&rate| rate < NOISY_RATE || !at_rounding);
        if let Some(rate) = rate.filter(|_| !self.is_refinement) {
            self.amplification = 1.0 / (1.0 - rate).max(LEAST_CONTRACTION);
        }
        let progress = Reading::progress(readings, self.amplification);

        if correction < self.progress_share * self.smallest {
            (self.smallest, self.idle) = (correction, 0);
        } else {
            self.idle += 1;
        }
        let is_stuck = self.idle >= self.patience;
        let has_grown = correction > DIVERGENT_GROWTH * self.corrections[0].max(f64::MIN_POSITIVE);

        let status = if readings.iter().any(Reading::overflowed) || (has_grown && !at_rounding) {
            Status::Diverged
        } else if self.goal.distance(progress) <= self.goal.tolerance {
            Status::Converged
        } else if is_stuck && at_rounding {
            at_floor(progress)
        } else if is_stuck && self.is_refinement {
            Status::Stalled
        } else if self.corrections.len() <= self.goal.max_iterations {
            return (progress, None);
        } else if correction > FINAL_GROWTH * self.smallest {
            Status::Diverged
        } else {
            Status::MaxIterations
        };
        (progress, Some(status))
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::Stop;

    const GOAL: Goal = Goal::new(Stop::Error, 1e-6, 1000);

    /// The number of steps, the last estimate and the status, if step k leaves `residual(k)`.
    fn run(mut rule: StationaryRule, residual: impl Fn(i32) -> f64) -> (i32, f64, Status) {
        let end = |k| match rule.next(&[Reading::with_residual(residual(k))]) {
            (progress, Some(status)) => Some((k, progress.error_estimate, status)),
            _ => None,
        };
        (0..).find_map(end).unwrap()
    }

    #[test]
    fn the_estimate_is_the_sum_of_the_corrections_to_come() {
        let (steps, estimate, status) = run(StationaryRule::cycles(GOAL, 1.0), |k| 0.95f64.powi(k));
        // 0.95ᵏ / 0.05 first falls below 10⁻⁶ at k = 328.
        assert_eq!((steps, status), (328, Status::Converged));
        assert!((estimate / (20.0 * 0.95f64.powi(328)) - 1.0).abs() < 1e-12);
    }

    #[test]
    fn noise_at_rounding_level_is_the_floor() {
        let rule = StationaryRule::cycles(Goal { tolerance: 1e-18, ..GOAL }, 1.0);
        let (steps, estimate, status) = run(rule, |k| 0.1f64.powi(k).max(2e-15));
        assert!(status == Status::RoundingFloor && steps == 21 && estimate < 1e-14, "{steps}");
    }

    #[test]
    fn growth_slowness_and_stalls_are_told_apart() {
        let cycles = || StationaryRule::cycles(GOAL, 1.0);
        assert_eq!(run(cycles(), |k| 2f64.powi(k)), (20, 1.0, Status::Diverged));
        assert_eq!(run(cycles(), |k| 1.01f64.powi(k)), (1000, 1.0, Status::Diverged));
        assert_eq!(run(cycles(), |k| 0.9999f64.powi(k)), (1000, 1.0, Status::MaxIterations));
        let refinement = StationaryRule::refinement(GOAL, 1.0);
        assert_eq!(run(refinement, |k| 0.6f64.powi(k)), (2, 0.72, Status::Stalled));
    }
}
