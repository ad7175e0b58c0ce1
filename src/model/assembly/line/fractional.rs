//! The fractional kernel: quadrature for the first few entries, series for the rest.
//!
//! The closed forms are differences of m^(3−α), which cancel for large m and are 0/0 at α = 1. So each
//! entry is computed from its definition instead: a power of the distance, averaged under a spline.

use super::general::OneSided;
use super::power_series::{FIRST_POINT, PowerSeries};
use crate::grid::Grid;
use crate::model::domain::mesh::add_mirror_image;
use crate::model::kernel::fractional_factor;
use crate::model::kernel::moments::mass_beyond;
use crate::operator::Stencil;
use crate::runtime::memory::zeros;
use crate::{Boundary, Kernel, Mesh, Result};

/// The cells that quadrature covers.
const NEAR_CELLS: usize = FIRST_POINT + 2;

pub(crate) fn one_sided(alpha: f64, boundary: Boundary, mesh: Mesh) -> Result<OneSided> {
    let (kernel, h, n) = (Kernel::fractional(alpha), mesh.width(), mesh.unknowns());
    let near_cells = mesh.cells().min(NEAR_CELLS);
    let far_mass = mass_beyond(&kernel, near_cells as f64 * h)?;
    let near = OneSided::new(&kernel, boundary, (near_cells, h), far_mass)?;
    if near_cells == mesh.cells() {
        return Ok(near);
    }
    let scale = fractional_factor(alpha) * h * h.powf(-alpha);
    // Averages of W, the mass of the kernel beyond a distance.
    let mass = |factor: f64, moment: fn(f64) -> f64| {
        PowerSeries::averaged(alpha, 0, &[factor * scale / alpha], moment)
    };
    let mut column = zeros(n);
    let far_column = PowerSeries::averaged(alpha, -1, &[-scale], cubic_spline_moment);
    far_column.fill(&mut column, 0.0, &near.column);
    let row_sum = mass(2.0, quadratic_spline_moment).at(n as f64 - 0.5);

    let mut left_end = Stencil::zero(Grid::line(n));
    if boundary == Boundary::Regional {
        let Stencil { diagonal, coupling } = &near.left_end;
        mass(-1.0, squared_hat_moment).fill(&mut left_end.diagonal, 1.0, diagonal);
        let couplings = &coupling[1..diagonal.len()];
        mass(-1.0, hat_product_moment).fill(left_end.off_diagonal_mut(), 1.5, couplings);
    }
    Ok(OneSided { column, row_sum, left_end })
}

/// The closed form is no use near α = 1, where the terms of the two ends have poles that cancel.
pub(crate) fn has_closed_test_load(alpha: f64) -> bool {
    (alpha - 1.0).abs() >= 0.01
}

/// Each term xʲ of the test solution gives the source a multiple of x^(j−α) from each end.
pub(crate) fn test_load(alpha: f64, boundary: Boundary, mesh: Mesh) -> Result<Vec<f64>> {
    let (h, cells) = (mesh.width(), mesh.cells() as f64);
    let scale = -fractional_factor(alpha) / alpha * h.powi(5) * h.powf(-alpha);
    let regional = f64::from(boundary == Boundary::Regional);
    let leading = [(4, 1.0), (3, -2.0 * cells), (2, cells * cells)].map(|(power, coefficient)| {
        let product: f64 = (1..=power).map(f64::from).map(|k| k / (k - alpha)).product();
        scale * coefficient * (regional - product)
    });
    let near_cells = mesh.cells().min(NEAR_CELLS);
    let near = Mesh::new(near_cells, 0.0, near_cells as f64)?
        .load(|t| t * t * t.powf(-alpha) * ((leading[0] * t + leading[1]) * t + leading[2]))?;
    let mut load = zeros(mesh.unknowns());
    PowerSeries::averaged(alpha, 4, &leading, hat_moment).fill(&mut load, 1.0, &near);
    add_mirror_image(&mut load);
    Ok(load)
}

// The moments ∫ w(t) tᵏ dt, for even k, of the weights centred on t = 0.

fn hat_moment(k: f64) -> f64 {
    2.0 / ((k + 1.0) * (k + 2.0))
}

fn squared_hat_moment(k: f64) -> f64 {
    2.0 * hat_moment(k) / (k + 3.0)
}

fn hat_product_moment(k: f64) -> f64 {
    0.5f64.powf(k + 1.0) / ((k + 1.0) * (k + 3.0))
}

fn quadratic_spline_moment(k: f64) -> f64 {
    (1.5f64.powf(k + 3.0) - 3.0 * 0.5f64.powf(k + 3.0)) * hat_moment(k) / (k + 3.0)
}

fn cubic_spline_moment(k: f64) -> f64 {
    ((k + 4.0).exp2() - 4.0) * hat_moment(k) / ((k + 3.0) * (k + 4.0))
}

#[cfg(test)]
mod tests {
    use std::f64::consts::PI;

    use super::*;

    /// The table holds the paper's unscaled entries, from 80-digit arithmetic.
    #[test]
    fn coefficients_match_high_precision() {
        let table = include_str!("../../../../tests/data/coefficients.json");
        let table: serde_json::Value = serde_json::from_str(table).unwrap();
        let rows = table["rows"].as_array().unwrap();
        assert_eq!(rows.len(), 60);
        let cells = (1 << 20) + 1;
        let mesh = Mesh::new(cells, 0.0, cells as f64).unwrap();
        for rows in rows.chunk_by(|a, b| a["alpha"] == b["alpha"]) {
            let alpha = rows[0]["alpha"].as_f64().unwrap();
            let scale = 0.5 / (((alpha - 1.0) * PI / 2.0).sin() * libm::tgamma(4.0 - alpha));
            let OneSided { column, left_end, .. } =
                one_sided(alpha, Boundary::Regional, mesh).unwrap();
            // Past the mesh, the series are filled in as they would be on a larger one.
            let far = |top, leading: f64, moment: fn(f64) -> f64, x: f64| {
                let mut values = [0.0; 1000];
                PowerSeries::averaged(alpha, top, &[leading * fractional_factor(alpha)], moment)
                    .fill(&mut values, x, &[]);
                values[0]
            };
            for row in rows {
                let i = row["index"].as_u64().unwrap() as usize;
                let entries = if i < cells {
                    let diagonal = left_end.diagonal[i.saturating_sub(1)];
                    [column[i], diagonal, left_end.coupling[i]]
                } else {
                    [
                        far(-1, -1.0, cubic_spline_moment, i as f64),
                        far(0, -1.0 / alpha, squared_hat_moment, i as f64),
                        far(0, -1.0 / alpha, hat_product_moment, i as f64 + 0.5),
                    ]
                };
                for (name, entry) in ["c", "q", "r"].into_iter().zip(entries) {
                    if let Some(expected) = row[name].as_f64() {
                        let error = (entry / (scale * expected) - 1.0).abs() / f64::EPSILON;
                        assert!(error <= 16.0, "{name}({i}) at alpha {alpha} is off by {error} ε");
                    }
                }
            }
        }
    }
}
