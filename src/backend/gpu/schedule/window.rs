//! Vectors longer than a binding, as overlapping windows.
//!
//! A kernel takes its window for a whole vector. That is wrong only near the window's ends, in
//! rows that a neighbouring window writes.

use std::ops::Range;

use super::dispatch::{BufferRange, Fixed, Params, Storage};
use crate::plan::Vector;

/// The rows by which windows overlap. That is wider than any stencil, and the 64 rows on the coarser
/// level keep bindings of f32 aligned to 256 bytes.
const OVERLAP: usize = 128;

pub(super) struct LineWindow {
    /// The rows bound, and the rows written.
    bound: Range<usize>,
    own: Range<usize>,
    columns: usize,
}

/// Covers `len` rows with windows that bind less than `capacity`. Only a lone column is ever cut.
pub(super) fn windows(
    len: usize,
    columns: usize,
    capacity: usize,
) -> impl Iterator<Item = LineWindow> {
    let step = if len < capacity { capacity } else { (capacity / OVERLAP - 3) * OVERLAP };
    (0..len).step_by(step).map(move |start| LineWindow {
        bound: start.saturating_sub(OVERLAP)..len.min(start + step + OVERLAP),
        own: start..len.min(start + step),
        columns,
    })
}

impl LineWindow {
    pub fn params(&self) -> Params {
        Params {
            columns: self.columns,
            len: self.bound.len(),
            start: self.own.start - self.bound.start,
            end: self.own.end - self.bound.start,
            ..Params::default()
        }
    }

    pub fn of(&self, vector: Vector) -> BufferRange {
        self.rows(vector, self.bound.start, self.bound.len())
    }

    /// The rows of the matching window of a vector of `len` rows on the next coarser level.
    pub fn coarse_len(&self, len: usize) -> usize {
        len.min(self.bound.end / 2) - self.bound.start / 2
    }

    /// The matching window of a vector on the next coarser level. `rows` comes from
    /// [`Self::coarse_len`].
    pub fn of_coarse(&self, vector: Vector, rows: usize) -> BufferRange {
        self.rows(vector, self.bound.start / 2, rows)
    }

    pub fn diagonal(&self, matrix: usize) -> BufferRange {
        (Storage::Fixed(Fixed::Diagonal(matrix)), self.bound.clone())
    }

    pub fn coupling(&self, matrix: usize) -> BufferRange {
        (Storage::Fixed(Fixed::Coupling(matrix)), self.bound.start..self.bound.end + 1)
    }

    fn rows(&self, vector: Vector, start: usize, len: usize) -> BufferRange {
        (Storage::Vector(vector.0), start..start + self.columns * len)
    }
}
