//! Ways for tests and benchmarks to look inside a solve.

use std::sync::mpsc::Sender;

use super::loaded::Engine;
use super::strategy::{Offer, Strategy};
use super::workspace::{BasePlan, Routines};
use super::{Solver, preconditioner};
use crate::backend::tap::{Crossing, Tapped};
use crate::placement::{Placement, Processor};
use crate::plan::{Number, Plan, Routine, Space};
use crate::{Method, Operator, Options, Precision};

impl Solver {
    /// From now on, each transfer to or from the back end is reported to `sender`.
    pub(crate) fn tapped<T: From<Crossing> + Send + 'static>(mut self, sender: Sender<T>) -> Self {
        if let Engine::Iteration(mut iteration) = self.current.engine {
            iteration.workspace.executor = Box::new(Tapped(iteration.workspace.executor, sender));
            self.current.engine = Engine::Iteration(iteration);
        }
        self
    }
}

/// The plan of an iterative method at the default settings, its routines, and its preconditioner, so
/// that they can be measured apart. `None` if a coarse level is not positive definite.
pub(crate) fn default_plan(
    operator: &Operator,
    method: Method,
    number: Number,
    dense_order: usize,
) -> Option<(Plan, Routines, Routine)> {
    let base = BasePlan::new(Space { grid: operator.grid(), number });
    let host = Placement::new(Processor::Cpu, Number::F64);
    let options = Options { method, precision: Precision::F64, ..Options::default() };
    let (system, offer) = (operator.into(), Offer { dense_order, ..Offer::of(&host) });
    let design = Strategy::choose(&system, &options, offer).approach.preconditioner;
    let (plan, routines, recorded) = preconditioner::record(&base, &system, design, &host).ok()?;
    Some((plan, routines, recorded.routine))
}
