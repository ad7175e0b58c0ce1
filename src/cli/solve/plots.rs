//! The pictures of one solve.

use std::path::PathBuf;

use super::problem::Problem;
use crate::error::require;
use crate::io::{Axis, Plot, check_plot_path};
use crate::{Report, Result};

/// More solutions than this would not be told apart.
const MAX_CURVES: usize = 8;

#[derive(clap::Args)]
#[command(next_help_heading = "Results")]
pub(super) struct PlotArgs {
    /// Plot the solution (.svg or .png)
    #[arg(long, value_name = "FILE")]
    plot: Option<PathBuf>,
    /// Plot its error against the exact solution
    #[arg(long, value_name = "FILE")]
    plot_error: Option<PathBuf>,
    /// Plot the convergence history
    #[arg(long, value_name = "FILE")]
    plot_history: Option<PathBuf>,
}

impl PlotArgs {
    pub fn check_paths(&self) -> Result<()> {
        [&self.plot, &self.plot_error, &self.plot_history]
            .into_iter()
            .flatten()
            .try_for_each(check_plot_path)
    }

    pub fn check_problem(&self, problem: &Problem) -> Result<()> {
        require!(
            self.plot_error.is_none() || problem.exact.is_some(),
            "--plot-error needs the exact solution; add --exact"
        );
        Ok(())
    }

    pub fn save_solution(&self, problem: &Problem, values: &[f64]) -> Result<()> {
        let n = problem.operator.unknowns();
        let (x_label, y_label) =
            if problem.model.is_some() { ("x", "u(x)") } else { ("index", "solution") };
        let node = |i: usize| problem.model.as_ref().map_or(i as f64, |model| model.mesh().node(i));
        let frame = |y_label| {
            Plot::new(Axis::linear(x_label), Axis::linear(y_label)).title(&problem.description)
        };
        let exact = problem
            .exact
            .as_ref()
            .zip(problem.model.as_ref())
            .map(|(exact, model)| |x| exact.at(model, x));
        let nodes = || (1..=n).map(node);

        if let Some(path) = &self.plot {
            let mut plot = frame(y_label);
            for (index, column) in values.chunks(n).enumerate().take(MAX_CURVES) {
                let label = if values.len() == n {
                    "computed".into()
                } else {
                    format!("column {}", index + 1)
                };
                plot = plot.line(label, nodes().zip(column.iter().copied()));
            }
            if let Some(exact) = exact {
                plot = plot.line("exact", nodes().map(|x| (x, exact(x))));
            }
            plot.save(path)?;
        }
        if let (Some(path), Some(exact)) = (&self.plot_error, exact) {
            frame("error")
                .line("computed − exact", nodes().zip(values).map(|(x, u)| (x, u - exact(x))))
                .save(path)?;
        }
        Ok(())
    }

    pub fn save_history(&self, problem: &Problem, report: &Report) -> Result<()> {
        let Some(path) = &self.plot_history else { return Ok(()) };
        let points = |history: &[f64]| (0..).map(f64::from).zip(history.to_vec());
        Plot::new(Axis::integer("iteration"), Axis::log("relative size"))
            .title(&problem.description)
            .subtitle(format!("{}, {} unknowns", report.method, report.unknowns))
            .marked_line("residual", points(&report.history))
            .marked_line("estimated error", points(&report.error_history))
            .save(path)
    }
}
