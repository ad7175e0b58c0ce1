//! The load of u = x²(ℓ − x)² on (0, ℓ), for any radial kernel.
//!
//! Let U be u continued as a polynomial, and uₖ(x) its Taylor coefficients. Then −Lu is
//! F(x) + F(ℓ − x), where
//!
//! F(x) = ∫ₓ^ℓ U(x − r) J dr − ∫₀^ℓ (u₂(x) r² + r⁴) J dr + u(x) w(x),
//!
//! and w is the mass of J beyond ℓ (exterior), or minus its mass between x and ℓ (regional).

use std::array::from_fn;

use crate::model::domain::mesh::add_mirror_image;
use crate::model::kernel::moments::{near_origin, second_moment};
use crate::model::kernel::sweep::{CellTerms, sweep_inward};
use crate::runtime::memory::zeros;
use crate::{Boundary, Model, Result};

pub(crate) fn load(model: &Model) -> Result<Vec<f64>> {
    let Model { kernel, mesh, boundary, .. } = model;
    let h = mesh.width();
    let quartic = Quartic { length: mesh.length(), h, regional: *boundary == Boundary::Regional };
    let mut load: Vec<f64> = zeros(mesh.unknowns());
    let add = |m: usize, [falling, rising]: [f64; 2]| {
        load[m - 1] += falling;
        if let Some(entry) = load.get_mut(m) {
            *entry += rising;
        }
    };
    // ∫ rᵏ J dr beyond the domain's length, and then beyond the first cell.
    let far = [model.far_mass()?, 0.0, 0.0, 0.0, 0.0];
    let beyond = sweep_inward(kernel, (mesh.cells(), h), (&quartic, far), add)?;
    let rising = near_origin(kernel, h, |r| quartic.within_cell(0.0, r / h)[1])?;
    load[0] += quartic.beyond_cell(0.0, beyond)[1] + rising;

    let second = beyond[2] + second_moment(kernel, h)?.0;
    let fourth = beyond[4] + near_origin(kernel, h, |r| r.powi(4))?;
    for (i, entry) in load.iter_mut().enumerate() {
        let mean_curvature = quartic.reflected_taylor((i + 1) as f64 * h)[2] + h * h;
        *entry -= h * (mean_curvature * second + fourth);
    }
    add_mirror_image(&mut load);
    Ok(load)
}

struct Quartic {
    length: f64,
    h: f64,
    regional: bool,
}

/// The contribution of one cell of distances to the loads of its two nodes.
impl CellTerms<7, 5, 2> for Quartic {
    #[inline]
    fn weights(&self, m: f64, s: f64) -> [f64; 7] {
        let (r, [falling, rising]) = ((m + s) * self.h, self.within_cell(m, s));
        [1.0, r, r * r, r * r * r, (r * r) * (r * r), falling, rising]
    }

    fn carried(&self, [powers @ .., _, _]: [f64; 7]) -> [f64; 5] {
        powers
    }

    fn terms(&self, m: f64, [.., falling, rising]: [f64; 7], beyond: [f64; 5]) -> [f64; 2] {
        let outer = self.beyond_cell(m, beyond);
        [outer[0] + falling, outer[1] + rising]
    }
}

impl Quartic {
    fn at(&self, x: f64) -> f64 {
        (x * (self.length - x)).powi(2)
    }

    /// The coefficients of U(x − r) in powers of r.
    fn reflected_taylor(&self, x: f64) -> [f64; 5] {
        let (product, slope) = (x * (self.length - x), self.length - 2.0 * x);
        [product * product, -2.0 * product * slope, slope * slope - 2.0 * product, 2.0 * slope, 1.0]
    }

    /// The contribution of all distances beyond cell m to its two nodes, from their moments.
    fn beyond_cell(&self, m: f64, moments: [f64; 5]) -> [f64; 2] {
        self.against_hats(1.0, |s| {
            let taylor = self.reflected_taylor((m + s) * self.h);
            (usize::from(self.regional)..5).map(|k| taylor[k] * moments[k]).sum()
        })
    }

    /// The contribution of the distance r = (m + `end`) h to the two nodes of its own cell, from x < r.
    fn within_cell(&self, m: f64, end: f64) -> [f64; 2] {
        self.against_hats(end, |s| {
            let own = if self.regional { self.at((m + s) * self.h) } else { 0.0 };
            self.at((s - end) * self.h) - own
        })
    }

    /// Integrates a quartic in s against 1 − s and s over (0, `end`), exactly: Gauss's rule.
    fn against_hats(&self, end: f64, quartic: impl Fn(f64) -> f64) -> [f64; 2] {
        let offset = 0.15_f64.sqrt();
        let terms = [(0.5 - offset, 5.0), (0.5, 8.0), (0.5 + offset, 5.0)].map(|(node, weight)| {
            let (s, value) = (end * node, weight * quartic(end * node));
            [(1.0 - s) * value, s * value]
        });
        from_fn(|hat| (terms[0][hat] + terms[1][hat] + terms[2][hat]) * (end * self.h / 18.0))
    }
}
