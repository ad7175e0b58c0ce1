//! Refines a load where one Gauss rule for each cell is not enough: at poles, jumps and features
//! thinner than a cell.
//!
//! `suspects` finds those places cheaply, `refinement` bisects their cells into `panel`s, and `poles`
//! tells whether an unbounded function can be integrated at all. A *doubt* is an estimated error.

mod first_load;
mod panel;
mod poles;
mod refinement;
mod suspects;

pub(crate) use first_load::first_load;
use refinement::CellRefinement;
pub(crate) use suspects::steep_cells;
use suspects::{rough_nodes, stray_samples, typical_entry};

use crate::model::domain::cuboid::{Point, point_among};
use crate::model::domain::region::Region;
use crate::model::function::{Function, sample_at};
use crate::{Error, Mesh, Result};

/// A large mesh gets one panel for every so many cells, if that is more than [`Effort::panels`].
const CELLS_PER_PANEL: usize = 16;
/// The most nodes to refine is the larger of the first number and the second times the panels.
const MOST_NODES: (usize, usize) = (1 << 18, 4);
/// If the doubt is above this fraction of ∫ |f| (no pole, a pole), the budget grows by `MORE_PANELS`.
const NOTABLE_DOUBT: [f64; 2] = [3e-3, 1e-3];
const MORE_PANELS: usize = 8;
/// If the doubt is still above this fraction, the user gets a note.
const REPORTED_DOUBT: f64 = 1e-2;

/// A function with the domain to integrate it over. Its values outside a shape are ignored.
#[derive(Clone, Copy)]
pub(crate) struct Integrand<'a> {
    pub name: &'static str,
    pub function: &'a dyn Function,
    pub mesh: Mesh,
    pub region: Option<&'a Region>,
    /// A potential multiplies two hat functions, and may grow faster towards the boundary.
    pub may_diverge_at_boundary: bool,
    pub effort: Effort,
}

/// How much work the refinement may take.
#[derive(Clone, Copy)]
pub(crate) struct Effort {
    /// A function with no interval bounds is also sampled at this many points, to find thin features.
    pub scattered_points: usize,
    /// The budget of panels, which grows if the doubt stays large.
    pub panels: usize,
}

impl Effort {
    /// The effort for a load that is made once.
    pub const FULL: Self = Self { scattered_points: 1 << 14, panels: 1 << 16 };

    /// The effort for a load that is made in each time step.
    pub fn in_step(mesh: Mesh) -> Self {
        Self {
            scattered_points: Self::FULL.scattered_points.min(mesh.unknowns() / 2),
            panels: 1 << 13,
        }
    }
}

/// A function's value at a point.
#[derive(Clone, Copy, Default)]
struct PointValue {
    point: Point,
    value: f64,
}

/// What the refinement has found.
#[derive(Default)]
pub(crate) struct Verdict {
    /// Why the load is not accurate, if it is not.
    pub note: Option<String>,
    pub has_pole: bool,
}

impl Integrand<'_> {
    /// Corrects a `load` that was made by one rule in every cell. A load that `is_accurate` only gets the
    /// features between its samples that a formula's bounds reveal.
    pub fn repair(&self, load: &mut [f64], is_accurate: bool) -> Result<Verdict> {
        let typical = typical_entry(self, load);
        let (mut nodes, strays) = match is_accurate {
            true => (Vec::new(), Vec::new()),
            false => (rough_nodes(self, load, typical), stray_samples(self, load, typical)),
        };
        let (Self { mesh, name, .. }, scale) = (*self, typical / self.mesh.cell_volume());
        let steep = steep_cells(mesh, self.function, scale).unwrap_or_default();
        let cells = steep.into_iter().chain(strays.iter().map(|stray| mesh.cell_of(stray.point)));
        nodes.extend(cells.flat_map(|cell| mesh.nodes_around(cell, 0).flatten()));
        nodes.retain(|&node| self.is_unknown(node));
        nodes.sort_unstable();
        nodes.dedup();
        if nodes.is_empty() {
            return Ok(Verdict::default());
        }
        let panels = self.effort.panels.max(mesh.cell_grid().points() / CELLS_PER_PANEL);
        let mut note = None;
        if nodes.len() > MOST_NODES.0.max(MOST_NODES.1 * panels) {
            nodes.sort_by(|&a, &b| load[b].abs().total_cmp(&load[a].abs()));
            nodes.truncate(panels);
            nodes.sort_unstable();
            note = Some(format!(
                "{name} varies within too many cells to be integrated accurately; smooth it, or raise \
                 Model::cells"
            ));
        }
        let mut refinement = CellRefinement::new(self, &nodes, &strays, scale, false)?;
        if refinement.confirms(load) {
            return Ok(Verdict { note, has_pole: false });
        }
        if !self.has_bounds() {
            refinement = CellRefinement::new(self, &nodes, &strays, scale, true)?;
        }
        refinement.run(panels)?;
        let peak = refinement.peak.filter(|_| !is_accurate);
        let pole = peak.and_then(|(sample, reach)| self.pole_near(sample.point, reach));
        if let Some(pole) = pole.filter(|pole| !pole.is_integrable()) {
            if self.may_diverge_at_boundary && self.is_on_boundary(pole.point) {
                return Ok(Verdict { note: None, has_pole: true });
            }
            return Err(Error::Input(format!(
                "{name} is not integrable at {}: it grows like distance^-{:.2} there, and must grow \
                 more slowly than distance^-{}",
                mesh.place(pole.point),
                pole.order,
                pole.codimension
            )));
        }
        let mut own = nodes.iter().peekable();
        let others = load.iter().enumerate().filter(|(node, _)| own.next_if_eq(&node).is_none());
        let size = others.map(|(_, entry)| entry.abs()).sum::<f64>() + refinement.size();
        let mut doubt = refinement.doubt(pole);
        if doubt.0 > NOTABLE_DOUBT[usize::from(pole.is_some())] * size {
            refinement.run(MORE_PANELS * panels)?;
            doubt = refinement.doubt(pole);
        }
        let size = size.max(refinement.size());
        if doubt.0 > REPORTED_DOUBT * size {
            note = Some(match pole {
                Some(pole) => format!(
                    "{name} is so singular that its integral may be off by more than a percent near {}; \
                     smooth it there",
                    mesh.place(pole.point)
                ),
                None => format!(
                    "{name} has features much thinner than a cell, and its integral may miss a part of \
                     them, as near {}; widen them, or raise Model::cells",
                    mesh.place(doubt.1)
                ),
            });
        }
        refinement.correct(load, is_accurate);
        Ok(Verdict { note, has_pole: pole.is_some() })
    }

    fn has_bounds(&self) -> bool {
        self.mesh.cuboid().bounds(self.function).is_some()
    }

    fn is_unknown(&self, node: usize) -> bool {
        self.region.is_none_or(|region| region.active[node])
    }

    /// The values at points, given by their coordinates along each axis. `None` is outside the domain.
    pub fn at(&self, coordinates: &[Vec<f64>]) -> Vec<Option<f64>> {
        let values = sample_at(coordinates, self.function).into_iter();
        let Some(region) = self.region else { return values.map(Some).collect() };
        if let Some(shape) = region.shape.as_deref() {
            let pairs = values.zip(sample_at(coordinates, shape));
            return pairs.map(|(value, depth)| (depth > 0.0).then_some(value)).collect();
        }
        // A mask does not say where between the nodes the domain ends, so NaN beside it counts as outside.
        let is_surrounded = |i: usize| {
            let cell = self.mesh.cell_of(point_among(coordinates, i));
            self.mesh.nodes_around(cell, 0).flatten().all(|node| region.active[node])
        };
        let inside =
            |(i, value): (usize, f64)| (!value.is_nan() || is_surrounded(i)).then_some(value);
        values.enumerate().map(inside).collect()
    }

    fn at_points(&self, points: &[Point]) -> Vec<Option<f64>> {
        let along = |axis: usize| points.iter().map(|point| point[axis]).collect();
        self.at(&(0..self.mesh.dim()).map(along).collect::<Vec<_>>())
    }

    /// The samples at these points, with `None` for those outside the domain or not finite.
    fn finite_samples(&self, coordinates: &[Vec<f64>]) -> Vec<Option<PointValue>> {
        let sample = |(i, value): (usize, Option<f64>)| {
            let value = value.filter(|value| value.is_finite())?;
            Some(PointValue { point: point_among(coordinates, i), value })
        };
        self.at(coordinates).into_iter().enumerate().map(sample).collect()
    }
}
