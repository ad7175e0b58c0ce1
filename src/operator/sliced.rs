//! A Toeplitz product to more digits than f64 has, by transforms in f64.
//!
//! The column and the vector are cut into *slices*: integers of so few bits that their convolutions
//! come out exactly after rounding (after Ozaki, Ogita, Oishi and Rump). Only what the slices leave
//! over is convolved inexactly, and each slice makes that some 15 bits smaller.
//!
//! A box is *spread* on a line, with zeros between its lines so that different offsets stay apart.

use std::borrow::Cow;
use std::sync::OnceLock;

use rayon::prelude::*;

use crate::fft::sorted::{Complex64, Fourier};
use crate::grid::Grid;
use crate::runtime::sums::{largest_magnitude, normalizer};
use crate::runtime::tasks::{THREADED_FROM, vectorized};

const MAX_SLICES: usize = 5;
/// A convolution of slices stays below 2⁴⁸, so a transform may be off by 16 units in the last place.
const EXACT_BITS: u32 = 48;
/// The error of a convolution, relative to ‖column‖₁ ‖x‖₂.
const TRANSFORM_ROUNDING: f64 = 8.0 * f64::EPSILON;

pub(super) struct SlicedProduct {
    grid: Grid,
    fourier: Fourier,
    /// 2^b, for slices of b bits.
    base: f64,
    /// The column times `scale`, which makes its largest entry almost `base`.
    column: Vec<f64>,
    scale: f64,
    /// Entry k bounds the 1-norm of what k slices leave of the column, in the units of the next
    /// slice.
    rest_sizes: [f64; MAX_SLICES + 1],
    rest_symbols: [OnceLock<Vec<f64>>; MAX_SLICES + 1],
    slice_symbols: [OnceLock<Vec<f64>>; MAX_SLICES],
}

impl SlicedProduct {
    /// The memory that this takes during a product.
    pub fn bytes(grid: Grid) -> u64 {
        330 * spread(grid).points().next_power_of_two() as u64
    }

    pub fn new(grid: Grid, column: &[f64]) -> Self {
        let column = spread_column(grid, column);
        let fourier = Fourier::for_convolving(column.len());
        let base = f64::from(1 << ((EXACT_BITS - fourier.size().ilog2()) / 2));
        let scale = base / 2.0 * normalizer(&column);
        let column: Vec<f64> = column.iter().map(|entry| scale * entry).collect();
        let mut rest = column.clone();
        let rest_sizes = std::array::from_fn(|_| {
            let size = 2.0 * rest.iter().map(|entry| entry.abs()).sum::<f64>();
            take_slice(&mut rest, base);
            size
        });
        let (rest_symbols, slice_symbols) = Default::default();
        Self { grid, fourier, base, column, scale, rest_sizes, rest_symbols, slice_symbols }
    }

    /// Hands T x to `emit(unit, part)` as a sum of multiples of vectors, from the largest down. Returns
    /// a bound on the Euclidean norm of its error, which is below `allowed` if enough slices exist.
    pub fn multiply(&self, x: &[f64], allowed: f64, mut emit: impl FnMut(f64, &[f64])) -> f64 {
        if largest_magnitude(x) == 0.0 {
            return 0.0;
        }
        let (n, x_scale) = (self.column.len(), self.base / 2.0 * normalizer(x));
        let unit = |depth: usize| self.base.powi(-(depth as i32)) / self.scale / x_scale;
        let noise = |slices: usize| {
            let column_size: f64 = self.rest_sizes[..=slices].iter().sum();
            TRANSFORM_ROUNDING * column_size * (x.len() as f64).sqrt() * self.base * unit(slices)
        };
        let slices = (0..MAX_SLICES).find(|&slices| noise(slices) <= allowed).unwrap_or(MAX_SLICES);

        let (line_len, wide) = (self.grid.line_len(), spread(self.grid));
        let starts = || (0..x.len()).step_by(line_len).map(|at| wide.index(self.grid.position(at)));
        let mut rest = vec![0.0; n];
        for (start, line) in starts().zip(x.chunks(line_len)) {
            rest[start..].iter_mut().zip(line).for_each(|(to, value)| *to = x_scale * value);
        }
        let mut pieces: Vec<_> = (0..slices).map(|_| take_slice(&mut rest, self.base)).collect();
        pieces.push(rest);
        let spectra = on_threads_if_long(n, pieces, |piece| self.fourier.spectrum(&piece));

        // The part at one depth pairs piece j of x with slice (depth − j) of the column.
        let part = |depth: usize| {
            let mut sum = vec![Complex64::ZERO; spectra[0].len()];
            for (j, spectrum) in spectra[..=depth].iter().enumerate() {
                let symbol = if depth < slices {
                    self.slice_symbol(depth - j)
                } else {
                    self.rest_symbol(depth - j)
                };
                vectorized!(
                    for ((sum, value), factor) in sum.iter_mut().zip(spectrum).zip(symbol) {
                        *sum += value * factor;
                    }
                );
            }
            let mut values = self.fourier.values(sum, n);
            if depth < slices {
                vectorized!(values.iter_mut().for_each(|value| *value = value.round_ties_even()));
            }
            for (index, start) in starts().enumerate().skip(1) {
                values.copy_within(start..start + line_len, index * line_len);
            }
            values.truncate(x.len());
            values
        };
        let parts = on_threads_if_long(n, (0..=slices).collect(), part);
        parts.iter().enumerate().for_each(|(depth, values)| emit(unit(depth), values));
        noise(slices)
    }

    fn slice_symbol(&self, index: usize) -> &[f64] {
        self.slice_symbols[index]
            .get_or_init(|| self.symbol(take_slice(&mut self.rest(index), self.base)))
    }

    fn rest_symbol(&self, slices: usize) -> &[f64] {
        self.rest_symbols[slices].get_or_init(|| self.symbol(self.rest(slices)))
    }

    fn rest(&self, slices: usize) -> Vec<f64> {
        let mut rest = self.column.clone();
        (0..slices).for_each(|_| drop(take_slice(&mut rest, self.base)));
        rest
    }

    /// The eigenvalues of the circulant that embeds the symmetric matrix with this column.
    fn symbol(&self, mut column: Vec<f64>) -> Vec<f64> {
        column[0] /= 2.0;
        self.fourier.spectrum(&column).iter().map(|value| 2.0 * value.re).collect()
    }
}

fn spread(grid: Grid) -> Grid {
    grid.resized(|axis, extent| if axis == 0 { extent } else { 2 * extent - 1 })
}

/// The first column of the Toeplitz matrix that acts on a spread box.
fn spread_column(grid: Grid, column: &[f64]) -> Cow<'_, [f64]> {
    if grid.is_line() {
        return column.into();
    }
    let wide = spread(grid);
    let origin = [0, grid.extent(1) - 1, grid.extent(2) - 1];
    let entry =
        |at: [usize; 3]| column[grid.index([0, 1, 2].map(|axis| at[axis].abs_diff(origin[axis])))];
    wide.positions().skip(wide.index(origin)).map(entry).collect()
}

/// Takes the nearest integers out of `values`, and multiplies what is left by `base`. Both are exact.
fn take_slice(values: &mut [f64], base: f64) -> Vec<f64> {
    let mut slice = vec![0.0; values.len()];
    vectorized!(for (integer, value) in slice.iter_mut().zip(values) {
        *integer = value.round_ties_even();
        *value = (*value - *integer) * base;
    });
    slice
}

fn on_threads_if_long<T: Send, R: Send>(
    len: usize,
    items: Vec<T>,
    map: impl Fn(T) -> R + Send + Sync,
) -> Vec<R> {
    if len < THREADED_FROM {
        items.into_iter().map(map).collect()
    } else {
        items.into_par_iter().map(map).collect()
    }
}
