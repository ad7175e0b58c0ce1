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
//! The exp(i θₖ) are the roots of zᴺ − i. On a box the same is done along each axis.

pub(super) mod boxes;

use std::f64::consts::PI;

use rayon::prelude::*;

use crate::fft::{Aligned, Transform, cosine};
use crate::grid::Grid;
use crate::operator::symbol::Symbol;
use crate::plan::Convolution;
use crate::runtime::tasks::{for_chunks, tabulated, vectorized};

/// The entries that one task computes. This is a power of two, so that every task has the same
/// frequency offsets.
const CHUNK: usize = 1 << 11;

/// The entries in all tables of multipliers, for transforms of the sizes in `padded`.
pub(super) fn tables_len(convolution: Convolution, padded: Grid) -> usize {
    match convolution {
        Convolution::Toeplitz => padded.points(),
        Convolution::Sine => (convolution.width() * padded.points()) << (padded.dim() - 1),
    }
}

/// The memory that computing those tables takes, beside the tables themselves.
pub(super) fn working_bytes(convolution: Convolution, grid: Grid, padded: Grid) -> u64 {
    let len = match convolution {
        // The series, and its complex spectrum.
        Convolution::Toeplitz => grid.points() + 2 * padded.points(),
        // The kernel, which is twice as long, and its spectrum.
        Convolution::Sine if grid.is_line() => 2 * grid.points() + 2 * padded.points(),
        // An even and an odd multiplier along each axis.
        Convolution::Sine => padded.points() << grid.dim(),
    };
    size_of::<f64>() as u64 * len as u64
}

/// The real multipliers of a Toeplitz product, Yₖ = tₖ Xₖ, in the order of `transform` and with
/// the 1/N.
pub(super) fn scrambled_toeplitz(symbol: &Symbol, transform: &Transform<f64>) -> Aligned<f64> {
    let (size, first_term) = (transform.size(), symbol.series[0]);
    let (spectrum, chunk) = (transform.evaluate(&symbol.series), CHUNK.min(size));

    // θ/2 is the sum of two angles: one for the chunk and one for the position in it. Past π/2 both
    // are measured back from π instead, so that the formula for the sine of a sum adds only positive
    // terms.
    let stride = size / chunk;
    let sin_cos = |steps: f64| (PI * steps / size as f64).sin_cos();
    let offset = |position: usize| {
        let k = transform.frequency(position);
        let far = 2 * k >= size;
        let (sin, cos) = sin_cos(if far { size - stride - k } else { k } as f64);
        (far, sin, cos)
    };
    let offsets: Vec<_> = (0..chunk).map(offset).collect();

    let mut table = Aligned::zeros(size);
    for_chunks(&mut table, chunk, |start, table| {
        let steps = transform.frequency(start) as f64 + 0.25;
        let (near_end, far_end) = (sin_cos(steps), sin_cos(stride as f64 - steps));
        copy_part(&spectrum[2 * start..], 0, transform.lanes(), table);
        vectorized!(for (value, &(far, sin, cos)) in table.iter_mut().zip(&offsets) {
            let base = if far { far_end } else { near_end };
            *value = symbol.value(2.0 * *value - first_term, base.0 * cos + base.1 * sin)
                * (1.0 / size as f64);
        });
    });
    table
}

/// The same for a `Matrix::Sine`: Re Yₖ = a Re Xₖ + b Im Xₖ and Im Yₖ = b Re Xₖ + c Im Xₖ. The matrix
/// is t(i − j) − t(i + j + 2), Toeplitz less Hankel, and the Hankel part acts on the conjugate of Xₖ.
pub(super) fn scrambled_sine(eigenvalues: &[f64], transform: &Transform<f64>) -> [Aligned<f64>; 3] {
    sine_parts(eigenvalues, transform, &|series| cosine::fast(series, eigenvalues.len() + 1))
}

/// `cosine` is the cosine transform with one interval more than there are eigenvalues.
fn sine_parts(
    eigenvalues: &[f64],
    transform: &Transform<f64>,
    cosine: &impl Fn(&[f64]) -> Vec<f64>,
) -> [Aligned<f64>; 3] {
    let (cells, size) = (eigenvalues.len() + 1, transform.size());
    let term = |k: usize| if k == 0 { 0.0 } else { eigenvalues[k - 1] / (2 * cells * size) as f64 };
    let half = cosine(&tabulated(cells, term));
    // A constant cancels between the two parts; this one lets the Toeplitz part end smoothly.
    let kernel = tabulated(2 * cells - 1, |m| half[m.min(2 * cells - m)] - half[cells]);
    drop(half);

    let ([mut a, mut b, mut c], lanes) =
        ([(); 3].map(|()| Aligned::zeros(size)), transform.lanes());
    let mut spectrum = transform.evaluate(&kernel[..cells - 1]);
    for_chunks(&mut a, CHUNK, |start, a| copy_part(&spectrum[2 * start..], 0, lanes, a));
    transform.evaluate_into(&kernel[2..], &mut spectrum);
    let chunks = (a.par_chunks_mut(CHUNK), b.par_chunks_mut(CHUNK), c.par_chunks_mut(CHUNK));
    chunks.into_par_iter().zip(spectrum.par_chunks(2 * CHUNK)).for_each(|((a, b, c), hankel)| {
        copy_part(hankel, 1, lanes, b);
        copy_part(hankel, 0, lanes, c);
        for ((a, b), c) in a.iter_mut().zip(b).zip(c) {
            let toeplitz = 2.0 * *a - kernel[0];
            (*a, *b, *c) = (toeplitz - *c, -*b, toeplitz + *c);
        }
    });
    [a, b, c]
}

/// Copies the real (`part` 0) or imaginary parts out of a spectrum.
fn copy_part(spectrum: &[f64], part: usize, lanes: usize, out: &mut [f64]) {
    for (out, pack) in out.chunks_exact_mut(lanes).zip(spectrum.chunks_exact(2 * lanes)) {
        out.iter_mut().zip(&pack[part * lanes..]).for_each(|(out, value)| *out = *value);
    }
}
