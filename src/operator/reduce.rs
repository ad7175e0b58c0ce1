//! Sums and maxima of long sequences.

use rayon::prelude::*;

use crate::tasks::{CHUNK, THREADED_FROM, vectorized};

/// The sum as if accumulated in twice the precision.
pub(crate) fn compensated_sum(values: impl IntoIterator<Item = f64>) -> f64 {
    let (sum, lost) = values.into_iter().fold((0.0, 0.0), two_sum);
    sum + lost
}

/// [`compensated_sum`] of a long slice and a few more terms, on all threads.
pub(crate) fn compensated_total(values: &[f64], more: impl IntoIterator<Item = f64>) -> f64 {
    let part = |values: &[f64]| <[f64; 2]>::from(values.iter().copied().fold((0.0, 0.0), two_sum));
    let parts: Vec<[f64; 2]> = values.par_chunks(THREADED_FROM).map(part).collect();
    compensated_sum(parts.into_iter().flatten().chain(more))
}

/// Adds to a sum, and the rounding error of that to what was lost before (Knuth).
fn two_sum((sum, lost): (f64, f64), value: f64) -> (f64, f64) {
    let next = sum + value;
    let taken = next - sum;
    (next, lost + ((sum - (next - taken)) + (value - taken)))
}

/// max |value|, or NaN if there is one.
pub(crate) fn largest_magnitude(values: &[f64]) -> f64 {
    // Magnitudes are ordered as their bits are, and a maximum of integers vectorises.
    let of_chunk = |values: &[f64]| {
        vectorized!(values.iter().fold(0, |max, value| value.abs().to_bits().max(max)))
    };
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
