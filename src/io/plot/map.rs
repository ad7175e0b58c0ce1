//! Maps of values on a box.

use std::path::Path;

use super::axis::{Axis, Extent, Scale};
use super::colours;
use super::frame::{Frame, Titles, heading};
use super::scene::Scene;
use crate::error::require;
use crate::grid::Position;
use crate::{Mesh, Result};

/// Pixels along each side of a map.
const PIXELS: usize = 640;
/// The width of one of three slices, in points.
const SLICE_WIDTH: f32 = 215.0;
const PANELS_IN_A_ROW: usize = 3;
/// A longer domain is drawn out of proportion.
const MOST_ELONGATED: f64 = 4.0;

/// A colour map of values at the interior nodes of a box, to be saved as SVG or PNG. Three axes get
/// three slices, through the node of the largest magnitude.
///
/// A pixel that covers several nodes shows the value furthest from the middle of the colour bar.
#[derive(Debug, Clone)]
#[must_use]
pub struct MapPlot<'a> {
    titles: Titles,
    labels: [String; 4],
    mesh: Mesh,
    values: &'a [f64],
    mask: Option<&'a [bool]>,
}

impl<'a> MapPlot<'a> {
    /// The values are those at the interior nodes, with zeros on the boundary, or those at all nodes.
    pub fn new(mesh: Mesh, values: &'a [f64]) -> Self {
        let labels = ["x", "y", "z", "u"].map(Into::into);
        Self { titles: Titles::default(), labels, mesh, values, mask: None }
    }

    /// Sets the title.
    pub fn title(mut self, title: impl Into<String>) -> Self {
        self.titles.title = title.into();
        self
    }

    /// Names the three axes and the values, in place of x, y, z and u.
    pub fn labels(self, labels: [&str; 4]) -> Self {
        Self { labels: labels.map(Into::into), ..self }
    }

    /// Leaves blank the nodes at which a mask, such as [`Model::mask`](crate::Model::mask), is false.
    pub fn mask(self, mask: Option<&'a [bool]>) -> Self {
        Self { mask, ..self }
    }

    /// Writes the plot as `.svg` or `.png`, replacing an old file atomically.
    ///
    /// # Errors
    ///
    /// The values do not fit a mesh of two or three axes, the extension is unknown, or the file
    /// cannot be written.
    pub fn save(&self, path: impl AsRef<Path>) -> Result<()> {
        let n = self.mesh.unknowns();
        require!(self.mesh.dim() > 1, "a map needs two or three dimensions; draw one as a line");
        require!(
            (self.values.len() == n || self.has_all_nodes())
                && self.mask.is_none_or(|mask| mask.len() == n),
            "a map needs one value, and one entry of its mask, for each of the {n} interior nodes"
        );
        super::save(&self.scene(), path.as_ref())
    }

    /// Writes small maps in rows, each with its own colours and no bar. Three axes get one slice.
    #[cfg(feature = "cli")]
    pub(crate) fn save_as_panels(maps: &[Self], title: &str, path: &Path) -> Result<()> {
        let panels = maps.iter().map(|map| {
            let (through, mut subtitle) = (map.peak(), map.titles.title.clone());
            if map.mesh.dim() == 3 {
                subtitle = format!("{subtitle}, at {}", map.caption(through, 2));
            }
            let size = crate::runtime::sums::largest_magnitude(map.values);
            let colours = Axis::linear("").fit(Extent::of([-size, size]), 0.0);
            let titles = Titles { subtitle, ..Titles::default() };
            map.slice(&titles, [0, 1], through, &colours, (Some(SLICE_WIDTH), false))
        });
        let titles = Titles { title: title.into(), ..Titles::default() };
        super::save(&in_rows(&titles, panels.collect()), path)
    }

    fn scene(&self) -> Scene {
        let on_boundary = (!self.has_all_nodes()).then_some(0.0);
        let range = match self.mask {
            Some(_) if self.has_all_nodes() => {
                Extent::of(self.mesh.node_grid().positions().filter_map(|node| self.shown_at(node)))
            }
            _ => Extent::of(self.values.iter().copied().chain(on_boundary)),
        };
        let colours = Axis::linear(&self.labels[3]).fit(range, 0.0);
        if self.mesh.dim() == 2 {
            return self.slice(&self.titles, [0, 1], [0; 3], &colours, (None, true));
        }
        let through = self.peak();
        let slices = [([0, 1], 2), ([0, 2], 1), ([1, 2], 0)].map(|(axes, fixed)| {
            let titles = Titles { subtitle: self.caption(through, fixed), ..Titles::default() };
            self.slice(&titles, axes, through, &colours, (Some(SLICE_WIDTH), fixed == 0))
        });
        in_rows(&self.titles, slices.into())
    }

    /// The interior node of the largest magnitude, or the middle one if the boundary has values too.
    fn peak(&self) -> Position {
        if self.has_all_nodes() {
            return std::array::from_fn(|axis| self.mesh.node_grid().extent(axis) / 2);
        }
        let largest = (0..self.values.len())
            .max_by(|&a, &b| self.values[a].abs().total_cmp(&self.values[b].abs()));
        let (grid, index) = (self.mesh.grid(), largest.unwrap_or(0));
        std::array::from_fn(|axis| grid.position(index)[axis] + usize::from(axis < grid.dim()))
    }

    fn caption(&self, through: Position, fixed: usize) -> String {
        let place: f64 = format!("{:.3e}", self.mesh.point(through)[fixed]).parse().unwrap_or(0.0);
        format!("{} = {place}", self.labels[fixed])
    }

    fn slice(
        &self,
        titles: &Titles,
        axes: [usize; 2],
        through: Position,
        colours: &Scale,
        (width, has_bar): (Option<f32>, bool),
    ) -> Scene {
        let [across, up] = axes.map(|axis| self.mesh.side(axis));
        let [x, y] = axes.map(|axis| {
            let ends: [f64; 2] = self.mesh.side(axis).domain().into();
            Axis::linear(&self.labels[axis]).fit(Extent::of(ends), 0.0)
        });
        let length = |side: Mesh| side.width() * side.cells() as f64;
        let aspect = (length(up) / length(across)).clamp(MOST_ELONGATED.recip(), MOST_ELONGATED);
        let reserved = if has_bar { colours::bar_width(colours) } else { 0.0 };
        let width = width.map(|width| width + if has_bar { reserved - 12.0 } else { 0.0 });
        let mut frame = Frame::with_proportions(titles, x, y, reserved, width, Some(aspect as f32));

        let node = |i: usize, j: usize| {
            let mut node = through;
            (node[axes[0]], node[axes[1]]) = (i, j);
            node
        };
        let pixels = (0..PIXELS).rev().flat_map(|row| (0..PIXELS).map(move |column| (column, row)));
        let extents = pixels.map(|(column, row)| {
            self.under_pixel([(across.cells(), column), (up.cells(), row)], &node)
        });
        colours::draw_map(&mut frame, colours, PIXELS, extents, has_bar);
        frame.draw_axes();
        frame.finish()
    }

    fn has_all_nodes(&self) -> bool {
        self.values.len() == self.mesh.node_grid().points()
    }

    fn interior_index(&self, node: Position) -> Option<usize> {
        let grid = self.mesh.grid();
        grid.moved(node, [0; 3], 1).map(|at| grid.index(at))
    }

    fn value_at(&self, node: Position) -> f64 {
        if self.has_all_nodes() {
            return self.values[self.mesh.node_grid().index(node)];
        }
        let index =
            self.interior_index(node).filter(|&index| self.mask.is_none_or(|mask| mask[index]));
        index.map_or(0.0, |index| self.values[index])
    }

    /// The value to draw at a node, or `None` outside the mask.
    fn shown_at(&self, node: Position) -> Option<f64> {
        let is_shown = |mask: &[bool]| self.interior_index(node).is_some_and(|index| mask[index]);
        self.mask.is_none_or(is_shown).then(|| self.value_at(node))
    }

    /// The values that a pixel shows, given the cells along each side and its place there.
    fn under_pixel(
        &self,
        sides: [(usize, usize); 2],
        node: &impl Fn(usize, usize) -> Position,
    ) -> Extent {
        let place = |(cells, pixel): (usize, usize), offset: f64| {
            (pixel as f64 + offset) / PIXELS as f64 * cells as f64
        };
        let [columns, rows] = sides.map(|side| {
            let [first, middle, end] =
                [0.0, 0.5, 1.0].map(|offset| place(side, offset).round() as usize);
            if side.0 > PIXELS { first..end } else { middle..middle + 1 }
        });
        let nearest = Extent::of(
            columns.flat_map(|i| rows.clone().filter_map(move |j| self.shown_at(node(i, j)))),
        );
        if nearest.is_empty() || sides.iter().any(|side| side.0 > PIXELS) {
            return nearest;
        }
        let [x, y] = sides.map(|side| place(side, 0.5));
        let corner = |(i, j): (usize, usize)| {
            let weight = [1.0 - x.fract(), x.fract()][i] * [1.0 - y.fract(), y.fract()][j];
            weight * self.value_at(node(x as usize + i, y as usize + j))
        };
        Extent::of([[(0, 0), (0, 1), (1, 0), (1, 1)].into_iter().map(corner).sum()])
    }
}

fn in_rows(titles: &Titles, panels: Vec<Scene>) -> Scene {
    let width: f32 = panels.iter().take(PANELS_IN_A_ROW).map(|panel| panel.width).sum();
    let mut scene = heading(titles, width, width / 2.0);
    let (mut left, mut top) = (0.0, 0.0);
    for (index, panel) in panels.into_iter().enumerate() {
        if index % PANELS_IN_A_ROW == 0 {
            (left, top) = (0.0, scene.height);
        }
        left += panel.width;
        scene.add((left - panel.width, top), panel);
    }
    scene
}
