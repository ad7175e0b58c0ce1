//! Banded matrices, and the band that approximates an operator inside a preconditioner.

use std::sync::Arc;

use super::{OUTSIDE, Operator, Rows, Smoother, Stencil};
use crate::grid::Grid;

/// The most diagonals that a [`Band`] on a line has on each side of the main one.
pub(crate) const MAX_BANDWIDTH: usize = 16;

/// Each bandwidth, with the largest share of the diagonal that the entries beyond it may add up
/// to. Halving that share saves about one iteration.
const WIDTHS: [(usize, f64); 5] =
    [(1, 0.005), (2, 0.01), (4, 0.02), (8, 0.03), (MAX_BANDWIDTH, 0.06)];

/// Sweeps on a diffusive operator may ignore stencil entries below this share of the diagonal. Such
/// entries only affect smooth vectors, which coarser levels handle, and there they are larger.
const NEGLIGIBLE_SHARE: f64 = 1e-5;

/// A banded Toeplitz matrix plus a stencil, which on a box is a diagonal.
#[derive(Clone)]
pub(crate) struct Band {
    grid: Grid,
    reach: usize,
    taps: Vec<f64>,
    stencil: Arc<Stencil>,
    /// The largest entry of the stencil that may be left out.
    negligible: f64,
    /// What a sweep on a box multiplies its residual by. On a line, sweeps divide by the diagonal.
    smoother: Smoother,
}

impl Band {
    /// `taps` are the entries for the offsets up to `reach` along each axis, even past the grid.
    pub fn new(grid: Grid, reach: usize, taps: Vec<f64>, stencil: impl Into<Arc<Stencil>>) -> Self {
        let smoother = Smoother::jacobi(grid.dim(), taps[0]);
        Self { grid, reach, taps, stencil: stencil.into(), negligible: 0.0, smoother }
    }

    pub fn diagonal(grid: Grid, entries: Vec<f64>) -> Self {
        Self::new(grid, 0, vec![0.0], Stencil::of_diagonal(grid, entries))
    }

    /// Adds values to some entries of the diagonal, given by their index.
    pub fn plus_diagonal_at(mut self, values: impl Iterator<Item = (usize, f64)>) -> Self {
        for (index, value) in values {
            Arc::make_mut(&mut self.stencil).diagonal_mut(self.grid.points())[index] += value;
        }
        self
    }

    /// `factor` times this matrix, for products only.
    pub fn scaled(&self, factor: f64) -> Self {
        let taps = self.taps.iter().map(|tap| factor * tap).collect();
        Self::new(self.grid, self.reach, taps, self.stencil.scaled(factor))
    }

    pub fn with_smoother(self, smoother: Smoother) -> Self {
        Self { smoother, ..self }
    }

    pub fn grid(&self) -> Grid {
        self.grid
    }

    pub fn reach(&self) -> usize {
        self.reach
    }

    pub fn taps(&self) -> &[f64] {
        &self.taps
    }

    pub fn smoother(&self) -> &Smoother {
        &self.smoother
    }

    pub fn rows(&self) -> Rows {
        Rows::new(self.grid, self.taps[0], self.stencil.clone(), self.negligible)
    }
}

/// The taps of `factor` times the tensor power of a matrix with this diagonal and off-diagonal
/// entry.
pub(super) fn tensor_taps(grid: Grid, factor: f64, along_axis: [f64; 2]) -> Vec<f64> {
    let tap = |at: [usize; 3]| at[..grid.dim()].iter().map(|&k| along_axis[k]).product::<f64>();
    grid.resized(|_, _| 2).positions().map(|at| factor * tap(at)).collect()
}

impl Operator {
    /// `factor` times the mass matrix of [`Self::scaled_plus_mass`], on the same unknowns.
    pub(crate) fn mass(&self, factor: f64, along_axis: [f64; 2]) -> Band {
        let taps = tensor_taps(self.grid, factor, along_axis);
        let mut stencil = Stencil::zero(self.grid);
        if self.is_masked() {
            let wall = |&entry: &f64| if entry == OUTSIDE { OUTSIDE } else { 0.0 };
            stencil.diagonal = self.stencil.diagonal.iter().map(wall).collect();
        }
        Band::new(self.grid, 1, taps, stencil)
    }

    /// The narrowest band that is close to this matrix, if there is one. On a line, the entries
    /// beyond the band are added to its last tap, so that smooth vectors still see the same row
    /// sum.
    pub(crate) fn band(&self) -> Option<Band> {
        if !self.grid.is_line() {
            return self.fitted_band();
        }
        let toeplitz = &self.toeplitz;
        let is_close = |&(width, share): &(usize, f64)| {
            2.0 * toeplitz.magnitude_beyond(width) <= share * toeplitz.column[0]
        };
        let (width, _) = WIDTHS.into_iter().find(is_close)?;
        let mut taps: Vec<f64> = (0..=width).map(|k| toeplitz.at(k)).collect();
        taps[width] += toeplitz.sum_beyond(width);
        let negligible = if self.properties.diffusive { NEGLIGIBLE_SHARE * taps[0] } else { 0.0 };
        Some(Band { negligible, ..Band::new(self.grid, width, taps, self.stencil.clone()) })
    }
}
