//! The nodes of a box that a shape or a mask keeps, and where a shape's boundary lies between them.

use std::sync::{Arc, OnceLock};

use rayon::prelude::*;

use super::Ball;
use super::points::Points;
use super::slivers;
use crate::error::require;
use crate::grid::Position;
use crate::model::field::Frozen;
use crate::model::function::{in_batches, run_tasks, sample_at};
use crate::operator::{OUTSIDE, Walls};
use crate::runtime::memory::{require_available, zeros};
use crate::runtime::tasks::{CHUNK, for_chunks};
use crate::{Mesh, Result};

/// The bisections that find where the boundary crosses the step from a node to its neighbour.
const BISECTIONS: i32 = 11;
/// The boundary counts as at least this fraction of a step away, which keeps the diagonal moderate.
const LEAST_FRACTION: f64 = 1e-3;
/// A node has fewer neighbours than this.
const MOST_NEIGHBOURS: usize = 32;

#[derive(Default)]
pub(crate) struct Region {
    /// For each interior node, whether it carries an unknown.
    pub active: Vec<bool>,
    /// A function that is positive inside the shape. A mask has none.
    pub shape: Option<Arc<Frozen>>,
    /// The largest ball inside, found when a test problem first needs it.
    pub(crate) ball: OnceLock<Ball>,
    /// [`Self::cut_nodes`], found when a load first needs them.
    pub(crate) cut: OnceLock<Vec<usize>>,
    /// A warning, if the shape has a part or a crack that lies between the nodes.
    pub note: Option<String>,
}

impl Region {
    pub fn of_shape(mesh: Mesh, shape: Arc<Frozen>) -> Result<Self> {
        require_available(mesh.unknowns() as u64, "the shape")?;
        let active = nodes_inside(mesh, &shape);
        require!(
            active.contains(&true),
            "the shape holds no node of the mesh; check that it lies within the domain, or use more cells"
        );
        let note = slivers::note_on(mesh, &*shape, &active);
        Ok(Self { active, shape: Some(shape), note, ..Self::default() })
    }

    pub fn of_mask(mesh: Mesh, mask: &[bool]) -> Result<Self> {
        require!(
            mask.len() == mesh.unknowns(),
            "the mask has {} entries; it needs one for each of the {} interior nodes",
            mask.len(),
            mesh.grid()
        );
        require!(mask.contains(&true), "the mask keeps no node; set at least one to true");
        Ok(Self { active: mask.to_vec(), ..Self::default() })
    }

    pub fn clear_outside(&self, values: &mut [f64]) {
        for_chunks(values, CHUNK, |start, values| {
            let pairs = values.iter_mut().zip(&self.active[start..]);
            pairs.for_each(|(value, &is_active)| *value = if is_active { *value } else { 0.0 });
        });
    }

    /// The stencil's diagonal: [`OUTSIDE`] at nodes with no unknown, and at nodes beside a shape's
    /// boundary the correction that moves the wall to where the boundary really is.
    pub(crate) fn diagonal(&self, mesh: Mesh, walls: impl FnOnce() -> Walls) -> Vec<f64> {
        let mut diagonal = zeros(self.active.len());
        for_chunks(&mut diagonal, CHUNK, |start, entries| {
            let pairs = entries.iter_mut().zip(&self.active[start..]);
            pairs.for_each(|(entry, &is_active)| *entry = if is_active { 0.0 } else { OUTSIDE });
        });
        if let Some(shape) = self.shape.as_deref() {
            let (rim, walls) = (self.rim(mesh), walls());
            let fitted = |nodes: &[usize]| self.fitted(mesh, shape, &walls, nodes);
            let entries = in_batches(&[shape], &rim, MOST_NEIGHBOURS, fitted);
            // Only a kernel of small order gives negative entries, which could make the matrix
            // indefinite.
            rim.into_iter()
                .zip(entries)
                .for_each(|(index, entry)| diagonal[index] = entry.max(0.0));
        }
        diagonal
    }

    /// The unknowns that have a neighbour outside the domain.
    pub fn rim(&self, mesh: Mesh) -> Vec<usize> {
        let (grid, len) = (mesh.grid(), mesh.grid().line_len());
        let steps: Vec<Position> =
            grid.resized(|axis, _| if axis + 1 < grid.dim() { 3 } else { 1 }).positions().collect();
        let of_line = |(line, own): (usize, &[bool])| {
            // Whether this line and all lines around it are active at each place, padded for the
            // boundary.
            let (mut all, start) = ([&[false], own, &[false]].concat(), line * len);
            for mut step in steps.iter().copied() {
                step[grid.dim() - 1] = 1;
                let Some(at) = grid.moved(grid.position(start), step, 1) else {
                    all.fill(false);
                    break;
                };
                let beside = &self.active[grid.index(at)..];
                all[1..=len].iter_mut().zip(beside).for_each(|(all, one)| *all &= one);
            }
            let is_on_rim = |i: &usize| own[*i] & !(all[*i] & all[i + 1] & all[i + 2]);
            (0..len).filter(is_on_rim).map(|i| start + i).collect::<Vec<_>>()
        };
        self.active.par_chunks(len).enumerate().flat_map_iter(of_line).collect()
    }

    fn fitted(&self, mesh: Mesh, shape: &Frozen, walls: &Walls, nodes: &[usize]) -> Vec<f64> {
        let (grid, steps) = (mesh.grid(), walls.steps(mesh.grid()));
        let leaves = |at: Position, step: Position| {
            grid.moved(at, step, 1).is_none_or(|to| !self.active[grid.index(to)])
        };
        // Each step that leaves the shape, with the index in `nodes` of the node that it starts from.
        let mut links: Vec<(usize, Position)> = Vec::new();
        for (place, &index) in nodes.iter().enumerate() {
            let at = grid.position(index);
            links.extend(steps.iter().filter(|&&step| leaves(at, step)).map(|&step| (place, step)));
        }
        let starts = mesh.coordinates_of(nodes);
        let along_axis = |(axis, side): (usize, Mesh)| -> Vec<(f64, f64)> {
            let length = |step: &Position| (step[axis] as f64 - 1.0) * side.width();
            links.iter().map(|(place, step)| (starts[axis][*place], length(step))).collect()
        };
        let segments: Vec<_> = mesh.sides().enumerate().map(along_axis).collect();
        // How much of each step is known to be inside.
        let mut inside = vec![0.0; links.len()];
        // The first trial is the whole step. A shape may reach the boundary of the box, and then needs no fit.
        for length in (0..=BISECTIONS).map(|halvings| 0.5f64.powi(halvings)) {
            let trial =
                |((start, step), inside): (&(f64, f64), &f64)| start + step * (inside + length);
            let along = |segments: &Vec<_>| segments.iter().zip(&inside).map(trial).collect();
            let points: Vec<Vec<f64>> = segments.iter().map(along).collect();
            for (inside, value) in inside.iter_mut().zip(sample_at(&points, shape)) {
                *inside += if (value > 0.0) & (*inside < 1.0) { length } else { 0.0 };
            }
        }
        let mut entries = vec![0.0; nodes.len()];
        for ((place, step), inside) in links.into_iter().zip(inside).filter(|link| link.1 < 1.0) {
            let fraction = inside + 0.5f64.powi(BISECTIONS + 1);
            entries[place] += walls.entry(mesh.dim(), step, fraction.max(LEAST_FRACTION));
        }
        entries
    }
}

/// For each interior node, whether the shape is positive there.
fn nodes_inside(mesh: Mesh, shape: &Frozen) -> Vec<bool> {
    let (grid, last, len) = (mesh.grid(), mesh.dim() - 1, mesh.grid().line_len());
    let along: Vec<f64> = (1..=len).map(|i| mesh.side(last).node(i)).collect();
    let (mut active, chunk) = (vec![false; grid.points()], len * CHUNK.div_ceil(len));
    let chunks = (0..).step_by(chunk).zip(active.chunks_mut(chunk));
    run_tasks(shape, chunks, chunk, |(first, lines), shape| {
        let mut points = Points::line(mesh.dim(), along.clone());
        for (start, line) in (*first..).step_by(len).zip(lines.chunks_mut(len)) {
            let origin = mesh.point(grid.position(start).map(|i| i + 1));
            (0..last).for_each(|axis| points.set(axis, origin[axis]));
            // Writing only `true` lets an empty shape be refused before this memory is touched.
            let pairs = line.iter_mut().zip(points.values_of(shape));
            pairs.filter(|(_, depth)| **depth > 0.0).for_each(|(active, _)| *active = true);
        }
    });
    active
}

impl std::fmt::Debug for Region {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.write_str(if self.shape.is_some() { "Shape" } else { "Mask" })
    }
}
