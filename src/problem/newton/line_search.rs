//! How much of a Newton step to take.

use super::accuracy::SMALL_STEP;
use super::equation::Candidate;
use super::jacobian::Jacobian;
use super::{LineSearch, Newton, Stage};
use crate::Result;
use crate::runtime::sums::{inner_product, largest_magnitude, ratio};

/// A step is halved at most this many times.
const HALVINGS: i32 = 20;

/// A step may go past the minimum of the energy, until the uphill slope is this share of the first slope.
const OVERSHOOT: f64 = 0.5;

impl Newton<'_> {
    /// Halves the step until it crosses no pole of R and is an improvement, and then takes it. A step whose
    /// relative length is small need not be one.
    ///
    /// In the plain stage, an improvement is a smaller preconditioned residual, so unstable solutions are
    /// found too. The later stages are for equations that minimise an energy. They accept any step that
    /// goes down in energy, because the residual must often grow before it can fall.
    pub(super) fn search(&mut self, jacobian: &mut Jacobian, step: &[f64]) -> Result<LineSearch> {
        let (is_plain, mut pole) = (matches!(self.stage, Stage::Plain), f64::INFINITY);
        if is_plain {
            let end: Vec<f64> = self.point.u.iter().zip(step).map(|(u, step)| u + step).collect();
            pole = self.equation.reaction.share_before_poles(&self.point.u, &end);
        }
        let unit = largest_magnitude(&self.point.residual).max(f64::MIN_POSITIVE);
        let before = jacobian.energy(&self.point, unit)?;
        let step_size = largest_magnitude(step);
        let length = ratio(step_size, largest_magnitude(&self.point.u));
        let is_long = length > SMALL_STEP;
        let direction: Vec<f64> = step.iter().map(|entry| ratio(*entry, step_size)).collect();
        let descent = |point: &Candidate| inner_product(&direction, &point.residual);
        let mut met_decay = pole <= 1.0 || self.slopes.iter().any(|&slope| slope < 0.0);
        let shares = (0..=HALVINGS).map(|halvings| 0.5f64.powi(halvings));
        for share in shares.filter(|&share| share < pole) {
            let (next, from) = (self.after_step(step, share)?, &self.point);
            let falls = |i: usize| {
                next.rates[i].is_nan() || (next.rates[i] - from.rates[i]) * direction[i] < 0.0
            };
            met_decay = met_decay || (0..step.len()).any(falls);
            let after = jacobian.energy(&next, unit)?;
            let goes_down =
                !is_plain && descent(from) > 0.0 && descent(&next) > -OVERSHOOT * descent(from);
            let is_better = goes_down || after <= (1.0 - share / 10.0) * before;
            if after.is_finite() && (length <= SMALL_STEP || is_better) {
                let left = if share == 1.0 { ratio(after, before).sqrt() } else { 1.0 };
                self.point = next;
                return Ok(LineSearch { length, share, left, may_soften: met_decay && is_long });
            }
        }
        Ok(LineSearch { length, share: 0.0, left: 1.0, may_soften: met_decay && is_long })
    }
}
