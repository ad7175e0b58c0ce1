//! The points of a problem, and how a grid relates to the next coarser one.
//!
//! A grid is a *line* or, with two or three axes, a *box*. Values lie in memory with the last axis
//! running fastest. A *slab* of a box is the set of points with one index on the first axis.
//!
//! Along each coarsened axis, coarse point i lies on fine point 2i + 1. Restriction is R = ¼[1 2 1]
//! and prolongation is P = 2Rᵀ. Fine points past the end count as zero.

mod tensor;

pub(crate) use tensor::{AxisMap, Tensor, three_point};

pub(crate) const MAX_AXES: usize = 3;

/// An index on each axis. It is zero on those that are not in use.
pub(crate) type Position = [usize; MAX_AXES];

/// Equally spaced points.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) struct Grid {
    dim: usize,
    /// An axis that is not in use has one point.
    extents: [usize; MAX_AXES],
}

/// What coarsening does with the last of an even number of points.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum LastPoint {
    /// It has no coarse point, and no coarse hat function reaches it.
    Dropped,
    /// It is a coarse point too, whose hat function is cut off at the boundary.
    Kept,
}

impl Grid {
    pub fn new(extents: &[usize]) -> Self {
        let mut all = [1; MAX_AXES];
        all[..extents.len()].copy_from_slice(extents);
        Self { dim: extents.len(), extents: all }
    }

    pub const fn line(points: usize) -> Self {
        Self { dim: 1, extents: [points, 1, 1] }
    }

    pub fn dim(self) -> usize {
        self.dim
    }

    pub fn is_line(self) -> bool {
        self.dim == 1
    }

    pub fn extents(&self) -> &[usize] {
        &self.extents[..self.dim]
    }

    pub fn extent(self, axis: usize) -> usize {
        self.extents[axis]
    }

    pub fn longest(self) -> usize {
        self.extents.into_iter().fold(1, usize::max)
    }

    pub fn points(self) -> usize {
        self.extents.iter().product()
    }

    /// The points along the last axis.
    pub fn line_len(self) -> usize {
        self.extents[self.dim - 1]
    }

    /// [slabs, lines in a slab, points in a line]. With two axes, a slab is one line.
    pub fn slabs_lines_points(self) -> [usize; 3] {
        let [first, second, third] = self.extents;
        if self.dim == 2 { [first, 1, second] } else { [first, second, third] }
    }

    /// The distance in memory between neighbours along an axis.
    pub fn stride(self, axis: usize) -> usize {
        self.extents[axis + 1..].iter().product()
    }

    #[inline]
    pub fn index(self, [i, j, k]: Position) -> usize {
        (i * self.extents[1] + j) * self.extents[2] + k
    }

    #[inline]
    pub fn position(self, index: usize) -> Position {
        let [_, second, third] = self.extents;
        [index / third / second, index / third % second, index % third]
    }

    /// All positions, in the order in which their values are stored.
    pub fn positions(self) -> impl Iterator<Item = Position> + Clone {
        let [first, second, third] = self.extents;
        (0..first)
            .flat_map(move |i| (0..second).flat_map(move |j| (0..third).map(move |k| [i, j, k])))
    }

    #[inline]
    pub fn contains(self, position: Position) -> bool {
        (0..MAX_AXES).all(|axis| position[axis] < self.extents[axis])
    }

    /// `position` + `step` − `back` along each axis in use, if that is on the grid.
    #[inline]
    pub fn moved(self, position: Position, step: Position, back: usize) -> Option<Position> {
        let along = |axis: usize| match axis < self.dim {
            true => (position[axis] + step[axis]).wrapping_sub(back),
            false => position[axis],
        };
        Some([along(0), along(1), along(2)]).filter(|&moved| self.contains(moved))
    }

    /// The grid with `extent(axis, old extent)` points along each axis in use.
    // Not by `mut self`: through a closure, Rust 1.95 can let that change the caller's copy
    // (rust-lang/rust#155241).
    pub fn resized(self, extent: impl Fn(usize, usize) -> usize) -> Self {
        let along =
            |axis: usize| if axis < self.dim { extent(axis, self.extents[axis]) } else { 1 };
        Self { dim: self.dim, extents: [along(0), along(1), along(2)] }
    }

    pub fn with_extent(self, axis: usize, extent: usize) -> Self {
        self.resized(|own, old| if own == axis { extent } else { old })
    }

    /// The grid of one slab.
    pub fn slab(self) -> Self {
        Self::new(&self.extents()[1..])
    }

    /// Halves each axis of three or more points that `is_wanted`. `None` if there is no such axis.
    pub fn coarsened(self, last: LastPoint, is_wanted: impl Fn(usize) -> bool) -> Option<Self> {
        let halved = |axis: usize, points: usize| match last {
            _ if points < 3 || !is_wanted(axis) => points,
            LastPoint::Dropped => (points - 1) / 2,
            LastPoint::Kept => points / 2,
        };
        Some(self.resized(halved)).filter(|&coarse| coarse != self)
    }
}

/// Writes the extents, such as `255 × 127`.
impl std::fmt::Display for Grid {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        let extents: Vec<String> = self.extents().iter().map(usize::to_string).collect();
        f.write_str(&extents.join(" × "))
    }
}
