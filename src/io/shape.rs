//! The shapes and sizes of array that a reader accepts.

use std::path::Path;

use crate::runtime::memory::{self, MAX_UNKNOWNS};
use crate::{Error, Result};

/// What the caller needs. Knowing it settles some files that could be read in two ways.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(super) enum Expected {
    Matrix,
    /// A matrix whose entries need not be finite, since some may lie outside a shape.
    WithGaps,
    Vector,
    /// A vector of this length.
    Length(usize),
    /// Any number of columns of this length.
    Columns(usize),
}

impl Expected {
    pub fn length(self) -> Option<usize> {
        match self {
            Self::Matrix | Self::WithGaps | Self::Vector => None,
            Self::Length(length) | Self::Columns(length) => Some(length),
        }
    }

    /// The number of rows to return for a file of this shape, or why the shape is wrong.
    pub fn rows_for(self, rows: usize, columns: usize) -> std::result::Result<usize, String> {
        let count = rows * columns;
        let is_vector = rows == 1 || columns == 1;
        let (needed, remedy) = match self {
            Self::Matrix | Self::WithGaps => return Ok(rows),
            Self::Columns(length) if rows == length => return Ok(rows),
            Self::Columns(length) | Self::Length(length) if is_vector && count != length => {
                return Err(format!("expected {length} values but found {count}"));
            }
            _ if is_vector => return Ok(count),
            Self::Columns(length) if columns == length => {
                (format!("{length} rows"), "transpose the array")
            }
            Self::Columns(length) if count != length => {
                (format!("{length} rows"), "give one row for each unknown")
            }
            _ => ("one row or one column".into(), "save the vector alone, one value on each line"),
        };
        Err(format!("expected {needed} but found {rows} rows of {columns} columns; {remedy}"))
    }
}

/// Refuses an array of `count` values that is past the limit or will not fit in memory.
pub(super) fn require_room(path: &Path, count: u64) -> Result<()> {
    let path = path.display();
    if count > MAX_UNKNOWNS as u64 {
        return Err(Error::Limit(format!(
            "{path}: {count} values are past the limit of {MAX_UNKNOWNS} in a file; split it"
        )));
    }
    memory::require_available(8 * count, &format!("reading {path}"))
}
