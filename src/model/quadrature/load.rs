//! Loads (f, φᵢ) of a user's source.

use std::sync::atomic::{AtomicUsize, Ordering};

use rayon::prelude::*;

use super::adaptive::{ACCEPTED_DOUBT, Doubt, Integrator, LEAST_POINTS, NotFinite, Segment};
use super::boxes;
use super::hat_means::HatMeans;
use super::rough::{Effort, Integrand, first_load};
use crate::error::require;
use crate::model::Model;
use crate::model::domain::Mesh;
use crate::model::function::Function;
use crate::model::function::sampling::sample_at;
use crate::runtime::memory::{require_available, zeros};
use crate::runtime::sums::{largest_magnitude, require_finite};
use crate::{Error, Result};

/// Cells that share one integrator. It is fixed, so results do not depend on the threads.
pub(crate) const CELLS_PER_TASK: usize = 1 << 11;

/// Forks that a task starts with, for the odd cell that needs more than its share.
pub(crate) const SPARE_FORKS: usize = 1 << 10;

/// From this many cells on, three samples in each are enough.
pub(crate) const FINE_FROM: usize = LEAST_POINTS / 2;

/// One entry in this many from a [`HatMeans`] is checked by the adaptive rule.
const ENTRIES_PER_CHECK: usize = 128;

impl Model {
    /// A function on this model's domain.
    pub(crate) fn integrand<'a>(
        &'a self,
        name: &'static str,
        function: &'a dyn Function,
    ) -> Integrand<'a> {
        Integrand { region: self.region.as_deref(), ..self.mesh.integrand(name, function) }
    }

    /// The integrals of `function`, which is that of `data`, against the hat functions.
    pub(crate) fn integrals(&self, data: &Integrand, function: &impl Function) -> Result<Vec<f64>> {
        let (load, note) = self.mesh.integrals(data, function)?;
        note.into_iter().for_each(|note| self.note(note));
        Ok(load)
    }
}

impl Mesh {
    /// The integrals of `source` against the interior hat functions.
    ///
    /// The quadrature adapts to jumps, kinks and integrable singularities at the ends. A source
    /// that is not finite or not integrable is refused, naming the place. For a source that depends
    /// on more than x, see [`Model::load`](crate::Model::load).
    pub fn load(&self, source: impl Fn(f64) -> f64 + Sync) -> Result<Vec<f64>> {
        Ok(self.integrals(&self.integrand("the source", &source), &source)?.0)
    }

    fn integrand<'a>(&self, name: &'static str, function: &'a dyn Function) -> Integrand<'a> {
        Integrand {
            name,
            function,
            mesh: *self,
            region: None,
            may_diverge_at_boundary: false,
            effort: Effort::FULL,
        }
    }

    /// The load, and a note if it is not accurate.
    fn integrals(
        &self,
        data: &Integrand,
        function: &impl Function,
    ) -> Result<(Vec<f64>, Option<String>)> {
        require_available(8 * self.unknowns() as u64, "the load")?;
        let by_gauss_rule = || -> Result<_> {
            let mut load = first_load(data, function)?;
            let verdict = if function.constant().is_some() {
                Default::default()
            } else {
                data.repair(&mut load)?
            };
            if !largest_magnitude(&load).is_finite() {
                let node = load.iter().position(|entry| !entry.is_finite()).unwrap_or_default();
                return Err(data.not_finite(self.point_of_unknown(node)));
            }
            Ok((load, verdict))
        };
        let (load, verdict) = if self.dim() > 1 || function.wants_few_calls() {
            by_gauss_rule()?
        } else {
            match self.adaptive_load(data.name, function) {
                Ok(mut load) => data.add_hidden(&mut load).map(|verdict| (load, verdict))?,
                // Inside the interval, f64 cannot come near enough to a strong pole for that accuracy.
                Err(error) => {
                    by_gauss_rule().ok().filter(|(_, verdict)| verdict.has_pole).ok_or(error)?
                }
            }
        };
        Ok((load, verdict.note))
    }

    /// On an interval, and to rounding.
    fn adaptive_load(&self, name: &str, source: &impl Function) -> Result<Vec<f64>> {
        let scale = self.typical_size(source);
        let mut load = zeros(self.unknowns());
        // Tasks after one that has failed are skipped; the first failure is always the one reported.
        let first_failure = AtomicUsize::new(usize::MAX);
        let tasks = load.par_chunks_mut(CELLS_PER_TASK).enumerate().map(|(task, entries)| {
            if task > first_failure.load(Ordering::Relaxed) {
                return Ok(Default::default());
            }
            self.integrate_hats((name, source), scale, task * CELLS_PER_TASK, entries).inspect_err(
                |_| {
                    first_failure.fetch_min(task, Ordering::Relaxed);
                },
            )
        });
        let (mut size, mut doubt) = (0.0, Doubt::default());
        for task in tasks.collect::<Vec<_>>() {
            let (task_size, task_doubt) = task?;
            (size, doubt) = (size + task_size, doubt.merged(task_doubt));
        }
        require!(size.is_finite(), "the integral of {name} overflows; change the units");
        self.require_integrable_ends(name, source, size)?;
        // The entries of a source that oscillates are far smaller than ∫ |f|.
        require_resolved(name, doubt, size.max(scale * self.length() / 4.0))?;
        Ok(load)
    }

    /// The load of a source known at all the nodes, or at the interior ones only.
    ///
    /// Each hat function is integrated against the parabola through its three samples. Missing
    /// end values are extrapolated.
    pub fn load_from_samples(&self, samples: &[f64]) -> Result<Vec<f64>> {
        let unknowns = self.unknowns();
        let all = self.node_grid().points();
        self.require_sample_count("the source", samples)?;
        require_finite("the source", samples)?;
        require_available(8 * (self.dim() * all) as u64, "the load")?;
        if self.dim() > 1 {
            let grid = if samples.len() == all { self.node_grid() } else { self.grid() };
            let load = boxes::load_of_samples(*self, grid, samples);
            return require_finite("the load", &load).map(|()| load);
        }
        let (first, interior, last) = if samples.len() == unknowns {
            (extrapolated(samples.iter()), samples, extrapolated(samples.iter().rev()))
        } else {
            (samples[0], &samples[1..=unknowns], samples[unknowns + 1])
        };
        let mut load = zeros(unknowns);
        for (i, entry) in load.iter_mut().enumerate() {
            let before = if i == 0 { first } else { interior[i - 1] };
            let after = interior.get(i + 1).copied().unwrap_or(last);
            let curvature = (before - interior[i]) + (after - interior[i]);
            *entry = self.width() * (interior[i] + curvature / 12.0);
        }
        require_finite("the load", &load)?;
        Ok(load)
    }

    pub(crate) fn require_sample_count(&self, what: &str, samples: &[f64]) -> Result<()> {
        let (unknowns, all) = (self.unknowns(), self.node_grid().points());
        require!(
            samples.len() == unknowns || samples.len() == all,
            "{what} has {} samples; {} cells need {all} (all nodes) or {unknowns} (interior nodes)",
            samples.len(),
            self.cell_grid()
        );
        Ok(())
    }

    #[inline]
    pub(crate) fn span(&self, cell: usize) -> Segment {
        Segment::cell(self.cells(), self.node(cell), self.width(), self.resolution())
    }

    /// The upper quartile of |f|, which no singularity distorts. If f is a narrow bump, that is zero or
    /// rounding, and the bump's flank stands in.
    pub(crate) fn typical_size(&self, function: &impl Function) -> f64 {
        const SAMPLES: usize = 61;
        let place = |i: usize| self.domain().0 + self.length() * (i as f64 + 0.4) / SAMPLES as f64;
        let mut sizes = function.at_each::<SAMPLES>(&std::array::from_fn(place)).map(f64::abs);
        sizes.sort_by(f64::total_cmp);
        let quartile = sizes[3 * SAMPLES / 4];
        if quartile > f64::EPSILON * sizes[SAMPLES - 1] {
            return quartile;
        }
        let place =
            |i: usize| self.domain().0 + self.length() * (i as f64 + 0.4) / LEAST_POINTS as f64;
        let mut sizes = sample_at(&[(0..LEAST_POINTS).map(place).collect()], function);
        sizes.iter_mut().for_each(|size| *size = if size.is_finite() { size.abs() } else { 0.0 });
        (*sizes.select_nth_unstable_by(LEAST_POINTS - 3, f64::total_cmp).1 / 16.0).max(quartile)
    }

    /// Fills the entries from unknown `first` on. Returns the size of what went into them, and
    /// its error.
    fn integrate_hats(
        &self,
        (name, source): (&str, &impl Function),
        scale: f64,
        first: usize,
        entries: &mut [f64],
    ) -> Result<(f64, Doubt)> {
        let mut integrator = Integrator::new(source, scale, SPARE_FORKS);
        let is_fine = self.cells() >= FINE_FROM;
        let lattice = is_fine.then(|| HatMeans::new(*self, source, scale, first, entries.len()));
        let (h, forks) = (self.width(), Segment::forks_of_cell(self.cells()));
        // The last cell integrated, with its rising half hat.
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
                _ => self.half_hats((name, source), &mut integrator, cell)?[1],
            };
            let [falling, next] = self.half_hats((name, source), &mut integrator, cell + 1)?;
            (*entry, last) = (rising + falling, Some((cell + 1, next)));
            size += rising.abs() + falling.abs();
            is_trusted =
                is_trusted.or(smooth.map(|lattice| lattice.is_confirmed(i, tolerance, *entry / h)));
        }
        if integrator.gave_up {
            require_resolved(name, integrator.doubt, size + scale * self.length())?;
        }
        Ok((size, integrator.doubt))
    }

    /// The integrals over a cell against its falling and its rising hat.
    fn half_hats<F: Function>(
        &self,
        (name, source): (&str, &F),
        integrator: &mut Integrator<F>,
        cell: usize,
    ) -> Result<[f64; 2]> {
        // The end nodes have no hat, and a singularity must not be weighed by one.
        let [left, right] = [cell > 0, cell < self.unknowns()].map(f64::from);
        let hats = |s: f64, value: f64| [left * (1.0 - s) * value, right * s * value];
        integrator
            .integrate(self.span(cell), hats)
            .map_err(|NotFinite(x)| not_finite(name, x, source.at(x)))
    }

    /// The hats vanish at the ends and would hide a pole there, so look for one: d · |f| fails to
    /// fall with the distance d.
    fn require_integrable_ends(&self, name: &str, source: &impl Function, size: f64) -> Result<()> {
        let (a, b) = self.domain();
        for (end, inward) in [(a, 1.0), (b, -1.0)] {
            let [near, middle, far] =
                [(-42, 4.0), (-32, 64.0), (-24, 256.0)].map(|(power, ulps)| {
                    let distance = (self.length() * 2f64.powi(power)).max(ulps * self.resolution());
                    let x = end + inward * distance;
                    ((x - end) * source.at(x)).abs()
                });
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

pub(crate) fn require_resolved(what: &str, doubt: Doubt, size: f64) -> Result<()> {
    require!(
        doubt.total <= ACCEPTED_DOUBT * size,
        "{what} cannot be integrated near x = {:.6e}: it is too singular or oscillates too \
         fast there; smooth it",
        doubt.worst_at
    );
    Ok(())
}

pub(crate) fn not_finite(what: &str, x: f64, value: f64) -> Error {
    Error::Input(format!(
        "{what} is {value:e} at x = {x:.6e}; it must be a number below 1e300 inside the domain"
    ))
}

/// The value one step before these, from up to three of them.
pub(crate) fn extrapolated<'a>(mut values: impl Iterator<Item = &'a f64>) -> f64 {
    match [values.next(), values.next(), values.next()] {
        [Some(a), Some(b), Some(c)] => 3.0 * (a - b) + c,
        [Some(a), Some(b), None] => 2.0 * a - b,
        [only, ..] => only.copied().unwrap_or_default(),
    }
}
