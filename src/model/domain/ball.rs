//! The largest ball inside a box, a shape or a mask.

use super::Ball;
use super::region::Region;
use crate::Mesh;
use crate::grid::Tensor;

/// A shape is first searched on a fixed mesh with this many cells along each axis (2D, 3D), so that all
/// meshes of a study get the same ball.
const PROBE_CELLS: [usize; 2] = [256, 64];

impl Ball {
    pub fn inside(mesh: Mesh, region: Option<&Region>) -> Self {
        let Some(region) = region else {
            let centre = mesh.cuboid().sides.map(|side| (side.low + side.high) / 2.0);
            let shortest = mesh.sides().map(|side| side.length()).fold(f64::INFINITY, f64::min);
            return Self { centre, radius: shortest / 2.0 };
        };
        if let Some(&known) = region.ball.get() {
            return known;
        }
        let probed = region.shape.clone().and_then(|shape| {
            let probe = mesh.with_cells(|_| PROBE_CELLS[mesh.dim() - 2]).ok()?;
            let ball = Self::among(probe, &Region::of_shape(probe, shape).ok()?.active);
            // The boundary may bulge in between the probe's nodes.
            Some(Self { radius: ball.radius - probe.cell_diagonal() / 2.0, ..ball })
        });
        let fits = |ball: &Self| {
            let is_clear = |node| ball.squared_distance(&mesh.point(node)) >= ball.radius.powi(2);
            let mut outside = mesh.grid().positions().zip(&region.active).filter(|(_, is)| !**is);
            ball.radius > mesh.shortest_width()
                && outside.all(|(at, _)| is_clear(at.map(|i| i + 1)))
        };
        let ball = probed.filter(fits).unwrap_or_else(|| Self::among(mesh, &region.active));
        *region.ball.get_or_init(|| ball)
    }

    /// The squared distance of a point from the centre.
    #[inline]
    pub fn squared_distance(&self, point: &[f64]) -> f64 {
        point.iter().zip(self.centre).map(|(x, centre)| (x - centre) * (x - centre)).sum()
    }

    /// The ball around the interior node that is furthest from every node that is not `active`.
    fn among(mesh: Mesh, active: &[bool]) -> Self {
        let far = mesh.length().powi(2);
        let start: Vec<f64> = active.iter().map(|&is| if is { far } else { 0.0 }).collect();
        let mut squares = Tensor::new(mesh.grid(), start);
        for (axis, side) in mesh.sides().enumerate() {
            let envelope = |line: &[f64]| lower_envelope(line, side.width().powi(2));
            squares = squares.mapped_lines(axis, side.unknowns(), envelope);
        }
        let furthest = squares.values.iter().enumerate().max_by(|a, b| a.1.total_cmp(b.1));
        let (index, square) = furthest.expect("there is a node");
        Self { centre: mesh.point_of_unknown(index), radius: square.sqrt() }
    }
}

/// min over j of `values[j]` + `curvature` · (i − j)², with zeros just past both ends (after
/// Felzenszwalb and Huttenlocher).
fn lower_envelope(values: &[f64], curvature: f64) -> Vec<f64> {
    // The parabolas on the envelope: each one's vertex, its height, and where it becomes the lowest.
    let mut lowest: Vec<(f64, f64, f64)> = vec![(-1.0, 0.0, f64::NEG_INFINITY)];
    for (vertex, &height) in (0..).map(f64::from).zip(values.iter().chain(&[0.0])) {
        let crossing = |&(other, below, _): &(f64, f64, f64)| {
            ((height - below) / curvature / (vertex - other) + vertex + other) / 2.0
        };
        while lowest.pop_if(|last| crossing(last) <= last.2).is_some() {}
        lowest.push((vertex, height, crossing(&lowest[lowest.len() - 1])));
    }
    let at = |i: usize| {
        let (vertex, height, _) = lowest[lowest.partition_point(|own| own.2 <= i as f64) - 1];
        height + curvature * (i as f64 - vertex).powi(2)
    };
    (0..values.len()).map(at).collect()
}
