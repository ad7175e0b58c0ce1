//! Sampling a function at points that are known beforehand. A cheap function gets them in small
//! chunks on all threads, and a costly one in as few calls as memory allows.

use std::iter::repeat_n;
use std::ops::Range;

use rayon::prelude::*;

use super::Function;
use crate::grid::Grid;
use crate::runtime::memory::zeros;
use crate::runtime::tasks::{CHUNK, for_chunks};

/// The most points in one call of a costly function.
const LARGEST_CALL: usize = 1 << 23;

/// The points in a batch of [`in_batches`], for cheap functions and for costly ones.
const CHEAP_BATCH: usize = 1 << 12;
const COSTLY_BATCH: usize = 1 << 22;

/// Every combination of these coordinates along each axis.
#[derive(Clone)]
pub(crate) struct Lattice(pub Vec<Vec<f64>>);

impl Lattice {
    pub fn grid(&self) -> Grid {
        Grid::new(&self.0.iter().map(Vec::len).collect::<Vec<_>>())
    }

    pub fn point(&self, index: usize) -> Vec<f64> {
        self.0.iter().zip(self.grid().position(index)).map(|(along, i)| along[i]).collect()
    }

    /// Appends the coordinates of the points with these indices, one vector for each axis.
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
    lattices: &[Lattice],
    state: Option<&[f64]>,
    function: &impl Function,
) -> Vec<f64> {
    let points = lattices.iter().map(|axes| axes.grid().points()).sum();
    in_calls(function, points, |start, values| {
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
    })
}

/// The values at a list of points, given as a vector of coordinates for each axis.
pub(crate) fn sample_at(
    coordinates: &[impl AsRef<[f64]> + Sync],
    function: &dyn Function,
) -> Vec<f64> {
    in_calls(function, coordinates[0].as_ref().len(), |start, values| {
        let own = coordinates.iter().map(|along| &along.as_ref()[start..][..values.len()]);
        function.fill(&own.collect::<Vec<_>>(), values);
    })
}

/// The values at so many `points`. `call(start, values)` must call `function` once, for the points
/// from `start` on.
pub(crate) fn in_calls(
    function: &dyn Function,
    points: usize,
    call: impl Fn(usize, &mut [f64]) + Sync,
) -> Vec<f64> {
    let mut values = zeros(points);
    if function.is_costly() {
        let chunks = (0..).step_by(LARGEST_CALL).zip(values.chunks_mut(LARGEST_CALL));
        chunks.for_each(|(start, values)| call(start, values));
    } else {
        for_chunks(&mut values, CHUNK, call);
    }
    values
}

/// Runs `task` on batches of `items`, and joins the results. The task samples these `functions` at
/// about `points` points for each item, in a few calls for the whole batch.
pub(crate) fn in_batches<T: Sync, U: Send>(
    functions: &[&dyn Function],
    items: &[T],
    points: usize,
    task: impl Fn(&[T]) -> Vec<U> + Sync + Send,
) -> Vec<U> {
    match functions.iter().any(|function| function.is_costly()) {
        true => items.chunks(COSTLY_BATCH / points).flat_map(task).collect(),
        false => items.par_chunks(CHEAP_BATCH / points).flat_map_iter(task).collect(),
    }
}
