//! Cholesky factorisation of a banded matrix, as L D Lᵀ, in O(n w²) for the bandwidth w.

use rayon::prelude::*;

use super::{Breakdown, Factored, Factorisation};
use crate::runtime::memory::zeros;
use crate::runtime::sums::{add_multiple, dot};
use crate::runtime::tasks::vectorized;
use crate::{Monitor, Operator};

/// Entries this far below the diagonal change no digit, and would decay into slow subnormal numbers.
const NEGLIGIBLE: f64 = 1e-100;

pub(super) struct BandedCholesky {
    /// The bandwidth plus one.
    height: usize,
    /// For each column, the inverse of its pivot and then the entries of L below the diagonal.
    columns: Vec<f64>,
}

impl BandedCholesky {
    pub fn new(operator: &Operator, monitor: &Monitor) -> Factored<Self> {
        let (n, height) = (operator.points(), operator.effective_bandwidth() + 1);
        let mut columns: Vec<f64> = zeros(n * height);
        let least_diagonal = operator.diagonal_range().least;
        for j in 0..n {
            monitor.require_not_cancelled()?;
            let (done, rest) = columns.split_at_mut(j * height);
            let column = &mut rest[..height];
            for (i, entry) in (j..n).zip(column.iter_mut()) {
                *entry = operator.entry(i, j);
            }
            vectorized!(for (distance, earlier) in (1..height).zip(done.rchunks_exact(height)) {
                add_multiple(column, -earlier[distance] / earlier[0], &earlier[distance..]);
            });
            if column[0] <= 0.0 || column[0].is_nan() {
                return Err(Breakdown::Pivot(j));
            }
            let (inverse, least) = (column[0].recip(), NEGLIGIBLE * least_diagonal);
            for entry in &mut column[1..] {
                *entry = if entry.abs() < least { 0.0 } else { *entry * inverse };
            }
            column[0] = inverse;
        }
        Ok(Self { height, columns })
    }

    fn solve_column(&self, values: &mut [f64]) {
        let columns = || self.columns.chunks_exact(self.height).enumerate();
        vectorized!({
            for (j, column) in columns() {
                let value = values[j];
                add_multiple(&mut values[j + 1..], -value, &column[1..]);
            }
            for (j, column) in columns().rev() {
                values[j] = values[j] * column[0] - dot(&column[1..], &values[j + 1..]);
            }
        });
    }
}

impl Factorisation for BandedCholesky {
    fn solve(&self, values: &mut [f64]) {
        let order = self.columns.len() / self.height;
        values.par_chunks_mut(order).for_each(|column| self.solve_column(column));
    }
}
