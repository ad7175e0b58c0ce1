//! Both ends of the spectrum of a self-adjoint map, in the memory of a few vectors.
//!
//! Nothing is reorthogonalised: lost orthogonality only repeats eigenvalues already found.

use super::{Estimate, Map, SMALL, TOLERANCE, UnitVector};
use crate::Result;
use crate::runtime::sturm::is_below_spectrum;
use crate::runtime::sums::{add_multiple, dot};

/// Fewer steps than this say nothing about a trend.
const FEWEST_STEPS: usize = 8;

/// The extreme Ritz values, which lie inside the spectrum.
#[derive(Clone, Copy)]
pub(in crate::analysis) struct Ends {
    pub lowest: Estimate,
    pub highest: Estimate,
}

impl Ends {
    pub fn radius(self) -> Estimate {
        let [a, b] = [self.lowest, self.highest];
        let value = a.value.abs().max(b.value.abs());
        let reach = (a.value.abs() + a.uncertainty).max(b.value.abs() + b.uncertainty);
        Estimate { value, uncertainty: reach - value }
    }

    pub fn middle(self) -> Estimate {
        let [a, b] = [self.lowest, self.highest];
        let uncertainty = a.uncertainty.midpoint(b.uncertainty);
        Estimate { value: a.value.midpoint(b.value), uncertainty }
    }
}

/// The highest eigenvalue.
pub(in crate::analysis) fn highest(map: &mut dyn Map, max_steps: usize) -> Result<Estimate> {
    Ok(ends(map, max_steps, |ends| ends.highest)?.highest)
}

/// Iterates until the `wanted` figure has settled, or for `max_steps`.
pub(in crate::analysis) fn ends(
    map: &mut dyn Map,
    max_steps: usize,
    wanted: fn(Ends) -> Estimate,
) -> Result<Ends> {
    let mut current = UnitVector::start(map, 0)?;
    let mut previous = Vec::new();
    let mut steps: Vec<LanczosStep> = Vec::new();
    loop {
        let mut image = map.apply(&current)?;
        add_multiple(&mut image, -steps.last().map_or(0.0, |step| step.coupling), &previous);
        let diagonal = dot(&image, &current.weighted);
        add_multiple(&mut image, -diagonal, &current.values);
        let (next, coupling) = UnitVector::of(map, image)?;
        steps.push(LanczosStep { diagonal, coupling });

        let exhausted = coupling <= TOLERANCE * diagonal.abs().max(SMALL);
        let is_last = exhausted || steps.len() >= max_steps;
        // A check costs as much as the steps so far, so checks grow rarer.
        if is_last || steps.len().is_multiple_of(steps.len().next_power_of_two().div_ceil(16)) {
            let ends = Ends { lowest: end(&steps, -1.0), highest: end(&steps, 1.0) };
            if is_last || wanted(ends).is_settled() {
                return Ok(ends);
            }
        }
        previous = std::mem::replace(&mut current, next).values;
    }
}

/// A row of the Lanczos matrix; `coupling` joins it to the next.
struct LanczosStep {
    diagonal: f64,
    coupling: f64,
}

/// One end of the spectrum, with its uncertainty. An isolated eigenvalue is within the residual of
/// its Ritz value. At the edge of a cluster the residual stays large while the error falls like
/// 1/k², so the change over the last half of the steps is a better guide. That change is doubled,
/// in case an eigenvalue has yet to separate from the cluster.
fn end(steps: &[LanczosStep], sign: f64) -> Estimate {
    let value = ritz_value(steps, sign);
    let drift = match &steps[..steps.len() / 2] {
        half if half.len() >= FEWEST_STEPS => (value - ritz_value(half, sign)).abs(),
        _ => f64::INFINITY,
    };
    Estimate::new(value, residual(steps, value).min(2.0 * drift))
}

/// The highest eigenvalue of the Lanczos matrix if `sign` is 1, the lowest if −1, by bisection.
fn ritz_value(steps: &[LanczosStep], sign: f64) -> f64 {
    let is_beyond = |shift: f64| {
        let couplings = [0.0].into_iter().chain(steps.iter().map(|step| step.coupling));
        let row = |(step, left): (&LanczosStep, f64)| [-sign * step.diagonal - left, left, left];
        is_below_spectrum(-shift, steps.iter().zip(couplings).map(row))
    };
    let largest =
        |entry: &dyn Fn(&LanczosStep) -> f64| steps.iter().map(entry).fold(f64::MIN, f64::max);
    let mut inside = largest(&|step| sign * step.diagonal);
    let mut beyond = inside + 2.0 * largest(&|step| step.coupling);
    for _ in 0..f64::MANTISSA_DIGITS {
        let middle = (inside + beyond) / 2.0;
        *(if is_beyond(middle) { &mut beyond } else { &mut inside }) = middle;
    }
    sign * inside
}

/// The residual norm of a Ritz pair. Its vector is built from the last entry to the first, because
/// the recurrence is stable in the direction in which the entries grow.
fn residual(steps: &[LanczosStep], value: f64) -> f64 {
    let (mut entry, mut below, mut squares) = (1.0_f64, 0.0, 1.0);
    for pair in steps.windows(2).rev() {
        let rest = (value - pair[1].diagonal) * entry - pair[1].coupling * below;
        (entry, below) = (rest / pair[0].coupling, entry);
        squares += entry * entry;
        if squares > f64::EPSILON.powi(-2) {
            break;
        }
    }
    steps[steps.len() - 1].coupling / squares.sqrt()
}
