//! When to go on, when to check and when to stop.
//!
//! Each method has a rule, which takes in [`Reading`]s and says what to do next. A rule touches no
//! vector and no back end, so it is tested on sequences of numbers.

mod cg;
mod gmres;
mod reading;
mod ritz;
mod stationary;

pub(super) use cg::{Action, CgRule, SearchDirection};
pub(super) use gmres::GmresRule;
pub(crate) use reading::{Reading, worst};
pub(super) use stationary::StationaryRule;

use crate::report::WORST_FLOOR;
use crate::{Progress, Status, Stop};

/// What one solve has to reach. Its *distance* is the figure that the tolerance bounds: the error
/// estimate or the relative residual.
#[derive(Clone, Copy)]
pub(crate) struct Goal {
    pub stop: Stop,
    pub tolerance: f64,
    /// Conjugate gradients may also stop once the distance has fallen by this factor.
    pub reduction: f64,
    pub max_iterations: usize,
    /// Whether a verdict needs the true residual. It does not if the caller checks the result.
    pub checked: bool,
    /// Whether the monitor is told of the progress.
    pub reported: bool,
    /// The machine epsilon of the number type in which x is held.
    pub epsilon: f64,
    /// Whether B A is known to have no small eigenvalue.
    pub spectrum_is_known: bool,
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

    /// Until the iteration has seen some of the spectrum, the error is taken to be this many times z.
    fn first_amplification(&self) -> f64 {
        if self.spectrum_is_known { 3.0 } else { 100.0 }
    }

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
