//! Sampling a function at every combination of some coordinates along each axis.

use std::iter::repeat_n;
use std::ops::Range;

use super::Mesh;
use super::function::Function;
use super::gauss::gauss;
use crate::Result;
use crate::grid::{AxisMap, Grid, Tensor};
use crate::runtime::memory::{require_available, zeros};
use crate::runtime::tasks::{CHUNK, for_chunks};

/// The most points in one call of a function that wants few.
const LARGEST_CALL: usize = 1 << 23;

/// A Gauss rule has as many points as keep the whole mesh within this many.
const AFFORDABLE_POINTS: usize = 1 << 21;
const MOST_POINTS: usize = 8;

/// The coordinates along each axis.
#[derive(Clone)]
pub(crate) struct Axes(pub Vec<Vec<f64>>);

impl Axes {
    pub fn grid(&self) -> Grid {
        Grid::new(&self.0.iter().map(Vec::len).collect::<Vec<_>>())
    }

    pub fn point(&self, index: usize) -> Vec<f64> {
        self.0.iter().zip(self.grid().position(index)).map(|(along, i)| along[i]).collect()
    }

    /// Appends the coordinates of these points.
    fn extend(&self, points: Range<usize>, coordinates: &mut [Vec<f64>]) {
        for (axis, (along, out)) in self.0.iter().zip(coordinates).enumerate() {
            let (run, mut next) = (self.grid().stride(axis), points.start);
            while next < points.end {
                let (index, left) = (next / run % along.len(), points.end - next);
                let count = left.min(if run == 1 { along.len() - index } else { run - next % run });
                match run {
                    1 => out.extend_from_slice(&along[index..][..count]),
                    _ => out.extend(repeat_n(along[index], count)),
                }
                next += count;
            }
        }
    }
}

/// The values on each lattice in turn. A `state` for each point is the function's last argument.
pub(crate) fn sample(
    lattices: &[Axes],
    state: Option<&[f64]>,
    function: &impl Function,
) -> Vec<f64> {
    let mut values = zeros(lattices.iter().map(|axes| axes.grid().points()).sum());
    let fill = |start: usize, values: &mut [f64]| {
        let mut coordinates: Vec<_> =
            lattices[0].0.iter().map(|_| Vec::with_capacity(values.len())).collect();
        let mut first = 0;
        for axes in lattices {
            let end = first + axes.grid().points();
            let [from, to] = [start, start + values.len()].map(|i| i.clamp(first, end) - first);
            axes.extend(from..to, &mut coordinates);
            first = end;
        }
        let state = state.map(|state| &state[start..][..values.len()]);
        function
            .fill(&coordinates.iter().map(Vec::as_slice).chain(state).collect::<Vec<_>>(), values);
    };
    if function.wants_few_calls() {
        (0..)
            .step_by(LARGEST_CALL)
            .zip(values.chunks_mut(LARGEST_CALL))
            .for_each(|(start, values)| fill(start, values));
    } else {
        for_chunks(&mut values, CHUNK, fill);
    }
    values
}

/// The values at the points with these coordinates along each axis.
pub(super) fn sample_at(coordinates: &[Vec<f64>], function: &dyn Function) -> Vec<f64> {
    let mut values = vec![0.0; coordinates[0].len()];
    let fill = |start: usize, values: &mut [f64]| {
        let own = coordinates.iter().map(|along| &along[start..][..values.len()]);
        function.fill(&own.collect::<Vec<_>>(), values);
    };
    match function.wants_few_calls() {
        true if values.is_empty() => {}
        true => fill(0, &mut values),
        false => for_chunks(&mut values, CHUNK, fill),
    }
    values
}

impl Mesh {
    pub(crate) fn interior_axes(&self) -> Axes {
        Axes(self.sides().map(|side| (1..side.cells()).map(|i| side.node(i)).collect()).collect())
    }

    pub(super) fn node_axes(&self) -> Axes {
        Axes(self.sides().map(|side| (0..=side.cells()).map(|i| side.node(i)).collect()).collect())
    }

    /// The rule for each axis of every cell. A coarse mesh gets more points.
    pub(super) fn gauss_rule(&self, least_points: usize) -> &'static [(f64, f64)] {
        let is_affordable = |points: &usize| {
            points.pow(self.dim() as u32) * self.cell_grid().points() <= AFFORDABLE_POINTS
        };
        gauss((least_points..=MOST_POINTS).rfind(is_affordable).unwrap_or(least_points))
    }

    /// The rule that a load starts from.
    pub(super) fn load_rule(&self) -> &'static [(f64, f64)] {
        self.gauss_rule(if self.dim() == 1 { 3 } else { 2 })
    }

    pub(super) fn at_gauss_points(
        &self,
        rule: &[(f64, f64)],
        function: &impl Function,
    ) -> Result<Tensor<'static>> {
        let of_side = |side: Self| {
            let of_cell = move |cell: usize| {
                rule.iter().map(move |(s, _)| side.node(cell) + s * side.width())
            };
            (0..side.cells()).flat_map(of_cell).collect()
        };
        let grid = self.cell_grid().resized(|_, cells| cells * rule.len());
        require_available(16 * grid.points() as u64, "sampling a function")?;
        Ok(Tensor::new(grid, sample(&[Axes(self.sides().map(of_side).collect())], None, function)))
    }

    /// The integrals against the hat functions, by one rule in every cell.
    pub(super) fn gauss_load(&self, source: &impl Function) -> Result<Vec<f64>> {
        let rule = self.load_rule();
        let against_hats = |axis: usize| {
            let (side, len) = (self.side(axis), rule.len());
            let terms = move |i: usize| {
                (i * len..).zip(rule).flat_map(move |(point, (s, share))| {
                    [
                        (point, side.width() * share * s),
                        (point + len, side.width() * share * (1.0 - s)),
                    ]
                })
            };
            Some(AxisMap::new(side.unknowns(), terms))
        };
        Ok(self.at_gauss_points(rule, source)?.mapped_by(against_hats).into_values())
    }

    /// The values at the interior nodes, from those or from the values at all nodes.
    pub(crate) fn interior_of(&self, samples: &[f64]) -> Vec<f64> {
        if samples.len() == self.unknowns() {
            return samples.to_vec();
        }
        let interior = |axis| Some(AxisMap::new(self.grid().extent(axis), |i| [(i + 1, 1.0)]));
        Tensor::new(self.node_grid(), samples).mapped_by(interior).into_values()
    }
}
