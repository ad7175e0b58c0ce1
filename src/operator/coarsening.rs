//! Coarse operators R A P, for the transfers of [`crate::grid`].

use super::{Operator, Spectrum, Stencil, Toeplitz};
use crate::grid::{Grid, LastPoint};
use crate::runtime::memory::zeros;
use crate::runtime::sums::compensated_total;
use crate::runtime::tasks::{CHUNK, for_chunks};

impl Operator {
    /// R A P, or `None` if the grid cannot be coarsened.
    ///
    /// It is exact if the `last` point is dropped. If that point is kept, its cut hat function
    /// changes a whole row and column, and the changes outside the tridiagonal are added to the
    /// corner entry instead.
    pub(crate) fn coarsened(&self, last: LastPoint) -> Option<Self> {
        if !self.grid.is_line() {
            return self.galerkin_box(last);
        }
        let points = self.grid.coarsened(last, |_| true)?.points();
        let (toeplitz, mut stencil) = rayon::join(
            || coarse_toeplitz(&self.toeplitz, points),
            || coarse_tridiagonal(&self.stencil, points),
        );
        if last == LastPoint::Kept && self.points().is_multiple_of(2) {
            let c = |k| self.toeplitz.at(k);
            let corner = -(c(0) + 4.0 * c(1) + 2.0 * c(2)) / 8.0;
            let beyond = self.toeplitz.sum_beyond(4);
            stencil.coupling[points - 1] -= (c(2) + 2.0 * c(3) + c(4)) / 8.0;
            stencil.diagonal[points - 1] += corner - (c(4) / 4.0 + beyond / 2.0);
        }
        let spectrum = match self.spectrum {
            Spectrum::OneSoftMode(_) if self.points().is_multiple_of(2) => Spectrum::Unknown,
            known => known.scaled(2.0),
        };
        Some(self.with_parts(toeplitz, stencil).with_spectrum(spectrum))
    }

    /// This operator and each coarser one, down to one or two points along each axis.
    pub(crate) fn hierarchy(&self, last: LastPoint) -> impl Iterator<Item = Self> + use<> {
        std::iter::successors(Some(self.clone()), move |fine| fine.coarsened(last))
    }
}

/// R T P: convolves the column with [1 4 6 4 1] / 8, and keeps every second entry.
fn coarse_toeplitz(fine: &Toeplitz, points: usize) -> Toeplitz {
    let stencil = |c: &[f64]| ((c[0] + c[4]) + 4.0 * (c[1] + c[3]) + 6.0 * c[2]) / 8.0;
    let entry = |k: usize| stencil(&[0, 1, 2, 3, 4].map(|i| fine.at((2 * k + i).abs_diff(2))));
    let mut column = zeros(points);
    for_chunks(&mut column[1..], CHUNK, |start, entries| {
        for (coarse, near) in entries.iter_mut().zip(fine.column[2 * start..].windows(5).step_by(2))
        {
            *coarse = stencil(near);
        }
    });
    column[points - 1] = entry(points - 1);
    // The stencil conserves the row sum, but for the entries that fall off the end.
    let row_sum = fine.row_sum - 2.0 * (entry(points) + entry(points + 1));
    // c₀ comes from the row sum, since the stencil would pass its rounding error down unchanged
    // while the entries shrink.
    column[0] = row_sum - 2.0 * compensated_total(&column[1..], []);
    Toeplitz::with_row_sum(column, row_sum)
}

/// R E P, by Lemma 4.2 of the paper. Its matrices are 8 times ours.
fn coarse_tridiagonal(fine: &Stencil, points: usize) -> Stencil {
    let mut coarse = Stencil::zero(Grid::line(points));
    let (d, c) = (&fine.diagonal, &fine.coupling);
    for_chunks(&mut coarse.diagonal, CHUNK, |start, entries| {
        for (i, entry) in (start..).zip(entries) {
            let centre = d[2 * i + 1] + c[2 * i + 1] + c[2 * i + 2];
            *entry = (d[2 * i] + d.get(2 * i + 2).unwrap_or(&0.0) + 4.0 * centre) / 8.0;
        }
    });
    for_chunks(coarse.off_diagonal_mut(), CHUNK, |start, entries| {
        for (i, entry) in (start..).zip(entries) {
            *entry = (d[2 * i + 2] + 2.0 * (c[2 * i + 2] + c[2 * i + 3])) / 8.0;
        }
    });
    coarse
}

#[cfg(test)]
mod tests {
    use faer::Mat;

    use super::*;
    use crate::{Kernel, Model};

    fn galerkin(fine: &Operator, points: usize) -> Mat<f64> {
        let hat = |i: usize, j: usize| (1.0 - i.abs_diff(2 * j + 1) as f64 / 2.0).max(0.0);
        let p = Mat::from_fn(fine.points(), points, hat);
        0.5 * p.transpose() * fine.dense() * &p
    }

    fn assembled(kernel: Kernel, cells: usize) -> Operator {
        Model::as_in_paper(kernel, cells).unwrap().operator().unwrap()
    }

    #[test]
    fn each_coarse_operator_is_the_dense_galerkin_product() {
        for cells in [4, 5, 7, 32, 45, 63, 64] {
            let wave = |len: usize, rate: f64| {
                (0..len).map(|i| (rate * (i * i) as f64).cos()).collect::<Vec<_>>()
            };
            let arbitrary = Operator::toeplitz(wave(cells - 1, 0.7))
                .unwrap()
                .plus_diagonal(&wave(cells - 1, 1.1))
                .unwrap();
            let arbitrary = arbitrary.plus_off_diagonal(&wave(cells - 2, 2.3)).unwrap();
            for mut fine in [
                assembled(Kernel::fractional(1.3), cells),
                assembled(Kernel::constant(), cells),
                arbitrary,
            ] {
                while let Some(coarse) = fine.coarsened(LastPoint::Dropped) {
                    let error = (coarse.dense() - galerkin(&fine, coarse.points())).norm_max();
                    assert!(error < 1e-14 * fine.dense().norm_max(), "{cells} cells");
                    fine = coarse;
                }
            }
        }
    }

    #[test]
    fn sixteen_coarsenings_lose_no_accuracy() {
        for alpha in [1.05, 1.95] {
            let finest = assembled(Kernel::fractional(alpha), 1 << 20);
            let coarse = finest.hierarchy(LastPoint::Dropped).nth(16).unwrap().scaled(65536.0);
            let expected = assembled(Kernel::fractional(alpha), 16).dense();
            let error = (coarse.dense() - &expected).norm_max();
            assert!(error < 1e-13 * expected.norm_max(), "α = {alpha}");
        }
    }

    #[test]
    fn an_overhanging_hat_keeps_the_band_and_the_energy_of_the_ones() {
        let fine = assembled(Kernel::fractional(1.3), 41);
        let coarse = fine.coarsened(LastPoint::Kept).unwrap();
        let (found, expected) = (coarse.dense(), galerkin(&fine, 20));
        let is_lumped = |i: usize, j: usize| i.max(j) == 19 && i.abs_diff(j) != 1;
        let error = |i, j| if is_lumped(i, j) { 0.0 } else { found[(i, j)] - expected[(i, j)] };
        let difference = Mat::from_fn(20, 20, error);
        assert!(difference.norm_max() < 1e-14 * expected.norm_max());
        assert!((found.sum() - expected.sum()).abs() < 1e-13 * expected.norm_max());
    }
}
