//! The table and the picture of a reproduction.

use std::path::Path;

use super::{Comparison, Reproduction, kernel_name};
use crate::Result;
use crate::analysis::study::require_no_results_at;
use crate::io::{Axis, Cell, Notation, Plot, Table, TableFormat};

/// Each column's heading for people, and its name for programs.
const COLUMNS: [(&str, &str); 13] = [
    ("table", "table"),
    ("α", "alpha"),
    ("cells", "cells"),
    ("error", "max_error"),
    ("printed", "printed_max_error"),
    ("order", "max_order"),
    ("printed", "printed_max_order"),
    ("cycles", "iterations"),
    ("printed", "printed_iterations"),
    ("seconds", "seconds"),
    ("printed", "printed_seconds"),
    ("coarse weight", "coarse_weight"),
    ("status", "status"),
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
        let mut table =
            Table::new(COLUMNS.map(|(heading, name)| if for_programs { name } else { heading }));
        for Comparison { table: number, coarse_weight, ours, printed } in &self.rows {
            let software = if ours.software_adapter { ", software adapter" } else { "" };
            table.push([
                (*number).into(),
                Cell::number(ours.case.alpha, Notation::Shortest),
                ours.case.cells.into(),
                Cell::number(ours.max_error, Notation::Scientific(4)),
                Cell::number(printed.max_error, Notation::Scientific(4)),
                Cell::number(ours.max_order, Notation::Fixed(4)),
                Cell::number(printed.max_order, Notation::Fixed(4)),
                ours.iterations.into(),
                printed.iterations.into(),
                Cell::number(ours.seconds(), Notation::Fixed(3)),
                Cell::number(printed.seconds, Notation::Fixed(2)),
                Cell::number(*coarse_weight, Notation::Fixed(0)),
                format!("{}{software}", ours.status).into(),
            ]);
        }
        table
    }
}
