//! Diagonal dominance in O(n).

use super::Operator;
use super::sliced::SlicedProduct;
use crate::grid::Position;
use crate::runtime::sums::{add_multiple, compensated_sum};

impl Operator {
    /// The least (aᵢᵢ − Σⱼ |aᵢⱼ|) / aᵢᵢ over the rows, with j ≠ i. For diffusion it is as small as
    /// n^−α, so it is built from small terms and not by subtraction.
    pub(crate) fn dominance_margin(&self) -> f64 {
        if !self.grid.is_line() {
            return self.dominance_margin_on_box();
        }
        let (n, toeplitz, stencil) = (self.points(), &self.toeplitz, &self.stencil);
        let positive = compensated_sum(toeplitz.column[1..].iter().map(|entry| entry.max(0.0)));
        let of_whole_column = toeplitz.row_sum - 4.0 * positive;
        let mut tails = vec![0.0; n + 1];
        for k in (1..n).rev() {
            tails[k] = tails[k + 1] + toeplitz.column[k].abs();
        }
        // |c₁ + e| − |c₁|
        let growth = |coupling: f64| {
            let outward = coupling * toeplitz.at(1).signum();
            outward.max(-outward - 2.0 * toeplitz.at(1).abs())
        };
        let of_row = |i: usize| {
            let local =
                stencil.diagonal[i] - growth(stencil.coupling[i]) - growth(stencil.coupling[i + 1]);
            (of_whole_column + tails[i + 1] + tails[n - i] + local) / self.entry(i, i)
        };
        (0..n).map(of_row).fold(f64::INFINITY, f64::min)
    }

    /// Takes Σⱼ |aᵢⱼ| from a product with |T|, and then corrects the entries that the stencil
    /// changes.
    fn dominance_margin_on_box(&self) -> f64 {
        let (grid, column) = (self.grid, &self.toeplitz.column);
        let magnitudes: Vec<f64> = column.iter().map(|entry| entry.abs()).collect();
        let active: Vec<f64> = (0..grid.points()).map(|i| f64::from(self.is_active(i))).collect();
        let mut sums = vec![0.0; grid.points()];
        SlicedProduct::new(grid, &magnitudes)
            .multiply(&active, f64::INFINITY, |unit, part| add_multiple(&mut sums, unit, part));
        let of_row = |(i, at): (usize, Position)| {
            let near = grid.resized(|_, _| 3).positions().filter_map(|step| {
                let other = grid.moved(at, step, 1)?;
                let j = Some(grid.index(other)).filter(|&j| self.is_active(j))?;
                let offset = [0, 1, 2].map(|axis| at[axis].abs_diff(other[axis]));
                Some(self.entry(i, j).abs() - magnitudes[grid.index(offset)])
            });
            2.0 - (sums[i] + near.sum::<f64>()) / self.entry(i, i)
        };
        let rows = grid.positions().enumerate().filter(|&(i, _)| self.is_active(i));
        rows.map(of_row).fold(f64::INFINITY, f64::min)
    }
}
