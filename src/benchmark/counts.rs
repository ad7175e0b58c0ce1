//! Counts the dispatches and traffic of a discrete GPU at one or two million unknowns. It needs no
//! adapter.

use std::sync::mpsc::channel;

use serde::Serialize;

use super::problem::{TestProblem, record};
use crate::backend::gpu::{Limits, cost, sweep_plan};
use crate::backend::tap::Crossing;
use crate::placement::GPU_DENSE_ORDER;
use crate::plan::{Number, Plan, Routine};
use crate::{Backend, Method, Monitor, Operator, Options, Precision, Result, Solver};

/// The cells along each axis, in one, two and three dimensions.
const CELLS: [usize; 3] = [1 << 20, 1024, 128];

#[derive(Clone, Debug, Serialize)]
pub(crate) struct Counts {
    pub cells: usize,
    pub operations: Vec<Operation>,
    /// The most readbacks, and then bytes, in any iteration of mg-cg with f64 on the device.
    pub readbacks_per_iteration: usize,
    pub bus_bytes_per_iteration: usize,
    /// The residuals that the host computes in a solve by mg-cg in mixed precision.
    pub mixed_host_residuals: usize,
}

#[derive(Clone, Debug, Serialize)]
pub(crate) struct Operation {
    pub operation: &'static str,
    /// `f64`, `f32` or `double-single`
    pub arithmetic: &'static str,
    pub dispatches: usize,
    pub submissions: usize,
    pub bytes_per_unknown: f64,
    pub least_bytes_per_unknown: f64,
}

impl Counts {
    pub(super) fn of_test_problem(problem: &TestProblem) -> Result<Self> {
        let cells = CELLS[problem.dim() - 1];
        let model = TestProblem { proportions: vec![1; problem.dim()], ..*problem }.model(cells)?;
        let (operator, load) = (model.operator()?, model.test_load()?);
        let mut operations = Vec::new();
        let sweep = |number| Ok(sweep_plan(&operator, number));
        operations.extend(Operation::counted("product-and-sweep", load.len(), sweep)?);
        for (name, method) in
            [("exact-v-cycle", Method::Multigrid), ("banded-v-cycle", Method::MgCg)]
        {
            operations.extend(Operation::counted(name, load.len(), |number| {
                let (plan, _, cycle) = record(&operator, method, number, GPU_DENSE_ORDER)?;
                Ok((plan, cycle))
            })?);
        }

        let options = Options { backend: Backend::Cpu, method: Method::MgCg, ..Options::default() };
        let (readbacks_per_iteration, bus_bytes_per_iteration) =
            busiest_iteration(&operator, &load, &options)?;
        let mixed = Options { precision: Precision::Mixed, ..options };
        let mixed_host_residuals =
            Solver::new(&operator, &mixed)?.solve(&load)?.report.host_residuals;
        Ok(Self {
            cells,
            operations,
            readbacks_per_iteration,
            bus_bytes_per_iteration,
            mixed_host_residuals,
        })
    }
}

impl Operation {
    fn counted(
        operation: &'static str,
        unknowns: usize,
        record: impl Fn(Number) -> Result<(Plan, Routine)>,
    ) -> Result<[Self; 3]> {
        let per_unknown = |bytes: u64| bytes as f64 / unknowns as f64;
        let count = |number: Number| {
            let (plan, routine) = record(number)?;
            cost(&plan, routine, &Limits::DISCRETE).map(|cost| Self {
                operation,
                arithmetic: number.name(),
                dispatches: cost.dispatches,
                submissions: cost.submissions,
                bytes_per_unknown: per_unknown(cost.bytes_moved),
                least_bytes_per_unknown: per_unknown(cost.least_bytes),
            })
        };
        Ok([count(Number::F64)?, count(Number::F32)?, count(Number::DoubleSingle)?])
    }
}

/// The most readbacks, and the most bytes either way, from one iterate of a solve to the next.
fn busiest_iteration(
    operator: &Operator,
    load: &[f64],
    options: &Options,
) -> Result<(usize, usize)> {
    // `None` marks an iterate.
    let (sender, events) = channel::<Option<Crossing>>();
    let marker = sender.clone();
    let monitor = Monitor::default().on_progress(move |_| marker.send(None).unwrap_or_default());
    let options = Options { monitor: Some(monitor), ..options.clone() };
    Solver::new(operator, &options)?.tapped(sender).solve(load)?;

    let events: Vec<_> = events.try_iter().collect();
    let stretches: Vec<_> = events.split(Option::is_none).collect();
    // The first stretch holds the upload of b, and the last the download of x.
    let iterations = stretches.iter().take(stretches.len() - 1).skip(1);
    Ok(iterations.fold((0, 0), |(most_readbacks, most_bytes), stretch| {
        let (mut readbacks, mut reals) = (0, 0);
        for &crossing in stretch.iter().flatten() {
            let (Crossing::Upload(len) | Crossing::Download(len) | Crossing::Scalars(len)) =
                crossing;
            readbacks += usize::from(!matches!(crossing, Crossing::Upload(_)));
            reals += len;
        }
        (most_readbacks.max(readbacks), most_bytes.max(reals * Number::F64.bytes()))
    }))
}
