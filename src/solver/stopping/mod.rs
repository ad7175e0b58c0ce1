//! When to go on, when to check and when to stop.
//!
//! A rule is a state machine from [`Reading`]s to [`Action`]s. It touches no vector and no back
//! end, so it is tested on sequences of numbers.

mod cg;
mod reading;
mod ritz;
mod stationary;

pub(super) use cg::CgRule;
pub(crate) use reading::{Reading, worst};
pub(super) use stationary::StationaryRule;

use crate::report::WORST_FLOOR;
use crate::{Progress, Status, Stop};

#[derive(Clone, Copy)]
pub(crate) struct Goal {
    pub stop: Stop,
    pub tolerance: f64,
    /// Conjugate gradients may also stop once the distance has fallen to this share of the first.
    pub reduction: f64,
    pub max_iterations: usize,
    /// Whether a verdict needs the true residual. It does not if the caller checks the result.
    pub checked: bool,
    /// Whether the monitor is told of the progress.
    pub reported: bool,
    /// That of the number type in which x is held.
    pub epsilon: f64,
    /// Whether B A is known to have no small eigenvalue.
    pub spectrum_is_known: bool,
}

/// How x moves.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Step {
    /// By z.
    Correction,
    /// Along z, as conjugate gradients start.
    FirstDirection,
    /// Along z made conjugate to the last direction.
    ConjugateDirection,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Action {
    /// Take the step, which also updates the residual.
    Step(Step),
    /// Take the step, and compute the true residual.
    StepAndCheck(Step),
    /// Compute the true residual of the same x.
    Check,
    Stop(Status),
}

pub(super) trait Rule {
    /// Takes in the readings of the current x, one for each column.
    fn next(&mut self, readings: &[Reading]) -> (Progress, Action);
}

impl Goal {
    pub const fn new(stop: Stop, tolerance: f64, max_iterations: usize) -> Self {
        Self {
            stop,
            tolerance,
            reduction: 0.0,
            max_iterations,
            checked: true,
            reported: true,
            epsilon: f64::EPSILON,
            spectrum_is_known: false,
        }
    }

    /// No estimate of a relative error is lower.
    pub fn least_error(&self) -> f64 {
        4.0 * self.epsilon
    }

    /// The error is taken to be this many times the correction, until the iteration shows better.
    fn first_amplification(&self) -> f64 {
        if self.spectrum_is_known { 3.0 } else { 100.0 }
    }

    /// The figure that the tolerance bounds.
    pub fn distance(&self, progress: Progress) -> f64 {
        match self.stop {
            Stop::Error => progress.error_estimate,
            Stop::Residual => progress.relative_residual,
        }
    }
}

/// The status of an iteration that rounding keeps from going further.
pub(crate) fn at_floor(progress: Progress) -> Status {
    if progress.error_estimate <= WORST_FLOOR { Status::RoundingFloor } else { Status::Stalled }
}
