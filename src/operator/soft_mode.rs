//! The constant kernel's matrix: a mass matrix minus a multiple of the matrix of ones.
//!
//! It has one nearly constant vector v, the *soft mode*, with n times less energy than any other.
//! An iteration can miss the solution's component along v, and the rounding of its products shifts
//! that component by n ε. The equation v·A x = v·b has no cancellation, so the host corrects the
//! component with it, and the error that is left can be bounded.

use super::MASS;
use crate::Progress;
use crate::grid::{AxisMap, Grid, Tensor, three_point};
use crate::runtime::sums::{compensated_total, euclidean_norm, largest, largest_magnitude, ratio};

/// v differs from 1 by more than rounding only in this many entries at each end.
const LAYER: usize = 32;
/// The maximum norm of the inverse of the mass matrix [1 4 1] / 6.
const INVERSE_MASS_NORM: f64 = 3.0;

/// A = `unit` · (cells · M − 1 1ᵀ), where M is [1 4 1] / 6 along each axis.
#[derive(Clone, Copy)]
pub(crate) struct SoftMode {
    pub unit: f64,
}

impl SoftMode {
    /// Makes the residual of `x` orthogonal to v. Returns the residual that is left, and a bound on the error.
    pub fn correct(self, grid: Grid, rhs: &[f64], x: &mut [f64]) -> Progress {
        let (n, cells) = (x.len(), grid.resized(|_, extent| extent + 1).points());
        let lacks = shortfall(grid);
        let ends = || lacks.iter().copied();
        let missing = compensated_total(&[], ends().map(|(_, missing)| missing));
        let image = self.unit * ((cells - n) as f64 + missing);

        let load = compensated_total(rhs, ends().map(|(i, missing)| -missing * rhs[i]));
        let shift = (load / image - compensated_total(x, [])) / (n as f64 - missing);
        x.iter_mut().for_each(|value| *value += shift);
        ends().for_each(|(i, missing)| x[i] -= shift * missing);

        // The error now adds up to zero, so on it A acts as the mass matrix alone.
        let (mass, from_ones) = (self.unit * cells as f64, self.unit * compensated_total(x, []));
        // Apply M along all axes but the last, which `residual` does. So a line needs no copy.
        let (last, len) = (grid.dim() - 1, grid.line_len());
        let across =
            |axis| (axis < last).then(|| AxisMap::new(grid.extent(axis), three_point(MASS)));
        let y = Tensor::new(grid, &*x).mapped_by(across).values;
        let residual = |i: usize| {
            let along = if grid.is_line() { i } else { i % len };
            let before = if along == 0 { 0.0 } else { y[i - 1] };
            let after = if along + 1 == len { 0.0 } else { y[i + 1] };
            rhs[i] + from_ones - mass / 6.0 * (before + 4.0 * y[i] + after)
        };
        let inverse_norm = INVERSE_MASS_NORM.powi(grid.dim() as i32);
        let error = inverse_norm * largest(n, |i| residual(i).abs()) / mass;
        let residual_norm = euclidean_norm((0..n).map(residual));
        let relative_residual = ratio(residual_norm, euclidean_norm(rhs.iter().copied()));
        Progress { relative_residual, error_estimate: ratio(error, largest_magnitude(x)) }
    }
}

/// 1 − v as a sum of (index, value) terms, where v solves M v = 1.
fn shortfall(grid: Grid) -> Vec<(usize, f64)> {
    let decay = 3f64.sqrt() - 2.0;
    // Along one axis, 1 − v decays geometrically from each end.
    let layers = |n: usize| -> Vec<(usize, f64)> {
        let both_ends = 1.0 + decay.powi(n as i32 + 1);
        let lack = |i: usize| decay.powi(i as i32 + 1) / both_ends;
        (0..n.min(LAYER)).flat_map(|i| [(i, lack(i)), (n - 1 - i, lack(i))]).collect()
    };
    let (mut terms, mut of_earlier_axes) = (Vec::new(), vec![1.0]);
    for axis in 0..grid.dim() {
        let (n, run, own) = (grid.extent(axis), grid.stride(axis), layers(grid.extent(axis)));
        for (outer, factor) in of_earlier_axes.iter().enumerate() {
            for &(i, lack) in &own {
                terms.extend((0..run).map(|inner| ((outer * n + i) * run + inner, factor * lack)));
            }
        }
        if axis + 1 < grid.dim() {
            let mut along = vec![1.0; n];
            own.iter().for_each(|&(i, lack)| along[i] -= lack);
            of_earlier_axes =
                of_earlier_axes.iter().flat_map(|f| along.iter().map(move |v| f * v)).collect();
        }
    }
    terms
}
