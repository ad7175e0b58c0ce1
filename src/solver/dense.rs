//! Dense Cholesky factorisation, for the coarsest level and for small systems.

use faer::dyn_stack::{MemBuffer, MemStack};
use faer::linalg::cholesky::llt::{factor, solve};
use faer::{Mat, MatMut, Par};

use crate::Operator;

/// The most unknowns of `Method::Cholesky`: the factor then takes 512 MiB.
pub(super) const MAX_ORDER: usize = 8192;

pub(super) struct Cholesky {
    lower: Mat<f64>,
}

impl Cholesky {
    /// `None` if the matrix is not positive definite.
    pub fn new(operator: &Operator) -> Option<Self> {
        let n = operator.unknowns();
        let mut lower = Mat::zeros(n, n);
        for j in 0..n {
            let column = &mut lower.col_as_slice_mut(j)[j..];
            column.copy_from_slice(&operator.toeplitz.column[..n - j]);
            column.iter_mut().zip(j..).take(2).for_each(|(entry, i)| *entry = operator.entry(i, j));
        }
        let threads = threads(n);
        let mut scratch = MemBuffer::new(factor::cholesky_in_place_scratch::<f64>(
            n,
            threads,
            Default::default(),
        ));
        let stack = MemStack::new(&mut scratch);
        factor::cholesky_in_place(
            lower.as_mut(),
            Default::default(),
            threads,
            stack,
            Default::default(),
        )
        .ok()?;
        Some(Self { lower })
    }

    pub fn order(&self) -> usize {
        self.lower.nrows()
    }

    /// Replaces each column of `values` by its solution.
    pub fn solve(&self, values: &mut [f64]) {
        let n = self.order();
        let columns = MatMut::from_column_major_slice_mut(values, n, values.len() / n);
        solve::solve_in_place(self.lower.as_ref(), columns, threads(n), MemStack::new(&mut []));
    }
}

/// The inverse, column after column, or `None` if the matrix is not positive definite.
pub(super) fn inverse(operator: &Operator) -> Option<Vec<f64>> {
    let n = operator.unknowns();
    let mut entries = vec![0.0; n * n];
    entries.iter_mut().step_by(n + 1).for_each(|entry| *entry = 1.0);
    Cholesky::new(operator)?.solve(&mut entries);
    Some(entries)
}

fn threads(order: usize) -> Par {
    if order < 128 { Par::Seq } else { Par::rayon(0) }
}
