//! The multipliers on a box.

use std::f64::consts::PI;

use super::{scrambled_toeplitz, sine_parts};
use crate::fft::{Aligned, BoxTransform, Transform, centring, cosine};
use crate::grid::{Grid, Tensor};
use crate::operator::symbol::Symbol;
use crate::runtime::tasks::{for_chunks, vectorized};

/// The symbol at each combination of frequencies, in the order of `transform` and with the 1/N of
/// each axis.
pub(in crate::backend) fn toeplitz(symbol: Symbol, transform: &BoxTransform<f64>) -> Aligned<f64> {
    let (sizes, of_slab) = (transform.sizes(), of_slab(&symbol, transform));
    let (is_factored, size) = (symbol.factored_at.is_some(), sizes.extent(0));
    let mut table = transform.evaluate(&halved_on_faces(symbol));
    for_chunks(&mut table, sizes.stride(0), |start, values| {
        let k = transform.frequency(0, start / values.len());
        let factor =
            series_factor(sizes) * if is_factored { second_difference(k, size) } else { 1.0 };
        vectorized!(values.iter_mut().zip(&*of_slab).for_each(|(f, rest)| *f = factor * *f + rest));
    });
    table
}

/// The term that [`toeplitz`] adds to every slab of its table. It is zero unless the symbol is
/// factored.
pub(in crate::backend) fn of_slab(symbol: &Symbol, transform: &BoxTransform<f64>) -> Aligned<f64> {
    let sizes = transform.sizes();
    let mut table = match symbol.of_slab() {
        None => Aligned::zeros(sizes.stride(0)),
        Some(slab) if slab.grid.is_line() => {
            scrambled_toeplitz(&slab, &Transform::new(sizes.line_len()))
        }
        Some(slab) => {
            let transform = BoxTransform::new(slab.grid, sizes.slab());
            toeplitz(slab, &transform)
        }
    };
    table.iter_mut().for_each(|value| *value /= sizes.extent(0) as f64);
    table
}

/// The symbol's series, with the terms at index 0 of each axis halved. The real part of its transform
/// along an axis is then half the cosine transform.
pub(in crate::backend) fn halved_on_faces(symbol: Symbol) -> Vec<f64> {
    let (grid, mut series) = (symbol.grid, symbol.series.into_owned());
    for axis in 0..grid.dim() {
        for block in series.chunks_mut(grid.extent(axis) * grid.stride(axis)) {
            block[..grid.stride(axis)].iter_mut().for_each(|term| *term /= 2.0);
        }
    }
    series
}

/// The factor that turns the transform of [`halved_on_faces`] into multipliers: 2/N for each axis.
pub(in crate::backend) fn series_factor(sizes: Grid) -> f64 {
    f64::from(1 << sizes.dim()) / sizes.points() as f64
}

/// 4 sin²(θₖ/2), with the angle measured from the nearer end.
fn second_difference(k: usize, size: usize) -> f64 {
    let steps = (k as f64 + 0.25).min((size - k) as f64 - 0.25);
    (2.0 * (PI * steps / size as f64).sin()).powi(2)
}

/// The multipliers of a `Matrix::Sine`. Once the origin is in the middle of an axis, the real part of
/// a spectrum is that of the even half of x, and the imaginary part that of the odd half. Each has
/// its own real multiplier: that of frequency k is at 2k, or at 2k + 1.
pub(in crate::backend) fn sine(grid: Grid, eigenvalues: &[f64], sizes: Grid) -> Tensor<'_> {
    (0..grid.dim()).fold(Tensor::new(grid, eigenvalues), |tensor, axis| {
        let (n, size) = (grid.extent(axis), sizes.extent(axis));
        let (transform, cosine) = (Transform::new(size), cosine::planned(n + 1));
        let turn = |k: usize| (transform.position(k), centring(n, size, k).powi(2));
        let turns: Vec<_> = (0..size).map(turn).collect();
        tensor.mapped_lines(axis, 2 * size, |line| {
            let [a, b, c] = sine_parts(line, &transform, &cosine);
            let halves = turns.iter().flat_map(|&(at, turn)| {
                let hankel = (c[at] - a[at]) / 2.0 * turn.re + b[at] * turn.im;
                [-hankel, hankel].map(|hankel| (a[at] + c[at]) / 2.0 + hankel)
            });
            halves.collect()
        })
    })
}

/// The multipliers of [`sine`] in the order of `transform`. That does not centre the last axis, so
/// they become symmetric 2 × 2 matrices.
pub(in crate::backend) fn scrambled_sine(
    grid: Grid,
    eigenvalues: &[f64],
    transform: &BoxTransform<f64>,
) -> [Aligned<f64>; 3] {
    let (sizes, last) = (transform.sizes(), grid.dim() - 1);
    let (halves, size) = (sine(grid, eigenvalues, sizes), sizes.line_len());
    let rows = halves.grid.with_extent(last, 1);
    let turn = |position| {
        let k = transform.frequency(last, position);
        (k, centring(grid.line_len(), size, k))
    };
    let turns: Vec<_> = (0..size).map(turn).collect();
    [0, 1, 2].map(|entry| {
        let mut table = Aligned::zeros(rows.points() * size);
        for_chunks(&mut table, size, |start, table| {
            let mut at = rows.position(start / size);
            (0..last).for_each(|axis| {
                at[axis] = 2 * transform.frequency(axis, at[axis] / 2) + at[axis] % 2
            });
            let line = &halves.values[halves.grid.index(at)..];
            for (value, &(k, turn)) in table.iter_mut().zip(&turns) {
                let (even, odd, cos, sin) = (line[2 * k], line[2 * k + 1], turn.re, turn.im);
                *value = match entry {
                    0 => even * cos * cos + odd * sin * sin,
                    1 => (odd - even) * cos * sin,
                    _ => even * sin * sin + odd * cos * cos,
                };
            }
        });
        table
    })
}
