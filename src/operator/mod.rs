//! Symmetric Toeplitz-plus-tridiagonal matrices on the host, in f64.

mod coarsening;
mod reduce;
mod soft_mode;
pub(crate) mod symbol;
mod toeplitz;
mod tridiagonal;

use std::sync::Arc;

pub(crate) use reduce::{
    RunningSum, compensated_sum, compensated_total, largest, largest_magnitude,
};
pub(crate) use soft_mode::SoftMode;
pub(crate) use toeplitz::Toeplitz;
pub(crate) use tridiagonal::Tridiagonal;

use crate::error::{require, require_finite};
use crate::memory::MAX_UNKNOWNS;
use crate::{Error, Result};

/// A matrix A = T + E, with T symmetric Toeplitz and E symmetric tridiagonal.
///
/// It takes O(n) storage, and clones share it.
///
/// ```
/// let matrix = nlmg::Operator::toeplitz(vec![4.0, -1.0, -0.5])?.plus_diagonal(&[1.0, 2.0, 3.0])?;
/// assert_eq!(matrix.entry(1, 1), 6.0);
/// assert_eq!(matrix.entry(2, 0), -0.5);
/// # Ok::<(), nlmg::Error>(())
/// ```
#[derive(Clone)]
pub struct Operator {
    pub(crate) toeplitz: Arc<Toeplitz>,
    pub(crate) tridiagonal: Arc<Tridiagonal>,
    /// A model's stiffness matrix is positive definite and suits multigrid; of others nothing is known.
    pub(crate) from_model: bool,
    pub(crate) soft_mode: Option<Arc<SoftMode>>,
}

impl Operator {
    /// The symmetric Toeplitz matrix with this first column.
    pub fn toeplitz(column: Vec<f64>) -> Result<Self> {
        require!(!column.is_empty(), "the Toeplitz column is empty; give at least one entry");
        if column.len() > MAX_UNKNOWNS {
            return Err(Error::Limit("a system has at most 2^30 unknowns; use fewer".into()));
        }
        require_finite("the Toeplitz column", &column)?;
        let tridiagonal = Tridiagonal::zero(column.len());
        Ok(Self { from_model: false, ..Self::from_parts(Toeplitz::new(column), tridiagonal) })
    }

    /// Adds n values to the diagonal.
    pub fn plus_diagonal(mut self, values: &[f64]) -> Result<Self> {
        add_checked("the diagonal", &mut Arc::make_mut(&mut self.tridiagonal).diagonal, values)?;
        Ok(Self { from_model: false, soft_mode: None, ..self })
    }

    /// Adds n − 1 values to the diagonals just above and just below the main one.
    pub fn plus_off_diagonal(mut self, values: &[f64]) -> Result<Self> {
        let off_diagonal = Arc::make_mut(&mut self.tridiagonal).off_diagonal_mut();
        add_checked("the off-diagonal", off_diagonal, values)?;
        Ok(Self { from_model: false, soft_mode: None, ..self })
    }

    /// The order n of the matrix.
    pub fn unknowns(&self) -> usize {
        self.toeplitz.column.len()
    }

    /// One entry, counting from zero.
    ///
    /// # Panics
    /// If an index is n or more.
    pub fn entry(&self, row: usize, column: usize) -> f64 {
        assert!(row.max(column) < self.unknowns(), "({row}, {column}) is outside the matrix");
        let distance = row.abs_diff(column);
        self.toeplitz.column[distance]
            + match distance {
                0 => self.tridiagonal.diagonal[row],
                1 => self.tridiagonal.coupling[row.max(column)],
                _ => 0.0,
            }
    }

    /// A model's stiffness matrix.
    pub(crate) fn from_parts(toeplitz: Toeplitz, tridiagonal: Tridiagonal) -> Self {
        debug_assert_eq!(toeplitz.column.len(), tridiagonal.diagonal.len());
        Self {
            toeplitz: Arc::new(toeplitz),
            tridiagonal: Arc::new(tridiagonal),
            from_model: true,
            soft_mode: None,
        }
    }

    pub(crate) fn scaled(&self, factor: f64) -> Self {
        self.with_parts(self.toeplitz.scaled(factor), self.tridiagonal.scaled(factor))
    }

    /// `factor` · A plus the tridiagonal Toeplitz matrix whose column starts with `stencil`.
    pub(crate) fn scaled_plus(&self, factor: f64, stencil: [f64; 2]) -> Self {
        let mut toeplitz = self.toeplitz.scaled(factor);
        for ((entry, added), copies) in toeplitz.column.iter_mut().zip(stencil).zip([1.0, 2.0]) {
            *entry += added;
            toeplitz.row_sum += copies * added;
        }
        self.with_parts(toeplitz, self.tridiagonal.scaled(factor))
    }

    /// S A S with S = diag(1, −1, 1, …), which swaps the symbol's values at 0 and π.
    pub(crate) fn alternated(&self) -> Self {
        let signed = |(k, entry): (usize, &f64)| if k % 2 == 0 { *entry } else { -entry };
        let column = self.toeplitz.column.iter().enumerate().map(signed).collect();
        let mut tridiagonal = Tridiagonal::clone(&self.tridiagonal);
        tridiagonal.coupling.iter_mut().for_each(|entry| *entry = -*entry);
        self.with_parts(Toeplitz::new(column), tridiagonal)
    }

    /// The smallest and the largest entry of the diagonal.
    pub(crate) fn diagonal_range(&self) -> (f64, f64) {
        let (origin, diagonal) = (self.toeplitz.column[0], &self.tridiagonal.diagonal);
        (
            origin - largest(diagonal.len(), |i| -diagonal[i]),
            origin + largest(diagonal.len(), |i| diagonal[i]),
        )
    }

    fn with_parts(&self, toeplitz: Toeplitz, tridiagonal: Tridiagonal) -> Self {
        Self { from_model: self.from_model, ..Self::from_parts(toeplitz, tridiagonal) }
    }
}

fn add_checked(what: &str, target: &mut [f64], values: &[f64]) -> Result<()> {
    require!(
        values.len() == target.len(),
        "{what} has {} entries; this Toeplitz column needs {}",
        values.len(),
        target.len()
    );
    target.iter_mut().zip(values).for_each(|(sum, value)| *sum += value);
    require_finite(what, target)
}

impl std::fmt::Debug for Operator {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("Operator").field("unknowns", &self.unknowns()).finish_non_exhaustive()
    }
}
