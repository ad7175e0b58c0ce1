//! The solver's error over a whole run: each step's share of the tolerance, and what the steps'
//! errors add up to. The error of the time discretisation is no part of it.

use serde::{Deserialize, Serialize};

use crate::Status;
use crate::plan::Number;
use crate::report::WORST_FLOOR;
use crate::runtime::sums::ratio;

/// All steps together get about this share of a run's tolerance. The rest allows for a state that
/// decays faster than its errors.
const SHARE_OF_TOLERANCE: f64 = 0.05;
/// No solve is asked for less than this many ε, since it would only end at the rounding floor.
const LEAST_TOLERANCE: f64 = 16.0;
/// Below this tolerance of a run, a step's share can be under that limit. A miss is then put down to
/// rounding.
const NEAR_ROUNDING: f64 = 1e-10;

/// The cap on an estimate, which is reached when the state decays far below its errors.
const LARGEST_ESTIMATE: f64 = 1e16;

/// The tolerance of step `index`, from 0. The shares have a finite sum, so a run can be extended
/// at will, and a step's share does not depend on how long the run is.
pub(super) fn step_tolerance(run_tolerance: f64, index: usize, number: Number) -> f64 {
    let k = index as f64 + 2.0;
    let share = SHARE_OF_TOLERANCE / (2.0 * k * k.ln().powi(2));
    (share * run_tolerance).max((LEAST_TOLERANCE * number.epsilon()).min(run_tolerance))
}

/// The status of a run after a step that ended as `of_step`. A step may miss its share, as long as the run
/// meets the whole `tolerance`.
pub(super) fn run_status(of_step: Status, estimate: f64, tolerance: Option<f64>) -> Status {
    match tolerance {
        Some(tolerance) if estimate <= tolerance => Status::Converged,
        None if of_step != Status::RoundingFloor => of_step,
        _ if estimate > WORST_FLOOR => Status::Inaccurate,
        Some(tolerance) if tolerance > NEAR_ROUNDING && of_step != Status::RoundingFloor => {
            Status::Inaccurate
        }
        _ => Status::RoundingFloor,
    }
}

/// Two estimates of the error relative to the state. The larger one counts.
#[derive(Clone, Copy, Default, Serialize, Deserialize)]
pub(crate) struct RunError {
    /// The error if errors decay as fast as the state.
    with_state: f64,
    /// The error if they decay only as fast as the slowest mode.
    lasting: f64,
    /// The largest state so far, over the present one.
    #[serde(default)]
    pub decay: f64,
}

impl RunError {
    pub fn estimate(self) -> f64 {
        self.with_state.max(self.lasting)
    }

    /// The share of the lasting error that a newly `added` one would make up.
    pub fn share_of(self, added: f64) -> f64 {
        ratio(added, added + self.lasting)
    }

    /// Whether the errors may be this many times as large as if they had decayed with the state.
    pub fn has_outlived_state(self, factor: f64) -> bool {
        self.lasting > factor * self.with_state
    }

    /// The error after a step that took max |u| from `old` to `new`. The step shrank the slowest mode by
    /// `damping`, and `added` an error relative to the larger of the two states.
    pub fn after_step(self, added: f64, damping: f64, [old, new]: [f64; 2]) -> Self {
        if new == 0.0 {
            return self;
        }
        let lasting =
            ratio(self.lasting * damping * old, new) + added * ratio(new.max(damping * old), new);
        Self {
            with_state: self.with_state + added,
            lasting: lasting.min(LARGEST_ESTIMATE),
            decay: (self.decay * old / new).clamp(1.0, LARGEST_ESTIMATE),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_shares_of_any_number_of_steps_stay_within_the_tolerance() {
        let total: f64 = (0..1_000_000).map(|index| step_tolerance(1e-3, index, Number::F64)).sum();
        assert!((4e-5..6e-5).contains(&total), "{total}");
    }
}
