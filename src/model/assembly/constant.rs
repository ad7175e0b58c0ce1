//! The regional constant kernel.
//!
//! Its smallest eigenvalue is 1/N of the largest, so a rounding error common to all entries is
//! amplified N times. Each number here is therefore an exact integer times one shared factor.

use crate::operator::{Properties, SoftMode, Spectrum, Stencil, Toeplitz};
use crate::runtime::tasks::tabulated;
use crate::{Mesh, Operator};

/// The volume of the domain times the mass matrix, less the outer product of the hats' integrals. On an
/// interval that is h² times the Toeplitz matrix with the column (2N/3 − 1, N/6 − 1, −1, −1, …).
pub(crate) fn operator(mesh: Mesh) -> Operator {
    let (grid, cells) = (mesh.grid(), mesh.cell_grid().points() as f64);
    let (unit, denominator) = (mesh.cell_volume().powi(2), 6f64.powi(grid.dim() as i32));
    let mut column = tabulated(grid.points(), |_| -unit);
    for at in grid.resized(|_, extent| extent.min(2)).positions() {
        let mass: f64 = at[..grid.dim()].iter().map(|&k| [4.0, 1.0][k]).product();
        column[grid.index(at)] = unit * (cells * mass - denominator) / denominator;
    }
    let toeplitz = match grid.extents() {
        &[n] if n > 1 => Toeplitz::with_row_sum(column, unit * (3.0 - cells)),
        _ => Toeplitz::on_grid(grid, column),
    };
    Operator::from_parts(toeplitz, Stencil::zero(grid), Properties::OF_A_MODEL)
        .with_spectrum(Spectrum::OneSoftMode(SoftMode { unit }))
}

/// The hat integrals of f = ℓu − ℓ⁵/30, on an interval of length ℓ.
pub(crate) fn test_load(mesh: Mesh) -> Vec<f64> {
    let cells = mesh.cells() as i128;
    let scale = mesh.length() * mesh.width().powi(5) / 30.0;
    let constant = 2 + 5 * cells.pow(2) - cells.pow(4);
    tabulated(mesh.unknowns(), |i| {
        let product = (i + 1) as i64 * (mesh.cells() - i - 1) as i64;
        scale * to_f64(30 * (i128::from(product) * i128::from(product - 1)) + constant)
    })
}

/// Converts several times faster than `as f64`, and also without bias.
fn to_f64(value: i128) -> f64 {
    let low = value as i64;
    let high = ((value - i128::from(low)) >> 64) as i64;
    high as f64 * (1_u128 << 64) as f64 + low as f64
}
