//! The local part of an operator: it couples each point to its neighbours, diagonal ones included.

use std::ops::Range;
use std::sync::Arc;

use crate::grid::{Grid, Position};
use crate::runtime::memory::zeros;
use crate::runtime::sums::largest_magnitude;
use crate::runtime::tasks::{CHUNK, THREADED_FROM, for_chunks};

/// The diagonal entry of a point that a mask leaves out. Every product and sweep gives zero there.
pub(crate) const OUTSIDE: f64 = f64::INFINITY;

/// A symmetric matrix whose entry for two neighbours depends only on the place half-way between
/// them, as that of a weighted mass matrix does. On a line that is any tridiagonal matrix.
#[derive(Clone, Default)]
pub(crate) struct Stencil<T = f64> {
    /// On a box, an empty vector stands for zeros.
    pub diagonal: Vec<T>,
    /// On a line: n + 1 values, zero at both ends, so that row i is `coupling[i]`, `diagonal[i]`
    /// and `coupling[i + 1]`. On a box: nothing, or a *plane* of n values for each non-empty set of
    /// axes. Value i is the entry for the midpoint half a step back from point i along those axes.
    /// See [`Link`].
    pub coupling: Vec<T>,
}

/// One kind of neighbour. Row i has the entry `coupling[plane · n + i + ahead]` in column
/// `i + ahead − behind`. That entry is zero wherever the neighbour is off the grid.
#[derive(Clone, Copy)]
pub(crate) struct Link {
    /// The axes along which the neighbour differs, as a bit mask, minus one.
    pub plane: usize,
    pub ahead: usize,
    pub behind: usize,
}

/// The parts of a matrix that a back end needs row by row: to finish a product, and to sweep.
#[derive(Clone)]
pub(crate) struct Rows {
    pub grid: Grid,
    /// The diagonal is this plus the stencil's.
    pub toeplitz_diagonal: f64,
    pub stencil: Arc<Stencil>,
    /// The rows of a line in which a back end may treat the stencil as zero.
    pub gap: Range<usize>,
}

impl Rows {
    /// The gap may hold entries up to `negligible`.
    pub(super) fn new(grid: Grid, origin: f64, stencil: Arc<Stencil>, negligible: f64) -> Self {
        let gap = if grid.is_line() { stencil.gap(negligible) } else { 0..0 };
        Self { grid, toeplitz_diagonal: origin, stencil, gap }
    }
}

/// Where [`Stencil::coupling`] holds the entry that couples two neighbours.
pub(super) fn coupling_index(grid: Grid, p: Position, q: Position) -> usize {
    let axes: usize = (0..grid.dim()).map(|axis| p[axis].abs_diff(q[axis]) << axis).sum();
    (axes - 1) * grid.points() + grid.index([0, 1, 2].map(|axis| p[axis].max(q[axis])))
}

impl Link {
    pub fn all(grid: Grid) -> Vec<Self> {
        let step = |set: usize| -> usize {
            (0..grid.dim()).filter(|axis| set >> axis & 1 == 1).map(|axis| grid.stride(axis)).sum()
        };
        let mut links = Vec::new();
        for set in 1..1 << grid.dim() {
            for part in (0..=set).filter(|&part| part & set == part) {
                links.push(Self { plane: set - 1, ahead: step(part), behind: step(set ^ part) });
            }
        }
        links
    }

    /// The rows, among the `order` there are, whose entry and neighbour both lie in memory.
    pub fn rows(self, order: usize) -> Range<usize> {
        let end = order.saturating_sub(self.ahead);
        self.behind.min(end)..end
    }

    /// The entries of the rows from `first` on. `first` must lie in [`Self::rows`].
    #[inline(always)]
    pub fn entries<T>(self, coupling: &[T], order: usize, first: usize) -> &[T] {
        &coupling[self.plane * order + first + self.ahead..(self.plane + 1) * order]
    }

    #[inline(always)]
    pub fn neighbour(self, row: usize) -> usize {
        row + self.ahead - self.behind
    }
}

impl Stencil {
    pub fn zero(grid: Grid) -> Self {
        let n = grid.points();
        if grid.is_line() {
            Self { diagonal: zeros(n), coupling: zeros(n + 1) }
        } else {
            Self::default()
        }
    }

    pub fn of_diagonal(grid: Grid, diagonal: Vec<f64>) -> Self {
        Self { diagonal, ..Self::zero(grid) }
    }

    #[inline]
    pub fn diagonal_at(&self, index: usize) -> f64 {
        self.diagonal.get(index).copied().unwrap_or(0.0)
    }

    /// The diagonal in full, even if it is zero.
    pub fn diagonal_mut(&mut self, order: usize) -> &mut [f64] {
        if self.diagonal.is_empty() {
            self.diagonal = zeros(order);
        }
        &mut self.diagonal
    }

    /// The links that have entries and rows.
    pub fn links(&self, grid: Grid) -> Vec<Link> {
        let mut links = if self.coupling.is_empty() { Vec::new() } else { Link::all(grid) };
        links.retain(|link| !link.rows(grid.points()).is_empty());
        links
    }

    /// For each row, `start(diagonal entry)` plus the sum of `term(entry)` over the other entries.
    pub fn row_sums(
        &self,
        grid: Grid,
        start: impl Fn(f64) -> f64 + Sync,
        term: impl Fn(f64) -> f64 + Sync,
    ) -> Vec<f64> {
        let (n, links) = (grid.points(), self.links(grid));
        let mut sums = zeros(n);
        for_chunks(&mut sums, CHUNK, |first, sums| {
            (first..).zip(&mut *sums).for_each(|(i, sum)| *sum = start(self.diagonal_at(i)));
            for link in links.iter().filter(|link| first < link.rows(n).end) {
                let entries = link.entries(&self.coupling, n, first);
                sums.iter_mut().zip(entries).for_each(|(sum, &entry)| *sum += term(entry));
            }
        });
        sums
    }

    /// The n − 1 entries beside the diagonal, on a line.
    pub fn off_diagonal(&self) -> &[f64] {
        &self.coupling[1..self.diagonal.len()]
    }

    pub fn off_diagonal_mut(&mut self) -> &mut [f64] {
        &mut self.coupling[1..self.diagonal.len()]
    }

    /// The rows around the middle of a line in which no entry is larger than `limit`, in whole blocks.
    pub fn gap(&self, limit: f64) -> Range<usize> {
        const BLOCK: usize = 512;
        let n = self.diagonal.len();
        let is_large = |&block: &usize| {
            let rows = block * BLOCK..n.min((block + 1) * BLOCK);
            largest_magnitude(&self.diagonal[rows.clone()]) > limit
                || largest_magnitude(&self.coupling[rows.start..=rows.end]) > limit
        };
        let (middle, blocks) = (n / 2 / BLOCK, n.div_ceil(BLOCK));
        if is_large(&middle) {
            return 0..0;
        }
        let before = || (0..middle).rev().find(is_large).map_or(0, |block| block + 1);
        let after = || (middle + 1..blocks).find(is_large).unwrap_or(blocks);
        let (first, end) =
            if n < THREADED_FROM { (before(), after()) } else { rayon::join(before, after) };
        first * BLOCK..n.min(end * BLOCK)
    }

    pub fn scaled(&self, factor: f64) -> Self {
        Self { diagonal: scaled(&self.diagonal, factor), coupling: scaled(&self.coupling, factor) }
    }
}

pub(super) fn scaled(values: &[f64], factor: f64) -> Vec<f64> {
    let mut scaled = zeros(values.len());
    for_chunks(&mut scaled, CHUNK, |start, out| {
        out.iter_mut().zip(&values[start..]).for_each(|(out, value)| *out = factor * value);
    });
    scaled
}
