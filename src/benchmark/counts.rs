//! What a discrete GPU would be asked to do at a million unknowns. Counting it needs no adapter.

use std::sync::mpsc::{Sender, channel};

use serde::Serialize;

use super::problem::{record, test_model};
use crate::backend::gpu::{Limits, cost};
use crate::backend::plan::{Finish, Matrix, Op, Plan, Routine, Vector};
use crate::backend::{Executor, Float};
use crate::solver::engine::Engine;
use crate::solver::placement::{GPU_DENSE_ORDER, Placement};
use crate::{Backend, Method, Operator, Options, Precision, Result, Solver};

const CELLS: usize = 1 << 20;

#[derive(Clone, Debug, Serialize)]
pub(crate) struct Counts {
    pub cells: usize,
    pub operations: Vec<Operation>,
    /// The most in any iteration of mg-cg with f64 on the device.
    pub readbacks_per_iteration: usize,
    pub bus_bytes_per_iteration: usize,
    /// In a solve by mg-cg in mixed precision.
    pub mixed_host_residuals: usize,
}

#[derive(Clone, Debug, Serialize)]
pub(crate) struct Operation {
    pub operation: &'static str,
    /// `f64` or `f32`
    pub arithmetic: &'static str,
    pub dispatches: usize,
    pub submissions: usize,
    pub bytes_per_unknown: f64,
    pub least_bytes_per_unknown: f64,
}

impl Counts {
    pub(super) fn of_test_problem(alpha: f64) -> Result<Self> {
        let model = test_model(alpha, CELLS)?;
        let (operator, load) = (model.operator()?, model.test_load()?);
        let mut operations = Vec::new();
        let (plan, sweep) = sweep(&operator);
        operations.extend(Operation::counted("product-and-sweep", &plan, sweep)?);
        for (name, method) in
            [("exact-v-cycle", Method::Multigrid), ("banded-v-cycle", Method::MgCg)]
        {
            let (plan, _, cycle) = record(&operator, method, GPU_DENSE_ORDER)?;
            operations.extend(Operation::counted(name, &plan, cycle)?);
        }

        // The host makes the same calls to every back end, so the CPU can stand in for the GPU.
        let options = Options { backend: Backend::Cpu, method: Method::MgCg, ..Options::default() };
        let (readbacks_per_iteration, bus_bytes_per_iteration) =
            busiest_iteration(&operator, &load, &options)?;
        let mixed = Options { precision: Precision::Mixed, ..options };
        Ok(Self {
            cells: CELLS,
            operations,
            readbacks_per_iteration,
            bus_bytes_per_iteration,
            mixed_host_residuals: Solver::new(&operator, &mixed)?
                .solve(&load)?
                .report
                .host_residuals,
        })
    }
}

impl Operation {
    fn counted(operation: &'static str, plan: &Plan, routine: Routine) -> Result<[Self; 2]> {
        let per_unknown = |bytes: u64| bytes as f64 / (CELLS - 1) as f64;
        let count = |arithmetic, float| {
            cost(plan, routine, float, &Limits::DISCRETE).map(|cost| Self {
                operation,
                arithmetic,
                dispatches: cost.dispatches,
                submissions: cost.submissions,
                bytes_per_unknown: per_unknown(cost.bytes_moved),
                least_bytes_per_unknown: per_unknown(cost.least_bytes),
            })
        };
        Ok([count("f64", Float::F64)?, count("f32", Float::F32)?])
    }
}

/// A product with the heaviest of its finishes.
fn sweep(operator: &Operator) -> (Plan, Routine) {
    let mut plan = Plan::default();
    let matrix = plan.matrix(Matrix::Full(operator.clone()));
    let [x, rhs, out] = [operator.unknowns(); 3].map(|len| plan.vector(len));
    let finish = Finish::Sweep { rhs, omega: 1.0 };
    let routine = plan.routine(vec![Op::Product { matrix, x, finish, out }]);
    (plan, routine)
}

/// The most readbacks, and the most bytes either way, from one iterate of a solve to the next.
fn busiest_iteration(
    operator: &Operator,
    load: &[f64],
    options: &Options,
) -> Result<(usize, usize)> {
    let placement = Placement::choose(options, load.len(), 0)?;
    let mut engine = Engine::new(operator, options, options.method, &placement)?;
    let (sender, events) = channel();
    engine.machine.executor = Box::new(Tapped(engine.machine.executor, sender.clone()));
    let mut note_iterate = |_| sender.send(None).expect("the receiver outlives the solve");
    engine.solve(load, &mut vec![0.0; load.len()], false, &mut note_iterate)?;

    let events: Vec<Option<Crossing>> = events.try_iter().collect();
    let stretches: Vec<_> = events.split(Option::is_none).collect();
    // The first stretch holds the upload of b, and the last the download of x.
    let iterations = stretches.iter().take(stretches.len() - 1).skip(1);
    Ok(iterations.fold((0, 0), |(readbacks, bytes), stretch| {
        let crossings = stretch.iter().flatten();
        let reals: usize = crossings.clone().map(|crossing| crossing.reals).sum();
        (
            readbacks.max(crossings.filter(|crossing| crossing.is_readback).count()),
            bytes.max(reals * Float::F64.bytes()),
        )
    }))
}

struct Crossing {
    is_readback: bool,
    reals: usize,
}

/// An executor that tells of all that would cross a bus.
struct Tapped(Box<dyn Executor>, Sender<Option<Crossing>>);

impl Tapped {
    fn after_noting(&mut self, is_readback: bool, values: &[f64]) -> &mut dyn Executor {
        let crossing = Crossing { is_readback, reals: values.len() };
        self.1.send(Some(crossing)).expect("the receiver outlives the solve");
        self.0.as_mut()
    }
}

impl Executor for Tapped {
    fn set_columns(&mut self, wanted: usize) -> Result<usize> {
        self.0.set_columns(wanted)
    }

    fn upload(&mut self, vector: Vector, values: &[f64]) -> Result<()> {
        self.after_noting(false, values).upload(vector, values)
    }

    fn download(&mut self, vector: Vector, values: &mut [f64]) -> Result<()> {
        self.after_noting(true, values).download(vector, values)
    }

    fn run(&mut self, routine: Routine) -> Result<()> {
        self.0.run(routine)
    }

    fn scalars(&mut self, values: &mut [f64]) -> Result<()> {
        self.after_noting(true, values).scalars(values)
    }
}
