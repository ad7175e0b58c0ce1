//! `nlmg eigen`.

use std::path::{Path, PathBuf};

use serde::Serialize;

use super::Exit;
use super::canvas::{Canvas, MAX_CURVES};
use super::console::{self, Console};
use super::flags::ProblemArgs;
use super::outputs::{Outputs, check_array, layout, save_array};
use crate::io::{Cell, FieldLayout, Notation, Table, TableFormat};
use crate::spec::{Subject, TaskKind};
use crate::{Eigenpairs, Error, Report, Result};

const TOLERANCE_HELP: &str =
    "Tolerance for the eigenvalues and the vectors [default: 1e-11 to 1e-8, by size]";

/// More modes than this would not be told apart.
const MAX_MAPS: usize = 12;

/// Find the lowest eigenpairs of a model, A u = λ M u, or of your own matrix
#[derive(clap::Args)]
#[command(
    mut_arg("tol", |tolerance| tolerance.help(TOLERANCE_HELP)),
    after_help = "\
Examples:
  nlmg eigen --boundary exterior --domain -20,20 --potential 'x^2' --count 4 --plot modes.svg
  nlmg eigen --dim 2 --cells 64 --boundary exterior --domain -1,1 --inside 'x^2+y^2<1' -o modes.npy
  nlmg eigen --toeplitz column.txt --count 2 --json"
)]
pub(super) struct Args {
    #[command(flatten)]
    problem: ProblemArgs<{ TaskKind::Eigen as usize }>,
    /// Write the vectors, on a last axis (.npy, .vti, .csv or .txt; - for CSV on standard output)
    #[arg(long, short, value_name = "FILE", help_heading = "Results")]
    output: Option<PathBuf>,
    /// Plot the first modes (.svg or .png)
    #[arg(long, value_name = "FILE", help_heading = "Results")]
    plot: Option<PathBuf>,
    #[command(flatten)]
    console: Console,
}

#[derive(Serialize)]
struct EigenSummary<'a> {
    eigenvalues: Option<&'a [f64]>,
    residuals: Option<&'a [f64]>,
    #[serde(flatten)]
    report: &'a Report,
}

pub(super) fn run(args: &Args) -> Result<Exit> {
    let console = args.console;
    let (problem, options) = args.problem.read(console)?;
    args.output.iter().try_for_each(check_array)?;
    args.output.iter().try_for_each(|path| problem.require_not_an_input(path))?;
    Outputs::of_problem(&args.problem.save_to)
        .with("--output", &args.output)
        .with_plot("--plot", &args.plot)?
        .claim(console)?;

    let (subject, description) = (problem.subject()?, problem.description());
    problem.save_if_asked()?;
    let found = problem.eigenpairs(&subject, &console.watching(&options));
    if let (Err(Error::NoAnswer { report, .. }), true) = (&found, console.json) {
        console::print_json(EigenSummary { eigenvalues: None, residuals: None, report })?;
    }
    let pairs = found.inspect_err(|error| console.note_failure(error))?;
    console.note_caveats(&pairs.report);
    args.output.iter().try_for_each(|path| {
        save_array(path, &pairs.vectors, FieldLayout { is_stack: true, ..layout(&subject) })
    })?;
    args.plot.iter().try_for_each(|path| plot(&subject, &description, &pairs, path))?;

    let (eigenvalues, residuals) = (Some(&pairs.values[..]), Some(&pairs.residuals[..]));
    let mut lines = vec![("problem", description)];
    lines.extend(console::solve_lines(&pairs.report));
    console.summary(EigenSummary { eigenvalues, residuals, report: &pairs.report }, &lines)?;
    if !console.json && !console.quiet {
        console::print(format_args!("\n{}", table(&pairs).render(TableFormat::Text)))?;
    }
    Ok(Exit::Success)
}

fn plot(subject: &Subject, title: &str, pairs: &Eigenpairs, path: &Path) -> Result<()> {
    let canvas = Canvas::of(subject, title)?;
    let label = |value: &f64| format!("λ = {}", console::rounded(*value, 5));
    let vectors = pairs.vectors.chunks(pairs.vectors.len() / pairs.values.len());
    let most = if canvas.is_line() { MAX_CURVES } else { MAX_MAPS };
    canvas.save_together(pairs.values.iter().map(label).zip(vectors).take(most), "u", path)
}

fn table(pairs: &Eigenpairs) -> Table {
    let mut table = Table::new(["pair", "eigenvalue", "residual"]);
    for (index, (&value, &residual)) in pairs.values.iter().zip(&pairs.residuals).enumerate() {
        table.push([
            (index + 1).into(),
            Cell::number(Some(value), Notation::Scientific(11)),
            Cell::number(Some(residual), Notation::Scientific(1)),
        ]);
    }
    table
}
