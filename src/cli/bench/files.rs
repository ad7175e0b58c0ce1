//! The results as files.

use std::path::Path;

use super::tables;
use crate::benchmark::BenchmarkResults;
use crate::cli::console::{to_stdout, versioned};
use crate::cli::outputs::is_stdout;
use crate::io::{TableFormat, check_table_path, check_writable, write_atomically};
use crate::{Error, Result};

/// Checks, before the run, that [`save`] can write to `path`.
pub(super) fn check_path(path: &Path) -> Result<()> {
    if is_stdout(path) {
        return Ok(());
    }
    if is_json(path) {
        return check_writable(path);
    }
    TableFormat::from_path(path).map_err(|unknown| Error::Input(format!("{unknown}, .json")))?;
    check_table_path(path)
}

pub(super) fn save(results: &BenchmarkResults, path: &Path) -> Result<()> {
    if is_stdout(path) {
        let text = tables::for_programs(&results.cases).render(TableFormat::Csv);
        return to_stdout(|out| out.write_all(text.as_bytes()));
    }
    if is_json(path) {
        return write_atomically(path, |out| {
            serde_json::to_writer_pretty(&mut *out, &versioned(results))?;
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
