//! A uniform mesh of an interval, or of a box.

use rayon::prelude::*;

use crate::error::require;
use crate::grid::{Grid, MAX_AXES, Position};
use crate::runtime::memory::MAX_UNKNOWNS;
use crate::{Error, Result};

/// The lengths allowed. Kernels and test problems take powers of them, which must stay within f64.
pub(crate) const LENGTHS: std::ops::RangeInclusive<f64> = 1e-30..=1e30;

/// The sides allowed for a box, whose matrix entries hold the square of a cell's volume.
const BOX_LENGTHS: std::ops::RangeInclusive<f64> = 1e-12..=1e12;
/// The largest aspect ratio of a cell.
const LONGEST_CELL: f64 = 1e4;

/// The entries that one thread takes at a time in a loop that does little work on each.
pub(crate) const CHUNK: usize = 1 << 15;

/// Equal cells on an interval, or on a box of two or three axes. The unknowns are the values at the
/// interior nodes, with the last axis running fastest.
///
/// What takes or gives a single x refers to the first axis.
#[derive(Clone, Copy, PartialEq)]
pub struct Mesh {
    dim: usize,
    /// One for each axis. The unused ones repeat the first.
    intervals: [Interval; MAX_AXES],
}

#[derive(Clone, Copy, Debug, PartialEq)]
struct Interval {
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
        let interval = Interval { cells, start: a, end: b, width: (b - a) / cells as f64 };
        let mesh = Self { dim: 1, intervals: [interval; MAX_AXES] };
        require!(
            mesh.width() >= 1024.0 * mesh.resolution(),
            "f64 cannot resolve {cells} cells on ({a:?}, {b:?}); move the domain towards 0"
        );
        Ok(mesh)
    }

    /// The box with these sides: one to three axes in all, and at most 2³⁰ unknowns.
    ///
    /// ```
    /// use nlmg::Mesh;
    ///
    /// let rectangle = Mesh::product(&[Mesh::new(200, 0.0, 2.0)?, Mesh::new(100, 0.0, 1.0)?])?;
    /// assert_eq!(rectangle.shape(), [199, 99]);
    /// # Ok::<(), nlmg::Error>(())
    /// ```
    pub fn product(sides: &[Self]) -> Result<Self> {
        let all: Vec<Self> = sides.iter().flat_map(Self::sides).collect();
        require!(
            (1..=MAX_AXES).contains(&all.len()),
            "a mesh has one to three axes, not {}",
            all.len()
        );
        let intervals = std::array::from_fn(|axis| all.get(axis).unwrap_or(&all[0]).intervals[0]);
        let mesh = Self { dim: all.len(), intervals };
        if all.iter().map(|side| side.unknowns() as u128).product::<u128>() > MAX_UNKNOWNS as u128 {
            return Err(Error::Limit(format!(
                "{} cells are past the limit of 2^30 unknowns; use fewer",
                mesh.cell_grid()
            )));
        }
        let longest = all.iter().map(Self::width).fold(0.0, f64::max);
        require!(
            longest <= LONGEST_CELL * mesh.shortest_width(),
            "the cells are over {LONGEST_CELL} times longer than wide; use more cells along their long side"
        );
        require!(
            mesh.dim == 1 || all.iter().all(|side| BOX_LENGTHS.contains(&side.length())),
            "the sides of a box must be between 1e-12 and 1e12 long; change the units"
        );
        Ok(mesh)
    }

    /// The number of axes.
    pub fn dim(&self) -> usize {
        self.dim
    }

    /// The mesh of each axis.
    pub fn sides(&self) -> impl Iterator<Item = Self> + use<> {
        let mesh = *self;
        (0..self.dim).map(move |axis| mesh.side(axis))
    }

    /// The interior nodes along each axis.
    pub fn shape(&self) -> Vec<usize> {
        self.grid().extents().to_vec()
    }

    /// The number of cells along the first axis.
    #[inline]
    pub fn cells(&self) -> usize {
        self.intervals[0].cells
    }

    /// The number of interior nodes: on an interval, one less than the cells.
    #[inline]
    pub fn unknowns(&self) -> usize {
        self.intervals[..self.dim].iter().map(|interval| interval.cells - 1).product()
    }

    /// The width h of a cell.
    #[inline]
    pub fn width(&self) -> f64 {
        self.intervals[0].width
    }

    /// The two ends.
    #[inline]
    pub fn domain(&self) -> (f64, f64) {
        (self.intervals[0].start, self.intervals[0].end)
    }

    /// Node i of 0…`cells`, measured from the nearer end. Unknown i belongs to node i + 1.
    #[inline]
    pub fn node(&self, i: usize) -> f64 {
        let Interval { cells, start, end, width } = self.intervals[0];
        if i <= cells / 2 {
            start + i as f64 * width
        } else {
            end - (cells as f64 - i as f64) * width
        }
    }

    pub(crate) fn side(&self, axis: usize) -> Self {
        Self { dim: 1, intervals: [self.intervals[axis]; MAX_AXES] }
    }

    /// The same domain with `cells(side)` cells along each axis.
    pub(crate) fn with_cells(&self, cells: impl Fn(Self) -> usize) -> Result<Self> {
        let side = |side: Self| Self::new(cells(side), side.domain().0, side.domain().1);
        Self::product(&self.sides().map(side).collect::<Result<Vec<_>>>()?)
    }

    /// The mesh continued by `added[axis]` cells of the same size at both ends of each axis.
    pub(crate) fn widened(&self, added: Position) -> Result<Self> {
        let widened = |(side, added): (Self, usize)| {
            let Interval { cells, start, end, width } = side.intervals[0];
            let more = added as f64 * width;
            let interval =
                Interval { cells: cells + 2 * added, start: start - more, end: end + more, width };
            Self { dim: 1, intervals: [interval; MAX_AXES] }
        };
        Self::product(&self.sides().zip(added).map(widened).collect::<Vec<_>>())
    }

    /// The grid of the interior nodes.
    pub(crate) fn grid(&self) -> Grid {
        self.cell_grid().resized(|_, cells| cells - 1)
    }

    pub(crate) fn cell_grid(&self) -> Grid {
        Grid::new(&self.intervals.map(|interval| interval.cells)[..self.dim])
    }

    /// The grid of all nodes, with those on the boundary.
    pub(crate) fn node_grid(&self) -> Grid {
        self.cell_grid().resized(|_, cells| cells + 1)
    }

    /// The coordinates of a node, with zeros for the unused axes.
    pub(crate) fn point(&self, node: Position) -> [f64; MAX_AXES] {
        std::array::from_fn(
            |axis| if axis < self.dim { self.side(axis).node(node[axis]) } else { 0.0 },
        )
    }

    pub(crate) fn point_of_unknown(&self, index: usize) -> [f64; MAX_AXES] {
        self.point(self.grid().position(index).map(|i| i + 1))
    }

    pub(crate) fn cell_volume(&self) -> f64 {
        self.sides().map(|side| side.width()).product()
    }

    pub(crate) fn cell_diagonal(&self) -> f64 {
        self.sides().map(|side| side.width()).fold(0.0, f64::hypot)
    }

    pub(crate) fn shortest_width(&self) -> f64 {
        self.sides().map(|side| side.width()).fold(f64::INFINITY, f64::min)
    }

    /// The greatest distance within the domain.
    #[inline]
    pub(crate) fn length(&self) -> f64 {
        let lengths =
            self.intervals[..self.dim].iter().map(|interval| interval.end - interval.start);
        lengths.reduce(f64::hypot).expect("there is an axis")
    }

    /// The spacing of f64 at the largest |x| of the domain, or a little more.
    pub(crate) fn resolution(&self) -> f64 {
        f64::EPSILON * self.domain().0.abs().max(self.domain().1.abs())
    }
}

impl std::fmt::Debug for Mesh {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_tuple("Mesh").field(&&self.intervals[..self.dim]).finish()
    }
}

/// Adds the reversed vector, which turns the left end's contribution into that of both ends.
pub(crate) fn add_mirror_image(values: &mut [f64]) {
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
