//! Boxes within the domain, and searches in them that use a formula's interval bounds.

use std::array::from_fn;
use std::ops::Range;

use super::Mesh;
use crate::Error;
use crate::grid::{MAX_AXES, Position};
use crate::model::function::{Bounds, Function};

pub(crate) type Point = [f64; MAX_AXES];

/// Fractions of each side that give a point on no line or plane that a user is likely to write.
pub(crate) const GENERIC: Point = [0.414_213_56, 0.618_033_99, 0.267_949_19];

/// A search halves each side at most `DEEPEST_SEARCH` times, and visits `LONGEST_SEARCH` boxes at most.
const DEEPEST_SEARCH: usize = 36;
const LONGEST_SEARCH: usize = 400;

#[derive(Clone, Copy)]
pub(crate) struct Cuboid {
    pub dim: usize,
    pub sides: [Bounds; MAX_AXES],
}

/// The cells with these indices along each axis.
#[derive(Clone)]
pub(crate) struct CellRange(pub [Range<usize>; MAX_AXES]);

impl Cuboid {
    pub fn of_cell(mesh: Mesh, cell: Position) -> Self {
        CellRange(cell.map(|i| i..i + 1)).block(mesh)
    }

    pub fn point(&self, shares: Point) -> Point {
        from_fn(|axis| self.sides[axis].point(shares[axis]))
    }

    pub fn contains(&self, point: Point) -> bool {
        (0..self.dim).all(|axis| self.sides[axis].contains(point[axis]))
    }

    pub fn halves(&self, axis: usize) -> [Self; 2] {
        let (mut halves, middle) = ([*self; 2], self.sides[axis].point(0.5));
        (halves[0].sides[axis].high, halves[1].sides[axis].low) = (middle, middle);
        halves
    }

    /// The box scaled about its centre.
    pub fn scaled(&self, factor: f64) -> Self {
        let ends = [0.5 - factor / 2.0, 0.5 + factor / 2.0];
        Self { sides: self.sides.map(|side| Bounds::of(ends.map(|end| side.point(end)))), ..*self }
    }

    pub fn bounds(&self, function: &dyn Function) -> Option<Bounds> {
        function.bounds(&self.sides[..self.dim])
    }

    /// Finds a point at which a formula takes a wanted value. `holds_wanted` says if bounds include
    /// one.
    pub fn search(
        &self,
        function: &dyn Function,
        holds_wanted: impl Fn(Bounds) -> bool,
    ) -> Option<Point> {
        let (mut pending, mut value) = (vec![(*self, 0)], [0.0]);
        for _ in 0..LONGEST_SEARCH {
            let (block, depth) = pending.pop()?;
            if !holds_wanted(block.bounds(function)?) {
                continue;
            }
            let point = block.point(GENERIC);
            function.fill(&point.each_ref().map(std::slice::from_ref)[..self.dim], &mut value);
            if holds_wanted(Bounds::at(value[0])) {
                return Some(point);
            }
            if depth < DEEPEST_SEARCH * self.dim {
                pending.extend(block.halves(depth % self.dim).map(|half| (half, depth + 1)));
            }
        }
        None
    }
}

impl CellRange {
    fn all(mesh: Mesh) -> Self {
        Self(from_fn(|axis| 0..mesh.cell_grid().extent(axis)))
    }

    pub fn block(&self, mesh: Mesh) -> Cuboid {
        let (low, high) = (mesh.point(self.first()), mesh.point(from_fn(|axis| self.0[axis].end)));
        Cuboid {
            dim: mesh.dim(),
            sides: from_fn(|axis| Bounds { low: low[axis], high: high[axis] }),
        }
    }

    pub fn first(&self) -> Position {
        from_fn(|axis| self.0[axis].start)
    }

    pub fn count(&self) -> usize {
        self.0.iter().map(Range::len).product()
    }

    /// Splits the cells in two along the axis that has the most.
    fn halves(&self) -> [Self; 2] {
        let axis = (0..MAX_AXES).max_by_key(|&axis| self.0[axis].len()).unwrap_or(0);
        let mut halves = [self.clone(), self.clone()];
        let middle = self.0[axis].start + self.0[axis].len() / 2;
        (halves[0].0[axis].end, halves[1].0[axis].start) = (middle, middle);
        halves
    }
}

impl Mesh {
    /// The whole box.
    pub(crate) fn cuboid(&self) -> Cuboid {
        CellRange::all(*self).block(*self)
    }

    /// Halves the mesh again and again, keeping the groups of cells that are wanted, and returns the
    /// single cells that remain. `None` if that takes more than `most` groups.
    pub(crate) fn cells_where(
        &self,
        most: usize,
        is_wanted: impl Fn(&CellRange) -> bool,
    ) -> Option<Vec<Position>> {
        let (mut pending, mut found) = (vec![CellRange::all(*self)], Vec::new());
        for _ in 0..most {
            match pending.pop() {
                None => return Some(found),
                Some(cells) if !is_wanted(&cells) => {}
                Some(cells) if cells.count() == 1 => found.push(cells.first()),
                Some(cells) => pending.extend(cells.halves()),
            }
        }
        None
    }

    /// The cells that have this unknown as a corner.
    pub(crate) fn cells_around(&self, node: usize) -> impl Iterator<Item = Position> + use<> {
        let (at, steps) = (self.grid().position(node), self.grid().resized(|_, _| 2));
        steps.positions().map(move |step| from_fn(|axis| at[axis] + step[axis]))
    }

    pub(crate) fn cell_of(&self, point: Point) -> Position {
        let along = |axis: usize| {
            let side = self.side(axis);
            (((point[axis] - side.domain().0) / side.width()) as usize).min(side.cells() - 1)
        };
        from_fn(|axis| if axis < self.dim() { along(axis) } else { 0 })
    }

    /// The index of each corner of a cell, and of each node up to `reach` nodes beyond. It is `None`
    /// for a node that is not interior.
    pub(crate) fn nodes_around(
        &self,
        cell: Position,
        reach: usize,
    ) -> impl Iterator<Item = Option<usize>> + use<> {
        let grid = self.grid();
        let steps = grid.resized(|_, _| 2 * reach + 2).positions();
        steps.map(move |step| grid.moved(cell, step, reach + 1).map(|at| grid.index(at)))
    }

    /// A point as text for a message, such as `(0.25, -1)`, rounded to about a thousandth of a cell.
    pub(crate) fn place(&self, point: Point) -> String {
        let along = |(side, x): (Self, f64)| {
            let unit = 10f64.powf((side.width() / 1000.0).log10().floor());
            let rounded = format!("{:.12e}", (x / unit).round() * unit + 0.0);
            format!("{:?}", rounded.parse().unwrap_or(x))
        };
        let coordinates = self.sides().zip(point).map(along).collect::<Vec<_>>().join(", ");
        if self.dim() == 1 { format!("x = {coordinates}") } else { format!("({coordinates})") }
    }

    /// The refusal of a function that has no usable value at this point.
    pub(crate) fn not_finite(&self, name: &str, point: Point) -> Error {
        let place = self.place(point);
        Error::Input(format!(
            "{name} is not finite near {place}; it must be a number below 1e300 inside the domain"
        ))
    }

    /// Quasi-random points, which fill the box evenly and line up with no plane. One vector for each
    /// axis.
    pub(crate) fn scattered(&self, count: usize) -> Vec<Vec<f64>> {
        // The inverse golden ratio, and its analogues in two and three dimensions.
        let root = [0.618_033_988_749_895, 0.754_877_666_246_693, 0.819_172_513_396_164_f64];
        let along = |(axis, side): (usize, Self)| {
            let (step, (a, b)) = (root[self.dim() - 1].powi(axis as i32 + 1), side.domain());
            let share = |turns: f64| turns - turns as i64 as f64;
            (1..=count as u32).map(|i| a + (b - a) * share(f64::from(i) * step)).collect()
        };
        self.sides().enumerate().map(along).collect()
    }
}

/// Point i of a list that has one vector of coordinates for each axis.
pub(crate) fn point_among(coordinates: &[Vec<f64>], i: usize) -> Point {
    from_fn(|axis| coordinates.get(axis).map_or(0.0, |along| along[i]))
}
