//! The Toeplitz part, held so that its symbol near θ = 0 keeps its relative accuracy.

use super::compensated_total;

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
        Self { row_sum: 2.0 * compensated_total(&column[1..], [column[0] / 2.0]), column }
    }

    /// Entry k of the column, continued by zeros.
    pub fn at(&self, k: usize) -> f64 {
        self.column.get(k).copied().unwrap_or(0.0)
    }

    /// Σ cₖ over k > `width`, to the rounding of c₀.
    pub fn sum_beyond(&self, width: usize) -> f64 {
        (self.row_sum - self.column[0]) / 2.0 - (1..=width).map(|k| self.at(k)).sum::<f64>()
    }

    pub fn scaled(&self, factor: f64) -> Self {
        Self {
            column: super::tridiagonal::scaled(&self.column, factor),
            row_sum: factor * self.row_sum,
        }
    }
}
