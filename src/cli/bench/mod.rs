//! `nlmg bench`.

mod files;
mod summary;
mod tables;

use std::path::PathBuf;

use super::Exit;
use super::console::{self, Console};
use super::flags::ProblemArgs;
use super::outputs::Outputs;
use crate::Result;
use crate::benchmark::{self, Request, TestProblem};
use crate::spec::TaskKind;

const DEFAULT_SECONDS: f64 = 60.0;

/// Measure this machine's CPU against its GPU, over sizes
#[derive(clap::Args)]
#[command(mut_arg("backend", |backend| backend.help("What to measure; auto is the CPU, and the GPU if there is one [default: auto]")), after_help = "\
Examples:
  nlmg bench
  nlmg bench --seconds 10 --output bench.csv --plot bench.svg
  nlmg bench --cells 2^10..2^16 --backend gpu --precision mixed
  nlmg bench --cells 1e5 --backend cpu --threads 1 --method tau-cg --json")]
pub(super) struct Args {
    #[command(flatten)]
    problem: ProblemArgs<{ TaskKind::Bench as usize }>,
    /// Leave out the sizes that would take the run past this time [default: 60, or none with --cells]
    #[arg(long, allow_negative_numbers = true, help_heading = "Stopping")]
    seconds: Option<f64>,
    /// Write the results (.json, .csv, .jsonl, .md, .tex or .txt; - for CSV on standard output); may be repeated
    #[arg(long, short, value_name = "FILE", help_heading = "Results")]
    output: Vec<PathBuf>,
    /// Draw the times against the size (.svg or .png)
    #[arg(long, value_name = "FILE", help_heading = "Results")]
    plot: Option<PathBuf>,
    #[command(flatten)]
    console: Console,
}

pub(super) fn run(args: &Args) -> Result<Exit> {
    let (problem, options) = args.problem.read(args.console)?;
    let (ladder, cells_are_required) = (problem.ladder()?, args.problem.has("cells"));
    let alpha = problem.number("alpha").unwrap_or_default();
    let request = Request {
        options,
        problem: TestProblem { alpha, proportions: ladder.proportions },
        cells: ladder.cells,
        cells_are_required,
        seconds: args.seconds.or((!cells_are_required).then_some(DEFAULT_SECONDS)),
    };
    args.output.iter().try_for_each(|path| files::check_path(path))?;
    Outputs::default()
        .with("--output", &args.output)
        .with_plot("--plot", &args.plot)?
        .claim(args.console)?;

    let spinner = args.console.progress(None);
    spinner.enable_steady_tick(std::time::Duration::from_millis(500));
    spinner.set_message("counting dispatches");
    let results = benchmark::run(&request, |cells, backend| {
        spinner.set_message(format!("{cells} cells on the {backend} back end"));
    });
    spinner.finish_and_clear();
    let mut results = results?;
    for omission in &mut results.omissions {
        omission.reason = console::with_flags(&omission.reason);
    }

    if args.console.json {
        console::print_json(&results)?;
    } else if !args.console.quiet {
        console::print(summary::text(&results))?;
    }
    for omission in &results.omissions {
        args.console.note(format_args!(
            "the {} back end was not measured from {} cells on: {}",
            omission.backend, omission.from_cells, omission.reason
        ));
    }
    args.output.iter().try_for_each(|path| files::save(&results, path))?;
    args.plot.iter().try_for_each(|path| summary::plot(&results).save(path))?;
    if results.answers_agree == Some(false) {
        console::to_stderr(
            "error: the GPU and the CPU gave different solutions; run `nlmg check`, and solve with --backend cpu",
        );
        return Ok(Exit::NoAnswer);
    }
    results.failure.map_or(Ok(Exit::Success), Err)
}
