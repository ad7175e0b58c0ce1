//! Vectors on a box that are longer than a binding, as overlapping windows of whole slabs.

use std::ops::Range;

use super::super::dispatch::{BoxParams, BufferRange, Params, Storage};
use crate::grid::Grid;

/// 64 f32 are 256 bytes, and no device needs a stricter alignment of a binding.
const ALIGNMENT: usize = 64;

pub(super) struct BoxWindow {
    grid: Grid,
    columns: usize,
    /// The slabs written, and the points bound.
    pub slabs: Range<usize>,
    bound: Range<usize>,
}

/// Covers a grid with windows that bind at most `capacity` points, `halo` slabs on each side
/// included. Only a lone column is ever cut.
pub(super) fn windows(
    grid: Grid,
    columns: usize,
    capacity: usize,
    halo: usize,
) -> impl Iterator<Item = BoxWindow> {
    let slabs = grid.extent(0);
    let fitting = (capacity.saturating_sub(ALIGNMENT) / grid.stride(0)).saturating_sub(2 * halo);
    let step = if grid.points() <= capacity { slabs } else { fitting.max(1) };
    (0..slabs)
        .step_by(step)
        .map(move |first| BoxWindow::new(grid, columns, first..slabs.min(first + step), halo))
}

impl BoxWindow {
    fn new(grid: Grid, columns: usize, slabs: Range<usize>, halo: usize) -> Self {
        let first = slabs.start.saturating_sub(halo) * grid.stride(0) / ALIGNMENT * ALIGNMENT;
        let bound = first..grid.points().min((slabs.end + halo) * grid.stride(0));
        Self { grid, columns, slabs, bound }
    }

    /// The window of a coarser grid. It writes the slabs that lie on those of this one.
    pub fn below(&self, coarse: Grid) -> Self {
        let halvings = usize::from(coarse.extent(0) != self.grid.extent(0));
        let [first, end] =
            [self.slabs.start, self.slabs.end].map(|slab| coarse.extent(0).min(slab >> halvings));
        Self::new(coarse, self.columns, first..end, halvings)
    }

    pub fn params(&self) -> Params {
        let (grid, slab) = (self.grid, self.grid.stride(0));
        let boxed = BoxParams {
            shape: shape(grid),
            strides: [0, 1, 2, 2].map(|axis| grid.stride(axis) as u32),
            dim: grid.dim() as u32,
            base: self.bound.start as u32,
            ..BoxParams::default()
        };
        let (start, end) = (self.slabs.start * slab, self.slabs.end * slab);
        Params { columns: self.columns, len: grid.points(), start, end, boxed, ..Params::default() }
    }

    /// `params`, with this window as the coarse one.
    pub fn as_coarse(&self, mut params: Params) -> Params {
        (params.boxed.coarse_shape, params.boxed.coarse_base) =
            (shape(self.grid), self.bound.start as u32);
        Params { coarse_len: self.grid.points(), ..params }
    }

    pub fn of(&self, vector: Storage) -> BufferRange {
        (vector, self.bound.start..self.bound.start + self.columns * self.bound.len())
    }

    /// The window of an array that all columns share, with `width` entries for each point.
    pub fn of_fixed(&self, array: Storage, width: usize) -> BufferRange {
        (array, width * self.bound.start..width * self.bound.end)
    }
}

fn shape(grid: Grid) -> [u32; 4] {
    let [slabs, lines, points] = grid.slabs_lines_points();
    [slabs, lines, points, 0].map(|extent| extent as u32)
}
