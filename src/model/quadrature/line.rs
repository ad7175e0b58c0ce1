//! Integrals over the cells of an interval: against the hat functions for a load, and against their
//! products for a potential.

use std::array::from_fn;

use rayon::prelude::*;

use super::adaptive::{ACCEPTED_DOUBT, Doubt, Integrator, LEAST_POINTS, NotFinite, Segment};
use super::hat_means::HatMeans;
use crate::error::require;
use crate::model::function::{Function, sample_at, try_tasks};
use crate::runtime::memory::{require_available, zeros};
use crate::{Error, Mesh, Result};

/// The cells that share one integrator. The number is fixed, so results do not depend on the threads.
pub(crate) const CELLS_PER_TASK: usize = 1 << 11;

/// Extra forks for each task, for the odd cell that needs more than its share.
pub(crate) const SPARE_FORKS: usize = 1 << 10;

/// A costly function gets one bisection on the whole mesh for every so many panels of effort, which
/// is enough for dozens of jumps. One that is rough everywhere, such as a long table, would take minutes.
const PANELS_PER_BISECTION: usize = 16;
/// However fine the mesh, each task can resolve a few jumps.
const LEAST_BISECTIONS: usize = 1 << 8;

/// From this many cells on, three samples in each are enough.
pub(crate) const FINE_FROM: usize = LEAST_POINTS / 2;

/// One entry in this many from a [`HatMeans`] is checked by the adaptive rule.
const ENTRIES_PER_CHECK: usize = 128;

/// The integrals of a function over a cell against (1 − s)², s (1 − s) and s², where s runs from 0 to 1.
pub(crate) type Moments = [f64; 3];

impl Mesh {
    /// The load of `source`, to rounding.
    pub(super) fn adaptive_load(
        &self,
        name: &str,
        source: &impl Function,
        panels: usize,
    ) -> Result<Vec<f64>> {
        let (scale, mut load) = (self.typical_size(source), zeros(self.unknowns()));
        let chunks = (0..).step_by(CELLS_PER_TASK).zip(load.chunks_mut(CELLS_PER_TASK));
        let budget = self.bisections(source, panels);
        let tasks = try_tasks(source, chunks, 3 * CELLS_PER_TASK, |(first, entries), source| {
            self.integrate_hats((name, source), (scale, budget), *first, entries)
        })?;
        let (size, doubt) = total(tasks);
        require!(size.is_finite(), "the integral of {name} overflows; change the units");
        self.require_integrable_ends(name, source, size)?;
        // The entries of a source that oscillates are far smaller than ∫ |f|.
        require_resolved(name, doubt, size.max(scale * self.length() / 4.0))?;
        Ok(load)
    }

    /// The moments of each cell, to rounding.
    pub(crate) fn adaptive_moments(
        &self,
        name: &str,
        function: &impl Function,
        panels: usize,
    ) -> Result<Vec<Moments>> {
        let (scale, mut cells) = (self.typical_size(function), zeros::<Moments>(self.cells()));
        let chunks = (0..).step_by(CELLS_PER_TASK).zip(cells.chunks_mut(CELLS_PER_TASK));
        let budget = self.bisections(function, panels);
        let tasks = try_tasks(function, chunks, 5 * CELLS_PER_TASK, |(first, cells), function| {
            let mut integrator = Integrator::new(function, scale, SPARE_FORKS).limited_to(budget);
            let mut size = 0.0;
            for (cell, moments) in (*first..).zip(cells.iter_mut()) {
                // The end nodes have no hat, and a singularity must not be weighed by one.
                let kept = [cell > 0, true, cell < self.unknowns()].map(f64::from);
                let weighted = |s, value| [0, 1, 2].map(|k| kept[k] * hat_products(s, value)[k]);
                *moments = (integrator.integrate(self.segment(cell), weighted))
                    .map_err(|NotFinite(x)| not_finite(name, x, function.at(x)))?;
                size += moments.iter().map(|moment| moment.abs()).sum::<f64>();
                if integrator.is_hopeless(size + scale * self.length())
                    || integrator.bisections == 0
                {
                    return Err(unresolved(name, integrator.doubt));
                }
            }
            Ok((size, integrator.doubt))
        })?;
        let (size, doubt) = total(tasks);
        require_resolved(name, doubt, size.max(scale * self.length() / 4.0))?;
        Ok(cells)
    }

    /// The moments of each cell by one Gauss rule. They need not be finite.
    pub(crate) fn gauss_moments(&self, function: &impl Function) -> Result<Vec<Moments>> {
        let (rule, h) = (self.load_rule(), self.width());
        let bytes = (16 * rule.len() as u64 + 24) * self.cells() as u64;
        require_available(bytes, "sampling a function")?;
        let of_cell = |values: &[f64]| {
            let terms = || rule.iter().zip(values);
            [0, 1, 2]
                .map(|k| terms().map(|(&(s, share), &v)| h * share * hat_products(s, v)[k]).sum())
        };
        let values = sample_at(&[self.gauss_points(rule)], function);
        Ok(values.par_chunks(rule.len()).map(of_cell).collect())
    }

    #[inline]
    pub(crate) fn segment(&self, cell: usize) -> Segment {
        Segment::cell(self.cells(), self.node(cell), self.width(), self.resolution())
    }

    /// The upper quartile of |f|, which a pole does not distort. For a narrow bump the quartile is
    /// about zero, so a fraction of the bump's height is used instead.
    pub(crate) fn typical_size(&self, function: &impl Function) -> f64 {
        const SAMPLES: usize = 61;
        let place =
            |i: usize, of: usize| self.domain().0 + self.length() * (i as f64 + 0.4) / of as f64;
        let mut sizes = function.at_each::<SAMPLES>(&from_fn(|i| place(i, SAMPLES))).map(f64::abs);
        sizes.sort_by(f64::total_cmp);
        let quartile = sizes[3 * SAMPLES / 4];
        if quartile > f64::EPSILON * sizes[SAMPLES - 1] {
            return quartile;
        }
        let places: Vec<f64> = (0..LEAST_POINTS).map(|i| place(i, LEAST_POINTS)).collect();
        let mut sizes = sample_at(&[places], function);
        sizes.iter_mut().for_each(|size| *size = if size.is_finite() { size.abs() } else { 0.0 });
        (*sizes.select_nth_unstable_by(LEAST_POINTS - 3, f64::total_cmp).1 / 16.0).max(quartile)
    }

    /// The bisections that each task may spend on `function`.
    pub(crate) fn bisections(&self, function: &impl Function, panels: usize) -> usize {
        let share = panels / PANELS_PER_BISECTION / self.cells().div_ceil(CELLS_PER_TASK);
        if function.is_costly() { share.max(LEAST_BISECTIONS) } else { usize::MAX }
    }

    /// Fills the entries from unknown `first` on. Returns the sum of their parts' magnitudes, and the
    /// error.
    fn integrate_hats(
        &self,
        (name, source): (&str, &impl Function),
        (scale, budget): (f64, usize),
        first: usize,
        entries: &mut [f64],
    ) -> Result<(f64, Doubt)> {
        let mut integrator = Integrator::new(source, scale, SPARE_FORKS).limited_to(budget);
        let is_fine = self.cells() >= FINE_FROM;
        let lattice = is_fine.then(|| HatMeans::new(*self, source, scale, first, entries.len()));
        let (h, forks) = (self.width(), Segment::forks_of_cell(self.cells()));
        // The integrals over a cell against its falling and its rising hat.
        let half_hats = |integrator: &mut Integrator<_>, cell: usize| {
            // The end nodes have no hat, and a singularity must not be weighed by one.
            let [left, right] = [cell > 0, cell < self.unknowns()].map(f64::from);
            let hats = |s: f64, value: f64| [left * (1.0 - s) * value, right * s * value];
            let integrals = integrator.integrate(self.segment(cell), hats);
            integrals.map_err(|NotFinite(x)| not_finite(name, x, source.at(x)))
        };
        // `last` is the last cell that was integrated, with its integral against the rising hat.
        let (mut size, mut last, mut is_trusted) = (0.0, None, None);
        for (i, entry) in entries.iter_mut().enumerate() {
            let cell = first + i;
            let tolerance = integrator.tolerance(self.node(cell));
            let smooth = lattice.as_ref().filter(|lattice| lattice.is_smooth(i, tolerance));
            is_trusted = is_trusted.filter(|_| i % ENTRIES_PER_CHECK != 0);
            if let (Some(lattice), Some(true)) = (smooth, is_trusted) {
                *entry = h * lattice.means[i];
                size += entry.abs();
                integrator.pass_over(forks);
                continue;
            }
            let rising = match last {
                Some((integrated, rising)) if integrated == cell => rising,
                _ => half_hats(&mut integrator, cell)?[1],
            };
            let [falling, next] = half_hats(&mut integrator, cell + 1)?;
            (*entry, last) = (rising + falling, Some((cell + 1, next)));
            size += rising.abs() + falling.abs();
            if integrator.bisections == 0 {
                return Err(unresolved(name, integrator.doubt));
            } else if integrator.is_hopeless(size + scale * self.length()) {
                break;
            }
            is_trusted =
                is_trusted.or(smooth.map(|lattice| lattice.is_confirmed(i, tolerance, *entry / h)));
        }
        if integrator.gave_up {
            require_resolved(name, integrator.doubt, size + scale * self.length())?;
        }
        Ok((size, integrator.doubt))
    }

    /// Refuses a pole at an end, which the hats would hide because they vanish there. At the distance
    /// d, d · |f| falls towards zero only if f is integrable.
    fn require_integrable_ends(&self, name: &str, source: &impl Function, size: f64) -> Result<()> {
        let (a, b) = self.domain();
        let distances = [(-42, 4.0), (-32, 64.0), (-24, 256.0)]
            .map(|(power, ulps)| (self.length() * 2f64.powi(power)).max(ulps * self.resolution()));
        let points = [distances.map(|d| a + d), distances.map(|d| b - d)];
        let values = sample_at(&[points.as_flattened()], source);
        for ((end, points), values) in [a, b].into_iter().zip(points).zip(values.chunks(3)) {
            let [near, middle, far] = [0, 1, 2].map(|k| ((points[k] - end) * values[k]).abs());
            let has_pole = near >= 0.9999 * middle && middle.min(far) > ACCEPTED_DOUBT * size;
            require!(
                !has_pole,
                "{name} is not integrable at x = {end}; it must grow more slowly than \
                 1/distance there"
            );
        }
        Ok(())
    }
}

/// The load that the moments of each cell add up to, since the two hats of a cell add up to 1.
pub(crate) fn load_of_moments(cells: &[Moments]) -> Vec<f64> {
    cells.par_windows(2).map(|pair| pair[0][1] + pair[0][2] + pair[1][0] + pair[1][1]).collect()
}

#[inline]
fn hat_products(s: f64, value: f64) -> Moments {
    [(1.0 - s) * (1.0 - s) * value, s * (1.0 - s) * value, s * s * value]
}

/// Adds up the sizes and the errors of all tasks.
fn total(tasks: Vec<(f64, Doubt)>) -> (f64, Doubt) {
    let add = |all: (f64, Doubt), own: (f64, Doubt)| (all.0 + own.0, all.1.merged(own.1));
    tasks.into_iter().fold(Default::default(), add)
}

fn require_resolved(what: &str, doubt: Doubt, size: f64) -> Result<()> {
    if doubt.total <= ACCEPTED_DOUBT * size { Ok(()) } else { Err(unresolved(what, doubt)) }
}

fn unresolved(what: &str, doubt: Doubt) -> Error {
    Error::Input(format!(
        "{what} cannot be integrated near x = {:.6e}: it is too singular or oscillates too fast \
         there; smooth it",
        doubt.worst_at
    ))
}

pub(super) fn not_finite(what: &str, x: f64, value: f64) -> Error {
    Error::Input(format!(
        "{what} is {value:e} at x = {x:.6e}; it must be a number below 1e300 inside the domain"
    ))
}
