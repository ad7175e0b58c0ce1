//! The *rim*: the nodes that carry no unknown but share a cell with one.

use crate::grid::Position;
use crate::model::function::{Function, sample_at};
use crate::runtime::memory::require_available;
use crate::{Model, Result};

pub(super) struct Rim {
    /// The rim's positions in the grid of all nodes, sorted.
    pub nodes: Vec<Position>,
    /// The unknowns beside them.
    pub unknowns: Vec<usize>,
    coordinates: Vec<Vec<f64>>,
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
        let is_at_end = |at: Position| {
            (0..grid.dim()).any(|axis| at[axis] == 0 || at[axis] + 1 == grid.extent(axis))
        };
        let unknowns: Vec<usize> = match &model.region {
            Some(region) => region.rim(mesh),
            None => (0..)
                .zip(grid.positions())
                .filter(|&(_, at)| is_at_end(at))
                .map(|(index, _)| index)
                .collect(),
        };
        let [steps, taps] = [3, 2].map(|len| grid.resized(|_, _| len));
        require_available(24 * (unknowns.len() * steps.points()) as u64, "the boundary's nodes")?;
        let mut links = Vec::new();
        for &unknown in &unknowns {
            let at = grid.position(unknown);
            let leaves = |&step: &Position| {
                grid.moved(at, step, 1).is_none_or(|to| !model.is_unknown(grid.index(to)))
            };
            links.extend(steps.positions().filter(leaves).map(|step| {
                let tap = taps
                    .index([0, 1, 2].map(|axis| usize::from(axis < grid.dim() && step[axis] != 1)));
                let node = all.index(at) + all.index(step);
                RimLink { unknown: unknown as u32, node: node as u32, tap: tap as u8 }
            }));
        }
        let mut indices: Vec<u32> = links.iter().map(|link| link.node).collect();
        indices.sort_unstable();
        indices.dedup();
        links.iter_mut().for_each(|link| {
            link.node = indices.partition_point(|&index| index < link.node) as u32
        });
        let nodes: Vec<Position> =
            indices.iter().map(|&index| all.position(index as usize)).collect();
        let along =
            |axis: usize| nodes.iter().map(|node| mesh.side(axis).node(node[axis])).collect();
        Ok(Self { coordinates: (0..grid.dim()).map(along).collect(), nodes, unknowns, links })
    }

    pub fn point(&self, index: usize) -> Vec<f64> {
        self.coordinates.iter().map(|along| along[index]).collect()
    }

    /// A reaction at the rim's nodes, with these `states`. Its values outside a shape must play no
    /// part, so there each node takes the mean over the positions of the unknowns beside it.
    pub fn rates(&self, model: &Model, reaction: &impl Function, states: &[f64]) -> Vec<f64> {
        if model.region.as_ref().is_none_or(|region| region.shape.is_none()) {
            return sample_at(&[&self.coordinates[..], &[states.to_vec()]].concat(), reaction);
        }
        let along = |axis: usize| {
            self.links
                .iter()
                .map(|link| model.mesh.point_of_unknown(link.unknown as usize)[axis])
                .collect()
        };
        let mut arguments: Vec<Vec<f64>> = (0..model.mesh.dim()).map(along).collect();
        arguments.push(self.links.iter().map(|link| states[link.node as usize]).collect());
        let mut sums = vec![(0.0, 0.0); states.len()];
        for (link, rate) in self.links.iter().zip(sample_at(&arguments, reaction)) {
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
