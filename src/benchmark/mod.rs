//! Measuring the back ends of this machine, side by side, over sizes.

mod case;
mod counts;
mod hardware;
mod parts;
mod problem;
mod results;
mod timing;

use std::time::Instant;

pub(crate) use case::Measurement;
pub(crate) use counts::{Counts, Operation};
use hardware::Hardware;
pub(crate) use problem::TestProblem;
pub(crate) use results::BenchmarkResults;
pub(crate) use timing::Timing;

use crate::backend::gpu::{Adapter, Device};
use crate::error::require;
use crate::runtime::threads::Threads;
use crate::{Backend, Options, Precision, Result};

/// The seconds given to each timing, unless the budget is tight.
const ALLOWANCE: f64 = 0.1;
/// A tight budget is divided into this many allowances.
const ALLOWANCES_IN_BUDGET: f64 = 600.0;

pub(crate) struct Request {
    /// `Backend::Auto` means the CPU, and the GPU if there is one.
    pub options: Options,
    pub problem: TestProblem,
    /// The sizes, as cells along the first axis, in rising order.
    pub cells: Vec<usize>,
    /// Whether a size that is past a limit is an error, rather than the end of the series.
    pub cells_are_required: bool,
    /// Seconds for the whole run, which the back ends share equally.
    pub seconds: Option<f64>,
}

/// A back end that is still being measured, and what it has used of its share of the time.
struct Contender {
    options: Options,
    seconds_left: f64,
    /// The time for each cell at the last size, without compilation.
    seconds_per_cell: f64,
}

/// Runs the benchmark. `announce` is called before each size and back end is measured.
pub(crate) fn run(
    request: &Request,
    mut announce: impl FnMut(usize, Backend),
) -> Result<BenchmarkResults> {
    let &Request { ref options, ref problem, ref cells, seconds: budget, .. } = request;
    request.validate()?;
    let started = Instant::now();
    let (version, alpha) = (env!("CARGO_PKG_VERSION"), problem.alpha);
    let mut results = BenchmarkResults { version, alpha, ..BenchmarkResults::default() };
    let (backends, adapter) = request.backends(&mut results)?;
    results.discrete_gpu_counts =
        Threads::new(options.threads)?.run(|| Counts::of_test_problem(problem))?;
    results.hardware = Hardware::new(adapter);

    let budget = budget.unwrap_or(f64::INFINITY);
    let seconds_left = (budget - started.elapsed().as_secs_f64()) / backends.len() as f64;
    let allowance = ALLOWANCE.min(budget / ALLOWANCES_IN_BUDGET);
    let series = |options| Contender { options, seconds_left, seconds_per_cell: 0.0 };
    let mut active: Vec<Contender> = backends.into_iter().map(series).collect();
    for &size in cells {
        let all_cells = (size as f64).powi(problem.dim() as i32);
        let mut cpu_solution = None;
        active.retain_mut(|series| {
            let backend = series.options.backend;
            if size > cells[0] && series.seconds_per_cell * all_cells > series.seconds_left {
                let reason = "it would outlast the time budget; raise Request::seconds";
                results.omit(backend, size, reason);
                return false;
            }
            announce(size, backend);
            let started = Instant::now();
            let measured = Measurement::measure(
                &series.options,
                (problem, size),
                &results.hardware,
                allowance,
            );
            if let Ok((case, _)) = &measured {
                let seconds = started.elapsed().as_secs_f64();
                series.seconds_left -= seconds;
                series.seconds_per_cell =
                    (seconds - case.compile_seconds.unwrap_or(0.0)) / all_cells;
            }
            results.add(request, (backend, size), measured, &mut cpu_solution)
        });
    }
    results.concluded()
}

impl Request {
    fn validate(&self) -> Result<()> {
        require!(
            self.problem.dim() > 1 || (self.problem.alpha > 1.0 && self.problem.alpha < 2.0),
            "α is {}; the benchmark solves the regional test problem, so use 1 < α < 2",
            self.problem.alpha
        );
        require!(
            !self.options.method.is_direct(),
            "a direct method has no cycle and no GPU version to measure; use an iterative Options::method"
        );
        require!(
            self.seconds.is_none_or(|seconds| seconds > 0.0),
            "the time budget must be positive; use Request::seconds = 60, for example"
        );
        Ok(())
    }

    fn insists_on_gpu(&self) -> bool {
        self.options.backend == Backend::Gpu || self.options.adapter.is_some()
    }

    /// The options of each back end to measure, and the adapter among them. A missing GPU is noted in
    /// the `results`.
    fn backends(&self, results: &mut BenchmarkResults) -> Result<(Vec<Options>, Option<Adapter>)> {
        let on = |backend| Options { backend, ..self.options.clone() };
        let on_cpu = match self.options.precision {
            Precision::DoubleSingle => Precision::F64,
            precision => precision,
        };
        let mut backends = match self.options.backend {
            Backend::Auto => {
                vec![Options { precision: on_cpu, ..on(Backend::Cpu) }, on(Backend::Gpu)]
            }
            only => vec![on(only)],
        };
        let required = if self.cells_are_required { &self.cells[..] } else { &self.cells[..1] };
        for &cells in required {
            case::place(&backends[0], &self.problem, cells)?;
        }
        let uses_gpu = backends.iter().any(|options| options.backend == Backend::Gpu);
        match uses_gpu.then(|| Device::open(self.options.adapter.as_deref())).transpose() {
            Ok(device) => Ok((backends, device.map(|device| device.info().clone()))),
            Err(error) if self.insists_on_gpu() => Err(error),
            Err(error) => {
                results.omit(Backend::Gpu, self.cells[0], &error.to_string());
                backends.truncate(1);
                Ok((backends, None))
            }
        }
    }
}
