//! What the tuned back ends multiply by between their forward and inverse transforms.
//!
//! They embed a matrix of order n in a skew-circulant of order 2N, N ≥ n a power of two. For a
//! real x padded with zeros, that takes one complex transform of length N, with no pairing of
//! frequencies, so the spectrum may stay in any order:
//!
//! ```text
//! θₖ = 2π (k + ¼) / N        Xₖ = Σⱼ xⱼ exp(i j θₖ)        yⱼ = Re Σₖ Yₖ exp(−i j θₖ) / N
//! ```
//!
//! The exp(i θₖ) are the roots of zᴺ − i. The tables here are in the order of k, without the 1/N.

use std::f64::consts::PI;

use rustfft::FftPlanner;
use rustfft::num_complex::Complex64;

use crate::operator::Toeplitz;
use crate::operator::symbol::{Symbol, cosine_transform};

/// The real multipliers of a Toeplitz product: Yₖ = `table[k]` Xₖ.
pub(crate) fn toeplitz(toeplitz: &Toeplitz, size: usize) -> Vec<f64> {
    let symbol = Symbol::of(toeplitz);
    let transform = evaluate(&symbol.series, size);
    let value = |(k, x): (usize, &Complex64)| {
        let turns = (k as f64 + 0.25) / size as f64;
        symbol.value(2.0 * x.re - symbol.series[0], (PI * turns.min(1.0 - turns)).sin())
    };
    transform.iter().enumerate().map(value).collect()
}

/// The multipliers of a `Matrix::Sine`, which is Toeplitz less Hankel. With `[a, b, c] = table[k]`:
/// Re Yₖ = a Re Xₖ + b Im Xₖ and Im Yₖ = b Re Xₖ + c Im Xₖ.
pub(crate) fn sine(eigenvalues: &[f64], size: usize) -> Vec<[f64; 3]> {
    let cells = eigenvalues.len() + 1;
    let series: Vec<f64> =
        [0.0].iter().chain(eigenvalues).map(|e| e / (2 * cells) as f64).collect();
    let mut kernel = cosine_transform(&series, cells);
    let far = kernel[cells];
    kernel.iter_mut().for_each(|t| *t -= far);
    let near = evaluate(&kernel[..cells - 1], size);
    let mirrored: Vec<f64> = (2..2 * cells - 1).map(|m| kernel[m.min(2 * cells - m)]).collect();
    let hankel = evaluate(&mirrored, size);
    let entry = |(t, h): (&Complex64, &Complex64)| {
        let t = 2.0 * t.re - kernel[0];
        [t - h.re, -h.im, t + h.re]
    };
    near.iter().zip(&hankel).map(entry).collect()
}

fn evaluate(series: &[f64], size: usize) -> Vec<Complex64> {
    let mut values = vec![Complex64::ZERO; size];
    for (j, term) in series.iter().enumerate() {
        values[j % size] += Complex64::cis(PI * j as f64 / (2 * size) as f64) * term;
    }
    FftPlanner::new().plan_fft_inverse(size).process(&mut values);
    values
}
