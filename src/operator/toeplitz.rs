//! The Toeplitz part, held so that its symbol near θ = 0 keeps its relative accuracy.

use super::compensated_sum;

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
}
