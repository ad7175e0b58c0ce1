//! `nlmg reproduce`.

use super::Exit;
use super::flags::ProblemArgs;
use super::outputs::Outputs;
use super::study::OutputArgs;
use crate::Result;
use crate::analysis::reproduce;
use crate::spec::TaskKind;

/// Compute the paper's two tables, with the printed values beside ours
#[derive(clap::Args)]
#[command(after_help = "\
Examples:
  nlmg reproduce
  nlmg reproduce --output tables.tex --plot errors.svg")]
pub(super) struct Args {
    #[command(flatten)]
    device: ProblemArgs<{ TaskKind::Reproduce as usize }>,
    #[command(flatten)]
    output: OutputArgs,
}

pub(super) fn run(Args { device, output }: &Args) -> Result<Exit> {
    let (_, options) = device.read(output.console)?;
    output.check_paths(Outputs::default())?;
    let tables = output.console.while_spinning("solving", || reproduce(&options))?;

    let first = &tables.rows[0].ours;
    let caption = format!(
        "Table 1: fractional kernel. Table 2: constant kernel. Ours ran on {}.",
        first.adapter.as_ref().unwrap_or(&first.cpu)
    );
    let notes = [&tables.notes[..], &[tables.credit.into()]].concat();
    output.print(&tables, |format| tables.table(format), &caption, &notes)?;
    output.file().iter().try_for_each(|path| tables.save_table(path))?;
    output.plot.iter().try_for_each(|path| tables.plot().save(path))?;
    Ok(output.conclude(tables.rows.iter().map(|row| &row.ours)))
}
