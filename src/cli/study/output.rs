//! How `study` and `reproduce` hand over their rows.

use std::path::PathBuf;

use crate::Result;
use crate::analysis::Row;
use crate::analysis::study::require_no_results_at;
use crate::cli::Exit;
use crate::cli::console::{self, Console};
use crate::cli::outputs::{Outputs, is_stdout};
use crate::io::{Table, TableFormat, check_plot_path, check_table_path};

/// More failures than this are left to the table.
const MAX_FAILURES_SHOWN: usize = 10;

#[derive(clap::Args)]
#[command(next_help_heading = "Results")]
pub(in crate::cli) struct OutputArgs {
    /// How to print the table [default: text]
    #[arg(long, conflicts_with = "json")]
    format: Option<TableFormat>,
    /// Write the table (.csv, .jsonl, .md, .tex or .txt; - for standard output, as CSV or in --format)
    #[arg(long, short, value_name = "FILE")]
    output: Option<PathBuf>,
    /// Plot the error against h (.svg or .png)
    #[arg(long, value_name = "FILE")]
    pub plot: Option<PathBuf>,
    #[command(flatten)]
    pub console: Console,
}

impl OutputArgs {
    /// `others` are the other files that the command writes.
    pub fn check_paths<'a>(&'a self, others: Outputs<'a>) -> Result<()> {
        if let Some(path) = self.file() {
            check_table_path(path)?;
            require_no_results_at(path)?;
        }
        if let Some(path) = &self.plot {
            check_plot_path(path)?;
            require_no_results_at(path)?;
        }
        others.with("--output", &self.output).with("--plot", &self.plot).claim(self.console)
    }

    /// The file for the table. Standard output is served by [`Self::print`].
    pub fn file(&self) -> Option<&PathBuf> {
        self.output.as_ref().filter(|path| !is_stdout(path))
    }

    /// Prints `json`, or the table. Only plain text has room for the `caption`; with any other
    /// format the `notes` go to standard error.
    pub fn print(
        &self,
        json: impl serde::Serialize,
        table: impl Fn(TableFormat) -> Table,
        caption: &str,
        notes: &[String],
    ) -> Result<()> {
        if self.output.as_deref().is_some_and(is_stdout) {
            let format = self.format.unwrap_or(TableFormat::Csv);
            notes.iter().for_each(|note| self.console.note(note));
            return console::to_stdout(|out| {
                out.write_all(table(format).render(format).as_bytes())
            });
        }
        match self.format {
            _ if self.console.json => console::print_json(json),
            None if self.console.quiet => Ok(()),
            None | Some(TableFormat::Text) => {
                let table = table(TableFormat::Text).render(TableFormat::Text);
                let caption = caption.replace(char::is_control, " ");
                console::print(format_args!("{caption}\n\n{table}\n{}", notes.join("\n")))
            }
            Some(format) => {
                notes.iter().for_each(|note| self.console.note(note));
                console::print(table(format).render(format))
            }
        }
    }

    /// Says which cases failed, and whether any ran on a software adapter.
    pub fn conclude<'a>(&self, rows: impl Iterator<Item = &'a Row> + Clone) -> Exit {
        if rows.clone().any(|row| row.software_adapter) {
            self.console
                .remark("rows from a software adapter ran on the CPU; their times are not a GPU's");
        }
        let failures: Vec<_> =
            rows.filter_map(|row| Some((row.case, row.message.as_ref()?))).collect();
        for (case, message) in failures.iter().take(MAX_FAILURES_SHOWN) {
            let message = message.replace(char::is_control, " ");
            console::to_stderr(format_args!("failed: {}: {message}", super::describe(case)));
        }
        if failures.len() > MAX_FAILURES_SHOWN {
            let more = failures.len() - MAX_FAILURES_SHOWN;
            console::to_stderr(format_args!("failed: {more} more"));
        }
        if failures.is_empty() { Exit::Success } else { Exit::NoAnswer }
    }
}
