//! A product by transform on a box: one pass along each axis from the last to the first, which also
//! multiplies, and the same way back. As in [`crate::fft`], each part of each frequency is a real line
//! of the next pass, and only lines that hold data are transformed.
//!
//! A pass writes the array of the next with the lines of one workgroup interleaved, so that workgroup
//! reads one stretch of memory. Its lines are numbered by the axes that are yet to come, then by the
//! frequencies so far, the latest first, and last by their parts.
//!
//! An axis is cut into blocks, like a long line, if it outgrows a tile or an array outgrows a binding.

use super::super::dispatch::{
    BufferRange, Draft, FinishMode, Fixed, Params, PassBits, Slot, Storage,
};
use super::super::lower::{Lowering, ProductOp, table};
use super::super::roots::roots_len;
use super::super::transform::{Blocks, STAGE_BITS, shared_tile};
use super::coupling_width;
use super::window::{BoxWindow, windows};
use crate::backend::gpu::Limits;
use crate::backend::gpu::kernel::{ComputeKernel, LineRole, Tile};
use crate::backend::spectrum::boxes::series_factor;
use crate::grid::Grid;
use crate::operator::symbol::Symbol;
use crate::plan::{Convolution, MatrixId, Number};

/// The tiles that a workgroup takes in turn: `TURNS` in shaders/box/lines.wgsl.
const TURNS: usize = 2;
/// Each block goes through all of x, so the work grows with their number.
const MOST_BLOCKS: usize = 32;

/// How each axis of a matrix is transformed.
#[derive(Clone)]
pub(in crate::backend::gpu) struct BoxBlocks {
    grid: Grid,
    convolution: Convolution,
    tile: Tile,
    pub blocks: Vec<Blocks>,
}

/// One block of one axis, inside given blocks of the later axes.
#[derive(Clone, Copy)]
struct AxisBlock {
    axis: usize,
    block: usize,
    /// Counts through the blocks of this axis and the later ones, the last slowest.
    combination: usize,
}

impl BoxBlocks {
    pub fn new(grid: Grid, convolution: Convolution, number: Number, limits: &Limits) -> Self {
        let tile = shared_tile(number, limits);
        let of_axis = |&extent: &usize| {
            let size = extent.next_power_of_two().max(1 << STAGE_BITS);
            let len = size.min(1 << tile.bits);
            Blocks { count: size / len, len }
        };
        let mut axes =
            Self { grid, convolution, tile, blocks: grid.extents().iter().map(of_axis).collect() };
        for axis in (1..grid.dim()).rev() {
            let largest = |axes: &Self| {
                (0..axis).map(|axis| axes.array_len(axis, 1)).fold(axes.table_len(), usize::max)
            };
            while largest(&axes) > limits.binding_len(number) {
                let Blocks { count, len } = axes.blocks[axis];
                if len == 1 << STAGE_BITS || count >= MOST_BLOCKS {
                    break;
                }
                axes.blocks[axis] = Blocks { count: 2 * count, len: len / 2 };
            }
        }
        axes
    }

    /// If an axis of the grid is too long, the most points that it may have.
    pub fn exceeded_extent(&self) -> Option<usize> {
        let is_exceeded = self.blocks.iter().any(|blocks| blocks.count > MOST_BLOCKS);
        is_exceeded.then_some(MOST_BLOCKS << self.tile.bits)
    }

    pub fn sizes(&self) -> Grid {
        self.grid.resized(|axis, _| self.blocks[axis].size())
    }

    /// How many lines the passes along the later axes make out of one: one for each frequency and
    /// each part.
    fn inner_lines(&self, axis: usize) -> usize {
        self.blocks[axis + 1..].iter().map(|blocks| 2 * blocks.len).product()
    }

    fn lines(&self, axis: usize, columns: usize) -> usize {
        columns * self.grid.extents()[..axis].iter().product::<usize>() * self.inner_lines(axis)
    }

    fn lines_in_workgroup(&self, axis: usize) -> usize {
        (TURNS << self.tile.bits) / self.blocks[axis].len
    }

    /// The reals that the pass along an axis reads.
    fn array_len(&self, axis: usize, columns: usize) -> usize {
        self.lines(axis, columns).next_multiple_of(self.lines_in_workgroup(axis))
            * self.grid.extent(axis)
    }

    /// The length of the table for one combination of blocks.
    fn table_len(&self) -> usize {
        let parts = if self.convolution == Convolution::Sine { 1 << self.grid.dim() } else { 1 };
        parts * self.blocks.iter().map(|blocks| blocks.len).product::<usize>()
    }

    /// The blocks of the axis before that of `outer`, or of the last axis.
    fn places(&self, outer: Option<AxisBlock>) -> impl Iterator<Item = AxisBlock> {
        let (axis, earlier) =
            outer.map_or((self.grid.dim() - 1, 0), |outer| (outer.axis - 1, outer.combination));
        let count = self.blocks[axis].count;
        (0..count).map(move |block| AxisBlock { axis, block, combination: earlier * count + block })
    }

    /// The array that the pass along an axis reads.
    fn source(&self, axis: usize, columns: usize) -> BufferRange {
        (Storage::Scratch(axis), 0..self.array_len(axis, columns))
    }

    /// The array in which the inverse pass leaves its result. It differs from the source if the axis
    /// has several blocks, whose results add up.
    fn result(&self, axis: usize, columns: usize) -> BufferRange {
        let apart = if self.blocks[axis].count > 1 { 2 } else { 0 };
        (Storage::Scratch(axis + apart), 0..self.array_len(axis, columns))
    }
}

impl Lowering<'_> {
    pub(super) fn box_transform(&self, product: ProductOp, convolution: Convolution) -> Vec<Draft> {
        let ProductOp { matrix, x, finish, out } = product;
        let outline = self.outline.matrices[matrix.0];
        let axes = &BoxBlocks::new(outline.grid, convolution, self.number, self.limits);
        let (x, out) = (Storage::Vector(x.0), Storage::Vector(out.0));
        let convolve = |place: AxisBlock| {
            let (source, result) = (axes.source(0, self.columns), axes.result(0, self.columns));
            let multipliers = table(matrix, place.combination, axes.table_len());
            let draft = self
                .along(axes, LineRole::Convolve, place, None)
                .bind(Slot::Table, multipliers.clone());
            if source == result {
                draft.bind_crossing(Slot::X, multipliers, 0).bind_crossing(Slot::Result, result, 2)
            } else {
                draft.bind(Slot::X, source).update(Slot::Result, result)
            }
        };
        let inverse = |place: AxisBlock| -> Vec<Draft> {
            let spectrum = axes.result(place.axis - 1, self.columns);
            let pass = |window| {
                self.along(axes, LineRole::Inverse, place, window)
                    .bind(Slot::Scratch, spectrum.clone())
            };
            if place.axis + 1 < outline.grid.dim() {
                return vec![
                    pass(None).update(Slot::Result, axes.result(place.axis, self.columns)),
                ];
            }
            let finish = (place.block + 1 == axes.blocks[place.axis].count).then_some(finish);
            let capacity = self.limits.binding_len(self.number) / coupling_width(outline);
            // A link reaches a little past the next slab.
            let windows: Vec<_> = windows(outline.grid, self.columns, capacity, 2).collect();
            let finished = |w| {
                self.box_finishing(pass(Some(w)), (matrix, finish), x, w)
                    .update(Slot::Result, w.of(out))
            };
            windows.iter().map(finished).collect()
        };
        self.passes_within(axes, None, x, &convolve, &inverse)
    }

    /// Fills the tables of a Toeplitz matrix from [`Storage::Series`] and [`Storage::SlabSymbol`].
    pub fn box_symbol(&self, matrix: MatrixId, symbol: &Symbol) -> Vec<Draft> {
        let axes = &BoxBlocks::new(symbol.grid, Convolution::Toeplitz, self.number, self.limits);
        let last = |place: AxisBlock| {
            let mut draft = self.along(axes, LineRole::Symbol, place, None);
            let rows = axes.table_len() / axes.blocks[0].len;
            draft.params.boxed.coarse_base =
                (place.combination / axes.blocks[0].count * rows) as u32;
            draft.params.mode =
                if symbol.factored_at.is_some() { FinishMode::Plain } else { FinishMode::Bare };
            draft.params.weight = series_factor(axes.sizes());
            draft
                .bind(Slot::X, axes.source(0, 1))
                .bind(Slot::Coarse, (Storage::SlabSymbol, 0..axes.sizes().stride(0)))
                .bind(Slot::Result, table(matrix, place.combination, axes.table_len()))
        };
        self.passes_within(axes, None, Storage::Series, &last, &|_| Vec::new())
    }

    /// All passes along the axes before that of `outer`.
    fn passes_within(
        &self,
        axes: &BoxBlocks,
        outer: Option<AxisBlock>,
        x: Storage,
        innermost: &dyn Fn(AxisBlock) -> Draft,
        inverse: &dyn Fn(AxisBlock) -> Vec<Draft>,
    ) -> Vec<Draft> {
        let of_block = |place: AxisBlock| {
            if place.axis == 0 {
                return vec![innermost(place)];
            }
            let spectrum = axes.source(place.axis - 1, self.columns);
            let pass = |window: Option<&BoxWindow>| {
                self.along(axes, LineRole::Forward, place, window)
                    .bind(Slot::Scratch, spectrum.clone())
            };
            let forward = match outer {
                None => self
                    .box_windows(axes.grid, 0)
                    .map(|w| pass(Some(&w)).bind(Slot::X, w.of(x)))
                    .collect(),
                Some(_) => {
                    vec![pass(None).bind(Slot::X, axes.source(place.axis, self.columns))]
                }
            };
            [forward, self.passes_within(axes, Some(place), x, innermost, inverse), inverse(place)]
                .concat()
        };
        axes.places(outer).flat_map(of_block).collect()
    }

    /// A pass with nothing bound yet but the roots. The one along the last axis has a window.
    fn along(
        &self,
        axes: &BoxBlocks,
        role: LineRole,
        AxisBlock { axis, block, .. }: AxisBlock,
        window: Option<&BoxWindow>,
    ) -> Draft {
        let (grid, blocks, tile) = (axes.grid, axes.blocks[axis], axes.tile);
        let mut params = window.map_or(Params::default(), BoxWindow::params);
        (params.start, params.end) = match window {
            Some(_) if self.columns == 1 => {
                (params.start / grid.line_len(), params.end / grid.line_len())
            }
            _ => (0, axes.lines(axis, self.columns)),
        };
        let low = tile.bits - blocks.len.ilog2();
        params.pass = PassBits { low, high: tile.bits, pending: tile.bits, run_bits: low };
        (params.size_bits, params.node, params.keep) =
            (tile.bits, blocks.node(block), (block > 0).into());
        let next = axis.saturating_sub(1);
        let boxed = &mut params.boxed;
        (boxed.dim, boxed.pieces) = (grid.dim() as u32, blocks.count as u32);
        (boxed.extent, boxed.next_extent) = (grid.extent(axis) as u32, grid.extent(next) as u32);
        boxed.inner_lines = axes.inner_lines(axis) as u32;
        boxed.next_bits = (axes.lines_in_workgroup(next) / 2).ilog2();

        let (convolution, outer) = (axes.convolution, window.is_some());
        let kernel = ComputeKernel::Lines { role, convolution, outer, tile };
        let groups = (params.end - params.start).div_ceil(axes.lines_in_workgroup(axis));
        // Centring takes half angles.
        let roots = (Storage::Fixed(Fixed::Roots(self.number)), 0..roots_len(2 * blocks.size()));
        Draft::new(kernel, groups, params).bind(Slot::Roots, roots)
    }
}
