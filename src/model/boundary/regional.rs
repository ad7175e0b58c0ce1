//! The load of data on a regional boundary, where the hat functions are cut off at the edge of the box.

use super::rim::Rim;
use crate::backend::products::Products;
use crate::grid::{Grid, Position};
use crate::model::PaperProblem;
use crate::model::kernel::moments::near_origin;
use crate::model::kernel::sweep::{CubicTerms, sweep_inward};
use crate::operator::mass_taps;
use crate::runtime::memory::{require_available, zeros};
use crate::runtime::sums::{add_multiple, compensated_sum};
use crate::{Boundary, Mesh, Model, Result};

pub(super) enum Regional {
    /// On an interval: the column of the left end, negated.
    Ends(Vec<f64>),
    /// The constant kernel on a box, whose columns are known.
    Constant,
    /// The fractional kernel on a box. L takes constants to zero, so each row's sum over the boundary
    /// is known, and it multiplies g at the nearest node. The differences from that value are weighted
    /// by the entries of whole hats, times the fraction of each hat inside. This is second order except
    /// near edges.
    Faces { row_sums: Vec<f64>, whole_hats: Box<Products>, weight_sums: Vec<f64> },
}

impl Regional {
    pub fn new(model: &Model) -> Result<Self> {
        let (mesh, plain) = (model.mesh, Model { terms: Default::default(), ..model.clone() });
        if mesh.dim() == 1 {
            return end_column(&plain).map(Self::Ends);
        }
        if plain.paper_problem() == Some(PaperProblem::Constant) {
            return Ok(Self::Constant);
        }
        require_available(100 * mesh.node_grid().points() as u64, "the boundary data")?;
        let mut row_sums = vec![1.0; mesh.unknowns()];
        Products::new([plain.operator()?]).multiply(0, &mut row_sums)?;
        let wider = mesh.widened([1; 3])?;
        let exterior = Model { mesh: wider, boundary: Boundary::Exterior, ..plain };
        let mut whole_hats = Box::new(Products::new([exterior.operator()?]));
        let nodes = mesh.node_grid();
        let shares = nodes.positions().map(|at| share(nodes, at));
        let mut weights: Vec<f64> = shares.map(|own| if own < 1.0 { own } else { 0.0 }).collect();
        whole_hats.multiply(0, &mut weights)?;
        Ok(Self::Faces { row_sums, whole_hats, weight_sums: mesh.interior_of(&weights) })
    }

    pub fn load(&mut self, mesh: Mesh, rim: &Rim, values: &[f64]) -> Result<Vec<f64>> {
        let (grid, nodes, volume) = (mesh.grid(), mesh.node_grid(), mesh.cell_volume());
        let on_rim = rim.nodes.iter().zip(values);
        Ok(match self {
            Self::Ends(column) => {
                let pairs = column.iter().zip(column.iter().rev());
                pairs.map(|(left, right)| left * values[0] + right * values[1]).collect()
            }
            Self::Constant => {
                let total = compensated_sum(on_rim.map(|(&at, value)| share(nodes, at) * value));
                let mut load = vec![volume * volume * total; grid.points()];
                let taps = mass_taps(grid, volume * volume * mesh.cell_grid().points() as f64);
                rim.add_product(&taps, -1.0, values, &mut load);
                load
            }
            Self::Faces { row_sums, whole_hats, weight_sums } => {
                let (mut weighted, mut data) = (zeros(nodes.points()), zeros(nodes.points()));
                for (&at, &value) in on_rim {
                    data[nodes.index(at)] = value;
                    weighted[nodes.index(at)] = share(nodes, at) * value;
                }
                whole_hats.multiply(0, &mut weighted)?;
                let mut load = mesh.interior_of(&weighted);
                for (i, at) in grid.positions().enumerate() {
                    let nearest = at_nearest_nodes(mesh, at, &data);
                    load[i] = (row_sums[i] + weight_sums[i]) * nearest - load[i];
                }
                load
            }
        })
    }
}

/// The share of a node's hat function that is inside the box.
fn share(nodes: Grid, at: Position) -> f64 {
    let is_at_end = |&axis: &usize| at[axis] == 0 || at[axis] + 1 == nodes.extent(axis);
    (0..nodes.dim()).filter(is_at_end).map(|_| 0.5).product()
}

/// The mean of the data at the nodes of the boundary that are nearest to an unknown.
fn at_nearest_nodes(mesh: Mesh, unknown: Position, data: &[f64]) -> f64 {
    let (mut least, mut sum, mut count) = (f64::INFINITY, 0.0, 0.0);
    let node: Position = std::array::from_fn(|axis| unknown[axis] + usize::from(axis < mesh.dim()));
    for (axis, side) in mesh.sides().enumerate() {
        for end in [0, side.cells()] {
            let (distance, mut foot) = (node[axis].abs_diff(end) as f64 * side.width(), node);
            foot[axis] = end;
            if distance < least {
                (least, sum, count) = (distance, 0.0, 0.0);
            }
            if distance == least {
                (sum, count) = (sum + data[mesh.node_grid().index(foot)], count + 1.0);
            }
        }
    }
    sum / count
}

fn end_column(model: &Model) -> Result<Vec<f64>> {
    let (kernel, n, h) = (&model.kernel, model.mesh.unknowns(), model.mesh.width());
    let mut column = zeros(n + 2);
    let add = |m: usize, terms: [f64; 3]| add_multiple(&mut column[m - 1..], h, &terms);
    // What one cell of distances adds to three entries of the column.
    let half_hat = CubicTerms(|[b0, b1, b2, b3]: [f64; 4], _| {
        [2.0 * b0 + b1, b0 + 2.0 * b1 + 3.0 * b2 + 2.0 * b3, b3].map(|sum| sum / 6.0)
    });
    sweep_inward(kernel, (n + 1, h), (&half_hat, [0.0]), add)?;
    column[1] += h * near_origin(kernel, h, |r| (r / h).powi(3))? / 6.0;
    column.truncate(n);
    // The first entry is singular, but its row adds up to zero.
    let operator = model.operator()?;
    let row_sum = compensated_sum((0..n).map(|j| operator.entry(0, j)));
    column[0] = if n == 1 { row_sum / 2.0 } else { row_sum - column[n - 1] };
    Ok(column)
}
