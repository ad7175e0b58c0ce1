//! The results as tables.

use serde_json::json;

use crate::benchmark::{Measurement, Operation, Timing};
use crate::io::{Cell, Notation, Table, TableColumn};

type CaseColumn = TableColumn<Measurement>;

const KEYS: &[CaseColumn] =
    &[("cells", |case| case.cells.into()), ("back end", |case| label(case).into())];

pub(super) const TIMES: &[CaseColumn] = &[
    ("product ms", |case| milliseconds(case.parts.product.seconds)),
    ("IQR %", |case| percent(case.parts.product)),
    ("cycle ms", |case| milliseconds(case.parts.cycle.seconds)),
    ("IQR %", |case| percent(case.parts.cycle)),
    ("solve ms", |case| milliseconds(case.solve.seconds)),
    ("IQR %", |case| percent(case.solve)),
    ("set-up ms", |case| milliseconds(case.setup.seconds)),
    ("iterations", |case| case.iterations.into()),
];

pub(super) const RATES: &[CaseColumn] = &[
    ("unknowns/s", |case| Cell::number(case.unknowns_per_second, Notation::Scientific(2))),
    ("useful GB/s", |case| gigabytes(case.parts.useful_bytes_per_second)),
    ("moved GB/s", |case| gigabytes(case.parts.moved_bytes_per_second)),
    ("copy GB/s", |case| gigabytes(case.parts.copy_bytes_per_second)),
    ("max error", |case| Cell::number(case.max_error, Notation::Scientific(2))),
];

pub(super) const ADAPTER: &[CaseColumn] = &[
    ("compile ms", |case| milliseconds(case.compile_seconds)),
    ("transfer ms", |case| milliseconds(case.parts.transfer_seconds)),
    ("stamped product ms", |case| milliseconds(case.parts.product_timestamp_seconds)),
    ("stamped cycle ms", |case| milliseconds(case.parts.cycle_timestamp_seconds)),
    ("host ms", |case| milliseconds(case.host_seconds)),
    ("host share %", |case| Cell::number(case.host_share.map(|s| 100.0 * s), Notation::Fixed(0))),
    ("ceiling", |case| Cell::number(case.speedup_ceiling, Notation::Fixed(1))),
    ("vs cpu", |case| Cell::number(case.difference_from_cpu, Notation::Scientific(1))),
];

const SETTINGS: &[CaseColumn] = &[
    ("α", |case| Cell::number(case.alpha, Notation::Shortest)),
    ("method", |case| case.method.to_string().into()),
    ("precision", |case| case.precision.to_string().into()),
    ("hardware", |case| case.hardware.as_str().into()),
];

pub(super) const COUNTS: &[TableColumn<Operation>] = &[
    ("operation", |row| row.operation.into()),
    ("arithmetic", |row| row.arithmetic.into()),
    ("dispatches", |row| row.dispatches.into()),
    ("submissions", |row| row.submissions.into()),
    ("bytes/unknown", |row| Cell::number(row.bytes_per_unknown, Notation::Fixed(0))),
    ("least possible", |row| Cell::number(row.least_bytes_per_unknown, Notation::Fixed(0))),
];

/// The name of a case's back end, which never passes a software adapter off as a GPU.
pub(super) fn label(case: &Measurement) -> String {
    format!("{}{}", case.backend, if case.software_adapter { " (software)" } else { "" })
}

/// These columns, after those that say which case a row is.
pub(super) fn keyed(cases: &[Measurement], columns: &[CaseColumn]) -> Table {
    Table::of(cases, &[KEYS, columns].concat())
}

pub(super) fn for_documents(cases: &[Measurement]) -> Table {
    keyed(cases, &[TIMES, RATES, ADAPTER, SETTINGS].concat())
}

/// Every field of the JSON cases, with `solve.seconds` as `solve_seconds`.
pub(super) fn for_programs(cases: &[Measurement]) -> Table {
    Table::of_objects(cases.iter().map(|case| json!(case)), ["false", "true"])
}

fn milliseconds(seconds: impl Into<Option<f64>>) -> Cell {
    Cell::number(seconds.into().map(|seconds| 1e3 * seconds), Notation::Fixed(3))
}

fn gigabytes(bytes: impl Into<Option<f64>>) -> Cell {
    Cell::number(bytes.into().map(|bytes| 1e-9 * bytes), Notation::Fixed(2))
}

fn percent(timing: Timing) -> Cell {
    Cell::number(100.0 * timing.spread, Notation::Fixed(0))
}
