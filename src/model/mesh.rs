//! A uniform mesh of an interval.

use rayon::prelude::*;

use crate::error::require;
use crate::memory::MAX_UNKNOWNS;
use crate::{Error, Result};

/// Lengths whose powers, as kernels and test problems take them, stay well within f64.
pub(super) const LENGTHS: std::ops::RangeInclusive<f64> = 1e-30..=1e30;

/// Entries that one thread takes at a time in a pass that does little for each.
pub(super) const CHUNK: usize = 1 << 15;

/// Equal cells on an interval. The unknowns are the values at the interior nodes.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Mesh {
    cells: usize,
    start: f64,
    end: f64,
    width: f64,
}

impl Mesh {
    /// Divides (a, b) into 2 to 2³⁰ + 1 cells.
    pub fn new(cells: usize, a: f64, b: f64) -> Result<Self> {
        require!(cells >= 2, "a mesh needs at least 2 cells to have an unknown, not {cells}");
        if cells > MAX_UNKNOWNS + 1 {
            return Err(Error::Limit(format!(
                "{cells} cells are past the limit of 2^30 unknowns; use fewer"
            )));
        }
        require!(
            a.is_finite() && b.is_finite() && a < b,
            "the domain ({a:?}, {b:?}) is not an interval; give two finite ends, the smaller first"
        );
        require!(
            LENGTHS.contains(&(b - a)),
            "the domain's length {:e} is not between 1e-30 and 1e30; change the units",
            b - a
        );
        let mesh = Self { cells, start: a, end: b, width: (b - a) / cells as f64 };
        require!(
            mesh.width >= 1024.0 * mesh.resolution(),
            "f64 cannot resolve {cells} cells on ({a:?}, {b:?}); move the domain towards 0"
        );
        Ok(mesh)
    }

    /// The number of cells.
    pub fn cells(&self) -> usize {
        self.cells
    }

    /// The number of interior nodes: one less than the cells.
    pub fn unknowns(&self) -> usize {
        self.cells - 1
    }

    /// The width h of a cell.
    pub fn width(&self) -> f64 {
        self.width
    }

    /// The two ends.
    pub fn domain(&self) -> (f64, f64) {
        (self.start, self.end)
    }

    /// Node i of 0…`cells`, measured from the nearer end. Unknown i belongs to node i + 1.
    #[inline]
    pub fn node(&self, i: usize) -> f64 {
        if i <= self.cells / 2 {
            self.start + i as f64 * self.width
        } else {
            self.end - (self.cells as f64 - i as f64) * self.width
        }
    }

    pub(super) fn length(&self) -> f64 {
        self.end - self.start
    }

    /// A step that changes any x of the domain.
    pub(super) fn resolution(&self) -> f64 {
        f64::EPSILON * self.start.abs().max(self.end.abs())
    }
}

/// Turns what the left end contributes to each entry into what both ends do.
pub(super) fn add_mirror_image(values: &mut [f64]) {
    let half = values.len() / 2;
    let (left, rest) = values.split_at_mut(half);
    let (middle, right) = rest.split_at_mut(rest.len() - half);
    middle.iter_mut().for_each(|value| *value *= 2.0);
    left.par_chunks_mut(CHUNK).zip(right.par_rchunks_mut(CHUNK)).for_each(|(left, right)| {
        for (near, far) in left.iter_mut().zip(right.iter_mut().rev()) {
            *near += *far;
            *far = *near;
        }
    });
}
