//! The Toeplitz part, held so that its symbol near θ = 0 keeps its relative accuracy.

use std::sync::OnceLock;

use rayon::prelude::*;

use super::stencil::scaled;
use crate::grid::{Grid, Position};
use crate::runtime::sums::{compensated_sum, compensated_total, largest};

/// Estimates look at this many entries of the column one by one. The rest are its tail.
pub(super) const HEAD: usize = 32;

#[derive(Clone)]
pub(crate) struct Toeplitz {
    pub(super) grid: Grid,
    /// The entry for each offset, which stands for its mirror images along every axis too.
    pub(super) column: Vec<f64>,
    /// The sum over all offsets, which is the symbol at θ = 0. For diffusion it is as small as
    /// n^−α, far below the rounding error of c₀. So it is stored, and trusted where the two
    /// disagree.
    pub(super) row_sum: f64,
    tail: OnceLock<Tail>,
}

/// A summary of a line's entries from [`HEAD`] on.
#[derive(Clone, Copy)]
pub(super) struct Tail {
    /// Σ |cₖ|
    pub magnitude: f64,
    /// No entry is positive and none is larger in size than the one before, as with diffusion.
    pub decays_from_below: bool,
}

impl Toeplitz {
    /// Takes the entries as exact.
    pub fn new(column: Vec<f64>) -> Self {
        let row_sum = 2.0 * compensated_total(&column[1..], [column[0] / 2.0]);
        Self::with_row_sum(column, row_sum)
    }

    /// The same on any grid.
    pub fn on_grid(grid: Grid, column: Vec<f64>) -> Self {
        if grid.is_line() {
            return Self::new(column);
        }
        let of_line = |(index, line): (usize, &[f64])| {
            let sum = 2.0 * compensated_total(&line[1..], [line[0] / 2.0]);
            copies_at(grid.position(index * line.len())) * sum
        };
        let sums: Vec<f64> = column.par_chunks(grid.line_len()).enumerate().map(of_line).collect();
        Self::from_parts(grid, column, compensated_sum(sums))
    }

    /// For a model that knows the row sum better than the rounded entries do.
    pub fn with_row_sum(column: Vec<f64>, row_sum: f64) -> Self {
        Self::from_parts(Grid::line(column.len()), column, row_sum)
    }

    /// The same on any grid.
    pub fn from_parts(grid: Grid, column: Vec<f64>, row_sum: f64) -> Self {
        Self { grid, column, row_sum, tail: OnceLock::new() }
    }

    /// Adjusts c₀ so that the row sum is `row_sum`.
    pub fn adding_up_to(mut self, row_sum: f64) -> Self {
        self.column[0] += row_sum - self.row_sum;
        Self { row_sum, ..self }
    }

    /// Σ `term(entry)` over all offsets, mirror images included.
    pub(super) fn total(&self, term: impl Fn(f64) -> f64) -> f64 {
        self.entries().map(|(at, entry)| copies_at(at) * term(entry)).sum()
    }

    /// Each entry of the column with its offset.
    pub(super) fn entries(&self) -> impl Iterator<Item = (Position, f64)> {
        self.grid.positions().zip(self.column.iter().copied())
    }

    /// The index of the last entry that is not zero.
    pub(super) fn bandwidth(&self) -> usize {
        self.column.iter().rposition(|&entry| entry != 0.0).unwrap_or(0)
    }

    /// Entry k of the column, continued by zeros.
    pub(super) fn at(&self, k: usize) -> f64 {
        self.column.get(k).copied().unwrap_or(0.0)
    }

    /// Σ cₖ over k > `width`, to the rounding of c₀.
    pub(super) fn sum_beyond(&self, width: usize) -> f64 {
        (self.row_sum - self.column[0]) / 2.0 - (1..=width).map(|k| self.at(k)).sum::<f64>()
    }

    /// Σ |cₖ| over k > `width`, for a width below [`HEAD`].
    pub(super) fn magnitude_beyond(&self, width: usize) -> f64 {
        self.tail().magnitude + (width + 1..HEAD).map(|k| self.at(k).abs()).sum::<f64>()
    }

    pub(super) fn tail(&self) -> Tail {
        if let Some(&known) = self.tail.get() {
            return known;
        }
        // Not inside `get_or_init`: rayon may give this thread another task that asks the same.
        let tail = self.column.get(HEAD..).unwrap_or_default();
        let decays_from_below = tail.last().is_none_or(|&last| {
            last <= 0.0
                && largest(tail.len() - 1, |k| tail[k] - tail[k + 1]) <= 1e-9 * tail[0].abs()
        });
        let magnitude = if decays_from_below {
            -self.sum_beyond(HEAD - 1)
        } else {
            tail.iter().map(|c| c.abs()).sum()
        };
        *self.tail.get_or_init(|| Tail { magnitude, decays_from_below })
    }

    pub(super) fn scaled(&self, factor: f64) -> Self {
        Self::from_parts(self.grid, scaled(&self.column, factor), factor * self.row_sum)
    }

    /// Adds the taps of a band that reaches one point.
    pub(super) fn plus(self, taps: &[f64]) -> Self {
        let Self { grid, mut column, mut row_sum, .. } = self;
        let near = grid.resized(|_, _| 2).positions().zip(taps);
        for (at, added) in near.filter(|&(at, _)| grid.contains(at)) {
            column[grid.index(at)] += added;
            row_sum += copies_at(at) * added;
        }
        Self::from_parts(grid, column, row_sum)
    }

    /// As [`Self::plus`] for taps that sum to zero, without adding their rounding error to the row
    /// sum.
    pub fn plus_balanced(self, taps: &[f64]) -> Self {
        let near = self.grid.resized(|_, _| 2).positions().zip(taps);
        let off_grid = near.filter(|&(at, _)| !self.grid.contains(at));
        let row_sum = self.row_sum - off_grid.map(|(at, tap)| copies_at(at) * tap).sum::<f64>();
        Self { row_sum, ..self.plus(taps) }
    }

    /// Negates every second entry, which swaps the symbol's values at 0 and π.
    pub(super) fn alternated(&self) -> Self {
        let signed = |(k, entry): (usize, &f64)| if k % 2 == 0 { *entry } else { -entry };
        Self::new(self.column.iter().enumerate().map(signed).collect())
    }
}

/// How many offsets an entry stands for along one axis: k and −k, or just 0.
pub(super) fn copies(offset: usize) -> f64 {
    if offset == 0 { 1.0 } else { 2.0 }
}

/// How many offsets an entry stands for, counting the mirror images along every axis.
pub(super) fn copies_at(offset: Position) -> f64 {
    offset.into_iter().map(copies).product()
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::model::fractional_factor;
    use crate::{Boundary, Kernel, Mesh, Model};

    fn toeplitz(kernel: &Kernel, boundary: Boundary, cells: usize) -> Toeplitz {
        let model = Model::new(kernel.clone(), boundary, Mesh::new(cells, 0.0, 2.0).unwrap());
        Toeplitz::clone(&model.unwrap().operator().unwrap().toeplitz)
    }

    #[test]
    fn a_models_row_sum_is_that_of_the_column() {
        let cases = [
            (Kernel::constant(), Boundary::Regional),
            (Kernel::constant().with_horizon(1.9), Boundary::Regional),
            (Kernel::fractional(1.3), Boundary::Regional),
            (Kernel::fractional(0.4), Boundary::Exterior),
            (Kernel::tempered(1.5, 1.0), Boundary::Regional),
            (Kernel::tempered(1.0, 1.0).with_horizon(3.0), Boundary::Exterior),
        ];
        for (kernel, boundary) in cases {
            for cells in [2, 3, 4, 34, 35, 1000] {
                let Toeplitz { column, row_sum, .. } = toeplitz(&kernel, boundary, cells);
                let tolerance = 8.0 * f64::EPSILON * column[0];
                let error = Toeplitz::new(column).row_sum - row_sum;
                assert!(error.abs() <= tolerance, "{kernel:?}, {cells} cells: {error:e}");
            }
        }
    }

    /// The row sum is 10⁻¹⁰ of the diagonal here, so summing the column would leave six digits.
    #[test]
    fn a_small_row_sum_keeps_its_relative_accuracy() {
        let (alpha, cells) = (1.75, 1 << 18);
        let (factor, h) = (fractional_factor(alpha), 2.0 / cells as f64);
        // 2h W(r), averaged under a spline of variance h²/4 around r = 2 − 3h/2.
        let r = 2.0 - 1.5 * h;
        let curvature = alpha * (alpha + 1.0) * (h / r).powi(2) / 8.0;
        let expected = 2.0 * h * factor / alpha * r.powf(-alpha) * (1.0 + curvature);
        let closure = Kernel::radial(move |r| factor * r.powf(-1.0 - alpha));
        for kernel in [Kernel::fractional(alpha), closure] {
            let error = toeplitz(&kernel, Boundary::Exterior, cells).row_sum / expected - 1.0;
            assert!(error.abs() <= 8.0 * f64::EPSILON, "{kernel:?}: {error:e}");
        }
    }
}
