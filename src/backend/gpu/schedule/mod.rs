//! A plan as dispatches and buffers for given limits. Nothing here touches a device.

mod boxes;
#[cfg(any(test, feature = "cli"))]
mod cost;
mod dispatch;
mod lower;
mod outline;
mod roots;
mod submission;
mod transform;
mod window;

use std::collections::BTreeMap;

pub(super) use boxes::BoxBlocks;
#[cfg(any(test, feature = "cli"))]
pub(crate) use cost::{Cost, cost, sweep_plan};
pub(super) use dispatch::{Dispatch, Fixed, Storage};
use lower::{Lowering, lower};
pub(super) use roots::roots;
pub(super) use submission::Submission;
pub(super) use transform::Blocks;

use super::Limits;
use super::encoding::{bytes_of, scalar_bytes};
use super::kernel::ComputeKernel;
use crate::operator::symbol::Symbol;
use crate::plan::{MatrixId, MatrixKind, Op, Outline, Routine, Vector};
use crate::runtime::memory::readable;
use crate::{Error, Result};

pub(super) struct Schedule {
    pub columns: usize,
    pub dispatches: Vec<Dispatch>,
    /// The bytes in each buffer.
    pub buffers: BTreeMap<Storage, u64>,
    submission_work: u64,
    /// Calls are not expanded: a W-cycle written out would have 10⁵ dispatches, though few of them
    /// differ.
    routines: Vec<Vec<RoutineStep>>,
}

enum RoutineStep {
    /// The dispatches of one operation.
    Run(std::ops::Range<usize>),
    Call(Routine),
}

impl Schedule {
    /// Fails with [`Error::Limit`] if a buffer or a binding would be too large.
    pub fn new(outline: &Outline, limits: &Limits, columns: usize) -> Result<Self> {
        let scalars = scalar_bytes(outline.wide) * (outline.scalars * columns) as u64;
        let mut buffers = BTreeMap::from([(Storage::Scalars, scalars)]);
        for (vector, order) in outline.grids.iter().map(|grid| grid.points()).enumerate() {
            let number = outline.number(Vector(vector));
            let largest = limits.largest_order(number);
            if order > largest {
                return Err(Error::Limit(format!(
                    "{order} unknowns are more than this GPU's buffers hold ({largest}); \
                     use fewer, or the cpu back end"
                )));
            }
            buffers.insert(Storage::Vector(vector), bytes_of(number, order * columns));
        }
        for matrix in outline.matrices.iter().filter(|matrix| !matrix.grid.is_line()) {
            if let MatrixKind::Transform(convolution) = matrix.kind
                && let Some(most) = BoxBlocks::new(matrix.grid, convolution, matrix.number, limits)
                    .exceeded_extent()
            {
                return Err(Error::Limit(format!(
                    "this GPU takes at most {most} points along an axis of a box; use fewer, or the cpu back end"
                )));
            }
        }
        let mut dispatches = Vec::new();
        let mut step = |op: &Op| match *op {
            Op::Call(routine) => RoutineStep::Call(routine),
            op => {
                let first = dispatches.len();
                dispatches.extend(lower(outline, limits, columns, op));
                RoutineStep::Run(first..dispatches.len())
            }
        };
        let routines = outline.routines.iter().map(|ops| ops.iter().map(&mut step).collect());
        let routines = routines.collect();
        Self::of_dispatches(dispatches, routines, buffers, limits, columns)
    }

    /// A schedule with one routine, which fills the table of a Toeplitz matrix from
    /// [`Storage::Series`]. It computes in the plan's widest type. On a line, the transform must fit
    /// one binding in that type.
    pub fn of_symbol(
        outline: &Outline,
        limits: &Limits,
        matrix: MatrixId,
        symbol: &Symbol,
    ) -> Result<Self> {
        let lowering = Lowering { outline, number: outline.wide, limits, columns: 1 };
        let drafts = match symbol.grid.is_line() {
            true => lowering.symbol(matrix, symbol),
            false => lowering.box_symbol(matrix, symbol),
        };
        let dispatches: Vec<_> = drafts.into_iter().map(|draft| lowering.typed(draft)).collect();
        let routines = vec![vec![RoutineStep::Run(0..dispatches.len())]];
        Self::of_dispatches(dispatches, routines, BTreeMap::new(), limits, 1)
    }

    /// Adds or enlarges `buffers` so that they hold all that the dispatches bind.
    fn of_dispatches(
        dispatches: Vec<Dispatch>,
        routines: Vec<Vec<RoutineStep>>,
        mut buffers: BTreeMap<Storage, u64>,
        limits: &Limits,
        columns: usize,
    ) -> Result<Self> {
        for binding in dispatches.iter().flat_map(|dispatch| &dispatch.bindings) {
            let bytes = binding.window.len() as u64;
            if bytes > limits.binding_bytes {
                return Err(Error::Limit(format!(
                    "this problem needs {} in one binding and the GPU allows {}; \
                     use a smaller size, or the cpu back end",
                    readable(bytes),
                    readable(limits.binding_bytes)
                )));
            }
            let size = buffers.entry(binding.storage).or_default();
            *size = (binding.window.end as u64).max(*size);
        }
        Ok(Self { columns, dispatches, buffers, submission_work: limits.submission_work, routines })
    }

    /// The device memory that all buffers take.
    pub fn bytes(&self) -> u64 {
        self.buffers.values().sum()
    }

    /// The part of [`Self::bytes`] that grows with the number of columns.
    pub fn state_bytes(&self) -> u64 {
        self.state_sizes().sum()
    }

    /// The factor by which the columns could grow before a buffer outgrows a binding.
    pub fn room(&self, limits: &Limits) -> usize {
        // A line in blocks, or a box in windows, takes one column only.
        let is_cut = |dispatch: &Dispatch| {
            dispatch.kernel == ComputeKernel::Fold || dispatch.params.boxed.base > 0
        };
        if self.dispatches.iter().any(is_cut) {
            return 1;
        }
        (limits.binding_bytes / self.state_sizes().fold(1, u64::max)) as usize
    }

    fn state_sizes(&self) -> impl Iterator<Item = u64> {
        let state = self.buffers.iter().filter(|(id, _)| !matches!(id, Storage::Fixed(_)));
        state.map(|(_, &size)| size)
    }

    /// The dispatches of each operation that a routine runs, in order.
    fn operations(&self, routine: Routine) -> impl Iterator<Item = std::ops::Range<usize>> {
        let mut stack = vec![self.routines[routine.0].iter()];
        std::iter::from_fn(move || {
            loop {
                match stack.last_mut()?.next() {
                    Some(RoutineStep::Run(dispatches)) => return Some(dispatches.clone()),
                    Some(RoutineStep::Call(inner)) => stack.push(self.routines[inner.0].iter()),
                    None => drop(stack.pop()),
                }
            }
        })
    }
}
