//! Evenly spaced points around a box, smooth windows on them, and transfers of values between them.

use crate::Mesh;
use crate::grid::{AxisMap, Tensor};
use crate::model::function::Lattice;

/// The number of points in the polynomial that interpolates between lattices.
pub(super) const STENCIL: usize = 6;

/// A window is 1 up to this share of its width.
pub(super) const PLATEAU: f64 = 0.4;

/// A smooth cut-off: 1 near the box, and 0 further than its width from the box along any axis.
#[derive(Clone, Copy)]
pub(super) struct ShellWindow {
    pub mesh: Mesh,
    pub widths: [f64; 3],
    pub steepness: f64,
}

impl ShellWindow {
    pub fn on(&self, axes: &Lattice) -> Vec<f64> {
        let top = libm::erf(self.steepness);
        let along = |axis: usize, x: f64| {
            let beyond = beyond(self.mesh.side(axis), x) / self.widths[axis];
            let place = (2.0 * (beyond - PLATEAU) / (1.0 - PLATEAU) - 1.0).clamp(-1.0, 1.0);
            (1.0 - libm::erf(self.steepness * place) / top) / 2.0
        };
        combined(axes, 1.0, along, |product, factor| product * factor)
    }
}

/// An affine function. L takes it to zero, so that part of the data needs no quadrature.
#[derive(Clone, Copy, Default)]
pub(super) struct Trend {
    /// The value at the centre of the box.
    pub level: f64,
    pub slopes: [f64; 3],
}

impl Trend {
    pub fn on(&self, mesh: Mesh, axes: &Lattice) -> Vec<f64> {
        let along = |axis: usize, x: f64| self.slopes[axis] * (x - centre(mesh.side(axis)));
        combined(axes, self.level, along, |sum, term| sum + term)
    }

    /// Replaces the `values` on `axes` by their `shares` of what the trend leaves, or by zero where
    /// they are undefined.
    pub fn remove(&self, mesh: Mesh, axes: &Lattice, shares: &[f64], values: &mut [f64]) {
        for ((value, share), trend) in values.iter_mut().zip(shares).zip(self.on(mesh, axes)) {
            *value = if value.is_finite() { share * (*value - trend) } else { 0.0 };
        }
    }
}

/// For each point of the lattice, folds `along(axis, x)` over the axes, from `start`, with `join`.
pub(super) fn combined<T: Copy>(
    axes: &Lattice,
    start: T,
    along: impl Fn(usize, f64) -> T,
    join: impl Fn(T, T) -> T,
) -> Vec<T> {
    axes.0.iter().enumerate().fold(vec![start], |joined, (axis, coordinates)| {
        let own: Vec<T> = coordinates.iter().map(|&x| along(axis, x)).collect();
        let mut all = Vec::with_capacity(joined.len() * own.len());
        joined.iter().for_each(|&first| all.extend(own.iter().map(|&last| join(first, last))));
        all
    })
}

pub(super) fn centre(side: Mesh) -> f64 {
    side.domain().0 + side.length() / 2.0
}

/// How far x is outside a side.
pub(super) fn beyond(side: Mesh, x: f64) -> f64 {
    (side.domain().0 - x).max(x - side.domain().1).max(0.0)
}

pub(super) fn distance_from(mesh: Mesh, point: &[f64]) -> f64 {
    mesh.sides().zip(point).map(|(side, &x)| beyond(side, x)).fold(0.0, f64::hypot)
}

/// `count` points this `step` apart, symmetric about the centre of a side.
pub(super) fn centred(side: Mesh, count: usize, step: f64) -> Vec<f64> {
    (0..count).map(|j| centre(side) + (j as f64 - (count - 1) as f64 / 2.0) * step).collect()
}

pub(super) fn step_of(points: &[f64]) -> f64 {
    (points[points.len() - 1] - points[0]) / (points.len() - 1) as f64
}

/// The points from which Lagrange's formula gives the value at x, with their weights.
fn stencil(known: &[f64], x: f64) -> [(usize, f64); STENCIL] {
    const SCALES: [f64; STENCIL] = [-120.0, 24.0, -12.0, 12.0, -24.0, 120.0];
    let place = (x - known[0]) / step_of(known);
    let first = (place as usize).saturating_sub(STENCIL / 2 - 1).min(known.len() - STENCIL);
    std::array::from_fn(|k| {
        let others = (first..first + STENCIL).filter(|&other| other != first + k);
        (first + k, others.map(|other| place - other as f64).product::<f64>() / SCALES[k])
    })
}

/// Interpolates values from an evenly spaced lattice to other points within it.
pub(super) fn resampled(values: &[f64], from: &Lattice, to: &Lattice) -> Vec<f64> {
    let along = |axis: usize| {
        let (known, wanted) = (&from.0[axis], &to.0[axis]);
        Some(AxisMap::new(wanted.len(), move |i: usize| stencil(known, wanted[i])))
    };
    Tensor::new(from.grid(), values).mapped_by(along).into_values()
}

/// The values on a coarser lattice that have the same integral against any smooth function.
pub(super) fn gathered(values: Vec<f64>, from: &Lattice, to: &Lattice) -> Vec<f64> {
    let mut tensor = Tensor::new(from.grid(), values);
    for axis in (0..from.0.len()).filter(|&axis| from.0[axis] != to.0[axis]) {
        let (fine, coarse) = (&from.0[axis], &to.0[axis]);
        let (mut terms, share) = (vec![Vec::new(); coarse.len()], step_of(fine) / step_of(coarse));
        for (j, &x) in fine.iter().enumerate() {
            stencil(coarse, x).iter().for_each(|&(i, weight)| terms[i].push((j, share * weight)));
        }
        tensor = tensor.mapped(axis, &AxisMap::new(terms.len(), |i| terms[i].iter().copied()));
    }
    tensor.into_values()
}
