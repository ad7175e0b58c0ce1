//! Counts the dispatches and traffic of a discrete GPU at one or two million unknowns. It needs no
//! adapter.

use std::sync::mpsc::channel;

use serde::Serialize;

use super::problem::{TestProblem, record};
use crate::backend::gpu::{Limits, cost, sweep_plan};
use crate::backend::tap::Crossing;
use crate::placement::GPU_DENSE_ORDER;
use crate::plan::Number;
use crate::{Backend, Method, Monitor, Operator, Options, Precision, Result, Solver};

/// The cells along each axis, in one, two and three dimensions.
const CELLS: [usize; 3] = [1 << 20, 1024, 128];
/// What is counted: a product with a sweep, and the cycles of two methods.
const OPERATIONS: [(&str, Option<Method>); 3] = [
    ("product-and-sweep", None),
    ("exact-v-cycle", Some(Method::Multigrid)),
    ("banded-v-cycle", Some(Method::MgCg)),
];

#[derive(Clone, Debug, Default, Serialize)]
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
        for (operation, method) in OPERATIONS {
            for number in [Number::F64, Number::F32, Number::DoubleSingle] {
                let (plan, routine) = match method {
                    None => sweep_plan(&operator, number),
                    Some(method) => {
                        let (plan, _, cycle) = record(&operator, method, number, GPU_DENSE_ORDER)?;
                        (plan, cycle)
                    }
                };
                let cost = cost(&plan, routine, &Limits::DISCRETE)?;
                operations.push(Operation {
                    operation,
                    arithmetic: number.name(),
                    dispatches: cost.dispatches,
                    submissions: cost.submissions,
                    bytes_per_unknown: cost.bytes_moved as f64 / load.len() as f64,
                    least_bytes_per_unknown: cost.least_bytes as f64 / load.len() as f64,
                });
            }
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
