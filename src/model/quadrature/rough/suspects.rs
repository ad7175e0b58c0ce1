//! Finds the places where a load may not resolve its data, at a small fraction of the load's cost.

use rayon::prelude::*;

use super::{Integrand, PointValue};
use crate::Mesh;
use crate::grid::Position;
use crate::model::domain::cuboid::Cuboid;
use crate::model::function::{Bounds, Function};
use crate::model::quadrature::adaptive::larger;
use crate::runtime::tasks::{CHUNK, THREADED_FROM, vectorized};

/// Changes below this fraction of the typical value do not matter.
const NEGLIGIBLE: f64 = 1e-6;
/// With fewer than five nodes in a row, a relative step this large between two counts as rough.
const LARGE_STEP: f64 = 0.25;
/// The nodes that one vectorised test of smoothness covers.
const RUN: usize = 64;

/// A formula is steep on a box if its range there is above this fraction of its range on a box twice as
/// wide. For a linear function the fraction is one half.
const STEEP_SHARE: f64 = 0.65;
/// Above this ratio the wider box holds a larger feature, so the comparison says nothing.
const OVERSHADOWED: f64 = 10.0;
/// The search starts from about `FIRST_BLOCKS` boxes, and gives up after `MOST_BLOCKS`.
const FIRST_BLOCKS: usize = 256;
const MOST_BLOCKS: usize = 1 << 20;

/// The mean magnitude of a load's entries, without those that stand out from the nodes nearby.
pub(super) fn typical_entry(data: &Integrand, load: &[f64]) -> f64 {
    let grid = data.mesh.grid();
    let least_nearby = |node: usize| {
        let nearby = (0..grid.dim()).map(|axis| (node + 3 * grid.stride(axis)) % load.len());
        nearby.map(|other| load[other].abs()).fold(load[node].abs(), f64::min)
    };
    let nodes =
        (0..load.len()).step_by((load.len() / 500) | 1).filter(|&node| data.is_unknown(node));
    let sizes: Vec<f64> = nodes.map(least_nearby).filter(|size| size.is_finite()).collect();
    sizes.iter().sum::<f64>() / sizes.len().max(1) as f64
}

/// The nodes around which a load is not smooth: along some axis, its fourth difference exceeds its
/// second differences. That is so for a wave shorter than six cells.
pub(super) fn rough_nodes(data: &Integrand, load: &[f64], typical: f64) -> Vec<usize> {
    let (grid, floor) = (data.mesh.grid(), NEGLIGIBLE * typical);
    if grid.longest() < 3 {
        return (0..load.len()).collect();
    }
    let cut = data.region.map_or(&[][..], |region| region.cut_nodes(data.mesh));
    let is_plain = |node: usize| data.is_unknown(node) && cut.binary_search(&node).is_err();
    let examine = |axis: usize, node: usize, found: &mut Vec<usize>| {
        let (stride, at, extent) =
            (grid.stride(axis), grid.position(node)[axis], grid.extent(axis));
        let within = |reach: usize| {
            (at.saturating_sub(reach)..extent.min(at + reach + 1))
                .map(move |i| node - at * stride + i * stride)
        };
        let is_step = |other: usize| {
            let size = load[node].abs().min(load[other].abs()).max(typical);
            data.is_unknown(other) && (load[node] - load[other]).abs() > LARGE_STEP * size
        };
        let has_row = at >= 2 && at + 2 < extent;
        if has_row
            && is_smooth(std::array::from_fn(|k| load[node + k * stride - 2 * stride]), floor)
        {
            return;
        }
        if has_row && within(2).all(is_plain) {
            found.extend(within(if at == 2 || at + 3 == extent { 2 } else { 1 }));
        } else if !load[node].is_finite() || within(1).any(is_step) {
            found.extend(within(2));
        }
    };
    let of_chunk = |first: usize| {
        let mut found = Vec::new();
        for axis in 0..grid.dim() {
            let stride = grid.stride(axis);
            for start in (first..load.len().min(first + CHUNK)).step_by(RUN) {
                let has_rows = start >= 2 * stride && start + RUN + 2 * stride <= load.len();
                if !has_rows || !vectorized!(are_smooth(&load[start - 2 * stride..], stride, floor))
                {
                    let nodes =
                        (start..load.len().min(start + RUN)).filter(|&i| data.is_unknown(i));
                    nodes.for_each(|node| examine(axis, node, &mut found));
                }
            }
        }
        found.sort_unstable();
        found.dedup();
        found
    };
    let chunks = (0..load.len()).into_par_iter().step_by(CHUNK).with_min_len(THREADED_FROM / CHUNK);
    chunks.flat_map_iter(of_chunk).collect()
}

#[inline(always)]
fn is_smooth([a, b, c, d, e]: [f64; 5], floor: f64) -> bool {
    let second = [a - 2.0 * b + c, b - 2.0 * c + d, c - 2.0 * d + e];
    let most = larger(larger(second[0].abs(), second[1].abs()), larger(second[2].abs(), floor));
    (second[0] - 2.0 * second[1] + second[2]).abs() - most <= 0.0
}

#[inline(always)]
fn are_smooth(load: &[f64], stride: usize, floor: f64) -> bool {
    let [a, b, c, d, e] = [0, 1, 2, 3, 4].map(|k| &load[k * stride..][..RUN]);
    (0..RUN).fold(true, |all, i| all & is_smooth([a[i], b[i], c[i], d[i], e[i]], floor))
}

/// The cells in which a formula may have a jump, a pole or a spike, whether or not a sample meets it.
/// `None` if the function has no bounds, or is steep in too many places.
pub(crate) fn steep_cells(
    mesh: Mesh,
    function: &dyn Function,
    scale: f64,
) -> Option<Vec<Position>> {
    mesh.cuboid().bounds(function)?;
    let count = mesh.cell_grid().points();
    let largest = (count / FIRST_BLOCKS).max(64).min(count / 8).max(1);
    let is_steep = |block: Cuboid| {
        let spread = |factor: f64| block.scaled(factor).bounds(function).map_or(0.0, Bounds::width);
        let own = spread(1.0);
        own > NEGLIGIBLE * scale && !(own / STEEP_SHARE..=OVERSHADOWED * own).contains(&spread(2.0))
    };
    mesh.cells_where(MOST_BLOCKS, |cells| cells.count() > largest || is_steep(cells.block(mesh)))
}

/// Samples a function that has no bounds at scattered points, and returns those far from the local
/// mean.
pub(super) fn stray_samples(data: &Integrand, load: &[f64], typical: f64) -> Vec<PointValue> {
    let (mesh, volume) = (data.mesh, data.mesh.cell_volume());
    if data.has_bounds() {
        return Vec::new();
    }
    let stray = |sample @ PointValue { point, value }| {
        let cell = mesh.cell_of(point);
        let unknowns =
            |reach| mesh.nodes_around(cell, reach).flatten().filter(|&i| data.is_unknown(i));
        let nearest = load[unknowns(0).next()?];
        if (value * volume - nearest).abs() <= larger(nearest.abs(), typical) {
            return None;
        }
        let means = Bounds::of(unknowns(2).map(|node| load[node]));
        (means.excess(Bounds::at(value * volume)) > means.width() + typical).then_some(sample)
    };
    let samples = data.finite_samples(&mesh.scattered(data.effort.scattered_points));
    samples.into_iter().flatten().filter_map(stray).collect()
}
