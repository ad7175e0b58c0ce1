//! How much of a Newton step to take.

use super::equation::{Equation, Point};
use super::jacobian::Jacobian;
use super::softening::Stage;
use crate::Result;
use crate::runtime::sums::{inner_product, largest_magnitude, ratio};

/// A step is halved at most this many times.
const HALVINGS: i32 = 20;

/// A step may go past the minimum of the energy, until the uphill slope is this share of the first slope.
const OVERSHOOT: f64 = 0.5;

pub(super) struct LineSearch {
    /// The new iterate, or `None` if no part of the step was an improvement.
    pub point: Option<Point>,
    /// The share of the step that was taken.
    pub share: f64,
    /// The factor by which a whole step reduced the preconditioned residual. It is 1 for a shorter step.
    pub left: f64,
    /// Whether R falls, or is undefined, at the step's start or along it. Only then can softening help.
    pub met_decay: bool,
}

/// Halves the step until it crosses no pole of R and is an improvement. A step that `is_small` need not
/// be one.
///
/// In the plain stage, an improvement is a smaller preconditioned residual, so unstable solutions are
/// found too. The later stages are for equations that minimise an energy. They accept any step that
/// goes down in energy, because the residual must often grow before it can fall.
pub(super) fn search(
    (equation, jacobian): (&mut Equation, &mut Jacobian),
    stage: Stage,
    (from, step): (&Point, &[f64]),
    is_small: bool,
) -> Result<LineSearch> {
    let is_plain = matches!(stage, Stage::Plain);
    let pole = match is_plain {
        true => {
            let end: Vec<f64> = from.u.iter().zip(step).map(|(u, step)| u + step).collect();
            equation.reaction.share_before_poles(&from.u, &end)
        }
        false => f64::INFINITY,
    };
    let unit = largest_magnitude(&from.residual).max(f64::MIN_POSITIVE);
    let before = jacobian.energy(from, unit)?;
    let direction: Vec<f64> =
        step.iter().map(|entry| ratio(*entry, largest_magnitude(step))).collect();
    let descent = |point: &Point| inner_product(&direction, &point.residual);
    let mut met_decay = pole <= 1.0 || jacobian.slopes.iter().any(|&slope| slope < 0.0);
    for share in (0..=HALVINGS).map(|halvings| 0.5f64.powi(halvings)).filter(|&share| share < pole)
    {
        let next = stage.after_step(equation, from, (step, &jacobian.slopes), share)?;
        let falls = |i: usize| {
            next.rates[i].is_nan() || (next.rates[i] - from.rates[i]) * direction[i] < 0.0
        };
        met_decay = met_decay || (0..step.len()).any(falls);
        let after = jacobian.energy(&next, unit)?;
        let goes_down =
            !is_plain && descent(from) > 0.0 && descent(&next) > -OVERSHOOT * descent(from);
        if after.is_finite() && (is_small || goes_down || after <= (1.0 - share / 10.0) * before) {
            let left = if share == 1.0 { ratio(after, before).sqrt() } else { 1.0 };
            return Ok(LineSearch { point: Some(next), share, left, met_decay });
        }
    }
    Ok(LineSearch { point: None, share: 0.0, left: 1.0, met_decay })
}
