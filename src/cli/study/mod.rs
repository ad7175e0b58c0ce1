//! `nlmg study`.

mod alphas;
mod output;

use std::path::PathBuf;

use alphas::Alphas;
pub(super) use output::OutputArgs;
use serde_json::json;

use super::Exit;
use super::args::{
    Counts, CycleArgs, DeviceArgs, EquationArgs, KernelArgs, StopArgs, choice, counts, field,
    for_each_axis,
};
use crate::analysis::{Case, Results, Study};
use crate::error::require;
use crate::{Backend, Field, Method, Options, Result};

/// Sweep meshes, α, methods and back ends, and report errors, orders and times
#[derive(clap::Args)]
#[command(after_help = "\
Examples:
  nlmg study --cells 2^8..2^14 --alpha 1.1..1.9:0.2 --plot orders.svg
  nlmg study --cells 100,300,1000 --method mg-cg,tau-cg --source 'exp(x)' --format latex
  nlmg study --dim 2 --cells 16..128 --boundary exterior --alpha 0.5,1.5
  nlmg study --alpha 1.3,1.7 --shard 1/2 --results part1.jsonl
  nlmg study --alpha 1.3,1.7 --shard 2/2 --results part2.jsonl
  nlmg study --merge part1.jsonl part2.jsonl --output table.csv")]
pub(super) struct Args {
    #[command(flatten)]
    sweep: SweepArgs,
    /// Run nothing, and make the table from these results files
    #[arg(long, value_name = "FILE", num_args = 1.., help_heading = "Long studies", conflicts_with_all = SWEEP_FLAGS)]
    merge: Vec<PathBuf>,
    #[command(flatten)]
    output: OutputArgs,
}

/// Flags and groups of flags that a merge would ignore.
const SWEEP_FLAGS: [&str; 14] = [
    "cells",
    "alpha",
    "method",
    "backend",
    "source",
    "exact",
    "guess",
    "EquationArgs",
    "results",
    "shard",
    "KernelArgs",
    "DeviceArgs",
    "CycleArgs",
    "StopArgs",
];

#[derive(clap::Args)]
#[command(next_help_heading = "Sweep")]
struct SweepArgs {
    /// Numbers of cells; a range doubles: 100,300 or 64x32..512x256 [default: 2^8..2^14; 16..512 in 2D; 8..64 in 3D]
    #[arg(long, value_name = "LIST", value_parser = counts)]
    cells: Option<Counts>,
    /// Orders of the kernel; a range has a step: 1.3,1.7 or 1.1..1.9:0.2 [default: 1.5]
    #[arg(long, value_name = "LIST", allow_hyphen_values = true, value_parser = alphas::parse)]
    alpha: Option<Alphas>,
    /// Methods, with commas between
    #[arg(long, value_name = "LIST", default_value = "auto", value_delimiter = ',', value_parser = choice::<Method>())]
    method: Vec<Method>,
    /// Back ends, with commas between
    #[arg(long, value_name = "LIST", default_value = "auto", value_delimiter = ',', value_parser = choice::<Backend>())]
    backend: Vec<Backend>,
    #[command(flatten)]
    kernel: KernelArgs,
    /// The source f, as a formula in x, y, z and alpha [default: that of the test problem, or with g or R, 0]
    #[arg(long, value_name = "EXPR", allow_hyphen_values = true, help_heading = "Data")]
    source: Option<String>,
    /// The exact solution, in x, y, z and alpha [default with --source: the finest mesh stands in]
    #[arg(long, value_name = "EXPR", allow_hyphen_values = true, help_heading = "Data")]
    exact: Option<String>,
    #[command(flatten)]
    equation: EquationArgs,
    /// The start of every solve, as a formula in x, y, z and alpha
    #[arg(long, value_name = "EXPR", allow_hyphen_values = true, help_heading = "Data")]
    guess: Option<String>,
    #[command(flatten)]
    device: DeviceArgs,
    #[command(flatten)]
    cycle: CycleArgs,
    #[command(flatten)]
    stop: StopArgs,
    /// Save each row here as it finishes; the same command then resumes
    #[arg(long, value_name = "FILE", help_heading = "Long studies")]
    results: Option<PathBuf>,
    /// Run only part I of K, counting from 1
    #[arg(long, value_name = "I/K", requires = "results", value_parser = shard, help_heading = "Long studies")]
    shard: Option<(usize, usize)>,
}

pub(super) fn run(Args { sweep, merge, output }: &Args) -> Result<Exit> {
    output.check_paths(sweep.results.as_ref())?;
    let results = if merge.is_empty() { sweep.run(output)? } else { Results::merge(merge)? };
    if results.resumed() > 0 {
        output
            .console
            .remark(format_args!("rows taken from the results file: {}", results.resumed()));
    }
    if results.missing() > 0 && !merge.is_empty() {
        output.console.remark(format_args!(
            "cases without a row: {}; a shard is unfinished, or its file was left out",
            results.missing()
        ));
    }
    let rows = results.rows();
    let reference = rows.iter().filter_map(|row| row.reference_cells).max();
    let on_reference = reference.map(|cells| {
        format!(
            "Errors are against the finest mesh ({cells} cells), which inflates the last orders."
        )
    });
    let on_rows = results.notes();
    on_rows.iter().for_each(|note| output.console.note(note));
    let notes = [&on_rows[..], on_reference.as_slice()].concat();
    let json = json!({
        "settings": results.settings, "missing": results.missing(), "notes": notes, "rows": rows
    });
    output.print(
        json,
        |format| results.table(format),
        &results.caption(),
        on_reference.as_slice(),
    )?;
    output.file().iter().try_for_each(|path| results.save_table(path))?;
    output.save_plot(|| results.plot())?;
    Ok(output.conclude(rows.iter()))
}

impl SweepArgs {
    fn run(&self, output: &OutputArgs) -> Result<Results> {
        let study = self.study()?;
        let bar = output.console.progress(Some(0));
        let results = study.run_watched(|case, done, all| {
            bar.set_length(all as u64);
            bar.set_position(done as u64);
            bar.set_message(describe(&case));
        });
        bar.finish_and_clear();
        results
    }

    fn study(&self) -> Result<Study<'_>> {
        let options = self.device.apply(self.stop.apply(self.cycle.apply(Options::default())))?;
        let given = self.alpha.as_ref().map(|alphas| alphas.0.clone());
        let dim = self
            .kernel
            .dimensions(self.cells.as_ref().map_or(1, |counts| counts.proportions.len()))?;
        let counts =
            self.cells.clone().unwrap_or_else(|| Counts::doubling(dim, [8..=14, 4..=9, 3..=6]));
        let proportions = for_each_axis(&counts.proportions, dim, 1);
        let mut problem = json!(
            self.kernel
                .settings(vec![0; dim], given.as_ref().map(|alphas| alphas[0]))?
                .with_equation(&self.equation)
        );
        problem["proportions"] =
            json!(Some(&proportions).filter(|all| all.iter().any(|&part| part != 1)));
        let source = self.source.as_deref().or(self.equation.is_driven().then_some("0"));
        (problem["source"], problem["exact"]) = (json!(source), json!(self.exact));
        problem["guess"] = json!(self.guess);
        let alphas = given.unwrap_or_else(|| problem["alpha"].as_f64().into_iter().collect());

        let source = field("--source", source, dim, &[])?;
        let exact = field("--exact", self.exact.as_deref(), dim, &[])?;
        let guess = field("--guess", self.guess.as_deref(), dim, &[])?;
        require!(
            !alphas.is_empty()
                || ![&source, &exact, &guess].into_iter().flatten().any(Field::uses_alpha),
            "a formula uses alpha, which only the fractional and tempered kernels have; write its value"
        );
        let (index, count) = self.shard.unwrap_or((1, 1));
        let model = move |cells: usize, alpha| {
            let along_axes =
                proportions.iter().map(|part| (cells / proportions[0]).saturating_mul(*part));
            self.kernel.settings(along_axes.collect(), alpha)?.with_equation(&self.equation).model()
        };
        let mut study = Study::new(counts.cells, model)
            .alphas(alphas)
            .methods(self.method.clone())
            .backends(self.backend.clone())
            .options(&options)
            .shard(index, count);
        if let Some(source) = source {
            study = study.source_field(source);
        }
        study =
            guess.into_iter().fold(exact.into_iter().fold(study, Study::exact_field), Study::guess);
        if let Some(path) = &self.results {
            study = study.saved_in(path, "");
        }
        (study.problem, study.reword) = (problem, super::flags::with_flags);
        Ok(study)
    }
}

fn describe(case: &Case) -> String {
    let alpha = case.alpha.map(|alpha| format!("α = {alpha}, ")).unwrap_or_default();
    format!("{alpha}method {}, back end {}, {} cells", case.method, case.backend, case.cells)
}

fn shard(text: &str) -> std::result::Result<(usize, usize), &'static str> {
    let parts =
        text.split_once('/').and_then(|(index, count)| index.parse().ok().zip(count.parse().ok()));
    parts.ok_or("expected two whole numbers and a slash, such as 1/4")
}
