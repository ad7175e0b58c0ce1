//! `nlmg analyze`.

mod report;

use std::path::PathBuf;

use super::Exit;
use super::args::{CycleArgs, DeviceArgs, MatrixArgs, ModelArgs, choice, count};
use super::console::{self, Console};
use crate::analysis::Analyzer;
use crate::io::{TableFormat, check_plot_path};
use crate::{Backend, Error, Method, Options, Result};

const DEFAULT_CELLS: [usize; 3] = [1 << 16, 64, 16];
const CELLS_HELP: &str = "Number of cells: 1000, 2^20 or 1e6; along each axis, as 64x32 [default: 2^16; 64 in 2D; 16 in 3D]";

/// Measure spectra and convergence factors, beside the theory's bounds
#[derive(clap::Args)]
#[command(mut_arg("cells", |cells| cells.help(CELLS_HELP)), after_help = "\
Examples:
  nlmg analyze --cells 64 --alpha 1.3 --omega-post 0.5
  nlmg analyze --cells 256 --kernel constant --omega-pre 0.5 --omega-post 1 --coarse-weight 1
  nlmg analyze --toeplitz column.txt --json")]
pub(super) struct Args {
    #[command(flatten)]
    model: ModelArgs,
    #[command(flatten)]
    matrix: MatrixArgs,
    /// Where to run the products, solves and cycles
    #[arg(long, default_value = "auto", value_parser = choice::<Backend>(), help_heading = "Where")]
    backend: Backend,
    #[command(flatten)]
    device: DeviceArgs,
    /// Whose cycle to measure: that of multigrid, or the cheaper one inside mg-cg
    #[arg(long, default_value = "multigrid", value_parser = choice::<Method>(), hide_possible_values = true, help_heading = "Method")]
    method: Method,
    #[command(flatten)]
    cycle: CycleArgs,
    /// Lanczos steps for one figure; twice as many quarter the error in a cluster
    #[arg(long, value_name = "N", default_value_t = Analyzer::DEFAULT_STEPS, value_parser = count, help_heading = "Stopping")]
    max_steps: usize,
    /// Plot λmax(D⁻¹A) on every level (.svg or .png)
    #[arg(long, value_name = "FILE", help_heading = "Results")]
    plot: Option<PathBuf>,
    #[command(flatten)]
    console: Console,
}

pub(super) fn run(args: &Args) -> Result<Exit> {
    let Args { backend, method, console, .. } = *args;
    let options = Options { backend, method, ..Options::default() };
    let options = args.device.apply(args.cycle.apply(options))?;
    args.plot.iter().try_for_each(check_plot_path)?;
    let analyzer = Analyzer::new(&options).max_steps(args.max_steps);
    let analysed = console.while_spinning("analysing", || match args.matrix.read(&args.model)? {
        Some(operator) => Ok(("your own matrix".to_owned(), analyzer.matrix(&operator)?)),
        None => {
            let settings = args.model.settings(DEFAULT_CELLS)?;
            Ok((settings.to_string(), analyzer.model(&settings.model()?)?))
        }
    });
    if let (Err(Error::NoAnswer { report, .. }), true) = (&analysed, console.json) {
        console::print_json(serde_json::json!({ "status": report.status }))?;
    }
    let (problem, spectra) = analysed?;

    args.plot.iter().try_for_each(|path| report::plot(&spectra).title(&problem).save(path))?;
    console.summary(report::json(&spectra), &report::lines(&spectra, problem, &options))?;
    if !console.json && !console.quiet {
        console::print(format_args!("\n{}", report::levels(&spectra).render(TableFormat::Text)))?;
    }
    if !report::is_converged(&spectra) {
        console.remark(
            "some figures have fewer than six digits, as their ± shows; --max-steps buys more",
        );
    }
    Ok(Exit::Success)
}
