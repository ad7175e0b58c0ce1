//! Functions on a box, sampled a line of points at a time.

use crate::Mesh;
use crate::model::function::Function;
use crate::runtime::tasks::{CHUNK, for_chunks};

/// Points, and room for a function's values at them.
pub(super) struct Points {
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
pub(super) fn for_node_lines<T: Send>(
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
