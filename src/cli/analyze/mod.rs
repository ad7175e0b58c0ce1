//! `nlmg analyze`.

mod report;

use std::path::PathBuf;

use super::Exit;
use super::console::{self, Console};
use super::flags::ProblemArgs;
use super::outputs::Outputs;
use crate::analysis::Analyzer;
use crate::io::TableFormat;
use crate::spec::{Subject, TaskKind};
use crate::{Error, Method, Options, Result};

const METHOD_HELP: &str = "Whose cycle to measure: that of multigrid, or the cheaper one inside mg-cg [default: multigrid]";

/// Measure spectra and convergence factors, beside the theory's bounds
#[derive(clap::Args)]
#[command(mut_arg("method", |method| method.help(METHOD_HELP).hide_possible_values(true)), after_help = "\
Examples:
  nlmg analyze --cells 64 --alpha 1.3 --omega-post 0.5
  nlmg analyze --cells 256 --kernel constant --omega-pre 0.5 --omega-post 1 --coarse-weight 1
  nlmg analyze --toeplitz column.txt --json")]
pub(super) struct Args {
    #[command(flatten)]
    problem: ProblemArgs<{ TaskKind::Analyze as usize }>,
    /// Plot λmax(D⁻¹A) on every level (.svg or .png)
    #[arg(long, value_name = "FILE", help_heading = "Results")]
    plot: Option<PathBuf>,
    #[command(flatten)]
    console: Console,
}

pub(super) fn run(args: &Args) -> Result<Exit> {
    let console = args.console;
    let (problem, options) = args.problem.read(console)?;
    let method = if options.method == Method::Auto { Method::Multigrid } else { options.method };
    let options = Options { method, ..options };
    Outputs::of_problem(&args.problem.save_to).with_plot("--plot", &args.plot)?.claim(console)?;
    let analyzer =
        problem.whole("max_steps").into_iter().fold(Analyzer::new(&options), Analyzer::max_steps);
    let analysed = console.while_spinning("analysing", || {
        let subject = problem.subject()?;
        problem.save_if_asked()?;
        match &subject {
            Subject::Model(model) => analyzer.model(model),
            Subject::Matrix(operator) => analyzer.matrix(operator),
        }
    });
    if let (Err(Error::NoAnswer { report, .. }), true) = (&analysed, console.json) {
        console::print_json(serde_json::json!({ "status": report.status }))?;
    }
    let (problem, spectra) = (problem.description(), analysed?);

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
