//! One dispatch as data: a kernel, its parameters and the windows of storage it binds.

use std::ops::Range;

use bytemuck::{Pod, Zeroable};

use crate::backend::gpu::encoding::{encode, with_exponent};
use crate::backend::gpu::kernel::ComputeKernel;
use crate::backend::gpu::shader::{Arithmetic, Form, Narrow, Shader};
use crate::plan::Number;

/// A buffer on the device. The numbers are those of the plan's vectors and matrices.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(in crate::backend::gpu) enum Storage {
    Vector(usize),
    Scalars,
    Partials,
    /// Intermediate results between the dispatches of one operation. All levels and number types
    /// share these buffers.
    Scratch(usize),
    /// The series of a symbol and, on a box, the symbol of a slab. They exist only while a plan is
    /// being loaded.
    Series,
    SlabSymbol,
    Fixed(Fixed),
}

/// A buffer that is filled at load and serves every column.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(in crate::backend::gpu) enum Fixed {
    Roots(Number),
    Diagonal(usize),
    Coupling(usize),
    /// Taps, dense entries, or the multipliers of one block of a transform.
    Table {
        matrix: usize,
        block: usize,
    },
}

/// Some entries of a buffer.
pub(super) type BufferRange = (Storage, Range<usize>);

/// The binding numbers of shaders/shared/common.wgsl. The parameters are number 0.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(in crate::backend::gpu) enum Slot {
    X = 1,
    Rhs,
    Coarse,
    Diagonal,
    Coupling,
    Table,
    Roots,
    Result,
    Scratch,
    Scalars,
    Partials,
}

#[derive(Clone, Debug)]
pub(in crate::backend::gpu) struct Binding {
    pub slot: Slot,
    pub storage: Storage,
    /// Counted in reals or scalars in a [`Draft`], and in bytes in a [`Dispatch`].
    pub window: Range<usize>,
    /// How often the window crosses the memory bus: twice if it is updated in place, and never
    /// if it only fills a slot that the kernel's mode leaves alone.
    pub crossings: usize,
}

/// What a kernel does with its product. These are the constants of shaders/shared/operator.wgsl.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(super) enum FinishMode {
    #[default]
    Bare,
    Plain,
    Residual,
    Sweep,
}

/// The uniform that every kernel reads. Each uses the fields that concern it.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Params {
    pub columns: usize,
    /// The rows of each column that are bound. A kernel takes them for the whole vector.
    pub len: usize,
    /// The same on the next coarser level.
    pub coarse_len: usize,
    /// The rows to write.
    pub start: usize,
    pub end: usize,
    pub mode: FinishMode,
    pub taps: usize,
    /// The number of scalars in a column, and the indices of those that the kernel uses. For a map,
    /// `slots` holds its function and the layouts of its vectors.
    pub scalars: usize,
    pub slots: [usize; 4],
    /// Where this dispatch's partial reductions go, and how many a column has in all.
    pub first_partial: usize,
    pub partials: usize,
    /// A transform's log₂ length, and its top node in shaders/transform/butterflies.wgsl.
    pub size_bits: u32,
    pub node: usize,
    pub pass: PassBits,
    pub boxed: BoxParams,
    /// The diagonal of the Toeplitz part.
    pub origin: f64,
    pub omega: f64,
    /// The factors of the result's old value and of what is added to it.
    pub keep: f64,
    pub weight: f64,
    pub twiddle: [f64; 2],
}

/// The further parameters of kernels on a box. For those kernels `len` is the length of a whole
/// column, and in a pass of a transform `start` and `end` count lines.
#[derive(Clone, Copy, Debug, Default, Pod, Zeroable)]
#[repr(C)]
pub(super) struct BoxParams {
    /// Slabs, lines and points, of this level and the next coarser one.
    pub shape: [u32; 4],
    pub coarse_shape: [u32; 4],
    pub strides: [u32; 4],
    pub dim: u32,
    /// The first point that is bound, on both levels.
    pub base: u32,
    pub coarse_base: u32,
    /// Bits that say whether the stencil has a diagonal, and couplings.
    pub stencil: u32,
    pub first_tap: u32,
    /// The points in each line of this pass, the pieces that a line is cut into, and the number of
    /// lines that earlier passes have made out of each original one.
    pub extent: u32,
    pub pieces: u32,
    pub inner_lines: u32,
    /// The points in each line of the next pass, and log₂ of the number of pairs of those lines in a
    /// workgroup.
    pub next_extent: u32,
    pub next_bits: u32,
}

/// The index bits `low..high` that a pass of a transform holds together.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(super) struct PassBits {
    pub low: u32,
    pub high: u32,
    /// The layers from this bit up belong to earlier passes.
    pub pending: u32,
    /// A workgroup reads and writes runs of at least 2^`run_bits` adjacent values.
    pub run_bits: u32,
}

/// A dispatch before [`Self::typed`] has given it its number types.
#[derive(Clone, Debug)]
pub(super) struct Draft {
    pub kernel: ComputeKernel,
    pub bindings: Vec<Binding>,
    pub groups: usize,
    pub params: Params,
}

#[derive(Clone, Debug)]
pub(in crate::backend::gpu) struct Dispatch {
    pub kernel: ComputeKernel,
    /// The number type that the kernel computes in.
    pub number: Number,
    pub bindings: Vec<Binding>,
    narrow: Narrow,
    groups: usize,
    pub(super) params: Params,
}

impl Draft {
    pub fn new(kernel: ComputeKernel, groups: usize, params: Params) -> Self {
        Self { kernel, bindings: Vec::new(), groups, params }
    }

    /// A dispatch with an invocation to each row that it writes.
    pub fn by_row(kernel: ComputeKernel, params: Params) -> Self {
        let rows = params.columns * (params.end - params.start);
        Self::new(kernel, rows.div_ceil(kernel.lanes() as usize), params)
    }

    /// A dispatch with a workgroup to each `rows` rows of each column.
    pub fn by_tile(kernel: ComputeKernel, rows: usize, params: Params) -> Self {
        Self::new(kernel, params.columns * (params.end - params.start).div_ceil(rows), params)
    }

    pub fn bind(self, slot: Slot, window: BufferRange) -> Self {
        self.bind_crossing(slot, window, 1)
    }

    pub fn bind_crossing(mut self, slot: Slot, range: BufferRange, crossings: usize) -> Self {
        let (storage, window) = range;
        // No binding may be empty, though the level below two unknowns is.
        let window = window.start..window.end.max(window.start + 1);
        self.bindings.push(Binding { slot, storage, window, crossings });
        self
    }

    /// Slots that the kernel will not read still need a buffer, and get `filler`.
    pub fn bind_or_fill<const N: usize>(
        self,
        operands: [(Slot, Option<BufferRange>); N],
        filler: BufferRange,
    ) -> Self {
        operands.into_iter().fold(self, |draft, (slot, operand)| match operand {
            Some(operand) => draft.bind(slot, operand),
            None => draft.bind_crossing(slot, filler.clone(), 0),
        })
    }

    /// Binds what the kernel adds to, or overwrites unread if `keep` is zero.
    pub fn update(self, slot: Slot, window: BufferRange) -> Self {
        let crossings = 1 + usize::from(self.params.keep != 0.0);
        self.bind_crossing(slot, window, crossings)
    }

    /// Computes in `number`, on storage whose entries have the sizes that `entry_bytes` gives.
    pub fn typed(self, number: Number, entry_bytes: impl Fn(Storage) -> usize) -> Dispatch {
        let Self { kernel, mut bindings, groups, params } = self;
        let is_narrow = |slot| {
            bindings.iter().any(|b| b.slot == slot && entry_bytes(b.storage) < number.bytes())
        };
        let narrow = Narrow { source: is_narrow(Slot::X), target: is_narrow(Slot::Result) };
        for Binding { storage, window, .. } in &mut bindings {
            let bytes = entry_bytes(*storage);
            *window = bytes * window.start..bytes * window.end;
        }
        Dispatch { kernel, number, bindings, narrow, groups, params }
    }
}

impl Dispatch {
    pub fn shader(&self, form: Form) -> Shader {
        let arithmetic = Arithmetic::new(self.number, form);
        Shader { kernel: self.kernel, arithmetic, narrow: self.narrow }
    }

    /// The bytes that it reads from and writes to the device's memory.
    pub fn bytes_moved(&self) -> u64 {
        self.bindings.iter().map(|binding| (binding.crossings * binding.window.len()) as u64).sum()
    }

    /// The workgroups along x and y. There may be a few too many, and those do nothing.
    pub fn grid(&self, most_per_dimension: u32) -> [u32; 2] {
        let height = self.groups.div_ceil(most_per_dimension as usize).max(1);
        [self.groups.div_ceil(height) as u32, height as u32]
    }

    /// The parameters as `Params` in shaders/shared/common.wgsl lays them out.
    pub fn uniform(&self, grid_width: u32) -> Vec<u8> {
        let (p, word) = (&self.params, |value: usize| value as u32);
        let factors = [p.keep, p.weight].map(|factor| match self.kernel {
            ComputeKernel::Combine | ComputeKernel::Scale | ComputeKernel::Calculate => {
                with_exponent(self.number, factor)
            }
            _ => (factor, 0),
        });
        let mut words = vec![grid_width];
        words.extend([p.columns, p.len, p.start, p.end].map(word));
        words.extend([p.mode as u32, word(p.taps), word(p.scalars)]);
        words.extend(p.slots.map(word));
        words.extend([word(p.first_partial), word(p.partials), p.size_bits, word(p.node)]);
        words.extend([p.pass.low, p.pass.high, p.pass.pending, p.pass.run_bits]);
        // A shader compiler cannot know that this word is zero. Double-single arithmetic relies on that.
        let zero = 0;
        words.extend([word(p.coarse_len), zero]);
        // `keep` and `weight` may be outside the range of the reals, so their exponents go apart.
        words.extend(factors.map(|(_, exponent)| exponent.cast_unsigned()));
        let reals = [p.origin, p.omega, factors[0].0, factors[1].0, p.twiddle[0], p.twiddle[1]];
        let mut encoded = vec![0; reals.len() * self.number.bytes()];
        encode(self.number, &reals, &mut encoded);
        [bytemuck::cast_slice(&words), bytemuck::bytes_of(&p.boxed), &encoded].concat()
    }
}
