//! `nlmg study`.

mod output;

use std::path::PathBuf;

pub(super) use output::OutputArgs;
use serde_json::json;

use super::Exit;
use super::console::with_flags;
use super::flags::{GROUP, ProblemArgs};
use super::outputs::Outputs;
use crate::Result;
use crate::analysis::{Case, Results, Study};
use crate::spec::TaskKind;

const EXACT_HELP: &str =
    "The exact solution, in x, y, z and alpha [default with --source: the finest mesh stands in]";
const GUESS_HELP: &str = "The start of every solve, as a formula in x, y, z and alpha";

/// Sweep meshes, α, methods and back ends, and report errors, orders and times
#[derive(clap::Args)]
#[command(
    mut_arg("exact", |exact| exact.help(EXACT_HELP)),
    mut_arg("guess", |guess| guess.help(GUESS_HELP).value_name("EXPR")),
    after_help = "\
Examples:
  nlmg study --cells 2^8..2^14 --alpha 1.1..1.9:0.2 --plot orders.svg
  nlmg study --cells 100,300,1000 --method mg-cg,tau-cg --source 'exp(x)' --format latex
  nlmg study --dim 2 --cells 16..128 --boundary exterior --alpha 0.5,1.5
  nlmg study --alpha 1.3,1.7 --shard 1/2 --results part1.jsonl
  nlmg study --alpha 1.3,1.7 --shard 2/2 --results part2.jsonl
  nlmg study --merge part1.jsonl part2.jsonl --output table.csv")]
pub(super) struct Args {
    #[command(flatten)]
    problem: ProblemArgs<{ TaskKind::Study as usize }>,
    /// Save each row here as it finishes; the same command then resumes
    #[arg(long, value_name = "FILE", help_heading = "Long studies")]
    results: Option<PathBuf>,
    /// Run only part I of K, counting from 1
    #[arg(long, value_name = "I/K", requires = "results", value_parser = shard, help_heading = "Long studies")]
    shard: Option<(usize, usize)>,
    /// Run nothing, and make the table from these results files
    #[arg(long, value_name = "FILE", num_args = 1.., help_heading = "Long studies", conflicts_with_all = [GROUP, "results", "shard"])]
    merge: Vec<PathBuf>,
    #[command(flatten)]
    output: OutputArgs,
}

pub(super) fn run(args @ Args { problem, merge, output, .. }: &Args) -> Result<Exit> {
    output.check_paths(Outputs::of_problem(&problem.save_to).with("--results", &args.results))?;
    let results = if merge.is_empty() { sweep(args)? } else { Results::merge(merge)? };
    let (console, resumed, missing) = (output.console, results.resumed(), results.missing());
    if resumed > 0 {
        console.remark(format_args!("rows taken from the results file: {resumed}"));
    }
    if missing > 0 && !merge.is_empty() {
        console.remark(format_args!(
            "cases without a row: {missing}; a shard is unfinished, or its file was left out"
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
    on_rows.iter().for_each(|note| console.note(note));
    let notes = [&on_rows[..], on_reference.as_slice()].concat();
    let json =
        json!({ "settings": results.settings, "missing": missing, "notes": notes, "rows": rows });
    let caption = results.caption();
    output.print(json, |format| results.table(format), &caption, on_reference.as_slice())?;
    output.file().iter().try_for_each(|path| results.save_table(path))?;
    output.plot.iter().try_for_each(|path| results.plot().save(path))?;
    Ok(output.conclude(rows.iter()))
}

fn sweep(Args { problem, results, shard, output, .. }: &Args) -> Result<Results> {
    let ((problem, _), (index, count)) = (problem.read(output.console)?, shard.unwrap_or((1, 1)));
    output.file().into_iter().try_for_each(|path| problem.require_not_an_input(path))?;
    let study = Study::of(&problem, results.clone(), with_flags)?.shard(index, count);
    problem.save_if_asked()?;
    let bar = output.console.progress(Some(0));
    let results = study.run_watched(|case, done, all| {
        bar.set_length(all as u64);
        bar.set_position(done as u64);
        bar.set_message(describe(&case));
    });
    bar.finish_and_clear();
    results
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
