//! The regional constant kernel.
//!
//! Its smallest eigenvalue is 1/N of the largest, so a rounding error common to all entries is
//! amplified N times. Each number here is therefore an exact integer times one shared factor.

use crate::model::domain::mesh::CHUNK;
use crate::operator::{Properties, SoftMode, Spectrum, Stencil, Toeplitz};
use crate::runtime::memory::zeros;
use crate::runtime::tasks::for_chunks;
use crate::{Mesh, Operator};

/// h² times the Toeplitz matrix with the column (2N/3 − 1, N/6 − 1, −1, −1, …).
pub(crate) fn operator(mesh: Mesh) -> Operator {
    let (cells, area) = (mesh.cells() as f64, mesh.width().powi(2));
    let mut column = zeros(mesh.unknowns());
    for_chunks(&mut column, CHUNK, |_, entries| entries.fill(-area));
    column[0] = area * (2.0 * cells - 3.0) / 3.0;
    let mut row_sum = column[0];
    if let Some(second) = column.get_mut(1) {
        *second = area * (cells - 6.0) / 6.0;
        row_sum = area * (3.0 - cells);
    }
    let (toeplitz, stencil) = (Toeplitz::with_row_sum(column, row_sum), Stencil::zero(mesh.grid()));
    Operator::from_parts(toeplitz, stencil, Properties::OF_A_MODEL)
        .with_spectrum(Spectrum::OneSoftMode(SoftMode { unit: area }))
}

/// The hat integrals of f = ℓu − ℓ⁵/30, on a domain of length ℓ.
pub(crate) fn test_load(mesh: Mesh) -> Vec<f64> {
    let cells = mesh.cells() as i128;
    let scale = mesh.length() * mesh.width().powi(5) / 30.0;
    let constant = 2 + 5 * cells.pow(2) - cells.pow(4);
    let mut load = zeros(mesh.unknowns());
    for_chunks(&mut load, CHUNK, |start, entries| {
        for (node, entry) in (start + 1..).zip(entries) {
            let product = node as i64 * (mesh.cells() - node) as i64;
            *entry =
                scale * to_f64(30 * (i128::from(product) * i128::from(product - 1)) + constant);
        }
    });
    load
}

/// Converts several times faster than `as f64`, and also without bias.
fn to_f64(value: i128) -> f64 {
    let low = value as i64;
    let high = ((value - i128::from(low)) >> 64) as i64;
    high as f64 * (1_u128 << 64) as f64 + low as f64
}
