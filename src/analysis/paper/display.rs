//! The table and the picture of a reproduction.

use std::path::Path;

use super::{Comparison, Reproduction, kernel_name};
use crate::Result;
use crate::analysis::study::require_no_results_at;
use crate::io::Notation::{Fixed, Scientific, Shortest};
use crate::io::{Axis, Cell, Plot, Table, TableColumn, TableFormat};

/// Each column's name for programs, and the column as people see it.
const COLUMNS: [(&str, TableColumn<Comparison>); 13] = [
    ("table", ("table", |row| row.table.into())),
    ("alpha", ("α", |row| Cell::number(row.ours.case.alpha, Shortest))),
    ("cells", ("cells", |row| row.ours.case.cells.into())),
    ("max_error", ("error", |row| Cell::number(row.ours.max_error, Scientific(4)))),
    ("printed_max_error", ("printed", |row| Cell::number(row.printed.max_error, Scientific(4)))),
    ("max_order", ("order", |row| Cell::number(row.ours.max_order, Fixed(4)))),
    ("printed_max_order", ("printed", |row| Cell::number(row.printed.max_order, Fixed(4)))),
    ("iterations", ("cycles", |row| row.ours.iterations.into())),
    ("printed_iterations", ("printed", |row| row.printed.iterations.into())),
    ("seconds", ("seconds", |row| Cell::number(row.ours.seconds(), Fixed(3)))),
    ("printed_seconds", ("printed", |row| Cell::number(row.printed.seconds, Fixed(2)))),
    ("coarse_weight", ("coarse weight", |row| Cell::number(row.coarse_weight, Fixed(0)))),
    ("status", ("status", status)),
];

impl Reproduction {
    /// Writes both tables as one, in `.csv`, `.jsonl`, `.md`, `.tex` or `.txt`.
    pub fn save_table(&self, path: impl AsRef<Path>) -> Result<()> {
        require_no_results_at(path.as_ref())?;
        self.table(TableFormat::from_path(&path)?).save(path)
    }

    /// Plots our maximum errors against h. The printed ones are left out, since they would lie on
    /// top.
    pub fn plot(&self) -> Plot {
        let mut plot = Plot::new(Axis::log("h"), Axis::log("maximum error"))
            .title("The problems of the paper's two tables");
        for series in self.rows.chunk_by(|a, b| a.ours.case.alpha == b.ours.case.alpha) {
            let points = series.iter().rev().filter_map(|row| row.ours.h.zip(row.ours.max_error));
            plot = plot.marked_line(kernel_name(series[0].ours.case.alpha), points);
        }
        plot.reference_slope("slope 2", 2.0)
    }

    pub(crate) fn table(&self, format: TableFormat) -> Table {
        let for_programs = matches!(format, TableFormat::Csv | TableFormat::JsonLines);
        let columns = COLUMNS
            .map(|(name, (heading, cell))| (if for_programs { name } else { heading }, cell));
        Table::of(&self.rows, &columns)
    }
}

fn status(row: &Comparison) -> Cell {
    let software = if row.ours.software_adapter { ", software adapter" } else { "" };
    format!("{}{software}", row.ours.status).into()
}
