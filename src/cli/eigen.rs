//! `nlmg eigen`.

use std::path::{Path, PathBuf};

use serde::Serialize;

use super::Exit;
use super::args::{MatrixArgs, ModelArgs, SolverArgs, count};
use super::canvas::Canvas;
use super::console::{self, Console};
use super::outputs::{Outputs, check_array, save_array};
use crate::io::{Cell, Layout, Notation, Table, TableFormat, check_plot_path};
use crate::{Eigenpairs, Error, Model, Operator, Report, Result};

const DEFAULT_CELLS: [usize; 3] = [1 << 14, 256, 32];
const CELLS_HELP: &str = "Number of cells: 1000, 2^20 or 1e6; along each axis, as 512x256 [default: 2^14; 256 in 2D; 32 in 3D]";
const TOLERANCE_HELP: &str =
    "Tolerance for the eigenvalues and the vectors [default: 1e-11 to 1e-8, by size]";

/// More modes than this would not be told apart.
const MAX_CURVES: usize = 8;
const MAX_MAPS: usize = 12;

/// Find the lowest eigenpairs of a model, A u = λ M u, or of your own matrix
#[derive(clap::Args)]
#[command(
    mut_arg("cells", |cells| cells.help(CELLS_HELP)),
    mut_arg("tol", |tolerance| tolerance.help(TOLERANCE_HELP)),
    after_help = "\
Examples:
  nlmg eigen --boundary exterior --domain -20,20 --potential 'x^2' --count 4 --plot modes.svg
  nlmg eigen --dim 2 --cells 64 --boundary exterior --domain -1,1 --inside 'x^2+y^2<1' -o modes.npy
  nlmg eigen --toeplitz column.txt --count 2 --json"
)]
pub(super) struct Args {
    /// How many pairs
    #[arg(long, value_name = "K", default_value = "6", value_parser = count)]
    count: usize,
    #[command(flatten)]
    model: ModelArgs,
    #[command(flatten)]
    matrix: MatrixArgs,
    #[command(flatten)]
    solver: SolverArgs,
    /// Write the vectors, on a last axis (.npy, .vti, .csv or .txt; - for CSV on standard output)
    #[arg(long, short, value_name = "FILE", help_heading = "Results")]
    output: Option<PathBuf>,
    /// Plot the first modes (.svg or .png)
    #[arg(long, value_name = "FILE", help_heading = "Results")]
    plot: Option<PathBuf>,
    #[command(flatten)]
    console: Console,
}

enum Subject {
    Model(Box<Model>),
    Matrix(Operator),
}

#[derive(Serialize)]
struct Summary<'a> {
    eigenvalues: Option<&'a [f64]>,
    residuals: Option<&'a [f64]>,
    #[serde(flatten)]
    report: &'a Report,
}

pub(super) fn run(args: &Args) -> Result<Exit> {
    let (options, console) = (args.solver.options()?, args.console);
    args.output.iter().try_for_each(check_array)?;
    args.plot.iter().try_for_each(check_plot_path)?;
    Outputs::default().with("--output", &args.output).with("--plot", &args.plot).claim(console)?;

    let (subject, description) = match args.matrix.read(&args.model)? {
        Some(operator) => (Subject::Matrix(operator), "your own matrix".into()),
        None => {
            let settings = args.model.settings(DEFAULT_CELLS)?;
            (Subject::Model(settings.model()?.into()), settings.to_string())
        }
    };
    let (found, layout) = match &subject {
        Subject::Model(model) => {
            (model.eigenpairs(args.count, &console.watching(&options)), Layout::from(model.mesh()))
        }
        Subject::Matrix(operator) => {
            (operator.eigenpairs(args.count, &console.watching(&options)), operator.grid().into())
        }
    };
    if let (Err(Error::NoAnswer { report, .. }), true) = (&found, console.json) {
        console::print_json(Summary { eigenvalues: None, residuals: None, report })?;
    }
    let pairs = found.inspect_err(|error| console.note_failure(error))?;
    console.note_caveats(&pairs.report);
    args.output.iter().try_for_each(|path| {
        save_array(path, &pairs.vectors, Layout { is_stack: true, ..layout })
    })?;
    args.plot.iter().try_for_each(|path| plot(&subject, &description, &pairs, path))?;

    let summary = Summary {
        eigenvalues: Some(&pairs.values),
        residuals: Some(&pairs.residuals),
        report: &pairs.report,
    };
    let mut lines = vec![("problem", description)];
    lines.extend(console::solve_lines(&pairs.report));
    console.summary(&summary, &lines)?;
    if !console.json && !console.quiet {
        console::print(format_args!("\n{}", table(&pairs).render(TableFormat::Text)))?;
    }
    Ok(Exit::Success)
}

fn plot(subject: &Subject, title: &str, pairs: &Eigenpairs, path: &Path) -> Result<()> {
    let canvas = match subject {
        Subject::Model(model) => Canvas::of_model(model, title),
        Subject::Matrix(operator) => Canvas::of_matrix(operator, title)?,
    };
    let label = |value: &f64| format!("λ = {}", console::rounded(*value, 5));
    let modes = pairs
        .values
        .iter()
        .map(label)
        .zip(pairs.vectors.chunks(pairs.vectors.len() / pairs.values.len()));
    canvas.save_together(
        modes.take(if canvas.is_line() { MAX_CURVES } else { MAX_MAPS }),
        "u",
        path,
    )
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
