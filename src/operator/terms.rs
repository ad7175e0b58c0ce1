//! The local terms of an equation: mass and diffusion.

use super::band::tensor_taps;
use super::{Operator, Properties, Spectrum, Stencil, Toeplitz};
use crate::grid::{Grid, Position};
use crate::runtime::memory::zeros;
use crate::runtime::sums::add_multiple;
use crate::runtime::tasks::{CHUNK, for_chunks, vectorized};

/// The diagonal and off-diagonal entry of the 1D mass matrix M, in units of the cell width.
pub(crate) const MASS: [f64; 2] = [2.0 / 3.0, 1.0 / 6.0];

/// `out` += `factor` · M `x`, with M in units of a cell's volume.
pub(crate) fn add_mass_product(grid: Grid, factor: f64, x: &[f64], out: &mut [f64]) {
    let (last, len) = (grid.dim() - 1, grid.line_len());
    let across = grid.resized(|axis, _| if axis < last { 3 } else { 1 });
    let chunk = if grid.is_line() { CHUNK } else { len };
    for_chunks(out, chunk, |start, out| {
        let (at, first) = (grid.position(start - start % len), start % len);
        for mut step in across.positions() {
            let weight: f64 = step[..last].iter().map(|&k| MASS[k.abs_diff(1)]).product();
            step[last] = 1;
            let Some(other) = grid.moved(at, step, 1) else { continue };
            let (line, [own, beside]) =
                (&x[grid.index(other)..][..len], MASS.map(|m| factor * weight * m));
            let skipped = usize::from(first == 0);
            vectorized!({
                add_multiple(out, own, &line[first..]);
                add_multiple(out, beside, &line[first + 1..]);
                add_multiple(&mut out[skipped..], beside, &line[first + skipped - 1..]);
            });
        }
    });
}

/// M `x`, times `factor`.
pub(crate) fn mass_product(grid: Grid, factor: f64, x: &[f64]) -> Vec<f64> {
    let mut product = zeros(x.len());
    add_mass_product(grid, factor, x, &mut product);
    product
}

/// The entries of `factor` · M for the offsets up to 1 along each axis.
pub(crate) fn mass_taps(grid: Grid, factor: f64) -> Vec<f64> {
    tensor_taps(grid, factor, MASS)
}

/// The entries of −κΔ for the offsets up to 1 along each axis, on cells of these widths.
pub(crate) fn diffusion_taps(kappa: f64, widths: &[f64]) -> Vec<f64> {
    let (axes, volume) = (0..widths.len(), widths.iter().product::<f64>());
    let along = |at: Position, axis: usize| {
        let across: f64 =
            axes.clone().filter(|&other| other != axis).map(|other| MASS[at[other]]).product();
        [2.0, -1.0][at[axis]] / widths[axis].powi(2) * across
    };
    let tap = |at: Position| kappa * volume * axes.clone().map(|axis| along(at, axis)).sum::<f64>();
    Grid::new(&[2; 3][..widths.len()]).positions().map(tap).collect()
}

impl Operator {
    pub(crate) fn mass_matrix(grid: Grid, volume: f64) -> Self {
        let zero = Toeplitz::from_parts(grid, zeros(grid.points()), 0.0);
        let properties = Properties { definite: true, ..Properties::default() };
        Self::from_parts(zero.plus(&mass_taps(grid, volume)), Stencil::zero(grid), properties)
    }

    /// Adds [`diffusion_taps`].
    pub(crate) fn plus_diffusion(self, taps: &[f64]) -> Self {
        let (spectrum, toeplitz) = (self.lasting_spectrum(), (*self.toeplitz).clone());
        Self::from_parts(toeplitz.plus_balanced(taps), self.stencil, self.properties)
            .with_spectrum(spectrum)
    }

    /// Adds values to the diagonal. If none is negative, all that is known of the matrix still holds.
    pub(crate) fn plus_lumped(&self, diagonal: &[f64]) -> Self {
        if diagonal.iter().all(|&entry| entry == 0.0) {
            return self.clone();
        }
        let add = |entries: &mut [f64]| add_multiple(entries, 1.0, diagonal);
        if diagonal.iter().any(|&entry| entry < 0.0) {
            return self.with_diagonal(Properties::default(), add);
        }
        let properties = Properties { has_potential: true, ..self.properties };
        self.with_diagonal(properties, add).with_spectrum(self.lasting_spectrum())
    }

    /// What is still known of the spectrum after a positive semi-definite matrix is added.
    pub(super) fn lasting_spectrum(&self) -> Spectrum {
        if self.is_regular() { Spectrum::Regular } else { Spectrum::Unknown }
    }
}
