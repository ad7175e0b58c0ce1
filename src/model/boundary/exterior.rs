//! The load of boundary data that are given everywhere outside the domain.
//!
//! Near the box, the mesh is continued by a *margin*, and the load is one product with the matrix of
//! that wider mesh. With a short horizon, the margin holds the whole *collar*: all points within reach.
//! Otherwise the data are faded out across the margin, and [`Shells`] cover the rest.

use super::lattices::distance_from;
use super::rim::Rim;
use super::shells::{FarField, Shells};
use super::{limits, not_finite};
use crate::backend::products::Products;
use crate::grid::{AxisMap, Position, Tensor};
use crate::model::equation::EquationTerms;
use crate::model::field::Frozen;
use crate::model::function::Lattice;
use crate::model::kernel::moments::mass_beyond;
use crate::runtime::memory::require_available;
use crate::runtime::sums::{add_multiple, largest_magnitude};
use crate::{Mesh, Model, Result};

/// A margin is half the shortest side wide, and has at least this many cells (1D, 2D, 3D).
const LEAST_CELLS: [f64; 3] = [64.0, 24.0, 16.0];

/// A collar is meshed whole if it has at most this many times the nodes of the mesh with its margin.
const LARGEST_COLLAR: [f64; 3] = [9.0, 4.5, 2.0];
/// It is also meshed whole up to this many nodes, if its outer half has at least `FADED` of J's mass.
const AFFORDABLE_NODES: [f64; 3] = [16384.0, 262_144.0, 1_048_576.0];
const FADED: f64 = 1e-5;

/// The far field's error gets a note if, relative to the data, it is above both the first number and
/// the second over N², for N cells along an axis. The error of the mesh is like 1/N² too.
const NOTED_DOUBT: [f64; 2] = [1e-3, 4.0];

/// The memory for each node of the wider mesh: its matrix, its transform and a few vectors.
const BYTES_PER_NODE: u64 = 100;

pub(super) struct Exterior {
    /// The interior nodes of the wider mesh.
    axes: Lattice,
    /// Where the box's first unknown is among them.
    first: Position,
    products: Products,
    shells: Option<Shells>,
    /// The unknowns at which a shape's boundary is fitted, with what that adds to the diagonal.
    walls: Vec<(usize, f64)>,
}

impl Exterior {
    pub fn new(model: &Model, rim: &Rim) -> Result<Self> {
        let (mesh, dim, reach) = (model.mesh, model.mesh.dim(), model.kernel.reach());
        let half_side = mesh.sides().map(|side| side.length() / 2.0).fold(f64::INFINITY, f64::min);
        let margins =
            [0, 1, 2].map(|axis| half_side.max(LEAST_CELLS[dim - 1] * mesh.side(axis).width()));
        let of_margin =
            [0, 1, 2].map(|axis| (margins[axis] / mesh.side(axis).width() - 1e-6).ceil());
        let of_collar = [0, 1, 2].map(|axis| (reach / mesh.side(axis).width() - 1e-6).ceil() + 2.0);
        let nodes = |added: [f64; 3]| -> f64 {
            mesh.sides().zip(added).map(|(side, added)| side.cells() as f64 + 2.0 * added).product()
        };
        let affordable =
            (LARGEST_COLLAR[dim - 1] * nodes(of_margin)).max(AFFORDABLE_NODES[dim - 1]);
        // Data may grow where J fades, and a single transform's rounding error follows the largest
        // value.
        let is_strong = || -> Result<bool> {
            let [inner, outer] =
                [half_side.min(reach / 2.0), reach / 2.0].map(|r| mass_beyond(&model.kernel, r));
            Ok(outer? >= FADED * inner?)
        };
        let is_collar = nodes(of_collar) <= LARGEST_COLLAR[dim - 1] * nodes(of_margin)
            || (nodes(of_collar) <= affordable && is_strong()?);
        let added = if is_collar { of_collar } else { of_margin };
        require_available((BYTES_PER_NODE as f64 * nodes(added)) as u64, "the boundary data")?;
        let cells = [0, 1, 2].map(|axis| if axis < dim { added[axis] as usize } else { 0 });
        let wider = mesh.widened(cells)?;
        let terms = EquationTerms { diffusion: model.terms.diffusion, ..EquationTerms::default() };
        let operator =
            Model { mesh: wider, region: None, terms, ..model.clone() }.diffusion_operator()?;
        // Data may jump at the boundary, so its nodes must not be moved by rounding.
        let continued = |(side, cells): (Mesh, usize)| {
            let (a, b) = side.domain();
            let before = (1..cells).rev().map(|k| a - k as f64 * side.width());
            let after = (1..cells).map(|k| b + k as f64 * side.width());
            before.chain((0..=side.cells()).map(|i| side.node(i))).chain(after).collect()
        };
        let mut walls = Vec::new();
        if model.region.as_ref().is_some_and(|region| region.shape.is_some()) {
            let stencil = model.diffusion_operator()?.rows().stencil;
            let entries = rim.unknowns.iter().map(|&i| (i, stencil.diagonal[i]));
            walls.extend(entries.filter(|wall| wall.1 != 0.0));
        }
        let axes = Lattice(mesh.sides().zip(cells).map(continued).collect());
        let shells =
            (!is_collar).then(|| Shells::new(model, margins, &axes, affordable)).transpose()?;
        Ok(Self { axes, first: cells, products: Products::new([operator]), shells, walls })
    }

    /// `on_rim` are the data at the rim's nodes.
    pub fn load(
        &mut self,
        model: &Model,
        data: &Frozen,
        (rim, on_rim): (&Rim, &[f64]),
    ) -> Result<Vec<f64>> {
        let (own, wider) = (model.mesh.grid(), self.axes.grid());
        let corner = self.first.map(|first| first.saturating_sub(1));
        let mut values = limits::on_lattice(model, data, &self.axes, corner);
        for (&node, &value) in rim.nodes.iter().zip(on_rim) {
            values[wider.index(node) + wider.index(corner)] = value;
        }
        for (_, at) in own.positions().enumerate().filter(|&(index, _)| model.is_unknown(index)) {
            values[wider.index(at) + wider.index(self.first)] = 0.0;
        }
        let mut undefined = Vec::new();
        for (index, value) in values.iter_mut().enumerate().filter(|(_, value)| !value.is_finite())
        {
            let point = self.axes.point(index);
            if distance_from(model.mesh, &point) < (1.0 - 1e-9) * model.kernel.reach() {
                return Err(not_finite(&point));
            }
            *value = 0.0;
            undefined.push(index);
        }
        let at_walls: Vec<f64> =
            self.walls.iter().map(|wall| self.continued_to(model, &values, wall.0)).collect();
        let mut far = FarField::default();
        if let Some(shells) = &mut self.shells {
            far = shells.load(data, largest_magnitude(&values))?;
            note_doubt(model, far.doubt);
            let shares = shells.margin.on(&self.axes);
            far.trend.remove(model.mesh, &self.axes, &shares, &mut values);
            undefined.into_iter().for_each(|index| values[index] = 0.0);
        }
        self.products.multiply(0, &mut values)?;
        let inner = |axis: usize| {
            let (first, sign) = (self.first[axis], if axis == 0 { -1.0 } else { 1.0 });
            Some(AxisMap::new(own.extent(axis), move |i| [(i + first, sign)]))
        };
        let mut load = Tensor::new(wider, values).mapped_by(inner).into_values();
        add_multiple(&mut load, 1.0, &far.load);
        for (&(index, entry), value) in self.walls.iter().zip(at_walls) {
            load[index] += entry * value;
        }
        Ok(load)
    }

    /// g at an unknown beside a shape's boundary, where the wall term pulls u towards g. That node is
    /// inside the shape, so g is extrapolated linearly from the nodes outside.
    fn continued_to(&self, model: &Model, values: &[f64], unknown: usize) -> f64 {
        let (own, wider) = (model.mesh.grid(), self.axes.grid());
        let at = own.position(unknown);
        let outside = |step: Position, times: usize| {
            let step = step.map(|k| k * times);
            let is_unknown =
                own.moved(at, step, times).is_some_and(|to| model.is_unknown(own.index(to)));
            let node = wider.moved([0, 1, 2].map(|axis| at[axis] + self.first[axis]), step, times);
            node.filter(|_| !is_unknown).map(|node| values[wider.index(node)])
        };
        let steps = own.resized(|_, _| 3).positions();
        let extrapolated = |step: Position| Some(2.0 * outside(step, 1)? - outside(step, 2)?);
        let mut guesses: Vec<f64> = steps.clone().filter_map(extrapolated).collect();
        if guesses.is_empty() {
            guesses.extend(steps.filter_map(|step| outside(step, 1)));
        }
        guesses.iter().sum::<f64>() / guesses.len() as f64
    }
}

fn note_doubt(model: &Model, doubt: f64) {
    let cells = model.mesh.cell_grid().longest() as f64;
    if doubt > NOTED_DOUBT[0].max(NOTED_DOUBT[1] / (cells * cells)) {
        model.note(format!(
            "far from the domain, the boundary value or the kernel varies faster than it can be sampled, \
             so the solution may be off by about {doubt:.0e} of the data's size; smooth them there, or \
             give the kernel a shorter horizon"
        ));
    }
}
