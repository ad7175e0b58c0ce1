//! The nodes and the Gauss points of a mesh, and a buffer for sampling a function on a line of them.

use crate::Mesh;
use crate::grid::{AxisMap, Tensor};
use crate::model::function::{Function, Lattice};
use crate::model::polynomials::gauss;

/// A Gauss rule grows, up to `MOST_POINTS` along an axis, while the mesh has at most this many in all.
const AFFORDABLE_POINTS: usize = 1 << 21;
const MOST_POINTS: usize = 8;

impl Mesh {
    pub(crate) fn interior_axes(&self) -> Lattice {
        Lattice(
            self.sides().map(|side| (1..side.cells()).map(|i| side.node(i)).collect()).collect(),
        )
    }

    pub(crate) fn node_axes(&self) -> Lattice {
        Lattice(
            self.sides().map(|side| (0..=side.cells()).map(|i| side.node(i)).collect()).collect(),
        )
    }

    /// The Gauss rule along each axis of a cell. A coarse mesh gets more points.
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

    /// The points of a `rule` in each cell of an interval.
    pub(crate) fn gauss_points(&self, rule: &[(f64, f64)]) -> Vec<f64> {
        let of_cell =
            |cell: usize| rule.iter().map(move |(s, _)| self.node(cell) + s * self.width());
        (0..self.cells()).flat_map(of_cell).collect()
    }

    /// The values at the interior nodes, from samples at either the interior nodes or all nodes.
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

    /// A line of points with these coordinates along the last axis. The caller fills in the others.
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
