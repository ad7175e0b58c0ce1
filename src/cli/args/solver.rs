//! The flags that make up [`Options`].

use super::{choice, count};
use crate::runtime::threads::Threads;
use crate::{Backend, Cycle, Method, Options, Precision, Result, Start, Stop};

#[derive(clap::Args)]
pub(in crate::cli) struct SolverArgs {
    /// Where to solve; auto takes a hardware GPU if that should be faster
    #[arg(long, default_value = "auto", value_parser = choice::<Backend>(), help_heading = "Where")]
    backend: Backend,
    #[command(flatten)]
    device: DeviceArgs,
    /// The algorithm; multigrid is the paper's iteration
    #[arg(long, default_value = "auto", value_parser = choice::<Method>(), help_heading = "Method")]
    method: Method,
    #[command(flatten)]
    cycle: CycleArgs,
    #[command(flatten)]
    stop: StopArgs,
}

#[derive(clap::Args)]
#[command(next_help_heading = "Where")]
pub(in crate::cli) struct DeviceArgs {
    /// Part of the name of a GPU adapter, as `nlmg devices` lists them
    #[arg(long, value_name = "NAME")]
    adapter: Option<String>,
    /// Host threads [default: one for each core]
    #[arg(long)]
    threads: Option<usize>,
    /// mixed does the bulk in f32 and reaches the same accuracy
    #[arg(long, default_value = "auto", value_parser = choice::<Precision>())]
    precision: Precision,
}

#[derive(clap::Args)]
#[command(next_help_heading = "Method")]
pub(in crate::cli) struct CycleArgs {
    /// Shape of the multigrid cycle
    #[arg(long, default_value = "v", value_parser = choice::<Cycle>())]
    cycle: Cycle,
    /// Jacobi sweeps before the coarse correction
    #[arg(long, default_value_t = Options::default().pre)]
    pre: usize,
    /// Jacobi sweeps after it
    #[arg(long, default_value_t = Options::default().post)]
    post: usize,
    /// Weight of the sweeps before [default: chosen for each level]
    #[arg(long, value_name = "WEIGHT", allow_negative_numbers = true)]
    omega_pre: Option<f64>,
    /// Weight of the sweeps after [default: chosen for each level]
    #[arg(long, value_name = "WEIGHT", allow_negative_numbers = true)]
    omega_post: Option<f64>,
    /// Factor on the coarse correction; the paper's is 1 [default: chosen for each level]
    #[arg(long, value_name = "WEIGHT", allow_negative_numbers = true)]
    coarse_weight: Option<f64>,
    /// The first iterate; nested is full multigrid
    #[arg(long, default_value = "auto", value_parser = choice::<Start>())]
    start: Start,
}

#[derive(clap::Args)]
#[command(next_help_heading = "Stopping")]
pub(in crate::cli) struct StopArgs {
    /// Stop on the estimated relative error, or on the relative residual
    #[arg(long, default_value = "error", value_parser = choice::<Stop>())]
    stop: Stop,
    /// Tolerance [default: 1e-12 to 1e-14 for the error, by size; 1e-10 for the residual]
    #[arg(long, allow_negative_numbers = true)]
    tol: Option<f64>,
    /// Iteration limit [default: 500 for multigrid, otherwise 5000]
    #[arg(long, value_name = "N", value_parser = count)]
    max_iterations: Option<usize>,
}

impl SolverArgs {
    /// Also sizes the global thread pool, so call it once.
    pub fn options(&self) -> Result<Options> {
        let options = Options { backend: self.backend, method: self.method, ..Options::default() };
        self.device.apply(self.stop.apply(self.cycle.apply(options)))
    }
}

impl DeviceArgs {
    /// Validates the options and sizes the global thread pool, so apply it last, and once.
    pub fn apply(&self, options: Options) -> Result<Options> {
        let options = Options {
            adapter: self.adapter.clone(),
            threads: self.threads,
            precision: self.precision,
            ..options
        };
        options.validate()?;
        Threads::start_global(self.threads)?;
        Ok(options)
    }
}

impl CycleArgs {
    pub fn apply(&self, options: Options) -> Options {
        let &Self { cycle, pre, post, omega_pre, omega_post, coarse_weight, start } = self;
        Options { cycle, pre, post, omega_pre, omega_post, coarse_weight, start, ..options }
    }
}

impl StopArgs {
    pub fn apply(&self, options: Options) -> Options {
        Options {
            stop: self.stop,
            tolerance: self.tol,
            max_iterations: self.max_iterations,
            ..options
        }
    }
}
