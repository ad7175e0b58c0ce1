//! Sums, norms and medians of long sequences.

use rayon::prelude::*;

use crate::runtime::tasks::{CHUNK, THREADED_FROM, for_chunks, vectorized};
use crate::{Error, Result};

/// A running sum that also accumulates its rounding errors.
#[derive(Clone, Copy, Default)]
pub(crate) struct RunningSum {
    sum: f64,
    lost: f64,
}

impl RunningSum {
    fn of(values: impl IntoIterator<Item = f64>) -> Self {
        let mut total = Self::default();
        values.into_iter().for_each(|value| total.add(value));
        total
    }

    pub fn add(&mut self, value: f64) {
        let (sum, lost) = two_sum(self.sum, value);
        (self.sum, self.lost) = (sum, self.lost + lost);
    }

    pub fn value(&self) -> f64 {
        self.sum + self.lost
    }
}

/// The sum as if accumulated in twice the precision.
pub(crate) fn compensated_sum(values: impl IntoIterator<Item = f64>) -> f64 {
    RunningSum::of(values).value()
}

/// [`compensated_sum`] of a long slice and a few more terms, on all threads.
pub(crate) fn compensated_total(values: &[f64], more: impl IntoIterator<Item = f64>) -> f64 {
    let part = |values: &[f64]| RunningSum::of(values.iter().copied());
    let parts: Vec<RunningSum> = match values.len() {
        1..=THREADED_FROM => vec![part(values)],
        _ => values.par_chunks(THREADED_FROM).map(part).collect(),
    };
    compensated_sum(parts.into_iter().flat_map(|part| [part.sum, part.lost]).chain(more))
}

/// max |value|, or NaN if there is one.
pub(crate) fn largest_magnitude(values: &[f64]) -> f64 {
    // Magnitudes are ordered as their bits are, and a maximum of integers vectorises.
    let of_chunk = |values: &[f64]| {
        vectorized!(values.iter().fold(0, |max, value| value.abs().to_bits().max(max)))
    };
    if values.len() <= THREADED_FROM {
        return f64::from_bits(of_chunk(values));
    }
    f64::from_bits(values.par_chunks(THREADED_FROM).map(of_chunk).max().unwrap_or(0))
}

/// The largest `term(i)` for i below `count`; NaN terms are passed over.
pub(crate) fn largest(count: usize, term: impl Fn(usize) -> f64 + Sync) -> f64 {
    let larger = |old: f64, new: f64| if new > old { new } else { old };
    let of_chunk = |chunk: usize| {
        let (start, end) = (chunk * CHUNK, count.min((chunk + 1) * CHUNK));
        let whole = end - (end - start) % 8;
        // Separate running maxima do not wait for each other.
        let mut maxima = [f64::NEG_INFINITY; 8];
        for first in (start..whole).step_by(maxima.len()) {
            for (lane, max) in maxima.iter_mut().enumerate() {
                *max = larger(*max, term(first + lane));
            }
        }
        (whole..end).map(&term).chain(maxima).fold(f64::NEG_INFINITY, larger)
    };
    let chunks = 0..count.div_ceil(CHUNK);
    if count < THREADED_FROM {
        chunks.map(of_chunk).fold(f64::NEG_INFINITY, larger)
    } else {
        chunks.into_par_iter().map(of_chunk).reduce(|| f64::NEG_INFINITY, larger)
    }
}

/// The median of a thousand or so evenly spaced values.
pub(crate) fn rough_median(values: &[f64]) -> f64 {
    let mut sample: Vec<f64> = values.iter().copied().step_by((values.len() / 1000) | 1).collect();
    let middle = sample.len() / 2;
    *sample.select_nth_unstable_by(middle, f64::total_cmp).1
}

/// The rounded sum, and exactly what the rounding lost (Knuth).
#[inline(always)]
pub(crate) fn two_sum(a: f64, b: f64) -> (f64, f64) {
    let sum = a + b;
    let taken = sum - a;
    (sum, (a - (sum - taken)) + (b - taken))
}

/// √Σ v², even where the squares would overflow or underflow.
pub(crate) fn euclidean_norm(values: impl Iterator<Item = f64> + Clone) -> f64 {
    let of_scaled =
        |scale: f64| values.clone().map(|value| (scale * value).powi(2)).sum::<f64>().sqrt();
    match of_scaled(1.0) {
        f64::INFINITY => 1e170 * of_scaled(1e-170),
        ..1e-140 => 1e-170 * of_scaled(1e170),
        norm => norm,
    }
}

/// The power of two that brings the largest of `values` to between 1 and 2.
pub(crate) fn normalizer(values: &[f64]) -> f64 {
    let size = largest_magnitude(values);
    if size > 0.0 && size.is_finite() {
        libm::scalbn(1.0, -libm::ilogb(size).clamp(-1000, 1000))
    } else {
        1.0
    }
}

/// A quotient in which 0 / 0 is 0: a zero right-hand side is solved exactly.
pub(crate) fn ratio(part: f64, whole: f64) -> f64 {
    if part == 0.0 { 0.0 } else { part / whole }
}

/// x·y, over the length of the shorter. For use inside `vectorized!`.
#[inline(always)]
pub(crate) fn dot(x: &[f64], y: &[f64]) -> f64 {
    const LANES: usize = 32;
    let len = x.len().min(y.len());
    let ((x, x_rest), (y, y_rest)) = (x[..len].as_chunks::<LANES>(), y[..len].as_chunks::<LANES>());
    let rest: f64 = x_rest.iter().zip(y_rest).map(|(x, y)| x * y).sum();
    if x.is_empty() {
        return rest;
    }
    let mut sums = [0.0; LANES];
    for (x, y) in x.iter().zip(y) {
        for lane in 0..LANES {
            sums[lane] += x[lane] * y[lane];
        }
    }
    rest + sums.iter().sum::<f64>()
}

/// `target` += `factor` · `source`, over the length of the shorter. For use inside `vectorized!`.
#[inline(always)]
pub(crate) fn add_multiple(target: &mut [f64], factor: f64, source: &[f64]) {
    target.iter_mut().zip(source).for_each(|(sum, value)| *sum += factor * value);
}

/// [`add_multiple`] on all threads.
pub(crate) fn add_in_parallel(target: &mut [f64], factor: f64, source: &[f64]) {
    for_chunks(target, CHUNK, |start, sums| {
        vectorized!(add_multiple(sums, factor, &source[start..]))
    });
}

/// [`dot`] on all threads, summed in an order that does not depend on the threads.
pub(crate) fn inner_product(x: &[f64], y: &[f64]) -> f64 {
    let parts =
        x.par_chunks(4 * CHUNK).zip(y.par_chunks(4 * CHUNK)).map(|(x, y)| vectorized!(dot(x, y)));
    parts.collect::<Vec<_>>().iter().sum()
}

/// Refuses NaN and infinities, naming the first one.
pub(crate) fn require_finite(what: &str, values: &[f64]) -> Result<()> {
    if largest_magnitude(values).is_finite() {
        return Ok(());
    }
    let index = values.iter().position(|value| !value.is_finite()).unwrap_or_default();
    Err(Error::Input(format!(
        "entry {} of {what} is {}; every entry must be a finite number",
        index + 1,
        values[index]
    )))
}
