//! One shell: its lattice, its share of the outside, and the kernel on it.
//!
//! Point values of J are enough where it is smooth on the scale of a step. With a horizon, a ring, or
//! cells longer than a step, J is integrated against splines instead, as for the matrix.

use super::lattices::{PLATEAU, STENCIL, ShellWindow, beyond, centred, combined};
use crate::grid::{AxisMap, Grid, Position, Tensor};
use crate::model::function::Lattice;
use crate::operator::Toeplitz;
use crate::runtime::memory::{require_available, zeros};
use crate::runtime::sums::add_multiple;
use crate::runtime::tasks::for_chunks;
use crate::{Kernel, Mesh, Operator, Result};

/// The memory for each point: a symbol, a transform and a few vectors.
const BYTES_PER_POINT: u64 = 100;

/// A kernel whose landmarks are closer than this share of a step is not smooth on a lattice.
const CLOSEST_LANDMARKS: f64 = 0.6;
/// Such roughness is ignored where J's mass in one step is below this fraction of the stiffness.
const FAINT: f64 = 1e-8;
/// In three dimensions, cubature cannot afford more rough steps than this, and point values are used.
const MOST_ROUGH_STEPS: usize = 16;
/// Those point values are wrong by about this fraction of the shell's mass.
const POINT_ERROR: f64 = 0.02;

/// The taps that undo the mean under a spline: 1 − δ²/6 + 7δ⁴/240 − 41δ⁶/7560.
const SHARPENING: [f64; 4] = [
    1.0 + 2.0 / 6.0 + 6.0 * 7.0 / 240.0 + 20.0 * 41.0 / 7560.0,
    -1.0 / 6.0 - 4.0 * 7.0 / 240.0 - 15.0 * 41.0 / 7560.0,
    7.0 / 240.0 + 6.0 * 41.0 / 7560.0,
    -41.0 / 7560.0,
];
/// The taps of δ⁶/64, which keeps only what varies from step to step.
const HIGH_PASS: [f64; 4] = [20.0 / 64.0, -15.0 / 64.0, 6.0 / 64.0, -1.0 / 64.0];

pub(super) struct Shell {
    /// The inner and the outer window. The shell is their difference.
    pub windows: [ShellWindow; 2],
    pub axes: Lattice,
    /// The axes along which the window has not grown yet, and the lattice is the mesh itself.
    pub is_on_mesh: [bool; 3],
    /// Whether the convolution's result is smooth on the scale of the shell.
    pub is_smooth: bool,
    /// For each point, the shell's share of the data there: the outer window minus the inner one.
    pub shares: Vec<f64>,
    /// For each point, the most that a value of 1 there adds anywhere in the box.
    pub influence: Vec<f64>,
    /// The sum of the convolution's entries. Its rounding error is proportional to this.
    pub kernel_mass: f64,
    /// The part of that sum at the distances where the shell lies.
    pub mass: f64,
    /// The part of that sum which responds to data that vary from step to step.
    pub sharp_mass: f64,
    /// An estimate of the total error in the entries.
    pub doubtful_mass: f64,
}

/// Where a shell lies.
pub(super) struct ShellLayout<'a> {
    pub windows: [ShellWindow; 2],
    /// The nodes of the mesh and its margin.
    pub near: &'a Lattice,
    /// The number of steps across the outer window.
    pub steps: usize,
    /// Where J is rough, the lattice is refined towards the mesh within this many points.
    pub affordable_points: f64,
    /// About the lowest eigenvalue. A mass of J this large changes the solution by the size of the
    /// data.
    pub stiffness: f64,
}

impl ShellLayout<'_> {
    fn mesh(&self) -> Mesh {
        self.windows[0].mesh
    }

    fn widths(&self) -> [f64; 2] {
        self.windows.map(|window| window.widths.into_iter().fold(f64::INFINITY, f64::min))
    }

    fn is_on_mesh(&self, axis: usize) -> bool {
        axis < self.mesh().dim() && self.windows[0].widths[axis] == self.windows[1].widths[axis]
    }

    fn step(&self, axis: usize) -> f64 {
        match self.is_on_mesh(axis) {
            true => self.mesh().side(axis).width(),
            false => self.widths()[1] / self.steps as f64,
        }
    }

    fn extent(&self, axis: usize) -> usize {
        let half_side = self.mesh().side(axis).length() / 2.0 / self.step(axis);
        if self.is_on_mesh(axis) {
            return self.near.0[axis].len();
        }
        // Data often jump on a plane through the centre of a box, which then lies between points.
        2 * (self.steps + half_side.round() as usize) + usize::from(self.mesh().dim() == 1)
    }

    fn points(&self) -> f64 {
        (0..self.mesh().dim()).map(|axis| self.extent(axis) as f64).product()
    }

    /// The offsets from the points around the box to those of the lattice.
    fn offsets(&self) -> Grid {
        self.mesh().grid().resized(|axis, _| {
            let half_side = self.mesh().side(axis).length() / 2.0 / self.step(axis);
            self.extent(axis).min(self.extent(axis) / 2 + half_side as usize + STENCIL)
        })
    }

    fn distance(&self, offset: Position) -> f64 {
        let along = |axis: usize| (offset[axis] as f64 * self.step(axis)).powi(2);
        (0..self.mesh().dim()).map(along).sum::<f64>().sqrt()
    }

    fn furthest(&self) -> f64 {
        self.distance([0, 1, 2].map(|axis| self.offsets().extent(axis)))
    }

    /// How many steps of distance hold a feature of a user's kernel that is finer than they are.
    fn rough_steps(&self, kernel: &Kernel) -> usize {
        let (from, step) = (PLATEAU * self.widths()[0], self.widths()[1] / self.steps as f64);
        let is_rough = |pair: &&[f64]| {
            pair[1] - pair[0] < CLOSEST_LANDMARKS * step
                && kernel.signed(pair[0]) * step > FAINT * self.stiffness
        };
        let pairs = kernel.landmarks(from, self.furthest()).windows(2).filter(is_rough);
        let mut steps: Vec<usize> = pairs.map(|pair| (pair[0] / step) as usize).collect();
        steps.dedup();
        steps.len()
    }

    fn refined(self) -> Self {
        let finer = Self { steps: 2 * self.steps + 1, ..self };
        let is_coarse = self.widths()[1] > self.steps as f64 * self.mesh().shortest_width();
        if is_coarse && finer.points() <= self.affordable_points { finer.refined() } else { self }
    }

    /// J at each offset, times the volume of a lattice's cell.
    fn point_values(&self, kernel: &Kernel, grid: Grid) -> Vec<f64> {
        let (step, mut column) = (self.step(0), zeros(grid.points()));
        let distances = PLATEAU * self.widths()[0] - (STENCIL / 2) as f64 * step..kernel.reach();
        for_chunks(&mut column, grid.line_len(), |start, line| {
            let mut at = grid.position(start);
            for (index, entry) in line.iter_mut().enumerate() {
                at[grid.dim() - 1] = index;
                let r = step * (at.iter().map(|k| k * k).sum::<usize>() as f64).sqrt();
                if distances.contains(&r) {
                    // Far out, a formula may overflow into NaN, which counts as zero.
                    *entry = kernel.density(r).max(0.0) * step.powi(grid.dim() as i32);
                }
            }
        });
        column
    }

    /// The replacement for `point_values` where J is not smooth between the points. Along an axis on
    /// which the lattice is the mesh, it is the matrix's own entry.
    fn integrals(&self, kernel: &Kernel, grid: Grid, has_rings: bool) -> Result<Vec<f64>> {
        let wide = grid.resized(|_, extent| extent + SHARPENING.len() - 1);
        let steps = [0, 1, 2].map(|axis| if axis < grid.dim() { self.step(axis) } else { 0.0 });
        let sharpened = |axis: usize| {
            let taps = if self.is_on_mesh(axis) { [1.0, 0.0, 0.0, 0.0] } else { SHARPENING };
            Some(AxisMap::new(grid.extent(axis), even_filter(taps)))
        };
        let integrals = kernel.spline_integrals(wide, steps, has_rings)?;
        Ok(Tensor::new(wide, integrals).mapped_by(sharpened).into_values())
    }
}

/// Σ |entry| over the offsets for which `counts` holds, and over their mirror images.
fn total(column: &Tensor, counts: impl Fn(Position) -> bool) -> f64 {
    let copies = |at: Position| f64::from(1 << at.iter().filter(|&&k| k > 0).count());
    let entries = column.grid.positions().zip(column.values.iter());
    entries.filter(|(at, _)| counts(*at)).map(|(at, entry)| copies(at) * entry.abs()).sum()
}

impl Shell {
    /// The shell and its convolution. `None` if the kernel reaches none of it from the box.
    pub fn new(kernel: &Kernel, layout: ShellLayout) -> Result<Option<(Self, Operator)>> {
        let (mesh, rough_steps) = (layout.mesh(), layout.rough_steps(kernel));
        let has_rings = rough_steps > 0 && (mesh.dim() < 3 || rough_steps <= MOST_ROUGH_STEPS);
        let is_rough = has_rings || kernel.horizon < layout.furthest();
        let layout = if is_rough { layout.refined() } else { layout };
        require_available((BYTES_PER_POINT as f64 * layout.points()) as u64, "the boundary data")?;
        let offsets = layout.offsets();
        let is_on_mesh = [0, 1, 2].map(|axis| layout.is_on_mesh(axis));
        let is_integrated = is_rough || is_on_mesh.contains(&true);
        let column = match is_integrated {
            true => layout.integrals(kernel, offsets, has_rings)?,
            false => layout.point_values(kernel, offsets),
        };
        let column = Tensor::new(offsets, column);
        let along = |(axis, side): (usize, Mesh)| match is_on_mesh[axis] {
            true => layout.near.0[axis].clone(),
            false => centred(side, layout.extent(axis), layout.step(axis)),
        };
        let axes = Lattice(mesh.sides().enumerate().map(along).collect());
        let steps = [0, 1, 2].map(|axis| layout.step(axis));
        let (shares, influence) =
            (shares_on(layout.windows, &axes), influence(&column, mesh, &axes, steps));
        if shares.iter().zip(&influence).all(|(share, most)| share * most == 0.0) {
            return Ok(None);
        }

        // The window has hardly begun to rise before this distance.
        let nearest = 1.4 * PLATEAU * layout.widths()[0];
        let is_own = |at: Position| {
            let across = (0..3).filter(|&axis| !is_on_mesh[axis]);
            across.map(|axis| (at[axis] as f64 * steps[axis]).powi(2)).sum::<f64>()
                >= nearest * nearest
        };
        let sharp_mass = |axis: usize| {
            let map =
                AxisMap::new(offsets.extent(axis) + 1 - HIGH_PASS.len(), even_filter(HIGH_PASS));
            total(&column.mapped(axis, &map), is_own)
        };
        let sharp_axes = (0..mesh.dim()).filter(|&axis| is_rough && !is_on_mesh[axis]);
        // Along a sphere, most of an oscillation cancels.
        let cancelled = (layout.steps as f64).sqrt().powi(mesh.dim() as i32 - 1);
        let mass = total(&column, is_own);
        let shell = Self {
            windows: layout.windows,
            kernel_mass: total(&column, |_| true),
            mass,
            doubtful_mass: if rough_steps > 0 && !is_integrated { POINT_ERROR * mass } else { 0.0 },
            sharp_mass: sharp_axes.map(sharp_mass).sum::<f64>() / cancelled,
            axes,
            is_on_mesh,
            is_smooth: !is_integrated,
            shares,
            influence,
        };
        let grid = shell.axes.grid();
        let padded = |axis: usize| Some(AxisMap::new(grid.extent(axis), |k| [(k, 1.0)]));
        let toeplitz = Toeplitz::on_grid(grid, column.mapped_by(padded).into_values());
        Ok(Some((shell, Operator::convolution(toeplitz))))
    }

    pub fn mesh(&self) -> Mesh {
        self.windows[0].mesh
    }

    /// The largest magnitude among `values` where the shell counts.
    pub fn peak(&self, values: &[f64]) -> f64 {
        let counted = values.iter().zip(&self.shares).zip(&self.influence);
        let counted = counted.filter(|((_, share), most)| **share * **most > 0.0);
        counted.fold(0.0, |peak, ((value, _), _)| value.abs().max(peak))
    }
}

/// A shell's share of the data at each of these points.
pub(super) fn shares_on([inner, outer]: [ShellWindow; 2], axes: &Lattice) -> Vec<f64> {
    let mut shares = outer.on(axes);
    add_multiple(&mut shares, -1.0, &inner.on(axes));
    shares
}

/// The largest entry at each point's offset from the box, or further out.
fn influence(column: &Tensor, mesh: Mesh, axes: &Lattice, steps: [f64; 3]) -> Vec<f64> {
    let grid = column.grid;
    let mut most: Vec<f64> = column.values.iter().map(|entry| entry.abs()).collect();
    for axis in 0..grid.dim() {
        let (stride, extent) = (grid.stride(axis), grid.extent(axis));
        for block in most.chunks_mut(stride * extent) {
            for i in (stride..block.len()).rev() {
                block[i - stride] = block[i - stride].max(block[i]);
            }
        }
    }
    let offset = |axis: usize, x: f64| {
        let offset = (beyond(mesh.side(axis), x) / steps[axis]) as usize;
        offset.min(grid.extent(axis) - 1) * grid.stride(axis)
    };
    combined(axes, 0, offset, |sum, term| sum + term).into_iter().map(|index| most[index]).collect()
}

/// A symmetric filter for a column that is continued evenly to negative offsets.
fn even_filter(taps: [f64; 4]) -> impl Fn(usize) -> [(usize, f64); 7] + Sync {
    move |k| std::array::from_fn(|j| ((k + j).abs_diff(3), taps[j.abs_diff(3)]))
}
