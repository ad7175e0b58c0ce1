//! The pictures of one solve.

use std::path::PathBuf;

use crate::cli::canvas::{Canvas, MAX_CURVES};
use crate::cli::outputs::Outputs;
use crate::error::require;
use crate::io::{Axis, Plot};
use crate::spec::{Assembled, Subject};
use crate::{Report, Result};

#[derive(clap::Args)]
#[command(next_help_heading = "Results")]
pub(super) struct PlotArgs {
    /// Plot the solution: a curve, a map, or three slices (.svg or .png)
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
    /// Checks the plots' paths, and adds them to `outputs`.
    pub fn check_paths<'a>(&'a self, outputs: Outputs<'a>) -> Result<Outputs<'a>> {
        outputs
            .with_plot("--plot", &self.plot)?
            .with_plot("--plot-error", &self.plot_error)?
            .with_plot("--plot-history", &self.plot_history)
    }

    pub fn check_problem(&self, problem: &Assembled) -> Result<()> {
        require!(
            self.plot_error.is_none() || problem.exact.is_some(),
            "--plot-error needs the exact solution; add --exact"
        );
        Ok(())
    }

    pub fn save_solution(
        &self,
        subject: &Subject,
        problem: &Assembled,
        title: &str,
        values: &[f64],
    ) -> Result<()> {
        if self.plot.is_none() && self.plot_error.is_none() {
            return Ok(());
        }
        let (canvas, model) = (Canvas::of(subject, title)?, problem.system.model.as_ref());
        let most = if canvas.is_line() { MAX_CURVES } else { 1 };
        let shown = values.chunks(problem.system.operator.points()).take(most);
        let solutions =
            shown.map(|values| canvas.with_boundary(values, 0.0)).collect::<Result<Vec<_>>>()?;
        let exact = problem.exact.as_ref().zip(model);
        if !canvas.is_line() {
            self.plot.iter().try_for_each(|path| canvas.map(&solutions[0], "u").save(path))?;
            if let (Some(path), Some((exact, model))) = (&self.plot_error, exact) {
                let exact = exact.values(model, 0.0)?;
                let errors: Vec<f64> =
                    values.iter().zip(exact).map(|(u, exact)| u - exact).collect();
                canvas.map(&errors, "computed − exact").save(path)?;
            }
            return Ok(());
        }

        let exact = exact.map(|(exact, model)| exact.at_all_nodes(model, 0.0)).transpose()?;
        // The exact solution may be undefined at an end.
        let is_defined = |(_, y): &(f64, f64)| y.is_finite();
        if let Some(path) = &self.plot {
            let mut plot = canvas.frame(if model.is_some() { "u(x)" } else { "solution" });
            for (index, solution) in solutions.iter().enumerate() {
                let label = if solutions.len() == 1 {
                    "computed".into()
                } else {
                    format!("column {}", index + 1)
                };
                plot = plot.line(label, canvas.curve(solution));
            }
            if let Some(exact) = &exact {
                plot = plot.line("exact", canvas.curve(exact).filter(is_defined));
            }
            plot.save(path)?;
        }
        if let (Some(path), Some(exact)) = (&self.plot_error, &exact) {
            let errors =
                canvas.curve(&solutions[0]).zip(exact).map(|((x, u), exact)| (x, u - exact));
            canvas.frame("error").line("computed − exact", errors.filter(is_defined)).save(path)?;
        }
        Ok(())
    }

    pub fn save_history(&self, title: &str, report: &Report) -> Result<()> {
        let Some(path) = &self.plot_history else { return Ok(()) };
        let points = |history: &[f64]| (0..).map(f64::from).zip(history.to_vec());
        let step = if report.newton_steps.is_some() { "Newton step" } else { "iteration" };
        Plot::new(Axis::integer(step), Axis::log("relative size"))
            .title(title)
            .subtitle(format!("{}, {} unknowns", report.method, report.unknowns))
            .marked_line("residual", points(&report.history))
            .marked_line("estimated error", points(&report.error_history))
            .save(path)
    }
}
