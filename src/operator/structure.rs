//! The structure that direct methods make use of.

use super::{OUTSIDE, Operator, Stencil, Toeplitz};
use crate::grid::Grid;
use crate::runtime::sums::{rough_median, two_sum};

impl Operator {
    /// Whether reversing the order of the points leaves the matrix as it is.
    pub(crate) fn is_mirrored(&self) -> bool {
        let is_mirrored = |values: &[f64]| values.iter().eq(values.iter().rev());
        let coupling = &self.stencil.coupling;
        is_mirrored(&self.stencil.diagonal)
            && if self.grid.is_line() { is_mirrored(coupling) } else { coupling.is_empty() }
    }

    /// Whether each diagonal is constant.
    pub(crate) fn is_toeplitz(&self) -> bool {
        let is_constant = |values: &[f64]| values.iter().all(|&value| value == values[0]);
        self.grid.is_line()
            && is_constant(&self.stencil.diagonal)
            && is_constant(self.stencil.off_diagonal())
    }

    /// The column of T plus a typical row of E.
    pub(crate) fn nearest_column(&self) -> Vec<f64> {
        let mut column = self.toeplitz.column.clone();
        let local = [&self.stencil.diagonal, self.stencil.off_diagonal()];
        column.iter_mut().zip(local).for_each(|(entry, added)| *entry += rough_median(added));
        column
    }

    /// The bandwidth without the far entries that together are below the rounding of the diagonal.
    pub(crate) fn effective_bandwidth(&self) -> usize {
        let mut allowance = f64::EPSILON / 8.0 * self.diagonal_range().least;
        let counts = |entry: &f64| {
            allowance -= entry.abs();
            allowance < 0.0
        };
        let of_column = self.toeplitz.column.iter().rposition(counts).unwrap_or(0);
        let of_stencil = self.stencil.links(self.grid).iter().map(|link| link.ahead).max();
        of_column.max(of_stencil.unwrap_or(1)).min(self.points() - 1)
    }

    /// The first `order` rows and columns. A box keeps its size, and masks out the other points.
    pub(crate) fn leading(&self, order: usize) -> Self {
        if !self.grid.is_line() {
            return self
                .with_diagonal(Default::default(), |entries| entries[order..].fill(OUTSIDE));
        }
        let mut stencil = Stencil::zero(Grid::line(order));
        stencil.diagonal.copy_from_slice(&self.stencil.diagonal[..order]);
        stencil.off_diagonal_mut().copy_from_slice(&self.stencil.coupling[1..order]);
        let toeplitz = Toeplitz::new(self.toeplitz.column[..order].to_vec());
        Self::from_parts(toeplitz, stencil, Default::default())
    }

    /// Whether A x is exactly zero, as shown by sums in which nothing is rounded. Always false on a
    /// box.
    pub(crate) fn annihilates(&self, x: &[f64]) -> bool {
        if !self.grid.is_line() {
            return false;
        }
        let width = self.toeplitz.bandwidth();
        let add_exactly = |sum: f64, (entry, value): (f64, f64)| {
            let (next, lost) = two_sum(sum, entry * value);
            (lost == 0.0 && entry.mul_add(value, -(entry * value)) == 0.0).then_some(next)
        };
        let (Stencil { diagonal, coupling }, at) =
            (&*self.stencil, |j: usize| x.get(j).copied().unwrap_or(0.0));
        (0..x.len()).all(|i| {
            let near = i.saturating_sub(width)..x.len().min(i + width + 1);
            let local = [
                (coupling[i], at(i.wrapping_sub(1))),
                (diagonal[i], x[i]),
                (coupling[i + 1], at(i + 1)),
            ];
            let mut terms = near.map(|j| (self.toeplitz.column[i.abs_diff(j)], x[j])).chain(local);
            terms.try_fold(0.0, add_exactly) == Some(0.0)
        })
    }

    /// A + `share` · D, where D is the diagonal of A.
    pub(crate) fn with_raised_diagonal(&self, share: f64) -> Self {
        let raise = |entry: &mut f64| *entry += share * (self.toeplitz.column[0] + *entry);
        self.with_diagonal(self.properties, |entries| entries.iter_mut().for_each(raise))
    }
}
