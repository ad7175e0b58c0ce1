//! The nodes and the Gauss points of a mesh, and a buffer for sampling a function on a line of them.

use crate::Mesh;
use crate::grid::{AxisMap, Position, Tensor};
use crate::model::function::{Function, Lattice};
use crate::model::polynomials::gauss;

/// A Gauss rule grows, up to `MOST_POINTS` along an axis, while the mesh has at most this many in all.
const AFFORDABLE_POINTS: usize = 1 << 21;
const MOST_POINTS: usize = 8;

impl Mesh {
    /// The coordinates of these unknowns, as a vector for each axis.
    pub(crate) fn coordinates_of(&self, nodes: &[usize]) -> Vec<Vec<f64>> {
        let points: Vec<_> = nodes.iter().map(|&node| self.point_of_unknown(node)).collect();
        (0..self.dim()).map(|axis| points.iter().map(|point| point[axis]).collect()).collect()
    }

    /// For each item in turn, the lattice of points start + share · width with these `shares` along every
    /// axis. `span(item, axis)` gives the start and the width. The result has a vector for each axis.
    pub(crate) fn lattices<T>(
        &self,
        items: &[T],
        shares: &[f64],
        span: impl Fn(&T, usize) -> (f64, f64),
    ) -> Vec<Vec<f64>> {
        let lattice = self.grid().resized(|_, _| shares.len());
        let along = |axis: usize| {
            let shares: Vec<f64> = lattice.positions().map(|at| shares[at[axis]]).collect();
            let mut along = Vec::with_capacity(items.len() * shares.len());
            for (start, width) in items.iter().map(|item| span(item, axis)) {
                along.extend(shares.iter().map(|share| start + share * width));
            }
            along
        };
        (0..self.dim()).map(along).collect()
    }

    /// The [`Self::lattices`] at these `offsets` from each node, in cell widths.
    pub(crate) fn lattices_at(&self, nodes: &[Position], offsets: &[f64]) -> Vec<Vec<f64>> {
        let sides: Vec<Self> = self.sides().collect();
        self.lattices(nodes, offsets, |at, axis| (sides[axis].node(at[axis]), sides[axis].width()))
    }

    pub(crate) fn interior_axes(&self) -> Lattice {
        let along = |side: Self| (1..side.cells()).map(|i| side.node(i)).collect();
        Lattice(self.sides().map(along).collect())
    }

    pub(crate) fn node_axes(&self) -> Lattice {
        let along = |side: Self| (0..=side.cells()).map(|i| side.node(i)).collect();
        Lattice(self.sides().map(along).collect())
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

/// A line of points along the last axis, and room for a function's values at them.
pub(crate) struct Points {
    coordinates: Vec<Vec<f64>>,
    values: Vec<f64>,
}

impl Points {
    /// `along` has the coordinates on the last axis. The caller [sets](Self::set) the others.
    pub fn line(dim: usize, along: Vec<f64>) -> Self {
        Self { values: vec![0.0; along.len()], coordinates: vec![along; dim] }
    }

    pub fn set(&mut self, axis: usize, x: f64) {
        self.coordinates[axis].fill(x);
    }

    pub fn values_of(&mut self, function: &impl Function) -> &[f64] {
        let coordinates: Vec<_> = self.coordinates.iter().map(Vec::as_slice).collect();
        function.fill(&coordinates, &mut self.values);
        &self.values
    }
}
