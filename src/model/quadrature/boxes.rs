//! Loads and errors on a box.
//!
//! Every cell gets the same Gauss rule. The points are sampled one line at a time, and a task takes
//! *slabs*: layers of the box that are one cell thick along the first axis.

use rayon::prelude::*;

use super::line::load_of_moments;
use crate::error::require;
use crate::grid::{AxisMap, Grid, Position, Tensor};
use crate::model::domain::points::Points;
use crate::model::domain::region::Region;
use crate::model::function::{Function, run_tasks, sample, sample_at};
use crate::runtime::memory::zeros;
use crate::runtime::sums::{add_multiple, largest, require_finite};
use crate::runtime::tasks::{CHUNK, for_chunks};
use crate::{ErrorNorms, Mesh, Result};

/// The slabs in one task of a load. Neighbouring tasks both sample the slab between them.
const SLABS_PER_TASK: usize = 16;

/// The load of a source given at the points of `grid`: either all nodes or the interior ones. The mesh
/// may be an interval too.
pub(crate) fn load_of_samples(mesh: Mesh, grid: Grid, samples: &[f64]) -> Vec<f64> {
    let of_axis = |axis: usize| {
        let (n, width) = (mesh.side(axis).unknowns(), mesh.side(axis).width());
        let is_framed = grid.extent(axis) > n;
        // A missing end continues the parabola, or the line, through the samples beside it.
        let bend = if is_framed || n >= 3 { width / 12.0 } else { 0.0 };
        let terms = move |i: usize| {
            let own = i + usize::from(is_framed);
            let centre = own.min(grid.extent(axis).saturating_sub(2)).max(1);
            [(own, width), (centre - 1, bend), (centre, -2.0 * bend), (centre + 1, bend)]
        };
        Some(AxisMap::new(n, terms))
    };
    Tensor::new(grid, samples).mapped_by(of_axis).into_values()
}

/// The lines of Gauss points that cross a box's cells along the last axis.
struct Lines {
    mesh: Mesh,
    rule: &'static [(f64, f64)],
    points: Points,
}

impl Lines {
    fn new(mesh: Mesh, rule: &'static [(f64, f64)]) -> Self {
        let along = mesh.side(mesh.dim() - 1).gauss_points(rule);
        Self { mesh, rule, points: Points::line(mesh.dim(), along) }
    }

    /// Calls `task(points, weight, hats)` for each line in a slab. `hats` lists the lines of unknowns
    /// around it: the index at which each starts, and the value of its hat function on this line.
    fn for_slab(&mut self, slab: usize, mut task: impl FnMut(&mut Points, f64, &[(usize, f64)])) {
        let (mesh, grid, last) = (self.mesh, self.mesh.grid(), self.mesh.dim() - 1);
        let across =
            |len: usize| grid.resized(|axis, _| if axis < last { len } else { 1 }).positions();
        let mut hats = Vec::new();
        for mut cell in mesh.cell_grid().with_extent(0, 1).with_extent(last, 1).positions() {
            cell[0] = slab;
            for inner in across(self.rule.len()) {
                let (mut weight, s) = (mesh.cell_volume(), inner.map(|i| self.rule[i].0));
                for (axis, side) in mesh.sides().enumerate().take(last) {
                    self.points.set(axis, side.node(cell[axis]) + s[axis] * side.width());
                    weight *= self.rule[inner[axis]].1;
                }
                let hat = |mut corner: Position| {
                    let value =
                        (0..last).map(|axis| [1.0 - s[axis], s[axis]][corner[axis]]).product();
                    corner[last] = 1;
                    Some((grid.index(grid.moved(cell, corner, 1)?), value))
                };
                hats.clear();
                hats.extend(across(2).filter_map(hat));
                task(&mut self.points, weight, &hats);
            }
        }
    }
}

/// The load by one Gauss rule in every cell of the mesh. Its entries need not be finite.
pub(super) fn gauss_load(mesh: Mesh, source: &impl Function) -> Result<Vec<f64>> {
    let mut load = zeros(mesh.unknowns());
    if let Some(value) = source.constant() {
        for_chunks(&mut load, CHUNK, |_, entries| entries.fill(value * mesh.cell_volume()));
    } else if mesh.dim() == 1 {
        load = load_of_moments(&mesh.gauss_moments(source)?);
    } else {
        let chunks = load.chunks_mut(SLABS_PER_TASK * mesh.grid().stride(0));
        let points = (SLABS_PER_TASK + 1) * points_per_slab(mesh, mesh.load_rule());
        let tasks = (0..).step_by(SLABS_PER_TASK).zip(chunks);
        run_tasks(source, tasks, points, |(first, out), source| {
            fill_slabs(mesh, source, *first, out)
        });
    }
    Ok(load)
}

fn points_per_slab(mesh: Mesh, rule: &[(f64, f64)]) -> usize {
    mesh.cell_grid().stride(0) * rule.len().pow(mesh.dim() as u32)
}

fn fill_slabs(mesh: Mesh, source: &impl Function, first_slab: usize, out: &mut [f64]) {
    out.fill(0.0);
    let (mut lines, slab_len) = (Lines::new(mesh, mesh.load_rule()), mesh.grid().stride(0));
    let (rule, mut along) = (lines.rule, vec![0.0; mesh.grid().line_len()]);
    let own = first_slab * slab_len..first_slab * slab_len + out.len();
    for slab in first_slab..=own.end / slab_len {
        lines.for_slab(slab, |points, weight, hats| {
            let pairs = points.values_of(source).windows(2 * rule.len()).step_by(rule.len());
            for (entry, cells) in along.iter_mut().zip(pairs) {
                let term = |(i, (s, share)): (usize, &(f64, f64))| {
                    share * (s * cells[i] + (1.0 - s) * cells[rule.len() + i])
                };
                *entry = rule.iter().enumerate().map(term).sum();
            }
            for &(start, hat) in hats.iter().filter(|hat| own.contains(&hat.0)) {
                add_multiple(&mut out[start - own.start..], weight * hat, &along);
            }
        });
    }
}

/// The L2 norm is over the shape, or over the cells that touch a node of a mask.
pub(super) fn errors(
    mesh: Mesh,
    region: Option<&Region>,
    values: &[f64],
    exact: &impl Function,
) -> Result<ErrorNorms> {
    require_finite("the solution", values)?;
    let mut at_nodes = sample(&[mesh.interior_axes()], None, exact);
    region.iter().for_each(|region| region.clear_outside(&mut at_nodes));
    if let Some(index) = at_nodes.par_iter().position_first(|value| !value.is_finite()) {
        return Err(mesh.not_finite("the exact solution", mesh.point_of_unknown(index)));
    }
    let max = largest(values.len(), |i| (values[i] - at_nodes[i]).abs());
    let squares = match region.and_then(|region| region.shape.as_deref()) {
        Some(shape) => squared_error(mesh, region, values, &Inside { shape, exact }),
        None => squared_error(mesh, region, values, exact),
    };
    require!(
        squares.is_finite(),
        "the exact solution is undefined or too large between the nodes; check it, or change the units"
    );
    Ok(ErrorNorms { max, l2: squares.sqrt() })
}

fn squared_error(
    mesh: Mesh,
    region: Option<&Region>,
    values: &[f64],
    exact: &impl Function,
) -> f64 {
    let (rule, len) = (mesh.gauss_rule(3), mesh.grid().line_len());
    let mask = region.filter(|region| region.shape.is_none()).map(|mask| &mask.active);
    let sums = run_tasks(exact, 0..mesh.cells(), points_per_slab(mesh, rule), |slab, exact| {
        let (mut sum, mut line) = (0.0, vec![0.0; len + 2]);
        Lines::new(mesh, rule).for_slab(*slab, |points, weight, hats| {
            let counts = |cell: usize| {
                let corners = cell.saturating_sub(1)..len.min(cell + 1);
                let touches = |mask: &[bool]| {
                    hats.iter().any(|hat| mask[hat.0..][corners.clone()].contains(&true))
                };
                mask.is_none_or(|mask| touches(mask))
            };
            line.fill(0.0);
            hats.iter()
                .for_each(|&(start, hat)| add_multiple(&mut line[1..=len], hat, &values[start..]));
            let cells = points.values_of(exact).chunks(rule.len()).zip(line.windows(2)).enumerate();
            for (_, (exact, ends)) in cells.filter(|(cell, _)| counts(*cell)) {
                for (exact, (s, share)) in exact.iter().zip(rule) {
                    // NaN is outside the shape, or just outside a mask, where a formula may be undefined.
                    if region.is_none() || !exact.is_nan() {
                        sum += weight * share * (ends[0] + s * (ends[1] - ends[0]) - exact).powi(2);
                    }
                }
            }
        });
        sum
    });
    sums.into_iter().sum()
}

/// An exact solution inside a shape, and NaN outside it.
struct Inside<'a> {
    shape: &'a dyn Function,
    exact: &'a dyn Function,
}

impl Function for Inside<'_> {
    fn fill(&self, coordinates: &[&[f64]], values: &mut [f64]) {
        let [depths, exact] = [self.shape, self.exact].map(|part| sample_at(coordinates, part));
        for ((value, depth), exact) in values.iter_mut().zip(depths).zip(exact) {
            *value = if depth > 0.0 { exact } else { f64::NAN };
        }
    }

    fn is_costly(&self) -> bool {
        self.shape.is_costly() || self.exact.is_costly()
    }
}
