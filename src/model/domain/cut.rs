//! The nodes whose hat functions a shape's boundary cuts. Their loads use only data inside the shape.

use rayon::prelude::*;

use super::region::Region;
use crate::Mesh;
use crate::grid::Position;
use crate::model::function::{Function, in_batches, sample_at};
use crate::runtime::tasks::{CHUNK, for_chunks};

impl Region {
    /// The sorted unknowns whose hat function covers a Gauss point outside the shape. A mask has none.
    pub fn cut_nodes(&self, mesh: Mesh) -> &[usize] {
        let Some(shape) = self.shape.as_deref() else { return &[] };
        // `get_or_init` could deadlock: a thread that waits for samples may steal a task that needs
        // this too.
        if self.cut.get().is_none() {
            let _ = self.cut.set(self.find_cut_nodes(mesh, shape));
        }
        self.cut.get().map_or(&[], Vec::as_slice)
    }

    /// The rim, and the corners of cells that a concave boundary enters although they are all inside.
    fn find_cut_nodes(&self, mesh: Mesh, shape: &impl Function) -> Vec<usize> {
        let mut nodes = self.rim(mesh);
        let is_whole = |cell: &Position| {
            mesh.nodes_around(*cell, 0).all(|node| node.is_some_and(|node| self.active[node]))
        };
        let around = nodes.par_iter().flat_map_iter(|&node| mesh.cells_around(node));
        let mut cells: Vec<Position> = around.filter(is_whole).collect();
        cells.par_sort_unstable();
        cells.dedup();
        let shares: Vec<f64> = mesh.load_rule().iter().map(|point| point.0).collect();
        let len = shares.len().pow(mesh.dim() as u32);
        let entered = |cells: &[Position]| {
            let depths = sample_at(&mesh.lattices_at(cells, &shares), shape);
            let each = cells.iter().zip(depths.chunks(len));
            let entered = each.filter(|(_, depths)| !depths.iter().all(|&depth| depth > 0.0));
            entered.flat_map(|(&cell, _)| mesh.nodes_around(cell, 0).flatten()).collect()
        };
        nodes.extend(in_batches::<_, usize>(&[shape], &cells, len, entered));
        nodes.sort_unstable();
        nodes.dedup();
        nodes
    }

    /// The load of a source given at the interior nodes. Along each axis it is taken as the parabola
    /// through a node and its two neighbours, or as a constant if a neighbour is outside.
    pub fn load_of_samples(&self, mesh: Mesh, mut values: Vec<f64>) -> Vec<f64> {
        let grid = mesh.grid();
        self.clear_outside(&mut values);
        for (axis, side) in mesh.sides().enumerate() {
            let (before, stride, extent) = (values.clone(), grid.stride(axis), grid.extent(axis));
            for_chunks(&mut values, CHUNK, |start, values| {
                for (i, value) in (start..).zip(values) {
                    let is_between = (1..extent - 1).contains(&(i / stride % extent))
                        && [i - stride, i, i + stride].iter().all(|&node| self.active[node]);
                    if is_between {
                        *value +=
                            (before[i - stride] - 2.0 * before[i] + before[i + stride]) / 12.0;
                    }
                    *value *= side.width();
                }
            });
        }
        values
    }
}
