//! Repairs a kernel near r = 0, where its formula may lose its digits by cancellation, as 1 − exp(−r)
//! does.
//!
//! Such a formula turns into noise, and then into zero, at distances that still matter. If the noise
//! grows in that way, c rᵖ exp(polynomial) is fitted to the digits that are left, and replaces it.

use std::array::from_fn;

use crate::model::function::{Function, sample_at};
use crate::model::polynomials::HIGH;

/// The terms of the fit to ln J: ln r, and the powers of r from 0 to 6.
const TERMS: usize = 8;
const OCTAVES: usize = 64;
const SAMPLES_PER_OCTAVE: usize = 32;

/// Values with more relative noise than this are not used.
const LOST: f64 = 1e-4;

/// Cancellation grows over at least this many octaves, unlike a jump or an oscillation.
const ONSET: usize = 4;

/// A value may differ from the fit by this many times its noise.
const SCATTER: f64 = 6.0;

/// J(r) for r < `top`, in terms of t = r / `top`.
#[derive(Debug)]
pub(crate) struct Asymptote {
    top: f64,
    at_top: f64,
    coefficients: [f64; TERMS],
    /// The formula's relative noise in each octave below `top`, down to where it has no digits left.
    noise: Vec<f64>,
}

impl Asymptote {
    /// `None` unless the kernel loses its digits somewhere below the distance `top`.
    pub fn of(kernel: &impl Function, top: f64) -> Option<Self> {
        let below = |octaves: usize| top * 0.5f64.powi(octaves as i32);
        let measured: Vec<f64> = (1..=OCTAVES).map(|k| relative_noise(kernel, below(k))).collect();
        let is_noisy = |noise: &f64| (256.0 * f64::EPSILON..LOST).contains(noise);
        let lost = (ONSET..OCTAVES)
            .find(|&k| measured[k] >= LOST && measured[k - ONSET..k].iter().all(is_noisy))?;
        // One measurement may be low by chance, or high because of a true feature.
        let nearby =
            |k: usize| measured[k.saturating_sub(1)..=k + 1].iter().fold(0.0, |a, &b| b.max(a));
        let mut noise: Vec<f64> = (0..lost).map(|k| nearby(k).min(16.0 * LOST)).collect();
        (1..lost).rev().for_each(|k| noise[k - 1] = noise[k - 1].min(noise[k]));
        (0..=lost - ONSET).find_map(|first| Self::fitted(kernel, below(first), &noise[first..]))
    }

    /// The weighted least-squares fit, if every sample is within its noise of it.
    fn fitted(kernel: &impl Function, top: f64, noise: &[f64]) -> Option<Self> {
        let count = noise.len() * SAMPLES_PER_OCTAVE;
        let octaves = |i: usize| (i as f64 + 0.5) / SAMPLES_PER_OCTAVE as f64;
        let points: Vec<f64> = (0..count).map(|i| top * (-octaves(i)).exp2()).collect();
        let values = sample_at(&[&points], kernel);
        let at_top = values[0];
        let equation = |i: usize| {
            let (t, logarithm) = (points[i] / top, (values[i] / at_top).ln());
            let error = noise[i / SAMPLES_PER_OCTAVE] + f64::EPSILON * (1.0 + logarithm.abs());
            let term = |k: usize| if k == 0 { t.ln() } else { t.powi(k as i32 - 1) };
            (from_fn(|k| term(k) / error), logarithm / error)
        };
        let (coefficients, misfits) = least_squares((0..count).map(equation).collect());
        let fits = misfits.iter().all(|misfit| misfit.abs() <= SCATTER);
        fits.then(|| Self { top, at_top, coefficients, noise: noise.to_vec() })
    }

    /// The fit at r, unless the formula's `value` is further from it than noise explains. Such a value
    /// is a real feature of the kernel, and is kept.
    pub fn mended(&self, r: f64, value: f64) -> f64 {
        if r >= self.top {
            return value;
        }
        let (t, [power, polynomial @ ..]) = (r / self.top, self.coefficients);
        let fit =
            self.at_top * t.powf(power) * polynomial.iter().rfold(0.0, |sum, c| sum * t + c).exp();
        let Some(noise) = self.noise.get(-t.log2() as usize) else { return fit };
        let is_noise = (value - fit).abs() / fit <= 4.0 * SCATTER * (noise + 8.0 * f64::EPSILON);
        if is_noise { fit } else { value }
    }
}

/// About the standard deviation of the relative error between `start` and twice that. It is
/// infinite where the kernel is not positive.
fn relative_noise(kernel: &impl Function, start: f64) -> f64 {
    let in_window = |from: f64| {
        let values = kernel.at_each(&HIGH.nodes.map(|s| start * (from + s / 8.0)));
        let is_positive = values.iter().all(|&value| value > 0.0 && value.is_finite());
        if is_positive { 4.0 * HIGH.roughness(&values) / values[0] } else { f64::INFINITY }
    };
    in_window(1.1).min(in_window(1.6))
}

/// The solution and the residuals of these equations, by modified Gram–Schmidt.
fn least_squares(mut equations: Vec<([f64; TERMS], f64)>) -> ([f64; TERMS], Vec<f64>) {
    let mut triangle = [([0.0; TERMS], 0.0); TERMS];
    for (k, (shares, share_of_rhs)) in triangle.iter_mut().enumerate() {
        let square: f64 = equations.iter().map(|(row, _)| row[k] * row[k]).sum();
        *shares =
            from_fn(|j| equations.iter().map(|(row, _)| row[k] * row[j]).sum::<f64>() / square);
        *share_of_rhs = equations.iter().map(|(row, rhs)| row[k] * rhs).sum::<f64>() / square;
        for (row, rhs) in &mut equations {
            (k + 1..TERMS).for_each(|j| row[j] -= shares[j] * row[k]);
            *rhs -= *share_of_rhs * row[k];
        }
    }
    let mut solution = [0.0; TERMS];
    for (k, (shares, rhs)) in triangle.iter().enumerate().rev() {
        solution[k] = rhs - (k + 1..TERMS).map(|j| shares[j] * solution[j]).sum::<f64>();
    }
    (solution, equations.into_iter().map(|(_, residual)| residual).collect())
}
