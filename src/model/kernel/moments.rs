//! Integrals of a kernel towards r = 0 and r = ∞, one octave (r to 2r) at a time.

use std::f64::consts::LN_2;

use super::{Family, Kernel};
use crate::error::require;
use crate::model::quadrature::adaptive::{ACCEPTED_DOUBT, Integrator, NotFinite, Segment};
use crate::runtime::sums::RunningSum;
use crate::{Error, Result};

/// After this many octaves, the rest of a bounded integrand is below rounding.
const OCTAVES: usize = 64;

/// The integrator's budget of forks for one series of octaves.
const OCTAVE_FORKS: usize = 1 << 15;

/// ∫ J(r) weight(r) dr over r < `end`, for a weight that vanishes like r³ or faster.
pub(crate) fn near_origin(kernel: &Kernel, end: f64, weight: impl Fn(f64) -> f64) -> Result<f64> {
    let end = end.min(kernel.reach());
    between(kernel, end, end * 0.5f64.powi(OCTAVES as i32), weight)
}

/// ∫ r² J dr over r < `end`, and the α for which J behaves like r^(−1−α) at 0.
pub(crate) fn second_moment(kernel: &Kernel, end: f64) -> Result<(f64, f64)> {
    let end = end.min(kernel.reach());
    match kernel.family {
        Family::Constant => {
            let dim = kernel.dim as f64;
            Ok((kernel.shell(end) * end.powi(3) / (dim + 2.0), -dim))
        }
        Family::Power { alpha, factor, .. } => {
            let start = end * 0.5f64.powi(OCTAVES as i32);
            let outer = between(kernel, end, start, |r| r * r)?;
            Ok((outer + factor * start * start * start.powf(-alpha) / (2.0 - alpha), alpha))
        }
        Family::Custom(_) => {
            let series = extrapolated(kernel, end, 0.5, |r| r * r)?;
            series.map(|(sum, decay)| (sum, 2.0 - decay / LN_2)).ok_or_else(|| {
                Error::Input(format!(
                    "the kernel is too singular at r = 0: r² J(r) must be integrable there, so J \
                     must grow more slowly than 1/r{}",
                    ['³', '⁴', '⁵'][kernel.dim - 1]
                ))
            })
        }
    }
}

/// ∫ J dr over r > `start`.
pub(crate) fn mass_beyond(kernel: &Kernel, start: f64) -> Result<f64> {
    if kernel.reach().is_finite() {
        return between(kernel, start, kernel.reach().max(start), |_| 1.0);
    }
    if let Family::Power { alpha, factor, .. } = kernel.family {
        return Ok(factor / alpha * start.powf(-alpha));
    }
    const DIVERGES: &str = "the kernel is not integrable at infinity, so the exterior would absorb \
        without bound; give it a horizon, or use the regional boundary";
    let series = extrapolated(kernel, start, 2.0, |_| 1.0)?;
    series.map(|(sum, _)| sum).ok_or_else(|| Error::Input(DIVERGES.into()))
}

/// ∫ J(r) weight(r) dr between two positive distances, by octaves from `start`. Most of it should
/// lie there, so that little work is spent on the rest.
fn between(kernel: &Kernel, start: f64, end: f64, weight: impl Fn(f64) -> f64) -> Result<f64> {
    let mut series = Octaves::new(kernel, weight);
    let mut r = start;
    while r != end {
        let next = end.clamp(r / 2.0, 2.0 * r);
        series.add(r, next).map_err(|failure| refusal(kernel, failure))?;
        r = next;
    }
    series.require_resolved(start, series.sum.value().abs())?;
    Ok(series.sum.value())
}

/// ∫ J(r) weight(r) dr from `start` to 0 (`ratio` ½) or to ∞ (`ratio` 2), and the logarithm of
/// the factor by which the last octaves fell; `None` if it does not converge.
///
/// The octaves of a power form a geometric series, which gives the part that f64 cannot reach.
fn extrapolated(
    kernel: &Kernel,
    start: f64,
    ratio: f64,
    weight: impl Fn(f64) -> f64,
) -> Result<Option<(f64, f64)>> {
    const BASELINE: usize = 8;
    const SLOWEST_DECAY: f64 = 1e-7;
    let (mut series, mut history) = (Octaves::new(kernel, weight), Vec::new());
    let (mut r, mut total, mut change, mut decay) = (start, 0.0, f64::NAN, f64::NAN);
    while (1e-95..1e95).contains(&r) {
        let piece = match series.add(r, r * ratio) {
            Ok(piece) => piece,
            Err(failure) if kernel.signed(failure.0) < 0.0 => return Err(refusal(kernel, failure)),
            // Far out, formulas overflow into ∞/∞ where the kernel no longer matters.
            Err(_) if change == 0.0 || history.len() > OCTAVES / 2 => break,
            Err(failure) => return Err(refusal(kernel, failure)),
        };
        let sum = series.sum.value();
        let earlier = history.len().checked_sub(BASELINE).map(|k| history[k]);
        let (earlier_piece, earlier_total): (f64, f64) = earlier.unwrap_or((f64::NAN, f64::NAN));
        decay = (earlier_piece / piece).ln() / BASELINE as f64;
        if piece <= f64::EPSILON.powi(2) * sum {
            (total, change) = (sum, 0.0);
        } else {
            let rest = if decay > SLOWEST_DECAY { piece / decay.exp_m1() } else { f64::NAN };
            total = sum + rest;
            change = ((total - earlier_total) / total).abs();
        }
        history.push((piece, total));
        if history.len() >= OCTAVES && change <= 4.0 * f64::EPSILON {
            break;
        }
        r *= ratio;
    }
    let converged = change <= 1e-9 && total.is_finite();
    if converged {
        series.require_resolved(start, total)?;
    }
    Ok(converged.then_some((total, decay)))
}

/// A sum of integrals ∫ J(r) weight(r) dr.
struct Octaves<'a, W> {
    kernel: &'a Kernel,
    weight: W,
    integrator: Integrator<'a, Kernel>,
    sum: RunningSum,
}

impl<'a, W: Fn(f64) -> f64> Octaves<'a, W> {
    fn new(kernel: &'a Kernel, weight: W) -> Self {
        let integrator = integrator(kernel, OCTAVE_FORKS);
        Self { kernel, weight, integrator, sum: RunningSum::default() }
    }

    /// Adds the integral between two distances, and returns it.
    fn add(&mut self, r: f64, next: f64) -> std::result::Result<f64, NotFinite> {
        let (start, end, weight) = (r.min(next), r.max(next), &self.weight);
        let to_match_sum = (self.sum.value() / ((end - start) * weight(end))).abs();
        let to_match_sum = if to_match_sum.is_finite() { to_match_sum } else { 0.0 };
        self.integrator.typical = self.kernel.typical_size(end).max(to_match_sum);
        let mut octave = RunningSum::default();
        for (from, to) in self.kernel.parts(start, end) {
            let (length, resolution) = (to - from, f64::EPSILON * end);
            let points = ((50.0 * length / (end - start)) as usize).max(25);
            let span = Segment { start: from, length, resolution, points, forks: 0 };
            let [part] = self.integrator.integrate(span, |s, j| [weight(from + s * length) * j])?;
            octave.add(part);
        }
        self.sum.add(octave.value());
        Ok(octave.value())
    }

    /// Refuses an error that is large beside `total`, the integral from `start`. A faint, noisy tail
    /// passes.
    fn require_resolved(&self, start: f64, total: f64) -> Result<()> {
        let typical = self.kernel.typical_size(start) * start * (self.weight)(start).abs();
        require!(
            self.integrator.doubt.total <= ACCEPTED_DOUBT * total.max(typical),
            "the kernel cannot be integrated near r = {:.6e}: it is too singular or oscillates too \
             fast there; smooth it, or cut it off with a horizon",
            self.integrator.doubt.worst_at
        );
        Ok(())
    }
}

/// An integrator that judges each value's rounding by its own size, because every entry of the matrix
/// is wanted to full relative accuracy.
pub(crate) fn integrator(kernel: &Kernel, forks: usize) -> Integrator<'_, Kernel> {
    let mut integrator = Integrator::new(kernel, 0.0, forks);
    integrator.typical = kernel.typical_size(0.0);
    integrator
}

pub(crate) fn refusal(kernel: &Kernel, NotFinite(r): NotFinite) -> Error {
    let remedy = if kernel.signed(r) < 0.0 {
        "a negative kernel need not give a positive definite problem; cut it off with a horizon \
         or max(0, …)"
    } else {
        "it must be a number below 1e300 at every r > 0 within the horizon"
    };
    Error::Input(format!("the kernel is {:.3e} at r = {r:.6e}; {remedy}", kernel.density(r)))
}
