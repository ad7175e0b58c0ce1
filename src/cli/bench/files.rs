//! The results as files.

use std::path::Path;

use serde::Serialize;

use super::tables;
use crate::benchmark::Results;
use crate::io::{TableFormat, check_table_path, write_atomically};
use crate::{Error, Result};

/// That of the object that `--json` prints.
const FORMAT_VERSION: u32 = 1;

/// Checks, before the run, that [`save`] can write to `path`.
pub(super) fn check_path(path: &Path) -> Result<()> {
    if is_json(path) {
        // A table beside it would need the same permissions.
        return check_table_path(path.with_extension("json.csv")).map_err(|error| match error {
            Error::File { source, .. } => Error::on_file(path)(source),
            other => other,
        });
    }
    TableFormat::from_path(path).map_err(|unknown| Error::Input(format!("{unknown}, .json")))?;
    check_table_path(path)
}

pub(super) fn save(results: &Results, path: &Path) -> Result<()> {
    #[derive(Serialize)]
    struct Versioned<'a> {
        format_version: u32,
        #[serde(flatten)]
        results: &'a Results,
    }
    if is_json(path) {
        let versioned = Versioned { format_version: FORMAT_VERSION, results };
        return write_atomically(path, |out| {
            serde_json::to_writer_pretty(&mut *out, &versioned)?;
            writeln!(out)
        });
    }
    let table = match TableFormat::from_path(path)? {
        TableFormat::Csv | TableFormat::JsonLines => tables::for_programs(&results.cases),
        _ => tables::for_documents(&results.cases),
    };
    table.save(path)
}

fn is_json(path: &Path) -> bool {
    path.extension().is_some_and(|extension| extension.eq_ignore_ascii_case("json"))
}
