//! One back end at one size.

use serde::Serialize;

use super::Hardware;
use super::parts::Parts;
use super::problem::TestProblem;
use super::timing::{Timing, clocked};
use crate::backend::gpu::Device;
use crate::placement::Placement;
use crate::runtime::threads::Threads;
use crate::{Backend, Method, Options, Precision, Result, Solution, Solver};

/// Bytes for each point of what the benchmark keeps: the matrix, the load and solutions to compare.
const KEPT_BYTES: u64 = 64;

/// A row of the results. Each row names its hardware, so that rows of several runs can be joined.
#[derive(Clone, Debug, Serialize)]
pub(crate) struct Measurement {
    /// The cells along the first axis.
    pub cells: usize,
    pub alpha: f64,
    pub backend: Backend,
    pub hardware: String,
    pub software_adapter: bool,
    pub precision: Precision,
    pub method: Method,
    pub iterations: usize,
    /// Assembly and the building of the solver, without compilation.
    pub setup: Timing,
    /// The time to compile the shaders that no smaller size had used.
    pub compile_seconds: Option<f64>,
    /// The time from b on the host to x on the host.
    pub solve: Timing,
    /// The part of a GPU's set-up and solve that is the host's own work, and not waiting.
    pub host_seconds: Option<f64>,
    /// `host_seconds`, divided by the time of the set-up and solve on the CPU.
    pub host_share: Option<f64>,
    /// 1 / `host_share`: how many times faster than the CPU an infinitely fast GPU would be.
    pub speedup_ceiling: Option<f64>,
    pub unknowns_per_second: f64,
    #[serde(flatten)]
    pub parts: Parts,
    pub max_error: f64,
    /// How far a GPU's solution is from the CPU's, relative to the largest entry.
    pub difference_from_cpu: Option<f64>,
    pub dim: usize,
    pub unknowns: usize,
}

/// Refuses a size that the back end cannot take, before anything is allocated.
pub(super) fn place(options: &Options, problem: &TestProblem, cells: usize) -> Result<Placement> {
    let grid = problem.model(cells)?.mesh().grid();
    Placement::choose(options, grid, KEPT_BYTES * grid.points() as u64)
}

impl Measurement {
    /// `allowance` is the seconds for each timing.
    pub(super) fn measure(
        options: &Options,
        (problem, cells): (&TestProblem, usize),
        hardware: &Hardware,
        allowance: f64,
    ) -> Result<(Self, Solution)> {
        let (model, placement) = (problem.model(cells)?, place(options, problem, cells)?);
        let compiled = || placement.device().map(Device::compile_seconds);
        let compiled_before = compiled();

        // Shaders are compiled once in a process, so only the warm-up compiles any.
        let mut built = None;
        let waited = || placement.device().map_or(0.0, Device::waited_seconds);
        let (setup, busy_in_setup) = Timing::sample_with_busy(allowance, waited, || {
            built = None;
            clocked(|| {
                built = Some((Solver::new(&model.operator()?, options)?, model.test_load()?));
                Ok(())
            })
        })?;
        let (mut solver, load) = built.expect("there was a sample");
        let mut solved = None;
        let (solve, busy_in_solve) = Timing::sample_with_busy(allowance, waited, || {
            solved = None;
            clocked(|| solver.solve(&load).map(|solution| solved = Some(solution)))
        })?;
        drop(solver);
        let solution: Solution = solved.expect("there was a sample");

        let report = &solution.report;
        let parts = Threads::new(options.threads)?.run(|| {
            Parts::measure(&model.operator()?, load, report.method, &placement, allowance)
        })?;
        let case = Self {
            cells,
            alpha: problem.alpha,
            backend: report.backend,
            hardware: hardware.describe(report.backend),
            software_adapter: report.software_adapter,
            precision: report.precision,
            method: report.method,
            iterations: report.iterations,
            setup,
            compile_seconds: compiled().zip(compiled_before).map(|(now, before)| now - before),
            solve,
            host_seconds: placement.device().map(|_| busy_in_setup + busy_in_solve),
            host_share: None,
            speedup_ceiling: None,
            unknowns_per_second: report.unknowns as f64 / solve.seconds,
            parts,
            max_error: model.errors(&solution.values, model.test_function())?.max,
            difference_from_cpu: None,
            dim: problem.dim(),
            unknowns: report.unknowns,
        };
        Ok((case, solution))
    }
}
