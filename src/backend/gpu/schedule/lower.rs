//! From an operation to its dispatches. Products by transform are in `transform`, and boxes in `boxes`.

use super::dispatch::{BufferRange, Dispatch, Draft, Fixed, Params, Slot, Storage};
use super::window::{LineWindow, windows};
use crate::backend::gpu::Limits;
use crate::backend::gpu::encoding::scalar_bytes;
use crate::backend::gpu::kernel::{BAND_ROWS, ComputeKernel, REDUCE_ROWS};
use crate::plan::{
    Calculation, Factor, Finish, MatrixId, MatrixKind, Number, Op, Outline, Reduction, Vector,
};

/// The bits that describe a vector to shaders/pointwise/map.wgsl.
const FULL_RANGE: usize = 1;
const ONE_ENTRY: usize = 2;

pub(super) struct Lowering<'a> {
    pub outline: &'a Outline,
    /// The widest type among the operation's vectors.
    pub number: Number,
    pub limits: &'a Limits,
    pub columns: usize,
}

#[derive(Clone, Copy)]
pub(super) struct ProductOp {
    pub matrix: MatrixId,
    pub x: Vector,
    pub finish: Finish,
    pub out: Vector,
}

/// The dispatches of an operation other than a call.
pub(super) fn lower(outline: &Outline, limits: &Limits, columns: usize, op: Op) -> Vec<Dispatch> {
    let widest = op.vectors().into_iter().map(|vector| outline.number(vector)).max();
    let lowering = Lowering { outline, number: widest.unwrap_or(outline.wide), limits, columns };
    let drafts = lowering.on_box(op).unwrap_or_else(|| lowering.drafts(op));
    drafts.into_iter().map(|draft| lowering.typed(draft)).collect()
}

impl Lowering<'_> {
    /// A kernel that binds the scalars computes in their type, and converts narrower vectors.
    pub fn typed(&self, draft: Draft) -> Dispatch {
        let outline = self.outline;
        let has_scalars = draft.bindings.iter().any(|binding| binding.slot == Slot::Scalars);
        let number = if has_scalars { outline.wide } else { self.number };
        draft.typed(number, |storage| match storage {
            Storage::Vector(vector) => outline.number(Vector(vector)).bytes(),
            Storage::Scalars | Storage::Partials => scalar_bytes(outline.wide) as usize,
            Storage::Scratch(_) | Storage::Series | Storage::SlabSymbol => number.bytes(),
            Storage::Fixed(fixed) => outline.fixed_number(fixed).bytes(),
        })
    }

    fn drafts(&self, op: Op) -> Vec<Draft> {
        match op {
            Op::Product { matrix, x, finish, out } => {
                self.product(ProductOp { matrix, x, finish, out })
            }
            Op::FirstSweep { matrix, omega, rhs, out } => self.each_window(rhs, |w| {
                let outline = self.outline.matrices[matrix.0];
                let params = Params { origin: outline.origin, omega, ..w.params() };
                Draft::by_row(ComputeKernel::FirstSweep, params)
                    .bind(Slot::Rhs, w.of(rhs))
                    .bind(Slot::Diagonal, w.diagonal(outline.stencil.unwrap_or(matrix.0)))
                    .bind(Slot::Result, w.of(out))
            }),
            Op::Restrict { fine, coarse } => self.each_window(fine, |w| {
                let rows = w.params();
                let end = rows.end.div_ceil(2).min(w.coarse_len(self.outline.len(coarse)));
                let params = Params { start: rows.start / 2, end, ..rows };
                let dispatch = Draft::by_row(ComputeKernel::Restrict, params);
                self.with_coarse(dispatch, Slot::Result, coarse, w).bind(Slot::X, w.of(fine))
            }),
            Op::Prolong { coarse, weight, add, fine, .. } => self.each_window(fine, |w| {
                let params = Params { weight, keep: add.into(), ..w.params() };
                let dispatch = Draft::by_row(ComputeKernel::Prolong, params);
                self.with_coarse(dispatch, Slot::Coarse, coarse, w).update(Slot::Result, w.of(fine))
            }),
            Op::Descend { matrix, omega, rhs, coarse } => self.each_window(rhs, |w| {
                let mut dispatch =
                    self.band(ComputeKernel::Descend, matrix, Finish::Residual { rhs }, w);
                dispatch.params.omega = omega;
                self.with_coarse(dispatch, Slot::Result, coarse, w)
            }),
            Op::Ascend { matrix, omega, rhs, coarse, weight, out } => self.each_window(rhs, |w| {
                let finish = Finish::Sweep { rhs, omega };
                let mut dispatch = self.band(ComputeKernel::Ascend, matrix, finish, w);
                dispatch.params.weight = weight;
                self.with_coarse(dispatch, Slot::Coarse, coarse, w).bind(Slot::Result, w.of(out))
            }),
            Op::Combine { target, keep, add, source } => self.each_window(target, |w| {
                let [[a, b], [c, d]] = [keep, add].map(ratio_slots);
                let params = Params { keep: keep.constant, weight: add.constant, ..w.params() };
                self.with_scalars(Draft::by_row(ComputeKernel::Combine, params), [a, b, c, d])
                    .bind(Slot::X, w.of(source))
                    .update(Slot::Result, w.of(target))
            }),
            Op::Scale { target, factor } => self.each_window(target, |w| {
                let ([a, b], params) =
                    (ratio_slots(factor), Params { keep: factor.constant, ..w.params() });
                self.with_scalars(Draft::by_row(ComputeKernel::Scale, params), [a, b, 0, 0])
                    .update(Slot::Result, w.of(target))
            }),
            Op::Map { function, x, y, out } => self.each_window(out, |w| {
                let is_single = |vector| self.outline.len(vector) == 1;
                let layout = |vector| {
                    FULL_RANGE * usize::from(self.outline.is_packed(vector))
                        + ONE_ENTRY * usize::from(is_single(vector))
                };
                let operand = |vector: Vector| match is_single(vector) {
                    true => (Storage::Vector(vector.0), 0..self.columns),
                    false => w.of(vector),
                };
                let slots = [function as usize, layout(x), layout(y), layout(out)];
                Draft::by_row(ComputeKernel::Map, Params { slots, ..w.params() })
                    .bind(Slot::X, operand(x))
                    .bind_crossing(Slot::Rhs, operand(y), (x != y).into())
                    .bind(Slot::Result, w.of(out))
            }),
            Op::Reduce { x, y, into } => self.reduce(x, y, into),
            Op::Calculate { value, out } => {
                // The kinds are numbered as in shaders/calculate.wgsl.
                let (kind, [a, b], weight) = match value {
                    Calculation::Factor(factor) => (0, ratio_slots(factor), factor.constant),
                    Calculation::Sum(a, b) => (1, [a.0, b.0], 1.0),
                    Calculation::Difference(a, b) => (2, [a.0, b.0], 1.0),
                    Calculation::Product(a, b) => (3, [a.0, b.0], 1.0),
                    Calculation::Sqrt(a) => (4, [a.0, a.0], 1.0),
                };
                let params =
                    Params { columns: self.columns, len: 1, end: 1, weight, ..Params::default() };
                let dispatch = Draft::by_row(ComputeKernel::Calculate, params);
                vec![self.with_scalars(dispatch, [kind, a, b, out.0])]
            }
            Op::Call(_) => unreachable!("a schedule keeps calls as calls"),
        }
    }

    /// One dispatch for each window of `vector` that has anything to write.
    pub fn each_window(
        &self,
        vector: Vector,
        mut dispatch: impl FnMut(&LineWindow) -> Draft,
    ) -> Vec<Draft> {
        let (len, capacity) = (self.outline.len(vector), self.limits.binding_len(self.number));
        let dispatches = windows(len, self.columns, capacity).map(|window| dispatch(&window));
        dispatches.filter(|dispatch| dispatch.groups > 0).collect()
    }

    /// Adds what `finished` in shaders/shared/operator.wgsl reads.
    pub fn finishing(
        &self,
        mut dispatch: Draft,
        (matrix, finish): (MatrixId, Finish),
        window: &LineWindow,
        filler: BufferRange,
    ) -> Draft {
        let outline = self.outline.matrices[matrix.0];
        let (mode, rhs, omega) = outline.mode(finish);
        dispatch.params = Params { mode, omega, origin: outline.origin, ..dispatch.params };
        let operands = [
            (Slot::Rhs, rhs.map(|rhs| window.of(rhs))),
            (Slot::Diagonal, outline.stencil.map(|owner| window.diagonal(owner))),
            (Slot::Coupling, outline.stencil.map(|owner| window.coupling(owner))),
        ];
        dispatch.bind_or_fill(operands, filler)
    }

    fn with_coarse(&self, mut draft: Draft, slot: Slot, coarse: Vector, w: &LineWindow) -> Draft {
        let rows = w.coarse_len(self.outline.len(coarse));
        draft.params.coarse_len = rows;
        draft.bind(slot, w.of_coarse(coarse, rows))
    }

    fn product(&self, product: ProductOp) -> Vec<Draft> {
        let ProductOp { matrix, x, finish, out } = product;
        let outline = self.outline.matrices[matrix.0];
        let on_vectors =
            |w: &LineWindow, d: Draft| d.bind(Slot::X, w.of(x)).bind(Slot::Result, w.of(out));
        match outline.kind {
            MatrixKind::Transform(convolution) => self.transform(product, convolution),
            MatrixKind::Banded { .. } => self.each_window(x, |w| {
                on_vectors(w, self.band(ComputeKernel::Banded, matrix, finish, w))
            }),
            MatrixKind::Dense => self.each_window(x, |w| {
                on_vectors(w, Draft::by_row(ComputeKernel::Dense, w.params()))
                    .bind(Slot::Table, table(matrix, 0, outline.grid.points().pow(2)))
            }),
        }
    }

    fn band(
        &self,
        kernel: ComputeKernel,
        matrix: MatrixId,
        finish: Finish,
        window: &LineWindow,
    ) -> Draft {
        let MatrixKind::Banded { taps, .. } = self.outline.matrices[matrix.0].kind else {
            unreachable!("plans descend and ascend on banded matrices only")
        };
        let dispatch = Draft::by_tile(kernel, BAND_ROWS, Params { taps, ..window.params() })
            .bind(Slot::Table, table(matrix, 0, taps));
        self.finishing(dispatch, (matrix, finish), window, table(matrix, 0, taps))
    }

    fn reduce(&self, x: Vector, y: Vector, into: Reduction) -> Vec<Draft> {
        let mut groups = 0;
        let mut dispatches = self.each_window(x, |w| {
            let params = Params { first_partial: groups, ..w.params() };
            let dispatch = Draft::by_tile(ComputeKernel::Reduce, REDUCE_ROWS, params);
            groups += dispatch.groups;
            dispatch.bind(Slot::X, w.of(x)).bind_crossing(Slot::Rhs, w.of(y), (x != y).into())
        });
        let partials = groups / self.columns;
        if partials > 1 {
            let params = Params { columns: self.columns, ..Params::default() };
            dispatches.push(Draft::new(ComputeKernel::Gather, self.columns, params));
        }
        let complete = |mut dispatch: Draft| {
            dispatch.params.partials = partials;
            self.with_scalars(dispatch, [into.dot.0, into.x_squares.0, into.y_max.0, 0])
                .bind(Slot::Partials, (Storage::Partials, 0..3 * groups))
        };
        dispatches.into_iter().map(complete).collect()
    }

    fn with_scalars(&self, mut dispatch: Draft, slots: [usize; 4]) -> Draft {
        dispatch.params = Params { scalars: self.outline.scalars, slots, ..dispatch.params };
        dispatch.bind(Slot::Scalars, (Storage::Scalars, 0..self.columns * self.outline.scalars))
    }
}

pub(super) fn table(matrix: MatrixId, block: usize, len: usize) -> BufferRange {
    (Storage::Fixed(Fixed::Table { matrix: matrix.0, block }), 0..len)
}

/// The indices of a factor's numerator and denominator, as shaders/shared/factor.wgsl takes them.
fn ratio_slots(factor: Factor) -> [usize; 2] {
    const NO_SCALAR: usize = u32::MAX as usize;
    factor.scalars().map(|scalar| scalar.map_or(NO_SCALAR, |scalar| scalar.0))
}
