//! The symbol f(θ) = c₀ + 2 Σ cₖ cos kθ of a Toeplitz matrix, free of cancellation.
//!
//! A transform of the column has an absolute error ε, while f is as small as n^−α at low
//! frequencies. So the double zero is divided out first: f(θ) = f(0) + 4 sin²(θ/2) ĝ(θ), where the
//! sequence g is defined by cₖ = f(0) δₖ − (gₖ₋₁ − 2gₖ + gₖ₊₁).
//!
//! On a box the same is done along the first axis. In place of f(0) that leaves the symbol of a
//! slab, which is the sum of the column along that axis.

use std::borrow::Cow;
use std::f64::consts::PI;

use rayon::prelude::*;

use super::toeplitz::Toeplitz;
use crate::fft::cosine;
use crate::grid::{Grid, Tensor};
use crate::runtime::memory::zeros;
use crate::runtime::sums::dot;
use crate::runtime::tasks::{CHUNK, cut_alike, for_chunks, vectorized};

/// A symbol as a function of the cosine transform s₀ + 2 Σ sₖ cos kθ of `series`.
pub(crate) struct Symbol<'a> {
    pub grid: Grid,
    pub series: Cow<'a, [f64]>,
    /// f(0) if `series` is g; `None` if it is the column itself.
    pub factored_at: Option<f64>,
    /// The slab whose symbol takes the place of f(0) on a box. `factored_at` is then zero.
    slab: Option<Toeplitz>,
}

impl<'a> Symbol<'a> {
    /// Chooses the form that loses fewer digits.
    pub(super) fn of(toeplitz: &'a Toeplitz) -> Self {
        let &Toeplitz { grid, ref column, row_sum, .. } = toeplitz;
        let (series, sum, squares, slab) = if grid.is_line() {
            let (series, sum, squares) = twice_summed(column);
            (series, sum, squares, None)
        } else {
            let (series, slab) = twice_summed_slabs(grid, column);
            let sum = series.iter().step_by(grid.stride(0)).sum();
            let of_slabs: Vec<f64> =
                series.par_chunks(grid.stride(0)).map(|g| vectorized!(dot(g, g))).collect();
            let squares = of_slabs.into_iter().sum();
            (series, sum, squares, Some(Toeplitz::from_parts(grid.slab(), slab, row_sum)))
        };
        let lowest = row_sum.abs() + (PI / grid.extent(0) as f64).powi(2) * 2.0 * sum.abs();
        let loss_at_high_frequencies = (row_sum.abs() + 4.0 * squares.sqrt()) / column[0].abs();
        let loss_at_low_frequencies = column[0].abs() / lowest;
        if loss_at_high_frequencies < loss_at_low_frequencies {
            let factored_at = Some(if slab.is_some() { 0.0 } else { row_sum });
            Self { grid, series: series.into(), factored_at, slab }
        } else {
            Self { grid, series: column.into(), factored_at: None, slab: None }
        }
    }

    /// The symbol to add to [`Self::value`] on a box. It depends on all frequencies but the first
    /// axis's.
    pub fn of_slab(&self) -> Option<Symbol<'_>> {
        self.slab.as_ref().map(Symbol::of)
    }

    /// f(θ), from the transform of `series` at θ and sin(θ/2) along the first axis.
    #[inline(always)]
    pub fn value(&self, transform: f64, half_angle_sine: f64) -> f64 {
        match self.factored_at {
            Some(origin) => origin + 4.0 * half_angle_sine * half_angle_sine * transform,
            None => transform,
        }
    }

    /// f(πk / M) for k = 0…M, where M is the extent of `intervals` along each axis, at least that of
    /// the grid. It uses none of the tuned code, so that the reference back end can check that.
    pub fn sampled(&self, intervals: Grid) -> Vec<f64> {
        let series = Tensor::new(self.grid, &self.series[..]);
        let transformed = (0..self.grid.dim()).fold(series, |tensor, axis| {
            let count = intervals.extent(axis);
            tensor.mapped_lines(axis, count + 1, cosine::planned(count))
        });
        let (run, mut values) = (transformed.grid.stride(0), transformed.into_values());
        let of_slab = self.of_slab().map_or(vec![0.0; run], |slab| slab.sampled(intervals.slab()));
        for_chunks(&mut values, run * CHUNK.div_ceil(run), |start, slabs| {
            for (k, slab) in (start / run..).zip(slabs.chunks_exact_mut(run)) {
                let sine = (PI * k as f64 / (2 * intervals.extent(0)) as f64).sin();
                slab.iter_mut()
                    .zip(&of_slab)
                    .for_each(|(f, rest)| *f = self.value(*f, sine) + rest);
            }
        });
        values
    }
}

/// [`twice_summed`] along the first axis of a box, and the sum of the column along that axis.
fn twice_summed_slabs(grid: Grid, column: &[f64]) -> (Vec<f64>, Vec<f64>) {
    const STRIP: usize = 512;
    let (run, mut series) = (grid.stride(0), zeros(column.len()));
    let strips = cut_alike(series.chunks_mut(run).collect(), STRIP);
    let sums = strips.into_par_iter().enumerate().flat_map_iter(|(strip, mut pieces)| {
        let len = pieces[0].len();
        let [mut slopes, mut values] = [(); 2].map(|()| vec![0.0; len]);
        vectorized!(for (piece, entries) in pieces.iter_mut().zip(column.chunks(run)).rev() {
            piece.copy_from_slice(&values);
            for ((slope, value), entry) in
                slopes.iter_mut().zip(&mut values).zip(&entries[strip * STRIP..])
            {
                *slope -= entry;
                *value += *slope;
            }
        });
        slopes.into_iter().zip(&column[strip * STRIP..]).map(|(slope, first)| -2.0 * slope - first)
    });
    let sums = sums.collect();
    (series, sums)
}

/// g(m) = −Σ (k − m) cₖ over k > m, with its sum and its sum of squares.
fn twice_summed(column: &[f64]) -> (Vec<f64>, f64, f64) {
    // Running sums restart in each block, so that small terms are not added to large totals.
    const BLOCK: usize = 256;
    let mut series = zeros(column.len());
    let (mut outer_slope, mut outer_value, mut sum, mut squares) = (0.0, 0.0, 0.0, 0.0);
    for (block, entries) in series.rchunks_mut(BLOCK).zip(column.rchunks(BLOCK)) {
        let (mut slope, mut value, mut steps) = (0.0, 0.0, 0.0);
        for (g, entry) in block.iter_mut().zip(entries).rev() {
            *g = outer_value + (steps * outer_slope + value);
            sum += *g;
            squares += *g * *g;
            slope -= entry;
            value += slope;
            steps += 1.0;
        }
        outer_value += steps * outer_slope + value;
        outer_slope += slope;
    }
    (series, sum, squares)
}
