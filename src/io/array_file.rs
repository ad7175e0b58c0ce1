//! Reading and writing vectors and matrices, in whichever format.

use std::fs::File;
use std::io::{self, Read, Write};
use std::path::Path;

use super::output::{format_by_extension, write_atomically};
use super::shape::Expected;
use super::{Array, npy, text, vti};
use crate::error::require;
use crate::grid::Grid;
use crate::{Error, Result};

/// Reads a matrix from a NumPy `.npy` file or from text. The content tells which, not the name.
///
/// # Errors
///
/// The message names the file, the line and the cause when the file is damaged, ambiguous or too
/// large, or holds anything but finite numbers under its headings.
pub fn read_array(path: impl AsRef<Path>) -> Result<Array> {
    read(path.as_ref(), Expected::Matrix)
}

/// Reads one row or one column, as [`read_array`] does. Any other shape is an error.
pub fn read_vector(path: impl AsRef<Path>) -> Result<Vec<f64>> {
    read(path.as_ref(), Expected::Vector).map(Array::into_values)
}

/// Reads any number of columns of `rows` entries, such as right-hand sides, as [`read_array`]
/// does. A single row of that length counts as a column. Any other shape is an error.
pub fn read_columns(path: impl AsRef<Path>, rows: usize) -> Result<Array> {
    read(path.as_ref(), Expected::Columns(rows))
}

/// Returns a file's first bytes, which tell its format, the rest of it, and its size unless it is a
/// pipe. A pipe cannot be rewound, so the caller puts the first bytes back in front.
pub(super) fn open(path: &Path) -> Result<(Vec<u8>, File, Option<u64>)> {
    let mut file = File::open(path).map_err(Error::on_file(path))?;
    let metadata = file.metadata().map_err(Error::on_file(path))?;
    let mut start = Vec::new();
    (&mut file).take(4096).read_to_end(&mut start).map_err(Error::on_file(path))?;
    Ok((start, file, metadata.is_file().then_some(metadata.len())))
}

pub(super) fn read(path: &Path, expected: Expected) -> Result<Array> {
    let (start, file, size) = open(path)?;
    let source = start.as_slice().chain(file);
    if start.starts_with(npy::MAGIC) {
        npy::read(path, source, size, expected)
    } else {
        text::read(path, &start, source, size, expected)
    }
}

#[derive(Clone, Copy)]
pub(super) enum Format {
    Npy,
    Vti,
    Text { separator: char },
}

pub(super) fn format_of(path: &Path) -> Result<Format> {
    let text = |separator| Format::Text { separator };
    format_by_extension(
        path,
        &[("npy", Format::Npy), ("csv", text(',')), ("txt", text(' ')), ("vti", Format::Vti)],
    )
}

/// Checks, before a long run, that [`write_array`] can write to `path`.
#[cfg(feature = "cli")]
pub(crate) fn check_array_path(path: impl AsRef<Path>) -> Result<()> {
    format_of(path.as_ref())?;
    super::check_writable(path.as_ref())
}

/// Writes `values`, which holds `columns` columns one after another, to a `.npy`, `.csv` or `.txt`
/// file. Every format keeps the values exactly, and an old file is replaced atomically.
///
/// # Errors
///
/// The extension is unknown, the values do not fill the columns, or the file cannot be written.
pub fn write_array(path: impl AsRef<Path>, values: &[f64], columns: usize) -> Result<()> {
    let path = path.as_ref();
    let format = format_of(path)?;
    require!(
        !values.is_empty() && values.len().is_multiple_of(columns),
        "{}: {} values do not fill {columns} columns; give each column the same positive length",
        path.display(),
        values.len()
    );
    let rows = values.len() / columns;
    write_atomically(path, |writer| match format {
        Format::Npy => npy::write(writer, values, rows),
        Format::Vti => vti::write(writer, values, Grid::line(rows), None),
        Format::Text { separator } => write_text(writer, values, rows, separator),
    })
}

pub(super) fn write_text(
    out: &mut dyn Write,
    values: &[f64],
    rows: usize,
    separator: char,
) -> io::Result<()> {
    for row in 0..rows {
        // `Debug` gives the shortest exact digits, and `1.0,5.0` where `1,5` would be ambiguous.
        write!(out, "{:?}", values[row])?;
        for value in values[row..].iter().step_by(rows).skip(1) {
            write!(out, "{separator}{value:?}")?;
        }
        writeln!(out)?;
    }
    Ok(())
}
