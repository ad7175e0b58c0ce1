//! A product by transform: forward passes, one that also multiplies, and inverse passes.

use super::dispatch::{BufferRange, Draft, FinishMode, Fixed, Params, PassBits, Slot, Storage};
use super::lower::{Lowering, ProductOp, table};
use super::roots::{root, roots_len};
use super::window::windows;
use crate::backend::gpu::Limits;
use crate::backend::gpu::encoding::bytes_of;
use crate::backend::gpu::kernel::{ComputeKernel, MOST_LANES, PassRole, Tile};
use crate::operator::symbol::Symbol;
use crate::plan::{Convolution, MatrixId, Number, Vector};

/// The layers that an invocation does in its sixteen registers.
pub(super) const STAGE_BITS: u32 = 4;

/// The shortest run of adjacent reals that a pass may read or write: a cache line.
const COALESCED_BYTES: u64 = 64;

/// A transform cut into independent blocks that each fit a binding. Most have only one.
#[derive(Clone, Copy)]
pub(in crate::backend::gpu) struct Blocks {
    pub count: usize,
    pub len: usize,
}

impl Blocks {
    pub fn new(order: usize, convolution: Convolution, number: Number, limits: &Limits) -> Self {
        let size = order.next_power_of_two().max(1 << STAGE_BITS);
        let fitting = limits.binding_len(number) / convolution.width().max(2);
        let len = size.min(1 << fitting.ilog2());
        Self { count: size / len, len }
    }

    pub fn size(self) -> usize {
        self.count * self.len
    }

    /// The node of shaders/transform/butterflies.wgsl that a block starts from.
    pub(super) fn node(self, block: usize) -> usize {
        2 * self.count + block
    }
}

impl Lowering<'_> {
    pub fn transform(&self, product: ProductOp, convolution: Convolution) -> Vec<Draft> {
        let ProductOp { matrix, x, finish, out } = product;
        let outline = self.outline.matrices[matrix.0];
        let blocks = Blocks::new(outline.grid.points(), convolution, self.number, self.limits);
        if blocks.count == 1 {
            return self.convolution(product, convolution, blocks, 0);
        }
        let mut dispatches = Vec::new();
        for block in 0..blocks.count {
            dispatches.extend(self.folds(ComputeKernel::Fold, x, blocks, block));
            dispatches.extend(self.convolution(product, convolution, blocks, block));
            dispatches.extend(self.folds(ComputeKernel::Unfold, out, blocks, block));
        }
        if outline.stencil.is_some() {
            dispatches.extend(self.each_window(x, |w| {
                let dispatch = Draft::by_row(ComputeKernel::Finish, w.params())
                    .bind(Slot::X, w.of(x))
                    .bind_crossing(Slot::Result, w.of(out), 2);
                self.finishing(dispatch, (matrix, finish), w, w.of(x))
            }));
        }
        dispatches
    }

    /// The passes over one block. If it is the only block, they read x and write the result.
    /// Otherwise they work in scratch.
    fn convolution(
        &self,
        ProductOp { matrix, x, finish, out }: ProductOp,
        convolution: Convolution,
        blocks: Blocks,
        block: usize,
    ) -> Vec<Draft> {
        let passes = self.passes(blocks);
        let order = self.outline.matrices[matrix.0].grid.points();
        let whole = windows(order, self.columns, order + 1).next().expect("no matrix is empty");
        let values = self.columns * blocks.len;

        let dispatch = |depth: usize, role: PassRole| {
            let outer = depth == 0 && blocks.count == 1;
            let mut dispatch =
                self.pass(role, outer, passes[depth], (blocks, block), whole.params());
            let innermost = matches!(role, PassRole::Convolve(_));
            if innermost {
                let len = convolution.width() * blocks.len;
                dispatch = dispatch.bind(Slot::Table, table(matrix, block, len));
            }
            if !(outer && innermost) {
                let scratch = (Storage::Scratch(0), 0..2 * values);
                dispatch =
                    dispatch.bind_crossing(Slot::Scratch, scratch, if outer { 1 } else { 2 });
            }
            if outer {
                let unread = role == PassRole::Inverse && convolution == Convolution::Sine;
                dispatch = dispatch.bind_crossing(Slot::X, whole.of(x), (!unread).into());
            }
            if outer && role != PassRole::Forward {
                dispatch = self.finishing(dispatch, (matrix, finish), &whole, whole.of(x));
                dispatch = dispatch.bind(Slot::Result, whole.of(out));
            }
            dispatch
        };
        let last = passes.len() - 1;
        let forward = (0..last).map(|depth| dispatch(depth, PassRole::Forward));
        let inverse = (0..last).rev().map(|depth| dispatch(depth, PassRole::Inverse));
        forward.chain([dispatch(last, PassRole::Convolve(convolution))]).chain(inverse).collect()
    }

    /// Fills the table of a Toeplitz matrix from the series of its symbol, in a single block.
    pub fn symbol(&self, matrix: MatrixId, symbol: &Symbol) -> Vec<Draft> {
        let len = symbol.series.len();
        let blocks = Blocks::new(len, Convolution::Toeplitz, self.number, self.limits);
        let rows = Params { columns: 1, len, ..Params::default() };
        let scratch = (Storage::Scratch(0), 0..2 * blocks.len);
        let forward = |(depth, pass): (usize, PassBits)| {
            let draft = self.pass(PassRole::Forward, depth == 0, pass, (blocks, 0), rows);
            match depth {
                0 => draft
                    .bind(Slot::X, (Storage::Series, 0..len))
                    .bind(Slot::Scratch, scratch.clone()),
                _ => draft.bind_crossing(Slot::Scratch, scratch.clone(), 2),
            }
        };
        let params = Params {
            end: blocks.len,
            size_bits: blocks.len.ilog2(),
            node: blocks.node(0),
            mode: if symbol.factored_at.is_some() { FinishMode::Plain } else { FinishMode::Bare },
            origin: symbol.factored_at.unwrap_or(0.0),
            keep: symbol.series[0],
            weight: 1.0 / blocks.len as f64,
            ..rows
        };
        let last = Draft::by_row(ComputeKernel::Symbol, params)
            .bind(Slot::Roots, self.roots(blocks))
            .bind(Slot::Scratch, scratch.clone())
            .bind(Slot::Result, table(matrix, 0, blocks.len));
        self.passes(blocks).into_iter().enumerate().map(forward).chain([last]).collect()
    }

    fn passes(&self, blocks: Blocks) -> Vec<PassBits> {
        passes(blocks.len.ilog2(), tile(self.number, self.limits), self.number)
    }

    /// A pass over one of the blocks, with nothing bound yet but the roots.
    fn pass(
        &self,
        role: PassRole,
        outer: bool,
        pass: PassBits,
        (blocks, block): (Blocks, usize),
        rows: Params,
    ) -> Draft {
        let tile = tile(self.number, self.limits);
        let params =
            Params { size_bits: blocks.len.ilog2(), node: blocks.node(block), pass, ..rows };
        let groups = (self.columns * blocks.len).div_ceil(1 << tile.bits);
        Draft::new(ComputeKernel::Transform { role, outer, tile }, groups, params)
            .bind(Slot::Roots, self.roots(blocks))
    }

    fn roots(&self, blocks: Blocks) -> BufferRange {
        (Storage::Fixed(Fixed::Roots(self.number)), 0..roots_len(blocks.size()))
    }

    /// A block is x modulo zᴹ − w: the sum of wᵠ times the q-th piece of M rows.
    fn folds(
        &self,
        kernel: ComputeKernel,
        vector: Vector,
        blocks: Blocks,
        block: usize,
    ) -> Vec<Draft> {
        let order = self.outline.len(vector);
        let piece = |(q, start): (usize, usize)| {
            let len = blocks.len.min(order - start);
            let rows = (Storage::Vector(vector.0), start..start + len);
            let scratch = (Storage::Scratch(0), 0..2 * blocks.len);
            let twiddle = root(blocks.node(block), q);
            let params = Params { columns: 1, len, twiddle, ..Params::default() };
            if kernel == ComputeKernel::Fold {
                let params = Params { end: blocks.len, keep: (q > 0).into(), ..params };
                Draft::by_row(kernel, params).bind(Slot::X, rows).update(Slot::Scratch, scratch)
            } else {
                let params = Params { end: len, keep: (block > 0).into(), ..params };
                Draft::by_row(kernel, params)
                    .bind(Slot::Scratch, scratch)
                    .update(Slot::Result, rows)
            }
        };
        (0..order).step_by(blocks.len).enumerate().map(piece).collect()
    }
}

fn tile(number: Number, limits: &Limits) -> Tile {
    let in_registers = Tile { bits: 6 + STAGE_BITS, shared: false };
    if limits.tiled { shared_tile(number, limits) } else { in_registers }
}

pub(super) fn shared_tile(number: Number, limits: &Limits) -> Tile {
    let fitting = u64::from(limits.workgroup_bytes) / bytes_of(number, 1);
    Tile { bits: fitting.ilog2().min(MOST_LANES.ilog2() + STAGE_BITS), shared: true }
}

/// The fewest passes, outermost first, that keep their accesses coalesced.
fn passes(size_bits: u32, tile: Tile, number: Number) -> Vec<PassBits> {
    let run_bits = (COALESCED_BYTES / bytes_of(number, 1)).ilog2();
    let (innermost, strided) =
        if tile.shared { (tile.bits, tile.bits - run_bits) } else { (STAGE_BITS, STAGE_BITS) };
    let pass = |low: u32, pending: u32| {
        let high = pending.max(low + STAGE_BITS);
        PassBits { low, high, pending, run_bits: low.min(tile.bits - (high - low)) }
    };
    let (mut passes, mut pending) = (Vec::new(), size_bits);
    while pending > innermost {
        let left = pending - innermost;
        let layers = left.div_ceil(left.div_ceil(strided)).max(STAGE_BITS);
        passes.push(pass(pending - layers, pending));
        pending -= layers;
    }
    passes.push(pass(0, pending));
    passes
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn passes_cover_each_layer_once_in_coalesced_runs() {
        for (number, workgroup_bytes) in
            [(Number::F32, 16 << 10), (Number::F64, 16 << 10), (Number::F64, 32 << 10)]
        {
            let tile = tile(number, &Limits { workgroup_bytes, ..Limits::DISCRETE });
            for size_bits in STAGE_BITS..=30 {
                let mut pending = size_bits;
                for pass in passes(size_bits, tile, number) {
                    assert_eq!(pass.pending, pending);
                    assert!(pass.high <= size_bits && pass.high - pass.low <= tile.bits);
                    let run = bytes_of(number, 1 << pass.run_bits);
                    assert!(pass.low == 0 || run >= COALESCED_BYTES, "{pass:?}");
                    pending = pass.low;
                }
                assert_eq!(pending, 0);
            }
        }
    }
}
