//! A study's table and picture.

use std::path::Path;

use super::{Case, Results, Row, require_no_results_at};
use crate::Result;
use crate::io::{Axis, Cell, Notation, Plot, Table, TableColumn, TableFormat};

/// The columns of a table for people.
const SUMMARY: &[TableColumn<Row>] = &[
    ("α", |row| Cell::number(row.case.alpha, Notation::Shortest)),
    ("method", |row| asked_and_used(row.case.method, &row.method_used).into()),
    ("back end", |row| {
        let software = if row.software_adapter { ", software" } else { "" };
        (asked_and_used(row.case.backend, &row.backend_used) + software).into()
    }),
    ("cells", |row| row.case.cells.into()),
    ("max error", |row| Cell::number(row.max_error, Notation::Scientific(3))),
    ("order", |row| Cell::number(row.max_order, Notation::Fixed(2))),
    ("L2 error", |row| Cell::number(row.l2_error, Notation::Scientific(3))),
    ("order", |row| Cell::number(row.l2_order, Notation::Fixed(2))),
    ("iterations", |row| row.iterations.into()),
    ("seconds", |row| Cell::number(row.seconds(), Notation::Fixed(4))),
    ("status", |row| row.status.as_str().into()),
];

impl Results {
    /// Writes the table as `.csv`, `.jsonl`, `.md`, `.tex` or `.txt`. The first two hold every field.
    pub fn save_table(&self, path: impl AsRef<Path>) -> Result<()> {
        require_no_results_at(path.as_ref())?;
        self.table(TableFormat::from_path(&path)?).save(path)
    }

    /// The maximum error against h, with a slope near the median order.
    pub fn plot(&self) -> Plot {
        let subtitle = match self.rows().iter().filter_map(|row| row.reference_cells).max() {
            Some(cells) => format!("against the solution on {cells} cells"),
            None => "against the exact solution".into(),
        };
        let mut plot = Plot::new(Axis::log("h"), Axis::log("maximum error"))
            .title(self.caption())
            .subtitle(subtitle);
        for series in self.series() {
            let points = series.iter().filter_map(|row| row.h.zip(row.max_error));
            plot = plot.marked_line(self.label(&series[0].case), points.rev());
        }
        let mut orders: Vec<f64> = self.rows().iter().filter_map(|row| row.max_order).collect();
        orders.sort_by(f64::total_cmp);
        match orders.get(orders.len() / 2).map(|order| (4.0 * order).round() / 4.0) {
            Some(slope) if slope > 0.0 => plot.reference_slope(format!("slope {slope}"), slope),
            _ => plot,
        }
    }

    /// The notes of all rows. Of notes that differ only in their figures, the finest mesh's is kept.
    #[doc(hidden)]
    pub fn notes(&self) -> Vec<String> {
        let mut rows: Vec<&Row> = self.rows().iter().collect();
        rows.sort_by_key(|row| std::cmp::Reverse(row.case.cells));
        let mut notes = Vec::new();
        for note in rows.iter().flat_map(|row| &row.notes) {
            crate::report::add_note(&mut notes, note);
        }
        notes
    }

    pub(crate) fn caption(&self) -> String {
        self.settings.as_ref().map(|settings| settings.caption()).unwrap_or_default()
    }

    pub(crate) fn table(&self, format: TableFormat) -> Table {
        match format {
            TableFormat::Csv | TableFormat::JsonLines => self.every_field(),
            _ => Table::of(self.rows(), SUMMARY),
        }
    }

    fn every_field(&self) -> Table {
        let problem = self.caption();
        let fields = |row: &Row| {
            let mut fields = serde_json::json!(row);
            fields["notes"] = row.notes.join(". ").into();
            fields["problem"] = problem.as_str().into();
            fields
        };
        Table::of_objects(self.rows().iter().map(fields), ["0", "1"])
    }

    /// Names a curve by α, and by whatever else tells it from the others.
    fn label(&self, case: &Case) -> String {
        let others = || self.rows().iter().map(|row| row.case);
        let parts = [
            case.alpha.map(|alpha| format!("α = {alpha}")),
            others().any(|other| other.method != case.method).then(|| case.method.to_string()),
            others().any(|other| other.backend != case.backend).then(|| case.backend.to_string()),
        ];
        parts.into_iter().flatten().collect::<Vec<_>>().join(", ")
    }
}

fn asked_and_used(asked: impl ToString, used: &Option<String>) -> String {
    match (asked.to_string(), used) {
        (asked, Some(used)) if asked != *used => format!("{asked} ({used})"),
        (asked, _) => asked,
    }
}
