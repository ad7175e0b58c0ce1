//! `nlmg solve`.

mod plots;

use std::path::PathBuf;
use std::time::Instant;

use plots::PlotArgs;
use serde::Serialize;

use super::Exit;
use super::console::{self, Console};
use super::flags::ProblemArgs;
use super::outputs::{Outputs, check_array, layout, save_array};
use crate::io::{Cell, Notation, Table, TableFormat};
use crate::solver::Setup;
use crate::spec::TaskKind;
use crate::{Error, Level, Report, Result, Solution};

/// Solve one steady problem: a model, or your own matrix
#[derive(clap::Args)]
#[command(after_help = "\
Examples:
  nlmg solve --cells 2^16 --alpha 1.7 --output u.npy
  nlmg solve --boundary exterior --alpha 1 --domain -1,1 --source 1 --exact 'sqrt(1-x^2)'
  nlmg solve --dim 2 --boundary exterior --domain -1,1 --inside 'x^2+y^2<1' --source 1 -o disc.vti
  nlmg solve --boundary exterior --boundary-value 'tanh(x-1)' --reaction 'u-u^3' --guess 'x-1'
  nlmg solve --cells 512 --method multigrid --stop residual --levels
  nlmg solve --cells 512 --source 1 --save-problem bar.toml
  nlmg solve --problem bar.toml --alpha 1.2
  nlmg solve --toeplitz column.txt --rhs b.txt --json")]
pub(super) struct Args {
    #[command(flatten)]
    problem: ProblemArgs<{ TaskKind::Solve as usize }>,
    /// Write the solution (.npy, .vti, .csv or .txt; - for CSV on standard output)
    #[arg(long, short, value_name = "FILE", help_heading = "Results")]
    output: Option<PathBuf>,
    #[command(flatten)]
    plots: PlotArgs,
    /// Also show the solver's strategy and its multigrid levels
    #[arg(long, help_heading = "Results")]
    levels: bool,
    /// Solve again on the reference back end, and compare
    #[arg(long, help_heading = "Results")]
    verify: bool,
    #[command(flatten)]
    console: Console,
}

#[derive(Default, Serialize)]
struct SolveSummary<'a> {
    #[serde(flatten)]
    report: Option<&'a Report>,
    max_error: Option<f64>,
    l2_error: Option<f64>,
    reference_difference: Option<f64>,
    #[serde(flatten)]
    setup: Option<&'a Setup>,
}

pub(super) fn run(args: &Args) -> Result<Exit> {
    let result = solve(args);
    if let (Err(Error::NoAnswer { report, .. }), true) = (&result, args.console.json) {
        console::print_json(SolveSummary { report: Some(report), ..SolveSummary::default() })?;
    }
    result
}

fn solve(args: &Args) -> Result<Exit> {
    let (problem, options) = args.problem.read(args.console)?;
    args.output.iter().try_for_each(check_array)?;
    args.output.iter().try_for_each(|path| problem.require_not_an_input(path))?;
    args.plots
        .check_paths(Outputs::of_problem(&args.problem.save_to).with("--output", &args.output))?
        .claim(args.console)?;

    let (title, started) = (problem.description(), Instant::now());
    let subject = problem.subject()?;
    // Finding the nodes of a shape is part of the set-up.
    let shaping = if problem.subject_reads_files() { 0.0 } else { started.elapsed().as_secs_f64() };
    let mut assembled = problem.assemble(&subject)?;
    assembled.seconds += shaping;
    args.plots.check_problem(&assembled)?;
    problem.save_if_asked()?;

    let solved = assembled.solve(&args.console.watching(&options));
    if let Err(Error::NoAnswer { report, .. }) = &solved {
        args.plots.save_history(&title, report)?;
    }
    let (solution, setup) = solved.inspect_err(|error| args.console.note_failure(error))?;
    let Solution { values, report } = &solution;
    args.console.note_caveats(report);

    let errors = assembled.errors(values)?;
    let verify = || assembled.system.verify(&solution);
    let comparison =
        args.verify.then(|| args.console.while_spinning("verifying", verify)).transpose()?;
    let agrees = comparison.is_none_or(|(_, agrees)| agrees);
    if agrees {
        args.output.iter().try_for_each(|path| save_array(path, values, layout(&subject)))?;
        args.plots.save_solution(&subject, &assembled, &title, values)?;
        args.plots.save_history(&title, report)?;
    }

    let summary = SolveSummary {
        report: Some(report),
        max_error: errors.map(|errors| errors.max),
        l2_error: errors.map(|errors| errors.l2),
        reference_difference: comparison.map(|(difference, _)| difference),
        setup: args.levels.then_some(&setup),
    };
    let mut lines = vec![("problem", title)];
    lines.extend(console::solve_lines(report));
    lines.extend(console::error_lines([
        ("max error", summary.max_error),
        ("L2 error", summary.l2_error),
        ("differs from reference", summary.reference_difference),
    ]));
    args.console.summary(&summary, &lines)?;
    if args.levels && !args.console.json {
        let table = level_table(&setup.levels).render(TableFormat::Text);
        console::print(format_args!("\n{}\n\n{table}", setup.strategy))?;
    }
    if !agrees {
        console::to_stderr(
            "error: the reference back end finds a larger error than was estimated; run `nlmg check`, or use --backend cpu",
        );
    }
    Ok(if agrees { Exit::Success } else { Exit::NoAnswer })
}

fn level_table(levels: &[Level]) -> Table {
    let sizes = ["level", "unknowns", "product", "bandwidth"];
    let mut table =
        Table::new(sizes.into_iter().chain(["omega pre", "omega post", "coarse weight"]));
    for (index, level) in levels.iter().enumerate() {
        let weights = [level.omega_pre, level.omega_post, level.coarse_weight];
        let weights = weights.map(|weight| {
            Cell::number((index + 1 < levels.len()).then_some(weight), Notation::Fixed(3))
        });
        let sizes =
            [index.into(), level.unknowns.into(), level.product.into(), level.bandwidth.into()];
        table.push(sizes.into_iter().chain(weights));
    }
    table
}
