//! Cracks, holes and parts of a shape that lie between the nodes.

use super::cuboid::{CellRange, Cuboid, Point, point_among};
use crate::Mesh;
use crate::grid::Position;
use crate::model::function::{Bounds, Function, sample_at};

/// The mesh represents a point if a node within this many of its cell is on the same side of the
/// boundary. A shorter reach would take the tip of an acute corner for a sliver.
const REACH: usize = 2;
/// The most cells that are searched with a formula's bounds.
const MOST_SEARCHES: usize = 256;
/// A shape without bounds is sampled at this many points.
const SCATTERED_POINTS: usize = 1 << 16;

/// The note on a sliver of a shape, if it has one. `active` says which nodes are inside.
pub(crate) fn note_on(mesh: Mesh, shape: &dyn Function, active: &[bool]) -> Option<String> {
    let nodes = Nodes { mesh, active };
    let (point, is_inside) = match mesh.cuboid().bounds(shape) {
        Some(_) => nodes.search(shape)?,
        None => nodes.scatter(shape)?,
    };
    Some(format!(
        "the shape has {} thinner than a cell, which the mesh leaves out, near {}; raise Model::cells \
         until nodes lie in it",
        if is_inside { "a part" } else { "a crack or a hole" },
        mesh.place(point)
    ))
}

struct Nodes<'a> {
    mesh: Mesh,
    active: &'a [bool],
}

impl Nodes<'_> {
    /// Whether a node near this cell is on the given side. Nodes on the box's boundary are outside.
    fn see(&self, cell: Position, is_inside: bool) -> bool {
        let is_alike =
            |node: Option<usize>| node.is_some_and(|node| self.active[node]) == is_inside;
        [0, REACH].into_iter().any(|reach| self.mesh.nodes_around(cell, reach).any(is_alike))
    }

    /// Bisects down to the cells in which the formula may change sign although the nearby nodes agree.
    fn search(&self, shape: &dyn Function) -> Option<(Point, bool)> {
        let may_change_sign = |cells: &CellRange| {
            let bounds = cells.block(self.mesh).bounds(shape).unwrap_or(Bounds::ALL);
            reaches(bounds, true) && reaches(bounds, false) && !self.are_mixed(cells)
        };
        let with_unseen_side =
            |cell| Some((cell, [true, false].into_iter().find(|&side| !self.see(cell, side))?));
        let cells = self.mesh.cells_where(usize::MAX, may_change_sign)?;
        let doubtful: Vec<_> = cells.into_iter().filter_map(with_unseen_side).collect();
        doubtful.iter().step_by(doubtful.len() / MOST_SEARCHES + 1).find_map(|&(cell, side)| {
            Some((Cuboid::of_cell(self.mesh, cell).search(shape, |own| reaches(own, side))?, side))
        })
    }

    /// Whether this is a small group of cells with corners on both sides, which can hide no sliver.
    fn are_mixed(&self, cells: &CellRange) -> bool {
        let grid = self.mesh.grid();
        let is_inside = |corner: Position| {
            let step = std::array::from_fn(|axis| corner[axis] * cells.0[axis].len());
            grid.moved(cells.first(), step, 1).is_some_and(|at| self.active[grid.index(at)])
        };
        let mut corners = grid.resized(|_, _| 2).positions();
        cells.0.iter().all(|along| along.len() <= REACH + 1)
            && corners.any(|corner| is_inside(corner) != is_inside([0; 3]))
    }

    fn scatter(&self, shape: &dyn Function) -> Option<(Point, bool)> {
        let coordinates = self.mesh.scattered(SCATTERED_POINTS);
        let samples = sample_at(&coordinates, shape).into_iter().enumerate();
        samples
            .map(|(i, depth)| (point_among(&coordinates, i), depth > 0.0))
            .find(|&(point, is_inside)| !self.see(self.mesh.cell_of(point), is_inside))
    }
}

fn reaches(bounds: Bounds, inside: bool) -> bool {
    if inside { bounds.high > 0.0 } else { bounds.low <= 0.0 }
}
