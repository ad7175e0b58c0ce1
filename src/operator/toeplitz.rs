//! The Toeplitz part, held so that its symbol near θ = 0 keeps its relative accuracy.

use super::{coarse_unknowns, compensated_sum};
use crate::memory::zeros;

#[derive(Clone)]
pub(crate) struct Toeplitz {
    pub column: Vec<f64>,
    /// c₀ + 2 Σ cₖ over `column`: the symbol at θ = 0. For a diffusion operator it is as small as
    /// n^−α, far below the rounding error of c₀, so it is kept apart and overrules c₀.
    pub row_sum: f64,
}

impl Toeplitz {
    /// Takes the entries as exact. A model that knows the row sum in closed form sets it instead.
    pub fn new(column: Vec<f64>) -> Self {
        let doubled = column[1..].iter().map(|entry| 2.0 * entry);
        Self { row_sum: compensated_sum(doubled.chain([column[0]])), column }
    }

    /// Entry k of the column, continued by zeros.
    pub fn at(&self, k: usize) -> f64 {
        self.column.get(k).copied().unwrap_or(0.0)
    }

    pub fn scaled(&self, factor: f64) -> Self {
        Self {
            column: super::tridiagonal::scaled(&self.column, factor),
            row_sum: factor * self.row_sum,
        }
    }

    /// R T P: the stencil [1 4 6 4 1] / 8, then every second entry.
    pub fn coarsened(&self) -> Self {
        let stencil = |c: [f64; 5]| ((c[0] + c[4]) + 4.0 * (c[1] + c[3]) + 6.0 * c[2]) / 8.0;
        let entry = |k: usize| stencil(std::array::from_fn(|i| self.at(2 * k + i - 2)));
        let unknowns = coarse_unknowns(self.column.len());
        let mut column = zeros(unknowns);
        for (k, coarse) in column.iter_mut().enumerate().skip(1) {
            *coarse = stencil(std::array::from_fn(|i| self.column[2 * k - 2 + i]));
        }
        // The stencil conserves the row sum, but for the entries that fall off the end.
        let row_sum = self.row_sum - 2.0 * (entry(unknowns) + entry(unknowns + 1));
        // By the stencil, the error in c₀ would stay while the entries shrink level by level.
        column[0] = row_sum - 2.0 * compensated_sum(column[1..].iter().copied());
        Self { column, row_sum }
    }
}
