//! How much of a Newton step to take.

use super::equation::{Equation, Jacobian, Point};
use super::softening::Stage;
use crate::Result;
use crate::runtime::sums::{inner_product, largest_magnitude, ratio};

/// A step is halved at most this many times.
const HALVINGS: i32 = 20;

/// Past the lowest energy along a step, the slope may rise to this share of the first.
const OVERSHOOT: f64 = 0.5;

pub(super) struct Search {
    /// `None` if no part of the step is a gain.
    pub point: Option<Point>,
    /// Of the step, and zero if none was taken.
    pub share: f64,
    /// The share of the preconditioned residual that a whole step left, and otherwise 1.
    pub left: f64,
    /// Whether R falls, or is undefined, at the step's start or along it. Only then can softening help.
    pub met_decay: bool,
}

/// The first of the step, its half, its quarter, … that crosses no pole of R and is a gain. A step that
/// `is_small` needs no gain.
///
/// In the plain stage a gain is a smaller preconditioned residual, which also leads to unstable solutions.
/// The later stages are for equations that minimise an energy, and take any step down its slope: the
/// residual must often grow before it can fall.
pub(super) fn search(
    (equation, jacobian): (&mut Equation, &mut Jacobian),
    stage: Stage,
    (from, step): (&Point, &[f64]),
    is_small: bool,
) -> Result<Search> {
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
            return Ok(Search { point: Some(next), share, left, met_decay });
        }
    }
    Ok(Search { point: None, share: 0.0, left: 1.0, met_decay })
}
