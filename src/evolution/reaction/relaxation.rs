//! When the fixed-point iteration of a step goes on, goes back, or stops. It sees only numbers.
//!
//! Each iterate w has a *defect* d = G(w) − w, where G solves the step's linear system with R(w) on its
//! right. The next iterate is w + ω d, and Aitken's secant rule picks ω. So a mildly stiff reaction needs no
//! matrix of its own.

use crate::Status;

/// Past this many iterations, Newton's method is faster.
const MOST_ITERATIONS: usize = 200;

/// An iterate whose defect is this many times the last is taken back by three quarters of the way.
const OVERSHOOT: f64 = 4.0;

/// After this many iterations that went back or uphill, the iteration gives up.
const MOST_SETBACKS: usize = 60;

/// An error that has stopped falling is rounding if it is below this share of the state,
const NEAR_ROUNDING: f64 = 1e-9;
/// or below this share of the run's largest state, since a formula such as 1 − exp(u) cancels near zero.
const ROUNDING_OF_LARGEST: f64 = 1e-12;

/// The error is taken to be at most this many times the defect.
const LARGEST_GAIN: f64 = 100.0;

#[derive(Clone, Copy)]
pub(super) struct Defect {
    /// d·d
    pub squares: f64,
    /// The product of d with the last defect that was accepted.
    pub product: f64,
    /// max |d| / max |w|
    pub relative: f64,
    /// The error estimate of the linear solve.
    pub solver_error: f64,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Move {
    /// Accept the defect, and add this multiple of it.
    Forward(f64),
    /// Add this multiple of the last accepted one.
    Back(f64),
    /// As `Forward`, and then stop with this error.
    Finish(f64, Status, f64),
    Fail,
}

pub(super) struct Relaxation {
    tolerance: f64,
    rounding: f64,
    omega: f64,
    /// d·d of the last accepted defect.
    last_squares: Option<f64>,
    /// The most by which an error has been seen to exceed its defect.
    gain: f64,
    iterations: usize,
    uphill: usize,
    overshoots: usize,
    /// The least error so far, and its iteration.
    best: (f64, usize),
    least_omega: f64,
}

impl Relaxation {
    /// `decay` is the run's largest state over the present one.
    pub fn new(tolerance: f64, decay: f64) -> Self {
        Self {
            tolerance,
            rounding: NEAR_ROUNDING.max(ROUNDING_OF_LARGEST * decay),
            omega: 1.0,
            last_squares: None,
            gain: 1.0,
            iterations: 0,
            uphill: 0,
            overshoots: 0,
            best: (f64::INFINITY, 0),
            least_omega: 1.0,
        }
    }

    /// `None` stands for an iterate at which the reaction is not finite.
    pub fn next(&mut self, defect: Option<Defect>) -> Move {
        self.iterations += 1;
        if self.uphill + self.overshoots / 4 > MOST_SETBACKS || self.iterations > MOST_ITERATIONS {
            return Move::Fail;
        }
        let limit = self.last_squares.map_or(f64::MAX, |last| OVERSHOOT * OVERSHOOT * last);
        let Some(now) =
            defect.filter(|now| now.squares <= limit || now.relative < self.rounding.min(1.0))
        else {
            self.overshoots += 1;
            self.omega /= 4.0;
            return Move::Back(-3.0 * self.omega);
        };
        if let Some(last) = self.last_squares.filter(|_| now.relative > now.solver_error) {
            let (fall, change) = (last - now.product, last - 2.0 * now.product + now.squares);
            if fall > 0.0 && change > 0.0 {
                self.gain = self.gain.max(self.omega * last / fall).min(LARGEST_GAIN);
                self.omega = (self.omega * fall / change).min(LARGEST_GAIN);
            } else {
                self.uphill += usize::from(now.relative > self.rounding);
                self.omega = self.omega.max(self.least_omega);
            }
            // Noise also shortens the steps, but is no sign of stiffness.
            if now.relative > self.rounding {
                self.least_omega = self.least_omega.min(self.omega);
            }
        }
        self.last_squares = Some(now.squares);
        let error = self.gain * (now.relative + now.solver_error);
        self.best = if error < self.best.0 / 2.0 { (error, self.iterations) } else { self.best };
        let is_stuck = (self.iterations - self.best.1) as f64 > 2.0 + self.least_omega.recip();
        if error <= self.tolerance {
            Move::Finish(self.omega.min(1.0), Status::Converged, error)
        } else if is_stuck && error < self.rounding {
            Move::Finish(0.0, Status::RoundingFloor, error)
        } else {
            Move::Forward(self.omega)
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Solves w = `map(w)` in one unknown.
    fn outcome(mut w: f64, map: impl Fn(f64) -> f64) -> Option<f64> {
        let (mut rule, mut accepted) = (Relaxation::new(1e-12, 1.0), 0.0);
        loop {
            let d = map(w) - w;
            let defect = Defect {
                squares: d * d,
                product: d * accepted,
                relative: (d / w).abs(),
                solver_error: 0.0,
            };
            match rule.next(d.is_finite().then_some(defect)) {
                Move::Forward(omega) => (w, accepted) = (w + omega * d, d),
                Move::Back(share) => w += share * accepted,
                Move::Finish(omega, ..) => return Some(w + omega * d),
                Move::Fail => return None,
            }
        }
    }

    #[test]
    fn stiff_equations_are_solved_and_one_without_a_root_fails() {
        assert!((outcome(1.0, |w| 1001.0 - 1000.0 * w + 1001.0).unwrap() - 2.0).abs() < 1e-11);
        assert!((outcome(1010.0, |w| 1010.0 - w.powi(3)).unwrap() - 10.0).abs() < 1e-10);
        assert!((outcome(0.2, |w| 0.24 + w * w).unwrap() - 0.4).abs() < 1e-11);
        assert_eq!(outcome(0.2, |w| 0.26 + w * w), None);
        assert_eq!(outcome(0.0, f64::exp), None);
    }
}
