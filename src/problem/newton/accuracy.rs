//! When Newton's method has converged, and how far its iterate is from the solution.
//!
//! A short step alone does not show convergence. Steps are also short where R is steep but flattens just
//! ahead, and near a turning point past which there is no solution.

use super::Newton;
use crate::runtime::comparison::PROMISED_FACTOR;
use crate::runtime::sums::{largest_magnitude, ratio};
use crate::solver::stopping::at_floor;
use crate::{Progress, Result, Status};

/// A relative step this small is taken whole, since rounding could hide that it is an improvement.
pub(super) const SMALL_STEP: f64 = 1e-7;

/// Differences of R over a smaller share of u are mostly rounding.
const SHORTEST_CHORD: f64 = 1e-12;

/// Convergence looks quadratic if a step shrinks by the first factor and the residual by the second.
/// Near a turning point they shrink only by ½ and ¼.
const QUADRATIC: (f64, f64) = (0.25, 0.1);

/// Small steps have stopped shrinking once each is this share of the last,
const STAGNANT: f64 = 0.9;
/// and after this many of those the iteration ends, whatever its error.
const MOST_STAGNANT: usize = 8;

/// A chord stands for the tangent if it is at least this share as steep.
const AS_STEEP: f64 = 0.5;

/// A solve that only measures an error reduces its residual by this factor.
const ROUGH_REDUCTION: f64 = 1e-4;

pub(super) struct Convergence {
    tolerance: f64,
    last_length: Option<f64>,
    stagnant_steps: usize,
}

impl Convergence {
    pub fn new(tolerance: f64) -> Self {
        Self { tolerance, last_length: None, stagnant_steps: 0 }
    }

    /// The error estimate after a step on the true equation, and the status if the iteration ends there.
    ///
    /// `length` is max |step| / max |u|, or infinite if the step's linear system was not solved. The step
    /// multiplied the residual by `left`. If it might be the last, `checked` gives its error.
    pub fn next(
        &mut self,
        length: f64,
        left: f64,
        checked: impl FnOnce() -> Result<f64>,
    ) -> Result<(f64, Option<Status>)> {
        let share = self.last_length.replace(length).map(|last| ratio(length, last));
        let is_stagnant = length <= SMALL_STEP && share.is_some_and(|share| share > STAGNANT);
        self.stagnant_steps = if is_stagnant { self.stagnant_steps + 1 } else { 0 };
        let contracts = match share {
            _ if length <= SHORTEST_CHORD => true,
            Some(share) if length <= SMALL_STEP => share <= STAGNANT,
            Some(share) => share <= QUADRATIC.0 && left <= QUADRATIC.1,
            None => false,
        };
        if !(is_stagnant || contracts && length <= self.tolerance) {
            return Ok((length.min(1.0), None));
        }
        let error_estimate = checked()?;
        let is_rounding =
            is_stagnant && error_estimate <= PROMISED_FACTOR * length.max(SHORTEST_CHORD);
        let status = if error_estimate <= self.tolerance {
            Some(Status::Converged)
        } else {
            (is_rounding || self.stagnant_steps >= MOST_STAGNANT)
                .then(|| at_floor(Progress { error_estimate, ..Progress::START }))
        };
        Ok((error_estimate, status))
    }
}

impl Newton<'_> {
    /// The error of the iterate, whose last step had this `length`.
    ///
    /// That step was computed from the tangents of R. If R is much flatter over the whole range that the
    /// error estimate allows, the step understates the error. It is then computed again from the chords
    /// over that range, until the two agree.
    pub(super) fn checked_error(&mut self, length: f64) -> Result<f64> {
        let Self { equation, point, slopes: tangents, .. } = self;
        let (size, mut error) = (largest_magnitude(&point.u), length);
        if largest_magnitude(&point.residual) == 0.0 {
            return Ok(error);
        }
        while error < 1.0 {
            let reach = (PROMISED_FACTOR * error).max(SHORTEST_CHORD) * size;
            let [below, above] = [-reach, reach].map(|shift| {
                let moved: Vec<f64> = point.states.iter().map(|state| state + shift).collect();
                equation.reaction.rates(&moved)
            });
            let flattest = |i: usize| {
                let chord = (point.rates[i] - below[i]).max(above[i] - point.rates[i]) / reach;
                let (chord, tangent) = (chord.min(0.0), tangents[i]);
                if chord > AS_STEEP * tangent { chord.max(tangent) } else { tangent }
            };
            let slopes: Vec<f64> = (0..tangents.len()).map(flattest).collect();
            if slopes == *tangents {
                return Ok(error);
            }
            let step = equation.jacobian(&slopes)?.solve(&point.residual, ROUGH_REDUCTION)?;
            let distance = if step.is_converged { largest_magnitude(&step.x) } else { size };
            error = error.max(distance / size);
            if distance <= reach {
                break;
            }
        }
        Ok(error.min(1.0))
    }
}
