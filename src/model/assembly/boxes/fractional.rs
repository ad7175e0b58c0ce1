//! The fractional kernel's entries, from the heat flow along one axis.

use std::f64::consts::PI;

use super::mixture::{AxisFactor, Flow, Mixture};
use super::spline_at;
use crate::Mesh;
use crate::grid::{Grid, Tensor};
use crate::model::polynomials::gauss_on;
use crate::operator::{Stencil, Toeplitz};
use crate::runtime::memory::zeros;
use crate::runtime::tasks::for_chunks;

/// In a time t, heat spreads no further than this times √t, up to rounding.
const SPREAD: f64 = 13.5;

pub(super) fn toeplitz(alpha: f64, mesh: Mesh) -> Toeplitz {
    let mixture = Mixture::new(alpha, mesh);
    let of_side = |side: Mesh| {
        let n = side.unknowns();
        mixture.factor(side.width(), (0..n).map(spline_at).collect(), |t| flowed_spline(t, n))
    };
    let factors: Vec<AxisFactor> = mesh.sides().map(of_side).collect();
    let sums: Vec<AxisFactor> = factors.iter().map(AxisFactor::summed).collect();
    let [column, row_sum] = [factors, sums]
        .map(|all| mixture.expanded(&Vec::from_iter(&all), mesh.cell_volume()).into_values());
    Toeplitz::from_parts(mesh.grid(), column, row_sum[0])
}

/// Minus the mass matrix weighted by the integral of J over the outside.
pub(super) fn regional_stencil(alpha: f64, mesh: Mesh) -> Stencil {
    let (mixture, grid) = (Mixture::new(alpha, mesh), mesh.grid());
    // Each is the same from both ends, so only its first half is computed.
    let of_side = |side: Mesh| {
        [0, 1].map(|beside| {
            let mut start = vec![spline_at(beside); (side.unknowns() + beside).div_ceil(2)];
            start[0] *= (1 - beside) as f64;
            let flow = |t: f64| flowed_mass(t, side.cells(), beside, &start);
            mixture.factor(side.width(), start.clone(), flow)
        })
    };
    let factors: Vec<[AxisFactor; 2]> = mesh.sides().map(of_side).collect();
    let n = grid.points();
    let mut stencil = Stencil { diagonal: zeros(n), coupling: zeros(((1 << grid.dim()) - 1) * n) };
    let planes = [&mut stencil.diagonal[..]].into_iter().chain(stencil.coupling.chunks_mut(n));
    for (axes, plane) in planes.enumerate() {
        let chosen: Vec<&AxisFactor> =
            (0..grid.dim()).map(|axis| &factors[axis][axes >> axis & 1]).collect();
        unfold(&mixture.expanded(&chosen, -mesh.cell_volume()), grid, axes, plane);
    }
    stencil
}

/// The integral of J over the outside, at all nodes. It means nothing at those on the boundary.
pub(super) fn outside_mass(alpha: f64, mesh: Mesh) -> Vec<f64> {
    let mixture = Mixture::new(alpha, mesh);
    let of_side = |side: Mesh| {
        let (cells, len) = (side.cells(), side.cells() / 2 + 1);
        mixture.factor(side.width(), vec![1.0; len], |t| {
            let lost: Vec<f64> =
                (0..len.min(reach(t))).map(|i| escaped(t, cells, i as f64)).collect();
            Flow { kept: lost.iter().map(|lost| 1.0 - lost).collect(), lost }
        })
    };
    let factors: Vec<AxisFactor> = mesh.sides().map(of_side).collect();
    let mut masses = zeros(mesh.node_grid().points());
    unfold(&mixture.expanded(&Vec::from_iter(&factors), 1.0), mesh.node_grid(), 0, &mut masses);
    masses
}

/// Fills `out` by mirroring its first `half` along each axis. Along the axes in the bit mask
/// `staggered`, each entry lies half a step before its point.
fn unfold(half: &Tensor, grid: Grid, staggered: usize, out: &mut [f64]) {
    let mirror = |axis: usize| grid.extent(axis) + (staggered >> axis & 1) - 1;
    let last = grid.dim() - 1;
    for_chunks(out, grid.line_len(), |start, out| {
        let mut at = grid.position(start);
        (0..last).for_each(|axis| at[axis] = at[axis].min(mirror(axis) - at[axis]));
        let (line, end) = (&half.values[half.grid.index(at)..], mirror(last));
        (0..).zip(out).for_each(|(i, value): (usize, _)| *value = line[i.min(end - i)]);
    });
}

/// The cells that heat crosses in a time t, and three more.
fn reach(t: f64) -> usize {
    (3.0 + SPREAD * t.sqrt()) as usize
}

/// The share of the heat at x that is outside the side's `cells` after a time t.
fn escaped(t: f64, cells: usize, x: f64) -> f64 {
    let beyond = |distance: f64| libm::erfc(distance / (2.0 * t.sqrt())) / 2.0;
    beyond(x) + beyond(cells as f64 - x)
}

/// The diagonal of the mass matrix, or the entries `beside` it, weighted by what has escaped.
fn flowed_mass(t: f64, cells: usize, beside: usize, start: &[f64]) -> Flow {
    let (spread, points) = (SPREAD * t.sqrt(), if t > 1e3 { 4 } else { 10 });
    // The integrals of a cell against its falling hat squared, both hats, and its rising hat squared.
    let of_cell = |cell: usize| {
        // A sharp front lies in the cell at the nearer end.
        let (near, is_mirrored) = (cell.min(cells - 1 - cell), 2 * cell >= cells);
        let len = (spread - near as f64).clamp(0.0, 1.0);
        let panels = (len / (1.5 * t.sqrt())).ceil();
        let panel =
            |i: usize| gauss_on(points, len * i as f64 / panels, len * (i + 1) as f64 / panels);
        let mut sums = [0.0; 3];
        for (s, weight) in (0..panels as usize).flat_map(panel) {
            let (value, hats) = (weight * escaped(t, cells, near as f64 + s), [1.0 - s, s]);
            (0..3).for_each(|k| sums[k] += value * hats[k / 2] * hats[k.div_ceil(2)]);
        }
        if is_mirrored { [sums[2], sums[1], sums[0]] } else { sums }
    };
    let len = start.len().min(reach(t));
    let cells: Vec<[f64; 3]> = (0..len + 1 - beside).map(of_cell).collect();
    let entry = |i: usize| match beside {
        0 => cells[i][2] + cells[i + 1][0],
        _ => cells[i][1] * f64::from(i > 0),
    };
    let lost: Vec<f64> = (0..len).map(entry).collect();
    Flow { kept: start.iter().zip(&lost).map(|(start, lost)| start - lost).collect(), lost }
}

/// The cubic B-spline after a time t, at the integers below n.
fn flowed_spline(t: f64, n: usize) -> Flow {
    let offsets = 0..n.min(reach(t));
    let rest = |part: &[f64]| (0..).zip(part).map(|(k, part)| spline_at(k) - part).collect();
    if t > 1.0 {
        let kept: Vec<f64> = offsets.map(|k| by_moments(t, k as f64)).collect();
        return Flow { lost: rest(&kept), kept };
    }
    // The spline is the fourth difference of |x|³ / 12, whose flow is known.
    let gain = |x: usize| 4.0 * t.powf(1.5) * third_integral_of_erfc(x as f64 / (2.0 * t.sqrt()));
    let loss = |k: usize| {
        let curvature = [-2.0, 1.0].get(k).unwrap_or(&0.0);
        let near = gain(k + 2) + gain(k.abs_diff(2)) - 4.0 * (gain(k + 1) + gain(k.abs_diff(1)));
        -(t * curvature + near + 6.0 * gain(k))
    };
    let lost: Vec<f64> = offsets.map(loss).collect();
    Flow { kept: rest(&lost), lost }
}

/// The heat kernel's Taylor series, integrated against the spline.
fn by_moments(t: f64, x: f64) -> f64 {
    let (slope, variance) = (x / (2.0 * t), 1.0 / (2.0 * t));
    // The last odd and even derivative of the kernel over the kernel, then (2m + 4)! and 4^(m + 2).
    let (mut odd, mut even, mut factorial, mut power) = (0.0, 1.0, 24.0, 16.0);
    let (mut sum, mut last_term) = (1.0, 1.0_f64);
    for order in (2..90).step_by(2).map(f64::from) {
        odd = slope * even - (order - 2.0) * variance * odd;
        even = slope * odd - (order - 1.0) * variance * even;
        (factorial, power) = (factorial * (order + 3.0) * (order + 4.0), 4.0 * power);
        let term = (2.0 * power - 8.0) / factorial * even;
        sum += term;
        if term.abs() + last_term.abs() < 1e-17 * sum {
            break;
        }
        last_term = term;
    }
    sum * (-x * x / (4.0 * t)).exp() / (4.0 * PI * t).sqrt()
}

fn third_integral_of_erfc(z: f64) -> f64 {
    let zeroth = libm::erfc(z);
    let first = (-z * z).exp() * (1.0 / PI.sqrt()) - z * zeroth;
    let second = (zeroth / 2.0 - z * first) / 2.0;
    (first / 2.0 - z * second) / 3.0
}
