//! Sampling a function at every combination of some coordinates along each axis.

use std::iter::repeat_n;
use std::ops::Range;

use super::Function;
use crate::grid::Grid;
use crate::runtime::memory::zeros;
use crate::runtime::tasks::{CHUNK, for_chunks};

/// The most points in one call of a function that wants few.
const LARGEST_CALL: usize = 1 << 23;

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
pub(crate) fn sample_at(coordinates: &[Vec<f64>], function: &dyn Function) -> Vec<f64> {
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
