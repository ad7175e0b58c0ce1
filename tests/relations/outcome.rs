//! The result of a problem, in the axes and units that the problem was drawn in.

use nlmg::Report;

use crate::problem::{Axis, Frame, Problem};

/// An error is at most this many times its estimate.
const PROMISE: f64 = 10.0;

pub type Point = [f64; 3];

pub struct Outcome {
    values: Values,
    /// The largest magnitude of the result and of the data that it may have decayed from.
    pub size: f64,
    /// The solver promises that no value is further than this from the discrete problem's.
    pub solver_error: f64,
    /// Whether a note says that the cells do not resolve something.
    pub has_note_on_cells: bool,
}

enum Values {
    State(State),
    Eigenvalues(Vec<f64>),
}

/// A function on a mesh.
pub struct State {
    axes: Vec<Axis>,
    frame: Frame,
    at_all_nodes: Vec<f64>,
    /// The nodes that carry unknowns.
    unknowns: Vec<Point>,
}

pub struct Node {
    pub point: Point,
    pub is_interior: bool,
    pub is_unknown: bool,
}

/// All nodes of a mesh, with the last axis running fastest.
pub fn nodes(axes: &[Axis], mask: Option<&[bool]>) -> impl Iterator<Item = Node> {
    let mut kept = mask.into_iter().flatten();
    (0..axes.iter().map(|axis| axis.cells + 1).product()).map(move |mut index: usize| {
        let (mut point, mut is_interior) = ([0.0; 3], true);
        for (along, axis) in point.iter_mut().zip(axes).rev() {
            let i = index % (axis.cells + 1);
            *along = axis.start + i as f64 * axis.width();
            is_interior &= (1..axis.cells).contains(&i);
            index /= axis.cells + 1;
        }
        Node { point, is_interior, is_unknown: is_interior && *kept.next().unwrap_or(&true) }
    })
}

/// Infinite if a value is NaN.
pub fn largest(values: impl IntoIterator<Item = f64>) -> f64 {
    let magnitude = |value: f64| if value.is_nan() { f64::INFINITY } else { value.abs() };
    values.into_iter().map(magnitude).fold(0.0, f64::max)
}

fn has_note_on_cells(report: &Report) -> bool {
    report.notes.iter().any(|note| note.contains("cell"))
}

impl State {
    pub fn new(problem: &Problem, at_all_nodes: Vec<f64>, mask: Option<&[bool]>) -> Self {
        let as_drawn = |node: Node| {
            let mut point = [0.0; 3];
            for (along, (drawn, factor)) in node.point.into_iter().zip(problem.frame.axes) {
                point[drawn] = along / factor;
            }
            point
        };
        let unknowns = nodes(&problem.axes, mask).filter(|node| node.is_unknown).map(as_drawn);
        Self {
            axes: problem.axes.clone(),
            frame: problem.frame,
            at_all_nodes,
            unknowns: unknowns.collect(),
        }
    }

    /// Interpolates linearly along each axis.
    fn at(&self, point: &Point) -> f64 {
        let of_corner = |corner: usize| {
            let (mut index, mut weight) = (0, 1.0);
            for (k, (axis, (drawn, factor))) in self.axes.iter().zip(self.frame.axes).enumerate() {
                let place = (point[drawn] * factor - axis.start) / axis.width();
                let node = (place as usize).min(axis.cells - 1) + (corner >> k & 1);
                index = index * (axis.cells + 1) + node;
                weight *= 1.0 - (place - node as f64).abs();
            }
            weight * self.at_all_nodes[index]
        };
        (0..1 << self.axes.len()).map(of_corner).sum::<f64>() / self.frame.amplitude
    }
}

impl Outcome {
    pub fn of_state(state: State, start: &[f64], report: &Report) -> Self {
        let own_size = largest(state.unknowns.iter().map(|point| state.at(point)));
        let size = largest(state.at_all_nodes.iter().chain(start).copied()) / state.frame.amplitude;
        Self {
            values: Values::State(state),
            size,
            solver_error: PROMISE * report.error_estimate * own_size,
            has_note_on_cells: has_note_on_cells(report),
        }
    }

    pub fn of_eigenvalues(problem: &Problem, values: &[f64], report: &Report) -> Self {
        let values: Vec<f64> = values.iter().map(|value| value / problem.frame.rate).collect();
        // A well can move an eigenvalue to zero, but not its error.
        let size = largest(values.iter().copied()) - problem.facts.least_potential.min(0.0);
        Self {
            values: Values::Eigenvalues(values),
            size,
            solver_error: PROMISE * report.error_estimate * size,
            has_note_on_cells: has_note_on_cells(report),
        }
    }

    /// The nodes that carry unknowns. Eigenvalues have none.
    pub fn points(&self) -> &[Point] {
        match &self.values {
            Values::State(state) => &state.unknowns,
            Values::Eigenvalues(_) => &[],
        }
    }

    /// The state at these points, or else the eigenvalues.
    pub fn at(&self, points: &[Point]) -> Vec<f64> {
        match &self.values {
            Values::State(state) => points.iter().map(|point| state.at(point)).collect(),
            Values::Eigenvalues(values) => values.clone(),
        }
    }

    /// The state at its own unknowns, or else the eigenvalues.
    pub fn values(&self) -> Vec<f64> {
        self.at(self.points())
    }
}
