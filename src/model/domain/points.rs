//! Functions on a box, sampled a line of points at a time.

use crate::grid::{AxisMap, Tensor};
use crate::model::function::Function;
use crate::model::function::sampling::{Axes, sample};
use crate::model::polynomials::gauss::gauss;
use crate::runtime::memory::require_available;
use crate::runtime::tasks::{CHUNK, for_chunks};
use crate::{Mesh, Result};

/// A Gauss rule has as many points as keep the whole mesh within this many.
const AFFORDABLE_POINTS: usize = 1 << 21;
const MOST_POINTS: usize = 8;

impl Mesh {
    pub(crate) fn interior_axes(&self) -> Axes {
        Axes(self.sides().map(|side| (1..side.cells()).map(|i| side.node(i)).collect()).collect())
    }

    pub(crate) fn node_axes(&self) -> Axes {
        Axes(self.sides().map(|side| (0..=side.cells()).map(|i| side.node(i)).collect()).collect())
    }

    /// The rule for each axis of every cell. A coarse mesh gets more points.
    pub(crate) fn gauss_rule(&self, least_points: usize) -> &'static [(f64, f64)] {
        let is_affordable = |points: &usize| {
            points.pow(self.dim() as u32) * self.cell_grid().points() <= AFFORDABLE_POINTS
        };
        gauss((least_points..=MOST_POINTS).rfind(is_affordable).unwrap_or(least_points))
    }

    /// The rule that a load starts from.
    pub(crate) fn load_rule(&self) -> &'static [(f64, f64)] {
        self.gauss_rule(if self.dim() == 1 { 3 } else { 2 })
    }

    pub(crate) fn at_gauss_points(
        &self,
        rule: &[(f64, f64)],
        function: &impl Function,
    ) -> Result<Tensor<'static>> {
        let of_side = |side: Self| {
            let of_cell = move |cell: usize| {
                rule.iter().map(move |(s, _)| side.node(cell) + s * side.width())
            };
            (0..side.cells()).flat_map(of_cell).collect()
        };
        let grid = self.cell_grid().resized(|_, cells| cells * rule.len());
        require_available(16 * grid.points() as u64, "sampling a function")?;
        Ok(Tensor::new(grid, sample(&[Axes(self.sides().map(of_side).collect())], None, function)))
    }

    /// The integrals against the hat functions, by one rule in every cell.
    pub(crate) fn gauss_load(&self, source: &impl Function) -> Result<Vec<f64>> {
        let rule = self.load_rule();
        let against_hats = |axis: usize| {
            let (side, len) = (self.side(axis), rule.len());
            let terms = move |i: usize| {
                (i * len..).zip(rule).flat_map(move |(point, (s, share))| {
                    [
                        (point, side.width() * share * s),
                        (point + len, side.width() * share * (1.0 - s)),
                    ]
                })
            };
            Some(AxisMap::new(side.unknowns(), terms))
        };
        Ok(self.at_gauss_points(rule, source)?.mapped_by(against_hats).into_values())
    }

    /// The values at the interior nodes, from those or from the values at all nodes.
    pub(crate) fn interior_of(&self, samples: &[f64]) -> Vec<f64> {
        if samples.len() == self.unknowns() {
            return samples.to_vec();
        }
        let interior = |axis| Some(AxisMap::new(self.grid().extent(axis), |i| [(i + 1, 1.0)]));
        Tensor::new(self.node_grid(), samples).mapped_by(interior).into_values()
    }
}

/// Points, and room for a function's values at them.
pub(crate) struct Points {
    coordinates: Vec<Vec<f64>>,
    values: Vec<f64>,
}

impl Points {
    pub fn new(dim: usize, len: usize) -> Self {
        Self { coordinates: vec![vec![0.0; len]; dim], values: vec![0.0; len] }
    }

    /// With these coordinates along the last axis.
    pub fn line(dim: usize, along: Vec<f64>) -> Self {
        let mut points = Self::new(dim, along.len());
        points.coordinates[dim - 1] = along;
        points
    }

    pub fn along(&mut self, axis: usize) -> &mut [f64] {
        &mut self.coordinates[axis]
    }

    pub fn values_of(&mut self, function: &impl Function) -> &[f64] {
        function.fill(
            &self.coordinates.iter().map(Vec::as_slice).collect::<Vec<_>>(),
            &mut self.values,
        );
        &self.values
    }
}

/// Calls `task` with each line of the interior nodes, and that line of `out`.
pub(crate) fn for_node_lines<T: Send>(
    mesh: Mesh,
    out: &mut [T],
    task: impl Fn(&mut Points, &mut [T]) + Sync,
) {
    let (grid, last, len) = (mesh.grid(), mesh.dim() - 1, mesh.grid().line_len());
    let along: Vec<f64> = (1..=len).map(|i| mesh.side(last).node(i)).collect();
    for_chunks(out, len * CHUNK.div_ceil(len), |start, lines| {
        let points = &mut Points::line(mesh.dim(), along.clone());
        for (start, out) in (start..).step_by(len).zip(lines.chunks_mut(len)) {
            let origin = mesh.point(grid.position(start).map(|i| i + 1));
            (0..last).for_each(|axis| points.along(axis).fill(origin[axis]));
            task(points, out);
        }
    });
}
