//! The scalars that the host reads in each iteration.

use crate::Progress;
use crate::runtime::sums::ratio;

/// The state of one system. Norms are Euclidean, and `max` is the maximum norm.
#[derive(Clone, Copy, Default)]
pub(crate) struct Reading {
    /// r · z
    pub rho: f64,
    pub rhs_norm: f64,
    pub residual_norm: f64,
    pub solution_norm: f64,
    /// max |z|
    pub correction_max: f64,
    pub solution_max: f64,
}

impl Reading {
    pub fn relative_correction(&self) -> f64 {
        ratio(self.correction_max, self.solution_max)
    }

    pub fn overflowed(&self) -> bool {
        !(self.rho + self.residual_norm + self.solution_norm).is_finite()
    }

    /// Where the worst column stands, if the error is `amplification` times the correction.
    pub fn progress(readings: &[Self], amplification: f64) -> Progress {
        let error = amplification * worst(readings, Self::relative_correction);
        let has_overflowed = readings.iter().any(Self::overflowed);
        Progress {
            relative_residual: worst(readings, |now| ratio(now.residual_norm, now.rhs_norm)),
            error_estimate: if has_overflowed { 1.0 } else { error.min(1.0) },
        }
    }

    /// A system with ‖b‖ = ‖x‖ = 1 and B = I, whose residual has this size.
    #[cfg(test)]
    pub fn with_residual(size: f64) -> Self {
        Self {
            rho: size * size,
            rhs_norm: 1.0,
            residual_norm: size,
            solution_norm: 1.0,
            correction_max: size,
            solution_max: 1.0,
        }
    }
}

/// The largest of some figure over the columns; infinite if one is NaN.
pub(crate) fn worst(readings: &[Reading], figure: impl Fn(&Reading) -> f64) -> f64 {
    readings.iter().map(|reading| figure(reading).min(f64::INFINITY)).fold(0.0, f64::max)
}
