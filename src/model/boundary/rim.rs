//! The *rim*: the nodes that carry no unknown but share a cell with one.

use crate::grid::Position;
use crate::model::domain::cuboid::Point;
use crate::model::function::{Function, sample_at};
use crate::runtime::memory::require_available;
use crate::{Model, Result};

pub(super) struct Rim {
    /// The rim's positions in the grid of all nodes, sorted.
    pub nodes: Vec<Position>,
    /// The unknowns beside them.
    pub unknowns: Vec<usize>,
    pub links: Vec<RimLink>,
}

/// An unknown and a node of the rim that share a cell.
pub(super) struct RimLink {
    pub unknown: u32,
    /// An index into [`Rim::nodes`].
    pub node: u32,
    /// The index of their offset, which is 0 or 1 along each axis, among the taps of a band matrix.
    pub tap: u8,
}

impl Rim {
    pub fn new(model: &Model) -> Result<Self> {
        let (mesh, grid, all) = (model.mesh, model.mesh.grid(), model.mesh.node_grid());
        let is_at_end = |at: &Position| {
            (0..grid.dim()).any(|axis| at[axis] == 0 || at[axis] + 1 == grid.extent(axis))
        };
        let unknowns: Vec<usize> = match &model.region {
            Some(region) => region.rim(mesh),
            None => grid.positions().filter(is_at_end).map(|at| grid.index(at)).collect(),
        };
        let [steps, taps] = [3, 2].map(|len| grid.resized(|_, _| len));
        require_available(24 * (unknowns.len() * steps.points()) as u64, "the boundary's nodes")?;
        let mut links = Vec::new();
        for &unknown in &unknowns {
            let at = grid.position(unknown);
            let leaves = |&step: &Position| {
                grid.moved(at, step, 1).is_none_or(|to| !model.is_unknown(grid.index(to)))
            };
            for step in steps.positions().filter(leaves) {
                let offset =
                    [0, 1, 2].map(|axis| usize::from(axis < grid.dim() && step[axis] != 1));
                let (node, tap) = (all.index(at) + all.index(step), taps.index(offset));
                links.push(RimLink { unknown: unknown as u32, node: node as u32, tap: tap as u8 });
            }
        }
        let mut indices: Vec<u32> = links.iter().map(|link| link.node).collect();
        indices.sort_unstable();
        indices.dedup();
        for link in &mut links {
            link.node = indices.partition_point(|&index| index < link.node) as u32;
        }
        let nodes = indices.iter().map(|&index| all.position(index as usize)).collect();
        Ok(Self { nodes, unknowns, links })
    }

    /// A reaction at the rim's nodes, with these `states`. Its values outside a shape must play no
    /// part, so there each node takes the mean over the positions of the unknowns beside it.
    pub fn rates(&self, model: &Model, reaction: &impl Function, states: &[f64]) -> Vec<f64> {
        let sampled = |points: Vec<Point>, states: Vec<f64>| {
            let along = |axis: usize| points.iter().map(|point| point[axis]).collect();
            sample_at(&Vec::from_iter((0..model.mesh.dim()).map(along).chain([states])), reaction)
        };
        if model.region.as_ref().is_none_or(|region| region.shape.is_none()) {
            let points = self.nodes.iter().map(|&node| model.mesh.point(node));
            return sampled(points.collect(), states.to_vec());
        }
        let of_link = |link: &RimLink| {
            (model.mesh.point_of_unknown(link.unknown as usize), states[link.node as usize])
        };
        let (points, link_states) = self.links.iter().map(of_link).unzip();
        let mut sums = vec![(0.0, 0.0); states.len()];
        for (link, rate) in self.links.iter().zip(sampled(points, link_states)) {
            let (sum, count) = &mut sums[link.node as usize];
            (*sum, *count) = (*sum + rate, *count + 1.0);
        }
        sums.into_iter().map(|(sum, count)| sum / count).collect()
    }

    /// `out` += `factor` · B `values`, where B couples the rim to the unknowns with these `taps`.
    pub fn add_product(&self, taps: &[f64], factor: f64, values: &[f64], out: &mut [f64]) {
        for &RimLink { unknown, node, tap } in &self.links {
            out[unknown as usize] += factor * taps[usize::from(tap)] * values[node as usize];
        }
    }
}
