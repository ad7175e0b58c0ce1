//! The τ matrix of an operator: the nearest one that the sine transform diagonalises.

use std::f64::consts::PI;

use super::symbol::Symbol;
use super::{Band, Operator, Toeplitz};
use crate::fft::cosine;
use crate::grid::{Position, Tensor};
use crate::runtime::sums::{largest_magnitude, rough_median};
use crate::runtime::tasks::{CHUNK, for_chunks};

impl Operator {
    /// The symbol of T plus a typical row of E, at the frequencies of the sine transform. All
    /// values are positive.
    pub(crate) fn tau_eigenvalues(&self) -> Vec<f64> {
        let natural = self.sampled_with_typical_row(&self.toeplitz);
        if natural.iter().all(|&value| value > 0.0) {
            return natural;
        }
        // Cutting off a slowly decaying column makes its symbol ripple. With Fejér's weights each
        // value is a Rayleigh quotient of T instead, so it is positive if T is definite.
        let grid = self.grid;
        let taper = |(at, entry): (Position, f64)| {
            let tapered = |entry: f64, (k, n): (usize, &usize)| entry * (n - k) as f64 / *n as f64;
            at.into_iter().zip(grid.extents()).fold(entry, tapered)
        };
        let tapered = Toeplitz::on_grid(grid, self.toeplitz.entries().map(taper).collect());
        let smoothed = self.sampled_with_typical_row(&tapered);
        let floor = f64::EPSILON * largest_magnitude(&smoothed);
        smoothed.iter().map(|value| value.abs().max(floor)).collect()
    }

    /// The diagonal matrix W for which every diagonal entry of W A W is a typical one of A. It is
    /// zero at the points that are left out.
    pub(crate) fn equilibration(&self) -> Band {
        let typical = self.toeplitz.column[0] + self.typical_diagonal();
        let weight = |i: usize| (typical / self.diagonal_entry(i)).sqrt();
        Band::diagonal(self.grid, (0..self.points()).map(weight).collect())
    }

    fn typical_diagonal(&self) -> f64 {
        let diagonal = &self.stencil.diagonal;
        if self.is_masked() {
            let inside: Vec<f64> = diagonal.iter().copied().filter(|d| d.is_finite()).collect();
            return rough_median(&inside);
        }
        if diagonal.is_empty() { 0.0 } else { rough_median(diagonal) }
    }

    fn sampled_with_typical_row(&self, toeplitz: &Toeplitz) -> Vec<f64> {
        let n = self.points();
        if !self.grid.is_line() {
            let all = Symbol::of(toeplitz).sampled(self.grid.resized(|_, extent| extent + 1));
            let all = Tensor::new(self.grid.resized(|_, extent| extent + 2), all);
            let inner = all.mapped_to(self.grid, |k| [(k + 1, 1.0)]);
            let diagonal = self.typical_diagonal();
            return inner.values.iter().map(|value| value + diagonal).collect();
        }
        let [diagonal, coupling] =
            [&self.stencil.diagonal, &self.stencil.coupling].map(|values| rough_median(values));
        let symbol = Symbol::of(toeplitz);
        let mut values = cosine::fast(&symbol.series, n + 1);
        values.truncate(n + 1);
        values.remove(0);
        // sin(θ/2) is sin(a + b), for the angle a of a chunk's start and the angle b within the
        // chunk. Both terms are positive, so nothing cancels.
        let sin_cos = |k: usize| (PI * k as f64 / (2 * n + 2) as f64).sin_cos();
        let offsets: Vec<_> = (0..n.min(CHUNK)).map(sin_cos).collect();
        for_chunks(&mut values, CHUNK, |start, values| {
            let base = sin_cos(start + 1);
            for (value, offset) in values.iter_mut().zip(&offsets) {
                let sine = base.0 * offset.1 + base.1 * offset.0;
                *value = symbol.value(*value, sine)
                    + (diagonal + 2.0 * coupling * (1.0 - 2.0 * sine * sine));
            }
        });
        values
    }
}
