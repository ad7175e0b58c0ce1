//! The value of the data at a node on which they jump.
//!
//! An integral does not depend on the value at one point, so `x > 1` and `x >= 1` are the same data.
//! Such a node takes the mean of the limits from all directions that lie outside the domain.

use crate::grid::{AxisMap, Grid, Position, Tensor, three_point};
use crate::model::field::Frozen;
use crate::model::function::{Lattice, sample, sample_at};
use crate::{Boundary, Mesh, Model};

/// A direction that lies in no plane that a user would write.
const OBLIQUE: [f64; 3] = [1.0, 0.618_033_988_7, 0.271_828_182_8];

/// A limit is sampled this far from a node, relative to its coordinates, which is well above rounding.
const NUDGE: f64 = 4096.0 * f64::EPSILON;
/// A second sample, this many times further out, shows where the values are heading.
const FURTHER: f64 = 256.0;

/// Values that differ by more than this share across a node may jump there.
const LEAST_JUMP: f64 = 1e-9;
/// Data are continuous if the nearer sample's distance from the node's value is below this times the
/// other's.
const APPROACH: f64 = 0.8;
/// They have a pole if the nearer sample is larger than the other by this factor.
const POLE: f64 = 1.15;

/// A node of the mesh or of its continuation, counted from the box's first corner.
type SignedNode = [isize; 3];

/// A node on which the data may jump: the index of its value, the node, and its point.
type SuspectNode = (usize, SignedNode, [f64; 3]);

/// The data at these nodes of the mesh.
pub(super) fn at_nodes(model: &Model, data: &Frozen, nodes: &[Position]) -> Vec<f64> {
    let points: Vec<_> = nodes.iter().map(|&node| model.mesh.point(node)).collect();
    let around: Vec<_> = mirror_images(model.mesh.dim(), OBLIQUE).collect();
    let steps = [&[[0.0; 3]], &around[..]].concat();
    let samples = beside(model.mesh, data, &points, &steps);
    let mut values: Vec<f64> = samples.iter().step_by(steps.len()).copied().collect();
    let suspects = samples.chunks(steps.len()).enumerate().filter(|(_, values)| may_jump(values));
    let suspects = suspects.map(|(i, _)| (i, nodes[i].map(|k| k as isize), points[i]));
    mend(model, data, suspects.collect(), &mut values);
    values
}

/// The data at the nodes of a wider mesh, in which the box's first corner is at `corner`. Ignore the
/// values at the unknowns.
pub(super) fn on_lattice(
    model: &Model,
    data: &Frozen,
    axes: &Lattice,
    corner: Position,
) -> Vec<f64> {
    let (grid, [above, below]) = (axes.grid(), astride(model.mesh, axes));
    let mut values = sample(&[axes.clone(), above, below], None, data);
    let jumps = |i: usize| may_jump(&[0, 1, 2].map(|k| values[k * grid.points() + i]));
    let flags: Vec<f64> = (0..grid.points()).map(|i| f64::from(jumps(i))).collect();
    values.truncate(grid.points());
    values.shrink_to_fit();
    if !flags.contains(&1.0) {
        return values;
    }
    // Both samples may miss the corner of a quadrant, but not its sides, so flag the neighbours too.
    let spread = |axis: usize| Some(AxisMap::new(grid.extent(axis), three_point([1.0; 2])));
    let flags = Tensor::new(grid, flags).mapped_by(spread).into_values();
    let suspects = (0..grid.points()).filter(|&i| flags[i] > 0.0).filter_map(|i| {
        let at = grid.position(i);
        let node = [0, 1, 2].map(|axis| at[axis] as isize - corner[axis] as isize);
        let point = [0, 1, 2].map(|axis| axes.0.get(axis).map_or(0.0, |along| along[at[axis]]));
        (!is_unknown(model, node)).then_some((i, node, point))
    });
    mend(model, data, suspects.collect(), &mut values);
    values
}

/// Two copies of a lattice, shifted slightly to either side. On a jump, their mean is its midpoint.
pub(super) fn astride(mesh: Mesh, axes: &Lattice) -> [Lattice; 2] {
    [1.0, -1.0].map(|sign: f64| {
        let moved = |((side, along), share): ((Mesh, &Vec<f64>), f64)| {
            let nudge = nudge(side, along[0].abs().max(along[along.len() - 1].abs()));
            along.iter().map(|x| x + sign * share * nudge).collect()
        };
        Lattice(mesh.sides().zip(&axes.0).zip(OBLIQUE).map(moved).collect())
    })
}

fn nudge(side: Mesh, x: f64) -> f64 {
    let size = x.abs().max(side.domain().0.abs()).max(side.domain().1.abs());
    (NUDGE * size).min(side.width() / (2.0 * FURTHER)).max(8.0 * f64::EPSILON * size)
}

fn may_jump(values: &[f64]) -> bool {
    let is_close = |value: &f64| (value - values[0]).abs() <= LEAST_JUMP * value.abs();
    !values.iter().all(is_close) && values.iter().any(|value| value.is_finite())
}

fn mirror_images(dim: usize, direction: [f64; 3]) -> impl Iterator<Item = [f64; 3]> {
    (0..1 << dim).map(move |signs: usize| {
        [0, 1, 2]
            .map(|axis| if signs >> axis & 1 == 1 { -direction[axis] } else { direction[axis] })
    })
}

/// The directions of the limits. The set is symmetric under mirroring and exchanging the axes.
fn directions(dim: usize) -> Vec<[f64; 3]> {
    let is_order = |order: &Position| (0..dim).all(|axis| order[..dim].contains(&axis));
    let orders = Grid::new(&[dim; 3][..dim]).positions().filter(is_order);
    orders.flat_map(|order| mirror_images(dim, order.map(|axis| OBLIQUE[axis]))).collect()
}

/// For each point in turn, the values at these multiples of a nudge from it.
fn beside(mesh: Mesh, function: &Frozen, points: &[[f64; 3]], steps: &[[f64; 3]]) -> Vec<f64> {
    let along = |(axis, side): (usize, Mesh)| -> Vec<f64> {
        let moved = |point: &[f64; 3]| {
            let (x, nudge) = (point[axis], nudge(side, point[axis]));
            steps.iter().map(move |step| x + step[axis] * nudge)
        };
        points.iter().flat_map(moved).collect()
    };
    sample_at(&Vec::from_iter(mesh.sides().enumerate().map(along)), function)
}

/// Replaces the value of each suspect by the mean of its limits.
fn mend(model: &Model, data: &Frozen, suspects: Vec<SuspectNode>, values: &mut [f64]) {
    const BATCH: usize = 1 << 14;
    let near = directions(model.mesh.dim());
    let steps: Vec<_> = near.iter().flat_map(|&step| [step, step.map(|x| FURTHER * x)]).collect();
    let shape = model.region.as_ref().and_then(|region| region.shape.as_deref());
    for batch in suspects.chunks(BATCH) {
        let points: Vec<_> = batch.iter().map(|suspect| suspect.2).collect();
        let samples = beside(model.mesh, data, &points, &steps);
        let depths = shape.map(|shape| beside(model.mesh, shape, &points, &near));
        for (i, &(place, node, _)) in batch.iter().enumerate() {
            let (own, pairs) = (values[place], samples[i * steps.len()..].chunks(2));
            let limits: Vec<f64> = pairs.take(near.len()).map(|pair| limit(own, pair)).collect();
            let is_outside = |k: &usize| {
                let is_in_shape = depths.as_ref().is_none_or(|all| all[i * near.len() + k] > 0.0);
                !is_in_shape || !touches_an_unknown(model, node, near[*k])
            };
            let outside = (0..near.len()).filter(is_outside).map(|k| limits[k]);
            let outside: Vec<f64> = outside.filter(|limit| !limit.is_nan()).collect();
            // A regional model reads g on the boundary only, so `x == 1` keeps its value there.
            let is_apart = own.is_finite()
                && (limits.iter().all(|&limit| limit < own)
                    || limits.iter().all(|&limit| limit > own));
            if !outside.is_empty() && (model.boundary == Boundary::Exterior || !is_apart) {
                let offsets: f64 = outside.iter().map(|limit| limit - outside[0]).sum();
                values[place] = outside[0] + offsets / outside.len() as f64;
            }
        }
    }
}

/// The limit in one direction, from a node's `own` value and the near and the far sample.
fn limit(own: f64, pair: &[f64]) -> f64 {
    let (near, far) = (pair[0], pair[1]);
    let is_peak = !own.is_finite() || (LEAST_JUMP * own.abs()..own.abs()).contains(&near.abs());
    if own.is_finite() && (near - own).abs() <= APPROACH * (far - own).abs() {
        own
    } else if is_peak && far != 0.0 && near.abs() > POLE * far.abs() {
        f64::INFINITY
    } else {
        near
    }
}

/// Whether the cell in this direction from a node has an unknown at a corner.
fn touches_an_unknown(model: &Model, node: SignedNode, direction: [f64; 3]) -> bool {
    let corner = |step: Position| {
        [0, 1, 2].map(|axis| node[axis] + step[axis] as isize * direction[axis].signum() as isize)
    };
    model.mesh.grid().resized(|_, _| 2).positions().any(|step| is_unknown(model, corner(step)))
}

fn is_unknown(model: &Model, node: SignedNode) -> bool {
    let grid = model.mesh.grid();
    let at = [0, 1, 2].map(|axis| if axis < grid.dim() { (node[axis] - 1) as usize } else { 0 });
    grid.contains(at) && model.is_unknown(grid.index(at))
}
