//! What a routine costs.

use std::collections::BTreeSet;

use serde::Serialize;

use super::{Dispatch, Fixed, Schedule, Storage};
use crate::backend::gpu::Limits;
use crate::plan::{Finish, Matrix, Number, Op, Outline, Plan, Routine, Space};
use crate::{Operator, Result};

/// What one run of a routine costs.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize)]
pub(crate) struct Cost {
    /// This leaves out the tiny dispatch that counts each submission.
    pub dispatches: usize,
    pub submissions: usize,
    /// The bytes read from and written to device memory, if nothing stays in a cache between
    /// dispatches.
    pub bytes_moved: u64,
    /// The same if each operation touched each of its vectors and tables once, and nothing else.
    pub least_bytes: u64,
    /// The device memory of the whole plan.
    pub memory_bytes: u64,
}

/// What a routine would cost for one column, on a device with these limits.
pub(crate) fn cost(plan: &Plan, routine: Routine, limits: &Limits) -> Result<Cost> {
    Ok(Schedule::new(&Outline::of(plan), limits, 1)?.cost(routine))
}

/// A plan of one sweep, which is the most costly kind of product. Vector 0 is x, vector 1 the
/// right-hand side, and vector 2 the result.
pub(crate) fn sweep_plan(operator: &Operator, number: Number) -> (Plan, Routine) {
    let mut plan = Plan::default();
    let matrix = plan.matrix(Matrix::Full(operator.clone()), number);
    let [x, rhs, out] =
        [Space { grid: operator.grid(), number }; 3].map(|space| plan.vector(space));
    let finish = Finish::Sweep { rhs, omega: 1.0 };
    let routine = plan.routine([Op::Product { matrix, x, finish, out }]);
    (plan, routine)
}

impl Schedule {
    pub fn cost(&self, routine: Routine) -> Cost {
        let submissions = self.submissions(routine).count();
        let mut cost = Cost { submissions, memory_bytes: self.bytes(), ..Cost::default() };
        let is_internal = |id: &Storage| {
            matches!(id, Storage::Scratch(_) | Storage::Partials | Storage::Fixed(Fixed::Roots(_)))
        };
        for dispatches in self.operations(routine).map(|range| &self.dispatches[range]) {
            cost.dispatches += dispatches.len();
            cost.bytes_moved += dispatches.iter().map(Dispatch::bytes_moved).sum::<u64>();
            let bindings = dispatches.iter().flat_map(|dispatch| &dispatch.bindings);
            let touched: BTreeSet<Storage> =
                bindings.filter(|b| b.crossings > 0).map(|b| b.storage).collect();
            let operands = touched.iter().filter(|id| !is_internal(id));
            cost.least_bytes += operands.map(|id| self.buffers[id]).sum::<u64>();
        }
        cost
    }
}
